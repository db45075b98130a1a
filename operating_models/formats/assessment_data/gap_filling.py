"""The repairs that every format needs, each of which leaves a note."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.language import Message, Seriousness
from mse.tables.cells import spans

CATCH_CV, INDEX_CV = 0.1, 0.3
CATCH_SAMPLE_SIZE, INDEX_SAMPLE_SIZE = 100.0, 50.0
UNKNOWN_CATCH_CV = 1.0


def interpolated(values: np.ndarray) -> np.ndarray:
    """A series with its NaNs filled along straight lines, and level beyond its ends."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else values


def positive(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, np.nan)


def mean_weight(numbers: np.ndarray, weights: np.ndarray, axis: int) -> np.ndarray:
    """The mean by numbers of the weights that are known; their plain mean where no fish were counted."""
    known = ~np.isnan(weights)
    counted = np.where(known, np.nan_to_num(numbers), 0.0)
    shares = np.where(counted.sum(axis, keepdims=True) > 0, counted, known)
    return (shares * np.nan_to_num(weights)).sum(axis) / positive(shares.sum(axis))


def joined_catch(
    landed: pd.DataFrame,
    discarded: pd.DataFrame,
    weights: Sequence[pd.DataFrame | None],
    name: str,
    notes: list[Message],
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Numbers and mean weights by year and age. A year without discards takes their ratios from the nearest years."""
    landed = landed.reindex(columns=landed.columns.union(discarded.columns))
    discarded = discarded.reindex_like(landed)
    if (missing := discarded.isna().all(axis=1) & landed.notna().any(axis=1)).any():
        ratio = (discarded / landed.where(landed > 0)).interpolate(limit_direction="both")
        discarded = discarded.where(~missing, ratio * landed, axis=0)
        notes.append(
            Message("reading.part_filled", {"name": f"{name} (discards)", "years": spans(landed.index[missing])})
        )
    notes.append(Message("assessment_data.discards_joined", {}, "note"))
    numbers = landed.add(discarded, fill_value=0).where(landed.notna().any(axis=1), axis=0)
    landed_weight, discarded_weight = weights
    if landed_weight is None:
        return numbers, None
    both = [
        one.reindex_like(landed)
        for one in (landed_weight, landed_weight if discarded_weight is None else discarded_weight)
    ]
    return numbers, pd.DataFrame(
        mean_weight(np.stack([landed, discarded]), positive(np.stack(both)), 0), landed.index, landed.columns
    )


class Mender:
    """Turns a source's values on one grid of years and ages into sound ones, and keeps the notes."""

    def __init__(self, years: np.ndarray, ages: np.ndarray) -> None:
        self.years, self.ages = years, ages
        self.notes: list[Message] = []

    def note(self, key: str, seriousness: Seriousness = "note", **values: Any) -> None:
        if (message := Message(f"assessment_data.{key}", values, seriousness)) not in self.notes:
            self.notes.append(message)

    def note_years(self, key: str, where: np.ndarray, **values: Any) -> None:
        if where.any():
            self.note(key, years=spans(self.years[where]), **values)

    def filled(self, values: np.ndarray, name: str) -> np.ndarray:
        """Fill NaNs from the same age in other years or, for an age that has no value at all, from other ages."""
        gaps = np.isnan(values)
        if gaps.all():
            raise InputError(f"{name} has no usable value in {spans(self.years)}.")
        if (partly := gaps & ~gaps.all(axis=0)).any():
            ages = spans(self.ages[partly.any(axis=0)])
            self.note_years("filled_from_years", partly.any(axis=1), name=name, count=int(partly.sum()), ages=ages)
        if gaps.all(axis=0).any():
            self.note("filled_from_ages", name=name, ages=spans(self.ages[gaps.all(axis=0)]))
        return np.apply_along_axis(interpolated, 1, np.apply_along_axis(interpolated, 0, values))

    def weights(self, values: np.ndarray, name: str) -> np.ndarray:
        """No fish weighs nothing, so a weight of zero or less is a missing one."""
        return self.filled(positive(values), name)

    def cv(self, cv: np.ndarray, total: np.ndarray, default: float, name: str) -> dict[str, Any]:
        """The fields `cv` and `cv_stated` of a series."""
        stated = (cv > 0) & (total > 0)
        usual = float(np.median(cv[stated])) if stated.any() else default
        if stated.any():
            self.note_years("cv_filled", (total > 0) & ~stated, name=name, cv=usual)
        else:
            self.note("no_cv", name=name, cv=default)
        return {"cv": np.where(stated, cv, usual), "cv_stated": bool(stated.any())}

    def catch(self, total: np.ndarray, cv: np.ndarray, name: str) -> dict[str, Any]:
        """The fields `total`, `cv` and `cv_stated` of a fleet. An unknown catch is a guess with a wide error."""
        if not (total > 0).any():
            raise InputError(f'"{name}" has no catch in any year.')
        unknown = np.isnan(total)
        self.note_years("catch_unknown", unknown, name=name, cv=UNKNOWN_CATCH_CV, seriousness="warning")
        fished = np.cumsum(total > 0)
        between = (fished > 0) & (fished < fished[-1])
        self.note_years("catch_zero", (total == 0) & ~between, name=name)
        self.note_years("catch_zero_between", (total == 0) & between, name=name, seriousness="warning")
        fields = self.cv(cv, total, CATCH_CV, name)
        return fields | {"total": interpolated(total), "cv": np.where(unknown, UNKNOWN_CATCH_CV, fields["cv"])}

    def composition(
        self, at_age: np.ndarray, covered: np.ndarray, sample_size: np.ndarray, default: float, name: str
    ) -> dict[str, Any]:
        """The fields `composition`, `sample_size`, `sample_size_stated` and `covered`. NaN sizes are unstated."""
        counts = np.where(covered & (at_age > 0), at_age, 0.0)
        classes = (counts > 0).sum(axis=1)
        if covered.any(axis=0).sum() > 1:
            self.note_years("one_age", classes == 1, name=name)
        self.note_years("no_sample", (classes > 1) & (sample_size <= 0), name=name)
        used = (classes > 1) & ~(sample_size <= 0)
        stated = used & (sample_size > 0)
        usual = float(np.median(sample_size[stated])) if stated.any() else default
        if stated.any():
            self.note_years("sample_size_filled", used & ~stated, name=name, size=usual)
        elif used.any():
            self.note("no_sample_size", name=name, size=default)
        return {
            "composition": counts / np.where(used, counts.sum(axis=1), np.nan)[:, None],
            "sample_size": np.where(stated, sample_size, usual * used),
            "sample_size_stated": bool(stated.any() or not used.any()),
            "covered": covered,
        }


def distinct_names(names: list[str]) -> list[str]:
    """The names, with a number after any that repeats an earlier one."""
    distinct: list[str] = []
    for name in names:
        candidates = (name, *(f"{name} {copy}" for copy in range(2, len(names) + 2)))
        distinct.append(next(candidate for candidate in candidates if candidate not in distinct))
    return distinct


def storable_names(names: list[str]) -> list[str]:
    """Distinct names that netCDF allows: a hyphen for a slash, and a space for anything that cannot be printed."""
    printable = ("".join(letter if letter.isprintable() else " " for letter in name) for name in names)
    return distinct_names([name.replace("/", "-") for name in printable])
