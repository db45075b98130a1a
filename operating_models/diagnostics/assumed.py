"""What an operating model assumes of the future, drawn beside the past that it came from."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np

from mse.engine.blocks import FixedF
from mse.engine.loop import project
from mse.engine.scenario import Scenario
from mse.engine.streams import Streams
from mse.engine.year import whole_truth
from mse.equations.length import log_length
from mse.errors import InputError
from mse.history import History, calendar_years, index_names, take
from mse.language import Language
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.theme import BLUE, DASHED, GREY, INK, VERMILION, Style, series_style
from operating_models.contracts import Fit
from operating_models.diagnostics.figures import GUIDE, by_year, yearly
from operating_models.dynamics.age_structured.history import array, stated
from operating_models.dynamics.age_structured.lengths import fit_cohorts, fit_curve

_DRAWS, _AGES_DRAWN, _COHORTS_DRAWN = range(100), 5, 8
_KEPT = ("ssb", "f", "recruitment", "natural_mortality")
_LEVELS = (0.05, 0.5, 0.95)


@dataclass
class ModelFigures:
    """Each method gives no chart where the model has nothing of its kind."""

    scenario: Scenario
    fit: Fit | None
    streams: Streams
    say: Language
    regression_years: tuple[int, int] | None = None
    """Those of selectivity on recruitment."""

    @property
    def history(self) -> History:
        return self.scenario.model.history

    @cached_property
    def _projected(self) -> tuple[Any, Any]:
        """What was laid out, and the truth with no fishing, shaped (simulation, year, ...)."""
        layout = self.scenario.lay_out(self.streams)
        truth = project(layout, (FixedF(np.zeros(1)),), whole_truth)
        return layout.draws.model, {name: np.asarray(getattr(truth, name))[0] for name in _KEPT}

    @property
    def _years(self) -> tuple[np.ndarray, np.ndarray]:
        return calendar_years(self.history), self.scenario.first_year + np.arange(self.streams.years)

    def figures(self) -> Iterator[Figure]:
        subjects = ["draws", "indices"]
        if "numbers" in self.history:
            subjects += ["numbers", "selectivity", "mortality", "lengths", "weights"]
        for subject in subjects:
            if charts := list(getattr(self, f"_{subject}")()):
                yield Figure(f"{subject}-{self.scenario.name}", self.say(f"assumed.caption.{subject}"), charts)

    def _word(self, key: str, **values: Any) -> str:
        return self.say(f"assumed.{key}", **values)

    def _draws(self) -> Iterator[Chart]:
        (past, future), estimates = self._years, yearly(self.fit.estimates) if self.fit else {}
        for name in ("ssb", "f", "recruitment"):
            if np.isnan(before := take(self.history, name, _DRAWS, "year")).all():
                continue
            shown = "biomass" if name == "ssb" and "numbers" not in self.history else name
            chart = by_year(self.say, Axis(self._word(f"axis.{shown}")))
            spans = [
                (past, before, "past", BLUE),
                *[(future, self._projected[1][name], "future", VERMILION)] * (name != "f"),
            ]
            for years, values, label, colour in spans:
                low, median, high = np.quantile(values, _LEVELS, axis=0)
                style = Style(self._word(label), colour)
                chart.band(years, low, high, style).line(years, median, style)
            if shown in estimates:
                chart.line(
                    estimates[shown].index, estimates[shown]["estimate"], Style(self._word("fit"), INK, DASHED, 1.2)
                )
            yield chart

    def _indices(self) -> Iterator[Chart]:
        years, seen = self._years[0], self.history["observed_index"]
        predicted = np.median(take(self.history, "predicted_index", _DRAWS, "year", "index"), axis=0)
        for name, line in zip(index_names(self.history), predicted.T, strict=True):
            chart = by_year(self.say, Axis(name)).line(years, line, Style(self._word("past")))
            yield chart.points(
                seen["observation_year"], seen.sel(index=name), Style(self._word("data"), INK, width=1.2)
            )

    def _numbers(self) -> Iterator[Chart]:
        if not self.fit or "stock" not in self.fit.arrays:
            return
        fitted, drawn = self.fit.arrays["stock"]["numbers"], self.history["numbers"].median("simulation")
        for age in self._ages():
            chart = by_year(self.say, Axis(self._word("axis.numbers")), self._age(age))
            chart.line(drawn["year"], drawn.isel(age=age), Style(self._word("past")))
            yield chart.line(fitted["year"], fitted.isel(age=age), Style(self._word("fit"), INK, DASHED, 1.2))

    def _ages(self) -> list[int]:
        return sorted({*np.linspace(0, self.history.sizes["age"] - 1, _AGES_DRAWN).round().astype(int).tolist()})

    def _age(self, place: int) -> str:
        return self._word("age", age=int(self.history["age"][place]))

    def _at_age(self, key: str, past: np.ndarray, future: np.ndarray) -> Chart:
        """Of the first simulation, since a median would hide the yearly changes."""
        chart, years = by_year(self.say, Axis(self._word(f"axis.{key}"))), np.concatenate(self._years)
        values = np.concatenate([past[0], future[0]])
        for at, age in enumerate(self._ages()):
            chart.line(years, values[:, age], series_style(at, self._age(age)))
        return chart.vertical(self.scenario.first_year - 0.5, GUIDE)

    def _scatter(self, across: str, up: str, x: np.ndarray, y: np.ndarray) -> Chart:
        chart = Chart(Axis(self._word(f"axis.{across}"), zero=False), Axis(self._word(f"axis.{up}"), zero=False))
        return chart.points(x, y, Style(self._word("years"), GREY, width=1.1))

    def _selectivity(self) -> Iterator[Chart]:
        laid_out, responses = self._projected[0], vars(self.scenario.model)["responses"]
        numbers, future = array(self.history, "numbers"), np.array(laid_out.selectivity[:1])
        if responses:
            recruits = np.zeros(future.shape[1:]) + self._projected[1]["recruitment"][0, :, None]
            respond = jax.tree.map(lambda values: values[0], responses.selectivity)
            future = np.array([[respond(row, given) for row, given in zip(recruits, future[0], strict=True)]])
        yield self._at_age("selectivity", array(self.history, "selectivity"), future)
        for name in (one for one in ("a50", "k") if f"selectivity_{one}" in self.history):
            x, y = (
                np.log(np.median(numbers[..., 0], axis=0)),
                np.median(array(self.history, f"selectivity_{name}"), axis=0),
            )
            first, last = self.regression_years or self._years[0][[0, -1]]
            used = (self._years[0] >= first) & (self._years[0] <= last)
            if np.ptp(y[used]) > 0:
                ends, chart = (
                    np.array([x[used].min(), x[used].max()]),
                    self._scatter("log_recruits", name, x[used], y[used]),
                )
                yield chart.line(
                    ends, np.polyval(np.polyfit(x[used], y[used], 1), ends), Style(self._word("line"), INK)
                )

    def _mortality(self) -> Iterator[Chart]:
        past, future = array(self.history, "natural_mortality"), self._projected[1]["natural_mortality"]
        yield self._at_age("m", past, future if future.ndim == 3 else self._projected[0].natural_mortality)
        if "m_slope" not in self.history or "observed_survey_numbers" not in self.history:
            return
        lag, count = int(stated(self.history, "m_lag") or 1), past.shape[1]
        seen = array(self.history, "observed_survey_numbers")[:count]
        chart = self._scatter("survey_numbers", "m", seen[: count - lag], np.median(past[:, lag:, -1], axis=0))
        across = np.linspace(0, np.nanmax(seen), 40)
        curves = np.exp(array(self.history, "m_intercept")[:, -1:] + array(self.history, "m_slope")[:, None] * across)
        yield chart.line(across, np.minimum(np.median(curves, axis=0), past.max()), Style(self._word("line"), INK))
        expected = np.median(array(self.history, "numbers").sum(axis=-1), axis=0)
        yield self._scatter("model_numbers", "survey_numbers", expected, seen)

    def _lengths(self) -> Iterator[Chart]:
        ages, axes = self.history["age"].values, (Axis(self.say("fit_pages.age")), Axis(self._word("axis.length")))
        if "length_by_month" in self.history:
            low, median, high = np.quantile(array(self.history, "length_by_month")[..., 0], _LEVELS, axis=0)
            yield Chart(*axes).band(ages, low, high, style := Style(self._word("past"))).line(ages, median, style)
        if "length" not in self.history:
            return
        true_ages = ages + (stated(self.history, "length_time") or 0.0)
        for region, seen in zip(
            self.history["region"].values, array(self.history, "length").swapaxes(0, 1), strict=True
        ):
            year, age = np.nonzero(seen > 0)
            if not len(year):
                continue
            chart = Chart(*axes, str(region)).points(
                true_ages[age], seen[year, age], Style(self._word("data"), GREY, width=0.7)
            )
            with suppress(InputError):
                for label, used, colour in (
                    ("all_years", year >= 0, INK),
                    ("last_years", year > year.max() - 5, VERMILION),
                ):
                    curve = fit_curve(true_ages[age[used]], seen[year, age][used])
                    chart.line(true_ages, np.exp(log_length(true_ages, *curve)), Style(self._word(label), colour))
            yield chart
            with suppress(InputError):
                cohort = year - age + len(ages) - 1
                curves = fit_cohorts(cohort, true_ages[age], seen[year, age], cohort.max() + 1)
                chart = by_year(self.say, axes[1], self._word("cohorts", region=region))
                for one in np.unique(np.linspace(cohort.min(), cohort.max(), _COHORTS_DRAWN + 2)[1:-1].astype(int)):
                    when, own = self._years[0][0] + one - len(ages) + 1 + np.arange(len(ages)), cohort == one
                    chart.points(when[age[own]], seen[year, age][own], Style(self._word("data"), GREY, width=0.7))
                    chart.line(
                        when, np.exp(log_length(true_ages, *curves[one])), Style(self._word("cohort"), BLUE, width=1)
                    )
                yield chart

    def _weights(self) -> Iterator[Chart]:
        laid_out, stock, catch = (
            self._projected[0],
            *(array(self.history, f"{one}_weight") for one in ("stock", "catch")),
        )
        yield self._at_age("stock_weight", stock, laid_out.stock_weight)
        with np.errstate(divide="ignore", invalid="ignore"):
            yield self._at_age("weight_ratio", catch[:1] / stock[:1], laid_out.catch_weight / laid_out.stock_weight)
            yield self._at_age(
                "maturity", array(self.history, "maturity"), laid_out.mature_weight / laid_out.stock_weight
            )
