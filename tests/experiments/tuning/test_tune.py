"""`mse tune` on the synthetic example, checked against ordinary runs."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import experiments
from mse.errors import InputError, SimulationError
from operating_models import reference_points
from tests import example

RISK, CATCH = "P(SSB > LRP)", "Median catch"
METRICS = example.tables()["metrics"]
SMALL = {"candidates": 48, "confirm": 200}
OPTIONS = ["--candidates", 48, "--confirm", 200]
OWN = """
from mse import Metric
from procedures import Rule

class Rate(Rule):
    rate: float

    def tac(self, data):
        return self.rate * data.recent_mean("survey", 3)

class InPython(Rate):
    def tac(self, data):
        return float(super().tac(data))

class LowestSsb(Metric):
    def per_simulation(self, outcome):
        return outcome["ssb"].min(axis=1)
"""


@pytest.fixture
def write(tmp_path):
    """The example with one constant catch, `fixed`."""
    (tmp_path / "mine.py").write_text(OWN)
    fixed = {"fixed": {"kind": "constant_catch", "tac": 5, "label": "As now"}}
    return lambda **changes: example.write(tmp_path, **{"procedures": fixed} | changes)


def tune(path, out=None, low=3, high=10, **options):
    aim = {} if "target" in options else {"maximize": CATCH}
    return experiments.tune(path, "fixed", {"tac": (low, high)}, out, **SMALL | aim | options)


def assert_as_run(tuning, write, table, keys, **changes):
    """Every candidate's numbers and verdict are those of an ordinary run."""
    rows = tuning.candidates.to_dict("records")
    procedures = {str(at): table | {key: row[key] for key in keys} for at, row in enumerate(rows)}
    run = experiments.run(write(**changes, procedures=procedures))
    assert list(run.verdicts["verdict"]) == [row["verdict"] for row in rows]
    assert list(run.verdicts["close_call"]) == [row["close_call"] for row in rows]
    scores = [one for one in run.performance.itertuples() if f"{one.metric} [{one.set}]" in rows[0]]
    assert len(scores) >= 2 * len(rows)
    for one in scores:
        found = (rows[int(one.procedure)][f"{one.metric} [{one.set}]{end}"] for end in ("", " standard_error"))
        assert tuple(found) == pytest.approx((one.value, one.standard_error), rel=1e-9, abs=1e-12)


def test_the_pasted_rule_passes_on_an_unseen_seed_and_a_larger_one_fails(write, command, tmp_path):
    path, out = write(), tmp_path / "results"
    done = command("tune", path, "fixed", "--vary", "tac=3:10", "--maximize", CATCH, *OPTIONS)
    assert done.status == 0
    written, table = (out / "tuned.toml").read_text("utf-8"), pd.read_csv(out / "candidates.csv")
    tac = tomllib.loads(written)["procedures"]["fixed_tuned"]["tac"]
    assert list(table.loc[table["winner"], "tac"]) == [tac]
    assert tac < table.loc[table["verdict"] == "pass", "tac"].max()
    for text in (written, done.out, (out / "tuning.html").read_text("utf-8")):
        assert "synthetic" in text
        assert "The standard that binds is “P(SSB" in text
    larger = f'[procedures.larger]\nlike = "fixed_tuned"\ntac = {1.1 * tac}'
    path.write_text("\n".join([path.read_text("utf-8"), written, larger]), "utf-8")
    verdicts = experiments.run(path, seed=77, simulations=1000).verdicts.set_index("procedure")["verdict"]
    assert list(verdicts[["fixed_tuned", "larger"]]) == ["pass", "fail"]


