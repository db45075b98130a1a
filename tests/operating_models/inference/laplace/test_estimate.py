"""On a random walk with a trend, seen with normal error (where Laplace is exact) or through Poisson counts."""

import equinox as eqx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from mse.arrays import namespace
from operating_models.inference.laplace.estimate import estimate
from operating_models.inference.laplace.joint_model import JointModel, slot
from operating_models.inference.laplace.marginal import Marginal
from operating_models.inference.laplace.parameters import REAL, SD, Parameters
from operating_models.inference.laplace.restarts import restart

TIMES = np.arange(1.0, 31)
_RANDOM = np.random.default_rng(2)
PATH = 0.1 * TIMES + 2 * np.sin(TIMES / 4)
SEEN, COUNTS = PATH + 0.5 * (-1) ** TIMES, 1.0 * _RANDOM.poisson(np.exp(PATH / 2))
"""A slow wave under a quick one, so that neither variance is estimated at zero."""


def normal(residual, log_sd):
    return (0.5 * residual**2 * namespace(residual).exp(-2 * log_sd) + log_sd + 0.5 * np.log(2 * np.pi)).sum()


class Walk(JointModel):
    observed: np.ndarray
    trends: np.ndarray
    log_sd: np.ndarray
    walk: np.ndarray
    counted: bool = eqx.field(static=True)

    def tracked(self):
        return self.trends.sum() * TIMES + self.walk[1:]

    def nll(self):
        level, steps = self.tracked(), normal(self.walk[1:] - self.walk[:-1], self.log_sd[0])
        if self.counted:
            return steps + (namespace(level).exp(level) - self.observed * level).sum()
        return steps + normal(self.observed - level, self.log_sd[1])


def declared(observed, counted=False, twin=False):
    parameters = Parameters()
    trends = [parameters.fixed("trend", 0.0, REAL), parameters.fixed("twin", 0.0, REAL, held=not twin)]
    log_sd = [parameters.fixed("step", 1.0, SD), parameters.fixed("error", 1.0, SD, held=counted)]
    walk = parameters.random("walk", np.zeros(30), TIMES)
    parameters.link(1)
    return Walk(observed, slot(trends), slot(log_sd), slot([0, *walk]), counted), parameters


def fitted(*arguments, **options):
    model, parameters = declared(*arguments, **options)
    return estimate(model, parameters, restart(model, parameters, 0))


def exact_nll(fixed):
    trend, step, error = fixed[0], *np.exp(fixed[1:])
    covariance = step**2 * np.minimum.outer(TIMES, TIMES) + error**2 * np.eye(30)
    return -multivariate_normal(trend * TIMES, covariance).logpdf(SEEN)


def differences(function, at, step):
    return np.array([function(at + move) - function(at - move) for move in step * np.eye(len(at))]) / (2 * step)


def test_a_normal_model_has_its_exact_optimum_and_hessian():
    found, exact = fitted(SEEN), minimize(exact_nll, np.zeros(3), tol=1e-9)
    assert found.converged and found.optimum.mode.nll == pytest.approx(exact.fun, abs=1e-8)
    assert_allclose(found.x[found.marginal.free], exact.x, atol=1e-4)
    hessian = differences(lambda at: differences(exact_nll, at, 1e-3), exact.x, 1e-3)
    assert_allclose(found.hessian, hessian, rtol=1e-3, atol=1e-3)


def test_the_gradient_and_hessian_are_those_of_the_approximation():
    model, parameters = declared(COUNTS, counted=True)
    marginal, at = Marginal(model, parameters, parameters.free()), np.array([0.2, -0.7])

    def mode(fixed):
        x = parameters.start
        x[marginal.free] = fixed
        return marginal.mode(x)

    slopes = marginal.slopes(mode(at))
    assert_allclose(slopes.gradient, differences(lambda one: mode(one).nll, at, 1e-5), rtol=1e-6)
    hessian = differences(lambda one: marginal.slopes(mode(one)).gradient, at, 1e-5)
    assert_allclose(slopes.profile_hessian + marginal.volume_hessian(mode(at), slopes), hessian, rtol=1e-4)


def test_draws_have_the_spread_of_the_delta_method():
    found = fitted(SEEN)
    draws, (values, errors) = found.draw(40_000, np.random.default_rng(0)), found.track(np.arange(30))
    levels = draws[:, 1:2] * TIMES + draws[:, found.marginal.random]
    assert_allclose(levels.mean(axis=0), values, atol=0.01)
    assert_allclose(levels.std(axis=0), errors, rtol=0.02)
    assert_allclose(np.cov(draws[:, found.marginal.free].T), np.linalg.inv(found.hessian), rtol=0.1, atol=3e-4)
    assert_allclose(found.draw(5, np.random.default_rng(0)), draws[:5])


def test_a_variance_that_goes_to_zero_is_pinned_and_not_drawn():
    found = fitted(0.1 * TIMES + 0.5 * (-1) ** TIMES)
    assert found.converged and found.names(found.pinned) == ["step"]
    assert np.ptp(found.draw(9, np.random.default_rng(0))[:, found.marginal.free[found.pinned]]) == 0


def test_parameters_that_the_data_cannot_tell_apart_are_named():
    found = fitted(SEEN, twin=True)
    assert not found.converged and found.names(found.unidentified) in (["trend"], ["twin"])


def test_restarts_begin_elsewhere_and_meet_again():
    first, again = (restart(*declared(SEEN), number) for number in (0, 1))
    assert first.mode.nll == pytest.approx(again.mode.nll, abs=1e-8) and (first.mode.x != again.mode.x).any()


def test_a_likelihood_that_is_not_a_number_gives_no_optimum():
    assert restart(*declared(SEEN * np.nan), 0) is None
