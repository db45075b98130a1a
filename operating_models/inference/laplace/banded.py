"""Cholesky factors of a block tridiagonal matrix. A dense matrix is the case of one block."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri


class Blocks(NamedTuple):
    """A symmetric block tridiagonal matrix."""

    diagonal: list[np.ndarray]
    below: list[np.ndarray]
    """`below[k]` has the rows of block k + 1 and the columns of block k."""


def spans(sizes: list[int]) -> list[slice]:
    """Where consecutive blocks of these sizes lie."""
    return [slice(start, stop) for start, stop in pairwise(np.cumsum([0, *sizes]).tolist())]


class Cholesky:
    """H + shift·I = L·Lᵀ. Raises `LinAlgError` if that matrix is not positive definite."""

    def __init__(self, matrix: Blocks, shift: float = 0.0) -> None:
        self.spans = spans([len(block) for block in matrix.diagonal])
        self.inverses: list[np.ndarray] = []
        self.below: list[np.ndarray] = []
        self.log_determinant = 0.0
        for k, block in enumerate(matrix.diagonal):
            if shift:
                block = block + shift * np.eye(len(block))
            if k:
                self.below.append(matrix.below[k - 1] @ self.inverses[-1].T)
                block = block - self.below[-1] @ self.below[-1].T
            lower, failed = dpotrf(block, lower=True)
            if failed:
                raise np.linalg.LinAlgError("The matrix is not positive definite.")
            self.log_determinant += 2 * np.log(lower.diagonal()).sum()
            self.inverses.append(dtrtri(lower, lower=True)[0])

    def whiten(self, right: np.ndarray) -> np.ndarray:
        """L⁻¹ · right."""
        result = np.array(right, dtype=float)
        for k, span in enumerate(self.spans):
            if k:
                result[span] -= self.below[k - 1] @ result[self.spans[k - 1]]
            result[span] = self.inverses[k] @ result[span]
        return result

    def colour(self, right: np.ndarray) -> np.ndarray:
        """L⁻ᵀ · right: standard normal columns become draws with covariance H⁻¹."""
        result = np.array(right, dtype=float)
        for k, span in reversed(list(enumerate(self.spans))):
            if k < len(self.below):
                result[span] -= self.below[k].T @ result[self.spans[k + 1]]
            result[span] = self.inverses[k].T @ result[span]
        return result

    def solve(self, right: np.ndarray) -> np.ndarray:
        return self.colour(self.whiten(right))

    def inverse_band(self) -> Blocks:
        """The blocks of H⁻¹ in the places where H has blocks, by Takahashi's recursion."""
        diagonal = [inverse.T @ inverse for inverse in self.inverses]
        below = list(self.below)
        for k in reversed(range(len(below))):
            gain = self.below[k] @ self.inverses[k]
            below[k] = -diagonal[k + 1] @ gain
            diagonal[k] -= gain.T @ below[k]
        return Blocks(diagonal, below)


class Colouring:
    """The fewest directions whose products with a symmetric band matrix reveal all of it (Powell and Toint, 1979).

    Entries `width` or more from the diagonal are zero. In blocks of that size, those below the diagonal are strictly
    upper triangular, and a row of identity matrices gives the products diagonal[k] + below[k] + below[k − 1]ᵀ.
    """

    def __init__(self, size: int, width: int) -> None:
        self.spans = [slice(start, min(start + width, size)) for start in range(0, size, max(width, 1))]
        self.directions = 1.0 * (np.arange(size) % max(width, 1) == np.arange(width)[:, None])
        self._upper = np.triu(np.ones((width, width)), 1)

    def expand(self, products: np.ndarray) -> Blocks:
        """The matrix H for which `products` is directions · H."""
        matrix = Blocks([], [])
        for k, span in enumerate(self.spans):
            size = span.stop - span.start
            rest = products[:size, span] - (matrix.below[-1].T[:size] if k else 0)
            below = (rest - rest.T) * self._upper[:size, :size]
            matrix.diagonal.append(rest - below)
            if k + 1 < len(self.spans):
                matrix.below.append(below[: self.spans[k + 1].stop - span.stop])
        return matrix

    def compress(self, matrix: Blocks) -> np.ndarray:
        """The weights W for which Σ W ∘ (directions · H) is the trace of matrix · H, whatever H is."""
        weights = np.zeros_like(self.directions)
        for k, span in reversed(list(enumerate(self.spans))):
            size = span.stop - span.start
            below = -matrix.diagonal[k]
            if k < len(matrix.below):
                below[: len(matrix.below[k])] += 2 * matrix.below[k] - weights[:, self.spans[k + 1]].T
            below *= self._upper[:size, :size]
            weights[:size, span] = matrix.diagonal[k] + below - below.T
        return weights
