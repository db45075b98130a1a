"""Entries that are made from others: `like` copies one, and `grid` makes a family of procedures."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from itertools import product
from math import prod
from typing import Any

from experiments.reading.document import Document
from mse import limits
from mse.errors import InputError, suggestion


def section(document: Document, name: str) -> dict[str, dict[str, Any]]:
    """A section's entries, with `like` resolved. A label is not copied, since it names one entry."""
    entries = document.tables.get(name, {})
    hint = (
        f"Put keys under a heading like [{name}.first]."
        if document.file_name
        else f'Write {name}={{"first": {{...}}}}.'
    )
    if not isinstance(entries, dict):
        raise document.fault((name,), f"this must hold named tables. {hint}")
    for entry, table in entries.items():
        if not isinstance(entry, str):
            raise document.fault((name,), f"{entry!r} cannot be a name. Put it in quotes.")
        if isinstance(table, type):
            raise document.fault((name, entry), f"this is a class. Call it, as in {table.__name__}(), with its keys.")
        if not isinstance(table, dict):
            raise document.fault((name, entry), f"this must be a table. {hint}")
        if not entry.strip() or not entry.isprintable():
            raise document.fault((name,), f"{entry!r} cannot be a name: it is empty or holds a control character.")
    return {entry: _resolved(document, name, entry) for entry in entries}


def _resolved(document: Document, name: str, entry: str) -> dict[str, Any]:
    entries, trail = document.tables[name], [entry]
    while (other := entries[trail[-1]].get("like")) is not None:
        place = (name, trail[-1], "like")
        if not isinstance(other, str) or other not in entries:
            raise document.fault(place, f'there is no "{other}" in [{name}]. {suggestion(str(other), entries)}')
        if other in trail:
            raise document.fault(place, f"this goes round in a loop: {' is like '.join([*trail, other])}.")
        trail.append(other)
    copied = {key: value for link in trail[:0:-1] for key, value in entries[link].items() if key != "label"}
    return {key: value for key, value in (copied | entries[entry]).items() if key != "like"}


def with_values(table: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with values set by dotted keys, such as `upper.tac`. Places in a list count from 1: `points.2.tac`."""
    changed = deepcopy(dict(table))
    for key, value in values.items():
        inner: Any = changed
        *outer, last = key.split(".")
        for step in outer:
            inner = inner.setdefault(step, {}) if isinstance(inner, dict) else inner[_list_place(inner, step, key)]
        inner[last if isinstance(inner, dict) else _list_place(inner, last, key)] = value
    return changed


def _list_place(values: Any, step: str, key: str) -> int:
    if not (isinstance(values, list) and step.isdecimal() and 1 <= int(step) <= len(values)):
        raise InputError(f'"{key}" names nothing in this table.')
    return int(step) - 1


def _axes(grid: Any, prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    if not isinstance(grid, dict) or not grid:
        raise InputError("each key of a grid needs a list of values, as in grid = { upper.tac = [6, 8, 10] }.")
    for key, values in grid.items():
        if not (isinstance(values, list) and values):
            yield from _axes(values, f"{prefix}{key}.")
        elif len({repr(value) for value in values}) < len(values):
            raise InputError(f'"{prefix}{key}" has the same value twice.')
        else:
            yield f"{prefix}{key}", values


def family(name: str, table: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The tables that a `grid` stands for, named like `PA (upper.tac=6)`."""
    if "grid" not in table:
        return {name: table}
    axes, members = dict(_axes(table["grid"])), {}
    if (size := prod(map(len, axes.values()))) > limits.PROCEDURES:
        raise InputError(f"this makes {size:,} procedures, and the limit is {limits.PROCEDURES:,}.")
    for combination in product(*axes.values()):
        values = dict(zip(axes, combination, strict=True))
        suffix = f" ({', '.join(f'{key}={value}' for key, value in values.items())})"
        member = with_values({key: value for key, value in table.items() if key != "grid"}, values)
        if isinstance(label := member.get("label"), str):
            member["label"] = label + suffix
        elif isinstance(label, dict):
            member["label"] = {code: f"{text}{suffix}" for code, text in label.items()}
        members[name + suffix] = member
    return members
