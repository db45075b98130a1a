"""Which differences between procedures are real."""

from dataclasses import replace

import numpy as np

from mse.language import Language
from mse.pages.page import Block, Bullets, Section
from mse.pages.table import Cell, Table, estimate
from mse.report.findings.pairs import beaten, direction, pairs
from mse.report.findings.scores import populations, verdicts_in, yield_metric
from mse.report.sections.names import Names
from mse.results.evaluation import Evaluation


def sentences(population: str, names: Names) -> list[str]:
    """Of the two highest catches among those that pass, and of any procedure that is beaten outright."""
    evaluation, say, set_name = names.evaluation, names.language, populations(names.evaluation)[population][0]
    found, metric, verdicts = (
        pairs(evaluation, set_name),
        yield_metric(evaluation, set_name),
        verdicts_in(evaluation, population),
    )
    said = []
    passing = [at for at, name in enumerate(found.procedures) if verdicts.get(name, ("",))[0] == "pass"]
    if metric in found.difference and len(passing) > 1:
        first, second, *_ = sorted(passing, key=lambda at: -found.difference[metric][at, 0])
        both = {"one": names.procedure(found.procedures[first]), "other": names.procedure(found.procedures[second])}
        said.append(say(f"summary.{'more' if found.is_better[metric][first, second] else 'same'}_catch", **both))
    for worse, better in beaten(evaluation, population):
        said.append(say("summary.beaten", worse=names.procedure(worse), better=names.procedure(better)))
    return said


def _table(set_name: str, names: Names) -> Table | None:
    say, found = names.language, pairs(names.evaluation, set_name)
    columns = {}
    for name, difference in found.difference.items():
        if np.isfinite(difference).all():
            best = int((direction(names.evaluation.description.metrics[name]) * difference[:, 0]).argmax())
            cells = [estimate(*pair, say) for pair in zip(difference[:, best], found.error[name][:, best], strict=True)]
            columns[names.metric(name)] = [
                cell
                if is_worse
                else replace(cell, text=say("summary.tied" if cell.value else "summary.best"), detail="")
                for cell, is_worse in zip(cells, found.is_better[name][best], strict=True)
            ]
    rows: list[list[Cell | str]] = [
        [names.procedure(name), *(cells[at] for cells in columns.values())] for at, name in enumerate(found.procedures)
    ]
    title, headings = names.on_set(say("summary.differences"), set_name), [say("performance.procedure"), *columns]
    sheet = names.sheet("summary.differences_sheet", set_name)
    return Table(title, headings, rows, say("summary.differences_note"), sheet) if columns else None


def section(evaluation: Evaluation, language: Language) -> Section:
    names, blocks = Names(evaluation, language), list[Block]()
    for population, sets in populations(evaluation).items():
        if table := _table(sets[0], names):
            blocks += names.under(population, [Bullets(sentences(population, names)), table])
    return Section(language("summary.comparisons"), blocks)
