"""Stock-recruit curves, in NumPy or JAX, and the recruitment at which each one settles."""

from collections.abc import Callable
from typing import NamedTuple, Self

import equinox as eqx
import numpy as np

from mse.arrays import Numbers, namespace


def hockey_stick(ssb: Numbers, plateau: Numbers, breakpoint: Numbers) -> Numbers:
    """R = plateau · min(1, SSB / breakpoint)."""
    return plateau * namespace(ssb, breakpoint).minimum(1.0, ssb / breakpoint)


def beverton_holt(ssb: Numbers, alpha: Numbers, beta: Numbers) -> Numbers:
    """R = α · SSB / (1 + β · SSB)."""
    return alpha * ssb / (1 + beta * ssb)


def ricker(ssb: Numbers, alpha: Numbers, beta: Numbers) -> Numbers:
    """R = α · SSB · exp(−β · SSB)."""
    return alpha * ssb * namespace(ssb, beta).exp(-beta * ssb)


def depensation(ssb: Numbers, threshold: Numbers) -> Numbers:
    """The factor on any curve: SSB / threshold below the threshold, and 1 above it. A threshold of zero is none."""
    xp, below = namespace(ssb, threshold), ssb < threshold
    return xp.where(below, ssb / xp.where(below, threshold, 1.0), 1.0)


def beverton_holt_from_steepness(r0: Numbers, steepness: Numbers, ssb0: Numbers) -> tuple[Numbers, Numbers]:
    """The α and β at which the unfished SSB gives R0, and a fifth of it gives steepness · R0."""
    return 4 * steepness * r0 / (ssb0 * (1 - steepness)), (5 * steepness - 1) / (ssb0 * (1 - steepness))


def ricker_from_steepness(r0: Numbers, steepness: Numbers, ssb0: Numbers) -> tuple[Numbers, Numbers]:
    """The α and β at which the unfished SSB gives R0, and a fifth of it gives steepness · R0."""
    decline = 1.25 * namespace(steepness).log(5 * steepness)
    return r0 / ssb0 * namespace(decline).exp(decline), decline / ssb0


def hockey_stick_equilibrium(ssb_per_recruit: Numbers, plateau: Numbers, breakpoint: Numbers) -> Numbers:
    return namespace(ssb_per_recruit).where(plateau * ssb_per_recruit >= breakpoint, plateau, 0.0)


def beverton_holt_equilibrium(ssb_per_recruit: Numbers, alpha: Numbers, beta: Numbers) -> Numbers:
    return namespace(ssb_per_recruit).maximum(alpha * ssb_per_recruit - 1, 0.0) / (beta * ssb_per_recruit)


def ricker_equilibrium(ssb_per_recruit: Numbers, alpha: Numbers, beta: Numbers) -> Numbers:
    xp = namespace(ssb_per_recruit)
    return xp.log(xp.maximum(alpha * ssb_per_recruit, 1.0)) / (beta * ssb_per_recruit)


def _level(ssb: Numbers, level: Numbers, _: Numbers) -> Numbers:
    return level + 0 * ssb


class Curve(NamedTuple):
    recruits: Callable[[Numbers, Numbers, Numbers], Numbers]
    equilibrium: Callable[[Numbers, Numbers, Numbers], Numbers]


CURVES = {
    "hockey_stick": Curve(hockey_stick, hockey_stick_equilibrium),
    "beverton_holt": Curve(beverton_holt, beverton_holt_equilibrium),
    "ricker": Curve(ricker, ricker_equilibrium),
    "none": Curve(_level, _level),
}


class StockRecruit(eqx.Module):
    """Any of the `CURVES`. Which one is a number, not structure, so that all of them share one compiled loop."""

    position: Numbers
    scale: Numbers
    """The plateau, or α."""
    bend: Numbers
    """The breakpoint, or β."""

    @classmethod
    def named(cls, name: str, scale: np.ndarray, bend: np.ndarray) -> Self:
        return cls(np.array([list(CURVES).index(name)]), scale, bend)

    def __call__(self, ssb: Numbers) -> Numbers:
        return self._chosen([curve.recruits(ssb, self.scale, self.bend) for curve in CURVES.values()])

    def equilibrium(self, ssb_per_recruit: Numbers) -> Numbers:
        """The recruitment that replaces itself; zero if none does."""
        ssb_per_recruit = namespace(ssb_per_recruit).maximum(ssb_per_recruit, 1e-100)
        return self._chosen([curve.equilibrium(ssb_per_recruit, self.scale, self.bend) for curve in CURVES.values()])

    def _chosen(self, values: list[Numbers]) -> Numbers:
        chosen = values[0]
        for position, value in enumerate(values[1:], 1):
            chosen = namespace(value).where(self.position == position, value, chosen)
        return chosen
