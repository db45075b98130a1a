"""A study as plain data, which its results keep."""

import inspect
import json
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from experiments.entries import ProcedureEntry
from experiments.study import Study
from mse import metrics
from mse.description import Description, ModelDescription, PointDescription, ProcedureDescription
from mse.history import History, index_names
from mse.language import Message
from mse.metrics import Metric, StoredMetric
from mse.parts import Part

_MOST_WARNINGS = 8


def is_own_metric(metric: Metric) -> bool:
    return type(metric) not in metrics.KINDS.values()


def describe(
    study: Study,
    procedures: Mapping[str, ProcedureEntry],
    seed: int,
    undefined: Mapping[str, dict[str, Message]],
    warnings: list[Message],
) -> Description:
    """`undefined` says why reference points are, by operating model."""
    experiment, settings = study.experiment, study.experiment.settings
    return Description(
        **{key: getattr(settings, key) for key in ("title", "notice", "units", "years", "max_f", "status")},
        seed=seed,
        operating_models={name: _model(study, name, undefined[name]) for name in study.scenarios},
        sets=experiment.sets,
        procedures={
            name: ProcedureDescription(
                **vars(entry.keys), index=next(iter(entry.rule.indices()), None), settings=entry.table
            )
            for name, entry in procedures.items()
        },
        reference_points={
            name: PointDescription(label=point.label, quantity=point.quantity, settings=_table(point))
            for name, point in experiment.reference_points.items()
        },
        metrics={name: _without_code(name, metric) for name, metric in experiment.metrics.items()},
        index_units=_index_units(study),
        warnings=(*study.fit_warnings, *warnings, *units_warnings(study, procedures)),
        settings={
            "stocks": {name: _table(stock) for name, stock in experiment.used_stocks().items()},
            "observation": {name: _table(observation) for name, observation in experiment.observation.items()},
            "implementation": _table(settings.implementation),
        },
        source_name=experiment.name,
        source=experiment.document.text,
    )


def _table(part: Part) -> dict[str, Any]:
    """A path is cut to its last part, so that results that are passed on do not show a user's folders."""
    names = {str(path): path.name for path in part.files()}

    def shortened(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: shortened(item) for key, item in value.items()}
        if isinstance(value, list):
            return [shortened(item) for item in value]
        return names.get(value, value) if isinstance(value, str) else value

    return shortened(part.model_dump(mode="json", exclude_none=True))


def _model(study: Study, name: str, undefined: dict[str, Message]) -> ModelDescription:
    entry = study.experiment.operating_models[name]
    stock = study.experiment.stocks[entry.keys.stock]
    shared = {"reference_points_from": other} if (other := entry.keys.reference_points_from) else {}
    return ModelDescription(
        **{key: getattr(entry.keys, key) for key in ("stock", "set", "weight", "label")},
        population=stock.population,
        synthetic=stock.synthetic,
        first_year=study.scenarios[name].first_year,
        assumptions=_table(entry.assumptions) | shared,
        undefined=undefined,
    )


def _without_code(name: str, metric: Metric) -> Any:
    if not is_own_metric(metric):
        return metric
    meaning = inspect.cleandoc(type(metric).__doc__ or "").partition("\n\n")[0].replace("\n", " ")
    return StoredMetric(**{key: getattr(metric, key) for key in Metric.model_fields}, name=name, meaning=meaning)


def _index_units(study: Study) -> dict[str, Any]:
    units: dict[str, Any] = {}
    for scenario in study.scenarios.values():
        given = json.loads(scenario.model.history.attrs.get("index_units", "{}"))
        for observer in scenario.observers:
            label = study.experiment.settings.units.biomass if observer.settings.of else given.get(observer.name)
            units[observer.name] = units.get(observer.name) or label or ""
    return units


def units_warnings(study: Study, procedures: Mapping[str, ProcedureEntry]) -> list[Message]:
    """For numbers that are possible, but look as if they were in another unit than the stock's."""
    models, found = study.experiment.operating_models, []
    histories = {models[name].keys.stock: scenario.model.history for name, scenario in study.scenarios.items()}
    scales = {stock: _scales(history) for stock, history in histories.items()}
    for stock, (catch, _) in scales.items():
        found += _far_tacs("agreed_tac", tuple(study.experiment.stocks[stock].agreed_tac.values()), stock, catch)
    for name, entry in procedures.items():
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
