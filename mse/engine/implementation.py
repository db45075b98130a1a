"""How advice becomes the catch that the fleet sets out to take."""

import numpy as np
from pydantic import Field

from mse.engine.streams import Streams
from mse.parts import NonNegative, Part, Positive


class Implementation(Part):
    """Intended catch = TAC · bias · exp(sd · ε − sd² / 2), so that `bias` is the mean ratio. An advised F likewise."""

    bias: Positive = Field(default=1.0, description="The mean of catch over TAC: 1.1 is an overrun of 10 %.")
    sd: NonNegative = Field(default=0.0, le=5, description="The yearly noise, on the log scale.")

    def lay_out(self, streams: Streams) -> np.ndarray:
        """The factor on the advice, shaped (simulation, year)."""
        if not self.sd:
            return np.full((len(streams.simulations), streams.years), self.bias)
        return self.bias * np.exp(self.sd * streams.normal("implementation") - self.sd**2 / 2)
