"""Checks between the tables of an experiment: names refer to something, and windows lie in the projection."""

from collections.abc import Mapping, Sequence

import numpy as np

from experiments.reading.entries import ModelEntry
from experiments.reading.resolved import ResolvedExperiment
from mse.engine.changes import Change
from mse.errors import suggestion
from mse.history import ESTIMATES
from mse.inputs import reserved
from mse.inputs.validation import Keys
from mse.metrics import Growth, TimeTo
from mse.metrics.changes import ChangeMetric
from mse.metrics.outcome import SERIES, could_be_of_fleets, fleet_series
from mse.metrics.years import GENERATIONS, T_MIN, units_in


def check_names(experiment: ResolvedExperiment) -> None:
    """All that can be checked without reading a stock."""
    _check_sets(experiment)
    _check_shared_points(experiment)
    _check_windows(experiment)
    _check_rebuilding(experiment)
    fault, points, status = experiment.document.fault, experiment.reference_points, experiment.settings.status
    for name in points:
        if name in reserved.SERIES or name.startswith("index_"):
            raise fault(("reference_points", name), f'"{name}" is the name of a series. Choose another.')
    for name in experiment.settings.featured:
        if name not in experiment.procedures:
            raise fault(("featured",), f'there is no procedure "{name}". {suggestion(name, experiment.procedures)}')
    for key in sorted(status.model_fields_set - {"trend_years"}):
        if (name := getattr(status, key)) not in points:
            raise fault(("status", key), f'there is no reference point "{name}". {suggestion(name, points)}')
    for key, wanted in (("limit", ("ssb",)), ("upper", ("ssb",)), ("removal", ("f", "harvest_rate"))):
        if (name := getattr(status, key)) in points and (quantity := points[name].quantity) not in (None, *wanted):
            cause = f'"{name}" is a level of {quantity}, but status.{key} must be one of {" or ".join(wanted)}.'
            raise fault(("reference_points", name), cause)


def _check_sets(experiment: ResolvedExperiment) -> None:
    fault, models = experiment.document.fault, experiment.operating_models
    used = list(dict.fromkeys(model.keys.set for model in models.values()))
    for name in experiment.sets:
        members = {member: model.keys for member, model in models.items() if model.keys.set == name}
        if not members:
            raise fault(("sets", name), f'no operating model is in the set "{name}". {suggestion(name, used)}')
        last = models[list(members)[-1]].member.place()
        if not sum(keys.weight for keys in members.values()):
            raise fault((*last, "weight"), f'the weights of set "{name}" sum to zero.')
        if len(populations := {experiment.stocks[keys.stock].population for keys in members.values()}) > 1:
            listed = " and ".join(f'"{population}"' for population in sorted(populations))
            raise fault(last, f'set "{name}" would average the populations {listed}. Give each its own set.')
    named = {("metrics", name): metric.sets for name, metric in experiment.metrics.items()}
    named |= {("procedures", name): entry.keys.sets for name, entry in experiment.procedures.items()}
    for keys, sets in named.items():
        for name in sets or ():
            if name not in used:
                raise fault((*keys, "sets"), f'there is no set "{name}". {suggestion(name, used)}')


def _check_shared_points(experiment: ResolvedExperiment) -> None:
    models = experiment.operating_models
    for model in models.values():
        other, keys = model.keys.reference_points_from, model.member.place("reference_points_from")
        if other is None:
            continue
        if other not in models:
            cause = f'there is no operating model "{other}". {suggestion(other, models)}'
        elif models[other].keys.reference_points_from not in (None, other):
            cause = f'"{other}" has no reference points of its own. Name the model that has.'
        elif models[other].keys.stock != model.keys.stock:
            cause = f'"{other}" has another stock, so its reference points do not apply.'
        else:
            continue
        raise experiment.document.fault(keys, cause)


def _check_windows(experiment: ResolvedExperiment) -> None:
    fault, years = experiment.document.fault, experiment.settings.years
    for name, metric in experiment.metrics.items():
        first, last = metric.years or (1, years)
        if any(isinstance(year, int) and year > years for year in (first, last)):
            cause = f"[{first}, {last}] lies outside the projection, whose years are counted from 1 to {years}."
            raise fault(("metrics", name, "years"), cause)
        if isinstance(metric, Growth) and metric.after > years:
            raise fault(("metrics", name, "after"), f"year {metric.after} lies beyond the projection of {years} years.")
        if isinstance(metric, TimeTo) and (metric.at_most or 0) > (end := last if isinstance(last, int) else years):
            cause = (
                f"this counts projection years, and the metric's last is {end}. Lower it, or lengthen the projection."
            )
            raise fault(("metrics", name, "at_most"), cause)
        if isinstance(metric, ChangeMetric) and first == last:
            raise fault(("metrics", name, "years"), "a change needs a window of two years or more.")


def _check_rebuilding(experiment: ResolvedExperiment) -> None:
    fault, settings, points = experiment.document.fault, experiment.settings, experiment.reference_points
    needs_target: Keys = ("rebuilding", "target") if settings.rebuilding else ()
    for name, metric in experiment.metrics.items():
        units, place = units_in(metric.years) & {GENERATIONS, T_MIN}, ("metrics", name, "years")
        models = [
            one.keys for one in experiment.operating_models.values() if one.keys.set in (metric.sets or experiment.sets)
        ]
        stocks = [experiment.stocks[keys.stock] for keys in models]
        if units and len({stock.population for stock in stocks}) > 1:
            raise fault(place, 'each population has its own generation time and Tmin. Choose one with "sets".')
        if GENERATIONS in units and any("recruitment" not in stock.assumptions.changeable for stock in stocks):
            raise fault(place, "a biomass model has no generation time. State the years, or use Tmin.")
        needs_target = needs_target or (place if T_MIN in units else ())
    target = (settings.rebuilding and settings.rebuilding.target) or settings.status.limit
    if needs_target and target not in points:
        raise fault(needs_target, f'there is no reference point "{target}" to rebuild to. {suggestion(target, points)}')
    if needs_target and points[target].quantity not in (None, "ssb"):
        raise fault(needs_target, f'"{target}" is a level of {points[target].quantity}, so no stock can rebuild to it.')


