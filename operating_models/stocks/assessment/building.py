"""The one step from any program's output to a history."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mse import limits
from mse.equations.at_age import numbers_at
from mse.equations.stock_recruit import CURVES
from mse.errors import InputError
from mse.history import FEWEST_INDEX_VALUES, History
from mse.language import Message
from operating_models.dynamics.age_structured.estimation import lag_correlation
from operating_models.dynamics.age_structured.history import Index, age_history, array, derived, with_real_ages
from operating_models.formats.assessment_data.gap_filling import storable_names
from operating_models.formats.assessment_output.output import AssessmentOutput, FleetOutput, note, ratio

_FEWEST_YEARS, _RECENT_RECRUITS = 3, 30
_ROUNDING = 2e-3
"""Deviations of survival below this come from a file's digits."""


def _in_full(values: Any) -> np.ndarray:
    return np.array(values, float, ndmin=3)


def arrays_of(output: AssessmentOutput) -> dict[str, np.ndarray]:
    """The `AT_AGE` arrays, the spawning time and those of any fleets."""
    shape = len(output.years), len(output.ages)
    if not (_FEWEST_YEARS <= shape[0] <= limits.HISTORY_YEARS and 2 <= shape[1] <= limits.AGES and output.fleets):
        raise InputError(
            f"it has {shape[0]} years, {shape[1]} ages and {len(output.fleets)} fleets, which cannot be used."
        )
    if (np.diff(output.years) != 1).any() or (np.diff(output.ages) != 1).any() or output.ages[0] < 0:
        raise InputError("its years and its ages must each follow one another.")
    by_fleet = [_of_fleet(one, shape) for one in output.fleets]
    f, share, landed, discarded, mortality = (
        np.stack(np.broadcast_arrays(*one), axis=2) for one in zip(*by_fleet, strict=True)
    )
    total = f.sum(axis=2)
    parts = ratio(f, total[:, :, None], 1 / len(by_fleet))
    stock_weight, spawning_output = _in_full(output.stock_weight), _in_full(output.spawning_output)
    stock_weight = np.where(stock_weight > 0, stock_weight, spawning_output)
    arrays = {
        "numbers": _in_full(output.numbers),
        "fishing_mortality": total,
        "natural_mortality": np.maximum(_in_full(output.natural_mortality), 1e-9),
        "stock_weight": stock_weight,
        "catch_weight": (parts * (share * landed + (1 - share) * discarded)).sum(axis=2),
        "maturity": ratio(spawning_output, stock_weight),
        "spawning_time": np.array(output.spawning_time, float, ndmin=1),
    }
    if len(by_fleet) > 1 or ((f > 0) & (share < 1 - 1e-6)).any():
        mortality = np.where((mortality > 0) | (share >= 1), mortality, 1.0)
        retention = ratio(share * mortality, 1 - share * (1 - mortality), 1.0).clip(0, 1)
        values = parts, retention, mortality, landed, discarded
        names = ("share", "retention", "discard_mortality", "landed_weight", "discarded_weight")
        arrays |= {f"fleet_{name}": one for name, one in zip(names, values, strict=True)}
    for name, one in (*arrays.items(), ("spawning output", spawning_output)):
        if not ((one >= 0) & (one < 1e30)).all() or (one.ndim == 3 and one.shape[1:] not in (shape, (1, shape[1]))):
            raise InputError(
                f"its values of {name.replace('_', ' ')} must be numbers of zero or more, at every year and age."
            )
    if (arrays["spawning_time"] > 1).any():
        raise InputError("its spawning time must be a share of the year.")
    return arrays


def _of_fleet(fleet: FleetOutput, shape: tuple[int, int]) -> list[np.ndarray]:
    """A weight at which nothing was caught is that of the nearest years, or ages."""

    def filled(weight: Any) -> np.ndarray:
        weight = _in_full(weight) + np.zeros(shape)
        if (known := weight > 0).all():
            return weight
        usual = pd.DataFrame(np.ma.array(weight, mask=~known).mean(axis=0).filled(np.nan))
        return np.where(known, weight, usual.ffill().bfill().ffill(axis=1).bfill(axis=1).fillna(0.0))

    f, share = (_in_full(one) + np.zeros(shape) for one in (fleet.f, fleet.landed_share))
    landed = filled(fleet.landed_weight)
    discarded = landed if fleet.discarded_weight is None else filled(fleet.discarded_weight)
    # Fish that a file gives no weight add nothing to its catch.
    landed, discarded = (
        np.where((f * part > 0) & (_in_full(own) == 0), 0.0, one)
        for one, own, part in ((landed, fleet.landed_weight, share), (discarded, fleet.discarded_weight, 1 - share))
    )
    return [
        f,
        np.nan_to_num(share, nan=1.0).clip(0, 1),
        landed,
        discarded,
        _in_full(fleet.discard_mortality) + np.zeros(shape),
    ]


