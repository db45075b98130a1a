import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.equations.production import (
    depletion_at_msy,
    equilibrium_depletion,
    growth_rate,
    growth_rate_slope,
    harvest_rate_at_msy,
    shape_for,
)

SHAPES = st.floats(0.3, 6) | st.just(1.0)


def test_schaefer_and_fox():
    assert growth_rate(np.log(0.3), 0.5, 2.0) == pytest.approx(0.5 * 0.7)
    assert growth_rate(np.log(0.3), 0.5, 1.0) == pytest.approx(-0.5 * np.log(0.3))
    assert depletion_at_msy(np.array([2.0, 1.0])) == pytest.approx([0.5, 1 / np.e])


@given(SHAPES)
def test_msy_is_the_top_of_the_curve(shape):
    depletion = np.linspace(1e-4, 1, 10_000)
    top = depletion[np.argmax(depletion * growth_rate(np.log(depletion), 0.4, shape))]
    assert depletion_at_msy(shape) == pytest.approx(top, abs=1e-4)
    assert equilibrium_depletion(harvest_rate_at_msy(0.4, shape), 0.4, shape) == pytest.approx(top, abs=1e-4)


@given(SHAPES, st.floats(-3, 0.2))
def test_the_slope_is_the_derivative(shape, at):
    rise = growth_rate(at + 1e-6, 0.4, shape) - growth_rate(at - 1e-6, 0.4, shape)
    assert growth_rate_slope(at, 0.4, shape) == pytest.approx(rise / 2e-6, abs=1e-7)


@given(st.floats(0.1, 0.9))
def test_the_shape_gives_the_peak_asked_for(peak):
    assert depletion_at_msy(shape_for(peak)) == pytest.approx(peak, abs=1e-8)
