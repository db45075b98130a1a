"""Tries a user's own procedure on the history before any work starts, to see whether and how it can be run."""

from contextlib import suppress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mse.contracts import Data, Procedure
from mse.engine.plain import Plain
from mse.engine.records import Records, of_simulation
from mse.engine.scenario import Layout
from mse.errors import InputError
from mse.inputs.own_code import explained

_YEARS = 3


def _in_python(procedure: Procedure, data: Data) -> np.ndarray:
    memory, amounts = procedure.init(jax.tree.map(np.copy, data)), []
    for _ in range(_YEARS):
        advice, memory = procedure.advise(memory, jax.tree.map(lambda values: np.copy(values)[()], data))
        amounts.append(float(advice.amount))
    return np.array(amounts)


@jax.jit
def _compiled(procedure: Procedure, data: Data) -> jax.Array:
    def year(memory: Any, _: None) -> tuple[Any, jax.Array]:
        advice, memory = procedure.advise(memory, data)
        return memory, advice.amount

    def simulation(_: jax.Array) -> jax.Array:
        return jax.lax.scan(year, procedure.init(data), length=_YEARS)[1]

    return jax.vmap(simulation)(jnp.zeros(1))[0]


def first_data(procedure: Procedure, layout: Layout) -> Data:
    """Of the first simulation."""
    years, lag = len(layout.agreed_tac), procedure.data_lag
    index = {name: np.array(past[:, 0]) for name, past in layout.past_index.items()}
    records = Records.begin(index, layout.past_catch[:, 0], years, lag, layout.further_for(procedure.needs))
    data = records.data(0, years, lag, np.int64(layout.first_year), np.float64(np.nan))
    return data._replace(further=of_simulation(data.further, 0))


def trace(procedure: Procedure, data: Data) -> str:
    """The compiled rule as text, with every value that it took from elsewhere; nothing if it cannot be compiled."""
    with suppress(Exception):
        return str(_compiled.lower(procedure, data).as_text())
    return ""


def tried(procedure: Procedure, data: Data) -> Procedure | Plain:
    """The procedure itself if it compiles to the same advice that it gives in Python, and otherwise `Plain`."""
    try:
        amounts, again = _in_python(procedure, data), _in_python(procedure, data)
    except InputError:
        raise
    except Exception as error:
        if not isinstance(error, IndexError):  # JAX would read the nearest value in place of one that is not there
            with suppress(Exception):  # written for JAX arrays alone, with `.at[]` for instance
                _compiled(procedure, data)
                return procedure
        raise InputError(f"on the historical data, the rule failed with {explained(error)}") from error
    if not np.array_equal(amounts, again, equal_nan=True):
        raise InputError(
            "the rule gave different advice twice on the same data, so the run could not be repeated. It must draw no "
            "random numbers, and remember things only through the state of `init` and `advise`."
        )
    with suppress(Exception):
        if np.allclose(_compiled(procedure, data), amounts, rtol=1e-9, atol=0, equal_nan=True):
            return procedure
    return Plain(procedure)
