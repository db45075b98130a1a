"""Future natural mortality at age."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse.engine.streams import Streams
from mse.errors import InputError
from mse.history import History
from mse.inputs.part_kinds import Kinds
from mse.parts import Positive, Span
from operating_models.dynamics.age_structured.autoregression import Autoregression
from operating_models.dynamics.age_structured.history import array
from operating_models.dynamics.age_structured.parts import NaturalMortality
from operating_models.dynamics.age_structured.schedules import (
    Recent,
    Replayed,
    Resampled,
    Schedule,
    Scheduled,
    constant,
    rows,
    window,
)
from operating_models.dynamics.age_structured.survey_numbers import SurveyNumbersMortality


class RecentMortality(Recent, Scheduled, NaturalMortality):
    """The mean M at age of the last years."""

    kind: Literal["recent_mean"] = "recent_mean"

    def schedule(self, history: History) -> Schedule:
        return self.recent_mean(history, array(history, "natural_mortality"))


class FixedMortality(Scheduled, NaturalMortality):
    """A given M."""

    kind: Literal["fixed"] = "fixed"
    value: Positive | list[Positive] = Field(description="M at all ages, or at each.")

    def schedule(self, history: History) -> Schedule:
        return constant(history, "value", self.value)


class ReplayedMortality(Replayed, Scheduled, NaturalMortality):
    """The M at age of some historical years, in order."""

    kind: Literal["replay"] = "replay"

    def schedule(self, history: History) -> Schedule:
        return self.replayed(history, array(history, "natural_mortality"))


class ResampledMortality(Scheduled, NaturalMortality):
    """Each year takes the M at age of a historical year drawn at random."""

    kind: Literal["resample"] = "resample"
    years: Span | None = Field(default=None, description="The calendar years drawn from. By default all.")
    with_growth: bool = Field(default=False, description="Take the year that growth draws from the same `years`.")

    def schedule(self, history: History) -> Schedule:
        values = array(history, "natural_mortality")[:, window(history, self.years)]
        return Resampled(values, "growth" if self.with_growth else "natural mortality")


@dataclass(frozen=True)
class _Varying(Schedule):
    level: np.ndarray
    """M at a deviation of zero, shaped (simulation, age)."""
    deviations: Autoregression
    age_group: np.ndarray

    @property
    def typical(self) -> np.ndarray:
        """A random walk has no mean to return to, so its last value serves."""
        walks, last = self.deviations.year_correlation[:, None] == 1, self.deviations.last[:, self.age_group]
        return self.level * np.exp(np.where(walks, last, self.deviations.sd[:, None] ** 2 / 2))

    def lay_out(self, streams: Streams) -> np.ndarray:
        factors = np.exp(self.deviations.lay_out(streams)[..., self.age_group])
        return rows(self.level, streams.simulations)[:, None] * factors


class FittedMortality(Scheduled, NaturalMortality):
    """The fit's random effects on log M go on from their last values, as a random walk or an AR(1)."""

    kind: Literal["as_fitted"] = "as_fitted"

    def schedule(self, history: History) -> Schedule:
        if "m_sd" not in history:
            raise InputError("kind: as_fitted needs a state-space stock whose natural_mortality has random_effects.")
        last, group = array(history, "m_deviation"), array(history, "m_age_group").astype(int)
        sd, by_year, by_age = (array(history, f"m_{name}") for name in ("sd", "year_correlation", "age_correlation"))
        deviations = Autoregression(
            last[:, np.unique(group, return_index=True)[1]], sd, by_year, by_age, "natural mortality"
        )
        return _Varying(array(history, "natural_mortality")[:, -1] / np.exp(last), deviations, group)


AnyMortality = Annotated[
    NaturalMortality,
    Kinds(
        (
            RecentMortality,
            FixedMortality,
            ReplayedMortality,
            ResampledMortality,
            SurveyNumbersMortality,
            FittedMortality,
        )
    ),
]
