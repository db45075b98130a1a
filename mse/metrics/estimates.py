"""Weighted values and their Monte Carlo standard errors.

Every error comes from one number for each simulation and model, whose variance `mse.metrics.sampling` works out.
Arrays are shaped (procedure, simulation) or (procedure, simulation, year), one for each model; weights sum to 1.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from mse.metrics.sampling import INDEPENDENT, Sampling, variance

ROUNDING = 1e-9
"""A value this close to a threshold is taken to be on it."""


class Estimate(NamedTuple):
    """Each field is shaped (procedure,)."""

    value: np.ndarray
    standard_error: np.ndarray
    low: np.ndarray
    """With `high`, how far two standard errors could move the value."""
    high: np.ndarray
    draw_share: np.ndarray
    """The share of the variance that more simulations would leave, and only more draws of the history could remove."""


def weighted(values: Sequence[np.ndarray], weights: Sequence[float]) -> np.ndarray:
    return np.asarray(sum(weight * value for weight, value in zip(weights, values, strict=True)))


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.divide(part, whole, out=np.zeros_like(whole), where=whole > 0)).clip(0, 1)


def _estimate(
    value: np.ndarray, influences: Sequence[np.ndarray], weights: Sequence[float], sampling: Sampling
) -> Estimate:
    value = np.where(np.isfinite(value), value, np.nan)
    with np.errstate(invalid="ignore"):
        found = variance([influence[..., None] for influence in influences], weights, sampling)
        error = np.where(np.isnan(value) | (influences[0].shape[1] < 2), np.nan, np.sqrt(found.whole[:, 0]))
        return Estimate(value, error, value - 2 * error, value + 2 * error, _share(found.from_draws, found.whole)[:, 0])


def mean(by_simulation: Sequence[np.ndarray], weights: Sequence[float], sampling: Sampling = INDEPENDENT) -> Estimate:
    return _estimate(weighted(by_simulation, weights).mean(axis=1), by_simulation, weights, sampling)


def _quantiles(values: Sequence[np.ndarray], weights: Sequence[float]) -> Callable[[np.ndarray | float], np.ndarray]:
    """The quantile function of a weighted pool, by procedure. It is undefined if any value is."""
    pool = np.concatenate([value.reshape(len(value), -1) for value in values], axis=1)
    rows, size = np.arange(len(pool)), pool.shape[1]
    if len(values) == 1:
        pool, cumulative = np.sort(pool, axis=1), None
    else:
        order = np.argsort(pool, axis=1)
        pool = np.take_along_axis(pool, order, axis=1)
        cumulative = np.repeat(np.divide(weights, values[0][0].size), values[0][0].size)[order].cumsum(axis=1)

    def at(share: np.ndarray) -> np.ndarray:
        place = (share * size).astype(int) if cumulative is None else (cumulative < share[:, None]).sum(axis=1)
        return pool[rows, np.clip(place, 0, size - 1)]

    def quantile(share: np.ndarray | float) -> np.ndarray:
        share = np.broadcast_to(share, len(pool))
        return np.where(np.isnan(pool[:, -1]), np.nan, (at(share - ROUNDING / 10) + at(share + ROUNDING / 10)) / 2)

    return quantile


def _pooled_quantile(
    values: Sequence[np.ndarray], weights: Sequence[float], level: float, draws: Sequence[int]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """A quantile of a weighted pool, and the influence on it of each simulation of each model.

    The influence is the simulation's share of values below the quantile, over the pool's density there. The density is
    read from the quantiles two standard errors of that share to either side (Woodruff's method).
    """
    at = _quantiles(values, weights)
    found = at(level)
    below = [(value <= found[:, None, None]).mean(axis=2) for value in values]
    error = np.nan_to_num(mean(below, weights, Sampling(draws)).standard_error)
    reach = np.clip(2 * error, ROUNDING, min(level, 1 - level))
    with np.errstate(invalid="ignore"):
        spacing = (at(level + reach) - at(level - reach)) / (2 * reach)
        return found, [(share[:, :1] - share) * spacing[:, None] for share in below]


def quantile_value(values: Sequence[np.ndarray], weights: Sequence[float], level: float, pooled: bool) -> np.ndarray:
    """The value of `quantile`, without the work of finding its error."""
    if pooled:
        return _quantiles(values, weights)(level)
    return weighted([_quantiles([value], [1.0])(level) for value in values], weights)


def quantile(
    values: Sequence[np.ndarray], weights: Sequence[float], level: float, pooled: bool, sampling: Sampling = INDEPENDENT
) -> Estimate:
    """A quantile over simulations and years: of the weighted pool, or else within each model and then averaged."""
    if pooled:
        return _estimate(*_pooled_quantile(values, weights, level, sampling.draws), weights, sampling)
    each = [_pooled_quantile([value], [1.0], level, sampling.draws[at : at + 1]) for at, value in enumerate(values)]
    value = weighted([found for found, _ in each], weights)
    return _estimate(value, [influence for _, (influence,) in each], weights, sampling)


@cache
def _redraws(years: int) -> np.ndarray:
    half = np.random.default_rng(0).standard_normal((years, 200))
    return np.concatenate([half, -half], axis=1)


def from_probabilities(
    events: Sequence[np.ndarray],
    weights: Sequence[float],
    statistic: Callable[[np.ndarray], np.ndarray],
    level: float | None,
    sampling: Sampling = INDEPENDENT,
) -> Estimate:
    """A `statistic` along axis 1 of an event's weighted yearly probabilities. It is decided by the years whose
    probability is near `level` or, with none, near the highest.

    Its error is its spread when the probabilities are redrawn from their joint normal sampling distribution; or zero
    if fewer than 2.5 % of the redraws change it, lest the slightest chance make a close call of "every year". The
    range also covers moving each year by two of its own standard errors.
    """
    combined = weighted(events, weights)
    count, years = combined.shape[1:]
    yearly = combined.mean(axis=1)
    undefined = np.where(np.isnan(yearly).any(axis=1), np.nan, 0.0)
    found = variance([np.nan_to_num(event) for event in events], weights, sampling)
    variances, axes = np.linalg.eigh(found.covariance)
    root = (axes * np.sqrt(np.where(variances > ROUNDING**2, variances, 0.0))[:, None]) @ axes.swapaxes(1, 2)
    reach = 2 * np.sqrt(found.whole)
    shifts = np.where(reach[..., None] > ROUNDING, root @ _redraws(years), 0.0)
    value = statistic(yearly) + undefined
    again = statistic(yearly[..., None] + shifts)
    moves = (again != value[:, None]).mean(axis=1) >= 0.025
    error = (again - again[:, :1]).std(axis=1) * moves + undefined + (0.0 if count > 1 else np.nan)
    ends = np.array([value - 2 * error, value + 2 * error, statistic(yearly - reach), statistic(yearly + reach)])
    in_doubt = np.abs(yearly - (value[:, None] if level is None else level)) <= reach
    draw_share = _share((found.from_draws * in_doubt).sum(axis=1), (found.whole * in_doubt).sum(axis=1))
    return Estimate(value, error, ends.min(axis=0), ends.max(axis=0), draw_share)
