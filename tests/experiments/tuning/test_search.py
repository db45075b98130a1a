"""The search and the stepping back, on made-up scores whose best answer is known in closed form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.reading.entries import ProcedureEntry
from experiments.tuning.confirming import Confirmation
from experiments.tuning.figures import frontier
from experiments.tuning.goal import Criterion, Goal
from experiments.tuning.scores import Scores
from experiments.tuning.search import Search
from experiments.tuning.space import Space
from mse.errors import InputError
from mse.metrics.estimates import Estimate
from mse.results.verdicts import Standard
from procedures.rules.precautionary import Precautionary
from tests import example

ENTRY = ProcedureEntry.of(Precautionary, example.PRECAUTIONARY)
FOUR = {"lower.tac": (0, 10), "upper.tac": (0, 10), "min_tac": (0, 10), "max_change": (0, 10)}


def scorer(standard, error, bias=0.0):
    """The objective is the sum of a candidate's numbers. The standards are on their length, and on a constant."""

    def score(candidates, _=""):
        numbers = np.array(candidates, float)
        values = (numbers.sum(axis=1) + bias, np.linalg.norm(numbers, axis=1) + bias, np.ones(len(numbers)))
        columns = []
        for value, bound, spread in zip(values, (Standard(), standard, Standard(1.0)), (error, error, 0), strict=True):
            found = Estimate(value, np.full(len(value), spread), value - 2 * spread, value + 2 * spread, 0 * value)
            bounds = np.outer(bound, np.ones(len(value)))
            columns.append([*found[:4], *bounds, bound.verdict(found), bound.close_call(found)])
        return Scores(*(np.column_stack(field) for field in zip(*columns, strict=True)))

    return score


def tuned(vary, standard, size=500, target=None, biases=(0.0, 0.0), flattery=0.3):
    """The search's errors are 0.3, and it understates every number by `flattery`. Fresh errors are 0.1."""
    search = Search(Space.of("rule", ENTRY, vary, size), Goal(Criterion("set", "sum"), target))
    search.run(scorer(standard, 0.3, -flattery), size, 1)
    confirmation = Confirmation(search)
    confirmation.run(lambda some, _: [scorer(standard, 0.1, bias)(some) for bias in biases])
    return confirmation, search.candidates[confirmation.chosen()]


@pytest.mark.parametrize(("biases", "best"), [((0, 0), 7.8), ((0, 0.5), 7.3), ((0.5, 0), 7.3), ((4, 4), 3.8)])
def test_it_steps_back_to_two_errors_inside_the_standard_on_the_worse_fresh_seed(biases, best):
    confirmation, (winner,) = tuned({"upper.tac": (1, 14)}, Standard(at_most=8), biases=biases)
    search = confirmation.search
    assert max(np.array(search.candidates)[search.scores.passes]) == pytest.approx(8.3, abs=0.011)
    assert best - 0.1 <= winner <= best + 1e-9
    assert confirmation.binding() == 1


def test_four_numbers_come_close_to_the_best_point_of_a_sphere():
    confirmation, winner = tuned(FOUR, Standard(at_most=8), size=2000)
    assert len(set(confirmation.search.candidates)) == len(confirmation.search.candidates) == 2000
    assert np.linalg.norm(winner) <= 7.8
    assert sum(winner) > 0.985 * 2 * 7.8


def test_a_passing_region_that_the_first_spread_misses_is_found_from_the_nearest_misses():
    vary = dict.fromkeys(FOUR, (1, 10))
    confirmation, winner = tuned(vary, Standard(2.25, 2.75), size=400, flattery=0)
    assert not confirmation.search.scores.passes[:200].any()
    assert 2.45 <= np.linalg.norm(winner) <= 2.55


def test_a_target_is_met_on_the_fresh_simulations_and_not_on_those_of_the_search():
    confirmation, winner = tuned({"upper.tac": (1, 14)}, Standard(at_most=8), target=5.0)
    assert winner == pytest.approx((5.0,), abs=0.03)
    assert confirmation.binding() is None


