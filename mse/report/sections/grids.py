"""Procedures that differ in two numbers, as heat maps of their yield and of their standards."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.page import Block, Section
from mse.pages.theme import BLUE, VERMILION, Style
from mse.report.findings.scores import populations, standards_in, verdicts_in, yield_metric
from mse.report.sections.names import Names, with_unit
from mse.results.evaluation import Evaluation

_MOST_GRIDS, _MOST_STANDARDS, _LONGEST_SIDE, _MOST_LABELLED = 3, 3, 40, 10


def grids_of(evaluation: Evaluation, set_name: str) -> Iterator[pd.DataFrame]:
    """Each is the names of a full grid of at least six procedures, labelled by its two keys."""
    procedures = evaluation.description.procedures_in(set_name)
    if not 6 <= len(procedures) <= _LONGEST_SIDE**2:
        return
    table = pd.json_normalize([evaluation.description.procedures[name].settings for name in procedures]).set_axis(
        procedures
    )
    table = table.drop(columns=[key for key in table if key.startswith("label")])
    varied = [key for key in table.select_dtypes("number") if table[key].nunique() > 1]
    for pair in combinations(varied[:8], 2):
        groups = defaultdict(list)
        for name, *others in table.drop(columns=list(pair)).itertuples():
            groups[repr(others)].append(name)
        for members in (one for one in groups.values() if len(one) >= 6):
            grid = table.loc[members, list(pair)].reset_index().pivot_table("index", *pair, aggfunc="first")
            grid = grid.loc[grid.count(axis=1) > 1, grid.count() > 1]
            if (
                grid.size >= 6
                and grid.notna().all(axis=None)
                and 1 < min(grid.shape) <= max(grid.shape) <= _LONGEST_SIDE
            ):
                yield grid


def _chart(grid: pd.DataFrame, set_name: str, metric: str, names: Names) -> Chart:
    evaluation, say = names.evaluation, names.language
    scores = evaluation.scores.set_index(["set", "metric", "procedure"]).sort_index().loc[set_name, metric]
    values = scores.loc[grid.to_numpy().ravel(), "value"].to_numpy(float)
    verdicts = verdicts_in(evaluation, evaluation.description.population(set_name))
    fails = np.array([verdicts.get(name, ("",))[0] == "fail" for name in grid.to_numpy().ravel()])
    x, y = (Axis(str(keys.name), categories=[*map(names.exact, keys)]) for keys in (grid.index, grid.columns[::-1]))
    is_labelled, unit = (
        len(grid) <= _MOST_LABELLED,
        names.unit(getattr(evaluation.description.metrics[metric], "of", None)),
    )
    chart = Chart(
        x, y, with_unit(names.metric(metric), unit), width=min(64 * len(grid), 620), height=26 * grid.shape[1] + 10
    )
    across, down = (one.ravel() for one in np.meshgrid(range(len(grid)), range(grid.shape[1])[::-1], indexing="ij"))
    shades = np.nan_to_num((values - np.nanmin(values)) / (np.nanmax(values) - np.nanmin(values) or 1.0))
    for left, top, shade, failed in zip(across, down, shades, fails, strict=True):
        style = Style(colour=VERMILION if failed else BLUE, opacity=0.1 + 0.45 * float(shade))
        chart.region(left - 0.49, top - 0.47, left + 0.49, top + 0.47, style)
    for word, colour, some in (("passes", BLUE, ~fails), ("fails", VERMILION, fails)):
        if some.any() and verdicts:
            chart.key["rect", Style(say(f"grids.{word}"), colour, opacity=0.4)] = None
    if is_labelled:
        digits = 3 if np.nanmax(np.abs(values)) <= 1 else None
        chart.texts(
            across,
            down,
            [say.number(value, digits) + "*" * bool(failed) for value, failed in zip(values, fails, strict=True)],
        )
    return chart


def section(evaluation: Evaluation, language: Language) -> Section:
    names, blocks = Names(evaluation, language), list[Block]()
    for lead, *_ in populations(evaluation).values():
        judged = [name for name, standard in standards_in(evaluation, lead).items() if np.isfinite(standard).any()]
        metrics = list(dict.fromkeys([*filter(None, [yield_metric(evaluation, lead)]), *judged[:_MOST_STANDARDS]]))
        for at, grid in zip(range(_MOST_GRIDS), grids_of(evaluation, lead) if metrics else (), strict=False):
            caption = language("grids.caption", procedure=names.procedure(grid.iloc[0, 0]))
            charts = [_chart(grid, lead, metric, names) for metric in metrics]
            blocks.append(Figure(names.file(f"grid-{at + 1}", lead), names.on_set(caption, lead), charts))
    return Section(language("grids.title"), blocks)
