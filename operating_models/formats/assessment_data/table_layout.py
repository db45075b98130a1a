"""Plain tables that hold several fleets or indices, told apart by a column of names."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.language import Message
from mse.tables import Source, Table, read_at_age, read_table
from mse.tables.cells import age_of, folded, is_missing, role
from mse.tables.grid import check_years, lay_out, whole_numbers
from mse.tables.names import is_near_miss, split
from mse.tables.table import Bounds
from operating_models.formats.assessment_data.data import Units
from operating_models.formats.assessment_data.table_names import UNNAMED
from operating_models.formats.columns.catch import added_up, catch_columns, meaning_of
from operating_models.formats.columns.headings import kind_of, plain_name
from operating_models.formats.columns.indices import as_cv, error_columns, index_columns, read_chosen
from operating_models.formats.columns.questions import question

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
    place: str = ""
    """The files or sheets that they came from."""

    @property
    def totals(self) -> pd.Series:
        return self.values.iloc[:, 0]

    def until(self, last_year: int) -> "Rows":
        settings = {name: column[column.index <= last_year] for name, column in self.settings.items()}
        return replace(self, values=self.values[self.values.index <= last_year], settings=settings)


def _headed(table: Table) -> dict[str, int]:
    return {role(heading) or plain_name(heading): at for at, heading in reversed(list(enumerate(table.columns)))}


def _split(table: Table, key: str) -> dict[str, Table]:
    return {UNNAMED: table} if table.find(key) is None else split(table, key)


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
    for heading in (heading for at, heading in enumerate(table.columns) if at not in columns):
        absent = (name for name in (key, *settings) if name not in headed)
        if name := next((name for name in absent if is_near_miss(heading, name)), None):
            raise question(table.source, heading, Message("reading.why.near_miss", {"other": name}), ("unused",))
    return Rows(
        pd.DataFrame({label: by_year(at, bounds) for at, label in columns.items()}).sort_index(axis=1),
        extra,
        _units(table) if "units" in settings else None,
        place=table.source.label,
    )


def at_age(source: Source, key: str, *settings: str, maximum: float | None = None) -> dict[str, Rows]:
    """A table with a column for each age. Without names or settings, any layout that `read_at_age` knows will do."""
    table = read_table(source)
    if _headed(table).keys().isdisjoint((key, *settings)):
        return {UNNAMED: _any_layout(table, maximum)}
    if table.find("age") is not None and table.find(key) is not None and _headed(table).keys().isdisjoint(settings):
        return {name: _any_layout(part, maximum) for name, part in split(table, key).items()}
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


def _any_layout(table: Table, maximum: float | None) -> Rows:
    values = read_at_age(table, maximum=maximum, missing=True, gaps=True)
    if values.sizes.get("simulation", 1) > 1:
        raise InputError(f"{table.source}: data for a fit cannot have several simulations or iterations. Keep one.")
    values = values.squeeze("simulation", drop=True) if "simulation" in values.dims else values
    frame = (values if "year" in values.dims else values.expand_dims(year=[EVERY_YEAR])).to_pandas()
    return Rows(frame, plus_group=bool(values.attrs["plus_group"]), place=table.source.label)


def catch_totals(source: Source, fleets: list[str], notes: list[Message]) -> dict[str, Rows]:
    """Columns that add up to the catch, perhaps with a column `fleet`; or a column for each of `fleets`."""
    table, settings = read_table(source), ("cv", "sample_size")
    table.position("year")
    headed, bounds = _headed(table), Bounds(missing=True)
    if "fleet" not in headed and fleets and all(name and plain_name(name) in headed for name in fleets):
        return {name: _rows(table, "fleet", {headed[plain_name(name)]: 0}, bounds, settings) for name in fleets}
    others = [name for name in table.columns if role(name) != "year" and name != "fleet"]
    headings = [
        name for name in others if name not in settings and (table.has_numbers(name) or kind_of(name) == "catch")
    ]
    if len(headings) != 1:
        found = catch_columns(table, alone=True)
        headings, notes[:] = found.added, [*notes, *found.notes]
    errors = {} if "cv" in headed or len(headings) > 1 else error_columns(table, headings)

    def summed(part: Table) -> Rows:
        rows = _rows(part, "fleet", {table.position(name): at for at, name in enumerate(headings)}, bounds, settings)
        discards = [name for name in headings if meaning_of(table, name) == "discards"]
        parts = {name: rows.values[at] for at, name in enumerate(headings)}
        total = added_up(parts, discards, notes) if len(parts) > 1 else rows.totals
        return _with_errors(replace(rows, values=total.to_frame()), part, errors)

    return {name: summed(part) for name, part in _split(table, "fleet").items()}


def _with_errors(rows: Rows, table: Table, errors: dict[str, str]) -> Rows:
    for heading, scale in list(errors.items())[:1]:
        cv = as_cv(table, heading, scale, rows.totals.rename_axis("year").to_xarray())
        return replace(rows, settings=rows.settings | {"cv": pd.Series(cv, rows.totals.index)})
    return rows


def index_totals(source: Source, notes: list[Message]) -> dict[str, Rows]:
    """Columns year, index and value, with any settings; or a column for each index."""
    table, settings = read_table(source), ("cv", "sample_size", "timing", "units")
    table.position("year")
    headed, found = _headed(table), index_columns(table)
    if "value" in headed:
        notes += found.notes
        parts = {name: part for name, part in _split(table, "index").items() if name in (UNNAMED, *found.names)}
        value, bounds = {headed["value"]: 0}, Bounds(missing=True)
        return {
            name: _with_errors(_rows(part, "index", value, bounds, settings), part, found.errors)
            for name, part in parts.items()
        }
    if len(found.names) > 1 and (misplaced := [name for name in settings[1:] if name in headed]):
        raise InputError(
            f'{source.line(table.header_line)}: the column "{misplaced[0]}" needs the columns year, index and value.'
        )
    indices, shared = read_chosen(source, (), notes), _rows(table, "index", {}, Bounds(), settings[1:])
    values, cvs = indices["value"].to_pandas(), indices["cv"].to_pandas()
    return {
        str(name): replace(shared, values=values[[name]], settings=shared.settings | {"cv": cvs[name]})
        for name in values.columns
    }
