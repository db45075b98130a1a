"""The numbers of a procedure that are varied, and the candidates that they make."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from math import ceil, floor, log10, prod
from typing import Any, NamedTuple, Self

import numpy as np

from experiments.reading.entries import ProcedureEntry
from mse.errors import InputError, suggestion

Candidate = tuple[float, ...]
"""A value for each key that is varied."""

_FEWEST_STEPS = 200
_LARGEST = 1e15


class Key(NamedTuple):
    name: str
    low: float
    high: float
    whole: bool
    decimals: int
    """Candidates are rounded before they are simulated, so that the rule written out is the very one tested."""

    def rounded(self, value: float) -> float:
        value = min(max(round(float(value), self.decimals), self.low), self.high)
        return int(value) if self.whole else value + 0.0


@dataclass(frozen=True)
class Space:
    procedure: str
    entry: ProcedureEntry
    keys: tuple[Key, ...]

    @classmethod
    def of(cls, procedure: str, entry: ProcedureEntry, vary: Mapping[str, tuple[float, float]], size: int) -> Self:
        """With steps fine enough for `size` candidates."""
        if not vary:
            raise InputError(f"Name a number to vary, as KEY=LOW:HIGH. {suggestion('', numbers_of(entry))}")
        steps = max(_FEWEST_STEPS, 2 * size ** (1 / len(vary)))
        return cls(procedure, entry, tuple(_key(entry, name, span, steps) for name, span in vary.items()))

    def values(self, candidate: Candidate) -> dict[str, float]:
        return {key.name: value for key, value in zip(self.keys, candidate, strict=True)}

    def name(self, candidate: Candidate) -> str:
        """As a `grid` would name it."""
        return f"{self.procedure} ({', '.join(f'{key}={value}' for key, value in self.values(candidate).items())})"

    def entry_of(self, candidate: Candidate) -> ProcedureEntry:
        return self.entry.changed(self.values(candidate))

    def fault(self, candidate: Candidate) -> str | None:
        """Why the rule cannot have these values, if it cannot."""
        try:
            self.entry_of(candidate)
        except InputError as error:
            return str(error)
        return None

    def whole_numbers(self, candidate: Candidate) -> Candidate:
        """Candidates that share these share their compiled code."""
        return tuple(value for key, value in zip(self.keys, candidate, strict=True) if key.whole)

    def _box(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest corner and the sides. Each whole number has an equal share of its side."""
        low, high, whole = np.array([(key.low, key.high, key.whole) for key in self.keys], float).T
        return low - whole / 2, high - low + whole

    def at(self, places: np.ndarray) -> Iterator[Candidate]:
        """The candidates nearest to places in the unit cube."""
        corner, sides = self._box()
        return (tuple(map(Key.rounded, self.keys, row)) for row in (corner + places * sides).tolist())

    def places(self, candidates: list[Candidate]) -> np.ndarray:
        corner, sides = self._box()
        return (np.array(candidates, float) - corner) / sides

    def as_written(self) -> list[Candidate]:
        """The procedure's own values, if they lie within the ranges."""
        own = numbers_of(self.entry)
        inside = all(key.low <= own.get(key.name, np.nan) <= key.high for key in self.keys)
        return [tuple(own[key.name] for key in self.keys)] if inside else []

    def every_candidate(self, most: int) -> list[Candidate]:
        """None, unless all keys are whole numbers and make no more than `most`."""
        if not all(key.whole for key in self.keys) or prod(key.high - key.low + 1 for key in self.keys) > most:
            return []
        return list(product(*(range(int(key.low), int(key.high) + 1) for key in self.keys)))


def numbers_of(entry: ProcedureEntry) -> dict[str, float]:
    """By dotted key."""
    return {name: value for name, value in _leaves(entry.table) if type(value) in (int, float)}


def _leaves(table: dict[str, Any] | list[Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items() if isinstance(table, dict) else enumerate(table, 1):
        yield from (
            _leaves(value, f"{prefix}{name}.") if isinstance(value, dict | list) else [(f"{prefix}{name}", value)]
        )


def _key(entry: ProcedureEntry, name: str, span: tuple[float, float], steps: float) -> Key:
    try:
        low, high = map(float, () if isinstance(span, str) else span)
    except (TypeError, ValueError):
        raise InputError(f'The range of "{name}" must be two numbers, the lowest and the highest.') from None
    if not -_LARGEST < low < high < _LARGEST:
        raise InputError(f'The range of "{name}", {low:g} to {high:g}, must run from a lower number to a higher one.')
    if not _is_whole(entry, name, low, high):
        return Key(name, low, high, False, -floor(log10(high - low) - log10(steps) + 1e-9))
    if ceil(low) >= floor(high):
        raise InputError(f'"{name}" is a whole number, and {low:g} to {high:g} holds fewer than two.')
    return Key(name, ceil(low), floor(high), True, 0)


def _is_whole(entry: ProcedureEntry, name: str, low: float, high: float) -> bool:
    """A number that the procedure leaves unset, such as `max_change`, shows its type once it is given a value."""
    numbers = numbers_of(entry)
    if name in numbers:
        return isinstance(numbers[name], int)
    for value in (low, high, ceil(low), floor(high)):
        with suppress(InputError, TypeError):
            if name in (found := numbers_of(entry.changed({name: value}))):
                return isinstance(found[name], int)
    unset = [key for part in (entry.rule, entry.modifiers) for key, value in vars(part).items() if value is None]
    if name in unset:
        return False  # no value in the range will do, and the search says why
    raise InputError(f'The procedure has no number "{name}" to vary. {suggestion(name, [*numbers, *unset])}')
