"""How far a mean over simulations would move with new draws of the history and new seeds.

Its variance has three parts.

1. Simulations differ by chance. A simulation's years are correlated, and it shares its random numbers between
   operating models, so its values are first summed over both.
2. Simulations that start from the same draw of the history are alike, so the variance is clustered by draw.
3. Simulated reference points have an error of their own. They are worked out again from balanced half-samples, and a
   half-sample moves a statistic about as far as a new sample would.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

REPLICATES = 31
_HALF_SAMPLE_FACTOR = 16 / 15
"""A half-sample holds 16 of the 31 groups, which is a little more than half."""


class Sampling(NamedTuple):
    """Where the simulations of some operating models come from. By default they are independent."""

    draws: Sequence[int] = ()
    """For each model, the number of draws that its simulations take in turn."""
    shifts: np.ndarray | None = None
    """How the value moves with each replicate of the reference points, shaped (procedure, replicate, ...)."""
    points_draw_share: float = 0.0
    """The share of the variance of those shifts that only more draws could remove."""


INDEPENDENT = Sampling()


class Variance(NamedTuple):
    covariance: np.ndarray
    """Shaped (procedure, year, year)."""
    from_draws: np.ndarray
    """Shaped (procedure, year): the variance that more simulations would leave. It is zero, being unknown, until
    every draw has been used twice."""

    @property
    def whole(self) -> np.ndarray:
        return np.maximum(np.diagonal(self.covariance, axis1=1, axis2=2), 0.0)


@cache
def _hadamard() -> np.ndarray:
    numbers = range(1, REPLICATES + 1)
    return np.array([[(row & column).bit_count() % 2 for column in numbers] for row in numbers])


def half_samples(units: np.ndarray) -> np.ndarray:
    """Shaped (replicate, unit): 1 where a replicate keeps a unit, which is given by its number, and otherwise 0.

    Units fall into 31 groups, and the rows of a Hadamard matrix choose the groups. An empty half keeps all instead.
    """
    kept = _hadamard()[:, units % REPLICATES]
    return np.where(kept.any(axis=1, keepdims=True), kept, 1)


def totals_by_draw(values: np.ndarray, draws: int) -> np.ndarray:
    """The sums along axis 1 over the simulations that share each draw."""
    whole = values.shape[1] - values.shape[1] % draws
    totals = values[:, :whole].reshape(len(values), -1, draws, *values.shape[2:]).sum(axis=1)
    totals[:, : values.shape[1] - whole] += values[:, whole:]
    return totals


def share_left_by_simulations(simulations: int, draws: int) -> float:
    """The factor from what clustering adds to a variance to the part of it that is due to the draws alone."""
    if draws < 2 or simulations < 2 * draws:
        return 0.0
    sizes = np.bincount(np.arange(simulations) % draws)
    return float(simulations**2 / draws / (np.square(sizes).sum() - simulations))


def _products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left.swapaxes(1, 2) @ right


def _of_independent(totals: np.ndarray) -> np.ndarray:
    count = totals.shape[1]
    return _products(totals, totals) * count / max(count - 1, 1)


def variance(values: Sequence[np.ndarray], weights: Sequence[float], sampling: Sampling) -> Variance:
    """Of the weighted mean over models and simulations. Each model's values are shaped (procedure, simulation, year).

    Models with the same number of draws are clustered together, and those with different numbers share nothing but a
    simulation's random numbers. A history with one draw has no error of its own, and so it is not a cluster.
    """
    count, by_draws = values[0].shape[1], dict[int, np.ndarray]()
    for value, weight, draws in zip(values, weights, sampling.draws or [1] * len(values), strict=True):
        by_draws[draws] = by_draws.get(draws, 0.0) + weight * value
    errors = {draws: _centred(value) / count for draws, value in by_draws.items()}
    covariance = _of_independent(np.asarray(sum(errors.values())))
    from_draws = np.zeros(covariance.shape[:2])
    for draws, error in errors.items():
        if 1 < draws < count:
            added = _of_independent(totals_by_draw(error, draws)) - _of_independent(error)
            added = added * (np.trace(added, axis1=1, axis2=2) > 0)[:, None, None]  # sharing a draw never cancels error
            covariance = covariance + added
            from_draws += np.diagonal(added, axis1=1, axis2=2).clip(0) * share_left_by_simulations(count, draws)
    found = Variance(covariance, from_draws)
    return found if sampling.shifts is None else _with_points(found, errors, sampling)


def _centred(values: np.ndarray) -> np.ndarray:
    """Exactly zero where all simulations agree."""
    differences = values - values[:, :1]
    return differences - differences.mean(axis=1, keepdims=True)


def _with_points(direct: Variance, errors: dict[int, np.ndarray], sampling: Sampling) -> Variance:
    """The points rest on the same draws as the simulations, so the two errors are correlated.

    A replicate in which a point is undefined is left out.
    """
    shifts = np.reshape(sampling.shifts, (len(direct.covariance), REPLICATES, -1))  # type: ignore[arg-type]
    defined = np.isfinite(shifts).all(axis=2, keepdims=True)
    scale = defined * np.sqrt(_HALF_SAMPLE_FACTOR / np.maximum(defined.sum(axis=1, keepdims=True), 1))
    shifts, own = scale * np.where(defined, shifts, 0.0), np.zeros_like(shifts)
    for draws, error in errors.items():
        if draws > 1:
            kept = half_samples(np.arange(error.shape[1]) % draws)
            own += scale * ((kept / kept.mean(axis=1, keepdims=True)) @ error)
    spread = np.maximum(np.square(own).sum(axis=1), np.finfo(float).tiny)
    own *= np.sqrt(np.minimum(direct.whole, spread) / spread)[:, None]  # so that no correlation is beyond 1
    together = _products(own, shifts)
    covariance = direct.covariance + _products(shifts, shifts) + together + together.swapaxes(1, 2)
    from_draws = direct.from_draws + sampling.points_draw_share * np.square(shifts).sum(axis=1)
    return Variance(covariance, from_draws + 2 * (from_draws > 0) * np.diagonal(together, axis1=1, axis2=2))
