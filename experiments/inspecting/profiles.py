"""`profile`: how well each part of the data is fitted as one fixed effect is held at other values."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.experiment import AnyExperiment, load
from experiments.inspecting.findings import Findings
from mse.engine.compilation_cache import use_compilation_cache
from mse.errors import InputError, suggestion
from mse.language import Language, Message
from mse.output import safe_name
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.page import Block, Page, Section, Warnings
from mse.pages.table import Cell, Table, number
from mse.pages.theme import DASHED, GREY, INK, Style, series_style
from mse.progress import log
from operating_models.contracts import FittedStock

_AT_95 = 1.92
"""Half the 95th percentile of a chi-square with one degree of freedom."""
_FEWEST_VALUES, _MOST_SHOWN = 3, 25.0


def profile(
    experiment: AnyExperiment,
    stock: str,
    parameter: str = "M",
    values: Sequence[float] | None = None,
    out: str | PathLike[str] | None = None,
    *,
    language: str = "en",
) -> Findings:
    """Refit a stock with M, or another fixed effect, held at each of some `values`. By default they span the estimate.

    The result's `table` has a row for each: `value, converged, last_ssb, nll`, and then the nll of each component.
    """
    loaded, words = load(experiment), Language(language)
    fittable = {name: one for name, one in loaded.stocks.items() if isinstance(one, FittedStock)}
    if stock not in fittable:
        raise InputError(f'{loaded.name} has no fitted stock "{stock}". {suggestion(stock, fittable)}')
    held = None if values is None else np.unique(np.asarray(values, float))
    if held is not None and (len(held) < _FEWEST_VALUES or not np.isfinite(held).all()):
        raise InputError(f"A profile needs at least {_FEWEST_VALUES} different values.")
    use_compilation_cache()
    with loaded.document.at("stocks", stock):
        table = fittable[stock].profile(parameter, held)
    said = [words.say(one) for one in conclusions(table, parameter)]
    log.warning("\n".join(said))
    notice = words("fit_pages.synthetic") * fittable[stock].synthetic
    title = words("profiles.title", parameter=parameter, stock=words.say(fittable[stock].label or stock))
    found = Findings(table, Page(title, words, [Section("", _blocks(table, parameter, said, words))], notice=notice))
    if out is not None:
        log.info(words("fits.written", path=found._write(Path(out), safe_name(f"profile-{stock}-{parameter}"))))
    return found


def conclusions(table: pd.DataFrame, parameter: str) -> list[Message]:
    good = table[table["converged"]]
    failed = [Message("profiles.failed", {"count": len(table) - len(good)})] * (len(good) < len(table))
    if len(good) < _FEWEST_VALUES:
        return [Message("profiles.too_few"), *failed]
    rise, at = (good["nll"] - good["nll"].min()).to_numpy(), good["value"].to_numpy()
    best = int(rise.argmin())
    values = {"parameter": parameter, "value": float(f"{at[best]:.3g}")}
    if rise.max() < _AT_95:
        return [Message("profiles.flat", values), *failed]
    if best in (0, len(at) - 1):
        return [Message("profiles.no_minimum", values), *failed]
    is_closed = min(rise[:best].max(), rise[best:].max()) >= _AT_95
    return [Message(f"profiles.{'minimum' if is_closed else 'open_ended'}", values), *failed]


def _blocks(table: pd.DataFrame, parameter: str, said: list[str], say: Language) -> list[Block]:
    good = table[table["converged"]].set_index("value")
    rises = good.filter(regex="^nll") - good.filter(regex="^nll").min()
    rises = rises.loc[:, (rises.max() > 1e-6) | (rises.columns == "nll")]
    names = [say("profiles.total") if name == "nll" else name.removeprefix("nll_") for name in rises]
    up = Axis(say("profiles.rise"), high=_MOST_SHOWN if rises.max().max() > _MOST_SHOWN else None)
    chart = Chart(Axis(parameter, zero=False), up, width=380, height=260)
    for at, (name, column) in enumerate(zip(names, rises, strict=True)):
        chart.line(rises.index, rises[column], series_style(at - 1, name) if at else Style(name, INK, width=2.6))
    chart.horizontal(_AT_95, Style(say("fit_pages.limits"), GREY, DASHED, 0.8))
    ssb = Chart(Axis(parameter, zero=False), Axis(say("profiles.last_ssb"))).line(good.index, good["last_ssb"])
    rows: list[list[Cell | str]] = [
        [number(value, say), *(number(one, say, 2) for one in row)] for value, *row in rises.itertuples()
    ]
    figure = Figure("profile", say("profiles.caption"), [chart, ssb])
    return [Warnings(said), figure, Table(say("profiles.rise"), [parameter, *names], rows)]
