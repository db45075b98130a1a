import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from mse.equations.baranov import solve_f

batched = jax.jit(jax.vmap(solve_f, in_axes=(0, 0, 0, 0, 0, None)))


def baranov(f, numbers, selectivity, m, weight):
    z = m + f * selectivity
    return (numbers * weight * f * selectivity / z * -np.expm1(-z)).sum(axis=-1)


def stocks(seed, count=200, ages=9):
    draw = np.random.default_rng(seed)
    selectivity = draw.random((count, ages)) ** draw.uniform(0.1, 6, (count, 1))
    selectivity /= selectivity.max(axis=1, keepdims=True)
    numbers = np.exp(draw.normal(0, 3, (count, ages)))
    return numbers, selectivity, draw.uniform(0.01, 1.5, (count, ages)), draw.uniform(0.01, 5, (count, ages))


@given(st.integers(0, 10**6), st.sampled_from([0.5, 3.0, 20.0]))
def test_f_takes_the_catch_or_is_capped(seed, max_f):
    stock = stocks(seed)
    true_f = np.exp(np.random.default_rng(seed).uniform(np.log(1e-6), np.log(1.5 * max_f), 200))
    catch = baranov(true_f[:, None], *stock)
    f, capped = map(np.asarray, batched(catch, *stock, max_f))
    np.testing.assert_array_equal(capped, true_f > max_f)
    np.testing.assert_allclose(baranov(f[:, None], *stock)[~capped], catch[~capped], rtol=1e-10)
    assert (f[capped] == max_f).all()


def test_no_catch_and_no_fish():
    numbers, *rest = stocks(1)
    f, capped = batched(np.zeros(200), numbers, *rest, 3.0)
    assert not np.any(f) and not np.any(capped)
    f, capped = batched(np.ones(200), 0 * numbers, *rest, 3.0)
    assert np.all(f == 3) and np.all(capped)
    f, capped = batched(np.zeros(200), 0 * numbers, *rest, 3.0)
    assert not np.any(f) and not np.any(capped)


def test_a_stock_without_ages_or_natural_deaths():
    assert jax.jit(solve_f)(30.0, 100.0, 1.0, 0.0, 1.0, 3.0)[0] == pytest.approx(-np.log(0.7), rel=1e-10)


def test_derivatives_match_finite_differences():
    numbers, selectivity, m, weight = (values[0] for values in stocks(2))
    catch = baranov(0.4, numbers, selectivity, m, weight)

    def exact(more_catch, more_m):
        return brentq(lambda f: baranov(f, numbers, selectivity, m + more_m, weight) - catch - more_catch, 1e-9, 3)

    found = jax.grad(lambda more: solve_f(catch + more[0], numbers, selectivity, m + more[1], weight, 3.0)[0])
    expected = [(exact(1e-5, 0) - exact(-1e-5, 0)) / 2e-5, (exact(0, 1e-5) - exact(0, -1e-5)) / 2e-5]
    np.testing.assert_allclose(jax.jit(found)(np.zeros(2)), expected, rtol=1e-5)
