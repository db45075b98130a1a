"""What SAM and WHAM have in common, since both are fitted with TMB."""

import numpy as np

from operating_models.formats.assessment_output.output import DRAWS
from operating_models.formats.r.objects import RObject

_MOST_RANDOM_EFFECTS = 8000


def why_unconverged(fit: RObject) -> str:
    code, hessian = fit.get("opt", "convergence"), fit.get("sdrep", "pdHess")
    faults = [f"opt$convergence is {code.number():g}"] if code and code.number() else []
    return " and ".join(faults + ["the Hessian is not positive definite"] * bool(hessian and not hessian.number()))


def reported_sd(fit: RObject, name: str, at: int) -> float | None:
    """Of one value of a quantity in `sdrep`."""
    if (values := fit.get("sdrep", "value")) is None or (errors := fit.get("sdrep", "sd")) is None:
        return None
    found = RObject(errors.value, values.attributes).named(name)
    return float(found[at]) if at < len(found) and found[at] > 0 else None


def random_effect_draws(fit: RObject, factor: RObject | None) -> dict[str, np.ndarray]:
    """Deviations by name, shaped (draw, effect), from the Cholesky factor of their precision. Empty without one.

    The first draw is the estimate itself, and the others come in opposite pairs.
    """
    from scipy.linalg import solve_triangular

    effects = fit.get("sdrep", "par.random")
    if effects is None or factor is None or factor.classes != ["dCHMsuper"]:
        return {}
    names, order = np.array(effects["names"].texts()), factor["perm"].array().astype(int)
    if len(names) != len(order) or len(order) > _MOST_RANDOM_EFFECTS:
        return {}
    columns, row_starts, value_starts, rows = (factor[slot].array().astype(int) for slot in ("super", "pi", "px", "s"))
    lower, values = np.zeros((len(order), len(order))), factor["x"].array()
    for at in range(len(columns) - 1):
        own = rows[row_starts[at] : row_starts[at + 1]]
        block = values[value_starts[at] : value_starts[at + 1]].reshape(len(own), -1, order="F")
        lower[own, columns[at] : columns[at + 1]] = block
    if not (np.isfinite(lower).all() and (lower.diagonal() > 0).all()):
        return {}
    normal = np.random.default_rng(1).standard_normal((len(order), DRAWS // 2))
    half = solve_triangular(lower, normal, lower=True, trans="T").T[:, np.argsort(order)]
    draws = np.concatenate([0 * half[:1], np.stack([half, -half], axis=1).reshape(DRAWS, -1)[:-1]])
    return {name: draws[:, names == name] for name in dict.fromkeys(names.tolist())}
