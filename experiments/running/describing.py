"""A study as plain data, which its results keep."""

import json
from collections.abc import Mapping
from typing import Any

from experiments.reading.arguments import Arguments
from experiments.reading.entries import ProcedureEntry
from experiments.reading.resolved import ResolvedExperiment
from experiments.running.point_warnings import point_warnings
from experiments.running.rebuilding import in_projection_years, time_scales
from experiments.saving.folder import without_data
from experiments.study import Study
from mse.inputs import reserved
from mse.inputs.own_code import is_own, kind_of
from mse.inputs.part_kinds import with_own_kind
from mse.language import Message
from mse.metrics import Metric, StoredMetric
from mse.metrics.years import units_in
from mse.parts import Part, purpose
from mse.results.description import Description, ModelDescription, PointDescription, ProcedureDescription
from operating_models.reference_points import Computed
from procedures.rule import Rule


def describe(
    study: Study,
    procedures: Mapping[str, ProcedureEntry],
    seed: int,
    points: Mapping[str, Computed],
    warnings: list[Message],
) -> Description:
    """`points` are by operating model."""
    experiment, settings = study.experiment, study.experiment.settings
    scales = time_scales(study, points)
    metrics, clipped = in_projection_years(experiment, scales)
    return Description(
        **{key: getattr(settings, key) for key in ("title", "notice", "units", "years", "max_f", "status", "protocol")},
        seed=seed,
        featured=tuple(name for name in settings.featured if name in procedures),
        standard_errors=settings.standard_errors,
        operating_models={name: _model(study, name, points[name]) for name in study.scenarios},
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
        metrics={name: _without_code(name, metric) for name, metric in metrics.items()},
        years_as_written={
            name: one.years for name, one in experiment.metrics.items() if one.years and units_in(one.years)
        },
        time_scales=scales,
        index_units=_index_units(study),
        warnings=(*study.fit_warnings, *warnings, *point_warnings(study, points), *clipped),
        settings={
            "stocks": {name: _table(stock) for name, stock in experiment.used_stocks().items()},
            "observation": {name: _table(observation) for name, observation in experiment.observation.items()},
            "implementation": _table(settings.implementation),
            **({"reported_catch": _table(settings.reported_catch)} if settings.reported_catch.model_fields_set else {}),
        },
        own_parts={
            kind_of(kind): _meaning(kind) for kind in experiment.own_classes() if not issubclass(kind, Rule | Metric)
        },
        imports={name: found for name, stock in experiment.used_stocks().items() if (found := stock.imported())},
        assumed={name: drawn for name, stock in experiment.used_stocks().items() if (drawn := stock.assumed())},
        hindcast_basis=study.hindcast_basis,
        source_name=experiment.case or experiment.document.file_name,
        source=_source(experiment),
    )


def _source(experiment: ResolvedExperiment) -> str:
    document = experiment.document
    return (Arguments(without_data(experiment)) if isinstance(document, Arguments) else document).source


def _table(part: Part) -> dict[str, Any]:
    """A path is cut to its last part, so that results that are passed on do not show a user's folders."""
    names = {str(path): path.name for path in part.files()}

    def shortened(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: shortened(item) for key, item in value.items()}
        if isinstance(value, list):
            return [shortened(item) for item in value]
        return names.get(value, value) if isinstance(value, str) else value

    return shortened(with_own_kind(part, part.model_dump(mode="json", exclude_none=True)))


def _model(study: Study, name: str, points: Computed) -> ModelDescription:
    entry = study.experiment.operating_models[name]
    stock = study.experiment.stocks[entry.keys.stock]
    shared = {"reference_points_from": other} if (other := entry.keys.reference_points_from) else {}
    departures = {key: value for key, value in _table(entry.departures).items() if value}
    return ModelDescription(
        **{key: getattr(entry.keys, key) for key in ("stock", "set", "weight", "label")},
        population=stock.population,
        synthetic=stock.synthetic,
        first_year=study.scenarios[name].first_year,
        levels=entry.member.levels,
        own_weight=entry.own_weight,
        assumptions=_table(entry.assumptions) | departures | shared,
        draws=study.scenarios[name].model.history.sizes["simulation"],
        fleets=fleets.f_shares if (fleets := getattr(study.scenarios[name].model, "by_fleet", None)) else {},
        points_draw_share=points.draw_share,
        undefined=points.undefined,
    )


def _meaning(kind: type[Part]) -> str:
    """The first paragraph of a class's docstring."""
    return purpose(kind).partition("\n\n")[0].replace("\n", " ")


def _without_code(name: str, metric: Metric) -> Any:
    if not is_own(metric):
        return metric
    meaning = _meaning(type(metric))
    return StoredMetric(**{key: getattr(metric, key) for key in reserved.METRIC_KEYS}, name=name, meaning=meaning)


def _index_units(study: Study) -> dict[str, Any]:
    units: dict[str, Any] = {}
    for scenario in study.scenarios.values():
        given = json.loads(scenario.model.history.attrs.get("index_units", "{}"))
        for observer in scenario.observers:
            label = study.experiment.settings.units.biomass if observer.settings.of else given.get(observer.name)
            units[observer.name] = units.get(observer.name) or label or ""
    return units
