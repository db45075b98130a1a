"""The summary, or the performance tables and the whole answer, on standard output."""

from mse.language import Language
from mse.pages.console import print_blocks
from mse.pages.page import Block, Section, Warnings
from mse.report.findings.scores import populations
from mse.report.sections import summary
from mse.report.sections.answer import status_sentences, verdict_sentences
from mse.report.sections.names import Names
from mse.report.sections.performance import performance_table, scored_sets, verdict_table
from mse.results.evaluation import Evaluation


def print_performance(evaluation: Evaluation, language: Language, full: bool = True) -> None:
    """Of the warnings, only those of the notice are printed here: at the top, and again at the end."""
    names = Names(evaluation, language)
    notice = Warnings([names.notice] if names.notice else [])
    if full:
        return print_blocks([*performance_blocks(evaluation, language), notice], language)
    blocks: list[Block] = [Section(names.title, [names.subtitle, notice])]
    for population in populations(evaluation):
        blocks += names.under(population, summary.blocks(population, names, pictured=False))
    print_blocks([*blocks, notice, language("summary.full")], language)


def performance_blocks(evaluation: Evaluation, language: Language) -> list[Block]:
    names = Names(evaluation, language)
    notice = Warnings([names.notice] if names.notice else [])
    blocks: list[Block] = [Section(names.title, [names.subtitle, notice])]
    blocks += [performance_table(evaluation, language, name) for name in scored_sets(evaluation)]
    for population in populations(evaluation):
        table = verdict_table(evaluation, language, population)
        answer = [
            status_sentences(evaluation, language, population),
            *verdict_sentences(evaluation, language, population),
        ]
        title = names.of_population(language("answer.title"), population)
        blocks += [*([table] if table else []), Section(title, answer)]
    return blocks
