"""The joint likelihood of the observations and the states, and its Hessian in the states.

A year's states are log N at each age, and then the log Fs. The first year has no prior.

    recruits      a random walk in log N
    survival      log N' = log N − F − M + noise, where the plus group sums first
    F             random walks in logs, with correlated steps
    catch at age  Baranov's equation, lognormal
    surveys       q · N · exp(−time · Z), lognormal: at each age, or summed with weights
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from mse.equations.ages_first import over_ages
from mse.sam.smoother import Blocks

HALF_LOG_TWO_PI = 0.5 * np.log(2 * np.pi)
Places = tuple[int, ...]


@dataclass(frozen=True)
class Structure:
    """Each parameter goes by its place in the vector, and −1 stands for none. Series at age start with the catch."""

    f_state: Places
    """By age."""
    f_sd: Places
    """By F state."""
    f_correlation: Literal["ar1", "equal", "none"]
    n_sd: tuple[int, int]
    """Of recruits, and of survival."""
    q: tuple[Places, ...]
    """By series and age, like `sd`."""
    sd: tuple[Places, ...]
    total_q: Places
    total_sd: Places
    names: tuple[str, ...]
    """Of the parameters. Any correlation is the last, and all the others are logs."""

    @property
    def ages(self) -> int:
        return len(self.f_state)

    @property
    def of_states(self) -> np.ndarray:
        """1 where an age has an F state, shaped (age, F state, 1)."""
        return np.eye(len(self.f_sd))[list(self.f_state)][..., None]


class Observations(NamedTuple):
    at_age: Array
    """Logs, shaped (year, series, age, fit). NaN where there is none."""
    totals: Array
    """Logs, shaped (year, series, fit)."""
    weights: Array
    """Of a fish in each total, shaped (year, series, age, fit)."""
    times: Array
    """Of each series at age, and then of each total."""
    natural_mortality: Array
    has_begun: Array
    """By year: 1 from the first of the model."""


def total_weights(measures: Sequence[str], biology: Mapping[str, Any]) -> Array:
    """`Observations.weights`, without the axis of fits."""
    weight = biology["stock_weight"]
    known = {"numbers": 1 + 0 * weight, "total_biomass": weight, "spawning_biomass": weight * biology["maturity"]}
    found = [known[measure] for measure in measures]
    return jnp.stack(found, axis=1) if found else jnp.zeros((len(weight), 0, weight.shape[1]))


class _Residuals(NamedTuple):
    """Each is observed or realised minus predicted, with its precision, which is zero where there is none."""

    value: Array
    precision: Array

    @classmethod
    def of(cls, value: Array, log_sd: Array, counts: Array) -> "_Residuals":
        return cls(jnp.where(counts, value, 0.0), jnp.where(counts, jnp.exp(-2 * log_sd), 0.0))


def _summed(values: Array) -> Array:
    """Over all but the fits."""
    return over_ages(values.reshape(len(values), -1, values.shape[-1]).sum(axis=0))


def _pick(parameters: Array, places: Any) -> Array:
    return jnp.concatenate([parameters, 0 * parameters[:1]])[np.array(places, int)]


def _over_ages(values: Array) -> Array:
    """Where age is the last axis but the fits'."""
    return over_ages(jnp.moveaxis(values, -2, 0))


