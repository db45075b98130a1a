"""All that is kept of a candidate's simulations."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from experiments.tuning.goal import Criterion
from mse.report.findings.series import weights_in
from mse.results.evaluation import Evaluation, value_of

_UNDEFINED = 1e6


class Scores(NamedTuple):
    """Columns of `Evaluation.scores`, each shaped (candidate, criterion). The first criterion is the objective."""

    value: np.ndarray
    standard_error: np.ndarray
    low: np.ndarray
    high: np.ndarray
    at_least: np.ndarray
    at_most: np.ndarray
    verdict: np.ndarray
    close_call: np.ndarray

    @classmethod
    def of(cls, evaluation: Evaluation, criteria: Sequence[Criterion]) -> Self:
        """No other metric is worked out."""
        sets = dict.fromkeys(criterion.set for criterion in criteria)
        by_set = {name: [criterion for criterion in criteria if criterion.set == name] for name in sets}
        tables = [evaluation.score(name, metrics=[one.metric for one in some]) for name, some in by_set.items()]
        order = np.argsort([criteria.index(criterion) for some in by_set.values() for criterion in some])

        def column(table: pd.DataFrame, field: str) -> np.ndarray:
            kind = {"verdict": "U4", "close_call": bool}.get(field, float)
            return table[field].to_numpy(kind).reshape(len(evaluation.description.procedures), -1)

        return cls(*(np.hstack([column(table, field) for table in tables])[:, order] for field in cls._fields))

    @classmethod
    def values_of(cls, evaluation: Evaluation, criteria: Sequence[Criterion]) -> Self:
        """Only `value` is filled in, which takes a fraction of the time."""
        description, columns = evaluation.description, []
        weights = {one.set: weights_in(evaluation, one.set) for one in criteria}
        outcomes = {
            name: [evaluation.outcome(model, [*description.procedures]) for model in weights[name]] for name in weights
        }
        for set_name, name in criteria:
            columns.append(value_of(description.metrics[name], outcomes[set_name], [*weights[set_name].values()]))
        return cls(np.column_stack(columns), *[np.empty((len(description.procedures), 0))] * (len(cls._fields) - 1))

    @classmethod
    def joined(cls, pieces: Iterable[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*pieces, strict=True)))

    @classmethod
    def read(cls, file: Path) -> Self | None:
        """None if the file is not there, or not whole."""
        with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile), file.open("rb") as opened:
            return cls(**np.load(opened))
        return None

    def write(self, file: Path) -> None:
        file.parent.mkdir(parents=True, exist_ok=True)
        np.savez(file, **self._asdict())

    def rows(self, chosen: Sequence[int] | np.ndarray) -> Self:
        return type(self)(*(field[chosen] for field in self))

    @property
    def objective(self) -> np.ndarray:
        return self.value[:, 0]

    @property
    def has_standard(self) -> np.ndarray:
        """By criterion."""
        return np.isfinite(self.at_least[0]) | np.isfinite(self.at_most[0])

    @property
    def missed(self) -> np.ndarray:
        """By candidate and criterion. A standard whose metric is undefined is not met."""
        return self.has_standard & (self.verdict != "pass")

    @property
    def passes(self) -> np.ndarray:
        return np.logical_not(self.missed.any(axis=1))

    @property
    def passes_with_margin(self) -> np.ndarray:
        return self.passes & ~self.close_call.any(axis=1)

    @property
    def shortfall(self) -> np.ndarray:
        """By candidate and criterion, how far a standard is missed, as a share of that standard."""
        bound = np.where(self.value < self.at_least, self.at_least, self.at_most)
        with np.errstate(invalid="ignore"):
            share = np.abs(self.value - bound) / np.where(bound == 0, 1.0, np.abs(bound))
        return np.where(self.missed, np.nan_to_num(share, nan=_UNDEFINED), 0.0)

    @property
    def safety(self) -> np.ndarray:
        """The least room between a standard and the reach of simulation error, in that metric's typical errors.

        A candidate's own error will not do as the unit: a share that must be 1 is never more than none inside.
        """
        error = np.nan_to_num(self.standard_error)
        typical = error.sum(axis=0) / np.maximum((error > 0).sum(axis=0), 1)
        room = np.minimum(np.fmin(self.low, self.value) - self.at_least, self.at_most - np.fmax(self.high, self.value))
        room = np.nan_to_num(room / np.where(typical > 0, typical, 1.0), nan=-np.inf)
        certain = ~self.missed & ~self.close_call & (error == 0)
        return np.where(certain | ~self.has_standard, np.inf, room).min(axis=1)
