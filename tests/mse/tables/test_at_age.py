import re
from functools import partial

import numpy as np
import pytest
import xarray as xr
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from mse import limits
from mse.errors import InputError
from mse.tables import Source, find_table, read_at_age, read_indices, read_series
from mse.tables.cells import Notation

PLAIN = "year,1,2,3+\n2001,0.5,1.234,12500\n2002,0.25,2,1234567.5\n"
VALUES = [[0.5, 1.234, 12500], [0.25, 2, 1234567.5]]
EXPECTED = xr.DataArray(VALUES, coords={"year": [2001, 2002], "age": [1, 2, 3]})
FRENCH = "Poids à l’âge, en kg\n\nAnnée;Âge 1;Âge 2;Âge 3+\n2001;0,5;1,234;12 500\n2002;0,25;2;1\u00a0234\u00a0567,5\n"
LONG = "".join(f"{2001 + y},{1 + a},{VALUES[y][a]}\n" for a in (2, 0, 1) for y in (1, 0))


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "weight.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return save


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 1, row)
    return path


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(saved, encoding, end):
    xr.testing.assert_equal(read_at_age(saved(FRENCH.replace("\n", end), encoding)), EXPECTED)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", ";"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", " , "),
        PLAIN.replace(",", "\t").replace(".", ","),
        "sep=;\n" + PLAIN.replace(",", ";"),
        "Weight, kg\nYear,2020\n,,,\n# checked, 2, 3, 4\n" + PLAIN,
        PLAIN.replace("\n", ",,\n") + ",,,,,\n\nSource: made up\n",
        PLAIN.replace("year,1,2,3+", "YEAR,age1,Age 2,AGE_3"),
        PLAIN.replace("year,1,2,3+", "Year/Age,1.0,2.0,3 plus"),
        PLAIN.replace("year,1,2,3+", '"","1","2","3+"'),
        PLAIN.replace("year,1,2,3+", '"1","2","3+"'),
        '"","year","X1","X2","X3."\n"7",2001,0.5,1.234,12500\n"9",2002,0.25,2,1234567.5\n',
        '"year" "X1" "X2" "X3."\n"1" 2001 0.5 1.234 12500\n"2" 2002 0.25 2 1234567.5\n',
        "3,year,1,2,Total,Note\n1234567.5,2002,.25,2,9,late\n1.25E+04,2001,0.5,1.234,9,\n",
        'year,1,2,3\n2001,0.5,1.234,"12,500"\n2002,0.25,2,"1,234,567.5"\n',
        'year,1,2,3\n2001,"0,5","1,234",12500\n2002,"0,25",2,"1234567,5"\n',
        "year;1;2;3\n2001;0,5;1,234;12.500\n2002;0,25;2;1.234.567,5\n",
        "year,age,value\n" + LONG,
        "année,âge,poids\n" + LONG,
        "age,2001,2002\n1,0.5,0.25\n2,1.234,2\n3+,12500,1234567.5\n",
    ],
)
def test_the_same_data_however_saved(saved, text):
    xr.testing.assert_equal(read_at_age(saved(text)), EXPECTED)


@pytest.mark.parametrize("text", ["Maturity, females\n1,2,3+\n0,0.5,1\n", "age,mature\n1,0\n2,0.5\n3+,1\n"])
def test_a_table_without_years(saved, text):
    table = read_at_age(saved(text))
    assert table.dims == ("age",) and table.values.tolist() == [0, 0.5, 1] and table.plus_group


def test_simulations_are_joined_by_label(saved):
    text = "simulation,year,0,1\n2,2001,5,6\n1,2002,3,4\n1,2001,1,2\n2,2002,7,8\n"
    table = read_at_age(saved(text))
    assert table.dims == ("simulation", "year", "age") and not table.plus_group
    assert table.values.ravel().tolist() == [1, 2, 3, 4, 5, 6, 7, 8]
    with pytest.raises(InputError, match="no row for simulation 2, year 2002"):
        read_at_age(saved(text.removesuffix("2,2002,7,8\n")))


@pytest.mark.parametrize("blank", ["", "NA", "-", "–", "#N/A"])
def test_missing_values_only_where_allowed(saved, blank):
    path = saved(PLAIN.replace("0.25", blank))
    assert np.isnan(read_at_age(path, missing=True).values).tolist() == [[0, 0, 0], [1, 0, 0]]
    with pytest.raises(InputError, match=r"line 3 \(2002\), age 1: the value is missing"):
        read_at_age(path)


