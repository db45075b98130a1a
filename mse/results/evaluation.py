"""From stored results to values, verdicts, reference points and status. Nothing here simulates."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from mse.language import Message
from mse.metrics import Growth, Metric, TimeTo
from mse.metrics.estimates import Estimate
from mse.metrics.metric import window_of
from mse.metrics.outcome import Outcome, fleet_series
from mse.results import easy_standards
from mse.results.alarms import ALARM_COLUMNS, alarm_rates, first_of_any
from mse.results.dataset import attributes, describe
from mse.results.description import Description
from mse.results.hindcast import Hindcast, hindcast_caveats
from mse.results.status import Status, stock_status
from mse.results.verdicts import Standard, overall_verdicts
from mse.results.warnings import run_warnings, too_few_to_show

PERFORMANCE_COLUMNS = ["set", "procedure", "metric", "value", "standard_error", "verdict", "close_call"]
_SCORE_COLUMNS = [*PERFORMANCE_COLUMNS, "at_least", "at_most", "low", "high", "draw_share", "population"]
_VALUES_AT_ONCE = 400_000


class Evaluation:
    """A run and its judgement, in numbers. The public `mse.Evaluation` adds the report's words and figures."""

    def __init__(
        self, results: xr.Dataset, description: Description | None = None, hindcast: Hindcast | None = None
    ) -> None:
        self.results = results
        self.description = description or describe(results)
        self.hindcast = hindcast.under(self.description) if hindcast else None
        self._model_place = {name: place for place, name in enumerate(self.description.operating_models)}
        self._procedure_place = {name: place for place, name in enumerate(self.description.procedures)}

    def _like(self, results: xr.Dataset, description: Description) -> Any:
        """Another evaluation of the same class."""
        return type(self)(results, description, self.hindcast)

    def revised(
        self, weights: Mapping[str, float] | None = None, standards: Mapping[str, float | None] | None = None
    ) -> Self:
        """The same simulations, judged with other weights by model or level ("M=high"), or standards by metric."""
        description = self.description.revised(weights, standards)
        stated = attributes(description) | {"package_versions": self.results.attrs["package_versions"]}
        return self._like(self.results.assign_attrs(stated), description)

    def first(self, simulations: int) -> Self:
        """As judged from the first so many simulations."""
        return self._like(self.results.isel(simulation=slice(simulations)), self.description)

    def of_procedure(self, name: str) -> Self:
        """As if no other had been run."""
        description = self.description.model_copy(update={"procedures": {name: self.description.procedures[name]}})
        return self._like(self.results.isel(procedure=[self._procedure_place[name]]), description)

    def history(self, model: str, name: str = "history_ssb") -> np.ndarray:
        """A variable shaped (simulation, year), over this model's own historical years."""
        values = self.results.variables[name][self._model_place[model]].values
        known = ~np.isnan(self.results.variables["history_ssb"][self._model_place[model], 0].values)
        return values[..., known]

    def points(self, model: str) -> dict[str, np.ndarray]:
        """Each reference point, by simulation."""
        values = self.results.variables["reference_point_value"][self._model_place[model]].values
        return dict(zip(self.description.reference_points, values, strict=True))

    def outcome(self, model: str, procedures: Sequence[str]) -> Outcome:
        """Some procedures' projections on one model, shaped (procedure, simulation, projection year)."""
        variables, place = self.results.variables, self._model_place[model]
        start = self.description.operating_models[model].first_year - int(variables["year"].values[0])
        years = slice(start, start + self.description.years)
        rows = np.array([self._procedure_place[name] for name in procedures])
        chosen = slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows
        own = variables["own_metric"].values if "own_metric" in variables else ()

        def by_own_metric(variable: str) -> dict[str, np.ndarray]:
            stored = own if variable in variables else ()
            return {str(name): variables[variable][row, place, chosen].values for row, name in enumerate(stored)}

        def series(name: str) -> np.ndarray:
            if name in variables or name not in self.fleet_series:
                return variables[name][place, chosen, :, years].values
            quantity, fleet = self.fleet_series[name]
            at = place, chosen, slice(None), years, self.description.fleets.index(fleet)
            parts = ("landings", "dead_discards") if quantity == "catch" else (quantity,)
            return np.sum([variables[f"fleet_{one}"][at].values for one in parts], axis=0)

        return Outcome(
            series=cache(series),
            points=self.points(model),
            last_ssb=self.history(model)[:, -1],
            unfished_ssb=variables["unfished_ssb"][place, :, years].values,
            stored=by_own_metric("own_metric_value"),
            draws=self.draws(model),
            replicates=self.replicates(model),
            points_draw_share=self.description.operating_models[model].points_draw_share,
            stored_shifts=by_own_metric("own_metric_shift"),
        )

    @cached_property
    def fleet_series(self) -> dict[str, tuple[str, str]]:
        return fleet_series(self.description.fleets)

    def draws(self, model: str) -> int:
        """The draws by which a model's standard errors are clustered; 1 if they are not."""
        return self.description.operating_models[model].draws if self.description.standard_errors == "whole" else 1

    def replicates(self, model: str) -> dict[str, np.ndarray]:
        """The points that have an error of their own, shaped (replicate, draw)."""
        variables = self.results.variables
        if "reference_point_replicate" not in variables:
            return {}
        values = variables["reference_point_replicate"][self._model_place[model]].values
        return dict(zip(map(str, variables["replicated_point"].values), values, strict=True))

    def status_of(self, weights: Mapping[str, float]) -> Status:
        """The stock's status over some models, whose weights sum to 1."""
        used = {model: weight for model, weight in weights.items() if weight}
        ssb, points = [self.history(model) for model in used], [self.points(model) for model in used]
        draws, replicates = [self.draws(model) for model in used], [self.replicates(model) for model in used]
        return stock_status(ssb, points, list(used.values()), self.description.status, draws, replicates)

    def standard(self, set_name: str, metric_name: str, weights: Mapping[str, float] | None = None) -> Standard:
        metric = self.description.metrics[metric_name]
        if not self.description.sets[set_name].decides:
            return Standard()
        if isinstance(metric, Growth) and metric.follows_status:
            status = self.status_of(weights or self.description.weights(set_name))
            return Standard(metric.standard_for(status.zone, status.falling))
        highest = np.inf if metric.at_most is None else metric.at_most
        if isinstance(metric, TimeTo) and metric.at_most is not None:  # so that "never" cannot pass
            highest = min(highest, (window_of(metric) or (1, self.description.years))[1])
        return Standard(-np.inf if metric.at_least is None else metric.at_least, highest)

    def score(
        self, set_name: str, weights: Mapping[str, float] | None = None, metrics: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """A set's rows of `scores`, perhaps with other weights (summing to 1) or for only some of its metrics."""
        weights = {model: share for model, share in (weights or self.description.weights(set_name)).items() if share}
        names = self.description.metrics_in(set_name) if metrics is None else list(metrics)
        procedures = self.description.procedures_in(set_name)
        if not names or not procedures:
            return pd.DataFrame(columns=_SCORE_COLUMNS).astype(
                {"at_least": float, "at_most": float, "close_call": bool}
            )
        pieces = []
        for some in self._batches(procedures):
            outcomes = [self.outcome(model, some) for model in weights]
            pieces.append([estimate(self.description.metrics[name], outcomes, [*weights.values()]) for name in names])
        found = [Estimate(*np.concatenate(batches, axis=1)) for batches in zip(*pieces, strict=True)]
        standards = [self.standard(set_name, name, weights) for name in names]
        pairs = list(zip(standards, found, strict=True))
        by_metric = {
            **dict(zip(Estimate._fields, np.stack(found, axis=1), strict=True)),
            "verdict": np.array([standard.verdict(values) for standard, values in pairs]),
            "close_call": np.array([standard.close_call(values) for standard, values in pairs]),
        }
        columns = {name: values.T.ravel() for name, values in by_metric.items()}
        columns |= dict(zip(Standard._fields, np.tile(np.array(standards).T, len(procedures)), strict=True))
        columns |= {"procedure": np.repeat(procedures, len(names)), "metric": np.tile(names, len(procedures))}
        labels = {"set": set_name, "population": self.description.population(set_name)}
        return pd.DataFrame({**columns, **labels}, columns=_SCORE_COLUMNS)

    def _batches(self, procedures: list[str]) -> Iterator[list[str]]:
        size = max(1, _VALUES_AT_ONCE // (self.results.sizes["simulation"] * self.description.years))
        return (procedures[start : start + size] for start in range(0, len(procedures), size))

    @cached_property
    def scores(self) -> pd.DataFrame:
        """`performance`, with each standard's bounds, the population, and the other fields of `Estimate`."""
        by_set = [self.score(name) for name in self.description.sets]
        return pd.concat([rows for rows in by_set if len(rows)] or by_set, ignore_index=True)

    @property
    def performance(self) -> pd.DataFrame:
        """The table of `performance.csv`."""
        return self.scores[PERFORMANCE_COLUMNS]

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        """`population, procedure, verdict, close_call`: whether each procedure meets every standard on every set."""
        return overall_verdicts(self.scores)

    @cached_property
    def by_model(self) -> pd.DataFrame:
        """`scores` for each operating model on its own, against its set's standards."""
        tables = []
        for name, model in self.description.operating_models.items():
            tables.append(self.score(model.set, {name: 1.0}).assign(operating_model=name))
        return pd.concat([rows for rows in tables if len(rows)] or tables, ignore_index=True)

    @cached_property
    def reference_points(self) -> pd.DataFrame:
        """The table of `reference_points.csv`: median and 95 % limits over the simulations where a point is defined."""
        rows = [
            (model, name, *_median_and_limits(values))
            for model in self.description.operating_models
            for name, values in self.points(model).items()
        ]
        return pd.DataFrame(rows, columns=["operating_model", "reference_point", "median", "lower", "upper"])

    def weighted_point(self, set_name: str, point: str, index: str | None = None) -> float:
        """The weighted mean of a reference point's medians; in the units of `index` if one is named."""
        total = 0.0
        for model, weight in self.description.weights(set_name).items():
            values = self.points(model)[point]
            if index is not None:
                values = values * self.results["ssb_to_index"].sel(operating_model=model, index=index).values
            total += weight * _median_and_limits(values)[0] if weight else 0.0
        return total

    @cached_property
    def status(self) -> pd.DataFrame:
        """For each set, the stock's status in the last historical year."""
        rows = [(name, *self.status_of(self.description.weights(name))) for name in self.description.sets]
        return pd.DataFrame(rows, columns=["set", *Status._fields])

    def alarms_over(self, weights: Mapping[str, float], with_any: bool = False) -> pd.DataFrame:
        """The rates of alarm over some models of one set. `with_any` adds the check "any"."""
        procedures = self.description.procedures_in(self.description.operating_models[next(iter(weights))].set)
        stored, rows = self.results.variables["alarm_year"], [self._procedure_place[name] for name in procedures]
        years = [stored[self._model_place[model]].values[rows] for model in weights]
        years = [np.concatenate([one, first_of_any(one)], axis=1) for one in years] if with_any else years
        checks = [*map(str, self.results.variables["check"].values), *["any"] * with_any]
        labels = pd.MultiIndex.from_product([procedures, checks], names=["procedure", "check"])
        return alarm_rates(years, [*weights.values()], [*map(self.draws, weights)], labels)

    @cached_property
    def alarms(self) -> pd.DataFrame:
        """The table of `alarms.csv`: the probability that each check fires at least once in the protocol's years."""
        tables = [
            self.alarms_over({name: 1.0}).assign(set=model.set, operating_model=name)[ALARM_COLUMNS]
            for name, model in self.description.operating_models.items()
            if "alarm_year" in self.results and self.description.procedures_in(model.set)
        ]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=ALARM_COLUMNS)

    @cached_property
    def warnings(self) -> list[Message]:
        """All that a reader must know before trusting the numbers."""
        description, few = self.description, self.first(easy_standards.SIMULATIONS)
        return [
            *description.warnings,
            *run_warnings(description, self.results, self.scores, self.outcome),
            *easy_standards.easy_standards(description, few.results, self.scores, few.outcome),
            *too_few_to_show(description, self.scores, self.results.sizes["simulation"]),
            *hindcast_caveats(description, self.hindcast),
        ]


def estimate(metric: Metric, outcomes: Sequence[Outcome], weights: Sequence[float]) -> Estimate:
    return metric.estimate([outcome.during(window_of(metric)) for outcome in outcomes], weights)


def value_of(metric: Metric, outcomes: Sequence[Outcome], weights: Sequence[float]) -> np.ndarray:
    return metric._point_estimate([outcome.during(window_of(metric)) for outcome in outcomes], weights)


def _median_and_limits(values: np.ndarray) -> np.ndarray:
    """Undefined unless the point is defined in most simulations."""
    defined = values[~np.isnan(values)]
    return np.quantile(defined, [0.5, 0.025, 0.975]) if 2 * len(defined) > len(values) else np.full(3, np.nan)
