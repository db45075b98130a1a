"""Metrics and verdicts against values worked by hand, and against plain NumPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse import InputError
from mse.metrics import KINDS, YearsMeeting, estimates
from mse.metrics.estimates import Estimate
from mse.metrics.outcome import Outcome
from mse.results.evaluation import estimate
from mse.results.verdicts import Standard, overall_verdicts


def outcome(ssb=((8, 12, 14), (12, 9, 9)), catch=((10, 12, 6), (0, 0, 5)), limit=(10, 10)):
    series = {"ssb": np.array([ssb], float), "catch": np.array([catch], float)}
    unfished = np.array([[20.0] * 3, [20, 20, 10]])
    return Outcome(series.__getitem__, {"LRP": np.array(limit, float)}, np.array([11.0, 11.0]), unfished)


def value(kind, outcomes=None, weights=(1.0,), **keys):
    return estimate(KINDS[kind](**keys), outcomes or [outcome()], weights).value[0]


@pytest.mark.parametrize(
    ("kind", "keys", "expected"),
    [
        ("probability", {"when": "ssb > LRP"}, 3 / 6),
        ("probability", {"when": "ssb > LRP", "years": (3, 3)}, 1 / 2),
        ("probability", {"when": "ssb >= 1.2 * LRP and not catch > 10"}, 2 / 6),
        ("probability", {"when": "8 < ssb < 13 or catch < 0"}, 4 / 6),
        ("years_meeting", {"when": "ssb > 8.5", "probability": 0.75}, 2 / 3),
        ("years_meeting", {"when": "ssb > 8.5", "probability": 0.5}, 1),
        ("mean", {"of": "catch"}, 33 / 6),
        ("mean", {"of": "ssb / LRP", "years": (1, 2)}, 4.1 / 4),
        ("median", {"of": "catch"}, 5.5),
        ("variability", {}, (20 + 50) / 2),
        ("variability", {"relative_to": "later"}, (100 / 6 + 100) / 2),
        ("variability", {"years": (1, 2)}, 10),
        ("large_changes", {}, 3 / 2),
        ("large_changes", {"above": 0.2}, 2 / 2),
        ("growth", {"after": 2}, 1 / 2),
        ("growth", {"after": 3}, 1),
    ],
)
def test_a_metric_has_its_hand_worked_value(kind, keys, expected):
    assert value(kind, **keys) == pytest.approx(expected)


def test_models_are_weighted():
    models = [outcome(), outcome(ssb=np.full((2, 3), 30), catch=np.full((2, 3), 100))]
    assert value("probability", models, (0.75, 0.25), when="ssb > LRP") == 0.625
    assert value("median", models, (0.75, 0.25), of="catch") == 0.75 * 5.5 + 25
    assert value("median", models, (0.8, 0.2), of="catch", combine="pooled") == 6


@pytest.mark.parametrize("kind", ["probability", "years_meeting"])
def test_an_undefined_reference_point_gives_no_value(kind):
    assert np.isnan(value(kind, [outcome(limit=(10, np.nan))], when="ssb > LRP"))


@given(st.integers(0, 999), st.integers(1, 9), st.integers(1, 6), st.integers(1, 3))
def test_a_pooled_median_is_the_median_of_repeated_models(seed, simulations, years, times):
    one, other = np.random.default_rng(seed).integers(0, 20, (2, 3, simulations, years)).astype(float)
    found = estimates.quantile([one, other], [times / (times + 1), 1 / (times + 1)], 0.5, pooled=True).value
    np.testing.assert_allclose(found, np.median(np.concatenate([one] * times + [other], axis=1), axis=(1, 2)))
    np.testing.assert_allclose(estimates.quantile([one], [1.0], 0.5, pooled=False).value, np.median(one, axis=(1, 2)))


def test_a_copy_of_a_model_does_not_shrink_the_error():
    values = np.random.default_rng(1).normal(size=(1, 50))
    expected = values.std(ddof=1) / np.sqrt(50)
    assert estimates.mean([values, values], [0.5, 0.5]).standard_error == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    ["__import__('os').getcwd() > 1", "ssb.real > 1", "ssb[0] > 1", "ssb ** 99 > 1", "ssb", "ssb == LRP", "1 > 0"],
)
def test_a_condition_is_only_comparisons_and_arithmetic(text):
    with pytest.raises(InputError):
        KINDS["probability"](when=text)


@pytest.mark.parametrize(
    ("found", "error", "verdict", "close"),
    [
        (0.80, 0.02, "pass", False),
        (0.78, 0.02, "pass", True),
        (0.75, 0.0, "pass", False),
        (0.72, 0.02, "fail", True),
        (0.70, 0.02, "fail", False),
        (0.90, np.nan, "pass", True),
        (np.nan, np.nan, "", False),
    ],
)
def test_a_close_call_is_one_that_two_standard_errors_could_reverse(found, error, verdict, close):
    for sign, standard in ((1, Standard(at_least=0.75)), (-1, Standard(at_most=-0.75))):
        values = Estimate(*np.array([[sign * found, error, sign * found - 2 * error, sign * found + 2 * error, 0]]).T)
        assert (standard.verdict(values)[0], standard.close_call(values)[0]) == (verdict, close)


def test_a_procedure_passes_only_if_it_meets_every_standard():
    rows = {
        "clear": [("pass", False), ("pass", False)],
        "nearly": [("pass", False), ("fail", True)],
        "surely not": [("fail", False), ("pass", True)],
        "unknown": [("pass", False), ("", False)],
    }
    flat = [("", name, *row, 0.5, np.inf) for name, some in rows.items() for row in some]
    scores = pd.DataFrame(flat, columns=["population", "procedure", "verdict", "close_call", "at_least", "at_most"])
    found = overall_verdicts(scores)[["verdict", "close_call"]].to_numpy().tolist()
    assert found == [["pass", False], ["fail", True], ["fail", False], ["", False]]


@pytest.mark.parametrize(("hits", "close"), [(57, True), (63, False)])
def test_every_year_is_a_close_call_only_if_some_year_is_within_two_errors(hits, close):
    events = np.ones((1, 100, 5))
    events[0, hits:, 2] = 0
    assert (
        Standard(at_least=1).close_call(
            estimates.from_probabilities([events], [1.0], YearsMeeting(when="f < 1").from_yearly, 0.5)
        )[0]
        == close
    )
