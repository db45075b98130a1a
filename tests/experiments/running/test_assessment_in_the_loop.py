"""Samples of ages, estimators, the forecast, Fbar and banking, on the synthetic example."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import poisson

import experiments
from mse.engine.sampling import Counting
from mse.engine.streams import Streams
from mse.errors import InputError
from tests import example

STEADY = {"kind": "lognormal", "r0": 20, "breakpoint": 1, "sd": 0}
RULE = {"kind": "ices_hockey_stick", "f_target": 0.25, "trigger": 25}
EXACT = {"kind": "shortcut", "sd": 0}
SAMPLED = {
    "observation": {
        "survey": {"error": {"kind": "lognormal", "sd": 0.2}, "at_age": {"error": {"kind": "lognormal", "sd": 0.2}}}
    },
    "reported_catch": {"at_age": {"error": {"kind": "lognormal", "sd": 0.15}}},
}
OWN = """
from typing import ClassVar

from procedures import Rule


class Reads(Rule):
    name: str
    plain: bool = False
    further_data: ClassVar = ("catch_at_age", "index_at_age", "biology")

    def tac(self, data):
        seen = data.further[self.name]
        weight = data.further["catch_weight" if self.name == "catch_at_age" else "stock_weight"].values[-seen.lag]
        tac = 4 + 0.01 * (seen.values[-1] @ weight) + 1e-6 * (data.year - seen.years[-1])
        return float(tac) if self.plain else tac
