import io
import tomllib
import zipfile
from dataclasses import replace

import pandas as pd
import pytest

import experiments
from experiments.explorer import charts, downloads, tables
from experiments.explorer.tab import MOST_PINNED, Change, Tab
from experiments.explorer.workbench import Workbench
from mse.language import Language
from mse.pages.html import fragment
from tests import example
from tests.experiments.explorer.meeting import CATCH, RISK, choose, put, rows_of, sections, with_rule

VIEWS = (tables.headline, tables.reasons, tables.full_tables, charts.curve, charts.bands, charts.risk_and_yield)


def trial_of(tab):
    return rows_of(tab.comparison(tab.compared).performance, tab.trial.name)


def assert_same(rows, others):
    pd.testing.assert_frame_equal(rows, others, rtol=1e-9, atol=1e-12, check_dtype=False)


def test_no_number_compiles_anything_and_each_changes_the_result(tab, compilations):
    changes = {"window": "6", "lower.index": "12", "lower.tac": "2", "upper.index": "20", "upper.tac": "9"}
    changes |= {"data_lag": "3", "interval": "2", "max_change": "0.1", "max_increase": "0.05", "max_decrease": ""}
    changes |= {"previous_tac": "3", "min_tac": "4", "max_tac": "6"}
    assert list(changes) == [control.key for control in tab.controls]
    del changes["max_decrease"]  # with both sides set, max_change would be refused
    seen = [trial_of(tab)]
    with compilations() as compiled:
        for count in range(1, len(changes) + 1):
            put(tab, "numbers", dict(list(changes.items())[:count]))
            seen.append(trial_of(tab))
        choose(tab, "start", "TAC_5")
        put(tab, "numbers", {"tac": "6"})
    assert compiled == []
    assert len({rows.to_csv() for rows in seen}) == len(seen)
    assert trial_of(tab).set_index("metric").loc[CATCH, "value"].iloc[0] == pytest.approx(6)


def test_weights_and_standards_give_what_a_run_with_them_gives_and_simulate_nothing(tab, tmp_path, monkeypatch):
    put(tab, "numbers", {"upper.tac": "9"})
    choose(tab, "pin", "Bold")
    before = trial_of(tab)
    with monkeypatch.context() as patched:
        patched.delattr(Workbench, "simulate")
        put(tab, "weights", {"base": "0.5", "high_M": "3"})
        put(tab, "standards", {f"{RISK}.at_least": "", "Catch variability.at_most": "12"})
    changed = sections(procedures=with_rule(upper={"index": 18, "tac": 9}), metrics=example.tables()["metrics"])
    changed["operating_models"]["base"]["weight"], changed["operating_models"]["high_M"]["weight"] = 0.5, 3
    changed["metrics"]["Catch variability"]["at_most"] = 12
    del changed["metrics"][RISK]["at_least"]
    run, shown = experiments.run(example.write(tmp_path, **changed)), tab.comparison(["Trial", "Bold", "TAC_5"])
    for ours, theirs in (("Trial", "precautionary"), ("Bold", "precautionary"), ("TAC_5", "TAC_5")):
        assert_same(rows_of(shown.performance, ours), rows_of(run.performance, theirs))
    assert not before["value"].equals(trial_of(tab)["value"])
    comments = downloads.tables(tab)
    assert '#   [operating_models."high_M"]  weight = 3.0' in comments
    assert f'#   [metrics."{RISK}"]  remove at_least' in comments


@pytest.mark.parametrize(
    ("kind", "texts", "words"),
    [
        ("numbers", {"upper.tac": "3", "lower.index": "40"}, "must be below “Upper control point – Index”"),
        ("weights", {"base": "0", "high_M": "0"}, "needs a weight above 0"),
        ("weights", {"base": "-1"}, "at least 0"),
        ("standards", {f"{RISK}.at_least": "75"}, "at most 1"),
        ("standards", {f"{RISK}.at_most": "0.5"}, "nothing could pass"),
    ],
)
def test_an_impossible_setting_leaves_the_last_good_result(tab, kind, texts, words):
    before = trial_of(tab)
    put(tab, kind, texts)
    assert words in tab.faults[kind][list(texts)[-1]]
    assert trial_of(tab).equals(before)
    put(tab, kind, {"": ""})
    assert tab.faults == {}


def test_only_the_numbers_of_the_current_controls_are_taken(tab):
    entry = tab.trial.entry
    put(tab, "numbers", {"kind": "rules.py:Rule", "index": "other", "sets": "none", "label": "x"})
    tab.apply(Change(kind="numbers", texts={"window": "9"}, edition=tab.edition - 1))
    choose(tab, "start", "experiment.toml")
    choose(tab, "set", "unknown")
    assert (tab.trial.entry, tab.set_name) == (entry, "reference")


def test_candidates_are_pinned_taken_up_again_and_removed(tab):
    put(tab, "numbers", {"upper.tac": "4"})
    choose(tab, "pin")
    pinned = trial_of(tab)
    choose(tab, "start", "TAC_5")
    assert tab.compared == ["Trial", "TAC_5", "Candidate 1"]
    assert_same(rows_of(tab.comparison(tab.compared).performance, "Candidate 1"), pinned)
    choose(tab, "start", "Candidate 1")
    assert_same(trial_of(tab), pinned)
    choose(tab, "unpin", "Candidate 1")
    assert tab.compared == ["Trial", "precautionary"]


def test_a_candidate_needs_a_name_of_its_own_and_settings_that_hold(tab):
    def refused(name):
        choose(tab, "pin", name)
        return tab.faults["pin"]["name"]

    assert all("taken" in refused(name) for name in ("tac_5", " Trial "))
    assert all("plain text" in refused(name) for name in ("x" * 41, "a\0b"))
    put(tab, "numbers", {"window": "0"})
    assert "Correct the setting" in refused("Good")
    put(tab, "numbers", {"window": "1"})
    assert tab.pinned == {}
    tab.pinned = dict.fromkeys(map(str, range(MOST_PINNED)), tab.trial)
    assert "Remove one" in refused("Good")


