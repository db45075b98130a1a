"""A trust-region search for the fixed effects.

Most of the marginal nll's curvature is the profile's, which is exact and cheap. Only the volume's is learnt along the
way, by symmetric rank-one updates. So a search takes tens of steps where a plain quasi-Newton one takes hundreds.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from operating_models.inference.laplace.marginal import Marginal, Mode, NoModeError, Slopes

GRADIENT_TOLERANCE = 1e-5
CONVERGED_GRADIENT = 1e-3
"""A search aims at the first, and counts as converged at the second."""
LARGEST_RADIUS = 4.0
SMALLEST_RADIUS = 1e-7
ROUNDING = 1e-7
"""A change in the nll too small to judge a step by."""


@dataclass(frozen=True)
class Optimum:
    """Where a search ended."""

    mode: Mode
    slopes: Slopes
    volume_hessian: np.ndarray
    """As far as the search learnt it."""
    stopped: np.ndarray
    """Which free fixed effects are pressed against a limit."""
    steps: int = 0

    @property
    def max_gradient(self) -> float:
        return float(np.abs(self.slopes.gradient[~self.stopped]).max(initial=0.0))

    @property
    def converged(self) -> bool:
        return self.max_gradient < CONVERGED_GRADIENT


def minimise(
    marginal: Marginal,
    x: np.ndarray,
    volume_hessian: np.ndarray | None = None,
    tolerance: float = GRADIENT_TOLERANCE,
    steps: int = 200,
) -> Optimum:
    """Search from `x`. Raises `NoModeError` if the nll cannot be worked out there."""
    low, high = marginal.parameters.limits[:, marginal.free]
    x = x.copy()
    x[marginal.free] = np.clip(x[marginal.free], low, high)
    mode = marginal.mode(x)
    slopes, radius = marginal.slopes(mode), 1.0
    learnt = np.zeros_like(slopes.profile_hessian) if volume_hessian is None else volume_hessian
    for taken in range(steps + 1):
        at, gradient = mode.x[marginal.free], slopes.gradient
        stopped = ((at <= low + 1e-9) & (gradient > 0)) | ((at >= high - 1e-9) & (gradient < 0))
        optimum = Optimum(mode, slopes, learnt, stopped, taken)
        if optimum.max_gradient < tolerance or radius < SMALLEST_RADIUS or taken == steps:
            break
        hessian, step = slopes.profile_hessian + learnt, np.zeros_like(at)
        step[~stopped] = _step_within(radius, gradient[~stopped], hessian[np.ix_(~stopped, ~stopped)])
        step = np.clip(at + step, low, high) - at
        expected, length = -step @ (gradient + hessian @ step / 2), float(np.linalg.norm(step))
        try:
            trial = marginal.mode(marginal.moved(mode.x, slopes, step))
            gain = mode.nll - trial.nll
            if gain > -ROUNDING:
                mode, slopes, before = trial, marginal.slopes(trial), slopes
                learnt = _updated(learnt, step, slopes.volume_gradient - before.volume_gradient)
        except NoModeError:
            gain = -np.inf
        if gain < max(0.1 * expected, 0.0) - ROUNDING:
            radius = length / 3
        elif gain > 0.6 * expected - ROUNDING:
            radius = min(max(radius, 2 * length), LARGEST_RADIUS)
    return optimum


def _step_within(radius: float, gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """The Newton step, with negative curvature counted as positive, damped until it is no longer than `radius`."""
    curvatures, axes = np.linalg.eigh(hessian)
    curvatures, along = np.abs(curvatures), gradient @ axes

    def excess(log_damping: float) -> float:
        return float(np.linalg.norm(along / (curvatures + np.exp(log_damping))) - radius)

    least, most = np.log(1e-7), np.log(2 * np.linalg.norm(gradient) / radius)
    log_damping = least if excess(least) <= 0 else brentq(excess, least, most, xtol=1e-3)
    return -axes @ (along / (curvatures + np.exp(log_damping)))


def _updated(hessian: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The symmetric rank-one update that makes hessian · step = change, unless that is ill-conditioned."""
    miss = change - hessian @ step
    if abs(miss @ step) <= 1e-3 * np.linalg.norm(miss) * np.linalg.norm(step):
        return hessian
    return hessian + np.outer(miss, miss) / (miss @ step)