def test_gaps_and_negative_values_on_request(saved):
    table = read_at_age(saved("year,1\n2001,−1\n2005,2\n"), gaps=True, minimum=None)
    assert table.year.values.tolist() == [2001, 2005] and table.values.tolist() == [[-1], [2]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PLAIN.replace("0.25", "n.d"), {}, 'weight.csv, line 3 (2002), age 1: "n.d" is not a number'),
        (PLAIN.replace("0.25", "inf"), {}, '"inf" is not a number'),
        (PLAIN.replace("0.25", "1e999"), {}, "too large"),
        (PLAIN.replace("0.25", "-99"), {}, "line 3 (2002), age 1: -99 cannot be right"),
        (PLAIN.replace("0.25", "0"), {"positive": True}, "must be above 0"),
        ("1,2\n0.1,32\n", {"maximum": 1}, "age 2: 32 cannot be right: the value must be at most 1. Give a proportion"),
        ('year,1,2\n2001,"1,234",0.5\n', {}, 'line 2 (2001), age 1: "1,234" is ambiguous'),
        ("year;1;2\n2001;1,234;5\n", {}, '"1,234" is ambiguous'),
        ("year;1;2\n2001;1.234;5\n", {}, '"1.234" is ambiguous'),
        ("year;1;2;3\n2001;1,234;0,5;0.5\n", {}, "both decimal points and decimal commas"),
        ("year,1,2\n2001,1,234,5\n2002,1,234,5\n", {}, 'line 2: "5" is in column 4, which has no heading. A comma'),
        (PLAIN.replace("2002", "2001"), {}, "line 3: year 2001, age 1 is repeated from line 2"),
        (PLAIN.replace("2002", "2003"), {}, "no row for 2002"),
        (PLAIN.replace("2002", "9002"), {"gaps": True}, "limit of 500 years"),
        (PLAIN.replace("2002", "2002.5"), {}, 'line 3: "2002.5" is not a year'),
        (PLAIN + "Total,1,2,3\n", {}, 'line 4: "Total" is not a year'),
        (PLAIN + "2003*,n.d,n.d,n.d\n", {}, '"2003*" is not a year'),
        (PLAIN + "2003,1\n", {}, "line 4 (2003), age 2: the value is missing"),
        (PLAIN.replace("3+", "4"), {}, "3 is missing"),
        (PLAIN.replace("3+", "age2"), {}, "age 2 has two columns"),
        (PLAIN.replace("3+", "l3"), {}, '"l3" is not an age'),
        (PLAIN.replace("2,3+", "2+,3"), {}, '"2+" is a plus group'),
        (PLAIN.replace("3+", "300"), {}, "limit of 200"),
        (PLAIN.replace("0.5", '"0.5'), {}, "line 2 cannot be split into cells: a quotation mark"),
        ("1,2\n1,2\n3,4\n", {}, 'no column "year"'),
        ("year,1,2\n", {}, "no rows of values"),
        ("\n,,\n", {}, "is empty"),
        ("\x01\x02binary", {}, "not a text file"),
        ("PK\x03\x04broken", {}, "cannot be read as a workbook"),
    ],
)
def test_faults_name_their_place_and_cause(saved, text, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_at_age(saved(text), **options)


def test_a_file_that_is_too_large_or_absent(saved, monkeypatch):
    path = saved(PLAIN)
    with pytest.raises(InputError, match=r'no such file. Did you mean "weight\.csv"'):
        read_at_age(path.with_name("wieght.csv"))
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read_at_age(path)


def test_a_workbook(tmp_path):
    rows = [["Table 1"], [], ["Year", 1, 2, "3+"], [2001, "0,5", 1.234, 12500], [2002, *VALUES[1]], ["1 A footnote"]]
    path = workbook(tmp_path / "stock.xlsx", Stock_Weight=rows, other=[["year", 1], [2001, -1]])
    xr.testing.assert_equal(read_at_age(find_table(path, "stock weight")), EXPECTED)
    assert find_table(path, "maturity", required=False) is None
    with pytest.raises(InputError, match=r'sheet "other", row 2 \(2001\), age 1'):
        read_at_age(Source(path, "other"))
    with pytest.raises(InputError, match="several sheets"):
        read_at_age(path)
    with pytest.raises(InputError, match='Did you mean "other"'):
        read_at_age(Source(path, "others"))


def test_a_sheet_of_notes_need_not_be_told_apart(tmp_path):
    path = workbook(tmp_path / "stock.xlsx", notes=[["Read me"]], data=[["year", 1], [2001, 7]])
    assert read_at_age(path).item() == 7


def test_a_failed_formula_is_not_a_missing_value(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "stock.xlsx") as book:
        for name, error in (("broken", "#DIV/0!"), ("unknown", "#N/A")):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["year", 1, 2])
            sheet.write_row(1, 0, [2001, 7])
            sheet.write_formula(1, 2, "=1/0", value=error)
    with pytest.raises(InputError, match=r"row 2 \(2001\), age 2: the cell holds the error #N/A"):
        read_at_age(Source(tmp_path / "stock.xlsx", "unknown"), missing=True)
    with pytest.raises(InputError, match=r'row 2 \(2001\), age 2: "#DIV/0!" is not a number'):
        read_at_age(Source(tmp_path / "stock.xlsx", "broken"), missing=True)


