"""A value typed in other units, or with a slipped decimal point, never sets a TAC in silence."""

import pandas as pd
import pytest

import experiments
from experiments.advice.page import advice_page
from mse import InputError
from mse.language import Language
from mse.pages.page import Warnings


def advise(last, **options):
    index = pd.Series([14.2, 17.9, last], pd.Index([2025, 2026, 2027], name="year"), name="survey")
    return experiments.advise("example", "precautionary", index, **options)


def named_above_the_tac(advice):
    first = advice_page(advice, Language()).sections[0].blocks[0]
    return isinstance(first, Warnings) and "CHECK THIS VALUE" in str(first)


def test_a_likely_value_passes_without_a_word():
    assert not named_above_the_tac(advise(15, last_tac=5))


@pytest.mark.parametrize("value", [15000, 0.015])
def test_an_impossible_value_is_refused_and_can_be_left_out(value):
    with pytest.raises(InputError, match=rf'"survey" is {value} in 2027.*--leave-out 2027'):
        advise(value)
    assert advise(value, leave_out=[2027]).tac < 10


@pytest.mark.parametrize(("value", "options"), [(150, {}), (1.5, {}), (15, {"last_tac": 200})])
def test_an_unlikely_value_is_named_above_the_tac(value, options):
    assert named_above_the_tac(advise(value, **options))


def test_an_unlikely_catch_is_named_and_two_tacs_for_one_year_are_refused():
    fishery = pd.DataFrame({"year": [2026, 2027], "tac": [8, 8], "catch": [7, 70]})
    assert named_above_the_tac(advise(15, fishery=fishery, last_tac=8))
    with pytest.raises(InputError, match="--last-tac gives 3 for 2027, but the --fishery table gives 8"):
        advise(15, fishery=fishery, last_tac=3)
