"""Growth, maturity and selectivity in length, and the lengths of a catch. In NumPy, with lengths on the last axis."""

import numpy as np

MONTHS = np.arange(12) / 12
_LENGTH_AT_HATCHING = 1e-3
"""As a share of L∞. The curve may fall below zero before its t0."""
_WIDEST_SAMPLED = 2.0
"""Standard deviations either side of an age's mean length."""


def log_length(age: np.ndarray, log_asymptote: np.ndarray | float, log_k: np.ndarray | float) -> np.ndarray:
    """The log of von Bertalanffy's curve, L = L∞ · (1 − exp(−k · age))."""
    with np.errstate(divide="ignore"):
        return log_asymptote + np.log(-np.expm1(-np.exp(log_k) * age))


def von_bertalanffy(age: np.ndarray, linf: np.ndarray, k: np.ndarray, t0: np.ndarray) -> np.ndarray:
    """L = L∞ · (1 − exp(−k · (age − t0)))."""
    return np.maximum(
        np.exp(log_length(np.maximum(age - t0, 0.0), np.log(linf), np.log(k))), _LENGTH_AT_HATCHING * linf
    )


def age_at(length: np.ndarray, linf: np.ndarray, k: np.ndarray, t0: np.ndarray) -> np.ndarray:
    """The inverse of `von_bertalanffy`."""
    return t0 - np.log1p(-length / linf) / k


def maturity_at_age(age: np.ndarray, a50: np.ndarray, a95: np.ndarray) -> np.ndarray:
    """1 / (1 + 19^(−(age − a50) / (a95 − a50))), and zero at age 0."""
    return (age > 0) / (1 + 19.0 ** np.minimum((a50 - age) / (a95 - a50), 200.0))


def double_normal(
    length: np.ndarray, l5: np.ndarray, full: np.ndarray, at_linf: np.ndarray, linf: np.ndarray
) -> np.ndarray:
    """Selectivity that is 0.05 at `l5`, 1 at `full` and `at_linf` at L∞."""
    rising, falling = ((length - full) / (full - l5)) ** 2, ((length - full) / np.maximum(linf - full, 1e-9)) ** 2
    return np.where(length <= full, 0.05**rising, at_linf**falling)


def age_length_key(bins: np.ndarray, mean: np.ndarray, cv: np.ndarray, widest: float = np.inf) -> np.ndarray:
    """Normal densities at the middles of the bins, scaled to sum to 1. The nearest bin is kept however far it is."""
    squares = ((bins - mean[..., None]) / (cv * mean)[..., None]) ** 2
    least = squares.min(axis=-1, keepdims=True)
    density = np.exp((least - squares) / 2) * (squares <= np.maximum(widest**2, least))
    return density / density.sum(axis=-1, keepdims=True)


def caught_lengths(bins: np.ndarray, by_month: np.ndarray, cv: np.ndarray, selectivity: np.ndarray) -> np.ndarray:
    """The lengths of the fish that are caught at each age through a year, shaped (simulation, age, bin).

    `by_month` is the mean length, shaped (simulation, age, month). Each month counts by its mean selectivity.
    """
    selectivity = np.maximum(selectivity[:, None], 1e-200)
    months = (age_length_key(bins, length, cv, _WIDEST_SAMPLED) for length in np.moveaxis(by_month, -1, 0))
    caught = sum(months, np.zeros(())) * selectivity
    return caught / caught.sum(axis=-1, keepdims=True)


def walford_line(weight: np.ndarray) -> tuple[float, float, float]:
    """Each age's weight regressed on the last's: the intercept, the slope, and the first weight."""
    if np.ptp(weight[:-1]) < 1e-9 * weight[0]:
        return float(weight[0]), 0.0, float(weight[0])
    slope, intercept = np.polyfit(weight[:-1], weight[1:], 1)
    return float(intercept), float(slope), float(weight[0])
