"""The keys of a catch-only fit, and CMSY's rules for the ranges that are not given."""

from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
import xarray as xr
from pydantic import AfterValidator, Field, model_validator

from mse.errors import InputError
from mse.parts import Part, Range, Span
from operating_models.formats.catch_and_indices import CatchTable, IndexTables

Pair = tuple[float, float]

FEWEST_YEARS = 10
R_BY_RESILIENCE = {"very_low": (0.015, 0.1), "low": (0.05, 0.5), "medium": (0.2, 0.8), "high": (0.6, 1.5)}
_LOW, _MEDIUM, _HIGH = (0.01, 0.4), (0.2, 0.6), (0.5, 0.9)


def _wide_and_positive(ends: Pair) -> Pair:
    if not 0 < ends[0] < ends[1]:
        raise ValueError("a range needs two different ends, both above 0.")
    return ends


def _of_k(ends: Pair) -> Pair:
    if ends[1] > 1.5:
        raise ValueError("depletion is biomass over K, so 40 % is written 0.4.")
    return ends


PositiveRange = Annotated[Range, AfterValidator(_wide_and_positive)]
Depletion = Annotated[PositiveRange, AfterValidator(_of_k)]


class MiddleDepletion(Part):
    """What is believed of B / K in one year between the first and the last."""

    year: int = Field(description="The calendar year.")
    range: Depletion = Field(description="The lowest and highest B / K.")


class Ranges(NamedTuple):
    """The priors of one fit, given or by default."""

    r: Pair
    k: Pair
    initial: Pair
    middle: Pair
    final: Pair
    middle_at: int
    """The middle year's place in the series."""


class Settings(Part):
    """All that changes a catch-only fit."""

    catch: CatchTable = Field(description="The catch, in the units of biomass.")
    indices: IndexTables = Field(
        default=(), description="Indices for procedures to read. They play no part in the fit."
    )
    years: Span | None = Field(default=None, description="The years to use. By default, all that have a catch.")
    resilience: Literal["very_low", "low", "medium", "high"] | None = Field(
        default=None, description="Stands for r in 0.015–0.1, 0.05–0.5, 0.2–0.8 or 0.6–1.5."
    )
    r: PositiveRange | None = Field(default=None, description="The range of the intrinsic rate of increase.")
    K: PositiveRange | None = Field(
        default=None, description="The range of carrying capacity. By default, from the catch."
    )
    initial_depletion: Depletion | None = Field(
        default=None, description="The range of B / K in the first year. By default 0.2–0.6, or 0.5–0.9 before 1960."
    )
    middle_depletion: MiddleDepletion | None = Field(
        default=None, description="A year and its range of B / K. By default, from the highest and lowest catches."
    )
    final_depletion: Depletion | None = Field(
        default=None,
        description="The range of B / K in the last year. By default, from the last catch over the largest.",
    )
    pairs: int = Field(
        default=10_000, ge=100, le=200_000, description="Pairs of r and K tried. More follow if few are viable."
    )
    seed: int = Field(default=1, ge=0, lt=2**32, description="The fit's own seed. A run's seed does not change a fit.")

    @model_validator(mode="after")
    def _one_source_of_r(self) -> Self:
        if (self.r is None) == (self.resilience is None):
            raise ValueError('give either "resilience" or a range "r", and not both.')
        return self

    def ranges(self, catch: xr.DataArray) -> Ranges:
        years, smooth = catch["year"].values, smoothed(catch.values)
        if len(years) < FEWEST_YEARS:
            raise InputError(f"catch: {len(years)} years are too few for CMSY. At least {FEWEST_YEARS} are needed.")
        r = self.r or R_BY_RESILIENCE[str(self.resilience)]
        initial = self.initial_depletion or (_HIGH if years[0] < 1960 else _MEDIUM)
        final = self.final_depletion or _final(catch.values[-1] / smooth.max(), smooth[-1] / smooth.max())
        middle_at, middle = _middle(smooth, initial)
        if given := self.middle_depletion:
            if not years[0] < given.year < years[-1]:
                raise InputError(f"middle_depletion: {given.year} is not between {years[0]} and {years[-1]}.")
            middle_at, middle = int(given.year - years[0]), given.range
        low, high = (1, 4) if sum(final) / 2 <= 0.5 else (2, 12)
        k = self.K or (low * smooth.max() / r[1], high * smooth.max() / r[0])
        return Ranges(r, k, initial, middle, final, middle_at)


def smoothed(catch: np.ndarray) -> np.ndarray:
    """The mean of each year and the two before it, as far as there are any."""
    return np.convolve(catch, np.ones(3))[: len(catch)] / np.minimum(np.arange(len(catch)) + 1, 3)


def _final(last_over_largest: float, smoothed_over_largest: float) -> Pair:
    if smoothed_over_largest > 0.8:
        return 0.4, 0.8
    if last_over_largest >= 0.5:
        return _MEDIUM
    tops = ((0.05, 0.1), (0.15, 0.2), (0.35, 0.3))
    return 0.01, next((top for below, top in tops if last_over_largest < below), 0.4)


def _middle(catch: np.ndarray, initial: Pair) -> tuple[int, Pair]:
    peak, trough = 3 + int(catch[3:-3].argmax()), 3 + int(catch[3:-3].argmin())
    ratio = catch[trough] / catch[peak] if catch[peak] else 1.0
    if ratio > 0.6:
        return (len(catch) - 1) // 2, initial
    at = max(peak, trough) - 1
    early = initial[0] >= 0.5 and at < (len(catch) - 1) / 2
    if trough > peak:
        return at, _MEDIUM if early and ratio > 0.3 else _LOW
    return at, _HIGH if early or (1 - ratio) / (peak - trough) > 0.04 else _MEDIUM
