import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import polygamma

from operating_models.inference.laplace import smooth
from operating_models.inference.laplace.program import run

WEIGHTS = np.random.default_rng(0).normal(size=(3, 4, 4))


def rearranged(x):
    left, right = jnp.split(x, [1], axis=1)
    joined = jnp.concatenate([right[::-1], left], axis=1)
    cropped = jax.lax.pad(joined, 0.0, [(-1, 2, 0), (1, -1, 1)])
    return jnp.exp(cropped[:, ::2].T.reshape(-1)).sum() + (jnp.stack([x[0], x[2]]) ** 3).sum()


def multiplied(x):
    mixed = jnp.einsum("rij,rj->ri", WEIGHTS, x) / (1 + x**2)
    return jnp.log(jnp.maximum(mixed @ x.T, 0.5)).max(axis=1).sum() + jnp.where(x > 0, x, -x * x).mean()


def with_operations_left_to_jax(x):
    return (jnp.sin(x) * jax.lax.top_k(x, 1)[0]).sum()


@pytest.mark.parametrize("function", [rearranged, multiplied, with_operations_left_to_jax])
def test_numpy_gives_the_derivatives_that_the_compiler_does(function):
    def everything(x):
        return function(x), jax.grad(function)(x), jax.hessian(function)(x)

    x = np.random.default_rng(1).normal(size=(3, 4))
    for ours, compiled in zip(run(everything, x), jax.jit(everything)(x), strict=True):
        assert np.any(compiled)
        assert_allclose(ours, compiled, rtol=1e-11, atol=1e-12)


def test_a_function_is_traced_once_for_each_shape():
    traced = []

    def doubled(x):
        traced.append(x.shape)
        return 2 * x

    results = [run(doubled, np.full(size, value)).tolist() for size, value in ((1, 1.0), (1, 2.0), (2, 3.0))]
    assert results == [[2], [4], [6, 6]] and traced == [(1,), (2,)]


def three_derivatives(function):
    first = jax.grad(function)
    return lambda x: jnp.stack([function(x), first(x), jax.grad(first)(x), jax.grad(jax.grad(first))(x)])


_LOG_GAMMA = three_derivatives(smooth.log_gamma)
_PAIRS = [
    (three_derivatives(ours), three_derivatives(plain))
    for ours, plain in (
        (smooth.log, jnp.log),
        (smooth.reciprocal, lambda x: 1 / x),
        (smooth.invlogit, jax.nn.sigmoid),
        (smooth.smooth(lambda x: x / (1 + x)), lambda x: 1 - 1 / (1 + x)),
    )
]


@given(st.floats(-12, 12).map(np.exp))
def test_the_derivatives_of_log_gamma(x):
    assert_allclose(run(_LOG_GAMMA, x)[1:], polygamma([0, 1, 2], x), rtol=1e-11, atol=1e-13)


@given(st.floats(0.01, 9).map(np.float64))
def test_smooth_functions_have_the_derivatives_of_their_formulas(x):
    for ours, plain in _PAIRS:
        assert_allclose(run(ours, x), run(plain, x), rtol=1e-8, atol=1e-13)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: jax.lax.scan(lambda value, _: (2 * value, value), x, length=5),
        lambda x: jax.lax.fori_loop(0, 3, lambda _, value: value * x, x),
        lambda x: jax.lax.cond(x.sum() > 0, jnp.exp, jnp.sin, x),
        lambda x: jax.checkpoint(jnp.exp)(x),
        lambda x: (10 * x).astype(int) // 3,
        lambda x: x.reshape((2, 6), order="F"),
        lambda x: jax.lax.reshape(x, (12,), (1, 0)),
        lambda x: jax.lax.select_n((x > 0).astype("int32") + (x > 1), x, 2 * x, 3 * x),
        lambda x: jnp.pad((10 * x).astype(int), 1) // 2,
        lambda x: (x > 0).sum(axis=0),
        lambda x: jnp.cumsum(x, axis=1)[:, jnp.array([2, 0])],
    ],
)
def test_loops_whole_numbers_and_other_orders_give_what_the_compiler_does(function):
    x = np.random.default_rng(1).normal(size=(3, 4))
    for ours, compiled in zip(*map(jax.tree.leaves, (run(function, x), jax.jit(function)(x))), strict=True):
        assert ours.dtype == compiled.dtype
        assert_allclose(ours, compiled, rtol=1e-12)
