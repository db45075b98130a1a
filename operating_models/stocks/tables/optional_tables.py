"""The tables of a stock that only some projection parts need."""

from typing import Any

import numpy as np
import xarray as xr

from mse.errors import InputError, suggestion
from mse.tables import Table, read_at_age, read_series, read_table
from mse.tables.cells import loosely, role
from mse.tables.grid import check_years, lay_out, whole_numbers
from mse.tables.table import Bounds
from operating_models.dynamics.age_structured.history import OF_FLEETS, PARAMETERS
from operating_models.formats.lengths import LengthWeight, read_observations
from operating_models.stocks.tables.stock_folder import StockFolder

_ANY, _POSITIVE = Bounds(minimum=None), Bounds(positive=True)
_BOUNDS_BY_ENDING = {"correlation": Bounds(-0.9999, 0.9999), "sd": Bounds(), "k": _POSITIVE}
_LARGEST_PROCESS_ERROR = 20


def read_process_error(folder: StockFolder) -> np.ndarray:
    """The first year and the first age have no deviation, so the table may leave either out."""
    source = folder.source("process_error")
    table = read_at_age(source, minimum=-_LARGEST_PROCESS_ERROR, maximum=_LARGEST_PROCESS_ERROR)
    for name, labels in (("year", folder.years), ("age", folder.ages)):
        if name in table.dims and np.array_equal(table[name], labels[1:]):
            table = table.reindex({name: labels}, fill_value=0.0)
    return folder.aligned(source, table)


def read_landings(folder: StockFolder, catch_weight: np.ndarray) -> dict[str, Any]:
    """One fleet whose discards all die. Their weight is what the catch weight leaves."""
    share = folder.at_age("landed_fraction", maximum=1)
    landed = folder.at_age("landings_weight") if folder.has("landings_weight") else catch_weight
    discarded = np.maximum(catch_weight - share * landed, 0.0) / np.maximum(1 - share, 1e-9) * (share < 1)
    arrays = np.ones((1, 1, 1)), share, np.ones((1, 1, 1)), landed, discarded
    return {"fleets": ["fishery"]} | {name: one[:, :, None] for name, one in zip(OF_FLEETS, arrays, strict=True)}


def read_survey_numbers(folder: StockFolder) -> dict[int, float]:
    return read_series(folder.source("survey_numbers"), missing=True, gaps=True).to_series().to_dict()


def read_selectivity_parameters(folder: StockFolder) -> dict[str, np.ndarray]:
    table = read_table(folder.source("selectivity_parameters"))
    check_years(table, whole_numbers(table, "year"), gaps=False)
    columns = {"a50": _ANY, "k": _POSITIVE}
    return {
        f"selectivity_{name}": folder.aligned(table.source, _column(table, name, bounds, ("simulation", "year")))
        for name, bounds in columns.items()
    }


def read_parameters(folder: StockFolder, indices: list[str]) -> dict[str, np.ndarray]:
    """Each column's values by simulation: parameters of the history, and `q_NAME` for an index."""
    table = read_table(folder.source("parameters"))
    known = {name: _BOUNDS_BY_ENDING.get(name.rsplit("_")[-1], _ANY) for name in (*PARAMETERS, "m_intercept")}
    known |= {f"q_{name}": _POSITIVE for name in indices}
    names, header = {loosely(name): name for name in known}, table.source.line(table.header_line)
    if table.find("simulation") is None and len(table.rows) > 1:
        raise InputError(f'{header}: there are {len(table.rows)} rows, so a column "simulation" is needed.')
    values = {}
    for heading in (heading for heading in table.columns if role(heading) not in ("simulation", "remark")):
        if (name := names.get(loosely(heading))) is None:
            raise InputError(f'{header}: "{heading}" is not a known parameter. {suggestion(heading, known)}')
        values[name] = folder.aligned(table.source, _column(table, heading, known[name], ("simulation",)))[:, 0]
    return values


def _column(table: Table, name: str, bounds: Bounds, keys: tuple[str, ...]) -> xr.DataArray:
    labels = {key: whole_numbers(table, key) for key in keys if table.find(key) is not None}
    values = table.numbers(name, bounds)
    return lay_out(table, labels, values, complete=True) if labels else xr.DataArray(values[0])


def read_lengths(folder: StockFolder, regions: dict[str, LengthWeight]) -> dict[str, Any]:
    """`length`, or with several regions `length_REGION` and `survey_numbers_REGION` for each."""
    several = len(regions) > 1
    names = [f"length_{region}" if several or folder.has(f"length_{region}") else "length" for region in regions]
    lengths = {
        "regions": list(regions),
        "length": np.stack([_patchy(folder, name, positive=True) for name in names], axis=1),
        "length_weight_a": [relation.a for relation in regions.values()],
        "length_weight_b": [relation.b for relation in regions.values()],
    }
    if several:
        lengths["length_numbers"] = np.stack([_patchy(folder, f"survey_numbers_{name}") for name in regions], axis=1)
    return lengths


def _patchy(folder: StockFolder, name: str, positive: bool = False) -> np.ndarray:
    return read_observations(folder.source(name), folder.years, folder.ages, "history", positive)
