"""Tables with their own years and ages, brought on to the model's. Each is a frame of years by ages."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.language import spoken
from mse.tables.cells import spans
from operating_models.formats.assessment_data.data import Index
from operating_models.formats.assessment_data.gap_filling import (
    INDEX_CV,
    INDEX_SAMPLE_SIZE,
    Mender,
    mean_weight,
    positive,
)
from operating_models.formats.columns.behaviour import has_constant_sum

NEAR_TOTAL = 1.25
"""The factor within which sums of products are taken to agree with the total catch."""
_STRAY = 1.5
"""A year in which they differ from their usual ratio by more than this factor may hold a slip."""


class Aligner(Mender):
    @cached_property
    def next_biology(self) -> dict[str, np.ndarray]:
        return {}

    def by_year(self, values: pd.Series | None) -> np.ndarray:
        return np.full(len(self.years), np.nan) if values is None else values.reindex(self.years).to_numpy(float)

    def note_other_years(self, values: pd.Series | pd.DataFrame, name: str) -> None:
        if len(other := values.dropna(how="all").index.difference(self.years)):
            self.note("other_years", name=name, years=spans(other))

    def pooled(self, counts: pd.DataFrame, name: str) -> pd.DataFrame:
        """Numbers at the model's ages, in all of the table's years. The plus group takes in the older ages."""
        plus = self.ages[-1]
        if len(young := counts.columns[counts.columns < self.ages[0]]):
            self.note("other_ages", name=name, ages=spans(young))
        pooled = counts.reindex(columns=self.ages)
        if counts.columns.max() > plus:
            self.note("pooled", name=name, ages=spans(counts.columns[counts.columns >= plus]))
            pooled[plus] = counts.loc[:, plus:].sum(axis=1, min_count=1)
        return pooled

    def biology(self, values: pd.DataFrame, name: str, counts: pd.DataFrame) -> np.ndarray:
        """Weights, maturity or M with no gaps. The plus group's value is the mean over its ages, by `counts`."""
        self.note_other_years(values, name)
        if values.columns.max() == self.ages[-1] and (row := self._next(values)) is not None and np.isfinite(row).all():
            self.next_biology[name] = row
        values = values.reindex(self.years)
        if len(young := values.columns[values.columns < self.ages[0]]):
            self.note("other_ages", name=name, ages=spans(young))
        aligned = values.reindex(columns=self.ages).to_numpy(float, copy=True)
        if values.columns.max() > self.ages[-1]:
            old = values.loc[:, self.ages[-1] :]
            self.note("pooled", name=name, ages=spans(old.columns))
            aligned[:, -1] = mean_weight(counts.reindex_like(old).to_numpy(float), old.to_numpy(float), axis=1)
        return self.filled(aligned, name)

    def _next(self, values: pd.DataFrame) -> np.ndarray | None:
        row = values.reindex([self.years[-1] + 1], columns=self.ages).to_numpy(float)[0]
        return row if (row > 0).any() else None

    def coverage(self, counts: np.ndarray, name: str) -> np.ndarray:
        """The ages that each year's numbers include. A year with none is given the usual ones."""
        known = ~np.isnan(counts)
        usual, sampled = known.any(axis=0), known.any(axis=1)
        self.note_years("ages_missed", sampled & (known != usual).any(axis=1), name=name)
        return np.where(sampled[:, None], known, usual)

    def products_over(self, total: np.ndarray, counts: np.ndarray, weight: np.ndarray, name: str) -> float | None:
        """Numbers at age times their weights, over the total catch, in the median year. None for proportions."""
        products = np.nansum(counts * weight, axis=1)
        ratios = positive(products) / positive(total)
        if np.isnan(ratios).all() or has_constant_sum(pd.DataFrame(counts)):
            return None
        usual = float(np.nanmedian(ratios))
        distance = np.exp(np.abs(np.log(ratios / usual)))
        self.note_years(
            "stray_products", distance > _STRAY, name=name, factor=float(np.nanmax(distance)), seriousness="warning"
        )
        return usual

    def spawning_time(self, shares: list[np.ndarray], mature_weight: np.ndarray) -> float:
        """One time, from the shares of F and of M before spawning."""
        if not shares:
            self.note("no_spawning_time")
            return 0.0
        least, most = float(np.min(shares)), float(np.max(shares))
        if least == most:
            return least
        time = float(np.average(np.mean(shares, axis=0), weights=mature_weight if mature_weight.any() else None))
        self.note("spawning_varies", least=least, most=most, time=time)
        return time

    def summed_index(
        self, counts: pd.DataFrame, name: str, sample_size: pd.Series | None = None, **fields: Any
    ) -> Index | None:
        """An index in numbers, from its values at age alone. None if it has none that the model can use."""
        pooled = self.pooled(counts, name)
        at_age = pooled.reindex(self.years).to_numpy(float)
        if not (at_age > 0).any():
            self.note("empty_series", name=name)
            return None
        covered = self.coverage(at_age, name)
        whole_years = pooled.loc[:, covered.any(axis=0)].sum(axis=1, skipna=False)
        totals = self.index_totals(pooled.sum(axis=1, min_count=1), None, name)
        totals["later"] = self.later(whole_years)
        return Index(
            name=name,
            units="numbers",
            next_at_age=self._next(pooled),
            **totals,
            **self.composition(at_age, covered, self.by_year(sample_size), INDEX_SAMPLE_SIZE, name),
            **fields,
        )

    def index_totals(self, totals: pd.Series, cv: pd.Series | None, name: str) -> dict[str, Any]:
        """The fields `total`, `cv`, `cv_stated` and `later` of an index."""
        total = self.by_year(totals)
        self.note_other_years(totals, name)
        self.note_years("zero_index", total == 0, name=name)
        return {
            "total": positive(total),
            "later": self.later(totals),
            **self.cv(self.by_year(cv), total, INDEX_CV, name),
        }

    def later(self, totals: pd.Series) -> tuple[tuple[int, float], ...]:
        return tuple((int(year), float(total)) for year, total in totals.items() if year > self.years[-1] and total > 0)

    def no_composition(self) -> dict[str, Any]:
        """The composition fields of a series that counts all ages together."""
        grid = (len(self.years), len(self.ages))
        return {"composition": np.full(grid, np.nan), "sample_size": np.zeros(grid[0]), "covered": np.ones(grid, bool)}


def model_ages(first: int, last: int, plus_group: int | None) -> np.ndarray:
    if plus_group is not None and not first < plus_group <= last:
        raise InputError(f"the plus group must be from {first + 1} to {last} for these data, not {plus_group}.")
    if last <= first:
        raise InputError("the catch at age needs at least two ages.")
    return np.arange(first, (plus_group or last) + 1)


def proportions(place: str, name: str, table: str, how: str) -> InputError:
    """For proportions at age that have no totals."""
    return InputError(spoken()("reading.proportions", place=place, name=name, table=table, how=how))
