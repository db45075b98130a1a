"""`adopt`: freezes one procedure, as it was run, in a folder that stands alone."""

import json
import shutil
import tempfile
from dataclasses import replace
from itertools import cycle
from math import inf, isnan
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from experiments.advice import adoption as stored
from experiments.advice.adopted import reference_set
from experiments.advice.adoption import Adoption, Proof
from experiments.advice.checksums import write_checksums
from experiments.advice.slips import fishery_slips
from experiments.advice.tested import Tested
from experiments.experiment import AnyExperiment, load
from experiments.fits import store as fits
from experiments.reading.entries import ProcedureEntry
from experiments.reading.finding import FILE_NAME, RECORD
from experiments.reading.resolved import ResolvedExperiment
from experiments.record.changes import input_changes, spelt_out
from experiments.record.record import FOLDER as INPUTS
from experiments.record.record import Record, checksum_of, stored_record
from experiments.record.snapshot import now, snapshot_of
from experiments.running.report import open_results
from experiments.running.run import run
from experiments.saving.folder import files_under
from experiments.study import Study, require_closed_loop
from mse.engine.lengths import LENGTH_DATA
from mse.engine.streams import Streams
from mse.errors import InputError
from mse.inputs.paths import copy_data
from mse.inputs.reads import Reads
from mse.inputs.validation import whole_number
from mse.language import LANGUAGES, Language, Message
from mse.metrics import Growth
from mse.output import MANIFEST, Outputs, writing_to
from mse.progress import log
from mse.report.findings.series import weights_in
from mse.results import dataset
from mse.results.evaluation import Evaluation

File = str | PathLike[str]
_INSIST = 'To adopt it all the same, give the reason with --anyway "…". The record keeps it.'


def adopt(
    experiment: AnyExperiment,
    procedure: str,
    out: File,
    *,
    results: File | None = None,
    first_year: int | None = None,
    last_tac: float | None = None,
    set_name: str | None = None,
    anyway: str | None = None,
    language: str = "en",
) -> Path:
    """Freeze a procedure in the new folder `out`, which `advise` takes in place of an experiment. Gives that folder.

    It rests on the run in `results`, by default the experiment's own. `experiment` may also be a run's folder.
    `first_year` is that of the first advice, and `last_tac` the TAC of the year before. `anyway` is the reason for
    adopting a procedure that failed, or that has not been run as it now stands.
    """
    words, folder, reason = Language(language), Path(out), (anyway or "").strip()
    if last_tac is not None and not 0 <= last_tac < inf:
        raise InputError(f"--last-tac must be a number of zero or more, not {last_tac}.")
    loaded, ran = _experiment_and_run(experiment, results)
    require_closed_loop(loaded)
    chosen = reference_set(loaded, procedure, set_name)
    Outputs(folder).check()
    if any(folder.glob("[!.]*")):
        raise InputError(f"{folder} is not empty. An adoption is never written over anything: choose a new folder.")
    if (lack := _why_not_run(loaded, ran, words)) and not reason:
        raise InputError(f'"{procedure}" has not been run as it now stands: {lack} {_INSIST}')
    if (untested := _untested_sets(loaded, procedure, chosen)) and not reason:
        raise InputError(f'"{procedure}" is not run on {", ".join(untested)}, whose standards decide too. {_INSIST}')
    with writing_to(folder), tempfile.TemporaryDirectory(prefix="mse-adopt-", ignore_cleanup_errors=True) as scratch:
        if lack:
            ran = _run_now(loaded, ran, Path(scratch, "run"), language)
        record, evaluation = _intact(ran), open_results(ran, language=language)
        population = evaluation.description.population(chosen)
        verdict = evaluation.verdicts.set_index(["population", "procedure"]).reindex([(population, procedure)]).iloc[0]
        if verdict["verdict"] == "fail" and not reason:
            failed = evaluation.scores.query(
                "procedure == @procedure and population == @population and verdict == 'fail'"
            )
            raise InputError(f'"{procedure}" failed the standard of {", ".join(failed["metric"].unique())}. {_INSIST}')
        study = replace(Study.of(load(ran / INPUTS), None, words, set_name=chosen), hindcast=evaluation.hindcast)
        tested = Tested.of(study, evaluation, procedure, chosen)
        last = tested.start + evaluation.description.years - 1
        first_year = (
            tested.start if first_year is None else whole_number("--first-year", first_year, tested.start, last)
        )
        limits_change = bool(study.experiment.procedures[procedure].modifiers.limits_on_change)
        notes = fishery_slips(
            {} if last_tac is None else {first_year - 1: last_tac}, {}, tested.real_catch, limits_change
        )
        _fill(draft := Path(scratch, "adopted"), ran, record, study, procedure)
        adopted = stored.rule_in(draft, procedure, tested, words)
        with Reads().watching() as reads:
            proof = _first_simulation(study, evaluation, procedure, tested).replayed(adopted)
        if outside := stored.used_outside(draft, adopted, reads.checksums):
            raise InputError(
                f'"{procedure}" uses {", ".join(outside)}, which an adopted folder would not hold, and which could '
                "change. Put that beside the rule's own file, read it from there, and run again."
            )
        adoption = Adoption(
            procedure=procedure,
            date=now(),
            versions=dataset.package_versions(),
            first_year=first_year,
            last_tac=last_tac,
            verdict=verdict["verdict"] if verdict["verdict"] in ("pass", "fail") else "",
            close_call=bool(verdict["close_call"] == 1),
            was_run=not lack,
            reason=reason,
            performance=_rows(evaluation.scores, procedure),
            alarms=_rows(evaluation.alarms, procedure),
            tested=tested,
            proof=proof,
            untested_sets=untested,
        )
        _finish(draft, adoption, adopted.entry, evaluation, notes)
        with Outputs(folder) as outputs:
            for name, path in files_under(draft).items():
                shutil.copyfile(path, outputs.path(name))
    for note in (*adoption.objections(), *notes):
        log.warning(words("warnings.line", warning=words.say(note)))
    return folder


