"""Metrics of how much something changes between years. Only changes that lie wholly in the window count."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse.metrics.averages import QuantileMetric
from mse.metrics.estimates import ROUNDING
from mse.metrics.expressions import Quantity
from mse.metrics.metric import Metric
from mse.metrics.outcome import Outcome

RelativeTo = Annotated[Literal["earlier", "later"], Field(description="Which year's value a change is divided by.")]


def yearly_changes(series: np.ndarray, relative_to: str = "earlier") -> np.ndarray:
    """Each change along the last axis as a share, capped at 1. Zero to zero is no change."""
    earlier, later = series[..., :-1], series[..., 1:]
    base = np.maximum(np.abs(earlier if relative_to == "earlier" else later), np.finfo(float).tiny)
    return np.minimum(np.abs(later - earlier), base) / base


class Variability(QuantileMetric):
    """The median change from one year to the next, in %, capped at 100."""

    kind: Literal["variability"] = "variability"
    of: Quantity = Field(default="catch", description="The quantity that changes.")
    relative_to: RelativeTo = "earlier"

    def yearly(self, outcome: Outcome) -> np.ndarray:
        return 100 * yearly_changes(outcome.evaluate(self.of), self.relative_to)


class LargeChanges(Metric):
    """The mean number of years with a large change."""

    kind: Literal["large_changes"] = "large_changes"
    of: Quantity = Field(default="catch", description="The quantity that changes.")
    above: float = Field(default=0.15, ge=0, lt=1, description="The share beyond which a change is large.")
    relative_to: RelativeTo = "earlier"

    def per_simulation(self, outcome: Outcome) -> np.ndarray:
        changes = yearly_changes(outcome.evaluate(self.of), self.relative_to)
        return np.heaviside(changes - self.above - ROUNDING, 0).sum(axis=-1)


class AverageVariation(Metric):
    """The average annual variation (AAV), in %: the mean over simulations of Σ |change from the year before| / Σ value.

    Both sums leave out the window's first year. A value that falls to zero at once and stays there counts as 100.
    """

    kind: Literal["average_variation"] = "average_variation"
    of: Quantity = Field(default="catch", description="The quantity that changes.")

    def per_simulation(self, outcome: Outcome) -> np.ndarray:
        series = outcome.evaluate(self.of)
        change, total = np.abs(np.diff(series)).sum(axis=-1), np.abs(series[..., 1:]).sum(axis=-1)
        return 100 * np.divide(change, total, out=np.sign(change).astype(float), where=total != 0)


ChangeMetric = Variability | LargeChanges | AverageVariation
