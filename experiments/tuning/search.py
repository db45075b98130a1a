"""The search: half of the candidates spread over the ranges, and the rest in rounds around the best so far."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from math import isqrt

import numpy as np

from experiments.tuning.goal import Goal
from experiments.tuning.scores import Scores
from experiments.tuning.space import Candidate, Space
from mse.errors import InputError

_ROUNDS = 6
_DRAWS_PER_CANDIDATE = 4
_LEAST_SPREAD = 0.01

Scorer = Callable[[Sequence[Candidate], str], Scores]
"""Scores some candidates. The text says what is under way."""


@dataclass
class Search:
    space: Space
    goal: Goal
    candidates: list[Candidate] = field(default_factory=list)
    """Those simulated, in the order of `scores`."""
    impossible: dict[Candidate, str] = field(default_factory=dict)
    """With the rule's reason for refusing each."""
    scores: Scores = field(init=False)

    def run(self, score: Scorer, size: int, seed: int) -> None:
        """Simulate `size` candidates, or as many as the ranges hold."""
        random, every = np.random.default_rng(seed), self.space.every_candidate(size)
        spread = [*self.space.as_written(), *self._spread(_DRAWS_PER_CANDIDATE * size)]
        self._add(every or spread, len(every) or (size + 1) // 2, score, "Searching the ranges")
        self._require_an_objective()
        for done in range(0 if every else _ROUNDS):
            if count := (size - len(self.candidates)) // (_ROUNDS - done):
                near = self._near_leaders(_DRAWS_PER_CANDIDATE * count, random)
                self._add([*near, *spread], count, score, f"Closing in, round {done + 1} of {_ROUNDS}")

    @property
    def eligible(self) -> np.ndarray:
        """Whether each candidate passes, and has an objective."""
        return self.scores.passes & ~np.isnan(self.scores.objective)

    def _spread(self, count: int) -> list[Candidate]:
        """The lowest and the highest corner, then Sobol's sequence."""
        from scipy.stats.qmc import Sobol

        keys = len(self.space.keys)
        return self.space.at(np.vstack([np.ones(keys), Sobol(keys, scramble=False).random_base2(count.bit_length())]))

    def _near_leaders(self, count: int, random: np.random.Generator) -> list[Candidate]:
        """Differential evolution: each is a leader, moved by part of the difference between two others.

        The leaders are the best that pass and the best that pass with a margin, between which the confirmed rule will
        lie. While few pass, the nearest misses make up their number.
        """
        scores, most = self.scores, max(2, isqrt(len(self.candidates)) // 2)
        ranks = (-self.goal.merit(scores.objective), scores.shortfall.sum(axis=1))
        best = [*np.lexsort(ranks)[:most], *np.lexsort((ranks[0], ~scores.passes_with_margin, ranks[1]))[:most]]
        leaders = self.space.places([self.candidates[at] for at in best])
        start, one, other = leaders[random.integers(len(leaders), size=(3, count))]
        step = random.uniform(0.3, 1.0, (count, 1)) * (one - other) + random.normal(0, _LEAST_SPREAD, start.shape)
        return self.space.at(start + step)

    def _add(self, offered: Iterable[Candidate], count: int, score: Scorer, activity: str) -> None:
        known = {*self.candidates, *self.impossible}
        new = (one for one in dict.fromkeys(offered) if one not in known and self._is_possible(one))
        if chosen := sorted(islice(new, count), key=self.space.whole_numbers):
            found = score(chosen, activity)
            self.scores = Scores.joined([self.scores, found]) if self.candidates else found
            self.candidates += chosen

    def _is_possible(self, candidate: Candidate) -> bool:
        if fault := self.space.fault(candidate):
            self.impossible[candidate] = fault
        return not fault

    def _require_an_objective(self) -> None:
        if not self.candidates:
            candidate, fault = next(iter(self.impossible.items()))
            raise InputError(f"No candidate in these ranges is possible. {self.space.name(candidate)}: {fault}")
        if np.isnan(self.scores.objective[self.scores.passes if self.scores.passes.any() else ...]).all():
            raise InputError(
                f'"{self.goal.objective.metric}" is undefined for the candidates, so they cannot be ranked. Something '
                "that it uses is undefined in some simulations; `mse run` shows what."
            )
