"""The history of a stock that is only a biomass."""

import numpy as np
import xarray as xr

from mse.history import History

CARRIED = ("r", "K", "shape", "q", "next_biomass", "process_sd", "next_process_error", "production_sd", "depensation")
"""`next_biomass` is at the start of the first projection year, and `next_process_error` is already in it."""


def biomass_history(draws: xr.Dataset, data: xr.Dataset, index_sd: xr.DataArray) -> History:
    """From draws by `simulation` of `biomass`, `f`, `q` and the parameters that a projection needs."""
    biomass = draws["biomass"]
    history = xr.Dataset(
        {
            "ssb": biomass,
            "biomass": biomass,
            "exploitable_biomass": biomass,
            "catch": data["catch"].broadcast_like(biomass),
            "f": draws["f"],
            "recruitment": xr.full_like(biomass, np.nan),
            "predicted_index": biomass * draws["q"],
            "observed_index": data["observed_index"],
            "index_sd": index_sd,
            **{name: draws[name] for name in CARRIED},
        },
        attrs={"index_units": data.attrs["index_units"]},
    )
    return history.transpose("simulation", "year", "observation_year", "index")
