"""What a part is told about one simulation: the years, the ages, the history, and its own random numbers."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mse.engine.streams import Streams
from mse.errors import InputError, suggestion
from mse.history import QUANTITIES, History, calendar_years, index_names, take
from mse.inputs.label_order import labels_of, refuse_disorder

_AT_AGE = (
    "numbers",
    "fishing_mortality",
    "natural_mortality",
    "selectivity",
    "stock_weight",
    "catch_weight",
    "maturity",
)
_OF_AN_INDEX = ("observed_index", "predicted_index")


@dataclass(frozen=True)
class _OneStream(Streams):
    """Draws from one stream, whatever name is asked for. The first `past` years are those of the history."""

    name: str
    past: int

    def uniform(self, name: str, *shape: int) -> np.ndarray:
        ahead = Streams(self.seed, self.simulations, self.years - self.past).uniform(self.name, *shape)
        if not self.past:
            return ahead
        behind = Streams(self.seed, self.simulations, self.past).uniform(f"{self.name}/past", *shape)
        return np.concatenate([behind[:, ::-1], ahead], axis=1)


@dataclass(frozen=True, eq=False)
class Scope:
    """One part's share of a block of simulations. Their contexts read from it, so that each array is made once."""

    history: History
    streams: Streams
    stream: str
    """Names the part, and its series if it has one."""
    index: str | None = None
    from_the_start: bool = False
    """The part is asked for the historical years too."""
    unfished_ssb_per_recruit: np.ndarray | None = None
    """By draw of the history."""
    _made: dict[Hashable, Any] = field(default_factory=dict)

    def once(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    @property
    def years(self) -> np.ndarray:
        past = calendar_years(self.history)
        return np.arange(past[0] if self.from_the_start else past[-1] + 1, past[-1] + 1 + self.streams.years)

    @property
    def ages(self) -> np.ndarray | None:
        return self.history.variables["age"].values.copy() if "age" in self.history.variables else None

    def draws(self, call: int) -> Streams:
        """For a part's first request, its second, and so on. The first gets the numbers of the built-in kinds."""
        name, years = self.stream if call == 1 else f"{self.stream}/{call}", len(self.years)
        return _OneStream(self.streams.seed, self.streams.simulations, years, name, years - self.streams.years)

    def names(self) -> list[str]:
        at_age = _AT_AGE if "age" in self.history.variables else ()
        return ["year", *QUANTITIES, *at_age, *(_OF_AN_INDEX if self.index in index_names(self.history) else ())]

    def series(self, name: str) -> np.ndarray:
        """Shaped (simulation, year, ...)."""
        history, simulations = self.history, self.streams.simulations
        if name not in self.names():
            raise KeyError(f'the history has no "{name}". {suggestion(name, self.names())}')
        if name in _OF_AN_INDEX:
            history = history[[name]].sel(index=self.index)
        if name == "observed_index":
            history = history.reindex(observation_year=calendar_years(self.history)).rename(observation_year="year")
        return take(history, name, simulations, "year", *(["age"] if name in _AT_AGE else []))


class _OneHistory(Mapping[str, np.ndarray]):
    def __init__(self, scope: Scope, row: int) -> None:
        self._scope, self._row = scope, row

    def __getitem__(self, name: str) -> np.ndarray:
        return self._scope.once(name, lambda: self._scope.series(name))[self._row].copy()

    def __iter__(self) -> Iterator[str]:
        return iter(self._scope.names())

    def __len__(self) -> int:
        return len(self._scope.names())


class Random:
    """The random numbers set aside for one part in one simulation. Each call gives new ones, with a row for each year.

    They depend only on the seed, the part's role, the order of the calls, the simulation and the year. Every procedure
    and every operating model therefore meets the same ones.
    """

    def __init__(self, scope: Scope, row: int) -> None:
        self._scope, self._row = scope, row
        self._calls, self._used = 0, False

    def _next(self, key: Hashable, make: Callable[[Streams], Any]) -> Any:
        """What `make` gives for the whole block, from the stream of this call."""
        self._calls += 1
        return self._scope.once((self._calls, key), lambda: make(self._scope.draws(self._calls)))

    def _drawn(self, distribution: str, columns: int | None) -> np.ndarray:
        shape, self._used = () if columns is None else (columns,), True
        block = self._next((distribution, columns), lambda streams: getattr(streams, distribution)("", *shape))
        return block[self._row]

    def normal(self, mean: ArrayLike = 0.0, sd: ArrayLike = 1.0, *, columns: int | None = None) -> np.ndarray:
        """Normal draws, shaped (year) or (year, columns)."""
        return np.add(mean, np.multiply(sd, self._drawn("normal", columns)))

    def uniform(self, low: ArrayLike = 0.0, high: ArrayLike = 1.0, *, columns: int | None = None) -> np.ndarray:
        """Uniform draws, shaped (year) or (year, columns)."""
        return np.add(low, np.subtract(high, low) * self._drawn("uniform", columns))

    def choice(self, values: ArrayLike) -> np.ndarray:
        """For each year, one of the values (or one row of them), drawn with replacement."""
        refuse_disorder(labels_of(values)[1:])
        options = np.asarray(values)
        return options[(self.uniform() * len(options)).astype(int)]

    def autoregressive(self, correlation: float, last: float | None = None) -> np.ndarray:
        """An AR(1) series with a stationary sd of 1. It goes on from `last`, or else starts as stationary."""
        if not -1 <= correlation <= 1:
            raise InputError(f"a correlation lies between -1 and 1, and this is {correlation:g}.")
        series, innovation = self.normal().tolist(), float(np.sqrt(1 - correlation**2))
        for year, drawn in enumerate(series):
            last = series[year] = drawn if last is None else correlation * last + innovation * drawn
        return np.array(series)


class Context:
    """All that a part is told about one simulation. Later releases may add to it."""

    def __init__(self, scope: Scope, row: int) -> None:
        self._scope, self._row = scope, row
        self._random = Random(scope, row)

    @property
    def years(self) -> np.ndarray:
        """The calendar years that the part is asked for."""
        return self._scope.once("years", lambda: self._scope.years).copy()

    @property
    def ages(self) -> np.ndarray | None:
        """The stock's ages, of which the last is a plus group. None for a stock without ages."""
        return self._scope.ages

    @property
    def history(self) -> Mapping[str, np.ndarray]:
        """This simulation's past by name, such as `ssb` shaped (year) and `stock_weight` shaped (year, age)."""
        return _OneHistory(self._scope, self._row)

    @property
    def random(self) -> Random:
        """The only source of chance that a part may use."""
        return self._random

    @property
    def index(self) -> str | None:
        """For an observation error, the name of its index."""
        return self._scope.index

    @property
    def unfished_ssb_per_recruit(self) -> float | None:
        """For recruitment, φ(0) under the projection's typical biology."""
        values = self._scope.unfished_ssb_per_recruit
        return None if values is None else float(self._of_draw(values))

    def _of_draw(self, values: np.ndarray) -> Any:
        """This simulation's row of an array by draws of the history."""
        return values[self._scope.streams.simulations[self._row] % len(values)]

    def _laid_out(self, key: Hashable, lay_out: Callable[[Streams], np.ndarray]) -> np.ndarray:
        """This simulation's row of what a built-in part lays out for the whole block."""
        values = self._random._next(key, lay_out)
        return values[self._row % len(values)].copy()
