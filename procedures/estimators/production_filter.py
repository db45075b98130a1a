"""A state-space surplus-production model that is cheap enough to refit in every simulation and year.

    log P[t + 1] = log(P[t] · (1 + growth rate) − C[t] / K) + N(0, σ²)
    log I[t]     = log(q · K · P[t]) + N(0, ω²)

An extended Kalman filter integrates over the states, and r, K, q, σ and ω are set at their posterior mode. Every fit
starts afresh, so an estimate depends on the data alone and not on the fits before it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from mse.arrays import Numbers
from mse.equations.production import depletion_at_msy, growth_rate, harvest_rate_at_msy
from procedures.estimators.newton import minimum

FEWEST_OBSERVATIONS = 5
LONGEST_LAG = 20
_LEAST_SD = 0.01
_ROUNDING = 0.1
_LOWEST_LOG_DEPLETION = -12.0
_MOST_VARIANCE = 4.0


class Problem(NamedTuple):
    """Series have no NaN. The catch is in units of the largest catch, and the index of the highest index."""

    begun: Numbers
    """False before the first known catch."""
    catch: Numbers
    seen: Numbers
    log_index: Numbers
    shape: Numbers
    prior_mean: Numbers
    """Of the logs of r, K, σ, ω and the first year's P."""
    prior_variance: Numbers


class Estimate(NamedTuple):
    """For the start of the year of the advice."""

    b_over_bmsy: Numbers
    b_msy: Numbers
    f_msy: Numbers
    failed: Numbers


def _advance(log_depletion: Array, catch_over_k: Array, r: Array, shape: Array) -> Array:
    """Next year's log P. The floors at no stock are rounded off, since Newton's method cannot settle on a corner."""
    left = 1 + growth_rate(log_depletion, r, shape) - catch_over_k * jnp.exp(-log_depletion)
    log_left = jnp.arcsinh(left / _ROUNDING) - jnp.arcsinh(1 / _ROUNDING)
    return jnp.logaddexp(log_depletion + log_left, _LOWEST_LOG_DEPLETION)


def _filter(logs: Array, problem: Problem) -> tuple[Array, Array]:
    """The negative log likelihood, and log P after the last year. `logs` are of r, K, σ, ω and q · K."""
    r, k, process_sd, index_sd, _ = jnp.exp(logs)
    process_variance, index_variance = process_sd**2 + _LEAST_SD**2, index_sd**2 + _LEAST_SD**2

    def year(state: tuple[Array, Array, Array], row: tuple[Array, ...]) -> tuple[tuple[Array, Array, Array], None]:
        (mean, variance, cost), (begun, catch, seen, log_index) = state, row
        surprise, spread = log_index - logs[4] - mean, variance + index_variance
        cost += seen * (surprise**2 / spread + jnp.log(spread)) / 2
        gain = seen * variance / spread
        mean, variance = mean + gain * surprise, (1 - gain) * variance
        following, slope = jax.jvp(lambda now: _advance(now, catch / k, r, problem.shape), (mean,), (1.0,))
        widened = _MOST_VARIANCE * jnp.tanh((slope**2 * variance + process_variance) / _MOST_VARIANCE)
        return (jnp.where(begun, following, mean), jnp.where(begun, widened, variance), cost), None

    first = (problem.prior_mean[4], problem.prior_variance[4], jnp.zeros(()))
    (mean, _, cost), _ = jax.lax.scan(year, first, (problem.begun, problem.catch, problem.seen, problem.log_index))
    return cost, mean


def negative_log_posterior(logs: Array, problem: Problem) -> Array:
    prior = (logs[:4] - problem.prior_mean[:4]) ** 2 / problem.prior_variance[:4] / 2
    return _filter(logs, problem)[0] + prior.sum()


def _start(problem: Problem) -> Array:
    """The best of a grid over K and q · K, with the other parameters at their priors' medians."""
    k_shift, level = (axis.ravel() for axis in jnp.meshgrid(jnp.linspace(-1, 2, 7), jnp.linspace(-0.5, 1.5, 5)))
    grid = jnp.tile(problem.prior_mean, (len(level), 1))
    grid = grid.at[:, 1].add(k_shift * jnp.sqrt(problem.prior_variance[1])).at[:, 4].set(level)
    return grid[jnp.nanargmin(jax.vmap(negative_log_posterior, (0, None))(grid, problem))]


def _carried_forward(catch: Array) -> Array:
    """A missing catch is taken to be the last known one."""
    known = jax.lax.cummax(jnp.where(jnp.isnan(catch), 0, jnp.arange(len(catch))))
    return catch[known]


@jax.jit
def estimate(
    catch: Numbers,
    index: Numbers,
    lag: Numbers,
    interim_catch: Numbers,
    shape: Numbers,
    log_medians: Numbers,
    log_variances: Numbers,
) -> Estimate:
    """Fit the series, which end `lag` years before the advice. Each year between them has `interim_catch`.

    The priors are on r, K, σ, ω and the first year's P. That on K is in units of the largest catch.
    """
    catch = _carried_forward(catch)
    begun, unit = ~jnp.isnan(catch), largest(catch)
    seen = begun & ~jnp.isnan(index)
    relative = jnp.maximum(jnp.where(seen, index, 0.0) / largest(index), 1e-4)
    scaled = jnp.where(begun, catch, 0.0) / unit
    problem = Problem(begun * 1.0, scaled, seen * 1.0, jnp.log(relative), shape, log_medians, log_variances)
    logs, converged = minimum(negative_log_posterior, _start(problem), problem)
    r, k = jnp.exp(logs[:2])
    interim = jnp.where(jnp.isnan(interim_catch), scaled[-1] * unit, interim_catch) / unit / k

    def unseen_year(now: Array, ahead: Array) -> tuple[Array, None]:
        return jnp.where(ahead < lag, _advance(now, interim, r, shape), now), None

    log_depletion = jax.lax.scan(unseen_year, _filter(logs, problem)[1], jnp.arange(1, LONGEST_LAG))[0]
    usable = converged & (seen.sum() >= FEWEST_OBSERVATIONS) & (scaled > 0).any() & (index > 0).any()
    at_msy = depletion_at_msy(shape)
    return Estimate(jnp.exp(log_depletion) / at_msy, unit * k * at_msy, harvest_rate_at_msy(r, shape), ~usable)


def largest(series: Numbers) -> Array:
    """The highest known value, or 1 if none is above 0."""
    highest = jnp.where(jnp.isnan(series), 0.0, series).max()
    return jnp.where(highest > 0, highest, 1.0)
