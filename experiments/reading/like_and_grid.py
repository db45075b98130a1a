"""Entries that are made from others: `like` copies one, and `grid` and `factors` make families."""

from collections import Counter
from collections.abc import Iterator, Mapping
from copy import deepcopy
from itertools import product
from math import prod
from typing import Any

from experiments.reading import factors
from experiments.reading.document import Document
from mse import limits
from mse.errors import InputError, suggestion

_WITH_FACTORS = ("stocks", "operating_models")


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
    return {entry: _resolved(document, name, (entry,)) for entry in entries}


def _resolved(document: Document, name: str, trail: tuple[str, ...]) -> dict[str, Any]:
    """The last entry of `trail`, whose others are like it. It may be like one member of an entry with factors."""
    entries, place = document.tables[name], (name, trail[-1], "like")
    own = {key: value for key, value in entries[trail[-1]].items() if key != "like"}
    if (other := entries[trail[-1]].get("like")) is None:
        return own
    heads = (entry for entry in entries if name in _WITH_FACTORS and str(other).startswith(f"{entry} ("))
    if (head := other if isinstance(other, str) and other in entries else max(heads, key=len, default=None)) is None:
        raise document.fault(place, f'there is no "{other}" in [{name}]. {suggestion(str(other), entries)}')
    if head in trail:
        raise document.fault(place, f"this goes round in a loop: {' is like '.join([*trail, head])}.")
    copied = _resolved(document, name, (*trail, head))
    if head != other:
        family = {one.name: one for one in factors.members(document, name, head, copied, _stocks(document, name))}
        if other not in family:
            raise document.fault(place, f'there is no "{other}" in [{name}]. {suggestion(other, family)}')
        return family[other].copied_under(own)
    unwanted = ("label", "leave_out") if "factors" in own else ("label",)
    return {key: value for key, value in copied.items() if key not in unwanted} | own


def _stocks(document: Document, name: str) -> factors.Families:
    return families(document, "stocks") if name == "operating_models" else {}


def families(document: Document, name: str) -> factors.Families:
    """The members of each entry of `stocks` or `operating_models`."""
    stocks, tables = _stocks(document, name), section(document, name).items()
    found = {entry: factors.members(document, name, entry, table, stocks) for entry, table in tables}
    names = Counter(one.name for family in found.values() for one in family)
    if names.total() > limits.OPERATING_MODELS:
        raise document.fault((name,), f"there are {names.total():,}, and the limit is {limits.OPERATING_MODELS:,}.")
    if twice := [member for member, count in names.items() if count > 1]:
        raise document.fault((name,), f'two are named "{twice[0]}".')
    return found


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
