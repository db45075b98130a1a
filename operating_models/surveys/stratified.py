"""`kind = "stratified"` and `kind = "delta_lognormal"`."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from mse.language import Message
from mse.parts import Positive, Share
from mse.tables.cells import spans
from operating_models.surveys import estimators
from operating_models.surveys.survey import COLUMNS, Series, lognormal_limits, odd_years
from operating_models.surveys.tows import Tows

_HEAVIEST, _MANY_TOWS, _FEW_CATCHES = 10, 20, 0.7


class _ByStratum(Tows):
    years_stand_alone: ClassVar[bool] = True

    gives: Literal["total", "mean"] = Field(
        default="total", description="Σ area · mean, or that over the area sampled: a mean per tow."
    )
    times: Positive = Field(default=1.0, description="A factor on the result, to change its unit.")
    min_coverage: Share = Field(default=0.8, description="A year with less of the area sampled has no value.")

    @abstractmethod
    def _estimate(self, year: int, strata: list[np.ndarray], weights: np.ndarray) -> dict[str, float]: ...

    def series(self) -> Series:
        tows, areas = self.read(notes := list[Message]())
        rows = {}
        for year, own in tows.groupby("year"):
            strata = {name: values.to_numpy() for name, values in own.groupby("stratum")["value"]}
            area = areas[list(strata)].to_numpy()
            weights = self.times * area / (area.sum() if self.gives == "mean" else 1.0)
            row = {"tows": len(own), "positive": (own["value"] > 0).mean(), "coverage": area.sum() / areas.sum()}
            row |= {
                "empty_strata": len(areas) - len(area),
                "single_tows": sum(len(one) == 1 for one in strata.values()),
            }
            enough = row["coverage"] >= self.min_coverage - 1e-12
            rows[year] = row | (self._estimate(int(str(year)), [*strata.values()], weights) if enough else {})
        by_year = pd.DataFrame.from_dict(rows, "index").rename_axis("year")
        if self.effort:
            by_year["effort"] = tows.groupby("year")["effort"].median()
            notes += odd_years(by_year["effort"], by_year["effort"].median(), self.odd_effort)
        by_year = by_year.reindex(columns=[*COLUMNS, *by_year.columns.difference(COLUMNS, sort=False)])
        part = tows["value"] * tows["stratum"].map(areas) / tows.groupby(["year", "stratum"])["value"].transform("size")
        tows = tows.assign(share=part / part.groupby(tows["year"]).transform("sum"))
        heaviest = tows[tows["year"].map(by_year["value"]).notna()].nlargest(_HEAVIEST, "share")
        if len(most := heaviest[(heaviest["share"] > 0.5) & (heaviest["year"].map(by_year["tows"]) >= _MANY_TOWS)]):
            notes.append(Message("surveys.one_tow", {"years": spans(most["year"]), "lines": spans(most["line"])}))
        return Series(
            by_year, [*notes, *self._notes(by_year)], {"heaviest": heaviest.drop(columns=["value", "effort"])}
        )

    def _notes(self, by_year: pd.DataFrame) -> Iterator[Message]:
        known = by_year["value"].notna()
        found = {
            "poor_coverage": ~known,
            f"empty_strata.{self.gives}": known & (by_year["empty_strata"] > 0),
            "single_tows": known & (by_year["single_tows"] > 0),
            "few_catches": known
            & bool(self.catches)
            & (by_year["positive"] < _FEW_CATCHES * by_year["positive"].median()),
            "nothing_caught": by_year["value"] == 0,
        }
        for key, years in found.items():
            if years.any():
                least = round(100 * float(by_year["coverage"][years].min()), 1)
                yield Message(f"surveys.{key}", {"years": spans(by_year.index[years]), "percent": least})


class Stratified(_ByStratum):
    """The stratified mean of catch over effort, with its analytic CV and bias-corrected bootstrap limits."""

    kind: Literal["stratified"] = "stratified"
    bootstrap: int = Field(default=1000, ge=100, le=100_000, description="Resamples of each year's tows.")

    def _estimate(self, year: int, strata: list[np.ndarray], weights: np.ndarray) -> dict[str, float]:
        """Each year has a seed of its own, so that a new year changes no other."""
        means, variances = np.array([*map(estimators.plain_mean, strata)]).T
        if not (value := weights @ means):
            return {"value": 0.0}
        replicates = estimators.bootstrap(strata, weights, self.bootstrap, np.random.default_rng(year))
        lower, upper = estimators.bias_corrected_limits(value, replicates)
        found = {"value": value, "cv": np.sqrt(weights**2 @ variances) / value, "lower": lower, "upper": upper}
        return found | {"bootstrap_cv": replicates.std(ddof=1) / replicates.mean()}


class DeltaLognormal(_ByStratum):
    """Pennington's mean in each stratum, with lognormal limits. It takes positive catches as lognormal."""

    kind: Literal["delta_lognormal"] = "delta_lognormal"

    def _estimate(self, year: int, strata: list[np.ndarray], weights: np.ndarray) -> dict[str, float]:
        means, variances = np.array([*map(estimators.delta_mean, strata)]).T
        if not (value := weights @ means):
            return {"value": 0.0}
        log_sd = np.sqrt(np.log1p(weights**2 @ variances / value**2))
        return dict(lognormal_limits(pd.Series([value]), pd.Series([log_sd])).iloc[0].items())
