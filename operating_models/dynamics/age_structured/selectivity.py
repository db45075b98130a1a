"""The fishery's future selectivity at age. Its maximum is always 1, so F is apical."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import equinox as eqx
import numpy as np
from pydantic import Field, model_validator
from scipy.special import expit, logit

from mse.arrays import Numbers, namespace
from mse.engine.streams import Streams
from mse.equations.at_age import logistic_selectivity
from mse.errors import InputError
from mse.history import History
from mse.inputs.part_kinds import Kinds
from mse.parts import NonNegative, Positive, Span
from operating_models.dynamics.age_structured.autoregression import Autoregression
from operating_models.dynamics.age_structured.estimation import known_or, lag_correlation, line, root_mean_square
from operating_models.dynamics.age_structured.history import array
from operating_models.dynamics.age_structured.parts import Selectivity
from operating_models.dynamics.age_structured.schedules import (
    Cycle,
    Recent,
    Replayed,
    Resampled,
    Schedule,
    Scheduled,
    constant,
    rows,
    window,
)

_FEWEST_YEARS = 3


def to_maximum_of_one(curves: np.ndarray) -> np.ndarray:
    return curves / curves.max(axis=-1, keepdims=True)


def _curves(history: History) -> np.ndarray:
    curves = array(history, "selectivity")
    if np.isnan(curves).any():
        raise InputError('kind: there is no fishing in the history to take a selectivity from. Use kind = "fixed".')
    return curves


def _logistic(ages: Numbers, parameters: Numbers) -> Numbers:
    return logistic_selectivity(ages, parameters[..., :1], parameters[..., 1:])


def _parameters(history: History) -> np.ndarray:
    """a50 and k, shaped (simulation, year, 2)."""
    if "selectivity_a50" not in history or "selectivity_k" not in history:
        raise InputError(
            "kind: this needs the a50 and k of each historical year. Fit the stock with logistic selectivity "
            'that changes from year to year, or add the table "selectivity_parameters".'
        )
    if history.sizes["year"] < _FEWEST_YEARS:
        raise InputError(f"kind: this needs at least {_FEWEST_YEARS} years of history.")
    return np.stack(np.broadcast_arrays(array(history, "selectivity_a50"), array(history, "selectivity_k")), axis=-1)


class RecentSelectivity(Recent, Scheduled, Selectivity):
    """The mean of the last years' curves, rescaled to a maximum of 1."""

    kind: Literal["recent_mean"] = "recent_mean"

    def schedule(self, history: History) -> Schedule:
        return Cycle(to_maximum_of_one(self.recent_mean(history, _curves(history)).values))


class ResampledSelectivity(Scheduled, Selectivity):
    """Each year takes the curve of a historical year drawn at random."""

    kind: Literal["resample"] = "resample"
    years: Span | None = Field(default=None, description="The calendar years drawn from. By default all.")

    def schedule(self, history: History) -> Schedule:
        return Resampled(_curves(history)[:, window(history, self.years)], "selectivity year")


class ReplayedSelectivity(Replayed, Scheduled, Selectivity):
    """The curves of some historical years, in order."""

    kind: Literal["replay"] = "replay"

    def schedule(self, history: History) -> Schedule:
        return self.replayed(history, _curves(history))


class FixedSelectivity(Scheduled, Selectivity):
    """One given curve: a `value` at each age, or the logistic 1 / (1 + exp(−(age − a50) / k))."""

    kind: Literal["fixed"] = "fixed"
    value: NonNegative | list[NonNegative] | None = Field(
        default=None, description="At each age; rescaled to a maximum of 1."
    )
    a50: float | None = Field(default=None, description="The age of half selection.")
    k: Positive | None = Field(default=None, description="The spread of the logistic curve, in years of age.")

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        if not (self.value is None) == (self.a50 is not None) == (self.k is not None):
            raise ValueError("give either value, or both a50 and k.")
        if self.value is not None and not np.any(self.value):
            raise ValueError("value: no age is selected.")
        return self

    def schedule(self, history: History) -> Schedule:
        if self.value is None:
            return Cycle(logistic_selectivity(history.variables["age"].values, self.a50, self.k)[None, None])
        return Cycle(to_maximum_of_one(constant(history, "value", self.value).values))


