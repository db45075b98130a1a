"""`kind = "delay_difference"`."""

from typing import Literal, Self

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError, suggestion
from mse.history import History
from mse.language import Message
from operating_models.contracts import PROFILE_STEPS, Fit, FittedStock
from operating_models.diagnostics.retrospective import rho_of_depletion
from operating_models.diagnostics.scale import wide_limits, with_scale_caveats
from operating_models.dynamics.delay_difference import DelayDifferenceAssumptions
from operating_models.formats.catch_and_indices import FromCatchAndIndices, keys_until
from operating_models.inference.bayesian.draws import as_simulations
from operating_models.stocks.delay_difference.fitting import fit_delay_difference
from operating_models.stocks.delay_difference.settings import Settings


class DelayDifference(FromCatchAndIndices, Settings, FittedStock):
    """A Bayesian Deriso-Schnute delay-difference model, fitted to catch, indices and mean weight."""

    assumptions = DelayDifferenceAssumptions

    kind: Literal["delay_difference"] = "delay_difference"

    def observations(self) -> xr.DataArray:
        return self.data()["observed_index"]

    def until(self, last_year: int) -> tuple[Self, list[Message]]:
        keys, _ = keys_until(self.catch, self.indices, self.years, last_year)
        weighed = self.data()["mean_weight"].sel(year=slice(last_year)).count()
        dropped = ["mean_weight"] if self.mean_weight and not weighed else []
        notes = [Message("hindcast.cut.dropped", {"key": key}, "note") for key in dropped]
        return self.model_copy(update=keys | dict.fromkeys(dropped)), notes

    def fit(self, thorough: bool) -> Fit:
        return self.reviewed(fit_delay_difference(self, self.data(), thorough))

    def profile(self, parameter: str, values: np.ndarray | None) -> pd.DataFrame:
        """Of the posterior at its mode, over any key that is one number."""
        key = "natural_mortality" if parameter == "M" else parameter
        numbers = [name for name, value in vars(self).items() if isinstance(value, float)]
        if key not in numbers:
            raise InputError(f'there is no fixed number "{parameter}". {suggestion(parameter, ["M", *numbers])}')
        rows = []
        for value in (vars(self)[key] * 2**PROFILE_STEPS if values is None else values).tolist():
            given = {name: vars(self)[name] for name in self.model_fields_set}
            stock = type(self)(**given | {key: value, "method": "mode"})
            fit = fit_delay_difference(stock, stock.data(), False)
            last = fit.arrays["mode"]["biomass"].isel(year=-2).item()
            terms = {name: one for name, one in fit.diagnostics.items() if name.startswith("nll")}
            rows.append({"value": value, "converged": fit.converged, "last_ssb": last, **terms})
        return pd.DataFrame(rows)

    def reviewed(self, fit: Fit) -> Fit:
        """M and growth are fixed, so unfished biomass measures the stock's size. A mode has no limits to judge."""
        caveats = (
            wide_limits("scale.wide_b0", fit.arrays["posterior"].to_dataset()["B0"]) if self.method == "nuts" else []
        )
        return with_scale_caveats(fit, caveats, superseded="delay_difference.warnings.vague_scale")

    def history(self, fit: Fit) -> History:
        """It states no index error, so by default a projection resamples the residuals, whatever the CVs claimed."""
        draws = as_simulations(fit.arrays["posterior" if self.method == "nuts" else "mode"].to_dataset())
        data = fit.arrays["observed_data"].to_dataset()
        past, following = draws.isel(year=slice(-1)), draws.isel(year=-1, drop=True)
        biomass, index_scale = past["biomass"], draws["q"] * self.alive_at_index()
        history = xr.Dataset(
            {
                **dict.fromkeys(("ssb", "biomass", "exploitable_biomass"), biomass),
                **{name: past[name] for name in ("f", "recruitment", "R0", "steepness")},
                **{f"next_{name}": following[name] for name in ("biomass", "numbers", "recruitment")},
                **self.biology()._asdict(),
                "catch": data["catch"].broadcast_like(biomass),
                "predicted_index": biomass * index_scale,
                "observed_index": data["observed_index"],
                "index_scale": index_scale,
                "recruitment_ratio": past["recruitment"] / past["expected_recruitment"],
                "recruitment_lag": self.lag(),
                "recruitment_sd": self.recruitment_sd,
                "curve_is_mean": self.bias_correction == "residuals",
                "residual_sd": self.stock_recruit_sd or self.recruitment_sd,
                "residual_shift": self.recruitment_sd**2 / 2 * (self.bias_correction == "residuals"),
                **({"mohns_rho": _mohns_rho(fit)} if "peels" in fit.arrays else {}),
            },
            attrs={"index_units": data.attrs["index_units"]},
        )
        return history.transpose("simulation", "year", "observation_year", "index")


def _mohns_rho(fit: Fit) -> float:
    """The peels are modes, and so are compared with the mode. The stock is unfished in its first year."""
    peels, mode = fit.arrays["peels"].to_dataset(), fit.arrays["mode"].to_dataset()
    whole = mode["biomass"].isel(chain=0, draw=0, year=slice(-1))
    return rho_of_depletion(peels, *(one / one.isel(year=0, drop=True) for one in (peels["biomass"], whole)))
