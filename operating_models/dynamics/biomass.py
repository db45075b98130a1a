"""A biomass carried forward by its production curve. F is the harvest rate: catch over biomass at 1 January."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import xarray as xr
from pydantic import Field

from mse.arrays import Numbers
from mse.contracts import Advice, Dynamics, Orders, Truth
from mse.engine.streams import Streams
from mse.equations.production import equilibrium_depletion, production
from mse.errors import InputError
from mse.history import History, take
from mse.language import Message
from mse.parts import Correlation, Positive
from operating_models.contracts import Assumptions, Equilibrium, StockModel
from operating_models.dynamics.retrospective import Adjustment, rho_to_apply, with_less_biomass

LEAST_SURVIVAL = 0.001
"""The share of the biomass that is left when a stock far above K would otherwise overshoot to below nothing."""


class Factors(NamedTuple):
    """One year's multipliers."""

    biomass: Numbers
    production: Numbers
    """Production is proportional to r, so a change in productivity goes here."""
    carrying_capacity: Numbers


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

    def step(
        self, state: Numbers, advice: Advice, draws: Factors, orders: Orders | None = None
    ) -> tuple[Numbers, Truth]:
        biomass, (process_factor, production_factor, capacity_factor) = state, draws
        wanted = jnp.where(advice.is_f, advice.amount * biomass, advice.amount)
        catch = jnp.minimum(wanted, self.max_f * biomass)
        surplus = production_factor * production(
            biomass, self.r, self.k * capacity_factor, self.shape, self.depensation
        )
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

    changeable = ("productivity", "carrying_capacity")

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
    process_mean_of_last: int | None = Field(
        default=None,
        ge=1,
        description="Centre that error on each draw's mean error of so many last years, and not on zero.",
    )
    depensation: float | None = Field(
        default=None,
        ge=0,
        lt=1,
        description="Below this share of K, the growth rate falls in proportion to the biomass. Default: as fitted.",
    )
    retrospective_adjustment: Adjustment = Field(
        default=False,
        description="Divide the last biomass by 1 + Mohn's rho of depletion: the fit's own if true, or this number.",
    )
    max_harvest_rate: float = Field(
        default=0.9,
        gt=0,
        lt=1,
        description="The largest share of the biomass that can be caught. A lower `max_f` also holds.",
    )

    def needs_peels(self) -> bool:
        return self.retrospective_adjustment is True

    def build(self, history: History, max_f: float) -> "BiomassModel":
        if (last := self.process_mean_of_last) and "process_error" not in history:
            raise InputError("process_mean_of_last: a catch-only stock has no estimates of its past process error.")
        if last and last > (years := history.sizes["year"]):
            raise InputError(f"process_mean_of_last: {last} is more than the {years} years that were fitted.")
        rho, notes = rho_to_apply(history, self.retrospective_adjustment)
        if rho is not None:
            lower = with_less_biomass(history, rho)
            history = lower.assign(f=history["f"] * history["biomass"] / lower["biomass"])
        return BiomassModel(history, self, min(max_f, self.max_harvest_rate), tuple(notes))


@dataclass
class BiomassModel(StockModel):
    history: History
    assumptions: BiomassAssumptions
    max_f: float
    notes: tuple[Message, ...] = ()

    def warnings(self) -> list[Message]:
        return list(self.notes)

    def lay_out(self, streams: Streams) -> tuple[BiomassDynamics, Factors]:
        simulations = streams.simulations
        dynamics = BiomassDynamics(
            take(self.history, "next_biomass", simulations),
            *self._curve(simulations),
            q=take(self.history, "q", simulations, "index"),
            max_f=np.full(len(simulations), float(self.max_f)),
        )
        biomass, surplus = self._factors(streams)
        return dynamics, Factors(biomass, surplus, np.ones_like(surplus))

    def changed(
        self, dynamics: BiomassDynamics, draws: Factors, times: Mapping[str, np.ndarray]
    ) -> tuple[BiomassDynamics, Factors]:
        return dynamics, draws._replace(
            production=draws.production * times.get("productivity", 1.0),
            carrying_capacity=draws.carrying_capacity * times.get("carrying_capacity", 1.0),
        )

    def equilibrium(self, simulations: range, f: np.ndarray) -> Equilibrium:
        """A mean process error μ acts as a further harvest rate of exp(−μ) − 1, of which nothing is landed."""
        r, k, shape, depensation = (values[:, None] for values in self._curve(simulations))
        depletion = equilibrium_depletion(f + np.expm1(-self._mean_error(simulations))[:, None], r, shape)
        biomass = np.where(depletion >= depensation, k * depletion, 0.0)
        return Equilibrium(biomass, f * biomass, np.full_like(biomass, np.nan), np.full_like(biomass, np.nan))

    def _curve(self, simulations: range) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        r, k, shape, depensation = (
            take(self.history, name, simulations) for name in ("r", "K", "shape", "depensation")
        )
        if self.assumptions.depensation is not None:
            depensation = np.full(len(simulations), self.assumptions.depensation)
        return r * self.assumptions.r_times, k * self.assumptions.K_times, shape, depensation

    def _mean_error(self, simulations: range) -> np.ndarray:
        if (last := self.assumptions.process_mean_of_last) is None:
            return np.zeros(len(simulations))
        return take(self.history, "process_error", simulations, "year")[:, -last:].mean(axis=1)

    def _factors(self, streams: Streams) -> tuple[np.ndarray, np.ndarray]:
        """The errors on biomass and on production. Like the fit's, their median is 1 by default."""
        process_sd, production_sd, error = (
            take(self.history, name, streams.simulations)
            for name in ("process_sd", "production_sd", "next_process_error")
        )
        last = np.divide(error, process_sd, out=np.zeros(error.shape), where=process_sd > 0)
        deviates = streams.autoregressive("biomass process", self.assumptions.process_correlation, last)
        mean = self._mean_error(streams.simulations)[:, None]
        if self.assumptions.process_sd is not None:
            return np.exp(mean + self.assumptions.process_sd * deviates), np.ones_like(deviates)
        return np.exp(mean + process_sd[:, None] * deviates), np.exp(production_sd[:, None] * deviates)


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
            **{name: draws[name] for name in ("process_error", "mohns_rho") if name in draws},
        },
        attrs={"index_units": data.attrs["index_units"]},
    )
    return history.transpose("simulation", "year", "observation_year", "index")
