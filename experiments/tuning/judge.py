"""Simulates candidates some at a time, and reduces them to scores where they ran."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from typing import Any, Self, cast

import jax

from experiments.reading.entries import ProcedureEntry
from experiments.running.own_metrics import store_own_metrics
from experiments.running.run import block_for, evaluate
from experiments.running.simulating import Work
from experiments.running.storing import OWN_METRIC_SHIFT, PROCEDURES_AT_ONCE, large_variables
from experiments.study import Study
from experiments.tuning.goal import Criterion, Goal
from experiments.tuning.scores import Scores
from experiments.tuning.space import Candidate, Space
from experiments.workers import Cluster, in_order, sent_once
from mse.contracts import Procedure
from mse.engine.batches import WIDTH, Packed, pack
from mse.engine.blocks import BLOCK
from mse.engine.plain import Plain
from mse.errors import located
from mse.progress import track
from mse.results.dataset import is_projected
from mse.results.description import ProcedureDescription
from mse.results.evaluation import Evaluation
from mse.results.stores import MemoryStore

_SCREENING = 5
_YEARS_AT_ONCE = 160_000
"""Simulated years of one operating model in a chunk of candidates."""


@dataclass(frozen=True)
class Judge:
    """One seed's simulations. It is sent once to each worker."""

    study: Study
    space: Space
    as_written: Evaluation
    """An ordinary run of the procedure. Its history, reference points and unfished stock serve every candidate."""
    criteria: tuple[Criterion, ...]
    narrowing: int = 1
    """Its blocks are so many times shorter than usual, and its batches as many times wider."""
    rough: bool = False
    """Whether only values are wanted, and no errors."""

    @classmethod
    def of(cls, study: Study, space: Space, goal: Goal, simulations: int, seed: int, cluster: Cluster | None) -> Self:
        run = evaluate(study, {space.procedure: space.entry}, simulations=simulations, seed=seed, cluster=cluster)
        return cls(study, space, run, goal.criteria(run))

    @property
    def simulations(self) -> int:
        return self.as_written.results.sizes["simulation"]

    @property
    def seed(self) -> int:
        return self.as_written.description.seed

    def for_search(self) -> Self:
        """Without the error of simulated reference points, which costs more to find than a candidate's simulations."""
        results = self.as_written.results.drop_dims("replicate", errors="ignore")
        return replace(self, as_written=Evaluation(results, self.as_written.description))

    def for_screening(self) -> Self | None:
        """With the first fifth of the simulations. None where that would be too few, or no quicker."""
        if (
            self.simulations < BLOCK
            or in_plain_python(self.study, self.space)
            or self.space.entry.procedure().is_costly
        ):
            return None
        few = self.simulations // _SCREENING
        return replace(
            self, as_written=self.as_written.first(few), narrowing=_SCREENING if few < BLOCK else 1, rough=True
        )

    def scores(self, candidates: Sequence[Candidate]) -> Scores:
        entries = {self.space.name(candidate): self.space.entry_of(candidate) for candidate in candidates}
        sets = tuple(dict.fromkeys(criterion.set for criterion in self.criteria))
        return (Scores.values_of if self.rough else Scores.of)(self.evaluation(entries, sets), self.criteria)

    def evaluation(self, entries: Mapping[str, ProcedureEntry], sets: tuple[str, ...] | None) -> Evaluation:
        """What `evaluate` would give for one chunk of procedures on some sets, without redoing what they share."""
        procedures = {name: ProcedureDescription(label=entry.keys.label, sets=sets) for name, entry in entries.items()}
        description = self.as_written.description.model_copy(update={"procedures": procedures})
        large = {name: axes for name, axes in large_variables(self.study).items() if "procedure" in axes}
        shared = self.as_written.results.drop_dims("procedure").assign_coords(procedure=list(entries))
        if "own_metric_shift" in self.as_written.results:
            large["own_metric_shift"] = OWN_METRIC_SHIFT
        runnable = {name: self._runnable(name, entry) for name, entry in entries.items()}
        batches = list(_full_batches(runnable, WIDTH * self.narrowing))
        work = Work(
            scenarios=list(self.study.scenarios.values()),
            names=list(entries),
            batches={
                (place, 0): batches if description.procedures_in(model.set) else []
                for place, model in enumerate(description.operating_models.values())
            },
            variables=[name for name, axes in large.items() if is_projected(axes)],
            seed=self.seed,
            years=description.years,
            calendar=shared["year"].values,
            block=block_for(entries, BLOCK) // self.narrowing,
            at_once=len(entries),
        )
        store = MemoryStore(shared, large)
        for task in work.tasks(self.simulations):
            store.write(work.run(task))
        store_own_metrics(self.study, description, store)
        return Evaluation(store.results(), description)

    def _runnable(self, name: str, entry: ProcedureEntry) -> Procedure | Plain:
        with located(name):
            return self.study.runnable(self.space.procedure, entry)