def test_the_trial_is_marked_where_its_scores_are_even_among_many_that_do_better(tab):
    for name in "ABCDEFG":
        choose(tab, "pin", name)
    put(tab, "numbers", {"upper.tac": "30"})
    choose(tab, "set", "robustness")
    values = trial_of(tab).set_index(["set", "metric"])["value"]["robustness"]
    rows = charts.risk_and_yield(tab)[0].charts[0].spec()["data"]["values"]
    halo = max((row for row in rows if row["mark"] == "point"), key=lambda row: row["size"])
    assert (halo["x"], halo["y"]) == (values[CATCH], values[RISK])
    assert {row["text"] for row in rows if row["mark"] == "callout"} >= {"Trial", *"ABCDEFG"}
    assert charts.pinned_bands(tab)[0].charts[0].panels == ["Trial", *"CDEFG"]


@pytest.mark.slow
def test_the_archive_holds_the_run_that_its_own_tables_would_give(tab):
    put(tab, "numbers", {"max_change": "0.2"})
    choose(tab, "pin", '=a "b".c')
    with zipfile.ZipFile(io.BytesIO(downloads.archive(tab))) as files:
        assert {"report.html", "tables.xlsx", "NOTICE.txt"} < set(files.namelist())
        performance = pd.read_csv(files.open("performance.csv")).fillna({"verdict": ""})
        written = tomllib.loads(files.read("candidates.toml").decode())
    assert written == {"procedures": {'=a "b".c': tab.trial.entry.table}}
    assert list(performance["procedure"].unique()) == ['\'=a "b".c', "precautionary", "TAC_5"]
    assert_same(rows_of(performance, '\'=a "b".c'), trial_of(tab))


@pytest.mark.parametrize("metrics", [(), (RISK,), (CATCH,)])
def test_an_experiment_with_few_metrics_can_be_shown(workbench, metrics):
    kept = {name: workbench.study.experiment.metrics[name] for name in metrics}
    study = replace(workbench.study, experiment=replace(workbench.study.experiment, metrics=kept))
    tab = Tab(Workbench(study, Language("fr")))
    shown = {view: view(tab) for view in VIEWS}
    assert ("<table" in fragment(shown[tables.headline], tab.language)) == bool(metrics)
    for figure in shown[charts.risk_and_yield]:
        points = [(row["x"], row["y"]) for row in figure.charts[0].spec()["data"]["values"] if row["mark"] == "point"]
        assert points.count(points[-1]) >= 2, "the halo lies on the trial's own point"


@pytest.mark.slow
def test_populations_are_judged_apart_among_a_large_family(tmp_path):
    stock = example.tables()["stocks"]["example"]
    stocks = {"example": stock | {"population": "north"}, "other": stock | {"population": "south"}}
    models = {"base": {"stock": "example"}, "harsh": {"stock": "other", "set": "robustness"}}
    models["harsh"]["natural_mortality"] = {"kind": "fixed", "value": 0.6}
    family = {"fixed": {"kind": "constant_catch", "grid": {"tac": list(range(2, 26))}}}
    changes = sections(stocks=stocks, operating_models=models, procedures=family)
    tab = Tab(Workbench(example.study(tmp_path, **changes), Language()))
    verdicts = []
    for name in tab.sets:
        choose(tab, "set", name)
        shown = {view: view(tab) for view in VIEWS}
        verdicts.append(shown[tables.headline][0].rows[0][1].verdict)
        assert len(shown[tables.full_tables][0].rows) < 10
    assert verdicts == ["pass", "fail"]
    assert tab.weight_controls == []


OWN_CODE = """
from mse import Metric
from procedures import Rule

class Steps(Rule):
    threshold: float
    high: float = 6.0

    def tac(self, data):
        return self.high if data.recent_mean("survey", 3) > self.threshold else 2.0

class Lowest(Metric):
    def per_simulation(self, outcome):
        return outcome["ssb"].min(axis=-1)
"""


@pytest.mark.slow
def test_a_users_plain_rule_and_metric_give_what_a_run_gives_and_bad_advice_is_refused(tmp_path):
    def own(**keys):
        procedures = {"steps": {"kind": "own.py:Steps", "threshold": 12, "sets": ["reference"], **keys}}
        return sections(procedures=procedures, metrics={"lowest": {"kind": "own.py:Lowest"}}, years=8)

    (tmp_path / "own.py").write_text(OWN_CODE)
    tab = Tab(Workbench(example.study(tmp_path, **own()), Language()))
    put(tab, "numbers", {"high": "9", "data_lag": "2"})
    put(tab, "numbers", {"high": "-1"})
    assert "the advice is -1" in tab.faults["numbers"]["high"]
    run = experiments.run(example.write(tmp_path, **own(high=9, data_lag=2)))
    assert_same(trial_of(tab), rows_of(run.performance, "steps"))
    assert tab.sets == ["reference"]
    assert "cannot be drawn" in "".join(fragment(view(tab), tab.language) for view in VIEWS)
    assert "own.py:Steps" in downloads.report(tab)


def test_what_flatters_the_trial_is_said_beside_its_verdict(tmp_path):
    changes = sections(procedures=with_rule(), observation={"survey": {"error": {"kind": "none"}}})
    tab = Tab(Workbench(example.study(tmp_path, **changes), Language()))
    assert "flatters the rule" in str(tables.reasons(tab))
    choose(tab, "start", "TAC_5")
    assert "flatters the rule" not in str(tables.reasons(tab))
