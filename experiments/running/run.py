"""The driver of a study: read, fit, build the models, find the reference points, simulate, store, judge, report."""

from collections.abc import Mapping
from contextlib import ExitStack
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Literal

from experiments.experiment import AnyExperiment, load
from experiments.hindcasting.hindcast import make_hindcast
from experiments.hindcasting.store import with_hindcast
from experiments.reading.entries import ProcedureEntry
from experiments.record.snapshot import snapshot_of
from experiments.running import outputs
from experiments.running.alarms import alarm_slabs
from experiments.running.describing import describe
from experiments.running.input_warnings import input_warnings
from experiments.running.own_metrics import store_own_metrics
from experiments.running.simulating import Work
from experiments.running.storing import PROCEDURES_AT_ONCE, open_store, refuse_too_large
from experiments.running.unfinished import unfinished
from experiments.study import Study, fit_stocks, read_stocks, require_closed_loop, scenarios_of
from experiments.workers import Cluster, cluster
from mse import limits
from mse.engine.blocks import BLOCK, block_size
from mse.engine.compilation_cache import use_compilation_cache
from mse.inputs.own_code import is_own
from mse.inputs.validation import whole_number
from mse.language import Language
from mse.output import writing_to
from mse.pages.figure import warm_up
from mse.progress import log
from mse.report.evaluation import Evaluation
from mse.report.findings.settling import needs_draws

_TRIAL = 97
"""Simulations. It is unlike any usual number of years, so that a metric that mistakes its axis gives a wrong shape."""


def run(
    experiment: AnyExperiment,
    out: str | PathLike[str] | None = None,
    *,
    simulations: int | Literal["auto"] | None = None,
    seed: int | None = None,
    language: str = "en",
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    png: bool = False,
    hindcast: bool = False,
) -> Evaluation:
    """Fit what needs fitting, simulate, and judge. Files are written only if `out` names a folder.

    `experiment` is a TOML file or the name of a bundled case. `simulations` and `seed` replace the file's; "auto"
    doubles the simulations while that could settle a close call, up to the file's `max_simulations`.
    `hindcast` makes a five-year hindcast too. Without it, one that is stored in `out` is shown if it still holds.
    """
    words, loaded, folder = Language(language), load(experiment), None if out is None else Path(out)
    settings, automatic = loaded.settings, simulations == "auto"
    seed = settings.seed if seed is None else whole_number("The seed", seed, 0, 2**63 - 1)
    size = settings.simulations if simulations is None or automatic else simulations
    size = whole_number("The number of simulations", size, 1, limits.SIMULATIONS)
    require_closed_loop(loaded)
    use_compilation_cache()
    if folder and report:
        warm_up()

    with writing_to(folder, *outputs.names(report, png)), ExitStack() as stack:
        snapshot = stack.enter_context(snapshot_of(loaded)) if folder else None
        given = read_stocks(loaded)
        joined = stack.enter_context(cluster(workers, scheduler))
        fitted, fit_warnings = fit_stocks(loaded, folder, words, joined)
        study = Study(loaded, scenarios_of(loaded, given | fitted), fit_warnings)
        made = make_hindcast(loaded, folder, words, joined, report=report, png=png) if hindcast else None
        study = with_hindcast(study, folder, words, made)
        kept = stack.enter_context(unfinished(folder, study, "run", seed))

        def evaluated(size: int, earlier: Evaluation | None = None) -> Evaluation:
            file = kept and kept / f"{size}.nc"
            return evaluate(
                study,
                simulations=size,
                seed=seed,
                cluster=joined,
                file=file,
                earlier=earlier,
                language=language,
                alarms=True,
            )

        if (clashes := outputs.may_clash(folder, report)) or any(map(is_own, loaded.metrics.values())):
            refuse_too_large(study, loaded.procedures, size, kept and kept / f"{size}.nc")
            trial = _trial(study, size, seed) if size > BLOCK else None
            if trial and folder and clashes:
                outputs.check_figures(trial, folder, words, png)
        evaluation = evaluated(size)
        while automatic and (more := _more_simulations(evaluation, settings.max_simulations)):
            size, evaluation = more, evaluated(more, evaluation)
        if folder and kept and snapshot:
            outputs.deliver(evaluation, study, snapshot, kept / f"{size}.nc", folder, words, report, png)
    outputs.log_warnings(evaluation, words)
    return evaluation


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
    language: str = "en",
    alarms: bool = False,
) -> Evaluation:
    """Find the reference points, run the experiment's procedures (or others) on every operating model, and judge.

    The results are built in `file` if one is given, going on from whatever it holds; its name must stand for all the
    inputs. `earlier` is the same run with fewer simulations, which are then not simulated again. `alarms` applies
    the protocol for exceptional circumstances to the simulated data.
    """
    settings = study.experiment.settings
    procedures = study.experiment.procedures if procedures is None else procedures
    simulations, seed = simulations or settings.simulations, settings.seed if seed is None else seed
    refuse_too_large(study, procedures, simulations, file)
    with study.reads.watching():
        runnable = {name: study.runnable(name, entry) for name, entry in procedures.items()}

        points = study.points(simulations)
        undefined = {model: computed.undefined for model, computed in points.items()}
        description = describe(study, procedures, seed, points, input_warnings(study, procedures, runnable, undefined))

        store = open_store(study, procedures, simulations, points, description, file, alarms)
        work = Work.of(study, runnable, description, store, block or block_for(procedures, simulations))
        work.simulate(simulations, store, cluster, earlier)
        store_own_metrics(study, description, store)
        if alarms:  # all are found before any is written, since large results are read from the same file
            store.write(list(alarm_slabs(study, procedures, Evaluation(store.results(), description))))
    return Evaluation(store.results(), description, language, study.hindcast)


def block_for(procedures: Mapping[str, ProcedureEntry], simulations: int) -> int:
    estimators = (entry.modifiers.estimator for entry in procedures.values())
    return block_size(simulations, any(one and one.is_costly and one.has_ages for one in estimators))


def _trial(study: Study, simulations: int, seed: int) -> Evaluation:
    """The start of a long run, judged, so that what could fail only at its end fails now."""
    procedures = dict(islice(study.experiment.procedures.items(), PROCEDURES_AT_ONCE))
    return evaluate(
        study.shortened(simulations, _TRIAL),
        procedures,
        simulations=_TRIAL,
        seed=seed,
        block=block_for(study.experiment.procedures, simulations),
    )


def _more_simulations(evaluation: Evaluation, most: int) -> int | None:
    """The size of the next run, while more simulations could settle some close call and the cap allows them."""
    size, scores = evaluation.results.sizes["simulation"], evaluation.scores
    stuck = [needs_draws(evaluation, score) for score in scores[scores["close_call"]].itertuples()]
    if not all(stuck) and size < most:
        log.info(f"Close calls with {size:,} simulations: {len(stuck)}. Adding more.")
        return min(2 * size, most)
    if not all(stuck):
        log.warning(f"Close calls left at the cap of {size:,} simulations (max_simulations): {stuck.count(False)}.")
    if any(stuck):
        log.warning(
            f"Close calls left with {size:,} simulations that only more draws of the stock's history would settle: "
            f"{sum(stuck)}."
        )
    return None
