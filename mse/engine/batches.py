"""Packs procedures into batches that fit the processor's cache and need few compilations."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, cast

import jax
import numpy as np

from mse.contracts import Need, Procedure
from mse.engine.loop import Batch
from mse.engine.plain import Plain

WIDTH = 8
"""The most procedures in a batch."""


class Packed(NamedTuple):
    names: tuple[str, ...]
    """Of the batch's first rows. Any further rows are padding."""
    procedures: Batch | Plain

    @property
    def needs(self) -> list[Need]:
        families = (self.procedures.procedure,) if isinstance(self.procedures, Plain) else self.procedures
        return [need for family in families for need in family.needs]


def _stacked(structure: Any, members: list[list[Any]], size: int) -> Procedure:
    padded = members + members[-1:] * (size - len(members))
    return jax.tree.unflatten(structure, [np.array(values) for values in zip(*padded, strict=True)])


def pack(procedures: Mapping[str, Procedure | Plain], width: int = WIDTH) -> Iterator[Packed]:
    """Procedures that differ only in numbers form a family. Large families fill batches, and small ones share them."""
    families: dict[Any, dict[str, list[Any]]] = defaultdict(dict)
    for name, procedure in procedures.items():
        if isinstance(procedure, Plain):
            yield Packed((name,), procedure)
        else:
            numbers, structure = jax.tree.flatten(procedure)
            families[structure][name] = numbers
    shared: list[tuple[tuple[str, ...], Batch]] = []
    for structure, members in families.items():
        names, numbers = tuple(members), list(members.values())
        if cast(Procedure, procedures[names[0]]).is_costly:  # alone, it skips its own idle years, and needs no padding
            yield from (Packed((name,), (_stacked(structure, [members[name]], 1),)) for name in names)
            continue
        if len(names) >= width:
            for start in range(0, len(names), width):
                rows = slice(start, start + width)
                yield Packed(names[rows], (_stacked(structure, numbers[rows], width),))
            continue
        room = next((at for at, (taken, _) in enumerate(shared) if len(taken) + len(names) <= width), len(shared))
        taken, batch = shared[room] if room < len(shared) else ((), ())
        shared[room : room + 1] = [(taken + names, (*batch, _stacked(structure, numbers, len(names))))]
    yield from (Packed(*batch) for batch in shared)
