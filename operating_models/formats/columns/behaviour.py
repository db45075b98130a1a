"""What the values of a yearly series suggest that it is, whatever it is called. Each series is indexed by year."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from mse.language import Message

_FEWEST = 5
"""Years in common, below which two series say nothing of each other."""
_MOST_PARTS, _ROUNDING = 8, 0.003
_LARGEST_ERROR = 1.5
"""On the log scale."""
_STRAY = 30


def find_sum(series: pd.DataFrame) -> tuple[str, list[str]] | None:
    """A column that is the sum of others, and those. An empty cell of a part adds nothing, as in a spreadsheet."""
    names = [str(name) for name in series if (series[name] > 0).any()]
    for whole in sorted(names, key=lambda name: -series[name].mean()):
        rows = series[series[whole] > 0].fillna(0.0)
        others = [name for name in names if name != whole and rows[name].any()]
        sizes = range(len(others), 1 if len(others) <= _MOST_PARTS else len(others) - 1, -1)
        for parts in (list(some) for size in sizes for some in combinations(others, size)):
            is_shared = rows[parts].sum().nlargest(2).min() > _ROUNDING * rows[whole].sum()
            if len(rows) >= 3 and is_shared and _agree(rows[whole], rows[parts].sum(axis=1), len(parts)):
                return whole, parts
    return None


def _agree(whole: pd.Series, added: pd.Series, parts: int) -> bool:
    """Published totals are rounded, and a few have been revised apart from their parts."""
    rounding = min(parts / 2 * bool((whole % 1 == 0).all()), 0.02 * whole.median())
    return bool(np.isclose(whole, added, rtol=_ROUNDING, atol=rounding).mean() >= 0.8)


def find_near_sum(series: pd.DataFrame) -> str | None:
    """A column that stays within a tenth of all the others together, as a total with a small fleet unlisted does."""
    if series.shape[1] < 2:
        return None
    whole = series.sum().idxmax()
    gap = (_logs(series[whole]) - _logs(series.drop(columns=whole).sum(axis=1))).dropna()
    return str(whole) if len(gap) >= _FEWEST and gap.abs().quantile(0.8) < 0.1 else None


def is_like_an_error(values: pd.Series, index: pd.Series) -> bool:
    """Whether a series rises and falls with an index, and is always a plausible fraction of it."""
    pair = pd.DataFrame({"own": _logs(values), "index": _logs(index)}).dropna()
    is_fraction = np.exp(pair["own"] - pair["index"]).between(0.02, _LARGEST_ERROR).mean() > 0.9
    is_smaller = (pair["own"] < pair["index"]).mean() > 0.8
    return len(pair) >= _FEWEST and bool(is_fraction and is_smaller and pair["own"].corr(pair["index"]) > 0.5)


def stray_years(values: pd.Series) -> list[int]:
    """Of values so far beyond all the others that a slip of units is likelier than the truth."""
    logs = _logs(values)
    if len(logs) < _FEWEST:
        return []
    ranked, far = np.sort(logs), np.log(_STRAY)
    return [int(year) for year in logs.index[(logs > ranked[-2] + far) | (logs < ranked[1] - far)]]


def is_multiple(values: pd.Series, other: pd.Series) -> bool:
    """Whether one is the other in another unit."""
    ratio = (_logs(values) - _logs(other)).dropna()
    return len(ratio) >= _FEWEST and (ratio - ratio.median()).abs().quantile(0.8) < 0.005 < _logs(values).std()


def has_constant_sum(at_age: pd.DataFrame) -> bool:
    """Whether rows are shares of some whole, and so say nothing of abundance. Some rows are enough.

    Shares from which an age was left off add up to a little less than the whole, and never to more.
    """
    sums = at_age.sum(axis=1)[(at_age > 0).sum(axis=1) > 1]
    shares = max((np.isclose(sums, whole, rtol=0.02).sum() for whole in (1, 100, 1000)), default=0)
    exact = max(np.isclose(sums, whole, rtol=0.001).sum() for whole in (1, 100))
    capped = any(sums.max() < 1.005 * whole and (sums > 0.75 * whole).mean() >= 0.4 for whole in (1, 100))
    if len(sums) >= 2 * _FEWEST and (capped or np.log(sums).std() < 0.01):
        return True
    return len(sums) >= 2 and bool(shares >= 0.8 * len(sums) or exact >= max(3, 0.1 * len(sums)))


def unlike_an_index(values: pd.Series, others: Mapping[str, pd.Series], catch: pd.Series | None) -> Message | None:
    """Why a series may be no index of abundance, beside the other columns that could be one."""
    logs = _logs(values)
    if len(logs) < _FEWEST:
        return None
    if logs.std() < 0.01:
        return Message("reading.why.constant")
    if catch is not None and is_multiple(values, catch):
        return Message("reading.why.follows_catch")
    for name, other in others.items():
        pair = pd.DataFrame({"own": logs, "other": _logs(other)}).dropna()
        overlaps = len(pair) >= max(_FEWEST, 0.9 * len(_logs(other))) and pair["other"].std() > 0
        if overlaps and (why := _beside(values, pair, catch)):
            return Message(f"reading.why.{why}", {"other": name})
    return None


def _beside(values: pd.Series, pair: pd.DataFrame, catch: pd.Series | None) -> str | None:
    own, other, steps = pair["own"], pair["other"], pair.diff().dropna()
    if catch is not None and (own + other - _logs(catch)).std() < min(0.15, 0.6 * own.std()) and own.corr(other) < 0.5:
        return "effort"
    if steps.std().min() > 0 and steps["own"].corr(steps["other"]) > 0.9:
        return "echo"
    if own.std() == 0 or own.corr(other) < 0.5:
        if values.max() < _LARGEST_ERROR:
            return "error"
        if (values % 1 == 0).all() and values.max() < 2000 and own.std() < 0.5:
            return "count"
    return None


def unlike_a_catch(values: pd.Series, others: Mapping[str, pd.Series]) -> Message | None:
    """Why a series may be no fleet's catch, beside the other columns that could be one."""
    fished = values[values > 0]
    if len(fished) >= _FEWEST and (fished.diff() == 0).mean() > 0.4:
        return Message("reading.why.steps")
    for name, other in others.items():
        ratio = (values / other).median()
        if (
            is_multiple(values, other)
            and np.isclose(np.abs(np.log(ratio)), np.log([1, 2.2046, 1000, 2204.6]), atol=0.01).any()
        ):
            return Message("reading.why.echo", {"other": name})
    return None


def error_scale(errors: pd.Series, index: pd.Series) -> str | None:
    """Whether standard errors are of the index's logarithm (`log_sd`) or of the index itself (`se`); None if neither.

    Where both could be, an error in the index's own unit rises and falls with it.
    """
    relative = {"log_sd": errors[index.index.intersection(errors.index)], "se": (errors / index).dropna()}
    spreads = {
        scale: _logs(one).std(ddof=0) for scale, one in relative.items() if 0.01 <= one.median() <= _LARGEST_ERROR
    }
    return min(spreads, key=spreads.__getitem__, default=None)


def _logs(values: pd.Series) -> pd.Series:
    return np.log(values[values > 0])
