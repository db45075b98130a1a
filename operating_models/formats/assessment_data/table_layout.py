"""Plain tables that hold several fleets or indices, told apart by a column of names."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.tables import Source, Table, read_at_age, read_indices, read_table
from mse.tables.cells import age_of, folded, is_missing, role
from mse.tables.grid import check_years, lay_out, whole_numbers
from mse.tables.table import Bounds
from operating_models.formats.assessment_data.data import Units
from operating_models.formats.assessment_data.table_names import plain_name

UNNAMED = ""
"""Stands for the only series of a table that has no column of names."""
EVERY_YEAR = -1
"""Labels the one row of a table that has no years."""

_SETTINGS = {
    "cv": Bounds(maximum=10, missing=True),
    "sample_size": Bounds(missing=True),
    "timing": Bounds(maximum=1, missing=True),
    "spawning_time": Bounds(maximum=1, missing=True),
}
_UNITS: dict[str, Units] = {"biomass": "biomass", "biomasse": "biomass", "numbers": "numbers", "nombres": "numbers"}


@dataclass(frozen=True)
class Rows:
    """One series' part of a table."""

    values: pd.DataFrame
    """By year, and by age unless they are totals, which have one column."""
    settings: dict[str, pd.Series] = field(default_factory=dict)
    """The optional columns, by year."""
    units: Units | None = None
    plus_group: bool = False
    unused: tuple[str, ...] = ()
    """The headings of other columns."""

    @property
    def totals(self) -> pd.Series:
        return self.values.iloc[:, 0]

    def until(self, last_year: int) -> "Rows":
        settings = {name: column[column.index <= last_year] for name, column in self.settings.items()}
        return replace(self, values=self.values[self.values.index <= last_year], settings=settings)


def _headed(table: Table) -> dict[str, int]:
    return {role(heading) or plain_name(heading): at for at, heading in reversed(list(enumerate(table.columns)))}


def _split(table: Table, key: str) -> dict[str, Table]:
    if table.find(key) is None:
        return {UNNAMED: table}
    names: dict[str, str] = {}
    for row, name in enumerate(table.texts(key)):
        if is_missing(name):
            raise InputError(f"{table.place(row)}: the name of the {key} is missing.")
        names.setdefault(folded(name), name)
    if len(names) > 200:
        raise InputError(f'{table.source}: the column "{key}" has {len(names)} names, beyond the limit of 200.')
    return {name: table.where(key, name) for name in names.values()}


def _units(table: Table) -> Units | None:
    if table.find("units") is None:
        return None
    stated = {folded(text): row for row, text in enumerate(table.texts("units")) if not is_missing(text)}
    for text, row in stated.items():
        if text not in _UNITS or len(stated) > 1:
            raise InputError(f'{table.place(row)}: the units of an index are "biomass" or "numbers", in all its rows.')
    return next(map(_UNITS.__getitem__, stated), None)


def _rows(table: Table, key: str, columns: dict[int, int], bounds: Bounds, settings: tuple[str, ...]) -> Rows:
    """`columns` gives each position's label in the result."""
    years = np.full(len(table.rows), EVERY_YEAR)
    if table.find("year") is not None:
        years = whole_numbers(table, "year")
        check_years(table, years, gaps=True)
    elif len(years) > 1:
        table.position("year")

    def by_year(at: int, bounds: Bounds) -> pd.Series:
        return lay_out(table, {"year": years}, table.numbers(at, bounds), complete=True).to_series()

    headed = _headed(table)
    extra = {name: by_year(headed[name], _SETTINGS[name]) for name in settings if name in headed and name in _SETTINGS}
    used = {*columns, *(headed.get(name) for name in ("year", key, *settings))}
    return Rows(
        pd.DataFrame({label: by_year(at, bounds) for at, label in columns.items()}).sort_index(axis=1),
        extra,
        _units(table) if "units" in settings else None,
        unused=tuple(heading for at, heading in enumerate(table.columns) if at not in used and table.has_numbers(at)),
    )


