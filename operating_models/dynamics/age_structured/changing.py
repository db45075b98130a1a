"""What multipliers do to selectivity and maturity, which have limits of their own."""

import numpy as np

from mse.arrays import Numbers, namespace


def reshaped(selectivity: Numbers, times: Numbers) -> Numbers:
    """Selectivity times a change, scaled back to the maximum that it had, so that F is still the apical F."""
    xp, changed = namespace(selectivity, times), selectivity * times
    before, after = selectivity.max(axis=-1, keepdims=True), changed.max(axis=-1, keepdims=True)
    return changed * (before / xp.where(after > 0, after, 1.0))


def matured(mature_weight: np.ndarray, stock_weight: np.ndarray, times: np.ndarray | float) -> np.ndarray:
    """Weight · maturity after a change in maturity, which cannot make more than all fish mature."""
    return np.minimum(mature_weight * times, np.maximum(stock_weight, mature_weight))
