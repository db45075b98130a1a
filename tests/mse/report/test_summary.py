"""The summary: its numbers, its comparisons, and its two pages."""

import re

import numpy as np
import pytest
from pytest import approx

import experiments
from mse.language import Language
from mse.report.findings.pairs import beaten, pairs
from mse.report.sections import summary
from mse.report.sections.doubts import doubts
from mse.report.sections.names import Names
from mse.results.evaluation import value_of
from tests import example
from tests.life_history import NOISY, experiment
from tests.mse.report.in_browser import chromium

METRICS = {
    "catch": {"kind": "mean", "of": "catch"},
    "safe": {"kind": "probability", "when": "ssb > LRP", "at_least": 0.5},
}
PROCEDURES = {
    "rule": example.PRECAUTIONARY,
    "same": example.PRECAUTIONARY,
    "small": {"kind": "constant_catch", "tac": 1},
    "tiny": {"kind": "constant_catch", "tac": 0.99},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("summary")
    tables = {"metrics": METRICS, "procedures": PROCEDURES, "sets": {}, "simulations": 200}
    path = example.write(folder, {"agreed_tac": {"2025": 4}}, operating_models={"m": {"stock": "example"}}, **tables)
    return experiments.run(path, folder), folder


def test_the_table_has_the_first_free_tac_and_the_risk_of_the_results(run):
    results = run[0].results.isel(operating_model=0)
    table = summary.table("", Names(run[0], Language()))
    assert table.headings[2].startswith("Quota for 2026")
    assert [row[2].value for row in table.rows] == approx(results["tac"].sel(year=2026).median("simulation").values)
    below = results["ssb"] < results["reference_point_value"].sel(reference_point="LRP")
    assert [row[4].value for row in table.rows] == approx(100 * below.mean(("simulation", "year")).values)


def test_a_paired_error_is_that_of_the_differences(run):
    found = pairs(run[0], "reference")
    catch = run[0].results["catch"][0].mean("year").values
    exact = (catch[0] - catch[2]).std(ddof=1) / np.sqrt(200)
    assert 0.4 < found.error["catch"][0, 2] / exact < 1.7  # 99 % of a chi with 7 degrees of freedom
    assert found.is_better["catch"][2, 3] and not found.is_better["catch"][0, 1]
    assert "tiny" in dict(beaten(run[0], "")) and not {"rule", "same"} & dict(beaten(run[0], "")).keys()


def test_it_prints_on_two_pages_and_fits_a_phone(run):
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 360, "height": 700})
        page.goto((run[1] / "summary.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert 1 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))) <= 2


def test_biomass_is_drawn_against_each_simulations_own_limit_and_an_assumed_status_comes_first():
    run = experiments.run(experiment(NOISY, {"kind": "average_catch"}))
    assert "SSB / LRP" in run.figure("projections")._repr_svg_()
    status, *_, doubted = summary.blocks("", Names(run, Language()))
    assert "no assessment" in status and "assumed and not estimated" in doubted.blocks[0].items[0]


def test_closures_and_a_standard_that_no_fishing_misses_are_said(tmp_path):
    procedures = {"none": {"kind": "constant_catch", "tac": 0}, "greedy": {"kind": "constant_catch", "tac": 20}}
    metrics = {"high": {"kind": "probability", "when": "ssb > 100 * LRP", "at_least": 0.5}}
    tables = {"metrics": metrics, "procedures": procedures, "sets": {}, "simulations": 200}
    run = experiments.run(example.write(tmp_path, operating_models={"m": {"stock": "example"}}, **tables))
    *_, table, failures, _ = summary.blocks("", Names(run, Language()))[:6]
    least = run.results["history_catch"][0].median("simulation")[-10:].mean() / 10
    idle = 100 * (run.results["catch"][0] <= least).mean(("simulation", "year")).values
    assert 0 < idle[1] < 100 and [row[-1].value for row in table.rows] == approx(idle)
    assert ["beyond any rule" in item for item in failures.items] == [True, False]


@pytest.mark.parametrize(
    ("code", "rule", "standard"),
    [
        ("en", "small. The quota is always 1", "the stock is above the critical zone"),
        ("fr", "small. Le quota est toujours de 1", "le stock soit au-dessus de la zone critique"),
    ],
)
def test_the_rules_and_the_standards_are_put_into_words(run, code, rule, standard):
    *_, rules, standards = summary.section(run[0], Language(code)).blocks
    assert len(rules.blocks[0].items) == 3 and rules.blocks[0].items[1].startswith(rule)
    (said,) = standards.blocks[0].items
    assert standard in said and "50" in said


def test_trials_that_are_passed_are_said_and_each_can_be_drawn(tmp_path):
    trials = {name: {"like": "m", "set": "t", "implementation": {"bias": by}} for name, by in (("a", 1.1), ("b", 4))}
    procedures = {name: {"kind": "constant_catch", "tac": tac} for name, tac in (("wary", 0.5), ("bold", 4))}
    tables = {"metrics": METRICS, "procedures": procedures, "sets": {"t": {"decides": False}}}
    run = experiments.run(example.write(tmp_path, operating_models={"m": {"stock": "example"}, **trials}, **tables))
    warnings, passed = summary.blocks("", Names(run, Language()))[-1].blocks
    assert warnings.items[0] == "“bold” would fail in this case: b." and passed.endswith("(a and b) by: wary.")
    assert {"trial-a", "trial-b"} <= {*run.figures}


def test_a_value_without_its_error_is_the_same_value():
    run = experiments.run("haddock")
    weights = run.description.weights("reference")
    outcomes = [run.outcome(model, [*run.description.procedures]) for model in weights]
    for name, rows in run.scores.query("set == 'reference'").groupby("metric"):
        assert value_of(run.description.metrics[name], outcomes, [*weights.values()]) == approx(rows["value"].values)


def test_a_trial_faces_a_standard_whose_sets_leave_it_out(tmp_path):
    models = {"m": {"stock": "example"}, "greedy": {"like": "m", "set": "t", "implementation": {"bias": 4}}}
    tables = {"procedures": {"bold": {"kind": "constant_catch", "tac": 4}}, "sets": {"t": {"decides": False}}}
    metrics = {"safe": METRICS["safe"] | {"sets": ["reference"]}}
    run = experiments.run(example.write(tmp_path, operating_models=models, metrics=metrics, **tables))
    assert doubts("", Names(run, Language()))[0] == "“bold” would fail in this case: greedy."


def test_a_report_under_other_standards_says_so(run, tmp_path):
    experiments.report(run[1], tmp_path, standards={"safe": None})
    assert "changed or removed after the run" in (tmp_path / "summary.html").read_text("utf-8")


def test_a_fall_into_a_worse_zone_in_the_first_year_is_said(run):
    sunk = run[0]._like(run[0].results.assign(unfished_ssb=0 * run[0].results["unfished_ssb"]), run[0].description)
    before, after = (summary.blocks("", Names(one, Language()))[0] for one in (run[0], sunk))
    assert "A year later" not in before and "A year later it is expected to be in the critical zone" in after
