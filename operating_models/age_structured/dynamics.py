"""One year of one simulation of an age-structured stock."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from mse.arrays import Numbers
from mse.contracts import Advice, Dynamics, Truth
from operating_models.age_structured.equations import catch_at_age, numbers_at, spawning_biomass, survivors
from operating_models.age_structured.selectivity import SelectivityResponse
from operating_models.age_structured.survey_numbers import MortalityResponse
from operating_models.fishing import solve_f
from operating_models.stock_recruit import StockRecruit

SETTLING_PASSES = 30
"""Where fish of age 0 are caught or spawn, recruits and SSB depend on each other, and are found by turns."""


class State(NamedTuple):
    survivors: Numbers
    """From the second age up, before this year's process error."""
    parents: Numbers
    """The SSB of each year whose offspring have not yet recruited, oldest first."""
    counted: Numbers | None
    """Last year's survey numbers without error, where M responds to them."""


class Year(NamedTuple):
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


class Responses(NamedTuple):
    """How rates answer to the stock. A model with either has both, so that there are only two loops to compile."""

    mortality: MortalityResponse
    selectivity: SelectivityResponse


class _Fished(NamedTuple):
    numbers: Numbers
    f: Numbers
    capped: Numbers
    z: Numbers
    ssb: Numbers


class AgeDynamics(Dynamics):
    """Recruits enter at the first age k from the SSB of k years before; the last age is a plus group."""

    start: State
    curve: StockRecruit
    spawning_time: Numbers
    index_time: Numbers
    max_f: Numbers
    responses: Responses | None
    recruits_affect_parents: bool = eqx.field(static=True)

    def init(self) -> State:
        return self.start

    def step(self, state: State, advice: Advice, draws: Year) -> tuple[State, Truth]:
        older = state.survivors * draws.survival
        if len(state.parents):
            numbers = _joined(self._recruits(state.parents[0], draws), older)
            year = self._responding(state, numbers, draws)
            fished = self._fish(numbers, advice, year)
        else:
            year = self._responding(state, _joined(0.0, older), draws)
            fished = self._fish_with_newborns(older, advice, year)
        parents = jnp.append(state.parents, fished.ssb)[1:]
        counted = self.responses.mortality.counted(fished.numbers, fished.z) if self.responses else None
        return State(survivors(fished.numbers, fished.z), parents, counted), self._truth(fished, advice, year)

    def _recruits(self, ssb: Numbers, year: Year) -> Numbers:
        return jnp.where(jnp.isnan(year.known_recruits), self.curve(ssb) * year.recruitment, year.known_recruits)

    def _responding(self, state: State, numbers: Numbers, year: Year) -> Year:
        if self.responses is None or year.survey is None:
            return year
        return year._replace(
            natural_mortality=self.responses.mortality(year.natural_mortality, state.counted, *year.survey),
            selectivity=self.responses.selectivity(numbers, year.selectivity),
        )

    def _fish(self, numbers: Numbers, advice: Advice, year: Year) -> _Fished:
        f, capped = jnp.minimum(advice.amount, self.max_f), advice.amount > self.max_f
        if advice.is_f is not True:
            rates = year.selectivity, year.natural_mortality
            solved, short = solve_f(advice.amount, numbers, *rates, year.catch_weight, self.max_f)
            f, capped = jnp.where(advice.is_f, f, solved), jnp.where(advice.is_f, capped, short)
        z = year.natural_mortality + f * year.selectivity
        return _Fished(numbers, f, capped, z, spawning_biomass(numbers, z, self.spawning_time, year.mature_weight, 1.0))

    def _fish_with_newborns(self, older: Numbers, advice: Advice, year: Year) -> _Fished:
        """Recruits of age 0 come from this year's SSB, which this year's fishing has already reduced."""
        if not self.recruits_affect_parents:
            fished = self._fish(_joined(0.0, older), advice, year)
            return fished._replace(numbers=_joined(self._recruits(fished.ssb, year), older))

        def turn(_: int, last: _Fished) -> _Fished:
            return self._fish(_joined(self._recruits(last.ssb, year), older), advice, year)

        return jax.lax.fori_loop(0, SETTLING_PASSES, turn, self._fish(_joined(0.0, older), Advice(0.0, True), year))

    def _truth(self, fished: _Fished, advice: Advice, year: Year) -> Truth:
        numbers, f, capped, z, ssb = fished
        caught = (catch_at_age(numbers, f * year.selectivity, z) * year.catch_weight).sum()
        indices = zip(self.index_time, year.index_weight, strict=True)
        return Truth(
            ssb=ssb,
            biomass=(numbers * year.stock_weight).sum(),
            exploitable_biomass=(numbers * year.selectivity * year.catch_weight).sum(),
            catch=jnp.where(capped | advice.is_f, caught, advice.amount),
            f=f,
            recruitment=numbers[0],
            capped=capped,
            indices=tuple((numbers_at(time, numbers, z) * weight).sum() for time, weight in indices),
            natural_mortality=year.natural_mortality if self.responses else 0.0,
        )


def _joined(recruits: Numbers, older: Numbers) -> Numbers:
    return jnp.concatenate([jnp.reshape(recruits, 1), older])
