"""The columns of a table that are indices of abundance, and those that hold their errors."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError
from mse.language import Message, spoken
from mse.tables import Source, Table, read_indices, read_table
from mse.tables.cells import folded, role
from mse.tables.grid import value_column
from mse.tables.names import split
from mse.tables.series import by_year, is_long
from mse.tables.table import Bounds
from operating_models.formats.columns.behaviour import (
    error_scale,
    find_sum,
    is_like_an_error,
    is_multiple,
    unlike_an_index,
)
from operating_models.formats.columns.catch import meaning_of
from operating_models.formats.columns.headings import is_share, kind_of, words_of
from operating_models.formats.columns.questions import doubt, question

_ERRORS = ("cv", "cv_percent", "log_sd", "se", "error")
_ANSWERS = ("index", "unused", "cv", "log_sd", "se")
_LARGEST_CV = 10


@dataclass(frozen=True)
class IndexColumns:
    names: list[str]
    errors: dict[str, str] = field(default_factory=dict)
    """By heading, `cv`, `log_sd` or `se`."""
    notes: list[Message] = field(default_factory=list)


def index_columns(
    table: Table,
    catch: pd.Series | None = None,
    claimed: Collection[str] = (),
    by_place: bool = True,
    with_errors: bool = False,
) -> IndexColumns:
    """The indices among the columns that are not `claimed`, which may be none.

    `by_place` says that the table is one of indices, and `with_errors` that another gives an error for each column.
    """
    table.position("year")
    if is_long(table):
        return _in_rows(table, catch)
    headings = [name for name in table.columns if name not in claimed and table.has_numbers(name)]
    kinds = {name: meaning_of(table, name) for name in headings}
    every = [name for name, kind in kinds.items() if kind in ("index", "gear", None) or (with_errors and kind != "key")]
    series, notes = _without_repeats(table, {name: table.glance(name) for name in every})
    errors = {} if with_errors else error_columns(table, list(series))
    with_own_errors = {_owner(table, heading, list(series)) for heading in errors}
    for name in series:
        if not (table.said(name) or with_errors):
            notes += _questioned(
                table, name, series, catch, by_place, name in with_own_errors and (by_place or kinds[name] == "index")
            )
    return IndexColumns(list(series), errors, notes)


def error_columns(table: Table, series: Sequence[str]) -> dict[str, str]:
    """The scale of each column that holds the errors of one of `series`."""
    headings = [name for name in table.columns if meaning_of(table, name) in _ERRORS and table.has_numbers(name)]
    owners = {name: _owner(table, name, series) for name in headings if name not in series}
    return {name: _scale(table, name, table.glance(owner)) for name, owner in owners.items() if owner}


def _in_rows(table: Table, catch: pd.Series | None) -> IndexColumns:
    """A column headed `index` vouches for the names in it, unless both a name and its values tell against it."""
    value = value_column(table, ("year", "index", "cv"))
    series = {name: rows.glance(value) for name, rows in split(table, "index").items()}
    series, notes = _without_repeats(table, series)
    for name in (name for name in series if not table.said(name) and kind_of(name) not in ("index", "gear")):
        why = unlike_an_index(series[name], {other: series[other] for other in series if other != name}, catch)
        if why and kind_of(name):
            raise question(table.source, name, why, _ANSWERS[:2])
        if why or kind_of(name) in (*_ERRORS, "other", "catch", "landings", "discards"):
            notes.append(doubt(table.source, name, why or Message("reading.why.name"), _ANSWERS[:2]))
    headings = [name for name in table.columns if meaning_of(table, name) in _ERRORS and table.has_numbers(name)]
    first = "cv" if table.find("cv") is not None else next(iter(headings), None)
    errors = {first: _scale(table, first, table.glance(value))} if first and first != "cv" else {}
    return IndexColumns(list(series), errors, notes)


def _without_repeats(table: Table, series: dict[str, pd.Series]) -> tuple[dict[str, pd.Series], list[Message]]:
    """Without the parts of a sum or a mean, or a copy in another unit, which would count twice."""
    notes, frame = [], pd.DataFrame(series)
    means = (
        (name, [*frame.columns.drop(name)])
        for name in series
        if is_multiple(frame[name], frame.drop(columns=name).mean(axis=1))
    )
    whole, parts = find_sum(frame) or (next(means, None) if len(series) > 2 else None) or ("", [])
    if parts := [name for name in parts if not table.said(name)]:
        series = {name: values for name, values in series.items() if name not in parts}
        notes.append(Message("assessment_data.parts_of_sum", {"name": whole, "parts": ", ".join(parts)}, "note"))
    kept: dict[str, pd.Series] = {}
    for name in sorted(series, key=lambda name: (not table.said(name), kind_of(name) != "index")):
        twin = next(
            (one for one in kept if len(kept[one]) >= len(series[name]) and is_multiple(series[name], kept[one])), None
        )
        if twin and not table.said(name):
            notes.append(Message("reading.copy", {"name": name, "other": twin}))
        else:
            kept[name] = series[name]
    return {name: kept[name] for name in series if name in kept}, notes


def _questioned(
    table: Table, name: str, series: dict[str, pd.Series], catch: pd.Series | None, by_place: bool, has_errors: bool
) -> list[Message]:
    others = {other: values for other, values in series.items() if other != name}
    why = unlike_an_index(series[name], others, catch)
    if {"log", "ln"} & set(words_of(name).split()):
        why = Message("reading.why.logarithm")
        return [doubt(table.source, name, why, _ANSWERS[:2])]
    if any(word.startswith(("recruit", "recru")) for word in words_of(name).split()):
        return [doubt(table.source, name, Message("reading.why.recruits"), _ANSWERS[:2])]
    for other in others:
        if _qualifies(name, other) and not has_errors and is_like_an_error(series[name], series[other]):
            return [doubt(table.source, name, Message("reading.why.fraction", {"other": other}), _ANSWERS)]
    extends = any(_extends(name, other) for other in others)
    named = not extends and (
        kind_of(name) == "index" or (by_place and (kind_of(name) == "gear" or role(name) == "value"))
    )
    if why and not (named or has_errors):
        raise question(table.source, name, why, _ANSWERS)
    if named or has_errors:
        # Two good indices may well agree, and a doubt that rests on an unnamed column is about that one.
        beside = kind_of(why.values.get("other", "index")) if why and why.key != "reading.why.echo" else None
        return (
            [doubt(table.source, name, why, _ANSWERS)] if why and beside in ("index", "gear") and not has_errors else []
        )
    own_years = all(len(series[name].index.symmetric_difference(one.index)) > 2 for one in others.values())
    beside_plain = any(role(other) in ("index", "value") for other in others)
    if by_place and own_years and not (extends or beside_plain):
        return []
    unknown = [one for one in series if not (table.said(one) or kind_of(one))] if not extends else []
    return [
        doubt(
            table.source,
            ",".join(unknown) if table.source.read_as.asks and name in unknown else name,
            Message("reading.why.name"),
            _ANSWERS,
        )
    ]


def _qualifies(name: str, other: str) -> bool:
    """Such as `survey_ET` beside `survey_biomass`: a word in common, and an unknown one that the other lacks."""
    ours, theirs = (words_of(one).split() for one in (name, other))
    unknown = [[word for word in words if not (kind_of(word) or word.isdigit())] for words in (ours, theirs)]
    return bool(set(ours) & set(theirs)) and set(unknown[1]) < set(unknown[0])


def _extends(name: str, other: str) -> bool:
    """Such as `Index_ET` beside `Index`, but not `Index2`."""
    ours, theirs = words_of(name).split(), words_of(other).split()
    added = [word for word in ours if word not in theirs and not word.isdigit()]
    return set(theirs) < set(ours) and bool(added) and kind_of(" ".join(added)) != "gear"


def _owner(table: Table, heading: str, indices: Sequence[str]) -> str | None:
    """The index whose errors a column holds: the one that it names, or else the nearest on its left."""
    words = set(words_of(heading).split())
    columns = (name for name in table.columns if meaning_of(table, name) not in (*_ERRORS, "statistic", "key"))
    if named := [name for name in columns if set(words_of(name).split()) <= words]:
        return owner if (owner := max(named, key=len)) in indices else None
    order = [name for name in table.columns if name in indices or meaning_of(table, name) in _ERRORS]
    if len(indices) > 1 and heading in order and order[1::2] == [*indices] and len(order) == 2 * len(indices):
        return order[order.index(heading) + 1]  # every error stands on the left of its index
    before = [
        name
        for name in table.columns[: table.columns.index(heading)]
        if meaning_of(table, name) not in (*_ERRORS, "statistic", "key")
    ]
    nearest = before[-1] if before else next(iter(indices), None)
    if nearest in indices and len(indices) > 1 and not table.said(heading):
        after = table.columns[table.columns.index(nearest) + 1 : table.columns.index(heading)]
        if any(meaning_of(table, name) == meaning_of(table, heading) for name in after):
            raise question(table.source, heading, Message("reading.why.whose"), ("unused", "index"))
    return nearest if nearest in indices else None


def _scale(table: Table, heading: str, index: pd.Series) -> str:
    if said := table.said(heading):
        return said
    errors, kind = table.glance(heading), kind_of(heading)
    found = error_scale(errors, index)
    if kind == "cv" and is_share(heading) and errors.median() > 1:
        return "cv_percent"
    if kind in ("cv", "log_sd") and errors.median() < (3 if kind == "cv" else 1.5):
        return kind
    if found is None or kind == "cv":
        raise question(table.source, heading, Message("reading.why.size"), ("unused", "index", *_ERRORS[:-1]))
    return found


def read_chosen(
    source: Source, names: Sequence[str], notes: list[Message], catch: pd.Series | None = None
) -> xr.Dataset:
    """`value` and `cv` over (year, index). Without `names`, the table is searched for its indices and their errors."""
    table = read_table(source)
    said = {name: scale for name in table.columns if (scale := table.said(name)) in _ERRORS}
    found = IndexColumns(list(names)) if names else index_columns(table, catch)
    if not found.names:
        raise InputError(no_index(table))
    notes += found.notes
    indices = read_indices(source, found.names)
    spelt = [name for name in table.columns if folded(name) in map(folded, found.names)]
    for heading, scale in reversed((found.errors | said).items()):
        owner = None if is_long(table) else _owner(table, heading, spelt)
        for name in found.names:
            if is_long(table) or folded(name) == folded(owner or ""):
                rows = table.where("index", name) if is_long(table) else table
                indices["cv"].loc[{"index": name}] = as_cv(rows, heading, scale or "", indices["value"].sel(index=name))
    return indices


def as_cv(table: Table, heading: str, scale: str, index: xr.DataArray) -> np.ndarray:
    """A column of errors as CVs, in the years of `index`."""
    bounds = Bounds(
        maximum={"cv": _LARGEST_CV, "cv_percent": 100 * _LARGEST_CV, "log_sd": 2.5}.get(scale), missing=True
    )
    errors = by_year(table, table.position(heading), bounds).reindex(year=index["year"]).values
    if scale == "log_sd":
        return np.sqrt(np.expm1(errors**2))
    return errors / {"se": index.values, "cv_percent": 100}.get(scale, 1)


def no_index(table: Table) -> str:
    columns = ", ".join(name for name in table.columns if role(name) != "year")
    return spoken()(
        "reading.no_index", place=str(table.source), columns=columns, how=table.source.read_as.how_to_say("…", "index")
    )
