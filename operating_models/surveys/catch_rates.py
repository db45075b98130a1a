"""`kind = "catch_rate"`: commercial catch rates, standardised as in DFO Res. Doc. 2021/004, appendix C."""

from contextlib import suppress
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from mse.arrays import Numbers
from mse.errors import InputError
from mse.language import Message
from mse.parts import Part, Share
from mse.tables.cells import spans
from operating_models.formats.catch_and_indices import TableFile
from operating_models.surveys.linear_models import YEAR, Fitted, forward, least_squares, logistic
from operating_models.surveys.rows import NOT_NEGATIVE, POSITIVE, Rows, check_filters
from operating_models.surveys.standardising import Standardised, working
from operating_models.surveys.survey import Names, Series, lognormal_limits, odd_years


class CoreVessels(Part):
    """All records of a vessel are kept if it made enough trips with a catch in enough years."""

    vessel: str = Field(default="vessel", description="The column of the vessel.")
    trip: str = Field(default="trip", description="The column of the trip.")
    trips: int = Field(ge=1, description="The trips that make a year count.")
    years: int = Field(ge=1, description="The years that it needs.")
    records: int = Field(default=0, ge=0, description="The records with a catch that it needs in all.")

    def kept(self, rows: Rows, catch: np.ndarray) -> np.ndarray:
        vessel = rows.required_labels(self.vessel)
        caught = pd.DataFrame({"vessel": vessel, "year": rows.years(), "trip": rows.required_labels(self.trip)})[
            catch > 0
        ]
        years = (caught.groupby(["vessel", "year"])["trip"].nunique() >= self.trips).groupby("vessel").sum()
        core = years.index[(years >= self.years) & (caught.groupby("vessel").size() >= self.records)]
        if core.empty:
            raise InputError(f"core: no vessel of {rows.table.source} qualifies.")
        return pd.Index(vessel).isin(core)


def combined(lognormal: Numbers, binomial: Numbers, first_zeros: float) -> Numbers:
    """L / (1 − P₀ · (1 − 1 / B)), with a geometric mean of 1."""
    index = lognormal / (1 - first_zeros * (1 - 1 / binomial))
    return index / np.exp(np.log(index).mean())


