"""How a procedure was tested, as plain data: the history that it starts from, and what the reference models expect."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from experiments.advice.further import FurtherAsTested, further_as_tested
from experiments.running.monitoring import indices_read, percentiles_of, status_level
from experiments.study import Study
from mse.engine.fleets import counted
from mse.engine.observation import Observer, observed
from mse.history import calendar_years, is_assumed, take
from mse.language.storage import StoredMessage
from mse.parts import Part
from mse.report.findings.series import LEVELS, future, weights_in
from mse.results.description import Description
from mse.results.evaluation import Evaluation

_NEAR, _FEWEST_NEAR = 1.2, 20
"""The factor within which SSB is near its limit, and the fewest simulated years from which the index there is read."""
Predictions = dict[str, dict[int, list[float]]]
"""By operating model and year, some percentiles of an index. A year that was already observed has none."""


class IndexAsTested(Part):
    past: dict[int, float]
    """Its real observations. A shortcut assessment has none."""
    planned_misses: tuple[int, ...]
    status_level: float | None
    simulated_at_limit: float | None
    predictions: Predictions
    assumed_past: dict[int, float] = {}  # noqa: RUF012
    """Where the history is assumed, the median of what the simulations made for themselves."""

    def real_over_assumed(self, real: Mapping[int, float]) -> float:
        shared = [(real[year], value) for year, value in self.assumed_past.items() if real.get(year, 0) > 0]
        return float(np.divide(*np.sum(shared, axis=0))) if shared else np.nan

    def in_units_of(self, real: Mapping[int, float]) -> Self:
        """An assumed index has no unit, so it takes that of the real one in the years that they share."""
        if not self.assumed_past:
            return self
        if np.isnan(times := self.real_over_assumed(real)):
            return self.model_copy(update={"status_level": None, "simulated_at_limit": None, "predictions": {}})
        levels = {key: vars(self)[key] and vars(self)[key] * times for key in ("status_level", "simulated_at_limit")}
        predictions = {
            model: {year: [times * value for value in row] for year, row in years.items()}
            for model, years in self.predictions.items()
        }
        return self.model_copy(update=levels | {"predictions": predictions})


class Tested(Part):
    set_name: str
    """The set that stands for the real stock."""
    is_one_of_several: bool
    """Whether the experiment has other populations."""
    description: Description
    start: int
    """The first projection year."""
    agreed_tac: dict[int, float]
    past_catch: dict[int, float]
    """Of the model with the most weight, since they may differ a little between fits."""
    reads: tuple[str, ...]
    indices: dict[str, IndexAsTested]
    percentiles: tuple[float, ...]
    advised: list[tuple[float, float]]
    """By projection year, the lowest and the highest TAC, or F, that the simulations had given by then."""
    warnings: tuple[StoredMessage, ...]
    further: dict[str, FurtherAsTested] = {}  # noqa: RUF012
    assumed: str = ""
    """What of the history no data stand behind, as `mse.history` has it."""

    @property
    def real_catch(self) -> dict[int, float]:
        return {} if self.assumed == "all" else self.past_catch

    @classmethod
    def of(cls, study: Study, evaluation: Evaluation, procedure: str, set_name: str) -> Self:
        weights, entry = weights_in(evaluation, set_name), study.experiment.procedures[procedure]
        scenario, description = study.scenarios[max(weights, key=weights.__getitem__)], evaluation.description
        history, experiment = scenario.model.history, study.experiment
        stock = experiment.stocks[experiment.operating_models[scenario.name].keys.stock]
        catch = take(history, "catch", draws := range(history.sizes["simulation"]), "year")
        if controls := entry.modifiers.controls:
            catch = counted(catch, *scenario.past_discards(draws), controls.counts)
        percentiles = sorted({*(round(100 * level) for level in LEVELS), *description.protocol.percentiles})
        advised = [evaluation.outcome(model, [procedure])["f" if entry.advises_f else "tac"] for model in weights]
        lowest = np.minimum.accumulate(np.min([one[0].min(axis=0) for one in advised], axis=0))
        highest = np.maximum.accumulate(np.max([one[0].max(axis=0) for one in advised], axis=0))
        return cls(
            set_name=set_name,
            is_one_of_several=len({stock.population for stock in study.experiment.used_stocks().values()}) > 1,
            description=description.model_copy(
                update={
                    "procedures": {procedure: description.procedures[procedure]},
                    "metrics": {},
                    "imports": {},
                    "assumed": {},
                    "source": "",
                }
            ),
            start=scenario.first_year,
            agreed_tac=dict(scenario.agreed_tac),
            past_catch=dict(zip(calendar_years(history).tolist(), np.median(catch, axis=0).tolist(), strict=True)),
            assumed=history.attrs.get("assumed", ""),
            further=further_as_tested(entry, scenario),
            reads=indices_read(entry, scenario),
            indices={one.name: _index(evaluation, procedure, set_name, one, percentiles) for one in scenario.observers},
            percentiles=tuple(percentiles),
            advised=list(zip(lowest.tolist(), highest.tolist(), strict=True)),
            warnings=(
                *(one for one in study.fit_warnings if one.seriousness != "note"),
                *(one for one in stock.data_warnings() if is_assumed(history) and one.seriousness != "note"),
                *(study.hindcast.caveats(set_name) if study.hindcast else ()),
            ),
        )


def predictions_of(values: Mapping[str, np.ndarray], years: Sequence[int], percentiles: Sequence[float]) -> Predictions:
    """From each model's index, shaped (simulation, year)."""
    tables = {model: zip(years, percentiles_of(one, percentiles).T, strict=False) for model, one in values.items()}
    return {
        model: {year: row.tolist() for year, row in rows if np.isfinite(row).all()} for model, rows in tables.items()
    }


