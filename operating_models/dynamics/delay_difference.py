"""A delay-difference stock carried forward. Its SSB is its biomass at 1 January."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from pydantic import Field

from mse.arrays import Numbers
from mse.contracts import Advice, Dynamics, Orders, Truth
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
from mse.equations.stock_recruit import beverton_holt, beverton_holt_equilibrium, depensation
from mse.errors import InputError
from mse.history import History, calendar_years, take
from mse.language import Message
from mse.parts import Correlation, Part, Positive, Span
from operating_models.contracts import Assumptions, Equilibrium, StockModel
from operating_models.dynamics.retrospective import Adjustment, rho_to_apply, with_less_biomass

_STREAM = "delay-difference recruitment"
_HIGHEST_F, _HALVINGS = 20.0, 50
_NEXT_TO_NOTHING = 1e-12


class State(NamedTuple):
    stock: Abundance
    recruits: Numbers
    """Those already in `stock`."""
    parents: Numbers
    """The biomass of each earlier year whose offspring have yet to recruit, oldest first."""


class Factors(NamedTuple):
    """One year's multipliers."""

    next_recruitment: Numbers
    natural_mortality: Numbers


class DelayDifferenceDynamics(Dynamics):
    first: State
    biology: Biology
    curve: tuple[Numbers, Numbers]
    depensation_ssb: Numbers
    """Zero for none."""
    index_scale: Numbers
    max_f: Numbers

    def init(self) -> State:
        return self.first

    def step(self, state: State, advice: Advice, draws: Factors, orders: Orders | None = None) -> tuple[State, Truth]:
        biomass, m = state.stock.biomass, self.biology.natural_mortality * draws.natural_mortality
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
        recruits = (
            beverton_holt(parents[0], *self.curve)
            * depensation(parents[0], self.depensation_ssb)
            * draws.next_recruitment
        )
        survivors = survive_and_grow(state.stock, jnp.exp(-m - f), self.biology)
        return State(recruit(survivors, recruits, self.biology), recruits, parents[1:]), truth


class FittedRecruitment(Part):
    """Lognormal variation about the curve, with the sd and the bias correction of the fit's own residuals."""

    kind: Literal["as_fitted"] = "as_fitted"

    def factors(self, history: History, streams: Streams) -> np.ndarray:
        return np.exp(float(history["residual_sd"]) * streams.normal(_STREAM) - float(history["residual_shift"]))

    def mean(self, history: History, simulations: range) -> np.ndarray:
        log_mean = float(history["residual_sd"]) ** 2 / 2 - float(history["residual_shift"])
        return np.full(len(simulations), np.exp(log_mean))


class LognormalRecruitment(Part):
    """Lognormal variation about the curve, which is its mean or its median as in the fit's `bias_correction`."""

    kind: Literal["lognormal"] = "lognormal"
    sd: float | None = Field(
        default=None, ge=0, le=3, description="On the log scale. Default: the fit's `recruitment_sd`."
    )
    autocorrelation: Correlation = Field(default=0.0, description="Between one year's deviation and the next.")

    def factors(self, history: History, streams: Streams) -> np.ndarray:
        sd, deviates = self._sd(history), streams.autoregressive(_STREAM, self.autocorrelation)
        return np.exp(sd * deviates - bool(history["curve_is_mean"]) * sd**2 / 2)

    def mean(self, history: History, simulations: range) -> np.ndarray:
        return np.full(len(simulations), 1.0 if history["curve_is_mean"] else np.exp(self._sd(history) ** 2 / 2))

    def _sd(self, history: History) -> float:
        return float(history["recruitment_sd"]) if self.sd is None else self.sd


class ResampledRecruitment(Part):
    """Each draw's own historical ratios of recruitment to the curve, drawn at random."""

    kind: Literal["resample"] = "resample"
    years: Span | None = Field(
        default=None, description="The years of recruitment to draw from. Default: all but the first."
    )

    def factors(self, history: History, streams: Streams) -> np.ndarray:
        ratios = self._ratios(history, streams.simulations)
        return np.take_along_axis(ratios, streams.choice(_STREAM, ratios.shape[1]), axis=1)

    def mean(self, history: History, simulations: range) -> np.ndarray:
        return self._ratios(history, simulations).mean(axis=1)

    def _ratios(self, history: History, simulations: range) -> np.ndarray:
        years = calendar_years(history)
        first, last = self.years or (years[1], years[-1])
        if first <= years[0] or last > years[-1]:
            raise InputError(
                f"recruitment.years: [{first}, {last}] is not within {years[1]} to {years[-1]}, "
                "the years whose recruitment was estimated."
            )
        return take(history, "recruitment_ratio", simulations, "year")[:, first - years[0] : last - years[0] + 1]


Recruitment = Annotated[FittedRecruitment | LognormalRecruitment | ResampledRecruitment, Field(discriminator="kind")]


