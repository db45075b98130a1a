"""Checks on the data once a procedure is adopted, after DFO Res. Doc. 2025/064, section 12.

A series is a mapping from calendar year to value, in which a missed year is absent or NaN. A value is a real number,
or an array of many simulations, so that the same checks serve for advice and for a run.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import nan
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from mse.results.protocol import Protocol

Yearly: TypeAlias = Mapping[int, Any]
Band: TypeAlias = Mapping[int, tuple[Any, Any]]
"""By year, the limits within which one operating model expects the index."""

YEARS_ROLLED_OVER = 1
_ROUNDING = 1e-9
_FIRED, _UNKNOWN, _CLEAR = 1.0, 0.5, 0.0
"""In this order, "all of them" is a minimum and "any of them" a maximum."""


class Check(NamedTuple):
    """What a check found, and the values that it looked at."""

    name: str
    state: Any
    values: dict[int, Any]
    limit: Any = nan
    is_below: Any = None
    """For a check that has two sides."""

    @property
    def fires(self) -> np.ndarray:
        return np.asarray(self.state == _FIRED)

    @property
    def is_settled(self) -> np.ndarray:
        return np.asarray(self.state != _UNKNOWN)

    @property
    def fired(self) -> bool | None:
        """On real data. None if what is known cannot settle it."""
        return bool(self.fires) if self.is_settled else None

    @property
    def side(self) -> Literal["above", "below"] | None:
        return None if self.is_below is None or not self.fired else "below" if self.is_below else "above"


@dataclass(frozen=True)
class Evidence:
    """All that the checks look at."""

    indices: Mapping[str, Yearly]
    """Those that must not be missing."""
    checked: str
    """The one on which the other checks are made."""
    data_lag: int
    low_index: Any
    status_index: float
    bands: Sequence[Band]
    planned_misses: Mapping[str, Collection[int]]
    tac: Yearly
    catch: Yearly
    cv: Yearly = field(default_factory=dict)
    bands_given_catch: Sequence[Band] | None = None
    """None if there are no real catches to project through."""


def checks(protocol: Protocol, seen: Evidence, year: int, latest: int) -> Iterator[tuple[str, Check]]:
    """Those made with the advice for `year`, each with its index. `latest` is the last year of the index to look at."""
    name, index, running = seen.checked, seen.indices[seen.checked], protocol.years_running
    yield name, low_index(index, latest, seen.low_index, running)
    yield name, status_trigger(index, latest, seen.status_index, protocol.status_years)
    for other, values in seen.indices.items():
        yield other, missing_index(values, year - seen.data_lag, seen.planned_misses[other])
    yield name, prediction(index, latest, seen.bands, running)
    if seen.bands_given_catch is not None:
        yield name, prediction(index, latest, seen.bands_given_catch, running)._replace(name="prediction_given_catch")
    if protocol.max_cv is not None:
        cv = _latest(seen.cv, latest, 1)
        yield name, Check("survey_cv", _below(protocol.max_cv, cv[latest]), cv, protocol.max_cv)
    yield from ((name, check) for check in fishery_checks(protocol, seen.tac, seen.catch, year))


def fishery_checks(protocol: Protocol, tac: Yearly, catch: Yearly, year: int) -> Iterator[Check]:
    """Those that need no index."""
    if protocol.max_tac_change is not None:
        yield tac_change(tac, year, protocol.max_tac_change)
    if protocol.checks_catch:
        yield catch_against_tac(catch, tac, year - 1, protocol)


def _latest(series: Yearly, year: int, count: int) -> dict[int, Any]:
    return {past: series.get(past, nan) for past in range(year - count + 1, year + 1)}


def _below(value: Any, limit: Any) -> Any:
    return np.where(np.isnan(value + limit), _UNKNOWN, value < limit)


def _every(states: Iterable[Any]) -> Any:
    return np.minimum.reduce(np.broadcast_arrays(*list(states) or [_UNKNOWN]))


def low_index(index: Yearly, year: int, limit: Any, running: int = 2) -> Check:
    """A1: the index is below `limit` so many years running, up to `year`."""
    values = _latest(index, year, running)
    return Check("low_index", _every(_below(value, limit) for value in values.values()), values, limit)


def mean_of(values: Yearly) -> Any:
    stacked = np.array(np.broadcast_arrays(*values.values()), float)
    counts = (~np.isnan(stacked)).sum(axis=0)
    return np.nansum(stacked, axis=0) / np.where(counts, counts, nan)


def status_trigger(index: Yearly, year: int, limit: float, years: int = 3) -> Check:
    """The mean of the index, without its missed years, is below the limit reference point in its units."""
    values = _latest(index, year, years)
    return Check("status_trigger", _below(mean_of(values), limit), values, limit)


def missing_index(index: Yearly, year: int, planned: Collection[int] = ()) -> Check:
    """C1: the index has no value for `year`. The values are the run of missed years that ends there.

    The procedure was tested without the `planned` years, so they neither fire the check nor count in the run.
    """
    seen = (past for past in sorted(index) if past <= year and not np.isnan(index[past]).all())
    in_the_run, fires, missed = np.True_, np.False_, list[int]()
    for past in range(year, next(seen, year - YEARS_ROLLED_OVER) - 1, -1):
        if not (in_the_run := in_the_run & np.isnan(index.get(past, nan))).any():
            break
        if past not in planned:
            fires, missed = fires | in_the_run, [past, *missed]
    return Check("missing_index", fires * _FIRED, dict.fromkeys(missed, nan) or _latest(index, year, 1))


def prediction(index: Yearly, year: int, bands: Sequence[Band], running: int = 2) -> Check:
    """The index is outside the band of every model, on the same side, so many years running."""
    values = _latest(index, year, running)
    pairs = [(value, *band.get(past, (nan, nan))) for band in bands for past, value in values.items()]
    below = _every(_below(value, low) for value, low, _ in pairs)
    above = _every(_below(high, value) for value, _, high in pairs)
    return Check("prediction", np.maximum(below, above), values, is_below=below == _FIRED)


def tac_change(tac: Yearly, year: int, most: float) -> Check:
    """The TAC of `year` differs from the last by more than a share of it."""
    last, new = (values := _latest(tac, year, 2)).values()
    return Check("tac_change", _below(last * (most + _ROUNDING), abs(new - last)), values, most)


def catch_against_tac(catch: Yearly, tac: Yearly, year: int, protocol: Protocol) -> Check:
    """The catch of `year` is too small or too large a share of its TAC. Its values are that share."""
    taken, allowed = np.asarray(catch.get(year, nan), float), np.asarray(tac.get(year, nan), float)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where((taken == 0) & (allowed == 0), 1.0, taken / allowed)[()]
    least, most = protocol.min_catch_share or 0.0, protocol.max_catch_share or np.inf
    below, above = _below(share + _ROUNDING, least), _below(most, share - _ROUNDING)
    limit = np.where((below == _FIRED) | (most == np.inf), least, most)[()]
    return Check("catch_against_tac", np.maximum(below, above), {year: share}, limit, below == _FIRED)
