"""How any evaluation runs and is judged. Knows no fish model and no rule.

Importing this package switches JAX to float64 for the whole process. The public names are listed in `__init__.pyi`.
"""

import logging

import jax
import lazy_loader
from jax._src.xla_bridge import backends_are_initialized

jax.config.update("jax_enable_x64", True)
# Otherwise JAX queues all threads' work on the processor, one piece after another. It reads this only as it starts.
if backends_are_initialized() and jax.config.values["jax_cpu_enable_async_dispatch"]:
    logging.getLogger("mse").warning(
        "JAX was used before mse was imported, so simulations will not run side by side. The numbers are the same, "
        "but runs are slower. To avoid this, restart Python and import mse first."
    )
jax.config.update("jax_cpu_enable_async_dispatch", False)


__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
