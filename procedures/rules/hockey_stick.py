"""Rules that set F from an estimate of the stock's size, such as a shortcut assessment."""

from abc import abstractmethod
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data
from mse.parts import NonNegative, Positive, Share
from procedures.rule import rolled_over_if
from procedures.rules.index_rule import MeanIndexRule


class FRule(MeanIndexRule):
    """Advises F or, given an index of exploitable biomass B, TAC = B · F / (F + M) · (1 − exp(−F − M))."""

    window: int = Field(
        default=1, ge=1, le=100, description="The years averaged. A missed year is left out of the mean."
    )
    f_target: NonNegative = Field(description="The F for a healthy stock.")
    biomass: str | None = Field(
        default=None,
        description="An index of exploitable biomass, in the TAC's units. With it, F is turned into a TAC.",
    )
    natural_mortality: NonNegative = Field(default=0.0, description="The M assumed in turning F into a TAC.")

    @model_validator(mode="after")
    def _mortality_is_used(self) -> Self:
        if self.natural_mortality and self.biomass is None:
            raise ValueError('"natural_mortality" only serves to turn F into a TAC. Give "biomass" too, or remove it.')
        return self

    @abstractmethod
    def fishing_mortality(self, index: Numbers) -> tuple[Numbers, Numbers]:
        """The F at a value of the index, and its branch."""

    @property
    def advises_f(self) -> bool:  # type: ignore[override]
        return self.biomass is None

    def indices(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((self.index, self.biomass or self.index)))

    def _harvest_rate(self, f: Numbers) -> Numbers:
        z = f + self.natural_mortality
        xp = namespace(z)
        z = xp.maximum(z, 1e-12)
        return -f / z * xp.expm1(-z)

    def curve(self, index: Numbers) -> Numbers | None:
        return index * self._harvest_rate(self.fishing_mortality(index)[0]) if self.biomass == self.index else None

    def decide(self, indicator: Numbers, data: Data) -> Advice:
        f, branch = self.fishing_mortality(indicator)
        if self.biomass is None:
            return Advice(f, is_f=True, branch=branch)
        biomass = data.recent_mean(self.biomass, self.window)
        xp = namespace(biomass)
        missing = xp.isnan(biomass)
        tac = xp.where(missing, 0.0, biomass) * self._harvest_rate(f)
        return rolled_over_if(missing, Advice(tac, branch=branch), data)


class IcesHockeyStick(FRule):
    """The ICES MSY advice rule: F = f_target · min(1, I / trigger), and zero below `limit` if that is given."""

    kind: Literal["ices_hockey_stick"] = "ices_hockey_stick"
    trigger: Positive = Field(description="MSY Btrigger, in the index's units.")
    limit: NonNegative = Field(default=0.0, description="Blim, in the index's units: the fishery is closed below it.")
    below_limit: Literal["closed", "fixed", "at_least"] = Field(
        default="closed",
        description="Or F is `share_below_limit` of the target (ICES's rule B), or at least that (rule C).",
    )
    share_below_limit: Share = Field(default=0.25, description="Of `f_target`.")

    branches: ClassVar[tuple[str, ...]] = (
        "rules.closed",
        "rules.below_trigger",
        "rules.above_trigger",
        "rules.below_limit",
    )

    @model_validator(mode="after")
    def _limit_below_trigger(self) -> Self:
        if self.limit > self.trigger:
            raise ValueError(f"limit ({self.limit:g}) must not be above trigger ({self.trigger:g}).")
        if self.below_limit != "closed" and not self.limit:
            raise ValueError("below_limit needs a limit.")
        if self.below_limit == "closed" and self.share_below_limit != 0.25:
            raise ValueError('share_below_limit needs below_limit = "fixed" or "at_least".')
        return self

    def fishing_mortality(self, index: Numbers) -> tuple[Numbers, Numbers]:
        xp = namespace(index, self.trigger)
        share, least = xp.minimum(1.0, index / self.trigger), self.share_below_limit
        low = {"closed": 0.0, "fixed": least, "at_least": xp.maximum(least, share)}[self.below_limit]
        branch = (index >= self.limit) * 1 + (index >= self.trigger) * 1
        return self.f_target * xp.where(index < self.limit, low, share), branch + 3 * (branch == 0) * (
            self.below_limit != "closed"
        )

    def control_points(self) -> tuple[float, ...]:
        return (self.limit, self.trigger) if self.limit else (self.trigger,)


class DfoHockeyStick(FRule):
    """The provisional rule of DFO's precautionary approach (2009): F runs in a line from `f_low` at the lower control
    point to `f_target` at the upper one, and is flat beyond them."""

    kind: Literal["dfo_hockey_stick"] = "dfo_hockey_stick"
    lower: Positive = Field(description="The lower control point, usually the LRP, in the index's units.")
    upper: Positive = Field(description="The upper control point, usually the USR, in the index's units.")
    f_low: NonNegative = Field(default=0.0, description="The F below the lower control point, for bycatch say.")

    branches: ClassVar[tuple[str, ...]] = ("branches.below_lower", "branches.between", "branches.above_upper")

    @model_validator(mode="after")
    def _points_in_order(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError(f"lower ({self.lower:g}) must be below upper ({self.upper:g}).")
        if self.f_low > self.f_target:
            raise ValueError(f"f_low ({self.f_low:g}) must not be above f_target ({self.f_target:g}).")
        return self

    def fishing_mortality(self, index: Numbers) -> tuple[Numbers, Numbers]:
        share = namespace(index, self.lower).clip((index - self.lower) / (self.upper - self.lower), 0.0, 1.0)
        return (1 - share) * self.f_low + share * self.f_target, (index >= self.lower) * 1 + (index > self.upper) * 1

    def control_points(self) -> tuple[float, ...]:
        return self.lower, self.upper
