"""What the Laplace machinery asks of a model."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Self

import equinox as eqx
import jax
import numpy as np

from mse.arrays import Numbers
from operating_models.inference.laplace.parameters import ZERO


class Slot(eqx.Module):
    """Stands in a model for an array of parameters, by their positions in the vector of all effects."""

    positions: np.ndarray


def slot(positions: Any) -> Numbers:
    """A slot, or plain zeros if it would hold nothing else, so that no derivative is worked out for them."""
    positions = np.asarray(positions)
    return Slot(positions) if (positions != ZERO).any() else np.zeros(positions.shape)


class JointModel(eqx.Module):
    """A pytree of data and slots. Its methods are for use once the slots are filled, in NumPy or in JAX."""

    @abstractmethod
    def nll(self) -> Numbers:
        """The joint negative log density of the data and the random effects."""

    @abstractmethod
    def tracked(self) -> Numbers:
        """A vector of the quantities whose uncertainty is wanted."""

    def at(self, x: np.ndarray) -> Self:
        """With its slots filled from a vector of all effects. Any leading axes of `x` lead in each."""
        return self.filled(lambda one: x[..., one.positions])

    def filled(self, value: Callable[[Slot], Numbers]) -> Self:
        return jax.tree.map(lambda leaf: value(leaf) if _is_slot(leaf) else leaf, self, is_leaf=_is_slot)

    def slots(self) -> list[Slot]:
        return list(filter(_is_slot, jax.tree.leaves(self, is_leaf=_is_slot)))


def _is_slot(leaf: Any) -> bool:
    return isinstance(leaf, Slot)
