"""Likelihoods of age compositions, each with at most one parameter θ for a fleet or an index."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import equinox as eqx
import numpy as np
from scipy.special import gammaln

from mse.arrays import Numbers, namespace
from operating_models.formats.assessment_data import Series
from operating_models.inference.laplace.joint_model import slot
from operating_models.inference.laplace.parameters import PRECISION, SD, ZERO, Parameters
from operating_models.inference.laplace.smooth import log, log_gamma, reciprocal
from operating_models.stocks.state_space.deviations import normal_nll

Likelihood: TypeAlias = Literal[
    "multinomial",
    "dirichlet_multinomial",
    "dirichlet_miss0",
    "dirichlet_pool0",
    "logistic_normal_miss0",
    "logistic_normal_pool0",
]


class Samples(NamedTuple):
    """Compositions by series and year. An age that was not seen has a proportion of 1 here, and never counts."""

    proportions: Numbers
    seen: Numbers
    oldest: Numbers
    """True at the oldest age seen."""
    size: Numbers
    log_ways: Numbers
    """The log of the multinomial coefficient."""


def multinomial(samples: Samples, p: Numbers, theta: Numbers) -> Numbers:
    return -samples.log_ways - samples.size * (samples.seen * samples.proportions * log(p)).sum(axis=-1)


def dirichlet_multinomial(samples: Samples, p: Numbers, theta: Numbers) -> Numbers:
    """α = p · exp(θ)."""
    precision = namespace(theta).exp(theta)
    alpha, counts = p * precision[..., None], samples.size[..., None] * samples.proportions
    by_age = (samples.seen * (log_gamma(alpha + counts) - log_gamma(alpha))).sum(axis=-1)
    return log_gamma(precision + samples.size) - log_gamma(precision) - by_age - samples.log_ways


def dirichlet(samples: Samples, p: Numbers, theta: Numbers) -> Numbers:
    """α = p · exp(θ). The sample size is not used."""
    precision = namespace(theta).exp(theta)
    alpha = p * precision[..., None]
    terms = log_gamma(alpha) - (alpha - 1) * log(samples.proportions)
    return (samples.seen * terms).sum(axis=-1) - log_gamma(precision)


def logistic_normal(samples: Samples, p: Numbers, theta: Numbers) -> Numbers:
    """Each log(x / x at the oldest age) is normal about that of p, with sd exp(θ) / sqrt(n)."""
    terms = normal_nll(log_ratio_errors(samples, p), (theta - 0.5 * log(samples.size))[..., None])
    return ((samples.seen & ~samples.oldest) * terms + log(samples.proportions)).sum(axis=-1)


def log_ratio_errors(samples: Samples, p: Numbers) -> Numbers:
    error = log(samples.proportions) - log(p)
    return error - (error * samples.oldest).sum(axis=-1, keepdims=True)


_DENSITIES = {density.__name__: density for density in (multinomial, dirichlet_multinomial, dirichlet, logistic_normal)}


def pooling(seen: np.ndarray) -> np.ndarray:
    """Matrices (…, to, from) that send an unseen age to the next older one seen, or else to the oldest seen."""
    ages = np.arange(seen.shape[-1])
    older = np.minimum.accumulate(np.where(seen, ages, len(ages))[..., ::-1], axis=-1)[..., ::-1]
    target = np.minimum(older, (seen * ages).max(axis=-1, keepdims=True))
    return (target[..., None, :] == ages[:, None]).astype(float)


def usable(series: Series) -> np.ndarray:
    """The years with a sample of at least two ages."""
    return (series.sample_size > 0) & ((series.composition > 0).sum(axis=1) > 1)


class Compositions(eqx.Module):
    """All the compositions that share one likelihood."""

    density: Callable[[Samples, Numbers, Numbers], Numbers] = eqx.field(static=True)
    series: tuple[int, ...] = eqx.field(static=True)
    used: Numbers
    """By those series and year."""
    theta: Numbers
    samples: Samples
    included: Numbers
    """What turns predicted numbers into each age's share: its weight or 1, and 0 for an age that is left out."""
    pooling: Numbers | None

    def predicted(self, at_age: Numbers) -> Numbers:
        """The proportions as the likelihood sees them, given the predicted numbers of all series."""
        xp = namespace(at_age)
        if len(self.series) < len(at_age):
            at_age = xp.stack([at_age[series] for series in self.series])
        predicted = at_age * self.included + ~self.used[..., None]
        p = predicted * reciprocal(predicted.sum(axis=-1, keepdims=True))
        return p if self.pooling is None else xp.einsum("syij,syj->syi", self.pooling, p)

    def nll(self, at_age: Numbers) -> Numbers:
        p = namespace(at_age).where(self.samples.seen, self.predicted(at_age), 1.0)
        return self.used * self.density(self.samples, p, self.theta)


def declare_compositions(
    parameters: Parameters,
    series: Sequence[Series],
    likelihoods: Sequence[Likelihood],
    precisions: Sequence[float | None],
) -> tuple[Compositions, ...]:
    groups: dict[Likelihood, dict[int, Series]] = {}
    for at, (one, likelihood) in enumerate(zip(series, likelihoods, strict=True)):
        if usable(one).any():
            groups.setdefault(likelihood, {})[at] = one
    return tuple(_declare_group(parameters, *group, precisions) for group in groups.items())


def _declare_group(
    parameters: Parameters, likelihood: Likelihood, members: dict[int, Series], precisions: Sequence[float | None]
) -> Compositions:
    series = members.values()
    used = np.array([usable(one) for one in series])
    observed = np.where(used[..., None], [one.composition for one in series], 0.0)
    samples = _samples(observed, np.where(used, [one.sample_size for one in series], 1.0))
    included = np.array([one.covered * in_units(one, one.composition_units) for one in series])
    return Compositions(
        _DENSITIES[likelihood.removesuffix("_miss0").removesuffix("_pool0")],
        tuple(members),
        used,
        theta=slot([[_declare_theta(parameters, one, likelihood, precisions[at])] for at, one in members.items()]),
        samples=samples,
        included=included * (samples.seen if likelihood.endswith("miss0") else 1),
        pooling=pooling(samples.seen) if likelihood.endswith("pool0") else None,
    )


def in_units(series: Series, units: str) -> np.ndarray:
    """What turns numbers at age into `units`."""
    return series.weight if units == "biomass" else np.ones_like(series.weight)


def _samples(observed: np.ndarray, size: np.ndarray) -> Samples:
    seen, ages = observed > 0, np.arange(observed.shape[-1])
    log_ways = gammaln(size + 1) - gammaln(size[..., None] * observed + 1).sum(axis=-1)
    oldest = ages == (seen * ages).max(axis=-1, keepdims=True)
    return Samples(np.where(seen, observed, 1.0), seen, oldest, size, log_ways)


def _declare_theta(parameters: Parameters, series: Series, likelihood: Likelihood, precision: float | None) -> int:
    if likelihood == "multinomial":
        return ZERO
    if likelihood.startswith("dirichlet"):
        return parameters.fixed(
            f"composition_precision[{series.name}]", precision or 20.0, PRECISION, precision is not None
        )
    size = series.sample_size[usable(series)].mean()
    return parameters.fixed(f"composition_sd[{series.name}]", 0.8 * np.sqrt(size), SD)
