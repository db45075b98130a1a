"""Warnings about a user's own errors, reference points, rules and metrics that are probably not what was meant."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import cast

import numpy as np

from experiments.study import Study
from mse.engine.blocks import BLOCK
from mse.engine.implementation import catch_multipliers
from mse.engine.own_parts import far_from_one
from mse.engine.streams import Streams
from mse.history import take
from mse.inputs.misspelt import misspelt_method
from mse.inputs.own_code import is_own
from mse.language import Message
from mse.metrics import Metric
from operating_models.contracts import StockModel
from operating_models.reference_points.computing import first_draws
from procedures.rule import Rule


def first_streams(study: Study) -> Streams:
    """Those on which a user's parts have already been tried."""
    settings = study.experiment.settings
    return Streams(settings.seed, range(min(BLOCK, settings.simulations)), settings.years)


def own_part_warnings(study: Study) -> Iterator[Message]:
    """Each part is spoken of once, for the first operating model on which it looks wrong."""
    experiment = study.experiment
    yield from islice(_implementation(study), 1)
    for index in dict.fromkeys(index for model in study.scenarios for index in experiment.observation_of(model)):
        yield from islice(_observation(study, index), 1)
    status = experiment.settings.status
    for name, point in experiment.reference_points.items():
        if is_own(point) and (point.quantity == "ssb" or (not point.quantity and name in (status.limit, status.upper))):
            yield from islice(_far_point(study, name), 1)
    for kind in experiment.own_classes():
        for base in (Rule, Metric):
            if issubclass(kind, base) and (slip := misspelt_method(kind, base)):
                yield Message("models.misspelt_method", {"part": kind.__name__, "written": slip[0], "meant": slip[1]})


def _implementation(study: Study) -> Iterator[Message]:
    for scenario in study.scenarios.values():
        lay_out = partial(catch_multipliers, scenario.implementation, scenario.model.history, first_streams(study))
        yield from far_from_one(scenario.implementation, lay_out, "models.implementation_multipliers")


def _observation(study: Study, index: str) -> Iterator[Message]:
    for observer in (one for scenario in study.scenarios.values() for one in scenario.observers if one.name == index):
        if error := observer.settings.error:
            lay_out = partial(observer.multipliers, first_streams(study))
            yield from far_from_one(error, lay_out, "models.observation_multipliers", index=index)


def _far_point(study: Study, point: str) -> Iterator[Message]:
    """A limit may be well below every SSB of a lightly fished stock, but it is then a fair share of unfished SSB."""
    for name, scenario in study.scenarios.items():
        if study.experiment.operating_models[name].keys.reference_points_from not in (None, name):
            continue
        model = cast(StockModel, scenario.model)
        if (values := first_draws(study.experiment.reference_points, model, point)) is None:
            continue
        draws = range(len(values))
        ssb, unfished = take(model.history, "ssb", draws, "year"), model.equilibrium(draws, np.zeros((len(draws), 1)))
        lowest = np.fmin(ssb.min(axis=1) / 5, unfished.ssb[:, 0] / 20)
        highest = np.fmax(ssb.max(axis=1) * 20, unfished.ssb[:, 0] * 2)
        if ((values < lowest) | (values > highest)).all():
            found = {"value": float(values.mean()), "low": float(ssb.min()), "high": float(ssb.max())}
            yield Message("models.far_point", {"model": name, "point": point, **found}, "caveat")
