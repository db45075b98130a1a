"""What every kind of stock, and every family of dynamics, provides.

A stock is a `[stocks]` table, read as given or fitted to data, that ends in a history. Its family's assumptions are the
keys of an `[operating_models]` table, and build the model that carries the history forward.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from mse.engine.implementation import ImplementationError
from mse.engine.scenario import OperatingModel
from mse.errors import InputError
from mse.history import FEWEST_INDEX_VALUES, History, until
from mse.language import Message, Text
from mse.parts import NonNegative, Part, Span
from mse.results.assumed import Assumed
from mse.results.imported import Imported

PROFILE_STEPS = np.linspace(-1, 1, 9)
"""Times log 2 for a value that is held, or four standard errors for one that is estimated."""


class Equilibrium(NamedTuple):
    """Where a stock settles at a constant F, on average. Each field is shaped (simulation, F)."""

    ssb: np.ndarray
    """Zero where the stock collapses."""
    catch: np.ndarray
    ssb_per_recruit: np.ndarray
    """NaN in a model without recruits."""
    catch_per_recruit: np.ndarray


class StockModel(OperatingModel):
    """An operating model from which reference points can be worked out."""

    max_f: float

    @abstractmethod
    def equilibrium(self, simulations: range, f: np.ndarray) -> Equilibrium:
        """The equilibrium at each `f`, shaped (simulation, F), with the timing and equations of the dynamics."""

    def generation_time(self, simulations: range) -> np.ndarray:
        """The mean age of spawners in the unfished equilibrium, weighted by their SSB. NaN without ages."""
        return np.full(len(simulations), np.nan)

    def warnings(self) -> list[Message]:
        """What a reader must know of this model. Whoever knows its name adds that to each as the value `model`."""
        return []


class Assumptions(Part):
    """The keys of an `[operating_models]` table that say how one family of stocks is carried forward."""

    changeable: ClassVar[tuple[str, ...]] = ()
    """The quantities, beside an index's q, that its model's `changed` can multiply."""

    def needs_peels(self) -> bool:
        """Whether the stock's fit must come with its retrospective peels."""
        return False

    def fleet_implementation(self) -> dict[str, ImplementationError]:
        """By fleet. It is no part of the model, so that reference points leave it out."""
        return {}

    @abstractmethod
    def build(self, history: History, max_f: float) -> StockModel:
        """Raises `InputError`, starting with the key at fault, if the history cannot support these assumptions."""


class Stock(Part):
    """The keys that every kind of stock has. None of them changes a fit."""

    assumptions: ClassVar[type[Assumptions]]
    """What an operating model of this stock may say."""

    label: Text | None = Field(default=None, description="The name shown in reports.")
    population: str = Field(
        default="", description="The real population that this stock stands for. A set never mixes populations."
    )
    synthetic: bool = Field(default=False, description="The data are made up, and every output says so.")
    agreed_tac: dict[int, NonNegative] = Field(
        default_factory=dict, description="TACs already set for the first projection years, by calendar year."
    )
    fbar_ages: Span | None = Field(
        default=None,
        description="Makes every F of this stock the mean over these ages: in rules, results, points and `max_f`.",
    )

    def assumptions_by_default(self) -> dict[str, Any]:
        """The tables that an operating model of this stock has by default, in place of its family's defaults."""
        return {}

    def found_keys(self) -> dict[str, Any]:
        """Those that it filled in from what lies beside its files. A copy of the experiment must state them."""
        return {}

    def imported(self) -> Imported | None:
        """If it is another program's assessment."""
        return None

    def assumed(self) -> Assumed | None:
        """If no data stand behind its history."""
        return None

    def unscaled_indices(self) -> list[str]:
        """Those whose unit is made up."""
        return []

    def reading(self) -> list[Message]:
        """What was read as what, and what was not used, for `mse new` and `mse check` to print."""
        return []

    def data_warnings(self) -> list[Message]:
        """What every run says of the data, beside any warnings that a fit keeps."""
        return []


