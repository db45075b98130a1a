"""The observations so far, and the part of them that a procedure may see. In NumPy or JAX."""

from typing import NamedTuple, Self

import jax

from mse.arrays import Numbers, namespace
from mse.contracts import Data


class Records(NamedTuple):
    """Year is the first axis: a margin of NaN, the history, then room for the projection.

    The margin lets a window of one length slide along, which compiled code needs.
    """

    index: dict[str, Numbers]  # type: ignore[assignment]
    catch: Numbers

    @classmethod
    def begin(cls, index: dict[str, Numbers], catch: Numbers, years: int, data_lag: int) -> Self:
        """From series that end at the last historical year, for a projection of `years` years."""

        def padded(past: Numbers) -> Numbers:
            xp = namespace(past)
            return xp.pad(past, [(years + data_lag, years)] + [(0, 0)] * (past.ndim - 1), constant_values=xp.nan)

        return cls({name: padded(past) for name, past in index.items()}, padded(catch))

    def written(self, at: Numbers, years: int, index: dict[str, Numbers], catch: Numbers) -> Self:
        """With the observations of projection year `at`, counted from 0. NumPy records change in place."""

        def write(series: Numbers, value: Numbers) -> Numbers:
            place = len(series) - years + at
            if isinstance(series, jax.Array):
                return jax.lax.dynamic_update_index_in_dim(series, value, place, 0)
            series[place] = value
            return series

        return jax.tree.map(write, self, type(self)(index, catch))

    def data(self, at: Numbers, years: int, data_lag: int, first_year: Numbers, last_tac: Numbers) -> Data:
        """What is known when advising for projection year `at`. `years` and `data_lag` are those given to `begin`."""
        length = len(self.catch) - years - data_lag

        def window(series: Numbers) -> Numbers:
            if isinstance(series, jax.Array):
                return jax.lax.dynamic_slice_in_dim(series, at + 1, length)
            return series[at + 1 : at + 1 + length].copy()

        seen, year = jax.tree.map(window, self), first_year + at
        calendar = year - data_lag + namespace(year).arange(1 - length, 1)
        return Data(year, calendar, seen.index, seen.catch, last_tac)
