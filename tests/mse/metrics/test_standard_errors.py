"""The stated standard error is the spread that other seeds would give."""

import pandas as pd
import pytest

from experiments.running.run import evaluate
from mse.metrics import KINDS
from tests import example

SEEDS = 200
METRICS = {
    "probability": {"kind": "probability", "when": "ssb > USR"},
    "years_meeting": {"kind": "years_meeting", "when": "ssb > USR", "probability": 0.72},
    "growth": {"kind": "growth", "after": 8},
    "mean": {"kind": "mean", "of": "catch"},
    "median": {"kind": "median", "of": "catch"},
    "pooled median": {"kind": "median", "of": "ssb / LRP", "combine": "pooled"},
    "variability": {"kind": "variability"},
    "large_changes": {"kind": "large_changes"},
    **{f"risk {type}": {"kind": "risk", "when": "ssb < USR", "type": type} for type in (1, 2, 3)},
    "time_to": {"kind": "time_to", "when": "ssb < LRP", "probability": 0.2},
    "quantile": {"kind": "quantile", "of": "catch", "probability": 0.1},
    "averaged quantile": {"kind": "quantile", "of": "ssb", "probability": 0.8, "combine": "average"},
    "average_variation": {"kind": "average_variation"},
}


@pytest.fixture(scope="module")
def over_seeds(tmp_path_factory):
    """Two weighted models that share their draws, under a rule that holds SSB not far above the USR.

    A time needs a probability that passes through its level, which a steady decline gives.
    """
    models = {name: table for name, table in example.tables()["operating_models"].items() if "set" not in table}
    rule = {"rule": example.PRECAUTIONARY | {"upper": {"index": 18, "tac": 8.7}}}
    rule["too much"] = {"kind": "constant_catch", "tac": 7.5}
    study = example.study(tmp_path_factory.mktemp("seeds"), operating_models=models, procedures=rule, metrics=METRICS)
    found = pd.concat(evaluate(study, seed=seed).performance for seed in range(SEEDS))
    return found[(found["procedure"] == "too much") == (found["metric"] == "time_to")].set_index("metric")


def test_every_kind_of_metric_is_tried():
    assert {metric["kind"] for metric in METRICS.values()} == set(KINDS)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.slow
def test_the_spread_over_seeds_is_within_a_quarter_of_the_stated_error(over_seeds, metric):
    values, errors = over_seeds.loc[metric, "value"], over_seeds.loc[metric, "standard_error"]
    assert values.std() > 0
    assert values.std() == pytest.approx(errors.mean(), rel=0.25)
