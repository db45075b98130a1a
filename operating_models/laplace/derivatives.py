"""All that is compiled: products of a model's derivatives with batches of directions.

The model is an argument and the batches have one size, so models that differ only in their numbers (other data, fewer
years in use, other parameters held) share each compilation.
"""

from abc import abstractmethod
from collections.abc import Iterator
from functools import partial

import equinox as eqx
import jax
import numpy as np

BATCH = 24

compiled = partial(jax.jit, compiler_options={"xla_cpu_use_fusion_emitters": False})


class JointModel(eqx.Module):
    """A model of data, given one vector of fixed and random effects."""

    @abstractmethod
    def nll(self, x: jax.Array) -> jax.Array:
        """The joint negative log density of the data and the random effects."""

    @abstractmethod
    def tracked(self, x: jax.Array) -> jax.Array:
        """A vector of the quantities whose uncertainty is wanted."""


def batches(rows: np.ndarray) -> Iterator[np.ndarray]:
    """`rows` in at least one batch of `BATCH`, the last filled up with zeros."""
    padded = np.zeros((max(1, -(-len(rows) // BATCH)) * BATCH, rows.shape[1]))
    padded[: len(rows)] = rows
    return iter(padded.reshape(-1, BATCH, rows.shape[1]))


@compiled
def _curvature(model: JointModel, x: jax.Array, directions: jax.Array) -> tuple[jax.Array, ...]:
    def along(direction: jax.Array) -> tuple[jax.Array, ...]:
        (value, gradient), (_, product) = jax.jvp(jax.value_and_grad(model.nll), (x,), (direction,))
        return value, gradient, product

    return jax.vmap(along, out_axes=(None, None, 0))(directions)


@compiled
def _curvature_gradient(model: JointModel, x: jax.Array, directions: jax.Array, weights: jax.Array) -> jax.Array:
    def form(x: jax.Array, direction: jax.Array, weight: jax.Array) -> jax.Array:
        return jax.jvp(lambda at: jax.jvp(model.nll, (at,), (direction,))[1], (x,), (weight,))[1]

    return jax.grad(lambda at: jax.vmap(form, (None, 0, 0))(at, directions, weights).sum())(x)


@compiled
def _tracked(model: JointModel, x: jax.Array, which: jax.Array) -> tuple[jax.Array, jax.Array]:
    values, pull_back = jax.vjp(model.tracked, x)
    return values[which], jax.vmap(pull_back)(jax.nn.one_hot(which, len(values), dtype=float))[0]


def curvature(model: JointModel, x: np.ndarray, directions: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The joint nll, its gradient, and directions · Hessian."""
    values, gradients, products = zip(*(_curvature(model, x, batch) for batch in batches(directions)), strict=True)
    return float(values[0]), np.asarray(gradients[0]), np.concatenate(products)[: len(directions)]


def curvature_gradient(model: JointModel, x: np.ndarray, directions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The gradient of Σ weights ∘ (directions · Hessian)."""
    pairs = zip(batches(directions), batches(weights), strict=True)
    return np.sum([np.asarray(_curvature_gradient(model, x, *pair)) for pair in pairs], axis=0)


def tracked(model: JointModel, x: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some of the tracked quantities, by position, and a row of derivatives for each."""
    parts = (_tracked(model, x, batch[:, 0].astype(int)) for batch in batches(which[:, None]))
    values, rows = zip(*parts, strict=True)
    return np.concatenate(values)[: len(which)], np.concatenate(rows)[: len(which)]
