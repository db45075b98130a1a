"""ICES's rules for stocks of category 3 (technical guidelines of 2022, doi:10.17895/ices.advice.19801564)."""

from abc import abstractmethod
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data
from mse.errors import InputError
from mse.parts import NonNegative, Positive, Share, Span
from procedures.rules.worked import Terms, WorkedRule, check_length
from procedures.series import AppliedTo, known_or, last_amount, mean, ratio, recent_over_earlier

_POOLED_YEARS, _USUAL_M_OVER_K = 5, 1.5
_SLOW_GROWTH, _MEDIUM_GROWTH = 0.2, 0.32


class _Category3(WorkedRule):
    index: str = Field(description="The index of biomass.")
    trigger: Positive | None = Field(default=None, description="Itrigger. Default: from the lowest index so far.")
    trigger_times: Positive = Field(default=1.4, description="Itrigger over that lowest index.")
    cap: Literal["above_trigger", "always", "never"] = Field(
        default="above_trigger", description="When the stability clause holds. ICES lifts it while b is below 1."
    )
    cap_up: NonNegative = Field(default=0.2, description="The largest rise from the last advice.")
    cap_down: Share = Field(default=0.3, description="The largest fall.")

    branches: ClassVar[tuple[str, ...]] = ("rules.capped_fall", "rules.within_cap", "rules.capped_rise", "rules.no_cap")
    usual_modifiers: ClassVar[dict[str, int]] = {"data_lag": 2, "interval": 2}

    def init(self, data: Data) -> Terms:
        xp = namespace(values := data.index[self.index], self.trigger_times)
        lowest = xp.where(values > 0, values, xp.inf).min()
        found = xp.where(lowest < xp.inf, self.trigger_times * xp.where(lowest < xp.inf, lowest, 0.0), xp.nan)
        return {"trigger": found if self.trigger is None else self.trigger + 0 * known_or(found, 0.0)}

    @abstractmethod
    def _factors(self, settled: Terms, data: Data) -> tuple[Terms, Numbers]:
        """The terms that come before b, and their product."""

    def _latest(self, data: Data) -> Numbers:
        return data.index[self.index][-1]

    def _multiplier(self) -> Numbers:
        return vars(self)["multiplier"]

    def working(self, settled: Terms, data: Data) -> tuple[Terms, Advice]:
        terms, product = self._factors(settled, data)
        latest, m, last = self._latest(data), self._multiplier(), data.last_tac_or_catch()
        xp = namespace(latest, product, m, self.cap_up)
        b = xp.minimum(1.0, ratio(latest, settled["trigger"]))
        uncapped = xp.where(xp.isnan(product * b), xp.nan, known_or(product, 0.0) * known_or(b, 0.0) * m)
        holds = (last > 0) & (b >= 1 if self.cap == "above_trigger" else self.cap == "always")
        low, high = last * (1 - self.cap_down), last * (1 + self.cap_up)
        terms |= {"latest_index": latest, "trigger": settled["trigger"], "b": b, "m": m, "uncapped": uncapped}
        branch = xp.where(holds, (uncapped >= low) * 1 + (uncapped > high) * 1, 3)
        lacks_f = xp.isnan(terms.get("f_ratio", 1.0))
        amount = xp.where(holds & ~xp.isnan(uncapped), xp.clip(known_or(uncapped, 0.0), low, high), uncapped)
        return terms, Advice(amount, branch=branch, fallback=lacks_f)

    def control_points(self) -> tuple[float, ...]:
        return () if self.trigger is None else (self.trigger,)


class _Trend(_Category3):
    applied_to: AppliedTo = Field(default="tac", description="What is multiplied: the last advice, or the last catch.")

    def _factors(self, settled: Terms, data: Data) -> tuple[Terms, Numbers]:
        values, start = data.index[self.index], last_amount(data, self.applied_to)
        r = recent_over_earlier(values, 2, 3)
        return {"start": start, "index_a": mean(values, 2), "index_b": mean(values[:-2], 3), "r": r}, start * r


