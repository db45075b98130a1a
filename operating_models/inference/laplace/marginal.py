"""The Laplace approximation of the marginal likelihood, and its derivatives.

With f the joint nll, θ the fixed effects, û(θ) the mode of the n random effects and H their Hessian there,

    nll(θ) = f(θ, û) + ½ log det H − ½ n log 2π

The first term is the profile and the second the volume. Since ∂f/∂u = 0 at the mode, dû/dθ = −H⁻¹ ∂²f/∂u∂θ.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from operating_models.inference.laplace.banded import Blocks, Cholesky, Colouring
from operating_models.inference.laplace.derivatives import Derivatives
from operating_models.inference.laplace.joint_model import JointModel
from operating_models.inference.laplace.parameters import Parameters

MODE_TOLERANCE = 1e-9
NEWTON_STEPS = 100
LONGEST_NEWTON_STEP = 3.0
DIFFERENCE_STEP = 1e-5


class NoModeError(ArithmeticError):
    """At these fixed effects the likelihood is not finite, or the random effects have no mode that can be found."""


@dataclass(frozen=True)
class Mode:
    """Some fixed effects, with the random effects at their mode."""

    x: np.ndarray
    nll: float
    """The marginal nll."""
    joint_gradient: np.ndarray
    factor: Cholesky


@dataclass(frozen=True)
class Slopes:
    """Derivatives at a mode with respect to the free fixed effects."""

    gradient: np.ndarray
    """Of the marginal nll. Exact."""
    volume_gradient: np.ndarray
    profile_hessian: np.ndarray
    response: np.ndarray
    """dû/dθ, shaped (random, free)."""


class Marginal:
    """The marginal nll of a model as a function of the fixed effects at the positions `free`."""

    def __init__(self, model: JointModel, parameters: Parameters, free: np.ndarray) -> None:
        self.parameters, self.free = parameters, free
        self.random, width = parameters.band()
        self.derivatives = Derivatives(model, len(parameters.entries), width + 1)
        self._colouring = Colouring(len(self.random), width)
        self._directions = self._spread(self._colouring.directions, self.random)

    def mode(self, x: np.ndarray) -> Mode:
        """Find the mode from `x` by Newton steps, damped where H is indefinite and halved until f falls."""
        value, gradient, hessian = self._expand(x)
        for _ in range(NEWTON_STEPS):
            if not np.isfinite(value):
                break
            factor, damped = _factorise(hessian)
            step = -factor.solve(gradient[self.random])
            longest = np.abs(step).max(initial=0.0)
            if longest < MODE_TOLERANCE and not damped:
                volume = 0.5 * (factor.log_determinant - len(self.random) * np.log(2 * np.pi))
                return Mode(x, value + volume, gradient, factor)
            if longest > LONGEST_NEWTON_STEP:
                step *= LONGEST_NEWTON_STEP / longest
            x, (value, gradient, hessian) = self._descend(x, step, value)
        raise NoModeError

    def slopes(self, mode: Mode) -> Slopes:
        rows = self.derivatives.curvature(mode.x, self._spread(np.eye(len(self.free)), self.free))[2]
        response = -mode.factor.solve(rows[:, self.random].T)
        partial = self._volume_partials(mode.x, mode.factor)
        volume = partial[self.free] + partial[self.random] @ response
        profile = mode.joint_gradient[self.free] + mode.joint_gradient[self.random] @ response
        hessian = rows[:, self.free] + rows[:, self.random] @ response
        if not (np.isfinite(volume).all() and np.isfinite(hessian).all()):
            raise NoModeError
        return Slopes(profile + volume, volume, (hessian + hessian.T) / 2, response)

    def volume_hessian(self, mode: Mode, slopes: Slopes) -> np.ndarray:
        """By differences of exact derivatives. With the profile's Hessian it makes that of the marginal nll.

        With λ = H⁻¹ ∂volume/∂u held, it is the Hessian of volume − λ · ∂f/∂u along the tangents of the mode's path.
        """
        if not (len(self.random) and len(self.free)):
            return np.zeros_like(slopes.profile_hessian)
        multipliers = mode.factor.solve(self._volume_partials(mode.x, mode.factor)[self.random])
        directions = np.vstack([self._directions, self._spread(multipliers[None], self.random)])

        def gradient(step: np.ndarray) -> np.ndarray:
            x = self.moved(mode.x, slopes, step)
            products = self.derivatives.curvature(x, directions)[2]
            factor, _ = _factorise(self._colouring.expand(products[:-1, self.random]))
            return self._volume_partials(x, factor) - products[-1]

        steps = DIFFERENCE_STEP * np.eye(len(self.free))
        rows = (np.array([gradient(step) for step in steps]) - gradient(0 * steps[0])) / DIFFERENCE_STEP
        hessian = rows[:, self.free] + rows[:, self.random] @ slopes.response
        if not np.isfinite(hessian).all():
            raise NoModeError
        return (hessian + hessian.T) / 2

    def moved(self, x: np.ndarray, slopes: Slopes, step: np.ndarray) -> np.ndarray:
        """`x` after a step in the free fixed effects, with the random effects following to first order."""
        x = x.copy()
        x[self.free] += step
        x[self.random] += slopes.response @ step
        return x

    def _spread(self, rows: np.ndarray, positions: np.ndarray) -> np.ndarray:
        spread = np.zeros((len(rows), len(self.parameters.entries)))
        spread[:, positions] = rows
        return spread

    def _expand(self, x: np.ndarray) -> tuple[float, np.ndarray, Blocks]:
        """f, its gradient and H. f is infinite if any of them is not finite."""
        value, gradient, products = self.derivatives.curvature(x, self._directions)
        products = products[:, self.random]
        sound = np.isfinite(value) and np.isfinite(gradient).all() and np.isfinite(products).all()
        return value if sound else np.inf, gradient, self._colouring.expand(products)

    def _descend(self, x: np.ndarray, step: np.ndarray, value: float) -> tuple[np.ndarray, tuple]:
        rounding = 1e-9 * (1 + abs(value))
        for halvings in range(20):
            trial = x.copy()
            trial[self.random] += step / 2**halvings
            expansion = self._expand(trial)
            if expansion[0] <= value + rounding:
                return trial, expansion
        raise NoModeError

    def _volume_partials(self, x: np.ndarray, factor: Cholesky) -> np.ndarray:
        """∂(½ log det H)/∂x = ½ trace(H⁻¹ ∂H/∂x), which needs H⁻¹ only within the band."""
        if not len(self.random):
            return np.zeros_like(x)
        weights = self._spread(self._colouring.compress(factor.inverse_band()), self.random)
        return 0.5 * self.derivatives.curvature_gradient(x, self._directions, weights)


def _factorise(hessian: Blocks) -> tuple[Cholesky, bool]:
    """The factor of H, with as much added to its diagonal as makes it positive definite, and whether any was."""
    for shift in (0.0, *np.logspace(-1, 12, 27)):
        with suppress(np.linalg.LinAlgError):
            return Cholesky(hessian, 2 * shift), shift > 0
    raise NoModeError
