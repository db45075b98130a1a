"""Made-up data for rules to read."""

import numpy as np

from mse.contracts import Data, Samples
from procedures.chain import chain
from procedures.modifiers import Modifiers

LENGTH = 30


def padded(values):
    return np.concatenate([np.full(LENGTH - len(values), np.nan), np.asarray(values, float)])


def observed(survey, last_tac=np.nan, catch=5.0, year=2030, **others):
    index = {name: padded(values) for name, values in {"survey": survey, **others}.items()}
    years, classes = np.arange(year - LENGTH, year), (20.0, 30.0, 40.0, 50.0, 60.0)
    lengths = Samples(years, np.tile([2.0, 20, 30, 20, 5], (LENGTH, 1)), classes)
    further = {"lengths": lengths, "mean_length": Samples(years, np.full((LENGTH, 1), 41.0), (0.0,))}
    return Data(np.int64(year), years, index, np.full(LENGTH, catch), np.float64(last_tac), further)


def advice_of(rule, *survey, **data):
    seen = observed(survey, **data)
    return rule.advise(rule.init(seen), seen)[0]


def branch_of(rule, *survey, **data):
    return rule.branches[int(advice_of(rule, *survey, **data).branch)].split(".")[1]


def stepped(rule, survey, **modifiers):
    """A year of advice for each value of the survey, which is the latest that the rule then sees."""
    procedure, given, last_tac = chain(rule, Modifiers(**modifiers)), [], np.nan
    state = procedure.init(observed(survey[:1]))
    for year in range(len(survey)):
        advice, state = procedure.advise(state, observed(survey[: year + 1], last_tac, year=2030 + year))
        given.append(advice)
        last_tac = advice.amount
    return given


def amounts(rule, survey, **modifiers):
    return [float(advice.amount) for advice in stepped(rule, survey, **modifiers)]
