"""The protocol on simulated data."""

import numpy as np
import pandas as pd
import pytest

import experiments
from mse.errors import InputError
from mse.results.alarms import alarm_rates
from tests.experiments.advice.conftest import EXPERIMENT, Trial

PROTOCOL = """
[protocol]
years = 5
band = 0.6
years_running = 3
status_index = 14
max_tac_change = 0.3
min_catch_share = 0.8
max_catch_share = 1.2
max_cv = 0.4

[implementation]
sd = 0.15
"""
DYING = """
[operating_models.dying]
like = "base"
set = "robustness"
changes = [{ kind = "step", of = "natural_mortality", times = 3 }]
"""


@pytest.fixture(scope="module", params=["", PROTOCOL], ids=["default", "stated"])
def ran(request, tmp_path_factory):
    trial = Trial(tmp_path_factory.mktemp("alarms"))
    trial.file("experiment.toml", EXPERIMENT.replace("simulations = 40", "simulations = 8") + request.param + DYING)
    trial.run = experiments.run(trial.path, trial.folder / "results")
    return trial


@pytest.mark.parametrize("procedure", ["limited", "lagged"])
@pytest.mark.slow
def test_the_rates_are_those_of_advising_on_each_simulation(ran, tmp_path, procedure):
    folder = experiments.adopt(ran.path, procedure, tmp_path / "adopted")
    model, protocol = list(ran.run.description.operating_models)[-1], ran.run.description.protocol
    results, lag, first = ran.run.results.sel(operating_model=model), 1 + (procedure == "lagged"), []
    past = results["observed_survey"].rename(history_year="year").to_series()
    for simulation in results["simulation"].values:
        own, fired = results.sel(procedure=procedure, simulation=simulation), {}
        index = pd.concat([past, own["index_survey"].to_series()]).rename("survey")
        for year in range(2025, 2025 + protocol.years):
            catch = own["catch"].to_series().loc[year - 1 : year - 1]
            fishery = catch.to_frame() if protocol.checks_catch and len(catch) else None
            advice = experiments.advise(folder, procedure, index.loc[: year - lag], fishery=fishery, record=False)
            fired = {check.name: year for _, check in advice.outcomes if check.fired} | fired
        first.append(fired)
    years = pd.DataFrame(first).reindex(columns=protocol.simulated_checks).astype(float)
    table = pd.read_csv(ran.folder / "results" / "alarms.csv")
    rates = table.query("operating_model == @model and procedure == @procedure").set_index("check")
    assert years.notna().any(axis=None)
    np.testing.assert_allclose(rates["probability"], years.notna().mean())
    np.testing.assert_allclose(rates["median_year"], years.quantile(0.5, interpolation="lower"))


def test_a_check_that_cannot_be_made_has_no_rate(ran):
    rates = ran.run.alarms.query("check == 'low_index'").groupby("procedure")["probability"].count()
    assert rates["constant"] == 0 < rates["rule"]
    assert "Probability that a check fires" in (ran.folder / "results" / "report.html").read_text("utf-8")


def test_a_check_on_the_cv_reads_the_index_file(trial):
    index = pd.DataFrame({"year": [2025], "survey": [15.0], "cv": [0.5]})
    varied = experiments.Experiment.read(trial.path).varied(protocol={"max_cv": 0.4})
    assert experiments.advise(varied, "rule", index).checks.set_index("check").loc["survey_cv", "fired"]


def test_one_year_outside_a_lone_models_band_is_as_likely_as_the_band_says(trial):
    varied = experiments.Experiment.read(trial.path).varied(
        simulations=200, operating_models={"high_M": None}, protocol={"years": 2, "years_running": 1, "band": 0.7}
    )
    rates = experiments.run(varied).alarms.query("operating_model == 'base' and check == 'prediction'")
    np.testing.assert_allclose(rates.query("procedure != 'lagged'")["probability"], 0.3)


def test_rates_are_weighted_over_models():
    years = [np.array([[[2030, 2030, 0, 0]]]), np.array([[[2026, 2027, 2027, 2028]]])]
    rates = alarm_rates(years, [0.8, 0.2], [1, 1], pd.MultiIndex.from_tuples([("rule", "check")]))
    assert (rates["probability"][0], rates["median_year"][0]) == (pytest.approx(0.6), 2030)


@pytest.mark.parametrize(("keys", "cause"), [({"band": 0.1}, "share inside"), ({"index": "surveys"}, "no index")])
def test_a_fault_in_the_protocol_is_refused(trial, keys, cause):
    with pytest.raises(InputError, match=cause):
        experiments.check(experiments.Experiment.read(trial.path).varied(protocol=keys))
