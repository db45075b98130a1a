"""Deviations ε of survival: those who move into an age are multiplied by exp(ε). The catch equation never sees it."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import log_ndtr, ndtri

from mse.engine.streams import Streams
from mse.errors import InputError
from mse.history import History
from mse.parts import Correlation, NonNegative, Part
from operating_models.dynamics.age_structured.autoregression import Autoregression
from operating_models.dynamics.age_structured.estimation import known_or, lag_correlation, root_mean_square
from operating_models.dynamics.age_structured.history import array, stated
from operating_models.dynamics.age_structured.schedules import Cycle, Replayed, Schedule, rows

_ROUNDING = 1e-9
_PLUS_YEARS = 40
_RAREST = ndtri(0.999)


@dataclass(frozen=True)
class RandomSurvival(Schedule):
    deviations: Autoregression
    log_median: np.ndarray
    leader_sd: np.ndarray | float = 0.0
    """That of recruitment, if its deviations are the first age of this process."""

    @property
    def typical(self) -> np.ndarray:
        return np.ones((1, self.deviations.last.shape[1]))

    def lay_out(self, streams: Streams) -> np.ndarray:
        return np.exp(self.deviations.lay_out(streams) + rows(self.log_median, streams.simulations)[:, None, None])

    def following_recruitment(self, sd: np.ndarray) -> Self:
        return replace(self, deviations=replace(self.deviations, leader="recruitment"), leader_sd=sd)


def runs_away(sd: np.ndarray, year_correlation: np.ndarray, oldest_m: np.ndarray) -> bool:
    """Whether, in the median draw, runs of good survival offset more than half of the plus group's M on average.

    Correlation between years raises a cohort's mean by sd² · ρ / (1 − ρ) a year. As that nears M, mean SSB comes to
    rest on rare futures of a huge stock, and at M it has no limit.
    """
    return bool(np.median(sd**2 * year_correlation / (1 - year_correlation) / oldest_m) > 0.5)


def cohort_gain(survival: Schedule) -> np.ndarray | None:
    """The mean factor by which process error has multiplied a cohort, shaped (simulation, years since recruitment).

    It runs for `_PLUS_YEARS` beyond the last age, and is None if there is no process error. The mean of a lognormal
    product can rest on outcomes too rare ever to be simulated, so the highest 0.1 % count only as their threshold.
    """
    columns = survival.typical.shape[1]
    column = np.minimum(np.arange(columns + _PLUS_YEARS), columns - 1)
    if isinstance(survival, RandomSurvival):
        gain = _random_gain(survival, column)
    else:
        gain = np.cumprod(survival.typical[:, column], axis=1)
    return None if (gain == 1).all() else np.pad(gain, ((0, 0), (1, 0)), constant_values=1.0)


def _random_gain(survival: RandomSurvival, column: np.ndarray) -> np.ndarray:
    """The sum of a cohort's deviations is normal, and each is correlated with those of its earlier years and ages."""
    process = survival.deviations
    steps = process.year_correlation[:, None] * process.correlation_across[:, None] ** np.diff(column, prepend=-1)
    earlier, variance = np.zeros(1), [np.zeros(1)]
    for at, step in enumerate(steps.T):
        earlier = step * (earlier + 1) * (at > 0)
        variance.append(variance[-1] + process.sd**2 * (1 + 2 * earlier))
    sd = np.sqrt(np.transpose(variance[1:]))
    with_recruits = (process.sd * survival.leader_sd)[:, None] * np.cumprod(steps, axis=1).cumsum(axis=1)
    log_median = survival.log_median[:, None] * np.arange(1, len(column) + 1) + with_recruits
    log_mean = np.logaddexp(sd**2 / 2 + log_ndtr(_RAREST - sd), _RAREST * sd + log_ndtr(-_RAREST))
    return np.exp(np.minimum(log_median + np.where(sd > 0, log_mean, 0.0), 300.0))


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
    innovations: bool = Field(default=False, description="Also draw new deviations.")
    bias_correction: bool | None = Field(
        default=None,
        description="New deviations leave the mean of survival as it is, and not its median. Default: as in the fit, "
        "and otherwise false.",
    )
    year_correlation: Correlation | None = Field(default=None, description="ρ.")
    age_correlation: Correlation | None = Field(default=None, description="Of the innovations at neighbouring ages.")
    sd: NonNegative | None = Field(
        default=None, le=5, description="The stationary sd that innovations give the deviations."
    )
    after_catch: bool = Field(
        default=False,
        description="F is solved and the catch recorded before a year's deviations act, as in FLR's MSEs.",
    )

    @model_validator(mode="after")
    def _keys_have_an_effect(self) -> Self:
        if not self.innovations and (self.sd is not None or self.age_correlation is not None or self.bias_correction):
            raise ValueError(
                "sd, age_correlation and bias_correction describe new deviations, so they need innovations = true."
            )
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
        corrected = (
            stated(history, "process_error_bias_corrected") if self.bias_correction is None else self.bias_correction
        )
        log_median = -(sd**2) / 2 * (self.innovations and bool(corrected))
        last = past[:, -1] - log_median[:, None]
        return RandomSurvival(Autoregression(last, sd * self.innovations, by_year, by_age, "survival"), log_median)


ProcessError = Annotated[NoProcessError | ReplayedProcessError | DecayingProcessError, Field(discriminator="kind")]
