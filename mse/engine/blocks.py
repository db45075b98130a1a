"""One block of simulations: lay it out, run each batch of procedures on it, and refuse numbers that cannot be right."""

from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any

import equinox as eqx
import jax
import numpy as np

from mse.arrays import Numbers
from mse.contracts import Advice, Data, Procedure, Truth
from mse.engine.batches import Packed
from mse.engine.loop import project
from mse.engine.own_parts import PartError
from mse.engine.plain import Plain, RuleError, project_plain
from mse.engine.scenario import Layout, OperatingModel, Scenario
from mse.engine.streams import Streams
from mse.engine.year import whole_truth
from mse.errors import SimulationError
from mse.history import ESTIMATES

BLOCK = 100
"""Simulations in a block."""
_COSTLY_BLOCK = 20


class FixedF(Procedure):
    """The F that reference points and the unfished stock are projected at."""

    f: Numbers
    data_lag: int = eqx.field(default=1, static=True, kw_only=True)

    def init(self, data: Data) -> Any:
        return ()

    def advise(self, state: Any, data: Data) -> tuple[Advice, Any]:
        return Advice(self.f, is_f=True), state


def block_size(simulations: int, is_costly: bool = False) -> int:
    """A long run takes double blocks: they are a quarter faster on two cores, which repays their own compilation.

    Where an assessment is fitted, small blocks keep every core busy, and lose little to an interruption.
    """
    return _COSTLY_BLOCK if is_costly else BLOCK if simulations < 20 * BLOCK else 2 * BLOCK


def blocks_of(simulations: range, size: int = BLOCK) -> list[range]:
    return [simulations[start : start + size] for start in range(0, len(simulations), size)]


def _padded(streams: Streams, size: int) -> Streams:
    """A short last block is filled up, so that it needs no compilation of its own."""
    start = streams.simulations.start
    return replace(streams, simulations=range(start, start + max(size, len(streams.simulations))))


def simulate_block(
    scenario: Scenario, batches: Sequence[Packed], streams: Streams, size: int = 0
) -> dict[str, np.ndarray]:
    """The results' variables for the batches' procedures in order, shaped (procedure, simulation, year)."""
    try:
        layout = scenario.lay_out(_padded(streams, size), dict.fromkeys(need for one in batches for need in one.needs))
    except PartError as error:
        raise SimulationError(f'Operating model "{scenario.name}": {error}') from error
    on_device = jax.device_put(layout) if len(batches) > 1 else layout
    pieces = []
    for names, procedures in batches:
        if isinstance(procedures, Plain):
            found = _plain(scenario, names[0], layout, procedures, streams)
        else:
            found = project(on_device, procedures)
        pieces.append(
            {key: np.asarray(values)[: len(names), : len(streams.simulations)] for key, values in found.items()}
        )
        _check(scenario, names, pieces[-1], streams)
    if len(pieces) == 1:
        return _in_own_years(pieces[0])
    names = tuple(dict.fromkeys(name for piece in pieces for name in piece))
    absent = [piece["ssb"] * np.nan if len(piece) < len(names) else piece["ssb"] for piece in pieces]
    joined = {
        name: np.concatenate([one.get(name, other) for one, other in zip(pieces, absent, strict=True)])
        for name in names
    }
    return _in_own_years(joined)


def _in_own_years(found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each estimate goes under the year that it is of, and not that of the advice for which it was made."""
    if "transfer" in found:
        found["transfer"] = np.nan_to_num(found["transfer"])
    for name, back in ESTIMATES.items():
        if name in found and back:
            found[name] = np.concatenate([found[name], np.full((*found[name].shape[:2], back), np.nan)], -1)[..., back:]
    return found


def _place(scenario: Scenario, procedure: str, simulation: int, year: int) -> str:
    return f'Procedure "{procedure}", operating model "{scenario.name}", simulation {simulation + 1}, year {year}'


def _plain(scenario: Scenario, name: str, layout: Layout, plain: Plain, streams: Streams) -> dict[str, np.ndarray]:
    try:
        return project_plain(layout, plain.procedure, len(streams.simulations))
    except RuleError as error:
        simulation, year, cause = error.args
        place = _place(scenario, name, streams.simulations[simulation], year)
        raise SimulationError(f"{place}: the rule failed with {cause}") from error


def _recruitment_fault(scenario: Scenario, recruits: np.ndarray, simulations: range) -> str | None:
    """A user's curve is tried beforehand, but the stock may reach an SSB at which it was not."""
    if not scenario.model.own_curve or (sound := np.isfinite(recruits) & (recruits >= 0)).all():
        return None
    year, row, simulation = np.argwhere(~sound.transpose(2, 0, 1))[0]
    return (
        f"{scenario.model.own_curve} led to {recruits[row, simulation, year]:g} recruits in simulation "
        f"{simulations[simulation] + 1}, year {scenario.first_year + year}, and must give zero or more at any SSB."
    )


def _check(scenario: Scenario, names: Sequence[str], found: dict[str, np.ndarray], streams: Streams) -> None:
    if cause := _recruitment_fault(scenario, found["recruitment"], streams.simulations):
        raise SimulationError(f'Operating model "{scenario.name}": {cause}')
    for key, noun in (("tac", "the advice"), ("ssb", "the spawning biomass"), ("catch", "the catch"), ("f", "F")):
        values = found[key]
        if not (values.min() >= 0 and values.max() < np.inf):
            year, row, simulation = np.argwhere(~(np.isfinite(values) & (values >= 0)).transpose(2, 0, 1))[0]
            place = _place(scenario, names[row], streams.simulations[simulation], scenario.first_year + year)
            hint = " A rule must say what to do when an index is missing (NaN)." if key == "tac" else ""
            value = values[row, simulation, year]
            raise SimulationError(
                f"{place}: {noun} is {value:g}, and must be a number of zero or more.{hint if np.isnan(value) else ''}"
            )


def at_constant_f(model: OperatingModel, f: np.ndarray, streams: Streams) -> Truth:
    """Projections at each F through the ordinary loop, as NumPy arrays shaped (F, simulation, year, ...)."""
    scenario, batch, pieces = Scenario("", model), (FixedF(np.asarray(f, float)),), []
    for block in blocks_of(streams.simulations):
        layout = scenario.lay_out(_padded(replace(streams, simulations=block), min(BLOCK, len(streams.simulations))))
        truth = project(layout, batch, whole_truth)
        pieces.append(jax.tree.map(itemgetter((slice(None), slice(len(block)))), jax.device_get(truth)))
        if cause := _recruitment_fault(scenario, pieces[-1].recruitment, block):
            raise PartError(cause)
    return pieces[0] if len(pieces) == 1 else jax.tree.map(lambda *values: np.concatenate(values, axis=1), *pieces)
