"""A tuning in sentences."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from textwrap import wrap

import numpy as np
import tomli_w

from experiments.tuning.goal import Criterion
from experiments.tuning.result import SearchResult
from experiments.tuning.scores import Scores
from mse.language import Language
from mse.metrics.metric import ShareMetric
from mse.pages.table import number
from mse.report.sections.metrics import unit
from mse.report.sections.names import Names
from mse.results.verdicts import Standard


@dataclass(frozen=True)
class Wording:
    tuning: SearchResult
    language: Language

    @cached_property
    def names(self) -> Names:
        return Names(self.tuning.evaluation, self.language)

    @property
    def chosen(self) -> str:
        return self.language("tuning.tuned" if self.tuning.winner else "tuning.miss")

    def criterion(self, criterion: Criterion) -> str:
        metric = self.language("names.quoted", text=self.names.metric(criterion.metric))
        return self.names.on_set(metric, criterion.set)

    def unit(self, criterion: Criterion) -> str:
        return unit(self.tuning.evaluation.description.metrics[criterion.metric], self.names)

    def standard(self, scores: Scores, at: int) -> str:
        return self.names.standard(Standard(scores.at_least[0, at], scores.at_most[0, at]))

    def count(self, size: int) -> str:
        return self.language.number(size, 0)

    def _amount(self, value: float) -> str:
        return f"{number(value, self.language).text}\u00a0{self.unit(self.tuning.search.goal.objective)}".strip()

    def _objective(self, by_judge: Sequence[Scores]) -> float:
        """On the fresh seeds, if there are any."""
        return float(Scores.joined(by_judge[1:] or by_judge).objective.mean())

    def aim(self) -> str:
        goal = self.tuning.search.goal
        if goal.target is None:
            return self.language("tuning.maximize", metric=self.criterion(goal.objective))
        return self.language(
            "tuning.target", metric=self.criterion(goal.objective), value=self.names.exact(goal.target)
        )

    def answer(self) -> list[str]:
        tuning, say = self.tuning, self.language
        values = self.names.listed(f"{key}\u00a0=\u00a0{self.names.exact(one)}" for key, one in tuning.values.items())
        outcome: str = tuning.outcome if tuning.search.scores.has_standard.any() else "no_standards"
        outcome = "nothing_holds" if tuning.judges[1:] and not tuning.winner else outcome
        outcome = "needs_draws" if outcome == "close_call" and tuning.needs_draws else outcome
        sentences = [say(f"tuning.outcome.{outcome}", values=values, count=self.count(tuning.judges[-1].simulations))]
        if tuning.on_target is False and tuning.winner:
            sentences.append(self._target_missed())
        return [" ".join(sentences), *([self._gain()] if tuning.winner else []), self.limit()]

    def _target_missed(self) -> str:
        low, high = (self._amount(end(self.tuning.search.scores.objective)) for end in (np.nanmin, np.nanmax))
        return self.language("tuning.target_missed", low=low, high=high)

    def _gain(self) -> str:
        tuning, written = self.tuning, self.tuning.written_scores
        tuned, before = self._objective(tuning.chosen_scores), self._objective(written)
        verdict = "passes" if all(scores.passes[0] for scores in written[1:]) else "fails"
        sentence = self.language(
            "tuning.gain",
            metric=self.criterion(tuning.search.goal.objective),
            tuned=self._amount(tuned),
            written=self._amount(before),
        )
        judged = written[0].has_standard.any()
        return f"{sentence} {self.language(f'tuning.as_written_{verdict}')}" if judged else sentence

    def limit(self) -> str:
        """What stands in the way of a better rule."""
        tuning = self.tuning
        if tuning.binding is None:
            return self.language("tuning.binds.none")
        at = tuning.judges[0].criteria.index(tuning.binding)
        scores = max(reversed(tuning.chosen_scores), key=lambda one: one.shortfall[0, at])
        undefined = np.isnan(value := float(scores.value[0, at]))
        return self.language(
            f"tuning.binds.{'undefined' if undefined else tuning.outcome}",
            metric=self.criterion(tuning.binding),
            standard=self.standard(scores, at),
            value=value,
        )

    def cautions(self) -> list[str]:
        caveats = (one for one in self.tuning.evaluation.warnings if one.seriousness == "caveat")
        return [*self._about_the_search(), *self._about_the_standards(), *map(self.names.message, caveats)]

    def _about_the_search(self) -> Iterator[str]:
        tuning, search, say = self.tuning, self.tuning.search, self.language
        at_end = [key.name for key in search.space.keys if tuning.values[key.name] in (key.low, key.high)]
        if at_end and not tuning.on_target:
            yield say("tuning.at_end", keys=self.names.listed(at_end))
        if tuning.on_target and search.space.keys[1:]:
            yield say("tuning.many_on_target")
        if not tuning.winner and tuning.candidates["close_call"][tuning.chosen]:
            yield say("tuning.more_draws" if tuning.needs_draws else "tuning.more_simulations")

    def _about_the_standards(self) -> Iterator[str]:
        tuning, description = self.tuning, self.tuning.evaluation.description
        scores, population = tuning.chosen_scores[-1], description.population(tuning.search.goal.objective.set)
        for at, criterion in enumerate(tuning.judges[0].criteria if tuning.winner else ()):
            share = isinstance(description.metrics[criterion.metric], ShareMetric)
            if share and (scores.at_least[0, at] == 1 or scores.at_most[0, at] == 0):
                yield self.language("tuning.no_room", metric=self.criterion(criterion))
        for name, stated in description.sets.items():
            if stated.decides and description.population(name) == population and not description.procedures_in(name):
                yield self.language("tuning.untested", set=self.names.set(name))

    def method(self) -> list[str]:
        tuning, search, say = self.tuning, self.tuning.search, self.language
        first, *fresh = tuning.judges
        counts = {"candidates": len(search.candidates), "simulations": first.simulations}
        counts |= {"passing": int(search.scores.passes.sum())}
        sentences = [say("tuning.searched", seed=first.seed, **{key: self.count(one) for key, one in counts.items()})]
        if (used := first.space.entry.modifiers.estimator) != search.space.entry.modifiers.estimator and used:
            sentences.append(say("assessing.searched", keys=self.names.settings(used.model_dump(exclude={"kind"}))))
        if search.set_aside:
            sentences.append(say("tuning.screened", count=self.count(len(search.set_aside))))
        if search.impossible:
            cause = next(iter(search.impossible.values()))
            sentences.append(say("tuning.impossible", count=self.count(len(search.impossible)), cause=cause))
        if fresh:
            seeds, tried = self.names.listed(str(judge.seed) for judge in fresh), len(tuning.confirmation.tried)
            sentences.append(
                say("tuning.retried", count=tried, simulations=self.count(fresh[0].simulations), seeds=seeds)
            )
        return sentences

    def table(self) -> str:
        return tomli_w.dumps({"procedures": {self.tuning.name: self.tuning.entry.table}})

    def toml(self) -> str:
        """The tuned procedure, under comments that say where it comes from."""
        paragraphs = [self.names.notice, self.aim(), *self.answer(), *self.cautions()]
        printable = ("".join(letter if letter.isprintable() else " " for letter in text) for text in paragraphs)
        return "".join(f"# {line}\n" for text in printable for line in wrap(text, 118)) + "\n" + self.table()
