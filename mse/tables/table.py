"""A table with its titles, footnotes, row names and empty margins taken off."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from mse.errors import InputError, suggestion
from mse.tables import usage
from mse.tables.cells import Cell, Notation, age_of, folded, is_missing, is_number, is_year, quoted, role, written
from mse.tables.source import AnyTable, Row, Source, as_source, saved_rows

_ROW_NAME_HEADINGS = ("", "x", "...1", "unnamed: 0", "row.names")
_TITLE_ROWS = 200
_KEYS = {"year": "year", "age": "age", "fleet_name": "fleet", "index_name": "index"}
"""The heading that a column takes when the user says what it is."""
TIME = re.compile(r"times?[ _.]?(?:[ci][ _.]?[0-9]*)?")
"""SPiCT's headings, whose years may have a fraction."""
ROUNDING = 1.001
"""A share of 1 that was smoothed or summed may come out a little above it."""
_EXCEL_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]|#{4,}")


@dataclass(frozen=True)
class Bounds:
    """What a value may be."""

    minimum: float | None = 0
    maximum: float | None = None
    positive: bool = False
    missing: bool = False

    def check(self, value: float) -> float:
        if value != value:
            if not self.missing:
                raise InputError("the value is missing, and one is needed here.")
        elif (self.positive and value <= 0) or (self.minimum is not None and value < self.minimum):
            least = "above 0" if self.positive and value <= 0 else f"at least {self.minimum:g}"
            advice = " Leave the cell empty if the value is unknown." if self.missing else ""
            advice += " If it is truly zero, enter a very small value." if self.missing and value == 0 else ""
            raise InputError(f"{value:g} cannot be right: the value must be {least}.{advice}")
        elif self.maximum is not None and value > self.maximum * (ROUNDING if self.maximum == 1 else 1):
            advice = " Give a proportion, not a percentage." if self.maximum == 1 and value <= 100 else ""
            raise InputError(f"{value:.10g} cannot be right: the value must be at most {self.maximum:g}.{advice}")
        return value


@dataclass(frozen=True)
class Table:
    """Named columns, and rows that remember their lines. A column is given by its name or its position."""

    source: Source
    columns: tuple[str, ...]
    rows: Sequence[Sequence[Cell]]
    lines: Sequence[int]
    header_line: int
    notation: Notation
    has_times: bool = False
    """Whether the years may have a fraction."""

    def said(self, name: str) -> str | None:
        """What the user says that a column, or a name in its rows, is."""
        return _said(self.source, name)

    def find(self, name: str) -> int | None:
        """The position of a column, in any case or accents. `year`, `age` and the like also find their synonyms."""
        found = [at for at, heading in enumerate(self.columns) if folded(heading) == folded(name)]
        found = found or [at for at, heading in enumerate(self.columns) if role(heading) == name]
        if len(found) > 1:
            raise InputError(f'{self.source.line(self.header_line)}: two columns are headed "{name}". Keep one.')
        return found[0] if found else None

    def position(self, column: str | int) -> int:
        found = column if isinstance(column, int) else self.find(column)
        if found is None:
            hint = suggestion(str(column), self.columns)
            raise InputError(f'{self.source.line(self.header_line)}: there is no column "{column}". {hint}')
        return found

    def texts(self, column: str | int) -> list[str]:
        at = self.position(column)
        usage.mark(self.source, self.columns[at])
        return [written(row[at]) for row in self.rows]

    def glance(self, column: str | int) -> pd.Series:
        """A column's numbers by year, to judge what it holds. This finds no fault, and does not count as using it."""

        def number(cell: Cell) -> float:
            with suppress(InputError):
                return self.notation.number(cell)
            return np.nan

        at, year = self.position(column), self.position("year")
        values = pd.Series([number(row[at]) for row in self.rows], np.floor([number(row[year]) for row in self.rows]))
        return values.dropna().groupby(level=0).first()

    def has_numbers(self, column: str | int) -> bool:
        at = self.position(column)
        return any(is_number(row[at]) for row in self.rows)

    def numbers(self, column: str | int, bounds: Bounds | None = None, label: str | None = None) -> np.ndarray:
        """A column's values, NaN where missing. A fault is reported with its line, its year and `label`."""
        at = self.position(column)
        bounds = bounds or Bounds(minimum=None, missing=True)
        usage.mark(self.source, self.columns[at], self.lines)
        with suppress(InputError):  # a fault is found again below, where its row is known
            values = np.array(self.notation.numbers([cells[at] for cells in self.rows]))
            for extreme in (np.min, np.fmin.reduce, np.fmax.reduce) if len(values) else ():  # the first finds a NaN
                bounds.check(extreme(values))
            return values.clip(None, bounds.maximum or np.inf)
        values = np.empty(len(self.rows))
        for row, cells in enumerate(self.rows):
            try:
                values[row] = bounds.check(self.notation.number(cells[at]))
            except InputError as error:
                raise InputError(
                    f"{self.place(row)}, {label or f'column {quoted(self.columns[at])}'}: {error}"
                ) from None
        return values

    def where(self, column: str | int, text: str) -> "Table":
        """The rows that have `text` in a column."""
        return self._only([row for row, cell in enumerate(self.texts(column)) if folded(cell) == folded(text)])

    def with_any(self, *columns: str | int) -> "Table":
        """The rows that have anything in some columns. Beside a longer series, a short one has empty rows."""
        positions = list(map(self.position, columns))
        return self._only(
            [at for at, row in enumerate(self.rows) if not all(is_missing(row[one]) for one in positions)]
        )

    def _only(self, kept: list[int]) -> "Table":
        return replace(self, rows=[self.rows[row] for row in kept], lines=[self.lines[row] for row in kept])

    def place(self, row: int) -> str:
        """Such as `catch.csv, line 14 (1997)`."""
        keys = [
            written(cell) if role(heading) == "year" else f"{role(heading)} {written(cell)}"
            for heading, cell in zip(self.columns, self.rows[row], strict=True)
            if role(heading) in ("simulation", "year", "age") and is_number(cell)
        ]
        return self.source.line(self.lines[row]) + (f" ({', '.join(keys)})" if keys else "")


