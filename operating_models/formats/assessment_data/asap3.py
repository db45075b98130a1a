"""Data files of ASAP3 (Legault and Restrepo; NOAA Fisheries Toolbox), which WHAM reads too."""

from pathlib import Path

import numpy as np

from mse.errors import InputError, located
from mse.tables import read_text
from mse.tables.cells import spans
from operating_models.formats.assessment_data.asap3_layout import Asap3File
from operating_models.formats.assessment_data.data import AssessmentData, Fleet, Index, Units
from operating_models.formats.assessment_data.gap_filling import (
    CATCH_SAMPLE_SIZE,
    INDEX_CV,
    INDEX_SAMPLE_SIZE,
    Mender,
    mean_weight,
    positive,
)
from operating_models.formats.assessment_data.number_stream import NumberStream


def read_asap3(path: Path, first_age: int = 1, last_year: int | None = None) -> AssessmentData:
    file = Asap3File(NumberStream(read_text(path), str(path)))
    if last_year is not None:
        file.end_at(last_year)
    mender = Mender(file.years, first_age + np.arange(file.ages))
    with located(str(path)):
        return _assemble(file, mender)


def _assemble(file: Asap3File, mender: Mender) -> AssessmentData:
    fleets = tuple(_fleet(file, mender, at) for at in range(file.fleets) if _fishes(file, mender, at))
    if not fleets:
        raise InputError("no fleet has a catch in any year.")
    stock_weight = _weight(file, mender, file.weight_pointers[-1])
    in_use = [at for at in range(file.indices) if _is_observed(file, mender, at)]
    indices = tuple(_index(file, mender, at, stock_weight) for at in in_use)
    if file.maturity_is_fecundity:
        mender.note("fecundity")
        spawning_weight = np.ones_like(stock_weight)
    else:
        spawning_weight = _weight(file, mender, file.weight_pointers[-2])
    if not file.names_fit:
        mender.note("names_unused")
    mender.note("asap_settings")
    young, old = file.mean_f_ages
    return AssessmentData(
        years=mender.years,
        ages=mender.ages,
        natural_mortality=file.natural_mortality,
        maturity=file.maturity,
        stock_weight=stock_weight,
        spawning_weight=spawning_weight,
        spawning_time=file.spawning_time,
        fleets=fleets,
        indices=indices,
        numbers_guess=file.numbers_guess if (file.numbers_guess > 0).all() else None,
        mean_f_ages=(int(mender.ages[young - 1]), int(mender.ages[old - 1]))
        if 1 <= young <= old <= file.ages
        else None,
        notes=tuple(mender.notes),
    )


def _weight(file: Asap3File, mender: Mender, pointer: int) -> np.ndarray:
    """A zero at the first age stands, as in ASAP and WHAM: it leaves out the smallest fish. Others are gaps."""
    written, name = file.weights[pointer - 1], f"WAA {pointer}"
    left_out = (written[:, 0] == 0) & (written[:, 1] > 0)
    mender.note_years("weightless_recruits", left_out, name=name)
    known = positive(written)
    known[left_out, 0] = 0.0
    return mender.filled(known, name)


def _guess(value: float) -> float | None:
    return float(value) if value > 0 else None


def _units(code: int) -> Units:
    return "biomass" if code == 1 else "numbers"


def _covered(mender: Mender, first_and_last: np.ndarray, at_age: np.ndarray, name: str) -> np.ndarray:
    """The ages in a series' range, with a note on the values that this or a missing-value code sets aside."""
    position = np.arange(1, len(mender.ages) + 1)
    inside = (position >= first_and_last[0]) & (position <= first_and_last[1])
    if (outside := ~inside & (at_age > 0).any(axis=0)).any():
        mender.note("outside_ages", name=name, ages=spans(mender.ages[outside]))
    mender.note_years("taken_as_zero", (inside & ~(at_age >= 0)).any(axis=1) & (at_age > 0).any(axis=1), name=name)
    return np.tile(inside, (len(mender.years), 1))


def _fishes(file: Asap3File, mender: Mender, at: int) -> bool:
    fishes = bool((file.catch[at, :, -1] > 0).any() or (file.discards[at, :, -1] > 0).any())
    if not fishes:
        mender.note("empty_series", name=file.fleet_names[at])
    return fishes


