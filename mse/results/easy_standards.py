"""Standards that no catch could spoil, so that to pass them says nothing of a procedure."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from mse.language import Message
from mse.metrics import Growth, Metric
from mse.metrics.changes import ChangeMetric
from mse.metrics.metric import window_of
from mse.metrics.outcome import Outcome, OutcomeOf
from mse.results.description import Description
from mse.results.verdicts import Standard

SIMULATIONS = 200
"""Enough to tell which standards these are."""
_ABOUT_THE_STOCK = {"ssb", "biomass", "f"}
_NEXT_TO_NOTHING = 1e-9
_NEARLY_ALWAYS = 0.9


def easy_standards(
    description: Description, results: xr.Dataset, scores: pd.DataFrame, outcome: OutcomeOf
) -> Iterator[Message]:
    """One message for each set, which names its standards on the stock's size or on F that the hardest fishing meets.

    A standard is tried on a stock that is fished to nothing. The stock may survive any F, so a standard is also named
    if some procedure meets it with F nearly always at its cap.
    """
    ruined = cache(lambda model: _fished_to_nothing(description, results, outcome, model))
    for set_name, passes in scores[scores["verdict"] == "pass"].groupby("set", sort=False):
        weights = {model: weight for model, weight in description.weights(str(set_name)).items() if weight}
        capped, easy = _share_capped(description, results, weights), []
        for name, rows in passes.groupby("metric", sort=False):
            if _is_about_the_stock(metric := description.metrics[str(name)], description):
                found = metric.estimate(
                    [ruined(model).during(window_of(metric)) for model in weights], [*weights.values()]
                )
                standard = Standard(rows["at_least"].iloc[0], rows["at_most"].iloc[0])
                last = metric.after if isinstance(metric, Growth) else (window_of(metric) or (1, description.years))[1]
                hardest = capped.loc[rows["procedure"]].iloc[:, :last].mean(axis=1).max()
                if standard.met(found.value)[0] or hardest > _NEARLY_ALWAYS:
                    easy.append(name)
        if easy:
            yield Message("warnings.easy_standards", {"metrics": easy, "set": set_name}, "caveat")


def _is_about_the_stock(metric: Metric, description: Description) -> bool:
    if isinstance(metric, Growth | ChangeMetric):
        return isinstance(metric, Growth)
    series = {*metric.names()} - description.reference_points.keys()
    return bool(series) and series <= _ABOUT_THE_STOCK


def _projected(description: Description, results: xr.Dataset, name: str, model: str, years: int) -> np.ndarray:
    """A variable's first projection years on one model, shaped (procedure, simulation, year)."""
    start = description.operating_models[model].first_year - int(results.variables["year"].values[0])
    return results.variables[name][list(description.operating_models).index(model), ..., start : start + years].values


def _share_capped(description: Description, results: xr.Dataset, weights: Mapping[str, float]) -> pd.DataFrame:
    """By procedure and projection year."""
    flags = {model: _projected(description, results, "capped", model, description.years) for model in weights}
    return pd.DataFrame(sum(weights[model] * flags[model].mean(axis=1) for model in flags), [*description.procedures])


def _fished_to_nothing(description: Description, results: xr.Dataset, outcome: OutcomeOf, model: str) -> Outcome:
    """F is at its cap, and the stock is gone at once but for what is counted before any fishing.

    That is the first year's biomass, and also its SSB if the heaviest catch of that year left it as it was.
    """
    catch = np.nan_to_num(_projected(description, results, "catch", model, 1)).sum(axis=(1, 2))
    run = description.procedures_in(description.operating_models[model].set)
    real = outcome(model, [list(description.procedures)[catch.argmax()] if catch.any() else run[0]])
    series = dict(zip(("ssb", "biomass"), np.tile(_NEXT_TO_NOTHING * real.unfished_ssb, (2, 1, 1, 1)), strict=True))
    series["biomass"][..., 0] = real["biomass"][..., 0]
    if catch.any() and np.allclose(real["ssb"][..., 0], real.unfished_ssb[:, 0], rtol=_NEXT_TO_NOTHING, atol=0):
        series["ssb"][..., 0] = real["ssb"][..., 0]
    series["f"] = np.full_like(series["ssb"], description.max_f)
    return replace(real, series=series.__getitem__, replicates={})
