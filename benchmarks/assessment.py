"""An assessment with its forecast inside the loop, on North Sea cod: `python -m benchmarks.assessment`.

It needs the data that `tests/cases/north_sea_cod/experiment.toml` names. All times are of the processor, and warm.
"""

from pathlib import Path

import jax
import numpy as np

from benchmarks.measuring import best_of
from experiments.experiment import load
from experiments.study import Study
from mse.engine.batches import pack
from mse.engine.blocks import simulate_block
from mse.engine.compilation_cache import use_compilation_cache
from mse.engine.streams import Streams
from mse.language import Language
from mse.sam.fitting import first_guess
from operating_models.stocks.sam.fitting import search
from operating_models.stocks.sam.problem import Problem

CASE = Path(__file__).parents[1] / "tests/cases/north_sea_cod/experiment.toml"
SIMULATIONS, ASSESSMENTS = 20, 20


def main() -> None:
    use_compilation_cache()
    study = Study.of(experiment := load(CASE), None, Language())
    problem, rule = Problem(stock := experiment.stocks["cod"], stock._data()), experiment.procedures["A"]
    structure, seen = problem.design.structure, problem.observations()
    start = jax.jit(first_guess, static_argnums=0)(structure, seen)
    scratch = best_of(lambda: search(structure, seen, start), 3).cpu_seconds

    def block(changes: dict[str, object], first: int = 0) -> dict[str, np.ndarray]:
        streams = Streams(1, range(first, first + SIMULATIONS), experiment.settings.years)
        return simulate_block(study.scenarios["baseline"], [*pack({"A": rule.changed(changes).procedure()})], streams)

    yearly, seldom = (best_of(lambda years=years: block({"interval": years}), 1).cpu_seconds for years in (1, 5))
    each = yearly / SIMULATIONS / ASSESSMENTS
    print(
        f"An assessment with its forecast: {1e3 * each:.1f} ms (target 30), {each / scratch:.3f} of a fit from scratch"
    )
    print(f"A fit from scratch: {1e3 * scratch:.0f} ms")
    print(f"Advice every 5 years costs {seldom / yearly:.2f} of yearly advice")
    gaps = [
        np.abs(block({}, first)["forecast_ssb"] / block({"estimator.fully_converged": True}, first)["forecast_ssb"] - 1)
        for first in range(0, 100, SIMULATIONS)
    ]
    print(f"Gap to the converged SSB: 99th percentile {np.nanquantile(gaps, 0.99):.2%}, most {np.nanmax(gaps):.2%}")


if __name__ == "__main__":
    main()
