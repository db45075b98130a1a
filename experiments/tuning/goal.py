"""What a search aims at, and the metrics that must be worked out for it."""

from dataclasses import dataclass
from math import isfinite
from numbers import Real
from typing import NamedTuple, Self

import numpy as np

from experiments.reading.entries import ProcedureEntry
from experiments.reading.resolved import ResolvedExperiment
from mse.errors import InputError, suggestion
from mse.metrics import Mean, Median
from mse.report.findings.scores import yield_metric
from mse.results.evaluation import Evaluation


class Criterion(NamedTuple):
    """A metric on one set."""

    set: str
    metric: str


@dataclass(frozen=True)
class Goal:
    objective: Criterion
    target: float | None
    """None to maximize."""

    @classmethod
    def of(
        cls,
        experiment: ResolvedExperiment,
        entry: ProcedureEntry,
        maximize: str | None,
        target: tuple[str, float] | None,
        set_name: str | None,
    ) -> Self:
        """By default on the first set that has the metric and runs the procedure; one that decides, if any does."""
        if (maximize is None) == (target is None):
            raise InputError("Give one aim: either a metric to maximize, or a metric and its target.")
        name, value = (str(maximize), None) if target is None else _metric_and_value(target)
        if name not in experiment.metrics:
            raise InputError(f'{experiment.name} has no metric "{name}". {suggestion(name, experiment.metrics)}')
        applies, runs = experiment.metrics[name].sets or experiment.sets, entry.keys.sets or experiment.sets
        sets = [one for one in experiment.sets if one in applies and one in runs]
        if not sets:
            raise InputError(f'The metric "{name}" applies to no set that the procedure is run on.')
        if set_name is not None and set_name not in sets:
            raise InputError(f'The procedure has no "{name}" on a set "{set_name}". {suggestion(set_name, sets)}')
        return cls(Criterion(set_name or max(sets, key=lambda one: experiment.sets[one].decides), name), value)

    def merit(self, value: np.ndarray) -> np.ndarray:
        """Higher is better, and an undefined value is worst."""
        merit = value if self.target is None else -np.abs(value - self.target)
        return np.where(np.isnan(merit), -np.inf, merit)

    def traded(self, evaluation: Evaluation) -> Criterion:
        """What the frontier sets against the standards: the objective, or the catch if the objective is a risk."""
        amount = isinstance(evaluation.description.metrics[self.objective.metric], Mean | Median)
        catch = None if amount else yield_metric(evaluation, self.objective.set)
        return Criterion(self.objective.set, catch or self.objective.metric)

    def criteria(self, evaluation: Evaluation) -> tuple[Criterion, ...]:
        """The objective first, then every standard that the evaluation's procedure faces."""
        description = evaluation.description
        standards = [
            Criterion(set_name, metric)
            for set_name in description.sets
            for metric in description.metrics_in(set_name)
            if description.procedures_in(set_name) and evaluation.standard(set_name, metric).exists
        ]
        return tuple(dict.fromkeys([self.objective, *standards, self.traded(evaluation)]))


def _metric_and_value(target: tuple[str, float]) -> tuple[str, float]:
    match target:
        case (str(name), value) if isinstance(value, Real) and isfinite(value):
            return name, float(value)
    raise InputError(f"A target is a metric's name and a finite number, not {target!r}.")