def at_age(source: Source, key: str, *settings: str, maximum: float | None = None) -> dict[str, Rows]:
    """A table with a column for each age. Without names or settings, any layout that `read_at_age` knows will do."""
    table = read_table(source)
    if _headed(table).keys().isdisjoint((key, *settings)):
        values = read_at_age(source, maximum=maximum, missing=True, gaps=True)
        if "simulation" in values.dims:
            raise InputError(f'{source}: data for a fit cannot have a column "simulation".')
        frame = (values if "year" in values.dims else values.expand_dims(year=[EVERY_YEAR])).to_pandas()
        return {UNNAMED: Rows(frame, plus_group=bool(values.attrs["plus_group"]))}
    found = {at: age for at, heading in enumerate(table.columns) if (age := age_of(heading))}
    ages = {at: age for at, (age, _) in found.items()}
    if not ages or sorted(ages.values()) != list(range(min(ages.values()), max(ages.values()) + 1)):
        raise InputError(
            f"{source.line(table.header_line)}: there must be one column for each age, with none left out."
        )
    for at, heading in enumerate(table.columns):
        if at not in found and re.search("[0-9]", heading):
            raise InputError(f'{source.line(table.header_line)}: "{heading}" is not an age. Write 1, age1 or 12+.')
    bounds, plus_group = Bounds(maximum=maximum, missing=True), any(plus for _, plus in found.values())
    parts = {name: _rows(part, key, ages, bounds, settings) for name, part in _split(table, key).items()}
    return {name: replace(rows, plus_group=plus_group) for name, rows in parts.items()}


def catch_totals(source: Source, fleets: list[str]) -> dict[str, Rows]:
    """A column of catch, perhaps with a column `fleet`; or a column for each of `fleets`."""
    table, settings = read_table(source), ("cv", "sample_size")
    table.position("year")
    headed, bounds = _headed(table), Bounds(missing=True)
    if "fleet" not in headed and all(name and plain_name(name) in headed for name in fleets):
        own = {name: headed[plain_name(name)] for name in fleets}
        parts = {name: _rows(table, "fleet", {at: 0}, bounds, settings) for name, at in own.items()}
        unused = tuple(set.intersection(*(set(rows.unused) for rows in parts.values())))
        return {name: replace(rows, unused=tuple(sorted(unused))) for name, rows in parts.items()}
    named = [headed[name] for name in ("catch", "value", "landings", "prises", "captures") if name in headed]
    keys = {headed.get(name) for name in ("year", "fleet", *settings)}
    candidates = named[:1] or [at for at in range(len(table.columns)) if at not in keys and table.has_numbers(at)]
    if len(candidates) != 1:
        raise InputError(
            f'{source.line(table.header_line)}: it is not clear which column is the catch. Head it "catch".'
        )
    by_fleet = _split(table, "fleet").items()
    return {name: _rows(part, "fleet", {candidates[0]: 0}, bounds, settings) for name, part in by_fleet}


def index_totals(source: Source) -> dict[str, Rows]:
    """Columns year, index and value, with any settings; or a column for each index."""
    table, settings = read_table(source), ("cv", "sample_size", "timing", "units")
    table.position("year")
    headed = _headed(table)
    if "value" in headed:
        parts = _split(table, "index").items()
        return {
            name: _rows(part, "index", {headed["value"]: 0}, Bounds(missing=True), settings) for name, part in parts
        }
    if misplaced := [name for name in settings[1:] if name in headed]:
        raise InputError(
            f'{source.line(table.header_line)}: the column "{misplaced[0]}" needs the columns year, index and value.'
        )
    indices = read_indices(source)
    values, cvs = indices["value"].to_pandas(), indices["cv"].to_pandas()
    return {str(name): Rows(values[[name]], {"cv": cvs[name]}) for name in values.columns}
