"""A page's tables as a workbook, a sheet each. Numbers are stored whole, and text is never a formula."""

import io
import re
from collections.abc import Callable
from functools import cache
from math import isfinite
from pathlib import Path
from textwrap import wrap
from typing import Any

import xlsxwriter

from mse.language import Language
from mse.pages.page import Page
from mse.pages.table import Cell, Table

_FILLS: dict[str, dict[str, Any]] = {
    "pass": {"bg_color": "#DCEDF8"},
    "fail": {"bg_color": "#FBDCC4", "bold": True},
    "": {},
}
_HEADING_ROW = 3
_LONGEST_TEXT = 32_000


def write_workbook(page: Page, path: Path) -> None:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": page.title, "comments": page.notice})
        look = cache(lambda **options: book.add_format(options))
        taken = {"history"}  # Excel keeps that name for itself
        for table in page.all(Table):
            _write_sheet(book.add_worksheet(_sheet_name(table.sheet or table.title, taken)), table, page, look)
    path.write_bytes(content.getvalue())


def _sheet_name(wanted: str, taken: set[str]) -> str:
    stem = " ".join(re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", wanted).split()) or "_"
    name, copy = _start_of(stem, 31), 1
    while name.casefold() in taken:
        copy += 1
        name = f"{_start_of(stem, 26)} {copy}"
    taken.add(name.casefold())
    return name


def _start_of(text: str, length: int) -> str:
    """Excel counts an emoji as two letters."""
    return text.encode("utf-16-le", "replace")[: 2 * length].decode("utf-16-le", "ignore").strip()


def _columns(table: Table, language: Language) -> list[tuple[str, list[Cell]]]:
    """Standard errors and limits get columns of their own, so that they too are numbers."""

    def beside(cell: Cell, value: float | None) -> Cell:
        return Cell("", value if value is not None and isfinite(value) else None, cell.decimals)

    columns, rows = [], table.cells
    for place, heading in enumerate(table.headings):
        cells = [row[place] for row in rows]
        columns.append((heading, cells))
        if any(cell.standard_error is not None for cell in cells):
            columns.append((language("page.standard_error"), [beside(cell, cell.standard_error) for cell in cells]))
        if any(cell.limits for cell in cells):
            for side, word in enumerate(("page.lower", "page.upper")):
                columns.append((language(word), [beside(cell, cell.limits and cell.limits[side]) for cell in cells]))
    return columns


def _write_sheet(sheet: Any, table: Table, page: Page, look: Callable[..., Any]) -> None:
    sheet.write_string(0, 0, table.title, look(bold=True, font_size=13))
    sheet.write_string(1, 0, " – ".join(filter(None, (page.title, page.notice))), look(italic=True))
    heading_lines = 1
    for place, (heading, cells) in enumerate(_columns(table, page.language)):
        width = min(70, 3 + max([11, *map(len, heading.split()), *(len(_words(cell)) for cell in cells)]))
        sheet.set_column(place, place, width)
        align = "right" if any(cell.value is not None for cell in cells) else "left"
        sheet.write_string(_HEADING_ROW, place, heading, look(bold=True, bottom=2, text_wrap=True, align=align))
        heading_lines = max(heading_lines, sum(len(wrap(line, width - 2)) for line in heading.split("\n")))
        for row, cell in enumerate(cells, _HEADING_ROW + 1):
            if cell.value is None:
                shown = look(text_wrap=True, valign="top", align=align, **_FILLS[cell.verdict])
                sheet.write_string(row, place, _words(cell)[:_LONGEST_TEXT], shown)
            else:
                digits = f"#,##0.{'0' * cell.decimals}".rstrip(".")
                pattern = f'"{cell.symbol} "{digits}' if cell.symbol else digits
                sheet.write_number(
                    row, place, cell.value, look(num_format=pattern, valign="top", **_FILLS[cell.verdict])
                )
    sheet.set_row(_HEADING_ROW, 15 * heading_lines + 3)
    for row, line in enumerate(wrap(table.note, 130), _HEADING_ROW + len(table.rows) + 2):
        sheet.write_string(row, 0, line, look(font_color="#52606D"))
    sheet.freeze_panes(_HEADING_ROW + 1, table.names)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _words(cell: Cell) -> str:
    detail = f"({cell.detail})" if cell.detail and cell.value is None else ""
    return " ".join(filter(None, (cell.symbol, cell.text, detail)))
