import re

import numpy as np
import pytest

from mse.errors import InputError
from mse.tables import read_indices, read_series, read_table, read_text


@pytest.fixture
def saved(tmp_path):
    def save(text):
        path = tmp_path / "series.csv"
        path.write_text(text, "utf-8")
        return path

    return save


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("Catch, tonnes\nyear,catch\n2002,20\n2001,10\n", None),
        ("year,catch,note\n2001,10,low\n2002,20,\n", None),
        ("Year,South,North\n2001,-99,10\n2002,n.d,20\n", "north"),
        ("stock,year,catch\nsouth,2001,5\nnorth,2002,20\nnorth,2001,10\n", "North"),
    ],
)
def test_a_series(saved, text, column):
    assert read_series(saved(text), column).to_series().to_dict() == {2001: 10, 2002: 20}


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("year,a,b\n2001,1,2\n", None, "not clear which column"),
        ("year,north\n2001,1\n", "nort", 'Did you mean "north"'),
        ("year,a,A\n2001,1,2\n", "a", "two columns"),
        ("year,catch\n2001,-99\n", None, 'line 2 (2001), column "catch": -99 cannot be right'),
        ("year,catch\n2001,1,234\n2002,2,345\n", None, "ambiguous"),
        ("year,catch\n2001,1\n2003,1\n", None, "no row for 2002"),
        ("2001,1\n2002,1\n", None, 'no column "year"'),
    ],
)
def test_faults_in_a_series(saved, text, column, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_series(saved(text), column)


@pytest.mark.parametrize(
    "text",
    [
        "year,index,value,cv\n2004,trawl,3,0.3\n2001,trawl,1,0.1\n2001,acoustic,2,\n",
        "Année;Indice;Valeur;CV\n2001;trawl;1;0,1\n2001;acoustic;2;NA\n2004;trawl;3;0,3\n",
        "year,trawl,acoustic,trawl_cv\n2001,1,2,0.1\n2004,3,-,0.3\n",
    ],
)
def test_indices_long_or_wide(saved, text):
    indices = read_indices(saved(text))
    assert indices["index"].values.tolist() == ["trawl", "acoustic"] and indices.year.values.tolist() == [2001, 2004]
    np.testing.assert_array_equal(indices.value, [[1, 2], [3, np.nan]])
    np.testing.assert_array_equal(indices.cv, [[0.1, np.nan], [0.3, np.nan]])


def test_only_the_named_indices_are_read(saved):
    path = saved("year,survey,temperature\n2001,1,-2\n")
    assert read_indices(path, ["survey"]).value.item() == 1
    with pytest.raises(InputError, match='Did you mean "survey"'):
        read_indices(path, ["surveys"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,index,value\n2001,a,0\n", 'line 2 (2001), index "a": 0 cannot be right'),
        ("year,index,value\n2001,a,1\n2001,a,2\n", "line 3: year 2001 is repeated from line 2"),
        ("year,index,value\n2001,a,1\n2002,,2\n", "name of the index is missing"),
        ("year,index,value,cv\n2001,a,1,28\n", 'CV of "a": 28 cannot be right'),
        ("year,a,b,cv\n2001,1,1,0.2\n", "not clear which index"),
        ("year,a,b\n2001,1,\n", '"b" has no values'),
    ],
)
def test_faults_in_indices(saved, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_indices(saved(text))


def test_a_general_table_keeps_its_lines(saved):
    table = read_table(saved("Priors\n\nname,mean\nK,100\n\nr,0.4\n"))
    assert (table.texts("name"), table.numbers("MEAN").tolist(), table.lines) == (["K", "r"], [100, 0.4], [4, 6])


def test_text_loses_its_mark_and_line_ends(tmp_path):
    (tmp_path / "a.toml").write_bytes("é = 1\r\n".encode("utf-8-sig"))
    assert read_text(tmp_path / "a.toml") == "é = 1\n"
