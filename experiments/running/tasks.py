"""A run as tasks, each of one operating model, one block of simulations and some procedures."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing, nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from experiments.running.frame import in_years
from experiments.workers import Cluster, cores
from mse.contracts import Procedure
from mse.engine.batches import Packed, pack
from mse.engine.blocks import FixedF, blocks_of, simulate_block
from mse.engine.plain import Plain
from mse.engine.scenario import Scenario
from mse.engine.streams import Streams
from mse.results.stores import FLAGS, Slab

PROCEDURES_AT_ONCE = 64
_UNFISHED = "\0no catch"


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

    def tasks(self, simulations: int) -> list[Task]:
        """Block by block, so that a fault shows early."""
        return [
            Task(model, block, procedures)
            for block in blocks_of(range(simulations), self.block)
            for model in range(len(self.scenarios))
            for procedures in blocks_of(range(len(self.names)), PROCEDURES_AT_ONCE)
        ]

    def run(self, task: Task) -> list[Slab]:
        scenario, batches = self.scenarios[task.model], self.batches[task.model, task.procedures.start]
        streams = Streams(self.seed, task.simulations, self.years)
        found = simulate_block(scenario, batches, streams, self.block) if batches else {}
        found = {name: in_years(values, scenario.first_year, self.calendar) for name, values in found.items()}
        row_of = {name: row for row, name in enumerate(name for batch in batches for name in batch.names)}
        rows = np.array([row_of.get(self.names[at], -1) for at in task.procedures])
        shape = (len(rows), len(task.simulations), len(self.calendar))
        slabs = []
        for name in self.variables:
            values = found[name][rows] if name in found else np.empty(shape)
            values[rows < 0 if name in found else ...] = 0 if name in FLAGS else np.nan
            slabs.append(Slab(name, (task.model, task.procedures.start, task.simulations.start), values[None]))
        if _UNFISHED in row_of:
            unfished = found["ssb"][None, row_of[_UNFISHED]]
            slabs.append(Slab("unfished_ssb", (task.model, task.simulations.start), unfished))
        return slabs

    def done(self, tasks: Iterable[Task], cluster: Cluster | None) -> Iterator[list[Slab]]:
        """Each task's values, in order. A rule in plain Python gets one thread, since it may not be safe on more."""
        plain = any(isinstance(batch.procedures, Plain) for some in self.batches.values() for batch in some)
        threads = cluster.threads if cluster else 1 if plain else cores()
        with nullcontext(cluster) if cluster else ThreadPoolExecutor(threads) as executor:
            work = cluster.share(self) if cluster else self
            with closing(in_order(executor, Work.run, ((work, task) for task in tasks), 4 * threads)) as values:
                yield from values


def batches_of(
    procedures: Mapping[str, Procedure | Plain], run_on: Sequence[frozenset[str]]
) -> dict[tuple[int, int], Sequence[Packed]]:
    """`Work.batches`, from the names of the procedures that each model runs. The first task adds the unfished stock."""
    names, packed = list(procedures), {}
    chunks = blocks_of(range(len(names)), PROCEDURES_AT_ONCE)
    for wanted in dict.fromkeys(run_on):
        for chunk in chunks:
            some = {names[at]: procedures[names[at]] for at in chunk if names[at] in wanted}
            packed[wanted, chunk.start] = list(pack(some | ({} if chunk.start else {_UNFISHED: FixedF(0.0)})))
    return {
        (model, chunk.start): packed[wanted, chunk.start] for model, wanted in enumerate(run_on) for chunk in chunks
    }


def in_order(executor: Executor, function: Callable[..., Any], calls: Iterable[tuple[Any, ...]], ahead: int) -> Any:
    """Like `executor.map`, but only so many calls are under way or waiting at a time, which bounds memory."""
    waiting: deque[Future[Any]] = deque()
    try:
        for arguments in calls:
            waiting.append(executor.submit(function, *arguments))
            if len(waiting) >= ahead and isinstance(executor, Cluster):  # a batch system starts its workers one by one
                ahead = max(ahead, 4 * executor.threads)
            if len(waiting) >= ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()
