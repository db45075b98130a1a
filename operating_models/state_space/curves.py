"""Selectivity curves of every fleet, index and year, worked out together. Ages count from 1 here."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import expit

from mse.arrays import Numbers, namespace
from operating_models.age_structured.equations import logistic_selectivity
from operating_models.state_space.deviations import Deviations

Shape = Callable[[Numbers, np.ndarray], Numbers]
"""Selectivity (curve, age) from parameters (curve, parameter) on the scale of estimation."""


def _invlogit(x: Numbers) -> Numbers:
    return expit(x) if namespace(x) is np else jax.nn.sigmoid(x)


def logistic(parameters: Numbers, ages: np.ndarray) -> Numbers:
    a50, k = len(ages) * _invlogit(parameters.T[..., None])
    return logistic_selectivity(ages, a50, k)


def double_logistic(parameters: Numbers, ages: np.ndarray) -> Numbers:
    rising, rising_k, falling, falling_k = len(ages) * _invlogit(parameters.T[..., None])
    return _invlogit((ages - rising) / rising_k) * _invlogit((falling - ages) / falling_k)


def age_specific(parameters: Numbers, ages: np.ndarray) -> Numbers:
    return _invlogit(parameters)


def relative(parameters: Numbers, ages: np.ndarray) -> Numbers:
    """By age, with no upper limit."""
    return namespace(parameters).exp(parameters)


class Curve(NamedTuple):
    """One year's selectivity: the positions of each parameter's mean and of its deviation."""

    shape: Shape
    means: tuple[int, ...]
    deviations: tuple[int, ...]


class RandomCurves(eqx.Module):
    """The random effects of one series' selectivity."""

    positions: Numbers
    deviations: Deviations


class Selectivities(eqx.Module):
    shapes: tuple[Shape, ...] = eqx.field(static=True)
    ages: int = eqx.field(static=True)
    terms: tuple[Numbers, ...]
    """For each shape, positions shaped (mean or deviation, curve, parameter)."""
    curve: Numbers
    """Which of all those curves holds for each series and year."""
    random: tuple[RandomCurves, ...]

    @classmethod
    def of(cls, curves: Sequence[Sequence[Curve]], random: Sequence[RandomCurves], ages: int) -> "Selectivities":
        distinct = list(dict.fromkeys(curve for series in curves for curve in series))
        shapes = tuple(dict.fromkeys(curve.shape for curve in distinct))
        groups = [[curve for curve in distinct if curve.shape is shape] for shape in shapes]
        row = {curve: at for at, curve in enumerate(curve for group in groups for curve in group)}
        terms = tuple(np.array([curve[1:] for curve in group]).swapaxes(0, 1) for group in groups)
        return cls(
            shapes, ages, terms, np.array([[row[curve] for curve in series] for series in curves]), tuple(random)
        )

    def __call__(self, x: Numbers) -> Numbers:
        """Shaped (series, year, age)."""
        ages = np.arange(1.0, self.ages + 1)
        curves = [shape(x[terms].sum(axis=0), ages) for shape, terms in zip(self.shapes, self.terms, strict=True)]
        return jnp.concatenate(curves)[self.curve]

    def nll(self, x: Numbers) -> Numbers:
        return sum(effects.deviations.nll(x, x[effects.positions]) for effects in self.random)
