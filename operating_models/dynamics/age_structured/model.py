"""The age-structured operating model: lays out a projection, and works out equilibria."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np

from mse.contracts import FleetControls
from mse.engine.lengths import LengthKey
from mse.engine.streams import Streams
from mse.equations.at_age import survivors
from mse.equations.stock_recruit import StockRecruit, depensation
from mse.errors import InputError
from mse.history import History
from mse.language import Message
from operating_models.contracts import Equilibrium, StockModel
from operating_models.dynamics.age_structured.biology import Biology
from operating_models.dynamics.age_structured.changing import matured, reshaped
from operating_models.dynamics.age_structured.dynamics import AgeDynamics, Responses, State, YearInputs
from operating_models.dynamics.age_structured.fleets import Fleets
from operating_models.dynamics.age_structured.growth import Sizes
from operating_models.dynamics.age_structured.history import array, carried_over, fleet_names
from operating_models.dynamics.age_structured.length_at_age import Lengths
from operating_models.dynamics.age_structured.own_recruitment import OwnCurve
from operating_models.dynamics.age_structured.process_error import RandomSurvival, runs_away
from operating_models.dynamics.age_structured.recruitment import Recruits
from operating_models.dynamics.age_structured.schedules import Schedule, opened_with, rows

_DRAWS_CHECKED = 200
_RUNAWAY = 3.0
"""Mean unfished recruitment over the largest ever seen, beyond which the curve is an extrapolation."""


@dataclass(frozen=True, eq=False)
class AgeModel(StockModel):
    """A history, and a schedule for each of its rates and sizes in the years that follow."""

    history: History
    max_f: float
    recruitment: Recruits
    natural_mortality: Schedule
    selectivity: Schedule
    sizes: Sizes
    survival: Schedule
    typical: Biology
    responses: Responses | None
    m_responds: bool
    """M depends on the stock, so its equilibrium value at an F must be read from a projection at that F."""
    mean_multiplier: np.ndarray
    """By simulation, the factor on the stock-recruit curve that equilibria use."""
    notes: tuple[Message, ...] = ()
    depensation: float = 0.0
    """As a share of the unfished SSB."""
    by_fleet: Fleets | None = None
    survival_after_catch: bool = False
    lengths: Lengths | None = None

    @cached_property
    def length_key(self) -> LengthKey:
        return self.lengths.key(self.history) if self.lengths else super().length_key

    @property
    def fleets(self) -> tuple[str, ...]:
        return self.by_fleet.names if self.by_fleet else ()

    def check_controls(self, controls: FleetControls | None, sets_a_tac: bool) -> None:
        if controls is not None and not self.by_fleet and (known := fleet_names(self.history)):
            raise InputError(
                f"its fleets are pooled, so a procedure can say nothing to them. Set fleets = true in the operating "
                f"model, which keeps them apart: {', '.join(known)}."
            )
        (self.by_fleet.check if self.by_fleet else super().check_controls)(controls, sets_a_tac)

    def warnings(self) -> list[Message]:
        draws = range(min(self.history.sizes["simulation"], _DRAWS_CHECKED))
        unfished = self.equilibrium(draws, np.zeros((len(draws), 1)))
        largest = rows(array(self.history, "recruitment"), draws).max(axis=1)
        times = np.quantile(unfished.ssb[:, 0] / unfished.ssb_per_recruit[:, 0] / largest, 0.75)
        runaway = Message("models.runaway_recruitment", {"times": float(times)}, "caveat")
        found = [*self.notes, *([runaway] if times > _RUNAWAY else [])]
        if isinstance(self.survival, RandomSurvival):
            process = self.survival.deviations
            if runs_away(process.sd, process.year_correlation, self.typical.natural_mortality[:, -1]):
                found.append(Message("models.runaway_survival", seriousness="caveat"))
        return found

    @property
    def recruitment_age(self) -> int:
        return int(self.history.variables["age"].values[0])

    @property
    def own_curve(self) -> str | None:
        return self.recruitment.curve.name if isinstance(self.recruitment.curve, OwnCurve) else None

    def biology(self, simulations: range) -> Biology:
        """The rates and sizes of the equilibrium."""
        return Biology._make(_of(one, simulations) if isinstance(one, np.ndarray) else one for one in self.typical)

    def recruits(self, simulations: range, ssb: np.ndarray) -> np.ndarray:
        """The stock-recruit curve at each `ssb`, shaped (simulation, SSB)."""
        curve = self._curve(simulations)
        recruits = curve.recruits(ssb) if isinstance(curve, OwnCurve) else curve(ssb)
        return recruits * depensation(ssb, rows(self._depensation_ssb, simulations)[:, None])

    def generation_time(self, simulations: range) -> np.ndarray:
        return self.recruitment_age + self.biology(simulations).years_to_spawning()

    @cached_property
    def _depensation_ssb(self) -> np.ndarray:
        if not self.depensation:
            return np.zeros(1)
        draws = range(self.history.sizes["simulation"])
        return self.depensation * replace(self, depensation=0.0).equilibrium(draws, np.zeros((len(draws), 1))).ssb[:, 0]

    def equilibrium(
        self, simulations: range, f: np.ndarray, natural_mortality: np.ndarray | None = None
    ) -> Equilibrium:
        """A `natural_mortality` shaped (simulation, F, age) takes the place of the typical one."""
        ssb, catch = self.biology(simulations).per_recruit(f, natural_mortality)
        mean = rows(self.mean_multiplier, simulations)[:, None]
        recruits = mean * self._curve(simulations).equilibrium(mean * ssb)
        recruits = np.where(recruits * ssb < rows(self._depensation_ssb, simulations)[:, None], 0.0, recruits)
        return Equilibrium(recruits * ssb, recruits * catch, ssb, catch)

    def _curve(self, simulations: range) -> StockRecruit | OwnCurve:
        curve = _of(self.recruitment.curve, simulations)
        return curve if isinstance(curve, OwnCurve) else jax.tree.map(lambda values: values[:, None], curve)

    def lay_out(self, streams: Streams) -> tuple[AgeDynamics, YearInputs]:
        stock_weight, catch_weight, maturity, index_weight = (schedule.lay_out(streams) for schedule in self.sizes)
        if "next_maturity" in self.history:
            maturity = np.broadcast_to(maturity, (len(maturity), streams.years, maturity.shape[2]))
            maturity = opened_with(np.tile(array(self.history, "next_maturity"), (len(maturity), 1, 1)), maturity)
        known_recruits, survival = self._known_start(streams)
        unchanged = np.ones((1, 1, self.history.sizes["age"]))
        year = YearInputs(
            recruitment=self.recruitment.multipliers.lay_out(streams),
            known_recruits=known_recruits,
            survival=survival,
            natural_mortality=self.natural_mortality.lay_out(streams),
            selectivity=self.selectivity.lay_out(streams),
            stock_weight=stock_weight,
            catch_weight=catch_weight,
            mature_weight=stock_weight * maturity,
            index_weight=index_weight * rows(self._index_share, streams.simulations),
            survey=self._survey(streams) if self.responses else None,
            response_times=(unchanged, unchanged) if self.responses else None,
            fleet_times=unchanged if self.by_fleet else None,
        )
        shape = len(streams.simulations), streams.years
        year = jax.tree.map(lambda values: np.broadcast_to(values, shape + values.shape[2:]), year)
        return _of(self._dynamics, streams.simulations), year

    def changed(
        self, dynamics: AgeDynamics, draws: YearInputs, times: Mapping[str, Any]
    ) -> tuple[AgeDynamics, YearInputs]:
        recruits, weight = times.get("recruitment", 1.0), times.get("weight", np.ones((1, 1, 1)))
        m, selectivity = times.get("natural_mortality", 1.0), times.get("selectivity", 1.0)
        in_biomass = array(self.history, "index_in_biomass")[:, None] > 0
        year = draws._replace(
            recruitment=draws.recruitment * recruits,
            known_recruits=draws.known_recruits * recruits,
            stock_weight=draws.stock_weight * weight,
            catch_weight=draws.catch_weight * weight,
            mature_weight=matured(draws.mature_weight, draws.stock_weight, times.get("maturity", 1.0)) * weight,
            index_weight=draws.index_weight * np.where(in_biomass, weight[:, :, None], 1.0),
        )
        if year.fleet_times is not None:
            year = year._replace(fleet_times=year.fleet_times * selectivity)
        if year.response_times:
            return dynamics, year._replace(
                response_times=(year.response_times[0] * m, year.response_times[1] * selectivity)
            )
        return dynamics, year._replace(
            natural_mortality=year.natural_mortality * m, selectivity=reshaped(year.selectivity, selectivity)
        )

    @cached_property
    def _index_share(self) -> np.ndarray:
        selectivity = carried_over(array(self.history, "index_selectivity"))
        return array(self.history, "q")[:, -1:, :, None] * selectivity[:, -1:]

    @cached_property
    def _next_numbers(self) -> np.ndarray:
        if "next_numbers" in self.history:
            return array(self.history, "next_numbers")
        return np.full((1, self.history.sizes["age"]), np.nan)

    def _known_start(self, streams: Streams) -> tuple[np.ndarray, np.ndarray]:
        """Numbers that are known for the first year are neither drawn nor given process error."""
        survival = self.survival.lay_out(streams)
        if "next_numbers" not in self.history:
            return np.full((1, 1), np.nan), survival
        known = rows(self._next_numbers, streams.simulations)[:, None]
        survival = np.broadcast_to(survival, (len(survival), streams.years, survival.shape[2]))
        recruits = opened_with(known[..., 0], np.full((1, streams.years), np.nan))
        return recruits, opened_with(0 * known[..., 1:] + 1, survival)

    def _survey(self, streams: Streams) -> tuple[np.ndarray, np.ndarray]:
        unknown = np.full((1, streams.years), np.nan)
        if not self.m_responds:
            return np.zeros((1, 1)), unknown
        real = array(self.history, "observed_survey_numbers")[None, self.history.sizes["year"] - 1 :]
        return streams.uniform("survey numbers"), opened_with(real, unknown)

    @cached_property
    def _dynamics(self) -> AgeDynamics:
        """With a row for each simulation of the history, or one for all."""
        numbers, f, m = (
            array(self.history, name)[:, -1] for name in ("numbers", "fishing_mortality", "natural_mortality")
        )
        known = self._next_numbers[:, 1:]
        start = State(
            survivors=np.where(np.isnan(known), survivors(numbers, f + m), known),
            parents=array(self.history, "ssb")[:, self.history.sizes["year"] - self.recruitment_age :],
            counted=self.responses.mortality.last_counted if self.responses else None,
        )
        return AgeDynamics(
            start=start,
            curve=self.recruitment.curve,
            depensation_ssb=self._depensation_ssb,
            spawning_time=np.array([self.typical.spawning_time]),
            index_time=array(self.history, "index_time")[None],
            max_f=np.array([float(self.max_f)]),
            responses=self.responses,
            settling_passes=self._settling_passes(),
            fishery=self.by_fleet.fishery if self.by_fleet else None,
            fbar_weight=array(self.history, "fbar_weight")[None] if "fbar_weight" in self.history else None,
            survival_after_catch=self.survival_after_catch,
        )

    def _settling_passes(self) -> int:
        """One is exact unless recruits of age 0 spawn, or take a part of the catch before their parents spawn."""
        if self.recruitment_age > 0:
            return 1
        if self.typical.maturity[:, 0].any():
            return 40
        return 10 if self.typical.spawning_time > 0 and self.typical.selectivity[:, 0].any() else 1


def _of(tree: Any, simulations: range) -> Any:
    """Every array with one row for each of `simulations`."""
    count = len(simulations)
    return jax.tree.map(lambda values: np.broadcast_to(rows(values, simulations), (count, *values.shape[1:])), tree)
