"""Calibrates the reconstruction to the published tables, by least squares on the logs of its parameters.

    python -m experiments.cases.haddock.calibrate [--steps 4] [--resume] [--out FILE]

Every trial is a run of the case's own experiment file. Agreement reached in this way is calibration, not validation.
"""

import argparse
import logging
import tomllib
from collections.abc import Callable, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from experiments.cases.haddock import published
from experiments.cases.haddock.reconstruction import YEARS, Parameters, reconstruct
from experiments.cases.haddock.stock import PARAMETERS_FILE, calibrated_parameters
from experiments.experiment import load
from experiments.reading.resolved import ResolvedExperiment
from experiments.running.run import evaluate
from experiments.study import Study, scenarios_of
from mse.engine.compilation_cache import use_compilation_cache
from mse.history import History
from mse.progress import log
from mse.results.evaluation import Evaluation

START = tomllib.loads(Path(__file__).with_name("starting_parameters.toml").read_text("utf-8"))
_KEYS = [(table, key) for table, values in START.items() for key in values]
_DRIFT = 0.3
"""The log distance from its starting value at which a parameter costs as much as one missed target."""

_DAMPINGS = (30, 100, 300, 1000, 5000)
_PROBE = 0.03
"""The step of the finite differences. Probabilities move in jumps, so it cannot be small."""

TARGETS = {
    5: {"B0_20": 0.06, "Blim": 0.08},
    6: {"LRP": 0.015, "USR": 0.015, "Flim": 0.01, "Fref": 0.008, "F40": 0.02, "P(SSB 2022*": 0.05},
    8: {"P(SSB*": 0.02, "P(growth)*": 0.06, "Median catch*": 0.06},
    9: {"P(SSB*, years*": 0.06, "P(SSB > USR), 25 years": 0.03, "Median catch, 25 years": 0.1},
}
"""By table, patterns for the names of the rows that count, and the miss that costs 1: on the log scale for biomass."""


def trial(experiment: ResolvedExperiment, histories: Mapping[int, History]) -> Evaluation:
    stocks = {f"model_{model}": history for model, history in histories.items()}
    return evaluate(Study(experiment, scenarios_of(experiment, stocks)))


def table_misses(evaluation: Evaluation) -> dict[str, np.ndarray]:
    misses, tables = {}, published.computed(evaluation)
    for number, scales in TARGETS.items():
        for row, wanted in published.TABLES[number].iterrows():
            if scale := next((scale for pattern, scale in scales.items() if fnmatchcase(row, pattern)), None):
                found, wanted = tables[number].loc[row, wanted.notna()].fillna(0.01), wanted.dropna()
                miss = np.log(found.clip(0.01) / wanted) if wanted.max() > 1 else found - wanted
                misses[f"Table {number}, {row}"] = miss.to_numpy(float) / scale
    return misses


def other_misses(evaluation: Evaluation) -> dict[str, np.ndarray]:
    """What the report says outside its tables, in forms that change smoothly."""
    in_index_units = [
        np.log(evaluation.weighted_point("reference", point, "survey") / wanted)
        for point, wanted in published.IN_INDEX_UNITS.items()
    ]
    weights, rules = evaluation.description.weights("reference"), ["PA_0_8.6", "PA_1_8.6", "TAC_10"]
    below_fref: Any = sum(
        weight * evaluation.outcome(model, rules).evaluate("f < Fref").mean(axis=1) for model, weight in weights.items()
    )
    return {
        "LRP and USR in kg/tow": np.array(in_index_units) / 0.05,
        "P(F < Fref) of a half in every year": np.minimum(below_fref[:2].ravel() - 0.56, 0) / 0.02,
        "and in only 8 years under TAC_10": (np.sort(below_fref[2])[-9:-7] - 0.5) / 0.015,
    }


def history_misses(histories: Mapping[int, History]) -> dict[str, np.ndarray]:
    """The lowest SSB falls clearly in the published year, and the models agree with the index."""
    ssb, index = (
        np.log([history[name].median("simulation").squeeze() for history in histories.values()])
        for name in ("ssb", "predicted_index")
    )
    is_lowest = np.equal.outer(list(published.LOWEST_YEAR.values()), YEARS)
    last_observed = np.log(histories[1]["observed_index"].sel(observation_year=[2020, 2022]).values.ravel())
    return {
        "the last two indices": (last_observed - index[:, [-3, -1]].mean(axis=0)) / 0.12,
        "year of the lowest SSB": np.maximum(ssb[is_lowest][:, None] + 0.02 - ssb, 0)[~is_lowest] / 0.015,
        "agreement on the index": (index[0] - index[2]) / 0.3,
    }


def misses(experiment: ResolvedExperiment, parameters: Parameters) -> dict[str, np.ndarray]:
    histories = reconstruct(parameters)
    evaluation = trial(experiment, histories)
    drift = {"drift from the start": (_logs(parameters) - _logs(START)) / _DRIFT}
    return table_misses(evaluation) | other_misses(evaluation) | history_misses(histories) | drift


def _logs(parameters: Parameters) -> np.ndarray:
    return np.log([parameters[table][key] for table, key in _KEYS])


def _parameters(logs: np.ndarray) -> Parameters:
    """To four digits, as they are written."""
    values = {place: float(f"{value:.4g}") for place, value in zip(_KEYS, np.exp(logs), strict=True)}
    return {table: {key: values[table, key] for key in keys} for table, keys in START.items()}


def improved(residuals: Callable[[np.ndarray], np.ndarray], logs: np.ndarray) -> np.ndarray:
    """One Levenberg-Marquardt step: the best of several dampings, or none if none is better."""
    here, identity = residuals(logs), np.eye(len(logs))
    slopes = np.stack([(residuals(logs + _PROBE * one) - here) / _PROBE for one in identity], axis=1)
    steps = [np.linalg.solve(slopes.T @ slopes + damping * identity, -slopes.T @ here) for damping in _DAMPINGS]
    costs = [np.square(here).sum(), *(np.square(residuals(logs + step)).sum() for step in steps)]
    log.info(f"Sum of squares: {costs[0]:.1f} to {min(costs):.1f}")
    return [logs, *(logs + step for step in steps)][int(np.argmin(costs))]


def calibrate(start: Parameters, steps: int, out: Path) -> None:
    """`out` is written after every step."""
    experiment, logs = load("haddock"), _logs(start)
    for _ in range(steps):
        last = logs
        logs = improved(lambda at: np.concatenate([*misses(experiment, _parameters(at)).values()]), logs)
        note = "# Written by calibrate.py. Reconstruction, not for advice.\n\n"
        out.write_text(note + tomli_w.dumps(_parameters(logs)), encoding="utf-8", newline="\n")
        if logs is last:
            break


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=4, help="the most steps; each is about 45 runs")
    parser.add_argument("--resume", action="store_true", help="start from the calibrated values")
    parser.add_argument("--out", type=Path, default=PARAMETERS_FILE, help="by default, the case's own parameters")
    arguments = parser.parse_args()
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    use_compilation_cache()
    calibrate(calibrated_parameters() if arguments.resume else START, arguments.steps, arguments.out)
