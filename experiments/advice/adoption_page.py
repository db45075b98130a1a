"""The page of an adoption: what was agreed, on what evidence, and when it must be looked at again."""

from collections.abc import Iterator
from math import isnan

import tomli_w

from experiments.advice.adoption import Adoption
from experiments.reading.entries import ProcedureEntry
from experiments.running.monitoring import low_level
from mse.language import Language, Message
from mse.pages.page import Block, Bullets, Code, Page, Section, Warnings, folded_if_long
from mse.pages.table import Cell, Table, number
from mse.report.sections import alarms, performance
from mse.report.sections.names import Names
from mse.results.evaluation import Evaluation


def adoption_page(
    adoption: Adoption, run: Evaluation, entry: ProcedureEntry, notes: list[Message], language: Language
) -> Page:
    name, tested = adoption.procedure, adoption.tested
    evaluation = run.of_procedure(name)
    names, versions = Names(evaluation, language), ", ".join(map(" ".join, adoption.versions.items()))
    agreed = [
        language("adoption.begins", procedure=names.procedure(name), year=adoption.first_year),
        language(f"adoption.verdict.{adoption.verdict or 'none'}{'_close' * adoption.close_call}"),
    ]
    if adoption.last_tac is not None:
        tac = f"{names.exact(adoption.last_tac)} {names.unit('tac')}".strip()
        agreed.append(language("adoption.last_tac", year=adoption.first_year - 1, tac=tac))
    agreed.append(language("adoption.made", date=adoption.date, versions=versions))
    warnings = [*map(names.message, (*adoption.objections(), *notes, *evaluation.warnings))]
    sections = [
        Section(
            language("adoption.agreed"),
            [Bullets(agreed), Code(tomli_w.dumps({"procedures": {name: entry.table}})), Warnings(warnings)],
        ),
        performance.section(evaluation, language),
        Section(language("adoption.protocol"), [Code(names.settings(tested.description.protocol.model_dump()))]),
        Section(language("adoption.indices"), list(_indices(adoption, entry, names))),
        alarms.section(evaluation, language),
    ]
    title = language("adoption.title", procedure=names.procedure(name))
    return Page(title, language, [section for section in sections if section.blocks], names.title, names.notice)


def _indices(adoption: Adoption, entry: ProcedureEntry, names: Names) -> Iterator[Block]:
    """Those that the rule reads: their past, and the band that holds those of all the reference models."""
    tested, say = adoption.tested, names.language
    protocol = tested.description.protocol
    low, high = map(tested.percentiles.index, protocol.percentiles)
    checked = protocol.index or [*tested.reads, *tested.indices, ""][0]
    low_index = low_level(protocol, entry, checked)
    for name in filter(None, dict.fromkeys([*tested.reads, checked])):
        index, title = tested.indices[name], names.axis(f"index_{name}")
        if name == checked and not isnan(low_index):
            yield say("adoption.low_level", index=name, level=low_index, years=protocol.years_running)
        if name == checked and index.status_level is not None:
            yield say("adoption.status_level", index=name, level=index.status_level)
        rows: list[list[Cell | str]] = []
        for year in range(tested.start, adoption.first_year + protocol.years):
            if bands := [years[year] for years in index.predictions.values() if year in years]:
                limits = min(band[low] for band in bands), max(band[high] for band in bands)
                rows.append([str(year), *(number(limit, say) for limit in limits)])
        headings = [say("names.year"), say("adoption.lowest"), say("adoption.highest")]
        yield Table(say("adoption.bands", index=title), headings, rows, say("adoption.bands_note"))
        past: list[list[Cell | str]] = [
            [str(year), Cell(names.exact(value), value)] for year, value in index.past.items()
        ]
        yield from [folded_if_long(Table(say("adoption.past", index=title), [say("names.year"), title], past))] * bool(
            past
        )
