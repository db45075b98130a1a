"""Where a table is kept, and its rows as they were saved."""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from mse.errors import InputError
from mse.tables import flr, workbooks
from mse.tables.cells import Cell, is_number, loosely
from mse.tables.labels import Labelled
from mse.tables.memory import MemoryFolder, MemoryTable, memory_table
from mse.tables.read_as import ReadAs
from mse.tables.text import decode, read_bytes

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES)

Row: TypeAlias = tuple[int, list[Cell]]
"""A line number, from 1, and the cells on that line."""


Home: TypeAlias = Path | MemoryFolder
"""Several tables: a folder, a workbook, or their like in memory."""


@dataclass(frozen=True)
class Source:
    """A text table, a table in memory, or a sheet of a workbook, which needs no name if only one has numbers in it."""

    path: Path | MemoryTable
    sheet: str | None = None
    read_as: ReadAs = field(default_factory=ReadAs, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.path, MemoryTable):
            object.__setattr__(self, "path", Path(self.path))

    def __str__(self) -> str:
        return str(self.path) if self.sheet is None else f'{self.path}, sheet "{self.sheet}"'

    @property
    def name(self) -> str:
        """What the table is called among others: the sheet, or else the file without its suffix."""
        return self.path.stem if self.sheet is None else self.sheet

    @property
    def label(self) -> str:
        """As a user would name it: the sheet, or the file with its suffix."""
        return self.path.name if self.sheet is None and isinstance(self.path, Path) else self.name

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


def tables_in(home: Home, read_as: ReadAs | None = None) -> list[Source]:
    """Every table of a folder, every sheet of a workbook that has anything in it, or every slot of FLR's export."""
    read_as = read_as or ReadAs()
    if isinstance(home, MemoryFolder):
        return [Source(table, None, read_as) for table in home.tables]
    if not home.exists():
        raise InputError(f"{home}: there is no such folder or workbook.")
    if not home.is_dir() and not flr.is_export(home):
        return [Source(home, sheet, read_as) for sheet in workbooks.sheet_names(home, filled=True)]
    files = (
        [path for path in files_in_folder(home) if path.suffix.lower() in TABLE_SUFFIXES] if home.is_dir() else [home]
    )
    tables = (flr.slots(path) if flr.is_export(path) else (path,) for path in files)
    return [Source(table, None, read_as) for some in tables for table in some]


def files_in_folder(folder: Path) -> list[Path]:
    """Those that could be data: not subfolders, experiments, or hidden and lock files."""
    files = (file for file in sorted(folder.iterdir()) if file.is_file())
    return [file for file in files if not file.name.startswith((".", "~$")) and file.suffix.lower() != ".toml"]


def name_in(home: Home, name: str) -> str:
    """What a table of this name would be in `home`, for a message that asks for it."""
    if isinstance(home, MemoryFolder):
        return f'table "{name}"'
    return f"{name}.csv" if home.is_dir() else f'sheet "{name}"'


def find_table(
    folder_or_workbook: Home | str, name: str, required: bool = True, read_as: ReadAs | None = None
) -> Source | None:
    """The file or sheet called `name`, in any letter case and with spaces or hyphens for underscores."""
    home = folder_or_workbook if isinstance(folder_or_workbook, MemoryFolder) else Path(folder_or_workbook)
    tables = tables_in(home, read_as)
    said = {source: source.read_as.of(source.label, source.name) for source in tables}
    found = [
        one
        for one in tables
        if loosely({"index": "indices"}.get(said[one] or "", said[one]) or one.name) == loosely(name)
    ]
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
    if isinstance(path, Path) and content.startswith(workbooks.STARTS):
        rows, delimiter = list(enumerate(workbooks.sheet_cells(content, path, source.sheet), 1)), None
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
