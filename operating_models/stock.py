"""Where a stock's history comes from: a `[stocks]` table that is either read as given or fitted to data."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd
import xarray as xr
from pydantic import Field

from mse.history import History
from mse.language import Message, Text
from mse.parts import NonNegative, Part
from operating_models.model import Assumptions


class Stock(Part):
    """The keys that every kind of stock has. None of them changes a fit."""

    assumptions: ClassVar[type[Assumptions]]
    """What an operating model of this stock may say."""

    label: Text | None = Field(None, description="The name shown in reports.")
    population: str = Field(
        "", description="The real population that this stock stands for. A set never mixes populations."
    )
    synthetic: bool = Field(False, description="The data are made up, and every output says so.")
    agreed_tac: dict[int, NonNegative] = Field(
        default_factory=dict, description="TACs already set for the first projection years, by calendar year."
    )


class GivenStock(Stock):
    """A stock whose history needs no fitting."""

    @abstractmethod
    def history(self) -> History: ...


@dataclass(frozen=True)
class Fit:
    """All that is kept of a fit."""

    estimates: pd.DataFrame
    """Columns `quantity, year, estimate, lower, upper`: 95 % limits, and no year for a parameter."""
    diagnostics: dict[str, float | int | bool | str]
    """Always includes `converged`."""
    arrays: xr.DataTree
    """Whatever the history and the diagnostics page are built from, in a form that netCDF can hold."""
    warnings: list[Message] = field(default_factory=list)
    """Shown wherever the fit's numbers appear."""

    @property
    def converged(self) -> bool:
        return bool(self.diagnostics["converged"])

    @property
    def has_peels(self) -> bool:
        """Whether it has been checked for a retrospective pattern."""
        return "peels" in self.arrays


class FittedStock(Stock):
    """A stock whose history is estimated from data. Its fit is kept until its keys, files or method change."""

    method_version: ClassVar[int] = 1
    """Raise it in a kind of stock when the same data and keys would give another fit. Stored fits are then remade."""

    use_unconverged: bool = Field(False, description="Simulate from the fit even if it has not converged.")

    @abstractmethod
    def observations(self) -> xr.DataArray:
        """Read and check the data without fitting, and give the indices, shaped (observation_year, index)."""

    @abstractmethod
    def fit(self, thorough: bool) -> Fit:
        """Fit the model. `thorough` adds the costly diagnostics (peels, restarts) and changes no estimate or draw."""

    @abstractmethod
    def history(self, fit: Fit) -> History:
        """The fit's draws, shuffled so that the first hundred are a fair sample. They do not depend on a run's seed."""


def fitted_keys(part: Part) -> dict[str, Any]:
    """The keys of a stock, or of a table within it, that can change its fit."""
    shared = FittedStock.model_fields if isinstance(part, FittedStock) else ()
    return {key: value for key, value in vars(part).items() if key not in shared}
