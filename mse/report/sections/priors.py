"""The assumptions of a stock with no assessment: each prior beside the draws that were used."""

import numpy as np

from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.page import Block, Section
from mse.pages.table import Cell, Table, number
from mse.pages.theme import BLUE, INK, Style
from mse.report.sections.names import Names
from mse.results.assumed import Drawn
from mse.results.evaluation import Evaluation

_BARS = 20


def _name(key: str, names: Names) -> str:
    if key.startswith("effort."):
        return names.language("life_history.effort", year=key.removeprefix("effort."))
    return names.language(f"life_history.numbers.{key.replace('.', '_')}")


def _chart(key: str, drawn: Drawn, used: np.ndarray, names: Names) -> Chart:
    chart = Chart(Axis(_name(key, names), zero=False), Axis(names.language("life_history.density")), height=110)
    heights, edges = np.histogram(used, _BARS, density=True)
    chart.region(edges[:-1], 0, edges[1:], heights, Style(names.language("life_history.used"), BLUE, opacity=0.45))
    return chart.line(drawn.at, drawn.density, Style(names.language("life_history.prior"), INK))


def _of_stock(stock: str, numbers: dict[str, Drawn], names: Names) -> list[Block]:
    say, count = names.language, names.evaluation.results.sizes["simulation"]
    used = {key: np.array(one.draws[:count]) for key, one in numbers.items()}

    def cell(levels: list[float] | None) -> Cell:
        return number(levels[1], say, limits=(levels[0], levels[2])) if levels else Cell("–")

    rows: list[list[Cell | str]] = [
        [_name(key, names), say(f"life_history.source.{one.source}"), cell(one.levels), cell(levels.tolist())]
        for key, one in numbers.items()
        for levels in [np.quantile(used[key], Drawn.LEVELS)]
    ]
    headings = [say(f"life_history.{key}") for key in ("number", "from", "prior", "used")]
    title = say("life_history.table", stock=names.stock(stock))
    blocks: list[Block] = [Table(title, headings, rows, say("life_history.note"), names=2)]
    charts = [_chart(key, numbers[key], one, names) for key, one in used.items() if np.ptp(one) > 1e-3 * abs(one).max()]
    if charts:
        blocks.append(Figure(f"priors-{stock}", say("life_history.caption", stock=names.stock(stock)), charts))
    return blocks


def section(evaluation: Evaluation, language: Language) -> Section:
    names, assumed = Names(evaluation, language), evaluation.description.assumed
    blocks: list[Block] = [language("life_history.introduction")] if assumed else []
    for at, (stock, one) in enumerate(assumed.items()):
        own = _of_stock(stock, one.numbers, names)
        blocks += [Section(names.stock(stock), own, folded=at > 0)] if len(assumed) > 1 else own
    return Section(language("life_history.title"), blocks)
