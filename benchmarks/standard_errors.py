"""Stated standard errors against the spread over new draws and new seeds.

    python -m benchmarks.standard_errors [RUNS] [DRAWS] [SIMULATIONS]

Each run draws a new history of the synthetic example, whose draws differ in size and in M, and takes new seeds for the
projections and the reference points. By default there are 100 runs, of 100 draws and 3,000 simulations.
"""

import sys

import numpy as np
import pandas as pd

from experiments import Experiment
from experiments.experiment import load
from experiments.running.run import evaluate
from experiments.study import Study, read_stocks, scenarios_of
from mse.results.evaluation import Evaluation

POINTS = {
    "LRP": {"kind": "b_loss"},
    "Fref": {"kind": "f_pa", "limit": "LRP"},
    "USR": {"kind": "long_term_ssb", "f": "Fref"},
    "F40": {"kind": "f_spr"},
    "B40": {"kind": "equilibrium_ssb", "f": "F40"},
}
METRICS = {
    "P(SSB > LRP)": {"kind": "probability", "when": "ssb > LRP"},
    "P(SSB > USR)": {"kind": "probability", "when": "ssb > USR"},
    "P(F < Fref)": {"kind": "probability", "when": "f < Fref"},
    "Years with P(F < Fref) of 75 %": {"kind": "years_meeting", "when": "f < Fref", "probability": 0.75},
    "Mean F / F40": {"kind": "mean", "of": "f / F40"},
    "Median SSB / B40": {"kind": "median", "of": "ssb / B40"},
    "Median catch": {"kind": "median", "of": "catch"},
}
RULE = {"kind": "precautionary", "index": "survey", "lower": {"index": 9, "tac": 3}, "upper": {"index": 18, "tac": 14}}


def one_run(number: int, draws: int, simulations: int, **changes: object) -> Evaluation:
    tables = Experiment.read("example").tables
    tables |= {"operating_models": {"base": tables["operating_models"]["base"]}, "procedures": {"rule": RULE}}
    tables |= {"reference_points": POINTS, "metrics": METRICS, "seed": number, "reference_point_seed": number}
    experiment = load(Experiment(**tables | changes))
    history = read_stocks(experiment)["example"].isel(simulation=np.zeros(draws, int))
    size, m = np.exp(0.15 * np.random.default_rng(number).normal(size=(2, draws)) * (draws > 1))
    factors = dict.fromkeys(("numbers", "ssb", "biomass", "recruitment"), size) | {"natural_mortality": m}
    for name, factor in factors.items():
        history[name] = history[name] * history["simulation"].copy(data=factor)
    return evaluate(Study(experiment, scenarios_of(experiment, {"example": history})), simulations=simulations)


def compared(runs: int, draws: int, simulations: int) -> pd.DataFrame:
    """By metric: the spread of its values, and the root mean square of its whole and its unclustered errors."""
    tables = []
    for number in range(runs):
        found = one_run(number, draws, simulations)
        independent = found.description.model_copy(update={"standard_errors": "simulations"})
        alone = Evaluation(found.results.drop_dims("replicate"), independent).performance["standard_error"]
        tables.append(found.performance.assign(whole=found.performance["standard_error"] ** 2, simulations=alone**2))
    by_metric = pd.concat(tables).groupby("metric", sort=False)
    table = np.sqrt(by_metric[["whole", "simulations"]].mean())
    table.insert(0, "spread", by_metric["value"].std())
    return table.assign(mean=by_metric["value"].mean(), ratio=table["whole"] / table["spread"])


def main() -> None:
    sizes = [*map(int, sys.argv[1:]), *(100, 100, 3000)[len(sys.argv) - 1 :]]
    table = compared(*sizes)
    print(table.to_string(float_format="{:.4g}".format))
    sys.exit(not table["ratio"].between(0.75, 1.25).all())


if __name__ == "__main__":
    main()
