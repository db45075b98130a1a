"""The advice itself. The rule gives 1, 3.7046, 8.6 and 13.2819 at a mean index of 10, 20, 25.9 and 40."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from experiments import advise, run
from experiments.experiment import load
from mse import SimulationError

AT_20, AT_40 = approx(3.7046, abs=5e-5), approx(13.2819, abs=5e-5)


def notes(advice):
    return [warning.key.removeprefix("advice.notes.") for warning in advice.warnings]


@pytest.mark.parametrize("name", ["rule", "biennial", "limited", "lagged", "own"])
def test_a_simulations_index_gives_that_simulations_tacs(trial, name):
    results = run(replace(trial.experiment, procedures={name: trial.experiment.procedures[name]})).results
    path = results.sel(operating_model="high_M", procedure=name).isel(simulation=7)
    catches = trial.file("catch.csv", path["catch"].to_series().to_csv()) if name == "own" else None
    advice = trial.advise(name, *path["index_survey"].values, first=2025, year=2032, fishery=catches)
    assert advice.working["tac"].to_dict() == approx(path["tac"].to_series().to_dict(), rel=1e-12)
    assert len(np.unique(path["tac"])) > 2


@pytest.mark.slow
def test_the_six_haddock_procedures_replay_through_the_command(command, tmp_path):
    haddock = load("haddock")
    models = {name: haddock.operating_models[name] for name in ("OM1", "OM3")}
    narrowed = {"operating_models": models, "sets": {"reference": haddock.sets["reference"]}}
    results = run(replace(haddock, **narrowed, reference_points={}, metrics={})).results
    assert results.sizes["procedure"] == 6
    for place, name in enumerate(results["procedure"].values):
        path = results.sel(procedure=name).isel(operating_model=place % 2, simulation=place)
        path["index_survey"].to_series().iloc[:-1].to_csv(tmp_path / "index.csv")
        done = command("advise", "haddock", name, "--index", tmp_path / "index.csv", "--out", tmp_path, "--json")
        assert [year["tac"] for year in json.loads(done.out)["working"]] == approx(path["tac"].values, rel=1e-12)


@pytest.mark.slow
def test_the_real_haddock_survey_without_2021(shared):
    survey = shared / "data" / "haddock_4x5y" / "survey_per_tow.csv"
    advice = advise("haddock", "PA_1_8.6", survey, column="kg_per_tow", leave_out=[2021])
    share = ((20.95 + 22.84) / 2 - 15.2) / 10.7
    in_2023 = (20.95 + 22.84) / 2 * ((1 - share) / 15.2 + share * 8.6 / 25.9)
    assert advice.working["tac"].to_dict() == approx({2023: in_2023, 2024: (22.84 + 69.2) / 2 * 8.6 / 25.9})
    assert not advice.checks["fired"].any()


def test_the_working_shows_the_values_the_branch_and_the_limit(trial):
    advice = trial.advise("limited", 30, 40, 50)
    assert (advice.year, advice.tac, advice.f) == (2025, approx(5.75), None)
    assert advice.values["survey"].to_dict() == {2022: 30, 2023: 40, 2024: 50}
    working = advice.working.loc[2025]
    assert working[["last_tac", "indicator", "by_rule"]].tolist() == [5, 40, AT_40]
    assert working[["basis", "branch", "limit"]].tolist() == ["rule", "above_upper", "max_change"]


def test_a_year_may_be_chosen_or_left_out_and_later_data_are_not_seen(trial):
    assert trial.advise("rule", 20, 20, 20, 99, year=2025).tac == AT_20
    assert trial.advise("rule", 20, 99, 20, leave_out=[2023]).tac == AT_20


def test_the_data_lag_is_kept(trial):
    advice = trial.advise("lagged", 20, 20, 20, 99, year=2026)
    assert (advice.tac, advice.values.index[-1]) == (AT_20, 2024)
    assert trial.advise("lagged", 20, 20, 20).year == 2026


def test_a_real_tac_replaces_the_replayed_one(trial):
    assumed = trial.advise("limited", 40, 40, 40, 40)
    assert assumed.tac == approx(5 * 1.15**2)
    assert "assumed_tac" in notes(assumed)
    fishery = trial.file("fishery.csv", "year,TAC\n2025,4\n")
    for real in (trial.advise("limited", 40, 40, 40, 40, **given) for given in ({"last_tac": 4}, {"fishery": fishery})):
        assert real.tac == approx(4.6)
        assert "assumed_tac" not in notes(real)
    assert "assumed_tac" not in notes(trial.advise("rule", 40, 40, 40, 40))


def test_an_interval_counts_from_the_first_advice_and_holds_the_real_tac(trial):
    survey = (20, 20, 20, 80)
    held = trial.advise("biennial", *survey)
    assert (held.tac, held.basis) == (AT_20, "held")
    assert trial.advise("biennial", *survey, last_tac=3.5).tac == 3.5
    assert trial.advise("biennial", *survey, first_year=2026).tac == AT_40


def test_a_limit_on_change_needs_the_tac_before_a_late_adoption(trial):
    advice = trial.advise("limited", 40, 40, 40, 40, first_year=2026)
    assert (advice.tac, advice.basis) == (None, "no_tac")
    assert trial.advise("limited", 40, 40, 40, 40, first_year=2026, last_tac=2).tac == approx(2.3)


def test_an_agreed_tac_stands_and_delays_the_procedure(trial):
    experiment = trial.edited("synthetic = true", "agreed_tac = { 2025 = 6 }")
    working = trial.advise("biennial", 40, 40, 40, 40, 1, experiment=experiment).working
    assert working["basis"].tolist() == ["agreed", "rule", "held"]
    assert working["tac"].tolist() == [6, AT_40, AT_40]


def test_one_missed_year_rolls_the_tac_over_and_two_give_no_advice(trial):
    working = trial.advise("rule", 20, 20, 20, None, None, 40).working
    assert working["basis"].tolist() == ["rule", "rolled_over", "no_index", "rule"]
    assert working["tac"].fillna(-1).tolist() == [AT_20, AT_20, -1, AT_40]
    assert trial.advise("rule", 20, 20, 20, year=2027).tac is None


def test_no_tac_is_made_up_after_a_gap(trial):
    assert trial.advise("limited", 20, 20, 20, None, None, 40).basis == "no_tac"
    assert trial.advise("rule", 20, 20, None).basis == "no_tac"
    assert trial.advise("rule", 20, 20, None, last_tac=6.198).tac == 6.198


def test_a_year_that_the_simulations_also_missed_is_left_to_the_rule(trial):
    experiment = trial.edited("[observation.survey]", "[observation.survey]\nmissed_years = [2025]")
    assert trial.advise("rule", 1, 40, 40, None, experiment=experiment).tac == AT_40


def test_a_constant_catch_needs_no_index(trial):
    assert trial.advise("constant", 20, None, None, None).tac == 4


def test_an_f_is_never_given_as_a_tac(trial):
    advice = trial.advise("on_f", 20, 20, 10)
    assert (advice.tac, advice.f) == (None, approx(0.15))
    assert "F\u00a0=\u00a00.15" in json.loads(advice.to_json())["statement"]


def test_a_rule_that_reads_catches_gets_real_ones_or_gives_no_advice(trial):
    assert trial.advise("own", 20, 20, 20, 20, 20, 20, first=2020).basis == "no_catch"
    fishery = trial.file("fishery.csv", "Année;Débarquements\n2025;4,5\n")
    assert trial.advise("own", 20, 20, 20, 20, 20, 20, first=2020, fishery=fishery).tac == approx(2 + 2.25)


def test_a_rule_that_fails_on_the_real_data_gives_no_number(trial):
    advice = trial.advise("own", 20, 20, 13)
    assert (advice.tac, advice.basis) == (None, "unusable")
    with pytest.raises(SimulationError, match=r"year 2025.*too many fish \(own.py, line"):
        trial.advise("own", 20, 20, 1100)


def test_advice_beyond_the_years_tested_says_so(trial):
    advice = trial.advise("rule", *[20] * 9, first=2025)
    assert (advice.year, advice.tac, notes(advice)) == (2034, AT_20, ["untested"])
