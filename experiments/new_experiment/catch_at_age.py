"""The plainest state-space model of catch-at-age data, and its simplifications.

These serve if none of the fuller models of `structures` can be used.
"""

from typing import Any

from experiments.new_experiment.proposal import Proposal, Step
from experiments.new_experiment.structures import compare
from mse.language import Language
from mse.tables.source import Home
from operating_models.formats.assessment_data import Index, read_assessment

_FEWEST_FOR_AN_SD = 8
"""A shorter index can be fitted exactly, which would take its estimated error to zero."""


def propose(source: Home, last_year: int | None = None) -> Proposal:
    data = read_assessment(source, last_year=last_year)
    series = "; ".join(
        f"{heading}: {', '.join(one.name for one in group)}"
        for heading, group in (("Fleets", data.fleets), ("indices", data.indices))
    )
    about = (
        f"A state-space catch-at-age model of {data.years[0]}–{data.years[-1]}, "
        f"ages {data.ages[0]}–{data.ages[-1]}+. {series}."
    )
    has_curves = bool(data.fleets[0].selectivity)
    keys: dict[str, Any] = {
        "kind": "state_space",
        "data": source,
        **({} if last_year is None else {"last_year": last_year}),
        "recruitment": {"kind": "mean"},
        "survival": {"kind": "random", "correlation": "iid"},
        "natural_mortality": {"kind": "fixed"},
        "every_fleet": _modelled("as_in_file" if has_curves else "logistic"),
        "every_index": _modelled("as_in_file" if has_curves else "age_specific"),
    }
    if exceptions := {index.name: own for index in data.indices if (own := _own_keys(index))}:
        keys["indices"] = exceptions
    return Proposal(about, keys, list(map(Language().say, data.notes)), _STEPS, _COMMENTS, True, compare)


def _modelled(selectivity: str, composition: str = "dirichlet_miss0", **others: Any) -> dict[str, Any]:
    return {"selectivity": {"kind": selectivity}, "composition": composition, **others}


def _own_keys(index: Index) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if not index.cv_stated and (index.total > 0).sum() < _FEWEST_FOR_AN_SD:
        keys["estimate_sd"] = False
    if index.selectivity and not index.has_composition:
        keys["selectivity"] = {"kind": "as_in_file"}
    return keys


_FIXED_ERRORS = _modelled("logistic", "multinomial", sample_size=50, estimate_sd=False)
_STEPS = (
    Step(
        "each fleet and index has one logistic selectivity curve",
        {"every_fleet": _modelled("logistic"), "every_index": _modelled("logistic")},
    ),
    Step("survival has no random deviations", {"survival": {"kind": "exact"}}),
    Step(
        "no observation error is estimated, and each age composition is a multinomial sample of 50",
        {"every_fleet": _FIXED_ERRORS, "every_index": _FIXED_ERRORS},
    ),
)
_COMMENTS = {
    "recruitment": 'Random about a "mean", or about a "beverton_holt" or "ricker" curve; or "fixed_effects".',
    "survival": '"exact", or "random" with a correlation of "iid", "ar1_a", "ar1_y" or "2dar1".',
    "natural_mortality": '"fixed" takes M from the data, or from value = 0.2. It may be "estimated", and may have '
    'random_effects = "random_walk".',
    "fishing_mortality": 'A "random_walk", or "fixed_effects".',
    "fleets": "Keys that differ for one fleet. A precision is about the effective number of fish aged in a year.",
    "every_fleet": 'Selectivity is "as_in_file", "logistic", "double_logistic" or "age_specific", perhaps with '
    "blocks = [years].",
    "every_index": "The same keys, and q_blocks = [years]. For one index, write indices.NAME = { … }.",
    "indices": "An index without ages keeps the file's selectivity. A short one without CVs keeps an assumed error.",
}
