"""The catch and indices of a stock without age data: where they are kept, and how they join by year."""

import json
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field, model_validator

from mse.errors import InputError, located
from mse.history import FEWEST_INDEX_VALUES
from mse.inputs.paths import InputTable
from mse.language import Text
from mse.parts import Part, Span
from mse.tables import Source, read_indices, read_series

FEWEST_YEARS = 5


class TableFile(Part):
    """A CSV file or a sheet with a `year` column. A bare path stands for `{ path = ... }`."""

    path: InputTable = Field(description="The file or, from Python, a pandas or xarray object.")
    sheet: str | None = Field(default=None, description="The sheet, if the file is a workbook with several.")

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, table: Any) -> Any:
        return table if isinstance(table, dict | Part) else {"path": table}

    @property
    def source(self) -> Source:
        return Source(self.path, self.sheet)


class CatchTable(TableFile):
    """The total catch of every year."""

    column: str | None = Field(default=None, description="The heading of the catch, if the table has several series.")


def _by_name(columns: Any) -> Any:
    return {name: name for name in map(str, columns)} if isinstance(columns, list | tuple) else columns


class IndexTable(TableFile):
    """Indices of biomass, with an empty cell or no row for a missed year."""

    columns: Annotated[dict[str, str], BeforeValidator(_by_name)] = Field(
        default_factory=dict, description='The indices to use: a list, or `{ name = "heading" }`. By default, all.'
    )
    standard_errors: TableFile | None = Field(
        default=None,
        description="Log-scale standard errors, under the same headings. They replace any CVs in the table.",
    )
    years: Span | None = Field(default=None, description="Leave out values from other years.")
    units: Text = Field(default="", description="A label for charts.")

    def read(self) -> xr.Dataset:
        """`observed_index` and `standard_error` over (year, index). An error that is not given is 0."""
        headings = list(self.columns.values())
        if len(set(headings)) < len(headings):
            raise InputError(f"{self.source}: a column is used twice, which would count its data twice.")
        table = read_indices(self.source, headings or None)
        errors = xr.apply_ufunc(np.log1p, table["cv"] ** 2) ** 0.5
        if self.standard_errors:
            errors = xr.concat(
                [self._errors(table["value"].sel(index=name)) for name in table["index"].values], "index"
            )
        indices = xr.Dataset({"observed_index": table["value"], "standard_error": errors.fillna(0.0)})
        indices = indices.assign_coords(index=list(self.columns) or table["index"].values)
        return indices.sel(year=slice(*self.years)) if self.years else indices

    def _errors(self, index: xr.DataArray) -> xr.DataArray:
        assert self.standard_errors
        source, name = self.standard_errors.source, str(index["index"].item())
        errors = read_series(source, name, maximum=5, missing=True, gaps=True).reindex(year=index["year"])
        if (lacking := index["year"].values[index.notnull() & errors.isnull()]).size:
            raise InputError(f'{source}: "{name}" has a value in {lacking[0]} but no standard error. Write 0 if none.')
        return errors


def _listed(tables: Any) -> Any:
    return tables if isinstance(tables, list | tuple) else [tables]


IndexTables = Annotated[tuple[IndexTable, ...], BeforeValidator(_listed)]


def read_data(catch: CatchTable, indices: Sequence[IndexTable], years: Span | None) -> xr.Dataset:
    """`catch` by `year`, and `observed_index` and `standard_error` by (`observation_year`, `index`).

    The indices begin with the catch. They may run past it, unless `years` ends the series early.
    """
    with located("catch"):
        whole = read_series(catch.source, catch.column, missing=True)
    known = whole["year"].values[whole.notnull()]
    if not known.size:
        raise InputError(f"catch: {catch.source} has no catches.")
    first, last = years or (known[0], known[-1])
    if first < known[0] or last > known[-1]:
        raise InputError(f"years: [{first}, {last}] is outside {known[0]} to {known[-1]}, the years of {catch.source}.")
    series = whole.sel(year=slice(first, last))
    _check_catch(series, catch.source)
    with located("indices"):
        table = _join(indices)
    seen = table["year"].values[table["observed_index"].notnull().any("index")]
    end = seen.max(initial=last) if last == known[-1] else last
    table = table.reindex(year=np.arange(first, end + 1)).rename(year="observation_year")
    for name in table["index"].values:
        if table["observed_index"].sel(index=name, observation_year=slice(first, last)).count() < 2:
            raise InputError(f'indices: "{name}" has fewer than 2 values in {first} to {last}, the years of the catch.')
    table["standard_error"] = table["standard_error"].fillna(0.0)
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


def _check_catch(series: xr.DataArray, source: Source) -> None:
    if (missing := series["year"].values[series.isnull()]).size:
        raise InputError(f"catch: {source} has no catch for {missing[0]}. Write 0 if there was none.")
    if series.size < FEWEST_YEARS:
        raise InputError(f"catch: {series.size} years of {source} are too few. At least {FEWEST_YEARS} are needed.")
    if not series.any():
        raise InputError(f"catch: every catch in {source} is 0, which says nothing of the stock's size.")


def _join(indices: Sequence[IndexTable]) -> xr.Dataset:
    if not indices:
        empty = (("year", "index"), np.empty((0, 0)))
        coordinates = {"year": np.array([], int), "index": np.array([], str)}
        return xr.Dataset({"observed_index": empty, "standard_error": empty}, coordinates, {"index_units": "{}"})
    tables = [table.read() for table in indices]
    names = [str(name) for table in tables for name in table["index"].values]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f'two indices are called "{repeated[0]}". Rename one with columns = {{ name = "heading" }}.')
    units = [given.units for given, table in zip(indices, tables, strict=True) for _ in table["index"]]
    joined = xr.concat(tables, "index", join="outer").assign_coords(index=names)
    return joined.assign_attrs(index_units=json.dumps(dict(zip(names, units, strict=True)), default=vars))
