from math import inf, nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from mse import InputError
from mse.contracts import Advice
from procedures import Rule
from procedures.modifiers import LIMITS, Modifiers
from procedures.rules.constant import ConstantCatch, ConstantF
from tests.procedures.observed import amounts, stepped


class Echo(Rule):
    def tac(self, data):
        return data.index["survey"][-1]


class Counter(Rule):
    def init(self, data):
        return 0

    def advise(self, state, data):
        return Advice(state + 1.0), state + 1


def limits(survey, **modifiers):
    return [LIMITS[int(advice.limit)].removeprefix("limits.") for advice in stepped(Echo(), survey, **modifiers)]


def test_constant_rules_ignore_the_data():
    assert amounts(ConstantCatch(tac=6.198), [1, nan, 99]) == [6.198] * 3
    assert [(advice.amount, advice.is_f) for advice in stepped(ConstantF(f=0.2), [1, nan])] == [(0.2, True)] * 2


def test_no_modifier_changes_nothing():
    assert amounts(Echo(), [3, 0, 900]) == [3, 0, 900]
    assert limits([3, 0, 900]) == ["none"] * 3


def test_an_interval_gives_new_advice_in_years_1_3_5():
    assert amounts(Echo(), [1, 2, 3, 4, 5], interval=2) == [1, 1, 3, 3, 5]
    assert limits([1, 2, 3], interval=2) == ["none", "interval", "none"]


def test_a_rule_remembers_only_the_years_in_which_it_was_run():
    assert amounts(Counter(), [1] * 7, interval=3) == [1, 1, 1, 2, 2, 2, 3]


def test_change_is_limited_in_the_first_year_only_from_a_previous_tac():
    assert amounts(Echo(), [10, 20, 1, 10], max_change=0.15) == approx([10, 11.5, 9.775, 10])
    assert limits([10, 20, 1, 10], max_change=0.15) == ["none", "max_change", "max_change", "none"]
    assert amounts(Echo(), [10, 20], max_change=0.15, previous_tac=4) == approx([4.6, 5.29])


def test_the_limit_on_change_applies_once_an_interval():
    assert amounts(Echo(), [10, 20, 20, 20], max_change=0.1, interval=2) == approx([10, 10, 11, 11])


def test_a_limit_does_not_trap_the_tac_at_zero():
    assert amounts(Echo(), [0, 0, 8, 20], max_change=0.15) == approx([0, 0, 8, 9.2])
    assert amounts(Echo(), [8], max_change=0.15, previous_tac=0) == [8]


def test_bounds_come_last():
    assert amounts(Echo(), [1, 5, 9], min_tac=2, max_tac=8) == [2, 5, 8]
    assert limits([1, 5, 9], min_tac=2, max_tac=8) == ["min_tac", "none", "max_tac"]
    assert amounts(Echo(), [20], max_change=0.1, previous_tac=20, max_tac=8) == [8]


def test_limits_on_the_tac_leave_an_f_alone():
    assert amounts(ConstantF(f=0.2), [1], min_tac=2, max_change=0.1, previous_tac=9) == [0.2]


@pytest.mark.parametrize("fault", [nan, inf, -1.0])
def test_no_limit_hides_faulty_advice(fault):
    advised = amounts(Echo(), [fault], min_tac=2, max_tac=8, max_change=0.1, previous_tac=5)
    np.testing.assert_equal(advised, [fault])


def test_bounds_out_of_order_are_refused():
    with pytest.raises(ValueError, match="above max_tac"):
        Modifiers(min_tac=3, max_tac=2)


@given(st.lists(st.floats(0, 100), min_size=2, max_size=12), st.floats(0, 2), st.integers(1, 4), st.floats(0.1, 9))
def test_every_limit_holds_at_once(survey, share, interval, lowest):
    tacs = np.array(amounts(Echo(), survey, max_change=share, interval=interval, min_tac=lowest, max_tac=50))
    assert ((tacs >= lowest) & (tacs <= 50)).all()
    assert (np.abs(np.diff(tacs)) <= share * tacs[:-1] + 1e-12).all()
    assert (tacs == np.repeat(tacs[::interval], interval)[: len(tacs)]).all()


def test_a_rise_and_a_fall_have_limits_of_their_own():
    assert amounts(Echo(), [100, 1, 1], max_increase=0.2, max_decrease=0.5, previous_tac=10) == approx([12, 6, 3])
    assert amounts(Echo(), [100, 1], max_increase=0.2, previous_tac=10) == approx([12, 1])
    assert amounts(Echo(), [100, 1], max_change=0.1, max_decrease=0.5, previous_tac=10) == approx([11, 5.5])


def test_limits_are_lifted_while_the_index_is_below_its_level():
    lift = {"index": "survey", "value": 5}
    keys = {"max_change": 0.1, "previous_tac": 10, "lift_limits_below": lift}
    assert amounts(Echo(), [5, 4, 1, 3, 20], **keys) == approx([9, 4, 1, 3, 3.3])
    assert limits([5, 4], **keys) == ["max_change", "lifted"]
    keys["lift_limits_below"] = lift | {"window": 2}
    assert amounts(Echo(), [20, 4, 1], **keys)[1:] == approx([9.9, 1])


def test_limits_bind_when_the_index_was_missed():
    keys = {"max_change": 0.1, "previous_tac": 10, "lift_limits_below": {"index": "survey", "value": 5}}
    assert amounts(ConstantCatch(tac=1), [nan, 4], **keys) == approx([9, 1])


@pytest.mark.parametrize(
    "keys",
    [
        {"lift_limits_below": {"index": "survey", "value": 5}},
        {"max_change": 0.1, "max_increase": 0.2, "max_decrease": 0.3},
        {"max_decrease": 30},
    ],
)
def test_a_limit_that_could_not_act_is_refused(keys):
    with pytest.raises(InputError):
        Modifiers(**keys)
