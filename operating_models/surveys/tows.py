"""The tows of a stratified survey: each one's stratum and its corrected catch."""

from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from mse.errors import InputError, located
from mse.language import Message
from mse.parts import Part, Positive, Span
from mse.tables.cells import spans, written
from mse.tables.table import Bounds
from operating_models.formats.catch_and_indices import TableFile
from operating_models.surveys.rows import NOT_NEGATIVE, POSITIVE, Rows, check_filters, label_of
from operating_models.surveys.survey import Filter, Names, Survey

_ODD_EFFORT = 3.0
"""So many times more or less than the median."""


class Factor(Part):
    """A factor on the catch of some tows, such as those of an earlier vessel."""

    times: Positive = Field(description="The factor.")
    years: Span | None = Field(default=None, description="The years that it applies to.")
    only: Filter = Field(default={}, description="By column, the values that it applies to.")


class Tows(Survey):
    tows: TableFile = Field(description="A row for each tow, with its `year` and its stratum.")
    strata: TableFile = Field(description="A row for each stratum, with its area.")
    catches: TableFile | None = Field(
        default=None, description="The catches, if they are kept apart. A tow with no row there caught nothing."
    )
    catch: str = Field(default="catch", description="The column of the catch.")
    stratum: str = Field(default="stratum", description="The column of the stratum, in both tables.")
    area: str = Field(default="area", description="The column of a stratum's area.")
    effort: Names = Field(default=(), description="The column that divides the catch, or several to multiply.")
    standard_effort: Positive = Field(default=1.0, description="Each catch is scaled to this effort.")
    fill: dict[str, Literal["mean"] | Positive | dict[int, Positive] | Names] = Field(
        default={},
        description="By column of effort, what stands for a blank: a number, numbers by year, other columns to "
        'multiply, or "mean" (that of the year, or else of all years).',
    )
    factors: tuple[Factor, ...] = Field(default=(), description="Corrections for vessel or gear.")
    tow: Names = Field(default=(), description="The columns that tell tows apart. Default: those with usual names.")

    @model_validator(mode="after")
    def _corrects_an_effort(self) -> Self:
        if unknown := self.fill.keys() - {*self.effort}:
            raise ValueError(f'fill has "{min(unknown)}", which is not a column of effort.')
        if self.standard_effort != 1 and not self.effort:
            raise ValueError("standard_effort needs the column of each tow's own effort.")
        return self

    def read(self, notes: list[Message]) -> tuple[pd.DataFrame, pd.Series]:
        """The tows' `year, stratum, line, catch, value, effort`, and each stratum's area."""
        tows, strata = Rows(self.tows.source, self, notes), Rows(self.strata.source, self, notes)
        catches = self.catches and Rows(self.catches.source, self, notes)
        check_filters(self, [one.table for one in (tows, strata, catches) if one])
        strata.refuse_repeats([self.stratum], ' If the table holds several surveys, choose one with "only".')
        areas = pd.Series(strata.table.numbers(self.area, POSITIVE), strata.labels(self.stratum))
        stratum = tows.required_labels(self.stratum)
        if (lost := ~pd.Index(stratum).isin(strata.all_labels(self.stratum))).any():
            raise InputError(
                f'{tows.place(lost)}: the stratum "{stratum[lost][0]}" has no area in {self.strata.source}.'
            )
        if not (kept := pd.Index(stratum).isin(areas.index)).any():
            raise InputError(f"no tow of {self.tows.source} lies in a stratum that the filters keep.")
        tows.keep(kept, Message("surveys.why.stratum"))
        tows.check_tows(self.tow or tows.tow_columns())
        tows.check_years(self)
        years = tows.years()
        catch = self._joined(tows, catches, years) if catches else tows.table.numbers(self.catch, NOT_NEGATIVE)
        effort = np.prod([np.ones(len(years)), *(self._effort(tows, one, years) for one in self.effort)], axis=0)
        value = catch * self.standard_effort * self._factor(tows, years) / effort
        columns = {"year": years, "stratum": stratum[kept], "line": tows.table.lines, "catch": catch, "value": value}
        return pd.DataFrame(columns | {"effort": effort}), areas

    def _joined(self, tows: Rows, catches: Rows, years: np.ndarray) -> np.ndarray:
        columns = [name for name in self.tow or tows.tow_columns() if self.tow or catches.has(name)]
        if not {*columns} - {"year"}:
            raise InputError('catches: list the columns that name a tow in both tables, as "tow".')
        tows.refuse_repeats(columns, f" {catches.table.source} tells tows apart by these columns alone.")
        catches.refuse_repeats(columns, ' If they are of several species, choose one with "only".')
        known = pd.MultiIndex.from_arrays([tows.all_labels(name) for name in columns])
        if (lost := ~catches.keys(columns).isin(known)).any():
            raise InputError(f"{catches.place(lost)}: there is no such tow in {tows.table.source}.")
        catches.keep(catches.keys(columns).isin(tows.keys(columns)), Message("surveys.why.tow"))
        catch = pd.Series(catches.table.numbers(self.catch, NOT_NEGATIVE), catches.keys(columns))
        catch = catch.reindex(tows.keys(columns))
        tows.notes.append(Message("surveys.zeros", {"count": int(catch.isna().sum())}, "note"))
        return catch.fillna(0.0).to_numpy()

    def _factor(self, tows: Rows, years: np.ndarray) -> np.ndarray:
        product = np.ones(len(years))
        for at, factor in enumerate(self.factors):
            first, last = factor.years or (years.min(), years.max())
            applies = (years >= first) & (years <= last)
            with located(f"factors, number {at + 1}"):
                for column, values in factor.only.items():
                    applies &= np.isin(tows.labels(column), [label_of(written(one)) for one in values])
            product[applies] *= factor.times
            values_said = {"times": factor.times, "count": int(applies.sum())}
            tows.notes.append(Message("surveys.factor", values_said, "note" if applies.any() else "warning"))
        return product

    def _effort(self, tows: Rows, column: str, years: np.ndarray) -> np.ndarray:
        fill = self.fill.get(column)
        effort = pd.Series(tows.table.numbers(column, Bounds(positive=True, missing=True)))
        if (blank := effort.isna().to_numpy()).any() and fill is not None:
            if fill == "mean":
                effort = effort.fillna(effort.groupby(years).transform("mean")).fillna(effort.mean())
            elif isinstance(fill, tuple):
                parts = [tows.table.numbers(name, Bounds(positive=True, missing=True)) for name in fill]
                effort = effort.fillna(pd.Series(np.prod(parts, axis=0)))
            else:
                effort = effort.fillna(pd.Series(years).map(fill) if isinstance(fill, dict) else fill)
            tows.notes.append(Message("surveys.filled", {"count": int(blank.sum()), "column": column}, "note"))
        if (blank := effort.isna().to_numpy()).any():
            raise InputError(
                f'{tows.place(blank)}: "{column}" is missing. Give it, or say what stands for it in "fill".'
            )
        usual = float(effort.median())
        if (odd := (np.abs(np.log(effort / usual)) > np.log(_ODD_EFFORT)).to_numpy()).any():
            values = {"count": int(odd.sum()), "column": column, "usual": usual, "years": spans(years[odd])}
            values |= {"place": tows.table.source.label, "lines": tows.lines(odd)}
            tows.notes.append(Message("surveys.odd_effort", values))
        return effort.to_numpy()
