"""Rows of `Evaluation.scores`, as the report's sentences and tables look them up."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, TypeAlias, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from mse.metrics import Mean, Median
from mse.metrics.estimates import Estimate
from mse.metrics.metric import window_of
from mse.results.evaluation import Evaluation
from mse.results.verdicts import Standard

Found = TypeVar("Found")
Score: TypeAlias = Any
"""A row of `Evaluation.scores`, as a named tuple."""

_MOST_SHOWN, _SHOWN_OF_MANY = 8, 6


def kept(find: Callable[[Evaluation, str], Found]) -> Callable[[Evaluation, str], Found]:
    """Keep what several sections ask for, but no longer than the evaluation, which may be large."""
    found: WeakKeyDictionary[Evaluation, dict[str, Found]] = WeakKeyDictionary()

    @wraps(find)
    def looked_up(evaluation: Evaluation, name: str) -> Found:
        if name not in found.setdefault(evaluation, {}):
            found[evaluation][name] = find(evaluation, name)
        return found[evaluation][name]

    return looked_up


def populations(evaluation: Evaluation) -> dict[str, list[str]]:
    """The sets of each population, those that decide first. The first of them gives its status."""
    found: dict[str, list[str]] = {}
    for name in evaluation.description.sets:
        found.setdefault(evaluation.description.population(name), []).append(name)
    sets = evaluation.description.sets
    return {population: sorted(of, key=lambda name: not sets[name].decides) for population, of in found.items()}


@kept
def _rows(evaluation: Evaluation, table: str) -> list[Score]:
    return list(getattr(evaluation, table).itertuples())


def scores_in(evaluation: Evaluation, sets: Sequence[str]) -> list[Score]:
    return [score for score in _rows(evaluation, "scores") if score.set in sets]


def standard_of(score: Score) -> Standard:
    return Standard(score.at_least, score.at_most)


def standards_in(evaluation: Evaluation, set_name: str) -> dict[str, Standard]:
    """Of the metrics that have one."""
    standards = {score.metric: standard_of(score) for score in scores_in(evaluation, [set_name])}
    return {metric: standard for metric, standard in standards.items() if standard.exists}


def verdicts_in(evaluation: Evaluation, population: str) -> dict[str, tuple[str, bool]]:
    """Each procedure's overall verdict, and whether it is a close call."""
    rows = _rows(evaluation, "verdicts")
    return {row.procedure: (row.verdict, bool(row.close_call)) for row in rows if row.population == population}


@kept
def model_scores(evaluation: Evaluation, set_name: str) -> dict[tuple[str, str, str], Score]:
    """By model, procedure and metric, each judged by the standard of the whole set."""
    standards, rows = standards_in(evaluation, set_name), _rows(evaluation, "by_model")
    return {
        (one.operating_model, one.procedure, one.metric): judged_by(one, standards)
        for one in rows
        if one.set == set_name
    }


def judged_by(score: Score, standards: Mapping[str, Standard]) -> Score:
    """Against other standards, by metric."""
    if (standard := standards.get(score.metric, Standard())) == standard_of(score):
        return score
    found = Estimate(*np.array([getattr(score, field) for field in Estimate._fields]))
    judged = {"verdict": str(standard.verdict(found)), "close_call": bool(standard.close_call(found))}
    return score._replace(**standard._asdict(), **judged)


def yield_metric(evaluation: Evaluation, set_name: str) -> str | None:
    """Of the set's averages of catch, the one over most years."""
    description = evaluation.description

    def length(name: str) -> int:
        first, last = window_of(description.metrics[name]) or (1, description.years)
        return last - first

    averages = [
        name
        for name in description.metrics_in(set_name)
        if isinstance(metric := description.metrics[name], Mean | Median) and metric.of.strip() in ("catch", "tac")
    ]
    return max(averages, key=length, default=None)


@kept
def featured(evaluation: Evaluation, set_name: str) -> list[str]:
    """The procedures to draw one by one: all of a few, or else those featured, and those that miss fewest standards."""
    procedures = evaluation.description.procedures_in(set_name)
    if len(procedures) <= _MOST_SHOWN:
        return procedures
    population = evaluation.description.population(set_name)
    lead = next(name for name in populations(evaluation)[population] if evaluation.description.procedures_in(name))
    scores, metric = scores_in(evaluation, populations(evaluation)[population]), yield_metric(evaluation, lead)
    misses = Counter(score.procedure for score in scores if score.verdict == "fail")
    catch = {score.procedure: score.value for score in scores_in(evaluation, [lead]) if score.metric == metric}

    def rank(name: str) -> tuple[int, float]:
        return misses[name], -np.nan_to_num(catch.get(name, 0.0))

    first = [name for name in evaluation.description.featured if name in procedures]
    best = sorted((name for name in procedures if name not in first), key=rank)[: max(0, _SHOWN_OF_MANY - len(first))]
    return [*first, *(name for name in procedures if name in best)]
