"""The curves behind a model's reference points, for the report. Each is a median over the first 200 draws."""

from typing import TypeAlias

import numpy as np
import xarray as xr

from operating_models.reference_points.eqsim import eqsim_curves
from operating_models.reference_points.long_run import GRID_SIZE, SIMULATIONS, Grid
from operating_models.reference_points.point import ReferencePointInputs
from operating_models.reference_points.simulated import FPa

GRID_F = np.linspace(0.0, 1.0, 101)
"""The same for every model, so that their curves can be stored side by side."""

CURVE_POINTS = 101

_Variables: TypeAlias = dict[str, tuple[str | tuple[()], np.ndarray | float]]


def curves(inputs: ReferencePointInputs) -> xr.Dataset:
    """Those of `mse.results.dataset` that the model has. No projection is run for a curve's sake."""
    return xr.Dataset(
        _stock_recruit(inputs) | _equilibria(inputs) | _probability(inputs) | eqsim_curves(inputs), {"grid_f": GRID_F}
    )


def _median(values: np.ndarray) -> np.ndarray:
    return np.median(values[:SIMULATIONS], axis=0)


def _within_cap(inputs: ReferencePointInputs, values: np.ndarray) -> tuple[str, np.ndarray]:
    return "grid_f", np.where(inputs.model.max_f >= GRID_F, values, np.nan)


def _stock_recruit(inputs: ReferencePointInputs) -> _Variables:
    recruits, age = (getattr(inputs.model, name, None) for name in ("recruits", "recruitment_age"))
    if recruits is None or age is None:
        return {}
    ssb = np.linspace(0.0, 1.1 * _median(inputs.series("ssb")).max(), CURVE_POINTS)
    expected = recruits(inputs.draws, np.tile(ssb, (len(inputs.draws), 1)))
    return {
        "recruitment_age": ((), float(age)),
        "curve_ssb": ("curve_point", ssb),
        "curve_recruitment": ("curve_point", _median(expected)),
    }


def _equilibria(inputs: ReferencePointInputs) -> _Variables:
    count, run = min(SIMULATIONS, inputs.projections), inputs.long_runs.get(Grid.USUAL)
    if inputs.m_responds and not (run and min(map(run.made, range(GRID_SIZE))) >= count):
        return {}
    first = ReferencePointInputs(inputs.points, inputs.model, inputs.seed, inputs.draws[:count], count)
    first.long_runs = inputs.long_runs
    found = first.equilibrium(np.tile(GRID_F.clip(max=inputs.model.max_f), (len(first.draws), 1)))
    by_name = {"ssb": found.ssb, "catch": found.catch, "spr": found.ssb_per_recruit / found.ssb_per_recruit[:, :1]}
    return {f"equilibrium_{name}": _within_cap(inputs, _median(values)) for name, values in by_name.items()}


def _probability(inputs: ReferencePointInputs) -> _Variables:
    """Of the first `f_pa`, if there is one."""
    point = next((point for point in inputs.points.values() if isinstance(point, FPa)), None)
    if point is None:
        return {}
    chances = np.full(len(GRID_F), np.nan)
    for grid in (Grid.USUAL, Grid.FINE):
        if (run := inputs.long_runs.get(grid)) and all(map(run.made, range(GRID_SIZE))):
            chances = np.where(run.f[-1] >= GRID_F, np.interp(GRID_F, run.f, point.probabilities(inputs, run)), chances)
    return {"grid_probability": ("grid_f", chances)}
