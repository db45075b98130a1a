"""What every metric has: a window of years, the sets that it applies to, and perhaps a standard."""

from collections.abc import Callable, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.language import Text
from mse.metrics import estimates
from mse.metrics.estimates import Estimate
from mse.metrics.expressions import names_in
from mse.metrics.outcome import Outcome
from mse.metrics.sampling import REPLICATES, Sampling
from mse.metrics.years import Years
from mse.parts import Part

_AT_ONCE = 100_000
"""Values of one model that are worked out together, over replicates, so that they stay in the processor's cache."""


class Metric(Part):
    """A performance metric. For your own, write `per_simulation`; the metric is its weighted mean.

    class LowestSsb(Metric):
        def per_simulation(self, outcome):
            return outcome["ssb"].min(axis=-1)
    """

    label: Text | None = Field(default=None, description="The name shown in reports.")
    years: Years | None = Field(
        default=None,
        description='First and last projection year, from 1; or "2 generations", "1.5 Tmin", "end". Default: all.',
    )
    sets: tuple[str, ...] | None = Field(
        default=None, min_length=1, description="The sets that it applies to. Default: all."
    )
    at_least: float | None = Field(default=None, description="The standard: the lowest value that passes.")
    at_most: float | None = Field(default=None, description="The standard: the highest value that passes.")

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise ValueError("at_least is above at_most, so nothing could pass.")
        if any(isinstance(year, int) and year < 1 for year in self.years or ()):
            raise ValueError("years are projection years, counted from 1.")
        return self

    def per_simulation(self, outcome: Outcome) -> np.ndarray:
        """One number for each simulation."""
        raise NotImplementedError(f"{type(self).__name__} needs a method per_simulation(self, outcome).")

    def estimate(self, outcomes: Sequence[Outcome], weights: Sequence[float]) -> Estimate:
        """The value over some weighted models, whose outcomes are already cut to `years`."""
        sampling = sampling_of(outcomes, weights, self.names(), lambda some: self._point_estimate(some, weights))
        return estimates.mean([self.per_simulation(outcome) for outcome in outcomes], weights, sampling)

    def _point_estimate(self, outcomes: Sequence[Outcome], weights: Sequence[float]) -> np.ndarray:
        """The value of `estimate`, without the work of finding its error."""
        return estimates.weighted([self.per_simulation(outcome).mean(axis=1) for outcome in outcomes], weights)

    def names(self) -> list[str]:
        """The series and reference points that its expressions name."""
        expressions = [getattr(self, key) for key in ("when", "of") if hasattr(self, key)]
        return [name for expression in expressions for name in names_in(expression)]


def window_of(metric: Metric) -> tuple[int, int] | None:
    """The years of a metric as results keep it, where generations and Tmin have been turned into projection years."""
    return metric.years and (int(metric.years[0]), int(metric.years[1]))


def sampling_of(
    outcomes: Sequence[Outcome],
    weights: Sequence[float],
    names: Sequence[str] = (),
    value: Callable[[Sequence[Outcome]], np.ndarray] | None = None,
) -> Sampling:
    """If any of `names` is a point with an error of its own, `value` is worked out again with each replicate."""
    shifts = None
    if value and any(name in outcome.replicates for name in names for outcome in outcomes):
        whole = value(outcomes)
        size = len(whole) * outcomes[0].unfished_ssb.size
        batches = np.array_split(np.arange(REPLICATES)[:, None], min(REPLICATES, 1 + REPLICATES * size // _AT_ONCE))
        again = np.concatenate([value([outcome.replicate(numbers) for outcome in outcomes]) for numbers in batches])
        with np.errstate(invalid="ignore"):
            shifts = (again.reshape(REPLICATES, *whole.shape) - whole).swapaxes(0, 1)
    draw_share = float(np.dot(weights, [outcome.points_draw_share for outcome in outcomes]))
    return Sampling([outcome.draws for outcome in outcomes], shifts, draw_share)


class ShareMetric(Metric):
    """A metric whose value lies between 0 and 1."""

    @model_validator(mode="after")
    def _standard_is_a_share(self) -> Self:
        if any(not 0 <= bound <= 1 for bound in (self.at_least, self.at_most) if bound is not None):
            raise ValueError("the standard must lie between 0 and 1: write 0.75 for 75 %.")
        return self


class StoredMetric(Metric):
    """A user's own metric as results keep it: values and no code, so that opening results runs nothing."""

    kind: Literal["stored"] = "stored"
    name: str
    meaning: str = ""

    def per_simulation(self, outcome: Outcome) -> np.ndarray:
        return outcome.stored[self.name]

    def estimate(self, outcomes: Sequence[Outcome], weights: Sequence[float]) -> Estimate:
        sampling = sampling_of(outcomes, weights)
        if self.name in outcomes[0].stored_shifts:
            shifts = estimates.weighted([outcome.stored_shifts[self.name] for outcome in outcomes], weights)
            sampling = sampling._replace(shifts=shifts)
        return estimates.mean([self.per_simulation(outcome) for outcome in outcomes], weights, sampling)
