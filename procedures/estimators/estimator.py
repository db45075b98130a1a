"""What every estimator provides: the stock's size in the year of the advice, and the catch that any F would take."""

from abc import abstractmethod
from typing import Any, ClassVar

import equinox as eqx

from mse.arrays import Numbers
from mse.contracts import Data, Need
from mse.parts import Part
from procedures.estimators.forecast import Forecast, Outlook

SIZES = ("ssb", "biomass")
"""The names under which a rule reads the estimates, as if they were indices."""


class Assessed(eqx.Module):
    outlook: Outlook
    failed: Numbers


class Estimator(Part):
    is_costly: ClassVar[bool] = True
    has_ages: ClassVar[bool] = True

    @property
    def needs(self) -> tuple[Need, ...]:
        return ()

    def indices(self) -> tuple[str, ...]:
        """Those whose totals it reads."""
        return ()

    def check(self, data: Data) -> None:
        """Raises `InputError`, starting with the key at fault, if these data could not support it."""

    def init(self, data: Data) -> Any:
        return ()

    @abstractmethod
    def assess(self, memory: Any, data: Data, forecast: Forecast, due: Numbers) -> tuple[Assessed, Any]:
        """In JAX. What it gives is not used unless advice is `due`."""
