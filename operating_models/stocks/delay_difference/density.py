"""The posterior density of a delay-difference model, as a function of the stock's trajectory."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.lax import dynamic_slice_in_dim
from jax.scipy.stats import beta, norm

from mse.arrays import Numbers
from mse.equations.delay_difference import Biology, harvest_rate, stock_recruit_parameters
from mse.equations.stock_recruit import beverton_holt

LOWEST_STEEPNESS = 0.2
DEVIATION_SD = 2.0
"""Of a weak penalty that holds log recruitment near log R0."""
TYPICAL_F, MEAN_LOG_F_SD = 0.2, 4.0
"""Of a weak penalty on the mean of log F. With no prior on B0, only it keeps a stock with no sign of fishing finite."""


class Series(NamedTuple):
    """Lognormal observations with the year axis first. Where `seen` is false, the other fields hold harmless values."""

    log_value: Numbers
    sd: Numbers
    seen: Numbers

    @classmethod
    def of(cls, values: np.ndarray, sd: Numbers) -> "Series":
        """A value that is NaN or zero is not seen."""
        seen = values > 0
        return cls(np.log(np.where(seen, values, 1.0)), np.where(seen, sd, 1.0), seen)

    def nll(self, log_predicted: Numbers) -> Numbers:
        return -jnp.where(self.seen, norm.logpdf(self.log_value, log_predicted, self.sd), 0.0).sum(axis=0)


class Problem(NamedTuple):
    """Data and settings. All are traced, so cases of one length share their compiled code."""

    catch: Series
    indices: Series
    mean_weight: Series
    biology: Biology
    max_f: Numbers
    steepness_shapes: Numbers
    """Of the beta prior on (steepness − 0.2) / 0.8."""
    recruitment_lag: Numbers
    stock_recruit_sd: Numbers
    residual_shift: Numbers
    """Added to log(R / curve): σ²/2 or nothing."""
    deviation_shift: Numbers
    """Added to log(R / R0): whichever of the two `residual_shift` is not."""
    log_b0_prior: Numbers | None
    """The mean and sd of a normal, or None for a flat prior."""

    def first(self, years: int) -> "Problem":
        """With only the first so many years of data."""
        catch, indices, mean_weight = (Series(*(values[:years] for values in series)) for series in self[:3])
        return self._replace(catch=catch, indices=indices, mean_weight=mean_weight)


class Trajectory(NamedTuple):
    """One value of the parameters, with the stock that follows from it. The first year's recruitment is R0."""

    steepness: Numbers
    recruitment: Numbers
    f: Numbers
    biomass: Numbers
    numbers: Numbers


def log_index_scale(biomass: Numbers, indices: Series) -> Numbers:
    """The unweighted mean of log(index / 1 January biomass), for each index."""
    ratios = jnp.where(indices.seen, indices.log_value - jnp.log(biomass)[:, None], 0.0)
    return ratios.sum(axis=0) / jnp.maximum(indices.seen.sum(axis=0), 1)


def stock_recruit_residuals(stock: Trajectory, problem: Problem) -> Numbers:
    """From the second year on. Before the first year the stock was unfished, as it is in that year."""
    years = len(stock.biomass)
    padded = jnp.concatenate([jnp.full(years, stock.biomass[0]), stock.biomass])
    parents = dynamic_slice_in_dim(padded, jnp.maximum(years + 1 - problem.recruitment_lag, 0), years - 1)
    curve = beverton_holt(parents, *stock_recruit_parameters(stock.recruitment[0], stock.steepness, problem.biology))
    return jnp.log(stock.recruitment[1:] / curve) + problem.residual_shift


def components(stock: Trajectory, problem: Problem) -> dict[str, Numbers]:
    """The negative log densities that make up the posterior of log R0, steepness, log recruitment and log F."""
    fished = problem.catch.seen
    f = jnp.where(fished, stock.f, 1.0)
    log_biomass = jnp.log(stock.biomass)
    deviations = jnp.log(stock.recruitment[1:] / stock.recruitment[0]) + problem.deviation_shift
    scaled_steepness = (stock.steepness - LOWEST_STEEPNESS) / (1 - LOWEST_STEEPNESS)
    parts = {
        "catch": problem.catch.nll(log_biomass + jnp.log(harvest_rate(f, problem.biology.natural_mortality))),
        "indices": problem.indices.nll(log_biomass[:, None] + log_index_scale(stock.biomass, problem.indices)),
        "mean_weight": problem.mean_weight.nll(log_biomass - jnp.log(stock.numbers)),
        "stock_recruit": -norm.logpdf(stock_recruit_residuals(stock, problem), 0, problem.stock_recruit_sd).sum(),
        "priors": -norm.logpdf(deviations, 0, DEVIATION_SD).sum()
        - norm.logpdf(jnp.log(f).sum() / fished.sum(), jnp.log(TYPICAL_F), MEAN_LOG_F_SD)
        - beta.logpdf(scaled_steepness, *problem.steepness_shapes),
    }
    if problem.log_b0_prior is not None:
        parts["priors"] -= norm.logpdf(log_biomass[0], *problem.log_b0_prior)
    return parts


def objective(stock: Trajectory, problem: Problem) -> Numbers:
    return sum(value.sum() for value in components(stock, problem).values())
