"""One sex, season and area from several, with the same numbers, catch, survivors and SSB."""

import numpy as np

from mse.arrays import Numbers
from operating_models.formats.assessment_output.output import ratio

_LEAST_M = 1e-6


def matched_rates(numbers: np.ndarray, caught: np.ndarray, alive: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The F and M at which Baranov's equations give this catch, and leave these alive. Averaged rates would drift."""
    z = np.maximum(-np.log(ratio(np.maximum(alive, 1e-12 * numbers), numbers, np.nan)), _LEAST_M)
    f = np.nan_to_num(ratio(z * caught, numbers * -np.expm1(-z)))
    usual = np.ma.masked_invalid(z - f).mean(axis=-2, keepdims=True).filled(0.2)
    return f, np.maximum(np.where(np.isnan(z), usual, z - f), _LEAST_M)


def alive_at_end(numbers: np.ndarray, caught: np.ndarray, following: np.ndarray) -> np.ndarray:
    """From the next year's numbers. The plus group is shared out as if its two sources had the same M."""
    start, taken = (one[..., -2:].sum(axis=-1, keepdims=True) for one in (numbers, caught))
    half_survival = ratio(taken + np.sqrt(taken**2 + 4 * start * following[..., -1:]), 2 * start)
    parts = np.maximum(numbers[..., -2:] * half_survival - caught[..., -2:], 1e-6 * numbers[..., -2:])
    plus = following[..., -1:] * ratio(parts, parts.sum(axis=-1, keepdims=True))
    return np.concatenate([following[..., 1:-1], plus], axis=-1)


def at_one_time(
    output: np.ndarray, f: np.ndarray, m: np.ndarray, f_before: Numbers, m_before: Numbers
) -> tuple[np.ndarray, float]:
    """The spawning output and time that keep SSB, where the shares of F and M before spawning differ."""
    before, weights = np.broadcast_arrays(f * f_before + m * m_before, output)
    time = float(ratio((before * weights).sum(), ((f + m) * weights).sum()))
    return output * np.exp(time * (f + m) - before), time


def shifted_shares(pattern: np.ndarray, numbers: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Shares at age with the odds of `pattern`, times a factor each year that makes `share` of all the numbers."""
    odds = (pattern := pattern.clip(1e-9, 1 - 1e-9)) / (1 - pattern)
    low, high = np.full((2, *share.shape), [[-50.0], [50.0]])
    for _ in range(50):
        shares = 1 / (1 + np.exp(-(middle := (low + high) / 2))[:, None] / odds)
        too_many = (shares * numbers).sum(axis=-1) > share * numbers.sum(axis=-1)
        low, high = np.where(too_many, low, middle), np.where(too_many, middle, high)
    return np.where(share[:, None] >= 1, 1.0, np.where(share[:, None] <= 0, 0.0, shares))
