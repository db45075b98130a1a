"""A biomass carried forward by its production curve. F is the harvest rate: catch over biomass at 1 January."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import xarray as xr
from pydantic import Field

from mse.arrays import Numbers
from mse.contracts import Advice, Dynamics, Truth
from mse.engine.streams import Streams
from mse.equations.production import equilibrium_depletion, production
from mse.history import History, take
from mse.parts import Correlation, Positive
from operating_models.contracts import Assumptions, Equilibrium, StockModel

LEAST_SURVIVAL = 0.001
"""The share of the biomass that is left when a stock far above K would otherwise overshoot to below nothing."""


class BiomassDynamics(Dynamics):
    """B[t + 1] = (B[t] + production · exp(production error) − catch) · exp(process error)"""

    first_biomass: Numbers
    r: Numbers
    k: Numbers
    shape: Numbers
    depensation: Numbers
    q: Numbers
    max_f: Numbers

    def init(self) -> Numbers:
        return self.first_biomass

    def step(self, state: Numbers, advice: Advice, draws: tuple[Numbers, Numbers]) -> tuple[Numbers, Truth]:
        biomass, (process_factor, production_factor) = state, draws
        wanted = jnp.where(advice.is_f, advice.amount * biomass, advice.amount)
        catch = jnp.minimum(wanted, self.max_f * biomass)
        surplus = production_factor * production(biomass, self.r, self.k, self.shape, self.depensation)
        left = jnp.maximum(biomass + surplus - catch, LEAST_SURVIVAL * biomass)
        truth = Truth(
            ssb=biomass,
            biomass=biomass,
            exploitable_biomass=biomass,
            catch=catch,
            f=jnp.where(advice.is_f, jnp.minimum(advice.amount, self.max_f), catch / biomass),
            recruitment=jnp.full_like(biomass, jnp.nan),
            capped=wanted > catch,
            indices=tuple(q * biomass for q in self.q),
        )
        return jnp.maximum(left * process_factor, 1e-100 * self.k), truth


class BiomassAssumptions(Assumptions):
    """How a surplus-production or catch-only stock is carried forward. By default, just as it was fitted."""

    r_times: Positive = Field(default=1, description="Multiplies each draw's r in the projection.")
    K_times: Positive = Field(default=1, description="Multiplies each draw's K in the projection.")
    process_sd: float | None = Field(
        default=None,
        ge=0,
        le=2,
        description="Replaces the fit's own process error with log-scale error on the biomass.",
    )
    process_correlation: Correlation = Field(
        default=0, description="The correlation of that error from one year to the next."
    )
    max_harvest_rate: float = Field(
        default=0.9,
        gt=0,
        lt=1,
        description="The largest share of the biomass that can be caught. A lower `max_f` also holds.",
    )

    def build(self, history: History, max_f: float) -> "BiomassModel":
        return BiomassModel(history, self, min(max_f, self.max_harvest_rate))


@dataclass
class BiomassModel(StockModel):
    history: History
    assumptions: BiomassAssumptions
    max_f: float

    def lay_out(self, streams: Streams) -> tuple[BiomassDynamics, tuple[np.ndarray, np.ndarray]]:
        simulations = streams.simulations
        dynamics = BiomassDynamics(
            take(self.history, "next_biomass", simulations),
            *self._curve(simulations),
            q=take(self.history, "q", simulations, "index"),
            max_f=np.full(len(simulations), float(self.max_f)),
        )
        return dynamics, self._factors(streams)

    def equilibrium(self, simulations: range, f: np.ndarray) -> Equilibrium:
        r, k, shape, depensation = (values[:, None] for values in self._curve(simulations))
        depletion = equilibrium_depletion(f, r, shape)
        biomass = np.where(depletion >= depensation, k * depletion, 0.0)
        return Equilibrium(biomass, f * biomass, np.full_like(biomass, np.nan), np.full_like(biomass, np.nan))

    def _curve(self, simulations: range) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        r, k, shape, depensation = (
            take(self.history, name, simulations) for name in ("r", "K", "shape", "depensation")
        )
        return r * self.assumptions.r_times, k * self.assumptions.K_times, shape, depensation

    def _factors(self, streams: Streams) -> tuple[np.ndarray, np.ndarray]:
        """The errors on biomass and on production. Like the fit's, their median is 1."""
        process_sd, production_sd, error = (
            take(self.history, name, streams.simulations)
            for name in ("process_sd", "production_sd", "next_process_error")
        )
        last = np.divide(error, process_sd, out=np.zeros(error.shape), where=process_sd > 0)
        deviates = streams.autoregressive("biomass process", self.assumptions.process_correlation, last)
        if self.assumptions.process_sd is not None:
            return np.exp(self.assumptions.process_sd * deviates), np.ones_like(deviates)
        return np.exp(process_sd[:, None] * deviates), np.exp(production_sd[:, None] * deviates)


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