def read_table(source: AnyTable) -> Table:
    """Any table with one header row, from a text file, a workbook, or a pandas or xarray object."""
    source = as_source(source)
    saved, delimiter = saved_rows(source)
    rows = [row for row in saved if not _is_comment(row[1])]
    if not rows:
        raise InputError(f"{source} is empty.")
    start = _header_position(rows)
    (header_line, header), body = rows[start], _without_footnotes(rows[start + 1 :])
    if not body:
        raise InputError(f"{source} has no rows of values under a header row.")
    headings = _headings(header, body)
    _refuse_unheaded_numbers(source, headings, body, delimiter)
    named, has_times = _named(source, headings, body)
    kept = [at for at, heading in enumerate(named) if heading]
    cells = [[row[at] if at < len(row) else "" for at in kept] for _, row in body]
    columns, lines = tuple(named[at] for at in kept), [line for line, _ in body]
    table = Table(
        source, columns, cells, lines, header_line, Notation.of(chain.from_iterable(cells), delimiter), has_times
    )
    if used := usage.usage_of(source):
        used.columns = tuple(filter(None, (new or old for new, old in zip(named, headings, strict=True))))
        used.rows = dict(zip(lines, _series_names(table), strict=True))
        others = (row for row in saved if row[0] != header_line and row[0] not in used.rows)
        used.other_lines = tuple(line for line, row in others if not _is_comment(row) or any(map(is_number, row)))
    return table


def _said(source: Source, name: str) -> str | None:
    return (
        source.read_as.of(f"{source.label}:{name}", f"{source.name}:{name}", name) if source.read_as.meanings else None
    )


def _named(source: Source, headings: list[str], body: list[Row]) -> tuple[list[str], bool]:
    """The headings, once the user's word and the years have been allowed for; and whether the years are times."""
    said = [_said(source, heading) if heading else "unused" for heading in headings]
    keys = {_KEYS[one] for one in said if one in _KEYS}
    named = [
        "" if meaning == "unused" or (role(heading) in keys and not meaning) else _KEYS.get(meaning or "", heading)
        for heading, meaning in zip(headings, said, strict=True)
    ]
    if not any(role(heading) == "year" for heading in named):
        unknown = (at for at, heading in enumerate(named) if heading and not (role(heading) or is_number(heading)))
        if (at := next((at for at in unknown if _holds_years(named[at], at, body)), None)) is not None:
            named[at] = "year"
    return named, any(new == "year" and TIME.fullmatch(folded(old)) for new, old in zip(named, headings, strict=True))


