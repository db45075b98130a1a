"""What every family of stock models provides: projection assumptions, and a model with an equilibrium."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from mse.engine.scenario import OperatingModel
from mse.history import History
from mse.parts import Part


class Equilibrium(NamedTuple):
    """Where a stock settles at a constant F with no chance in it. Each field is shaped (simulation, F)."""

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


class Assumptions(Part):
    """The keys of an `[operating_models]` table that say how one family of stocks is carried forward."""

    @abstractmethod
    def build(self, history: History, max_f: float) -> StockModel:
        """Raises `InputError`, starting with the key at fault, if the history cannot support these assumptions."""
