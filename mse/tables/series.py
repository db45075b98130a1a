"""Tables of yearly values: a catch series, and indices of abundance."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mse.errors import InputError, suggestion
from mse.tables.cells import folded, is_missing, role
from mse.tables.grid import check_years, lay_out, value_column, whole_numbers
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
) -> xr.DataArray:
    """Values over sorted years, with the options of `read_at_age`.

    Where a table holds several series, `column` is the heading of one or, in long form, the name on its rows.
    """
    table = read_table(source)
    table.position("year")
    if column is None:
        at = value_column(table, ("year", "cv"))
    elif table.find(column) is None and (rows := _rows_named(table, column)):
        table, at = rows, value_column(rows, ("year", "cv"))
    else:
        at = table.position(column)
    years = whole_numbers(table, "year")
    values = table.numbers(at, Bounds(minimum, maximum, positive, missing))
    series = lay_out(table, {"year": years}, values, complete=True)
    check_years(table, years, gaps)
    return series.rename(column or table.columns[at])


def _rows_named(table: Table, name: str) -> Table | None:
    selections = (table.where(at, name) for at in range(len(table.columns)) if not table.has_numbers(at))
    return next((selection for selection in selections if selection.rows), None)


def read_indices(source: AnyTable, names: Sequence[str] | None = None) -> xr.Dataset:
    """`value` and `cv` over (year, index), NaN where there is none, for the indices `names` or else all in file order.

    The table is long (year, index, value and perhaps cv) or wide (a column for each index, and perhaps NAME_cv).
    """
    table = read_table(source)
    table.position("year")
    is_long = table.find("index") is not None and (table.find("value") is not None or not table.has_numbers("index"))
    parts = _long_indices(table) if is_long else _wide_indices(table)
    if not parts:
        raise InputError(f"{table.source} has no column of index values.")
    known = {folded(name): name for name in parts}
    for name in names or ():
        if folded(name) not in known:
            raise InputError(f'{table.source} has no index "{name}". {suggestion(name, parts)}')
    check_years(table, whole_numbers(table, "year"), gaps=True)
    chosen = list(names or parts)
    indices = [_index(name, *parts[known[folded(name)]]) for name in chosen]
    return xr.concat(indices, "index", join="outer").assign_coords(index=chosen).transpose("year", "index")


def _index(name: str, table: Table, value: int, cv: int | None) -> xr.Dataset:
    years = {"year": whole_numbers(table, "year")}
    values = table.numbers(value, _INDEX, f'index "{name}"')
    if np.isnan(values).all():
        raise InputError(f'{table.source}: the index "{name}" has no values.')
    cvs = np.full_like(values, np.nan) if cv is None else table.numbers(cv, _CV, f'CV of "{name}"')
    return xr.Dataset({"value": lay_out(table, years, values, True), "cv": lay_out(table, years, cvs, True)})


def _long_indices(table: Table) -> dict[str, tuple[Table, int, int | None]]:
    names: dict[str, str] = {}
    for row, name in enumerate(table.texts("index")):
        if is_missing(name):
            raise InputError(f"{table.place(row)}: the name of the index is missing.")
        names.setdefault(folded(name), name)
    if len(names) > 200:
        raise InputError(f'{table.source}: the column "index" has {len(names)} names, beyond the limit of 200.')
    value = value_column(table, ("year", "index", "cv"))
    return {name: (table.where("index", name), value, table.find("cv")) for name in names.values()}


def _wide_indices(table: Table) -> dict[str, tuple[Table, int, int | None]]:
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
        if len(cvs) > 1:
            raise InputError(
                f'{table.source.line(table.header_line)}: it is not clear which index the column "cv" belongs to. '
                f'Head it "{next(iter(cvs))}_cv", or use the columns year, index, value and cv.'
            )
        cvs = dict.fromkeys(cvs, shared)
    return {name: (table, table.position(name), cv) for name, cv in cvs.items()}