def _experiment_and_run(experiment: AnyExperiment, results: File | None) -> tuple[ResolvedExperiment, Path]:
    place = Path(experiment) if isinstance(experiment, str | PathLike) else None
    if place and not (place / FILE_NAME).exists() and (place / INPUTS / RECORD).is_file():
        return load(place / INPUTS), Path(results or place)
    loaded = load(experiment)
    is_kept = (loaded.document.folder / RECORD).is_file()
    return loaded, Path(results or (loaded.document.folder.resolve().parent if is_kept else loaded.default_out))


def _why_not_run(experiment: ResolvedExperiment, ran: Path, language: Language) -> str:
    """Empty if the folder holds a run of this very experiment. Its seed and its size may be any."""
    record = stored_record(ran)
    if record is None or record.checksums is None or not (ran / dataset.FILE_NAME).is_file():
        return f"{ran} holds no run with its inputs. Run the experiment, or name the run's folder with --results."
    with snapshot_of(experiment) as snapshot:
        if snapshot.fault:
            raise InputError(snapshot.fault)
        today = snapshot.record({key: record.settings[key] for key in ("seed", "simulations")}, {})
        changes = input_changes(record, today)
    # What the user's code reads only while it runs is not yet in today's copy.
    unseen = {*record.outside, *(name for name in record.checksums if not name.startswith("data/"))}
    if changes := [one for one in changes if one.new is not None or one.name not in unseen]:
        return (
            f"it differs from the run in {ran} in {spelt_out(changes, language)}. Run it again, or adopt that run as "
            f"it was, by giving its folder in place of the experiment."
        )
    return ""


