from math import exp, nan

import pytest
from pytest import approx

from procedures.rules.hockey_stick import DfoHockeyStick, IcesHockeyStick
from tests.procedures.observed import advice_of, branch_of

ICES = {"index": "survey", "f_target": 0.3, "trigger": 100}
DFO = {"index": "survey", "f_target": 0.3, "lower": 40, "upper": 80}


@pytest.mark.parametrize(
    ("rule", "ssb", "f", "branch"),
    [
        (IcesHockeyStick(**ICES), 20, 0.06, "below_trigger"),
        (IcesHockeyStick(**ICES), 150, 0.3, "above_trigger"),
        (IcesHockeyStick(**ICES, limit=50), 49, 0, "closed"),
        (IcesHockeyStick(**ICES, limit=50), 50, 0.15, "below_trigger"),
        (DfoHockeyStick(**DFO), 20, 0, "below_lower"),
        (DfoHockeyStick(**DFO), 50, 0.075, "between"),
        (DfoHockeyStick(**DFO), 150, 0.3, "above_upper"),
        (DfoHockeyStick(**DFO, f_low=0.1), 20, 0.1, "below_lower"),
        (DfoHockeyStick(**DFO, f_low=0.1), 50, 0.15, "between"),
    ],
)
def test_f_by_hand(rule, ssb, f, branch):
    advice = advice_of(rule, 999, ssb)
    assert (advice.amount, bool(advice.is_f), rule.advises_f) == (approx(f), True, True)
    assert branch_of(rule, 999, ssb) == branch


@pytest.mark.parametrize(("m", "tac"), [(0, 200 * (1 - exp(-0.3))), (0.2, 200 * 0.6 * (1 - exp(-0.5)))])
def test_an_observed_biomass_turns_f_into_a_tac(m, tac):
    rule = DfoHockeyStick(**DFO, biomass="fishable", natural_mortality=m)
    advice = advice_of(rule, 90, fishable=[200])
    assert (advice.amount, bool(advice.is_f), rule.advises_f) == (approx(tac), False, False)
    assert rule.indices() == ("survey", "fishable")
    assert advice_of(rule, 10, fishable=[200]).amount == 0


@pytest.mark.parametrize(("ssb", "fishable"), [(nan, 200), (90, nan)])
def test_the_tac_rolls_over_if_either_estimate_is_missing(ssb, fishable):
    advice = advice_of(DfoHockeyStick(**DFO, biomass="fishable"), ssb, fishable=[fishable], last_tac=7)
    assert (advice.amount, advice.fallback) == (7, True)


def test_a_rolled_over_tac_is_never_taken_for_an_f():
    advice = advice_of(IcesHockeyStick(**ICES), nan, last_tac=7)
    assert (advice.amount, advice.is_f, advice.fallback) == (7, False, True)


@pytest.mark.parametrize(
    ("kind", "keys", "cause"),
    [
        (IcesHockeyStick, ICES | {"limit": 101}, "must not be above trigger"),
        (IcesHockeyStick, ICES | {"natural_mortality": 0.2}, 'Give "biomass" too'),
        (DfoHockeyStick, DFO | {"lower": 80}, "must be below upper"),
        (DfoHockeyStick, DFO | {"f_low": 0.4}, "must not be above f_target"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(kind, keys, cause):
    with pytest.raises(ValueError, match=cause):
        kind(**keys)
