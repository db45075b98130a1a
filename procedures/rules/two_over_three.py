"""The ICES rule for stocks with only a survey trend: category 3, method 3.2 of ICES CM 2012/ACOM:68."""

from typing import ClassVar, Literal

from pydantic import Field

from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data
from mse.parts import Share
from procedures.rules.index_rule import IndexRule


class TwoOverThree(IndexRule):
    """The last TAC times a ratio: the mean of an index's last two years over the mean of the three before them.
    The ratio is kept within 1 ± cap. A missed year is left out of its mean."""

    kind: Literal["two_over_three"] = "two_over_three"
    recent: int = Field(default=2, ge=1, le=50, description="The years in the recent mean.")
    earlier: int = Field(default=3, ge=1, le=50, description="The years in the mean before that.")
    cap: Share = Field(default=0.2, description="The uncertainty cap: the most that the ratio may differ from 1.")

    branches: ClassVar[tuple[str, ...]] = ("rules.capped_fall", "rules.within_cap", "rules.capped_rise")
    indicator_name: ClassVar[str] = "indicators.ratio"

    @property
    def window(self) -> int:
        return self.recent + self.earlier

    def indicator(self, data: Data) -> Numbers:
        before = data._replace(index={self.index: data.index[self.index][: -self.recent]})
        recent, earlier = data.recent_mean(self.index, self.recent), before.recent_mean(self.index, self.earlier)
        xp = namespace(recent)
        known = (earlier > 0) & ~xp.isnan(recent)
        return xp.where(known, xp.where(known, recent, 0.0) / xp.where(known, earlier, 1.0), xp.nan)

    def decide(self, indicator: Numbers, data: Data) -> Advice:
        ratio = namespace(indicator, self.cap).clip(indicator, 1 - self.cap, 1 + self.cap)
        branch = (indicator >= 1 - self.cap) * 1 + (indicator > 1 + self.cap) * 1
        return Advice(data.last_tac_or_catch() * ratio, branch=branch)
