"""The density that is sampled, against the model written out again with SciPy."""

import jax
import numpy as np
import pytest
from scipy import stats

from operating_models.formats.catch_and_indices import read_data
from operating_models.stocks.surplus_production.coordinates import first_frame, log_density, unpack
from operating_models.stocks.surplus_production.problem import problem_of
from tests.operating_models.stocks.surplus_production.made_up import simulated, stock_in, write

KEYS = {
    "r": {"median": 0.4, "log_sd": 0.5},
    "K": {"median": 900, "log_sd": 0.6},
    "initial_depletion": {"kind": "beta", "mean": 0.5, "cv": 0.25},
    "final_depletion": {"median": 0.6, "log_sd": 0.2},
    "shape": {"kind": "pella_tomlinson", "b_msy_over_k": 0.5, "log_sd": 0.3},
    "q": {"survey": {"median": 0.03, "log_sd": 0.4}},
    "flat_q": "linear",
    "catch_sd": 0.15,
    "min_index_sd": 0.12,
    "max_process_sd": 0.05,
    "depletion_limits": [0.4, 1.0],
}


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    stock = stock_in(write(tmp_path_factory.mktemp("stock"), *simulated()), **KEYS)
    data = read_data(stock.catch, stock.indices, None)
    return stock, data, first_frame(problem_of(stock, data))


def natural(position, frame):
    found, states, _ = unpack(position, frame)
    logs = jax.numpy.log(jax.numpy.array([found.r, found.k, found.shape, found.process_sd, *found.extra_index_sd]))
    return jax.numpy.concatenate([logs, found.initial_depletion[None], found.log_q, *states[:2]])


@jax.jit
def evaluate(position, frame):
    return log_density(position, frame), natural(position, frame), jax.jacfwd(natural)(position, frame)


def by_scipy(values, data):
    """A density in the values of `natural`. After the first year past the data, the states are only padding."""
    unit, indices = float(data["catch"].max()), data["observed_index"].values
    (r, k, shape, sigma, *tau), first = np.exp(values[:6]), values[6]
    k, q = k * unit, np.exp(values[7:9]) * np.nanmax(indices, axis=0) / unit
    log_p, deviates = values[9:].reshape(2, -1)
    p, catch = np.exp(log_p), np.pad(data["catch"].values, (0, 6)) * np.exp(0.15 * deviates)
    expected = np.maximum(p + r / (shape - 1) * p * (1 - p ** (shape - 1)) - catch / k, 0.001)
    normal, sds = stats.norm.logpdf, np.array([sigma, *tau])
    outside = np.concatenate([np.log(0.4 / p[:30]), log_p[:30], np.log(sds / [0.05, 1, 1])]).clip(0)
    terms = [
        normal(log_p, np.log([first, *expected[:30], *[1] * 5]), sigma),
        normal(deviates),
        normal(np.log(indices), np.log(q * k * p[:30, None]), np.hypot(0.12, tau))[~np.isnan(indices)],
        normal(np.log([r, k, shape, q[0], p[29]]), np.log([0.4, 900, 2, 0.03, 0.6]), [0.5, 0.6, 0.3, 0.4, 0.2]),
        stats.beta.logpdf(first, 7.5, 7.5) + np.log(q[1]),
        stats.gamma.logpdf(sds**-2, 0.001, scale=1000) + np.log(sds**-2),
        -500 * outside**2,
    ]
    return sum(np.sum(term) for term in terms)


def test_the_sampled_density_is_the_model_with_every_option_times_its_jacobian(prepared):
    _, data, frame = prepared
    gaps = []
    for position in np.random.default_rng(1).normal(0, 1.5, (5, 9 + 72)):
        sampled, values, jacobian = jax.device_get(evaluate(position, frame))
        gaps.append(sampled - by_scipy(values, data) - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(gaps) < 1e-4


def test_a_peel_sees_nothing_after_its_last_year(prepared):
    stock, data, _ = prepared
    peeled = problem_of(stock, data, 2017)
    assert peeled.in_fit.sum() == 27
    assert peeled.seen[26].all() and peeled.catch[26] > 0
    assert not peeled.seen[27:].any() and not peeled.catch[27:].any()


def test_the_defaults_of_shape_and_flat_q(prepared):
    stock, data, _ = prepared
    folder = stock.catch.path.parent
    plain, fox = (problem_of(stock_in(folder, **keys), data) for keys in ({}, {"shape": {"kind": "fox"}}))
    assert (plain.shape, fox.shape, plain.log_shape_sd, plain.q_power.tolist()) == (2, 1, 0, [0, 0])