class Terms:
    """The model at some parameters and states."""

    def __init__(self, structure: Structure, seen: Observations, parameters: Array, states: Array) -> None:
        self.structure, self.seen, ages, series = structure, seen, structure.ages, len(structure.q)
        log_n, log_f = states[:, :ages], states[:, ages:]
        self.f = jnp.exp(log_f)[:, np.array(structure.f_state)]
        self.z = self.f + seen.natural_mortality
        self.dying = -jnp.expm1(-self.z)
        caught = log_n + log_f[:, np.array(structure.f_state)] + jnp.log(self.dying / self.z)
        surveyed = log_n[:, None] - seen.times[1:series, None] * self.z[:, None]
        self.predicted = jnp.concatenate([caught[:, None], surveyed], axis=1) + _pick(parameters, structure.q)

        self.shares = seen.weights * jnp.exp(log_n[:, None] - seen.times[series:, None] * self.z[:, None])
        available = _over_ages(self.shares)
        self.shares = self.shares / available[:, :, None]
        self.predicted_totals = jnp.log(available) + _pick(parameters, structure.total_q)

        alive = (log_n - self.z)[:-1]
        plus = jnp.logaddexp(alive[:, -2], alive[:, -1])[:, None]
        self.plus_shares = jnp.exp(alive[:, -2:] - plus)
        expected = jnp.concatenate([log_n[:-1, :1], alive[:, :-2], plus], axis=1)
        self.follows = seen.has_begun[:-1, None] > 0

        self._log_sds = [
            _pick(parameters, places)
            for places in (structure.sd, structure.total_sd, [structure.n_sd[min(age, 1)] for age in range(ages)])
        ]
        values = seen.at_age - self.predicted, seen.totals - self.predicted_totals, log_n[1:] - expected
        self._counts = ~jnp.isnan(seen.at_age), ~jnp.isnan(seen.totals), jnp.broadcast_to(self.follows, expected.shape)
        self.at_age, self.totals, self.numbers = map(_Residuals.of, values, self._log_sds, self._counts)
        self.f_steps = jnp.where(self.follows, jnp.diff(log_f, axis=0), 0.0)
        self.f_precision, self._f_log_sd = _f_precision(structure, parameters)

    def parts(self) -> dict[str, Array]:
        """Of the negative log-likelihood, by fit."""
        found = {}
        for name, log_sd, counts in zip(("at_age", "totals", "numbers"), self._log_sds, self._counts, strict=True):
            value, precision = getattr(self, name)
            terms = jnp.where(counts, precision * value**2 / 2 + log_sd + HALF_LOG_TWO_PI, 0.0)
            found[name] = _summed(terms) if terms.size else jnp.zeros(terms.shape[-1])
        pulled = _over_ages(self.f_precision * self.f_steps[:, None])
        constant = self._f_log_sd + len(self.f_precision) * HALF_LOG_TWO_PI
        return found | {"f": _summed(pulled * self.f_steps) / 2 + _summed(1.0 * self.follows) * constant}

    def nll(self) -> Array:
        return sum(self.parts().values(), jnp.zeros(()))

    def hessian(self, exact: Array) -> Blocks:
        """Where `exact` is 0 it is that of Gauss and Newton, which is always positive definite."""
        ages, series, f = self.structure.ages, len(self.structure.q), self.f
        curve = _Curvature(self.structure, f, exact)
        slope = (1 - self.dying) / self.dying - 1 / self.z
        bend = 1 / self.z**2 - (1 - self.dying) / self.dying**2
        for at in range(series):
            value, precision = (one[:, at] for one in self.at_age)
            lost = -self.seen.times[at] * f
            first, second = (lost, lost) if at else (1 + f * slope, f * slope + f**2 * bend)
            curve.add(precision, first, precision * value * second)
        for at in range(len(self.structure.total_q)):
            value, precision = (one[:, at, None] for one in self.totals)
            curve.add_sum(precision, value, self.shares[:, at], -self.seen.times[series + at] * f)

        def next_year(values: Array) -> Array:
            return jnp.concatenate([values, 0 * values[:1]])

        def this_year(values: Array) -> Array:
            return jnp.concatenate([0 * values[:1], values])

        value, precision = map(next_year, self.numbers)
        singly, none = jnp.pad(precision[:, 1:-1], ((0, 0), (0, 2), (0, 0))), 0 * f[:, 2:]
        curve.add(singly, -f, -singly * jnp.roll(value, -1, axis=1) * f)
        pooled = jnp.concatenate([none, next_year(self.plus_shares)], axis=1)
        curve.add_sum(precision[:, -1:], value[:, -1:], pooled, -f)
        curve.n += this_year(self.numbers.precision) + precision[:, :1] * (np.arange(ages) == 0)[:, None]
        follows = this_year(1.0 * self.follows)[:, None]
        walk = (follows + jnp.roll(follows, -1, axis=0)) * self.f_precision
        size = ages + len(self.f_precision)
        idle = (1 - self.seen.has_begun)[:, None, None] * np.eye(size)[..., None]
        return Blocks(curve.matrix(walk) + idle, self._below(follows))

    def _below(self, follows: Array) -> Array:
        ages, f = self.structure.ages, self.f[:-1]
        becomes = np.eye(ages, k=-1)
        becomes[-1, -1] = 1
        shares = jnp.concatenate([1 + 0 * f[:, 2:], self.plus_shares], axis=1)
        by_n = becomes[..., None] * shares[:, None]
        by_f = -_over_ages((by_n * f[:, None])[:, :, None] * self.structure.of_states.swapaxes(0, 1))
        by_n = by_n + np.diag(np.arange(ages) == 0)[..., None]
        numbers = -self.numbers.precision[:, :, None] * jnp.concatenate([by_n, by_f], axis=2)
        rates = jnp.pad(-follows[1:] * self.f_precision, ((0, 0), (0, 0), (ages, 0), (0, 0)))
        return jnp.pad(jnp.concatenate([numbers, rates], axis=1), ((1, 0), (0, 0), (0, 0), (0, 0)))


