"""What is done to a rule's advice, in order: the interval, the limit on change, the bounds.

Each is always in the chain, with neutral numbers if it is not wanted, so that all variants of a rule run as one batch.
"""

from typing import Annotated, Literal, Self

import equinox as eqx
import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data, FleetControls
from mse.parts import NonNegative, Part, Positive, Share
from procedures.estimators.forecast import Forecast
from procedures.estimators.production import Production
from procedures.estimators.sam import Sam
from procedures.estimators.shortcut import Shortcut

AnyEstimator = Annotated[Sam | Shortcut | Production, Field(discriminator="kind")]

LIMITS = ("limits.none", "limits.interval", "limits.max_change", "limits.min_tac", "limits.max_tac", "limits.lifted")
"""What `Advice.limit` counts through, as message keys."""


LIMITS_ON_CHANGE = ("max_change", "max_increase", "max_decrease")
_COUNTS = {"removals": (1.0, 0.0), "landings": (0.0, 0.0), "catch": (1.0, 1.0)}


class LiftBelow(Part):
    """The level of an index below which the limits on change do not bind. They do bind if it was not observed."""

    index: str = Field(description="The name of the index.")
    value: Positive = Field(description="In the index's units.")
    window: int = Field(default=1, ge=1, le=100, description="The index is averaged over so many latest years.")

    def holds(self, data: Data) -> Numbers:
        return data.recent_mean(self.index, self.window) < self.value


class Banking(Part):
    """ICES's test of banking and borrowing: a share of the TAC is banked in one year, and borrowed in the next."""

    share: Share = Field(default=0.1, description="Of the year's TAC. The first year banks.")
    stop_below: LiftBelow | Literal["trigger"] | None = Field(
        default=None, description="No new transfer is made below this level. Old ones are still settled."
    )

    def transfer(self, tac: Numbers, carried: Numbers, age: Numbers, stops: Numbers) -> tuple[Numbers, Numbers]:
        """What is added to this year's TAC, and what will be added to the next."""
        xp = namespace(tac, age, self.share)
        banked = xp.where(stops, 0.0, self.share * tac * (1 - 2 * (age % 2)))
        return carried - banked, banked


class Modifiers(Part):
    """The keys that any procedure may have beside those of its rule."""

    data_lag: int = Field(default=1, ge=1, le=20, description="Advice for year y sees data up to year y − data_lag.")
    interval: int = Field(default=1, ge=1, description="New advice every so many years; it is held in between.")
    max_change: NonNegative | None = Field(
        default=None,
        description="The largest change from the last TAC, as a share. It does not bind after a TAC of zero.",
    )
    max_increase: NonNegative | None = Field(default=None, description="Takes the place of `max_change` for a rise.")
    max_decrease: Share | None = Field(default=None, description="Takes the place of `max_change` for a fall.")
    lift_limits_below: LiftBelow | Literal["trigger"] | None = Field(
        default=None,
        description="Lifts the limits on a rise and on a fall while an index is low, or below the rule's trigger.",
    )
    banking: Banking | None = Field(default=None, description="Moves quota between years. The rule never sees it.")
    estimator: AnyEstimator | None = Field(
        default=None, description="Assesses the stock. The rule reads its `ssb` or `biomass`, and an F becomes a TAC."
    )
    forecast: Forecast | None = Field(
        default=None, description="From an estimator with ages to the year of the advice."
    )
    previous_tac: NonNegative | None = Field(
        default=None,
        description="The TAC of the last historical year. Without it, the first year's change is not limited.",
    )
    min_tac: NonNegative | None = Field(default=None, description="The lowest TAC.")
    max_tac: NonNegative | None = Field(default=None, description="The highest TAC.")
    allocation: dict[str, Share] | None = Field(
        default=None, description="Each fleet's share of the TAC. They sum to 1. Default: the fleets' recent shares."
    )
    quota_on: Literal["removals", "landings", "catch"] | None = Field(
        default=None,
        description="What a TAC counts: landings and dead discards (the default), landings, or those and all discards.",
    )
    effort: dict[str, NonNegative] | None = Field(
        default=None, description="Takes a fleet out of the quota, to fish at this multiple of its last effort."
    )
    selectivity: dict[str, list[NonNegative]] | None = Field(default=None, description="By fleet, a new one at age.")
    retention: dict[str, list[Share]] | None = Field(default=None, description="By fleet, a new one at age.")
    size_limit: dict[str, NonNegative] | None = Field(
        default=None, description="By fleet, the length below which fish are released. It replaces the retention."
    )

    @model_validator(mode="after")
    def _fleets_are_told_one_thing(self) -> Self:
        if self.allocation is not None and abs((total := sum(self.allocation.values())) - 1) > 1e-6:
            raise ValueError(f"the shares in allocation sum to {total:.7g}, and must sum to 1.")
        shared = {name for name, share in (self.allocation or {}).items() if share}
        if both := shared & (self.effort or {}).keys():
            raise ValueError(f'effort takes "{min(both)}" out of the quota, so it can have no share in allocation.')
        if both := (self.retention or {}).keys() & (self.size_limit or {}).keys():
            raise ValueError(f'"{min(both)}" has both a retention and a size_limit, which would replace it. Keep one.')
        if empty := [name for name, curve in (self.selectivity or {}).items() if not any(curve)]:
            raise ValueError(f'the selectivity of "{empty[0]}" selects no age.')
        return self

    @property
    def controls(self) -> FleetControls | None:
        """None if it says nothing to fleets."""
        by_fleet = [
            {name: np.array(value, float) for name, value in (getattr(self, key) or {}).items()}
            for key in FleetControls._fields[1:]
        ]
        counts = _COUNTS[self.quota_on or "removals"]
        return FleetControls(np.array(counts), *by_fleet) if any(by_fleet) or counts != _COUNTS["removals"] else None

    @model_validator(mode="after")
    def _bounds_in_order(self) -> Self:
        if self.min_tac is not None and self.max_tac is not None and self.min_tac > self.max_tac:
            raise ValueError(f"min_tac ({self.min_tac:g}) is above max_tac ({self.max_tac:g}).")
        return self

    @model_validator(mode="after")
    def _every_limit_acts(self) -> Self:
        if len(self.limits_on_change) == len(LIMITS_ON_CHANGE):
            raise ValueError("max_increase and max_decrease leave max_change nothing to limit. Remove it.")
        if self.lift_limits_below and not self.limits_on_change:
            raise ValueError("lift_limits_below has no limit to lift. Give max_change, max_increase or max_decrease.")
        return self

    @model_validator(mode="after")
    def _forecast_has_ages(self) -> Self:
        if self.forecast and not (self.estimator and self.estimator.has_ages):
            raise ValueError('a forecast needs an estimator with ages, such as estimator = { kind = "sam" }.')
        if self.estimator and self.estimator.has_ages and (self.effort or self.quota_on not in (None, "removals")):
            raise ValueError("the forecast is of all removals, so its TAC cannot go with quota_on or effort.")
        return self

    @property
    def levels(self) -> list[LiftBelow | Literal["trigger"]]:
        """Those below which a modifier acts otherwise."""
        return [one for one in (self.lift_limits_below, self.banking and self.banking.stop_below) if one]

    @property
    def limits_on_change(self) -> dict[str, float]:
        """Those that are set, by key."""
        return {key: share for key in LIMITS_ON_CHANGE if (share := getattr(self, key)) is not None}


