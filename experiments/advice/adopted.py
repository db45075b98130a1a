"""A procedure that is put to use, with the set of models that stands for the real stock."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import nan
from typing import Any, Self

import pandas as pd

from experiments.advice.tested import Predictions, Tested
from experiments.reading.entries import ProcedureEntry
from experiments.reading.resolved import ResolvedExperiment
from experiments.running.run import evaluate
from experiments.study import Study
from mse.errors import InputError, suggestion
from mse.inputs.own_code import is_own
from mse.report.findings.series import MOST_SIMULATIONS
from mse.results.description import Description, reference_among
from procedures.exceptional_circumstances import Band

_MOST_ASSESSED = 200


def reference_set(experiment: ResolvedExperiment, procedure: str, named: str | None) -> str:
    """The set named, or else `reference`, or else the first: so long as they all stand for one population."""
    sets = experiment.procedure(procedure).keys.sets or list(experiment.sets)
    models = [model.keys for model in experiment.operating_models.values() if model.keys.set in sets]
    if named is not None and named not in sets:
        raise InputError(f'"{procedure}" was not tested on a set "{named}". {suggestion(named, sets)}')
    if named is None and len({experiment.stocks[keys.stock].population for keys in models}) > 1:
        raise InputError(f"{experiment.name} has several populations. Choose one with --set: {', '.join(sets)}.")
    return named or reference_among({name: experiment.sets[name] for name in sets})


@dataclass(frozen=True)
class Adopted:
    """One procedure, and how it was tested."""

    name: str
    entry: ProcedureEntry
    tested: Tested
    study_of: Callable[[], Study]
    """The operating models themselves, which only some checks and indicators need."""

    @classmethod
    def simulated(cls, study: Study, name: str, set_name: str) -> Self:
        """From the experiment's own simulations of this procedure on this set, and no work that advice cannot use."""
        experiment, models = study.experiment, study.experiment.operating_models
        counted = [one for one, model in models.items() if model.keys.set == set_name and model.keys.weight]
        needed = {*counted, *(models[one].keys.reference_points_from for one in counted)}
        kept = {one: model for one, model in models.items() if one in needed}
        used = {model.keys.set for model in kept.values()}
        narrowed = replace(
            experiment,
            operating_models=kept,
            sets={one: stated for one, stated in experiment.sets.items() if one in used},
            reference_points=_with_its_bases(experiment.settings.status.limit, experiment.reference_points),
            procedures={name: experiment.procedures[name]},
            metrics={},
        )
        smaller = Study(narrowed, {one: study.scenarios[one] for one in kept}, study.fit_warnings, reads=study.reads)
        most = _MOST_ASSESSED if experiment.procedures[name].modifiers.estimator else MOST_SIMULATIONS
        evaluation = evaluate(smaller, simulations=min(experiment.settings.simulations, most))
        return cls(name, experiment.procedures[name], Tested.of(study, evaluation, name, set_name), lambda: study)

    def in_units_of(self, real: Mapping[str, Mapping[int, float]]) -> Self:
        indices = {name: one.in_units_of(real.get(name, {})) for name, one in self.tested.indices.items()}
        return replace(self, tested=self.tested.model_copy(update={"indices": indices}))

    @cached_property
    def study(self) -> Study:
        return self.study_of()

    @property
    def description(self) -> Description:
        return self.tested.description

    @property
    def weights(self) -> dict[str, float]:
        """Of the reference models."""
        return {name: weight for name, weight in self.description.weights(self.tested.set_name).items() if weight}

    def limit_in_units_of(self, index: str) -> float:
        return nan if (level := self.tested.indices[index].status_level) is None else level

    def simulated_index_at_limit(self, index: str) -> float:
        return nan if (level := self.tested.indices[index].simulated_at_limit) is None else level

    def as_table(self, predictions: Predictions) -> pd.DataFrame:
        """A column for each percentile, by model and year."""
        columns = [int(one) if one % 1 == 0 else one for one in self.tested.percentiles]
        rows = [(model, year, *row) for model, years in predictions.items() for year, row in years.items()]
        table = pd.DataFrame(rows, columns=["operating_model", "year", *columns])
        return table.astype({"year": int} | dict.fromkeys(columns, float)).set_index(["operating_model", "year"])

    def as_bands(self, predictions: Predictions) -> list[Band]:
        low, high = map(self.tested.percentiles.index, self.description.protocol.percentiles)
        return [{year: (row[low], row[high]) for year, row in years.items()} for years in predictions.values()]


def _with_its_bases(name: str, points: dict[str, Any]) -> dict[str, Any]:
    if name not in points:
        return {}
    if is_own(points[name]):  # it may ask for any other
        return points
    bases = [_with_its_bases(base, points) for base in points[name].refers_to()]
    return {key: point for found in bases for key, point in found.items()} | {name: points[name]}
