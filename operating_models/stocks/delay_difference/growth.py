"""Growth, given as a Ford-Walford line or worked out from a growth curve."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mse import limits
from mse.equations.length import walford_line
from mse.parts import NonNegative, Part, Positive


class FordWalford(Part):
    """Weight at one age as a straight line on weight a year before: weight[a] = alpha + rho · weight[a − 1]."""

    kind: Literal["ford_walford"] = "ford_walford"
    alpha: NonNegative = Field(description="The intercept, in the unit of the mean weights.")
    rho: float = Field(ge=0, le=1, description="The slope.")
    recruit_weight: Positive = Field(description="The weight of a fish at the age of recruitment.")

    def line(self, recruitment_age: int) -> tuple[float, float, float]:
        return self.alpha, self.rho, self.recruit_weight


class VonBertalanffy(Part):
    """A growth curve, from which the Ford-Walford line is found by least squares.

    weight[age] = a · (l_infinity · (1 − exp(−k · (age − t0))))^b
    """

    kind: Literal["von_bertalanffy"] = "von_bertalanffy"
    l_infinity: Positive = Field(description="The asymptotic length.")
    k: Positive = Field(description="The growth coefficient, per year.")
    t0: float = Field(default=0.0, description="The age at zero length.")
    a: Positive = Field(description="The length-weight coefficient. It sets the unit of weight.")
    b: Positive = Field(le=5, description="The length-weight exponent.")
    oldest_age: int = Field(
        default=30, le=limits.AGES, description="The line is fitted from the age of recruitment to this."
    )

    def line(self, recruitment_age: int) -> tuple[float, float, float]:
        """The intercept, the slope and the weight at recruitment."""
        if self.t0 >= recruitment_age:
            raise ValueError(f"growth: t0 ({self.t0:g}) must be below recruitment_age ({recruitment_age}).")
        if self.oldest_age < recruitment_age + 2:
            raise ValueError(f"growth: oldest_age must be at least two above recruitment_age ({recruitment_age}).")
        ages = np.arange(recruitment_age, self.oldest_age + 1)
        weight = self.a * (self.l_infinity * (1 - np.exp(-self.k * (ages - self.t0)))) ** self.b
        alpha, rho, first = walford_line(weight)
        if rho > 1:
            raise ValueError(
                f"growth: the Ford-Walford slope is {rho:.3f}, above 1, so weight would grow without limit. "
                "Check k, or raise oldest_age."
            )
        return alpha, rho, first


Growth = Annotated[FordWalford | VonBertalanffy, Field(discriminator="kind")]
