"""A procedure as it was tested: the history that it starts from, and what the reference models expect under it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from experiments.reading.entries import ProcedureEntry
from experiments.reading.resolved import ResolvedExperiment
from experiments.running.run import evaluate
from experiments.study import Study
from mse.engine.observation import observed
from mse.engine.records import Records
from mse.engine.scenario import Scenario
from mse.errors import InputError, suggestion
from mse.history import calendar_years, index_names, take
from mse.inputs.own_code import is_own
from mse.report.findings.series import LEVELS, MOST_SIMULATIONS, future
from mse.results.evaluation import Evaluation

PERCENTILES = [round(100 * level) for level in LEVELS]
_NEAR, _FEWEST_NEAR = 1.2, 20
"""The factor within which SSB is near its limit, and the fewest simulated years from which the index there is read."""


def reference_set(experiment: ResolvedExperiment, procedure: str, named: str | None) -> str:
    """The set named, or else `reference`, or else the first: so long as they all stand for one population."""
    sets = experiment.procedure(procedure).keys.sets or list(experiment.sets)
    models = [model.keys for model in experiment.operating_models.values() if model.keys.set in sets]
    if named is not None and named not in sets:
        raise InputError(f'"{procedure}" was not tested on a set "{named}". {suggestion(named, sets)}')
    if named is None and len({experiment.stocks[keys.stock].population for keys in models}) > 1:
        raise InputError(f"{experiment.name} has several populations. Choose one with --set: {', '.join(sets)}.")
    return named or min(sets, key=lambda name: (name != "reference", not experiment.sets[name].decides))


class _Watched(dict[str, np.ndarray]):
    """Indices that note which of them were read."""

    def __init__(self, series: dict[str, np.ndarray]) -> None:
        super().__init__(series)
        self.read: dict[str, None] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        self.read[name] = None
        return super().__getitem__(name)


@dataclass(frozen=True)
class Adopted:
    """One procedure of a study, and the set of models that stands for the real stock."""

    study: Study
    name: str
    set_name: str

    @property
    def entry(self) -> ProcedureEntry:
        return self.study.experiment.procedures[self.name]

    @cached_property
    def models(self) -> list[str]:
        models = self.study.experiment.operating_models
        return [name for name, model in models.items() if model.keys.set == self.set_name and model.keys.weight]

    @cached_property
    def scenario(self) -> Scenario:
        """Of the model with the most weight. It gives the past catches, which may differ a little between fits."""
        models = self.study.experiment.operating_models
        return self.study.scenarios[max(self.models, key=lambda name: models[name].keys.weight)]

    @cached_property
    def past_catch(self) -> dict[int, float]:
        history = self.scenario.model.history
        catch = np.median(take(history, "catch", range(history.sizes["simulation"]), "year"), axis=0)
        return dict(zip(calendar_years(history).tolist(), catch.tolist(), strict=True))

    @cached_property
    def past_index(self) -> dict[str, dict[int, float]]:
        """Every index, with its real observations. A shortcut assessment has none."""
        history = self.scenario.model.history
        years = history.variables["observation_year"].values
        series = {
            name: zip(years.tolist(), observed(history, name, years).tolist(), strict=True)
            for name in index_names(history)
        }
        return {
            one.name: {year: value for year, value in series.get(one.name, ()) if not np.isnan(value)}
            for one in self.scenario.observers
        }

    @cached_property
    def reads(self) -> tuple[str, ...]:
        """The indices that the rule needs. A user's rule may not name them all, so it is watched on the history."""
        watched = _Watched({one.name: one.past[0] for one in self.scenario.observers})
        if is_own(self.entry.rule):
            records = Records.begin(watched, np.array([*self.past_catch.values()]), 1, 1)
            data = records.data(0, 1, 1, np.int64(self.scenario.first_year), np.float64(np.nan))
            watched = _Watched(data.index)
            with suppress(Exception):  # a fault of the rule's is reported when it is run in earnest
                self.entry.rule.advise(self.entry.rule.init(data._replace(index=watched)), data._replace(index=watched))
        return tuple(dict.fromkeys([*self.entry.indices(), *(name for name in watched.read if name in watched)]))

    def planned_misses(self, index: str) -> tuple[int, ...]:
        return next(one.settings.missed_years for one in self.scenario.observers if one.name == index)

    @cached_property
    def evaluation(self) -> Evaluation:
        """The experiment's own simulations of this procedure on this set, with no work that advice has no use for."""
        experiment, models = self.study.experiment, self.study.experiment.operating_models
        needed = {*self.models, *(models[name].keys.reference_points_from for name in self.models)}
        kept = {name: model for name, model in models.items() if name in needed}
        used = {model.keys.set for model in kept.values()}
        narrowed = replace(
            experiment,
            operating_models=kept,
            sets={name: one for name, one in experiment.sets.items() if name in used},
            reference_points=_with_its_bases(experiment.settings.status.limit, experiment.reference_points),
            procedures={self.name: self.entry},
            metrics={},
        )
        study = Study(narrowed, {name: self.study.scenarios[name] for name in kept}, self.study.fit_warnings)
        return evaluate(study, simulations=min(experiment.settings.simulations, MOST_SIMULATIONS))

    def limit_in_units_of(self, index: str) -> float:
        """The weighted limit reference point, at the history's ratio of index to SSB; NaN if there is none."""
        description = self.evaluation.description
        if description.status.limit not in description.reference_points:
            return np.nan
        return float(self.evaluation.weighted_point(self.set_name, description.status.limit, index))

    def simulated_index_at_limit(self, index: str) -> float:
        """The median index in the simulated years when SSB is near the limit, scaled to the limit and weighted.

        It differs from `limit_in_units_of` where ages or catchability are then unlike those of the history. Models
        that seldom come near the limit are left out, and it is NaN if all do.
        """
        evaluation, levels, weights = self.evaluation, [], []
        for model in self.models:
            outcome = evaluation.outcome(model, [self.name])
            ratio, seen = outcome["ssb"] / outcome[evaluation.description.status.limit], outcome[f"index_{index}"]
            near = (ratio > 1 / _NEAR) & (ratio < _NEAR) & ~np.isnan(seen)
            near[..., : len(next(one.later for one in self.study.scenarios[model].observers if one.name == index))] = (
                False
            )
            if near.sum() >= _FEWEST_NEAR:
                levels.append(np.median(seen[near] / ratio[near]))
                weights.append(evaluation.description.operating_models[model].weight)
        return float(np.average(levels, weights=weights)) if levels else np.nan

    def predictions(self, index: str) -> pd.DataFrame:
        """`PERCENTILES` of the index by model and year. A year that was already observed in the run has none."""
        tables = {}
        for model in self.models:
            values = pd.DataFrame(future(self.evaluation, model, f"index_{index}", [self.name])[0])
            table = values.quantile(list(LEVELS)).T.set_axis(PERCENTILES, axis=1)
            table.index = pd.Index(self.evaluation.results["year"].values)
            tables[model] = table[table[PERCENTILES[0]] < table[PERCENTILES[-1]]]
        return pd.concat(tables, names=["operating_model", "year"])


def _with_its_bases(name: str, points: dict[str, Any]) -> dict[str, Any]:
    if name not in points:
        return {}
    if is_own(points[name]):  # it may ask for any other
        return points
    bases = [_with_its_bases(base, points) for base in points[name].refers_to()]
    return {key: point for found in bases for key, point in found.items()} | {name: points[name]}
