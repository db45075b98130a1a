"""How any evaluation runs and is judged. Knows no fish model and no rule.

Importing this package switches JAX to float64 for the whole process.
"""

import jax

jax.config.update("jax_enable_x64", True)

from mse.errors import InputError, SimulationError  # noqa: E402

__all__ = ["InputError", "SimulationError"]
