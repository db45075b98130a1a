"""The one history type: what a stock did up to now, once for each draw. Tables, files and fits all end here.

Every history has

    ssb, biomass, exploitable_biomass, catch, f, recruitment    (simulation, year)
    predicted_index                                             (simulation, year, index)    with q, without error
    observed_index                                              (observation_year, index)    NaN where missed

and may have `index_sd` (simulation, index), the log-scale error that a fit found. `observation_year` may run past
the last `year`. A quantity that a model lacks is NaN; a biomass model's `ssb` is its biomass. Each family of models
adds variables of its own, and any of those may leave out a dimension along which it does not vary.

The attribute `index_units` is a JSON table of labels by index, each text or a table of `en` and `fr`. The attribute
`assumed` marks a history that no data stand behind: it is "all", or "all but the catch".
"""

from typing import TypeAlias

import numpy as np
import xarray as xr

History: TypeAlias = xr.Dataset

QUANTITIES = ("ssb", "biomass", "exploitable_biomass", "catch", "f", "recruitment")

FLEET_TOTALS = ("landings", "dead_discards", "live_discards")
BY_FLEET = ("landings", "dead_discards", "f")
"""What a projection with fleets adds: sums over them, and `fleet_NAME` for each."""

BIOLOGY = ("natural_mortality", "stock_weight", "catch_weight", "maturity", "spawning_time", "fbar_weight")
"""What an assessment of a stock with ages takes as known."""

ESTIMATES = {"forecast_ssb": 0, "estimated_ssb": 1, "estimated_f": 2, "estimated_recruitment": 1, "revised_ssb": 6}
"""What a projection keeps of an estimator, and how many years before the advice each is of."""

FEWEST_INDEX_VALUES = 3
"""When data are cut short, an index with fewer values left is left out: its q and its error would be guesses."""


def index_names(history: History) -> tuple[str, ...]:
    return tuple(str(name) for name in history.variables["index"].values)


def is_assumed(history: History) -> bool:
    """If so its indices were never observed, and each simulation makes its own past."""
    return "assumed" in history.attrs


def calendar_years(history: History) -> np.ndarray:
    return history.variables["year"].values


def until(history: History, last_year: int) -> History:
    """The history without later years, later observations, or what it knew of the year after its last."""
    following = [name for name in history.data_vars if str(name).startswith("next_")]
    return history.drop_vars(following).sel(year=slice(last_year), observation_year=slice(last_year))


def take(history: History, name: str, simulations: range, *dimensions: str) -> np.ndarray:
    """A variable as a read-only array shaped (simulation, *dimensions).

    A run of more simulations than the history holds reuses them in order.
    """
    variable = history.variables[name]
    order = ("simulation", *dimensions)
    values = variable.values.transpose([variable.dims.index(axis) for axis in order if axis in variable.dims])
    values = values[tuple(slice(None) if axis in variable.dims else None for axis in order)]
    if len(values) > 1:
        values = values[np.asarray(simulations) % len(values)]
    return np.broadcast_to(values, (len(simulations), *(history.sizes[axis] for axis in dimensions)))
