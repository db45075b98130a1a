"""Confirmation: the search's best is flattered by its own random numbers, so step back until fresh ones agree."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from experiments.tuning.scores import Scores
from experiments.tuning.search import Search
from experiments.tuning.space import Candidate

AT_ONCE = 8
_ROUNDS, _ROUNDS_WHILE_NONE_HOLDS = 4, 8
_NEIGHBOURS = 10


@dataclass
class Confirmation:
    """Candidates go by their places in the search. Only those that passed there are tried."""

    search: Search
    at_once: int = AT_ONCE
    tried: list[int] = field(default_factory=list)
    scores: list[Scores] = field(default_factory=list)
    """For each fresh seed, in the order of `tried`."""

    def run(self, score: Callable[[Sequence[Candidate], str], list[Scores]]) -> None:
        for done in range(_ROUNDS_WHILE_NONE_HOLDS):
            if (done >= _ROUNDS and self.holds.any()) or not (chosen := self._next()):
                return
            found = score([self.search.candidates[at] for at in chosen], f"Confirming, round {done + 1}")
            self.scores = [*map(Scores.joined, zip(self.scores, found, strict=True))] if self.tried else found
            self.tried += chosen

    @property
    def holds(self) -> np.ndarray:
        """Whether each candidate tried passes with a margin on every fresh seed."""
        return (
            np.all([scores.passes_with_margin for scores in self.scores], axis=0) if self.tried else np.zeros(0, bool)
        )

    @property
    def passes(self) -> np.ndarray:
        return np.all([scores.passes for scores in self.scores], axis=0) if self.tried else np.zeros(0, bool)

    @property
    def objective(self) -> np.ndarray:
        """The mean over the fresh seeds."""
        return np.mean([scores.objective for scores in self.scores], axis=0)

    def chosen(self) -> int:
        """The best that holds; or else the safest that passes; or else the nearest miss."""
        search = self.search
        if not self.tried:
            merit = search.goal.merit(search.scores.objective)
            return int(np.lexsort((-merit, search.scores.shortfall.sum(axis=1)))[0])
        safety = np.min([scores.safety for scores in self.scores], axis=0)
        merit = search.goal.merit(self.objective)
        if self.holds.any():
            return self.tried[np.lexsort((-safety, -merit, ~self.holds))[0]]
        shortfall = np.sum([scores.shortfall for scores in self.scores], axis=(0, 2))
        return self.tried[np.lexsort((-merit, -safety, shortfall))[0]]

    def _better_than(self, rival: int) -> tuple[np.ndarray, np.ndarray]:
        """Each candidate's merit if fresh simulations move its objective as they did the rival's, and if it is more."""
        objective = self.search.scores.objective
        merit = self.search.goal.merit(objective + self.objective[self.tried.index(rival)] - objective[rival])
        return merit, merit > merit[rival]

    def _next(self) -> list[int]:
        """A ladder down the candidates that could still win, with the safest of each rung.

        The rungs are narrowest where the answer is expected: at the top until one there has failed to hold, and then
        just above the best that does.
        """
        scores, holding = self.search.scores, self.holds.any()
        merit = self.search.goal.merit(scores.objective)
        merit, better = self._better_than(self.chosen()) if holding else (merit, self.search.eligible)
        waiting = np.setdiff1d(np.flatnonzero(self.search.eligible & better), self.tried)
        waiting = waiting[np.argsort(-merit[waiting], kind="stable")]
        if holding and (better[self.tried] & ~self.holds).any():
            waiting = waiting[::-1]
        safety = scores.safety
        return [int(rung[np.argmax(safety[rung])]) for rung in _rungs(waiting, self.at_once)]

    def binding(self) -> int | None:
        """The criterion whose standard most often stops the chosen candidate's better neighbours, or stops itself."""
        chosen, search = self.chosen(), self.search
        if chosen not in self.tried:
            return int(search.scores.shortfall[chosen].argmax())
        stops = search.scores.missed + search.scores.shortfall
        stops[self.tried] = np.max([(one.missed | one.close_call) + one.shortfall for one in self.scores], axis=0)
        if stops[chosen].any():
            return int(stops[chosen].argmax())
        stopped = np.flatnonzero(self._better_than(chosen)[1] & stops.any(axis=1))
        places = search.space.places(search.candidates)
        nearest = stopped[np.argsort(np.linalg.norm(places[stopped] - places[chosen], axis=1))[:_NEIGHBOURS]]
        return int(stops[nearest].sum(axis=0).argmax()) if len(nearest) else None


def _rungs(ranked: np.ndarray, count: int) -> list[np.ndarray]:
    """Consecutive groups that grow geometrically from one candidate."""
    if len(ranked) <= count:
        return list(ranked[:, None])
    ends = np.arange(count) + np.geomspace(1, len(ranked) - count + 1, count).round().astype(int)
    return np.split(ranked, ends[:-1])