class SelectivityResponse(eqx.Module):
    """Logistic selectivity whose a50 and k are each a line in the log numbers of one age, kept within limits."""

    applies: Numbers
    ages: Numbers
    predictor: Numbers
    """1 at the age whose numbers count, and 0 at the others."""
    intercept: Numbers
    slope: Numbers
    lowest: Numbers
    highest: Numbers

    @classmethod
    def absent(cls, ages: int) -> Self:
        """Changes nothing, and lets a model without this response share the compiled loop of one with it."""
        at_age, pair = np.ones((1, ages)), np.ones((1, 2))
        return cls(np.array([False]), at_age, at_age, pair, pair, pair, pair)

    def __call__(self, numbers: Numbers, otherwise: Numbers) -> Numbers:
        xp = namespace(numbers)
        strength = xp.log(xp.maximum((numbers * self.predictor).sum(axis=-1, keepdims=True), 1e-300))
        parameters = xp.clip(self.intercept + self.slope * strength, self.lowest, self.highest)
        return xp.where(self.applies[..., None], _logistic(self.ages, parameters), otherwise)


class RegressedSelectivity(Scheduled, Selectivity):
    """Logistic selectivity that follows the strength of the incoming cohort.

    In each simulation a50 and k are regressed on the same year's log numbers at one age. Predictions are kept within
    the range of the years regressed.
    """

    kind: Literal["recruitment_regression"] = "recruitment_regression"
    years: Span | None = Field(default=None, description="The calendar years of the regression. By default all.")
    age: int | None = Field(
        default=None, ge=1, description="The age whose numbers predict. By default the first above 0."
    )

    def schedule(self, history: History) -> Schedule:
        """The curve at the median numbers, which serves for equilibria."""
        return Cycle(self.response(history)(np.median(array(history, "numbers"), axis=1), np.nan)[:, None])

    def response(self, history: History) -> SelectivityResponse:
        ages, years = history.variables["age"].values, window(history, self.years)
        predictor = ages == (self.age or max(ages[0], 1))
        if not predictor.any():
            raise InputError(f"age: {self.age} is not among the ages, which are {ages[0]} to {ages[-1]}.")
        past = _parameters(history)[:, years].swapaxes(1, 2)
        numbers = array(history, "numbers")[:, years, predictor].swapaxes(1, 2)
        if numbers.shape[2] < _FEWEST_YEARS or not (numbers > 0).all() or not np.ptp(numbers, axis=2).all():
            raise InputError(
                f"years: the regression needs at least {_FEWEST_YEARS} years of numbers that vary above 0."
            )
        intercept, slope = line(np.log(numbers), past)
        return SelectivityResponse(
            np.array([True]), 1.0 * ages[None], 1.0 * predictor[None], intercept, slope, past.min(2), past.max(2)
        )


@dataclass(frozen=True)
class _WanderingCurve(Schedule):
    ages: np.ndarray
    lower: np.ndarray
    mean: np.ndarray
    deviations: Autoregression

    def _curve(self, logits: np.ndarray) -> np.ndarray:
        return _logistic(self.ages, self.lower + len(self.ages) * expit(logits))

    @property
    def typical(self) -> np.ndarray:
        return self._curve(self.mean)

    def lay_out(self, streams: Streams) -> np.ndarray:
        return self._curve(rows(self.mean, streams.simulations)[:, None] + self.deviations.lay_out(streams))


class AutoregressiveSelectivity(Scheduled, Selectivity):
    """Logistic selectivity whose a50 and k go on deviating from their means as an AR(1) process on the logit scale.

    The process is the fit's, or else is estimated from the historical parameters.
    """

    kind: Literal["ar1"] = "ar1"

    def schedule(self, history: History) -> Schedule:
        ages = history.variables["age"].values
        lower = np.array([ages[0] - 1.0, 0.0])

        def logits(parameters: np.ndarray) -> np.ndarray:
            shares = (parameters - lower) / len(ages)
            if not ((shares >= 0) & (shares <= 1)).all():
                raise InputError(f"kind: ar1 needs a50 within {lower[0]:g} to {ages[-1]}, and k up to {len(ages)}.")
            return logit(shares.clip(1e-12, 1 - 1e-12))

        past = logits(_parameters(history))
        usual = lower + len(ages) * expit(past.mean(axis=1))
        means = [known_or(history, f"selectivity_mean_{name}", usual[:, at]) for at, name in enumerate(("a50", "k"))]
        mean = logits(np.stack(np.broadcast_arrays(*means), axis=-1))
        past = past - mean[:, None]
        sd = known_or(history, "selectivity_sd", root_mean_square(past))
        by_year = known_or(history, "selectivity_year_correlation", lag_correlation(past, 1))
        across = known_or(history, "selectivity_parameter_correlation", lag_correlation(past, 2))
        return _WanderingCurve(ages, lower, mean, Autoregression(past[:, -1], sd, by_year, across, "selectivity"))


AnySelectivity = Annotated[
    Selectivity,
    Kinds(
        (
            RecentSelectivity,
            FixedSelectivity,
            ReplayedSelectivity,
            ResampledSelectivity,
            RegressedSelectivity,
            AutoregressiveSelectivity,
        )
    ),
]
