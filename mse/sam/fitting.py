"""Maximum marginal likelihood by Laplace's method, compiled. Each fit stops on its own, whatever is beside it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mse.equations.at_age import catch_at_age
from mse.sam.model import HALF_LOG_TWO_PI, Observations, Structure, Terms
from mse.sam.smoother import Blocks, Factor, covariances, factorise, solve, times

LOWEST_LOG_SD, HIGHEST_ATANH = -5.0, 3.5
"""A penalty begins here, so that a parameter which the data push to its limit still has an optimum."""
_MOST_INNER_STEPS = 100


class Tolerance(NamedTuple):
    states: float
    """On the largest step in any log N or log F, which is then taken and allowed for."""
    nll: float
    """On the fall that a further step in the parameters promises."""
    steps: int


IN_THE_LOOP, IN_FULL = Tolerance(3e-2, 1e-2, 100), Tolerance(1e-7, 1e-9, 500)


class Estimate(NamedTuple):
    """All that the next year's fit starts from."""

    parameters: Array
    states: Array
    inverse_hessian: Array
    """In the parameters, as the search has learnt it."""


class Marginal(NamedTuple):
    nll: Array
    """NaN where the states have no mode."""
    gradient: Array
    states: Array
    last_covariance: Array
    """Of the last year's states, at these parameters."""


class Fitted(NamedTuple):
    estimate: Estimate
    nll: Array
    gradient: Array
    last_covariance: Array
    converged: Array


def _where(condition: Array, new: Any, old: Any) -> Any:
    return jax.tree.map(lambda one, other: jnp.where(condition, one, other), new, old)


def _dot(left: Array, right: Array) -> Array:
    return (left * right).reshape(-1, left.shape[-1]).sum(axis=0)


def _largest(values: Array) -> Array:
    return jnp.abs(values).reshape(-1, values.shape[-1]).max(axis=0)


class _Newton(NamedTuple):
    base: Array
    """The best states so far."""
    nll: Array
    step: Array
    exact: Array
    done: Array


def _mode(
    structure: Structure, seen: Observations, parameters: Array, states: Array, tolerance: float, wanted: Array
) -> tuple[_Newton, Factor]:
    """Newton's method. It halves a step that does harm, and uses Gauss and Newton's Hessian where its own fails."""

    def hessian(at: Array, exact: Array) -> Blocks:
        return Terms(structure, seen, parameters, at).hessian(exact)

    def improve(carried: tuple[_Newton, Factor, Array]) -> tuple[_Newton, Factor, Array]:
        last, _, count = carried
        tried = jnp.where(last.done, last.base, last.base + last.step)
        nll, back = jax.vjp(lambda at: Terms(structure, seen, parameters, at).nll(), tried)
        factor = factorise(hessian(tried, last.exact))
        step = -solve(factor, back(jnp.ones_like(nll))[0])
        size, is_sound = _largest(step), jnp.isfinite(factor.log_determinant)
        step = jnp.where(is_sound, step / jnp.maximum(size, 1.0), 0.0)
        exact = 1.0 * (is_sound & ((last.exact > 0) | (size < 0.5)))
        found = _Newton(tried, nll, step, exact, is_sound & (last.exact > 0) & (size < tolerance))
        found = _where(nll <= last.nll + 1e-9, found, last._replace(step=last.step / 2))
        return _where(last.done, last, found), factor, count + 1

    fits = parameters.shape[-1]
    first = _Newton(states, jnp.full(fits, jnp.inf), 0 * states, jnp.ones(fits), ~wanted)
    blank = jax.eval_shape(lambda: factorise(hessian(states, first.exact)))
    blank = jax.tree.map(lambda one: jnp.zeros(one.shape), blank)
    found, factor, _ = jax.lax.while_loop(
        lambda carried: ~carried[0].done.all() & (carried[2] < _MOST_INNER_STEPS), improve, (first, blank, jnp.array(0))
    )
    return found, factor


def _penalty(structure: Structure, parameters: Array) -> Array:
    sds = np.unique([*structure.f_sd, *structure.n_sd, *np.ravel(structure.sd), *structure.total_sd]).astype(int)
    beyond = jnp.square(jnp.minimum(parameters[sds[sds >= 0]] - LOWEST_LOG_SD, 0.0)).sum(axis=0)
    is_correlated = structure.f_correlation != "none"
    return beyond + is_correlated * jnp.square(jnp.maximum(jnp.abs(parameters[-1]) - HIGHEST_ATANH, 0.0))


