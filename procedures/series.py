"""Summaries of observed series, in NumPy or JAX. They leave out missing values, and are NaN if all are missing."""

from typing import Literal

from mse.arrays import Numbers, namespace
from mse.contracts import Data

AppliedTo = Literal["tac", "catch"]


def ratio(top: Numbers, bottom: Numbers) -> Numbers:
    """NaN unless `bottom` is above zero, with no NaN in the derivatives."""
    xp = namespace(top, bottom)
    known = (bottom > 0) & ~xp.isnan(top)
    return xp.where(known, xp.where(known, top, 0.0) / xp.where(known, bottom, 1.0), xp.nan)[()]


def known_or(value: Numbers, otherwise: Numbers) -> Numbers:
    xp = namespace(value, otherwise)
    return xp.where(xp.isnan(value), otherwise, value)[()]


def mean(values: Numbers, last: int | None = None) -> Numbers:
    values = values[-(last or 0) :]
    return ratio(known_or(values, 0.0).sum(), (~namespace(values).isnan(values)).sum())


def recent_over_earlier(values: Numbers, recent: int, earlier: int) -> Numbers:
    return ratio(mean(values, recent), mean(values[:-recent], earlier))


def last_amount(data: Data, applied_to: AppliedTo) -> Numbers:
    """What a rule's factor multiplies."""
    return data.last_tac_or_catch() if applied_to == "tac" else data.catch[-1]