def test_the_page_draws_the_frontier_and_the_rule_and_lists_impossible_candidates(write, tmp_path):
    path = write(procedures={"<b>rule": example.PRECAUTIONARY})
    experiments.tune(path, "<b>rule", {"lower.index": (2, 22)}, tmp_path, maximize=CATCH, **SMALL)
    assert {file.stem for file in (tmp_path / "tuning_figures").iterdir()} == {"frontier", "numbers", "rule"}
    assert "<b>rule" not in (tmp_path / "tuning.html").read_text("utf-8")
    table = pd.read_csv(tmp_path / "candidates.csv")
    assert list(table["verdict"] == "impossible") == list(table["lower.index"] >= 18) == list(table["note"].notna())
    assert table["note"].notna().any()


def test_candidates_have_the_numbers_of_a_run_and_share_their_reference_points(write, monkeypatch):
    calls, compute = [], reference_points.compute
    monkeypatch.setattr(reference_points, "compute", lambda *given: calls.append(given[2:]) or compute(*given))
    metrics = METRICS | {
        "growth": {"kind": "growth"},
        "F": {"kind": "years_meeting", "when": "f < Fref", "at_least": 1},
    }
    tuning = tune(write(metrics=metrics), seed=5, simulations=150, candidates=100, confirm=300)
    assert sorted(call[:2] for call in calls) == [(1, 150)] * 3 + [(1, 300)] * 3
    assert tuning.outcome == "confirmed"
    assert len(tuning.candidates) == 100
    assert not any("variability" in column for column in tuning.candidates)
    assert_as_run(tuning, write, {"kind": "constant_catch"}, ["tac"], metrics=metrics, seed=5, simulations=150)


def test_a_share_that_must_be_one_can_be_confirmed_and_is_pointed_out(write, command, tmp_path):
    path = write(metrics=METRICS | {RISK: METRICS[RISK] | {"at_least": 1}})
    done = command("tune", path, "fixed", "--vary", "tac=0:8", "--maximize", CATCH, *OPTIONS)
    said = " ".join(done.out.split())
    assert "with a margin" in said
    assert "can be met but never exceeded" in said
    winner = pd.read_csv(tmp_path / "results" / "candidates.csv").query("winner")
    assert winner[f"{RISK} [robustness]"].item() == pytest.approx(1)


def test_targets_within_and_beyond_reach(write):
    path = write()
    within, beyond = (tune(path, target=(CATCH, value)) for value in (4.2, 9))
    assert (within.on_target, within.binding) == (True, None)
    assert within.winner["tac"] == pytest.approx(4.2, rel=0.005)
    assert beyond.on_target is False
    assert beyond.winner["tac"] == pytest.approx(tune(path).winner["tac"], rel=0.02)


def test_the_objective_is_taken_on_the_set_named(write):
    path = write(metrics={RISK: {"kind": "probability", "when": "ssb > LRP"}, CATCH: METRICS[CATCH]})
    usual, poor = (tune(path, target=(RISK, 0.8), set_name=name) for name in (None, "robustness"))
    assert usual.on_target
    assert poor.winner["tac"] < usual.winner["tac"] - 0.2
    assert set(usual.candidates["verdict"]) == {""}


def test_when_nothing_passes_it_says_so_in_french_and_withdraws_the_earlier_rule(write, command, tmp_path):
    path, out = write(), tmp_path / "results"
    tune(path, out, high=4)
    assert "At an end of the range searched: tac" in (out / "tuned.toml").read_text("utf-8")
    done = command("tune", path, "fixed", "--vary", "tac=9:12", "--target", f"{RISK}=0.9", "--language", "fr", *OPTIONS)
    assert done.status == 0
    assert not (out / "tuned.toml").exists()
    for text in (done.out, (out / "tuning.html").read_text("utf-8")):
        assert "Aucune candidate ne respecte toutes les normes. La plus proche a tac = 9." in " ".join(text.split())


def test_an_undefined_metric_meets_no_standard_and_cannot_be_the_objective(write):
    undefined = {"kind": "mean", "of": "catch / (tac - tac)", "at_least": 0}
    path = write(metrics=METRICS | {"undefined": undefined})
    tuning = tune(path)
    assert (tuning.outcome, tuning.winner, tuning.binding.metric) == ("nothing_passes", None, "undefined")
    with pytest.raises(InputError, match="cannot be ranked"):
        tune(path, maximize="undefined")


