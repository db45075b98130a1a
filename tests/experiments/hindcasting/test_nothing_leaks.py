"""Nothing from the dropped years reaches a prediction, and no key that names them stops a hindcast."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from experiments import Experiment, hindcast
from experiments.experiment import load
from mse import InputError
from mse.language import Language
from tests.experiments.hindcasting.known_model import AGES, KnownStock

CUT = 2015
TOTALS = pd.read_csv(Path(__file__).parents[1] / "running/stored/1/fitted/synthetic_totals.csv")
STRUCTURE = ("year", "index", "units", "timing")


def disturbed(table, keep=()):
    """With every number of the dropped years changed, each by its own factor."""
    table, random = table.reset_index(drop=True), np.random.default_rng(1)
    columns, later = [one for one in table if one not in (*STRUCTURE, *keep)], table["year"] > CUT
    table = table.astype(dict.fromkeys(columns, float))
    table.loc[later, columns] *= random.uniform(0.5, 0.9, (later.sum(), len(columns)))
    return table


def of(stock, assumptions=None, **sections):
    models = {"base": {"stock": "cod", **(assumptions or {})}}
    return Experiment(stocks={"cod": stock}, operating_models=models, **sections)


def assert_same_predictions(one, other):
    assert_array_equal(one.predictions["base"]["simulated"], other.predictions["base"]["simulated"])
    assert len(one.table) and (one.table["observed"] != other.table["observed"]).all()


def said(made):
    assert all(Language("fr").say(note) for note in made.notes)
    return "\n".join(map(Language().say, made.notes))


def aged_stock(change):
    known = KnownStock(1, years=15)
    stock = known.as_data()
    more = {"year": [2021, *range(2014, 2021)], "index": ["spring", *["new"] * 7], "value": 90.0, "cv": 0.2}
    stock["data"]["indices"] = pd.concat([stock["data"]["indices"], pd.DataFrame(more)]).ffill()
    stock["data"]["stock_weight"].loc[known.years == CUT, 3] = np.nan
    stock["data"] = {name: change(table, ["catch"]) for name, table in stock["data"].items()}
    covariate = pd.DataFrame({"year": known.years, "value": 2 + np.sin(known.years)})
    mortality = {"kind": "estimated", "from_year": 2017, "covariate": {"file": change(covariate), "sd": 0.1}}
    return stock | {
        "draws": 20,
        "survival": {"kind": "exact"},
        "natural_mortality": mortality,
        "lengths": {"all": {"file": change(known.by_age(10.0 * AGES**0.5)), "a": 1e-4, "b": 3}},
        "every_fleet": {"selectivity": {"kind": "logistic", "blocks": [2018]}},
        "indices": {"spring": {"q_blocks": [2010, 2016]}, "new": {"cv": 0.3}},
    }


def test_a_state_space_fit_sees_no_dropped_datum():
    same = hindcast(of(aged_stock(lambda table, keep=(): table)), simulations=20)
    other = of(aged_stock(disturbed) | {"agreed_tac": {2021: 5}}, implementation={"bias": 2, "sd": 0.3})
    assert_same_predictions(same, hindcast(other, simulations=20))
    assert set(same.table["index"]) == {"spring", "autumn"}
    assert same.table["year"].unique().tolist() == list(range(2016, 2021))
    for words in ("“new” has fewer", "starts in 2018", "starts in 2016", "M is not estimated"):
        assert said(same).count(words) == 1
    assert "2010" not in said(same)
    assert [one.values["names"] for one in same.warnings if one.key == "hindcast.partial.left_out"] == ["new"]


def test_last_year_cuts_lengths_and_still_refuses_slips():
    def read(change=disturbed, **keys):
        return load(of(aged_stock(change) | {"last_year": CUT} | keys)).stocks["cod"]._read()

    assert_array_equal(read()[1]["length"], read(lambda table, keep=(): table)[1]["length"])
    assert read()[0].data.observed_indices()["observation_year"][-1] == CUT
    for keys, words in [
        ({"last_year": 2021}, "last_year: 2021 is not from 2010 to 2020"),
        ({"indices": {"sprung": {"cv": 0.3}}}, "sprung"),
        ({"indices": {"spring": {"q_blocks": [2061]}}}, "2061 is outside"),
    ]:
        with pytest.raises(InputError, match=words):
            read(**keys)


def test_a_block_of_q_with_no_value_left_is_left_out():
    stock = KnownStock(1, years=15).as_data()
    stock["data"]["indices"] = stock["data"]["indices"].query("index == 'autumn' or year not in (2014, 2015)")
    keys = {"last_year": CUT, "every_index": {"q_blocks": [2014]}}
    names = [one.name for one in load(of(stock | keys)).stocks["cod"]._read()[0].parameters.entries]
    assert [name for name in names if name[0] == "q"] == ["q[spring]", "q[autumn,2006-2013]", "q[autumn,2014-2015]"]


def test_a_given_history_takes_its_q_and_residuals_from_the_years_that_are_kept():
    stock = KnownStock(1, years=15).as_tables(q=None)
    kept = ("numbers", "fishing_mortality", "natural_mortality", "catch_weight")  # they give the real catch
    data = {name: table if name in kept else disturbed(table) for name, table in stock["data"].items()}
    assert_same_predictions(*(hindcast(of(one), simulations=20) for one in (stock, stock | {"data": data})))


def biomass_stock(kind, table, **keys):
    table = table.assign(new=np.where(table["year"] >= CUT, 5.0, np.nan), new_cv=0.2)
    indices = {"path": table, "columns": ["survey", "cpue", "new"]}
    return {"kind": kind, "catch": {"path": table, "column": "catch"}, "indices": indices, **keys}


def test_a_catch_only_fit_loses_its_beliefs_about_the_dropped_years():
    plain = biomass_stock("catch_only", TOTALS, resilience="medium", pairs=300)
    beliefs = {"final_depletion": [0.01, 0.1], "middle_depletion": {"year": CUT, "range": [0.1, 0.2]}}
    other = biomass_stock("catch_only", disturbed(TOTALS, ["catch"]), resilience="medium", pairs=300, **beliefs)
    same, changed = (hindcast(of(one), simulations=20) for one in (plain, other))
    assert_same_predictions(same, changed)
    assert all(words in said(changed) for words in ("final_depletion", "middle_depletion", "“new” has fewer"))


def test_the_bayesian_fits_are_given_the_same_data_and_priors():
    growth = {"kind": "ford_walford", "alpha": 0.3, "rho": 0.85, "recruit_weight": 0.4}

    def cut(table):
        priors = {"r": {"median": 0.3, "cv": 0.5}, "q": {"new": {"median": 1, "cv": 1}}}
        production = biomass_stock("surplus_production", table, final_depletion={"median": 0.1, "cv": 0.1}, **priors)
        biology = {"growth": growth, "natural_mortality": 0.25, "recruitment_age": 3, "mean_index_sd": 0.2}
        delay = biomass_stock("delay_difference", table, mean_weight={"path": table, "column": "weight"}, **biology)
        return [load(of(one)).stocks["cod"].until(CUT)[0] for one in (production, delay)]

    (production, delay), (other_production, other_delay) = cut(TOTALS), cut(disturbed(TOTALS))
    xr.testing.assert_identical(production._data(), other_production._data())
    xr.testing.assert_identical(delay.data(), other_delay.data())
    assert (production.final_depletion, production.q) == (None, {})


@pytest.mark.parametrize(
    ("key", "written", "meant"),
    [
        ("recruitment", {"kind": "resample", "years": [2016, 2020]}, {"years": [2011, 2015]}),
        ("recruitment", {"kind": "replay", "years": [2006, 2018]}, {"years": [2006, 2015]}),
        ("recruitment", {"kind": "resample", "exclude_cohorts": [2014, 2015]}, {"exclude_cohorts": [2014]}),
        ("selectivity", {"kind": "recent_mean", "last": 12}, {"last": 10}),
    ],
)
def test_a_key_that_names_dropped_years_is_brought_within_the_rest(key, written, meant):
    stock = KnownStock(1, years=15).as_tables()
    moved, same = (hindcast(of(stock, {key: keys}), simulations=20) for keys in (written, written | meant))
    pd.testing.assert_frame_equal(moved.table, same.table)
    ((name, value),) = meant.items()
    assert f"operating_models.base.{key}.{name} is {value} in place of {written[name]}" in said(moved)
    assert not same.notes