"""


def written(folder, procedures, model=None, **sections):
    models = {"base": {"stock": "example", "growth": {"kind": "recent_mean", "last": 5}} | (model or {})}
    usual = {
        "years": 8,
        "simulations": 4,
        "metrics": {"catch": {"kind": "mean", "of": "catch"}},
        "stock": {"fbar_ages": [2, 5]},
    }
    return example.write(folder, procedures=procedures, operating_models=models, **usual | sections)


def results_of(*arguments, **keys):
    return experiments.run(written(*arguments, **keys)).results.isel(operating_model=0)


@pytest.mark.parametrize("mean", [0.2, 2.5, 4.0, 50.0])
def test_counts_are_poisson(mean):
    counting = Counting.of(Streams(1, range(200), 100), "test", mean * 2, 2)
    counts = np.asarray(counting.counts(np.ones(2))).ravel()
    for level in np.unique(poisson.ppf([0.1, 0.5, 0.9], mean)):
        assert (counts <= level).mean() == pytest.approx(poisson.cdf(level, mean), abs=4 * 0.5 / np.sqrt(counts.size))


def test_own_rules_read_samples_with_their_own_lags_and_the_indexs_bias(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    exact = {"error": {"kind": "lognormal", "sd": 0}}
    procedures = {name: {"kind": "own.py:Reads", "name": name} for name in ("catch_at_age", "index_at_age_survey")}
    procedures["plain"] = procedures["catch_at_age"] | {"plain": True}
    observation = {"survey": {"error": {"kind": "none"}, "bias": 1.5, "at_age": exact | {"lag": 3}}}
    results = results_of(tmp_path, procedures, observation=observation, reported_catch={"at_age": exact})
    for name, series, lag in (
        ("catch_at_age", "catch", 2),
        ("plain", "catch", 2),
        ("index_at_age_survey", "index_survey", 3),
    ):
        own = results.sel(procedure=name)
        assert_allclose(own["tac"][:, lag:], 4 + 0.01 * own[series][:, :-lag] + 1e-6 * lag, rtol=1e-9)


def test_with_no_error_the_forecast_gives_the_fbar_that_was_advised(tmp_path):
    """Once recruitment is steady and the intermediate year takes its TAC, nothing is unknown."""
    forecast = {"intermediate_year": "tac", "draws": 0, "recruitment_from": 2025}
    procedures = {"forecast": RULE | {"trigger": 1, "estimator": EXACT, "forecast": forecast}}
    procedures["on_f"] = {"kind": "constant_f", "f": 0.25}
    results = results_of(tmp_path, procedures, {"recruitment": STEADY}, years=10)
    assert_allclose(results["fbar"][:, :, 5:], 0.25, rtol=1e-8)
    own = results.sel(procedure="forecast")
    assert_allclose(own["estimated_recruitment"][:, :-1], own["recruitment"][:, :-1])
    assert results["forecast_ssb"].sel(procedure="on_f").isnull().all()
    f = pd.read_csv(example.FILE.parent / "synthetic_stock/fishing_mortality.csv", comment="#")
    assert results["history_f"][0, -1] == pytest.approx(f[["2", "3", "4", "5"]].mean(axis=1)[f["year"] == 2024].iloc[0])


@pytest.mark.slow
def test_rules_b_and_c_banking_and_the_lifted_limit(tmp_path):
    low, banking = RULE | {"trigger": 4000, "limit": 3000, "estimator": EXACT}, {"share": 0.1}
    procedures = {
        "fixed": low | {"below_limit": "fixed"},
        "at_least": low | {"below_limit": "at_least"},
        "quarter": {"kind": "constant_f", "f": 0.0625, "estimator": EXACT},
        "banking": {"kind": "constant_catch", "tac": 4, "banking": banking},
        "stopped": low | {"below_limit": "fixed", "banking": banking | {"stop_below": "trigger"}},
        "lifted": low | {"below_limit": "fixed", "max_change": 0.01, "previous_tac": 6, "lift_limits_below": "trigger"},
    }
    results = results_of(tmp_path, procedures)
    for name in ("fixed", "at_least", "stopped", "lifted"):
        assert_allclose(results["catch"].sel(procedure=name), results["catch"].sel(procedure="quarter"))
    assert_allclose(results["catch"].sel(procedure="banking")[0, :4], [3.6, 4.8, 3.2, 4.8])
    assert (results["tac"].sel(procedure="banking") == 4).all()


@pytest.mark.slow
def test_a_shortcuts_errors_are_measured_back_and_a_grid_has_a_heat_map(tmp_path):
    from mse.report.findings.estimates import shortcut_keys

    keys = {"sd": 0.2, "bias": 1.1, "autocorrelation": 0.5, "recruitment_sd": 0.4, "f_bias": 0.9, "f_sd": 0.25}
    rule = RULE | {"estimator": {"kind": "shortcut"} | keys, "grid": {"f_target": [0.1, 0.2, 0.3], "trigger": [20, 30]}}
    run = experiments.run(written(tmp_path, {"A": rule}, simulations=100, years=25), tmp_path, language="fr")
    measured = shortcut_keys(run, "reference", str(run.results["procedure"].values[0]))
    assert measured == pytest.approx(keys, abs=4 * 0.4 / np.sqrt(100 * 24 / 3))
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(
        text in page for text in ("La grille des procédures", "BSR prévue", "un raccourci tient lieu", "F moyen (2–5)")
    )
    (index := tmp_path / "index.csv").write_text("year,survey\n2025,15\n")
    with pytest.raises(InputError, match="cannot advise"):
        experiments.advise(written(tmp_path, {"A": RULE | {"estimator": EXACT}}), "A", index)


@pytest.mark.parametrize(
    ("procedure", "sections", "fault"),
    [
        (RULE | {"estimator": {"kind": "sam"}}, {}, "reported_catch.at_age: the history has no residuals"),
        (RULE | {"estimator": {"kind": "sam"}}, {"reported_catch": SAMPLED["reported_catch"]}, "no index has its ages"),
        (
            RULE | {"estimator": {"kind": "sam", "surveys": {"survey": {"ages": [1, 12]}}}},
            SAMPLED,
            "[1, 12] is not within",
        ),
        (RULE | {"estimator": {"kind": "sam", "f_groups": [1, 2]}}, SAMPLED, "f_groups: there are 2 values"),
        (RULE | {"estimator": EXACT}, {"stock": {"fbar_ages": [2, 40]}}, "[2, 40] is not within the ages"),
        (RULE | {"index": "survey", "banking": {}}, {}, "An estimator would turn that into a TAC"),
        (RULE | {"index": "survey", "forecast": {}}, {}, "a forecast needs an estimator"),
        ({"kind": "constant_catch", "tac": 3, "estimator": EXACT}, {}, "the rule would not use it"),
    ],
)
def test_bad_input_is_refused_before_any_work(procedure, sections, fault, tmp_path, command):
    checked = command("check", written(tmp_path, {"A": procedure}, **sections))
    assert checked.status == 2 and fault in checked.err


@pytest.mark.slow
def test_sam_in_the_loop_follows_the_stock_and_is_as_good_as_converged(tmp_path):
    sam = {"kind": "sam", "plus_group": 7}
    procedures = {
        "quick": RULE | {"estimator": sam},
        "seldom": RULE | {"estimator": sam, "interval": 3},
        "full": RULE | {"estimator": sam | {"fully_converged": True}},
        "production": {
            "kind": "constant_harvest_rate",
            "rate": 0.1,
            "estimator": {"kind": "production", "index": "survey"},
        },
    }
    run = experiments.run(written(tmp_path, procedures, simulations=20, years=10, **SAMPLED), tmp_path)
    results = run.results.isel(operating_model=0)
    quick, seldom, full, production = (results.sel(procedure=name) for name in procedures)
    assert not results["fallback"][:3].any() and "assessing.made_past" in {one.key for one in run.warnings}
    assert np.quantile(np.abs(quick["forecast_ssb"] / full["forecast_ssb"] - 1), 0.99) < 0.01
    errors = np.log(quick["forecast_ssb"] / quick["ssb"]).mean("year")
    assert abs(errors.mean()) < 0.05 + 4 * errors.std() / np.sqrt(20)
    assert_allclose(seldom["tac"][:, :3], quick["tac"][:, [0, 0, 0]])
    assert seldom["forecast_ssb"][0].notnull().values.tolist() == [year % 3 == 0 for year in range(10)]
    assert_allclose(production["tac"].where(production["fallback"] == 0), 0.1 * production["forecast_ssb"])