def test_the_standards_of_every_population_count_unless_a_set_does_not_decide(write):
    tables = example.tables()
    stocks = {name: tables["stocks"]["example"] | {"population": name} for name in ("example", "south")}
    models = tables["operating_models"]
    models["poor_recruitment"]["stock"] = "south"
    models["poor_recruitment"]["recruitment"]["r0"] = 12
    metrics = {name: METRICS[name] for name in (RISK, CATCH)}
    both, north = (
        tune(write(stocks=stocks, operating_models=models, metrics=metrics, sets={"robustness": {"decides": decides}}))
        for decides in (True, False)
    )
    assert (both.binding, north.binding) == (("robustness", RISK), ("reference", RISK))
    assert both.winner["tac"] < north.winner["tac"]


def test_a_users_rule_and_metric_with_a_whole_number(write):
    rule = {"kind": "mine.py:Rate", "rate": 0.3}
    metrics = METRICS | {"lowest": {"kind": "mine.py:LowestSsb", "at_least": 25}}
    path = write(procedures={"mine": rule}, metrics=metrics)
    tuning = experiments.tune(path, "mine", {"rate": (0.1, 0.8), "interval": (1, 3)}, maximize=CATCH, **SMALL)
    assert tuning.binding.metric == "lowest"
    assert type(tuning.winner["interval"]) is int
    with pytest.raises(SimulationError, match=r"mine \(rate=-[\d.]+\).*advice is -"):
        experiments.tune(path, "mine", {"rate": (-1, -0.99999)}, maximize=CATCH, candidates=2)
    assert_as_run(tuning, write, rule, ["rate", "interval"], metrics=metrics)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--maximize|Median catch", "Name a number to vary"),
        ("--vary|tac=3:9", "Give one aim"),
        ("--vary|tac=3:9|--maximize|Median catch|--target|Median catch=4", "Give one aim"),
        ("--vary|tac=3:9|--maximize|median cach", 'Did you mean "Median catch"'),
        ("--vary|tac=3:9|--target|Median catch", "METRIC=VALUE"),
        ("--vary|tac=3:9|--target|Median catch=nan", "finite number"),
        ("--vary|tac=3:9|--maximize|Median catch|--set|robust", 'Did you mean "robustness"'),
        ("--vary|tac=3:9|--maximize|Median catch|--confirm|50", "from 100"),
        ("--vary|tac=3:9|--maximize|Median catch|--candidates|0", "number of candidates"),
        ("--vary|tac=3:9|--vary|tac=4:5|--maximize|Median catch", "twice"),
        ("--vary|tac=3,5:9|--maximize|Median catch", "KEY=LOW:HIGH"),
        ("--vary|tac=9:3|--maximize|Median catch", "from a lower number"),
        ("--vary|tac=3:inf|--maximize|Median catch", "from a lower number"),
        ("--vary|tacs=3:9|--maximize|Median catch", 'Did you mean "tac"'),
        ("--vary|tac.a.b=3:9|--maximize|Median catch", "no number"),
        ("--vary|label=3:9|--maximize|Median catch", "no number"),
        ("--vary|interval=1.2:2.5|--maximize|Median catch", "whole number"),
        ("--vary|max_change=-2:-1|--maximize|Median catch", "No candidate in these ranges is possible"),
    ],
)
def test_a_fault_is_named_and_nothing_is_written(write, command, tmp_path, arguments, said):
    done = command("tune", write(), "fixed", *arguments.split("|"))
    assert (done.status, said in done.err) == (2, True), done.err
    assert not (tmp_path / "results").exists()


