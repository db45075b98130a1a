"""Coordinates in which the posterior is easy to search and to sample.

In log recruitment and log F, a well-known catch confines the posterior to a thin curved sheet. So each year has instead

    error = log(aimed catch / reported catch) / sd
    surplus = log((B − survivors) · (B − least) / B)

where `least` is the biomass that would just give the aimed catch at the highest F allowed. B is the root of a quadratic
that lies above both bounds, so every point gives positive recruits and an F below its cap, and there is no wall for a
sampler to hit. In a lightly fished year, `surplus` is close to the log of the recruits' biomass.

F is an explicit function of B that takes nearly the aimed catch. That it misses a little changes no estimate: the map
is one to one, its Jacobian is exact, and the likelihood uses Baranov's catch at that F.

A point is (first year's surplus, logit of scaled steepness, later surpluses less the first, errors).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import brentq

from mse.arrays import Numbers, namespace
from mse.equations.delay_difference import Abundance, Biology, per_recruit, survive_and_grow
from operating_models.stocks.delay_difference.density import LOWEST_STEEPNESS, Problem, Trajectory, objective
from operating_models.stocks.delay_difference.recurrence import recurrence


class InverseBaranov(NamedTuple):
    """F from the odds of capture, catch / (B − catch):  exp(F) = exp(M · odds) + linear · odds + square · odds².

    This matches Baranov's equation to second order at low F and in the limit of high F.
    """

    m: Numbers
    linear: Numbers
    square: Numbers
    highest_odds: Numbers

    @classmethod
    def of(cls, m: float, max_f: float) -> "InverseBaranov":
        first = -np.expm1(-m) / m
        second = (np.exp(-m) - first) / m + first**2
        curve = cls(m, 1 / first - m, max(0.5 / first**2 - second / first**3 - m**2 / 2, 0.0), np.nan)
        return curve._replace(highest_odds=brentq(lambda odds: curve.f(odds) - max_f, 0, (max_f + 1) / m))

    def f(self, odds: Numbers) -> Numbers:
        return namespace(odds).log1p(self.expm1_f(odds))

    def expm1_f(self, odds: Numbers) -> Numbers:
        """exp(F) − 1. Adding the 1 would round a tiny F into steps, on which a chain that strays there is trapped."""
        return namespace(odds).expm1(self.m * odds) + odds * (self.linear + self.square * odds)


def _margins(survivors: Numbers, least: Numbers, size: Numbers) -> tuple[Numbers, Numbers]:
    """B − survivors and B − least, without the cancellation of taking one from the other."""
    gap = survivors - least
    wide = (jnp.abs(gap) + size + jnp.sqrt(gap**2 + size * (2 * (survivors + least) + size))) / 2
    narrow = size * (jnp.minimum(survivors, least) + wide) / wide
    return jnp.where(gap > 0, narrow, wide), jnp.where(gap > 0, wide, narrow)


class Space(NamedTuple):
    """A problem, with what its coordinates need."""

    problem: Problem
    inverse: InverseBaranov

    @classmethod
    def of(cls, problem: Problem) -> "Space":
        return cls(problem, InverseBaranov.of(problem.biology.natural_mortality, problem.max_f))

    def start(self, rate: float) -> np.ndarray:
        """Steady recruitment to a stock from which the mean catch would take a share `rate`."""
        catch, biology = self.problem.catch, self.problem.biology
        years, mean_catch = len(catch.seen), np.exp(catch.log_value[catch.seen]).mean()
        recruits_share = biology.recruit_weight / per_recruit(0.0, biology).biomass
        return np.r_[np.log(mean_catch / rate), 0.0, np.full(years - 1, np.log(recruits_share)), np.zeros(years)]

    def trajectory(self, point: Numbers) -> tuple[Trajectory, Numbers]:
        """The stock at a point, and the log Jacobian from the point to log recruitment, log F and steepness."""
        (problem, inverse), years = self, len(self.problem.catch.seen)
        biology, fished, first = problem.biology, problem.catch.seen, np.arange(years) == 0
        size = jnp.exp(point[0] + jnp.concatenate([jnp.zeros(1), point[2 : years + 1]]))
        catch = jnp.where(fished, jnp.exp(problem.catch.log_value + problem.catch.sd * point[years + 1 :]), 0.0)
        least = catch * (1 + 1 / inverse.highest_odds)
        # The whole unfished stock arrives in the first year, as if it were that year's recruits.
        unfished = per_recruit(0.0, biology)
        fish_per_weight = jnp.where(first, unfished.numbers / unfished.biomass, 1 / biology.recruit_weight)
        inputs = jnp.stack([size, catch, least, fish_per_weight], axis=-1)
        stock, odds, added, spare = _year(recurrence(_survivors, 2, (biology, inverse), inputs).T, inputs.T)
        recruits = added / jnp.where(first, unfished.biomass, biology.recruit_weight)
        f, f_per_log_catch = jax.jvp(inverse.f, (odds,), (odds * (1 + odds),))
        log_f_per_log_catch = jnp.where(fished, f_per_log_catch, 1.0) / jnp.where(fished, f, 1.0)
        surplus_per_log_recruits = 1 + added / spare * least / stock.biomass
        share = jax.nn.sigmoid(point[1])
        log_jacobian = jnp.log(share * (1 - share)) + jnp.log(log_f_per_log_catch / surplus_per_log_recruits).sum()
        steepness = LOWEST_STEEPNESS + (1 - LOWEST_STEEPNESS) * share
        return Trajectory(steepness, recruits, f, *stock), log_jacobian

    def potential(self, point: Numbers, jacobian: Numbers) -> Numbers:
        """The negative log posterior: of the point if `jacobian` is 1, and of the model's own parameters if it is 0.

        A year with no catch has no F. Its error is a standard normal that touches nothing.
        """
        stock, log_jacobian = self.trajectory(point)
        fished = self.problem.catch.seen
        idle = jnp.where(fished, 0.0, point[-len(fished) :])
        return objective(stock, self.problem) - jacobian * log_jacobian + (idle**2).sum() / 2


def _year(survivors: Numbers, inputs: Numbers) -> tuple[Abundance, Numbers, Numbers, Numbers]:
    """The stock, the odds of capture, and the two margins."""
    (biomass, numbers), (size, catch, least, fish_per_weight) = survivors, inputs
    added, spare = _margins(biomass, least, size)
    return Abundance(biomass + added, numbers + added * fish_per_weight), catch / (spare + least - catch), added, spare


def _survivors(constants: tuple[Biology, InverseBaranov], survivors: Numbers, inputs: Numbers) -> Numbers:
    biology, inverse = constants
    stock, odds, *_ = _year(survivors, inputs)
    return jnp.stack(survive_and_grow(stock, jnp.exp(-inverse.m) / (1 + inverse.expm1_f(odds)), biology))
