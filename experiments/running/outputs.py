"""The files that a judged run leaves in its folder."""

from pathlib import Path

from mse.errors import InputError
from mse.language import Language
from mse.output import Outputs, link_or_copy, write_csv
from mse.progress import log
from mse.results import dataset
from mse.results.evaluation import Evaluation
from mse.results.stores import LOADED_BYTES

TABLES = ("performance.csv", "reference_points.csv", "NOTICE.txt")
REPORT = ("report.html", "tables.xlsx")


def check(folder: Path | None, report: bool, png: bool) -> None:
    """Refuse now, before any work, what could not be written afterwards."""
    if png and not report:
        raise InputError("The figures are part of the report, so --png cannot go with --no-report.")
    if folder:
        Outputs(folder).check(dataset.FILE_NAME, *TABLES, *(REPORT if report else ()))


def deliver(evaluation: Evaluation, file: Path, folder: Path, language: Language, report: bool, png: bool) -> None:
    """Put the results that were built in `file` into the folder, with their tables and report."""
    with Outputs(folder) as outputs, evaluation.results:
        write_outputs(evaluation, outputs, language, report, png)
        link_or_copy(file, outputs.path(dataset.FILE_NAME))
    if evaluation.results.nbytes > LOADED_BYTES:
        evaluation.results = dataset.open_results(folder)


def write_outputs(evaluation: Evaluation, outputs: Outputs, language: Language, report: bool, png: bool) -> None:
    """An earlier report is removed even if no new one is written, since it would show other numbers."""
    outputs.retire(*TABLES, *REPORT, "figures")
    write_csv(evaluation.performance, outputs.path("performance.csv"))
    write_csv(evaluation.reference_points, outputs.path("reference_points.csv"))
    notice = [evaluation.description.notice] if evaluation.description.notice else []
    if lines := [language.say(text) for text in (*notice, *evaluation.warnings)]:
        outputs.path("NOTICE.txt").write_text("\n".join(lines) + "\n", "utf-8")
    if report:
        from mse.report.write import write_report

        write_report(evaluation, outputs, language, png)


def log_warnings(evaluation: Evaluation, language: Language) -> None:
    """Those of fits were given as the fits were made or read."""
    for warning in evaluation.warnings:
        if not warning.key.startswith("fits."):
            log.warning(language("warnings.line", warning=language.say(warning)))
