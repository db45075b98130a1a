"""A schedule gives a quantity's values through a projection, whatever the stock does. Some keys choose its years."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from mse.engine.context import Context
from mse.engine.streams import Streams
from mse.errors import InputError
from mse.history import History, calendar_years
from mse.parts import Part, Span


def rows(values: np.ndarray, simulations: range) -> np.ndarray:
    """The rows of some simulations, reused in order. A single row stands for all and stays single."""
    return values if len(values) == 1 else values[np.arange(simulations.start, simulations.stop) % len(values)]


class Schedule(ABC):
    """In its arrays, a simulation or year axis of length 1 stands for all."""

    @property
    @abstractmethod
    def typical(self) -> np.ndarray:
        """The value at equilibrium, shaped (simulation, ...)."""

    @abstractmethod
    def lay_out(self, streams: Streams) -> np.ndarray:
        """Shaped (simulation, year, ...)."""


@dataclass(frozen=True)
class Cycle(Schedule):
    """Values (simulation, year, ...) in order, starting over at their end. A single year is a constant."""

    values: np.ndarray
    opening: np.ndarray | None = None
    """Takes the place of the first years wherever it is not NaN."""

    @property
    def typical(self) -> np.ndarray:
        return self.values.mean(axis=1)

    def lay_out(self, streams: Streams) -> np.ndarray:
        values = rows(self.values, streams.simulations)
        if values.shape[1] == 1 and self.opening is None:
            return values
        values = values[:, np.arange(streams.years) % values.shape[1]]
        return values if self.opening is None else opened_with(rows(self.opening, streams.simulations), values)


def opened_with(opening: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`values` (simulation, year, ...) with their first years replaced by `opening` wherever that is not NaN."""
    padded = np.full((len(opening), *values.shape[1:]), np.nan)
    padded[:, : opening.shape[1]] = opening[:, : values.shape[1]]
    return np.where(np.isnan(padded), values, padded)


@dataclass(frozen=True)
class Resampled(Schedule):
    """One year of the values (simulation, year, ...) drawn afresh for each projection year."""

    values: np.ndarray
    stream: str

    @property
    def typical(self) -> np.ndarray:
        return self.values.mean(axis=1)

    def lay_out(self, streams: Streams) -> np.ndarray:
        simulations = np.arange(streams.simulations.start, streams.simulations.stop) % len(self.values)
        return self.values[simulations[:, None], streams.choice(self.stream, self.values.shape[1])]


def constant(history: History, key: str, value: float | list[float]) -> Cycle:
    """One value for all ages, or one for each, in every year."""
    ages = history.variables["age"].values
    if isinstance(value, list) and len(value) != len(ages):
        raise InputError(f"{key}: there are {len(value)} values for the {len(ages)} ages {ages[0]} to {ages[-1]}.")
    return Cycle(np.broadcast_to(np.array(value, dtype=float), (1, 1, len(ages))))


def window(history: History, years: tuple[int, int] | None, key: str = "years") -> slice:
    """The positions of a span of calendar years; all if there is none."""
    first, last = calendar_years(history)[[0, -1]]
    if years is None:
        return slice(None)
    if years[0] < first or years[1] > last:
        raise InputError(f"{key}: [{years[0]}, {years[1]}] is not within the history, which is {first} to {last}.")
    return slice(years[0] - first, years[1] - first + 1)


def in_context(schedule: Schedule, context: Context, key: object) -> np.ndarray:
    """One simulation's values, shaped (year, ...). The axis of years is left out if they are all the same."""
    values = context._laid_out(key, schedule.lay_out)
    return values[0] if isinstance(schedule, Cycle) and schedule.values.shape[1] == len(values) == 1 else values


class Scheduled(Part):
    """A built-in kind of M or selectivity. The engine takes its schedule, which serves all simulations at once."""

    @abstractmethod
    def schedule(self, history: History) -> Schedule: ...

    def _schedule_in(self, context: Context) -> Schedule:
        if hasattr(self, "response"):
            raise InputError(f'"{vars(self)["kind"]}" responds to the stock, so no class of your own can build on it.')
        return context._scope.once(repr(self), lambda: self.schedule(context._scope.history))

    def at_age(self, context: Context) -> np.ndarray:
        return in_context(self._schedule_in(context), context, repr(self))

    def typical(self, context: Context) -> np.ndarray:
        return context._of_draw(self._schedule_in(context).typical).copy()


class Recent(Part):
    """The key of a part that looks at the end of the history."""

    last: int | None = Field(
        default=None, ge=1, description="How many of the last historical years are used. By default 5, or all if fewer."
    )

    def recent(self, history: History) -> slice:
        if (self.last or 0) > history.sizes["year"]:
            raise InputError(f"last: {self.last} is more than the {history.sizes['year']} years of the history.")
        return slice(-(self.last or 5), None)

    def recent_mean(self, history: History, values: np.ndarray) -> Cycle:
        return Cycle(values[:, self.recent(history)].mean(axis=1, keepdims=True))


class Replayed(Part):
    """The key of a part that repeats some historical years."""

    years: Span = Field(description="The calendar years that are repeated in order, starting over at their end.")

    def replayed(self, history: History, values: np.ndarray) -> Cycle:
        return Cycle(values[:, window(history, self.years)])
