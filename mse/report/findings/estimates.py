"""How far the assessments inside the loop were from the truth."""

from typing import NamedTuple

import numpy as np

from mse.report.findings.series import future, ratio, weights_in
from mse.results.evaluation import Evaluation

COMPARED = {
    "ssb": ("estimated_ssb", "ssb"),
    "forecast": ("forecast_ssb", "ssb"),
    "f": ("estimated_f", "f"),
    "recruitment": ("estimated_recruitment", "recruitment"),
    "retrospective": ("estimated_ssb", "revised_ssb"),
}
"""Each estimate, and what it is set against. The last is the same year's SSB as it is estimated five years later."""


class Error(NamedTuple):
    bias: float
    """The geometric mean of estimate over truth."""
    sd: float
    autocorrelation: float


def ratios(evaluation: Evaluation, set_name: str, procedure: str, what: str) -> list[np.ndarray]:
    """For each model, shaped (simulation, year). NaN where there is no estimate."""
    found = (
        ratio(*(future(evaluation, model, name, [procedure])[0] for name in COMPARED[what]))
        for model in weights_in(evaluation, set_name)
    )
    return [np.where((one > 1e-3) & (one < 1e3), one, np.nan) for one in found]


def error_of(evaluation: Evaluation, set_name: str, procedure: str, what: str) -> Error:
    """Over the set's weighted pool of simulations and years."""
    logs = np.ma.masked_invalid(np.log(ratios(evaluation, set_name, procedure, what)))
    weights = np.array([*weights_in(evaluation, set_name).values()])[:, None, None]

    def mean(values: np.ma.MaskedArray) -> float:
        return (
            float(np.ma.average(values, weights=np.broadcast_to(weights, values.shape))) if values.count() else np.nan
        )

    centred = logs - mean(logs)
    variance, lagged = mean(centred**2), mean(centred[..., 1:] * centred[..., :-1])
    return Error(np.exp(mean(logs)), variance**0.5, lagged / variance if variance else np.nan)


def shortcut_keys(evaluation: Evaluation, set_name: str, procedure: str) -> dict[str, float]:
    """Those of the estimator `shortcut` that has the errors of this procedure's assessment."""
    ssb, recruits, f = (error_of(evaluation, set_name, procedure, what) for what in ("ssb", "recruitment", "f"))
    found = ssb._asdict() | {"recruitment_sd": recruits.sd, "f_bias": f.bias, "f_sd": f.sd}
    found["autocorrelation"] = np.clip(ssb.autocorrelation, -0.99, 0.99)
    return {key: round(float(value), 3) for key, value in found.items() if np.isfinite(value)}
