"""In a large search, a few simulations are enough to set aside a candidate that clearly cannot win."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from experiments.tuning.goal import Goal
from experiments.tuning.scores import Scores

CALIBRATING = 400
"""Candidates that get both a few simulations and all. Another moves further than they all do with a chance of 2/401."""


@dataclass(frozen=True)
class Screen:
    """By criterion, the least and the most that a value moved from the first few simulations to all of them."""

    least: np.ndarray
    most: np.ndarray
    at_least: np.ndarray
    at_most: np.ndarray

    @classmethod
    def of(cls, few: Scores, whole: Scores) -> Self:
        """A criterion that was ever undefined sets nothing aside."""
        moves = whole.value - few.value
        return cls(moves.min(axis=0), moves.max(axis=0), whole.at_least[0], whole.at_most[0])

    def reasons(self, few: Scores, goal: Goal, rival: float) -> np.ndarray:
        """For each candidate: "fails", "beaten" by the merit of a `rival` that is safe, or "" if it goes on."""
        low, high = few.value + self.least, few.value + self.most
        fails = ((high < self.at_least) | (low > self.at_most)).any(axis=1)
        best = high[:, 0] if goal.target is None else np.clip(goal.target, low[:, 0], high[:, 0])
        return np.select([fails, ~np.isnan(best) & (goal.merit(best) < rival)], ["fails", "beaten"], "")
