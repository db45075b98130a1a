"""`tune`: from the experiment file to a confirmed rule."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path

from experiments.experiment import AnyExperiment, load
from experiments.hindcasting.store import with_hindcast
from experiments.record.keeping import basis_of
from experiments.running.outputs import log_warnings
from experiments.running.storing import refuse_too_large
from experiments.running.unfinished import unfinished
from experiments.study import Study
from experiments.tuning import files
from experiments.tuning.confirming import AT_ONCE, Confirmation
from experiments.tuning.displayed import Tuning
from experiments.tuning.goal import Goal
from experiments.tuning.judge import Judge, Panel, in_plain_python
from experiments.tuning.search import IN_FULL, Search
from experiments.tuning.space import Space
from experiments.workers import cluster
from mse import limits
from mse.engine.compilation_cache import use_compilation_cache
from mse.errors import InputError, located
from mse.inputs.validation import whole_number
from mse.language import Language
from mse.machine import cores
from mse.output import writing_to
from mse.pages.figure import warm_up
from mse.progress import log
from mse.report.findings.estimates import shortcut_keys
from procedures.estimators.sam import Sam
from procedures.estimators.shortcut import Shortcut

_IN_PLAIN_PYTHON = 50
_FEWEST_TO_CONFIRM, _ASSESSED_AT_ONCE = 1000, 4
_FRESH_SEEDS = (1_000_000, 2_000_000, 3_000_000, 4_000_000)
"""Added to the search's seed. Several, since the best of many candidates can also be lucky on any one of them."""


def tune(
    experiment: AnyExperiment,
    procedure: str,
    vary: Mapping[str, tuple[float, float]],
    out: str | PathLike[str] | None = None,
    *,
    maximize: str | None = None,
    target: tuple[str, float] | None = None,
    set_name: str | None = None,
    candidates: int | None = None,
    simulations: int | None = None,
    confirm: int | None = None,
    shortcut: bool = False,
    seed: int | None = None,
    language: str = "en",
    workers: int | None = None,
    scheduler: str | None = None,
) -> Tuning:
    """Find a procedure's best numbers that meet every standard on every set. Files are written only if `out` is given.

    `vary` holds each dotted key's lowest and highest value. The aim is a metric to `maximize`, or a metric and its
    `target`, on the set `set_name`. So many `candidates` are searched with `simulations` each, and the best are
    confirmed with `confirm` simulations on each of four fresh seeds. With `shortcut`, the search replaces the
    procedure's assessment by its measured errors, and the full assessment confirms on one fresh seed.
    """
    words, loaded = Language(language), load(experiment)
    entry, settings, folder = loaded.procedure(procedure), loaded.settings, None if out is None else Path(out)
    goal = Goal.of(loaded, entry, maximize, target, set_name)
    seed = _given("The seed", seed, settings.seed, 0, 2**63 - 1)
    size = _given("The number of candidates", candidates, IN_FULL * len(vary), 2, limits.PROCEDURES)
    simulations = _given("The number of simulations", simulations, settings.simulations, 1, limits.SIMULATIONS)
    usual = min(max(_FEWEST_TO_CONFIRM, 2 * simulations), limits.SIMULATIONS)
    confirm = _given("The number of simulations to confirm with", confirm, usual, simulations, limits.SIMULATIONS)
    with located(f'Procedure "{procedure}"'):
        space = Space.of(procedure, entry, vary, size)
    if shortcut and (
        not isinstance(entry.modifiers.estimator, Sam) or any(key.startswith("estimator.") for key in vary)
    ):
        raise InputError(
            '--shortcut needs a procedure whose estimator is "sam", and cannot vary that estimator\'s keys.'
        )
    if isinstance(entry.modifiers.estimator, Sam) and not shortcut:
        log.warning(f"Each of {size:,} candidates refits the assessment in every year. --shortcut is far quicker.")
    use_compilation_cache()
    if folder:
        warm_up()
    with writing_to(folder, *files.NAMES), ExitStack() as stack:
        joined = stack.enter_context(cluster(workers, scheduler))
        study = with_hindcast(Study.of(loaded, folder, words, joined), folder, words)
        options = procedure, dict(vary), maximize, target, set_name, *["shortcut"] * shortcut
        kept = stack.enter_context(unfinished(folder, study, "tuning", options, judged=True))
        held = (AT_ONCE + 1) * len(_FRESH_SEEDS), AT_ONCE * cores() * simulations // confirm
        refuse_too_large(study, dict.fromkeys(map(str, range(max(held))), entry), confirm, None)
        if candidates is None and in_plain_python(study, space):
            size = _IN_PLAIN_PYTHON * len(vary)
        judges = [Judge.of(study, space, goal, simulations, seed, joined)]
        if shortcut:
            errors = shortcut_keys(judges[0].as_written, goal.objective.set, procedure)
            quick = replace(
                entry, modifiers=entry.modifiers.model_copy(update={"estimator": Shortcut.model_validate(errors)})
            )
            judges = [Judge.of(study, replace(space, entry=quick), goal, simulations, seed, joined)]
        search, searching = Search(space, goal), judges[0].for_search()
        screening = searching.for_screening()
        on_few = Panel([screening], joined, kept).first if screening else None
        search.run(Panel([searching], joined, kept).first, size, seed, on_few)
        confirmation = Confirmation(search, _ASSESSED_AT_ONCE if shortcut else AT_ONCE)
        if search.eligible.any():
            seeds = [(seed + step) % 2**63 for step in _FRESH_SEEDS[: 1 if shortcut else None]]
            judges += [Judge.of(study, space, goal, confirm, fresh, joined) for fresh in seeds]
            confirmation.run(Panel(judges[1:], joined, kept).scores)
        tuning = Tuning(confirmation, judges, words)
        if folder:
            files.write(tuning, folder, words, basis_of(study))
    log_warnings(tuning.evaluation, words)
    return tuning


def _given(noun: str, value: int | None, default: int, lowest: int, highest: int) -> int:
    return default if value is None else whole_number(noun, value, lowest, highest)
