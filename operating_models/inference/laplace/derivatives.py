"""A model's exact derivatives, as products with batches of directions.

The model is an argument and the batches have one size, so models that differ only in their numbers (other data, fewer
years in use, other parameters held) share each traced program.
"""

from functools import partial
from math import ceil

import jax
import jax.numpy as jnp
import numpy as np
from scipy.sparse import csr_array

from mse.arrays import Numbers
from operating_models.inference.laplace.joint_model import JointModel
from operating_models.inference.laplace.program import run

Values = list[Numbers]
"""An array for each slot."""

SMALLEST_BATCH, LARGEST_BATCH = 12, 48


class Derivatives:
    """Of a model, with respect to its vector of `size` effects, in batches that suit so many `directions` at a time."""

    def __init__(self, model: JointModel, size: int, directions: int) -> None:
        self._model, self._slots = model, [one.positions for one in model.slots()]
        positions = np.concatenate(self._slots, axis=None)
        self._collect = csr_array(
            (np.ones(len(positions)), (positions, np.arange(len(positions)))), (size, len(positions))
        )
        self._batch = max(SMALLEST_BATCH, ceil(directions / ceil(directions / LARGEST_BATCH)))

    def curvature(self, x: np.ndarray, directions: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The joint nll, its gradient, and directions · Hessian."""
        values = self._in_slots(x)
        parts = [run(_curvature, self._model, values, self._in_slots(batch)) for batch in self._batches(directions)]
        products = np.concatenate([self._collected(part[2], self._batch) for part in parts])
        return float(parts[0][0]), self._collected(parts[0][1], 1)[0], products[: len(directions)]

    def curvature_gradient(self, x: np.ndarray, directions: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The gradient of Σ weights ∘ (directions · Hessian)."""
        values = self._in_slots(x)
        pairs = zip(self._batches(directions), self._batches(weights), strict=True)
        parts = (run(_curvature_gradient, self._model, values, *map(self._in_slots, pair)) for pair in pairs)
        return np.sum([self._collected(part, 1)[0] for part in parts], axis=0)

    def tracked(self, x: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Some of the tracked quantities, by position, and a row of derivatives for each."""
        values = self._in_slots(x)
        parts = [run(_tracked, self._model, values, batch) for batch in self._batches(which)]
        rows = np.concatenate([self._collected(part[1], self._batch) for part in parts])
        return np.concatenate([part[0] for part in parts])[: len(which)], rows[: len(which)]

    def _batches(self, rows: np.ndarray) -> np.ndarray:
        """At least one, the last filled up with zeros."""
        padded = np.zeros((max(1, ceil(len(rows) / self._batch)) * self._batch, *rows.shape[1:]), rows.dtype)
        padded[: len(rows)] = rows
        return padded.reshape(-1, self._batch, *rows.shape[1:])

    def _in_slots(self, vectors: np.ndarray) -> Values:
        return [vectors.take(positions, axis=-1) for positions in self._slots]

    def _collected(self, by_slot: Values, rows: int) -> np.ndarray:
        return (self._collect @ np.concatenate([one.reshape(rows, -1).T for one in by_slot])).T


def _with_values(model: JointModel, values: Values) -> JointModel:
    remaining = iter(values)
    return model.filled(lambda _: next(remaining))


def _nll(model: JointModel, values: Values) -> jax.Array:
    return _with_values(model, values).nll()


def _curvature(model: JointModel, values: Values, directions: Values) -> tuple[jax.Array, Values, Values]:
    def along(direction: Values) -> tuple[jax.Array, Values, Values]:
        (value, gradient), (_, product) = jax.jvp(jax.value_and_grad(partial(_nll, model)), (values,), (direction,))
        return value, gradient, product

    return jax.vmap(along, out_axes=(None, None, 0))(directions)


def _curvature_gradient(model: JointModel, values: Values, directions: Values, weights: Values) -> Values:
    def form(values: Values, direction: Values, weight: Values) -> jax.Array:
        return jax.jvp(lambda at: jax.jvp(partial(_nll, model), (at,), (direction,))[1], (values,), (weight,))[1]

    return jax.grad(lambda at: jax.vmap(form, (None, 0, 0))(at, directions, weights).sum())(values)


def _tracked(model: JointModel, values: Values, which: jax.Array) -> tuple[jax.Array, Values]:
    tracked, pull_back = jax.vjp(lambda at: _with_values(model, at).tracked(), values)
    chosen = which[:, None] == np.arange(len(tracked))
    return jnp.where(chosen, tracked, 0.0).sum(axis=1), jax.vmap(pull_back)(chosen.astype(float))[0]
