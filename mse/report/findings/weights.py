"""Verdicts under other weights on a set's models.

Each model is summed up once, so that trying a hundred weightings costs no more than trying one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.metrics import Growth
from mse.metrics.averages import QuantileMetric, level_of
from mse.metrics.estimates import ROUNDING
from mse.metrics.metric import window_of
from mse.metrics.probabilities import is_read_from_yearly
from mse.report.findings.scores import Score, kept, model_scores, populations, scores_in, standards_in, verdicts_in
from mse.report.findings.series import weights_in
from mse.results.evaluation import Evaluation
from mse.results.status import stock_status
from mse.results.verdicts import Standard

_STEPS = np.linspace(0, 1, 21)


class Reversal(NamedTuple):
    """The least change to one model's or level's weight that reverses a verdict. The others keep their proportions."""

    model: str
    weight: float
    new_weight: float


@dataclass(frozen=True)
class Reweighting:
    """Each procedure's verdict on one set: `pass`, `fail` or empty."""

    given: dict[str, str]
    equal: dict[str, str]
    alone: dict[str, dict[str, str]]
    """By model, or by level."""
    reversals: dict[str, Reversal]

    def changes(self, procedure: str) -> bool:
        return procedure in self.reversals or {self.given[procedure], self.equal[procedure]} == {"pass", "fail"}


@kept
def reweighting(evaluation: Evaluation, set_name: str) -> Reweighting | None:
    """None for a set with one model, or no standard."""
    weights, procedures = evaluation.description.weights(set_name), evaluation.description.procedures_in(set_name)
    if len(weights) < 2 or not standards_in(evaluation, set_name):
        return None
    groups, given = evaluation.description.groups(set_name), np.array([*weights.values()])
    models, within = list(groups), np.array([np.isin(list(weights), members) for members in groups.values()])
    moved, shares = [_moved(given, own, step) for own in within for step in _STEPS], within @ given
    verdicts = verdicts_under(evaluation, set_name, np.array([given, np.full(len(given), 1 / len(given)), *moved]))
    along = verdicts[2:].reshape(len(models), len(_STEPS), len(procedures))
    reversals = {}
    for place, procedure in enumerate(procedures):
        reversed_ = (along[..., place] != verdicts[0, place]) & (along[..., place] != "") & (verdicts[0, place] != "")
        if reversed_.any():
            distance = np.where(reversed_, np.abs(_STEPS - shares[:, None]), np.inf)
            model, step = np.unravel_index(distance.argmin(), distance.shape)
            reversals[procedure] = Reversal(models[model], float(shares[model]), float(_STEPS[step]))
    named = [dict(zip(procedures, row.tolist(), strict=True)) for row in (*verdicts[:2], *along[:, -1])]
    return Reweighting(named[0], named[1], dict(zip(models, named[2:], strict=True)), reversals)


def _moved(weights: np.ndarray, own: np.ndarray, share: float) -> np.ndarray:
    return share * proportions(weights, own) + (1 - share) * proportions(weights, ~own)


