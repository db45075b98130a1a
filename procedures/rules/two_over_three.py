"""The ICES rule for stocks with only a survey trend: category 3, method 3.2 of ICES CM 2012/ACOM:68."""

from math import inf
from typing import ClassVar, Literal

from pydantic import Field

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data
from mse.parts import Share
from procedures.rules.index_rule import IndexRule
from procedures.series import AppliedTo, last_amount, recent_over_earlier


class TwoOverThree(IndexRule):
    """The last TAC times a ratio: the mean of an index's last two years over the mean of the three before them.
    The ratio is kept within 1 ± cap. A missed year is left out of its mean."""

    kind: Literal["two_over_three"] = "two_over_three"
    recent: int = Field(default=2, ge=1, le=50, description="The years in the recent mean.")
    earlier: int = Field(default=3, ge=1, le=50, description="The years in the mean before that.")
    cap: Share = Field(default=0.2, description="The uncertainty cap: the most that the ratio may differ from 1.")
    capped: bool = Field(default=True, description="Whether the cap holds.")
    applied_to: AppliedTo = Field(default="tac", description="What is multiplied: the last TAC, or the last catch.")

    branches: ClassVar[tuple[str, ...]] = ("rules.capped_fall", "rules.within_cap", "rules.capped_rise")
    indicator_name: ClassVar[str] = "indicators.ratio"

    @property
    def window(self) -> int:
        return self.recent + self.earlier

    def indicator(self, data: Data) -> Numbers:
        return recent_over_earlier(data.index[self.index], self.recent, self.earlier)

    def decide(self, indicator: Numbers, data: Data) -> Advice:
        cap = self.cap if self.capped else inf
        ratio = namespace(indicator, cap).clip(indicator, 1 - cap, 1 + cap)
        branch = (indicator >= 1 - cap) * 1 + (indicator > 1 + cap) * 1
        return Advice(last_amount(data, self.applied_to) * ratio, branch=branch)
