"""The state-space model: its data, its parameters and their log posterior density.

P[1] ~ LN(log ψ, σ)
P[t + 1] ~ LN(log max(P[t] · (1 + growth rate) − C*[t] / K, 0.001), σ)
C*[t] ~ LN(log C[t], catch sd)
I[t] ~ LN(log(q · K · P[t]), ω),    ω² = least sd² + τ² + standard error²
"""

from typing import NamedTuple

import jax.numpy as jnp

from mse.arrays import Numbers, namespace
from mse.equations.production import growth_rate
from operating_models.inference.bayesian.priors import Density

LOWEST_DEPLETION = 0.001
MAX_EXTRA_INDEX_SD = 1.0
PRECISION_PRIOR = 0.001
"""The shape and the rate of the gamma prior on 1 / σ² and on each 1 / τ²."""
SOFT_LIMIT = 500.0
"""A value outside a soft limit costs this, times the square of its log distance from the limit."""


class Problem(NamedTuple):
    """The data and priors. Series are padded past the last year, so that fits of similar length compile once."""

    in_fit: Numbers
    """(year,): false in the padding."""
    catch: Numbers
    seen: Numbers
    """(year, index)"""
    log_index: Numbers
    known_variance: Numbers
    """(year, index): all of ω² but τ²."""
    trend: Numbers
    """(year,): a rough log biomass, less its mean, from the indices alone. It guides the sampler and nothing else."""
    index_level: Numbers
    """(index,): each log index where `trend` is 0."""
    r: Density
    k: Density
    initial_depletion: Density
    final_depletion: Density | None
    shape: Numbers
    log_shape_sd: Numbers
    """0 fixes the shape."""
    q_power: Numbers
    """(index,): 1 for a prior that is flat on q, and otherwise 0."""
    log_q_mean: Numbers
    log_q_precision: Numbers
    """(index,): 0 for a flat prior."""
    catch_sd: Numbers
    max_process_sd: Numbers
    depletion_limits: Numbers


class Parameters(NamedTuple):
    r: Numbers
    k: Numbers
    initial_depletion: Numbers
    shape_deviate: Numbers
    shape: Numbers
    process_sd: Numbers
    extra_index_sd: Numbers
    log_q: Numbers


class States(NamedTuple):
    log_depletion: Numbers
    catch_deviate: Numbers
    """Standard normal beforehand: C* = C · exp(catch sd · deviate)."""
    process_error: Numbers
    """log P less its expected value."""


def expected_depletion(log_depletion: Numbers, catch_over_k: Numbers, r: Numbers, shape: Numbers) -> Numbers:
    """Next year's P before process error."""
    xp = namespace(log_depletion, catch_over_k, r)
    grown = xp.exp(log_depletion) * (1 + growth_rate(log_depletion, r, shape))
    return xp.maximum(grown - catch_over_k, LOWEST_DEPLETION)


def index_variance(parameters: Parameters, problem: Problem) -> Numbers:
    return problem.known_variance + parameters.extra_index_sd**2


def log_posterior(parameters: Parameters, states: States, problem: Problem) -> Numbers:
    """Up to a constant; a density in r, K, ψ, the deviates, and the logs of σ, τ, q and P."""
    predicted = parameters.log_q + jnp.log(parameters.k) + states.log_depletion[:, None]
    indices = _log_normal(problem.log_index - predicted, index_variance(parameters, problem))
    process = _log_normal(states.process_error, parameters.process_sd**2)
    limits = _beyond(problem.depletion_limits[0], states.log_depletion, -1) + _beyond(
        problem.depletion_limits[1], states.log_depletion
    )
    by_year = (problem.seen * indices).sum(1) + process + problem.in_fit * limits - states.catch_deviate**2 / 2
    return by_year.sum() + _log_prior(parameters, problem) + _log_final_prior(states, problem)


def _log_prior(parameters: Parameters, problem: Problem) -> Numbers:
    log_q = parameters.log_q
    return (
        problem.r.log_density(parameters.r)
        + problem.k.log_density(parameters.k)
        + problem.initial_depletion.log_density(parameters.initial_depletion)
        - parameters.shape_deviate**2 / 2
        + (problem.q_power * log_q - problem.log_q_precision * (log_q - problem.log_q_mean) ** 2 / 2).sum()
        + log_sd_prior(parameters.process_sd, problem.max_process_sd)
        + log_sd_prior(parameters.extra_index_sd, MAX_EXTRA_INDEX_SD).sum()
    )


def _log_final_prior(states: States, problem: Problem) -> Numbers:
    """What is known of the last year's depletion, taken as one more lognormal observation of it."""
    if problem.final_depletion is None:
        return 0.0
    last = states.log_depletion[problem.in_fit.sum() - 1]
    return problem.final_depletion.log_density(jnp.exp(last)) + last


def log_sd_prior(sd: Numbers, limit: Numbers) -> Numbers:
    """The log density of log sd: a gamma on 1 / sd², under a soft limit."""
    log_sd = namespace(sd).log(sd)
    return -PRECISION_PRIOR * (2 * log_sd + sd**-2) + _beyond(limit, log_sd)


def _beyond(limit: Numbers, log_value: Numbers, side: int = 1) -> Numbers:
    xp = namespace(log_value)
    return -SOFT_LIMIT * xp.maximum(side * (log_value - xp.log(limit)), 0.0) ** 2


def _log_normal(residual: Numbers, variance: Numbers) -> Numbers:
    return -(residual**2 / variance + jnp.log(variance)) / 2
