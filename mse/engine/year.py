"""One year of one simulation: advice, fishing, observation."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data, Dynamics, Procedure, Truth
from mse.engine.scenario import Draws


class YearRecord(NamedTuple):
    """What a year leaves on record."""

    truth: Truth
    tac: Numbers
    """Where an F was advised, the catch that it gave."""
    fallback: Numbers
    index: dict[str, Numbers]  # type: ignore[assignment]
    reported_catch: Numbers


def decide(procedure: Procedure, memory: Any, data: Data, agreed_tac: Numbers) -> tuple[Advice, Any]:
    """The procedure's advice, unless this year's TAC is already agreed: then the procedure has not begun."""
    free = namespace(agreed_tac).isnan(agreed_tac)
    if not isinstance(free, jax.Array):
        return procedure.advise(memory, data) if free else (Advice(agreed_tac), memory)
    advised, agreed = procedure.advise(memory, data), (Advice(agreed_tac), memory)
    return jax.tree.map(lambda one, other: jnp.where(free, one, other), advised, agreed)


def fish(
    dynamics: Dynamics,
    stock: Any,
    advice: Advice,
    draws: Draws,
    sources: tuple[tuple[str, int | str], ...],
    hyperstability: dict[str, Any],
) -> tuple[Any, YearRecord]:
    """Unusable advice is kept on record as the TAC, where it stops the run."""
    usable = jnp.isfinite(advice.amount) & (advice.amount >= 0)
    intended = jnp.where(usable, advice.amount, 0.0) * draws.implementation
    stock, truth = dynamics.step(stock, advice._replace(amount=intended), draws.model)
    true = {name: getattr(truth, place) if isinstance(place, str) else truth.indices[place] for name, place in sources}
    true = _to_powers(true, hyperstability)
    index = {name: true[name] * factor + real for name, (factor, real) in draws.indices.items()}
    reported = truth.catch * draws.reporting
    tac = jnp.where(usable & advice.is_f, truth.catch, advice.amount)
    return stock, YearRecord(truth, tac, advice.fallback, index, reported)


def _to_powers(values: dict[str, Numbers], powers: dict[str, Any]) -> dict[str, Numbers]:
    """Powers are slow, so they are skipped when all are 1, by a branch within the one compiled loop."""
    needed = jnp.array([power != 1 for power in powers.values()]).any()
    return jax.lax.cond(needed, lambda: {name: values[name] ** powers[name] for name in values}, lambda: values)


def series(year: YearRecord) -> dict[str, Numbers]:
    """The variables of `results.nc`."""
    kept = {name: getattr(year.truth, name) for name in ("ssb", "biomass", "catch", "f", "recruitment", "capped")}
    indices = {f"index_{name}": value for name, value in year.index.items()}
    return kept | {"tac": year.tac, "fallback": year.fallback} | indices


def whole_truth(year: YearRecord) -> Truth:
    return year.truth
