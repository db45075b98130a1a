"""A cell that holds an error or an uncalculated formula is never a missed year, in any kind of workbook."""

import struct
import zipfile

import openpyxl
import pytest
import xlsxwriter
import xlwt

from mse.errors import InputError
from mse.tables import read_series
from mse.tables.workbooks import _binary_errors

ROWS = [["year", "survey"], [2001, 7], [2002, 8], [2003, 9]]


def read(path):
    return read_series(path, missing=True).to_series().dropna().to_dict()


def by_openpyxl(path, cell):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.active["B3"] = cell
    book.save(path)
    return path


def by_xlsxwriter(path, formula, **stored):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(ROWS):
            sheet.write_row(at, 0, row)
        sheet.write_formula("B3", formula, **stored)
    return path


def test_a_formula_without_a_value_is_named(tmp_path):
    for path in (by_openpyxl(tmp_path / "a.xlsx", "=B2+1"), by_xlsxwriter(tmp_path / "b.xlsx", "=B2+1")):
        with pytest.raises(InputError, match=r"row 3 \(2002\).*never been calculated"):
            read(path)


def test_a_calculated_formula_and_a_deliberate_gap_are_read(tmp_path):
    assert read(by_xlsxwriter(tmp_path / "a.xlsx", "=B2+1", value=8))[2002] == 8
    assert read(by_xlsxwriter(tmp_path / "b.xlsx", "=NA()", value="#N/A")) == {2001: 7, 2003: 9}


def test_an_error_in_an_old_workbook(tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("notes").write(0, 0, "Read me")
    sheet = book.add_sheet("survey", cell_overwrite_ok=True)
    for at, row in enumerate(ROWS):
        sheet.write(at, 0, row[0])
        sheet.write(at, 1, row[1]) if at != 2 else sheet.row(at).set_cell_error(1, "#DIV/0!")
    book.save(tmp_path / "old.xls")
    with pytest.raises(InputError, match=r'row 3 \(2002\).*"#ERROR!" is not a number'):
        read(tmp_path / "old.xls")


def test_an_error_in_an_open_document(tmp_path):
    number = '<table:table-cell office:value-type="float" office:value="{}"/>'.format
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'.format
    error = (
        '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value="" '
        'calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>'
    )
    cells = [text("year") + text("survey"), number(2001) + number(7), number(2002) + error]
    rows = "".join(f"<table:table-row>{row}</table:table-row>" for row in cells)
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<office:body><table:table table:name="a">{rows}</table:table></office:body>')
    with pytest.raises(InputError, match=r'row 3 \(2002\).*"#ERROR!" is not a number'):
        read(tmp_path / "book.ods")


def test_errors_are_found_among_the_records_of_a_binary_workbook(tmp_path):
    link = struct.pack("<III", 0, 1, 4) + "rId7".encode("utf-16-le")
    row, number, error = struct.pack("<I", 5), struct.pack("<IId", 0, 0, 1.5), struct.pack("<IIB", 3, 0, 7)
    with zipfile.ZipFile(tmp_path / "book.xlsb", "w") as book:
        book.writestr("xl/workbook.bin", bytes([0x9C, 0x01, len(link)]) + link)
        book.writestr("xl/_rels/workbook.bin.rels", '<Relationship Target="worksheets/one.bin" Id="rId7"/>')
        book.writestr(
            "xl/worksheets/one.bin",
            b"".join(bytes([kind, len(body)]) + body for kind, body in ((0, row), (5, number), (3, error))),
        )
    assert list(_binary_errors((tmp_path / "book.xlsb").read_bytes(), 0)) == [(5, 3)]


def test_a_format_in_the_far_corner_does_no_harm(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(ROWS):
            sheet.write_row(at, 0, row)
        sheet.write_blank("XFD1048576", None, book.add_format({"bold": True}))
    assert read(tmp_path / "far.xlsx") == {2001: 7, 2002: 8, 2003: 9}