def _changed(advice: Advice, applies: Numbers, amount: Numbers, limit: str) -> Advice:
    xp = namespace(applies, amount, advice.amount)
    return advice._replace(
        amount=xp.where(applies, amount, advice.amount), limit=xp.where(applies, LIMITS.index(limit), advice.limit)
    )


def _kept_within(advice: Advice, lowest: Numbers, highest: Numbers, limits: tuple[str, str]) -> Advice:
    """A NaN bound does not bind. Advice that is NaN, infinite or negative passes through, to stop the run."""
    xp = namespace(advice.amount, advice.is_f, lowest)
    usable = xp.logical_not(advice.is_f) & (advice.amount >= 0) & xp.isfinite(advice.amount)
    advice = _changed(advice, usable & (advice.amount < lowest), lowest, limits[0])
    return _changed(advice, usable & (advice.amount > highest), highest, limits[1])


class Interval(eqx.Module):
    """New advice in the first year and every `years` after it."""

    years: Numbers

    def due(self, age: Numbers) -> Numbers:
        """Whether the rule is run when `age` years have passed since the first advice."""
        return age % self.years == 0

    def __call__(self, advice: Advice, held: Advice, age: Numbers) -> Advice:
        due = self.due(age)
        xp = namespace(due, advice.amount)
        held = held._replace(limit=LIMITS.index("limits.interval"), fallback=False)
        return Advice(*(xp.where(due, new, old) for new, old in zip(advice, held, strict=True)))


class MaxChange(eqx.Module):
    """A TAC within some shares of the last one, unless that was zero, which would trap it there."""

    increase: Numbers
    decrease: Numbers
    lift_below: LiftBelow | None = None

    def __call__(self, advice: Advice, data: Data) -> Advice:
        xp, binds = namespace(data.last_tac, self.increase), data.last_tac > 0
        if lift := self.lift_below:
            lifted = lift.holds(data)
            advice, binds = _changed(advice, lifted, advice.amount, "limits.lifted"), binds & xp.logical_not(lifted)

        def bound(share: Numbers, sign: float) -> Numbers:
            known = binds & xp.isfinite(share)
            last = xp.where(known, data.last_tac, 0.0)
            return xp.where(known, last * (1 + sign * xp.where(known, share, 0.0)), sign * xp.inf)

        limits = ("limits.max_change", "limits.max_change")
        return _kept_within(advice, bound(self.decrease, -1), bound(self.increase, 1), limits)


class Bounds(eqx.Module):
    """A TAC between `lowest` and `highest`."""

    lowest: Numbers
    highest: Numbers

    def __call__(self, advice: Advice) -> Advice:
        return _kept_within(advice, self.lowest, self.highest, ("limits.min_tac", "limits.max_tac"))