def _holds_years(heading: str, at: int, body: list[Row]) -> bool:
    """Whatever its language, a column that counts up through the calendar does."""
    texts = [written(cells[at]) for _, cells in body if at < len(cells) and not is_missing(cells[at])]
    is_time = bool(TIME.fullmatch(folded(heading)))
    if not texts or not all(
        re.fullmatch(r"(?:1[89]|2[01])[0-9]{2}" + r"(?:[.,][0-9]+)?" * is_time, one) for one in texts
    ):
        return False
    steps = np.diff(sorted({int(text[:4]) for text in texts}))
    return is_time or (
        at == 0 and len(steps) > 1 and np.median(steps) <= 3 and texts in (sorted(texts), sorted(texts)[::-1])
    )


def _series_names(table: Table) -> list[str]:
    """What each row is called, in the first column of names."""
    columns = (
        at for at, heading in enumerate(table.columns) if role(heading) != "remark" and not table.has_numbers(at)
    )
    at = next((at for at in columns if len({row[at] for row in table.rows}) > 1), None)
    return ["" if at is None else written(row[at]) for row in table.rows]


def _is_comment(cells: list[Cell]) -> bool:
    """A line that starts with #, unless it is a header or starts with one of Excel's errors, such as #REF!."""
    first = written(cells[0])
    return first.startswith("#") and not _EXCEL_ERROR.fullmatch(first) and role(first[1:]) is None


def _filled(cells: list[Cell]) -> int:
    return sum(cell != "" for cell in cells)


def _header_position(rows: list[Row]) -> int:
    """The first row that names the year column, or else the first as wide as the numbers under it."""
    top = [cells for _, cells in rows[:_TITLE_ROWS]]
    for at, cells in enumerate(top):
        named = any(role(written(cell).lstrip("#")) == "year" for cell in cells)
        if named and _filled(cells) > 1 and not (_filled(cells) == 2 and any(map(is_year, cells))):
            below = top[at + 1] if at + 1 < len(top) else []
            if not any(role(cell) == "year" for cell in below):
                return at
    for at, cells in enumerate(top[:-1]):
        widest = max(map(_filled, top[at + 1 : at + 6]))
        over_ages = at + 2 < len(top) and _filled(cells) < widest and _counts_up(top[at + 1])
        if _filled(cells) >= max(widest - 1, min(widest, 2)) and any(map(is_number, top[at + 1])) and not over_ages:
            return at
    return 0


def _counts_up(cells: list[Cell]) -> bool:
    ages = [age_of(cell) for cell in cells if cell != ""]
    numbers = [age[0] for age in ages if age]
    return len(ages) > 1 and bool(numbers) and numbers == list(range(numbers[0], numbers[0] + len(ages)))


def _without_footnotes(body: list[Row]) -> list[Row]:
    """Drop the last rows if they are only prose. One that starts with a year is data, however damaged."""

    def is_prose(cells: list[Cell]) -> bool:
        return not any(is_number(cell) or re.match(r"[0-9]{4}", written(cell)) for cell in cells)

    end = len(body)
    while end and is_prose(body[end - 1][1]):
        end -= 1
    return body[:end] if end else body


def _headings(header: list[Cell], body: list[Row]) -> list[str]:
    """A name for each column, empty for one to drop. R's row names are dropped, unless they are the years."""
    headings = [written(cell).lstrip("#").strip() for cell in header]
    has_year = any(role(heading) == "year" for heading in headings)
    first = [cells[0] for _, cells in body]
    are_years = not has_year and all(map(is_year, first))
    are_row_numbers = [written(cell) for cell in first] == [str(row + 1) for row in range(len(first))]
    one_more = all(len(cells) == len(headings) + 1 for _, cells in body) and any(cells[-1] != "" for _, cells in body)
    if one_more and headings[0] and (are_years or are_row_numbers) and role(headings[0]) not in ("simulation", "age"):
        headings.insert(0, "")  # write.table gives the row names no heading at all
    if folded(headings[0]) in _ROW_NAME_HEADINGS:
        headings[0] = "year" if are_years else ""
    return headings


def _refuse_unheaded_numbers(source: Source, headings: list[str], body: list[Row], delimiter: str | None) -> None:
    unheaded = [at for at, heading in enumerate(headings) if at and not heading]
    for line, cells in body:
        for at in (*unheaded, *range(len(headings), len(cells))):
            if at < len(cells) and is_number(cells[at]):
                cause = {
                    ",": " A comma inside a number, as in 1,234 or 0,5, is ambiguous: it splits the number.",
                    " ": " A space inside a number splits it in two.",
                }.get(delimiter or "", "")
                raise InputError(
                    f"{source.line(line)}: {quoted(cells[at])} is in column {at + 1}, which has no heading.{cause}"
                )
