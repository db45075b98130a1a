"""Turns what procedures say to fleets by name into arrays in a model's own order of fleets."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from mse.arrays import Numbers
from mse.contracts import FleetControls, Orders
from mse.engine.scenario import Layout

REMOVALS = np.array([1.0, 0.0])


def orders_of(families: Sequence[tuple[FleetControls | None, int]], layout: Layout) -> Orders | None:
    """With a first axis of procedures, from each family's stacked controls and its size. None without fleets."""
    if not layout.fleets:
        return None

    def by_fleet(key: str) -> Numbers | None:
        stated = [getattr(controls, key, {}) for controls, _ in families]
        if (example := next((value for one in stated for value in one.values()), None)) is None:
            return None
        rows = []
        for own, (_, size) in zip(stated, families, strict=True):
            unsaid = jnp.full((size, *example.shape[1:]), 0.0 if own and key == "allocation" else jnp.nan)
            rows.append(jnp.stack([own.get(name, unsaid) for name in layout.fleets], axis=1))
        return jnp.concatenate(rows)

    counts = [np.tile(REMOVALS, (size, 1)) if controls is None else controls.counts for controls, size in families]
    return Orders(jnp.concatenate(counts), **{key: by_fleet(key) for key in FleetControls._fields[1:]})


def this_year(orders: Orders, has_begun: Numbers, of_all: Numbers, by_fleet: Numbers) -> Orders:
    """The fleets stay as they are until the procedure begins. `of_all` is in the advice, but not yet in an effort."""
    orders = orders._replace(effort=None if orders.effort is None else orders.effort * of_all, implementation=by_fleet)
    said = {key: values for key in FleetControls._fields[1:] if (values := getattr(orders, key)) is not None}
    return orders._replace(**{key: jnp.where(has_begun, values, jnp.nan) for key, values in said.items()})


def counted(removals: Numbers, dead_discards: Numbers, live_discards: Numbers, counts: Numbers) -> Numbers:
    """What a quota counts. `counts` has its pair along its last axis."""
    return removals + (counts[..., 0] - 1) * dead_discards + counts[..., 1] * live_discards
