"""A tab's candidates, to take away: those that are pinned or, if none is, the trial."""

import tempfile
import tomllib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import tomli_w

from experiments.explorer.tab import Candidate, Tab
from experiments.explorer.terms import edits, with_terms
from experiments.reading.arguments import Arguments
from experiments.reading.finding import FILE_NAME
from experiments.reading.like_and_grid import family, section
from experiments.running.alarms import with_alarms
from experiments.running.outputs import write_outputs
from mse.output import MANIFEST, Outputs
from mse.pages.html import render
from mse.report.write import report_page
from mse.results.evaluation import Evaluation

TABLES = "candidates.toml"


def _candidates(tab: Tab) -> list[Candidate]:
    return list(tab.pinned.values()) or [tab.trial]


def tables(tab: Tab) -> str:
    """To paste at the end of the experiment file. Other weights and standards are comments, since it has its own."""
    say, changes = tab.language, list(_changed_terms(tab))
    comments = [say("explorer.file.paste"), *([say("explorer.file.terms"), *changes] if changes else [])]
    procedures = {candidate.name: candidate.entry.table for candidate in _candidates(tab)}
    return "".join(f"# {line}\n" for line in comments) + "\n" + tomli_w.dumps({"procedures": procedures})


def _changed_terms(tab: Tab) -> Iterator[str]:
    written = tomllib.loads(tab.workbench.written)
    edited = with_terms(written, tab.workbench.baseline.description, tab.baseline.description)
    return (f"  {line}" for line in edits(written, edited, tab.language))


def _whole_file(tab: Tab, written: dict[str, Any]) -> str:
    """The experiment with the tab's weights and standards, and with the candidates ahead of its own procedures."""
    edited = with_terms(written, tab.workbench.baseline.description, tab.baseline.description)
    own = section(Arguments(written), "procedures")
    kinds = {member: table["kind"] for name, table in own.items() for member in family(name, table)}
    candidates = {one.name: one.entry.table | {"kind": kinds[one.ancestor]} for one in _candidates(tab)}
    return tomli_w.dumps(edited | {"featured": list(candidates), "procedures": candidates | edited["procedures"]})


def experiment(tab: Tab) -> bytes:
    """With its data and code, as they were when the explorer started."""
    packed = BytesIO()
    with ZipFile(packed, "w", ZIP_DEFLATED) as files:
        files.writestr(FILE_NAME, _whole_file(tab, tab.workbench.saved_tables))
        for name, content in tab.workbench.saved_files.items():
            files.writestr(name, content)
    return packed.getvalue()


def _with_candidates(tab: Tab) -> Evaluation:
    """The experiment file that the report quotes has the candidates in it, so that the run can be repeated."""
    workbench, candidates = tab.workbench, {one.name: one.entry for one in _candidates(tab)}
    together = tab.comparison([*candidates, *workbench.procedures], None)
    stated = {
        "source": _whole_file(tab, tomllib.loads(workbench.written)),
        "source_name": workbench.study.experiment.document.file_name,
        "featured": tuple(candidates),
    }
    evaluation = Evaluation(together.results, together.description.model_copy(update=stated), together.hindcast)
    return with_alarms(workbench.study, candidates | workbench.procedures, evaluation)


def report(tab: Tab) -> str:
    return render(report_page(_with_candidates(tab), tab.language))


def archive(tab: Tab) -> bytes:
    """The report, the workbook, the figures and the tables that a run writes, with the candidates' own tables."""
    packed = BytesIO()
    with tempfile.TemporaryDirectory() as folder, ZipFile(packed, "w", ZIP_DEFLATED) as files:
        with Outputs(folder) as outputs:
            write_outputs(_with_candidates(tab), outputs, tab.language, report=True, png=False)
        for path in sorted(Path(folder).rglob("*")):
            if path.is_file() and path.name != MANIFEST:
                files.write(path, path.relative_to(folder).as_posix())
        files.writestr(TABLES, tables(tab))
    return packed.getvalue()
