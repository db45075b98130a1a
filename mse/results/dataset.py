"""The stored results of a run: an xarray Dataset, and `results.nc`.

    (operating_model, procedure, simulation, year)
        ssb, biomass, catch, tac, f, recruitment, index_<name>
        capped, fallback                        1 where F was capped; where a rule used its fallback
        landings, dead_discards, live_discards  where there are fleets. `catch` is the sum of the first two.
    (operating_model, procedure, simulation, year, fleet)
        fleet_landings, fleet_dead_discards, fleet_f
    (operating_model, simulation, year)
        unfished_ssb                            the same futures with no catch
    (operating_model, simulation, history_year)
        history_ssb, history_biomass, history_catch, history_f, history_recruitment, predicted_<index>
    (operating_model, history_year)
        observed_<index>
    (operating_model, simulation, index)
        ssb_to_index                            turns a biomass reference point into index units
    (operating_model, reference_point, simulation)
        reference_point_value
    (operating_model, replicated_point, replicate, draw)
        reference_point_replicate               optional: the points that have an error of their own, from half-samples
    (operating_model, ...)                      optional, and NaN for models without them
        recruitment_age (), curve_ssb and curve_recruitment (curve_point): the median stock-recruit curve
        equilibrium_ssb, equilibrium_catch, equilibrium_spr (grid_f): medians at constant F
        grid_probability (grid_f): the long-term probability from which `f_pa` was read
    (operating_model, procedure, check, simulation)
        alarm_year                              optional: the year of advice in which a check of the protocol first
                                                fires; 0 if it never does, and -1 if it could never be made
    (procedure, curve_point)
        rule_index, rule_tac                    each rule's curve, NaN where it has none
    (own_metric, operating_model, procedure, simulation)
        own_metric_value
    (own_metric, operating_model, procedure, replicate)
        own_metric_shift                        optional: how each replicate of the points moves the metric's mean

The coordinate `factor_NAME`, along `operating_model`, holds each model's level of a factor, and is empty where it has
none. Years are calendar years. Where stocks differ in their years, or a procedure was not run on a model, values are
NaN. The attributes are `format_version`, and as JSON `experiment` (a `Description`) and `package_versions`.
"""

import json
import platform
from collections.abc import Hashable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import xarray as xr

from mse.errors import InputError
from mse.output import is_damaged
from mse.results.description import Description
from mse.results.reading import read_results

FORMAT_VERSION = 2
"""Version 1 kept no words with its messages. `mse.language.storage` supplies them."""
FILE_NAME = "results.nc"
DIMENSIONS = ("operating_model", "procedure", "simulation", "year")


def is_projected(dimensions: tuple[Hashable, ...]) -> bool:
    """Whether the closed loop gives a variable."""
    return dimensions[: len(DIMENSIONS)] == DIMENSIONS


def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in ("fisheries-mse", "jax", "numpy", "scipy", "xarray"):
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            versions[package] = "not installed"
    return versions


def attributes(description: Description) -> dict[str, str | int]:
    stated: dict[str, str | int] = {
        "format_version": FORMAT_VERSION,
        "title": getattr(description.title, "en", str(description.title)),
        "experiment": description.model_dump_json(),
        "package_versions": json.dumps(package_versions()),
    }
    if description.notice:
        stated["notice"] = getattr(description.notice, "en", str(description.notice))
    if any(model.synthetic for model in description.operating_models.values()):
        stated["data"] = "synthetic"
    return stated


def describe(results: xr.Dataset) -> Description:
    """A growth metric that was stored before it had `unfished_share` keeps the meaning that it had."""
    stored = json.loads(results.attrs["experiment"])
    for metric in stored.get("metrics", {}).values():
        if metric.get("kind") == "growth":
            metric.setdefault("unfished_share", 0.0)
    return Description.model_validate(stored)


def open_results(place: Path) -> xr.Dataset:
    """Open a `results.nc`, or the one in a folder. Large results stay on disk until they are used."""
    path = place / FILE_NAME if place.is_dir() else place
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give the folder that `mse run` wrote.")
    if is_damaged(path.parent, path.name):
        raise InputError(f"{path} is damaged, or has been changed since mse wrote it. Run the experiment again.")
    try:
        results = read_results(path)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path}: this is not a results file, or it is damaged ({error}).") from error
    try:
        if results.attrs["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path}: it was written by a newer fisheries-mse. Upgrade to open it.")
        describe(results)
    except InputError:
        raise
    except (KeyError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: this file was not written by `mse run`.") from error
    return results
