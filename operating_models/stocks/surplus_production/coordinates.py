"""The coordinates in which the posterior is sampled. They change how fast the chains mix, and never the posterior.

In its own parameters the posterior has a funnel in σ, a ridge along q · K, and walls at the soft limits. Here

- each q is replaced by the depletion that its index implies;
- each sd is squeezed so that its soft limit is far away;
- each year's state is measured from its mean, in its sd, given the parameters, the year before and all later indices.
  A backward Kalman pass over the linearised model supplies those, so the states are close to independent normals.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mse.arrays import Numbers
from mse.equations.production import growth_rate, growth_rate_slope
from operating_models.stocks.surplus_production.posterior import (
    MAX_EXTRA_INDEX_SD,
    Parameters,
    Problem,
    States,
    expected_depletion,
    index_variance,
    log_posterior,
)

_SMALL_SD = 0.03
"""About where the gamma prior on a precision cuts off."""


class Evidence(NamedTuple):
    """What later indices say of a quantity x, as the log likelihood `pull · x − precision · x² / 2`."""

    precision: Numbers
    pull: Numbers

    def blurred(self, variance: Numbers) -> "Evidence":
        """The evidence on x's mean, when x has this variance about it."""
        kept = 1 / (1 + variance * self.precision)
        return Evidence(kept * self.precision, kept * self.pull)

    def before(self, intercept: Numbers, slope: Numbers) -> "Evidence":
        """The evidence on z, when x = intercept + slope · z."""
        return Evidence(slope**2 * self.precision, slope * (self.pull - self.precision * intercept))


class Frame(NamedTuple):
    """A problem, and the shift and shear that make its parameters roughly independent standard normals."""

    problem: Problem
    centre: Numbers
    scale: Numbers

    def free_parameters(self, position: Numbers) -> Numbers:
        return self.centre + (self.scale * position[..., None, : len(self.centre)]).sum(-1)


def first_frame(problem: Problem) -> Frame:
    """Centred on the priors, with the stock at about half of K."""
    priors = (problem.r, problem.k, problem.initial_depletion)
    medians = [prior.unconstrain(prior.distribution().median()) for prior in priors]
    indices = problem.seen.shape[1]
    centre = np.array([*medians, 0.0, 1.0, *[0.0] * indices, *[np.log(0.8) - problem.trend.max()] * indices])
    return Frame(problem, centre, np.diag([0.2, 0.2, 0.2, 1.0, 1.0, *[1.0] * indices, *[0.1] * indices]))


def refined_frame(frame: Frame, positions: np.ndarray, log_depletion: np.ndarray) -> Frame:
    """Fitted to the draws of a pilot run, each shaped (draw, ...)."""
    free = frame.free_parameters(positions)
    level = free[:, -frame.problem.seen.shape[1] :].mean(1, keepdims=True)
    trend = np.where(frame.problem.in_fit, np.median(log_depletion - level, axis=0), frame.problem.trend)
    scale = np.linalg.cholesky(np.cov(free.T) + 1e-8 * np.eye(free.shape[1]))
    return Frame(frame.problem._replace(trend=trend), free.mean(0), scale)


def log_density(position: jax.Array, frame: Frame) -> jax.Array:
    parameters, states, log_jacobian = unpack(position, frame)
    return log_posterior(parameters, states, frame.problem) + log_jacobian


def unpack(position: jax.Array, frame: Frame) -> tuple[Parameters, States, jax.Array]:
    """The parameters and states at a position, and the log Jacobian of that change of variables."""
    parameters, level, for_parameters = _parameters(frame.free_parameters(position), frame.problem)
    states, for_states = _states(position[len(frame.centre) :].reshape(2, -1), parameters, level, frame.problem)
    return parameters, states, for_parameters + for_states


def _parameters(free: jax.Array, problem: Problem) -> tuple[Parameters, jax.Array, jax.Array]:
    """`free` stands for r, K, ψ, the shape and σ; then each τ; then each index's level."""
    r, for_r = problem.r.constrain(free[0])
    k, for_k = problem.k.constrain(free[1])
    initial, for_initial = problem.initial_depletion.constrain(free[2])
    shape = problem.shape * jnp.exp(problem.log_shape_sd * free[3])
    process_sd, for_process = _sd(free[4], problem.max_process_sd)
    free_sd, levels = free[5:].reshape(2, -1)
    index_sd, for_index = _sd(free_sd, MAX_EXTRA_INDEX_SD)
    log_q = problem.index_level - levels - jnp.log(k)
    log_jacobian = for_r + for_k + for_initial + for_process + for_index.sum()
    return Parameters(r, k, initial, free[3], shape, process_sd, index_sd, log_q), levels.mean(), log_jacobian


