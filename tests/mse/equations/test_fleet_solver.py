import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from jax import jit
from numpy.testing import assert_allclose

from mse.equations.fleets import Gear, Quota, solve_fleets

solved = jit(solve_fleets)


@given(st.integers(0, 2**32), st.floats(0.001, 3), st.booleans())
def test_the_catches_of_known_rates_give_those_rates_back(seed, highest, one_is_capped):
    random = np.random.default_rng(seed)
    numbers, m = random.lognormal(3, 1, (8, 1)), random.uniform(0.05, 1, (8, 1))
    deadly, rates = random.uniform(0, 1, (3, 8, 1)) ** 2, random.uniform(0, highest, 3)
    counted = deadly * random.uniform(0.5, 1, deadly.shape)
    z = m + np.tensordot(rates, deadly, 1)
    catches = rates * (counted * numbers * (1 - np.exp(-z)) / z).sum(axis=(1, 2))
    quotas = [Quota(catch, np.nan, 3.0) for catch in catches]
    if one_is_capped:
        quotas[0] = Quota(100 * catches[0], np.nan, rates[0])
    found = solved(quotas, [Gear(*pair) for pair in zip(deadly, counted, strict=True)], numbers, m)
    assert_allclose(np.ravel(found), rates, rtol=1e-8)
