"""The warm loop beside plain NumPy, and beside the limit that `exp` sets: `python -m benchmarks.loop`.

Both loops are given the same laid-out inputs: the third haddock stock (12 ages) under the six procedures for 25 years.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks import numpy_loop
from benchmarks.measuring import best_of
from experiments.experiment import load
from experiments.study import Study
from mse.engine.batches import pack
from mse.engine.blocks import block_size, blocks_of
from mse.engine.loop import project
from mse.engine.scenario import Scenario
from mse.engine.streams import Streams
from mse.language import Language
from mse.machine import cores
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions

YEARS, AGES = 25, 12
EXPONENTIALS = AGES * (3 + 3)
"""In a simulated year, at each age: three for the solver, and one each for survival, spawning and the survey."""


def exponentials_a_second() -> float:
    """On one core, in compiled code, with the values in cache."""
    size, turns = 2048, 2000
    turn = jax.jit(lambda values: jax.lax.fori_loop(0, turns, lambda _, now: jnp.exp(-now), values))
    values = np.linspace(0.1, 1, size)
    return size * turns / best_of(lambda: np.asarray(turn(values)), 10).cpu_seconds


def compare(scenario: Scenario, entries: dict[str, Any], simulations: int, limit: float) -> None:
    ((names, batch),) = pack({name: entry.procedure() for name, entry in entries.items()})
    whole = scenario.lay_out(Streams(1, range(simulations), YEARS))
    spans = blocks_of(range(simulations), block_size(simulations))
    blocks = [jax.device_put(scenario.lay_out(Streams(1, some, YEARS))) for some in spans]
    threads = ThreadPoolExecutor(cores())

    def compiled() -> list[Any]:
        return list(threads.map(lambda layout: jax.device_get(project(layout, batch)), blocks))

    def plain() -> list[Any]:
        return [numpy_loop.project(whole, entries[name]) for name in names]

    ssb = np.concatenate([block["ssb"] for block in compiled()], axis=1)
    np.testing.assert_allclose(ssb, [one["ssb"] for one in plain()], rtol=1e-5)
    repeats, size = 30 if simulations <= 100 else 5, len(names) * simulations * YEARS
    ours, theirs = best_of(compiled, repeats), best_of(plain, repeats)
    print(
        f"{simulations:>6,} simulations: {size / ours.seconds / 1e6:.1f} million simulated years a second, "
        f"{theirs.seconds / ours.seconds:.1f} times NumPy ({theirs.cpu_seconds / ours.cpu_seconds:.1f} times for each "
        f"CPU second), {size / ours.cpu_seconds / limit:.0%} of the limit"
    )


def main() -> None:
    study = Study.of(load("haddock"), None, Language())
    scenario = study.scenarios["OM3"]
    model = AgeAssumptions.model_validate({"process_error": {"kind": "decay"}}).build(scenario.model.history, 3.0)
    rate = exponentials_a_second()
    print(f"exp: {rate / 1e6:.0f} million a CPU second, a limit of {rate / EXPONENTIALS / 1e6:.1f} million years")
    for simulations in (100, 10_000):
        compare(replace(scenario, model=model), study.experiment.procedures, simulations, rate / EXPONENTIALS)


if __name__ == "__main__":
    main()
