import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mse.errors import InputError
from operating_models.stocks.delay_difference.growth import VonBertalanffy
from operating_models.stocks.delay_difference.settings import Steepness
from operating_models.stocks.delay_difference.stock import DelayDifference
from tests.operating_models.stocks.delay_difference.made_up import observe

NORTH = {"l_infinity": 66.9436, "k": 0.211778, "t0": -1.13642, "a": 7.1018e-6, "b": 3.0415}
SOUTH = {"l_infinity": 50.82725, "k": 0.199054, "t0": -1.78968, "a": 7.3536e-6, "b": 3.030278}


@pytest.fixture
def keys(tmp_path):
    return observe(tmp_path)[1]


def with_index(keys, tmp_path, text, **more):
    (path := tmp_path / "index.csv").write_text(text)
    return DelayDifference(**keys | {"indices": path} | more)


@pytest.mark.parametrize(
    ("curve", "age", "published"),
    [
        (NORTH, 3, (0.347, 0.867, 0.493)),
        (NORTH, 4, (0.372, 0.856, 0.727)),
        (SOUTH, 3, (0.144, 0.871, 0.249)),
        (SOUTH, 4, (0.153, 0.861, 0.344)),
    ],
)
def test_the_ford_walford_line_is_that_of_table_d9(curve, age, published):
    assert_allclose(VonBertalanffy(**curve).line(age), published, atol=0.001)


def test_the_line_is_exact_where_weight_is_in_proportion_to_length():
    line = VonBertalanffy(l_infinity=10, k=0.3, a=2, b=1).line(2)
    assert_allclose(line, (20 * (1 - np.exp(-0.3)), np.exp(-0.3), 20 * (1 - np.exp(-0.6))))


def test_the_oldest_age_moves_the_line():
    assert VonBertalanffy(**NORTH, oldest_age=15).line(3)[1] > VonBertalanffy(**NORTH).line(3)[1] + 0.02


def test_the_default_prior_on_steepness_is_the_published_beta():
    assert_allclose(Steepness().shapes(), (5.833, 2.5), atol=0.001)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"growth": {"kind": "von_bertalanffy", **NORTH, "t0": 3}}, "t0 .3. must be below recruitment_age"),
        ({"growth": {"kind": "von_bertalanffy", **NORTH, "k": 0.01}}, "grow without limit"),
        ({"growth": {"kind": "von_bertalanffy", **NORTH, "oldest_age": 4}}, "at least two above"),
        ({"steepness": {"mean": 0.9, "sd": 0.15}}, "piles the prior up"),
        ({"steepness": {"mean": 0.6, "sd": 5}}, "piles the prior up"),
    ],
)
def test_impossible_keys_are_refused(keys, change, words):
    with pytest.raises(InputError, match=words):
        DelayDifference(**keys | change)


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ({}, [0.3, 0.6]),
        ({"extra_index_sd": 0.4}, [0.5, np.hypot(0.6, 0.4)]),
        ({"mean_index_sd": 0.2}, [0.15, 0.3]),
    ],
)
def test_index_errors(keys, tmp_path, more, expected):
    """The years outside the catch's play no part."""
    text = "year,survey,survey_cv\n1960,1,9\n1980,5,0.3\n2000,4,0.6\n2021,3,0.01\n"
    data = with_index(keys, tmp_path, text, **more).data()
    assert_allclose(data["index_sd"].dropna("year").values.ravel(), expected)
    assert data["observed_index"].sel(observation_year=2021) == 3


def test_standard_errors_are_used_as_given(keys, tmp_path):
    (tmp_path / "index.csv").write_text("year,survey\n1980,5\n2000,4\n")
    (tmp_path / "errors.csv").write_text("year,survey\n1980,0.5\n2000,0.9\n")
    indices = {"path": tmp_path / "index.csv", "standard_errors": tmp_path / "errors.csv"}
    assert_allclose(DelayDifference(**keys | {"indices": indices}).data()["index_sd"].dropna("year"), [[0.5], [0.9]])


@pytest.mark.parametrize("key", ["extra_index_sd", "mean_index_sd"])
def test_an_index_without_cvs_needs_an_sd(keys, tmp_path, key):
    text = "year,survey\n1980,5\n2000,4\n"
    with pytest.raises(InputError, match=r'"survey" has no CV in 1980'):
        with_index(keys, tmp_path, text).observations()
    assert_allclose(with_index(keys, tmp_path, text, **{key: 0.25}).data()["index_sd"].dropna("year"), 0.25)


def test_mean_weights_join_by_year_and_must_share_the_unit_of_growth(keys, tmp_path):
    def read(weights):
        pd.Series(weights, name="weight").rename_axis("year").to_csv(path := tmp_path / "weights.csv")
        return DelayDifference(**keys | {"mean_weight": path}).data()["mean_weight"].to_series().dropna().to_dict()

    assert read({1950: 0.7, 1999: 0.9, 1980: 1.1}) == {1980: 1.1, 1999: 0.9}
    with pytest.raises(InputError, match=r"mean_weight: .*about 900, but growth gives fish of 0.4 to 2\."):
        read({1999: 900})
    with pytest.raises(InputError, match="no value in 1971 to 2020"):
        read({1950: 0.7})


def test_years_cut_every_series(keys):
    stock = DelayDifference(**keys, years=(1980, 2009))
    assert {len(series.seen) for series in stock.problem(stock.data())[:3]} == {30}
