"""The catch and indices of a stock without age data: where they are kept, and how they join by year."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BeforeValidator, Field, model_validator

from mse.errors import InputError, located
from mse.history import FEWEST_INDEX_VALUES
from mse.inputs.paths import InputTable
from mse.language import Message, Text
from mse.parts import Part, Span
from mse.tables import Source, read_series, read_table
from mse.tables.cells import folded, role, spans
from mse.tables.read_as import ReadAs
from mse.tables.series import is_long
from mse.tables.usage import watching
from operating_models.formats.columns.catch import added_up, catch_columns, meaning_of, over_fleets
from operating_models.formats.columns.indices import read_chosen
from operating_models.formats.reading import ReadAsKey, catch_read, index_read, slips, unused

FEWEST_YEARS = 5
_MOST_MISSING = 1 / 3
"""The share of the years of catch that may be interpolated."""


class TableFile(Part):
    """A CSV file or a sheet with a `year` column. A bare path stands for `{ path = ... }`."""

    path: InputTable = Field(description="The file or, from Python, a pandas or xarray object.")
    sheet: str | None = Field(default=None, description="The sheet, if the file is a workbook with several.")
    read_as: ReadAsKey = Field(default={})

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, table: Any) -> Any:
        return table if isinstance(table, dict | Part) else {"path": table}

    @property
    def source(self) -> Source:
        source = Source(self.path, self.sheet, ReadAs(self.read_as))
        if self.read_as:
            table = read_table(source)
            for key in ["index"] * is_long(table) + ["fleet"] * (table.find("fleet") is not None):
                for name in table.texts(key):
                    table.said(name)
            source.read_as.refuse_unmatched()
        return source


class CatchTable(TableFile):
    """The total catch of every year."""

    column: str | list[str] | None = Field(
        default=None, description="The heading of the catch, if the table has several series; or several to add up."
    )
    discards: TableFile | None = Field(default=None, description="A table of dead discards, to be added.")

    def read(self, notes: list[Message]) -> pd.Series:
        """By year. Where it is missing, it is NaN or has no row."""
        source = self.source
        table, headings = read_table(source), [self.column] if isinstance(self.column, str) else self.column
        if not headings and table.find("value") is None and sum(map(table.has_numbers, table.columns)) > 2:
            found = catch_columns(table, alone=True)
            headings, notes[:] = found.added, [*notes, *found.notes]
        parts = {name: _yearly_catch(source, name or None, notes) for name in headings or [""]}
        discards = [name for name in parts if name and meaning_of(table, name) == "discards"]
        if self.discards:
            discards.append(label := self.discards.source.label)
            parts[label] = _yearly_catch(self.discards.source, None, notes)
        return added_up(parts, discards, notes) if len(parts) > 1 else next(iter(parts.values()))


def _yearly_catch(source: Source, heading: str | None, notes: list[Message]) -> pd.Series:
    table = read_table(source)
    has_fleets = table.find("fleet") is not None and len(set(table.texts("year"))) < len(table.rows)
    if has_fleets and not table.has_times and (heading is None or table.find(heading) is not None):
        return over_fleets(table, heading, notes)
    return read_series(source, heading, missing=True, gaps=True, add_seasons=True).to_series()


def _by_name(columns: Any) -> Any:
    return {name: name for name in map(str, columns)} if isinstance(columns, list | tuple) else columns


class IndexTable(TableFile):
    """Indices of biomass, with an empty cell or no row for a missed year."""

    columns: Annotated[dict[str, str], BeforeValidator(_by_name)] = Field(
        default_factory=dict,
        description='The indices to use: a list, or `{ name = "heading" }`. By default, all that are clearly indices.',
    )
    standard_errors: TableFile | None = Field(
        default=None,
        description="Log-scale standard errors, under the same headings or in the same order. They replace any CVs.",
    )
    years: Span | None = Field(default=None, description="Leave out values from other years.")
    units: Text = Field(default="", description="A label for charts.")

    def read(self, notes: list[Message] | None = None, catch: pd.Series | None = None) -> xr.Dataset:
        """`observed_index` and `standard_error` over (year, index). An error that is not given is 0."""
        headings, notes = list(self.columns.values()), [] if notes is None else notes
        if len(set(headings)) < len(headings):
            raise InputError(f"{self.source}: a column is used twice, which would count its data twice.")
        table = read_chosen(self.source, headings, notes, catch)
        errors = xr.apply_ufunc(np.log1p, table["cv"] ** 2) ** 0.5
        if self.standard_errors:
            errors = xr.concat(
                [self._errors(table["value"].sel(index=name), notes) for name in table["index"].values], "index"
            )
        indices = xr.Dataset({"observed_index": table["value"], "standard_error": errors.fillna(0.0)})
        indices = indices.assign_coords(index=list(self.columns) or table["index"].values)
        return indices.sel(year=slice(*self.years)) if self.years else indices

    def _errors(self, index: xr.DataArray, notes: list[Message]) -> xr.DataArray:
        assert self.standard_errors
        source, name = self.standard_errors.source, str(index["index"].item())
        ours, theirs = (
            [one for one in read_table(table).columns if role(one) != "year"] for table in (self.source, source)
        )
        by_position = len(ours) == len(theirs) and {*map(folded, ours)} != {*map(folded, theirs)}
        heading = name
        if by_position and folded(name) in map(folded, ours) and folded(name) not in map(folded, theirs):
            heading = theirs[[*map(folded, ours)].index(folded(name))]
            pairs = "; ".join(f"{one}: {other}" for one, other in zip(ours, theirs, strict=True))
            notes.append(Message("reading.by_position", {"place": source.label, "pairs": pairs}))
        errors = read_series(source, heading, maximum=5, missing=True, gaps=True).reindex(year=index["year"])
        if (lacking := index["year"].values[index.notnull() & errors.isnull()]).size:
            raise InputError(
                f'{source}: "{name}" has a value in {lacking[0]} but no standard error. Give its usual one.'
            )
        return errors


def _listed(tables: Any) -> Any:
    return tables if isinstance(tables, list | tuple) else [tables]


IndexTables = Annotated[tuple[IndexTable, ...], BeforeValidator(_listed)]


def read_data(
    catch: CatchTable, indices: Sequence[IndexTable], years: Span | None, notes: list[Message] | None = None
) -> xr.Dataset:
    """`catch` by `year`, and `observed_index` and `standard_error` by (`observation_year`, `index`).

    The indices begin with the catch. They may run past it, unless `years` ends the series early. `notes` gains what
    was mended or assumed.
    """
    notes = [] if notes is None else notes
    with located("catch"):
        whole = (given := catch.read(notes)).dropna()
    if not (known := whole.index.to_numpy()).size:
        raise InputError(f"catch: {catch.source} has no catches.")
    first, last = years or (known[0], known[-1])
    if first < known[0] or last > known[-1]:
        raise InputError(f"years: [{first}, {last}] is outside {known[0]} to {known[-1]}, the years of {catch.source}.")
    if len(partial := given.index[given.index > last]) and not years and read_table(catch.source).has_times:
        notes.append(Message("reading.part_of_year", {"place": catch.source.label, "years": spans(partial)}))
    series = _filled(whole.loc[:last], np.arange(first, last + 1), catch.source, notes)
    with located("indices"):
        table = _join(indices, notes, whole)
    seen = table["year"].values[table["observed_index"].notnull().any("index")]
    end = seen.max(initial=last) if last == known[-1] else last
    table = table.reindex(year=np.arange(first, end + 1)).rename(year="observation_year")
    for name in table["index"].values:
        if table["observed_index"].sel(index=name, observation_year=slice(first, last)).count() < 2:
            raise InputError(f'indices: "{name}" has fewer than 2 values in {first} to {last}, the years of the catch.')
    table["standard_error"] = table["standard_error"].fillna(0.0)
    notes += slips(catch.source.name, series.to_series(), is_catch=True)
    for name, values in table["observed_index"].transpose("observation_year", "index").to_pandas().items():
        notes += slips(str(name), values)
    return table.transpose("observation_year", "index").assign(catch=series)


def keys_until(
    catch: CatchTable, indices: Sequence[IndexTable], years: Span | None, last_year: int
) -> tuple[dict[str, Any], list[str]]:
    """The keys `years` and `indices` of the same data ending earlier, and the indices that keep enough values."""
    data = read_data(catch, indices, years)
    counts = data["observed_index"].sel(observation_year=slice(last_year)).count("observation_year")
    kept, tables = [str(name) for name in data["index"].values[counts.values >= FEWEST_INDEX_VALUES]], []
    for table in indices:
        headings = table.columns or _by_name(list(table.read()["index"].values))
        if columns := {name: heading for name, heading in headings.items() if name in kept}:
            tables.append(table.model_copy(update={"columns": columns}))
    return {"years": (int(data["year"][0]), last_year), "indices": tuple(tables)}, kept


class FromCatchAndIndices:
    """What the kinds of stock that are fitted to these data have in common."""

    if TYPE_CHECKING:
        catch: CatchTable
        indices: IndexTables
        years: Span | None

    def catches(self) -> xr.DataArray:
        return read_data(self.catch, self.indices, self.years)["catch"]

    def data_warnings(self) -> list[Message]:
        read_data(self.catch, self.indices, self.years, notes := list[Message]())
        return [note for at, note in enumerate(notes) if note not in notes[:at]]

    def reading(self) -> list[Message]:
        with watching() as tables:
            data = read_data(self.catch, self.indices, self.years)
        column, source = self.catch.column, self.catch.source
        read = [
            catch_read(
                " + ".join(column) if isinstance(column, list) else column or source.name,
                source.label,
                data["catch"].to_series(),
            )
        ]
        for table in self.indices:
            for name in map(str, table.read()["index"].values):
                values, errors = (data[one].sel(index=name).to_series() for one in ("observed_index", "standard_error"))
                read.append(index_read(name, table.source.label, values))
                if len(cv := np.sqrt(np.expm1(errors[(errors > 0) & (values > 0)] ** 2))):
                    read.append(Message("reading.errors", {"name": name, "low": cv.min(), "high": cv.max()}, "note"))
            if read_table(table.source).has_times:
                read.append(Message("reading.times", {"place": table.source.label}, "note"))
        return [*read, *unused(tables)]

    def is_fitted_to_data(self, fit: Any) -> bool:
        fitted, data = fit.arrays["observed_data"], read_data(self.catch, self.indices, self.years)
        return all(
            fitted[name].shape == data[name].shape and np.allclose(fitted[name], data[name], rtol=1e-9, equal_nan=True)
            for name in ("catch", "observed_index", "standard_error")
            if name in fitted
        )


def _filled(known: pd.Series, years: np.ndarray, source: Source, notes: list[Message]) -> xr.DataArray:
    missing = np.setdiff1d(years, known.index)
    if len(missing) > _MOST_MISSING * len(years) or known.empty:
        raise InputError(
            f"catch: {source} has no catch for {spans(missing)}, which is too many years to interpolate. "
            "Give estimates of them, or choose later years with the key years."
        )
    if len(missing):
        notes.append(Message("reading.interpolated", {"place": source.label, "years": spans(missing)}))
    series = xr.DataArray(np.interp(years, known.index, known), {"year": years})
    if series.size < FEWEST_YEARS:
        raise InputError(f"catch: {series.size} years of {source} are too few. At least {FEWEST_YEARS} are needed.")
    if not series.any():
        raise InputError(f"catch: every catch in {source} is 0, which says nothing of the stock's size.")
    return series


def _join(indices: Sequence[IndexTable], notes: list[Message], catch: pd.Series) -> xr.Dataset:
    if not indices:
        empty = (("year", "index"), np.empty((0, 0)))
        coordinates = {"year": np.array([], int), "index": np.array([], str)}
        return xr.Dataset({"observed_index": empty, "standard_error": empty}, coordinates, {"index_units": "{}"})
    tables = [table.read(notes, catch) for table in indices]
    names = [str(name) for table in tables for name in table["index"].values]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f'two indices are called "{repeated[0]}". Rename one with columns = {{ name = "heading" }}.')
    units = [given.units for given, table in zip(indices, tables, strict=True) for _ in table["index"]]
    joined = xr.concat(tables, "index", join="outer").assign_coords(index=names)
    return joined.assign_attrs(index_units=json.dumps(dict(zip(names, units, strict=True)), default=vars))
