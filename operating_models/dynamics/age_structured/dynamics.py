"""One year of one simulation of an age-structured stock."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from mse.arrays import Numbers
from mse.contracts import Advice, AtAge, Dynamics, FleetTruth, Orders, Truth
from mse.equations.ages_first import Branch, ages_first, compiled_apart, over_ages
from mse.equations.at_age import catch_at_age, numbers_at, one_year_older, spawning_biomass
from mse.equations.baranov import solve_f
from mse.equations.stock_recruit import depensation
from operating_models.dynamics.age_structured.changing import reshaped
from operating_models.dynamics.age_structured.fishery import Fishery, Fishing
from operating_models.dynamics.age_structured.selectivity import SelectivityResponse
from operating_models.dynamics.age_structured.survey_numbers import MortalityResponse

_NO_FISH = 1e-150
"""Fewer are none. A stock that is fished down for ever would otherwise reach numbers too small to solve for F."""


class State(NamedTuple):
    survivors: Numbers
    """From the second age up, before this year's process error."""
    parents: Numbers
    """The SSB of each year whose offspring have not yet recruited, oldest first."""
    counted: Numbers | None
    """Last year's survey numbers without error, where M responds to them."""


class YearInputs(NamedTuple):
    """All about one year that does not depend on the stock."""

    recruitment: Numbers
    """Multiplies the stock-recruit curve."""
    known_recruits: Numbers
    """Takes the curve's place unless it is NaN."""
    survival: Numbers
    """exp(process error), from the second age up."""
    natural_mortality: Numbers
    selectivity: Numbers
    stock_weight: Numbers
    catch_weight: Numbers
    mature_weight: Numbers
    """Stock weight · maturity."""
    index_weight: Numbers
    """q · selectivity · weight, by index and age."""
    survey: tuple[Numbers, Numbers] | None
    """A uniform draw with which to observe last year's survey numbers, and their real observation or NaN."""
    response_times: tuple[Numbers, Numbers] | None
    """Where rates respond to the stock, the changes to M and to selectivity, which act on what they then are."""
    fleet_times: Numbers | None = None
    """Where there are fleets, the change to the selectivity of each."""


class Responses(NamedTuple):
    """How rates answer to the stock. A model with either has both, so that there are only two loops to compile."""

    mortality: MortalityResponse
    selectivity: SelectivityResponse


