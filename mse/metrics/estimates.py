"""Weighted values and their Monte Carlo standard errors.

The independent unit is the simulation. Its years are correlated, and it shares its draws between operating models, so
every error here comes from one number for each simulation, summed over years and models first. Arrays are shaped
(procedure, simulation) or (procedure, simulation, year), one for each model; weights sum to 1.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

ROUNDING = 1e-9
"""A value this close to a threshold is taken to be on it."""


class Estimate(NamedTuple):
    """Each field is shaped (procedure,)."""

    value: np.ndarray
    standard_error: np.ndarray
    low: np.ndarray
    """With `high`, how far two standard errors could move the value."""
    high: np.ndarray


def weighted(values: Sequence[np.ndarray], weights: Sequence[float]) -> np.ndarray:
    return np.asarray(sum(weight * value for weight, value in zip(weights, values, strict=True)))


def standard_error(by_simulation: np.ndarray) -> np.ndarray:
    """Of the mean along axis 1."""
    count = by_simulation.shape[1]
    if count < 2:
        return np.full_like(by_simulation[:, 0], np.nan)
    return (by_simulation - by_simulation[:, :1]).std(axis=1, ddof=1) / np.sqrt(count)


def _estimate(value: np.ndarray, influence: np.ndarray) -> Estimate:
    value = np.where(np.isfinite(value), value, np.nan)
    with np.errstate(invalid="ignore"):
        error = np.where(np.isnan(value), np.nan, standard_error(influence))
    return Estimate(value, error, value - 2 * error, value + 2 * error)


def mean(by_simulation: Sequence[np.ndarray], weights: Sequence[float]) -> Estimate:
    combined = weighted(by_simulation, weights)
    return _estimate(combined.mean(axis=1), combined)


def _pooled_median(values: Sequence[np.ndarray], weights: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The median of a weighted pool, and each simulation's influence on it.

    The influence is the simulation's share of values below the median, over the pool's density there. The density is
    read from the quantiles two standard errors of that share to either side (Woodruff's method).
    """
    pool = np.concatenate([value.reshape(len(value), -1) for value in values], axis=1)
    rows, size = np.arange(len(pool)), pool.shape[1]
    if len(values) == 1:
        pool, cumulative = np.sort(pool, axis=1), None
    else:
        order = np.argsort(pool, axis=1)
        pool = np.take_along_axis(pool, order, axis=1)
        cumulative = np.repeat(np.divide(weights, values[0][0].size), values[0][0].size)[order].cumsum(axis=1)

    def quantile(share: np.ndarray) -> np.ndarray:
        def at(share: np.ndarray) -> np.ndarray:
            place = (share * size).astype(int) if cumulative is None else (cumulative < share[:, None]).sum(axis=1)
            return pool[rows, np.clip(place, 0, size - 1)]

        return (at(share - ROUNDING / 10) + at(share + ROUNDING / 10)) / 2

    middle = np.where(np.isnan(pool[:, -1]), np.nan, quantile(np.full(len(pool), 0.5)))
    below = weighted([(value <= middle[:, None, None]).mean(axis=2) for value in values], weights)
    reach = np.clip(2 * np.nan_to_num(standard_error(below)), ROUNDING, 0.5)
    with np.errstate(invalid="ignore"):
        spacing = (quantile(0.5 + reach) - quantile(0.5 - reach)) / (2 * reach)
        return middle, (below[:, :1] - below) * spacing[:, None]


def median(values: Sequence[np.ndarray], weights: Sequence[float], pooled: bool) -> Estimate:
    """The median over simulations and years: of the weighted pool, or else within each model and then averaged."""
    if pooled:
        return _estimate(*_pooled_median(values, weights))
    medians, influences = zip(*(_pooled_median([value], [1.0]) for value in values), strict=True)
    return _estimate(weighted(medians, weights), weighted(influences, weights))


@cache
def _replicates(years: int) -> np.ndarray:
    half = np.random.default_rng(0).standard_normal((years, 200))
    return np.concatenate([half, -half], axis=1)


def share_of_years(events: Sequence[np.ndarray], weights: Sequence[float], probability: float) -> Estimate:
    """The share of years in which the weighted probability of an event is at least `probability`.

    This is a step function of the yearly probabilities, so its error is its spread when they are redrawn from their
    joint normal sampling distribution; or zero if fewer than 2.5 % of the redraws change it, lest the slightest chance
    make a close call of "every year". The range also covers moving each year by two of its own standard errors.
    """
    combined = weighted(events, weights)
    count, years = combined.shape[1:]
    yearly = combined.mean(axis=1)
    undefined = np.where(np.isnan(yearly).any(axis=1), np.nan, 0.0)

    def share(probabilities: np.ndarray) -> np.ndarray:
        return (probabilities >= probability - ROUNDING).mean(axis=1)

    centred = np.nan_to_num(combined - yearly[:, None])
    covariance = centred.swapaxes(1, 2) @ centred / (count * max(count - 1, 1))
    variances, axes = np.linalg.eigh(covariance)
    root = (axes * np.sqrt(np.where(variances > ROUNDING**2, variances, 0.0))[:, None]) @ axes.swapaxes(1, 2)
    reach = 2 * np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    shifts = np.where(reach[..., None] > ROUNDING, root @ _replicates(years), 0.0)
    value = share(yearly) + undefined
    shares = share(yearly[..., None] + shifts)
    moves = (shares != value[:, None]).mean(axis=1) >= 0.025
    error = (shares - shares[:, :1]).std(axis=1) * moves + undefined + (0.0 if count > 1 else np.nan)
    low = np.minimum(value - 2 * error, share(yearly - reach))
    return Estimate(value, error, low, np.maximum(value + 2 * error, share(yearly + reach)))
