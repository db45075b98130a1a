"""The tables of a folder or workbook, read into each fleet's and index's rows, with nothing counted twice."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.language import Message
from mse.tables import Source, read_table
from mse.tables.cells import folded, role
from mse.tables.table import Bounds
from operating_models.formats.assessment_data import table_layout
from operating_models.formats.assessment_data.gap_filling import distinct_names, joined_catch
from operating_models.formats.assessment_data.table_layout import EVERY_YEAR, Rows
from operating_models.formats.assessment_data.table_names import SURVEYS, UNNAMED, Recognised
from operating_models.formats.columns.behaviour import (
    find_near_sum,
    find_sum,
    has_constant_sum,
    is_like_an_error,
    is_multiple,
)
from operating_models.formats.columns.catch import added_up
from operating_models.formats.columns.headings import kind_of, plain_name, words_of
from operating_models.formats.columns.questions import question

Parts = dict[str, dict[str, Rows]]
"""By table, and then by fleet or index."""

_PARTS_OF_CATCH = ("landings_at_age", "discards_at_age", "landings_weight", "discards_weight")
_SETTINGS = {"index_at_age": ("sample_size", "timing"), "maturity": ("spawning_time",)}
_MOST = {"maturity": 1, "natural_mortality": 20, "f_before_spawning": 1, "m_before_spawning": 1}


def gather(found: Recognised) -> Parts:
    """`found` gains notes, and the tables that turn out not to be needed."""
    tables, notes = found.tables, found.notes
    if "catch_weight" not in tables and tables.keys() >= set(_PARTS_OF_CATCH):  # only the parts have their weights
        found.others += tables.pop("catch_at_age", {}).values()
    adds_discards = "discards_at_age" in tables and "catch_at_age" not in tables
    needless = [
        *(["catch"] if adds_discards and _lacks_discards(found) and "discards" not in tables else ()),
        *(_PARTS_OF_CATCH if "catch_at_age" in tables else ()),
        *(() if _lacks_discards(found) else ["discards"]),
    ]
    if "catch_at_age" in tables and "catch_weight" not in tables and "landings_weight" in tables:
        tables["catch_weight"] = tables.pop("landings_weight")
        stand_in = {"missing": "catch_weight", "name": tables["catch_weight"][UNNAMED].label}
        notes.append(Message("assessment_data.stands_in", stand_in))
    found.others += [source for table in needless for source in tables.pop(table, {}).values()]
    parts = {
        table: _read(table, sources, notes)
        for table, sources in tables.items()
        if table not in ("catch", "discards", "survey_time")
    }
    if "landings_at_age" in parts:
        _join_discards(parts, notes)
    _drop_sum_of_fleets(parts, "catch_at_age", found)
    if "catch" in tables:
        parts["catch"] = table_layout.catch_totals(tables["catch"][UNNAMED], list(parts["catch_at_age"]), notes)
        _drop_sum_of_fleets(parts, "catch", found)
    if "discards" in tables:
        _add_discards(parts["catch"], tables["discards"][UNNAMED], notes)
    _drop_repeated_surveys(parts, found)
    if "survey_time" in tables:
        _add_timings(parts, tables["survey_time"][UNNAMED])
    return parts


def _lacks_discards(found: Recognised) -> bool:
    """Whether the table of total catch says that it holds only the landings."""
    if (source := found.tables.get("catch", {}).get(UNNAMED)) is None:
        return False
    kinds = {kind_of(name) for name in (source.name, *read_table(source).columns)}
    return "landings" in kinds and "discards" not in kinds


def _read(table: str, sources: dict[str, Source], notes: list[Message]) -> dict[str, Rows]:
    series: list[tuple[str, Rows]] = []
    for survey, source in sources.items():
        parts = table_layout.index_totals(source, notes) if table == "indices" else _at_age(table, source)
        series += [(survey if survey and len(parts) == 1 else name, rows) for name, rows in parts.items()]
    return dict(zip(distinct_names([name for name, _ in series]), (rows for _, rows in series), strict=True))


def _at_age(table: str, source: Source) -> dict[str, Rows]:
    counts = table.endswith("_at_age")
    key = (
        "index"
        if table.startswith("index")
        else "fleet"
        if table.startswith(("catch", "landings", "discards"))
        else "(none)"
    )
    settings = _SETTINGS.get(table, ("sample_size",) if counts else ())
    parts = table_layout.at_age(source, key, *settings, maximum=_MOST.get(table))
    if counts and any(EVERY_YEAR in rows.values.index for rows in parts.values()):
        raise InputError(f'{source}: there is no column "year".')
    return parts


def _join_discards(parts: Parts, notes: list[Message]) -> None:
    """Landings and discards at age become the catch at age, and their weights its weights."""
    landed, discarded, *weights = (parts.pop(table, {}) for table in _PARTS_OF_CATCH)
    if stray := discarded.keys() - landed.keys():
        raise InputError(f"{discarded[min(stray)].place} does not have the fleets of the landings at age.")
    parts["catch_at_age"] = landed
    if weights[0]:
        parts.setdefault("catch_weight", weights[0])
    for name, discards in discarded.items():
        if has_constant_sum(landed[name].values) or has_constant_sum(discards.values):
            raise InputError(
                f"{landed[name].place} and {discards.place} cannot be added up, since they are proportions."
            )
        own = [rows.values if (rows := one.get(name) or one.get(UNNAMED)) else None for one in weights]
        by_year = [None if one is None else _for_years(one, landed[name].values.index) for one in own]
        numbers, weight = joined_catch(landed[name].values, discards.values, by_year, name or "catch", notes)
        landed[name] = replace(landed[name], values=numbers, place=f"{landed[name].place} + {discards.place}")
        if weight is not None and parts["catch_weight"] is weights[0]:
            places = dict.fromkeys(rows.place for one in weights for rows in one.values())
            weights[0][name] = Rows(weight, place=" + ".join(places))


def _for_years(values: pd.DataFrame, years: pd.Index) -> pd.DataFrame:
    return values.loc[[EVERY_YEAR] * len(years)].set_axis(years) if EVERY_YEAR in values.index else values


def _add_discards(catches: dict[str, Rows], source: Source, notes: list[Message]) -> None:
    for name, discards in table_layout.catch_totals(source, [], notes).items():
        if name not in catches:
            raise InputError(f"{source} does not have the fleets of the landings.")
        rows, label = catches[name], source.label
        total = added_up({rows.place: rows.totals, label: discards.totals}, [label], notes)
        catches[name] = replace(rows, values=total.to_frame(), place=f"{rows.place} + {label}")


def _cells(series: dict[str, Rows]) -> pd.DataFrame:
    """A column for each series, with all its values."""
    return pd.DataFrame(
        {name: rows.values.set_axis(range(rows.values.shape[1]), axis=1).stack() for name, rows in series.items()}
    )


def _drop_sum_of_fleets(parts: Parts, table: str, found: Recognised) -> None:
    fleets = parts[table]
    source = (found.tables.get(table) or found.tables["landings_at_age"])[UNNAMED]
    unsaid = [name for name in fleets if len(fleets) > 1 and not source.read_as.of(name)]
    while len(fleets) > 1:
        cells = _cells(fleets)
        twins = (
            (name, [other])
            for name in reversed(fleets)
            for other in fleets
            if other != name and np.allclose(cells[name], cells[other], rtol=0.003, equal_nan=True)
        )
        whole, summed = find_sum(cells) or next(twins, ("", []))
        if len(summed) == 1 and "total" in words_of(summed[0]):
            whole, summed = summed[0], [whole]
        if whole not in unsaid:
            break
        del fleets[whole]
        found.notes.append(Message("reading.sum_of_fleets", {"name": whole, "parts": ", ".join(summed)}))
    for name in fleets:
        if name in unsaid and len(fleets) > 1 and {"total", "all", "sum", "somme"} & set(words_of(name).split()):
            raise question(source, name, Message("reading.why.total"), ("unused", "catch"))
    if len(fleets) > 1 and (near := find_near_sum(_cells(fleets))) in unsaid:
        raise question(source, near, Message("reading.why.near_sum"), ("unused", "catch"))


def _drop_repeated_surveys(parts: Parts, found: Recognised) -> None:
    """A survey that is the sum of others stands for them. One that repeats another, or is no survey, is questioned."""
    if summed := find_sum(_cells(aged := parts.get("index_at_age", {}))) if parts.get("index_at_age") else None:
        found.notes.append(
            Message("assessment_data.parts_of_sum", {"name": summed[0], "parts": ", ".join(summed[1])}, "note")
        )
        parts["index_at_age"] = {name: rows for name, rows in aged.items() if name not in summed[1]}
    for table in SURVEYS:
        series = parts.get(table, {})
        for name, source in found.tables.get(table, {}).items():
            if (
                name
                and name in series
                and not source.read_as.of(source.label, source.name)
                and (why := _unlike_a_survey(name, parts, table))
            ):
                raise question(source, source.label, why, ("unused", "index"))


def _unlike_a_survey(name: str, parts: Parts, table: str) -> Message | None:
    values = parts[table][name].values
    if values.shape[1] > 2 and (values.diff(axis=1).iloc[:, 1:].stack().dropna() >= 0).mean() > 0.9:
        return Message("reading.why.rises")
    earlier = list(parts[table])[: list(parts[table]).index(name)]
    cells = _cells(parts[table])
    for other in parts[table]:
        if set(words_of(other).split()) < set(words_of(name).split()) and is_like_an_error(cells[name], cells[other]):
            return Message("reading.why.fraction", {"other": other})
    for other in earlier:
        if is_multiple(cells[name], cells[other]):
            return Message("reading.why.echo", {"other": other})
    return None


def _add_timings(parts: Parts, source: Source) -> None:
    """A column for each survey, with the share of the year gone at its start and at its end."""
    table = read_table(source)
    for heading in (heading for heading in table.columns if not role(heading)):
        spellings = {plain_name(heading), plain_name(heading).removeprefix("survey_")}
        for series in (parts.get(name, {}) for name in SURVEYS):
            for name, rows in series.items():
                if plain_name(folded(name)) in spellings or (name == UNNAMED and len(table.columns) == 1):
                    timing = pd.Series(table.numbers(heading, Bounds(maximum=1)).mean(), rows.values.index)
                    series[name] = replace(rows, settings=rows.settings | {"timing": timing})
