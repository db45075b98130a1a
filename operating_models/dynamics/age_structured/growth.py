"""Future weights and maturity at age."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mse.engine.context import Context
from mse.engine.streams import Streams
from mse.equations.length import log_length
from mse.errors import InputError, located
from mse.history import History, calendar_years
from mse.inputs.part_kinds import Kinds
from mse.parts import NonNegative, Share, Span
from operating_models.dynamics.age_structured.history import array, carried_over
from operating_models.dynamics.age_structured.lengths import fit_cohorts, fit_curve
from operating_models.dynamics.age_structured.own_schedules import SIZES, own_schedules
from operating_models.dynamics.age_structured.parts import Growth
from operating_models.dynamics.age_structured.schedules import (
    Cycle,
    Recent,
    Replayed,
    Resampled,
    Schedule,
    constant,
    in_context,
    rows,
    window,
)


class Sizes(NamedTuple):
    stock_weight: Schedule
    catch_weight: Schedule
    maturity: Schedule
    index_weight: Schedule
    """With an axis of indices before that of ages."""

    @classmethod
    def of(cls, history: History, carry: Callable[[History, np.ndarray], Schedule]) -> Self:
        """A year with no fishery or no survey may have no weights, and must not count as a year of weightless fish."""
        return cls(*(carry(history, carried_over(array(history, name))) for name in cls._fields))


class BuiltInGrowth(Growth):
    """The engine takes its schedules, which serve all simulations at once."""

    @abstractmethod
    def schedules(self, history: History) -> Sizes: ...

    def _schedules_in(self, context: Context) -> dict[str, Schedule]:
        sizes = context._scope.once(repr(self), lambda: self.schedules(context._scope.history))
        return {name: getattr(sizes, name) for name in SIZES}

    def at_age(self, context: Context) -> dict[str, np.ndarray]:
        return {name: in_context(one, context, (repr(self), name)) for name, one in self._schedules_in(context).items()}

    def typical(self, context: Context) -> dict[str, np.ndarray]:
        return {name: context._of_draw(one.typical).copy() for name, one in self._schedules_in(context).items()}


class RecentGrowth(Recent, BuiltInGrowth):
    """Stock, catch and index weights and maturity are each their mean at age over the last years."""

    kind: Literal["recent_mean"] = "recent_mean"

    def schedules(self, history: History) -> Sizes:
        return Sizes.of(history, self.recent_mean)


class ReplayedGrowth(Replayed, BuiltInGrowth):
    """The stock, catch and index weights and maturity of some historical years, in order."""

    kind: Literal["replay"] = "replay"

    def schedules(self, history: History) -> Sizes:
        return Sizes.of(history, self.replayed)


class ResampledGrowth(BuiltInGrowth):
    """Each year takes the weights and maturity of one historical year drawn at random."""

    kind: Literal["resample"] = "resample"
    years: Span | None = Field(default=None, description="The calendar years drawn from. By default all.")

    def schedules(self, history: History) -> Sizes:
        return Sizes.of(history, lambda _, values: Resampled(values[:, window(history, self.years)], "growth"))


class FixedGrowth(Recent, BuiltInGrowth):
    """Given weights or maturity at age. Whatever is not given is its mean over the last years."""

    kind: Literal["fixed"] = "fixed"
    stock_weight: list[NonNegative] | None = Field(default=None, description="At each age.")
    catch_weight: list[NonNegative] | None = Field(default=None, description="At each age.")
    maturity: list[Share] | None = Field(default=None, description="At each age.")
    index_weight: list[NonNegative] | None = Field(
        default=None,
        description="At each age, for every index in biomass. By default it changes in step with `stock_weight`.",
    )

    @model_validator(mode="after")
    def _fixes_something(self) -> Self:
        if all(getattr(self, name) is None for name in Sizes._fields):
            raise ValueError(f"give at least one of {', '.join(Sizes._fields)}.")
        return self

    def schedules(self, history: History) -> Sizes:
        given = {name: getattr(self, name) for name in Sizes._fields}
        fixed = {name: constant(history, name, value) for name, value in given.items() if value is not None}
        if "index_weight" in fixed:
            fixed["index_weight"] = Cycle(_if_in_biomass(history, fixed["index_weight"].values[:, :, None]))
        elif "stock_weight" in fixed:
            fixed["index_weight"] = Cycle(_in_step(history, fixed["stock_weight"].values, self.recent(history))[1])
        return Sizes.of(history, self.recent_mean)._replace(**fixed)


def _if_in_biomass(history: History, weight: np.ndarray) -> np.ndarray:
    return np.where(array(history, "index_in_biomass")[:, None] > 0, weight, 1.0)


def _in_step(history: History, stock_weight: np.ndarray, years: slice) -> tuple[np.ndarray, np.ndarray]:
    """The catch and index weights that keep their mean ratio at age, over `years`, to a new stock weight.

    An age whose historical stock weight is always zero has no ratio, and keeps its mean weight.
    """

    def scaled(weight: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        known = (old > 0).sum(axis=1, keepdims=True)
        ratio = (weight / np.where(old > 0, old, np.inf)).sum(axis=1, keepdims=True) / np.maximum(known, 1)
        return np.where(known > 0, ratio * new, weight.mean(axis=1, keepdims=True) + 0 * new)

    old, catch, index = (
        carried_over(array(history, f"{name}_weight"))[:, years] for name in ("stock", "catch", "index")
    )
    index = scaled(index, old[:, :, None], stock_weight[:, :, None])
    return scaled(catch, old, stock_weight), _if_in_biomass(history, index)


def _check_scale(from_lengths: np.ndarray, recent: np.ndarray) -> None:
    new, old = np.broadcast_arrays(from_lengths, recent)
    ratio = np.median(new[both] / old[both]) if (both := (new > 0) & (old > 0)).any() else 1.0
    if not 1 / 3 < ratio < 3:
        raise InputError(
            f"kind: the weights from lengths are about {ratio:.3g} times the recent stock weights. Check that the "
            "length-weight relation is in the units of the tables."
        )


class _FromLengths(Recent, BuiltInGrowth):
    ratio_years: int = Field(
        default=25,
        ge=1,
        description="Catch and index weights keep their mean ratio to stock weight over up to this many years.",
    )

    def _ages(self, history: History) -> np.ndarray:
        """At the time of year when lengths are measured."""
        return history["age"].values + (float(history["length_time"]) if "length_time" in history else 0.0)

    def _regions(self, history: History, years: slice) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray]]:
        """Each region's place in a message, and the cohort, age and length of each of its observations."""
        if any(name not in history for name in ("length", "length_weight_a", "length_weight_b")):
            raise InputError(
                'kind: this needs lengths at age and a length-weight relation. A stock gives them under "lengths".'
            )
        lengths, ages = array(history, "length")[years], self._ages(history)
        born = calendar_years(history)[years, None] - history["age"].values
        for at, region in enumerate(history["region"].values):
            seen = (lengths[:, at] > 0) & (ages > 0)
            yield f'kind: region "{region}"', born[seen], np.broadcast_to(ages, seen.shape)[seen], lengths[:, at][seen]

    def _weights(self, history: History, log_lengths: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Stock, catch and index weights, from each region's log lengths shaped (year, age)."""
        a, b = (array(history, f"length_weight_{name}")[:, None] for name in "ab")
        weight = (a * np.exp(b * np.stack(log_lengths, axis=1)) * self._shares(history)).sum(axis=1)[None]
        recent = self.recent_mean(history, array(history, "stock_weight")).values
        _check_scale(weight, recent)
        if self._ages(history)[0] == 0:  # the curve starts from nothing, so it cannot weigh the newborn
            weight = np.where(weight == 0, recent, weight)
        return weight, *_in_step(history, weight, slice(-self.ratio_years, None))

    def _shares(self, history: History) -> np.ndarray:
        """Each region's share of recent survey numbers at age. An age never seen takes the shares of all ages."""
        if history.sizes["region"] == 1:
            return np.ones((1, 1))
        if "length_numbers" not in history:
            raise InputError("kind: there are several regions, so survey numbers are needed to weight them.")
        numbers = np.nansum(array(history, "length_numbers")[self.recent(history)], axis=0)
        if not numbers.any():
            raise InputError("last: there are no survey numbers in these years to weight the regions.")
        numbers = np.where(numbers.any(axis=0), numbers, numbers.sum(axis=1, keepdims=True))
        return numbers / numbers.sum(axis=0)


class VonBertalanffyGrowth(_FromLengths):
    """Stock weights from L = L∞ · (1 − exp(−k · age)), fitted to the last years' lengths in each region.

    The regions' weights are averaged by their survey numbers at age in those years. Maturity is its mean over them.
    """

    kind: Literal["von_bertalanffy"] = "von_bertalanffy"

    def schedules(self, history: History) -> Sizes:
        log_lengths = []
        for place, _, age, length in self._regions(history, self.recent(history)):
            with located(place):
                log_lengths.append(log_length(self._ages(history)[None], *fit_curve(age, length)))
        stock, catch, index = map(Cycle, self._weights(history, log_lengths))
        return Sizes(stock, catch, self.recent_mean(history, array(history, "maturity")), index)


class CohortGrowth(_FromLengths, Replayed):
    """Cohorts born by the last historical year finish their own growth curves; later ones take replayed weights.

    Each cohort's log L∞ and log k follow AR(1) processes, fitted to all the historical lengths of each region. Regions
    are averaged by their survey numbers at age in the `last` years. Maturity is replayed.
    """

    kind: Literal["cohort"] = "cohort"

    def schedules(self, history: History) -> Sizes:
        replayed, years, ages = Sizes.of(history, self.replayed), calendar_years(history), history["age"].values
        oldest, newest = years[0] - ages[-1], years[-1]
        born = newest + np.arange(1, ages[-1] + 1)[:, None] - ages
        log_lengths = []
        for place, cohort, age, length in self._regions(history, slice(None)):
            with located(place):
                curves = fit_cohorts(cohort - oldest, age, length, newest - oldest + 1)[born.clip(max=newest) - oldest]
            log_lengths.append(
                np.where(born <= newest, log_length(self._ages(history), *curves.T.swapaxes(1, 2)), np.nan)
            )
        stock, catch, index = self._weights(history, log_lengths)
        openings = {"stock_weight": stock, "catch_weight": catch, "index_weight": index}
        return replayed._replace(
            **{name: replace(getattr(replayed, name), opening=openings[name]) for name in openings}
        )


@dataclass(frozen=True)
class _InStep(Schedule):
    """A weight that is a line in the stock weight. Its arrays are shaped (simulation, 1, ..., age)."""

    stock_weight: Schedule
    at_zero: np.ndarray
    at_one: np.ndarray

    def _at(self, stock_weight: np.ndarray, at_zero: np.ndarray, at_one: np.ndarray) -> np.ndarray:
        return at_zero + (at_one - at_zero) * (stock_weight[:, :, None] if at_one.ndim > 3 else stock_weight)

    @property
    def typical(self) -> np.ndarray:
        return self._at(self.stock_weight.typical[:, None], self.at_zero, self.at_one)[:, 0]

    def lay_out(self, streams: Streams) -> np.ndarray:
        ends = (rows(values, streams.simulations) for values in (self.at_zero, self.at_one))
        return self._at(self.stock_weight.lay_out(streams), *ends)


def own_sizes(part: Growth, history: History) -> Sizes:
    """The schedules that a user's growth gives, with the others filled in from the last years."""
    given, recent = own_schedules(part, history, "growth"), RecentGrowth()
    if "stock_weight" in given:
        shape, years = (1, 1, history.sizes["age"]), recent.recent(history)
        ends = zip(_in_step(history, np.zeros(shape), years), _in_step(history, np.ones(shape), years), strict=True)
        catch, index = (_InStep(given["stock_weight"], *pair) for pair in ends)
        given = {"catch_weight": catch, "index_weight": index, **given}
    return recent.schedules(history)._replace(**given)


AnyGrowth = Annotated[
    Growth, Kinds((RecentGrowth, FixedGrowth, ReplayedGrowth, ResampledGrowth, VonBertalanffyGrowth, CohortGrowth))
]
