"""The catch, indices and mean weights of a fit, joined by year."""

import numpy as np
import xarray as xr
from pydantic import Field

from mse.equations.delay_difference import Biology
from mse.errors import InputError, located
from mse.tables import read_series
from operating_models.formats.catch_and_indices import IndexTables, TableFile

_WEIGHT_MARGIN = 2.0
"""Mean weights this many times beyond what growth allows are taken to be in another unit."""


class MeanWeightTable(TableFile):
    """The mean weight of a fish in the catch, with an empty cell or no row for a missed year."""

    column: str | None = Field(
        default=None, description="The heading of the mean weight, if the table has several series."
    )


def mean_weights(table: MeanWeightTable | None, years: xr.DataArray, biology: Biology) -> xr.DataArray:
    """In the years of the catch; NaN where there is none."""
    if table is None:
        return xr.full_like(years, np.nan, float)
    with located("mean_weight"):
        weights = read_series(table.source, table.column, positive=True, missing=True, gaps=True).reindex(year=years)
        if not weights.count():
            raise InputError(f"{table.source} has no value in {years.values[0]} to {years.values[-1]}.")
        typical, (lightest, heaviest) = float(weights.median()), biology.weight_range()
        if not lightest / _WEIGHT_MARGIN < typical < heaviest * _WEIGHT_MARGIN:
            raise InputError(
                f"the weights in {table.source} are about {typical:.3g}, but growth gives fish of {lightest:.3g} to "
                f"{heaviest:.3g}. Give both the same unit."
            )
    return weights


def index_errors(data: xr.Dataset, tables: IndexTables, extra_sd: float, mean_sd: float | None) -> xr.DataArray:
    """The log-scale sd of each observation in the years of the catch. A CV is used as it stands."""
    fitted = data.drop_dims("year").rename(observation_year="year").sel(year=data["year"])
    as_errors = [name for table in tables if table.standard_errors for name in table.read()["index"].values]
    errors = fitted["standard_error"].where(fitted["observed_index"].notnull())
    variance = errors**2
    sd = (variance.where(errors["index"].isin(as_errors), np.expm1(variance)) + extra_sd**2) ** 0.5
    if mean_sd is not None and not (sd > 0).any():
        return sd + mean_sd
    for year, index in np.argwhere(sd.values == 0)[:1]:
        raise InputError(
            f'indices: "{sd["index"].values[index]}" has no CV in {sd["year"].values[year]}. '
            "Give it one, or set extra_index_sd."
        )
    return sd if mean_sd is None else mean_sd * sd * (1 / sd).mean()