class _WithLengths(_Category3):
    linf: Positive | None = Field(default=None, description="The L∞ that the rule is told, which may be wrong.")
    k: Positive | None = Field(default=None, description="The rate of growth that it is told.")
    natural_mortality: Positive | None = Field(default=None, description="The M that it is told. Default: 1.5 · k.")
    lc: Positive | None = Field(
        default=None, description="The length at first capture. Default: from the five years before its first advice."
    )
    reference_length: Positive | None = Field(default=None, description="In place of that at which F = M.")

    @property
    def further_data(self) -> tuple[str, ...]:
        return ("lengths",)

    @model_validator(mode="after")
    def _has_a_reference_length(self) -> Self:
        if self.further_data and (self.linf is None) == (self.reference_length is None):
            raise ValueError("give linf, or else a reference_length.")
        if self.natural_mortality and not (self.k and self.linf):
            raise ValueError("natural_mortality acts through M/k on the reference length, so it needs k and linf.")
        if self.lc and self.lc >= (longer := self.linf or self.reference_length or np.inf):
            raise ValueError(
                f"lc ({self.lc:g}) must be below {'linf' if self.linf else 'reference_length'} ({longer:g})."
            )
        return self

    def check(self, data: Data) -> None:
        self._check_units(data)
        super().check(data)

    def _check_units(self, data: Data) -> None:
        for key, lowest in (("linf", 0.3), ("reference_length", 0.15), ("lc", 0.05)) if self.further_data else ():
            check_length(key, vars(self)[key], data, lowest)

    def _lengths(self, data: Data) -> Terms:
        """Lc is the first class that holds at least half as many fish as the mode."""
        samples = data.further["lengths"]
        pooled = known_or(samples.values[-_POOLED_YEARS:], 0.0).sum(axis=0)
        xp = namespace(pooled, self.lc)
        first = xp.where(pooled.any(), xp.asarray(samples.classes)[(pooled >= pooled.max() / 2).argmax()], xp.nan)
        lc = first if self.lc is None else self.lc + 0 * pooled[0]
        if self.linf is None:
            return {"lc": lc, "reference_length": self.reference_length + 0 * lc}
        m_over_k = _USUAL_M_OVER_K if self.natural_mortality is None else self.natural_mortality / vars(self)["k"]
        return {"lc": lc, "reference_length": (self.linf + 2 * m_over_k * lc) / (1 + 2 * m_over_k)}

    def _mean_length(self, counts: Numbers, lc: Numbers, data: Data) -> Numbers:
        """Over the classes from Lc up."""
        classes = np.array(data.further["lengths"].classes)
        counted = known_or(counts, 0.0) * (lc <= classes)
        return ratio(counted @ classes, counted.sum(axis=-1))


class Rb(_Trend):
    """For a stock without lengths: last advice · r · b · m, every second year.

    r is the mean of the index's last two years over that of the three before, and b = min(1, index / Itrigger).
    """

    kind: Literal["rb"] = "rb"
    multiplier: NonNegative = Field(default=0.5, description="m.")