def check_indices(experiment: ResolvedExperiment, by_stock: Mapping[str, Sequence[str]]) -> None:
    """All that can be checked once each stock's indices are known by name."""
    fault, real = experiment.document.fault, {name for names in by_stock.values() for name in names}
    made = [name for name, observation in experiment.observation.items() if observation.of]
    for name, observation in experiment.observation.items():
        if observation.of and name in real:
            raise fault(("observation", name, "of"), f'a stock already has an index "{name}". Choose another name.')
        if not observation.of and name not in real:
            raise fault(("observation", name), f'no stock has an index "{name}". {suggestion(name, sorted(real))}')
    for name in (*real, *made):
        if "/" in name or not name.isprintable():
            raise fault((), f'an index cannot be named "{name}": results.nc allows no "/" or control character.')
    for model_name, model in experiment.operating_models.items():
        indices, model_set = [*by_stock[model.keys.stock], *made], model.keys.set
        _check_own_indices(experiment, model, indices, made)
        if (checked := experiment.settings.protocol.index) not in (None, *indices):
            cause = f'the stock of "{model_name}" has no index "{checked}". {suggestion(str(checked), indices)}'
            raise fault(("protocol", "index"), cause)
        for name, entry in experiment.procedures.items():
            for index in entry.indices() if model_set in (entry.keys.sets or [model_set]) else ():
                if index not in indices:
                    cause = f'the stock of "{model_name}" has no index "{index}". {suggestion(index, indices)}'
                    raise fault(("procedures", name), cause)
        known = [*SERIES, *(f"index_{index}" for index in indices), *experiment.reference_points]
        for name, metric in experiment.metrics.items():
            for used in metric.names() if model_set in (metric.sets or [model_set]) else ():
                if used not in (*known, *further_series(experiment)) and not could_be_of_fleets(used):
                    keys = ("metrics", name, "when" if hasattr(metric, "when") else "of")
                    raise fault(keys, f'"{used}" is neither a series nor a reference point. {suggestion(used, known)}')


def further_series(experiment: ResolvedExperiment) -> list[str]:
    """The series that only some experiments have, apart from those of fleets."""
    keys = [entry.modifiers for entry in experiment.procedures.values()]
    return [
        *["fbar"] * any(stock.fbar_ages for stock in experiment.used_stocks().values()),
        *["transfer"] * any(one.banking for one in keys),
        *[*ESTIMATES] * any(one.estimator for one in keys),
    ]


def check_fleet_series(experiment: ResolvedExperiment, model: str, fleets: Sequence[str]) -> None:
    """Once an operating model's fleets are known."""
    known, model_set = fleet_series(fleets), experiment.operating_models[model].keys.set
    for name, metric in experiment.metrics.items():
        for used in metric.names() if model_set in (metric.sets or [model_set]) else ():
            if could_be_of_fleets(used) and used not in (*known, *experiment.reference_points):
                hint = (
                    suggestion(used, [*known, *experiment.reference_points]) if fleets else f'"{model}" has no fleets.'
                )
                keys = ("metrics", name, "when" if hasattr(metric, "when") else "of")
                raise experiment.document.fault(keys, f'"{used}" is neither a series nor a reference point. {hint}')


def _check_own_indices(experiment: ResolvedExperiment, model: ModelEntry, indices: list[str], made: list[str]) -> None:
    fault, place = experiment.document.fault, model.member.place
    named: dict[Keys, str] = {("observation", index): index for index in model.departures.observation}
    named |= {
        ("changes", at, "index"): one.index for at, one in enumerate(model.departures.changes) if one.index is not None
    }
    for keys, index in named.items():
        if index not in indices:
            raise fault(place(*keys), f'its stock has no index "{index}". {suggestion(index, indices)}')
    for index, observation in model.departures.observation.items():
        if observation.of and index not in made:
            raise fault(place("observation", index, "of"), f'its stock already has an index "{index}".')


def check_changes(experiment: ResolvedExperiment, model: ModelEntry, first_year: int, ages: np.ndarray | None) -> None:
    """A change must begin within the projection, at ages that the stock has."""
    last_year = first_year + experiment.settings.years - 1
    for at, change in enumerate(model.departures.changes):
        span = f"the projection, which runs from {first_year} to {last_year}"
        if change.from_year is not None and not first_year <= change.from_year <= last_year:
            key, cause = "from_year", f"{change.from_year} lies outside {span}."
        elif change.to_year is not None and change.to_year < first_year:
            key, cause = "to_year", f"{change.to_year} lies before {span}."
        elif change.ages and ages is None:
            key, cause = "ages", "its stock has no ages."
        elif change.ages and ages is not None and not ages[0] <= change.ages[0] <= change.ages[1] <= ages[-1]:
            key, cause = "ages", f"{list(change.ages)} is not within the stock's ages, {ages[0]} to {ages[-1]}."
        elif _selects_nothing(change, ages):
            key, cause = "times", "no age would be left for the fishery to select."
        else:
            continue
        raise experiment.document.fault(model.member.place("changes", at, key), cause)


def _selects_nothing(change: Change, ages: np.ndarray | None) -> bool:
    vanishes = change.of == "selectivity" and getattr(change, "times", 1) == 0
    return vanishes and ages is not None and change.ages in (None, (ages[0], ages[-1]))
