from math import nan

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from procedures.rules.precautionary import Precautionary
from tests.procedures.observed import advice_of, branch_of


def haddock(lower_tac=1.0, index_unit=1.0, tac_unit=1.0, **keys):
    lower = {"index": 15.2 * index_unit, "tac": lower_tac * tac_unit}
    return Precautionary(index="survey", lower=lower, upper={"index": 25.9 * index_unit, "tac": 8.6 * tac_unit}, **keys)


@pytest.mark.parametrize(("lower_tac", "tacs"), [(0, [0, 2.9791, 8.6, 13.2819]), (1, [1, 3.7046, 8.6, 13.2819])])
def test_the_haddock_rules(lower_tac, tacs):
    assert [advice_of(haddock(lower_tac), index).amount for index in (10, 20, 25.9, 40)] == approx(tacs, abs=5e-5)


def test_branches():
    named = [branch_of(haddock(), index) for index in (10, 20, 40)]
    assert named == ["below_lower", "between", "above_upper"]


def test_a_missed_year_is_left_out_and_not_replaced_by_an_older_one():
    assert advice_of(haddock(), 99, 15, nan, 25).amount == approx(3.7046, abs=5e-5)
    assert advice_of(haddock(window=1), 99, 15, nan, 40).amount == approx(13.2819, abs=5e-5)


def test_with_no_value_the_last_tac_rolls_over_or_else_the_last_catch():
    advice = advice_of(haddock(), 40, nan, nan, nan, last_tac=6)
    assert (advice.amount, advice.fallback) == (6, True)
    assert advice_of(haddock(), nan, catch=4).amount == 4
    assert not advice_of(haddock(), 40, nan, nan).fallback


@given(st.floats(0, 100), st.floats(0, 1), st.sampled_from([0, 1]))
def test_the_tac_rises_with_the_index_and_never_jumps(index, step, lower_tac):
    rise = haddock(lower_tac).curve(index + step) - haddock(lower_tac).curve(index)
    assert -1e-12 <= rise <= 1.2 * step + 1e-12


@given(st.floats(0, 100), st.floats(1e-3, 1e3), st.floats(1e-3, 1e3))
def test_units_do_not_matter(index, index_unit, tac_unit):
    assert haddock(1, index_unit, tac_unit).curve(index * index_unit) == approx(haddock().curve(index) * tac_unit)


def test_control_points_out_of_order_are_refused():
    with pytest.raises(ValueError, match="must be below upper"):
        Precautionary(index="survey", lower={"index": 2, "tac": 0}, upper={"index": 2, "tac": 1})
