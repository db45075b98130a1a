"""What a catch-at-age assessment is fitted to, whichever format it came in.

Every array is NumPy, by `year` or by (`year`, `age`), on the one grid of `AssessmentData.years` and `.ages`. A missing
observation is NaN. Biology and weights are never missing: the readers mend them, and say so in `notes`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from mse.language import Message

Units: TypeAlias = Literal["biomass", "numbers"]
Measure: TypeAlias = Literal["numbers", "total_biomass", "spawning_biomass", "fishable_biomass"]
SelectivityKind: TypeAlias = Literal["age_specific", "logistic", "double_logistic"]


@dataclass(frozen=True, eq=False)
class SelectivityBlock:
    """A selectivity curve as a file sets it up. Blocks are shared between series by being the same object."""

    kind: SelectivityKind
    start: np.ndarray
    """One value an age; or (a50, k); or (a50, k) rising and then (a50, k) falling. Ages count from 1 here."""
    fixed: np.ndarray
    """Which of those values are not estimated."""


def flat_selectivity(years: int, ages: int) -> tuple[SelectivityBlock, ...]:
    return (SelectivityBlock("age_specific", np.ones(ages), np.ones(ages, dtype=bool)),) * years


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """What fleets and indices share: a total and an age composition for each year."""

    name: str
    total: np.ndarray
    """(year,) Positive, or NaN. A fleet's is zero in a year when it did not fish."""
    cv: np.ndarray
    """(year,) Positive in every year."""
    composition: np.ndarray
    """(year, age) Proportions that sum to 1, and are zero outside `covered`. A year without any is all NaN."""
    sample_size: np.ndarray
    """(year,) Zero where there is no composition."""
    covered: np.ndarray
    """(year, age) True at the ages that the year's total and composition include.

    Predictions are multiplied by this before they are summed or turned into proportions. It is false outside a survey's
    range of ages, and at an age that was missed in one year. Every year covers at least one age.
    """
    weight: np.ndarray
    """(year, age) The weight of a fish, for a total or a composition in biomass."""
    units: Units = "biomass"
    """Of the total."""
    composition_units: Units = "numbers"
    cv_stated: bool = True
    """False if the data hold no CVs, so that `cv` is only a reader's default."""
    sample_size_stated: bool = True
    """Likewise for `sample_size`."""
    selectivity: tuple[SelectivityBlock, ...] = ()
    """The file's curve for each year (see `blocks`), or nothing if the format has none."""

    @property
    def blocks(self) -> tuple[tuple[SelectivityBlock, ...], np.ndarray]:
        """The distinct selectivity blocks in order of first use, and each year's position among them."""
        distinct = tuple(dict.fromkeys(self.selectivity))
        return distinct, np.array([distinct.index(block) for block in self.selectivity], dtype=int)

    @property
    def numbers(self) -> np.ndarray:
        """(year, age) The total, shared out by the composition. NaN where it was not observed."""
        shares = self.composition / (self.weight if self.composition_units == "biomass" else 1.0)
        whole = (shares * (self.weight if self.units == "biomass" else 1.0)).sum(axis=1)
        return np.where(self.covered, shares * (self.total / whole)[:, None], np.nan)

    @property
    def has_composition(self) -> bool:
        return bool((self.sample_size > 0).any())

    @property
    def usual_ages(self) -> np.ndarray:
        """(age,) True at the ages covered in any year."""
        return np.asarray(self.covered.any(axis=0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Fleet(Series):
    """Removals: landings and dead discards together, with the total in biomass."""

    f_guess: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Index(Series):
    """A survey or other index of abundance."""

    timing: float
    """The share of the year gone when it is taken."""
    q_guess: float | None = None
    measure: Measure | None = None
    """What a series without ages follows, where that is more than its `units` say."""
    later: tuple[tuple[int, float], ...] = ()
    """(year, total) after the last year of catch. These are not fitted, but a procedure may see them."""
    next_at_age: np.ndarray | None = None
    """(age,) Its numbers in the year after the last catch, which SAM fits."""


@dataclass(frozen=True, eq=False, kw_only=True)
class AssessmentData:
    years: np.ndarray
    """Consecutive calendar years."""
    ages: np.ndarray
    """Consecutive true ages, the last a plus group. An ASAP3 file does not store the first."""
    natural_mortality: np.ndarray
    maturity: np.ndarray
    stock_weight: np.ndarray
    """At 1 January, for total biomass."""
    spawning_weight: np.ndarray
    """For SSB."""
    spawning_time: float
    """The share of the year's mortality that comes before spawning."""
    fleets: tuple[Fleet, ...]
    indices: tuple[Index, ...]
    """Only those in use, each with at least one total."""
    numbers_guess: np.ndarray | None = None
    """(age,) For the first year."""
    mean_f_ages: tuple[int, int] | None = None
    """The true ages over which the assessment reports mean F."""
    last_year: int | None = None
    """The year after which the source's data were left out, if any were. A covariate must end there too."""
    notes: tuple[Message, ...] = ()
    """Everything in the source that was not used, or was mended."""
    places: Mapping[str, str] = field(default_factory=dict)
    """The file or sheet of each table of biology, and of `total NAME` and `ages NAME`, where there are several."""
    next_biology: Mapping[str, np.ndarray] = field(default_factory=dict)
    """By such a file or sheet, its row for the year after the last catch."""

    @property
    def catch(self) -> np.ndarray:
        """(year,) All fleets together."""
        return np.sum([fleet.total for fleet in self.fleets], axis=0)

    def observed_indices(self) -> xr.DataArray:
        """The totals as a procedure sees them, shaped (observation_year, index).

        A total that lacks some of its usual ages is not comparable with the others, and is NaN here.
        """
        last = max([int(self.years[-1]), *(year for index in self.indices for year, _ in index.later)])
        years = np.arange(self.years[0], last + 1)
        values = np.full((len(years), len(self.indices)), np.nan)
        for column, index in zip(values.T, self.indices, strict=True):
            column[: len(self.years)] = np.where((index.covered == index.usual_ages).all(axis=1), index.total, np.nan)
            for year, total in index.later:
                column[year - years[0]] = total
        return xr.DataArray(values, {"observation_year": years, "index": [index.name for index in self.indices]})
