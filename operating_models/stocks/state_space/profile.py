"""The marginal likelihood with one fixed effect held at other values."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mse.errors import InputError, suggestion
from operating_models.contracts import PROFILE_STEPS
from operating_models.inference.laplace.estimate import estimate, search
from operating_models.inference.laplace.marginal import Marginal, NoModeError
from operating_models.inference.laplace.optimiser import CONVERGED_GRADIENT, minimise
from operating_models.stocks.state_space.structure import Assessment
from operating_models.stocks.state_space.summary import likelihood_terms

_WIDEST = 1.5


def profile(
    whole: Assessment, name: str, values: np.ndarray | None, with_m: Callable[[float], Assessment]
) -> pd.DataFrame:
    """Where M is given and not estimated, `with_m` makes the model for another mean of it."""
    parameters, free = whole.parameters, whole.parameters.free()
    places = {one.name: at for at, one in enumerate(parameters.entries) if at and not one.random}
    if name not in places and (name != "M" or any(one.startswith("M[") for one in places)):
        raise InputError(f'there is no fixed effect "{name}". {suggestion(name, places)}')
    try:
        best = estimate(whole.model, parameters, search(whole.model, parameters, parameters.start))
    except NoModeError:
        raise InputError("the model cannot be fitted as it is. `mse fit` shows why.") from None
    if name in places:
        scale, at = parameters.entries[places[name]].scale, places[name]
        error = next(iter(best.standard_errors[free == at]), 0.0)
        centre, usual = scale.natural(best.x[at]), best.x[at] + PROFILE_STEPS * (min(4 * error, _WIDEST) or np.log(2))
        values = scale.natural(usual) if values is None else values
        if not np.isfinite(scale.estimated(values)).all() or not np.allclose(
            scale.natural(scale.estimated(values)), values
        ):
            raise InputError(f'"{name}" cannot take all of these values.')
    else:
        centre = float(np.mean(whole.model.mortality.given))
        values = centre * 2**PROFILE_STEPS if values is None else values
        if values.min() <= 0:
            raise InputError("M must be above 0.")
    rows = []
    for side in (values[values < centre][::-1], values[values >= centre]):
        x = best.x.copy()
        for value in side.tolist():
            if name in places:
                x[at] = scale.estimated(value)
            row, x = _refitted(whole if name in places else with_m(value), free[free != places.get(name)], x)
            rows.append({"value": value} | row)
    return pd.DataFrame(rows).sort_values("value", ignore_index=True)


def _refitted(assessment: Assessment, free: np.ndarray, x: np.ndarray) -> tuple[dict[str, Any], np.ndarray]:
    """The components are those at the mode of the random effects, and `nll_laplace` is the rest of the marginal."""
    try:
        found = minimise(Marginal(assessment.model, assessment.parameters, free), x, tolerance=CONVERGED_GRADIENT)
    except NoModeError:
        return {"converged": False, "last_ssb": np.nan, "nll": np.nan}, x
    terms, nll = likelihood_terms(assessment, found.mode.x), float(found.mode.nll)
    row = {"converged": found.converged, "last_ssb": float(assessment.model.at(found.mode.x).population().ssb[-1])}
    return row | {
        "nll": nll,
        **terms,
        "nll_laplace": nll - sum(terms.values()),
    }, found.mode.x.copy() if found.converged else x
