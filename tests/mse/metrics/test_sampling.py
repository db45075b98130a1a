"""Variances by draw and from replicates of the reference points, against formulas and made-up random effects."""

import numpy as np
import pytest

from mse.metrics import estimates
from mse.metrics.sampling import Sampling, half_samples


def effects(random, draws, simulations, experiments=1):
    """A draw's effect and a simulation's noise, both of unit variance. Experiments take the place of procedures."""
    by_draw = random.normal(size=(experiments, draws)) * (draws > 1)
    return by_draw[:, np.arange(simulations) % draws] + random.normal(size=(experiments, simulations))


def test_the_error_is_that_of_the_draws_means():
    values = effects(np.random.default_rng(1), 20, 200)
    expected = values.reshape(10, 20).mean(axis=0).std(ddof=1) / np.sqrt(20)
    assert estimates.mean([values], [1.0], Sampling([20])).standard_error == pytest.approx(expected)


@pytest.mark.parametrize("draws", [1, 200, 500])
def test_one_draw_is_not_one_cluster_and_unshared_draws_change_nothing(draws):
    values = effects(np.random.default_rng(1), draws, 200)
    found = estimates.mean([values], [1.0], Sampling([draws]))
    assert found.standard_error == pytest.approx(values.std(ddof=1) / np.sqrt(200))
    assert found.draw_share == 0


@pytest.mark.parametrize("draws", [(50, 50), (40, 70), (1, 50), (50, 1000)])
@pytest.mark.parametrize("kind", ["mean", "median", "pooled"])
def test_the_error_is_the_spread_over_new_draws_whatever_the_stocks_numbers_of_draws(draws, kind):
    """The spread of 600 values is known to 3 %, so a tenth is more than three of its standard errors."""
    random, weights = np.random.default_rng(2), [0.6, 0.4]
    shared = random.normal(size=(600, 420))
    values = [effects(random, count, 420, 600) + shared for count in draws]
    if kind == "mean":
        found = estimates.mean(values, weights, Sampling(draws))
    else:
        found = estimates.quantile([one[..., None] for one in values], weights, 0.5, kind == "pooled", Sampling(draws))
    assert np.sqrt(np.mean(found.standard_error**2)) == pytest.approx(found.value.std(), rel=0.1)


def test_the_draws_share_is_what_endless_simulations_would_leave():
    found = estimates.mean([effects(np.random.default_rng(3), 100, 400, 500)], [1.0], Sampling([100]))
    assert found.draw_share.mean() == pytest.approx((1 / 100) / (1 / 100 + 1 / 400), abs=0.02)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_point_read_from_the_same_draws_adds_its_error_and_its_covariance(sign):
    """The value is mean(x) ± mean(p), where p = x / 2 + noise: a variance of 3.25 / 93, or of 1.25 / 93."""
    random = np.random.default_rng(4)
    x = random.normal(size=(500, 93))
    point, kept = x / 2 + random.normal(size=x.shape), half_samples(np.arange(93))
    shifts = sign * (point @ kept.T / kept.sum(axis=1) - point.mean(axis=1, keepdims=True))
    errors = estimates.mean([x], [1.0], Sampling([93], shifts)).standard_error
    assert np.mean(errors**2) == pytest.approx(((1 + sign / 2) ** 2 + 1) / 93, rel=0.05)
