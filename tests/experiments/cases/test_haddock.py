"""The bundled haddock case. Its agreement with the published tables is calibration, not validation."""

import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import experiments
from experiments.cases.haddock import calibrate, published
from experiments.cases.haddock.published import TABLE_6, TABLE_8
from experiments.cases.haddock.reconstruction import reconstruct
from experiments.cases.haddock.stock import HaddockReconstruction, calibrated_parameters
from experiments.experiment import load


@pytest.fixture(scope="module")
def evaluation():
    return experiments.run("haddock")


@pytest.fixture(scope="module")
def tables(evaluation):
    return published.computed(evaluation)


@pytest.fixture(scope="module")
def histories():
    return {model: HaddockReconstruction(model=model).history() for model in (1, 2, 3)}


def test_reference_points_come_near_table_6(tables):
    np.testing.assert_allclose(tables[6].loc[["LRP", "USR"]], TABLE_6.loc[["LRP", "USR"]], rtol=0.1)
    np.testing.assert_allclose(tables[6].loc[["Fref", "Flim"]], TABLE_6.loc[["Fref", "Flim"]], atol=0.05)


def test_performance_comes_near_table_8(tables):
    for rows, count, tolerance in (("P(SSB", 4, {"atol": 0.05}), ("Median catch", 3, {"rtol": 0.25})):
        wanted = TABLE_8.filter(like=rows, axis=0)
        assert wanted.shape == (count, 6)
        np.testing.assert_allclose(tables[8].filter(like=rows, axis=0), wanted, **tolerance)


def test_tac_10_fails_and_the_precautionary_rule_passes(evaluation, tables):
    assert tables[10].loc["reference", ["TAC_10", "PA_1_8.6"]].tolist() == ["fail", "pass"]
    assert evaluation.verdicts.set_index("procedure")["verdict"].to_dict() == tables[10].loc["overall"].to_dict()
    assert evaluation.status_of(evaluation.description.weights("reference")).zone == "cautious"
    assert set(evaluation.performance.query("set == 'exploratory'")["verdict"]) == {""}


def test_f40_is_undefined_where_m_is_high(evaluation):
    undefined = {name: evaluation.description.operating_models[name].undefined for name in ("OM1", "OM2", "OM3")}
    assert [np.isnan(evaluation.points(name)["F40"]).all() for name in undefined] == [True, True, False]
    assert not undefined["OM3"]
    assert undefined["OM1"]["F40"].key == "reference_points.spr_beyond_collapse"


def test_replay_and_exploratory_models_take_the_points_of_their_history(evaluation):
    for name in ("OM1b", "OM2b", "OM3b", "OM1c", "OM2c"):
        np.testing.assert_equal(evaluation.points(name), evaluation.points(name[:3]))


def test_the_results_say_that_they_are_a_reconstruction(evaluation):
    assert evaluation.results.attrs["notice"].startswith("Reconstruction, not for advice")
    assert evaluation.results.attrs["data"] == "synthetic"
    assert evaluation.description.notice.fr.startswith("Reconstitution")
    with pytest.raises(ValueError, match="synthetic"):
        HaddockReconstruction(model=1, synthetic=False)


def test_the_docs_show_todays_tables(evaluation):
    page = (Path(__file__).parents[3] / "docs/validation/haddock.md").read_text("utf-8")
    for table in published.side_by_side(evaluation).values():
        assert table in page, "Paste in the output of `python -m experiments.cases.haddock.published`."


@pytest.mark.parametrize("model", [1, 2])
def test_survival_is_exact_and_m_follows_last_years_survey(histories, model):
    history = histories[model]
    numbers, m = history["numbers"].values, history["natural_mortality"].values
    alive = (numbers * np.exp(-m - history["fishing_mortality"].values))[:, :-1]
    np.testing.assert_allclose(numbers[:, 1:, 1:-1], alive[..., :-2], rtol=1e-12)
    np.testing.assert_allclose(numbers[:, 1:, -1], alive[..., -2:].sum(axis=-1), rtol=1e-12)
    seen = history["observed_survey_numbers"].values[:-2]
    wanted = np.minimum(0.2 * np.exp(history["m_slope"].values[:, None] * seen), 1.2)
    np.testing.assert_allclose(m[:, 1:-1, 0], wanted, rtol=1e-12)


