"""A delay-difference stock carried forward. Its SSB is its biomass at 1 January."""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from pydantic import Field

from mse.arrays import Numbers
from mse.contracts import Advice, Dynamics, Truth
from mse.engine.streams import Streams
from mse.equations.baranov import solve_f
from mse.equations.delay_difference import (
    Abundance,
    Biology,
    harvest_rate,
    per_recruit,
    recruit,
    stock_recruit_parameters,
    survive_and_grow,
)
from mse.equations.stock_recruit import beverton_holt, beverton_holt_equilibrium
from mse.errors import InputError
from mse.history import History, calendar_years, take
from mse.parts import Correlation, Part, Positive, Span
from operating_models.contracts import Assumptions, Equilibrium, StockModel

_STREAM = "delay-difference recruitment"


class State(NamedTuple):
    stock: Abundance
    recruits: Numbers
    """Those already in `stock`."""
    parents: Numbers
    """The biomass of each earlier year whose offspring have yet to recruit, oldest first."""


class DelayDifferenceDynamics(Dynamics):
    first: State
    biology: Biology
    curve: tuple[Numbers, Numbers]
    index_scale: Numbers
    max_f: Numbers

    def init(self) -> State:
        return self.first

    def step(self, state: State, advice: Advice, draws: Numbers) -> tuple[State, Truth]:
        """`draws` is the factor on next year's recruitment."""
        biomass, m = state.stock.biomass, self.biology.natural_mortality
        needed, short = solve_f(jnp.where(advice.is_f, 0.0, advice.amount), biomass, 1.0, m, 1.0, self.max_f)
        f = jnp.where(advice.is_f, jnp.minimum(advice.amount, self.max_f), needed)
        truth = Truth(
            ssb=biomass,
            biomass=biomass,
            exploitable_biomass=biomass,
            catch=jnp.where(advice.is_f | short, harvest_rate(f, m) * biomass, advice.amount),
            f=f,
            recruitment=state.recruits,
            capped=jnp.where(advice.is_f, advice.amount > self.max_f, short),
            indices=tuple(scale * biomass for scale in self.index_scale),
        )
        parents = jnp.append(state.parents, biomass)
        recruits = beverton_holt(parents[0], *self.curve) * draws
        survivors = survive_and_grow(state.stock, jnp.exp(-m - f), self.biology)
        return State(recruit(survivors, recruits, self.biology), recruits, parents[1:]), truth


class LognormalRecruitment(Part):
    """Lognormal variation about the curve, which is its mean or its median as in the fit's `bias_correction`."""

    kind: Literal["lognormal"] = "lognormal"
    sd: float | None = Field(
        default=None, ge=0, le=3, description="On the log scale. Default: the fit's `recruitment_sd`."
    )
    autocorrelation: Correlation = Field(default=0.0, description="Between one year's deviation and the next.")

    def factors(self, history: History, streams: Streams) -> np.ndarray:
        sd = float(history["recruitment_sd"]) if self.sd is None else self.sd
        deviates = streams.autoregressive(_STREAM, self.autocorrelation)
        return np.exp(sd * deviates - bool(history["curve_is_mean"]) * sd**2 / 2)


class ResampledRecruitment(Part):
    """Each draw's own historical ratios of recruitment to the curve, drawn at random."""

    kind: Literal["resample"] = "resample"
    years: Span | None = Field(
        default=None, description="The years of recruitment to draw from. Default: all but the first."
    )

    def factors(self, history: History, streams: Streams) -> np.ndarray:
        years = calendar_years(history)
        first, last = self.years or (years[1], years[-1])
        if first <= years[0] or last > years[-1]:
            raise InputError(
                f"recruitment.years: [{first}, {last}] is not within {years[1]} to {years[-1]}, "
                "the years whose recruitment was estimated."
            )
        drawn = first - years[0] + streams.choice(_STREAM, last - first + 1)
        return np.take_along_axis(take(history, "recruitment_ratio", streams.simulations, "year"), drawn, axis=1)


class DelayDifferenceAssumptions(Assumptions):
    """How a delay-difference stock is carried forward. They act on the stock from its second projection year."""

    recruitment: Annotated[LognormalRecruitment | ResampledRecruitment, Field(discriminator="kind")] = Field(
        default=LognormalRecruitment(),
        description="The variation of recruitment about each draw's Beverton-Holt curve.",
    )
    recruitment_times: Positive = Field(default=1, description="Multiplies that curve.")
    natural_mortality: float | None = Field(
        default=None, ge=0.01, le=2, description="Replaces M. The curve stays as fitted."
    )

    def build(self, history: History, max_f: float) -> "DelayDifferenceModel":
        self.recruitment.factors(history, Streams(0, range(1), 1))
        return DelayDifferenceModel(history, self, max_f)


@dataclass
class DelayDifferenceModel(StockModel):
    history: History
    assumptions: DelayDifferenceAssumptions
    max_f: float

    @property
    def recruitment_age(self) -> int:
        """The years from spawning to recruitment."""
        return int(self.history["recruitment_lag"])

    def lay_out(self, streams: Streams) -> tuple[DelayDifferenceDynamics, np.ndarray]:
        simulations, years = streams.simulations, self.history.sizes["year"]
        biomass, numbers, recruits = (
            take(self.history, f"next_{name}", simulations) for name in ("biomass", "numbers", "recruitment")
        )
        spawned = np.maximum(np.arange(years + 1 - self.recruitment_age, years), 0)
        dynamics = DelayDifferenceDynamics(
            State(Abundance(biomass, numbers), recruits, take(self.history, "ssb", simulations, "year")[:, spawned]),
            Biology(*(np.full(len(simulations), value) for value in self._biology())),
            self._curve(simulations),
            take(self.history, "index_scale", simulations, "index"),
            np.full(len(simulations), float(self.max_f)),
        )
        return dynamics, self.assumptions.recruitment.factors(self.history, streams)

    def equilibrium(self, simulations: range, f: np.ndarray) -> Equilibrium:
        alpha, beta = self._curve(simulations)
        return equilibrium(f, self._biology(), (alpha[:, None], beta[:, None]))

    def recruits(self, simulations: range, ssb: np.ndarray) -> np.ndarray:
        """The stock-recruit curve at each `ssb`, shaped (simulation, any)."""
        return beverton_holt(ssb, *(values[:, None] for values in self._curve(simulations)))

    def _fitted_biology(self) -> Biology:
        return Biology(*(float(self.history[name]) for name in Biology._fields))

    def _biology(self) -> Biology:
        fitted = self._fitted_biology()
        return fitted._replace(natural_mortality=self.assumptions.natural_mortality or fitted.natural_mortality)

    def _curve(self, simulations: range) -> tuple[np.ndarray, np.ndarray]:
        r0, steepness = (take(self.history, name, simulations) for name in ("R0", "steepness"))
        alpha, beta = stock_recruit_parameters(r0, steepness, self._fitted_biology())
        return self.assumptions.recruitment_times * alpha, beta


def equilibrium(f: Numbers, biology: Biology, curve: tuple[Numbers, Numbers]) -> Equilibrium:
    """Where the stock settles at a constant F, with recruitment on the Beverton-Holt `curve` (α, β)."""
    each = per_recruit(f, biology).biomass
    biomass, rate = each * beverton_holt_equilibrium(each, *curve), harvest_rate(f, biology.natural_mortality)
    return Equilibrium(biomass, rate * biomass, each, rate * each)
