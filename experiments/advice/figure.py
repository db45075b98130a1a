"""The real index against what each reference model expects: Figure 28 of DFO Res. Doc. 2025/064."""

import numpy as np
import pandas as pd

from experiments.advice.wording import Wording
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.theme import DASHED, DOTTED, GREEN, INK, ORANGE, VERMILION, Style

_YEARS_BACK, _YEARS_AHEAD = 10, 5


def index_figure(words: Wording) -> Figure:
    """All charts have the same scales."""
    advice, adopted = words.advice, words.advice.adopted
    name, index = advice.checked, advice.indices[advice.checked]
    low, high = adopted.description.protocol.percentiles
    first, last = adopted.tested.start - _YEARS_BACK, advice.year + _YEARS_AHEAD
    real = pd.Series(index.values, dtype=float).reindex(range(first, advice.year))
    expected = advice.predictions.reset_index().query("year <= @last")
    limits = {check.name: check.limit for _, check in advice.outcomes}
    given = (
        advice.predictions[:0] if advice.predictions_given_catch is None else advice.predictions_given_catch
    ).reset_index()
    highest = np.nanmax([0.0, *real, *expected[high], *given[high], limits["low_index"], limits["status_trigger"]])
    x = Axis(words.language("names.year"), first - 0.5, last + 0.5, years=True)
    y = Axis(words.names.axis(f"index_{name}"), high=1.06 * highest or None)
    charts = []
    for model in adopted.weights:
        chart, band = Chart(x, y, words.names.model(model)), expected[expected["operating_model"] == model]
        band = band.set_index("year").reindex(range(first, last + 1))
        chart.band(band.index, band[low], band[high], Style(words("figure.outer", **words.band)))
        chart.band(band.index, band[25], band[75], Style(words("figure.inner"), opacity=0.35))
        chart.line(band.index, band[50], Style(words("figure.median")))
        if len(own := given[given["operating_model"] == model]):
            for percentile in (low, high):
                style = Style(words("figure.given_catch", **words.band), GREEN, width=1.4)
                chart.line(own["year"], own[percentile], style).points(own["year"], own[percentile], style)
        chart.horizontal(limits["low_index"], Style(words("figure.low_index"), ORANGE, DASHED, 1.4))
        chart.horizontal(limits["status_trigger"], Style(words.status_level, VERMILION, DOTTED, 1.4))
        observed = Style(words("figure.observed"), INK, width=1.4)
        charts.append(chart.line(real.index, real, observed).points(real.index, real, observed))
    return Figure("index", words("figure.caption", procedure=words.names.procedure(adopted.name)), charts)
