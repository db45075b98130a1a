"""The user's tables of what really happened: the indices, and the TACs set and catches taken."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from math import isnan
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import xarray as xr

from experiments.advice.adopted import Adopted
from experiments.advice.slips import index_slips
from mse.errors import InputError, located, suggestion
from mse.language import Message
from mse.tables import Source, Table, find_table, read_indices, read_series, read_table
from mse.tables.cells import folded, is_missing, role
from mse.tables.grid import whole_numbers
from mse.tables.labels import Labelled
from mse.tables.memory import memory_folder, memory_table
from mse.tables.source import WORKBOOK_SUFFIXES
from operating_models.formats.columns.headings import kind_of

CATCH_HEADINGS = ("catch", "landings", "prises", "débarquements")

RealData: TypeAlias = str | PathLike[str] | Labelled | Mapping[str, Labelled]
"""One table, or a workbook or dict that holds it among others."""


@dataclass(frozen=True)
class RealIndex:
    """One index by year, with NaN for a year that is blank or left out."""

    values: dict[int, float]
    column: str
    first_in_file: int
    """Earlier values are those of earlier advice, or else the stock's own."""
    notes: list[Message]
    cv: dict[int, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Fishery:
    """By year, where known."""

    tac: dict[int, float] = field(default_factory=dict)
    catch: dict[int, float] = field(default_factory=dict)


def source_of(data: RealData, argument: str, name: str) -> Source:
    """A workbook, dict or Dataset may hold all the tables, each under its own name."""
    if isinstance(data, str | PathLike):
        is_workbook = Path(data).suffix.lower() in WORKBOOK_SUFFIXES and Path(data).is_file()
        return (find_table(Path(data), name, required=False) if is_workbook else None) or Source(Path(data))
    with located(argument):
        if not isinstance(data, Mapping) or (isinstance(data, xr.Dataset) and name not in data.data_vars):
            return Source(memory_table(data, f"the table {argument}"))
        tables = memory_folder(data, argument)
    source = find_table(tables, name)
    assert source is not None
    return source


def read_real_indices(
    table: Table,
    adopted: Adopted,
    column: str | Mapping[str, str] | None,
    leave_out: Collection[int],
    earlier: Mapping[str, RealIndex] | None = None,
) -> dict[str, RealIndex]:
    """The indices that the rule reads and the protocol names or, if there is none, one to run the checks on.

    `earlier` is what an adopted folder remembers of them. It takes no series of another name unasked.
    """
    known = {name: index.past for name, index in adopted.tested.indices.items()}
    in_file, checked = [name for name in known if _holds(table, name)], adopted.description.protocol.index
    names = [*dict.fromkeys([*adopted.tested.reads, *filter(None, [checked])])]
    names = names or [*(column if isinstance(column, Mapping) else ()), *in_file, *known][:1]
    if not names:
        raise InputError(f"{table.source}: the stock has no index, so there is nothing to compare this table with.")
    columns = {names[0]: column} if isinstance(column, str) else dict(column or {})
    for name in columns:
        if name not in names or name not in known:
            choices = [other for other in names if other in known] or known
            raise InputError(f'--column: the procedure uses no index "{name}". {suggestion(name, choices)}')
    indices = {}
    for name in names:
        before = (earlier or {}).get(name)
        tested, of_others = _tested_headings(adopted, name)
        usual = next((one for one in (name, *([before.column] if before else []), *tested) if _holds(table, one)), None)
        if earlier is not None and folded(columns.get(name, "")) in map(folded, of_others):
            raise InputError(
                f'--column: "{columns[name]}" is the index of another population, and not the one that was adopted.'
            )
        heading = columns.get(name) or usual or _only_series(table, name, names[1:] or in_file, earlier is not None)
        indices[name] = _real_index(
            table.source, name, heading, known[name], before.values if before else {}, leave_out
        )
    if unknown := set(leave_out).difference(*(index.values for index in indices.values())):
        raise InputError(f"{table.source} has no year {min(unknown)} to leave out.")
    return indices


def _tested_headings(adopted: Adopted, index: str) -> tuple[list[str], list[str]]:
    """What the stock's own data call an index, and what those of other populations do."""
    description = adopted.description
    population, found = description.population(adopted.tested.set_name), (list[str](), list[str]())
    for stock in description.settings.get("stocks", {}).values():
        for table in tables if isinstance(tables := stock.get("indices"), list) else ():
            if heading := table.get("columns", {}).get(index):
                found[stock.get("population", "") != population].append(heading)
    return found[0], [one for one in found[1] if one not in found[0]]


def _holds(table: Table, name: str) -> bool:
    on_rows = table.texts("index") if table.find("index") is not None else ()
    return folded(name) in map(folded, (*table.columns, *on_rows))


def _only_series(table: Table, name: str, others: Collection[str], is_strict: bool) -> str:
    """A file of one series needs no name for it, unless it could be another index, or is named as something else."""
    keys = {table.find(key) for key in ("year", "cv")}
    if table.find("index") is not None and not table.has_numbers("index"):
        found = list(dict.fromkeys(table.texts("index")))
    else:
        found = [heading for at, heading in enumerate(table.columns) if at not in keys and table.has_numbers(at)]
    if (
        len(found) != 1
        or others
        or kind_of(found[0]) not in ("index", "gear", None)
        or (is_strict and role(found[0]) not in ("index", "value"))
    ):
        raise InputError(
            f'{table.source} has no index "{name}". It has: {", ".join(found) or "no values"}. '
            f"Say which to use with --column {f'{name}=' if others else ''}NAME."
        )
    return found[0]


def _real_index(
    source: Source,
    name: str,
    heading: str,
    past: Mapping[int, float],
    remembered: Mapping[int, float],
    leave_out: Collection[int],
) -> RealIndex:
    table = read_table(source)
    if table.find(heading) is not None and all(map(is_missing, table.texts(heading))) and (past or remembered):
        given = cv = dict.fromkeys(whole_numbers(table, "year").tolist(), float("nan"))
    else:
        read = read_indices(source, [heading]).isel(index=0)
        given, cv = (
            dict(zip(read["year"].values.tolist(), read[key].values.tolist(), strict=True)) for key in ("value", "cv")
        )
    listed = set(whole_numbers(table, "year").tolist())
    values = {year: value for year, value in past.items() if year < min(given)} | given
    values |= {year: value for year, value in remembered.items() if year < max(given) and year not in listed}
    values = dict(sorted(values.items()))
    values |= {year: float("nan") for year in leave_out if year in values}
    seen = {year: values[year] for year in given if not isnan(values[year])}
    return RealIndex(
        values,
        heading,
        min(given),
        index_slips(source, name, seen, past),
        {year: cv[year] for year in seen if not isnan(cv[year])},
    )


def read_fishery(source: Source) -> Fishery:
    """Columns `year`, and `tac` or `catch` or both."""
    table = read_table(source)
    tac, catch = first_of(table, ("tac", "advice", "avis")), first_of(table, CATCH_HEADINGS)
    if not tac and not catch:
        raise InputError(
            f'{table.source.line(table.header_line)}: there is no column "tac" or "catch". '
            f"The columns are: {', '.join(table.columns)}."
        )

    def by_year(heading: str | None) -> dict[int, float]:
        if heading is None:
            return {}
        return read_series(table.source, heading, missing=True, gaps=True).to_series().dropna().to_dict()

    return Fishery(by_year(tac), by_year(catch))


def first_of(table: Table, headings: Collection[str]) -> str | None:
    """The column with the first of these headings, which may be followed by a unit in brackets."""
    for heading in headings:
        found = [column for column in table.columns if folded(column).partition("(")[0].strip() == folded(heading)]
        if len(found) > 1:
            raise InputError(f'{table.source.line(table.header_line)}: two columns are headed "{heading}". Keep one.')
        if found:
            return found[0]
    return None
