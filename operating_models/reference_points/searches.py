"""Searches over F for many draws at once. Each narrows a grid, so a curve may jump, as it does at a collapse."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

Curve: TypeAlias = Callable[[np.ndarray], np.ndarray]
"""A function of F. Both are shaped (draw, F)."""

_STEPS = 16
_ROUNDS = 8


def _pick(values: np.ndarray, position: np.ndarray) -> np.ndarray:
    return values[np.arange(len(values)), position.clip(0, _STEPS)]


def last_f_at_which(holds: Curve, draws: int, max_f: float) -> np.ndarray:
    """The F beyond which a condition first fails; NaN if it fails with no fishing, or holds up to `max_f`."""
    low, high = np.zeros(draws), np.full(draws, max_f)
    for _ in range(_ROUNDS):
        f = np.linspace(low, high, _STEPS + 1, axis=-1)
        first_failure = np.logical_and.accumulate(holds(f), axis=-1).sum(axis=-1)
        low, high = _pick(f, first_failure - 1), _pick(f, first_failure)
    return np.where((high > 0) & (low < max_f), low, np.nan)


def f_at_peak(curve: Curve, draws: int, max_f: float) -> np.ndarray:
    """The F at the top of a curve; NaN if the curve rises all the way to `max_f`, or to where it drops to zero."""
    low, high = np.zeros(draws), np.full(draws, max_f)
    for _ in range(_ROUNDS):
        f = np.linspace(low, high, _STEPS + 1, axis=-1)
        heights = curve(f)
        top = heights.argmax(axis=-1)
        low, high = _pick(f, top - 1), _pick(f, top + 1)
    return np.where((high < max_f) & (_pick(heights, top + 1) > 0), _pick(f, top), np.nan)
