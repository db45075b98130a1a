"""The cells of a workbook. One that holds an error, or a formula that was never calculated, is never taken as empty."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mse import limits
from mse.errors import InputError, suggestion
from mse.tables.cells import NOT_AVAILABLE, UNCALCULATED, Cell, is_number, loosely
from mse.tables.text import read_bytes

STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SHEET_CELLS = 50_000_000
_CELL = re.compile(rb"<c(\s[^>]*?)(?<!/)>(.*?)</c>", re.DOTALL)
_ODS_CELL = re.compile(rb"<table:table-cell\s([^>]*?)(?:/>|>(.*?)</table:table-cell>)", re.DOTALL)
_XLSB_ROW, _XLSB_ERRORS, _XLSB_SHEET = 0, (3, 11), 156
"""Types of record, from Microsoft's specification of the format."""
_ERROR = "#ERROR!"


def sheet_names(path: Path, filled: bool = False) -> list[str]:
    with _opened(read_bytes(path), path) as book:
        return [name for name in book.sheet_names if not filled or book.get_sheet_by_name(name).height]


def sheet_cells(content: bytes, path: Path, sheet: str | None) -> list[list[Cell]]:
    """From cell A1. A sheet needs no name if it is the only one with numbers."""
    with _opened(content, path) as book:
        if sheet is None:
            names = [name for name in book.sheet_names if _has_numbers(book.get_sheet_by_name(name))]
            if len(names) > 1:
                raise InputError(f"{path} has several sheets, so name one of: {', '.join(names)}.")
        else:
            names = [name for name in book.sheet_names if loosely(name) == loosely(sheet)]
            names = [sheet] if sheet in names else names
            if not names:
                raise InputError(f'{path} has no sheet "{sheet}". {suggestion(sheet, book.sheet_names)}')
        if not names:
            return []
        rows = [list(map(_cell, row)) for row in book.get_sheet_by_name(names[0]).to_python(skip_empty_area=False)]
        for row, column in _binary_errors(content, book.sheet_names.index(names[0])):
            rows += [[] for _ in range(len(rows), row + 1)]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = _ERROR
    return rows


@contextmanager
def _opened(content: bytes, path: Path) -> Iterator[Any]:
    from python_calamine import CalamineWorkbook

    try:
        yield CalamineWorkbook.from_filelike(io.BytesIO(_mended(content, path) if content[:2] == b"PK" else content))
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it again as .xlsx, without a password."
        ) from None


def _has_numbers(sheet: Any) -> bool:
    return any(is_number(_cell(value)) for row in sheet.to_python(nrows=1000) for value in row)


def _cell(value: Any) -> Cell:
    return float(value) if type(value) in (int, float) else str(value).strip()


