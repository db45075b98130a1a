import numpy as np
import pytest

from mse.errors import InputError
from tests.operating_models.reference_points.made_up import (
    MATURITY,
    WEIGHT,
    YEARS,
    age_model,
    history,
    reasons,
    values,
    worked_out,
)


def with_series(ssb, recruits):
    """Both by calendar year; 100 in the other years."""
    ssb, recruits = ([by_year.get(year, 100.0) for year in YEARS] for by_year in (ssb, recruits))
    return age_model(history(ssb=ssb, recruitment=recruits))


def test_b_loss_is_each_draws_lowest_ssb_and_a_longer_run_reuses_the_draws():
    past = history(3)
    found = worked_out(age_model(past), 5, LRP="b_loss").values["LRP"]
    np.testing.assert_array_equal(found, past["ssb"].min("year").values[[0, 1, 2, 0, 1]])


def test_b_loss_looks_at_its_years_with_both_ends():
    model = with_series({2004: 10, 2005: 30, 2010: 20}, {})
    spans = {"a": [2004, 2005], "b": [2005, 2010], "c": [2005, 2009]}
    found = values(model, **{name: {"kind": "b_loss", "years": span} for name, span in spans.items()})
    assert found == {"a": 10, "b": 20, "c": 30}


def test_b_lim_pairs_recruits_with_the_ssb_that_spawned_them():
    model = with_series({2004: 70, 2005: 1, 2009: 40, 2014: 20}, {2001: 9999, 2005: 900, 2010: 800, 2015: 700})
    found = values(
        model,
        largest="b_lim",
        tenth={"kind": "b_lim", "top": 0.1},
        later={"kind": "b_lim", "years": [2014, 2020]},
    )
    assert found == {"largest": 70, "tenth": 40, "later": 20}
    assert reasons(model, last={"kind": "b_lim", "years": [2020, 2020]}) == {"last": "not_recruited"}


@pytest.mark.parametrize("exponent", [1.0, 1.21, 2.0])
def test_fish_of_half_the_weight_need_more_biomass_to_lay_as_many_eggs(exponent):
    weight = np.where(YEARS[:, None] == 2020, WEIGHT / 2, WEIGHT)
    numbers = np.where(YEARS[:, None] == 2007, 10.0, 100.0) + 0 * MATURITY
    model = age_model(history(stock_weight=weight, numbers=numbers))
    eggs = {"kind": "b_loss_eggs", "exponent": exponent}
    found = values(model, LRP="b_loss", eggs=eggs, later=eggs | {"years": [2008, 2019]})
    assert found["eggs"] / found["LRP"] == pytest.approx(2 ** (exponent - 1))
    assert found["later"] == pytest.approx(10 * found["eggs"])


def test_years_outside_the_history_are_refused():
    with pytest.raises(InputError, match=r"LRP: years: \[1990, 2005\] is not within .* 2001 to 2020"):
        values(age_model(), LRP={"kind": "b_loss", "years": [1990, 2005]})
