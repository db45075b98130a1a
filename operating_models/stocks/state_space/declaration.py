"""What each part of the model is given when it declares its parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.language import Message
from operating_models.formats.assessment_data import AssessmentData, SelectivityBlock
from operating_models.inference.laplace.parameters import Parameters
from operating_models.stocks.state_space.start import RoughStock


@dataclass(frozen=True)
class Declaration:
    data: AssessmentData
    rough: RoughStock
    parameters: Parameters = field(default_factory=Parameters)
    notes: list[Message] = field(default_factory=list)
    file_blocks: dict[SelectivityBlock, Any] = field(default_factory=dict)
    """The data file's selectivity blocks that are already declared, since series may share them."""

    def note(self, key: str, **values: Any) -> None:
        self.notes.append(Message(f"state_space.{key}", values))


def blocks_of(values: np.ndarray, starts: Sequence[int], key: str) -> np.ndarray:
    """The block of each year or age, from 0, where `starts` are the first of each block after the first."""
    for start in starts:
        if not values[0] <= start <= values[-1]:
            raise InputError(f"{key}: {start} is outside the data, which run from {values[0]} to {values[-1]}.")
    return np.searchsorted(sorted(set(starts) - {values[0]}), values, side="right")


def nearest(known: np.ndarray) -> np.ndarray:
    """For each position, the nearest one at which `known` is true."""
    positions = np.flatnonzero(known)
    return positions[np.abs(np.arange(len(known))[:, None] - positions).argmin(axis=1)]


def block_name(values: np.ndarray, within: np.ndarray, prefix: str = "") -> str:
    """ ",1990-1999" for a block that is only part of the years or ages, and otherwise nothing."""
    first, last = values[within][[0, -1]]
    return "" if within.all() else f",{prefix}{first}" + (f"-{last}" if last > first else "")


def compact(values: np.ndarray, axes: Sequence[int] | None = None) -> np.ndarray:
    """With a length of 1 along each axis, or each of `axes`, on which it does not vary."""
    for axis in range(values.ndim) if axes is None else axes:
        if (values == (first := values.take([0], axis))).all():
            values = first
    return values
