"""Simulates a study's procedures and gathers the results."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from experiments.reading.entries import ProcedureEntry
from experiments.running import frame
from experiments.running.describing import describe, is_own_metric
from experiments.running.tasks import PROCEDURES_AT_ONCE, Task, Work, batches_of
from experiments.study import Study
from experiments.workers import Cluster, cores
from mse.engine.blocks import block_size
from mse.engine.plain import Plain, explained
from mse.errors import InputError
from mse.language import Message
from mse.metrics import Metric
from mse.metrics.outcome import Outcome
from mse.progress import log, track
from mse.results import stores
from mse.results.dataset import DIMENSIONS
from mse.results.evaluation import Evaluation
from mse.results.stores import FileStore, MemoryStore, Slab, Store


def evaluate(
    study: Study,
    procedures: Mapping[str, ProcedureEntry] | None = None,
    *,
    simulations: int | None = None,
    seed: int | None = None,
    cluster: Cluster | None = None,
    file: Path | None = None,
    earlier: Evaluation | None = None,
    block: int | None = None,
) -> Evaluation:
    """Run the experiment's procedures, or others, on every operating model.

    The results are built in `file` if one is given, going on from whatever it holds; its name must stand for all the
    inputs. `earlier` is the same run with fewer simulations, which are then not simulated again.
    """
    settings = study.experiment.settings
    procedures = study.experiment.procedures if procedures is None else procedures
    simulations, seed = simulations or settings.simulations, settings.seed if seed is None else seed
    axes, large = frame.coordinates(study, procedures, simulations), frame.large_variables(study)
    refuse_too_large(study, procedures, simulations, file)
    runnable = {name: study.runnable(name, entry) for name, entry in procedures.items()}
    plain = [name for name, procedure in runnable.items() if isinstance(procedure, Plain)]
    notes = [Message("warnings.plain_python", {"procedure": name}) for name in plain[:3]]
    points = study.points(simulations)
    description = describe(study, procedures, seed, {name: one.undefined for name, one in points.items()}, notes)
    known = frame.frame(study, procedures, axes, points, description)
    store = FileStore(known, large, file) if file else MemoryStore(known, large)
    for slab in frame.history_slabs(study, axes):
        store.write([slab])
    run_on = [frozenset(description.procedures_in(model.set)) for model in description.operating_models.values()]
    work = Work(
        scenarios=list(study.scenarios.values()),
        names=list(procedures),
        batches=batches_of(runnable, run_on),
        variables=[name for name, dimensions in large.items() if dimensions == DIMENSIONS],
        seed=seed,
        years=settings.years,
        calendar=axes["year"],
        block=block or block_size(simulations),
    )
    _simulate(work, work.tasks(simulations), store, cluster, earlier)
    if "own_metric" in axes:
        with store.results() as results:
            slabs = list(own_metrics(study, Evaluation(results, description)))
        store.write(slabs)
    return Evaluation(store.results(), description)


def size_of_results(study: Study, procedures: Mapping[str, ProcedureEntry], simulations: int) -> int:
    sizes = {axis: len(labels) for axis, labels in frame.coordinates(study, procedures, simulations).items()}
    return stores.size_of(frame.large_variables(study), sizes)


def refuse_too_large(
    study: Study, procedures: Mapping[str, ProcedureEntry], simulations: int, file: Path | None
) -> None:
    """Memory must hold the tasks under way, and some copies of one procedure's values while a metric is worked out."""
    size, years = size_of_results(study, procedures, simulations), study.experiment.settings.years
    tasks = 4 * cores() * min(len(procedures), PROCEDURES_AT_ONCE) * block_size(simulations) * years * 100
    judging = len(study.scenarios) * simulations * years * 100
    if file and not file.exists():
        stores.refuse_beyond(size, stores.free_disk(file), "disk space")
    stores.refuse_beyond(tasks + judging + (0 if file else size), stores.free_memory(), "memory")


def _simulate(
    work: Work, tasks: Sequence[Task], store: Store, cluster: Cluster | None, earlier: Evaluation | None
) -> None:
    def run(numbers: Sequence[int]) -> None:
        done = track(work.done([tasks[number] for number in numbers], cluster), "Simulating", len(numbers))
        for slabs, number in zip(done, numbers, strict=True):
            store.write(slabs, number)

    # A rule may rest on something unseen, such as a file that it reads. If the first block comes out differently from
    # before, the store drops all that it had.
    if store.finished():
        run([number for number, task in enumerate(tasks) if not task.simulations.start])
        if any(tasks[number].simulations.start for number in store.finished()):
            log.info(f"Resuming: {len(store.finished())} of {len(tasks)} blocks were already finished.")
    finished, reach = store.finished(), earlier.results.sizes["simulation"] if earlier else 0
    waiting = [number for number in range(len(tasks)) if number not in finished]
    for number in waiting:
        if earlier and tasks[number].simulations.stop <= reach:
            store.write(_copied(earlier, tasks[number], work.variables), number)
    run([number for number in waiting if tasks[number].simulations.stop > reach])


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


def own_metrics(study: Study, evaluation: Evaluation) -> Iterator[Slab]:
    """Each of a user's metrics by simulation, so that it can be weighted again later without its code."""
    description, simulations = evaluation.description, evaluation.results.sizes["simulation"]
    own = {name: metric for name, metric in study.experiment.metrics.items() if is_own_metric(metric)}
    for row, (name, metric) in enumerate(own.items()):
        values = np.full((len(description.operating_models), len(description.procedures), simulations), np.nan)
        for place, (model, stated) in enumerate(description.operating_models.items()):
            judged = set(description.procedures_in(stated.set) if name in description.metrics_in(stated.set) else ())
            for at, procedure in enumerate(description.procedures):
                if procedure in judged:
                    with study.experiment.document.at("metrics", name):
                        values[place, at] = _per_simulation(metric, evaluation.outcome(model, [procedure]))
        yield Slab("own_metric_value", (row,), values[None])


def _only_row(outcome: Outcome, name: str) -> np.ndarray:
    return outcome.series(name)[0].copy()


def _per_simulation(metric: Metric, outcome: Outcome) -> np.ndarray:
    points = {name: values.copy() for name, values in outcome.points.items()}
    alone = replace(
        outcome, series=partial(_only_row, outcome), points=points, unfished_ssb=outcome.unfished_ssb.copy()
    )
    try:
        values = np.asarray(metric.per_simulation(alone.during(metric.years)), float)
    except Exception as error:
        raise InputError(f"the metric failed with {explained(error)}") from error
    if values.shape != outcome.last_ssb.shape:
        raise InputError(
            f"per_simulation must give one number for each of the {len(outcome.last_ssb)} simulations, "
            f"and gave the shape {values.shape}. Reduce over the years with axis=-1."
        )
    return values