class Rfb(_Trend, _WithLengths):
    """For a stock with k below 0.32: last advice · r · f · b · m, every second year.

    f is the mean length from Lc up, over the length at which F = M. In a year without lengths it is 1, and is counted
    as a fallback.
    """

    kind: Literal["rfb"] = "rfb"
    multiplier: NonNegative | None = Field(default=None, description="m. Default: 0.95 if k is below 0.2, or else 0.9.")

    @model_validator(mode="after")
    def _has_a_multiplier(self) -> Self:
        if self.multiplier is None and not (self.k and self.k < _MEDIUM_GROWTH):
            raise ValueError(f"give k, below {_MEDIUM_GROWTH}, or a multiplier. For faster growth ICES uses chr.")
        return self

    def _multiplier(self) -> Numbers:
        if self.multiplier is not None:
            return self.multiplier
        return namespace(self.k).where(vars(self)["k"] < _SLOW_GROWTH, 0.95, 0.9)

    def init(self, data: Data) -> Terms:
        return super().init(data) | self._lengths(data)

    def _latest_length(self, settled: Terms, data: Data) -> Numbers:
        return self._mean_length(data.further["lengths"].values[-1], settled["lc"], data)

    def _factors(self, settled: Terms, data: Data) -> tuple[Terms, Numbers]:
        terms, product = super()._factors(settled, data)
        length, reference = self._latest_length(settled, data), settled["reference_length"]
        f = ratio(length, reference)
        terms |= {"lc": settled["lc"], "mean_length": length, "reference_length": reference, "f_ratio": f}
        return terms, ratio(product, 1 / known_or(f, 1.0))


class Chr(_WithLengths):
    """For a stock with k from 0.32 to 0.45: index · harvest rate · b · m, every year.

    The harvest rate is the mean of catch over index, in the years when the mean length was above that at which F = M.
    """

    kind: Literal["chr"] = "chr"
    multiplier: NonNegative = Field(default=0.5, description="m.")
    window: int = Field(default=1, ge=1, le=10, description="The latest years of the index that are averaged.")
    harvest_rate: Positive | None = Field(default=None, description="In place of the one from lengths.")
    harvest_years: Span | None = Field(default=None, description="Or the calendar years whose mean rate is taken.")
    surviving_share: float = Field(
        default=0.0,
        ge=0,
        lt=1,
        description="The share of the catch that is released and lives. A stated `harvest_rate` then counts dead fish.",
    )

    usual_modifiers: ClassVar[dict[str, int]] = {"data_lag": 2}

    @property
    def further_data(self) -> tuple[str, ...]:
        return ("lengths",) if self.harvest_rate is None and self.harvest_years is None else ()

    @model_validator(mode="after")
    def _has_one_harvest_rate(self) -> Self:
        ways = self.harvest_rate, self.harvest_years, self.linf or self.reference_length or self.lc or self.k
        if sum(one is not None for one in ways) > 1:
            raise ValueError(
                "the harvest rate comes from one of harvest_rate, harvest_years and the lengths. Keep one."
            )
        if self.surviving_share and self.harvest_rate is None:
            raise ValueError("surviving_share needs a stated harvest_rate, of dead fish.")
        return self

    def init(self, data: Data) -> Terms:
        rates = ratio(data.catch, data.index[self.index])
        xp, settled = namespace(rates), super().init(data)
        if self.harvest_rate is not None:
            return settled | {"harvest_rate": self.harvest_rate + 0 * known_or(rates[-1], 0.0)}
        if self.harvest_years:
            chosen = (data.years >= self.harvest_years[0]) & (data.years <= self.harvest_years[1])
        else:
            settled, samples = settled | self._lengths(data), data.further["lengths"]
            is_light = self._mean_length(samples.values, settled["lc"], data) > settled["reference_length"]
            chosen = (is_light & (samples.years == data.years[:, None])).any(axis=1)
        return settled | {"harvest_rate": mean(xp.where(chosen, rates, xp.nan))}

    def check(self, data: Data) -> None:
        """Lengths may give no harvest rate in one simulation, and give one in the next."""
        if self.harvest_years and np.isnan(self.init(data)["harvest_rate"]):
            raise InputError("harvest_years: none of them has both a catch and an index before the first advice.")
        self._check_units(data)

    def _latest(self, data: Data) -> Numbers:
        return mean(data.index[self.index], self.window)

    def _factors(self, settled: Terms, data: Data) -> tuple[Terms, Numbers]:
        terms: Terms = {key: settled[key] for key in ("lc", "reference_length", "harvest_rate") if key in settled}
        return terms, ratio(self._latest(data) * settled["harvest_rate"], 1 - self.surviving_share)
