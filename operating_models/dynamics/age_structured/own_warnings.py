"""Caveats about a user's biology that is possible, but is far from the history or contradicts itself."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from mse.engine.own_parts import Method, far_from_one
from mse.engine.streams import Streams
from mse.inputs.own_code import is_own
from mse.language import Message
from mse.parts import Part
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions
from operating_models.dynamics.age_structured.history import array, carried_over
from operating_models.dynamics.age_structured.model import AgeModel
from operating_models.dynamics.age_structured.own_multipliers import SETTLED, YEARS, OwnMultipliers
from operating_models.dynamics.age_structured.own_schedules import SIZES
from operating_models.dynamics.age_structured.schedules import Schedule, rows

_FAR = {"natural_mortality": 4.0, "stock_weight": 2.0, "catch_weight": 2.0, "recruitment": 5.0}
"""The factor on the history's values, either way, beyond which a slip of units is likelier than a scenario."""
_CLOSE = 0.05
"""The share by which a value for equilibria may miss."""


def own_warnings(assumptions: AgeAssumptions, model: AgeModel, streams: Streams) -> Iterator[Message]:
    """`streams` are those of the first simulations of the projection."""
    at_age: list[tuple[Part, dict[str, Schedule]]] = [
        (assumptions.natural_mortality, {"natural_mortality": model.natural_mortality}),
        (assumptions.selectivity, {"selectivity": model.selectivity}),
        (assumptions.growth, {name: getattr(model.sizes, name) for name in SIZES}),
    ]
    for part, schedules in (pair for pair in at_age if is_own(pair[0])):
        far = (said for name in schedules for said in _far_at_age(part, name, schedules[name], model, streams))
        yield from islice(far, 1)
        if Method(part, "typical").is_own:
            yield from islice(
                (said for name in schedules for said in _untypical(part, name, schedules[name], streams)), 1
            )
    if isinstance(multipliers := model.recruitment.multipliers, OwnMultipliers):
        yield from _far_curve(multipliers.part, model, streams.simulations)
        yield from far_from_one(
            multipliers.part, lambda: multipliers.lay_out(streams), "models.recruitment_multipliers"
        )
        if assumptions.equilibrium == "mean":
            yield from _doubtful_mean(multipliers, streams)


def _caveat(key: str, part: Part, **values: str | float) -> Message:
    return Message(f"models.{key}", {"part": type(part).__name__, **values}, "caveat")


def _is_far(name: str, times: float) -> bool:
    return not 1 / _FAR[name] <= times <= _FAR[name]


def _far_at_age(part: Part, name: str, schedule: Schedule, model: AgeModel, streams: Streams) -> Iterator[Message]:
    """The projection's mean over that of the last five years, at the median age."""
    if name in _FAR:
        recent = carried_over(array(model.history, name))[:, -5:].mean(axis=(0, 1))
        ratios = schedule.lay_out(streams).mean(axis=(0, 1))[recent > 0] / recent[recent > 0]
        if len(ratios) and _is_far(name, times := float(np.median(ratios))):
            yield _caveat("far_from_history", part, quantity=name, times=times)


def _far_curve(part: Part, model: AgeModel, simulations: range) -> Iterator[Message]:
    """The curve at the history's SSBs, against the history's recruitment."""
    ssb, seen = (rows(array(model.history, name), simulations) for name in ("ssb", "recruitment"))
    given = float(np.median(model.recruits(simulations, np.broadcast_to(ssb, (len(simulations), ssb.shape[1])))))
    median, mean = float(np.median(seen)), float(seen.mean())
    if median > 0 and _is_far("recruitment", given / median) and _is_far("recruitment", given / mean):
        yield _caveat("far_curve", part, given=given, seen=median)


def _untypical(part: Part, name: str, schedule: Schedule, streams: Streams) -> Iterator[Message]:
    """For an age at which `typical` is above all that `at_age` gives, or below it, in every simulation."""
    yearly = schedule.lay_out(replace(streams, years=max(streams.years, YEARS)))
    typical = rows(schedule.typical, streams.simulations)[:, None]
    margin = _CLOSE * np.maximum(typical, typical.max(axis=-1, keepdims=True) / 10)
    outside = (yearly > typical + margin).all(axis=(0, 1)) | (yearly < typical - margin).all(axis=(0, 1))
    for age in np.flatnonzero(outside)[:1]:
        given, stated = yearly[0, :, age], float(typical[0, 0, age])
        yield _caveat("untypical", part, quantity=name, typical=stated, low=float(given.min()), high=float(given.max()))


def _doubtful_mean(multipliers: OwnMultipliers, streams: Streams) -> Iterator[Message]:
    """For a mean multiplier that is poorly estimated, or that is stated and is not that of the multipliers."""
    part = multipliers.part
    if multipliers.mean.error > _CLOSE:
        yield _caveat("uncertain_mean", part, percent=100 * multipliers.mean.error)
    if Method(part, "typical").is_own:
        found = multipliers.lay_out(replace(streams, years=YEARS))[:, SETTLED:].mean(axis=1)
        stated = rows(multipliers.typical, streams.simulations)
        misses = found - stated
        if abs(misses.mean()) > _CLOSE * stated.mean() + 4 * misses.std() / np.sqrt(len(misses)):
            yield _caveat("untypical_mean", part, typical=float(stated.mean()), mean=float(found.mean()))
