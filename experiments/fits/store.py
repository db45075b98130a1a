"""A fit on disk: `fits/<stock>/fit.nc`, with its estimates and diagnostics beside it as CSV."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError
from mse.language import Message
from mse.output import Outputs, safe_name, write_csv
from operating_models.stock import Fit

FORMAT_VERSION = 1
FILES = ("fit.nc", "estimates.csv", "diagnostics.csv")
COMPARISON = ("fits/comparison.html", "fits/comparison.csv")


class DamagedFitError(Exception):
    """A stored fit that cannot be read, and so is made again."""


@dataclass(frozen=True)
class StoredFit:
    fit: Fit
    fingerprint: str
    thorough: bool


def folder_of(stock: str) -> str:
    """Within the output folder. A name that every system allows stays as it is."""
    return f"fits/{stock if stock.isascii() and safe_name(stock.lower()) == stock.lower() else safe_name(stock)}"


def estimates_table(fit: Fit) -> pd.DataFrame:
    return fit.estimates.astype({"year": "Int64"})


def diagnostics_table(fit: Fit) -> pd.DataFrame:
    return pd.DataFrame({"name": list(fit.diagnostics), "value": pd.Series(fit.diagnostics.values(), dtype=object)})


def write(stored: StoredFit, out: Path, stock: str) -> None:
    """Replace all that is in the stock's folder, so that no page of an earlier fit is left beside this one."""
    tree, folder = _as_tree(stored), folder_of(stock)
    checksums = {
        node.path: {
            name: {"fletcher32": True}
            for name, variable in node.to_dataset(inherit=False).variables.items()
            if variable.ndim and variable.size and variable.dtype.kind in "fiu"
        }
        for node in tree.subtree
    }
    with Outputs(out) as outputs:
        outputs.retire(folder, *COMPARISON)
        tree.to_netcdf(outputs.path(f"{folder}/fit.nc"), engine="h5netcdf", encoding=checksums)
        write_csv(estimates_table(stored.fit), outputs.path(f"{folder}/estimates.csv"))
        write_csv(diagnostics_table(stored.fit), outputs.path(f"{folder}/diagnostics.csv"))


def read(out: Path, stock: str) -> StoredFit | None:
    path = out / folder_of(stock) / "fit.nc"
    if not path.is_file():
        return None
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            if int(tree.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(f"{path} was written by a newer version of mse. Upgrade, or choose another folder.")
            return _from_tree(tree.load())
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage with errors of many types
        raise DamagedFitError(str(path)) from error


def _as_json(value: Any) -> str:
    return json.dumps(value, default=lambda item: np.asarray(item).tolist())


def _as_tree(stored: StoredFit) -> xr.DataTree:
    fit = stored.fit
    tree = xr.DataTree.from_dict({"arrays": fit.arrays})
    tree["estimates"] = xr.Dataset(
        {
            name: ("row", column.to_numpy(str) if name == "quantity" else column.to_numpy(float, na_value=np.nan))
            for name, column in estimates_table(fit).items()
        }
    )
    tree.attrs = {
        "format_version": FORMAT_VERSION,
        "fingerprint": stored.fingerprint,
        "thorough": int(stored.thorough),
        "diagnostics": _as_json(fit.diagnostics),
        "warnings": _as_json([[warning.key, warning.values] for warning in fit.warnings]),
    }
    return tree


def _from_tree(tree: xr.DataTree) -> StoredFit:
    estimates = pd.DataFrame({name: column.values for name, column in tree["estimates"].data_vars.items()})
    arrays = tree.children["arrays"].copy()
    arrays.name = None
    warnings = [Message(key, values) for key, values in json.loads(tree.attrs["warnings"])]
    fit = Fit(estimates.astype({"year": "Int64"}), json.loads(tree.attrs["diagnostics"]), arrays, warnings)
    return StoredFit(fit, tree.attrs["fingerprint"], bool(tree.attrs["thorough"]))
