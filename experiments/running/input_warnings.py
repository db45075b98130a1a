"""Warnings about inputs that are possible, but are probably not what their author meant."""

from collections.abc import Collection, Iterator, Mapping
from itertools import islice

import numpy as np

from experiments.reading.entries import ProcedureEntry
from experiments.reading.surveyed import series_of, surveys_in
from experiments.running.caveats import caveats
from experiments.running.model_warnings import fleet_warnings, model_warnings
from experiments.study import Study
from mse.contracts import Procedure
from mse.engine.plain import Plain
from mse.history import History, index_names
from mse.language import Message
from mse.metrics import Growth
from operating_models.diagnostics.index_trends import unfollowed
from operating_models.reference_points.fixed import Fixed

_MOST_WARNINGS = 8


def input_warnings(
    study: Study,
    procedures: Mapping[str, ProcedureEntry],
    runnable: Mapping[str, Procedure | Plain],
    undefined: Mapping[str, Collection[str]],
) -> list[Message]:
    """What both `check` and a run say. `undefined` names the reference points that each model lacks, where known."""
    plain = [name for name, procedure in runnable.items() if isinstance(procedure, Plain)]
    former = study.experiment.settings.defaults == "first_release"
    return [
        *([Message("warnings.former_defaults", seriousness="caveat")] if former else []),
        *caveats(study, procedures),
        *(Message("warnings.plain_python", {"procedure": name}) for name in plain[:3]),
        *model_warnings(study),
        *fleet_warnings(study, procedures),
        *_data_warnings(study, procedures),
        *_units_warnings(study, procedures),
        *_status_warnings(study, undefined),
    ]


def _data_warnings(study: Study, procedures: Mapping[str, ProcedureEntry]) -> Iterator[Message]:
    """An index that the model does not follow could reverse a verdict if a rule reads it, or if it is the only one."""
    said: list[Message] = []
    for name, stock in study.experiment.used_stocks().items():
        for warning in (one for one in stock.data_warnings() if one not in said):
            said.append(warning)
            yield Message("fits.warning", {"stock": name, "warning": warning}, warning.seriousness)
    experiment = study.experiment
    for name in dict.fromkeys(surveys_in(experiment.document.tables.get("stocks"), experiment.surveys)):
        for note in (one for one in series_of(experiment.surveys[name]).notes if one.seriousness != "note"):
            yield Message("surveys.of_survey", {"survey": name, "warning": note}, note.seriousness)
    read = {index for entry in procedures.values() for index in entry.rule.indices()}
    for name, history in _histories(study).items():
        for index in unfollowed(history):
            matters = index in read or len(index_names(history)) == 1
            yield Message("reading.unfollowed", {"stock": name, "index": index}, "caveat" if matters else "warning")


def _histories(study: Study) -> dict[str, History]:
    models = study.experiment.operating_models
    return {models[name].keys.stock: scenario.model.history for name, scenario in study.scenarios.items()}


def _status_warnings(study: Study, undefined: Mapping[str, Collection[str]]) -> Iterator[Message]:
    """For a standard that follows a status which cannot be told."""
    experiment, status = study.experiment, study.experiment.settings.status
    for name, metric in experiment.metrics.items():
        if isinstance(metric, Growth) and metric.follows_status:
            sets = [one for one in metric.sets or experiment.sets if experiment.sets[one].decides]
            models = [one for one, model in experiment.operating_models.items() if model.keys.set in sets]
            for point in (status.limit, status.upper) if models else ():
                if point not in experiment.reference_points or any(point in undefined.get(one, ()) for one in models):
                    yield Message("warnings.no_status", {"metric": name, "point": point})
                    break


def _units_warnings(study: Study, procedures: Mapping[str, ProcedureEntry]) -> list[Message]:
    """For numbers that are possible, but look as if they were in another unit than the stock's."""
    models, histories, found = study.experiment.operating_models, _histories(study), list[Message]()
    scales = {stock: _scales(history) for stock, history in histories.items()}
    for stock, (catch, _) in scales.items():
        found += _far_tacs("agreed_tac", tuple(study.experiment.stocks[stock].agreed_tac.values()), stock, catch)
        found += _far_points(study, stock, histories[stock])
    for name, entry in procedures.items():
        for key, share in entry.modifiers.limits_on_change.items():
            if share > 1:
                found.append(Message("warnings.units_change", {"procedure": name, "key": key, "percent": 100 * share}))
        stocks = dict.fromkeys(models[model].keys.stock for model in study.models_of(entry))
        found += islice((warning for stock in stocks for warning in _far(name, entry, stock, *scales[stock])), 1)
    return found[:_MOST_WARNINGS]


def _scales(history: History) -> tuple[float, dict[str, np.ndarray]]:
    """The largest catch, and each index's observations."""
    values = history.variables["observed_index"].transpose("index", ...).values
    observed = {name: series[series > 0] for name, series in zip(index_names(history), values, strict=True)}
    return float(history.variables["catch"].values.max()), observed


def _far(name: str, entry: ProcedureEntry, stock: str, catch: float, seen: dict[str, np.ndarray]) -> Iterator[Message]:
    yield from _far_tacs(name, entry.rule.tacs(), stock, catch)
    for tac in (entry.modifiers.previous_tac, entry.modifiers.max_tac):
        yield from _far_tacs(name, (tac or 0.0,), stock, catch)
    index, point = next(iter(entry.rule.indices()), ""), max(entry.rule.control_points(), default=0.0)
    if len(values := seen.get(index, np.empty(0))) and point and not values.min() / 10 <= point <= values.max() * 10:
        reach = {"low": float(values.min()), "high": float(values.max())}
        yield Message("warnings.units_index", {"procedure": name, "value": float(point), "index": index, **reach})


def _far_tacs(name: str, tacs: tuple[float, ...], stock: str, catch: float) -> Iterator[Message]:
    if (tac := max(tacs, default=0.0)) and catch and not catch / 500 <= tac <= catch * 20:
        yield Message("warnings.units_tac", {"procedure": name, "tac": float(tac), "stock": stock, "catch": catch})


def _far_points(study: Study, stock: str, history: History) -> Iterator[Message]:
    """Fixed levels of SSB: those that say so, and those that give the stock's status."""
    status, ssb = study.experiment.settings.status, history.variables["ssb"].values
    for name, point in study.experiment.reference_points.items():
        if isinstance(point, Fixed) and (point.of == "ssb" or (not point.of and name in (status.limit, status.upper))):
            value, low, high = point.value * point.times, float(ssb.min()), float(ssb.max())
            if value and not low / 50 <= value <= high * 20:
                reach = {"stock": stock, "low": low, "high": high}
                yield Message("warnings.units_point", {"point": name, "value": value, **reach})
