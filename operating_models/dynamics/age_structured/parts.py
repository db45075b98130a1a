"""The contracts of an age-structured stock's parts. Users' classes and the built-in kinds both derive from these.

Each method is written for one simulation. A part's annotated attributes are its keys.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from mse.engine.context import Context
from mse.parts import Part


class Recruitment(Part):
    """Recruits = recruits(SSB of their parents) · the year's multiplier.

    class Ricker(Recruitment):
        alpha: float
        beta: float

        def recruits(self, ssb):
            return self.alpha * ssb * np.exp(-self.beta * ssb)

        def multipliers(self, context):
            return np.exp(context.random.normal(-0.125, 0.5))
    """

    @abstractmethod
    def recruits(self, ssb: Any, **fitted: Any) -> Any:
        """The stock-recruit curve at one SSB, with whatever `fit` gave as further arguments, by name.

        It is compiled, so it cannot branch on the SSB with `if`: use `np.where`.
        """

    def multipliers(self, context: Context) -> ArrayLike:
        """The process error: a factor on the curve in each of `context.years`. By default there is none."""
        return 1.0

    def typical(self, context: Context) -> ArrayLike:
        """The multipliers' long-run mean, for equilibria. It is estimated if a class writes only `multipliers`."""
        return 1.0

    def fit(self, context: Context) -> Mapping[str, ArrayLike]:
        """The curve's parameters that come from this simulation's history, by name. By default there are none."""
        return {}


class _ByAge(Part):
    @abstractmethod
    def at_age(self, context: Context) -> Any:
        """One number, one for each of `context.ages`, or an array shaped (year, age) or (year, 1)."""

    def typical(self, context: Context) -> Any:
        """The values at age that equilibria use. A part must define this if `at_age` gives years, or is random."""
        return self.at_age(context)


class NaturalMortality(_ByAge):
    """M at age in the projection.

    class Lorenzen(NaturalMortality):
        def at_age(self, context):
            return 0.3 * context.history["stock_weight"][-1] ** -0.288
    """


class Selectivity(_ByAge):
    """One fleet's selectivity at age in the projection. Each year's curve is rescaled to a maximum of 1.

    class Dome(Selectivity):
        peak: float

        def at_age(self, context):
            return np.exp(-((context.ages - self.peak) ** 2) / 8)
    """


class Growth(_ByAge):
    """Weights and maturity at age in the projection, as a dict of any of `stock_weight`, `catch_weight` and `maturity`.

    Catch and index weights that are not given keep their recent ratio to stock weight. The rest keep their recent mean.

    class Stunted(Growth):
        def at_age(self, context):
            return {"stock_weight": 0.8 * context.history["stock_weight"][-1]}
    """
