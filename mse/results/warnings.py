"""What went wrong or was assumed in a run, counted: no number is changed in silence."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.language import Message
from mse.metrics import Growth, Probability, Risk
from mse.metrics.outcome import OutcomeOf
from mse.results.description import Description

_NAMED = 8
_ENOUGH_FOR_RISK_3 = 1000
"""Simulations. ICES's guidelines for evaluations (WKGMSE2, 2019) start from this many."""


def run_warnings(
    description: Description, results: xr.Dataset, scores: pd.DataFrame, outcome: OutcomeOf
) -> Iterator[Message]:
    if any(model.synthetic for model in description.operating_models.values()):
        yield Message("warnings.synthetic")
    for flag in ("capped", "fallback"):
        yield from _flagged(description, results.variables[flag], flag)
    for (set_name, metric), _ in scores[scores["value"].isna()].groupby(["set", "metric"], sort=False):
        yield Message("warnings.undefined_metric", {"metric": metric, "set": set_name})
    yield from _unpreventable_declines(description, scores, outcome)
    yield from _biased_risks(description, scores, results.sizes["simulation"])


def _biased_risks(description: Description, scores: pd.DataFrame, simulations: int) -> Iterator[Message]:
    """A caveat where the bias may be what fails a procedure."""
    for name, metric in description.metrics.items():
        if isinstance(metric, Risk) and metric.type == 3:
            rows = scores[scores["metric"] == name]
            decides = ((rows["verdict"] == "fail") & rows["close_call"]).any()
            if decides or (simulations < _ENOUGH_FOR_RISK_3 and (rows["standard_error"] > 0).any()):
                values = {"metric": name, "count": simulations}
                yield Message("warnings.risk_3", values, "caveat" if decides else "warning")


def _flagged(description: Description, flags: xr.Variable, flag: str) -> Iterator[Message]:
    """For the procedures worst affected, the share of their simulated years that carry a flag."""
    counts = np.array([flags[model].values.sum(axis=(1, 2), dtype=int) for model in range(flags.shape[0])])
    affected = [place for place in np.argsort(-counts.sum(axis=0), kind="stable") if counts[:, place].any()]
    names = list(description.procedures)
    for place in affected[:_NAMED]:
        sets = description.procedures[names[place]].sets or description.sets
        models = sum(model.set in sets for model in description.operating_models.values())
        count, total = int(counts[:, place].sum()), models * flags.shape[2] * description.years
        values: dict[str, Any] = {"procedure": names[place], "count": count, "total": total}
        values["percent"] = 100 * count / total
        if flag == "fallback" and "estimator" in description.procedures[names[place]].settings:
            yield Message("assessing.failed_fits", values, "caveat")
        else:
            yield Message(f"warnings.{flag}", values)
    if len(affected) > _NAMED:
        yield Message(f"warnings.{flag}_more", {"count": len(affected) - _NAMED})


def _unpreventable_declines(description: Description, scores: pd.DataFrame, outcome: OutcomeOf) -> Iterator[Message]:
    """A caveat where they help some procedure to pass."""
    any_procedure, passes = list(description.procedures)[:1], scores[scores["verdict"] == "pass"]
    for set_name in description.sets:
        for name in description.metrics_in(set_name):
            if isinstance(metric := description.metrics[name], Growth):
                share = sum(
                    weight * metric.unpreventable(outcome(model, any_procedure)).mean()
                    for model, weight in description.weights(set_name).items()
                )
                if share >= 0.1:
                    key = "warnings.unpreventable_keeping" if metric.unfished_share else "warnings.unpreventable"
                    values = {
                        "metric": name,
                        "set": set_name,
                        "percent": 100 * share,
                        "kept": 100 * metric.unfished_share,
                    }
                    helps = ((passes["set"] == set_name) & (passes["metric"] == name)).any()
                    yield Message(key, values, "caveat" if helps else "warning")


def too_few_to_show(description: Description, scores: pd.DataFrame, simulations: int) -> Iterator[Message]:
    """A risk that never came about has no standard error, but may be as high as 3 in the number of simulations."""
    is_risk = [isinstance(description.metrics[name], Probability | Risk) for name in scores["metric"]]
    allowed = np.minimum(scores["at_most"], 1 - scores["at_least"])
    unseen = scores["value"].isin([0, 1]) & (scores["verdict"] == "pass") & np.array(is_risk, bool)
    if (doubtful := unseen & (allowed > 0) & (allowed < 3 / simulations)).any():
        values = {"procedures": list(dict.fromkeys(scores["procedure"][doubtful])), "count": simulations}
        yield Message("warnings.too_few_to_show", values | {"percent": min(round(300 / simulations, 1), 100)}, "caveat")
