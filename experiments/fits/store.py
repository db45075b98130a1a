"""A fit on disk: `fits/<stock>/fit.nc`, with its estimates and diagnostics beside it as CSV."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from itertools import count
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError
from mse.language.storage import from_stored, to_stored
from mse.output import Outputs, is_damaged, link_or_copy, safe_name, write_csv, write_netcdf
from mse.sealing import state_of
from operating_models.contracts import Fit

FORMAT_VERSION = 2
"""Version 1 had a fingerprint in place of the record of inputs, and kept no words with its warnings."""
FILES = ("fit.nc", "estimates.csv", "diagnostics.csv")
COMPARISON = ("fits/comparison.html", "fits/comparison.csv")


class DamagedFitError(Exception):
    """A stored fit that cannot be read, and so is made again."""


@dataclass(frozen=True)
class StoredFit:
    fit: Fit
    inputs: dict[str, Any]
    """As `Inputs.record` gives them."""
    thorough: bool


def folder_of(stock: str, out: Path) -> str:
    """Within `out`. A name that every system allows stays as it is, unless another differs from it only in case."""
    taken = {path.name for path in (out / "fits").glob("*")}
    distinct = f"{stock}-{sha256(stock.encode('utf-8', 'replace')).hexdigest()[:6]}"
    if not (stock.isascii() and safe_name(stock.lower()) == stock.lower()):
        return f"fits/{safe_name(stock)}"
    has_twin = distinct in taken or stock.lower() in map(str.lower, taken)
    return f"fits/{distinct if has_twin and stock not in taken else stock}"


def estimates_table(fit: Fit) -> pd.DataFrame:
    return fit.estimates.astype({"year": "Int64"})


def diagnostics_table(fit: Fit) -> pd.DataFrame:
    return pd.DataFrame({"name": list(fit.diagnostics), "value": pd.Series(fit.diagnostics.values(), dtype=object)})


def write(stored: StoredFit, out: Path, stock: str) -> None:
    """Replace all that is in the stock's folder, so that no page of an earlier fit is left beside this one."""
    folder = folder_of(stock, out)
    with Outputs(out) as outputs:
        outputs.retire(folder, *COMPARISON)
        write_netcdf(_as_tree(stored), outputs.path(f"{folder}/fit.nc"))
        write_csv(estimates_table(stored.fit), outputs.path(f"{folder}/estimates.csv"))
        write_csv(diagnostics_table(stored.fit), outputs.path(f"{folder}/diagnostics.csv"))


def set_aside(out: Path, stock: str) -> str:
    """Move a stock's fit, with its pages, to a folder of its own among those superseded. Gives that folder."""
    folders = (f"{_superseded(stock, out)}/{number}" for number in count(1))
    folder = next(one for one in folders if not (out / one).exists())
    _move(out, folder_of(stock, out), folder)
    return folder


def superseded(out: Path, stock: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """The folder and the inputs of each of a stock's earlier fits that can be read."""
    for path in sorted(out.glob(f"{_superseded(stock, out)}/*/fit.nc")):
        with suppress(OSError, KeyError, ValueError):
            if not is_damaged(out, path.relative_to(out).as_posix()):
                with h5py.File(path, "r") as file:
                    found = _inputs(file.attrs)
                yield path.parent.relative_to(out).as_posix(), found


def bring_back(out: Path, folder: str, stock: str) -> None:
    _move(out, folder, folder_of(stock, out))


def _superseded(stock: str, out: Path) -> str:
    return f"superseded_{folder_of(stock, out)}"


def _move(out: Path, origin: str, destination: str) -> None:
    """Only the product's own files."""
    with Outputs(out) as outputs:
        outputs.retire(origin, destination, *COMPARISON)
        for name in outputs.written_in(origin):
            link_or_copy(out / origin / name, outputs.path(f"{destination}/{name}"))


def read(out: Path, folder: str) -> StoredFit | None:
    path = out / folder / "fit.nc"
    if not path.is_file():
        return None
    if state_of(path) == "damaged":
        raise DamagedFitError(str(path))
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            if int(tree.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(f"{path} was written by a newer version of mse. Upgrade, or choose another folder.")
            if is_damaged(out, f"{folder}/fit.nc"):
                raise DamagedFitError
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
        "inputs": _as_json(stored.inputs),
        "thorough": int(stored.thorough),
        "diagnostics": _as_json(fit.diagnostics),
        "warnings": _as_json([*map(to_stored, fit.warnings)]),
    }
    return tree


def _from_tree(tree: xr.DataTree) -> StoredFit:
    estimates = pd.DataFrame({name: column.values for name, column in tree["estimates"].data_vars.items()})
    arrays = tree.children["arrays"].copy()
    arrays.name = None
    stated = json.loads(tree.attrs["warnings"])
    warnings = [from_stored(one if isinstance(one, dict) else {"key": one[0], "values": one[1]}) for one in stated]
    fit = Fit(estimates.astype({"year": "Int64"}), json.loads(tree.attrs["diagnostics"]), arrays, warnings)
    return StoredFit(fit, _inputs(tree.attrs), bool(tree.attrs["thorough"]))


def _inputs(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return json.loads(attributes["inputs"]) if "inputs" in attributes else {"fingerprint": attributes["fingerprint"]}
