from math import nan

import pytest

from procedures.exceptional_circumstances import low_index, missing_index, prediction, status_trigger

BANDS = [dict.fromkeys((2023, 2024), (10, 30)), dict.fromkeys((2023, 2024), (14, 40))]


def to_2024(*values):
    return dict(enumerate(values, 2025 - len(values)))


@pytest.mark.parametrize(
    ("values", "fired"),
    [
        ((40, 15.1, 9), True),
        ((9, 9, 16), False),
        ((9, 16, 9), False),
        ((9, 15.2), False),
        ((nan, 16), False),
        ((9, nan, 9), None),
    ],
)
def test_a_low_index_fires_two_years_running(values, fired):
    assert low_index(to_2024(*values), 2024, 15.2).fired is fired


@pytest.mark.parametrize(
    ("values", "fired"),
    [((99, 10, 14, 20), True), ((1, 26, 10, 10), False), ((99, 10, nan, 19), True), ((1, nan, nan, nan), None)],
)
def test_the_status_trigger_is_on_the_mean_of_three_years(values, fired):
    assert status_trigger(to_2024(*values), 2024, 15).fired is fired


@pytest.mark.parametrize("check", [low_index, status_trigger])
def test_a_check_without_its_limit_is_not_passed(check):
    assert check(to_2024(1, 1, 1), 2024, nan).fired is None


@pytest.mark.parametrize(
    ("values", "planned", "missed"),
    [
        ((1, nan, 1), (), None),
        ((1, 1, nan), (), [2024]),
        ((1, nan, nan), (), [2023, 2024]),
        ((nan,), (), [2023, 2024]),
        ((1, nan), (2024,), None),
        ((1, nan, nan), (2023,), [2024]),
        ((1, nan, nan), (2024,), [2023]),
    ],
)
def test_a_missing_index_counts_the_years_missed_running(values, planned, missed):
    check = missing_index(to_2024(*values) | {2025: 1}, 2024, planned)
    assert (list(check.values) if check.fired else None) == missed


@pytest.mark.parametrize(
    ("values", "fired", "side"),
    [
        ((41, 50), True, "above"),
        ((9, 5), True, "below"),
        ((9, 41), False, None),  # on opposite sides
        ((35, 50), False, None),  # within the second model's band
        ((12, 5), False, None),  # within the first model's band
        ((nan, 20), False, None),
        ((nan, 50), None, None),
    ],
)
def test_the_prediction_check_needs_every_model_and_one_side(values, fired, side):
    check = prediction(to_2024(*values), 2024, BANDS)
    assert (check.fired, check.side) == (fired, side)


def test_a_year_with_no_prediction_settles_nothing():
    assert prediction({2022: 99, 2023: 99}, 2023, BANDS).fired is None
    assert prediction(to_2024(99, 99), 2024, []).fired is None
