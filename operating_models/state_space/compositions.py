"""Likelihoods of age compositions, each with at most one parameter θ for a fleet or an index."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from scipy.special import gammaln

from mse.arrays import Numbers, namespace
from operating_models.assessment_data import Series
from operating_models.laplace.log_gamma import log_gamma
from operating_models.laplace.parameters import PRECISION, SD, ZERO, Parameters
from operating_models.state_space.deviations import normal_nll

Likelihood: TypeAlias = Literal[
    "multinomial",
    "dirichlet_multinomial",
    "dirichlet_miss0",
    "dirichlet_pool0",
    "logistic_normal_miss0",
    "logistic_normal_pool0",
]


class Samples(NamedTuple):
    """Compositions, one to a row. An age that was not seen has a proportion of 1 here, and never counts."""

    proportions: Numbers
    seen: Numbers
    oldest: Numbers
    """True at the oldest age seen."""
    size: Numbers
    log_ways: Numbers
    """The log of the multinomial coefficient."""


def multinomial(samples: Samples, p: Numbers, theta: Numbers) -> Numbers:
    return -samples.log_ways - samples.size * (samples.seen * samples.proportions * jnp.log(p)).sum(axis=1)


def dirichlet_multinomial(samples: Samples, p: Numbers, theta: Numbers) -> Numbers:
    """α = p · exp(θ)."""
    precision = jnp.exp(theta)
    alpha = jnp.concatenate([p * precision[:, None], precision[:, None]], axis=1)
    counts = samples.size[:, None] * jnp.pad(samples.proportions, ((0, 0), (0, 1)), constant_values=1)
    terms = log_gamma(alpha + counts) - log_gamma(alpha)
    return terms[:, -1] - (samples.seen * terms[:, :-1]).sum(axis=1) - samples.log_ways


def dirichlet(samples: Samples, p: Numbers, theta: Numbers) -> Numbers:
    """α = p · exp(θ). The sample size is not used."""
    alpha = p * jnp.exp(theta)[:, None]
    terms = log_gamma(alpha) - (alpha - 1) * jnp.log(samples.proportions)
    return (samples.seen * terms).sum(axis=1) - log_gamma(jnp.exp(theta))


def logistic_normal(samples: Samples, p: Numbers, theta: Numbers) -> Numbers:
    """Each log(x / x at the oldest age) is normal about that of p, with sd exp(θ) / sqrt(n)."""
    log_observed = jnp.log(samples.proportions)
    ratio = log_observed - jnp.log(p)
    residual = ratio - (ratio * samples.oldest).sum(axis=1, keepdims=True)
    terms = normal_nll(residual, (theta - 0.5 * jnp.log(samples.size))[:, None])
    return ((samples.seen & ~samples.oldest) * terms + log_observed).sum(axis=1)


_DENSITIES = {density.__name__: density for density in (multinomial, dirichlet_multinomial, dirichlet, logistic_normal)}


def pooling(seen: np.ndarray) -> np.ndarray:
    """Matrices (row, to, from) that send an unseen age to the next older one seen, or else to the oldest seen."""
    ages = np.arange(seen.shape[1])
    older = np.minimum.accumulate(np.where(seen, ages, len(ages))[:, ::-1], axis=1)[:, ::-1]
    target = np.minimum(older, (seen * ages).max(axis=1, keepdims=True))
    return (target[:, None, :] == ages[:, None]).astype(float)


def usable(series: Series) -> np.ndarray:
    """The years with a sample of at least two ages."""
    return (series.sample_size > 0) & ((series.composition > 0).sum(axis=1) > 1)


class Compositions(eqx.Module):
    """All the compositions that share one likelihood."""

    density: Callable[[Samples, Numbers, Numbers], Numbers] = eqx.field(static=True)
    series: Numbers
    year: Numbers
    """The position of each row's year."""
    theta: Numbers
    samples: Samples
    included: Numbers
    """What turns predicted numbers into each age's share: its weight or 1, and 0 for an age that is left out."""
    pooling: Numbers | None

    def predicted(self, at_age: Numbers) -> Numbers:
        """Each row's proportions as the likelihood sees them, given numbers shaped (series, year, age)."""
        predicted = at_age[self.series, self.year] * self.included
        p = predicted / predicted.sum(axis=1, keepdims=True)
        return p if self.pooling is None else namespace(p).einsum("rij,rj->ri", self.pooling, p)

    def nll(self, x: Numbers, at_age: Numbers) -> Numbers:
        """For each row."""
        return self.density(self.samples, jnp.where(self.samples.seen, self.predicted(at_age), 1.0), x[self.theta])


def declare_compositions(
    parameters: Parameters, series: Sequence[Series], likelihoods: Sequence[Likelihood]
) -> tuple[Compositions, ...]:
    used = np.array([usable(one) for one in series])
    observed = np.array([one.composition for one in series])
    sizes = np.array([one.sample_size for one in series], dtype=float)
    included = np.array([one.covered * in_units(one, one.composition_units) for one in series])
    theta = np.array([_declare_theta(parameters, *pair) for pair in zip(series, likelihoods, strict=True)])
    groups = []
    for likelihood in dict.fromkeys(likelihoods):
        rows = np.nonzero(used & (np.array(likelihoods) == likelihood)[:, None])
        if len(rows[0]):
            samples = _samples(observed[rows], sizes[rows])
            groups.append(
                Compositions(
                    _DENSITIES[likelihood.removesuffix("_miss0").removesuffix("_pool0")],
                    *rows,
                    theta=theta[rows[0]],
                    samples=samples,
                    included=included[rows] * (samples.seen if likelihood.endswith("miss0") else 1),
                    pooling=pooling(samples.seen) if likelihood.endswith("pool0") else None,
                )
            )
    return tuple(groups)


def in_units(series: Series, units: str) -> np.ndarray:
    """What turns numbers at age into `units`."""
    return series.weight if units == "biomass" else np.ones_like(series.weight)


def _samples(observed: np.ndarray, size: np.ndarray) -> Samples:
    seen, ages = observed > 0, np.arange(observed.shape[1])
    log_ways = gammaln(size + 1) - gammaln(size[:, None] * observed + 1).sum(axis=1)
    oldest = ages == (seen * ages).max(axis=1, keepdims=True)
    return Samples(np.where(seen, observed, 1.0), seen, oldest, size, log_ways)


def _declare_theta(parameters: Parameters, series: Series, likelihood: Likelihood) -> int:
    if likelihood == "multinomial" or not usable(series).any():
        return ZERO
    if likelihood.startswith("dirichlet"):
        return parameters.fixed(f"composition_precision[{series.name}]", 20.0, PRECISION)
    size = series.sample_size[usable(series)].mean()
    return parameters.fixed(f"composition_sd[{series.name}]", 0.8 * np.sqrt(size), SD)
