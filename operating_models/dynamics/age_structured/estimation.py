"""Small fits to a history, made for all its simulations at once."""

from collections.abc import Callable

import numpy as np

from mse.history import History
from operating_models.dynamics.age_structured.history import array

_LARGEST_CORRELATION = 0.99


def least(loss: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Where each simulation's `loss` is least between positive limits, by ever finer grids on the log scale."""
    low, high = np.log(low), np.log(high)
    for points in (41, *[5] * 22):
        grid = np.linspace(low, high, points)
        best = np.argmin([loss(np.exp(trial)) for trial in grid], axis=0)[None]
        low, high = (np.take_along_axis(grid, (best + step).clip(0, points - 1), axis=0)[0] for step in (-1, 1))
    return np.exp((low + high) / 2)


def line(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least-squares intercept and slope along the last axis."""
    centred = x - x.mean(axis=-1, keepdims=True)
    slope = (centred * y).sum(axis=-1) / np.square(centred).sum(axis=-1)
    return y.mean(axis=-1) - slope * x.mean(axis=-1), slope


def root_mean_square(deviations: np.ndarray) -> np.ndarray:
    """For each simulation, the sd of deviations about zero."""
    return np.sqrt(np.square(deviations).reshape(len(deviations), -1).mean(axis=1))


def lag_correlation(deviations: np.ndarray, axis: int) -> np.ndarray:
    """For each simulation, the correlation about zero between neighbours along an axis. Zero if they do not vary."""
    series = np.moveaxis(deviations, axis, -1)
    before, after = (part.reshape(len(series), -1) for part in (series[..., :-1], series[..., 1:]))
    scale = np.sqrt(np.square(before).sum(axis=1) * np.square(after).sum(axis=1))
    return ((before * after).sum(axis=1) / np.maximum(scale, 1e-20)).clip(-_LARGEST_CORRELATION, _LARGEST_CORRELATION)


def known_or(history: History, name: str, estimate: np.ndarray, given: float | None = None) -> np.ndarray:
    """A parameter by simulation: as given by a key, or else as the history has it, or else as estimated."""
    if given is not None:
        return np.array([given])
    return array(history, name) if name in history else estimate
