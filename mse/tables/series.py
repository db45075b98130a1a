"""Tables of yearly values: a catch series, and indices of abundance."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mse.errors import InputError, suggestion
from mse.tables.cells import folded, role
from mse.tables.grid import check_years, lay_out, value_column, whole_numbers
from mse.tables.names import split
from mse.tables.source import AnyTable
from mse.tables.table import Bounds, Table, read_table

_INDEX = Bounds(positive=True, missing=True)
_CV = Bounds(maximum=10, missing=True)


def read_series(
    source: AnyTable,
    column: str | None = None,
    *,
    minimum: float | None = 0,
    maximum: float | None = None,
    positive: bool = False,
    missing: bool = False,
    gaps: bool = False,
    add_seasons: bool = False,
) -> xr.DataArray:
    """Values over sorted years, with the options of `read_at_age`.

    Where a table holds several series, `column` is the heading of one or, in long form, the name on its rows.
    `add_seasons` sums the values at times within a year, such as 2001.25.
    """
    table = read_table(source)
    table.position("year")
    if column is None:
        at = value_column(table, ("year", "cv"))
    elif table.find(column) is None and (rows := _rows_named(table, column)):
        table, at = rows, value_column(rows, ("year", "cv"))
    else:
        at = table.position(column)
    bounds = Bounds(minimum, maximum, positive, missing)
    series = (
        _over_seasons(table, at, bounds) if add_seasons and table.has_times else by_year(table, at, bounds, gaps=gaps)
    )
    return series.rename(column or table.columns[at])


def _over_seasons(table: Table, at: int, bounds: Bounds) -> xr.DataArray:
    """As in SPiCT, a value covers the time up to the next. A year that they cover only in part is missing.

    One value between years that have several is a year with seasons missing, and no year's total.
    """
    table = table.with_any("year", at)
    years, times = whole_numbers(table, "year"), table.numbers("year")
    if len(set(times)) < len(times):
        return by_year(table, at, bounds)
    check_years(table, years, gaps=True)
    values = xr.DataArray(table.numbers(at, bounds), {"year": years}).groupby("year")
    found, counts = np.unique(years, return_counts=True)
    is_annual = (counts == 1) & np.isin(found, times[:-1][np.diff(times) >= 1])
    is_annual &= np.isin(found - 1, found[counts == 1]) | np.isin(found + 1, found[counts == 1]) | (found == found[0])
    return values.sum(skipna=False).where(is_annual | (counts == counts.max()))


def by_year(table: Table, at: int, bounds: Bounds, label: str | None = None, gaps: bool = True) -> xr.DataArray:
    """One column of a table."""
    table = table.with_any("year", at) if table.has_times else table
    years = whole_numbers(table, "year")
    series = lay_out(table, {"year": years}, table.numbers(at, bounds, label), complete=True)
    check_years(table, years, gaps)
    return series


def _rows_named(table: Table, name: str) -> Table | None:
    for at, heading in enumerate(table.columns):
        if not table.has_numbers(at) and any(folded(row[at]) == folded(name) for row in table.rows):
            series = split(table.with_any(at), heading, (name,))
            return next((rows for one, rows in series.items() if folded(one) == folded(name)), None)
    return None


def is_long(table: Table) -> bool:
    """Whether a table of indices names them in a column."""
    return table.find("index") is not None and (table.find("value") is not None or not table.has_numbers("index"))


def read_indices(source: AnyTable, names: Sequence[str] | None = None) -> xr.Dataset:
    """`value` and `cv` over (year, index), NaN where there is none, for the indices `names` or else all in file order.

    The table is long (year, index, value and perhaps cv) or wide (a column for each index, and perhaps NAME_cv).
    """
    table = read_table(source)
    table.position("year")
    parts = (_long_indices if is_long(table) else _wide_indices)(table, tuple(names or ()))
    if not parts:
        raise InputError(f"{table.source} has no column of index values.")
    known = {folded(name): name for name in parts}
    for name in names or ():
        if folded(name) not in known:
            raise InputError(f'{table.source} has no index "{name}". {suggestion(name, parts)}')
    chosen = list(names or parts)
    indices = [_index(name, *parts[known[folded(name)]]) for name in chosen]
    return xr.concat(indices, "index", join="outer").assign_coords(index=chosen).transpose("year", "index")


def _index(name: str, table: Table, value: int, cv: int | None) -> xr.Dataset:
    values = by_year(table, value, _INDEX, f'index "{name}"')
    if values.isnull().all():
        raise InputError(f'{table.source}: the index "{name}" has no values.')
    cvs = values * np.nan if cv is None else by_year(table, cv, _CV, f'CV of "{name}"')
    return xr.Dataset({"value": values, "cv": cvs})


def _long_indices(table: Table, wanted: tuple[str, ...]) -> dict[str, tuple[Table, int, int | None]]:
    series, value = split(table, "index", wanted), value_column(table, ("year", "index", "cv"))
    return {name: (rows, value, table.find("cv")) for name, rows in series.items()}


def _wide_indices(table: Table, wanted: tuple[str, ...]) -> dict[str, tuple[Table, int, int | None]]:
    def cv_of(name: str) -> int | None:
        spellings = (spelling for joint in "_ ." for spelling in (f"{name}{joint}cv", f"cv{joint}{name}"))
        return next((at for at in map(table.find, spellings) if at is not None), None)

    if len(table.columns) > 401:
        raise InputError(f"{table.source} has {len(table.columns)} columns, beyond the limit of 200 indices.")
    cvs = {
        name: cv_of(name)
        for name in table.columns
        if role(name) not in ("year", "cv") and (role(name) != "remark" or table.has_numbers(name))
    }
    cvs = {name: cv for name, cv in cvs.items() if table.position(name) not in cvs.values()}
    if (shared := table.find("cv")) is not None:
        cvs = {name: cv for name, cv in cvs.items() if folded(name) in map(folded, wanted)} or cvs
        if len(cvs) > 1:
            raise InputError(
                f'{table.source.line(table.header_line)}: it is not clear which index the column "cv" belongs to. '
                f'Head it "{next(iter(cvs))}_cv", or use the columns year, index, value and cv.'
            )
        cvs = dict.fromkeys(cvs, shared)
    return {name: (table, table.position(name), cv) for name, cv in cvs.items()}
