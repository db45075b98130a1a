"""The files that a judged run leaves in its folder."""

from pathlib import Path

from experiments.record.keeping import keep
from experiments.record.snapshot import Snapshot
from experiments.study import Study
from mse.errors import InputError
from mse.language import Language
from mse.output import Outputs, link_or_copy, safe_name, write_csv
from mse.progress import log
from mse.report.sections.merging import merged
from mse.report.sections.names import Names
from mse.results import dataset
from mse.results.evaluation import Evaluation
from mse.results.reading import LOADED_BYTES, read_results
from mse.sealing import seal

TABLES = ("performance.csv", "reference_points.csv", "alarms.csv", "NOTICE.txt")
REPORT = ("report.html", "summary.html", "tables.xlsx")
SLICK = "results.slick"


def names(report: bool, png: bool) -> tuple[str, ...]:
    """What a run will write, but for its figures."""
    if png and not report:
        raise InputError("The figures are part of the report, so --png cannot go with --no-report.")
    return (dataset.FILE_NAME, *TABLES, *((*REPORT, "figures/-") if report else ()))


def may_clash(folder: Path | None, report: bool) -> bool:
    """Whether the folder of figures holds any picture that is not ours."""
    return bool(folder and report) and any(
        name.lower().endswith((".svg", ".png")) for name in Outputs(folder or "").foreign_in("figures")
    )


def check_figures(evaluation: Evaluation, folder: Path, language: Language, png: bool) -> None:
    from mse.pages.figure import Figure
    from mse.report.write import report_page

    stems = [safe_name(figure.name) for figure in report_page(evaluation, language).all(Figure)]
    Outputs(folder).check(*(f"figures/{stem}.{suffix}" for stem in stems for suffix in ("svg", "png")[: 1 + png]))


def deliver(
    evaluation: Evaluation,
    study: Study,
    snapshot: Snapshot,
    file: Path,
    folder: Path,
    language: Language,
    report: bool,
    png: bool,
) -> None:
    """Put the results that were built in `file` into the folder, with their tables, their report and their record."""
    keys = {"seed": evaluation.description.seed, "simulations": evaluation.results.sizes["simulation"]}
    models = evaluation.description.operating_models
    histories = {models[name].stock: scenario.model.history for name, scenario in study.scenarios.items()}
    record = snapshot.record(keys, study.reads.checksums).with_findings(evaluation, histories)
    with Outputs(folder) as outputs:
        write_outputs(evaluation, outputs, language, report, png)
        said = keep(record, study, outputs, TABLES, language)
        seal(file)
        link_or_copy(file, outputs.path(dataset.FILE_NAME))
    for line in (*said, *[language("record.not_kept", cause=snapshot.fault)] * bool(snapshot.fault)):
        log.warning(line)
    if evaluation.results.nbytes > LOADED_BYTES:
        evaluation.results = read_results(folder / dataset.FILE_NAME)


def write_outputs(
    evaluation: Evaluation, outputs: Outputs, language: Language, report: bool, png: bool, all_figures: bool = False
) -> None:
    """An earlier report is removed even if no new one is written, since it would show other numbers."""
    outputs.retire(*TABLES, *REPORT, SLICK, "figures")
    write_csv(evaluation.performance, outputs.path("performance.csv"))
    write_csv(evaluation.reference_points, outputs.path("reference_points.csv"))
    if "alarm_year" in evaluation.results:
        write_csv(evaluation.alarms, outputs.path("alarms.csv"))
    notice = [evaluation.description.notice] if evaluation.description.notice else []
    if lines := [language.say(text) for text in (*notice, *evaluation.warnings)]:
        outputs.path("NOTICE.txt").write_text("\n".join(lines) + "\n", "utf-8")
    if report:
        from mse.report.write import write_report

        write_report(evaluation, outputs, language, png, all_figures)


def log_warnings(evaluation: Evaluation, language: Language) -> None:
    """Those of fits were given as the fits were made or read."""
    said = (one for one in evaluation.warnings if not one.key.startswith("fits."))
    for warning in merged(said, Names(evaluation, language)):
        log.warning(language("warnings.line", warning=warning))