def test_a_standard_stops_short_of_a_target_beyond_it():
    confirmation, winner = tuned({"upper.tac": (1, 14)}, Standard(at_most=8), target=11.0)
    assert winner == pytest.approx((7.75,), abs=0.051)
    assert confirmation.binding() == 1


def test_with_no_room_for_a_margin_the_safest_that_passes_is_chosen():
    confirmation, winner = tuned({"upper.tac": (1, 14)}, Standard(7.9, 8.1), flattery=0)
    assert confirmation.passes.any()
    assert not confirmation.holds.any()
    assert winner == pytest.approx((8.0,), abs=0.021)


def test_when_only_the_search_passes_the_nearest_miss_is_that_of_the_fresh_seeds():
    confirmation, winner = tuned({"upper.tac": (8.1, 14)}, Standard(at_most=8))
    assert confirmation.tried
    assert not confirmation.passes.any()
    assert (winner, confirmation.binding()) == ((8.1,), 1)


def test_whole_numbers_are_all_tried_once():
    confirmation, winner = tuned({"window": (0.5, 4), "interval": (1, 3)}, Standard(at_most=4.7))
    assert sorted(confirmation.search.candidates) == [(a, b) for a in (1, 2, 3, 4) for b in (1, 2, 3)]
    assert sum(winner) == 6


def test_impossible_candidates_are_set_aside_with_the_reason():
    search = tuned({"lower.index": (5, 25)}, Standard(at_most=30), size=50)[0].search
    assert max(search.candidates) < (18,) <= min(search.impossible)
    assert len(search.candidates) == 50
    assert "must be below upper.index" in search.impossible[25,]
    with pytest.raises(InputError, match=r"No candidate .* must be below upper\.index"):
        tuned({"lower.index": (20, 25)}, Standard())


@given(st.floats(0, 1e6), st.floats(1e-6, 1e6), st.floats(-1, 2))
def test_a_candidate_lies_in_its_range_and_next_to_where_it_was_drawn(low, width, place):
    space = Space.of("rule", ENTRY, {"upper.tac": (low, low + width)}, 500)
    ((value,),) = space.at(np.array([[place]]))
    assert low <= value <= low + width
    assert value == pytest.approx(low + width * np.clip(place, 0, 1), abs=width / 1000, rel=1e-15)


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1))
def test_the_frontier_is_every_point_that_no_other_dominates(points):
    best = {one for one in points if not any(other != one and min(np.subtract(other, one)) >= 0 for other in points)}
    found = frontier(*np.array([*points, (np.nan, 9)], float).T)
    assert sorted(points[at] for at in found) == sorted(best)


@pytest.mark.parametrize("target", [None, 9.0])
def test_a_screen_sets_aside_most_of_a_large_search_and_almost_nothing_that_could_win(target):
    exact, random = scorer(Standard(at_most=8), 0.3), np.random.default_rng(1)

    def on_few(candidates, _):
        scores = exact(candidates)
        return scores._replace(value=scores.value + random.normal(0.5, 0.3, scores.value.shape) * [1, 1, 0])

    search = Search(Space.of("rule", ENTRY, FOUR, 6000), Goal(Criterion("set", "sum"), target))
    search.run(exact, 6000, 1, on_few)
    assert len({*search.candidates, *search.set_aside}) == 6000 and len(search.set_aside) > 3000
    aside, merit = exact([*search.set_aside]), search.goal.merit
    safe = merit(search.scores.objective[search.scores.passes_with_margin]).max()
    assert (aside.passes & (merit(aside.objective) > safe)).sum() <= 2 / 401 * len(search.set_aside)
    assert {*search.set_aside.values()} == {"fails", "beaten"}


def test_nothing_is_set_aside_while_no_candidate_is_safe():
    hopeless = scorer(Standard(at_most=-1), 0.3)
    search = Search(Space.of("rule", ENTRY, FOUR, 3000), Goal(Criterion("set", "sum"), None))
    search.run(hopeless, 3000, 1, hopeless)
    assert len(search.candidates) == 3000 and not search.set_aside
