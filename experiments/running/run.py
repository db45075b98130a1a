"""`run`: everything, from the experiment file to the report."""

from collections.abc import Callable
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Literal

from experiments.experiment import load
from experiments.reading.resolved import ResolvedExperiment
from experiments.running import outputs
from experiments.running.evaluating import evaluate
from experiments.running.unfinished import unfinished
from experiments.study import Study
from experiments.workers import Cluster, cluster
from mse import limits
from mse.engine.compilation_cache import use_compilation_cache
from mse.errors import InputError
from mse.language import Language
from mse.output import Outputs, link_or_copy
from mse.progress import log
from mse.results import dataset
from mse.results.evaluation import Evaluation
from mse.results.stores import LOADED_BYTES


def run(
    experiment: str | PathLike[str] | ResolvedExperiment,
    out: str | PathLike[str] | None = None,
    *,
    simulations: int | Literal["auto"] | None = None,
    seed: int | None = None,
    language: str = "en",
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    png: bool = False,
) -> Evaluation:
    """Fit what needs fitting, simulate, and judge. Files are written only if `out` names a folder.

    `experiment` is a TOML file or the name of a bundled case. `simulations` and `seed` replace the file's; "auto"
    doubles the simulations until no verdict is a close call, or the file's `max_simulations` is reached.
    """
    words, loaded = Language(language), load(experiment)
    seed = loaded.settings.seed if seed is None else whole_number("The seed", seed, 0, 2**63 - 1)
    if simulations not in (None, "auto"):
        simulations = whole_number("The number of simulations", simulations, 1, limits.SIMULATIONS)
    if png and not report:
        raise InputError("The figures are part of the report, so --png cannot go with --no-report.")
    folder = None if out is None else Path(out)
    if folder:
        Outputs(folder).check(dataset.FILE_NAME, *outputs.TABLES, *(outputs.REPORT if report else ()))
    use_compilation_cache()
    with cluster(workers, scheduler) as joined:
        study = Study.of(loaded, folder, words, joined)
        if folder is None:
            evaluation = _evaluate(study, simulations, seed, joined, lambda _: None)
        else:
            with unfinished(folder, study, seed) as workplace:
                evaluation = _evaluate(study, simulations, seed, joined, lambda count: workplace / f"{count}.nc")
                evaluation = _deliver(evaluation, workplace, folder, words, report, png)
    outputs.log_warnings(evaluation, words)
    return evaluation


def whole_number(noun: str, value: object, lowest: int, highest: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        raise InputError(f"{noun} must be a whole number from {lowest} to {highest:,}, not {value}.")
    return int(value)


def _evaluate(
    study: Study, simulations: int | str | None, seed: int, joined: Cluster | None, file: Callable[[int], Path | None]
) -> Evaluation:
    settings = study.experiment.settings
    count = simulations if isinstance(simulations, int) else settings.simulations
    evaluation = evaluate(study, simulations=count, seed=seed, cluster=joined, file=file(count))
    while simulations == "auto" and (close := int(evaluation.performance["close_call"].sum())):
        if count >= settings.max_simulations:
            log.warning(f"Close calls left at the cap of {count:,} simulations (max_simulations): {close}.")
            break
        log.info(f"Close calls with {count:,} simulations: {close}. Adding more.")
        count = min(2 * count, settings.max_simulations)
        with evaluation.results:
            evaluation = evaluate(
                study, simulations=count, seed=seed, cluster=joined, file=file(count), earlier=evaluation
            )
    return evaluation


def _deliver(
    evaluation: Evaluation, workplace: Path, out: Path, language: Language, report: bool, png: bool
) -> Evaluation:
    with Outputs(out) as files, evaluation.results:
        outputs.write_outputs(evaluation, files, language, report, png)
        link_or_copy(workplace / f"{evaluation.results.sizes['simulation']}.nc", files.path(dataset.FILE_NAME))
    if evaluation.results.nbytes > LOADED_BYTES:
        evaluation.results = dataset.open_results(out)
    return evaluation
