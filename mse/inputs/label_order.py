"""A pandas or xarray object that is read by position must have labels that agree with the positions."""

import re
from collections.abc import Sequence
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError

_BY_POSITION = "or give .to_numpy() if the order is right as it stands"


def labels_of(values: Any) -> list[pd.Index]:
    """The labels of each axis. A list or a plain array has none."""
    if isinstance(values, xr.DataArray):
        return [_along(values, dimension) for dimension in values.dims]
    return list(values.axes) if isinstance(values, pd.Series | pd.DataFrame) else []


def _along(values: xr.DataArray, dimension: Any) -> pd.Index:
    labels = [one for one in values.coords.values() if one.dims == (dimension,)]
    if dimension in values.indexes:
        return values.indexes[dimension]
    return pd.Index(labels[0].values) if labels else pd.RangeIndex(values.sizes[dimension])


def refuse_disorder(axes: Sequence[pd.Index]) -> None:
    for labels in axes:
        for (label, one), (following, other) in pairwise(zip(labels, map(_numbers_in, labels), strict=True)):
            if one and other and one >= other:
                raise InputError(
                    f'the label "{following}" comes after "{label}", and the values are read in order. Put them in '
                    f"increasing order of age or year, {_BY_POSITION}."
                )


def mislabelling(labels: pd.Index, wanted: np.ndarray, noun: str) -> str | None:
    """What is wrong, unless the labels are the wanted ages or years, or only number the rows from 0."""
    if len(labels) != len(wanted) or (labels.name is None and labels.equals(pd.RangeIndex(len(labels)))):
        return None
    for label, one in zip(labels, wanted.tolist(), strict=True):
        if _numbers_in(label)[:1] != (one,):
            return f'the label "{label}" in the place of {noun} {one}. Order the values by {noun}, {_BY_POSITION}'
    return None


def _numbers_in(label: Any) -> tuple[float, ...]:
    """Such as 11 in "11+" or in "age 11"."""
    return (float(label),) if isinstance(label, Real) else tuple(map(float, re.findall(r"\d+(?:\.\d+)?", str(label))))