def _sd(free: jax.Array, limit: Numbers) -> tuple[jax.Array, jax.Array]:
    """A logistic curve in log sd from small to the limit, with gentle slopes beyond both ends; and its log slope."""
    width, below, above = jnp.log(limit / _SMALL_SD), 0.1, 0.01
    share = jax.nn.sigmoid(-free)
    log_sd = jnp.log(limit) - width * share + above * free - below * jax.nn.softplus(-free)
    return jnp.exp(log_sd), jnp.log(width * share * (1 - share) + above + below * share)


def _states(free: jax.Array, parameters: Parameters, level: jax.Array, problem: Problem) -> tuple[States, jax.Array]:
    variance = parameters.process_sd**2
    intercept, slope, catch_slope = _linearise(level + problem.trend, parameters, problem)
    on_state = _look_ahead(intercept, slope, catch_slope, parameters, problem)
    on_next = Evidence(*(jnp.append(values[1:], 0.0) for values in on_state))
    on_catch = on_next.blurred(variance)
    kept = 1 / (1 + variance * on_state.precision)
    state_sd = jnp.sqrt(variance * kept)
    state_shift = kept * variance * on_state.pull + state_sd * free[0]
    catch_variance = 1 / (1 + catch_slope**2 * on_catch.precision)
    catch_shift = catch_variance * on_catch.before(intercept, catch_slope).pull + jnp.sqrt(catch_variance) * free[1]
    catch_response = -catch_variance * catch_slope * on_catch.precision * slope

    def year(expected: jax.Array, row: jax.Array) -> tuple[jax.Array, States]:
        kept, state_shift, catch_response, catch_shift, catch_over_k, in_fit = row
        log_depletion = kept * expected + state_shift
        deviate = catch_response * log_depletion + catch_shift
        taken = catch_over_k * jnp.exp(problem.catch_sd * deviate)
        following = jnp.log(expected_depletion(log_depletion, taken, parameters.r, parameters.shape))
        return in_fit * following, States(log_depletion, deviate, log_depletion - expected)

    rows = (kept, state_shift, catch_response, catch_shift, problem.catch / parameters.k, problem.in_fit)
    states = jax.lax.scan(year, jnp.log(parameters.initial_depletion), jnp.stack(rows, 1))[1]
    return states, jnp.log(state_sd).sum() + jnp.log(catch_variance).sum() / 2


def _linearise(path: jax.Array, parameters: Parameters, problem: Problem) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Next year's expected log P, near `path`, as intercept + slope · log P + catch slope · catch deviate.

    The catch is added to next year's side of the balance, where no catch is too large to take the log of.
    """
    following = jnp.append(path[1:], path[-1])
    needed = jnp.exp(following) + problem.catch / parameters.k
    leverage = needed / jnp.exp(following)
    tame = -jax.nn.softplus(-4 * path) / 4
    growth = 1 + growth_rate(tame, parameters.r, parameters.shape)
    slope = leverage * (1 + growth_rate_slope(tame, parameters.r, parameters.shape) / growth)
    intercept = following + leverage * (path + jnp.log(growth / needed)) - slope * path
    return intercept, slope, (1 - leverage) * problem.catch_sd


def _look_ahead(
    intercept: jax.Array, slope: jax.Array, catch_slope: jax.Array, parameters: Parameters, problem: Problem
) -> Evidence:
    """The evidence on each year's log P from the indices of that year and later."""
    weight = problem.seen / index_variance(parameters, problem)
    implied = problem.log_index - parameters.log_q - jnp.log(parameters.k)

    def year(later: Evidence, row: jax.Array) -> tuple[Evidence, Evidence]:
        precision, pull, intercept, slope, variance = row
        carried = later.blurred(variance).before(intercept, slope)
        evidence = Evidence(carried.precision + precision, carried.pull + pull)
        return evidence, evidence

    rows = (weight.sum(1), (weight * implied).sum(1), intercept, slope, parameters.process_sd**2 + catch_slope**2)
    return jax.lax.scan(year, Evidence(jnp.zeros(()), jnp.zeros(())), jnp.stack(rows, 1), reverse=True)[1]
