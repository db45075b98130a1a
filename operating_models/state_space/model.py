"""The joint likelihood: the parts put together. Series are the fleets and then the indices."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mse.arrays import Numbers
from operating_models.age_structured.equations import catch_at_age, numbers_at, spawning_biomass
from operating_models.laplace.derivatives import JointModel, compiled
from operating_models.state_space.compositions import Compositions
from operating_models.state_space.curves import Selectivities
from operating_models.state_space.natural_mortality import Mortality
from operating_models.state_space.series import Totals
from operating_models.state_space.survival import Cohorts

QUANTITIES = ("ssb", "f", "recruitment")
"""The yearly quantities that are given with intervals, and peeled."""
TRACKED = (*QUANTITIES, "m")


class Population(NamedTuple):
    """By year and age, with the series first where there are several."""

    numbers: Numbers
    f: Numbers
    m: Numbers
    ssb: Numbers
    selectivity: Numbers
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
    """Positions of log F or log q, by series and year."""
    fishing: Numbers
    """By fleet and year."""
    index_time: Numbers
    spawning_time: Numbers
    spawning_weight: Numbers
    maturity: Numbers
    bias_correction: Numbers
    """1 or 0."""
    years: Numbers
    last_year: Numbers
    """Later observations are ignored."""

    def until(self, year: int) -> "CatchAtAge":
        return replace(self, last_year=np.array(float(year)))

    def population(self, x: Numbers) -> Population:
        fleets, selectivity = len(self.fishing), self.selectivities(x)
        rate = jnp.exp(x[self.log_multiplier])[..., None] * selectivity
        f, m = (rate[:fleets] * self.fishing[..., None]).sum(axis=0), self.mortality(x)
        z = f + m
        numbers = self.cohorts.numbers(x, z)
        caught = catch_at_age(numbers, rate[:fleets], z)
        surveyed = rate[fleets:] * numbers_at(self.index_time[:, None, None], numbers, z)
        ssb = spawning_biomass(numbers, z, self.spawning_time, self.spawning_weight, self.maturity)
        return Population(numbers, f, m, ssb, selectivity, jnp.concatenate([caught, surveyed]))

    def components(self, x: Numbers) -> dict[str, Numbers]:
        """The terms of the joint nll. Those of the totals and compositions are by series."""
        stock, in_use = self.population(x), self.years <= self.last_year
        series = np.arange(len(self.log_multiplier))[:, None]
        terms = {
            "totals": (self.totals.nll(x, stock.at_age, self.bias_correction) * in_use).sum(axis=1),
            "compositions": sum(
                ((group.series == series) * in_use[group.year] * group.nll(x, stock.at_age)).sum(axis=1)
                for group in self.compositions
            ),
            "numbers": self.cohorts.nll(x, stock.numbers, stock.f + stock.m, stock.ssb, self.bias_correction),
            "selectivity": self.selectivities.nll(x),
        }
        if (covariate := self.mortality.covariate) is not None:
            terms["covariate_process"] = covariate.process_nll(x)
            terms["covariate_observed"] = covariate.observation_nll(x, self.last_year)
        return terms

    def nll(self, x: Numbers) -> Numbers:
        return sum(jnp.sum(term) for term in self.components(x).values())

    def tracked(self, x: Numbers) -> Numbers:
        """Year by year, the log of each of `TRACKED` and then the expected log of each series' total."""
        stock = self.population(x)
        quantities = jnp.maximum(jnp.stack([stock.yearly[name] for name in TRACKED]), 1e-100)
        totals = self.totals.log_median(x, stock.at_age, self.bias_correction)
        return jnp.concatenate([jnp.log(quantities), totals]).ravel()

    @property
    def total_positions(self) -> np.ndarray:
        """Where the totals are among the tracked quantities, by series and year."""
        return len(TRACKED) * len(self.years) + np.arange(self.log_multiplier.size).reshape(self.log_multiplier.shape)


@compiled
def _evaluated(model: CatchAtAge, x: Numbers) -> tuple[Population, dict[str, Numbers]]:
    return model.population(x), model.components(x)


def evaluate(model: CatchAtAge, x: np.ndarray) -> tuple[Population, dict[str, np.ndarray]]:
    """The population and the terms of the joint nll, in NumPy."""
    return jax.tree.map(np.asarray, _evaluated(model, x))
