"""A run as tasks, each of one operating model, one block of simulations and some procedures."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from experiments.running.storing import PROCEDURES_AT_ONCE, in_years
from experiments.study import Study
from experiments.workers import Cluster, in_order, sent_once
from mse.contracts import Procedure
from mse.engine.batches import Packed, pack
from mse.engine.blocks import BLOCK, FixedF, blocks_of, simulate_block
from mse.engine.plain import Plain
from mse.engine.scenario import Scenario
from mse.engine.streams import Streams
from mse.progress import log, track
from mse.results.dataset import is_projected
from mse.results.description import Description
from mse.results.evaluation import Evaluation
from mse.results.stores import FLAGS, Slab, Store

_UNFISHED = "\0no catch"
_COSTLY_AT_ONCE = 4


class Task(NamedTuple):
    model: int
    simulations: range
    procedures: range


@dataclass(frozen=True)
class Work:
    """All that a task needs. It is sent once to each worker."""

    scenarios: Sequence[Scenario]
    names: Sequence[str]
    batches: Mapping[tuple[int, int], Sequence[Packed]]
    """By operating model and a task's first procedure."""
    variables: Sequence[str]
    seed: int
    years: int
    calendar: np.ndarray
    block: int
    at_once: int = PROCEDURES_AT_ONCE

    @classmethod
    def of(
        cls,
        study: Study,
        procedures: Mapping[str, Procedure | Plain],
        description: Description,
        store: Store,
        block: int,
    ) -> Self:
        """The work that fills a store."""
        run_on = [frozenset(description.procedures_in(model.set)) for model in description.operating_models.values()]
        at_once = _COSTLY_AT_ONCE if block < BLOCK else PROCEDURES_AT_ONCE
        return cls(
            at_once=at_once,
            scenarios=list(study.scenarios.values()),
            names=list(procedures),
            batches=_batches_of(procedures, run_on, at_once),
            variables=[name for name, dimensions in store.large.items() if is_projected(dimensions)],
            seed=description.seed,
            years=description.years,
            calendar=store.frame["year"].values,
            block=block,
        )

    def tasks(self, simulations: int) -> list[Task]:
        """Block by block, so that a fault shows early."""
        return [
            Task(model, block, procedures)
            for block in blocks_of(range(simulations), self.block)
            for model in range(len(self.scenarios))
            for procedures in blocks_of(range(len(self.names)), self.at_once)
        ]

    def run(self, task: Task) -> list[Slab]:
        scenario, batches = self.scenarios[task.model], self.batches[task.model, task.procedures.start]
        streams = Streams(self.seed, task.simulations, self.years)
        found = simulate_block(scenario, batches, streams, self.block) if batches else {}
        found = {name: self._on_shared_axes(values, scenario) for name, values in found.items()}
        found |= {"fbar": found["f"]} if found and "fbar_weight" in scenario.model.history else {}
        row_of = {name: row for row, name in enumerate(name for batch in batches for name in batch.names)}
        rows = np.array([row_of.get(self.names[at], -1) for at in task.procedures])
        shape = (len(rows), len(task.simulations), len(self.calendar))
        slabs = []
        for name in self.variables:
            values = (
                found[name][rows]
                if name in found
                else np.empty(shape + (len(self.fleets),) * name.startswith("fleet_"))
            )
            values[rows < 0 if name in found else ...] = 0 if name in FLAGS else np.nan
            slabs.append(Slab(name, (task.model, task.procedures.start, task.simulations.start), values[None]))
        if _UNFISHED in row_of:
            unfished = found["ssb"][None, row_of[_UNFISHED]]
            slabs.append(Slab("unfished_ssb", (task.model, task.simulations.start), unfished))
        return slabs

    @cached_property
    def fleets(self) -> list[str]:
        return list(dict.fromkeys(name for scenario in self.scenarios for name in scenario.model.fleets))

    def _on_shared_axes(self, values: np.ndarray, scenario: Scenario) -> np.ndarray:
        """With the years, and any fleets, of all the models."""
        if values.ndim == 3:
            return in_years(values, scenario.first_year, self.calendar)
        own = dict(zip(scenario.model.fleets, np.moveaxis(values, -1, 0), strict=True))
        absent = np.full(values.shape[:-1], np.nan)
        return np.stack([self._on_shared_axes(own.get(name, absent), scenario) for name in self.fleets], axis=-1)

    def simulate(self, simulations: int, store: Store, cluster: Cluster | None, earlier: Evaluation | None) -> None:
        """Fill the store, going on from whatever it holds, and copying what an `earlier`, shorter run has."""
        tasks = self.tasks(simulations)
        # The user's code may still rest on something unseen. If the first block comes out differently from before,
        # the store drops all that it had.
        if store.finished():
            self._run({number: task for number, task in enumerate(tasks) if not task.simulations.start}, store, cluster)
            if any(tasks[number].simulations.start for number in store.finished()):
                log.info(f"Resuming: {len(store.finished())} of {len(tasks)} blocks were already finished.")
        finished, reach = store.finished(), earlier.results.sizes["simulation"] if earlier else 0
        waiting = {number: task for number, task in enumerate(tasks) if number not in finished}
        for number, task in waiting.items():
            if earlier and task.simulations.stop <= reach:
                store.write(_copied(earlier, task, self.variables), number)
        self._run({number: task for number, task in waiting.items() if task.simulations.stop > reach}, store, cluster)

    def _run(self, tasks: Mapping[int, Task], store: Store, cluster: Cluster | None) -> None:
        plain = any(isinstance(batch.procedures, Plain) for some in self.batches.values() for batch in some)
        work = sent_once(self, cluster)
        calls = ((work, task) for task in tasks.values())
        with closing(in_order(Work.run, calls, cluster, plain_python=plain)) as done:
            for slabs, number in zip(track(done, "Simulating", len(tasks)), tasks, strict=True):
                store.write(slabs, number)


def _batches_of(
    procedures: Mapping[str, Procedure | Plain], run_on: Sequence[frozenset[str]], at_once: int
) -> dict[tuple[int, int], Sequence[Packed]]:
    """`Work.batches`, from the names of the procedures that each model runs. The first task adds the unfished stock."""
    names, packed = list(procedures), {}
    chunks = blocks_of(range(len(names)), at_once)
    for wanted in dict.fromkeys(run_on):
        for chunk in chunks:
            some = {names[at]: procedures[names[at]] for at in chunk if names[at] in wanted}
            packed[wanted, chunk.start] = list(pack(some | ({} if chunk.start else {_UNFISHED: FixedF(0.0)})))
    return {
        (model, chunk.start): packed[wanted, chunk.start] for model, wanted in enumerate(run_on) for chunk in chunks
    }


def _copied(earlier: Evaluation, task: Task, names: Sequence[str]) -> list[Slab]:
    model, procedures, simulations = (
        slice(span.start, span.stop) for span in (range(task.model, task.model + 1), task.procedures, task.simulations)
    )
    places = dict.fromkeys(names, (model, procedures, simulations))
    places |= {} if procedures.start else {"unfished_ssb": (model, simulations)}  # type: ignore[dict-item]
    variables = earlier.results.variables
    return [
        Slab(name, tuple(at.start for at in place), variables[name][place].values) for name, place in places.items()
    ]