class GivenStock(Stock):
    """A stock whose history needs no fitting."""

    @abstractmethod
    def history(self) -> History: ...

    def history_until(self, last_year: int) -> History:
        """The history cut short for a hindcast. A kind that estimates anything from the indices must do so afresh."""
        history = until(self.history(), last_year)
        return history.isel(index=history["observed_index"].count("observation_year").values >= FEWEST_INDEX_VALUES)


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
    def is_degenerate(self) -> bool:
        """Whether it would have converged, but that it follows one series exactly."""
        return bool(self.diagnostics.get("degenerate"))

    @property
    def has_peels(self) -> bool:
        """Whether it has been checked for a retrospective pattern."""
        return "peels" in self.arrays


_keeper: ContextVar[Callable[[Fit], None] | None] = ContextVar("keeper", default=None)


@contextmanager
def keeping_interim(keep: Callable[[Fit], None]) -> Iterator[None]:
    token = _keeper.set(keep)
    try:
        yield
    finally:
        _keeper.reset(token)


def offer_interim(fit: Callable[[], Fit]) -> None:
    """A kind of stock calls this before its costly diagnostics, so that an interruption does not lose the fit."""
    if keep := _keeper.get():
        keep(fit())


class FittedStock(Stock):
    """A stock whose history is estimated from data. Its fit is kept until its keys, files or method change."""

    method_version: ClassVar[int] = 1
    """Raise it in a kind of stock when the same data and keys would give another fit. Stored fits are then remade."""

    use_unconverged: bool = Field(default=False, description="Simulate from the fit even if it has not converged.")
    use_degenerate: bool = Field(
        default=False, description="Simulate from a fit whose only fault is that it follows one series exactly."
    )

    @abstractmethod
    def observations(self) -> xr.DataArray:
        """Read and check the data without fitting, and give the indices, shaped (observation_year, index)."""

    @abstractmethod
    def catches(self) -> xr.DataArray:
        """The reported catch of all fleets, in each `year` of the fit."""

    def ages(self) -> np.ndarray | None:
        """Those that its history will have."""
        return None

    @abstractmethod
    def until(self, last_year: int) -> tuple[Self, list[Message]]:
        """The same stock with no data or belief about any later year, and a note of each key that had to go."""

    @abstractmethod
    def fit(self, thorough: bool) -> Fit:
        """Fit the model. `thorough` adds the costly diagnostics (peels, restarts) and changes no estimate or draw."""

    def profile(self, parameter: str, values: np.ndarray | None) -> pd.DataFrame:
        """A row for each value at which it is held: `value, converged, last_ssb, nll`, and `nll_` of each component."""
        raise InputError('a likelihood profile needs kind = "state_space" or "delay_difference". Try factors instead.')

    def reviewed(self, fit: Fit) -> Fit:
        """A fit, perhaps stored by an earlier release, as today's checks judge it. No estimate changes."""
        return fit

    def is_fitted_to_data(self, fit: Fit) -> bool:
        """False if the files of a stored fit, though unchanged, were read otherwise when it was made."""
        return True

    def may_use(self, fit: Fit) -> bool:
        return fit.converged or self.use_unconverged or (fit.is_degenerate and self.use_degenerate)

    def fit_with_peels(self) -> Fit:
        """With the retrospective peels, and without whatever else is costly and can be left out."""
        return self.fit(thorough=True)

    def is_thorough(self, fit: Fit) -> bool:
        """Whether a fit that was made by `fit_with_peels` lacks nothing that a thorough one has."""
        return False

    @abstractmethod
    def history(self, fit: Fit) -> History:
        """The fit's draws, shuffled so that the first hundred are a fair sample. They do not depend on a run's seed."""


def fitted_keys(part: Part) -> dict[str, Any]:
    """The keys of a stock, or of a table within it, that can change its fit."""
    shared = FittedStock.model_fields if isinstance(part, FittedStock) else ()
    return {key: value for key, value in vars(part).items() if key not in shared}
