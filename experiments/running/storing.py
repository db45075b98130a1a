"""Opens a run's store, and puts in all that is known before the loop runs. `mse.results.dataset` lists it."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from experiments.reading.cross_checks import further_series
from experiments.reading.entries import ProcedureEntry
from experiments.study import Study
from mse.engine.blocks import block_size, blocks_of
from mse.engine.observation import observed
from mse.engine.scenario import Scenario
from mse.history import BY_FLEET, FLEET_TOTALS, History, calendar_years, index_names, take
from mse.inputs.own_code import is_own
from mse.machine import cores, free_disk, free_memory
from mse.metrics.sampling import REPLICATES
from mse.results import stores
from mse.results.alarms import ALARM_DIMENSIONS
from mse.results.dataset import DIMENSIONS, attributes
from mse.results.description import Description
from mse.results.stores import FLAGS, FileStore, MemoryStore, Slab, Store
from operating_models.reference_points import Computed

_HISTORY = ("ssb", "biomass", "catch", "f", "recruitment")
_CURVE_POINTS = 101
_REPORT_BYTES = 5_000_000
_SIMULATIONS_AT_ONCE = 10_000
PROCEDURES_AT_ONCE = 64
OWN_METRIC_SHIFT = ("own_metric", "operating_model", "procedure", "replicate")


def open_store(
    study: Study,
    procedures: Mapping[str, ProcedureEntry],
    simulations: int,
    points: Mapping[str, Computed],
    description: Description,
    file: Path | None,
    alarms: bool,
) -> Store:
    """In `file`, or else in memory. It lacks only the projections."""
    axes, large = _coordinates(study, procedures, simulations), large_variables(study)
    known = _frame(study, procedures, axes, points, description).merge(_replicates(points), combine_attrs="override")
    if "replicate" in known.sizes and "own_metric_value" in large:
        large["own_metric_shift"] = OWN_METRIC_SHIFT
    if alarms:
        known = known.assign_coords(check=description.protocol.simulated_checks)
        large["alarm_year"] = ALARM_DIMENSIONS
    store = FileStore(known, large, file) if file else MemoryStore(known, large)
    for slab in _history_slabs(study, axes):
        store.write([slab])
    return store


def _indices(study: Study) -> list[str]:
    return list(dict.fromkeys(one.name for scenario in study.scenarios.values() for one in scenario.observers))


def _fleets(study: Study) -> list[str]:
    return list(dict.fromkeys(name for scenario in study.scenarios.values() for name in scenario.model.fleets))


def _coordinates(study: Study, procedures: Mapping[str, Any], simulations: int) -> dict[str, np.ndarray]:
    first_years = [scenario.first_year for scenario in study.scenarios.values()]
    earliest = min(calendar_years(scenario.model.history)[0] for scenario in study.scenarios.values())
    own = [name for name, metric in study.experiment.metrics.items() if is_own(metric)]
    names = {
        "operating_model": list(study.scenarios),
        "procedure": list(procedures),
        "reference_point": list(study.experiment.reference_points),
        "index": _indices(study),
    } | {axis: labels for axis, labels in (("own_metric", own), ("fleet", _fleets(study))) if labels}
    return {axis: np.array(labels, str) for axis, labels in names.items()} | {
        "simulation": np.arange(1, simulations + 1),
        "year": np.arange(min(first_years), max(first_years) + study.experiment.settings.years),
        "history_year": np.arange(earliest, max(first_years)),
    }


def large_variables(study: Study) -> dict[str, tuple[str, ...]]:
    """The dimensions of the variables that are written piece by piece."""
    indices, past = _indices(study), ("operating_model", "simulation", "history_year")
    projected = [*_HISTORY, "tac", *FLAGS, *(f"index_{name}" for name in indices)]
    historical = [*(f"history_{name}" for name in _HISTORY), *(f"predicted_{name}" for name in indices)]
    large: dict[str, tuple[str, ...]] = {**dict.fromkeys(projected, DIMENSIONS), **dict.fromkeys(historical, past)}
    large["unfished_ssb"] = ("operating_model", "simulation", "year")
    large |= dict.fromkeys(further_series(study.experiment), DIMENSIONS)
    if _fleets(study):
        large |= dict.fromkeys(FLEET_TOTALS, DIMENSIONS) | {
            f"fleet_{name}": (*DIMENSIONS, "fleet") for name in BY_FLEET
        }
    if any(map(is_own, study.experiment.metrics.values())):
        large["own_metric_value"] = ("own_metric", "operating_model", "procedure", "simulation")
    return large


def _frame(
    study: Study,
    procedures: Mapping[str, ProcedureEntry],
    axes: dict[str, np.ndarray],
    points: Mapping[str, Computed],
    description: Description,
) -> xr.Dataset:
    """The coordinates, the attributes and the small variables."""
    simulations, scenarios = len(axes["simulation"]), study.scenarios.values()
    values = np.array([[*points[name].values.values()] for name in study.scenarios], float)
    ratios = [[np.resize(_ssb_to_index(one, index), simulations) for index in axes["index"]] for one in scenarios]
    variables: dict[str, Any] = {
        "reference_point_value": (
            ("operating_model", "reference_point", "simulation"),
            values.reshape(len(scenarios), -1, simulations),
        ),
        "ssb_to_index": (
            ("operating_model", "simulation", "index"),
            np.reshape(ratios, (len(scenarios), -1, simulations)).swapaxes(1, 2),
        ),
    }
    for index in axes["index"]:
        seen = [_observed(one.model.history, index, axes["history_year"]) for one in scenarios]
        variables[f"observed_{index}"] = (("operating_model", "history_year"), np.array(seen))
    curves = _model_curves([points[name].curves for name in study.scenarios])
    rules = _rule_curves(study, procedures, curves.sizes.get("curve_point", _CURVE_POINTS))
    levels = [model.levels for model in description.operating_models.values()]
    factors = {
        f"factor_{factor}": ("operating_model", np.array([one[factor].name if factor in one else "" for one in levels]))
        for factor in dict.fromkeys(factor for one in levels for factor in one)
    }
    return xr.Dataset({**variables, **rules, **curves.data_vars}, {**axes, **factors}, attributes(description))


def _replicates(points: Mapping[str, Computed]) -> xr.Dataset:
    """A point that has no error of its own in some model repeats its value there."""
    names = list(dict.fromkeys(name for computed in points.values() for name in computed.replicates))
    if not names:
        return xr.Dataset()
    draws = max(computed.draws for computed in points.values())
    values = np.full((len(points), len(names), REPLICATES, draws), np.nan)
    for place, computed in enumerate(points.values()):
        for row, name in enumerate(names):
            values[place, row, :, : computed.draws] = computed.replicates.get(
                name, computed.values[name][: computed.draws]
            )
    dimensions = ("operating_model", "replicated_point", "replicate", "draw")
    return xr.Dataset({"reference_point_replicate": (dimensions, values)}, {"replicated_point": np.array(names, str)})


def _observed(history: History, index: str, years: np.ndarray) -> np.ndarray:
    return observed(history, index, years) if index in index_names(history) else np.full(len(years), np.nan)


def _predicted(scenario: Scenario, index: str, simulations: range) -> np.ndarray:
    """An index without error, shaped (simulation, year); NaN if this model has no such index."""
    history = scenario.model.history
    if index in (names := index_names(history)):
        return take(history, "predicted_index", simulations, "year", "index")[..., names.index(index)]
    quantity = next((one.settings.of for one in scenario.observers if one.name == index), None)
    return take(history, quantity or "ssb", simulations, "year") * (1.0 if quantity else np.nan)


def _ssb_to_index(scenario: Scenario, index: str) -> np.ndarray:
    """By draw: an index of biomass's latest q, and otherwise the geometric mean of the index over SSB."""
    history, names = scenario.model.history, index_names(scenario.model.history)
    draws = range(history.sizes["simulation"])
    is_in_weight = "index_in_biomass" in history and "program" not in history.attrs  # an imported SSB may be in eggs
    if index in names and is_in_weight and history["index_in_biomass"].values[names.index(index)]:
        return take(history, "q", draws, "year", "index")[:, -1, names.index(index)]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.log(_predicted(scenario, index, draws) / take(history, "ssb", draws, "year"))
        known = np.isfinite(ratios)
        return np.exp(np.where(known, ratios, 0.0).sum(axis=1) / known.sum(axis=1))