def _full_batches(procedures: Mapping[str, Procedure | Plain], width: int) -> Iterator[Packed]:
    """Each family is padded to whole batches, so that it is compiled once however its candidates arrive."""
    families: dict[Any, dict[str, Procedure | Plain]] = defaultdict(dict)
    for name, procedure in procedures.items():
        families[None if isinstance(procedure, Plain) else jax.tree.structure(procedure)][name] = procedure
    for structure, family in families.items():
        is_alone = structure is None or cast(Procedure, next(iter(family.values()))).is_costly
        padding = [] if is_alone else [f"\0{at}" for at in range(-len(family) % width)]
        for names, batch in pack(family | dict.fromkeys(padding, next(iter(family.values()))), width):
            yield Packed(tuple(name for name in names if name in family), batch)


def in_plain_python(study: Study, space: Space) -> bool:
    return isinstance(study.runnable(space.procedure, space.entry), Plain)


class Panel:
    """Judges that score the same candidates, on this process's threads or on a cluster.

    Each chunk's scores are kept in a folder, if there is one. A search that was stopped asks for the same chunks again.
    """

    def __init__(self, judges: Sequence[Judge], cluster: Cluster | None, kept: Path | None = None) -> None:
        self.judges, self._cluster, self._kept, first = judges, cluster, kept, judges[0]
        self._sent = [sent_once(judge, cluster) for judge in judges]
        self._plain = in_plain_python(first.study, first.space)
        fitting = _YEARS_AT_ONCE // (first.simulations * first.as_written.description.years)
        is_slow = self._plain or block_for({"": first.space.entry}, BLOCK) < BLOCK
        width = WIDTH * first.narrowing
        self._chunk = 1 if is_slow else min(max(fitting - fitting % width, width), PROCEDURES_AT_ONCE * first.narrowing)

    def scores(self, candidates: Sequence[Candidate], activity: str) -> list[Scores]:
        """By judge."""
        chunks = [candidates[start : start + self._chunk] for start in range(0, len(candidates), self._chunk)]
        work = [(at, chunk) for chunk in chunks for at in range(len(self.judges))]
        files = [self._file(self.judges[at], chunk) for at, chunk in work]
        found = {number: one for number, file in enumerate(files) if file and (one := Scores.read(file))}
        waiting = [number for number in range(len(work)) if number not in found]
        calls = [(self._sent[work[number][0]], work[number][1]) for number in waiting]
        with closing(in_order(Judge.scores, calls, self._cluster, plain_python=self._plain)) as pieces:
            for scores, number in zip(track(pieces, activity, len(calls)), waiting, strict=True):
                found[number] = scores
                if file := files[number]:
                    scores.write(file)
        return [
            Scores.joined(found[number] for number in range(at, len(work), len(self.judges)))
            for at in range(len(self.judges))
        ]

    def first(self, candidates: Sequence[Candidate], activity: str) -> Scores:
        return self.scores(candidates, activity)[0]

    def _file(self, judge: Judge, chunk: Sequence[Candidate]) -> Path | None:
        name = sha256(repr((judge.seed, judge.simulations, list(chunk))).encode()).hexdigest()[:24]
        return self._kept and self._kept / f"{name}.npz"
