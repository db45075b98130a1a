"""Allows for a retrospective pattern by dividing the last year's numbers by 1 + Mohn's rho of SSB."""

import numpy as np

from mse.equations.at_age import catch_at_age
from mse.history import History
from mse.language import Message
from operating_models.dynamics.age_structured.history import AT_AGE, DIMENSIONS, array, derived
from operating_models.dynamics.retrospective import rho_to_apply

_HIGHEST_F, _HALVINGS = 5.0, 50


def with_adjustment(history: History, adjustment: bool | float) -> tuple[History, list[Message]]:
    """The history as an operating model's key leaves it, and what a reader must know of that."""
    rho, notes = rho_to_apply(history, adjustment)
    return history if rho is None else _adjusted(history, rho), notes


def _adjusted(history: History, rho: float) -> History:
    """The last year's F rises or falls so that its catch is kept. Residuals and survival deviations stay the fit's."""
    last = {name: array(history, name)[:, -1:] for name in AT_AGE} | {
        "spawning_time": array(history, "spawning_time")[-1:]
    }
    numbers, f, m = last["numbers"] / (1 + rho), last["fishing_mortality"], last["natural_mortality"]
    catch = derived(last)["catch"]
    low, high = np.zeros(catch.shape), _HIGHEST_F / np.maximum(f.max(axis=-1), 1e-9)
    for _ in range(_HALVINGS):
        times = (low + high) / 2
        trial = f * times[..., None]
        too_much = (catch_at_age(numbers, trial, trial + m) * last["catch_weight"]).sum(axis=-1) > catch
        low, high = np.where(too_much, low, times), np.where(too_much, times, high)
    changed = {"numbers": numbers, "fishing_mortality": trial}
    totals = derived(last | changed | {"selectivity": array(history, "selectivity")[:, -1:]})
    changed |= {name: totals[name] for name in ("ssb", "biomass", "exploitable_biomass", "f", "recruitment")}
    variables = {}
    for name, values in changed.items():
        whole = np.broadcast_to(array(history, name), [history.sizes[axis] for axis in DIMENSIONS[name]]).copy()
        whole[:, -1:] = values
        variables[name] = (DIMENSIONS[name], whole)
    if "next_numbers" in history:
        variables["next_numbers"] = history["next_numbers"] / (1 + rho)  # type: ignore[assignment]
    return history.assign(variables)
