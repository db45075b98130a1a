"""The plainest state-space model of catch-at-age data, and its simplifications.

These serve if none of the fuller models of `structures` can be used.
"""

import re
from typing import Any

from experiments.new_experiment.proposal import Proposal, Step
from experiments.new_experiment.structures import compare
from mse.language import Message
from mse.tables.read_as import ReadAs
from mse.tables.source import Home
from operating_models.formats.assessment_data import Index, read_assessment
from operating_models.formats.columns.headings import words_of

_FEWEST_FOR_AN_SD = 8
"""A shorter index can be fitted exactly, which would take its estimated error to zero."""
_MEASURES = {"fishable_biomass": r"fishable|exploitable|fsb|commercial", "total_biomass": r"total|tsb"}
"""What the name of a survey without ages may say of it."""


def propose(source: Home, last_year: int | None = None, read_as: ReadAs | None = None) -> Proposal:
    data = read_assessment(source, last_year=last_year, read_as=read_as)
    about = Message(
        "new.about.ages", {"years": f"{data.years[0]}–{data.years[-1]}", "ages": f"{data.ages[0]}–{data.ages[-1]}"}
    )
    has_curves = bool(data.fleets[0].selectivity)
    keys: dict[str, Any] = {
        "kind": "state_space",
        "data": source,
        **({"read_as": dict(read_as.meanings)} if read_as and read_as.meanings else {}),
        **({} if last_year is None else {"last_year": last_year}),
        "recruitment": {"kind": "mean"},
        "survival": {"kind": "random", "correlation": "iid"},
        "natural_mortality": {"kind": "fixed"},
        "every_fleet": _modelled("as_in_file" if has_curves else "logistic"),
        "every_index": _modelled("as_in_file" if has_curves else "age_specific"),
    }
    if exceptions := {index.name: own for index in data.indices if (own := _own_keys(index))}:
        keys["indices"] = exceptions
    return Proposal(about, keys, [], _STEPS, True, compare)


def _modelled(selectivity: str, composition: str = "dirichlet_miss0", **others: Any) -> dict[str, Any]:
    return {"selectivity": {"kind": selectivity}, "composition": composition, **others}


def _own_keys(index: Index) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if not index.cv_stated and (index.total > 0).sum() < _FEWEST_FOR_AN_SD:
        keys["estimate_sd"] = False
    if index.measure:
        named = (
            measure for measure, words in _MEASURES.items() if re.search(rf"\b(?:{words})\b", words_of(index.name))
        )
        keys["measure"] = next(named, index.measure)
    elif index.selectivity and not index.has_composition:
        keys["selectivity"] = {"kind": "as_in_file"}
    return keys


_FIXED_ERRORS = _modelled("logistic", "multinomial", sample_size=50, estimate_sd=False)
_STEPS = (
    Step(
        Message("new.step.logistic"),
        {"every_fleet": _modelled("logistic"), "every_index": _modelled("logistic")},
    ),
    Step(Message("new.step.exact_survival"), {"survival": {"kind": "exact"}}),
    Step(
        Message("new.step.fixed_errors"),
        {"every_fleet": _FIXED_ERRORS, "every_index": _FIXED_ERRORS},
    ),
)
