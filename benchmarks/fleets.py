"""What fleets cost in the warm loop, and what imports cost: `python -m benchmarks.fleets [FILE ...]`.

Each file is an assessment's output. Its import is timed as a whole command, beside `mse run haddock`.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np

from benchmarks.measuring import best_of, command
from experiments.experiment import load
from experiments.study import Study
from mse.engine.batches import pack
from mse.engine.loop import project
from mse.engine.streams import Streams
from mse.language import Language
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions
from operating_models.stocks.assessment.stock import Assessment


def loops() -> None:
    """The third haddock stock, under its six procedures. Every fleet has its own selectivity, and discards."""
    study = Study.of(load("haddock"), None, Language())
    scenario, costs = study.scenarios["OM3"], {}
    ((_, batch),) = pack({name: entry.procedure() for name, entry in study.experiment.procedures.items()})
    for count in (0, 1, 3, 15):
        curves = 1 / (1 + np.exp(np.linspace(3, 6, count)[:, None] - np.arange(1, 13)))
        fleets = {
            f"fleet{at}": {"selectivity": one.tolist(), "retention": 0.9, "f": 0.1} for at, one in enumerate(curves)
        }
        model = AgeAssumptions.model_validate({"fleets": fleets}).build(scenario.model.history, 3.0)
        layout = jax.device_put(replace(scenario, model=model).lay_out(Streams(1, range(100), 25)))
        costs[count] = best_of(lambda layout=layout: jax.device_get(project(layout, batch)), 20).cpu_seconds
        print(
            f"{count} fleets stated: {1e3 * costs[count]:.1f} ms, {costs[count] / costs[0]:.1f} times the plain fishery"
        )
    print(f"Three fleets over one that discards: {costs[3] / costs[1]:.1f} (target 3)")


def imports(files: list[Path]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        *_, haddock = (command("run", "haddock", "--out", folder / "out", cache=folder / "cache") for _ in range(2))
        for at, file in enumerate(files):
            cost, check = (
                command("new", folder / str(at), "--from", file, cache=folder / "cache"),
                Assessment(path=file).imported(),
            )
            gaps = " ".join(f"{name} {series.gap:.0e}" for name, series in check.series.items())
            print(f"{file}: {cost.seconds / haddock.seconds:.2f} of the haddock's time, {cost.peak_gb:.2f} GB; {gaps}")
            print(
                f"  sd of the last log SSB: ours {check.spread or np.nan:.3f}, its own {check.own_spread or np.nan:.3f}"
            )


if __name__ == "__main__":
    loops()
    if sys.argv[1:]:
        imports([Path(one) for one in sys.argv[1:]])
