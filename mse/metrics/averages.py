"""Metrics of how large something is."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from mse.metrics import estimates
from mse.metrics.estimates import Estimate
from mse.metrics.expressions import Quantity
from mse.metrics.metric import Metric, sampling_of
from mse.metrics.outcome import Outcome


class Mean(Metric):
    """The mean over simulations and years."""

    kind: Literal["mean"] = "mean"
    of: Quantity = Field(description='A quantity, such as "catch" or "ssb / LRP".')

    def per_simulation(self, outcome: Outcome) -> np.ndarray:
        return outcome.evaluate(self.of).mean(axis=-1)


class MedianMetric(Metric):
    """A metric that is the median of some yearly values."""

    of: Quantity = Field(description='A quantity, such as "catch" or "ssb / LRP".')
    combine: Literal["average", "pooled"] = Field(
        default="average", description="Average the models' medians, or take the median of their weighted pool."
    )

    def yearly(self, outcome: Outcome) -> np.ndarray:
        return outcome.evaluate(self.of)

    def estimate(self, outcomes: Sequence[Outcome], weights: Sequence[float]) -> Estimate:
        pooled = self.combine == "pooled"

        def value(some: Sequence[Outcome]) -> np.ndarray:
            return estimates.median_value([self.yearly(outcome) for outcome in some], weights, pooled)

        sampling = sampling_of(outcomes, weights, self.names(), value)
        return estimates.median([self.yearly(outcome) for outcome in outcomes], weights, pooled, sampling)


class Median(MedianMetric):
    """The median over simulations and years."""

    kind: Literal["median"] = "median"
