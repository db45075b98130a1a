"""What the rules that read one index have in common: an indicator, and a roll-over when it cannot be worked out."""

from abc import abstractmethod
from typing import Any, ClassVar

from pydantic import Field

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data
from procedures.rule import Rule, rolled_over_if


class IndexRule(Rule):
    """Advice from one number, the indicator. If the data do not give it, the last TAC is rolled over."""

    index: str = Field(description="The index that the rule reads.")

    indicator_name: ClassVar[str] = "indicators.mean"

    @abstractmethod
    def indicator(self, data: Data) -> Numbers:
        """NaN if there are too few values."""

    @abstractmethod
    def decide(self, indicator: Numbers, data: Data) -> Advice:
        """The advice at a known value of the indicator."""

    def advise(self, state: Any, data: Data) -> tuple[Advice, Any]:
        indicator = self.indicator(data)
        xp = namespace(indicator)
        missing = xp.isnan(indicator)
        advice = self.decide(xp.where(missing, 0.0, indicator), data)  # a NaN here would reach the derivatives
        return rolled_over_if(missing, advice, data), state


class MeanIndexRule(IndexRule):
    """A rule whose indicator is the recent mean of its index."""

    window: int = Field(
        default=3, ge=1, le=100, description="The years averaged. A missed year is left out of the mean."
    )

    def indicator(self, data: Data) -> Numbers:
        return data.recent_mean(self.index, self.window)
