"""Posterior draws in ArviZ's form, and the table of estimates made from them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_DRAWS = ("chain", "draw")


def as_groups(
    variables: Mapping[str, tuple[tuple[str, ...], np.ndarray]],
    coordinates: Mapping[str, Any],
    statistics: Mapping[str, np.ndarray],
) -> dict[str, xr.Dataset]:
    """The `posterior` and `sample_stats` groups, for `xarray.DataTree.from_dict`.

    Each variable is its dimensions after (chain, draw), and its values.
    """
    posterior = xr.Dataset(
        {name: ((*_DRAWS, *dimensions), values) for name, (dimensions, values) in variables.items()}, dict(coordinates)
    )
    counted = {axis: np.arange(posterior.sizes[axis]) for axis in _DRAWS}
    sample_stats = xr.Dataset({name: (_DRAWS, values) for name, values in statistics.items()}, counted)
    return {"posterior": posterior.assign_coords(counted), "sample_stats": sample_stats}


def estimates_table(posterior: xr.Dataset, quantities: Iterable[str] | None = None) -> pd.DataFrame:
    """Medians and 95 % limits, leaving out undefined draws. A quantity by index is named like `q_survey`."""
    rows = []
    for name in map(str, posterior.data_vars if quantities is None else quantities):
        variable = posterior[name].transpose(*_DRAWS, ...)
        axes = variable.dims[2:]
        values = variable.values.reshape(-1, *variable.shape[2:])
        for place in np.ndindex(values.shape[1:]):
            labels = {axis: variable[axis].values[position] for axis, position in zip(axes, place, strict=True)}
            year = labels.pop("year", None)
            defined = values[(..., *place)][~np.isnan(values[(..., *place)])]
            limits = np.quantile(defined, [0.5, 0.025, 0.975]) if defined.size else [np.nan] * 3
            rows.append(("_".join([name, *map(str, labels.values())]), year, *limits))
    return pd.DataFrame(rows, columns=["quantity", "year", "estimate", "lower", "upper"]).astype({"year": "Int64"})


def as_simulations(posterior: xr.Dataset) -> xr.Dataset:
    """The draws along one `simulation` dimension, in a fixed shuffled order: the first few are a fair sample."""
    chains, draws = (posterior.sizes[axis] for axis in _DRAWS)
    chain, draw = np.divmod(np.random.default_rng(0).permutation(chains * draws), draws)
    picked = posterior.isel(chain=xr.Variable("simulation", chain), draw=xr.Variable("simulation", draw))
    return picked.drop_vars(_DRAWS, errors="ignore")
