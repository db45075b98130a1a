"""One year's estimate from its strata, and its error."""

from collections.abc import Sequence

import numpy as np
from scipy.special import hyp0f1, ndtr, ndtri

from operating_models.surveys.survey import Z_95

_DRAWS_AT_ONCE = 2_000_000


def plain_mean(values: np.ndarray) -> tuple[float, float]:
    """A stratum's mean, and the variance of that mean. One tow gives no variance."""
    return float(values.mean()), float(values.var(ddof=1) / len(values)) if len(values) > 1 else 0.0


def delta_mean(values: np.ndarray) -> tuple[float, float]:
    """The same by Pennington's (1983) estimator, for catches that are zero or lognormal."""
    logs, n = np.log(values[values > 0]), len(values)
    if (m := len(logs)) < 2:
        return float(values.mean()), float(values.mean() ** 2)

    def g(t: float) -> float:
        return float(hyp0f1((m - 1) / 2, (m - 1) ** 2 * t / (2 * m)))

    level, variance = np.exp(logs.mean()), logs.var(ddof=1)
    spread = m / n * g(variance / 2) ** 2 - (m - 1) / (n - 1) * g(variance * (m - 2) / (m - 1))
    return m / n * level * g(variance / 2), m / n * level**2 * spread


def bootstrap(strata: Sequence[np.ndarray], weights: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """The estimate again, with each stratum's tows resampled."""
    replicates = np.zeros(count)
    for values, weight in zip(strata, weights, strict=True):
        step = max(1, _DRAWS_AT_ONCE // len(values))
        for start in range(0, count if np.ptp(values) else 0, step):
            drawn = random.integers(len(values), size=(min(step, count - start), len(values)), dtype=np.int32)
            replicates[start : start + step] += weight * values[drawn].mean(axis=1)
        replicates += 0.0 if np.ptp(values) else weight * values[0]
    return replicates


def bias_corrected_limits(estimate: float, replicates: np.ndarray) -> np.ndarray:
    """Efron's 95 % limits. A replicate that equals the estimate counts as half below it."""
    ties = np.isclose(replicates, estimate, rtol=1e-12, atol=0)
    below = np.clip(np.where(ties, 0.5, replicates < estimate).mean(), 1 / len(replicates), 1 - 1 / len(replicates))
    return np.quantile(replicates, ndtr(2 * ndtri(below) + np.array([-Z_95, Z_95])))
