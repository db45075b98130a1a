"""The procedures: the TAC that each rule gives for an index, and its settings."""

from collections.abc import Sequence

import numpy as np

from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.page import Block, Section, folded_if_long
from mse.pages.table import Table
from mse.pages.theme import BLUE, DASHED, DOTTED, GREEN, GREY, INK, PURPLE, SKY, SOLID, Style
from mse.report.findings.points import levels
from mse.report.findings.scores import featured, populations
from mse.report.findings.series import index_of, ratio
from mse.report.sections.lines import point_style
from mse.report.sections.names import Names
from mse.results.evaluation import Evaluation

_LOOKS = [*zip((BLUE, INK, GREEN, PURPLE, SKY) * 2, (SOLID, DASHED, DOTTED) * 3, strict=False)]
"""None is that of a reference point."""
_MOST_DRAWN = 60


def rule_figures(evaluation: Evaluation, language: Language, set_name: str) -> list[Figure]:
    """One for each index that the set's procedures are drawn against. A rule with no curve is left out."""
    if "rule_tac" not in evaluation.results:
        return []
    description, by_index = evaluation.description, dict[str | None, list[str]]()
    drawable = evaluation.results["rule_tac"].notnull().any("curve_point").to_series()
    usual = index_of(evaluation, set_name)
    for name in description.procedures_in(set_name):
        if drawable[name]:
            by_index.setdefault(description.procedures[name].index or usual, []).append(name)
    names = Names(evaluation, language)
    return [
        _figure(set_name, index, procedures, names, len(by_index) > 1)
        for index, procedures in by_index.items()
        if index
    ]


def _figure(set_name: str, index: str, procedures: Sequence[str], names: Names, one_of_several: bool) -> Figure:
    evaluation, say, keys = names.evaluation, names.language, names.evaluation.description.status
    across = Axis(names.axis(f"index_{index}"))
    tacs = Chart(across, Axis(names.axis("tac")), width=300, height=220)
    curves = _curves(set_name, procedures, names)
    # A fixed TAC is an ever larger share of a falling index, and would flatten every other line.
    usual = [ratio(tac, at)[at >= np.nanmax(at) / 4] for _, at, tac in curves]
    top = 1.25 * np.nanmax(np.concatenate(usual), initial=0)
    rates = Chart(across, Axis(say("procedures.rate"), high=top if 0 < top < np.inf else None), width=300, height=220)
    for style, at, tac in curves:
        tacs.line(at, tac, style)
        rates.line(at, ratio(tac, at), style)
    for point, level in levels(evaluation, set_name, [keys.limit, keys.upper], index).items():
        for chart in (tacs, rates):
            chart.vertical(level, point_style(point, names))
    title = names.of_population(say("procedures.figure"), evaluation.description.population(set_name))
    name = "rules" if len(populations(evaluation)) == 1 else names.file("rules", set_name)
    return Figure(f"{name}-{index}" if one_of_several else name, f"{title}. {say('procedures.caption')}", [tacs, rates])


def _curves(set_name: str, procedures: Sequence[str], names: Names) -> list[tuple[Style, np.ndarray, np.ndarray]]:
    """Procedures that share a curve share a line. Of many, the featured are in colour, over a sample of the rest."""
    evaluation = names.evaluation
    chosen = [name for name in featured(evaluation, set_name) if name in procedures]
    rest = [name for name in procedures if name not in chosen]
    rest = rest[:: len(rest) // _MOST_DRAWN + 1]
    table = evaluation.results[["rule_index", "rule_tac"]].sel(procedure=[*rest, *chosen])
    points = dict(zip([*rest, *chosen], np.stack([table["rule_index"], table["rule_tac"]], axis=1), strict=True))
    sharing: dict[bytes, list[str]] = {}
    for name in chosen:
        sharing.setdefault(points[name].tobytes(), []).append(name)
    styles = dict.fromkeys(rest, Style(names.language("procedures.others"), GREY, width=0.7, opacity=0.5))
    for place, group in enumerate(sharing.values()):
        styles[group[0]] = Style(", ".join(map(names.procedure, group)), *_LOOKS[place % len(_LOOKS)])
    return [(style, points[name][0], points[name][1]) for name, style in styles.items()]


def procedures_table(evaluation: Evaluation, language: Language) -> Table:
    names = Names(evaluation, language)
    rows = [
        [names.procedure(name), names.settings(one.settings)] for name, one in evaluation.description.procedures.items()
    ]
    headings = [language("performance.procedure"), language("assumptions.settings")]
    return Table(
        language("procedures.table"), headings, rows, language("assumptions.keys"), language("procedures.sheet")
    )


def section(evaluation: Evaluation, language: Language) -> Section:
    blocks: list[Block] = []
    for sets in populations(evaluation).values():
        fullest = max(sets, key=lambda name: len(evaluation.description.procedures_in(name)))
        blocks += rule_figures(evaluation, language, fullest)
    table = procedures_table(evaluation, language)
    blocks.append(folded_if_long(table))
    return Section(language("procedures.title"), blocks)