def test_a_point_that_may_mark_thousands_is_not_guessed(tmp_path, saved):
    assert read_at_age(saved("year\t1\t2\n2001\t8.194\t2\n")).values.tolist() == [[8.194, 2]]
    as_text = workbook(tmp_path / "stock.xlsx", only=[["year", 1, 2], [2001, "8.194", 165]])
    for path in (as_text, saved("year\t1\t2\n2001\t8.194\t165\n")):
        with pytest.raises(InputError, match="ambiguous"):
            read_at_age(path)


def test_a_stray_cell_in_the_far_corner_of_a_sheet(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "year")
        sheet.write("XFD1048576", 1)
    with pytest.raises(InputError, match="XFD1048576"):
        read_at_age(tmp_path / "far.xlsx")


def test_finding_a_table_in_a_folder(saved, tmp_path):
    assert find_table(tmp_path, "WEIGHT", required=False) is None
    assert find_table(saved(PLAIN).parent, "WEIGHT") == Source(tmp_path / "weight.csv")
    with pytest.raises(InputError, match=r"has no maturity\.csv"):
        find_table(tmp_path, "maturity")
    (tmp_path / "Weight.txt").write_text(PLAIN)
    with pytest.raises(InputError, match="Keep one"):
        find_table(tmp_path, "weight")


def test_the_haddock_workbook_agrees_with_the_printed_tables(shared):
    folder = shared / "data" / "haddock_4x5y"
    book = folder / "case_study_workbook.xlsx"
    sheet, printed = xr.align(
        read_at_age(Source(book, "Catch at age data")), read_at_age(folder / "catch_at_age_thousands.csv")
    )
    assert sheet.shape == (31, 16)
    np.testing.assert_allclose(sheet, printed, atol=0.5)
    xr.testing.assert_equal(
        read_series(Source(book, "Catch"), "catch"), read_series(folder / "landings_t.csv", "catch_t")
    )


PIECES = [
    *'\n\r\t ,;."-+#e09\x00é',
    "year",
    "age",
    "index",
    "cv",
    "value",
    "simulation",
    "NA",
    "1e999",
    "99999999999",
    "",
]
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(PIECES)), min_size=1, max_size=4)
SAMPLES = [PLAIN, FRENCH, "year,age,value\n" + LONG, "year,index,value,cv\n2001,a,1,0.2\n2002,b,2,\n", "year,t\n1,2\n"]


@settings(max_examples=400)
@given(st.sampled_from(SAMPLES), EDITS, st.sampled_from(["utf-8", "utf-16", "cp1252"]))
def test_a_mutated_table_ends_in_values_or_a_clear_error(tmp_path_factory, text, edits, encoding):
    for where, length, piece in edits:
        at = int(where * len(text))
        text = text[:at] + piece + text[at + length :]
    path = tmp_path_factory.getbasetemp() / "mutated.csv"
    path.write_bytes(text.encode(encoding))
    for read in (read_at_age, read_series, lambda source: read_indices(source).value.fillna(1)):
        try:
            values = read(path).values
        except InputError as error:
            assert "mutated.csv" in str(error)
        else:
            assert values.size and np.isfinite(values).all() and (values >= 0).all()


@given(st.floats(0, 1), st.binary(max_size=8))
def test_a_damaged_workbook_ends_in_the_values_or_a_clear_error(tmp_path_factory, where, damage):
    path = workbook(tmp_path_factory.getbasetemp() / "damaged.xlsx", only=[["year", 1], [2001, 7]])
    content = path.read_bytes()
    at = int(where * len(content))
    path.write_bytes(content[:at] + damage + content[at + 4 :])
    try:
        assert read_at_age(path).item() == 7
    except InputError as error:
        assert "damaged.xlsx" in str(error)


@given(
    st.lists(st.floats(0, 1e12), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), (";", "."), ("\t", ".")]),
)
def test_any_numbers_come_back_exactly(tmp_path_factory, values, marks):
    delimiter, decimal = marks
    rows = [range(len(values) + 1), [repr(value).replace(".", decimal) for value in (0.5, *values)]]
    path = tmp_path_factory.getbasetemp() / "exact.csv"
    path.write_text("\n".join(delimiter.join(map(str, row)) for row in rows))
    assert read_at_age(path).values.tolist() == [0.5, *values]


@settings(max_examples=300)
@given(
    st.lists(st.from_regex(r"[-+]?[0-9]{0,3}[.,;_]?[0-9]{0,3}(e-?[0-9]{0,3})?", fullmatch=True), min_size=1, max_size=3)
)
def test_a_column_read_in_one_go_is_what_its_cells_are_one_by_one(cells):
    def outcome(read):
        try:
            return repr(read())
        except InputError as error:
            return str(error)

    for mark in ".,":
        notation = Notation(frozenset(mark), frozenset())
        assert outcome(partial(notation.numbers, cells)) == outcome(partial(list, map(notation.number, cells)))
