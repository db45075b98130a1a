"""How well a weighted pool of simulated values foresaw one real value."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

TAIL = 0.05
"""The share of the pool that lies beyond each limit of the 90 % band."""

_DECIMALS = 10
"""Sums of weights are rounded, so that rounding error cannot move a value across a limit."""


@dataclass(frozen=True)
class Pool:
    """Positive values in rising order, with weights that sum to 1."""

    values: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, samples: Sequence[np.ndarray], weights: Sequence[float]) -> Self:
        """Each model's weight is spread evenly over its simulations."""
        values = np.concatenate(samples)
        shares = np.concatenate([np.full(len(one), w / len(one)) for one, w in zip(samples, weights, strict=True)])
        order = np.argsort(values, kind="stable")
        return cls(np.maximum(values[order], np.finfo(float).tiny), shares[order] / shares.sum())

    def rank(self, real: float) -> float:
        """The share of the pool that lies below the real value."""
        return round(float(self.weights[self.values < real].sum()), _DECIMALS)

    def band(self) -> tuple[float, float, float]:
        """The 5 % limit, the median and the 95 % limit. A value between the limits has a rank of 0.05 to 0.95."""
        reached = self.weights.cumsum().round(_DECIMALS)
        lower, low_middle = self.values[reached.searchsorted([TAIL, 0.5], "left")]
        high_middle, upper = self.values[reached.searchsorted([0.5, 1 - TAIL], "right")]
        return float(lower), float(low_middle + high_middle) / 2, float(upper)

    def score(self, real: float) -> float:
        """The continuous ranked probability score of logs, E|log X − log y| − ½·E|log X − log X′|.

        The second term is a sum over all pairs, which for values in order is a single sum.
        """
        errors, weights = np.log(self.values) - np.log(real), self.weights
        return float(weights @ np.abs(errors) - (weights * (2 * weights.cumsum() - weights - 1)) @ errors)
