"""The search: candidates spread over the ranges, and then rounds of them around the best so far."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from math import isqrt

import numpy as np

from experiments.tuning.goal import Goal
from experiments.tuning.scores import Scores
from experiments.tuning.screening import CALIBRATING, Screen
from experiments.tuning.space import Candidate, Space
from mse.errors import InputError

IN_FULL = 500
"""Candidates for each key that get all the simulations, however they do."""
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
    set_aside: dict[Candidate, str] = field(default_factory=dict)
    """After a few simulations, with the screen's reason."""
    scores: Scores = field(init=False)

    def run(self, score: Scorer, size: int, seed: int, score_on_few: Scorer | None = None) -> None:
        """Try `size` candidates, or as many as the ranges hold.

        Half are spread, and half close in. With `score_on_few`, those beyond `IN_FULL` for each key are spread too, and
        screened midway, once there is a good rival to beat.
        """
        random, every = np.random.default_rng(seed), self.space.every_candidate(size)
        spread = chain(self.space.as_written(), self._spread(_DRAWS_PER_CANDIDATE * size))
        in_full = min(size, max(IN_FULL * len(self.space.keys), 2 * CALIBRATING)) if score_on_few else size
        self._add(self._new(every or spread, len(every) or (in_full + 1) // 2), score, "Searching the ranges")
        self._require_an_objective()
        first = len(self.candidates)
        for done in range(0 if every else _ROUNDS):
            if done == _ROUNDS // 2 and score_on_few and size > in_full:
                further = self._screened(self._new(spread, size - in_full), first, score_on_few)
                self._add(further, score, "Searching the ranges further")
                in_full = size - len(self.set_aside)
            if count := (in_full - len(self.candidates)) // (_ROUNDS - done):
                near = self._near_leaders(_DRAWS_PER_CANDIDATE * count, random)
                self._add(self._new(chain(near, spread), count), score, f"Closing in, round {done + 1} of {_ROUNDS}")

    def _screened(self, offered: list[Candidate], spread: int, score_on_few: Scorer) -> list[Candidate]:
        """Those that could still win. The first so many candidates were `spread`, and so are like these."""
        safe = self.eligible & self.scores.passes_with_margin
        if not safe.any() or spread < CALIBRATING or len(offered) < CALIBRATING:
            return offered
        sample = np.linspace(0, spread - 1, CALIBRATING).astype(int)
        few = score_on_few([*(self.candidates[at] for at in sample), *offered], "Screening")
        screen = Screen.of(few.rows(range(CALIBRATING)), self.scores.rows(sample))
        reasons = screen.reasons(few, self.goal, self.goal.merit(self.scores.objective[safe]).max())[CALIBRATING:]
        self.set_aside = {one: str(reason) for one, reason in zip(offered, reasons, strict=True) if reason}
        return [one for one in offered if one not in self.set_aside]

    @property
    def eligible(self) -> np.ndarray:
        """Whether each candidate passes, and has an objective."""
        return self.scores.passes & ~np.isnan(self.scores.objective)

    def _spread(self, count: int) -> Iterator[Candidate]:
        """The lowest and the highest corner, then Sobol's sequence."""
        from scipy.stats.qmc import Sobol

        keys = len(self.space.keys)
        return self.space.at(np.vstack([np.ones(keys), Sobol(keys, scramble=False).random_base2(count.bit_length())]))

    def _near_leaders(self, count: int, random: np.random.Generator) -> Iterator[Candidate]:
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

    def _new(self, offered: Iterable[Candidate], count: int) -> list[Candidate]:
        known = {*self.candidates, *self.impossible, *self.set_aside}

        def new() -> Iterator[Candidate]:
            for one in offered:
                if one not in known:
                    known.add(one)
                    if self._is_possible(one):
                        yield one

        return sorted(islice(new(), count), key=self.space.whole_numbers)

    def _add(self, chosen: list[Candidate], score: Scorer, activity: str) -> None:
        if chosen:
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
