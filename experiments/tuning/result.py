"""What a tuning found."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from experiments.reading.entries import ProcedureEntry, ProcedureKeys
from experiments.tuning.confirming import Confirmation
from experiments.tuning.goal import Criterion
from experiments.tuning.judge import Judge
from experiments.tuning.scores import Scores
from experiments.tuning.search import Search
from mse.language import LANGUAGES, Bilingual, Language
from mse.report.evaluation import Evaluation
from mse.report.findings.settling import only_draws_settle

_TARGET_TOLERANCE = 0.005


@dataclass(frozen=True)
class SearchResult:
    """A search and its confirmation, in numbers. `Tuning` adds the words and figures."""

    confirmation: Confirmation = field(repr=False)
    judges: list[Judge] = field(repr=False)
    """The search's, and then one for each fresh seed if any candidate passed."""
    language: Language

    def __repr__(self) -> str:
        return f"Tuning(outcome={self.outcome!r}, winner={self.winner}, binding={self.binding})"

    @property
    def search(self) -> Search:
        return self.confirmation.search

    @cached_property
    def chosen(self) -> int:
        """The place in the search of the winner, or of the nearest miss."""
        return self.confirmation.chosen()

    @property
    def values(self) -> dict[str, float]:
        return self.search.space.values(self.search.candidates[self.chosen])

    @property
    def outcome(self) -> Literal["confirmed", "close_call", "nothing_passes"]:
        """`close_call` is a rule that passes on the fresh seeds, when none does so with a margin."""
        if self.confirmation.holds.any():
            return "confirmed"
        return "close_call" if self.confirmation.passes.any() else "nothing_passes"

    @property
    def winner(self) -> dict[str, float] | None:
        """The tuned values, by key."""
        return None if self.outcome == "nothing_passes" else self.values

    @property
    def nearest_miss(self) -> dict[str, float] | None:
        return None if self.winner else self.values

    @cached_property
    def binding(self) -> Criterion | None:
        """The set and the metric of the standard that stands in the way of a better rule."""
        at = self.confirmation.binding()
        return None if at is None else self.judges[0].criteria[at]

    @cached_property
    def chosen_scores(self) -> list[Scores]:
        """By judge."""
        fresh = [one.rows([self.confirmation.tried.index(self.chosen)]) for one in self.confirmation.scores]
        return [self.search.scores.rows([self.chosen]), *fresh]

    @cached_property
    def written_scores(self) -> list[Scores]:
        """Of the procedure as written, by judge."""
        return [Scores.of(judge.as_written, judge.criteria) for judge in self.judges]

    @property
    def on_target(self) -> bool | None:
        """Whether the winner lies within two standard errors of the target, or within 0.5 % of it."""
        if (target := self.search.goal.target) is None:
            return None
        fresh = Scores.joined(self.chosen_scores[1:] or self.chosen_scores)
        reach = max(_TARGET_TOLERANCE * abs(target), 2 * fresh.standard_error[:, 0].mean())
        return bool(self.winner and abs(fresh.objective.mean() - target) <= reach)

    @property
    def name(self) -> str:
        """For the chosen candidate: one that the experiment does not use."""
        name = f"{self.search.space.procedure}_{'tuned' if self.winner else 'nearest_miss'}"
        taken = self.judges[0].study.experiment.procedures
        return next(one for one in (name, *(f"{name}_{at + 2}" for at in range(len(taken)))) if one not in taken)

    @property
    def entry(self) -> ProcedureEntry:
        entry = self.search.space.entry.changed(self.values)
        key, written = f"tuning.label.{'tuned' if self.winner else 'nearest_miss'}", entry.keys.label
        labels = {code: Language(code)(key, label=Language(code).say(written or "")) for code in LANGUAGES}
        return replace(entry, keys=ProcedureKeys(label=Bilingual(**labels) if written else None, sets=entry.keys.sets))

    @cached_property
    def evaluation(self) -> Evaluation:
        """Every metric on every set, as written and as chosen: on the first fresh seed, if any candidate got so far."""
        space, judge = self.search.space, self.judges[:2][-1]
        both = judge.evaluation({space.procedure: space.entry, self.name: self.entry}, space.entry.keys.sets)
        return Evaluation(both.results, both.description, self.language.code, judge.study.hindcast)

    @cached_property
    def needs_draws(self) -> bool:
        """Whether the chosen candidate is a close call that more simulations of the same draws would not settle."""
        scores = self.evaluation.scores
        close = scores[(scores["procedure"] == self.name) & scores["close_call"]]
        return self.outcome != "confirmed" and only_draws_settle(self.evaluation, list(close.itertuples()))

    @cached_property
    def candidates(self) -> pd.DataFrame:
        """The table of `candidates.csv`, in the order of the search and then those set aside or impossible."""
        search, keys = self.search, [key.name for key in self.search.space.keys]
        table = pd.DataFrame(search.candidates, columns=keys).assign(**self._judgement(), note="")
        aside = {one: Language()(f"tuning.aside.{reason}") for one, reason in search.set_aside.items()}
        others = [
            pd.DataFrame(list(notes), columns=keys).assign(
                verdict=verdict, close_call=False, confirmation="", winner=False, note=list(notes.values())
            )
            for verdict, notes in (("set_aside", aside), ("impossible", search.impossible))
            if notes
        ]
        return pd.concat([table, *others], ignore_index=True)

    def _judgement(self) -> dict[str, Any]:
        scores, confirmation, columns = self.search.scores, self.confirmation, {}
        for at, (set_name, metric) in enumerate(self.judges[0].criteria):
            columns[f"{metric} [{set_name}]"] = scores.value[:, at]
            columns[f"{metric} [{set_name}] standard_error"] = scores.standard_error[:, at]
        failed = scores.verdict == "fail"
        verdict = np.select([failed.any(axis=1), scores.passes & scores.has_standard.any()], ["fail", "pass"], "")
        fresh = np.full(len(verdict), "", object)
        fresh[confirmation.tried] = np.select([confirmation.holds, confirmation.passes], ["pass", "close_call"], "fail")
        return columns | {
            "verdict": verdict,
            "close_call": scores.close_call.any(axis=1) & ~(failed & ~scores.close_call).any(axis=1) & (verdict != ""),
            "confirmation": fresh,
            "winner": (np.arange(len(verdict)) == self.chosen) & bool(self.winner),
        }
