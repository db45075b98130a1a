"""Long projections at constant F, through the ordinary loop, and what the stock does in their later years."""

from collections.abc import Iterable, Iterator
from enum import IntEnum

import numpy as np

from mse.engine.blocks import BLOCK, at_constant_f, blocks_of
from mse.engine.streams import Streams
from operating_models.contracts import StockModel

SIMULATIONS = 200
"""The fewest projections behind a point, unless the experiment says otherwise, and all that a whole grid is given
when only a few of its values of F are needed."""
MOST_SIMULATIONS = 20_000

YEARS = 50
SETTLED = slice(25, None)
GRID_SIZE = 21
FEW = 4
"""Values of F that are projected together when the whole grid is not needed."""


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


def futures(seed: int, simulations: range) -> Streams:
    """Not those on which procedures are judged: no run can have a seed this large."""
    return Streams(seed + 2**63, simulations, YEARS)


class LongRun:
    """Years 26 to 50 at each F of a grid. An F is projected only when it is asked for, and only as often.

    Projections take the first `draws` draws of the history in turn. An F goes by its place on the grid.
    """

    def __init__(self, model: StockModel, f: np.ndarray, seed: int, draws: int) -> None:
        self.model, self.f, self.seed, self.draws = model, f, seed, draws
        self._ssb: list[list[np.ndarray]] = [[] for _ in f]
        self._mean_ssb: list[list[np.ndarray]] = [[] for _ in f]
        self._natural_mortality: list[list[np.ndarray]] = [[] for _ in f]

    def made(self, place: int) -> int:
        """How many projections there are at an F."""
        return sum(map(len, self._ssb[place]))

    def ssb(self, places: Iterable[int], count: int) -> np.ndarray:
        """Shaped (projection, F, year)."""
        return self._first(self._ssb, list(places), count)

    def mean_ssb(self, places: Iterable[int], count: int) -> np.ndarray:
        """The mean over the years, shaped (projection, F)."""
        return self._first(self._mean_ssb, list(places), count)

    def natural_mortality(self, count: int) -> np.ndarray:
        """The mean over the years, shaped (projection, F, age). It has a meaning only where M responds to the stock."""
        return self._first(self._natural_mortality, list(range(GRID_SIZE)), count)

    def _first(self, blocks: list[list[np.ndarray]], places: list[int], count: int) -> np.ndarray:
        self.project(places, count)
        return np.stack([np.concatenate(blocks[place])[:count] for place in places], axis=1)

    def project(self, places: Iterable[int], count: int) -> None:
        """Bring the projections at some values of F up to `count`."""
        made = {place: self.made(place) for place in places}
        for start in sorted({start for start in made.values() if start < count}):
            wanted = [place for place in made if made[place] == start]
            width = GRID_SIZE if len(wanted) > 2 * FEW else FEW
            for at in range(0, len(wanted), width):
                self._add(wanted[at : at + width], width, range(start, count))

    def _add(self, places: list[int], width: int, projections: range) -> None:
        """Blocks and values of F are padded, so that each width is compiled once."""
        for block in self._simulations(projections):
            streams = futures(self.seed, range(block.start, block.start + BLOCK))
            truth = at_constant_f(self.model, np.resize(self.f[places], width), streams)
            for row, place in enumerate(places):
                self._ssb[place].append(truth.ssb[row, : len(block), SETTLED].copy())
                self._mean_ssb[place].append(self._ssb[place][-1].mean(axis=1))
                self._natural_mortality[place].append(truth.natural_mortality[row, : len(block), SETTLED].mean(axis=1))

    def _simulations(self, projections: range) -> Iterator[range]:
        """The numbers of the simulations that start from the draws in use, in blocks."""
        numbers = np.array(projections)
        numbers = numbers // self.draws * self.model.history.sizes["simulation"] + numbers % self.draws
        for unbroken in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1):
            yield from blocks_of(range(int(unbroken[0]), int(unbroken[-1]) + 1))

    def around(self, f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The place on the grid below each F, and the share of the way from there to the next."""
        position = np.interp(np.nan_to_num(f), self.f, np.arange(GRID_SIZE))
        below = np.minimum(position.astype(int), GRID_SIZE - 2)
        return below, position - below

    def at(self, f: np.ndarray, values: np.ndarray) -> np.ndarray:
        """`values`, shaped (draw, F, ...), interpolated to each draw's own `f`, shaped (draw, any)."""
        below, share = self.around(f)
        share = share.reshape(*f.shape, *[1] * (values.ndim - 2))
        draw = np.arange(len(f))[:, None]
        return (1 - share) * values[draw, below] + share * values[draw, below + 1]
