"""Checks between the tables of an experiment: names refer to something, and windows lie in the projection."""

from collections.abc import Mapping, Sequence

from experiments.reading.resolved import ResolvedExperiment
from mse.errors import suggestion
from mse.inputs import reserved
from mse.metrics import Growth, LargeChanges, Variability
from mse.metrics.outcome import SERIES


def check_names(experiment: ResolvedExperiment) -> None:
    """All that can be checked without reading a stock."""
    _check_sets(experiment)
    _check_shared_points(experiment)
    _check_windows(experiment)
    fault, points, status = experiment.document.fault, experiment.reference_points, experiment.settings.status
    for name in points:
        if name in reserved.SERIES or name.startswith("index_"):
            raise fault(("reference_points", name), f'"{name}" is the name of a series. Choose another.')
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
        last = ("operating_models", list(members)[-1])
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
    for name, model in models.items():
        other, keys = model.keys.reference_points_from, ("operating_models", name, "reference_points_from")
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
        if last > years:
            cause = f"[{first}, {last}] lies outside the projection, whose years are counted from 1 to {years}."
            raise fault(("metrics", name, "years"), cause)
        if isinstance(metric, Growth) and metric.after > years:
            raise fault(("metrics", name, "after"), f"year {metric.after} lies beyond the projection of {years} years.")
        if isinstance(metric, Variability | LargeChanges) and first == last:
            raise fault(("metrics", name, "years"), "a change needs a window of two years or more.")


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
        for name, entry in experiment.procedures.items():
            for index in entry.rule.indices() if model_set in (entry.keys.sets or [model_set]) else ():
                if index not in indices:
                    cause = f'the stock of "{model_name}" has no index "{index}". {suggestion(index, indices)}'
                    raise fault(("procedures", name), cause)
        known = [*SERIES, *(f"index_{index}" for index in indices), *experiment.reference_points]
        for name, metric in experiment.metrics.items():
            for used in metric.names() if model_set in (metric.sets or [model_set]) else ():
                if used not in known:
                    keys = ("metrics", name, "when" if hasattr(metric, "when") else "of")
                    raise fault(keys, f'"{used}" is neither a series nor a reference point. {suggestion(used, known)}')
