"""ASAP3's `.rdat` file, with the numbers at age of its MCMC in a `.BSN` file."""

from collections.abc import Iterator

import numpy as np

from mse.equations.at_age import survivors
from mse.errors import InputError
from operating_models.formats.assessment_output.output import (
    AssessmentOutput,
    Curve,
    FleetOutput,
    IndexOutput,
    Uncertainty,
    by_year,
    ratio,
)
from operating_models.formats.r.objects import RObject


def is_asap3(found: RObject) -> bool:
    return "N.age" in found and "parms" in found


def read_asap3_output(fit: RObject, draws: np.ndarray | None) -> AssessmentOutput:
    """`draws` are the rows of a `.BSN` file."""
    numbers, m, maturity = (fit[name].array() for name in ("N.age", "M.age", "maturity"))
    years = int(fit["parms"]["styr"].number()) + np.arange(len(numbers))
    fleets, weights, curve = list(_fleets(fit)), fit["WAA.mats"], fit["SR.parms"]
    alpha, beta = curve["SR.alpha"].number(), curve["SR.beta"].number()
    own_catch = sum(fit[name].array().reshape(-1, len(years)).sum(axis=0) for name in ("catch.pred", "discard.pred"))
    return AssessmentOutput(
        program="ASAP3",
        years=years,
        ages=np.arange(1, numbers.shape[1] + 1),
        numbers=numbers,
        natural_mortality=m,
        fleets=fleets,
        stock_weight=weights["WAA.jan1"].array(),
        spawning_output=maturity * (1.0 if fit["options"]["isfecund"].number() else weights["WAA.ssb"].array()),
        spawning_time=fit["options"]["frac.yr.spawn"].number(),
        own_ssb=fit["SSB"].array(),
        own_catch=np.asarray(own_catch),
        indices=list(_indices(fit, fleets)),
        curve=Curve("beverton_holt", alpha / beta, 1 / beta) if beta > 0 else None,
        uncertainty=Uncertainty(
            next_numbers=None if draws is None else _next_numbers(draws, numbers[-1], fit["Z.age"].array()[-1])
        ),
        points={name: one.number() for name, one in (fit.get("Fref") or RObject()).items()},
    )


def _fleets(fit: RObject) -> Iterator[FleetOutput]:
    """Dead discards over the share released and its mortality give the fish brought aboard."""
    for number in range(1, int(fit["parms"]["nfleets"].number()) + 1):
        name = f"fleet{number}"
        kept, dead = (fit["fleet.FAA"][f"FAA.{part}.{name}"].array() for part in ("directed", "discarded"))
        landed, discarded = (fit["WAA.mats"][f"WAA.{part}.{name}"].array() for part in ("catch", "discard"))
        released = (fit.get("fleet.prop.release", f"prop.release.{name}") or RObject(np.zeros(1))).array()
        known = ratio(dead * (1 - released), kept * released, np.nan)
        mortality = float(np.median(known[known > 0]).clip(0, 1)) if (known > 0).any() else 1.0
        yield FleetOutput(name, kept + dead, landed, ratio(kept, kept + dead, 1.0), discarded, mortality)


def _indices(fit: RObject, fleets: list[FleetOutput]) -> Iterator[IndexOutput]:
    """The file numbers its weight matrices, and prints only those that the catch and the stock use."""
    control, matrices = fit["control.parms"], [one.array() for _, one in fit["WAA.mats"].items()]
    by_pointer = dict(zip(control["WAA.point.bio"].array().tolist(), matrices, strict=False))
    ages = np.arange(1, matrices[0].shape[1] + 1)
    for at, (name, observed) in enumerate(fit["index.obs"].items()):
        month, units, pointer, first, last, fleet = (
            control[f"index.{key}"].array()[at]
            for key in ("month", "units.aggregate", "WAA.point", "sel.start.age", "sel.end.age", "sel.choice")
        )
        selectivity = fit["index.sel"].array().reshape(-1, len(ages))[at]
        if 1 <= fleet <= len(fleets):
            selectivity = ratio(f := fleets[int(fleet) - 1].f, f.max(axis=-1, keepdims=True))
        seen = fit["index.year"][name].array()
        yield IndexOutput(
            name,
            by_year(seen, observed.array()),
            selectivity * ((ages >= first) & (ages <= last)),
            0.5 if month < 0 else max(month - 1, 0) / 12,
            by_pointer.get(pointer, fit["WAA.mats"]["WAA.jan1"].array()) if units == 1 else None,
            by_year(seen, fit["index.pred"][name].array()),
        )


def _next_numbers(draws: np.ndarray, last: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The file does not say whether it is of the last year or of the next, whose recruits are only assumed."""
    if draws.shape[1] != len(last):
        raise InputError(f"its draws have {draws.shape[1]} ages, and the assessment has {len(last)}.")
    gaps = [np.abs(np.log(np.median(draws, axis=0)[1:] / one)).mean() for one in (last[1:], survivors(last, z))]
    return np.insert(survivors(draws, z) if gaps[0] < gaps[1] else draws[:, 1:], 0, np.nan, axis=1)
