"""What the labels of a pandas or xarray object mean. A label that could mean two things is refused."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from mse.errors import InputError
from mse.tables.cells import age_of, folded, is_year, role

Labelled: TypeAlias = pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset

_KEYS = ("simulation", "year", "age")
_EARLIEST, _LATEST = 1800, 2200
"""Unnamed labels are taken for years only if they all lie between these."""


def with_labels_as_columns(data: Labelled) -> tuple[pd.DataFrame, list[str]]:
    """The table as a file would hold it, and its row labels if they only number the rows."""
    if isinstance(data, xr.DataArray | xr.Dataset):
        data = _from_xarray(data)
    if not data.size:
        raise InputError("the table is empty.")
    frame = _from_series(data) if isinstance(data, pd.Series) else _with_plain_headings(data)
    levels = _levels(frame.index, frame.columns)
    columns = [(name, labels) for name, labels in levels if name and not _is_also_a_column(name, labels, frame)]
    for heading, values in frame.items():
        columns.append(
            (str(heading), _as_years(pd.Index(values)) if role(str(heading)) == "year" else pd.Index(values))
        )
    table = pd.DataFrame({at: values.array for at, (_, values) in enumerate(columns)})
    numbered = isinstance(data, pd.DataFrame) and len(levels) == 1 and levels[0][0] is None
    return table.set_axis([name for name, _ in columns], axis=1), list(map(str, frame.index)) if numbered else []


def variables_of(data: xr.Dataset) -> dict[str, xr.DataArray]:
    """Each variable without the empty margins that it gained by sharing its coordinates with the others."""
    variables = {}
    for name, variable in data.data_vars.items():
        for dimension in variable.dims:
            if role(str(dimension)) == "simulation" or dimension not in variable.indexes:
                continue
            filled = variable[dimension][variable.notnull().any(set(variable.dims) - {dimension}).values].to_index()
            if len(filled) and filled.dtype.kind in "iufM":
                labels = variable.indexes[dimension]
                variable = variable.isel({dimension: (filled.min() <= labels) & (labels <= filled.max())})
            elif len(filled) and role(str(dimension)) not in _KEYS:
                variable = variable.dropna(dimension, how="all")
        variables[str(name)] = variable
    return variables


def _from_xarray(data: xr.DataArray | xr.Dataset) -> pd.Series | pd.DataFrame:
    roles = {role(str(dimension)) for dimension in data.dims}
    for name, labels in list(data.coords.items()):
        meaning = role(str(name))
        if meaning in {*_KEYS} - roles and labels.ndim == 1 and name not in data.indexes:
            data = data if role(str(labels.dims[0])) else data.swap_dims({labels.dims[0]: name})
        elif meaning == "index" and not labels.ndim:
            data = data.expand_dims(name)
    for dimension in data.dims:
        if dimension not in data.coords and role(str(dimension)) != "simulation":
            raise InputError(f'the dimension "{dimension}" has no labels. Give them with assign_coords.')
    if not data.dims:
        raise InputError("this is a single value, and a table is needed. Give it a dimension, such as year or age.")
    data = data.reset_coords(drop=True)
    return data.to_series() if isinstance(data, xr.DataArray) else data.to_dataframe()


def _from_series(series: pd.Series) -> pd.DataFrame:
    """Ages go across the columns, which is the one layout that every table at age may have."""
    levels = _levels(series.index, None)
    names = [str(name) for name, _ in levels]
    series = series.set_axis(pd.MultiIndex.from_arrays([labels for _, labels in levels], names=names))
    ages = [at for at, name in enumerate(names) if role(name) == "age"]
    if len(ages) != 1 or series.index.has_duplicates or any(labels.hasnans for _, labels in levels):
        alone = len(names) == 1 and isinstance(series.name, str) and role(series.name) not in _KEYS
        return series.to_frame(series.name if alone else "value")
    if len(names) == 1:
        return pd.DataFrame([series.array], columns=levels[0][1])
    rows = series.index.droplevel(ages[0]).unique()  # the order of fleets and indices is the user's
    return series.unstack(ages[0]).reindex(rows)


def _with_plain_headings(frame: pd.DataFrame) -> pd.DataFrame:
    """Columns that stand for anything but ages, years or named series become rows."""
    headings = frame.columns
    if isinstance(headings, pd.RangeIndex) and headings.name is None and headings[0] == 0:
        raise InputError(
            "the columns are numbered from 0, as pandas does when they have no names. Name them, or if they are "
            'the ages from 0, say so with rename_axis(columns="age").'
        )
    if headings.nlevels == 1:
        if headings.name is None or role(str(headings.name)) in ("age", "year") or not _are_ages(headings):
            return frame.set_axis(_as_years(headings), axis=1)
    elif list(headings.names).count(None) > 1:
        raise InputError("the columns have several levels without names. Name them with rename_axis(columns=[...]).")
    if headings.has_duplicates:
        raise InputError(f"two columns are headed {headings[headings.duplicated()][0]}. Keep one.")
    named = [at for at, name in enumerate(headings.names) if name is not None]
    long = frame.stack(named, future_stack=True)
    long = long.iloc[:, 0] if long.ndim == 2 and long.shape[1] == 1 else long
    return _from_series(long) if isinstance(long, pd.Series) else long


def _levels(index: pd.Index, headings: pd.Index | None) -> list[tuple[str | None, pd.Index]]:
    """The name and labels of each level of an index. The name is None where the labels only number the rows."""
    columns = [] if headings is None else list(map(str, headings))
    in_columns = {role(heading) for heading in columns}
    roles = in_columns | {role(str(name)) for name in index.names}
    roles |= {"year"} if any(map(is_year, columns)) else set()
    levels: list[tuple[str | None, pd.Index]] = []
    for at, name in enumerate(index.names):
        given = index.get_level_values(at)
        labels = _as_years(given)
        if name is not None and (labels is given or role(str(name)) == "year"):
            levels.append((str(name), labels))
        elif "year" not in roles and (labels is not given or _are_years(labels)):
            if labels is given and index.nlevels == 1 and labels.is_unique and in_columns & {"age", "simulation"}:
                raise InputError(
                    'the index could hold years or row numbers. Use rename_axis("year") or reset_index(drop=True).'
                )
            levels.append(("year", labels))
            roles.add("year")
        elif "age" not in roles and _are_written_ages(labels) and not any(map(age_of, _not_years(columns))):
            levels.append(("age", labels))
            roles.add("age")
        elif _numbers_the_rows(labels, columns) and (index.nlevels == 1 or (at and "year" in in_columns)):
            levels.append((None, labels))
        else:
            raise InputError(
                f"the index has {'a level with ' if index.nlevels > 1 else ''}no name, and it is not clear what its "
                f'labels, such as {labels[0]}, stand for. Name it, as in rename_axis("age") or rename_axis("year").'
            )
    return levels


def _numbers_the_rows(labels: pd.Index, columns: list[str]) -> bool:
    """A Series, or a table with nothing but a column for each year, needs its index to say what the rows are."""
    return bool(_not_years(columns)) and all(str(label).removesuffix(".0").isdigit() for label in labels.unique())


def _not_years(headings: list[str]) -> list[str]:
    return [heading for heading in headings if not is_year(heading)]


def _are_years(labels: pd.Index) -> bool:
    return all(is_year(str(label)) and _EARLIEST <= float(label) <= _LATEST for label in labels.unique())


def _are_ages(labels: Iterable[Any]) -> bool:
    return all(age_of(str(label)) and not is_year(str(label)) for label in labels)


def _are_written_ages(labels: pd.Index) -> bool:
    """Text such as "1" or "11+" was once a row of headings, whereas integers may only count the rows."""
    return all(isinstance(label, str) for label in labels.unique()) and _are_ages(labels.unique())


def _as_years(labels: pd.Index) -> pd.Index:
    """Dates and periods as their calendar years. Other labels are given back as they are."""
    if isinstance(labels, pd.PeriodIndex) and (labels.start_time.year != labels.end_time.year)[labels.notna()].any():
        raise InputError(f"periods of {labels.freqstr} span two calendar years. Give the years as whole numbers.")
    return labels.year if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex) else labels


def _is_also_a_column(name: str, labels: pd.Index, frame: pd.DataFrame) -> bool:
    namesakes = (values for heading, values in frame.items() if folded(str(heading)) == folded(name))
    return any(list(_as_years(pd.Index(values))) == list(labels) for values in namesakes)
