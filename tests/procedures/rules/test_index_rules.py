from math import exp, log, nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from procedures.rules.harvest_rate import ConstantHarvestRate
from procedures.rules.index_slope import IndexSlope
from procedures.rules.index_target import IndexTarget
from procedures.rules.piecewise_linear import PiecewiseLinear
from procedures.rules.two_over_three import TwoOverThree
from tests.procedures.observed import advice_of, amounts, branch_of, observed

TARGET = IndexTarget(index="survey", target={"index": 30, "tac": 8}, threshold=10)
POINTS = [{"index": 10, "value": 1}, {"index": 20, "value": 5}, {"index": 40, "value": 6}]


@pytest.mark.parametrize(("window", "tac"), [(1, 7.5), (3, 5.0), (4, 10.0)])
def test_harvest_rate_is_a_share_of_the_mean_of_the_years_surveyed(window, tac):
    rule = ConstantHarvestRate(index="survey", rate=0.25, window=window)
    assert advice_of(rule, 80, 10, nan, 30).amount == approx(tac)


@pytest.mark.parametrize(
    ("index", "tac", "branch"),
    [(5, 1, "below_threshold"), (10, 4, "below_target"), (20, 6, "below_target"), (40, 10, "above_target")],
)
def test_index_target_by_hand(index, tac, branch):
    assert advice_of(TARGET, index).amount == approx(tac)
    assert branch_of(TARGET, index) == branch


def test_index_target_averages_five_years():
    assert advice_of(TARGET, 99, 10, 20, 30, 40, 50).amount == approx(8)


def test_index_slope_by_hand():
    halving = (99, 160, 80, 40, 20, 10)
    rule = IndexSlope(index="survey")
    assert advice_of(rule, *halving, last_tac=10).amount == approx(10 * (1 - 0.4 * log(2)))
    assert (branch_of(rule, *halving), branch_of(rule, 1, 2)) == ("falling", "not_falling")
    assert advice_of(IndexSlope(index="survey", gain=2), *halving, last_tac=10).amount == 0
    assert advice_of(IndexSlope(index="survey", window=2), 99, 1, exp(0.5), catch=10).amount == approx(12)


@given(st.lists(st.floats(0.01, 1e4) | st.just(nan), min_size=6, max_size=6))
def test_the_slope_is_that_of_a_regression_on_the_years_surveyed(values):
    slope, seen = IndexSlope(index="survey", window=6).indicator(observed(values)), np.flatnonzero(np.isfinite(values))
    expected = np.polyfit(seen, np.log(values)[seen], 1)[0] if len(seen) > 1 else nan
    assert slope == approx(expected, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize(
    ("survey", "keys", "tac", "branch"),
    [
        ((99, 9, 10, 11, 10, 12), {}, 110, "within_cap"),
        ((9, nan, 11, nan, 9), {}, 90, "within_cap"),
        ((9, 10, 11, 14, 16), {}, 120, "capped_rise"),
        ((9, 10, 11, 4, 6), {}, 80, "capped_fall"),
        ((9, 10, 11, 14, 16), {"cap": 0.8}, 150, "within_cap"),
        ((99, 9, 11, 10.5), {"recent": 1, "earlier": 2}, 105, "within_cap"),
    ],
)
def test_two_over_three_by_hand(survey, keys, tac, branch):
    rule = TwoOverThree(index="survey", **keys)
    assert advice_of(rule, *survey, last_tac=100).amount == approx(tac)
    assert branch_of(rule, *survey) == branch


@pytest.mark.parametrize("survey", [(9, 10, 11, nan, nan), (nan, nan, nan, 9, 10), (0, 0, 0, 9, 10)])
def test_two_over_three_rolls_over_without_either_mean(survey):
    advice = advice_of(TwoOverThree(index="survey"), *survey, last_tac=100)
    assert (advice.amount, advice.fallback) == (100, True)


def test_a_lowest_tac_lets_a_rule_on_the_last_tac_recover_from_a_crash():
    rule = IndexSlope(index="survey", window=2, gain=1)
    assert amounts(rule, [100, 1, exp(1)], min_tac=0.5) == approx([5, 0.5, 1])


@pytest.mark.parametrize(
    ("gives", "expected"), [("tac", [1, 3, 5.5, 6]), ("harvest_rate", [5, 45, 165, 300]), ("f", [1, 3, 5.5, 6])]
)
def test_piecewise_linear_by_hand(gives, expected):
    rule = PiecewiseLinear(index="survey", points=POINTS, gives=gives)
    advice = [advice_of(rule, index) for index in (5, 15, 30, 50)]
    assert [one.amount for one in advice] == approx(expected)
    assert [one.branch for one in advice] == [0, 1, 1, 2]
    assert {bool(one.is_f) for one in advice} == {gives == "f"} == {rule.advises_f}


@given(st.dictionaries(st.integers(0, 100), st.floats(0, 50), min_size=2, max_size=6))
def test_piecewise_linear_is_numpys_interpolation(points):
    corners, index = sorted(points.items()), np.linspace(0, 120, 241)
    rule = PiecewiseLinear(index="survey", points=[{"index": x, "value": y} for x, y in corners])
    assert rule.curve(index) == approx(np.interp(index, *np.transpose(corners)))


def test_points_out_of_order_are_refused():
    with pytest.raises(ValueError, match="20 follows 40"):
        PiecewiseLinear(index="survey", points=POINTS[::-1])
    with pytest.raises(ValueError, match="must be below target"):
        IndexTarget(index="survey", target={"index": 30, "tac": 8}, threshold=30)
