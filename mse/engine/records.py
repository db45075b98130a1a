"""The observations so far, and the part of them that a procedure may see. In NumPy or JAX."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, Self

import equinox as eqx
import jax

from mse.arrays import Numbers, namespace
from mse.contracts import Data, Samples


class Further(eqx.Module):
    """A further series before the loop begins. Year is its first axis, and age or length its last."""

    past: Numbers
    """With an axis of simulations between, unless it is the same in all."""
    classes: tuple[float, ...] = eqx.field(static=True)
    time: float = eqx.field(static=True, default=0.0)
    lag: int = eqx.field(static=True, default=1)
    future: Numbers | None = None
    """Where it is known beforehand, and not simulated."""
    sampled: tuple[float, ...] = eqx.field(static=True, default=())


def _padded(past: Numbers, years: int, lag: int, future: Numbers | None = None) -> Numbers:
    xp, others = namespace(past, future), [(0, 0)] * (past.ndim - 1)
    known = past if future is None else xp.concatenate([past, future])
    return xp.pad(known, [(years + lag, years * (future is None)), *others], constant_values=xp.nan)


def _written(series: Numbers, at: Numbers, years: int, value: Numbers) -> Numbers:
    place = len(series) - years + at
    if isinstance(series, jax.Array):
        return jax.lax.dynamic_update_index_in_dim(series, value, place, 0)
    series[place] = value
    return series


def _window(series: Numbers, at: Numbers, years: int, lag: int) -> Numbers:
    length = len(series) - years - lag
    if isinstance(series, jax.Array):
        return jax.lax.dynamic_slice_in_dim(series, at + 1, length)
    return series[at + 1 : at + 1 + length].copy()


class Records(NamedTuple):
    """Year is the first axis: a margin of NaN, the history, then room for the projection.

    The margin lets a window of one length slide along, which compiled code needs.
    """

    index: dict[str, Numbers]  # type: ignore[assignment]
    catch: Numbers
    further: dict[str, Samples]
    """Their `years` are not yet filled in."""

    @classmethod
    def begin(
        cls, index: dict[str, Numbers], catch: Numbers, years: int, data_lag: int, further: Mapping[str, Further] = {}
    ) -> Self:
        """From series that end at the last historical year, for a projection of `years` years."""

        def samples(one: Further) -> Samples:
            lag = max(one.lag, data_lag)
            return Samples(None, _padded(one.past, years, lag, one.future), one.classes, one.time, lag, one.sampled)

        return cls(
            {name: _padded(past, years, data_lag) for name, past in index.items()},
            _padded(catch, years, data_lag),
            {name: samples(one) for name, one in further.items()},
        )

    def written(
        self, at: Numbers, years: int, index: dict[str, Numbers], catch: Numbers, further: Mapping[str, Numbers] = {}
    ) -> Self:
        """With the observations of projection year `at`, counted from 0. NumPy records change in place."""
        return type(self)(
            {name: _written(series, at, years, index[name]) for name, series in self.index.items()},
            _written(self.catch, at, years, catch),
            {
                name: replace(one, values=_written(one.values, at, years, further[name])) if name in further else one
                for name, one in self.further.items()
            },
        )

    def data(self, at: Numbers, years: int, data_lag: int, first_year: Numbers, last_tac: Numbers) -> Data:
        """What is known when advising for projection year `at`. `years` and `data_lag` are those given to `begin`."""
        year = first_year + at
        calendar = year + namespace(year).arange(years + data_lag + 1 - len(self.catch), 1)
        index = {name: _window(series, at, years, data_lag) for name, series in self.index.items()}
        further = {
            name: replace(one, years=calendar - one.lag, values=_window(one.values, at, years, one.lag))
            for name, one in self.further.items()
        }
        return Data(year, calendar - data_lag, index, _window(self.catch, at, years, data_lag), last_tac, further)


def of_simulation(further: Mapping[str, Samples], simulation: int) -> dict[str, Samples]:
    return {
        name: replace(one, values=one.values[:, simulation] if one.values.ndim > 2 else one.values.copy())
        for name, one in further.items()
    }