def _fleet(file: Asap3File, mender: Mender, at: int) -> Fleet:
    name, at_age, total = file.fleet_names[at], file.catch[at, :, :-1], file.catch[at, :, -1]
    total = np.where((total > 0) | ((total == 0) & ~(at_age > 0).any(axis=1)), total, np.nan)
    weight, cv = _weight(file, mender, file.weight_pointers[2 * at]), file.catch_cv[at]
    if (file.discards[at, :, -1] > 0).any():
        at_age, total, weight, cv = _with_discards(file, mender, at, total, weight)
    elif (file.discards[at] > 0).any() or (file.released[at] > 0).any():
        mender.note("discards_without_total", name=name)
    if file.catch_emphasis[at] != 1:
        mender.note("emphasis", name=name, emphasis=float(np.nan_to_num(file.catch_emphasis[at])))
    covered = _covered(mender, file.fleet_ages[at], at_age, name)
    return Fleet(
        name=name,
        weight=weight,
        selectivity=tuple(file.blocks[block - 1] for block in file.block_of_year[at]),
        f_guess=_guess(file.f_guess[at]),
        **mender.catch(total, cv, name),
        **mender.composition(at_age, covered, file.catch_sample_size[at], CATCH_SAMPLE_SIZE, name),
    )


def _with_discards(
    file: Asap3File, mender: Mender, at: int, landed: np.ndarray, landed_weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Numbers, total, weight and CV of landings and discards together. ASAP's discards are the dead ones."""
    name, discarded = file.fleet_names[at], np.fmax(file.discards[at, :, -1], 0)
    pointer = file.weight_pointers[2 * at + 1]
    has_weights = (file.weights[pointer - 1] > 0).any()
    weights = np.stack([landed_weight, _weight(file, mender, pointer) if has_weights else landed_weight])
    totals = np.stack([landed, discarded])
    shares = np.fmax(np.stack([file.catch[at, :, :-1], file.discards[at, :, :-1]]), 0)
    numbers = np.nan_to_num(shares * (totals / positive((shares * weights).sum(axis=2)))[..., None])
    unaged = (totals > 0) & ~numbers.any(axis=2)
    mender.note("discards_added", name=name, share=float(100 * discarded.sum() / np.nansum(totals)))
    mender.note_years("discards_unaged", unaged[1] & numbers[0].any(axis=1), name=name)
    mender.note_years("landings_unaged", unaged[0] & numbers[1].any(axis=1), name=name)
    landed_cv = file.catch_cv[at]
    cvs = np.stack([landed_cv, np.where(file.discard_cv[at] > 0, file.discard_cv[at], landed_cv)])
    total = totals.sum(axis=0)
    cv = np.hypot(*(np.fmax(cvs, 0) * totals)) / positive(total)
    weight = np.where(numbers.any(axis=0), mean_weight(numbers, weights, axis=0), landed_weight)
    return np.where(unaged[0, :, None], 0.0, numbers.sum(axis=0)), total, weight, cv


def _is_observed(file: Asap3File, mender: Mender, at: int) -> bool:
    if not file.index.use[at]:
        mender.note("index_off", name=file.index.names[at])
        return False
    if not (observed := bool((file.index.rows[at][:, 1] > 0).any())):
        mender.note("empty_series", name=file.index.names[at])
    return observed


def _timing(month: float, mender: Mender, name: str) -> float:
    if month < 1:
        mender.note("month_average" if month == -1 else "month_zero", name=name)
    return 0.5 if month == -1 else max(0.0, float(month - 1) / 12)


def _index(file: Asap3File, mender: Mender, at: int, stock_weight: np.ndarray) -> Index:
    index = file.index
    name, rows = index.names[at], index.rows[at]
    total, at_age = positive(rows[:, 1]), rows[:, 3:-1]
    if not index.use_composition[at]:
        if ((at_age > 0).sum(axis=1) > 1).any():
            mender.note("composition_off", name=name)
        at_age = np.zeros_like(at_age)
    if index.emphasis[at] != 1:
        mender.note("emphasis", name=name, emphasis=float(np.nan_to_num(index.emphasis[at])))
    weighed = index.units[at] == 1 or (index.use_composition[at] and index.composition_units[at] == 1)
    if index.fleet[at] > 0:
        selectivity = tuple(file.blocks[block - 1] for block in file.block_of_year[index.fleet[at] - 1])
    else:
        selectivity = (index.blocks[at],) * len(total)
    covered = _covered(mender, index.ages[at], at_age, name)
    weight = _weight(file, mender, index.weight_pointer[at]) if weighed else stock_weight
    if weighed and not (weight * covered).any(axis=1).all():
        weight = mender.weights(weight, name)
    return Index(
        name=name,
        total=total,
        weight=weight,
        units=_units(index.units[at]),
        composition_units=_units(index.composition_units[at]),
        timing=_timing(index.month[at], mender, name),
        selectivity=selectivity,
        q_guess=_guess(index.q_guess[at]),
        **mender.cv(rows[:, 2], total, INDEX_CV, name),
        **mender.composition(at_age, covered, rows[:, -1], INDEX_SAMPLE_SIZE, name),
    )
