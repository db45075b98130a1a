"""A grid with unequal weights, from its run to its report."""

import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from experiments import Experiment, hindcast, open_results, run
from experiments.explorer.tab import Change, Tab
from experiments.explorer.workbench import Workbench
from mse import InputError
from mse.language import Language
from mse.report.findings.factors import effects, level_scores
from mse.report.findings.weights import verdicts_under
from mse.report.sections import answer, factors
from tests import example
from tests.experiments.reading.test_factors import FACTORS

DIE_OFFS = {"of": "natural_mortality", "kind": "episodes", "probability": 0.3, "times": 3}
MODELS = {
    "base": {"stock": "example", "factors": FACTORS | {"nothing": {"a": {}, "b": {}}}},
    "die_offs": {"stock": "example", "set": "robustness", "changes": [DIE_OFFS]},
    "same": {"stock": "example", "set": "robustness"},
}
METRICS = {
    **{f"risk {type}": {"kind": "risk", "when": "ssb < LRP", "type": type, "at_most": 0.3} for type in (1, 2, 3)},
    "time": {"kind": "time_to", "when": "ssb < USR", "probability": 0.2, "years": [3, 25], "at_least": 4},
    "never": {"kind": "time_to", "when": "ssb < 0"},
    "poor year": {"kind": "quantile", "of": "catch", "probability": 0.1, "at_least": 2},
    "AAV": {"kind": "average_variation", "years": [4, 20]},
}
SECTIONS = {"operating_models": MODELS, "sets": {"robustness": {"decides": False}}, "metrics": METRICS}
WEIGHTS = np.repeat([6, 2, 3, 1], 2) / 24


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grid")
    run(example.write(folder, **SECTIONS), folder / "results", report=False)
    return folder


@pytest.fixture(scope="module")
def evaluation(folder):
    return open_results(folder / "results")


def test_results_hold_each_models_levels(evaluation):
    assert evaluation.results["factor_M"].dims == ("operating_model",)
    assert evaluation.results["factor_recruitment"].values.tolist() == [
        *["past", "past", "halved", "halved"] * 2,
        "",
        "",
    ]


@pytest.mark.parametrize("procedure", ["precautionary", "TAC_8"])
def test_the_metrics_are_those_worked_out_from_the_results(evaluation, procedure):
    results = evaluation.results.isel(operating_model=slice(8)).sel(procedure=procedure)
    ssb, catch = results["ssb"].values, results["catch"].values
    limit, upper = (
        results["reference_point_value"].sel(reference_point=one).values[..., None] for one in ("LRP", "USR")
    )
    yearly, low = WEIGHTS @ (ssb < limit).mean(axis=1), WEIGHTS @ (ssb < upper).mean(axis=1)
    pool = np.repeat(catch, (24 * WEIGHTS).round().astype(int), axis=0)
    expected = {
        "risk 1": yearly.mean(),
        "risk 2": WEIGHTS @ (ssb < limit).any(axis=2).mean(axis=1),
        "risk 3": yearly.max(),
        "time": next(year for year in range(3, 26) if low[year - 1] >= 0.2),
        "never": 26,
        "poor year": np.quantile(pool, 0.1, method="averaged_inverted_cdf"),
        "AAV": 100
        * WEIGHTS
        @ (np.abs(np.diff(catch[..., 3:20])).sum(axis=2) / catch[..., 4:20].sum(axis=2)).mean(axis=1),
    }
    found = evaluation.performance.query("set == 'reference' and procedure == @procedure").set_index("metric")
    assert found["value"].to_dict() == pytest.approx(expected, rel=1e-9)


def test_never_meets_no_standard_and_is_not_shown_as_a_year(evaluation):
    never = evaluation.description.metrics["never"].model_copy(update={"at_most": 40})
    judged = type(evaluation)(
        evaluation.results, evaluation.description.model_copy(update={"metrics": {"never": never}})
    )
    assert set(judged.verdicts["verdict"]) == {"fail"}
    assert "> 25" in repr(judged).replace("\u00a0", " ")


def test_a_small_run_says_that_risk_3_is_too_high(evaluation):
    assert [one.values["metric"] for one in evaluation.warnings if one.key == "warnings.risk_3"] == ["risk 3"]


def test_adding_models_changes_no_other_models_numbers(evaluation, tmp_path):
    alone = run(example.write(tmp_path, **SECTIONS | {"operating_models": {"die_offs": MODELS["die_offs"]}})).results
    for name in ("ssb", "tac", "index_survey"):
        assert_array_equal(alone[name][0], evaluation.results[name].sel(operating_model="die_offs"))


def test_a_level_is_reweighted_from_the_stored_results(folder, evaluation, command):
    revised = evaluation.revised({"M=high": 4, "recruitment=halved": 0})
    assert_allclose([*revised.description.weights("reference").values()], np.repeat([1, 0, 2, 0], 2) / 6)
    back = revised.revised({"M=high": 1, "recruitment=halved": 1})
    assert_allclose([*back.description.weights("reference").values()], WEIGHTS)
    done = command(
        "report", folder / "results", "--weight", "M=high=2", "--out", folder / "again", "--language", "fr", "--full"
    )
    assert "M=high 0,5" in " ".join(done.out.split())
    assert "Les incertitudes qui comptent" in (folder / "again" / "report.html").read_text("utf-8")
    with pytest.raises(InputError, match=r'no operating model or level "M=hihg".*"M=high"'):
        evaluation.revised({"M=hihg": 1})


