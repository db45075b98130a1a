"""pandas and xarray objects, read as their files would be."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from mse.errors import InputError
from mse.inputs.paths import copy_data
from mse.tables import find_table, read_at_age, read_indices, read_series
from mse.tables.memory import memory_folder, memory_table

YEARS = [2001, 2002, 2003]
VALUES = np.array([[1.234, 987.0], [0.1 + 0.2, 12.345], [1e-300, 1234.0]])
ARRAY = xr.DataArray(VALUES, {"year": YEARS, "age": [1, 2]})
WIDE = pd.DataFrame(VALUES, YEARS, [1, 2])
FLAT = WIDE.reset_index(names="year")
LONG = ARRAY.to_series().reset_index(name="value")
DATES = pd.to_datetime([f"{year}-07-01" for year in YEARS])

LAYOUTS = {
    "unnamed years": WIDE,
    "named years": WIDE.rename_axis("Année"),
    "years as text": WIDE.rename(index=str),
    "years as a column": FLAT,
    "years twice": FLAT.set_index("year", drop=False),
    "shuffled row numbers": FLAT.set_axis([7, 0, 3]).iloc[::-1],
    "row numbers like years": FLAT.set_axis([2003, 2001, 2002]),
    "periods": WIDE.set_axis(pd.period_range("2001", periods=3, freq="Y")),
    "dates": WIDE.set_axis(DATES.rename("date")),
    "a column of dates": FLAT.assign(year=DATES),
    "floats as headings": WIDE.rename(columns=float),
    "nullable": FLAT.convert_dtypes(),
    "categorical": LONG.astype({"year": "category", "age": "category"}),
    "objects": FLAT.astype(object),
    "text": FLAT.astype(str),
    "notes with thousands": FLAT.assign(notes=["1.234.567", "0,5", "a\nb"]),
    "R's row names": WIDE.reset_index(names="Unnamed: 0"),
    "a column for each year": WIDE.T.rename_axis("age"),
    "transposed headings": WIDE.set_axis(["1", "2+"], axis=1).T,
    "long": LONG,
    "long, by year": LONG.set_index("year").rename_axis(None),
    "long, with two levels": LONG.set_index(["age", "year"]),
    "unstacked": LONG.set_index(["year", "age"]).unstack(),
    "Series": ARRAY.to_series(),
    "DataArray": ARRAY.T,
    "DataArray over time": ARRAY.rename(year="time").assign_coords(time=DATES),
    "DataArray with other coordinates": ARRAY.assign_coords(depth=("year", [5, 6, 7]), simulation=4),
    "DataArray with years beside its dimension": ARRAY.rename(year="t").assign_coords(t=[0, 1, 2], year=("t", YEARS)),
    "Dataset": ARRAY.to_dataset(name="weight"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_numbers_and_is_left_as_it_was(layout):
    data = LAYOUTS[layout]
    before = data.copy(deep=True)
    xr.testing.assert_equal(read_at_age(data), ARRAY)
    assert repr(data) == repr(before)
    assert data.equals(before)


@pytest.mark.parametrize(
    "data",
    [
        pd.Series([0.5, 1], pd.Index([0, 1], name="age")),
        pd.Series([0.5, 1], ["0", "1+"], name=2015),
        pd.DataFrame([[0.5, 1]]).rename_axis(columns="age"),
        xr.DataArray([0.5, 1], {"age": [0, 1]}),
    ],
)
def test_values_by_age_alone_hold_for_all_years(data):
    xr.testing.assert_equal(read_at_age(data), xr.DataArray([0.5, 1], {"age": [0, 1]}))


def test_columns_of_simulations_are_not_taken_for_ages():
    with pytest.raises(InputError, match="not an age"):
        read_at_age(WIDE.rename_axis(columns="simulation"))


def test_series_and_indices():
    survey = pd.Series([3.5, pd.NA, 1.234], YEARS, "Float64", "survey")
    assert_array_equal(read_series(survey, missing=True), [3.5, np.nan, 1.234])
    assert list(read_indices(survey)["index"]) == ["survey"]
    values = ARRAY.rename(age="index").assign_coords(index=["b", "a"])
    both = xr.Dataset({"value": values, "cv": values / 2000})
    for data in (both, both.to_dataframe().unstack(sort=False)):
        xr.testing.assert_equal(read_indices(data), both)
    assert list(read_indices(values.sel(index="a"))["index"]) == ["a"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.DataFrame(VALUES, YEARS), "the columns are numbered from 0"),
        (pd.Series([0.5, 1]), "the index has no name"),
        (WIDE.T, "the index has no name"),
        (WIDE.stack(), "the index has a level with no name"),
        (FLAT.set_axis(["a", "b", "c"]), "labels, such as a, stand for"),
        (pd.DataFrame({"age": [1, 2], "value": [1, 2]}, [1990, 1991]), "years or row numbers"),
        (WIDE.set_axis(pd.period_range("2001", periods=3, freq="Y-MAR")), "span two calendar years"),
        (WIDE.set_axis(pd.period_range("2001", periods=3, freq="M")), "the DataFrame: year 2001, age 1 is repeated."),
        (FLAT.set_axis(pd.Index([1, 2, 3], name="year")), 'two columns are headed "year"'),
        (ARRAY.drop_vars("age"), 'the dimension "age" has no labels'),
        (ARRAY.expand_dims(sex=["f", "m"]), "the DataArray: year 2001, age 1 is repeated."),
        (ARRAY[0, 0], "a single value"),
        (FLAT.iloc[:0], "the table is empty"),
        (pd.concat([pd.Series(["#1", "2", "3"], name="notes"), FLAT], axis=1), "taken for a comment"),
        (FLAT.replace(987.0, -1).set_axis([7, 0, 3]), "the DataFrame, row 7 (2001), age 2: -1 cannot be right"),
        (WIDE.replace(987.0, np.inf), 'the DataFrame (2001), age 2: "inf" is not a number'),
        (ARRAY.where(ARRAY != 987), "the DataArray (2001), age 2: the value is missing"),
        (FLAT.assign(year=[2001, 2002, 2001]), "the DataFrame, row 2: year 2001, age 1 is repeated from row 0."),
        (FLAT.assign(year=[2001, None, 2003]), "the DataFrame, row 1: the year is missing"),
        (FLAT.astype(object).replace(987.0, "1,234"), '"1,234" is ambiguous'),
    ],
)
def test_faults_and_doubts_are_named(data, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_at_age(data)


def test_the_variables_of_a_dataset_keep_their_own_years_and_ages():
    short = ARRAY.sel(year=[2001, 2002], age=[2])
    tables = memory_folder(xr.merge([ARRAY.rename("numbers"), short.rename("Catch weight")], join="outer"), "data")
    xr.testing.assert_equal(read_at_age(find_table(tables, "numbers")), ARRAY)
    xr.testing.assert_equal(read_at_age(find_table(tables, "catch_weight")), short)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({}, "no tables"),
        ({"../numbers": WIDE}, "cannot be the name of a table"),
        ({"catch_weight": WIDE, "Catch weight": WIDE}, "name the same table"),
        ({"numbers": VALUES}, 'the table "numbers": give a DataFrame'),
    ],
)
def test_a_faulty_dict_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        memory_folder(tables, "data")


NUMBERS = st.floats(allow_infinity=False) | st.integers(1000, 999_999).map(lambda number: number / 1000)


@given(arrays(float, (2, 3, 2), elements=NUMBERS), st.sampled_from(["long", "wide", "Series"]), st.integers(0, 99))
def test_any_numbers_in_any_order_arrive_exactly_and_are_saved_exactly(tmp_path_factory, values, layout, seed):
    array = xr.DataArray(values, {"simulation": [1, 2], "year": YEARS, "age": [0, 1]})
    series = array.to_series()
    wide = series.unstack("age").reset_index()
    data = {"long": series.reset_index(name="value"), "wide": wide, "Series": series}[layout]
    table = memory_table(data.sample(frac=1, random_state=seed), "the table")
    copy_data(table, file := tmp_path_factory.mktemp("saved") / table.name)
    for source in (table, file, pickle.loads(pickle.dumps(table))):
        xr.testing.assert_equal(read_at_age(source, minimum=None, missing=True), array)
