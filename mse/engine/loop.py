"""The compiled loop: `scan` over years, `vmap` over procedures and simulations."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import accumulate
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from mse.contracts import Advice, Data, Orders, Procedure, Samples
from mse.engine.compiler import compiler_options
from mse.engine.fleets import counted, orders_of
from mse.engine.programs import kept_program
from mse.engine.records import Records
from mse.engine.scenario import Layout, for_needs
from mse.engine.year import YearRecord, decide, fish, series

Batch = tuple[Procedure, ...]
"""Families of procedures. A family is one procedure whose numbers are stacked along a first axis."""


class _ProcedureState(NamedTuple):
    """What one family carries from year to year."""

    records: Records
    memory: Any
    last_tac: Array


def _over_family(function: Callable[..., Any], data: Data, *rest: int | None) -> Callable[..., Any]:
    """Map `function(procedure, data, ...)` over (procedure, simulation). What all share is worked out once."""

    def axes(least: int) -> Data:
        further = {
            name: replace(one, years=None, values=1 if one.values.ndim > least else None)
            for name, one in data.further.items()
        }
        return Data(None, None, 1, 1, 0, further)  # type: ignore[arg-type]

    return jax.vmap(jax.vmap(function, (None, axes(2), *rest)), (0, axes(3), *rest))


def _begin(family: Procedure, layout: Layout) -> _ProcedureState:
    size, years, needs = len(jax.tree.leaves(family)[0]), len(layout.agreed_tac), family.needs
    past = Records.begin(layout.past_index, layout.past_catch, years, family.data_lag, layout.further_for(needs))
    records = jax.tree.map(lambda values: jnp.repeat(values[:, None], size, axis=1), past._replace(further={}))
    if family.controls and layout.past_discards:
        dead, live = (Records.begin({}, one, years, family.data_lag).catch[:, None] for one in layout.past_discards)
        records = records._replace(catch=counted(records.catch, dead, live, family.controls.counts[:, None]))
    last_tac = jnp.full(records.catch.shape[1:], jnp.nan, float)
    data = records._replace(further=past.further).data(0, years, family.data_lag, layout.first_year, last_tac)
    memory = _over_family(lambda one, seen: one.init(seen), data)(family, data)

    def for_each(one: Samples) -> Samples:
        values = one.values.reshape(len(one.values), 1, -1, len(one.classes))
        return replace(one, values=jnp.broadcast_to(values, (len(values), *last_tac.shape, len(one.classes))))

    simulated = {name: for_each(past.further[name]) for name in for_needs(layout.draws.samplers, needs)}
    return _ProcedureState(records._replace(further=past.further | simulated), memory, last_tac)


def _advise(
    family: Procedure, state: _ProcedureState, layout: Layout, at: Array
) -> tuple[Advice, Any, dict[str, Array]]:
    def decided(one: Procedure, seen: Data, memory: Any, agreed: Array) -> Any:
        advice, memory = decide(one, memory, seen, agreed)
        return advice, memory, one.record(memory)

    data = state.records.data(at, len(layout.agreed_tac), family.data_lag, layout.first_year, state.last_tac)
    return _over_family(decided, data, 0, None)(family, data, state.memory, layout.agreed_tac[at])


def _joined(records: list[dict[str, Array]], like: list[Array]) -> dict[str, Array]:
    """A family that keeps no such number has NaN, or makes no transfer."""
    return {
        name: jnp.concatenate(
            [
                own.get(name, jnp.full(one.shape, 0.0 if name == "transfer" else jnp.nan))
                for own, one in zip(records, like, strict=True)
            ]
        )
        for name in sorted({name for own in records for name in own})
    }


def initial_stock(layout: Layout, procedures: int) -> Any:
    simulations = layout.past_catch.shape[1]
    stock = jax.vmap(lambda dynamics: dynamics.init(), axis_size=simulations)(layout.dynamics)
    return jax.tree.map(lambda values: jnp.broadcast_to(values, (procedures, *values.shape)), stock)


def fish_everywhere(
    layout: Layout, stock: Any, advice: Advice, decided: dict[str, Array], orders: Orders | None, at: Array
) -> tuple[Any, YearRecord]:
    """Year `at` for stocks and advice shaped (procedure, simulation), and orders by procedure."""
    draws = jax.tree.map(lambda values: jax.lax.dynamic_index_in_dim(values, at, 1, keepdims=False), layout.draws)
    has_begun = jnp.isnan(layout.agreed_tac[at]) if orders else True
    one = partial(fish, sources=layout.sources, hyperstability=layout.hyperstability, has_begun=has_begun)
    each = jax.vmap(jax.vmap(one, (0, 0, 0, 0, 0, None)), (None, 0, 0, 0, None, 0))
    return each(layout.dynamics, stock, advice, decided, draws, orders)


def closed_loop(layout: Layout, batch: Batch, keep: Callable[[YearRecord], Any] = series) -> Any:
    """What `keep` takes from each year, shaped (procedure, simulation, year, ...)."""
    years = len(layout.agreed_tac)
    sizes = [len(jax.tree.leaves(family)[0]) for family in batch]
    ends = list(accumulate(sizes))
    orders = orders_of([(family.controls, size) for family, size in zip(batch, sizes, strict=True)], layout)

    def one_year(
        carried: tuple[Any, list[_ProcedureState]], at: Array
    ) -> tuple[tuple[Any, list[_ProcedureState]], Any]:
        stock, families = carried
        decisions = [_advise(family, state, layout, at) for family, state in zip(batch, families, strict=True)]
        advised, memories, records = map(list, zip(*decisions, strict=True))
        advice = jax.tree.map(lambda *values: jnp.concatenate(values), *advised)
        decided = _joined(records, [one.amount for one in advised])
        stock, year = fish_everywhere(layout, stock, advice, decided, orders, at)
        informed = []
        for family, state, memory, start, end in zip(batch, families, memories, [0, *ends], ends, strict=False):
            own = jax.tree.map(lambda values, rows=slice(start, end): values[rows], year)
            seen = state.records.written(at, years, own.index, own.reported_catch, for_needs(own.further, family.needs))
            informed.append(_ProcedureState(seen, memory, own.tac))
        return (stock, informed), keep(year)

    start = initial_stock(layout, ends[-1]), [_begin(family, layout) for family in batch]
    _, kept = jax.lax.scan(one_year, start, jnp.arange(years))
    return jax.tree.map(lambda values: jnp.moveaxis(values, 0, 2), kept)


@cache
def _compiled() -> Callable[..., Any]:
    return jax.jit(closed_loop, static_argnums=2, compiler_options=compiler_options())


def project(layout: Layout, batch: Batch, keep: Callable[[YearRecord], Any] = series) -> Any:
    """`closed_loop`, compiled. To differentiate it, or to call it from other compiled code, use `closed_loop`."""
    program = None if any(one.is_costly for one in batch) else kept_program(closed_loop, (layout, batch), keep)
    return program(layout, batch) if program else _compiled()(layout, batch, keep)