def test_a_levels_scores_are_those_of_the_set_with_no_other_level(evaluation):
    scores = level_scores(evaluation, "reference")["M=high"]
    only = evaluation.revised({"M=recent": 0}).performance.query("set == 'reference'")
    assert_allclose([scores[row.procedure, row.metric].value for row in only.itertuples()], only["value"])


def test_quick_reweighting_gives_the_verdicts_of_a_full_one(evaluation):
    weights = np.random.default_rng(1).dirichlet(np.full(8, 0.3), 6)
    models, quick = evaluation.description.weights("reference"), verdicts_under(evaluation, "reference", weights)
    full = [evaluation.revised(dict(zip(models, row, strict=True))).verdicts["verdict"].tolist() for row in weights]
    assert quick.tolist() == full
    assert len({tuple(row) for row in full}) > 1


def test_a_factor_that_sets_nothing_ranks_last(evaluation):
    *others, last = effects(evaluation, "reference")
    assert (last.factor, last.verdicts, max(last.ranges.values())) == ("nothing", 0, pytest.approx(0, abs=1e-9))
    assert all(one.ranges["risk 1"] > 0.01 for one in others)


def test_a_pass_that_fails_a_trial_is_in_the_table_and_in_the_answer(evaluation):
    language, lenient = Language(), evaluation.revised({"recruitment=halved": 0, "M=high": 0})
    table = factors.robustness_table(lenient, language, "")
    row = next(row for row in table.cells if row[0].text == "TAC_5")
    assert (table.headings[2:], [cell.verdict for cell in row[1:]]) == (["die_offs", "same"], ["pass", "fail", "pass"])
    assert "TAC_5: die_offs." in str(answer.verdict_sentences(lenient, language, ""))


def test_no_trial_is_lost_in_a_large_set_or_by_being_undefined(tmp_path):
    overrun = {f"{at}": {} for at in range(12)} | {"bad": {"implementation": {"bias": 3}, "weight": 0.01}}
    models = {
        "base": {"stock": "example"},
        "grid": {"like": "base", "set": "robustness", "factors": {"overrun": overrun}},
        "undefined": {"like": "base", "set": "robustness", "depensation": 0.5},
    }
    metrics, points = {"risk": METRICS["risk 1"]}, {"LRP": {"kind": "b_msy", "times": 0.4}}
    sections = {"operating_models": models, "metrics": metrics, "reference_points": points, "simulations": 20}
    found = run(example.write(tmp_path, **SECTIONS | sections, procedures={"TAC_5": example.PROCEDURES["TAC_5"]}))
    said = str(answer.verdict_sentences(found, Language(), ""))
    assert "TAC_5: grid (overrun=bad)." in said
    assert "is undefined in them: undefined." in said
    assert [cell.verdict for cell in factors.robustness_table(found, Language(), "").cells[0][-3:]] == [
        "pass",
        "fail",
        "",
    ]


def test_the_explorer_weighs_levels(tmp_path):
    procedures = {"rule": example.PRECAUTIONARY}
    tab = Tab(Workbench(example.study(tmp_path, **SECTIONS, procedures=procedures), Language()))
    assert [one.key for one in tab.weight_controls][:3] == ["M=recent", "M=high", "recruitment=past"]
    for texts in ({"M=high": "0"}, {"M=high": "2", "recruitment=past": "1"}):
        tab.apply(Change(kind="weights", texts=texts))
    assert_allclose([*tab.trial.evaluation.description.weights("reference").values()], 1 / 8)
    tab.apply(Change(kind="weights", name="M=high", texts={"M=high": "0", "M=recent": "0"}))
    assert list(tab.faults["weights"]) == ["M=high"]


def test_a_hindcast_keeps_undated_episodes_and_drops_the_rest(tmp_path):
    found = hindcast(example.write(tmp_path, **SECTIONS), simulations=100)
    simulated = {name: one["simulated"].values for name, one in found.predictions.items()}
    assert_array_equal(simulated["base (M=recent, recruitment=halved, nothing=a)"], simulated["same"])
    assert simulated["die_offs"].mean() < 0.9 * simulated["same"].mean()
    assert [len(note.values["models"]) for note in found.notes if note.key == "hindcast.cut.future"] == [4]


def test_the_shared_case_runs_from_its_file_and_from_python(shared):
    path = shared / "cases" / "ensemble"
    from_file = run(path / "experiment.toml").performance
    assert from_file["value"].notna().all()
    assert from_file.equals(run(Experiment(**Experiment.read(path).tables)).performance)
    assert len(run(runpy.run_path(str(path / "from_python.py"))["experiment"]).performance) == 3
