"""`kind = "catch_only"`."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
import xarray as xr

from mse.equations.production import SCHAEFER
from mse.history import History
from mse.language import Message
from operating_models.contracts import Fit, FittedStock
from operating_models.dynamics.biomass import BiomassAssumptions, biomass_history
from operating_models.formats.catch_and_indices import FromCatchAndIndices, keys_until, read_data
from operating_models.stocks.catch_only.fitting import fit_catch_only
from operating_models.stocks.catch_only.search import DEPENSATION, PRODUCTION_SD
from operating_models.stocks.catch_only.settings import Settings


class CatchOnly(FromCatchAndIndices, Settings, FittedStock):
    """CMSY: the pairs of r and K that could have borne the catches and left the stock where it is believed to be."""

    assumptions = BiomassAssumptions

    kind: Literal["catch_only"] = "catch_only"

    def observations(self) -> xr.DataArray:
        data = read_data(self.catch, self.indices, self.years)
        self.ranges(data["catch"])
        return data["observed_index"]

    def until(self, last_year: int) -> tuple[Self, list[Message]]:
        keys, _ = keys_until(self.catch, self.indices, self.years, last_year)
        dropped = ["final_depletion"] if self.final_depletion else []
        if self.middle_depletion and self.middle_depletion.year >= last_year:
            dropped.append("middle_depletion")
        notes = [Message("hindcast.cut.dropped", {"key": key}, "note") for key in dropped]
        return self.model_copy(update=keys | dict.fromkeys(dropped)), notes

    def fit(self, thorough: bool) -> Fit:
        return self.reviewed(fit_catch_only(self, read_data(self.catch, self.indices, self.years)))

    def reviewed(self, fit: Fit) -> Fit:
        """The stock's status is assumed, and that belongs beside any verdict."""
        warnings = [
            replace(one, seriousness="caveat") if one.key == "catch_only.warnings.status" else one
            for one in fit.warnings
        ]
        return replace(fit, warnings=warnings)

    def history(self, fit: Fit) -> History:
        """Every viable pair, whatever its r. An index's q and error are those that best suit each trajectory."""
        draws, data = fit.arrays["viable"].to_dataset(), fit.arrays["observed_data"].to_dataset()
        observed = data["observed_index"].rename(observation_year="year").sel(year=draws["year"])
        log_ratio = xr.apply_ufunc(np.log, observed / draws["biomass"])
        draws = draws.assign(
            f=data["catch"] / draws["biomass"],
            q=np.exp(log_ratio.mean("year")),
            shape=SCHAEFER,
            depensation=DEPENSATION,
            production_sd=PRODUCTION_SD,
            process_sd=0.0,
            next_process_error=0.0,
        )
        return biomass_history(draws, data, log_ratio.std("year", ddof=1))