def marginal(
    structure: Structure, seen: Observations, parameters: Array, states: Array, tolerance: float, wanted: Array
) -> Marginal:
    """The states' mode moves with the parameters, and the gradient allows for that in the log determinant."""
    mode, factor = _mode(structure, seen, parameters, states, tolerance, wanted)
    spread, states = covariances(factor), mode.base + mode.step
    _, back = jax.vjp(lambda *at: Terms(structure, seen, *at).hessian(jnp.ones(())), parameters, mode.base)
    by_parameters, by_states = back(Blocks(spread.diagonal / 2, spread.below))
    moved = solve(factor, by_states)

    def joint(at: Array) -> tuple[Array, Array]:
        nll, change = jax.jvp(lambda some: Terms(structure, seen, at, some).nll(), (states,), (moved,))
        nll = nll + _penalty(structure, at)
        return (nll - change).sum(), nll

    gradient, nll = jax.grad(joint, has_aux=True)(parameters)
    count = states.shape[1] * seen.has_begun.sum(axis=0)
    nll = nll + factor.log_determinant / 2 + _dot(by_states, mode.step) - count * HALF_LOG_TWO_PI
    return Marginal(jnp.where(mode.done, nll, jnp.nan), gradient + by_parameters, states, factor.inverse[-1])


class _Search(NamedTuple):
    parameters: Array
    best: Marginal
    inverse_hessian: Array
    step: Array
    done: Array
    converged: Array


def _updated(inverse: Array, step: Array, change: Array) -> Array:
    """Broyden, Fletcher, Goldfarb and Shanno's, unless the gradient's change shows no upward curve."""
    curve, turned = _dot(step, change), times(inverse, change)
    mixed = turned[:, None] * step[None]
    added = (1 + _dot(change, turned) / curve) * step[:, None] * step[None] - mixed - mixed.swapaxes(0, 1)
    return jnp.where(curve > 1e-6 * _dot(change, turned), inverse + added / curve, inverse)


def fit(structure: Structure, seen: Observations, start: Estimate, tolerance: Tolerance, wanted: Array) -> Fitted:
    """A fit that is not `wanted` is left at its start, and costs no further steps."""

    def improve(carried: tuple[_Search, Array]) -> tuple[_Search, Array]:
        last, count = carried
        tried = last.parameters + last.step
        found = marginal(structure, seen, tried, last.best.states, tolerance.states, ~last.done)
        slack = tolerance.nll / 10 + 1e-4 * _dot(last.best.gradient, last.step)
        is_better = (found.nll <= last.best.nll + slack) & jnp.isfinite(_largest(found.gradient))
        learnt = _updated(last.inverse_hessian, last.step, found.gradient - last.best.gradient)
        step = -times(learnt, found.gradient)
        converged = -_dot(step, found.gradient) / 2 < tolerance.nll
        better = _Search(tried, found, learnt, step / jnp.maximum(_largest(step), 1.0), converged, converged)
        shorter = last._replace(step=last.step / 3, done=_largest(last.step) < 1e-10)
        return _where(last.done, last, _where(is_better, better, shorter)), count + 1

    fits, size = start.parameters.shape[-1], start.states.shape[1]
    unknown = Marginal(jnp.full(fits, jnp.inf), 0 * start.parameters, start.states, jnp.zeros((size, size, fits)))
    first = _Search(start.parameters, unknown, start.inverse_hessian, 0 * start.parameters, ~wanted, wanted & False)
    found, _ = jax.lax.while_loop(
        lambda carried: ~carried[0].done.all() & (carried[1] < tolerance.steps), improve, (first, jnp.array(0))
    )
    estimate = Estimate(found.parameters, found.best.states, found.inverse_hessian)
    return Fitted(estimate, found.best.nll, found.best.gradient, found.best.last_covariance, found.converged)


def first_guess(structure: Structure, seen: Observations) -> Estimate:
    """The numbers that would give the catch at an F of 0.3, with the q that suits them."""
    caught, f = seen.at_age[:, 0], 0.3
    usual = jnp.nanmean(caught, axis=0)
    usual = jnp.where(jnp.isnan(usual), jnp.nanmax(usual, axis=0), usual)
    log_n = jnp.where(jnp.isnan(caught), usual, (caught + usual) / 2)
    log_n = log_n - jnp.log(catch_at_age(1.0, f, f + seen.natural_mortality))
    fits, count = log_n.shape[-1], len(structure.names)
    states = jnp.concatenate([log_n, jnp.full((len(log_n), len(structure.f_sd), fits), np.log(f))], axis=1)
    terms = Terms(structure, seen, jnp.zeros((count, fits)), states)
    gaps = jnp.concatenate(
        [(seen.at_age - terms.predicted).reshape(len(log_n), -1, fits), seen.totals - terms.predicted_totals], 1
    )
    places, means = np.append(structure.q, structure.total_q), jnp.nanmean(gaps, axis=0)
    log_q = jnp.nanmean(jnp.where((places == np.arange(count)[:, None])[..., None], means, jnp.nan), axis=1)
    others = np.full(count, np.log(0.5))
    others[[*structure.f_sd, structure.n_sd[1]]] = np.log(0.2)
    others[-1] = others[-1] if structure.f_correlation == "none" else 0.8
    parameters = jnp.where(jnp.isnan(log_q), others[:, None], log_q)
    return Estimate(parameters, states, jnp.broadcast_to(0.01 * np.eye(count)[..., None], (count, count, fits)))
