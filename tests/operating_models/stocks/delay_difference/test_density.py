import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from operating_models.stocks.delay_difference.coordinates import InverseBaranov, Space
from operating_models.stocks.delay_difference.density import Trajectory, components
from operating_models.stocks.delay_difference.mode import _evaluate
from operating_models.stocks.delay_difference.stock import DelayDifference
from tests.operating_models.stocks.delay_difference import made_up
from tests.operating_models.stocks.delay_difference.made_up import ALPHA, RECRUIT_WEIGHT, RHO, M

trajectory = jax.jit(Space.trajectory)


@pytest.fixture(scope="module")
def fishery(tmp_path_factory):
    return made_up.observe(tmp_path_factory.mktemp("fishery"))


@pytest.fixture(scope="module")
def space(fishery):
    stock = DelayDifference(**fishery[1], max_f=4)
    return Space.of(stock.problem(stock.data()))


def somewhere(space, seed, rate):
    start = space.start(rate)
    return start + np.random.default_rng(seed).normal(size=start.size)


@pytest.mark.parametrize(
    ("keys", "lag", "sd", "residual_shift", "deviation_shift"),
    [
        ({}, 3, 0.4, 0.08, 0),
        ({"stock_recruit_sd": 1.5}, 3, 1.5, 0.08, 0),
        ({"bias_correction": "deviations", "recruitment_lag": 2, "recruitment_sd": 0.6}, 2, 0.6, 0, 0.18),
    ],
)
def test_the_density_is_that_of_scipy(fishery, keys, lag, sd, residual_shift, deviation_shift):
    truth, stock = fishery[0], DelayDifference(**fishery[1] | keys, steepness={"mean": 0.6, "sd": 0.1})
    data, biomass, recruits, fished = stock.data(), truth.biomass[:-1], truth.recruitment[:-1], truth.f > 0
    state = Trajectory(made_up.STEEPNESS, recruits, truth.f, biomass, truth.numbers[:-1])
    found = jax.jit(components)(state, stock.problem(data))

    def nll(residuals, sd):
        return -np.nansum(stats.norm.logpdf(residuals, 0, sd), axis=0)

    ratios = np.log(data["observed_index"].values / biomass[:, None])
    expected = made_up.curve(np.r_[[made_up.B0] * lag, biomass][1:50])
    priors = nll(np.log(recruits[1:] / made_up.R0) + deviation_shift, 2) - stats.beta.logpdf(0.625, 7.5, 7.5)
    assert_allclose(found["catch"], nll(np.log(data["catch"].values[fished] / truth.catch[fished]), 0.05))
    assert_allclose(found["indices"], [*nll(ratios - np.nanmean(ratios, axis=0), [0.1, 0.2]), 0, 0, 0])
    assert_allclose(found["mean_weight"], nll(np.log(data["mean_weight"] * state.numbers / biomass), 0.05))
    assert_allclose(found["stock_recruit"], nll(np.log(recruits[1:] / expected) + residual_shift, sd))
    assert_allclose(found["priors"], priors + nll([np.log(truth.f[fished] / 0.2).mean()], 4))


def test_a_prior_on_b0_adds_a_normal_density_of_its_log(fishery):
    truth, keys = fishery
    state = Trajectory(made_up.STEEPNESS, truth.recruitment[:-1], truth.f, truth.biomass[:-1], truth.numbers[:-1])
    stocks = (DelayDifference(**keys, B0=prior) for prior in (None, {"median": 2 * made_up.B0, "log_sd": 0.5}))
    flat, informed = (jax.jit(components)(state, stock.problem(stock.data()))["priors"] for stock in stocks)
    assert_allclose(informed - flat, -stats.norm.logpdf(np.log(0.5), 0, 0.5))


@given(seed=st.integers(0, 1000), rate=st.floats(0.001, 50))
def test_every_point_is_a_stock_that_obeys_the_equations_and_the_cap(space, seed, rate):
    stock, log_jacobian = jax.device_get(trajectory(space, somewhere(space, seed, rate)))
    survival, recruits = np.exp(-M - stock.f[:-1]), stock.recruitment[1:]
    grown = ALPHA * stock.numbers[:-1] + RHO * stock.biomass[:-1]
    assert_allclose(stock.biomass[1:], survival * grown + RECRUIT_WEIGHT * recruits)
    assert_allclose(stock.numbers[1:], survival * stock.numbers[:-1] + recruits)
    assert_allclose(stock.biomass[0], stock.recruitment[0] * made_up.B0 / made_up.R0)
    assert recruits.min() > 0 and stock.f.max() <= 4 and stock.f[1] == 0 and np.isfinite(log_jacobian)


@pytest.mark.parametrize("rate", [0.05, 2.0])
def test_the_jacobian_is_exact(space, rate):
    """But for a constant. The year without a catch has no F, and its coordinate stands in."""

    def parameters(point):
        stock = jax.device_get(trajectory(space, point)[0])
        return np.r_[np.log(stock.recruitment), stock.steepness, np.log(np.delete(stock.f, 1)), point[52]]

    point = somewhere(space, 1, rate)
    slopes = [(parameters(point + step) - parameters(point - step)) / 2e-6 for step in 1e-6 * np.eye(point.size)]
    constant = np.log(0.8) + 49 * np.log(0.05)
    assert_allclose(trajectory(space, point)[1] + constant, np.linalg.slogdet(slopes)[1], atol=1e-4)


@pytest.mark.parametrize("rate", [0.5, 1e-14])
def test_the_gradient_is_that_of_finite_differences(space, rate):
    """Even for an absurdly large stock, from which a chain must be able to find its way back."""
    point = somewhere(space, 2, rate)
    rises = [
        float(_evaluate(point + step, space)[0][0]) - float(_evaluate(point - step, space)[0][0])
        for step in 1e-6 * np.eye(point.size)
    ]
    assert_allclose(_evaluate(point, space)[0][1], np.array(rises) / 2e-6, rtol=1e-5, atol=1e-5)


@given(m=st.floats(0.01, 2), max_f=st.floats(0.1, 20))
def test_f_rises_with_the_odds_of_capture_up_to_its_cap(m, max_f):
    inverse = InverseBaranov.of(m, max_f)
    f = inverse.f(np.linspace(0, inverse.highest_odds, 50))
    assert (np.diff(f) > 0).all()
    assert_allclose(f[[0, -1]], [0, max_f], atol=1e-8)
