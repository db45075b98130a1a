"""Deviations ε of survival: those who move into an age are multiplied by exp(ε). The catch equation never sees it."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.engine.streams import Streams
from mse.errors import InputError
from mse.history import History
from mse.parts import Correlation, NonNegative, Part
from operating_models.dynamics.age_structured.autoregression import Autoregression
from operating_models.dynamics.age_structured.estimation import known_or, lag_correlation, root_mean_square
from operating_models.dynamics.age_structured.history import array
from operating_models.dynamics.age_structured.schedules import Cycle, Replayed, Schedule

_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Multipliers(Schedule):
    deviations: Autoregression

    @property
    def typical(self) -> np.ndarray:
        return np.ones((1, self.deviations.last.shape[1]))

    def lay_out(self, streams: Streams) -> np.ndarray:
        return np.exp(self.deviations.lay_out(streams))


class NoProcessError(Part):
    """Survival is exactly exp(−Z)."""

    kind: Literal["none"] = "none"

    def schedule(self, history: History) -> Schedule:
        """Of exp(ε), from the second age up."""
        return Cycle(np.ones((1, 1, history.sizes["age"] - 1)))


class ReplayedProcessError(Replayed):
    """The survival deviations of some historical years, in order."""

    kind: Literal["replay"] = "replay"

    def schedule(self, history: History) -> Schedule:
        return self.replayed(history, np.exp(array(history, "process_error")[..., 1:]))


class DecayingProcessError(Part):
    """The last historical year's survival deviations fade: ε[a, y] = ρ · ε[a, y − 1].

    A parameter that is not given is the fit's, or else is estimated from the historical deviations.
    """

    kind: Literal["decay"] = "decay"
    innovations: bool = Field(default=False, description="Also draw new deviations, with no bias correction.")
    year_correlation: Correlation | None = Field(default=None, description="ρ.")
    age_correlation: Correlation | None = Field(default=None, description="Of the innovations at neighbouring ages.")
    sd: NonNegative | None = Field(
        default=None, le=5, description="The stationary sd that innovations give the deviations."
    )

    @model_validator(mode="after")
    def _keys_have_an_effect(self) -> Self:
        if not self.innovations and (self.sd is not None or self.age_correlation is not None):
            raise ValueError("sd and age_correlation describe new deviations, so they need innovations = true.")
        return self

    def schedule(self, history: History) -> Schedule:
        if history.sizes["year"] < 3:
            raise InputError("kind: decay needs at least 3 years of history.")
        past = array(history, "process_error")[:, 1:, 1:]
        if np.abs(past).max() < _ROUNDING and self.sd is None and "process_error_sd" not in history:
            raise InputError("kind: the history has no survival deviations. For new ones, give innovations and sd.")
        sd = known_or(history, "process_error_sd", root_mean_square(past), self.sd)
        by_year = known_or(history, "process_error_year_correlation", lag_correlation(past, 1), self.year_correlation)
        by_age = known_or(history, "process_error_age_correlation", lag_correlation(past, 2), self.age_correlation)
        return _Multipliers(Autoregression(past[:, -1], sd * self.innovations, by_year, by_age, "survival"))


ProcessError = Annotated[NoProcessError | ReplayedProcessError | DecayingProcessError, Field(discriminator="kind")]
