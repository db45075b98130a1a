"""An operating model's keys that name calendar years, brought within a history that has been cut short."""

from collections.abc import Iterator
from typing import Any, TypeVar

from mse.history import History, calendar_years
from mse.inputs.own_code import is_own
from mse.language import Message
from mse.parts import Part

AnyPart = TypeVar("AnyPart", bound=Part)


def within(part: AnyPart, history: History, place: str) -> tuple[AnyPart, list[Message]]:
    """The part with no key that names a dropped year, and a note of each change. `place` is how notes name it."""
    changes: dict[str, Any] = {}
    notes = [Message("hindcast.cut.own", {"key": place}, "note")] if is_own(part) else []
    for key, value in vars(part).items():
        if isinstance(value, Part):
            changes[key], inner = within(value, history, f"{place}.{key}")
            notes += inner
    for key, value in _changes(_built_in_keys(part), history):
        if value != (old := getattr(part, key)):
            changes[key] = value
            values = {"key": f"{place}.{key}", "old": _written(old), "new": _written(value)}
            notes.append(Message("hindcast.cut.changed", values, "note"))
    return part.model_copy(update=changes), notes


def _built_in_keys(part: Part) -> dict[str, Any]:
    """The keys whose meaning is known: not those that a user's own class declares."""
    bases = (base for base in type(part).__mro__ if issubclass(base, Part) and not is_own(base))
    return {key: getattr(part, key) for base in bases for key in base.model_fields}


def _changes(keys: dict[str, Any], history: History) -> Iterator[tuple[str, Any]]:
    first, last = calendar_years(history)[[0, -1]].tolist()
    end = last
    if isinstance(keys.get("years"), tuple):
        start, end = _moved_back(keys["years"], first, last)
        yield "years", (start, end)
    if keys.get("exclude_cohorts"):
        yield "exclude_cohorts", [born for born in keys["exclude_cohorts"] if born + int(history["age"][0]) <= end]
    if keys.get("exclude_years"):
        yield "exclude_years", [year for year in keys["exclude_years"] if year <= last]
    if keys.get("last"):
        yield "last", min(keys["last"], last - first + 1)


def _moved_back(window: tuple[int, int], first: int, last: int) -> tuple[int, int]:
    """A window that reaches into the dropped years ends at the cut instead, and keeps its length if it can.

    One that left out the history's first year still does, since some models estimate no recruitment for it.
    """
    start, end = window
    return max(start - max(end - last, 0), min(start, first + 1)), min(end, last)


def _written(value: Any) -> str:
    return str(list(value) if isinstance(value, tuple) else value)
