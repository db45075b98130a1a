"""A finished estimate: the optimum, whether it can be trusted, and the joint normal approximation about it."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from operating_models.inference.laplace.joint_model import JointModel
from operating_models.inference.laplace.marginal import Marginal, NoModeError
from operating_models.inference.laplace.optimiser import Optimum, minimise
from operating_models.inference.laplace.parameters import Parameters

FLAT = 1 / 4.0**2
"""The curvature of a direction with a standard error of 4: a logit's interval then spans its whole range."""


@dataclass(frozen=True)
class Estimate:
    marginal: Marginal
    optimum: Optimum
    hessian: np.ndarray
    """Of the marginal nll, over the free fixed effects."""
    pinned: np.ndarray
    """Which of them are at a limit, or on a plateau that leads to one. They are treated as known."""
    unidentified: np.ndarray
    """Which of the others lead a direction in which the Hessian is not positive definite, or are as good as unknown."""
    root: np.ndarray
    """root · rootᵀ is their covariance."""

    @property
    def x(self) -> np.ndarray:
        return self.optimum.mode.x

    @property
    def converged(self) -> bool:
        return self.optimum.converged and not self.unidentified.any()

    @property
    def standard_errors(self) -> np.ndarray:
        """Of the free fixed effects."""
        return np.linalg.norm(self.root, axis=1)

    def names(self, which: np.ndarray) -> list[str]:
        return [self.marginal.parameters.entries[position].name for position in self.marginal.free[which]]

    def track(self, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Tracked quantities and their standard errors, by the delta method over fixed and random effects."""
        values, rows = self.marginal.derivatives.tracked(self.x, which)
        by_random = rows[:, self.marginal.random]
        by_fixed = rows[:, self.marginal.free] + by_random @ self.optimum.slopes.response
        spread = np.hstack([by_fixed @ self.root, self.optimum.mode.factor.whiten(by_random.T).T])
        return values, np.linalg.norm(spread, axis=1)

    def draw(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """Joint draws, shaped (count, parameter): the fixed effects, and then the random effects given those."""
        free, random = self.marginal.free, self.marginal.random
        normal = generator.standard_normal((count, len(free) + len(random))).T
        fixed = self.root @ normal[: len(free)]
        draws = np.tile(self.x, (count, 1))
        draws[:, free] += fixed.T
        draws[:, random] += (
            self.optimum.slopes.response @ fixed + self.optimum.mode.factor.colour(normal[len(free) :])
        ).T
        return draws


def search(model: JointModel, parameters: Parameters, x: np.ndarray) -> Optimum:
    """Search from rough start values, at first without the effects that wait.

    Raises `NoModeError` if the nll cannot be worked out at `x`.
    """
    free = parameters.free()
    first = free[[not parameters.entries[position].scale.waits for position in free]]
    if 0 < len(first) < len(free):
        x = minimise(Marginal(model, parameters, first), x, tolerance=0.5, steps=30).mode.x
    marginal = Marginal(model, parameters, free)
    return _off_plateaus(marginal, minimise(marginal, x))


def _off_plateaus(marginal: Marginal, optimum: Optimum) -> Optimum:
    """A search can stray on to a plateau and stay for want of a gradient. Try again from where such effects began."""
    hessian = optimum.slopes.profile_hessian + optimum.volume_hessian
    stranded = marginal.free[_pinned(hessian, optimum.stopped, _saturating(marginal))]
    if len(stranded):
        x = optimum.mode.x.copy()
        start = marginal.parameters.start[stranded]
        x[stranded] = start + np.clip(x[stranded] - start, -2.0, 2.0)
        with suppress(NoModeError):
            again = minimise(marginal, x)
            if again.mode.nll < optimum.mode.nll - 1e-4:
                return again
    return optimum


def estimate(model: JointModel, parameters: Parameters, optimum: Optimum) -> Estimate:
    """Find the Hessian where a search ended, and with it finish a search that stopped short."""
    marginal = Marginal(model, parameters, parameters.free())
    volume = marginal.volume_hessian(optimum.mode, optimum.slopes)
    if not optimum.converged:
        optimum = minimise(marginal, optimum.mode.x, volume, steps=50)
        volume = marginal.volume_hessian(optimum.mode, optimum.slopes)
    hessian = optimum.slopes.profile_hessian + volume
    pinned = _pinned(hessian, optimum.stopped, _saturating(marginal))
    curvatures, axes = np.linalg.eigh(hessian[np.ix_(~pinned, ~pinned)])
    unidentified, root = np.zeros_like(pinned), np.zeros_like(hessian)
    sound = curvatures > FLAT / 100
    unidentified[np.flatnonzero(~pinned)[np.abs(axes[:, ~sound]).argmax(axis=0)]] = True
    root[np.ix_(~pinned, ~pinned)] = (axes[:, sound] / np.sqrt(curvatures[sound])) @ axes[:, sound].T
    unidentified |= ~_saturating(marginal) & (np.square(root).sum(axis=1) > 1 / FLAT)
    return Estimate(marginal, optimum, hessian, pinned, unidentified, root)


def _saturating(marginal: Marginal) -> np.ndarray:
    return np.array([marginal.parameters.entries[position].scale.saturates for position in marginal.free], dtype=bool)


def _pinned(hessian: np.ndarray, stopped: np.ndarray, saturating: np.ndarray) -> np.ndarray:
    """Pin one effect for each flat direction that lies among the effects that may saturate.

    A flat direction that takes in the other effects is a real lack of information, and is left to show as one.
    """
    pinned = stopped | (saturating & (np.abs(hessian.diagonal()) < FLAT))
    while True:
        rest = np.flatnonzero(~pinned)
        curvatures, axes = np.linalg.eigh(hessian[np.ix_(rest, rest)])
        flat = (np.abs(curvatures) < FLAT) & (np.square(axes[saturating[rest]]).sum(axis=0) > 0.9)
        if not flat.any():
            return pinned
        pinned[rest[(np.abs(axes[:, flat.argmax()]) * saturating[rest]).argmax()]] = True
