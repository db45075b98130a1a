"""An operating model with the way that it is observed and fished, and all that can be laid out before the loop."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np

from mse.contracts import Dynamics, FleetControls, Need, ShortcutErrors
from mse.engine.at_age import Observed, assumed_biology, catch_at_age_of, index_at_age_of, shortcut_of
from mse.engine.changes import Change, multipliers
from mse.engine.implementation import Implementation, ImplementationError, ReportedCatch, catch_multipliers
from mse.engine.lengths import LENGTH_DATA, LengthKey, lengths_of
from mse.engine.observation import IndexDraws, Observer
from mse.engine.records import Further
from mse.engine.sampling import AtAgeObservation, LengthObservation, Sampler
from mse.engine.streams import Streams
from mse.errors import InputError
from mse.history import History, calendar_years, index_names, take


class OperatingModel(ABC):
    """A history and the assumptions that carry it forward. Plain NumPy, and picklable, so that it reaches workers."""

    history: History

    @property
    def own_curve(self) -> str | None:
        """The class and method of a user's stock-recruit curve, whose values are checked after each projection."""
        return None

    @property
    def fleets(self) -> tuple[str, ...]:
        """Empty if its fishery is one whole, with no discards."""
        return ()

    @property
    def length_key(self) -> LengthKey:
        raise InputError("it has no ages or growth, so there are no lengths to sample. Use a stock with ages.")

    def check_controls(self, controls: FleetControls | None, sets_a_tac: bool) -> None:
        """Raises `InputError`, starting with the procedure's key at fault, if its fleets could not follow them."""
        if controls is not None:
            raise InputError(
                "it has no fleets, so a procedure can say nothing of allocation, discards or gear. A model with ages "
                "can state one, with its selectivity, under the key fleets."
            )

    @abstractmethod
    def lay_out(self, streams: Streams) -> tuple[Dynamics, Any]:
        """The dynamics of `streams.simulations`, and all that does not depend on the stock's state.

        Every leaf of the dynamics is a NumPy array shaped (simulation, ...), and every leaf of the draws is shaped
        (simulation, year, ...). Models whose leaves have the same shapes share one compiled loop.
        """

    def changed(self, dynamics: Any, draws: Any, times: Mapping[str, np.ndarray]) -> tuple[Dynamics, Any]:
        """What `lay_out` gave, times the multipliers of some quantities. No leaf changes its shape."""
        raise NotImplementedError


FURTHER_DATA = ("catch_at_age", "index_at_age", "biology", *LENGTH_DATA)
"""What a rule may ask for."""


class Draws(NamedTuple):
    """Every leaf is shaped (simulation, year, ...)."""

    model: Any
    indices: dict[str, IndexDraws]
    implementation: np.ndarray
    reporting: np.ndarray
    by_fleet: np.ndarray | None = None
    """Each fleet's own implementation error."""
    samplers: dict[str, dict[str, Sampler]] = {}  # noqa: RUF012
    """By need, like `Layout.further`."""


class Layout(eqx.Module):
    """The inputs of one block of simulations."""

    dynamics: Dynamics
    draws: Draws
    past_index: dict[str, np.ndarray]
    """Shaped (year, simulation), like `past_catch`."""
    past_catch: np.ndarray
    agreed_tac: np.ndarray
    """By projection year; NaN where the procedure decides."""
    first_year: np.ndarray
    hyperstability: dict[str, np.ndarray]
    """One number for each index."""
    sources: tuple[tuple[str, int | str], ...] = eqx.field(static=True)
    """For each index, its place in `Truth.indices` or the field of `Truth` that it observes."""
    fleets: tuple[str, ...] = eqx.field(static=True, default=())
    past_discards: tuple[np.ndarray, np.ndarray] | None = None
    """Dead and live, shaped like `past_catch`."""
    further: dict[str, dict[str, Further]] = eqx.field(default_factory=dict)
    """By need, and then by name."""

    def further_for(self, needs: Iterable[Need]) -> dict[str, Further]:
        return for_needs(self.further, needs)


def for_needs(by_need: Mapping[str, Mapping[str, Any]], needs: Iterable[Need]) -> dict[str, Any]:
    return {name: one for need in needs for name, one in by_need[str(need)].items()}


