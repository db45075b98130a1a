"""The default state-space model of catch-at-age data, and its simplifications."""

from pathlib import Path
from typing import Any

import numpy as np

from experiments.from_data.proposal import Proposal, Step
from mse.language import Language
from operating_models.assessment_data import AssessmentData, read_assessment

_FEWEST_FOR_AN_SD = 8
"""A shorter index can be fitted exactly, which would take its estimated error to zero."""


def propose(source: Path) -> Proposal:
    data = read_assessment(source)
    series = "; ".join(
        f"{heading}: {', '.join(one.name for one in group)}"
        for heading, group in (("Fleets", data.fleets), ("indices", data.indices))
    )
    about = (
        f"A state-space catch-at-age model of {data.years[0]}–{data.years[-1]}, "
        f"ages {data.ages[0]}–{data.ages[-1]}+. {series}."
    )
    keys: dict[str, Any] = {
        "kind": "state_space",
        "data": source,
        "recruitment": {"kind": "mean"},
        "survival": {"kind": "random", "correlation": "iid"},
        "natural_mortality": {"kind": "fixed"},
        "every_fleet": _modelled("as_in_file"),
        "every_index": _modelled("as_in_file"),
    }
    if short := _short_indices(data):
        keys["indices"] = {name: {"estimate_sd": False} for name in short}
    return Proposal(about, keys, list(map(Language().say, data.notes)), _STEPS, _COMMENTS)


def _short_indices(data: AssessmentData) -> list[str]:
    return [one.name for one in data.indices if not one.cv_stated and np.isfinite(one.total).sum() < _FEWEST_FOR_AN_SD]


def _modelled(selectivity: str, composition: str = "dirichlet_miss0", **others: Any) -> dict[str, Any]:
    return {"selectivity": {"kind": selectivity}, "composition": composition, **others}


def _every_series(**keys: Any) -> dict[str, Any]:
    return {"every_fleet": _modelled("logistic", **keys), "every_index": _modelled("logistic", **keys)}


_STEPS = (
    Step("each fleet and index has one logistic selectivity curve", _every_series()),
    Step("survival has no random deviations", {"survival": {"kind": "exact"}}),
)
_COMMENTS = {
    "recruitment": 'Random about a "mean", or about a "beverton_holt" or "ricker" curve; or "fixed_effects".',
    "survival": '"exact", or "random" with a correlation of "iid", "ar1_a", "ar1_y" or "2dar1".',
    "natural_mortality": '"fixed" takes M from the data, or from value = 0.2. It may be "estimated".',
    "every_fleet": 'Selectivity is "as_in_file", "logistic", "double_logistic" or "age_specific", perhaps with '
    "blocks = [years].",
    "every_index": "The same keys, and q_blocks = [years]. For one index, write indices.NAME = { … }.",
    "indices": "These are too short for their error to be estimated.",
}
