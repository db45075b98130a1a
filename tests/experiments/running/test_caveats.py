"""Whatever flatters a rule is said beside its verdict."""

import numpy as np
import pytest

import experiments
from experiments import Experiment
from experiments.running.point_warnings import point_warnings
from mse import ObservationError
from mse.language import LANGUAGES, Language
from mse.pages.page import Warnings
from mse.report.sections.answer import verdict_sentences
from tests import example

ICES = {"kind": "ices_hockey_stick", "index": "survey", "f_target": 0.3, "trigger": 15}
PLUNDER = {"plunder": {"kind": "constant_catch", "tac": 100}, "closed": {"kind": "constant_catch", "tac": 0}}
BASE = example.tables()["operating_models"]["base"]


class Steady(ObservationError):
    sd: float

    def multipliers(self, context):
        return np.exp(context.random.normal(0, self.sd))


def experiment(**changes):
    return Experiment(**example.tables() | {"operating_models": {"base": BASE}, "metrics": {}} | changes)


def beside_the_verdict(evaluation, language="en"):
    blocks = verdict_sentences(evaluation, Language(language), "")
    said = [item for block in blocks if isinstance(block, Warnings) for item in block.items]
    return [item for item in said if "mse hindcast" not in item]


def test_an_f_applied_to_the_true_stock_is_said_once_for_all_the_rules_concerned(caplog):
    on_f = {"ices": ICES, "steady": {"kind": "constant_f", "f": 0.2}}
    others = {"with_tac": ICES | {"biomass": "survey"}, "closed": {"kind": "constant_f", "f": 0}}
    experiments.check(experiment(procedures=on_f | others))
    assert "ices, steady: the advised F is applied to the true stock" in caplog.text
    evaluation = experiments.run(experiment(procedures={"ices": ICES | {"label": "MSY rule"}}))
    for code in LANGUAGES:
        (said,) = beside_the_verdict(evaluation, code)
        assert said.startswith("MSY rule")


@pytest.mark.parametrize(
    ("error", "said"),
    [
        ({"kind": "none"}, True),
        ({"kind": "lognormal", "sd": 0.04}, True),
        ({"kind": "lognormal", "sd": 0.1}, False),
        ({"kind": "resample"}, False),
        (Steady(sd=0.02), True),
        (Steady(sd=0.3), False),
    ],
)
def test_data_that_are_too_precise_are_said_of_the_rules_that_read_them(caplog, error, said):
    experiments.check(experiment(observation={"survey": {"error": error}}))
    assert ("precautionary, precautionary_15: the data (survey) are simulated with no" in caplog.text) == said
    assert "TAC_5" not in caplog.text


def test_a_stock_that_would_fall_unfished_must_keep_most_of_the_unfished_ssb():
    metrics = {"now": {"kind": "growth"}, "former": {"kind": "growth", "unfished_share": 0}}
    models = {"base": BASE | {"natural_mortality": {"kind": "fixed", "value": 0.6}}}
    evaluation = experiments.run(experiment(operating_models=models, procedures=PLUNDER, metrics=metrics))
    found = evaluation.performance.set_index(["metric", "procedure"])
    assert found.loc["now", "value"].to_dict() == {"plunder": 0, "closed": 1}
    assert found.loc["former", "verdict"].tolist() == ["pass", "pass"]
    now, former, easy = beside_the_verdict(evaluation)
    assert "80 % of the unfished" in now.replace("\u00a0", " ")
    assert "in favour of every procedure" in former
    assert easy.startswith("“former”, set")


@pytest.mark.parametrize(
    ("metric", "changes", "easy"),
    [
        ({"when": "ssb > LRP"}, {}, False),
        ({"when": "ssb > 0 * LRP"}, {}, True),
        ({"when": "f < 4"}, {}, True),
        ({"when": "catch >= 0"}, {}, False),
        ({"when": "biomass > LRP", "years": [1, 1]}, {}, True),
        ({"when": "ssb > LRP"}, {"max_f": 0.1}, True),
    ],
)
def test_a_standard_that_no_catch_could_spoil_is_named(metric, changes, easy):
    metrics = {"safe": {"kind": "probability", "at_least": 0.9} | metric}
    said = beside_the_verdict(experiments.run(experiment(procedures=PLUNDER, metrics=metrics, **changes)))
    assert ["fished as hard as it can be" in one for one in said] == [True] * easy


@pytest.mark.parametrize(("spawning_time", "easy"), [(0, True), (0.25, False)])
def test_no_catch_can_spoil_the_first_years_ssb_if_spawning_comes_first(spawning_time, easy):
    metrics = {"safe": {"kind": "probability", "when": "ssb > LRP", "years": [1, 1], "at_least": 0.9}}
    light = experiment(procedures={"light": {"kind": "constant_catch", "tac": 1}, "closed": PLUNDER["closed"]})
    evaluation = experiments.run(light.varied(stocks={"example": {"spawning_time": spawning_time}}, metrics=metrics))
    assert len(beside_the_verdict(evaluation)) == easy


@pytest.mark.parametrize(
    ("limit", "f", "said"), [(15, 2.5, []), (40, 0.2, []), (40, 2.5, ["f"]), (200, 0.2, ["limit"])]
)
def test_points_beyond_the_history_are_named_beside_the_verdict(tmp_path, limit, f, said):
    points = {"LRP": {"kind": "fixed", "value": limit}, "Fref": {"kind": "f_spr", "spr": 0.4, "times": f / 0.2}}
    study = example.study(tmp_path, reference_points=points, metrics={})
    found = [one.key for one in point_warnings(study, study.points(1)) if one.values["set"] == "reference"]
    assert found == [f"models.{point}_beyond_history" for point in said]
