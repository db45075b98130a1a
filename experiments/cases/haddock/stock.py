"""The `[stocks]` table of the bundled case."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Literal

from pydantic import Field

from experiments.cases.haddock.reconstruction import Parameters, reconstruct
from mse.history import History
from operating_models.contracts import GivenStock
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions

PARAMETERS_FILE = Path(__file__).with_name("parameters.toml")


def calibrated_parameters() -> Parameters:
    return tomllib.loads(PARAMETERS_FILE.read_text("utf-8"))


@cache
def _histories() -> dict[int, History]:
    return reconstruct(calibrated_parameters())


class HaddockReconstruction(GivenStock):
    """A synthetic stand-in for a fitted model of 4X5Y haddock, 1970 to 2022. Reconstruction, not for advice."""

    assumptions = AgeAssumptions

    kind: Literal["haddock_reconstruction"] = "haddock_reconstruction"
    model: Literal[1, 2, 3] = Field(description="Which of the three models of DFO Research Document 2025/064.")
    synthetic: Literal[True] = Field(default=True, description="Always true, so that every output says so.")

    def history(self) -> History:
        return _histories()[self.model].copy(deep=True)