def _index(
    evaluation: Evaluation, procedure: str, set_name: str, observer: Observer, percentiles: Sequence[float]
) -> IndexAsTested:
    name, years = observer.name, observer.history.variables["observation_year"].values
    past = () if observer.settings.of else zip(years.tolist(), observed(observer.history, name, years), strict=True)
    made = zip(years.tolist(), np.median(observer.past, axis=0).tolist(), strict=False)
    models = weights_in(evaluation, set_name)
    simulated = {model: future(evaluation, model, f"index_{name}", [procedure])[0] for model in models}
    level = status_level(evaluation, set_name, name)
    return IndexAsTested(
        past={year: value for year, value in past if not np.isnan(value)},
        assumed_past={year: value for year, value in made if is_assumed(observer.history) and value > 0},
        planned_misses=observer.settings.missed_years,
        status_level=level if np.isfinite(level) else None,
        simulated_at_limit=_simulated_at_limit(evaluation, procedure, models, observer),
        predictions=predictions_of(simulated, evaluation.results["year"].values.tolist(), percentiles),
    )


def _simulated_at_limit(
    evaluation: Evaluation, procedure: str, models: Mapping[str, float], observer: Observer
) -> float | None:
    """The median index in the simulated years when SSB is near the limit, scaled to the limit and weighted.

    It differs from the status level where ages or catchability are then unlike those of the history. Models that
    seldom come near the limit are left out, and it is None if all do.
    """
    limit, levels, weights = evaluation.description.status.limit, [], []
    for model in models if limit in evaluation.description.reference_points else ():
        outcome = evaluation.outcome(model, [procedure])
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio, seen = outcome["ssb"] / outcome[limit], outcome[f"index_{observer.name}"]
        near = (ratio > 1 / _NEAR) & (ratio < _NEAR) & ~np.isnan(seen)
        near[..., : len(observer.later)] = False
        if near.sum() >= _FEWEST_NEAR:
            levels.append(np.median(seen[near] / ratio[near]))
            weights.append(models[model])
    return float(np.average(levels, weights=weights)) if levels else None
