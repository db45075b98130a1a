"""A fitted assessment as plain data: one sex, one season and one area, with a plus group."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mse.arrays import Numbers
from mse.language import Message, Seriousness

AtAge: TypeAlias = Numbers
"""Broadcasts to (draw, year, age)."""
DRAWS = 500
"""The most that are taken from a file, or made from its covariance."""


@dataclass(frozen=True)
class FleetOutput:
    name: str
    f: AtAge
    """Of all the fish that it kills."""
    landed_weight: AtAge
    landed_share: AtAge = 1.0
    """Of the fish that it kills."""
    discarded_weight: AtAge | None = None
    discard_mortality: AtAge = 1.0


@dataclass(frozen=True)
class IndexOutput:
    name: str
    observed: Mapping[int, float]
    selectivity: AtAge
    time: float
    weight: AtAge | None
    """None for an index in numbers."""
    predicted: Mapping[int, float] | None = None
    """By the program, from which q follows. Without them, q is the geometric mean of observed over available."""
    at_age: np.ndarray | None = None
    """Its observed numbers, by year from the first, and age."""


class Curve(NamedTuple):
    """As in `mse.equations.stock_recruit`, with a value for each draw or one for all."""

    name: str
    scale: Numbers
    bend: Numbers


class Deviations(NamedTuple):
    """Draws about the estimates, on the log scale and with a first axis of draws."""

    numbers: np.ndarray
    """By year and age. A further year is that of `next_numbers`."""
    f: list[np.ndarray] | None = None
    """For each fleet."""


@dataclass(frozen=True)
class Uncertainty:
    """All that a file says of it. The first of these that is there is used."""

    deviations: Deviations | None = None
    next_numbers: np.ndarray | None = None
    """By draw and age."""
    next_factors: np.ndarray | None = None
    """By draw, on the survivors of all ages."""
    next_ssb_sd: float | None = None
    """On the log scale, like the next two."""
    cohort_sd: np.ndarray | None = None
    """By age in the year after the last."""
    last_ssb_sd: float | None = None


@dataclass(frozen=True)
class AssessmentOutput:
    program: str
    years: np.ndarray
    ages: np.ndarray
    numbers: np.ndarray
    """At 1 January. With a first axis of draws, where the file holds several whole histories."""
    natural_mortality: AtAge
    fleets: list[FleetOutput]
    stock_weight: AtAge
    spawning_output: AtAge
    """Of a fish that is alive at `spawning_time`."""
    spawning_time: Numbers = 0.0
    own_ssb: np.ndarray | None = None
    """The program's, by year and perhaps by draw, like `own_catch`. NaN where it has none."""
    own_catch: np.ndarray | None = None
    catch_is_reported: bool = False
    """`own_catch` is the data, which a fit need not follow."""
    next_numbers: np.ndarray | None = None
    """At 1 January after the last year; NaN where the program only assumes them."""
    indices: list[IndexOutput] = field(default_factory=list)
    catch_at_age: np.ndarray | None = None
    """As it was observed."""
    fbar_ages: tuple[int, int] | None = None
    curve: Curve | None = None
    parameters: dict[str, Numbers] = field(default_factory=dict)
    """Further variables of an age-structured history."""
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    points: dict[str, float] = field(default_factory=dict)
    """The program's reference points, under its own labels."""
    unconverged: str = ""
    """The evidence, in the program's own terms."""
    notes: list[Message] = field(default_factory=list)


def note(key: str, seriousness: Seriousness = "note", **values: Any) -> Message:
    return Message(f"importing.{key}", values, seriousness)


def ratio(numerator: Numbers, denominator: Numbers, otherwise: Numbers = 0.0) -> np.ndarray:
    """`otherwise` where the denominator is not above zero."""
    known = np.asarray(denominator) > 0
    return np.where(known, numerator / np.where(known, denominator, 1.0), otherwise)


def by_year(years: Numbers, values: Numbers) -> dict[int, float]:
    """Those above zero."""
    return {int(year): float(value) for year, value in zip(years, values, strict=False) if value > 0}


def judged_gradient(gradient: float, notes: list[Message]) -> str:
    """For programs that say no more of their convergence. Gives the evidence if it is against."""
    if 0.01 < abs(gradient) <= 0.1:
        notes.append(note("gradient", "warning", gradient=gradient))
    return "" if abs(gradient) <= 0.1 else f"the largest gradient is {gradient:g}"
