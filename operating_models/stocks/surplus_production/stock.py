"""`kind = "surplus_production"`."""

from typing import Literal, Self

import xarray as xr

from mse.history import History
from mse.language import Message
from operating_models.contracts import Fit, FittedStock
from operating_models.diagnostics.retrospective import rho_of_depletion
from operating_models.diagnostics.scale import with_scale_caveats
from operating_models.dynamics.biomass import BiomassAssumptions, biomass_history
from operating_models.formats.catch_and_indices import FromCatchAndIndices, keys_until, read_data
from operating_models.inference.bayesian.draws import as_simulations
from operating_models.stocks.surplus_production.fitting import fit_production
from operating_models.stocks.surplus_production.scale import scale_caveats
from operating_models.stocks.surplus_production.settings import Settings


class SurplusProduction(FromCatchAndIndices, Settings, FittedStock):
    """A Bayesian state-space surplus-production model, fitted to a catch series and one or more indices."""

    assumptions = BiomassAssumptions

    kind: Literal["surplus_production"] = "surplus_production"

    def observations(self) -> xr.DataArray:
        return self._data()["observed_index"]

    def until(self, last_year: int) -> tuple[Self, list[Message]]:
        keys, kept = keys_until(self.catch, self.indices, self.years, last_year)
        keys["q"] = {name: prior for name, prior in self.q.items() if name in kept}
        dropped = ["final_depletion"] if self.final_depletion else []
        notes = [Message("hindcast.cut.dropped", {"key": key}, "note") for key in dropped]
        return self.model_copy(update=keys | dict.fromkeys(dropped)), notes

    def fit(self, thorough: bool) -> Fit:
        return self.reviewed(fit_production(self, self._data(), thorough))

    def fit_with_peels(self) -> Fit:
        """A fit that cannot be used is spared its peels, which cost four more."""
        return self.reviewed(fit_production(self, self._data(), peeled=True, even_unconverged=self.use_unconverged))

    def is_thorough(self, fit: Fit) -> bool:
        return fit.has_peels

    def reviewed(self, fit: Fit) -> Fit:
        return with_scale_caveats(fit, scale_caveats(self, fit))

    def history(self, fit: Fit) -> History:
        draws, data = as_simulations(fit.arrays["posterior"].to_dataset()), fit.arrays["observed_data"].to_dataset()
        known = (data["standard_error"] ** 2).where(data["observed_index"].notnull()).mean("observation_year")
        index_sd = (draws["extra_index_sd"] ** 2 + self.min_index_sd**2 + known) ** 0.5
        if fit.has_peels:
            peels, whole = fit.arrays["peels"].to_dataset(), draws["b_over_bmsy"].median("simulation")
            draws = draws.assign(mohns_rho=rho_of_depletion(peels, peels["b_over_bmsy"], whole))
        return biomass_history(draws.assign(production_sd=0.0, depensation=0.0), data, index_sd)

    def _data(self) -> xr.Dataset:
        data = read_data(self.catch, self.indices, self.years)
        self.check(data)
        return data
