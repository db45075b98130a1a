"""Common random numbers: a draw is a function of (seed, stream name, simulation, year) and nothing else."""

from dataclasses import dataclass
from hashlib import blake2b

import numpy as np
from scipy.special import ndtri

_RUN = 100
"""Simulations that share one counter-based generator. Changing it changes every draw."""


@dataclass(frozen=True)
class Streams:
    """The draws of some consecutive simulations (counted from 0) over a projection of `years` years."""

    seed: int
    simulations: range
    years: int

    def uniform(self, name: str, *shape: int) -> np.ndarray:
        """Draws in (0, 1), shaped (simulation, year, *shape)."""
        key = int.from_bytes(blake2b(f"{self.seed}/{name}".encode(), digest_size=16).digest(), "little")
        start, stop = self.simulations.start, self.simulations.stop
        runs = [
            np.random.Philox(key=key, counter=[0, 0, 0, run]).random_raw((self.years, _RUN, *shape))
            for run in range(start // _RUN, (stop - 1) // _RUN + 1)
        ]
        bits = np.concatenate(runs, axis=1)[:, start % _RUN : start % _RUN + stop - start]
        return ((bits.swapaxes(0, 1) >> np.uint64(12)) + 0.5) * 2.0**-52

    def normal(self, name: str, *shape: int) -> np.ndarray:
        """Standard normal draws, shaped (simulation, year, *shape)."""
        return ndtri(self.uniform(name, *shape))

    def choice(self, name: str, count: int) -> np.ndarray:
        """Whole numbers below `count`, shaped (simulation, year)."""
        return (self.uniform(name) * count).astype(int)

    def autoregressive(self, name: str, correlation: np.ndarray | float, last: np.ndarray | None = None) -> np.ndarray:
        """An AR(1) series of unit stationary variance, shaped (simulation, year).

        It goes on from each simulation's `last` value, or starts in its stationary distribution.
        """
        series = self.normal(name)
        innovation = np.sqrt(1 - np.square(correlation))
        for year in range(self.years):
            if last is not None:
                series[:, year] = correlation * last + innovation * series[:, year]
            last = series[:, year]
        return series
