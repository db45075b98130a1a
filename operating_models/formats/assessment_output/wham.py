"""A fit of WHAM, version 1 or 2, which lay their arrays out differently."""

import numpy as np

from mse.errors import InputError
from operating_models.formats.assessment_output import tmb
from operating_models.formats.assessment_output.output import (
    AssessmentOutput,
    Curve,
    Deviations,
    FleetOutput,
    IndexOutput,
    Uncertainty,
    by_year,
    note,
)
from operating_models.formats.r.objects import RObject

_RECENT_YEARS = 5


def is_wham(found: RObject) -> bool:
    return found.get("rep", "NAA") is not None


def read_wham(fit: RObject) -> AssessmentOutput:
    report, years = fit["rep"], fit["years"].array().astype(int)
    data, count, numbers = fit.get("input", "data") or fit["env"]["data"], len(years), report["NAA"].array()
    if numbers.ndim == 4 and numbers.shape[:2] != (1, 1):
        raise InputError("it has several stocks or regions, which cannot be imported.")

    def of_stock(values: RObject) -> np.ndarray:
        return values.array().reshape(-1, numbers.shape[-1])[:count]

    def by_series(name: str) -> np.ndarray:
        values = report[name].array()
        return (values if numbers.ndim == 4 else values.swapaxes(0, 1))[:, :count]

    def weights(pointer: str) -> np.ndarray:
        return data["waa"].array()[data[f"waa_pointer_{pointer}"].array().astype(int) - 1, :count]

    def names(kind: str, size: int) -> list[str]:
        given = (fit.get("input", f"{kind}_names") or RObject()).texts()
        return given if len(given) == size else [f"{kind}{at}" for at in range(1, size + 1)]

    f, selectivity = by_series("FAA"), by_series("QAA")
    observed = np.where(data["use_indices"].array() > 0, data["agg_indices"].array(), np.nan)[:count]
    times, in_biomass = data["fracyr_indices"].array()[count - 1], data["units_indices"].array() == 1
    indices = [
        IndexOutput(
            name,
            by_year(years, observed[:, at]),
            selectivity[at],
            times[at],
            weights("indices")[at] if in_biomass[at] else None,
            by_year(years, report["pred_indices"].array()[:, at]),
        )
        for at, name in enumerate(names("index", len(selectivity)))
    ]
    has_covariates = any(name.startswith("Ecov_how") and (one.array() > 0).any() for name, one in data.items())
    version = (fit.get("wham_version") or RObject()).texts()
    return AssessmentOutput(
        program=" ".join(["WHAM", *(one.partition(" ")[0] for one in version)]),
        years=years,
        ages=np.arange(1, numbers.shape[-1] + 1),
        numbers=of_stock(report["NAA"]),
        natural_mortality=of_stock(report["MAA"]),
        fleets=[FleetOutput(*one) for one in zip(names("fleet", len(f)), f, weights("fleets"), strict=True)],
        stock_weight=weights("jan1" if "waa_pointer_jan1" in data else "ssb")[0],
        spawning_output=weights("ssb")[0] * of_stock(data["mature"]),
        spawning_time=data["fracyr_SSB"].array().ravel()[:count],
        own_ssb=report["SSB"].array().ravel()[:count],
        own_catch=report["pred_catch"].array()[:count].sum(axis=1),
        indices=indices,
        curve=_curve(report, int(data["recruit_model"].number()), count),
        parameters={"process_error_bias_corrected": data["bias_correct_pe"].number()},
        uncertainty=Uncertainty(_deviations(fit, count), last_ssb_sd=tmb.reported_sd(fit, "log_SSB", count - 1)),
        points=_points(report, data),
        unconverged=tmb.why_unconverged(fit),
        notes=[note("covariates", "warning")] * has_covariates,
    )


def _curve(report: RObject, model: int, count: int) -> Curve | None:
    """A covariate moves its parameters from year to year, so their recent means are taken."""
    if model not in (3, 4) or "log_SR_a" not in report:
        return None
    scale, bend = (np.exp(report[f"log_SR_{one}"].array().ravel()[:count][-_RECENT_YEARS:].mean()) for one in "ab")
    return Curve("beverton_holt" if model == 3 else "ricker", scale, bend)


def _points(report: RObject, data: RObject) -> dict[str, float]:
    """The last value of each is that of the whole stock."""
    spr = f"F{data['percentSPR'].number():g}" if "percentSPR" in data else "FXSPR"
    labels = {"FXSPR": spr, "SSB_FXSPR": f"SSB_{spr}", "Y_FXSPR": f"yield_{spr}"}
    labels |= {name: name for name in ("FMSY", "SSB_MSY", "MSY")}
    keys = {label: f"log_{name}_static" for name, label in labels.items()}
    return {label: float(np.exp(report[key].array().ravel()[-1])) for label, key in keys.items() if key in report}


def _deviations(fit: RObject, count: int) -> Deviations | None:
    """Where only recruits are random, each cohort keeps its deviation. F is a fixed effect, and is held still."""
    draws = tmb.random_effect_draws(fit, fit.get("env", "L.created.by.newton")).get("log_NAA")
    if draws is None or (estimates := fit.get("parList", "log_NAA")) is None:
        return None
    shape, levels = estimates.array().shape[-2:], fit.get("input", "map", "log_NAA")
    places = (levels.array() if levels else np.arange(1.0, np.prod(shape) + 1)).reshape(shape, order="F")
    if np.nanmax(places) != draws.shape[1]:
        return None
    deviations = np.zeros((len(draws), count, shape[1]))
    for year, row in enumerate(places[: count - 1], 1):
        deviations[:, year, 1:] = deviations[:, year - 1, :-1]
        deviations[:, year, row > 0] = draws[:, row[row > 0].astype(int) - 1]
    return Deviations(deviations)