def history_of(
    output: AssessmentOutput, estimates: dict[str, np.ndarray], drawn: dict[str, np.ndarray]
) -> tuple[History, list[Message]]:
    """`estimates` are the arrays as the program has them, and `drawn` those that its uncertainty replaces."""
    notes, totals = list[Message](), derived(estimates)
    if not (totals["ssb"] > 0).all():
        raise InputError(f"it has no SSB in {output.years[(totals['ssb'] > 0).all(axis=0).argmin()]}.")
    parameters = dict(output.parameters)
    stated = {name: parameters.pop(name) for name in [*parameters] if name.endswith("bias_corrected")}
    if np.abs(totals["process_error"]).max() < _ROUNDING:
        parameters = {name: one for name, one in parameters.items() if not name.startswith("process_error")}
        parameters["process_error"] = 0.0
    if output.catch_is_reported and output.own_catch is not None:
        parameters["catch"] = np.where(output.own_catch >= 0, output.own_catch, totals["catch"])
    if output.next_numbers is not None:
        parameters["next_numbers"] = output.next_numbers
    fleets = (
        storable_names([one.name.strip() or "fleet" for one in output.fleets]) if "fleet_share" in estimates else []
    )
    indices = list(_indices(output, estimates, notes))
    indices = [
        replace(one, name=name)
        for one, name in zip(indices, storable_names([one.name for one in indices]), strict=True)
    ]
    variables: dict[str, Any] = estimates | parameters | drawn
    history = age_history(output.years, output.ages, indices, fleets=fleets, **variables).assign(stated)
    if output.catch_at_age is not None:
        sampled = {one.name.strip(): one.at_age for one in output.indices if one.at_age is not None}
        history = with_real_ages(
            history, output.catch_at_age, dict(zip(storable_names([*sampled]), sampled.values(), strict=True))
        )
    history = history.assign_attrs({"fbar_ages": list(output.fbar_ages)} if output.fbar_ages else {})
    return _with_recruitment(history.assign_attrs(program=output.program), output, notes), notes


def _indices(output: AssessmentOutput, estimates: dict[str, np.ndarray], notes: list[Message]) -> Iterator[Index]:
    """The yearly q is that at which the program's own predictions come out."""
    z = estimates["fishing_mortality"] + estimates["natural_mortality"]
    for index in output.indices:
        selectivity, time = np.nan_to_num(_in_full(index.selectivity)), min(max(float(index.time), 0.0), 1.0)
        selectivity = ratio(selectivity, selectivity.max(axis=-1, keepdims=True))
        weight = None if index.weight is None else np.nan_to_num(_in_full(index.weight))
        alive = numbers_at(time, estimates["numbers"], z) * selectivity * (1.0 if weight is None else weight)
        available = pd.Series(alive.sum(axis=-1).min(axis=0), output.years)
        observed = {
            year: value
            for year, value in index.observed.items()
            if value < 1e30 and (available.get(year, 0) > 0 or 0 < year - output.years[-1] <= _FEWEST_YEARS)
        }
        q = (pd.Series(index.predicted or {}, dtype=float) / available.where(available > 0)).reindex(output.years)
        if sum(year <= output.years[-1] for year in observed) < FEWEST_INDEX_VALUES or not 0 <= time <= 1:
            notes.append(note("index_too_short", name=index.name))
        else:
            yearly = np.asarray(q.ffill().bfill()) if np.isfinite(q).any() and not np.isinf(q).any() else None
            yield Index(index.name.strip() or "index", observed, selectivity, time, weight, yearly)


def _with_recruitment(history: History, output: AssessmentOutput, notes: list[Message]) -> History:
    """A curve that is flat all the way down would let any stock recover, and so is not kept."""
    ssb, recruits = array(history, "ssb"), array(history, "recruitment")
    without = history.drop_vars(["recruitment_sd", "recruitment_correlation"], errors="ignore")
    if output.curve is None or not (recruits > 0).all():
        return without
    name = output.curve.name
    scale, bend = (np.resize(np.asarray(one, float), history.sizes["simulation"]) for one in output.curve[1:])
    parents = ssb[:, (np.arange(history.sizes["year"]) - output.ages[0]).clip(0)]
    with np.errstate(all="ignore"):
        deviations = np.log(recruits / CURVES[name].recruits(parents, scale[:, None], bend[:, None]))
    if not ((scale > 0) & (bend > 0)).all() or not np.abs(deviations.mean()) < 2:
        notes.append(note("curve_left_out", "warning", code=name))
        return without
    if name == "beverton_holt" and np.median(bend * ssb.min(axis=1)) > 100:
        notes.append(note("flat_curve"))
        return without
    history = history.assign(
        recruitment_curve=list(CURVES).index(name),
        recruitment_scale=("simulation", scale),
        recruitment_bend=("simulation", bend),
    )
    if "recruitment_sd" not in history:
        return history
    recent = deviations[:, -_RECENT_RECRUITS:]
    correlation = lag_correlation(recent - recent.mean(axis=1, keepdims=True), 1).clip(0, 0.9)
    known = {} if "recruitment_correlation" in history else {"recruitment_correlation": ("simulation", correlation)}
    return history.assign(known).assign(recruitment_bias_corrected=1.0)
