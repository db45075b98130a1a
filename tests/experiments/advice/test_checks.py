"""The checks and indicators, from files to findings."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from experiments import run
from mse import InputError


def fired(advice):
    return set(advice.checks.query("fired")["check"])


@pytest.mark.parametrize(
    ("survey", "expected"),
    [
        ((22, 22, 22, 22), set()),
        ((22, 15, 15), {"low_index"}),
        ((2, 2, 22), {"status_trigger"}),
        ((22, 22, 22, None), {"missing_index"}),
        ((22, 22, 90, 90), {"prediction"}),
        ((22, 22, 2, 2), {"low_index", "status_trigger", "prediction"}),
    ],
)
def test_each_circumstance_fires_on_its_own_evidence(trial, survey, expected):
    assert fired(trial.advise("rule", *survey, first=2023)) == expected


def test_the_limits_are_the_lower_control_point_and_q_times_the_lrp(trial):
    limits = trial.advise("rule", 20, 20, 20).checks.set_index("check")["limit"]
    assert limits[["low_index", "status_trigger"]].tolist() == approx([15.2, 0.5 * 24])
    assert fired(trial.advise("rule", 20, 20, 20, low_index=21)) == {"low_index"}


def test_a_check_with_nothing_to_go_on_is_not_passed(trial):
    experiment = trial.edited('LRP = { kind = "fixed", value = 24 }', "")
    checks = trial.advise("constant", 1, 1, 1, experiment=experiment).checks.set_index("check")
    assert checks["fired"].isna().tolist() == [True, True, False, True]


def test_checks_see_a_year_that_the_lag_keeps_from_the_rule(trial):
    assert fired(trial.advise("lagged", 20, 20, 15, 15, year=2026)) == {"low_index"}


def test_the_predictions_are_the_runs_own_percentiles_on_the_chosen_set(trial):
    results = run(replace(trial.experiment, procedures={"rule": trial.experiment.procedures["rule"]})).results
    for set_name, models in ((None, ["base", "high_M"]), ("robustness", ["other"])):
        predictions = trial.advise("rule", 20, 20, 20, set_name=set_name).predictions
        assert predictions.index.unique("operating_model").tolist() == models
        index = results["index_survey"].sel(operating_model=models[-1], procedure="rule").values
        assert predictions.loc[models[-1]].to_numpy() == approx(np.percentile(index, [10, 25, 50, 75, 90], axis=0).T)


def test_landings_are_set_against_the_real_tac_or_else_the_advice(trial):
    fishery = trial.file("fishery.csv", "year,TAC (kt),landings\n2024,6,3\n2025,,2\n2026,9,9\n")
    landings = trial.advise("constant", 20, 20, 20, 20, fishery=fishery).indicators["landings"]
    assert landings.to_numpy().tolist() == [[2024, 6, 3, 0.5], [2025, 4, 2, 0.5]]


def test_observed_weights_are_set_against_those_assumed(trial):
    assumed = pd.read_csv(trial.folder / "stock" / "stock_weight.csv").iloc[-1]
    weights = trial.file("weights.csv", f"year,2,3,4\n2024,9,9,9\n2025,{0.8 * assumed['2']},{assumed['3']},\n")
    table = trial.advise("rule", 20, 20, 20, 20, weights=weights).indicators["weights"]
    assert table[["year", "age", "ratio"]].to_numpy() == approx(np.array([[2025, 2, 0.8], [2025, 3, 1]]))
    with pytest.raises(InputError, match="has no weights after the stock's history"):
        trial.advise("rule", 20, 20, 20, weights=weights)


def test_each_regions_latest_harvest_rate_is_set_against_its_limit(trial):
    rows = "year,region,catch,biomass,limit\n2024,Bay,3,10,0.25\n2023,Bay,1,10,0.25\n"
    rows += "2024,Shelf,2,10,0.25\n2024,Bank,1,2,\n2024,Gulf,1,,0.25\n"
    table = trial.advise("rule", 20, 20, 20, regions=trial.file("regions.csv", rows)).indicators["regions"]
    assert table["harvest_rate"].tolist() == approx([0.3, 0.2, 0.5, np.nan], nan_ok=True)
    assert table["above_limit"].tolist() == [True, False, pd.NA, pd.NA]
    with pytest.raises(InputError, match=r"line 7 \(2024\): each row needs"):
        trial.advise("rule", 20, 20, 20, regions=trial.file("regions.csv", rows + "2024,Bay,1,1,1\n"))
