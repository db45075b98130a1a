import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from mse.metrics.forecasts import Pool


@pytest.mark.parametrize("real", [0.01, 0.9, 2.5, 400])
def test_rank_and_score_are_those_of_every_pair(real):
    random = np.random.default_rng(1)
    samples = [random.lognormal(0, 0.5, 30), random.lognormal(1, 1, 70).round(1) + 0.1]
    x, w = np.log(np.concatenate(samples)), np.repeat([0.75 / 30, 0.25 / 70], [30, 70])
    pool = Pool.of(samples, [3, 1])
    assert pool.rank(real) == approx(w[x < np.log(real)].sum())
    assert pool.score(real) == approx(w @ abs(x - np.log(real)) - w @ abs(x[:, None] - x) @ w / 2)


def test_a_lognormal_has_its_closed_form():
    sd, z = 0.4, 1.3
    pool = Pool.of([np.exp(sd * norm.ppf((np.arange(100_000) + 0.5) / 100_000))], [1])
    exact = sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    assert pool.score(np.exp(sd * z)) == approx(exact, rel=1e-4)
    assert pool.band() == approx(np.exp(sd * norm.ppf([0.05, 0.5, 0.95])), rel=1e-4)


@pytest.mark.parametrize("size", [1, 20, 33, 100])
def test_a_value_is_between_the_limits_exactly_when_its_rank_is(size):
    pool = Pool.of([np.arange(1.0, size + 1)], [0.3])
    lower, median, upper = pool.band()
    assert median == (size + 1) / 2
    for real in np.arange(size + 1) + 0.5:
        assert (lower < real < upper) == (0.05 <= pool.rank(real) <= 0.95)


def test_a_collapsed_stock_has_a_finite_score():
    assert 0 < Pool.of([np.array([0.0, 1.0])], [1]).score(1.0) < np.inf
