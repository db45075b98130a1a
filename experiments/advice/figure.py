"""The real index against what each reference model expects: Figure 28 of DFO Res. Doc. 2025/064."""

import numpy as np
import pandas as pd

from experiments.advice.wording import Wording
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.theme import DASHED, DOTTED, INK, ORANGE, VERMILION, Style

_YEARS_BACK, _YEARS_AHEAD = 10, 5


def index_figure(words: Wording) -> Figure:
    """All charts have the same scales."""
    advice, adopted = words.advice, words.advice.adopted
    name, index = next(iter(advice.indices.items()))
    first, last = adopted.scenario.first_year - _YEARS_BACK, advice.year + _YEARS_AHEAD
    real = pd.Series(index.values, dtype=float).reindex(range(first, advice.year))
    expected = advice.predictions.reset_index().query("year <= @last")
    limits = {check.name: check.limit for _, check in advice.outcomes}
    highest = np.nanmax([0.0, *real, *expected[90], *limits.values()])
    point = words.names.point(words.names.evaluation.description.status.limit)
    x = Axis(words.language("names.year"), first - 0.5, last + 0.5, years=True)
    y = Axis(words.names.axis(f"index_{name}"), high=1.06 * highest or None)
    charts = []
    for model in adopted.models:
        chart, band = Chart(x, y, words.names.model(model)), expected[expected["operating_model"] == model]
        band = band.set_index("year").reindex(range(first, last + 1))
        chart.band(band.index, band[10], band[90], Style(words("figure.outer")))
        chart.band(band.index, band[25], band[75], Style(words("figure.inner"), opacity=0.35))
        chart.line(band.index, band[50], Style(words("figure.median")))
        chart.horizontal(limits["low_index"], Style(words("figure.low_index"), ORANGE, DASHED, 1.4))
        chart.horizontal(limits["status_trigger"], Style(words("figure.limit", point=point), VERMILION, DOTTED, 1.4))
        observed = Style(words("figure.observed"), INK, width=1.4)
        charts.append(chart.line(real.index, real, observed).points(real.index, real, observed))
    return Figure("index", words("figure.caption", procedure=words.names.procedure(adopted.name)), charts)
