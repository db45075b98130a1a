"""Rows laid out along their keys (simulation, year, age, index), so that nothing is ever joined by position."""

from math import prod

import numpy as np
import xarray as xr

from mse import limits
from mse.errors import InputError
from mse.tables import usage
from mse.tables.cells import quoted
from mse.tables.table import Table

_CELLS = 100_000_000


def whole_numbers(table: Table, key: str) -> np.ndarray:
    """The column of years or simulations."""
    at = table.position(key)
    largest = 9999 if key == "year" else 10**9
    known: dict[str | float, int] = {}
    usage.mark(table.source, table.columns[at])
    for row, cells in enumerate(table.rows):
        if (cell := cells[at]) not in known:
            try:
                value = table.notation.number(cell)
            except InputError:
                value = np.nan
            value = float(np.floor(value)) if key == "year" and table.has_times else value
            if not (0 <= value <= largest and value.is_integer()):
                fault = f"the {key} is missing" if cell == "" else f"{quoted(cell)} is not a {key}"
                raise InputError(
                    f"{table.source.line(table.lines[row])}: {fault}. "
                    f"Each row needs a whole number there; remove any row of totals, units or notes."
                )
            known[cell] = int(value)
    return np.array([known[cells[at]] for cells in table.rows])


def check_years(table: Table, years: np.ndarray, gaps: bool) -> None:
    first, last = years.min(), years.max()
    if last - first >= limits.HISTORY_YEARS:
        raise InputError(
            f"{table.source}: the years run from {first} to {last}, beyond the limit of {limits.HISTORY_YEARS} years."
        )
    absent = np.setdiff1d(np.arange(first, last + 1), years)
    if absent.size and not gaps:
        listed = ", ".join(map(str, absent[:5])) + (" and others" if absent.size > 5 else "")
        raise InputError(f"{table.source}: there is no row for {listed}. Every year from {first} to {last} is needed.")


def lay_out(table: Table, keys: dict[str, np.ndarray], values: np.ndarray, complete: bool) -> xr.DataArray:
    """`values` on the sorted grid of `keys`. All have a row for each row of the table, and broadcast together."""
    levels = {name: np.unique(labels) for name, labels in keys.items()}
    shape = tuple(map(len, levels.values()))
    if len(levels.get("simulation", ())) > limits.SIMULATIONS or prod(shape) > _CELLS:
        sizes = " by ".join(f"{size:,} {name} values" for name, size in zip(levels, shape, strict=True))
        raise InputError(
            f"{table.source}: {sizes} is beyond the limit of {limits.SIMULATIONS:,} simulations and {_CELLS:,} cells."
        )

    def named(cell: int) -> str:
        where = zip(levels.items(), np.unravel_index(cell, shape), strict=True)
        return ", ".join(f"{name} {labels[at]}" for (name, labels), at in where)

    positions = [np.broadcast_to(np.searchsorted(levels[name], keys[name]), values.shape) for name in keys]
    cells = np.ravel_multi_index(positions, shape).ravel()
    counts = np.bincount(cells, minlength=prod(shape))
    if counts.max() > 1:
        cell = cells[np.argmax(counts[cells] > 1)]
        first, second = np.flatnonzero(cells == cell)[:2] // values[0].size
        origin = f" from {row}" if (row := table.source.row(table.lines[first])) else ""
        raise InputError(f"{table.source.line(table.lines[second])}: {named(cell)} is repeated{origin}.")
    if complete and counts.min() == 0:
        raise InputError(f"{table.source}: there is no row for {named(int(counts.argmin()))}.")
    grid = np.full(prod(shape), np.nan)
    grid[cells] = values.ravel()
    return xr.DataArray(grid.reshape(shape), coords=levels, dims=tuple(levels))


def value_column(table: Table, keys: tuple[str, ...]) -> int:
    """The column of values in a long table: `value`, or else the only column of numbers that is not a key."""
    if (named := table.find("value")) is not None:
        return named
    taken = {table.find(key) for key in keys}
    others = [at for at in range(len(table.columns)) if at not in taken]
    candidates = others if len(others) == 1 else [at for at in others if table.has_numbers(at)]
    if len(candidates) != 1:
        raise InputError(
            f"{table.source.line(table.header_line)}: it is not clear which column holds the values. "
            f'Name it, or head it "value". The columns are: {", ".join(table.columns)}.'
        )
    return candidates[0]
