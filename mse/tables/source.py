"""Where a table is kept, and its rows as they were saved."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from mse import limits
from mse.errors import InputError, suggestion
from mse.tables.cells import Cell, folded, is_number
from mse.tables.text import decode, read_bytes

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES)
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SHEET_CELLS = 50_000_000

Row: TypeAlias = tuple[int, list[Cell]]
"""A line number, from 1, and the cells on that line."""


@dataclass(frozen=True)
class Source:
    """A text table, or a sheet of a workbook. The sheet need not be named if only one has numbers in it."""

    path: Path
    sheet: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", Path(self.path))

    def __str__(self) -> str:
        return str(self.path) if self.sheet is None else f'{self.path}, sheet "{self.sheet}"'

    def line(self, number: int) -> str:
        return f"{self}, {'row' if self.path.suffix.lower() in WORKBOOK_SUFFIXES else 'line'} {number}"


def find_table(folder_or_workbook: Path | str, name: str, required: bool = True) -> Source | None:
    """The file or sheet called `name`, in any letter case and with spaces or hyphens for underscores."""
    home = Path(folder_or_workbook)
    if home.is_dir():
        files = [path for path in sorted(home.iterdir()) if path.suffix.lower() in TABLE_SUFFIXES]
        tables, noun = [(path.stem, Source(path)) for path in files], f"{name}.csv"
    elif not home.exists():
        raise InputError(f"{home}: there is no such folder or workbook.")
    else:
        with _workbook(read_bytes(home), home) as book:
            tables, noun = [(sheet, Source(home, sheet)) for sheet in book.sheet_names], f'sheet "{name}"'
    found = [source for label, source in tables if _loosely(label) == _loosely(name)]
    if len(found) > 1:
        raise InputError(f'Both {found[0]} and {found[1]} could be the table "{name}". Keep one of them.')
    if required and not found:
        others = ", ".join(label for label, _ in tables[:30]) or "none"
        raise InputError(f"{home} has no {noun}. Its tables are: {others}.")
    return found[0] if found else None


def _loosely(name: str) -> str:
    return re.sub(r"[ _-]+", "_", folded(name))


def saved_rows(source: Source) -> tuple[list[Row], str | None]:
    """The rows that have anything in them, and the delimiter if the file is text."""
    content = read_bytes(source.path)
    if content.startswith(_WORKBOOK_STARTS):
        rows, delimiter = _sheet_rows(content, source), None
    elif source.sheet is not None:
        raise InputError(f'{source.path} is not a workbook, so it has no sheet "{source.sheet}".')
    else:
        text = unicodedata.normalize("NFC", decode(content, source.path))
        delimiter = _delimiter(text)
        rows = _text_rows(text, delimiter, source)
    return [(line, cells) for line, cells in rows if cells.count("") < len(cells)], delimiter


def _split(text: str, delimiter: str) -> Any:
    if delimiter == " ":
        text = re.sub(r"(?m)^ ", "", re.sub(r"[ \t]+", " ", text))
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _delimiter(text: str) -> str:
    """The delimiter that uncovers the most numbers. Spaces are a last resort, since they also separate thousands."""

    def numbers(delimiter: str) -> int:
        try:
            rows = list(islice(_split(text[:100_000], delimiter), 200))
        except csv.Error:
            return 0
        return sum(is_number(cell.strip()) for row in rows if len(row) > 1 for cell in row)

    found = {delimiter: numbers(delimiter) for delimiter in "\t;,|"}
    best = max(found, key=found.__getitem__)
    if found[best]:
        return best
    return " " if numbers(" ") else max(",\t;", key=text.count)


def _text_rows(text: str, delimiter: str, source: Source) -> list[Row]:
    reader = _split(text, delimiter)
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and re.search(rf"\n[^\n]*[0-9]{re.escape(delimiter)}[0-9]", "".join(cells)):
                raise csv.Error("a quotation mark is never closed")
            rows.append((line, [cell.strip().strip("\u200b") for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source.line(line)} cannot be split into cells: {error}.") from None
    return rows


@contextmanager
def _workbook(content: bytes, path: Path) -> Iterator[Any]:
    from python_calamine import CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            _check_unpacked_size(content, path)
            content = _with_errors_as_text(content)
        yield CalamineWorkbook.from_filelike(io.BytesIO(content))
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it again as .xlsx, without a password."
        ) from None


def _check_unpacked_size(content: bytes, path: Path) -> None:
    """A sheet is read as a full rectangle, so one stray cell in a far corner would take all the memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 5 * limits.FILE_BYTES:
            raise InputError(f"{path} unpacks to more than the limit of {5 * limits.FILE_BYTES / 1e6:g} MB.")
        for name in archive.namelist():
            with archive.open(name) as member:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)([0-9]+)"', member.read(4000))
            if corner:
                columns = sum((letter - 64) * 26**place for place, letter in enumerate(corner[1][::-1]))
                if columns * int(corner[2]) > _SHEET_CELLS:
                    cell = (corner[1] + corner[2]).decode()
                    raise InputError(
                        f"{path} has a sheet that reaches cell {cell}. Delete the unused rows and columns."
                    )


def _with_errors_as_text(content: bytes) -> bytes:
    """The reader would give #DIV/0! and #REF! as empty cells, which pass for missing values."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    if not (faulty := [name for name, part in parts.items() if name.endswith(".xml") and b' t="e"' in part]):
        return content
    mended = io.BytesIO()
    with zipfile.ZipFile(mended, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(b' t="e"', b' t="str"') if name in faulty else part)
    return mended.getvalue()


def _has_numbers(sheet: Any) -> bool:
    return any(is_number(_cell(value)) for row in sheet.to_python(nrows=1000) for value in row)


def _sheet_rows(content: bytes, source: Source) -> list[Row]:
    with _workbook(content, source.path) as book:
        if source.sheet is None:
            names = [name for name in book.sheet_names if _has_numbers(book.get_sheet_by_name(name))]
            if len(names) > 1:
                raise InputError(f"{source} has several sheets, so name one of: {', '.join(names)}.")
        else:
            names = [name for name in book.sheet_names if _loosely(name) == _loosely(source.sheet)]
            names = [source.sheet] if source.sheet in names else names
            if not names:
                hint = suggestion(source.sheet, book.sheet_names)
                raise InputError(f'{source.path} has no sheet "{source.sheet}". {hint}')
        rows = book.get_sheet_by_name(names[0]).to_python(skip_empty_area=False) if names else []
    return [(line, [_cell(value) for value in row]) for line, row in enumerate(rows, 1)]


def _cell(value: Any) -> Cell:
    return float(value) if type(value) in (int, float) else str(value).strip()
