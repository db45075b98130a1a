"""Tables that were given as pandas or xarray objects.

Each is kept as the text of a CSV file that holds its numbers exactly. The reader of files therefore reads it too, and a
saved copy cannot differ from it.
"""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from hashlib import sha256
from numbers import Integral, Real
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from mse import limits
from mse.errors import InputError, located
from mse.tables.cells import could_be_thousands, loosely, role
from mse.tables.labels import Labelled, variables_of, with_labels_as_columns

_FILE_NAME = re.compile(r'[^.~\s<>:"/\\|?*\x00-\x1f][^<>:"/\\|?*\x00-\x1f]{0,199}')


@dataclass(frozen=True)
class MemoryTable:
    """Stands where the path of one table would."""

    content: bytes = field(repr=False)
    stem: str
    """What the table is called, among others or when it is saved."""
    place: str
    """How a message refers to it, such as `data["maturity"]`."""
    row_labels: tuple[str, ...] = field(default=(), repr=False, compare=False)

    suffix = ".csv"

    def __str__(self) -> str:
        return self.place

    @property
    def name(self) -> str:
        return self.stem + self.suffix

    def checksum(self) -> str:
        return sha256(self.content).hexdigest()

    def row(self, line: int) -> str | None:
        """The row on a line of the text, as pandas prints it. A row that is labelled by its year needs no more."""
        return f"row {self.row_labels[line - 2]}" if self.row_labels and line > 1 else None


@dataclass(frozen=True)
class MemoryFolder(Mapping[str, MemoryTable]):
    """Stands where the path of a folder or workbook of tables would."""

    tables: tuple[MemoryTable, ...]
    place: str

    name = "tables"

    def __str__(self) -> str:
        return self.place

    def __getitem__(self, stem: str) -> MemoryTable:
        return {table.stem: table for table in self.tables}[stem]

    def __iter__(self) -> Iterator[str]:
        return (table.stem for table in self.tables)

    def __len__(self) -> int:
        return len(self.tables)


InMemory: TypeAlias = MemoryTable | MemoryFolder


def memory_table(data: Any, place: str, stem: str = "table") -> MemoryTable:
    """A copy of a DataFrame, Series, DataArray or Dataset, which later changes to that object do not reach."""
    if isinstance(data, MemoryTable):
        return replace(data, stem=stem, place=place)
    if not isinstance(data, Labelled):
        raise InputError(f"give a DataFrame, Series, DataArray or Dataset, not a {type(data).__name__}.")
    frame, row_labels = with_labels_as_columns(data)
    columns = [[_text(heading), *map(_text, values.tolist())] for heading, values in frame.items()]
    for cell in columns[0]:
        if cell.startswith("#") and role(cell[1:]) is None:
            raise InputError(f'a row that starts with "{cell}" would be taken for a comment. Remove the row or the #.')
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(zip(*columns, strict=True))
    if len(content := text.getvalue().encode("utf-8", "replace")) > limits.FILE_BYTES:
        raise InputError(f"as text, the table is larger than the limit of {limits.FILE_BYTES / 1e6:g} MB.")
    return MemoryTable(content, stem, place, tuple(row_labels))


def memory_folder(data: Mapping[Any, Any], place: str) -> MemoryFolder:
    """A copy of a dict of tables, or of a Dataset with a variable for each."""
    tables: dict[str, MemoryTable] = {}
    for name, table in (variables_of(data) if isinstance(data, xr.Dataset) else data).items():
        if not isinstance(name, str) or not _FILE_NAME.fullmatch(name):
            raise InputError(f"{name!r} cannot be the name of a table. Use a name that a file could have.")
        if loosely(name) in tables:
            raise InputError(f'"{tables[loosely(name)].stem}" and "{name}" name the same table. Keep one of them.')
        with located(f'the table "{name}"'):
            tables[loosely(name)] = memory_table(table, f'{place}["{name}"]', name)
    if not tables:
        raise InputError("there are no tables in it.")
    return MemoryFolder(tuple(sorted(tables.values(), key=lambda table: table.name)), place)


def _text(value: Any) -> str:
    """A number has all the digits that it needs, and 1.234 gains a zero so that it can never be read as 1234."""
    if type(value) is float:
        text = "" if value != value else repr(value).removesuffix(".0")
        return f"{text}0" if could_be_thousands(text) else text
    if isinstance(value, Real) and not isinstance(value, bool):
        return str(value) if isinstance(value, Integral) else _text(float(value))
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    return re.sub(
        r"[\x00-\x1f]", " ", value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    ).strip()
