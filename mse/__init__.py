"""How any evaluation runs and is judged. Knows no fish model and no rule.

Importing this package switches JAX to float64 for the whole process.
"""

import logging
from importlib import import_module
from typing import Any

import jax
from jax._src.xla_bridge import backends_are_initialized

jax.config.update("jax_enable_x64", True)
# Otherwise JAX queues all threads' work on the processor, one piece after another. It reads this only as it starts.
if backends_are_initialized() and jax.config.values["jax_cpu_enable_async_dispatch"]:
    logging.getLogger("mse").warning(
        "JAX was used before mse was imported, so simulations will not run side by side. The numbers are the same, "
        "but runs are slower. To avoid this, restart Python and import mse first."
    )
jax.config.update("jax_cpu_enable_async_dispatch", False)

_HOMES = {
    "Advice": "mse.contracts",
    "Data": "mse.contracts",
    "Evaluation": "mse.results.evaluation",
    "InputError": "mse.errors",
    "Metric": "mse.metrics",
    "SimulationError": "mse.errors",
}

__all__ = ["Advice", "Data", "Evaluation", "InputError", "Metric", "SimulationError"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
