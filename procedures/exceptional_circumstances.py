"""Checks on the real index once a procedure is adopted, after DFO Res. Doc. 2025/064, section 12.

An index is a mapping from calendar year to value, in which a missed year is absent or NaN.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from math import isnan, nan
from statistics import fmean
from typing import Literal, NamedTuple, TypeAlias

Yearly: TypeAlias = Mapping[int, float]
Band: TypeAlias = Mapping[int, tuple[float, float]]
"""By year, the limits within which one operating model expects the index."""

YEARS_RUNNING = 2
STATUS_YEARS = 3
YEARS_ROLLED_OVER = 1


class Check(NamedTuple):
    """What a check found, and the values that it looked at."""

    name: Literal["low_index", "status_trigger", "missing_index", "prediction"]
    fired: bool | None
    """None if what is known cannot settle it."""
    values: dict[int, float]
    limit: float = nan
    side: Literal["above", "below"] | None = None


def _latest(index: Yearly, year: int, count: int) -> dict[int, float]:
    return {past: float(index.get(past, nan)) for past in range(year - count + 1, year + 1)}


def _below(value: float, limit: float) -> bool | None:
    return None if isnan(value) or isnan(limit) else bool(value < limit)


def _every(findings: Iterable[bool | None]) -> bool | None:
    """One that is false settles it, whatever else is unknown."""
    found = set(findings)
    return False if False in found else True if found == {True} else None


def low_index(index: Yearly, year: int, limit: float) -> Check:
    """A1: the index is below `limit` two years running, up to `year`."""
    values = _latest(index, year, YEARS_RUNNING)
    return Check("low_index", _every(_below(value, limit) for value in values.values()), values, limit)


def mean_of(values: Yearly) -> float:
    seen = [value for value in values.values() if not isnan(value)]
    return fmean(seen) if seen else nan


def status_trigger(index: Yearly, year: int, limit: float) -> Check:
    """The three-year mean of the index, without its missed years, is below the limit reference point in its units."""
    values = _latest(index, year, STATUS_YEARS)
    return Check("status_trigger", _below(mean_of(values), limit), values, limit)


def missing_index(index: Yearly, year: int, planned: Collection[int] = ()) -> Check:
    """C1: the index has no value for `year`. The values are the run of missed years that ends there.

    The procedure was tested without the `planned` years, so they neither fire the check nor count in the run.
    """
    last_seen = max((past for past, value in index.items() if past <= year and not isnan(value)), default=None)
    first = year - YEARS_ROLLED_OVER if last_seen is None else last_seen + 1
    missed = [past for past in range(first, year + 1) if past not in planned]
    return Check("missing_index", bool(missed), dict.fromkeys(missed, nan) or _latest(index, year, 1))


def prediction(index: Yearly, year: int, bands: Sequence[Band]) -> Check:
    """The index is outside the band of every model, on the same side, two years running."""
    values = _latest(index, year, YEARS_RUNNING)
    pairs = [(value, *band.get(past, (nan, nan))) for band in bands for past, value in values.items()]
    below = _every(_below(value, low) for value, low, _ in pairs)
    above = _every(_below(high, value) for value, _, high in pairs)
    if below or above:
        return Check("prediction", True, values, side="below" if below else "above")
    return Check("prediction", None if None in (below, above) else False, values)
