"""Surveys of stocks whose truth is known, and bad tables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

import experiments
from experiments.advice.from_tows import _with_new
from experiments.experiment import load
from mse.errors import InputError
from mse.tables.source import as_source
from operating_models import CatchRate, DeltaLognormal, MeanWeight, Stratified
from operating_models.formats.catch_and_indices import IndexTable
from tests import example
from tests.made_tows import STRATA, TRUE_TOTAL, records, tows

FEW = tows([2020, 2021], 4)


def stratified(table=FEW, **keys):
    return Stratified(**{"tows": table, "strata": STRATA, "effort": "swept", "bootstrap": 200} | keys).series()


@pytest.mark.parametrize("kind", [Stratified, DeltaLognormal])
def test_the_stated_errors_are_the_true_spread(kind):
    found = kind(tows=tows(range(1700, 2100)), strata=STRATA, effort="swept").series().by_year
    assert found["value"].mean() == approx(TRUE_TOTAL, abs=4 * found["value"].sem())
    for column in {"cv", "bootstrap_cv"} & {*found}:
        assert np.sqrt(((found[column] * found["value"]) ** 2).mean()) == approx(found["value"].std(), rel=0.15)
    assert ((found["lower"] < TRUE_TOTAL) & (found["upper"] > TRUE_TOTAL)).mean() > 0.9


@settings(max_examples=8)
@given(st.integers(0, 99))
def test_a_table_of_catches_apart_and_the_order_of_tows_change_nothing(seed):
    table = tows([2020, 2021], 5, seed)
    apart = stratified(
        table.drop(columns="catch").sample(frac=1, random_state=seed),
        catches=table.query("catch > 0")[["tow", "catch"]],
    )
    by_hand = (table["catch"] / table["swept"]).groupby([table["year"], table["stratum"]]).mean().unstack() @ [
        100,
        300,
        600,
    ]
    assert_allclose(apart.by_year["value"], by_hand)


def test_corrections_and_gaps_are_applied_and_reported():
    whole = stratified().by_year["value"]
    found = stratified(standard_effort=2, factors=[{"years": [2020, 2020], "times": 1.2}], gives="mean")
    assert_allclose(found.by_year["value"], whole * [2.4, 2] / 1000)
    sparse = stratified(FEW.query("stratum != 'a' and (year == 2020 or stratum == 'b') and tow not in [6, 7, 8]"))
    assert sparse.by_year["value"].isna().tolist() == [False, True] and sparse.by_year["coverage"].tolist() == [
        0.9,
        0.3,
    ]
    assert {one.key for one in sparse.notes} == {
        f"surveys.{one}" for one in ("poor_coverage", "empty_strata.total", "single_tows")
    }
    assert [one.values["count"] for one in stratified(without={"tow": [1, 2]}).notes] == [2]


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        ({"stratum": "z"}, {}, r'line 4 \(2020\): the stratum "z" has no area'),
        ({"tow": 1}, {}, "line 4.*already on line 2"),
        ({"swept": 0}, {}, "line 4.*above 0"),
        ({"swept": np.nan}, {}, 'line 4.*"fill"'),
        ({"catch": np.nan}, {}, "line 4.*missing"),
        ({}, {"only": {"stratum": "z"}}, "only.stratum: this leaves no row"),
        ({}, {"only": {"gear": 1}}, 'no table has a column "gear"'),
        ({}, {"catches": pd.DataFrame({"tow": [999], "catch": [1.5]})}, "no such tow"),
    ],
)
def test_bad_tows_are_refused_with_their_line(change, keys, message, tmp_path):
    table = FEW.copy()
    table.loc[2, list(change)] = list(change.values())
    table.to_csv(tmp_path / "tows.csv", sep=";", decimal=",", index=False)
    with pytest.raises(InputError, match=message):
        stratified(tmp_path / "tows.csv", **keys)


def test_standardising_recovers_a_trend_that_an_improving_fleet_hides():
    series = CatchRate(tows=records(), effort="hours", factors=["vessel", "month"]).series()
    found, truth = series.by_year, np.exp(-0.08 * (np.arange(10) - 4.5))
    assert (np.abs(np.log(found["value"] / truth)) < 4 * found["lognormal_se"]).all()
    assert found["arithmetic"].iloc[-1] > found["arithmetic"].iloc[0]
    assert series.tables["lognormal_terms"]["term"].tolist() == ["year", "vessel"]
    assert np.ptp(found["geometric"] / series.tables["lognormal_influence"].prod(axis=1) / found["value"]) < 1e-9


def test_a_combined_index_is_the_mean_catch_rate_with_limits_of_its_true_spread():
    made = [
        CatchRate(tows=records(800, True, seed), effort="hours", bootstrap=20).series().by_year for seed in range(12)
    ]
    table = records(800, True, 0)
    rate = (table["catch"] / table["hours"]).groupby(table["year"])
    plain = rate.apply(lambda one: np.exp(np.log(one[one > 0]).mean()) * (one > 0).mean())
    assert_allclose(made[0]["value"], plain / np.exp(np.log(plain).mean()), rtol=1e-6)
    spread = np.sqrt(np.log([one["value"] for one in made]).var(axis=0, ddof=1).mean())
    assert np.sqrt(np.mean([one["cv"] ** 2 for one in made])) == approx(spread, rel=0.15)


def test_core_vessels_and_levels_that_link_no_years():
    table = records(600)
    table.loc[:4, ["vessel", "year"]] = 77, 2012
    lone = CatchRate(tows=table, factors="vessel").series()
    assert [(one.values["levels"], one.values["count"]) for one in lone.notes if "lone" in one.key] == [("77", 5)]
    core = CatchRate(tows=table, core={"trips": 2, "years": 2}).series()
    assert core.by_year["tows"].sum() == 595 and core.notes[-1].values["count"] == 5
    with pytest.raises(InputError, match="no level links them"):
        CatchRate(tows=table.assign(vessel=table["year"] > 2014), factors="vessel", select=False).series()


def test_mean_weights_growth_and_the_walford_line(tmp_path):
    random = np.random.default_rng(1)
    age, area = random.integers(1, 15, 4000), random.integers(0, 2, 4000)
    length = 70 * (1 - np.exp(-0.3 * (age + 0.5))) + random.normal(0, 1, 4000)
    fish = pd.DataFrame({"year": random.integers(2010, 2014, 4000), "area": area, "length": length, "age": age})
    keys = {"samples": fish.assign(weight=1e-5 * length**3), "weight": "weight", "age": "age", "recruitment_age": 3}
    series = MeanWeight(**keys, factors="area").series()
    growth = series.tables["growth"].iloc[0]
    assert growth[["a", "b", "l_infinity", "k"]].tolist() == approx([1e-5, 3, 70, 0.3], rel=0.01)
    assert growth["alpha"] / (1 - growth["rho"]) == approx(1e-5 * 70**3, rel=0.03)
    assert np.log(series.by_year["value"]).mean() == approx(np.log(series.by_year["arithmetic"]).mean())
    stock = experiments.Experiment.read("pollock").tables["stocks"]
    stock = next(one for one in stock.values() if "like" not in one)
    stock |= {"growth": "surveys.fish", "mean_weight": "surveys.fish"}
    made = experiments.Experiment(
        surveys={"fish": keys | {"kind": "mean_weight", "factors": "area"}}, stocks={"s": stock}
    )
    assert load(made).stocks["s"].growth.k == growth["k"]
    assert_allclose(load(made).stocks["s"].data()["mean_weight"].dropna("year"), series.by_year["value"])
    assert "l_infinity" in experiments.index(made, tmp_path)._repr_html_()


def test_one_file_goes_from_tows_to_a_tac_and_any_stock_reads_the_indices(tmp_path):
    tows(range(2005, 2025), 8).to_csv(tmp_path / "tows.csv", index=False)
    STRATA.to_csv(tmp_path / "strata.csv", index=False)
    survey = {"kind": "stratified", "tows": "tows.csv", "strata": "strata.csv", "effort": "swept", "gives": "mean"}
    rule = {"kind": "constant_harvest_rate", "index": "survey", "rate": 0.5, "window": 1}
    stock = {"indices": {"survey": {"values": "surveys.summer"}}}
    path = example.write(tmp_path, stock, surveys={"summer": survey}, procedures={"rule": rule}, simulations=10)
    made = experiments.index(path, tmp_path / "out").table
    assert_allclose(
        IndexTable(path=tmp_path / "out/indices.csv").read()["observed_index"].values.ravel(), made["value"]
    )
    assert experiments.advise(path, "rule").tac == approx(0.5 * made["value"].iloc[-1])
    folder = experiments.adopt(path, "rule", tmp_path / "adopted", anyway="a test")
    (tmp_path / "tows.csv").unlink()
    advice = experiments.advise(folder, "rule", tows=(new := tows([2025], 8, seed=2)))
    assert (advice.year, advice.tac) == (2026, approx(0.5 * stratified(new, gives="mean").by_year["value"][2025]))
    assert "grave" not in [one.seriousness for one in advice.notes]
    slipped = experiments.advise(folder, "rule", tows=new.assign(swept=1.852 * new["swept"]), record=False)
    assert "surveys.odd_years" in [one.values["warning"].key for one in slipped.notes if "warning" in one.values]


def test_a_new_year_of_catch_rates_keeps_the_scale_that_was_tested():
    whole = records()
    survey = CatchRate(tows=whole[whole["year"] < 2017], effort="hours")
    later = _with_new(survey, {"tows": as_source(whole)}).by_year["value"]
    assert_allclose(later.loc[:2016], survey.series().by_year["value"])
    with pytest.raises(InputError, match='no column "month"'):
        _with_new(
            survey.model_copy(update={"without": {"month": (1,)}}), {"tows": as_source(whole.drop(columns="month"))}
        )
