"""Inputs that are possible but suspect get a warning, and options that could do nothing are refused."""

import numpy as np
import pytest

import experiments
from experiments.experiment import load
from mse.language import Language
from mse.report.sections.assumptions import models_table
from mse.report.sections.names import Names
from tests import example

POINTS = example.tables()["reference_points"]
GROWTH = {"growth": {"kind": "growth"}}


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"metrics": GROWTH}, ""),
        ({"metrics": GROWTH, "reference_points": {"Blim": POINTS["LRP"]}}, "LRP is missing or undefined"),
        ({"metrics": {"growth": {"kind": "growth", "at_least": 0.5}}, "reference_points": {}}, ""),
        ({"reference_points": POINTS | {"LRP": {"kind": "fixed", "value": 15}}}, ""),
        ({"reference_points": POINTS | {"LRP": {"kind": "fixed", "value": 15_000}}}, "LRP, 15,000, is far"),
        ({"reference_points": POINTS | {"B": {"kind": "fixed", "value": 0.015, "of": "ssb"}}}, "B, 0.015, is far"),
        ({"procedures": {"a": example.PRECAUTIONARY | {"max_change": 15}}}, "1,500 % a year"),
        ({"procedures": {"a": example.PRECAUTIONARY | {"lower": {"index": 9, "tac": 1000}}}}, "TAC of 1,000"),
    ],
)
def test_suspect_inputs(tmp_path, command, changes, said):
    done = command("check", example.write(tmp_path, **changes))
    assert done.status == 0
    assert said in done.err
    assert bool(done.err) == bool(said)


@pytest.mark.parametrize(
    ("keys", "said"), [({"sd": 60}, "less than or equal to 5"), ({"years": [2000, 2020]}, "nothing is fitted")]
)
def test_recruitment_keys_that_cannot_be_meant(tmp_path, command, keys, said):
    models = example.tables()["operating_models"]
    models["poor_recruitment"]["recruitment"] |= keys
    done = command("check", example.write(tmp_path, operating_models=models))
    assert done.status == 2
    assert said in done.err


def test_png_needs_the_report(tmp_path, command):
    assert command("run", "example", "--out", tmp_path, "--png", "--no-report").status == 2


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("doubts")
    experiments.run(
        example.write(folder, {"label": {"en": "Cod", "fr": "Morue"}}, metrics=GROWTH), folder / "out", report=False
    )
    return experiments.open_results(folder / "out")


def test_the_standard_that_follows_status_can_be_removed(stored):
    assert set(stored.performance["verdict"]) <= {"pass", "fail"}
    assert set(stored.revised(standards={"growth": None}).performance["verdict"]) == {""}


def test_an_index_has_its_unit_in_each_language(stored):
    assert [Names(stored, Language(code)).unit("index_survey") for code in ("en", "fr")] == ["kg/tow", "kg/trait"]


def test_a_stock_goes_by_its_label(stored):
    assert "Morue" in models_table(stored, Language("fr")).rows[0][3]


def test_a_rule_is_drawn_within_its_bounds(tmp_path):
    bounded = example.PRECAUTIONARY | {"min_tac": 2, "max_tac": 5}
    entry = load(example.write(tmp_path, procedures={"bounded": bounded})).procedure("bounded")
    assert entry.curve(np.array([1.0, 100.0])).tolist() == [2, 5]
