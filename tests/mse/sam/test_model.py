"""SAM's model against dense algebra and a plain likelihood, on made-up data."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal, norm

from mse.sam.fitting import marginal
from mse.sam.keys import SamKeys, design
from mse.sam.model import Observations, Terms
from mse.sam.smoother import Blocks, covariances, factorise, solve

YEARS, AGES = 5, 4


def dense(blocks):
    below = np.roll(block_diag(*blocks.below[..., 0]), -blocks.below.shape[1], axis=1)
    return block_diag(*blocks.diagonal[..., 0]) + below + below.T


smoothed = jax.jit(lambda blocks, right: (factor := factorise(blocks), solve(factor, right), covariances(factor)))


@given(st.integers(0, 2**32))
def test_the_smoother_is_dense_algebra(seed):
    random = np.random.default_rng(seed)
    roots, below, right = random.normal(size=(5, 3, 3)), random.normal(size=(5, 3, 3, 1)), random.normal(size=(5, 3, 1))
    below[0] = 0
    blocks = Blocks((roots @ roots.swapaxes(1, 2) + 12 * np.eye(3))[..., None], below)
    (factor, solved, spread), inverse = smoothed(blocks, right), np.linalg.inv(dense(blocks))
    assert factor.log_determinant[0] == pytest.approx(np.linalg.slogdet(dense(blocks))[1])
    assert_allclose(solved.ravel(), inverse @ right.ravel(), atol=1e-12)
    assert_allclose(dense(spread), inverse * (dense(blocks) != 0), atol=1e-12)


def made_up(correlation):
    random = np.random.default_rng(2)
    structure = design(
        SamKeys(f_correlation=correlation), range(1, AGES + 1), {"survey": [1, 2, 3], "total": []}
    ).structure
    states = np.hstack([5 - 0.5 * np.arange(AGES), [-2, -1.3, -1]]) + random.normal(0, 0.1, (YEARS, 7))
    at_age = np.stack([states[:, :AGES] - 1.6, states[:, :AGES] - 1.2], axis=1) + random.normal(
        0, 0.2, (YEARS, 2, AGES)
    )
    at_age[:, 1, -1] = at_age[-1, 0] = np.nan
    arrays = at_age, random.normal(5, 0.2, (YEARS, 1)), np.ones((YEARS, 1, AGES)) * [1, 2, 3, 4], [0, 0.3, 0.6]
    seen = Observations(*(np.array(one)[..., None] for one in (*arrays, np.full((YEARS, AGES), 0.2), np.ones(YEARS))))
    parameters = np.append(random.normal(-1, 0.2, len(structure.names) - 1), 0.6)
    return structure, seen, parameters[:, None], states[..., None]


def plain_nll(structure, seen, parameters, states):
    value = dict(zip(structure.names, np.exp(parameters), strict=True))
    numbers, f = np.exp(states[:, :AGES]), np.exp(states[:, AGES:])[:, [0, 1, 2, 2]]
    z, rho, gaps = f + 0.2, np.tanh(parameters[-1]), np.abs(np.subtract.outer(range(3), range(3)))
    q = np.array([value["q[survey, 1]"], *[value["q[survey, 2-3]"]] * 2, np.nan])
    alive = numbers * np.exp(-z)
    expected = np.column_stack([numbers[:, 0], alive[:, :2], alive[:, 2:].sum(axis=1)])[:-1]
    total = value["q[total]"] * (numbers * np.exp(-0.6 * z)) @ [1, 2, 3, 4]
    terms = [
        norm.logpdf(seen.at_age[:, 0, :, 0], np.log(numbers * f / z * (1 - np.exp(-z))), value["sd_catch[1-4]"]),
        norm.logpdf(seen.at_age[:, 1, :, 0], np.log(q * numbers * np.exp(-0.3 * z)), value["sd[survey, 1-3]"]),
        norm.logpdf(seen.totals.ravel(), np.log(total), value["sd[total]"]),
        norm.logpdf(states[1:, :AGES], np.log(expected), [value["sd_recruitment"], *[value["sd_survival"]] * 3]),
    ]
    correlation = {"ar1": rho**gaps, "equal": rho ** (gaps > 0), "none": np.eye(3)}[structure.f_correlation]
    steps = multivariate_normal(cov=value["sd_f[1-4]"] ** 2 * correlation).logpdf(np.diff(states[:, AGES:], axis=0))
    return -sum(map(np.nansum, terms)) - steps.sum()


@pytest.mark.parametrize("correlation", ["ar1", "equal", "none"])
def test_the_likelihood_and_its_hessian(correlation):
    structure, seen, parameters, states = made_up(correlation)

    def nll(at):
        return Terms(structure, seen, parameters, at).nll()[0]

    found = jax.jit(lambda at: (nll(at), jax.hessian(nll)(at), Terms(structure, seen, parameters, at).hessian(1.0)))(
        states
    )
    assert found[0] == pytest.approx(plain_nll(structure, seen, parameters[:, 0], states[..., 0]), rel=1e-12)
    assert_allclose(dense(found[2]), found[1].reshape(states.size, -1), atol=1e-9)


@pytest.mark.slow
def test_the_marginal_gradient_is_that_of_differences_and_idle_years_change_nothing():
    structure, seen, parameters, states = made_up("ar1")
    steps = 1e-5 * np.eye(len(parameters))
    tried = parameters + np.hstack([0 * parameters, steps, -steps])
    seen, states = jax.tree.map(lambda one: np.repeat(one, tried.shape[1], axis=-1), (seen, states))
    compiled = jax.jit(lambda *arrays: marginal(structure, *arrays, 1e-9, jnp.ones(tried.shape[1], bool)))
    found = compiled(seen, tried, states)
    assert_allclose(found.gradient[:, 0], -np.diff(found.nll[1:].reshape(2, -1), axis=0)[0] / 2e-5, atol=1e-5)
    longer = jax.tree.map(lambda one: np.concatenate([one[:2], one]), seen)._replace(times=seen.times)
    longer.at_age[:2], longer.totals[:2], longer.has_begun[:2] = np.nan, np.nan, 0
    assert_allclose(compiled(longer, tried, np.concatenate([states[:2], states])).nll, found.nll, rtol=1e-12)
