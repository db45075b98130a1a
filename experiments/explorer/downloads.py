"""A tab's candidates, to take away: those that are pinned or, if none is, the trial."""

import json
import tempfile
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import tomli_w

from experiments.explorer.judging import SIDES
from experiments.explorer.tab import Candidate, Tab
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
    written, used = tab.workbench.baseline.description, tab.baseline.description
    before = written.levels()
    for name, level in used.levels().items():
        if level.weight != before[name].weight:
            place = (json.dumps(word, ensure_ascii=False) for word in name.split("=", 1))
            yield f"  factors.{'.'.join(place)}  weight = {level.weight!r}"
    by_level = written.revised({name: one.weight for name, one in used.levels().items() if one != before[name]})
    for section, keys in (("operating_models", ("weight",)), ("metrics", SIDES)):
        for name, entry in getattr(used, section).items():
            for key in keys:
                if (value := getattr(entry, key)) != getattr(getattr(by_level, section)[name], key):
                    setting = tab.language("explorer.file.remove", key=key) if value is None else f"{key} = {value!r}"
                    yield f"  [{section}.{json.dumps(name, ensure_ascii=False)}]  {setting}"


def _with_candidates(tab: Tab) -> Evaluation:
    """The experiment file that the report quotes has the candidates in it, so that the run can be repeated."""
    together = tab.comparison([*tab.workbench.procedures, *(one.name for one in _candidates(tab))], None)
    source = f"{together.description.source.rstrip()}\n\n{tables(tab)}"
    name = tab.workbench.study.experiment.document.file_name
    return Evaluation(together.results, together.description.model_copy(update={"source": source, "source_name": name}))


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
