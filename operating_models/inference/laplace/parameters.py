"""A model's fixed and random effects, laid out in one vector on the scale on which they are estimated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit, logit


@dataclass(frozen=True)
class Scale:
    """How a parameter is transformed for estimation, and the limits of the search on that scale."""

    natural: Callable[[Any], Any]
    estimated: Callable[[Any], Any]
    limits: tuple[float, float] = (-np.inf, np.inf)
    saturates: bool = False
    """The likelihood may level off towards a limit, where the model is simpler but still sound."""
    waits: bool = False
    """It is best left alone until the rest of the model is near the data, as a measure of scatter is."""

    def times(self, unit: float) -> "Scale":
        """The same scale for a parameter that is estimated as a multiple of `unit`."""
        return replace(self, natural=lambda x: unit * self.natural(x), estimated=lambda at: self.estimated(at / unit))


def between(low: float, high: float) -> Scale:
    """low + (high − low) · invlogit(x)."""
    return Scale(
        lambda x: low + (high - low) * expit(x),
        lambda value: np.clip(logit((value - low) / (high - low)), -40.0, 40.0),
        limits=(-16.0, 16.0),
        saturates=True,
    )


REAL = Scale(np.asarray, np.asarray)
LOG = Scale(np.exp, np.log)
SD = Scale(np.exp, np.log, (np.log(1e-4), np.inf), saturates=True, waits=True)
PRECISION = Scale(np.exp, np.log, (-np.inf, 14.0), saturates=True, waits=True)
CORRELATION = Scale(np.tanh, np.arctanh, (-4.0, 4.0), saturates=True, waits=True)

ZERO = 0
"""The position of a constant zero, for a term that a model leaves out."""


@dataclass(frozen=True)
class Parameter:
    name: str
    start: float
    scale: Scale
    held: bool = False
    random: bool = False
    time: float = -np.inf
    """The first time step that it affects."""


class Parameters:
    """Each part of a model declares its parameters here, and keeps their positions in the vector."""

    def __init__(self) -> None:
        self.entries = [Parameter("zero", 0.0, REAL, held=True)]
        self.reach = 0.0
        """Random effects further apart in time than this never meet in one term of the likelihood."""

    def fixed(self, name: str, start: float, scale: Scale, held: bool = False, time: float = -np.inf) -> int:
        """Declare a fixed effect that starts at `start`, on its natural scale, and stays there if `held`."""
        self.entries.append(Parameter(name, float(scale.estimated(start)), scale, held=bool(held), time=time))
        return len(self.entries) - 1

    def random(self, name: str, start: np.ndarray, times: Sequence[float] | np.ndarray) -> np.ndarray:
        """Declare an array of random effects whose first axis runs over `times`."""
        first = len(self.entries)
        for place, value in np.ndenumerate(start):
            self.entries.append(Parameter(f"{name}{list(place)}", value, REAL, random=True, time=times[place[0]]))
        return np.arange(first, len(self.entries)).reshape(start.shape)

    def link(self, steps: float) -> None:
        """Declare that some term joins random effects so many time steps apart. `inf` makes their Hessian dense."""
        self.reach = max(self.reach, steps)

    @property
    def start(self) -> np.ndarray:
        return np.array([entry.start for entry in self.entries])

    @property
    def limits(self) -> np.ndarray:
        """Shaped (2, parameter)."""
        return np.array([entry.scale.limits for entry in self.entries]).T

    def free(self, until: float = np.inf) -> np.ndarray:
        """The positions of the fixed effects that data up to a time step can estimate."""
        return np.flatnonzero([not (entry.held or entry.random) and entry.time <= until for entry in self.entries])

    def band(self) -> tuple[np.ndarray, int]:
        """The positions of the random effects in order of time, and how many consecutive ones can meet in a term."""
        positions = np.flatnonzero([entry.random for entry in self.entries])
        times = np.array([self.entries[position].time for position in positions], dtype=float)
        order = times.argsort(kind="stable")
        ends = np.searchsorted(times[order], times[order] + self.reach, side="right")
        return positions[order], int((ends - np.arange(len(ends))).max(initial=0))
