"""What every metric has: a window of years, the sets that it applies to, and perhaps a standard."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.language import Text
from mse.metrics import estimates
from mse.metrics.estimates import Estimate
from mse.metrics.expressions import names_in
from mse.metrics.outcome import Outcome
from mse.parts import Part, Span


class Metric(Part):
    """A performance metric. For your own, write `per_simulation`; the metric is its weighted mean.

    class LowestSsb(Metric):
        def per_simulation(self, outcome):
            return outcome["ssb"].min(axis=-1)
    """

    label: Text | None = Field(default=None, description="The name shown in reports.")
    years: Span | None = Field(default=None, description="First and last projection year, from 1. Default: all.")
    sets: tuple[str, ...] | None = Field(
        default=None, min_length=1, description="The sets that it applies to. Default: all."
    )
    at_least: float | None = Field(default=None, description="The standard: the lowest value that passes.")
    at_most: float | None = Field(default=None, description="The standard: the highest value that passes.")

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise ValueError("at_least is above at_most, so nothing could pass.")
        if self.years and self.years[0] < 1:
            raise ValueError("years are projection years, counted from 1.")
        return self

    def per_simulation(self, outcome: Outcome) -> np.ndarray:
        """One number for each simulation."""
        raise NotImplementedError(f"{type(self).__name__} needs a method per_simulation(self, outcome).")

    def estimate(self, outcomes: Sequence[Outcome], weights: Sequence[float]) -> Estimate:
        """The value over some weighted models, whose outcomes are already cut to `years`."""
        return estimates.mean([self.per_simulation(outcome) for outcome in outcomes], weights)

    def names(self) -> list[str]:
        """The series and reference points that its expressions name."""
        expressions = [getattr(self, key) for key in ("when", "of") if hasattr(self, key)]
        return [name for expression in expressions for name in names_in(expression)]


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