def test_a_users_own_file_is_not_overwritten(write, tmp_path):
    (tmp_path / "tuned.toml").write_text("mine")
    with pytest.raises(InputError, match="in the way"):
        tune(write(), tmp_path)
    assert (tmp_path / "tuned.toml").read_text() == "mine"


@pytest.mark.slow
def test_workers_and_plain_python_find_what_one_compiled_process_does(write):
    def search(kind, **options):
        models = {"base": example.tables()["operating_models"]["base"]}
        procedures, metrics = {"mine": {"kind": f"mine.py:{kind}", "rate": 0.3}}, {CATCH: METRICS[CATCH]}
        metrics["lowest"] = {"kind": "mine.py:LowestSsb", "at_least": 25}
        path = write(procedures=procedures, operating_models=models, metrics=metrics, years=10, simulations=10)
        return experiments.tune(path, "mine", {"rate": (0.1, 0.9)}, maximize=CATCH, candidates=8, confirm=20, **options)

    alone = search("Rate")
    for other in (search("Rate", workers=2), search("InPython")):
        pd.testing.assert_frame_equal(other.candidates, alone.candidates, rtol=1e-9)
        assert other.winner == alone.winner


@pytest.mark.slow
def test_the_tuned_haddock_rule_passes_on_an_unseen_seed(tmp_path):
    catch = "Median catch, 10 years"
    tuning = experiments.tune("haddock", "PA_1_8.6", {"upper.tac": (4, 14)}, maximize=catch, candidates=100)
    assert tuning.outcome == "confirmed"
    path = experiments.new(tmp_path / "case", case="haddock")
    pasted = (
        f'\n[procedures.tuned]\nlike = "PA_1_8.6"\nupper = {{ index = 25.9, tac = {tuning.winner["upper.tac"]} }}\n'
    )
    path.write_text(path.read_text("utf-8") + pasted, "utf-8")
    verdicts = experiments.run(path, seed=3001, simulations=1000).verdicts.set_index("procedure")["verdict"]
    assert verdicts["tuned"] == "pass"
    assert np.isclose(tuning.winner["upper.tac"], 8.6, rtol=0.15)


def test_a_tuning_shows_its_answer_and_gives_its_rule_back(write):
    path = write()
    tuning = tune(path, language="fr")
    shown = tuning._repr_html_()
    assert all(text in shown for text in (str(tuning.winner["tac"]).replace(".", ","), "synthétique", "<img"))
    assert "synthétique" in repr(tuning.evaluation)
    assert "<svg" in tuning.figure("frontier")._repr_svg_()
    varied = experiments.Experiment.read(path).varied(procedures={"fixed": tuning.procedure})
    table = varied.tables["procedures"]["fixed"]
    assert (table["kind"], table["tac"], "label" in table) == ("constant_catch", tuning.winner["tac"], False)


def test_a_nearest_miss_is_not_given_as_a_tuned_procedure(write):
    tuning = tune(write(), low=20, high=30)
    assert "tuning.procedure" not in tuning._repr_html_()
    with pytest.raises(SimulationError, match="no tuned procedure"):
        _ = tuning.procedure


@pytest.mark.slow
def test_a_screened_search_finds_the_winner_of_a_whole_one(monkeypatch, tmp_path):
    def tuned(out):
        vary = {"upper.tac": (3, 12)}
        return experiments.tune("example", "precautionary", vary, out, maximize="Median catch", candidates=1600)

    screened = tuned(tmp_path)
    monkeypatch.setattr("experiments.tuning.judge.Judge.for_screening", lambda _: None)
    whole = tuned(None)
    aside = screened.candidates.query("verdict == 'set_aside'")
    assert len(aside) > 400 and "set aside" in (tmp_path / "tuning.html").read_text("utf-8")
    ours, theirs = (one.chosen_scores[1] for one in (screened, whole))
    assert ours.objective[0] == pytest.approx(theirs.objective[0], abs=theirs.standard_error[0, 0])
