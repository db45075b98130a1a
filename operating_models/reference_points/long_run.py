"""Long projections at constant F, through the ordinary loop, and what the stock does in their later years."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from mse.engine.blocks import BLOCK, at_constant_f
from mse.engine.streams import Streams
from operating_models.contracts import StockModel

SIMULATIONS = 200
"""A point that has one value for a whole model is read from this many simulations, however many a run has."""

YEARS = 50
SETTLED = slice(25, None)
GRID_SIZE = 21


class Grid(IntEnum):
    """F from 0 to 0.1, from 0 to 1, or from 1 to the cap. All have one length, so they share one compiled loop."""

    FINE, USUAL, HIGH = range(3)

    def f(self, max_f: float) -> np.ndarray:
        low, high = [(0.0, 0.1), (0.0, 1.0), (1.0, max_f)][self]
        return np.linspace(min(low, max_f), min(high, max_f), GRID_SIZE)

    @staticmethod
    def holding(f: np.ndarray | float) -> np.ndarray:
        """The finest grid that each F lies on."""
        return np.select([np.less(f, 0.1), np.less_equal(f, 1.0)], [Grid.FINE, Grid.USUAL], Grid.HIGH)


@dataclass(frozen=True)
class LongRun:
    """Means over years 26 to 50 at each F of a grid."""

    f: np.ndarray
    ssb: np.ndarray
    """(draw, F), averaged over the simulations that share the draw."""
    natural_mortality: np.ndarray
    """(draw, F, age) likewise. It has a meaning only where M responds to the stock."""
    yearly_ssb: np.ndarray
    """(F, simulation, year) for the first `SIMULATIONS`."""

    def probability_above(self, limit: np.ndarray) -> np.ndarray:
        """P(SSB > limit) at each F, given the limit in each draw."""
        return (self.yearly_ssb > np.resize(limit, SIMULATIONS)[:, None]).mean(axis=(1, 2))

    def at(self, f: np.ndarray, values: np.ndarray) -> np.ndarray:
        """`values`, shaped (draw, F, ...), interpolated to each draw's own `f`, shaped (draw, any)."""
        position = np.interp(np.nan_to_num(f), self.f, np.arange(GRID_SIZE))
        below = np.minimum(position.astype(int), GRID_SIZE - 2)
        share = (position - below).reshape(*f.shape, *[1] * (values.ndim - 2))
        draw = np.arange(len(f))[:, None]
        return (1 - share) * values[draw, below] + share * values[draw, below + 1]


def futures(seed: int, simulations: range) -> Streams:
    """Not those on which procedures are judged: no run can have a seed this large."""
    return Streams(seed + 2**63, simulations, YEARS)


def long_run(model: StockModel, f: np.ndarray, seed: int, draws: int) -> LongRun:
    """Project every draw at each F."""
    simulations = max(draws, SIMULATIONS)
    ssb, m, yearly = [], [], []
    for start in range(0, simulations, BLOCK):
        truth = at_constant_f(model, f, futures(seed, range(start, start + BLOCK)))
        ssb.append(truth.ssb[:, :, SETTLED].mean(axis=2))
        m.append(truth.natural_mortality[:, :, SETTLED].mean(axis=2))
        if start < SIMULATIONS:
            yearly.append(truth.ssb[:, :, SETTLED])
    mean_ssb, mean_m = (_by_draw(blocks, simulations, draws) for blocks in (ssb, m))
    return LongRun(f, mean_ssb, mean_m, np.concatenate(yearly, axis=1)[:, :SIMULATIONS])


def _by_draw(blocks: list[np.ndarray], simulations: int, draws: int) -> np.ndarray:
    values = np.concatenate(blocks, axis=1).swapaxes(0, 1)[:simulations]
    return np.stack([values[draw::draws].mean(axis=0) for draw in range(draws)])