@dataclass(frozen=True)
class Scenario:
    """What a procedure is tested against. It is picklable, so that it reaches workers."""

    name: str
    model: OperatingModel
    observers: tuple[Observer, ...] = ()
    implementation: ImplementationError = field(default_factory=Implementation)
    agreed_tac: Mapping[int, float] = field(default_factory=dict)
    changes: tuple[Change, ...] = ()
    """They are here and not in the model, so that reference points leave them out."""
    reported_catch: ReportedCatch = field(default_factory=ReportedCatch)
    fleet_implementation: Mapping[str, ImplementationError] = field(default_factory=dict)
    """On top of that of the whole TAC."""

    @property
    def first_year(self) -> int:
        return int(calendar_years(self.model.history)[-1]) + 1

    def past_discards(self, simulations: range) -> tuple[np.ndarray, np.ndarray]:
        """Dead and live, shaped (simulation, year). Zero where the history knows of none."""
        history = self.model.history
        if "dead_discards" not in history:
            return (none := np.zeros((len(simulations), history.sizes["year"]))), none
        return take(history, "dead_discards", simulations, "year"), take(history, "live_discards", simulations, "year")

    def _observed(self, need: Need, streams: Streams, times: Mapping[str, Any]) -> Observed:
        history, reported = self.model.history, self.reported_catch
        if isinstance(need, str) and need in LENGTH_DATA:
            return lengths_of(need, history, self.model.length_key, reported.lengths or LengthObservation(), streams)
        if "numbers" not in history:
            raise InputError("this operating model has no ages, so there are no samples of them or assessment by age.")
        if isinstance(need, ShortcutErrors):
            return shortcut_of(history, need, streams)
        if need == "biology":
            return assumed_biology(history, streams.years)
        if need == "catch_at_age":
            return catch_at_age_of(
                history, reported.at_age or AtAgeObservation(), reported.multipliers(streams), streams
            )
        found = [index_at_age_of(one, times.get(f"q/{one.name}", 1.0), streams) for one in self.observers]
        return {name: pair for one in found for name, pair in one.items()}

    def lay_out(self, streams: Streams, needs: Iterable[Need] = ()) -> Layout:
        history, first_year = self.model.history, self.first_year
        dynamics, model_draws = self.model.lay_out(streams)
        ages = history.variables["age"].values if "age" in history.variables else None
        times = multipliers(self.changes, first_year, ages, streams)
        observed = {str(need): self._observed(need, streams, times) for need in needs}
        samplers = {need: {name: one for name, (_, one) in own.items() if one} for need, own in observed.items()}
        indices = {one.name: one.lay_out(streams, times.pop(f"q/{one.name}", 1.0)) for one in self.observers}
        if times:
            dynamics, model_draws = self.model.changed(dynamics, model_draws, times)
        implementation = catch_multipliers(self.implementation, history, streams)
        index_draws = {name: draws for name, (_, draws) in indices.items()}
        fleets, errors = self.model.fleets, self.fleet_implementation
        by_fleet = [catch_multipliers(errors.get(name, Implementation()), history, streams, name) for name in fleets]
        reporting = self.reported_catch.multipliers(streams)
        dead, live = self.past_discards(streams.simulations)
        return Layout(
            fleets=fleets,
            past_discards=(dead.T, live.T) if fleets else None,
            dynamics=dynamics,
            draws=Draws(
                model_draws,
                index_draws,
                implementation,
                reporting,
                np.stack(by_fleet, -1) if fleets else None,
                samplers,
            ),
            further={need: {name: one for name, (one, _) in own.items()} for need, own in observed.items()},
            past_index={name: past.T for name, (past, _) in indices.items()},
            past_catch=take(history, "catch", streams.simulations, "year").T,
            agreed_tac=np.array([self.agreed_tac.get(first_year + at, np.nan) for at in range(streams.years)], float),
            first_year=np.array(first_year),
            hyperstability={one.name: np.array(one.settings.hyperstability) for one in self.observers},
            sources=tuple(
                (one.name, one.settings.of or index_names(history).index(one.name)) for one in self.observers
            ),
        )
