"""A stock from its life history: MSEtool's values, identities, and bad input."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy.stats import kstest

import experiments
from mse.engine.implementation import ReportedCatch
from mse.engine.scenario import Scenario
from mse.engine.streams import Streams
from mse.errors import InputError
from operating_models import LifeHistory
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions
from operating_models.dynamics.age_structured.history import array
from operating_models.stocks.life_history import building
from tests.life_history import KEYS, NOISY, experiment


def depletion_of(stock):
    history = stock.history()
    model, count = AgeAssumptions(recruitment={"kind": "as_fitted"}).build(history, 3.0), history.sizes["simulation"]
    return history["ssb"].values[:, -1] / model.equilibrium(range(count), np.zeros((count, 1))).ssb[:, 0]


def test_the_shared_case_has_msetools_schedules_history_and_points(shared, tmp_path):
    def table(name):
        return pd.read_csv(shared / f"data/life_history/{name}.csv", index_col=0)

    stock, at_age, theirs = LifeHistory(**KEYS), table("at_age"), table("results")["value"]
    draws, bins = stock._draws(), stock.length_bins.middles
    population = building.population(draws, "beverton_holt", np.arange(16), 30, bins)
    for name in ("weight", "maturity", "selectivity"):
        assert_allclose(getattr(population, name)[0], at_age[name], rtol=1e-12)
    assert_allclose(building.selectivity_at(bins, draws)[0], table("at_length")["selectivity"], rtol=1e-12)
    effort = table("history")["effort"].to_numpy()[None]
    assert population.catchability(effort, np.array([0.35])) == approx(theirs["q"], abs=1e-4)
    assert_allclose(1000 * population.past(f=theirs["q"] * effort).numbers[0], table("numbers"), rtol=1e-6)
    run = experiments.run(shared / "cases/life_history/experiment.toml", tmp_path)
    points = run.reference_points.set_index("reference_point")["median"]
    assert_allclose(points[["B0", "MSY"]], theirs[["ssb0", "msy"]], rtol=1e-6)
    assert_allclose(points[["Bmsy", "Fmsy"]], theirs[["ssb_msy", "fmsy"]], rtol=1e-4)
    for name in ("ssb", "catch"):
        assert_allclose(run.results[f"history_{name}"][0, 0], table("history")[name], rtol=1e-4)


def test_lengths_are_msetools(shared):
    model = AgeAssumptions().build(LifeHistory(**KEYS).history(), 3.0)
    scenario = Scenario("", model, reported_catch=ReportedCatch(lengths={"sample_size": 1e9}))
    needs = ["lengths", "mean_length"]
    found = scenario.lay_out(Streams(1, range(1), 1), needs).further_for(needs)
    for year, theirs in pd.read_csv(shared / "data/life_history/length_compositions.csv", index_col=0).items():
        assert_allclose(found["lengths"].past[int(year) - 1991, 0] / 1e9, theirs, atol=0.003)
    assert found["mean_length"].past[-1, 0, 0] == approx(51.44, abs=0.005)


@settings(max_examples=10)
@given(st.sampled_from(["beverton_holt", "ricker"]), st.floats(0.1, 0.8), st.floats(0.3, 1), st.floats(0.4, 0.95))
def test_any_stock_starts_unfished_and_ends_at_its_depletion(curve, depletion, dome, steepness):
    recruitment = {"curve": curve, "steepness": steepness, "sd": 0}
    selectivity = {"l5": 20, "full": 35, "at_linf": dome}
    stock = LifeHistory(**KEYS | {"recruitment": recruitment, "depletion": depletion, "selectivity": selectivity})
    ssb = stock.history()["ssb"].values[0]
    assert (ssb[-1] / ssb[0], depletion_of(stock)[0]) == approx((depletion, depletion), rel=1e-6)
    share, recruits = ssb / ssb[0], stock.history()["recruitment"].values[0] / 1000
    ricker = share * (5 * steepness) ** (1.25 * (1 - share))
    holt = 4 * steepness * share / (1 - steepness + share * (5 * steepness - 1))
    assert_allclose(recruits, ricker if curve == "ricker" else holt)


def test_each_simulation_draws_its_own_and_no_prior_moves_another():
    stock = LifeHistory(**NOISY)
    m = array(stock.history(), "natural_mortality")[:, 0, 0]
    assert kstest(m, "uniform", (0.2, 0.1)).pvalue > 0.001
    assert kstest(depletion_of(stock), "uniform", (0.2, 0.2)).pvalue > 0.001
    other = LifeHistory(**NOISY | {"depletion": 0.3, "draws": 50})
    assert_allclose(array(other.history(), "natural_mortality")[:, 0, 0], m[:50])


def test_real_catches_give_back_the_stock_that_made_them():
    made = LifeHistory(**KEYS).history()
    keys = KEYS | {"effort": None, "catch": made["catch"][0].to_series()}
    solved = LifeHistory(**keys | {"recruitment": {"steepness": 0.75, "sd": 0}}).history()
    assert_allclose(solved["numbers"], made["numbers"], rtol=1e-6)
    assert_allclose(LifeHistory(**keys | {"depletion": None}).history()["ssb"], made["ssb"], rtol=1e-6)
    small = LifeHistory(**keys | {"depletion": None, "recruitment": {"steepness": 0.75, "sd": 0, "r0": 500}})
    assert ("life_history.catch_not_taken", "grave") in [(one.key, one.seriousness) for one in small.data_warnings()]


def test_a_depletion_that_cannot_be_reached_is_counted_and_kept():
    stock = LifeHistory(**NOISY | {"depletion": 0.95, "recruitment": {"steepness": 0.75, "sd": 0.6}})
    (warning,) = (one for one in stock.data_warnings() if one.key == "life_history.too_high")
    assert warning.values["percent"] == approx(100 * (depletion_of(stock) < 0.949).mean(), abs=0.5)
    late = LifeHistory(**KEYS | {"depletion": 0.02, "selectivity": {"l5": 65, "full": 75}})
    assert "life_history.too_low" in [one.key for one in late.data_warnings()] and depletion_of(late) > 0.1


def test_estimators_have_their_published_centre_and_error_and_are_named():
    estimated = {"natural_mortality": {"estimator": "hamel_cope", "longevity": 18}}
    stock = LifeHistory(**KEYS | estimated | {"maturity": {"estimator": "froese_binohlan"}})
    numbers = stock.assumed().numbers
    assert kstest(np.log(numbers["natural_mortality"].draws), "norm", (np.log(0.3), 0.31)).pvalue > 0.001
    assert np.quantile(numbers["maturity.l50"].draws, 0.5 / 0.917) == approx(42.7, rel=0.04)  # 8.3 % is cut off
    assert sum(one.key.startswith("life_history.estimated") for one in stock.data_warnings()) == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"maturity": {"l50": 42, "l95": 40}}, "maturity.l95: maturity.l50 .* must be below"),
        ({"maturity": {"l50": 420, "l95": 500}}, "maturity.l50.*growth.linf.*same unit"),
        ({"growth": {"linf": 800, "k": 0.2}}, "maturity.l50.*same unit"),
        ({"maturity": {"l50": {"range": [40, 52]}, "l95": 50}}, "% of the draws"),
        ({"recruitment": {"steepness": 0.1}}, "steepness: 0.1 cannot be right"),
        ({"recruitment": {"steepness": 1.2}}, "steepness.*below 1"),
        ({"recruitment": {"steepness": {"median": 0.8, "cv": 0.3}}}, "steepness.*impossible values"),
        ({"natural_mortality": {"kind": "normal", "mean": 0.2, "sd": 0.2}}, "natural_mortality.*impossible values"),
        ({"natural_mortality": {"estimator": "hamel_cope"}}, "needs a longevity"),
        ({"depletion": {"range": [0.5, 1.5]}}, "depletion.*impossible values"),
        ({"depletion": None}, "needs a depletion"),
        ({"effort": {2019: 1, 2020: 1}}, "effort: it spans 2 years"),
        ({"length_bins": {"width": 20, "last": 1100}}, "length_bins.last.*same unit"),
    ],
)
def test_bad_input_names_its_key(keys, message):
    with pytest.raises(InputError, match=message):
        LifeHistory(**KEYS | keys).history()


@pytest.mark.parametrize("language", ["en", "fr"])
def test_the_report_shows_priors_and_says_that_the_status_is_assumed(language, tmp_path):
    experiments.run(experiment(NOISY, {"kind": "average_catch"}), tmp_path, language=language)
    page = (tmp_path / "report.html").read_text("utf-8")
    words = {"en": ("assumed and not estimated", "Draws used"), "fr": ("supposé, et non estimé", "Tirages utilisés")}
    assert all(one in page for one in words[language])
