"""The metric of stock growth, whose standard follows stock status."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.metrics.estimates import ROUNDING
from mse.metrics.metric import ShareMetric
from mse.metrics.outcome import Outcome
from mse.parts import Part, Share


class StandardByStatus(Part):
    """The lowest probability of growth that passes, by the stock's status. Three zeros mean no standard."""

    critical: Share = Field(default=0.95, description="Below the limit reference point.")
    falling: Share = Field(default=0.75, description="Below the upper reference point, and falling.")
    otherwise: Share = Field(default=0.5, description="In every other case.")


class Growth(ShareMetric):
    """The probability of no preventable decline: SSB ends above that of the last historical year, or would not have
    even with no catch and keeps most of what no catch would have left. Unless `at_least` or `at_most` is given, the
    standard follows stock status."""

    kind: Literal["growth"] = "growth"
    after: int = Field(default=5, ge=1, description="The projection year whose SSB is compared.")
    unfished_share: Share = Field(
        default=0.8,
        description="Where the stock would not grow even unfished, the share of the unfished SSB that it must keep.",
    )
    by_status: StandardByStatus = Field(default_factory=StandardByStatus, description="The standards.")

    @model_validator(mode="after")
    def _has_no_window(self) -> Self:
        if self.years:
            raise ValueError('growth compares one year with the last historical one. Give "after" instead of "years".')
        return self

    @property
    def follows_status(self) -> bool:
        """Whether it has a standard that depends on the stock's status."""
        return self.at_least is None and self.at_most is None and any(vars(self.by_status).values())

    def unpreventable(self, outcome: Outcome) -> np.ndarray:
        """The simulations in which the stock does not grow even unfished."""
        return outcome.unfished_ssb[:, self.after - 1] <= outcome.last_ssb

    def per_simulation(self, outcome: Outcome) -> np.ndarray:
        ssb = outcome["ssb"][..., self.after - 1]
        keeps_enough = ssb >= (self.unfished_share - ROUNDING) * outcome.unfished_ssb[:, self.after - 1]
        return ((ssb > outcome.last_ssb) | (self.unpreventable(outcome) & keeps_enough)).astype(float)

    def standard_for(self, zone: str | None, falling: bool) -> float:
        if zone == "critical":
            return self.by_status.critical
        return self.by_status.falling if zone == "cautious" and falling else self.by_status.otherwise