class CatchRate(Standardised):
    """The year effect of a lognormal model of the positive catches, combined with a binomial model of the zeros."""

    odd_effort: ClassVar[float] = 3.0

    kind: Literal["catch_rate"] = "catch_rate"
    tows: TableFile = Field(description="A row for each tow or trip, with a column `year`.")
    catch: str = Field(default="catch", description="The column of the catch.")
    effort: str | None = Field(default=None, description="Its column. The catch is divided by it, unless it is a term.")
    tow: Names = Field(default=(), description="The columns that tell tows apart. Default: those with usual names.")
    core: CoreVessels | None = Field(default=None, description="Keep only the vessels that fish the stock regularly.")
    select: bool = Field(default=True, description="Choose the terms by forward selection. If false, all are used.")
    least_explained: Share = Field(default=0.01, description="The share of the deviance that a term must add.")
    zeros: Literal["model", "leave_out"] = Field(default="model", description="What is done with zero catches.")
    binomial_base: Literal["mean", "first_year"] = Field(
        default="first_year", description='Where the binomial index is 1. The pollock report takes the "mean".'
    )
    bootstrap: int = Field(default=500, ge=20, le=10_000, description="Refits for the limits of a combined index.")

    def series(self) -> Series:
        rows = Rows(self.tows.source, self, notes := list[Message]())
        check_filters(self, [rows.table])
        rows.check_tows(self.tow or rows.tow_columns())
        rows.check_years(self)
        if self.core:
            rows.keep(self.core.kept(rows, self._catch(rows)), Message("surveys.why.core"))
        if not (catch := self._catch(rows)).any():
            raise InputError(f"{rows.table.source}: every catch is zero.")
        if len(barren := np.setdiff1d(rows.years(), rows.years()[catch > 0])):
            notes.append(Message("surveys.no_positive", {"years": spans(barren)}, "caveat"))
            rows.keep(~np.isin(rows.years(), barren), Message("surveys.why.barren"))
        if self.zeros == "leave_out":
            rows.keep(self._catch(rows) > 0, Message("surveys.why.zero"))
        catch, years = self._catch(rows), rows.years()
        effort = rows.table.numbers(self.effort, POSITIVE) if self.effort else np.ones(len(catch))
        rate, caught = catch if self.effort in (*self.cubics, *self.bands, *self.factors) else catch / effort, catch > 0
        terms, of_all = self.terms(rows, caught), {} if caught.all() else self.terms(rows, catch >= 0)
        del rows  # its cells take more memory than any model
        least = self.least_explained if self.select else None
        steps = forward(least_squares, terms, np.log(rate[caught]), least)
        by_year, tables = lognormal_limits(*steps[-1].canonical()), working(steps, "lognormal")
        by_year["lognormal"], by_year["lognormal_se"] = steps[-1].canonical()
        positive = pd.Series(caught).groupby(years).mean()
        if of_all:
            if (positive == 1).any():
                raise InputError(
                    f"zeros: {spans(positive.index[positive == 1])} had no zero catch, which a binomial model cannot "
                    'fit. Leave those years out, or set zeros = "leave_out".'
                )
            presence = forward(logistic, of_all, caught * 1.0, least)
            by_year["binomial"], by_year["binomial_se"] = presence[-1].canonical()
            tables |= working(presence, "binomial")
            by_year.update(self._combined(steps[-1], presence[-1], rate))
        raw = pd.DataFrame({"catch": catch, "effort": effort, "log": np.log(np.where(caught, rate, 1.0))})[caught]
        sums = raw.groupby(years[caught]).mean()
        plain = {"arithmetic": sums["catch"] / sums["effort"], "geometric": np.exp(sums["log"])}
        by_year = by_year.assign(**{name: one / np.exp(np.log(one).mean()) for name, one in plain.items()})
        by_year = by_year.assign(tows=pd.Series(years).value_counts(), positive=positive)
        if self.effort:
            by_year["effort"] = pd.Series(effort).groupby(years).median()
            notes += odd_years(by_year["effort"], by_year["effort"].median(), self.odd_effort)
        if self.effort in terms and self.effort not in steps[-1].terms:
            notes.append(Message("surveys.effort_unused", {"column": self.effort}))
        return Series(by_year.rename_axis(YEAR), notes, tables)

    def _catch(self, rows: Rows) -> np.ndarray:
        return rows.table.numbers(self.catch, NOT_NEGATIVE)

    def _combined(self, sizes: Fitted, presence: Fitted, rate: np.ndarray) -> pd.DataFrame:
        """Records are resampled within their years, and the chosen models are fitted again."""
        years, among_positive = presence.terms[YEAR].levels.codes, np.cumsum(rate > 0) - 1

        def index(chosen: np.ndarray) -> pd.Series:
            caught = chosen[rate[chosen] > 0]
            if not (
                0 < (shares := np.bincount(years[caught], minlength=len(groups)) / counts).min() <= shares.max() < 1
            ):
                raise InputError("a year has only one outcome.")
            terms = {name: term.of_records(among_positive[caught]) for name, term in sizes.terms.items()}
            lognormal = least_squares(terms, np.log(rate[caught])).canonical()[0]
            terms = {name: term.of_records(chosen) for name, term in presence.terms.items()}
            binomial = logistic(terms, (rate[chosen] > 0) * 1.0, presence.coefficients.clip(-8, 8)).canonical()[0]
            return combined(
                lognormal, binomial / (1.0 if self.binomial_base == "mean" else binomial.iloc[0]), 1 - shares[0]
            )

        groups, counts = [np.flatnonzero(years == one) for one in range(years.max() + 1)], np.bincount(years)
        value, random, replicates = index(np.arange(len(rate))), np.random.default_rng(1), []
        for _ in range(self.bootstrap):
            with suppress(InputError, np.linalg.LinAlgError):
                replicates.append(index(np.concatenate([random.choice(one, len(one)) for one in groups])))
        if 2 * len(replicates) < self.bootstrap:
            raise InputError("zeros: some year has too few zeros, or too few catches, for limits to be found.")
        lower, upper = np.quantile(replicates, [0.025, 0.975], axis=0)
        cv = np.std(replicates, axis=0, ddof=1) / np.mean(replicates, axis=0)
        return pd.DataFrame({"value": value, "cv": cv, "lower": lower, "upper": upper})