def _model_curves(curves: list[xr.Dataset]) -> xr.Dataset:
    if not any(one.data_vars for one in curves):
        return xr.Dataset()
    return xr.concat(curves, "operating_model", data_vars="all", join="outer")


def _rule_curves(study: Study, procedures: Mapping[str, ProcedureEntry], size: int) -> dict[str, Any]:
    """Each curve runs past its control points and over most of the observed index, with a point at each corner."""
    reach: dict[str, float] = {}
    for observer in (one for scenario in study.scenarios.values() for one in scenario.observers):
        seen = observer.past[np.isfinite(observer.past)]
        reach[observer.name] = max(reach.get(observer.name, 0.0), np.quantile(seen, 0.75) if len(seen) else 1.0)
    index, tac = np.full((2, len(procedures), size), np.nan)
    for row, (name, entry) in enumerate(procedures.items()):
        corners = entry.rule.control_points()[: size // 2]
        end = max(1.5 * max(corners, default=0.0), reach.get(next(iter(entry.rule.indices()), ""), 1.0))
        grid = np.sort(np.concatenate([np.linspace(0, end, size - len(corners)), corners]))
        with study.experiment.document.at("procedures", name):
            if not entry.modifiers.estimator and (curve := entry.curve(grid)) is not None:
                index[row], tac[row] = grid, curve
    return {"rule_index": (("procedure", "curve_point"), index), "rule_tac": (("procedure", "curve_point"), tac)}


def in_years(values: np.ndarray, first: int, years: np.ndarray) -> np.ndarray:
    """Values that begin in the year `first`, set into a longer run of `years` along their last axis."""
    before, after = first - years[0], years[-1] + 1 - first - values.shape[-1]
    if not before and not after:
        return values
    margins = [(0, 0)] * (values.ndim - 1) + [(before, after)]
    return np.pad(values, margins, constant_values=np.nan if values.dtype.kind == "f" else 0)


def _history_slabs(study: Study, axes: Mapping[str, np.ndarray]) -> Iterator[Slab]:
    for place, scenario in enumerate(study.scenarios.values()):
        history = scenario.model.history
        for some in blocks_of(range(len(axes["simulation"])), _SIMULATIONS_AT_ONCE):
            series = {f"history_{name}": take(history, name, some, "year") for name in _HISTORY}
            series |= {f"predicted_{index}": _predicted(scenario, index, some) for index in axes["index"]}
            for name, values in series.items():
                padded = in_years(np.asarray(values, float), calendar_years(history)[0], axes["history_year"])
                yield Slab(name, (place, some.start), padded[None])


def size_of_results(study: Study, procedures: Mapping[str, ProcedureEntry], simulations: int) -> int:
    sizes = {axis: len(labels) for axis, labels in _coordinates(study, procedures, simulations).items()}
    return stores.size_of(large_variables(study), sizes)


def refuse_too_large(
    study: Study, procedures: Mapping[str, ProcedureEntry], simulations: int, file: Path | None
) -> None:
    """Memory must hold the tasks under way, and some copies of one procedure's values while a metric is worked out."""
    size, years = size_of_results(study, procedures, simulations), study.experiment.settings.years
    tasks = (
        4
        * cores()
        * min(len(procedures), PROCEDURES_AT_ONCE)
        * block_size(simulations)
        * years
        * (100 + 60 * len(_fleets(study)))
    )
    judging = len(study.scenarios) * simulations * years * 100
    if file and not file.exists():
        stores.refuse_beyond(size + _REPORT_BYTES, free_disk(file), "disk space")
    stores.refuse_beyond(tasks + judging + (0 if file else size), free_memory(), "memory")
