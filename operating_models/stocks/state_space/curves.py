"""Selectivity curves of every fleet, index and year, worked out together. Ages count from 1 here."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import equinox as eqx
import numpy as np

from mse.arrays import Numbers, namespace
from operating_models.inference.laplace.joint_model import slot
from operating_models.inference.laplace.parameters import ZERO
from operating_models.inference.laplace.smooth import invlogit, reciprocal
from operating_models.stocks.state_space.declaration import compact
from operating_models.stocks.state_space.deviations import Deviations

Shape = Callable[[Numbers, np.ndarray], Numbers]
"""Selectivity (…, age) from parameters (…, parameter) on the scale of estimation."""


def logistic(parameters: Numbers, ages: np.ndarray) -> Numbers:
    """`logistic_selectivity` without its divisions, whose derivatives are slow."""
    a50, k = _shares(parameters)
    curve = invlogit((ages / len(ages) - a50) * reciprocal(k))
    return curve * reciprocal(curve[..., -1:])


def double_logistic(parameters: Numbers, ages: np.ndarray) -> Numbers:
    (rising, rising_k, falling, falling_k), age = _shares(parameters), ages / len(ages)
    return invlogit((age - rising) * reciprocal(rising_k)) * invlogit((falling - age) * reciprocal(falling_k))


def _shares(parameters: Numbers) -> list[Numbers]:
    """Each parameter of a curve, as a share of the number of ages."""
    shares = invlogit(parameters)
    return [shares[..., at : at + 1] for at in range(shares.shape[-1])]


def age_specific(parameters: Numbers, ages: np.ndarray) -> Numbers:
    return invlogit(parameters)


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

    values: Numbers
    """By year and parameter."""
    deviations: Deviations


class Family(eqx.Module):
    """The curves of one shape. Arrays are by series, by year unless all years are alike, and by parameter."""

    shape: Shape = eqx.field(static=True)
    means: Numbers
    deviations: Numbers
    applies: Numbers

    @classmethod
    def of(cls, shape: Shape, curves: Sequence[Sequence[Curve]]) -> "Family":
        unused = (ZERO,) * next(len(curve.means) for yearly in curves for curve in yearly if curve.shape is shape)
        terms = [[curve[1:] if curve.shape is shape else (unused, unused) for curve in yearly] for yearly in curves]
        means, deviations = (compact(positions, [1]) for positions in np.moveaxis(np.array(terms), 2, 0))
        return cls(shape, slot(means), slot(deviations), (means != ZERO).any(axis=2, keepdims=True))


class Selectivities(eqx.Module):
    families: tuple[Family, ...]
    random: tuple[RandomCurves | None, ...]
    """By series."""

    @classmethod
    def of(cls, curves: Sequence[Sequence[Curve]], random: Sequence[RandomCurves | None]) -> "Selectivities":
        shapes = dict.fromkeys(curve.shape for yearly in curves for curve in yearly)
        return cls(tuple(Family.of(shape, curves) for shape in shapes), tuple(random))

    def __call__(self, ages: int) -> Numbers:
        """Shaped (series, year, age), with one year if all are alike."""
        positions = np.arange(1.0, ages + 1)
        return sum(one.applies * one.shape(one.means + one.deviations, positions) for one in self.families)

    def nll(self) -> Numbers:
        return sum(effects.deviations.nll(effects.values) for effects in self.random if effects)
