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
from mse.tables.cells import Cell, is_number, loosely
from mse.tables.labels import Labelled
from mse.tables.memory import MemoryFolder, MemoryTable, memory_table
from mse.tables.text import decode, read_bytes

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES)
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SHEET_CELLS = 50_000_000

Row: TypeAlias = tuple[int, list[Cell]]
"""A line number, from 1, and the cells on that line."""


Home: TypeAlias = Path | MemoryFolder
"""Several tables: a folder, a workbook, or their like in memory."""


@dataclass(frozen=True)
class Source:
    """A text table, a table in memory, or a sheet of a workbook, which needs no name if only one has numbers in it."""

    path: Path | MemoryTable
    sheet: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.path, MemoryTable):
            object.__setattr__(self, "path", Path(self.path))

    def __str__(self) -> str:
        return str(self.path) if self.sheet is None else f'{self.path}, sheet "{self.sheet}"'

    @property
    def name(self) -> str:
        """What the table is called among others: the sheet, or else the file without its suffix."""
        return self.path.stem if self.sheet is None else self.sheet

    def row(self, number: int) -> str | None:
        """Such as `line 14`. A table in memory may have nothing to call a row by."""
        if isinstance(self.path, MemoryTable):
            return self.path.row(number)
        return f"{'row' if self.path.suffix.lower() in WORKBOOK_SUFFIXES else 'line'} {number}"

    def line(self, number: int) -> str:
        return f"{self}, {row}" if (row := self.row(number)) else str(self)


AnyTable: TypeAlias = Source | Path | str | MemoryTable | Labelled


def as_source(table: AnyTable) -> Source:
    if isinstance(table, Labelled):
        return Source(memory_table(table, f"the {type(table).__name__}"))
    return table if isinstance(table, Source) else Source(Path(table) if isinstance(table, str) else table)


def tables_in(home: Home) -> list[Source]:
    """Every table of a folder, or every sheet of a workbook."""
    if isinstance(home, MemoryFolder):
        return list(map(Source, home.tables))
    if home.is_dir():
        return [Source(path) for path in sorted(home.iterdir()) if path.suffix.lower() in TABLE_SUFFIXES]
    if not home.exists():
        raise InputError(f"{home}: there is no such folder or workbook.")
    with _workbook(read_bytes(home), home) as book:
        return [Source(home, sheet) for sheet in book.sheet_names]


def name_in(home: Home, name: str) -> str:
    """What a table of this name would be in `home`, for a message that asks for it."""
    if isinstance(home, MemoryFolder):
        return f'table "{name}"'
    return f"{name}.csv" if home.is_dir() else f'sheet "{name}"'


def find_table(folder_or_workbook: Home | str, name: str, required: bool = True) -> Source | None:
    """The file or sheet called `name`, in any letter case and with spaces or hyphens for underscores."""
    home = folder_or_workbook if isinstance(folder_or_workbook, MemoryFolder) else Path(folder_or_workbook)
    tables = tables_in(home)
    found = [source for source in tables if loosely(source.name) == loosely(name)]
    if len(found) > 1:
        raise InputError(f'Both {found[0]} and {found[1]} could be the table "{name}". Keep one of them.')
    if required and not found:
        others = ", ".join(source.name for source in tables[:30]) or "none"
        raise InputError(f"{home} has no {name_in(home, name)}. Its tables are: {others}.")
    return found[0] if found else None


def saved_rows(source: Source) -> tuple[list[Row], str | None]:
    """The rows that have anything in them, and the delimiter if the file is text."""
    path = source.path
    content = path.content if isinstance(path, MemoryTable) else read_bytes(path)
    if isinstance(path, Path) and content.startswith(_WORKBOOK_STARTS):
        rows, delimiter = _sheet_rows(content, path, source.sheet), None
    elif source.sheet is not None:
        raise InputError(f'{path} is not a workbook, so it has no sheet "{source.sheet}".')
    else:
        text = unicodedata.normalize("NFC", decode(content, path) if isinstance(path, Path) else content.decode())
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


def _sheet_rows(content: bytes, path: Path, sheet: str | None) -> list[Row]:
    with _workbook(content, path) as book:
        if sheet is None:
            names = [name for name in book.sheet_names if _has_numbers(book.get_sheet_by_name(name))]
            if len(names) > 1:
                raise InputError(f"{path} has several sheets, so name one of: {', '.join(names)}.")
        else:
            names = [name for name in book.sheet_names if loosely(name) == loosely(sheet)]
            names = [sheet] if sheet in names else names
            if not names:
                raise InputError(f'{path} has no sheet "{sheet}". {suggestion(sheet, book.sheet_names)}')
        rows = book.get_sheet_by_name(names[0]).to_python(skip_empty_area=False) if names else []
    return [(line, [_cell(value) for value in row]) for line, row in enumerate(rows, 1)]


def _cell(value: Any) -> Cell:
    return float(value) if type(value) in (int, float) else str(value).strip()