class DelayDifferenceAssumptions(Assumptions):
    """How a delay-difference stock is carried forward. They act on the stock from its second projection year."""

    changeable = ("recruitment", "natural_mortality")

    recruitment: Recruitment = Field(
        default=FittedRecruitment(),
        description="The variation of recruitment about each draw's Beverton-Holt curve.",
    )
    recruitment_times: Positive = Field(default=1, description="Multiplies that curve.")
    natural_mortality: float | None = Field(
        default=None, ge=0.01, le=2, description="Replaces M. The curve stays as fitted."
    )
    depensation: float = Field(
        default=0.0,
        ge=0,
        lt=1,
        description="Below this share of the unfished SSB, recruits per spawner fall in proportion to the SSB.",
    )
    retrospective_adjustment: Adjustment = Field(
        default=False,
        description="Divide the last stock by 1 + Mohn's rho of depletion: the fit's own if true, or this number.",
    )
    equilibrium: Literal["mean", "deterministic"] = Field(
        default="mean",
        description="Equilibria and reference points use the mean recruitment that the projections deliver, or the "
        "stock-recruit curve alone.",
    )

    def needs_peels(self) -> bool:
        return self.retrospective_adjustment is True

    def build(self, history: History, max_f: float) -> "DelayDifferenceModel":
        self.recruitment.factors(history, Streams(0, range(1), 1))
        rho, notes = rho_to_apply(history, self.retrospective_adjustment)
        return DelayDifferenceModel(history if rho is None else _adjusted(history, rho), self, max_f, tuple(notes))


def _adjusted(history: History, rho: float) -> History:
    """The mean weight is kept, and the last year's F rises or falls so that its catch is kept too."""
    lower, m = with_less_biomass(history, rho), float(history["natural_mortality"])
    f = history["f"].values.copy()
    low, high = np.zeros(len(f)), np.full(len(f), _HIGHEST_F)
    wanted = (1 + rho) * harvest_rate(f[:, -1], m)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        too_much = harvest_rate(middle, m) > wanted
        low, high = np.where(too_much, low, middle), np.where(too_much, middle, high)
    f[:, -1] = low
    numbers = {name: history[name] / (1 + rho) for name in ("next_numbers", "next_recruitment")}
    return lower.assign(numbers | {"f": history["f"].copy(data=f)})


@dataclass
class DelayDifferenceModel(StockModel):
    history: History
    assumptions: DelayDifferenceAssumptions
    max_f: float
    notes: tuple[Message, ...] = ()

    def warnings(self) -> list[Message]:
        return list(self.notes)

    @property
    def recruitment_age(self) -> int:
        """The years from spawning to recruitment."""
        return int(self.history["recruitment_lag"])

    def lay_out(self, streams: Streams) -> tuple[DelayDifferenceDynamics, Factors]:
        simulations, years = streams.simulations, self.history.sizes["year"]
        biomass, numbers, recruits = (
            take(self.history, f"next_{name}", simulations) for name in ("biomass", "numbers", "recruitment")
        )
        spawned = np.maximum(np.arange(years + 1 - self.recruitment_age, years), 0)
        dynamics = DelayDifferenceDynamics(
            State(Abundance(biomass, numbers), recruits, take(self.history, "ssb", simulations, "year")[:, spawned]),
            Biology(*(np.full(len(simulations), value) for value in self._biology())),
            self._curve(simulations),
            self._depensation_ssb(simulations),
            take(self.history, "index_scale", simulations, "index"),
            np.full(len(simulations), float(self.max_f)),
        )
        factors = self.assumptions.recruitment.factors(self.history, streams)
        return dynamics, Factors(factors, np.ones_like(factors))

    def changed(
        self, dynamics: DelayDifferenceDynamics, draws: Factors, times: Mapping[str, np.ndarray]
    ) -> tuple[DelayDifferenceDynamics, Factors]:
        """The first year's recruits are already in the stock."""
        entering, first = times.get("recruitment", np.ones((1, 1))), dynamics.first
        added = first.recruits * (entering[:, 0] - 1)
        first = State(recruit(first.stock, added, dynamics.biology), first.recruits + added, first.parents)
        return eqx.tree_at(lambda old: old.first, dynamics, first), Factors(
            draws.next_recruitment * np.roll(entering, -1, axis=1),
            draws.natural_mortality * times.get("natural_mortality", 1.0),
        )

    def generation_time(self, simulations: range) -> np.ndarray:
        """A cohort's biomass is summed year by year, until next to nothing is left."""
        biology = self._biology()
        cohort, biomass = recruit(Abundance(0.0, 0.0), 1.0, biology), []
        while cohort.numbers > _NEXT_TO_NOTHING:
            biomass.append(cohort.biomass)
            cohort = survive_and_grow(cohort, np.exp(-biology.natural_mortality), biology)
        return np.full(len(simulations), self.recruitment_age + np.average(np.arange(len(biomass)), weights=biomass))

    def equilibrium(self, simulations: range, f: np.ndarray) -> Equilibrium:
        found = self._without_depensation(simulations, f)
        lasts = found.ssb >= self._depensation_ssb(simulations)[:, None]
        return found._replace(ssb=found.ssb * lasts, catch=found.catch * lasts)

    def _depensation_ssb(self, simulations: range) -> np.ndarray:
        none = np.zeros((len(simulations), 1))
        share = self.assumptions.depensation
        return (share * self._without_depensation(simulations, none).ssb if share else none)[:, 0]

    def _without_depensation(self, simulations: range, f: np.ndarray) -> Equilibrium:
        alpha, beta = self._curve(simulations)
        if self.assumptions.equilibrium == "mean":
            alpha = alpha * self.assumptions.recruitment.mean(self.history, simulations)
        return equilibrium(f, self._biology(), (alpha[:, None], beta[:, None]))

    def recruits(self, simulations: range, ssb: np.ndarray) -> np.ndarray:
        """The stock-recruit curve at each `ssb`, shaped (simulation, any)."""
        curve = beverton_holt(ssb, *(values[:, None] for values in self._curve(simulations)))
        return curve * depensation(ssb, self._depensation_ssb(simulations)[:, None])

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
