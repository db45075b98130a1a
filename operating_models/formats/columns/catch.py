"""The columns of a table that add up to the whole catch."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.language import Message, spoken
from mse.tables import Table
from mse.tables.cells import role, spans
from mse.tables.grid import value_column
from mse.tables.names import split
from mse.tables.series import by_year
from mse.tables.table import Bounds
from operating_models.formats.columns.behaviour import find_near_sum, find_sum, unlike_a_catch
from operating_models.formats.columns.headings import is_share, kilograms_in_unit, kind_of, plain_name, words_of
from operating_models.formats.columns.questions import doubt, question

_REMOVALS = ("catch", "landings", "discards")
_WHOLE = re.compile(r"(?:total_)?(?:catch(?:es)?|removals?|prises?|captures?)(?:_totale?s?)?|obsc|caton")
_BARE = re.compile(r"totals?|sum|somme|values?|valeurs?|data|t|mt|kt|tonnes?|tons?|weight|poids")
_ANSWERS = ("catch", "discards", "unused")


@dataclass(frozen=True)
class CatchColumns:
    added: list[str]
    claimed: list[str]
    """Those, and every other column that is a catch or a part of one."""
    notes: list[Message]


def meaning_of(table: Table, heading: str) -> str | None:
    return table.said(heading) or kind_of(heading)


def catch_columns(table: Table, alone: bool, by_fleet: bool = False) -> CatchColumns:
    """`alone` says that the table is one of catch, and `by_fleet` that its layout has a column for each fleet."""
    table.position("year")
    kinds = {name: meaning_of(table, name) for name in table.columns if table.has_numbers(name) and name != "fleet"}
    named = [name for name, kind in kinds.items() if kind in _REMOVALS]
    if said := [name for name in named if table.said(name)]:
        more = [name for name in named if kinds[name] == "discards" and name not in said]
        with_discards = more if all(kinds[name] == "landings" for name in said) else []
        if all(kinds[name] == "discards" for name in said):
            said = [name for name in named if kinds[name] != "discards"][:1] + said
        return _added(table, said + with_discards, named)
    pool = [name for name, kind in kinds.items() if kind in (*_REMOVALS, "gear", None)]
    series = pd.DataFrame({name: table.glance(name) for name in pool})
    whole, parts = find_sum(series) or ("", [])
    if not (alone or any(kinds.get(name) for name in (whole, *parts))):  # beside indices, it may be their sum
        whole, parts = "", []
    claimed, pool = [*named, *parts, whole], [name for name in pool if name not in parts]
    exact = [name for name in pool if _WHOLE.fullmatch(plain_name(name))]
    bare = [name for name in pool if _BARE.fullmatch(plain_name(name)) or (name == whole and not kinds[name])]
    discards = [name for name in pool if kinds[name] == "discards"]
    if rivals := [
        name for name in pool if name not in (*bare, *discards)
    ]:  # `Value` may be money, `Total` a running one
        is_named = any(kinds[name] in _REMOVALS for name in rivals)
        bare = [name for name in bare if name == whole or not (is_named or role(name) == "value")]
    if len(found := exact or (bare if alone or whole in bare else [])) == 1:
        size = series.div(series[found[0]], axis=0).median()
        for name in pool:
            if kinds[name] == "landings" and size[name] > 1.1:
                raise question(table.source, name, Message("reading.why.larger", {"other": found[0]}), _ANSWERS)
        beside = [
            doubt(table.source, name, Message("reading.why.discards", {"other": found[0]}), ("unused", "discards"))
            for name in pool
            if name in discards or (kinds[name] == "catch" and size[name] < 0.8)
        ]
        return CatchColumns(found, claimed, beside)
    rest = [name for name in pool if name not in discards and (alone or kinds[name] in _REMOVALS)]
    return _of_parts(table, series, {name: kinds[name] for name in rest}, discards, claimed, by_fleet)


def _of_parts(
    table: Table,
    series: pd.DataFrame,
    kinds: dict[str, str | None],
    discards: list[str],
    claimed: list[str],
    by_fleet: bool,
) -> CatchColumns:
    """No column says that it is the whole."""
    named = [name for name, kind in kinds.items() if kind in _REMOVALS]
    if not kinds:
        how = table.source.read_as.how_to_say("…", "catch")
        columns = ", ".join(name for name in table.columns if role(name) != "year")
        raise InputError(spoken()("reading.no_catch", place=str(table.source), columns=columns, how=how))
    if len(named) == 1 or len(kinds) == 1:
        (first,) = named or kinds
        notes = [
            doubt(table.source, name, Message("reading.why.part"), ("unused", "catch", "discards"))
            for name in kinds
            if name != first
        ]
        return _added(table, [first, *discards], claimed, notes)
    fleets = {name: _names_a_fleet(name) for name in kinds}
    if whole := find_near_sum(series[list(kinds)]):
        raise question(table.source, whole, Message("reading.why.near_sum"), ("unused", "catch"))
    for name in kinds:
        why = unlike_a_catch(series[name].dropna(), {other: series[other] for other in kinds if other != name})
        if why or not (fleets[name] or (by_fleet and not named and not any(fleets.values()))):
            unknown = name if why else ",".join(one for one in kinds if not fleets[one])
            raise question(table.source, unknown, why or Message("reading.why.part"), _ANSWERS)
    return _added(table, [*kinds, *discards], claimed)


def _names_a_fleet(name: str) -> bool:
    return kind_of(re.sub(r"\b(?:catch|landing|discard)\w*", "", words_of(name))) == "gear"


def _added(table: Table, names: list[str], claimed: list[str], notes: list[Message] | None = None) -> CatchColumns:
    unsaid = [name for name in names if len(names) > 1 and not table.said(name)]
    if share := next(filter(is_share, unsaid), None):
        raise question(table.source, share, Message("reading.why.share"), ("unused", "discards", "catch"))
    discards = [name for name in unsaid if kind_of(name) == "discards" and not _names_a_fleet(name)]
    if len(discards) > 1:
        why = Message("reading.why.discards", {"other": discards[0]})
        raise question(table.source, discards[1], why, ("unused", "discards"))
    summed = [Message("reading.summed", {"place": table.source.label, "parts": " + ".join(names)})] * (len(names) > 1)
    return CatchColumns(names, [*claimed, *names], [*(notes or []), *summed])


def over_fleets(table: Table, heading: str | None, notes: list[Message]) -> pd.Series:
    """The catch of a table that has a row for each fleet and year."""
    at = table.position(heading) if heading else value_column(table, ("year", "fleet", "cv"))
    fleets = {name: by_year(rows, at, Bounds(missing=True)).to_series() for name, rows in split(table, "fleet").items()}
    series = pd.DataFrame(fleets)
    if (whole := (find_sum(series) or [find_near_sum(series)])[0]) and not table.said(whole):
        raise question(table.source, whole, Message("reading.why.near_sum"), ("unused", "catch"))
    notes.append(Message("reading.summed", {"place": table.source.label, "parts": " + ".join(fleets)}))
    return added_up(fleets, [], notes)


def added_up(parts: dict[str, pd.Series], discards: list[str], notes: list[Message]) -> pd.Series:
    """The sum of some catches, NaN in a year that has none of them.

    A missing part is never a zero: it keeps the ratio to the others that it has in the nearest years. Only a fleet's
    years before its first catch count as years in which it did not fish.
    """
    frame = pd.DataFrame(parts).sort_index()
    units = {name: size for name in parts if (size := kilograms_in_unit(name))}
    for name, size in units.items():
        if size != units[first := next(iter(units))]:
            frame[name] *= size / units[first]
            notes.append(Message("reading.converted", {"name": name, "other": first}))
    known = (
        frame.drop(columns=discards).notna().any(axis=1) if len(discards) < len(parts) else frame.notna().any(axis=1)
    )
    for name in frame.columns.difference(discards):
        if (early := known & frame[name].ffill().isna()).any():
            frame.loc[early, name] = 0.0
            notes.append(Message("reading.not_begun", {"name": name, "years": spans(frame.index[early])}))
    total = frame.sum(axis=1)
    for name in frame:
        for year in frame.index[known & frame[name].isna()]:
            beside = frame.loc[:, frame.loc[year].notna()].sum(axis=1, skipna=False)
            ratio = (frame[name] / beside[beside > 0]).dropna()
            total[year] += beside[year] * np.interp(year, ratio.index, ratio) if len(ratio) and beside[year] else np.nan
        if (missing := known & frame[name].isna()).any():
            notes.append(Message("reading.part_filled", {"name": name, "years": spans(frame.index[missing])}))
    return total.where(known)
