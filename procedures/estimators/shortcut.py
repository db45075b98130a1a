"""A stand-in for an assessment: the true numbers and F at age with errors, through the same forecast."""

from typing import Any, ClassVar, Literal

import jax.numpy as jnp
from pydantic import Field

from mse.arrays import Numbers
from mse.contracts import Data, Need, ShortcutErrors
from mse.history import BIOLOGY
from mse.parts import Correlation, NonNegative, Positive
from procedures.estimators.estimator import Assessed, Estimator
from procedures.estimators.forecast import Forecast, StockAtAge


class Shortcut(Estimator):
    """Errors on the log scale. The report of a run with a full assessment gives the values that it measured."""

    kind: Literal["shortcut"] = "shortcut"
    sd: NonNegative = Field(le=3, description="Of the estimate of the latest SSB, which all ages share.")
    bias: Positive = Field(default=1.0, description="The median of that estimate over the truth.")
    autocorrelation: Correlation = Field(default=0.0, description="Between one year's error and the next.")
    recruitment_sd: NonNegative = Field(default=0.0, le=3, description="Of the latest recruits, if it is above `sd`.")
    f_bias: Positive = Field(default=1.0, description="The median estimate of F over the truth.")
    f_sd: NonNegative = Field(default=0.0, le=3, description="Of the estimate of F, if it is above `sd`.")

    is_costly: ClassVar[bool] = False
    _is_laid_out: ClassVar[bool] = True

    @property
    def errors(self) -> ShortcutErrors:
        return ShortcutErrors(*(getattr(self, key) for key in ShortcutErrors._fields))

    @property
    def needs(self) -> tuple[Need, ...]:
        return "biology", self.errors

    def assess(self, memory: Any, data: Data, forecast: Forecast, due: Numbers) -> tuple[Assessed, Any]:
        """As in a real assessment, the latest year has no catch yet, so its F is that of the year before."""
        seen = data.further["shortcut"]
        numbers, f = jnp.split(seen.values, 2, axis=1)
        biology = {name: data.further[name].values for name in BIOLOGY if name in data.further}
        f = jnp.maximum(f.at[-1].set(f[-2]), 1e-12)
        return Assessed(forecast(StockAtAge(numbers, f, biology, seen.lag, 1), data), jnp.array(False)), memory
