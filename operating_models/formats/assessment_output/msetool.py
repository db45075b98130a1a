"""MSEtool's `Hist`, and its `OM`, from whose custom parameters the history is rebuilt."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mse.equations import stock_recruit
from mse.equations.at_age import catch_at_age, numbers_at, numbers_per_recruit, survivors
from mse.errors import InputError
from operating_models.formats.assessment_output.collapsing import matched_rates
from operating_models.formats.assessment_output.output import (
    DRAWS,
    AssessmentOutput,
    Curve,
    FleetOutput,
    IndexOutput,
    by_year,
    note,
    ratio,
)
from operating_models.formats.r.objects import RObject

_NEEDED = ("M_ageArray", "Wt_age", "Mat_age", "V", "Find", "qs", "Perr_y")
_NO_MORTALITY = 1e-6


def is_msetool(found: RObject) -> bool:
    return found.classes in (["OM"], ["Hist"])


def read_msetool(found: RObject) -> AssessmentOutput:
    return _without_made_up_ages(_of_hist(found) if found.classes == ["Hist"] else _of_om(found))


def _at_age(values: RObject, years: int) -> np.ndarray:
    """By simulation, year and age, after any axis of areas."""
    found = values.array()[:DRAWS, :, :years].swapaxes(1, 2)
    return np.moveaxis(found, 3, 0) if found.ndim == 4 else found


def _curve(kind: float, r0: np.ndarray, steepness: np.ndarray, ssb0: np.ndarray) -> Curve:
    if kind == 1:
        return Curve(
            "beverton_holt", *stock_recruit.beverton_holt_from_steepness(r0, np.minimum(steepness, 0.9999), ssb0)
        )
    if kind == 2:
        return Curve("ricker", *stock_recruit.ricker_from_steepness(r0, steepness, ssb0))
    raise InputError(f"its SRrel is {kind:g}, and only 1 (Beverton-Holt) and 2 (Ricker) can be imported.")


def _lengths(lengths: RObject | None, cv: RObject | None, years: int) -> dict[str, np.ndarray]:
    if lengths is None:
        return {}
    spread = {} if cv is None else {"length_cv": np.full(lengths.array().shape[1], cv.array().mean())}
    return {"length": np.median(_at_age(lengths, years), axis=0)[:, None], **spread}


def _of_hist(hist: RObject) -> AssessmentOutput:
    stock, fleet, count = hist["SampPars"]["Stock"], hist["SampPars"]["Fleet"], hist["AtAge"]["Number"].array().shape[2]
    numbers, f, kept = (_at_age(hist["AtAge"][name], count) for name in ("Number", "F.Mortality", "Fret.Mortality"))
    m, weight = _at_age(hist["AtAge"]["N.Mortality"], count), _at_age(hist["AtAge"]["Weight"], count)
    caught, landed = (catch_at_age(numbers, one, np.maximum(f + m, 1e-12)).sum(axis=0) for one in (f, kept))
    pooled_f, pooled_m = matched_rates(numbers.sum(axis=0), caught, numbers_at(1.0, numbers, f + m).sum(axis=0))
    output = _at_age(stock["Fec_Age"], count) if "Fec_Age" in stock else weight * _at_age(stock["Mat_age"], count)
    catch_weight = _at_age(fleet["Wt_age_C"], count) if "Wt_age_C" in fleet else weight
    mortality = _at_age(fleet["Fdisc_array1"], count) if "Fdisc_array1" in fleet else 1.0
    by_simulation = {name: stock[name].array().ravel()[:DRAWS] for name in ("R0", "hs", "SSB0", "procsd", "AC")}
    years = _years((hist.get("OM", "CurrentYr") or hist["Data"]["LHYear"]).number(), count)
    points = hist.get("Ref", "ReferencePoints") or RObject()
    return AssessmentOutput(
        program="MSEtool (Hist)",
        years=years,
        ages=np.arange(numbers.shape[-1]),
        numbers=numbers.sum(axis=0),
        natural_mortality=pooled_m,
        fleets=[FleetOutput("fishery", pooled_f, catch_weight, ratio(landed, caught, 1.0).clip(0, 1), None, mortality)],
        stock_weight=weight,
        spawning_output=output,
        spawning_time=stock["spawn_time_frac"].number() if "spawn_time_frac" in stock else 0.0,
        own_ssb=hist["TSdata"]["SBiomass"].array()[:DRAWS].sum(axis=-1),
        own_catch=hist["TSdata"]["Removals"].array()[:DRAWS].sum(axis=-1),
        indices=list(_indices(hist.get("OM", "cpars", "Data"), years, weight, output, pooled_f)),
        curve=_curve(stock["SRrel"].number(), *(by_simulation[name] for name in ("R0", "hs", "SSB0"))),
        parameters=_recruitment(by_simulation["procsd"], by_simulation["AC"])
        | _lengths(hist["AtAge"].get("Length"), stock.get("LenCV"), count),
        points={
            name: float(np.median(points[name].array())) for name in ("SSB0", "MSY", "FMSY", "SSBMSY") if name in points
        },
        notes=[note("collapsed", seasons=1, sexes=1, areas=len(numbers))] * (len(numbers) > 1),
    )


def _years(last: float, count: int) -> np.ndarray:
    return np.arange(count) + int(max(last, count)) - count + 1


def _recruitment(sd: np.ndarray, correlation: np.ndarray) -> dict[str, np.ndarray]:
    return {"recruitment_sd": sd, "recruitment_correlation": correlation.clip(-0.99, 0.99)}


def _of_om(om: RObject) -> AssessmentOutput:
    custom, count = om["cpars"], int(om["nyears"].number())
    if lacking := [name for name in _NEEDED if name not in custom]:
        raise InputError(
            f"its cpars have no {lacking[0]}, so its history cannot be rebuilt. In R, save Simulate(OM), which is a "
            "Hist, and give that."
        )
    m, weight, maturity, selectivity = (_at_age(custom[name], count) for name in _NEEDED[:4])
    output = _at_age(custom["Fec_age"], count) if "Fec_age" in custom else weight * maturity

    def by_simulation(name: str, slot: str) -> np.ndarray:
        return custom[name].array().ravel()[:DRAWS] if name in custom else np.full(len(m), om[slot].array().mean())

    effort = custom["qs"].array()[:DRAWS, None] * custom["Find"].array()[:DRAWS, :count]
    f, deviations = np.minimum(effort[..., None] * selectivity, om["maxF"].number()), custom["Perr_y"].array()[:DRAWS]
    time = custom["spawn_time_frac"].number() if "spawn_time_frac" in custom else 0.0
    r0, ages = by_simulation("R0", "R0"), m.shape[-1]
    unfished = (numbers_at(time, numbers_per_recruit(m), m) * output).sum(axis=-1)
    half = [np.interp(0.5, np.maximum.accumulate(one), np.arange(ages)) for one in maturity[:, 0]]
    ssb0 = r0 * np.array([one[: int(np.ceil(age)) + 2].mean() for one, age in zip(unfished, half, strict=True)])
    curve = _curve(om["SRrel"].number(), r0, by_simulation("hs", "h"), ssb0)
    numbers = np.zeros(f.shape)
    numbers[:, 0] = r0[:, None] * numbers_per_recruit(m[:, 0]) * deviations[:, ages - 1 :: -1]
    for year in range(1, count):
        numbers[:, year, 1:] = survivors(numbers[:, year - 1], (f + m)[:, year - 1])
        ssb = (numbers_at(time, numbers[:, year], (f + m)[:, year]) * output[:, year]).sum(axis=-1)
        recruits = stock_recruit.CURVES[curve.name].recruits(ssb, curve.scale, curve.bend)
        numbers[:, year, 0] = recruits * deviations[:, ages - 1 + year]
    own_ssb = np.full(f.shape[:2], np.nan)
    own_ssb[:, -1] = custom["D"].array()[:DRAWS] * ssb0 if "D" in custom else np.nan
    years = _years(om["CurrentYr"].number(), count)
    return AssessmentOutput(
        program="MSEtool (OM)",
        years=years,
        ages=np.arange(ages),
        numbers=numbers,
        natural_mortality=m,
        fleets=[FleetOutput("fishery", f, _at_age(custom["Wt_age_C"], count) if "Wt_age_C" in custom else weight)],
        stock_weight=weight,
        spawning_output=output,
        spawning_time=time,
        own_ssb=own_ssb,
        indices=list(_indices(custom.get("Data"), years, weight, output, f)),
        curve=curve,
        parameters=_lengths(custom.get("Len_age"), custom.get("LenCV"), count),
        notes=[note("retention_left_out", "warning")] * any(name in custom for name in ("retA", "retL")),
    )


def _indices(
    data: RObject | None, years: np.ndarray, weight: np.ndarray, output: np.ndarray, f: np.ndarray
) -> Iterator[IndexOutput]:
    """Those of the real data that an operating model was conditioned on."""
    if data is None:
        return
    fished = ratio(f, f.max(axis=-1, keepdims=True))
    for name, selectivity, measure in (("Ind", 1.0, weight), ("SpInd", 1.0, output), ("VInd", fished, weight)):
        if name in data and (values := data[name].array()).ndim == 2 and (values > 0).any():
            yield IndexOutput(name, by_year(years, values[0]), selectivity, 0.0, measure)
    if "AddInd" not in data or (further := data["AddInd"].array()).ndim != 3:
        return
    kinds, units = (
        data[name].array() if name in data else np.ones(further.shape[1]) for name in ("AddIndType", "AddIunits")
    )
    for at, values in enumerate(further[0]):
        if (values > 0).any():
            part = {2: ratio(output, weight), 3: fished}.get(int(kinds[at]), 1.0)
            selectivity = data["AddIndV"].array()[0, at] * part
            yield IndexOutput(
                f"AddInd{at + 1}", by_year(years, values), selectivity, 0.0, weight if units[at] else None
            )


def _without_made_up_ages(output: AssessmentOutput) -> AssessmentOutput:
    """MSEtool starts at age 0, and fills in the ages that an assessment lacks with fish that neither die nor spawn."""

    def older(values: Any) -> Any:
        return values[..., 1:] if isinstance(values, np.ndarray) else values

    (fleet,) = output.fleets
    while len(output.ages) > 2:
        if (
            max(np.max(one[..., 0]) for one in (output.natural_mortality, fleet.f, output.spawning_output))
            > _NO_MORTALITY
        ):
            break
        fleet = replace(fleet, **{key: older(value) for key, value in vars(fleet).items() if key != "name"})
        following = np.full_like(output.numbers[:, -1, 1:], np.nan)
        following[:, 0] = output.numbers[:, -1, 0]
        output = replace(
            output,
            **{
                key: older(getattr(output, key))
                for key in ("ages", "numbers", "natural_mortality", "stock_weight", "spawning_output")
            },
            fleets=[fleet],
            next_numbers=following,
            indices=[
                replace(one, selectivity=older(one.selectivity), weight=older(one.weight)) for one in output.indices
            ],
            parameters={
                key: older(value) if key.startswith("length") else value for key, value in output.parameters.items()
            },
        )
    return output
