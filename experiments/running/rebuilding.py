"""The generation time and Tmin of each population, and the metrics' years that are stated in those terms."""

from collections.abc import Mapping
from typing import cast

import numpy as np

from experiments.reading.resolved import ResolvedExperiment
from experiments.study import Study
from mse.engine.batches import pack
from mse.engine.blocks import BLOCK, FixedF, blocks_of, simulate_block
from mse.engine.streams import Streams
from mse.history import take
from mse.language import Message
from mse.metrics import Metric, TimeTo
from mse.metrics.changes import ChangeMetric
from mse.metrics.years import END, GENERATIONS, T_MIN, Term, units_in
from mse.results.description import Rebuilding, TimeScales
from operating_models.contracts import StockModel
from operating_models.reference_points import Computed

_SIMULATIONS = 200
"""Whatever the run's size and seed, so that a metric's years stay the same."""


def time_scales(study: Study, points: Mapping[str, Computed]) -> dict[str, TimeScales]:
    """By each population's first deciding set. Tmin is sought if it is asked for, or the stock is below its limit."""
    experiment, settings = study.experiment, study.experiment.settings
    goal = settings.rebuilding or Rebuilding()
    goal = goal.model_copy(update={"target": goal.target or settings.status.limit})
    asked = settings.rebuilding or any(T_MIN in units_in(metric.years) for metric in experiment.metrics.values())
    for set_name in dict.fromkeys(_leading_sets(experiment).values()):
        weights = _weights(experiment, set_name)
        if set_name not in study.time_scales and weights.keys() <= study.scenarios.keys():
            target = str(goal.target)
            sought = target in experiment.reference_points and (asked or _is_below(study, weights, points, target))
            study.time_scales[set_name] = TimeScales(
                generation_time=_generation_time(study, weights),
                rebuilding=goal if sought else None,
                t_min=_t_min(study, weights, goal) if sought else None,
            )
    return dict(study.time_scales)


def _leading_sets(experiment: ResolvedExperiment) -> dict[str, str]:
    """For each set, the first deciding one of its population."""
    populations = {
        one.keys.set: experiment.stocks[one.keys.stock].population for one in experiment.operating_models.values()
    }
    ranked = sorted(experiment.sets, key=lambda name: not experiment.sets[name].decides)
    return {name: next(one for one in ranked if populations[one] == populations[name]) for name in experiment.sets}


def _weights(experiment: ResolvedExperiment, set_name: str) -> dict[str, float]:
    given = {name: one.keys.weight for name, one in experiment.operating_models.items() if one.keys.set == set_name}
    total = sum(given.values())
    return {name: weight / total for name, weight in given.items() if weight}


def _is_below(study: Study, weights: Mapping[str, float], points: Mapping[str, Computed], target: str) -> bool:
    def share(model: str) -> float:
        level = points[model].values[target]
        return float(
            np.mean(take(study.scenarios[model].model.history, "ssb", range(len(level)), "year")[:, -1] < level)
        )

    return sum(weight * share(model) for model, weight in weights.items()) > 0.5


def _generation_time(study: Study, weights: Mapping[str, float]) -> float | None:
    models = (cast(StockModel, study.scenarios[name].model) for name in weights)
    times = [
        np.median(one.generation_time(range(min(_SIMULATIONS, one.history.sizes["simulation"])))) for one in models
    ]
    return None if np.isnan(times).any() else float(np.dot(times, [*weights.values()]))


def _t_min(study: Study, weights: Mapping[str, float], goal: Rebuilding) -> int | None:
    settings, points, no_catch = (
        study.experiment.settings,
        study.points(_SIMULATIONS),
        list(pack({"no catch": FixedF(0.0)})),
    )
    chances = np.zeros((1, settings.years))
    for model, weight in weights.items():
        blocks = (
            Streams(settings.reference_point_seed, block, settings.years) for block in blocks_of(range(_SIMULATIONS))
        )
        ssb = np.concatenate([simulate_block(study.scenarios[model], no_catch, one, BLOCK)["ssb"][0] for one in blocks])
        chances += weight * (ssb > points[model].values[str(goal.target)][:, None]).mean(axis=0)
    year = int(TimeTo(when="ssb > 0", probability=goal.probability).from_yearly(chances)[0])
    return year if year <= settings.years else None


def in_projection_years(
    experiment: ResolvedExperiment, scales: Mapping[str, TimeScales]
) -> tuple[dict[str, Metric], list[Message]]:
    """The metrics with whole years, and a caveat for each whose years had to be brought within the projection."""
    metrics, caveats, horizon = dict(experiment.metrics), [], experiment.settings.years
    for name, metric in experiment.metrics.items():
        if not metric.years or not units_in(metric.years):
            continue
        scale = scales[_leading_sets(experiment)[next(iter(metric.sets or experiment.sets))]]
        units = {END: horizon, GENERATIONS: scale.generation_time or np.nan, T_MIN: scale.t_min or np.inf}
        wanted = [_year(year, units) for year in metric.years]
        if np.isnan(wanted).any():
            raise experiment.document.fault(("metrics", name, "years"), "a deciding model has no generation time.")
        first, last = (int(min(year, horizon)) for year in wanted)
        if first + isinstance(metric, ChangeMetric) > last:
            raise experiment.document.fault(("metrics", name, "years"), f"these come to [{first}, {last}]. Widen them.")
        if max(wanted) > horizon:
            key = "rebuilding.never" if np.isinf(wanted).any() else "rebuilding.clipped"
            caveats.append(Message(key, {"metric": name, "years": horizon}, "caveat"))
        metrics[name] = metric.model_copy(update={"years": (first, last)})
    return metrics, caveats


def _year(written: int | str, units: Mapping[str, float]) -> float:
    """To the nearest year, and not before the first."""
    if isinstance(written, int):
        return written
    term = Term.of(written)
    return float(np.maximum(np.floor(term.times * units[term.unit] + 0.5), 1))
