"""The Monte Carlo search for pairs of r and K that could have borne the catches.

B[t + 1] = B[t] + min(1, 4 · P) · r · B[t] · (1 − P) · LN(0, 0.1) − catch[t] · LN(0, 0.1),    P = B[t] / K
"""

from typing import NamedTuple

import numpy as np

from mse.equations.production import SCHAEFER, production
from operating_models.stocks.catch_only.settings import Pair, Ranges

PRODUCTION_SD = CATCH_SD = 0.1
DEPENSATION = 0.25
COLLAPSED = 0.01
ENOUGH = 1000
"""Viable pairs. With fewer, the search goes on, for at most `_MOST_ROUNDS` times the pairs asked for."""
_MOST_ROUNDS = 10
_STARTS, _REPEATS = 11, 3
_BATCH = 500


class Viable(NamedTuple):
    r: np.ndarray
    k: np.ndarray
    depletion: np.ndarray
    """(pair, year): one of each pair's viable runs, chosen at random. It goes one year past the catch."""


def search(catch: np.ndarray, ranges: Ranges, pairs: int, seed: int) -> tuple[Viable, int]:
    """The viable pairs, and how many were tried."""
    random, found, tried, count = np.random.default_rng(seed), [], 0, 0
    while tried < pairs or (count < ENOUGH and tried < _MOST_ROUNDS * pairs):
        size = min(_BATCH, pairs - tried % pairs)
        r, k = (np.exp(random.uniform(np.log(low), np.log(high), size)) for low, high in (ranges.r, ranges.k))
        found.append(_viable(r, k, catch, ranges, random))
        tried, count = tried + size, count + len(found[-1].r)
    return Viable(*map(np.concatenate, zip(*found, strict=True))), tried


def _viable(r: np.ndarray, k: np.ndarray, catch: np.ndarray, ranges: Ranges, random: np.random.Generator) -> Viable:
    """All runs advance together, and each is dropped in the year in which it fails."""
    pair = np.repeat(np.arange(len(r)), _STARTS * _REPEATS)
    paths = np.empty((len(catch) + 1, len(pair)))
    paths[0] = np.resize(np.linspace(*ranges.initial, _STARTS), len(pair))
    alive = np.arange(len(pair))
    windows = {ranges.middle_at: ranges.middle, len(catch) - 1: ranges.final}
    for year, taken in enumerate(catch):
        now, own = paths[year, alive], pair[alive]
        on_growth, on_catch = np.exp(random.standard_normal((2, len(alive))) * [[PRODUCTION_SD], [CATCH_SD]])
        following = now + production(now, r[own], 1.0, SCHAEFER, DEPENSATION) * on_growth - taken / k[own] * on_catch
        paths[year + 1, alive] = following
        alive = alive[_within(following, windows.get(year + 1, (0.0, np.inf)))]
    alive = random.permutation(alive)
    kept, first = np.unique(pair[alive], return_index=True)
    return Viable(r[kept], k[kept], paths[:, alive[first]].T)


def _within(depletion: np.ndarray, ends: Pair) -> np.ndarray:
    return (depletion > COLLAPSED) & (depletion >= ends[0]) & (depletion <= ends[1])
