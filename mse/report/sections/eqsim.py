"""The figure behind EqSim's reference points."""

import numpy as np

from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.theme import DASHED, GREY, INK, Style, series_style
from mse.report.findings.series import past, weights_in
from mse.report.sections.names import Names
from mse.results.evaluation import Evaluation


def eqsim_figure(evaluation: Evaluation, language: Language, set_name: str) -> Figure | None:
    """Of the set's first model."""
    names, model = Names(evaluation, language), next(iter(weights_in(evaluation, set_name)))
    curves = evaluation.results.sel(operating_model=model)
    if "eqsim_f" not in curves or curves["eqsim_f"].isnull().all():
        return None

    def banded(x: str, y: str, across: str, up: str) -> Chart:
        places, (low, median, high) = curves[f"eqsim_{x}"].values, curves[f"eqsim_{y}"].values
        chart = Chart(Axis(across), Axis(up, high=None if x == "parents" else 2 * float(median.max())))
        return chart.band(places, low, high, Style(language("eqsim.band"))).line(
            places, median, Style(language("assessing.median"))
        )

    pairs = banded("parents", "recruits", names.axis("ssb"), names.axis("recruitment"))
    ssb, recruits = (np.median(past(evaluation, model, name), axis=0) for name in ("ssb", "recruitment"))
    lag = int(curves["recruitment_age"])
    pairs.points(ssb[: len(ssb) - lag], recruits[lag:], Style(language("eqsim.pairs"), INK, width=1.1))
    risk = Chart(Axis(names.axis("f")), Axis(language("eqsim.risk"), share=True)).line(
        curves["eqsim_f"], curves["eqsim_risk"]
    )
    charts = [banded("f", name, names.axis("f"), names.axis(name)) for name in ("landings", "ssb")]
    charts.append(risk.horizontal([0.05, 0.5], Style(colour=GREY, dash=DASHED, width=1)))
    points = [
        name for name, one in evaluation.description.reference_points.items() if one.settings.get("kind") == "eqsim"
    ]
    for at, name in enumerate(points, 1):
        for chart in charts:
            chart.vertical(evaluation.points(model)[name][0], series_style(at, names.point(name)))
    return Figure(names.file("eqsim", set_name), language("eqsim.caption", model=names.model(model)), [pairs, *charts])
