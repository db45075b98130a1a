"""A fit of SAM, from the R package stockassessment."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit

from mse.errors import InputError
from mse.language import Message
from operating_models.formats.assessment_output import tmb
from operating_models.formats.assessment_output.collapsing import at_one_time
from operating_models.formats.assessment_output.output import (
    AssessmentOutput,
    Curve,
    Deviations,
    FleetOutput,
    IndexOutput,
    Uncertainty,
    by_year,
    note,
    ratio,
)
from operating_models.formats.r.objects import RObject

_CATCH, _AT_AGE, _BIOMASS, _SUM = 0, 2, 3, 7
_MODELLED = {
    "stockMeanWeight": ("stockWeightModel", "logSW", np.exp),
    "catchMeanWeight": ("catchWeightModel", "logCW", np.exp),
    "natMor": ("mortalityModel", "logNM", np.exp),
    "propMat": ("matureModel", "logitMO", expit),
}


def is_sam(found: RObject) -> bool:
    return "sam" in found.classes


def read_sam(fit: RObject) -> AssessmentOutput:
    data, conf, estimates = fit["data"], fit["conf"], fit["pl"]
    kinds, all_years = data["fleetTypes"].array(), data["years"].array().astype(int)
    year_of, fleet_of, _ = data["aux"].array()[:, :3].T
    is_catch = np.isin(fleet_of - 1, np.flatnonzero(np.isin(kinds, (_CATCH, _SUM)))) & np.isfinite(
        data["logobs"].array()
    )
    years = all_years[all_years <= year_of[is_catch].max()]
    count, names = len(years), _fleet_names(data)
    if (kinds == 1).any() or ("keyLogFseason" in conf and (conf["keyLogFseason"].array() >= 0).any()):
        raise InputError("it has seasons or fleets with effort, which cannot be imported from SAM.")

    def table(name: str, fleet: int = 0) -> np.ndarray:
        switch, modelled, inverse = _MODELLED.get(name, ("", "", np.exp))
        values = (
            inverse(estimates[modelled].array()) if switch in conf and conf[switch].number() else data[name].array()
        )
        return (values[..., min(fleet, values.shape[2] - 1)] if values.ndim == 3 else values)[:count]

    numbers, states = np.exp(estimates["logN"].array().T), estimates["logF"].array().T
    keys = conf["keyLogFsta"].array().astype(int)[kinds == _CATCH]
    fleets = []
    for at, (place, key) in enumerate(zip(np.flatnonzero(kinds == _CATCH), keys, strict=True)):
        weight, share = table("catchMeanWeight", at), table("landFrac", at)
        landed, discarded = table("landMeanWeight", at), table("disMeanWeight", at)
        scale = ratio(weight, share * landed + (1 - share) * discarded)  # SAM's catch rests on the whole's weight
        weights = [np.where(scale > 0, one * scale, weight) for one in (landed, discarded)]
        fleets.append(
            FleetOutput(names[place], np.exp(states[:count, key]) * (key >= 0), weights[0], share, weights[1])
        )
    f, m, mature = (
        np.sum([one.f for one in fleets], axis=0),
        table("natMor"),
        table("stockMeanWeight") * table("propMat"),
    )
    f_before = ratio(sum(one.f * table("propF", at) for at, one in enumerate(fleets)), f)
    output, time = at_one_time(mature, f, m, f_before, table("propM"))
    notes = [note("year_without_catch", year=int(all_years[count]))] if count < len(all_years) else []
    ages = int(conf["minAge"].number()) + np.arange(numbers.shape[1])
    weights_of = {0: (output, time), 2: (table("catchMeanWeight") * ratio(f, f.max(1, keepdims=True)), 0.0)}
    own = {name: np.exp(fit["sdrep"]["value"].named(name)[:count]) for name in ("logssb", "logCatch")}
    return AssessmentOutput(
        program=" ".join(["SAM", *fit.attributes.get("Version", RObject()).texts()]),
        years=years,
        ages=ages,
        numbers=numbers[:count],
        natural_mortality=m,
        fleets=fleets,
        stock_weight=table("stockMeanWeight"),
        spawning_output=output,
        spawning_time=time,
        own_ssb=own["logssb"],
        own_catch=own["logCatch"],
        next_numbers=numbers[count] if count < len(numbers) else None,
        indices=list(_indices(fit, ages, weights_of | {5: (table("stockMeanWeight"), 0.0)}, notes)),
        catch_at_age=_observed(fit, ages, np.flatnonzero(kinds == _CATCH).tolist()) if _SUM not in kinds else None,
        fbar_ages=(int(span[0]), int(span[1]))
        if "fbarRange" in conf and len(span := conf["fbarRange"].array())
        else None,
        curve=_curve(fit, notes),
        parameters=_process_error(fit),
        uncertainty=Uncertainty(_deviations(fit, keys, count), last_ssb_sd=tmb.reported_sd(fit, "logssb", count - 1)),
        unconverged=tmb.why_unconverged(fit),
        notes=notes,
    )


def _fleet_names(data: RObject) -> list[str]:
    names = data.attributes.get("fleetNames", RObject()).texts()
    return names or [f"fleet{at}" for at in range(1, len(data["fleetTypes"].array()) + 1)]


def _observed(fit: RObject, ages: np.ndarray, fleets: list[int]) -> np.ndarray:
    """The numbers of some fleets together, by year and age."""
    rows = pd.DataFrame(fit["data"]["aux"].array()[:, :3], columns=["year", "fleet", "age"])
    rows = rows.assign(value=np.exp(fit["data"]["logobs"].array()))[(rows["fleet"] - 1).isin(fleets)]
    table = rows.groupby(["year", "age"])["value"].sum(min_count=1).unstack()
    return table.reindex(fit["data"]["years"].array(), columns=ages).to_numpy(float)


def _indices(
    fit: RObject, ages: np.ndarray, weights_of: dict[int, tuple[np.ndarray, float]], notes: list[Message]
) -> Iterator[IndexOutput]:
    """A survey at age is summed over its ages, in the years that have them all."""
    data, conf = fit["data"], fit["conf"]
    rows = pd.DataFrame(data["aux"].array()[:, :3], columns=["year", "fleet", "age"])
    rows["value"] = np.exp(data["logobs"].array())
    times = np.mean([one.array() for name, one in data.items() if name.startswith("sampleTimes")], axis=0)
    for at, (name, kind) in enumerate(zip(_fleet_names(data), data["fleetTypes"].array(), strict=True)):
        own, is_linear = rows[rows["fleet"] == at + 1], (conf["keyQpow"].array()[at] < 0).all()
        if kind == _AT_AGE and is_linear:
            seen = own.pivot_table("value", "year", "age").dropna()
            key, plus = conf["keyLogFpar"].array()[at].astype(int), conf["maxAgePlusGroup"].array()
            q = np.exp(fit["pl"]["logFpar"].array()[key]) * np.isin(ages, seen.columns)
            if len(plus) > 1 and plus[at] and len(seen):
                q[ages > seen.columns[-1]] = q[ages == seen.columns[-1]]
            yield IndexOutput(
                name, by_year(seen.index, seen.sum(axis=1)), q, times[at], None, at_age=_observed(fit, ages, [at])
            )
        elif kind == _BIOMASS and is_linear and (measure := int(conf["keyBiomassTreat"].array()[at])) in weights_of:
            weight, time = weights_of[measure]
            yield IndexOutput(name, by_year(own["year"], own["value"]), 1.0, time, weight)
        elif kind not in (_CATCH, _SUM):
            notes.append(note("index_left_out", name=name))


def _curve(fit: RObject, notes: list[Message]) -> Curve | None:
    code = int(fit["conf"]["stockRecruitmentModelCode"].number())
    values = np.exp(
        [one for key in ("rec_pars", "rec_loga", "rec_logb") if key in fit["pl"] for one in fit["pl"][key].array()]
    )
    if (name := {1: "ricker", 2: "beverton_holt", 61: "hockey_stick"}.get(code)) and len(values) == 2:
        return Curve(name, *values)
    notes += [note("curve_left_out", "warning", code=code)] * (code not in (0, 3))
    return None


def _process_error(fit: RObject) -> dict[str, float]:
    """SAM's deviations of survival are independent, and have a median of one."""
    sd = np.exp(fit["pl"]["logSdLogN"].array()[fit["conf"]["keyVarLogN"].array().astype(int)[1:]])
    independent = dict.fromkeys(("process_error_year_correlation", "process_error_age_correlation"), 0.0)
    return {"process_error_sd": float(np.sqrt(np.mean(sd**2))), **independent}


def _deviations(fit: RObject, keys: np.ndarray, count: int) -> Deviations | None:
    draws = tmb.random_effect_draws(fit, fit.get("obj", "env", "L.created.by.newton"))
    shapes = {name: fit["pl"][name].array().shape[::-1] for name in ("logN", "logF")}
    if not all(name in draws and draws[name][0].size == np.prod(shape) for name, shape in shapes.items()):
        return None
    numbers, states = (draws[name].reshape(-1, *shape) for name, shape in shapes.items())
    return Deviations(numbers[:, : count + 1], [states[:, :count, key] for key in keys])
