"""One year of one simulation: advice, fishing, observation."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data, Dynamics, Orders, Procedure, Truth
from mse.engine.fleets import counted, this_year
from mse.engine.scenario import Draws
from mse.history import BY_FLEET, FLEET_TOTALS


class YearRecord(NamedTuple):
    """What a year leaves on record."""

    truth: Truth
    tac: Numbers
    """Where an F was advised, the catch that it gave."""
    fallback: Numbers
    index: dict[str, Numbers]  # type: ignore[assignment]
    reported_catch: Numbers
    further: dict[str, dict[str, Numbers]]
    """By need, and then by name."""
    decided: dict[str, Numbers]
    """What the procedure keeps of its advice."""


def decide(procedure: Procedure, memory: Any, data: Data, agreed_tac: Numbers) -> tuple[Advice, Any]:
    """The procedure's advice, unless this year's TAC is already agreed: then the procedure has not begun."""
    free = namespace(agreed_tac).isnan(agreed_tac)
    if not isinstance(free, jax.Array):
        return procedure.advise(memory, data) if free else (Advice(agreed_tac), memory)
    if procedure.is_costly:
        advice = Advice(agreed_tac, *(jnp.zeros((), kind) for kind in (bool, int, int, bool)))
        return jax.lax.cond(free, lambda: procedure.advise(memory, data), lambda: (advice, memory))
    advised, agreed = procedure.advise(memory, data), (Advice(agreed_tac), memory)
    return jax.tree.map(lambda one, other: jnp.where(free, one, other), advised, agreed)


def fish(
    dynamics: Dynamics,
    stock: Any,
    advice: Advice,
    decided: dict[str, Numbers],
    draws: Draws,
    orders: Orders | None,
    sources: tuple[tuple[str, int | str], ...],
    hyperstability: dict[str, Any],
    has_begun: Numbers,
) -> tuple[Any, YearRecord]:
    """Unusable advice is kept on record as the TAC, where it stops the run."""
    usable = jnp.isfinite(advice.amount) & (advice.amount >= 0)
    allowed = jnp.maximum(advice.amount + decided["transfer"], 0.0) if "transfer" in decided else advice.amount
    intended = jnp.where(usable, allowed, 0.0) * draws.implementation
    orders = orders and this_year(orders, has_begun, draws.implementation, draws.by_fleet)
    stock, truth = dynamics.step(stock, advice._replace(amount=intended), draws.model, orders)
    true = {name: getattr(truth, place) if isinstance(place, str) else truth.indices[place] for name, place in sources}
    true = _to_powers(true, hyperstability)
    index = {name: true[name] * factor + real for name, (factor, real) in draws.indices.items()}
    catch = truth.catch
    if orders and truth.fleets:
        catch = counted(catch, truth.fleets.dead_discards.sum(), truth.fleets.live_discards.sum(), orders.counts)
    reported = catch * draws.reporting
    tac = jnp.where(usable & advice.is_f, catch, advice.amount)
    further = {need: {name: one(truth) for name, one in own.items()} for need, own in draws.samplers.items()}
    return stock, YearRecord(truth._replace(at_age=None), tac, advice.fallback, index, reported, further, decided)


def _to_powers(values: dict[str, Numbers], powers: dict[str, Any]) -> dict[str, Numbers]:
    """Powers are slow, so they are skipped when all are 1, by a branch within the one compiled loop."""
    needed = jnp.array([power != 1 for power in powers.values()]).any()
    return jax.lax.cond(needed, lambda: {name: values[name] ** powers[name] for name in values}, lambda: values)


def series(year: YearRecord) -> dict[str, Numbers]:
    """The variables of `results.nc`."""
    kept = {name: getattr(year.truth, name) for name in ("ssb", "biomass", "catch", "f", "recruitment", "capped")}
    indices = {f"index_{name}": value for name, value in year.index.items()}
    if fleets := year.truth.fleets:
        kept |= {name: getattr(fleets, name).sum(axis=-1) for name in FLEET_TOTALS}
        kept |= {f"fleet_{name}": getattr(fleets, name) for name in BY_FLEET}
    return kept | {"tac": year.tac, "fallback": year.fallback} | indices | year.decided


def whole_truth(year: YearRecord) -> Truth:
    return year.truth