def _untested_sets(experiment: ResolvedExperiment, procedure: str, chosen: str) -> list[str]:
    """Those of the same population that have standards."""
    populations = {
        one.keys.set: experiment.stocks[one.keys.stock].population for one in experiment.operating_models.values()
    }
    judged = [
        one
        for one in experiment.metrics.values()
        if isinstance(one, Growth) or (one.at_least, one.at_most) != (None, None)
    ]
    return [
        name
        for name, stated in experiment.sets.items()
        if stated.decides
        and populations[name] == populations[chosen]
        and name not in (experiment.procedures[procedure].keys.sets or [name])
        and any(name in (one.sets or [name]) for one in judged)
    ]


def _run_now(experiment: ResolvedExperiment, earlier: Path, folder: Path, language: str) -> Path:
    if (earlier / "fits").is_dir() and (earlier / MANIFEST).is_file():
        shutil.copytree(earlier / "fits", folder / "fits")
        shutil.copyfile(earlier / MANIFEST, folder / MANIFEST)
    run(experiment, folder, language=language, report=False)
    return folder


def _intact(ran: Path) -> Record:
    if (record := stored_record(ran)) is None or record.checksums is None:
        raise InputError("The experiment cannot be saved with its data and code, so it cannot be adopted.")
    for name, checksum in record.checksums.items():
        if not (path := record.folder / name).is_file() or checksum_of(path) != checksum:
            raise InputError(f"{path} has been changed or removed since the run. Run the experiment again.")
    return record


def _fill(draft: Path, ran: Path, record: Record, study: Study, procedure: str) -> None:
    """With the run's inputs, the fits of the reference models, and the procedure with every default written out."""
    for name in (*(record.checksums or ()), RECORD):
        copy_data(record.folder / name, draft / INPUTS / name)
    for stock in {study.experiment.operating_models[model].keys.stock for model in study.scenarios}:
        if (fit := ran / fits.folder_of(stock, ran) / fits.FILES[0]).is_file():
            copy_data(fit, draft / fit.relative_to(ran))
    entry = study.experiment.procedures[procedure]
    table = entry.table | ({"kind": f"{INPUTS}/{entry.kind}"} if ".py:" in entry.kind else {})
    (draft / stored.PROCEDURE).write_text(tomli_w.dumps({"procedures": {procedure: table}}), "utf-8")


def _rows(table: pd.DataFrame, procedure: str) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = json.loads(
        table[table["procedure"] == procedure].to_json(orient="records", double_precision=15)
    )
    return rows


def _first_simulation(study: Study, evaluation: Evaluation, procedure: str, tested: Tested) -> Proof:
    weights, description = weights_in(evaluation, tested.set_name), evaluation.description
    outcome = evaluation.outcome(model := max(weights, key=weights.__getitem__), [procedure])

    def series(name: str) -> dict[int, float]:
        values = outcome[name][0, 0, : description.protocol.years].tolist()
        return {year: value for year, value in enumerate(values, tested.start) if not isnan(value)}

    catch = tested.past_catch | series("catch") if tested.assumed else series("catch")
    needs, lengths = [name for name in LENGTH_DATA if name in tested.further], {}
    for name, one in study.scenarios[model].lay_out(Streams(1, range(1), 1), needs).further_for(needs).items():
        rows = [row.tolist() for row in one.past[:, 0] if not isnan(row.sum())]  # results keep no later ones
        lengths[name] = dict(zip(range(min(tested.past_catch), max(catch) + 1), cycle(rows)))
    return Proof(indices={name: series(f"index_{name}") for name in tested.reads}, catch=catch, lengths=lengths)


def _finish(
    draft: Path, adoption: Adoption, entry: ProcedureEntry, evaluation: Evaluation, notes: list[Message]
) -> None:
    from experiments.advice.adoption_page import adoption_page
    from mse.pages.html import write_page

    (draft / stored.FILE).write_text(adoption.model_dump_json(indent=1), "utf-8")
    for code in LANGUAGES:
        page = adoption_page(adoption, evaluation, entry, notes, Language(code))
        write_page(page, draft / f"adoption-{code}.html")
    write_checksums(files_under(draft), draft / stored.CHECKSUMS)
