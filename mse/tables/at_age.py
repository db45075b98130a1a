"""Tables of a quantity at age."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mse import limits
from mse.errors import InputError
from mse.tables.cells import age_of, quoted, role
from mse.tables.grid import check_years, lay_out, value_column, whole_numbers
from mse.tables.source import AnyTable
from mse.tables.table import Bounds, Table, read_table


def read_at_age(
    source: AnyTable | Table,
    *,
    minimum: float | None = 0,
    maximum: float | None = None,
    positive: bool = False,
    missing: bool = False,
    gaps: bool = False,
) -> xr.DataArray:
    """Values over (simulation, year, age), sorted, without the first two where the table has no such column.

    The table has a column for each age, a column for each year, or one row for each value. `missing` allows empty
    cells, which become NaN. `gaps` allows years to be left out, and they are then left out of the result too.
    The attribute `plus_group` says whether the last age was written as one.
    """
    table = source if isinstance(source, Table) else read_table(source)
    bounds = Bounds(minimum, maximum, positive, missing)
    keys = {key: whole_numbers(table, key)[:, None] for key in ("simulation", "year") if table.find(key) is not None}
    if table.find("age") is None:
        columns = _age_columns(table)
        labels = [table.columns[at] for at in columns]
        ages, plus_group = _ages(table, labels, [table.header_line] * len(labels))
        _refuse_repeats(table, ages, "age")
        if not keys and len(table.rows) > 1:
            raise InputError(
                f'{table.source.line(table.header_line)}: there is no column "year". '
                f"Without one, a table has a single row that holds for all years, but this has {len(table.rows)}."
            )
        keys["age"] = ages[None, :]
        values = [table.numbers(at, bounds, f"age {age}") for at, age in zip(columns, ages, strict=True)]
    else:
        ages, plus_group = _ages(table, table.texts("age"), table.lines)
        if "year" not in keys and (years := _year_columns(table)):
            keys["year"] = np.array([list(years.values())])
            _refuse_repeats(table, keys["year"][0], "year")
            values = [table.numbers(at, bounds, f"year {year}") for at, year in years.items()]
        else:
            values = [table.numbers(value_column(table, ("simulation", "year", "age")), bounds)]
        keys["age"] = ages[:, None]
    if "year" in keys:
        check_years(table, keys["year"], gaps)
    return lay_out(table, keys, np.stack(values, axis=1), complete=not missing).assign_attrs(plus_group=plus_group)


def _age_columns(table: Table) -> list[int]:
    """Every column but the keys, totals and notes. A column of numbers under any other heading is a fault."""
    columns = [
        at
        for at, heading in enumerate(table.columns)
        if age_of(heading) or (role(heading) not in ("simulation", "year", "remark") and table.has_numbers(at))
    ]
    if not columns:
        raise InputError(f"{table.source.line(table.header_line)}: no column is headed by an age, such as 1 or age1.")
    return columns


def _year_columns(table: Table) -> dict[int, int]:
    years = {at: re.fullmatch(r"[xX]?([12][0-9]{3})", heading) for at, heading in enumerate(table.columns)}
    if not any(years.values()):
        return {}
    for at, heading in enumerate(table.columns):
        if not years[at] and role(heading) not in ("simulation", "age", "remark") and table.has_numbers(at):
            raise InputError(f"{table.source.line(table.header_line)}: the heading {quoted(heading)} is not a year.")
    return {at: int(match[1]) for at, match in years.items() if match}


def _ages(table: Table, labels: Sequence[str], lines: Sequence[int]) -> tuple[np.ndarray, bool]:
    """The age that each label stands for, and whether the oldest is a plus group."""
    known: dict[str, tuple[int, bool]] = {}
    for label, line in zip(labels, lines, strict=True):
        if label not in known:
            age = age_of(label)
            if age is None:
                raise InputError(
                    f"{table.source.line(line)}: {quoted(label)} is not an age. "
                    'Write ages as 1, age1 or 12+, head the years "year", and remove anything else.'
                )
            if age[0] > limits.AGES:
                raise InputError(
                    f"{table.source.line(line)}: {quoted(label)} is beyond the limit of {limits.AGES} for an age. "
                    "Is the header row missing?"
                )
            known[label] = age
    ages = {age for age, _ in known.values()}
    if absent := sorted(set(range(min(ages), max(ages))) - ages):
        raise InputError(f"{table.source}: the ages run from {min(ages)} to {max(ages)}, but {absent[0]} is missing.")
    for label, (number, plus) in known.items():
        if plus and number < max(ages):
            raise InputError(f"{table.source}: {quoted(label)} is a plus group, but the ages go on to {max(ages)}.")
    return np.array([known[label][0] for label in labels]), any(plus for _, plus in known.values())


def _refuse_repeats(table: Table, headings: np.ndarray, noun: str) -> None:
    values, counts = np.unique(headings, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"{table.source.line(table.header_line)}: {noun} {values[counts.argmax()]} has two columns.")