def _mended(content: bytes, path: Path) -> bytes:
    """The reader gives errors and uncalculated formulas as empty cells, so they are first turned into text."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 5 * limits.FILE_BYTES:
            raise InputError(f"{path} unpacks to more than the limit of {5 * limits.FILE_BYTES / 1e6:g} MB.")
        parts = {name: archive.read(name) for name in archive.namelist()}
    awaits = bool(re.search(rb'fullCalcOnLoad="(?:1|true)"', parts.get("xl/workbook.xml", b"")))
    changed = {
        name: _xlsx_sheet(part, awaits, path) for name, part in parts.items() if b"<worksheet" in part[:1000]
    } | {name: _ODS_CELL.sub(_ods_cell, part) for name, part in parts.items() if name == "content.xml"}
    if all(parts[name] == part for name, part in changed.items()):
        return content
    mended = io.BytesIO()
    with zipfile.ZipFile(mended, "w") as archive:
        for name, part in (parts | changed).items():
            archive.writestr(name, part)
    return mended.getvalue()


def _xlsx_sheet(sheet: bytes, awaits_calculation: bool, path: Path) -> bytes:
    """Some programs store 0 for every formula, and leave it to Excel to calculate them."""
    if (corner := re.search(rb'<dimension ref="\w+:([A-Z]+)([0-9]+)"\s*/>', sheet[:4000])) and _is_far([corner]):
        sheet = sheet.replace(corner[0], b"", 1)
        places = (re.search(rb'\sr="([A-Z]+)([0-9]+)"', cell[1]) for cell in _CELL.finditer(sheet) if cell[2].strip())
        if _is_far(filled := list(filter(None, places))):
            last = (filled[-1][1] + filled[-1][2]).decode()
            raise InputError(f"{path} has a sheet that reaches cell {last}. Delete the unused rows and columns.")
    if b"<f" not in sheet and b' t="e"' not in sheet:
        return sheet
    stored = {_stored(cell[2]) for cell in _CELL.finditer(sheet) if b"<f" in cell[2]}
    placeholders = awaits_calculation and stored <= {b"", b"0"}

    def as_text(cell: re.Match[bytes]) -> bytes:
        attributes, value, has_formula = cell[1], _stored(cell[2]), b"<f" in cell[2]
        if b">NA()</f>" in cell[2]:
            value = b"NA"
        elif b' t="e"' in attributes:
            value = NOT_AVAILABLE.encode() if value == b"#N/A" else value
        elif has_formula and (placeholders or not (value or b' t="str"' in attributes or b"<is>" in cell[2])):
            value = UNCALCULATED.encode()
        else:
            return cell[0]
        return b'<c%s t="str"><v>%s</v></c>' % (re.sub(rb'\st="\w+"', b"", attributes), value)

    return _CELL.sub(as_text, sheet)


def _stored(cell: bytes) -> bytes:
    return value[1] if (value := re.search(rb"<v[^>/]*>(.*?)</v>", cell, re.DOTALL)) else b""


def _is_far(places: list[re.Match[bytes]]) -> bool:
    """A sheet is read as a full rectangle, so one value in a far corner would take all the memory."""
    columns = (sum((letter - 64) * 26**at for at, letter in enumerate(place[1][::-1])) for place in places)
    return max(columns, default=0) * max((int(place[2]) for place in places), default=0) > _SHEET_CELLS


def _ods_cell(cell: re.Match[bytes]) -> bytes:
    attributes, inside = cell[1], cell[2] or b""
    if b'value-type="error"' in attributes and b'NA()"' not in attributes:
        text = _ERROR
    elif b"table:formula" in attributes and b"value-type" not in attributes and b"<text:p" not in inside:
        text = UNCALCULATED
    else:
        return cell[0]
    kept = b" ".join(re.findall(rb'table:number-columns-repeated="\d+"', attributes))
    return b'<table:table-cell %s office:value-type="string"><text:p>%s</text:p></table:table-cell>' % (
        kept,
        text.encode(),
    )


def _binary_errors(content: bytes, sheet: int) -> Iterator[tuple[int, int]]:
    """The row and column of each error in a sheet of an .xls or .xlsb file."""
    if content[:2] != b"PK":
        import xlrd

        cells = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), on_demand=True).sheet_by_index(sheet)
        for row in range(cells.nrows):
            yield from ((row, at) for at, kind in enumerate(cells.row_types(row)) if kind == xlrd.XL_CELL_ERROR)
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.bin" not in archive.namelist():
            return
        listed = [body for kind, body in _records(archive.read("xl/workbook.bin")) if kind == _XLSB_SHEET][sheet]
        link = listed[12 : 12 + 2 * int.from_bytes(listed[8:12], "little")].decode("utf-16-le")
        links = re.findall(r"<Relationship\s[^>]*>", archive.read("xl/_rels/workbook.bin.rels").decode())
        (target,) = (name for one in links if f'Id="{link}"' in one for name in re.findall('Target="([^"]+)"', one))
        records, row = _records(archive.read("xl/" + target.removeprefix("/xl/"))), 0
    for kind, body in records:
        if kind == _XLSB_ROW:
            row = int.from_bytes(body[:4], "little")
        elif kind in _XLSB_ERRORS:
            yield row, int.from_bytes(body[:4], "little")


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Each starts with its type and its size, seven bits to a byte."""
    stream = io.BytesIO(content)

    def number() -> int:
        value = shift = 0
        while (byte := stream.read(1)[0]) & 0x80:
            value, shift = value | (byte & 0x7F) << shift, shift + 7
        return value | byte << shift

    while stream.tell() < len(content):
        yield number(), stream.read(number())
