"""Results as a file for Slick, the viewer in which many commissions compare procedures."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.language import Language
from mse.metrics.averages import QuantileMetric, level_of
from mse.metrics.metric import Metric, ShareMetric, window_of
from mse.metrics.outcome import Outcome
from mse.metrics.probabilities import is_read_from_yearly
from mse.pages.theme import COLOURS
from mse.report.findings.series import MOST_SIMULATIONS, future, past, ratio
from mse.report.rds import S4, WithAttributes, data_frame, rds
from mse.report.sections.kobe import kobe_axes
from mse.report.sections.metrics import meaning
from mse.report.sections.names import Names
from mse.results.evaluation import Evaluation

_MOST_VALUES = 20_000_000
"""In the array of time series. Fewer simulations are written where all would pass it."""
_SERIES = ("ssb", "catch", "f")
_NO_VALUE = WithAttributes(np.array([np.nan]), {"dim": np.array([1])})
"""Slick leaves out a chart that has this."""


def slick_file(evaluation: Evaluation, language: Language) -> bytes:
    return rds(_Slick(evaluation, language).whole())


def _part(name: str, codes: Sequence[str], labels: Sequence[str], meanings: Sequence[str], **slots: Any) -> S4:
    shared = {"Code": tuple(codes), "Label": tuple(labels), "Description": tuple(meanings), "Preset": []}
    return S4(name, "Slick", shared | ({} if name == "MPs" else {"Misc": []}) | slots)


def _as_text(text: str) -> str:
    """For the introduction, which Slick reads as Markdown and HTML."""
    return re.sub(r"[<>&*_`\[\]\\#]", lambda found: f"&#{ord(found[0])};", text)


def _by_simulation(metric: Metric, outcome: Outcome) -> np.ndarray:
    """Shaped (procedure, simulation)."""
    outcome = outcome.during(window_of(metric))
    if isinstance(metric, QuantileMetric):
        yearly = np.ma.masked_invalid(metric.yearly(outcome))
        return np.nanquantile(
            np.where(yearly.count(-1)[..., None], yearly.filled(np.nan), 0.0), level_of(metric), axis=-1
        )
    return metric.per_simulation(outcome)


class _Slick:
    def __init__(self, evaluation: Evaluation, language: Language) -> None:
        self.whole_run, self.description, self.say = evaluation, evaluation.description, language
        self.names = Names(evaluation, language)
        self.models, self.procedures = list(self.description.operating_models), list(self.description.procedures)
        if not self.description.metrics:
            raise InputError("Slick shows metrics, and this experiment has none.")
        past_years, years = (evaluation.results[name].values for name in ("history_year", "year"))
        self.years, self.past_years, self.future_years = np.union1d(past_years, years), past_years, years
        size = len(self.models) * len(self.procedures) * len(_SERIES) * len(self.years)
        self.evaluation = evaluation.first(max(2, min(MOST_SIMULATIONS, _MOST_VALUES // size)))
        self.simulations = self.evaluation.results.sizes["simulation"]

    def whole(self) -> S4:
        names, metrics = self.names, self.description.metrics
        labels, values = [*map(names.procedure, self.procedures)], self.by_model(list(metrics))
        colours = tuple(COLOURS[at % len(COLOURS)] for at in range(len(labels)))
        shares = [
            name for name, metric in metrics.items() if isinstance(metric, ShareMetric) and metric.at_most is None
        ]
        spread = [name for name, metric in metrics.items() if not is_read_from_yearly(metric)]
        known = np.ma.masked_invalid(values)
        limits = {"MinValue": known.min(axis=(0, 1)).filled(0.0), "MaxValue": known.max(axis=(0, 1)).filled(1.0)}
        slots = {
            "Title": names.title,
            "Subtitle": names.subtitle,
            "Date": date.today().isoformat(),
            **dict.fromkeys(("Author", "Email", "Institution"), ""),
            "Introduction": self.introduction(),
            "MPs": _part("MPs", self.procedures, labels, labels, Color=colours),
            "OMs": self.operating_models(),
            "Boxplot": self.chart("Boxplot", spread, self.by_simulation(spread), Defaults=["overall", "boxplot"]),
            "Kobe": self.kobe(),
            "Quilt": self.chart("Quilt", list(metrics), values, Color=("darkblue", "lightblue"), **limits),
            "Spider": self.chart("Spider", shares, self.by_model(shares)),
            "Timeseries": self.time_series(),
            "Tradeoff": self.chart("Tradeoff", list(metrics), values),
        }
        return S4("Slick", "Slick", slots)

    def introduction(self) -> str:
        """Slick has no place for weights or warnings but this."""
        said = [self.names.notice, self.say("slick.introduction", count=self.simulations)]
        said += [self.names.message(one) for one in self.whole_run.warnings if one.seriousness == "caveat"]
        return "\n\n".join(map(_as_text, filter(None, said)))

    def operating_models(self) -> S4:
        stated, names = self.description.operating_models, self.names
        sets, set_title, model_title = self.description.sets, self.say("slick.set"), self.say("slick.model")
        rows = [(set_title, name, names.set(name)) for name in sets]
        for name, model in stated.items():
            weight = self.description.weights(model.set)[name]
            rows.append((model_title, name, self.say("slick.weighted", model=names.model(name), weight=weight)))
        design = {set_title: [model.set for model in stated.values()], model_title: self.models}
        presets = {
            names.set(name): [np.array([at + 1.0]), np.flatnonzero(np.array(design[set_title]) == name) + 1.0]
            for at, name in enumerate(sets)
        }
        factors = dict(zip(("Factor", "Level", "Description"), zip(*rows, strict=True), strict=True))
        return S4("OMs", "Slick", {"Factors": data_frame(factors), "Design": data_frame(design), "Preset": presets})

    def chart(self, name: str, metrics: list[str], values: np.ndarray, **slots: Any) -> S4:
        meanings = [meaning(self.description.metrics[one], self.names) for one in metrics]
        labels = [*map(self.names.metric, metrics)]
        return _part(name, metrics, labels, meanings, Value=values if metrics else _NO_VALUE, **slots)

    def by_model(self, metrics: list[str]) -> np.ndarray:
        """Shaped (model, procedure, metric), from every simulation."""
        found = {
            (one.operating_model, one.procedure, one.metric): one.value for one in self.whole_run.by_model.itertuples()
        }
        rows = [
            [[found.get((model, one, name), np.nan) for name in metrics] for one in self.procedures]
            for model in self.models
        ]
        return np.where(np.isfinite(rows), rows, np.nan)

    def by_simulation(self, metrics: list[str]) -> np.ndarray:
        values = np.full((self.simulations, len(self.models), len(self.procedures), len(metrics)), np.nan)
        for at, (model, stated) in enumerate(self.description.operating_models.items()):
            run, judged = self.description.procedures_in(stated.set), self.description.metrics_in(stated.set)
            rows, outcome = [*map(self.procedures.index, run)], self.evaluation.outcome(model, run)
            for column, name in enumerate(metrics):
                if run and name in judged:
                    values[:, at, rows, column] = _by_simulation(self.description.metrics[name], outcome).T
        return values

    def projected(self, series: str, over: str | None = None) -> np.ndarray:
        """Shaped (simulation, model, procedure, projection year)."""
        found = [future(self.evaluation, model, series, self.procedures) for model in self.models]
        if over:
            found = [
                ratio(one, self.evaluation.points(model)[over][:, None])
                for model, one in zip(self.models, found, strict=True)
            ]
        return np.transpose(found, (2, 0, 1, 3))

    def kobe(self) -> S4:
        axes = kobe_axes(self.whole_run, next(iter(self.description.sets))) or ()
        labels = [f"{self.names.series(series)} / {self.names.point(point)}" for series, point in axes]
        return _part(
            "Kobe",
            [f"{series}/{point}" for series, point in axes],
            labels,
            labels,
            Time=self.future_years.astype(float),
            TimeLab=self.say("names.year"),
            Value=np.stack([self.projected(*pair) for pair in axes], axis=3) if axes else _NO_VALUE,
            Target=np.ones(2),
            Limit=None,
            Defaults=[],
            TimeTerminal=np.zeros(0),
        )

    def time_series(self) -> S4:
        values = np.full(
            (self.simulations, len(self.models), len(self.procedures), len(_SERIES), len(self.years)), np.nan
        )
        for at, series in enumerate(_SERIES):
            own, later = values[:, :, :, at], np.isin(self.years, self.future_years)
            earlier = np.stack([past(self.evaluation, model, series) for model in self.models], axis=1)
            own[..., np.isin(self.years, self.past_years)] = earlier[:, :, None]
            own[..., later] = np.where(np.isnan(projected := self.projected(series)), own[..., later], projected)
        labels = [*map(self.names.axis, _SERIES)]
        return _part(
            "Timeseries",
            _SERIES,
            labels,
            labels,
            Time=self.years.astype(float),
            TimeNow=float(self.future_years[0] - 1),
            TimeLab=self.say("names.year"),
            Value=values,
            Target=None,
            Limit=None,
            RefPoints=[],
        )
