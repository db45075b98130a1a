"""The files that a judged run leaves in its folder."""

from mse.language import Language
from mse.output import Outputs, write_csv
from mse.progress import log
from mse.results.evaluation import Evaluation

TABLES = ("performance.csv", "reference_points.csv", "NOTICE.txt")
REPORT = ("report.html", "tables.xlsx")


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
