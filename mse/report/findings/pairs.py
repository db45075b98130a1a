"""Procedures compared on the same simulations, so that the chance which they share cancels."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy.special import stdtrit

from mse.metrics import Growth, Mean, Median, Metric, Probability, Quantile, Risk
from mse.metrics.changes import ChangeMetric
from mse.metrics.estimates import ROUNDING
from mse.report.findings.scores import featured, kept, populations, scores_in
from mse.report.findings.series import MOST_SIMULATIONS, weights_in
from mse.results.evaluation import Evaluation, value_of

_GROUPS, _FEWEST_IN_A_GROUP = 8, 2
_MORE_IS_BETTER = ("catch", "tac", "landings", "ssb", "biomass")


def direction(metric: Metric) -> int:
    """1 if more is better, −1 if less is, and 0 if that cannot be told."""
    if sign := (metric.at_least is not None) - (metric.at_most is not None):
        return sign
    if isinstance(metric, Risk | ChangeMetric):
        return -1
    if isinstance(metric, Mean | Median | Quantile):
        return int(metric.of.partition("/")[0].strip() in _MORE_IS_BETTER)
    if isinstance(metric, Probability):
        return next(
            (sign for sign, start in ((1, "ssb>"), (-1, "ssb<")) if metric.when.replace(" ", "").startswith(start)), 0
        )
    return int(isinstance(metric, Growth))


@dataclass(frozen=True)
class Pairs:
    """By metric, of those with a direction. Each array is shaped (one procedure, the other)."""

    procedures: list[str]
    difference: dict[str, np.ndarray]
    error: dict[str, np.ndarray]
    is_better: dict[str, np.ndarray]
    """By more than simulation error could explain, at the 5 % level."""


@kept
def pairs(evaluation: Evaluation, set_name: str) -> Pairs:
    """An error is the spread of the difference between groups of simulations, which serves any kind of metric.

    Simulations that share a draw of the history are in one group.
    """
    procedures, weights = featured(evaluation, set_name), weights_in(evaluation, set_name)
    description, total = evaluation.description, evaluation.results.sizes["simulation"]
    metrics = {name: one for name in description.metrics_in(set_name) if direction(one := description.metrics[name])}
    if total < _GROUPS * _FEWEST_IN_A_GROUP or len(procedures) < 2:
        return Pairs(procedures, {}, {}, {})
    count = min(total, MOST_SIMULATIONS)
    draws = min((one for one in map(evaluation.draws, weights) if one >= _GROUPS), default=count)
    group, results = np.arange(count) % draws % _GROUPS, evaluation.results.isel(simulation=slice(count))
    by_group: dict[str, list[np.ndarray]] = {name: [] for name in metrics}
    for at in range(_GROUPS):
        some = Evaluation(results.isel(simulation=np.flatnonzero(group == at)), description)
        outcomes = [some.outcome(model, procedures) for model in weights]
        for name, metric in metrics.items():
            by_group[name].append(value_of(metric, outcomes, [*weights.values()]))
    values = {(one.metric, one.procedure): one.value for one in scores_in(evaluation, [set_name])}
    found = Pairs(procedures, {}, {}, {})
    for name, metric in metrics.items():
        value, groups = np.array([values[name, one] for one in procedures]), np.array(by_group[name])
        found.difference[name] = value[:, None] - value
        spread = (groups[:, :, None] - groups[:, None]).std(axis=0, ddof=1)
        found.error[name] = spread / np.sqrt(_GROUPS * (1 if draws < total else total / count))
        margin = stdtrit(_GROUPS - 1, 0.975) * found.error[name] + ROUNDING
        found.is_better[name] = direction(metric) * found.difference[name] > margin
    return found


def beaten(evaluation: Evaluation, population: str) -> Iterator[tuple[str, str]]:
    """Each procedure, with one that is as good on every metric of every set that decides, and really better on some."""
    description, sets = evaluation.description, populations(evaluation)[population]
    found, said = pairs(evaluation, sets[0]), set[str]()
    merits: dict[str, dict[tuple[str, str], float]] = {name: {} for name in found.procedures}
    for one in scores_in(evaluation, [name for name in sets if description.sets[name].decides] or sets[:1]):
        if one.procedure in merits and (sign := direction(description.metrics[one.metric])):
            merits[one.procedure][one.set, one.metric] = sign * one.value
    is_whole = len(found.is_better) > 1 and len(found.is_better) == len(description.metrics_in(sets[0]))
    for (low, worse), (high, better) in permutations(enumerate(found.procedures), 2) if is_whole else ():
        no_worse = all(merits[better].get(key, np.nan) >= value - ROUNDING for key, value in merits[worse].items())
        if no_worse and worse not in said and any(one[high, low] for one in found.is_better.values()):
            said.add(worse)
            yield worse, better