def test_the_histories_have_the_features_that_the_report_describes(histories):
    for model, history in histories.items():
        median = history[["ssb", "recruitment"]].median("simulation")
        assert median["ssb"].idxmin() == published.LOWEST_YEAR[f"OM{model}"]
        assert median["recruitment"].idxmax() == 2014
        assert history["observed_index"].isnull().squeeze().to_series().pipe(lambda gaps: [*gaps.index[gaps]]) == [2021]
        assert (history["stock_weight"].sel(year=2022) < history["stock_weight"].sel(year=1970)).all()
    assert histories[1]["natural_mortality"].sel(year=2015).median() > 1
    assert (histories[3]["natural_mortality"] == 0.2).all()
    assert histories[3]["process_error"].sel(year=2017).median() < -0.1


def test_the_three_models_explain_the_same_data(histories):
    for model in (1, 2):
        assert histories[model]["observed_index"].equals(histories[3]["observed_index"])
        catch = (histories[one]["catch"].median("simulation") for one in (model, 3))
        np.testing.assert_allclose(*catch, rtol=1e-3)


def test_every_calibrated_parameter_changes_a_history(histories):
    parameters = calibrated_parameters()
    assert {table: [*keys] for table, keys in parameters.items()} == {t: [*keys] for t, keys in calibrate.START.items()}
    for table, values in parameters.items():
        for key, value in values.items():
            changed = reconstruct({**parameters, table: {**values, key: 1.1 * value}})
            assert any(not changed[model].equals(histories[model]) for model in changed), key


def test_a_calibration_step_moves_towards_the_answer_and_stays_there():
    answer = np.array([0.3, -0.2])

    def residuals(at):
        return 100 * (np.exp(at) - np.exp(answer))

    assert calibrate.improved(residuals, calibrate.improved(residuals, np.zeros(2))) == pytest.approx(answer, abs=0.01)
    assert calibrate.improved(residuals, answer) is answer


@pytest.mark.slow
def test_the_calibration_can_be_rerun(tmp_path):
    out, experiment = tmp_path / "parameters.toml", load("haddock")
    subprocess.run([sys.executable, "-m", calibrate.__name__, "--steps", "1", "--out", out], check=True)
    before, after = (
        sum(np.square(miss).sum() for miss in calibrate.misses(experiment, parameters).values())
        for parameters in (calibrate.START, tomllib.loads(out.read_text("utf-8")))
    )
    assert after < 0.9 * before


@pytest.mark.slow
def test_with_2000_simulations_the_errors_hold_those_of_the_100_draws_and_of_fref():
    tables = experiments.Experiment.read("haddock").tables
    wanted = ("P(SSB > USR), 25 years", "Years with P(F < Fref) of 50 %")
    tables |= {
        "sets": {},
        "operating_models": {name: tables["operating_models"][name] for name in ("OM1", "OM2", "OM3")},
        "reference_points": {name: tables["reference_points"][name] for name in ("LRP", "USR", "Fref")},
        "procedures": {"bolder": tables["procedures"]["PA_0_8.6"] | {"lower": {"index": 15.2, "tac": 1}}},
        "metrics": {name: tables["metrics"][name] | {"sets": ["reference"]} for name in wanted},
    }
    bolder = experiments.Experiment(**tables).varied(procedures={"bolder": {"upper": {"tac": 9.5}}})
    whole, former = (
        experiments.run(bolder.varied(defaults=defaults), simulations=2000) for defaults in ("current", "first_release")
    )
    assert whole.performance["standard_error"][0] > 2 * former.performance["standard_error"][0]
    assert whole.performance["close_call"][1]
    assert whole.points("OM3")["USR"].var() < former.points("OM3")["USR"].var() / 1.5
