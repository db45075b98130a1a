from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal

from mse.errors import InputError
from operating_models.reference_points import KINDS, check
from operating_models.reference_points.point import ReferencePointInputs


def model_of(*ssb):
    ssb = xr.DataArray(np.array(ssb, float), {"year": 2000 + np.arange(len(ssb[0]))}, ("simulation", "year"))
    return SimpleNamespace(history=xr.Dataset({"ssb": ssb, "biomass": 2 * ssb, "catch": xr.ones_like(ssb)}))


def workings_of(model, kind, **keys):
    return ReferencePointInputs({"point": KINDS[kind](**keys)}, model, 1, range(model.history.sizes["simulation"]))


def point(model, kind, **keys):
    return workings_of(model, kind, **keys).point("point")


def test_averages_are_by_draw_and_over_the_chosen_years():
    model = model_of([1, 2, 5, 4], [2, 2, 2, 2])
    assert_allclose(point(model, "b_average"), [3, 2])
    assert_allclose(point(model, "b_average", years=(2002, 2003), times=2), [9, 4])
    assert_allclose(point(model, "u_average"), [(0.5 + 0.25 + 0.1 + 0.125) / 4, 0.25])
    assert_allclose(point(model, "u_average", years=(2000, 2001)), [0.375, 0.25])


def test_a_low_counts_only_if_the_stock_recovered_from_it():
    model = model_of([9, 3, 8, 1, 2], [9, 3, 8, 1, 7], [9, 8, 7, 2, 1])
    inputs = workings_of(model, "b_recovery")
    assert_equal(inputs.point("point"), [3, 1, np.nan])
    assert inputs.undefined["point"].key == "delay_difference.never_recovered"
    assert_equal(point(model, "b_recovery", years=(2000, 2003)), [3, 3, np.nan])


@given(st.lists(st.integers(1, 20), min_size=2, max_size=12))
def test_b_recovery_is_its_definition(ssb):
    average = np.mean(ssb)
    lows = [low for year, low in enumerate(ssb) if low < average and any(later >= average for later in ssb[year:])]
    assert_equal(point(model_of(ssb), "b_recovery"), [min(lows, default=np.nan)])


def test_b_start_needs_a_history_that_holds_it():
    with pytest.raises(InputError, match=r"start: kind: .* needs a stock without ages"):
        check({"start": KINDS["b_start"]()}, model_of([1, 2]))
