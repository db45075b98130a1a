"""The joint likelihood: the parts put together. Series are the fleets and then the indices."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import equinox as eqx
import numpy as np

from mse.arrays import Numbers, namespace
from mse.equations.at_age import catch_at_age, numbers_at, spawning_biomass
from operating_models.inference.laplace.joint_model import JointModel
from operating_models.inference.laplace.smooth import smooth
from operating_models.stocks.state_space.compositions import Compositions
from operating_models.stocks.state_space.curves import Selectivities
from operating_models.stocks.state_space.deviations import RandomSeries
from operating_models.stocks.state_space.natural_mortality import Mortality
from operating_models.stocks.state_space.series import Totals
from operating_models.stocks.state_space.survival import Cohorts

QUANTITIES = ("ssb", "f", "recruitment")
"""The yearly quantities that are given with intervals, and peeled."""
TRACKED = (*QUANTITIES, "m")

_caught_per_f = smooth(partial(catch_at_age, 1.0, 1.0))


class Population(NamedTuple):
    """By year and age, with the series first where there are several."""

    numbers: Numbers
    f: Numbers
    m: Numbers
    ssb: Numbers
    selectivity: Numbers
    """With one year if all are alike."""
    at_age: Numbers
    """The numbers that each series catches. For a fleet in a year when it did not fish, they mean nothing."""

    @property
    def yearly(self) -> dict[str, Numbers]:
        """F is apical, and M is the mean over ages."""
        return {"ssb": self.ssb, "f": self.f.max(axis=1), "recruitment": self.numbers[:, 0], "m": self.m.mean(axis=1)}


class CatchAtAge(JointModel):
    cohorts: Cohorts
    mortality: Mortality
    selectivities: Selectivities
    totals: Totals
    compositions: tuple[Compositions, ...]
    log_multiplier: Numbers
    """log F or log q, by series and year."""
    random_f: tuple[RandomSeries, ...]
    """The fleets' log F, where it is a random walk."""
    fishing: Numbers
    """By fleet and year."""
    index_time: Numbers
    spawning_time: Numbers
    spawning_weight: Numbers
    maturity: Numbers
    bias_correction: bool = eqx.field(static=True)
    years: Numbers
    last_year: Numbers
    """Later observations are ignored."""

    def until(self, year: int) -> "CatchAtAge":
        return replace(self, last_year=np.array(float(year)))

    def population(self) -> Population:
        xp, fleets = namespace(self.log_multiplier), len(self.fishing)
        selectivity = self.selectivities(self.maturity.shape[1])
        rate = xp.exp(self.log_multiplier)[..., None] * selectivity
        f, m = (rate[:fleets] * self.fishing[..., None]).sum(axis=0), self.mortality()
        z = f + m
        numbers = self.cohorts.numbers(z)
        caught, surveyed = numbers * _caught_per_f(z), numbers_at(self.index_time[:, None, None], numbers, z)
        ssb = spawning_biomass(numbers, z, self.spawning_time, self.spawning_weight, self.maturity)
        return Population(numbers, f, m, ssb, selectivity, rate * xp.concatenate([*[caught[None]] * fleets, surveyed]))

    def components(self) -> dict[str, Numbers]:
        """The terms of the joint nll. Those of the totals and compositions are by series."""
        stock, in_use = self.population(), self.years <= self.last_year
        series = np.arange(len(self.log_multiplier))[:, None]
        terms = {
            "totals": (self.totals.nll(stock.at_age, self.bias_correction) * in_use).sum(axis=1),
            "compositions": sum(
                ((series == group.series) * (group.nll(stock.at_age) * in_use).sum(axis=1)).sum(axis=1)
                for group in self.compositions
            ),
            "numbers": self.cohorts.nll(stock.numbers, stock.f + stock.m, stock.ssb, self.bias_correction),
            "selectivity": self.selectivities.nll(),
        }
        if self.random_f:
            terms["f"] = sum(fleet.nll() for fleet in self.random_f)
        if self.mortality.random is not None:
            terms["m"] = self.mortality.random.nll()
        if (covariate := self.mortality.covariate) is not None:
            terms["covariate_process"] = covariate.process_nll()
            terms["covariate_observed"] = covariate.observation_nll(self.last_year)
        return terms

    def nll(self) -> Numbers:
        return sum(np.sum(term) for term in self.components().values())

    def tracked(self) -> Numbers:
        """Year by year, the log of each of `TRACKED` and then the expected log of each series' total."""
        xp, stock = namespace(self.log_multiplier), self.population()
        quantities = xp.maximum(xp.stack([stock.yearly[name] for name in TRACKED]), 1e-100)
        return xp.concatenate([xp.log(quantities), self.totals.log_median(stock.at_age, self.bias_correction)]).ravel()

    @property
    def total_positions(self) -> np.ndarray:
        """Where the totals are among the tracked quantities, by series and year."""
        return len(TRACKED) * len(self.years) + np.arange(self.totals.seen.size).reshape(self.totals.seen.shape)
