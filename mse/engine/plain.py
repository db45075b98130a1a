"""The same loop for a rule in plain Python: the stock's years are compiled, and the rule is called between them."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from mse.contracts import Advice, Data, Procedure
from mse.engine.fleets import counted, orders_of
from mse.engine.loop import fish_everywhere, initial_stock
from mse.engine.records import Records, of_simulation
from mse.engine.scenario import Layout, for_needs
from mse.engine.year import decide, series
from mse.inputs.own_code import explained

_initial_stock = jax.jit(initial_stock, static_argnums=1)
_fish_everywhere = jax.jit(fish_everywhere)


@dataclass(frozen=True)
class Plain:
    """Marks a procedure that JAX cannot trace."""

    procedure: Procedure


class RuleError(Exception):
    """A rule raised an exception. The arguments are the simulation within its block, the year and the cause."""


def _advise(procedure: Procedure, memories: dict[int, Any], simulation: int, data: Data, agreed: float) -> Advice:
    try:
        if simulation not in memories:
            memories[simulation] = procedure.init(data)
        advice, memories[simulation] = decide(procedure, memories[simulation], data, agreed)
    except Exception as error:
        raise RuleError(simulation, int(data.year), explained(error)) from error
    return advice


def project_plain(layout: Layout, procedure: Procedure, simulations: int) -> dict[str, np.ndarray]:
    """The results' variables, shaped (1, simulation, year). Only the first so many simulations get advice."""
    years, lag, size = len(layout.agreed_tac), procedure.data_lag, layout.past_catch.shape[1]
    catch, controls = layout.past_catch, procedure.controls
    if controls and layout.past_discards:
        catch = counted(catch, *layout.past_discards, controls.counts)
    orders = orders_of([(jax.tree.map(lambda values: np.array([values]), controls), 1)], layout)
    further = layout.further_for(procedure.needs)
    for name in for_needs(layout.draws.samplers, procedure.needs):
        past = further[name].past
        further[name] = replace(further[name], past=past if past.ndim > 2 else np.repeat(past[:, None], size, axis=1))
    records, on_device = Records.begin(layout.past_index, catch, years, lag, further), jax.device_put(layout)
    stock, last_tac, kept = _initial_stock(on_device, 1), np.full(size, np.nan), []
    memories: dict[int, Any] = {}
    for at in range(years):
        known = records.data(at, years, lag, int(layout.first_year), last_tac)
        advice = [Advice(0.0)] * size
        for one in range(simulations):
            index = {name: values[:, one] for name, values in known.index.items()}
            data = Data(
                known.year,
                known.years.copy(),
                index,
                known.catch[:, one],
                last_tac[one],
                of_simulation(known.further, one),
            )
            advice[one] = _advise(procedure, memories, one, data, layout.agreed_tac[at])
        fields = zip(zip(*advice, strict=True), (float, bool, int, int, bool), strict=True)
        stacked = Advice(*(np.array([values], kind) for values, kind in fields))
        kept_by = [procedure.record(memories[min(one, simulations - 1)]) for one in range(size)]
        decided = jax.tree.map(lambda *values: np.array([values], float), *kept_by)
        stock, year = _fish_everywhere(on_device, stock, stacked, decided, orders, at)
        year = jax.tree.map(lambda values: np.asarray(values)[0], year)
        records, last_tac = (
            records.written(at, years, year.index, year.reported_catch, for_needs(year.further, procedure.needs)),
            year.tac,
        )
        kept.append(series(year))
    return jax.tree.map(lambda *values: np.stack(values, axis=1)[None], *kept)
