"""The short-term forecast: from an assessment's last year, through any intermediate years, to a TAC."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cache
from typing import Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field

from mse.arrays import Numbers
from mse.contracts import Data
from mse.equations.at_age import catch_at_age, spawning_biomass, survivors
from mse.equations.baranov import solve_f
from mse.history import ESTIMATES
from mse.parts import Part

_HIGHEST_F = 3.0


class Outlook(eqx.Module):
    """The stock at the start of the year of the advice."""

    sizes: dict[str, Numbers]
    """Yearly series that end with that year."""
    estimates: dict[str, Numbers]
    """Those of `mse.history.ESTIMATES`."""

    @abstractmethod
    def tac(self, f: Numbers) -> Numbers: ...


class _AgeOutlook(Outlook):
    biomass: Numbers
    """By draw and age, at the weights of the catch."""
    selectivity: Numbers
    natural_mortality: Numbers

    def tac(self, f: Numbers) -> Numbers:
        fishing = f * self.selectivity
        return jnp.median(self.biomass @ catch_at_age(1.0, fishing, fishing + self.natural_mortality))


class StockAtAge(NamedTuple):
    """An assessment's estimates. Its yearly arrays end `lag` years before the advice, and are NaN before they begin."""

    numbers: Numbers
    f: Numbers
    biology: Mapping[str, Numbers]
    """Those of `mse.history.BIOLOGY`, with NaN where one is not known."""
    lag: int
    years_without_catch: int
    """At the end."""
    spread: Numbers | None = None
    """A square root of the covariance of the last year's log N and log F at age."""
    survival_sd: Numbers = 0.0


def filled(values: Numbers) -> Numbers:
    """Each gap takes the last known value before it, or else the first."""
    known, places = ~jnp.isnan(values), jnp.arange(len(values))[:, None]
    latest = jax.lax.cummax(jnp.where(known, places, known.argmax(axis=0)), axis=0)
    return jnp.take_along_axis(values, latest, axis=0)


@cache
def _draws(count: int, ages: int, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Normal draws in opposite pairs and with unit variance, and evenly spread uniform ones. They never change."""
    random = np.random.default_rng(1)
    normal = random.standard_normal((count // 2, steps + 2, ages))
    normal = np.concatenate([normal, -normal]) / np.sqrt(np.square(normal).mean(axis=0))
    return normal, random.permuted(np.tile(np.arange(0.5, len(normal)) / len(normal), (steps, 1)), axis=1)


class Forecast(Part):
    """How an assessment with ages is carried to the year of the advice, and an F turned into a TAC."""

    intermediate_year: Literal["status_quo", "tac"] = Field(
        default="status_quo", description="Years without catch data keep the last estimated F, or take the last TAC."
    )
    selectivity_years: int = Field(default=3, ge=1, le=30, description="The last years with catch that are averaged.")
    biology_years: int = Field(default=3, ge=1, le=30, description="The same for weights, maturity and M.")
    recruitment_from: int | None = Field(
        default=None, description="Recruits are resampled from this calendar year on. Default: the last 20 years."
    )
    draws: int = Field(
        default=200, ge=0, le=10_000, description="SSB and the TAC are their medians. With 0, recruits are the mean."
    )

    def _recent(self, values: Numbers) -> Numbers:
        mean = jnp.nanmean(values[-self.biology_years :], axis=0)
        return jnp.where(jnp.isnan(mean), filled(values)[-1], mean)

    def _recruits(self, stock: StockAtAge, data: Data, uniform: np.ndarray | None) -> Numbers:
        recruits, last = stock.numbers[:, 0], data.year - stock.lag
        wanted = 20 if self.recruitment_from is None else last - self.recruitment_from + 1
        count = jnp.clip(wanted, 1, jnp.isfinite(recruits).sum())
        if uniform is None:
            return jnp.where(jnp.arange(len(recruits))[::-1] < count, recruits, 0.0).sum()[None] / count
        return recruits[len(recruits) - 1 - (uniform * count).astype(int)]

    def __call__(self, stock: StockAtAge, data: Data) -> Outlook:
        biology, ages = {name: self._recent(values) for name, values in stock.biology.items()}, stock.f.shape[1]
        m, weight = biology["natural_mortality"], biology["catch_weight"]

        def level(f: Numbers) -> Numbers:
            return f @ biology["fbar_weight"] if "fbar_weight" in biology else f.max(axis=-1)

        with_catch = stock.f[: len(stock.f) - stock.years_without_catch][-self.selectivity_years :].mean(axis=0)
        selectivity, numbers, f = with_catch / level(with_catch), stock.numbers[-1:], level(stock.f[-1:])
        normal, uniform = _draws(max(self.draws, 2), ages, stock.lag)
        if self.draws and stock.spread is not None:
            errors = jnp.exp(normal[:, :2].reshape(len(normal), -1) @ stock.spread.T)
            numbers, drawn = numbers * errors[:, :ages], level(stock.f[-1] * errors[:, ages:])
            f = f * drawn / jnp.median(drawn)
        later = []
        for step in range(stock.lag):
            if self.intermediate_year == "tac" and (step or stock.years_without_catch):
                taken, _ = solve_f(
                    data.last_tac_or_catch(), jnp.median(numbers, axis=0), selectivity, m, weight, _HIGHEST_F
                )
                f = jnp.broadcast_to(taken, f.shape)
            older = survivors(numbers, f[:, None] * selectivity + m)
            older = older * jnp.exp(stock.survival_sd * normal[:, 2 + step, 1:]) if self.draws else older
            recruits = self._recruits(stock, data, uniform[step] if self.draws else None)
            numbers = jnp.column_stack([recruits, older])
            later.append(
                {name: jnp.median(one) for name, one in _sizes(numbers, f[:, None] * selectivity, biology).items()}
            )
        past = _sizes(stock.numbers, stock.f, {name: filled(values) for name, values in stock.biology.items()})
        sizes = {name: jnp.append(past[name], jnp.array([one[name] for one in later])) for name in past}
        unknown = jnp.full(stock.lag, jnp.nan)
        series = {
            "f": jnp.append(level(stock.f), unknown),
            "recruitment": jnp.append(stock.numbers[:, 0], unknown),
            **sizes,
        }
        estimates = {name: series[name.partition("_")[2]][-1 - back] for name, back in ESTIMATES.items()}
        return _AgeOutlook(sizes, estimates, numbers * weight, selectivity, m)


def _sizes(numbers: Numbers, f: Numbers, biology: Mapping[str, Numbers]) -> dict[str, Numbers]:
    weight, z = biology["stock_weight"], f + biology["natural_mortality"]
    ssb = spawning_biomass(numbers, z, biology["spawning_time"], weight, biology["maturity"])
    return {"ssb": ssb, "biomass": (numbers * weight).sum(axis=-1)}