class _Curvature:
    """Gathers the diagonal blocks. Most terms join only an age's log N with its own log F."""

    def __init__(self, structure: Structure, like: Array, exact: Array) -> None:
        self.of_states, self.exact, self.sums = structure.of_states, exact, list[tuple[Array, Array]]()
        self.n = self.between = self.f = jnp.zeros_like(like)

    def add(self, precision: Array, slope: Array, pull: Array) -> None:
        """For predictions of log N + g(log F), where `slope` is g′, and `pull` is precision · residual · g″."""
        self.n, self.between = self.n + precision, self.between + precision * slope
        self.f = self.f + precision * slope**2 - self.exact * pull

    def add_sum(self, precision: Array, residual: Array, shares: Array, slope: Array) -> None:
        """For the log of a sum over ages of N · exp(−time · Z), whose terms have these `shares`."""
        pull = precision * residual
        self.add(-self.exact * pull * shares, slope, pull * shares * slope)
        gradient = jnp.concatenate([shares, self._by_state(shares * slope)], axis=1)
        self.sums.append((precision + self.exact * pull, gradient))

    def _by_state(self, values: Array) -> Array:
        return _over_ages(values[:, None] * self.of_states.swapaxes(0, 1))

    def matrix(self, walk: Array) -> Array:
        def diagonal(values: Array) -> Array:
            return values[:, None] * np.eye(values.shape[1])[..., None]

        between = self.between[:, :, None] * self.of_states
        numbers = jnp.concatenate([diagonal(self.n), between], axis=2)
        rates = jnp.concatenate([between.swapaxes(1, 2), diagonal(self._by_state(self.f)) + walk], axis=2)
        whole = jnp.concatenate([numbers, rates], axis=1)
        return sum(((weight * one)[:, :, None] * one[:, None] for weight, one in self.sums), whole)


def _f_precision(structure: Structure, parameters: Array) -> tuple[Array, Array]:
    """Of one year's steps in log F, and half the log determinant of their covariance."""
    log_sd, count = _pick(parameters, structure.f_sd), len(structure.f_sd)
    rho = 0 * parameters[-1] if structure.f_correlation == "none" else jnp.tanh(parameters[-1])
    same = np.eye(count)[..., None]
    if structure.f_correlation == "equal":
        inverse = (same - rho / (1 + (count - 1) * rho)) / (1 - rho)
        log_determinant = (count - 1) * jnp.log1p(-rho) + jnp.log1p((count - 1) * rho)
    else:
        beside = (np.eye(count, k=1) + np.eye(count, k=-1))[..., None]
        inverse = (same * (1 + (beside.sum(axis=1) - 1) * rho**2) - beside * rho) / (1 - rho**2)
        log_determinant = (count - 1) * jnp.log1p(-(rho**2))
    return jnp.exp(-log_sd[:, None] - log_sd[None]) * inverse, log_sd.sum(axis=0) + log_determinant / 2
