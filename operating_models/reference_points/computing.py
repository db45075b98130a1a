"""Check a model's reference points, and work them out."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import get_args

import numpy as np
import xarray as xr

from mse.errors import InputError, located, suggestion
from mse.inputs.own_code import is_own
from mse.language import Message
from operating_models.contracts import StockModel
from operating_models.reference_points.contract import Quantity, ReferencePoint
from operating_models.reference_points.curves import curves
from operating_models.reference_points.long_run import MOST_SIMULATIONS, SIMULATIONS, Grid, LongRun
from operating_models.reference_points.point import BuiltInPoint, ReferencePointInputs
from operating_models.reference_points.replicates import draw_share, replicates

_NOUNS = {"ssb": "a biomass", "f": "a fishing mortality", "harvest_rate": "a harvest rate", "catch": "a catch"}


@dataclass(frozen=True)
class Computed:
    """The reference points of one operating model."""

    values: dict[str, np.ndarray]
    """By simulation; NaN where undefined."""
    undefined: dict[str, Message]
    """Why a point is undefined, in some simulations or all."""
    curves: xr.Dataset
    """The curves behind the points, as `mse.results.dataset` lists them."""
    draws: int
    """How many draws of the history the simulations use."""
    replicates: dict[str, np.ndarray]
    """The points that have an error of their own, from each half-sample, shaped (replicate, draw)."""
    draw_share: float
    """The share of that error's variance that only more draws could remove."""


def check(points: Mapping[str, ReferencePoint], model: StockModel) -> None:
    """Raise `InputError`, starting with the point's name, if a point cannot be worked out as it is written."""
    built_in = {name: point for name, point in points.items() if isinstance(point, BuiltInPoint)}
    for name, point in points.items():
        if point.quantity not in (None, *get_args(Quantity)):
            raise InputError(
                f'{name}: level_of cannot be "{point.quantity}". {suggestion(str(point.quantity), _NOUNS)}'
            )
    for name, point in built_in.items():
        with located(name):
            _check_names(point, points)
            point.check(model)
    try:
        TopologicalSorter({name: point.refers_to() for name, point in built_in.items()}).prepare()
    except CycleError as error:
        loop = error.args[1][::-1]
        raise InputError(f"{loop[0]}: it is built on itself ({' needs '.join(loop)}).") from None
    for name in (name for name, point in points.items() if is_own(point)):
        first_draws(points, model, name)


def first_draws(points: Mapping[str, ReferencePoint], model: StockModel, name: str) -> np.ndarray | None:
    """A point in the first two draws of the history; None if it cannot be had without simulating."""
    with located(name), suppress(_NeedsProjections):
        return _WithoutProjections(points, model, 1, range(min(2, model.history.sizes["simulation"]))).point(name)
    return None


class _NeedsProjections(BaseException):
    """Not an `Exception`, so that it passes through a user's code without being taken for a fault in it."""


class _WithoutProjections(ReferencePointInputs):
    """For trying a user's point on the first draws, as far as that can be done without simulating."""

    def long_run(self, grid: Grid = Grid.USUAL) -> LongRun:
        raise _NeedsProjections


def _check_names(point: BuiltInPoint, points: Mapping[str, ReferencePoint]) -> None:
    for other, wanted in point.refers_to().items():
        if other not in points:
            raise InputError(f'it needs a reference point "{other}", and there is none. {suggestion(other, points)}')
        if (found := points[other].quantity) not in (wanted, None):
            raise InputError(f'it needs {_NOUNS[wanted]}, and "{other}" is {_NOUNS[str(found)]}.')


def compute(
    points: Mapping[str, ReferencePoint],
    model: StockModel,
    seed: int,
    simulations: int,
    projections: int | None = None,
    with_errors: Collection[str] = (),
) -> Computed:
    """Every point in each simulation, and replicates of those named in `with_errors`.

    Simulated points are read from so many `projections`, which by default grow with the simulations.
    """
    check(points, model)
    projections = projections or min(max(simulations, SIMULATIONS), MOST_SIMULATIONS)
    draws = range(min(max(simulations, projections), model.history.sizes["simulation"]))
    inputs = ReferencePointInputs(points, model, seed, draws, projections)
    values = {name: np.resize(inputs.point(name), simulations) for name in points}
    undefined = {name: inputs.undefined[name] for name in points if np.isnan(values[name]).any()}
    drawn, used = curves(inputs), min(len(draws), simulations)
    sampled = [name for name in points if name in with_errors and name in inputs.sampled]
    again = replicates(inputs, [name for name in sampled if not np.isnan(values[name]).all()])
    kept = {name: by_draw[:, :used] for name, by_draw in again.items()}
    return Computed(values, undefined, drawn, used, kept, draw_share(inputs, again))
