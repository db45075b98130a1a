import numpy as np
import pytest

from mse.errors import InputError
from operating_models.formats.catch_and_indices import read_data
from tests.operating_models.stocks.surplus_production.made_up import stock_in

CATCH = "year,catch\n" + "".join(f"{2000 + at},{10 + at}\n" for at in range(6))
INDICES = "year,survey,survey_cv\n2006,7,0.3\n2002,5,0.5\n2004,6,\n"


@pytest.fixture
def read(tmp_path):
    def data(files=(), **keys):
        for name, text in {"catch.csv": CATCH, "indices.csv": INDICES, **dict(files)}.items():
            (tmp_path / name).write_text(text)
        stock = stock_in(tmp_path, **keys)
        stock.observations()
        return read_data(stock.catch, stock.indices, stock.years)

    return data


def test_series_join_by_year_and_an_index_may_run_past_the_catch(read):
    data = read({"more.csv": "year,a,b\n2001,1,8\n2000,2,9\n"}, indices=["indices.csv", "more.csv"])
    assert data["catch"].to_series().to_dict() == {2000 + at: 10 + at for at in range(6)}
    assert data["observed_index"].sel(index="survey").to_series().dropna().to_dict() == {2002: 5, 2004: 6, 2006: 7}
    assert data["observed_index"].sel(index="b").to_series().dropna().to_dict() == {2000: 9, 2001: 8}
    errors = data["standard_error"].sel(index="survey", observation_year=[2002, 2004])
    assert errors.values == pytest.approx([np.sqrt(np.log(1.25)), 0])


def test_years_end_the_indices_too(read):
    assert read(years=[2000, 2004])["observation_year"].values[-1] == 2004


def test_an_index_can_be_renamed_cut_and_given_standard_errors(read):
    table = {"path": "indices.csv", "columns": {"trawl": "survey"}, "years": [2002, 2004], "standard_errors": "se.csv"}
    data = read({"se.csv": "year,survey\n2002,0.1\n2004,0.2\n2006,0.3\n"}, indices=table).sel(index="trawl")
    assert data["observed_index"].count() == 2
    assert data["standard_error"].sel(observation_year=[2002, 2004]).values.tolist() == [0.1, 0.2]


@pytest.mark.parametrize(
    ("files", "keys", "cause"),
    [
        ({"catch.csv": "year,catch\n2000,5\n2001,6\n2005,7\n"}, {}, "no catch for 2002–2004, which is too many"),
        ({"catch.csv": "year,catch\n" + "".join(f"{2000 + at},0\n" for at in range(6))}, {}, "every catch"),
        ({}, {"years": [1999, 2005]}, "outside 2000 to 2005"),
        ({}, {"years": [2002, 2005]}, "too few"),
        ({"indices.csv": "year,survey\n2002,5\n2009,6\n"}, {}, '"survey" has fewer than 2 values'),
        ({}, {"indices": ["indices.csv", "indices.csv"]}, 'two indices are called "survey"'),
        ({}, {"indices": {"path": "indices.csv", "columns": {"a": "survey", "b": "survey"}}}, "used twice"),
        (
            {"se.csv": "year,survey\n2002,0.1\n"},
            {"indices": {"path": "indices.csv", "standard_errors": "se.csv"}},
            "2004",
        ),
        ({}, {"q": {"survy": {"median": 1, "cv": 1}}}, 'Did you mean "survey"'),
        ({}, {"K": {"range": [0.1, 0.5]}}, "same units"),
    ],
)
def test_faults_in_the_data_are_named(read, files, keys, cause):
    with pytest.raises(InputError, match=cause):
        read(files, **keys)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"initial_depletion": {"range": [20, 60]}}, "40 % is written 0.4"),
        ({"r": {"kind": "normal", "mean": 0.4, "sd": 0.1}}, "below 0"),
        ({"K": {"kind": "beta", "mean": 0.4, "sd": 0.1}}, "between 0 and 1"),
        ({"final_depletion": {"kind": "uniform", "range": [0.2, 0.4]}}, "must be lognormal"),
        ({"depletion_limits": [0.1, 0.9]}, "upper limit of 1"),
    ],
)
def test_impossible_keys_are_refused(read, keys, cause):
    with pytest.raises(InputError, match=cause):
        read(**keys)
