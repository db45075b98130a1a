import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from operating_models.inference.laplace.banded import Blocks, Cholesky, Colouring


def band_matrix(size, width, seed):
    near = np.abs(np.arange(size)[:, None] - np.arange(size)) < width
    values = np.random.default_rng(seed).normal(size=(size, size)) * near
    return values + values.T + 3 * size * np.eye(size)


@given(st.integers(1, 25), st.integers(1, 25), st.integers(0, 99))
def test_a_few_products_give_all_that_dense_algebra_does(size, width, seed):
    width = min(width, size)
    matrix, other, colouring = band_matrix(size, width, seed), band_matrix(size, width, 100), Colouring(size, width)
    assert len(colouring.directions) == width
    factor, inverse = Cholesky(colouring.expand(colouring.directions @ matrix)), np.linalg.inv(matrix)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert_allclose(factor.solve(np.eye(size)), inverse, atol=1e-12)
    root = factor.colour(np.eye(size))
    assert_allclose(root @ root.T, inverse, atol=1e-12)
    weights = colouring.compress(factor.inverse_band())
    assert (weights * (colouring.directions @ other)).sum() == pytest.approx(np.trace(inverse @ other))


def test_an_indefinite_matrix_is_refused_until_it_is_shifted():
    matrix = Blocks([np.eye(1), np.eye(1)], [np.array([[2.0]])])
    with pytest.raises(np.linalg.LinAlgError):
        Cholesky(matrix)
    assert Cholesky(matrix, shift=2).log_determinant == pytest.approx(np.log(5))
