"""A results file as a Dataset that never holds the file open, since Windows could then not replace it."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr
from xarray.core import indexing

from mse.errors import InputError

LOADED_BYTES = 256_000_000
"""Results up to this size are held in memory, and larger ones are read from their file as needed."""
_SMALL_BYTES = 1_000_000


class _OnDisk(xr.backends.BackendArray):
    def __init__(self, path: Path, name: str, variable: xr.Variable) -> None:
        self.path, self.name, self.shape, self.dtype = path.absolute(), name, variable.shape, variable.dtype
        self.identity = _identity(path)

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER_1VECTOR, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        if not self.path.exists() or _identity(self.path) != self.identity:
            raise InputError(
                f"{self.path} has been replaced or removed since these results were opened. Open it again."
            )
        with h5py.File(self.path, "r", locking=False) as file:
            return np.asarray(file[self.name][key])


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_ino, status.st_mtime_ns


def read_results(path: Path) -> xr.Dataset:
    with xr.open_dataset(path, engine="h5netcdf", cache=False) as stored:
        if stored.nbytes <= LOADED_BYTES:
            return stored.load()
        large = {
            name: xr.Variable(one.dims, indexing.LazilyIndexedArray(_OnDisk(path, str(name), one.variable)), one.attrs)
            for name, one in stored.data_vars.items()
            if one.nbytes > _SMALL_BYTES and one.dtype.kind in "fi"
        }
        return stored.drop_vars(large).load().assign(large)[list(stored.variables)]
