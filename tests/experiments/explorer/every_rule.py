"""A procedure of each built-in kind."""

from experiments.reading import kinds
from experiments.reading.entries import ProcedureEntry

POINT, SURVEY = {"index": 9, "tac": 1}, {"index": "survey"}
TABLES = {
    "precautionary": SURVEY | {"lower": POINT, "upper": {"index": 18, "tac": 6.5}},
    "constant_catch": {"tac": 6198},
    "constant_f": {"f": 0},
    "constant_harvest_rate": SURVEY | {"rate": 0.004},
    "index_target": SURVEY | {"target": POINT, "threshold": 4},
    "index_slope": SURVEY,
    "two_over_three": SURVEY,
    "piecewise_linear": SURVEY | {"points": [{"index": 0, "value": 0}, {"index": 20, "value": 5}]},
    "ices_hockey_stick": SURVEY | {"f_target": 0.2, "trigger": 12},
    "dfo_hockey_stick": SURVEY | {"f_target": 0.2, "lower": 5, "upper": 12},
    "production_model": SURVEY | {"K": {"median": 90, "cv": 1}},
    "rb": SURVEY,
    "rfb": SURVEY | {"linf": 80, "k": 0.15},
    "chr": SURVEY | {"harvest_rate": 0.3},
    "average_catch": {},
    "relative_index_target": SURVEY,
    "length_target": {},
    "length_steps": {},
}


def entry_of(kind):
    return ProcedureEntry.of(kinds.class_of(kind, kinds.RULES), {"kind": kind, **TABLES[kind]})
