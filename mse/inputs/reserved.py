"""The names that users' own parts and reference points cannot take.

These lists never grow. A key, method or series that is added to the product gives way to a user's name, so that what
ran with one release runs with every later one.
"""

from pydantic import BaseModel

PROCEDURE_KEYS = frozenset(
    {"data_lag", "interval", "max_change", "previous_tac", "min_tac", "max_tac", "label", "sets", "like", "grid"}
)
METRIC_KEYS = ("label", "years", "sets", "at_least", "at_most")
SERIES = frozenset({"ssb", "biomass", "catch", "tac", "f", "recruitment", "harvest_rate"})
_MEMBERS = {
    "Rule": {"tac", "init", "advise", "indices", "curve", "control_points", "tacs", "branches", "advises_f", "files"},
    "Metric": {"per_simulation", "estimate", "names", "files"},
    "Recruitment": {"recruits", "multipliers", "typical", "fit", "files"},
    "NaturalMortality": {"at_age", "typical", "files"},
    "Selectivity": {"at_age", "typical", "files"},
    "Growth": {"at_age", "typical", "files"},
    "ObservationError": {"multipliers", "files"},
    "ImplementationError": {"multipliers", "files"},
    "ReferencePoint": {"level", "level_of", "quantity", "files"},
}


def is_member(name: str, base: type) -> bool:
    """Whether a parameter of this name would hide something that every subclass of `base` must have."""
    return name in _MEMBERS[base.__name__] or hasattr(BaseModel, name)
