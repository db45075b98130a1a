"""The posterior mode: the most probable log R0, steepness, log recruitments and log Fs."""

from typing import NamedTuple

import jax
import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from mse.errors import SimulationError
from operating_models.stocks.delay_difference.coordinates import Space
from operating_models.stocks.delay_difference.density import Trajectory, components

MAX_GRADIENT = 1e-3
_STARTING_RATES = (0.02, 0.2, 1.0)
"""From a lightly to a heavily fished stock: the posterior can have a peak for each year in which F meets its cap."""
_SEARCH = {"maxiter": 5000, "maxcor": 30, "ftol": 1e-15, "gtol": 1e-6}


class Mode(NamedTuple):
    point: np.ndarray
    stock: Trajectory
    components: dict[str, np.ndarray]
    objective: float
    max_gradient: float

    @property
    def converged(self) -> bool:
        return self.max_gradient < MAX_GRADIENT


@jax.jit
def _evaluate(point: jax.Array, space: Space) -> tuple[tuple[jax.Array, jax.Array], Trajectory, dict[str, jax.Array]]:
    stock, _ = space.trajectory(point)
    return jax.value_and_grad(space.potential)(point, 0.0), stock, components(stock, space.problem)


def find_mode(space: Space) -> Mode:
    """The best of several searches."""
    on_device = jax.device_put(space)

    def value_and_gradient(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = map(np.asarray, _evaluate(point, on_device)[0])
        return (float(value), gradient) if np.isfinite(gradient).all() else (1e300, np.zeros_like(point))

    with threadpool_limits(1):  # on matrices this small, BLAS threads only wait for each other
        searches = [
            minimize(value_and_gradient, space.start(rate), jac=True, method="L-BFGS-B", options=_SEARCH)
            for rate in _STARTING_RATES
        ]
    point = min(searches, key=lambda search: search.fun).x
    (value, gradient), stock, parts = jax.device_get(_evaluate(point, on_device))
    if not np.isfinite([value, *gradient]).all():
        raise SimulationError(
            "The search for the posterior mode found no stock that the data allow. Check their units."
        )
    return Mode(point, stock, parts, float(value), float(np.abs(gradient).max()))