class AgeDynamics(Dynamics):
    """Recruits enter at the first age k from the SSB of k years before; the last age is a plus group."""

    start: State
    curve: Callable[[Numbers], Numbers]
    """Recruits from SSB, as a pytree."""
    depensation_ssb: Numbers
    """Zero for none."""
    spawning_time: Numbers
    index_time: Numbers
    max_f: Numbers
    responses: Responses | None
    settling_passes: int = eqx.field(static=True)
    """Where fish of age 0 are caught or spawn, recruits and SSB depend on each other, and are found by turns."""
    fishery: Fishery | None = None
    fbar_weight: Numbers | None = None
    """Where there is one, every F is Fbar."""
    survival_after_catch: bool = eqx.field(static=True, default=False)

    def init(self) -> State:
        return self.start

    def step(
        self, state: State, advice: Advice, draws: YearInputs, orders: Orders | None = None
    ) -> tuple[State, Truth]:
        older = state.survivors * (1.0 if self.survival_after_catch else draws.survival)
        born_this_year = not len(state.parents)
        numbers = _joined(0.0 if born_this_year else self._recruits(state.parents[0], draws), older)
        year = self._responding(state, numbers, draws)
        if self.fbar_weight is not None:
            year = year._replace(selectivity=year.selectivity / (year.selectivity @ self.fbar_weight))
        fish = partial(self._fishing, advice, year, orders)
        numbers, fishing = self._with_newborns(older, fish, year) if born_this_year else (numbers, fish(numbers))
        f, capped, _, fleets, landing = fishing
        year = _as_fished(year, fishing)
        rates = f * year.selectivity
        caught = catch_at_age(numbers, rates, rates + year.natural_mortality)
        numbers = numbers * jnp.append(1.0, draws.survival) if self.survival_after_catch else numbers
        totals, alive = self._outcome(f, numbers, year)
        if self.survival_after_catch:
            totals["catch"] = caught @ year.catch_weight
        if self.fbar_weight is not None:
            totals["exploitable_biomass"] /= year.selectivity.max()
        if fleets:
            catch = (fleets.landings + fleets.dead_discards).sum()
        else:
            catch = jnp.where(capped | advice.is_f, totals["catch"], advice.amount)
        truth = Truth(
            ssb=totals["ssb"],
            biomass=totals["biomass"],
            exploitable_biomass=totals["exploitable_biomass"],
            catch=catch,
            fleets=fleets,
            at_age=AtAge(numbers, rates, year.natural_mortality, caught, landing, orders and orders.size_limit),
            f=f,
            recruitment=numbers[0],
            capped=capped,
            indices=tuple(totals[f"index {at}"] for at in range(len(self.index_time))),
            natural_mortality=year.natural_mortality if self.responses else 0.0,
        )
        parents = jnp.append(state.parents, truth.ssb)[1:]
        return State(one_year_older(alive), parents, totals.get("counted")), truth

    def _recruits(self, ssb: Numbers, year: YearInputs) -> Numbers:
        expected = self.curve(ssb) * depensation(ssb, self.depensation_ssb)
        return jnp.where(jnp.isnan(year.known_recruits), expected * year.recruitment, year.known_recruits)

    def _responding(self, state: State, numbers: Numbers, year: YearInputs) -> YearInputs:
        if self.responses is None or year.survey is None or year.response_times is None:
            return year
        m_times, selectivity_times = year.response_times
        return year._replace(
            natural_mortality=self.responses.mortality(year.natural_mortality, state.counted, *year.survey) * m_times,
            selectivity=reshaped(self.responses.selectivity(numbers, year.selectivity), selectivity_times),
        )

    def _fishing(self, advice: Advice, year: YearInputs, orders: Orders | None, numbers: Numbers) -> Fishing:
        m, weight = year.natural_mortality, year.catch_weight
        if self.fishery and orders:
            return self.fishery.fish(numbers, m, weight, year.fleet_times, advice, orders, self.max_f, self.fbar_weight)
        asked = jnp.asarray(advice.amount, float), jnp.asarray(advice.is_f, bool), self.max_f
        f, _ = _apical_f(asked, (numbers, year.selectivity, m, weight))
        return Fishing(f, jnp.where(advice.is_f, advice.amount > self.max_f, f >= self.max_f))

    def _with_newborns(
        self, older: Numbers, fish: Callable[[Numbers], Fishing], year: YearInputs
    ) -> tuple[Numbers, Fishing]:
        """Recruits of age 0 come from this year's SSB, which this year's fishing has already reduced."""

        def born(numbers: Numbers, fishing: Fishing) -> Numbers:
            z = year.natural_mortality + fishing.f * _as_fished(year, fishing).selectivity
            ssb = spawning_biomass(numbers, z, self.spawning_time, year.mature_weight, 1.0)
            return _joined(self._recruits(ssb, year), older)

        def turn(_: int, last: Any) -> Any:
            fishing = fish(last[0])
            return born(last[0], fishing), fishing

        none = Fishing(jnp.zeros(()), jnp.zeros((), bool))
        if self.fishery:
            fleets = FleetTruth(*[0 * self.fishery.mix] * 4)
            none = Fishing(none.f, none.capped, year.selectivity, fleets, 0 * self.fishery.selectivity)
        return jax.lax.fori_loop(0, self.settling_passes, turn, (born(_joined(0.0, older), none), none))

    def _outcome(self, f: Numbers, numbers: Numbers, year: YearInputs) -> tuple[dict[str, Numbers], Numbers]:
        """The year's totals by name, and the numbers alive at its end."""
        surveys = {f"index {at}": pair for at, pair in enumerate(zip(self.index_time, year.index_weight, strict=True))}
        surveys["ssb"] = self.spawning_time, year.mature_weight
        if self.responses:
            surveys["counted"] = self.responses.mortality.time, self.responses.mortality.selectivity
        times, weights = ({name: pair[at] for name, pair in surveys.items()} for at in (0, 1))
        rates = year.selectivity, year.natural_mortality
        return _totals((f, self.max_f, times), (numbers, *rates, year.stock_weight, year.catch_weight, weights))


def _as_fished(year: YearInputs, fishing: Fishing) -> YearInputs:
    return year if fishing.selectivity is None else year._replace(selectivity=fishing.selectivity)


@ages_first
def _apical_f(asked: Any, at_age: Any, branch: Branch) -> tuple[Numbers, None]:
    """A batch in which every procedure advises an F solves nothing."""
    (amount, is_f, max_f), (numbers, selectivity, m, weight) = asked, at_age
    shape = jnp.broadcast_shapes(*(value.shape for value in asked), *(value.shape[1:] for value in at_age))
    advised = jnp.broadcast_to(jnp.minimum(amount, max_f), shape)

    def solved() -> Numbers:
        return jnp.where(is_f, advised, solve_f(amount, numbers, selectivity, m, weight, max_f)[0])

    return branch(is_f.all(), lambda: advised, solved), None


@ages_first
def _totals(single: Any, at_age: Any, branch: Branch) -> tuple[dict[str, Numbers], Numbers]:
    (f, max_f, times), (numbers, selectivity, m, stock_weight, catch_weight, weights) = single, at_age

    def totals() -> tuple[dict[str, Numbers], Numbers]:
        z = m + f * selectivity
        terms = {name: numbers_at(times[name], numbers, z) * weights[name] for name in times}
        terms["biomass"] = numbers * stock_weight
        terms["exploitable_biomass"] = numbers * selectivity * catch_weight
        terms["catch"] = catch_at_age(numbers, f * selectivity, z) * catch_weight
        return {name: over_ages(values) for name, values in terms.items()}, numbers_at(1.0, numbers, z)

    return compiled_apart(totals, (max_f >= 0).all(), branch)


def _joined(recruits: Numbers, older: Numbers) -> Numbers:
    numbers = jnp.concatenate([jnp.reshape(recruits, 1), older])
    return jnp.where(jnp.abs(numbers) < _NO_FISH, 0.0, numbers)