def proportions(weights: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The chosen models' weights, scaled to sum to 1. If none of them has any, they count equally."""
    kept = np.where(chosen, weights if weights[chosen].any() else 1.0, 0.0)
    return kept / kept.sum()


def verdicts_under(evaluation: Evaluation, set_name: str, weights: np.ndarray) -> np.ndarray:
    """The set's verdicts, shaped (weighting, procedure), for weights shaped (weighting, model)."""
    description, alone = evaluation.description, model_scores(evaluation, set_name)
    models, procedures = description.weights(set_name), description.procedures_in(set_name)
    margins = []
    for name, standard in standards_in(evaluation, set_name).items():
        values = np.array([[alone[model, procedure, name].value for procedure in procedures] for model in models])
        undefined = _mixed(weights, values) * 0
        margins.append(_margins(evaluation, set_name, name, standard, values, weights) + undefined)
    failed, unknown = (np.array(margins) < -ROUNDING).any(axis=0), np.isnan(margins).any(axis=0)
    return np.where(failed, "fail", np.where(unknown, "", "pass"))


def _mixed(weights: np.ndarray, by_model: np.ndarray) -> np.ndarray:
    """Weighted means, in which a model with no weight does not count even if its value is undefined."""
    undefined = np.tensordot(weights, np.isnan(by_model), 1) > 0
    return np.where(undefined, np.nan, np.tensordot(weights, np.nan_to_num(by_model), 1))


def _margins(
    evaluation: Evaluation, set_name: str, name: str, standard: Standard, values: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Negative where a standard is missed. `values` are the models' own."""
    description = evaluation.description
    metric, procedures = description.metrics[name], description.procedures_in(set_name)
    outcomes = (
        evaluation.outcome(model, procedures).during(window_of(metric)) for model in description.weights(set_name)
    )
    if is_read_from_yearly(metric):
        yearly = _mixed(weights, np.array([outcome.evaluate(metric.when).mean(axis=1) for outcome in outcomes]))
        return standard.margin(metric.from_yearly(yearly.swapaxes(1, 2)))
    if isinstance(metric, QuantileMetric) and metric.combine == "pooled":
        # A pool's quantile is within a bound when the share of the pool on that side of it is.
        sides = Standard(at_least=standard.at_least), Standard(at_most=standard.at_most)
        within = [[side.met(pool).mean(axis=(1, 2)) for side in sides] for pool in map(metric.yearly, outcomes)]
        needed = np.array([[1 - level_of(metric)], [level_of(metric)]])
        return (_mixed(weights, np.array(within)) - needed).min(axis=1)
    if isinstance(metric, Growth) and metric.follows_status:
        return _mixed(weights, values) - _growth_standards(evaluation, set_name, metric, weights)[:, None]
    return standard.margin(_mixed(weights, values))


def _growth_standards(evaluation: Evaluation, set_name: str, metric: Growth, weights: np.ndarray) -> np.ndarray:
    """The standard follows the stock's status, which follows the weights."""
    keys, models = evaluation.description.status, evaluation.description.weights(set_name)
    recent = [evaluation.history(model)[:, -keys.trend_years :].copy() for model in models]
    points = [evaluation.points(model) for model in models]
    standards = []
    for shares in weights:
        used = np.flatnonzero(shares)
        status = stock_status([recent[at] for at in used], [points[at] for at in used], shares[used].tolist(), keys)
        standards.append(metric.standard_for(status.zone, status.falling))
    return np.array(standards)


def reversible(evaluation: Evaluation, population: str) -> list[str] | None:
    """The procedures whose overall verdict other weights can reverse. None if there are no weights to change.

    A pass is reversed by any one set, and a failure only if every set that it fails can be.
    """
    sets = populations(evaluation)[population]
    by_set = {name: found for name in sets if (found := reweighting(evaluation, name))}
    if not by_set:
        return None
    failures: dict[str, set[str]] = {}
    for score in scores_in(evaluation, sets):
        failures.setdefault(score.procedure, set()).update([score.set] * (score.verdict == "fail"))
    changed = []
    for procedure, (verdict, _) in verdicts_in(evaluation, population).items():
        moving = {name for name, found in by_set.items() if procedure in found.given and found.changes(procedure)}
        if verdict and moving and failures[procedure] <= moving:
            changed.append(procedure)
    return changed


class Driver(NamedTuple):
    """The model that does most to fail a standard: its weight times its own shortfall is the largest."""

    failure: Score
    own: Score
    failing: int
    """How many of the set's models would fail on their own."""
    models: int


def drivers(evaluation: Evaluation, set_name: str) -> list[Driver]:
    weights, alone = weights_in(evaluation, set_name), model_scores(evaluation, set_name)
    found = []
    for failure in scores_in(evaluation, [set_name]):
        if failure.verdict == "fail" and len(weights) > 1:
            own = [alone[model, failure.procedure, failure.metric] for model in weights]
            values, too_low = np.array([score.value for score in own]), failure.value < failure.at_least
            shortfalls = failure.at_least - values if too_low else values - failure.at_most
            worst = own[int(np.argmax(shortfalls * [*weights.values()]))]
            found.append(Driver(failure, worst, sum(score.verdict == "fail" for score in own), len(own)))
    return found
