"""A parameter's prior beside its posterior."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.theme import DASHED, GREY, Style

_BINS = 80


def prior_and_posterior(prior: np.ndarray, posterior: np.ndarray, label: str, language: Language) -> Chart:
    """From draws of each, with the highest density drawn as 1. A prior that is all NaN is improper, and is left out."""
    styles = (Style(language("bayesian.prior"), GREY, DASHED), Style(language("bayesian.posterior")))
    known = [(draws[np.isfinite(draws)], style) for draws, style in zip((prior, posterior), styles, strict=True)]
    known = [(draws, style) for draws, style in known if draws.size]
    ends = np.array([np.quantile(draws, [0.001, 0.99]) for draws, _ in known])
    edges = np.histogram_bin_edges(ends, _BINS)
    heights = [gaussian_filter1d(np.histogram(draws, edges)[0] / draws.size, 1.5) for draws, _ in known]
    chart = Chart(Axis(label, zero=False), Axis(language("bayesian.density")), height=120)
    for height, (_, style) in zip(heights, known, strict=True):
        middles, relative = (edges[:-1] + edges[1:]) / 2, height / np.max(heights)
        chart.band(middles, 0, relative, style).line(middles, relative, style)
    return chart
