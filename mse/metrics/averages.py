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


class QuantileMetric(Metric):
    """A metric that is a quantile of some yearly values: by default, their median."""

    of: Quantity = Field(description='A quantity, such as "catch" or "ssb / LRP".')
    combine: Literal["average", "pooled"] = Field(
        default="average", description="Average the models' medians, or take the median of their weighted pool."
    )

    def yearly(self, outcome: Outcome) -> np.ndarray:
        return outcome.evaluate(self.of)

    def _point_estimate(self, outcomes: Sequence[Outcome], weights: Sequence[float]) -> np.ndarray:
        yearly = [self.yearly(outcome) for outcome in outcomes]
        return estimates.quantile_value(yearly, weights, level_of(self), self.combine == "pooled")

    def estimate(self, outcomes: Sequence[Outcome], weights: Sequence[float]) -> Estimate:
        pooled, level = self.combine == "pooled", level_of(self)
        sampling = sampling_of(outcomes, weights, self.names(), lambda some: self._point_estimate(some, weights))
        return estimates.quantile([self.yearly(outcome) for outcome in outcomes], weights, level, pooled, sampling)


class Median(QuantileMetric):
    """The median over simulations and years."""

    kind: Literal["median"] = "median"


class Quantile(QuantileMetric):
    """The value that a share of all simulations and years fall below."""

    kind: Literal["quantile"] = "quantile"
    probability: float = Field(gt=0, lt=1, description="That share: 0.1 gives the value of a poor year in ten.")
    combine: Literal["average", "pooled"] = Field(
        default="pooled", description="Take the quantile of the models' weighted pool, or average the models' own."
    )


def level_of(metric: QuantileMetric) -> float:
    return metric.probability if isinstance(metric, Quantile) else 0.5
