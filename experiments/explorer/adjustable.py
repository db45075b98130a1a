"""A procedure whose data lag and window can change with nothing compiled.

In a run, both are part of the loop's structure, which is faster. Here they are numbers like any other: the rule is
given the shortest lag and the longest window, and sees only the years that the real ones would show it.
"""

from math import inf

from experiments.reading.entries import ProcedureEntry
from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data
from mse.inputs.own_code import is_own
from procedures.chain import Chain, ChainState, chain
from procedures.rules.index_rule import MeanIndexRule
from procedures.rules.index_slope import IndexSlope

_LONGEST_WINDOW = 100


class AdjustableChain(Chain):
    delay: Numbers = 0
    """Years of data lag beyond the first."""
    window: Numbers = inf

    def init(self, data: Data) -> ChainState:
        return super().init(self._seen(data))

    def advise(self, state: ChainState, data: Data) -> tuple[Advice, ChainState]:
        return super().advise(state, self._seen(data))

    def _seen(self, data: Data) -> Data:
        xp, length = namespace(data.catch, self.delay), len(data.catch)
        places = xp.arange(length)
        within_window = length - places <= self.window

        def delayed(series: Numbers) -> Numbers:
            return xp.where(places >= self.delay, xp.asarray(series)[xp.maximum(places - self.delay, 0)], xp.nan)

        index = {name: xp.where(within_window, delayed(series), xp.nan) for name, series in data.index.items()}
        return data._replace(years=data.years - self.delay, index=index, catch=delayed(data.catch))


def has_adjustable_window(entry: ProcedureEntry) -> bool:
    """Whether the rule is known to treat a year outside its window just as it treats a missed one."""
    if entry.modifiers.estimator or any(one == "trigger" or one.window > 1 for one in entry.modifiers.levels):
        return False
    return isinstance(entry.rule, MeanIndexRule | IndexSlope) and not is_own(entry.rule)


class AdjustableEntry(ProcedureEntry):
    def procedure(self) -> Chain:
        if (plain := super().procedure()).needs or plain.estimator:  # further data have lags of their own
            return plain
        rule, window = self.rule, inf
        if has_adjustable_window(self):
            rule, window = rule.model_copy(update={"window": _LONGEST_WINDOW}), float(vars(rule)["window"])
        widest = chain(rule, self.modifiers.model_copy(update={"data_lag": 1}))
        return AdjustableChain(**vars(widest), delay=self.modifiers.data_lag - 1, window=window)
