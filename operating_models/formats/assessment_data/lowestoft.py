"""Folders in the Lowestoft format, as ICES and SAM keep them: one quantity a file."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mse.errors import InputError, located
from operating_models.formats.assessment_data.aligning import Aligner, model_ages
from operating_models.formats.assessment_data.data import AssessmentData, Fleet, Index, SelectivityBlock
from operating_models.formats.assessment_data.gap_filling import CATCH_SAMPLE_SIZE, distinct_names, spans
from operating_models.formats.assessment_data.lowestoft_layout import LowestoftFile, Survey

_ENDINGS = {
    "cn": ("cn", "canum"),
    "cw": ("cw", "weca"),
    "sw": ("sw", "west"),
    "mo": ("mo", "matprop"),
    "nm": ("nm", "natmor"),
    "survey": ("survey", "surveys", "fleet", "tun"),
    "pf": ("pf", "fprop"),
    "pm": ("pm", "mprop"),
    "lf": ("lf",),
    "lw": ("lw",),
    "dw": ("dw",),
}
_NEEDED = {
    "cn": "catch in numbers",
    "cw": "catch weights",
    "sw": "stock weights",
    "mo": "maturity",
    "nm": "natural mortality",
    "survey": "surveys",
}
_MOST = {"mo": 1.0, "pf": 1.0, "pm": 1.0, "nm": 20.0}


def lowestoft_files(folder: Path) -> dict[str, list[Path]]:
    """The files that could hold each quantity: its name after the prefix of `cn`, or after any `_`, `-` or `.`."""
    texts = [
        path for path in sorted(folder.iterdir()) if path.is_file() and path.suffix.lower() in (".dat", ".txt", "")
    ]
    stems = {path: path.stem.casefold() for path in texts if not path.name.startswith(".")}
    prefixes = {stem.removesuffix(end) for stem in stems.values() for end in _ENDINGS["cn"] if stem.endswith(end)}

    def named(endings: tuple[str, ...]) -> list[Path]:
        exact = {prefix + ending for prefix in prefixes for ending in endings}
        loose = tuple(joint + ending for joint in "_-." for ending in endings)
        found = [path for path, stem in stems.items() if stem in exact]
        return found or [path for path, stem in stems.items() if stem in endings or stem.endswith(loose)]

    return {quantity: found for quantity, endings in _ENDINGS.items() if (found := named(endings))}


def read_lowestoft(folder: Path, plus_group: int | None = None, last_year: int | None = None) -> AssessmentData:
    candidates = lowestoft_files(folder)
    for quantity, found in candidates.items():
        if len(found) > 1:
            raise InputError(f"{folder}: both {found[0].name} and {found[1].name} could be {quantity}. Keep one.")
    if missing := [f"{quantity}.dat ({what})" for quantity, what in _NEEDED.items() if quantity not in candidates]:
        raise InputError(f"{folder} is a Lowestoft folder, but has no {', '.join(missing)}.")
    paths = {quantity: found[0] for quantity, found in candidates.items()}
    return _Folder(folder, paths, plus_group, last_year).assemble()


class _Folder:
    def __init__(self, folder: Path, paths: dict[str, Path], plus_group: int | None, last_year: int | None) -> None:
        self.folder, self.paths, self.kept = folder, paths, slice(last_year)
        file = LowestoftFile(paths["cn"])
        self.catch = file.quantity()[0].loc[self.kept]
        with located(str(paths["cn"])):
            ages = model_ages(self.catch.columns[0], self.catch.columns[-1], plus_group)
        self.grid = Aligner(self.catch.index.to_numpy(), ages)
        self.grid.notes += file.notes

    def assemble(self) -> AssessmentData:
        stock_weight, maturity = self._biology("sw", above_zero=True), self._biology("mo")
        natural_mortality = self._biology("nm", above_zero=True)
        spawning_time = self._spawning_time(stock_weight * maturity)
        fleet = self._fleet()
        file = LowestoftFile(self.paths["survey"])
        surveys = file.surveys()
        names = distinct_names([fleet.name, *(survey.name for survey in surveys)])[1:]
        indices = [
            self._index(replace(survey, name=name, values=survey.values.loc[self.kept]), stock_weight, maturity)
            for survey, name in zip(surveys, names, strict=True)
        ]
        self._note_unused_files()
        return AssessmentData(
            years=self.grid.years,
            ages=self.grid.ages,
            natural_mortality=natural_mortality,
            maturity=maturity,
            stock_weight=stock_weight,
            spawning_weight=stock_weight,
            spawning_time=spawning_time,
            fleets=(fleet,),
            indices=tuple(index for index in indices if index),
            notes=(*self.grid.notes, *file.notes),
        )

    def _biology(self, quantity: str, above_zero: bool = False) -> np.ndarray:
        file, grid = LowestoftFile(self.paths[quantity]), self.grid
        values, constant = file.quantity(_MOST.get(quantity, np.inf))
        values = pd.DataFrame([values.iloc[0]] * len(grid.years), grid.years) if constant else values.loc[self.kept]
        for section, needed, given in (("years", grid.years, values.index), ("ages", grid.ages, values.columns)):
            if len(absent := np.setdiff1d(needed, given)):
                line = file.line_of[section]
                raise InputError(f"{file.path}, {section}, line {line}: it lacks {spans(absent)}, which the catch has.")
        grid.notes += file.notes
        with located(str(self.folder)):
            return grid.biology(values.where(values > 0) if above_zero else values, file.path.name, self.catch)

    def _spawning_time(self, mature_weight: np.ndarray) -> float:
        shares = np.array([self._biology(quantity) for quantity in ("pf", "pm") if quantity in self.paths])
        if not len(shares):
            self.grid.note("no_spawning_time")
            return 0.0
        if len(shares) == 1:
            given, missing = ("pf", "pm") if "pf" in self.paths else ("pm", "pf")
            self.grid.note("stands_in", missing=missing, name=self.paths[given].name)
        if shares.min() == shares.max():
            return float(shares.min())
        time = float(np.average(shares.mean(axis=0), weights=mature_weight if mature_weight.any() else None))
        self.grid.note("spawning_varies", least=float(shares.min()), most=float(shares.max()), time=time)
        return time

    def _fleet(self) -> Fleet:
        grid, name = self.grid, "catch"
        weight, unstated = self._biology("cw", above_zero=True), grid.by_year(None)
        at_age = grid.pooled(self.catch, name).to_numpy(float)
        total = np.where(np.isnan(at_age).all(axis=1), np.nan, np.nansum(at_age * weight, axis=1))
        with located(str(self.paths["cn"])):
            return Fleet(
                name=name,
                weight=weight,
                **grid.catch(total, unstated, name),
                **grid.composition(at_age, grid.coverage(at_age, name), unstated, CATCH_SAMPLE_SIZE, name),
            )

    def _index(self, survey: Survey, stock_weight: np.ndarray, maturity: np.ndarray) -> Index | None:
        grid, name = self.grid, survey.name
        if survey.values.columns[0] >= 0:
            return grid.summed_index(survey.values, name, timing=survey.timing, weight=stock_weight)
        if not (grid.by_year(survey.values[-1]) > 0).any():
            grid.note("empty_series", name=name)
            return None
        grid.note("biomass_survey", name=name)
        flat = SelectivityBlock("age_specific", np.ones(len(grid.ages)), np.ones(len(grid.ages), dtype=bool))
        return Index(
            name=name,
            timing=survey.timing,
            weight=stock_weight * maturity,
            selectivity=(flat,) * len(grid.years),
            **grid.index_totals(survey.values[-1], None, name),
            **grid.no_composition(),
        )

    def _note_unused_files(self) -> None:
        if split := [self.paths[quantity].name for quantity in ("lf", "lw", "dw") if quantity in self.paths]:
            self.grid.note("landed_share", names=", ".join(split))
        files = (path for path in sorted(self.folder.iterdir()) if path.is_file() and path not in self.paths.values())
        if others := [path.name for path in files if not path.name.startswith(".") and path.suffix != ".toml"]:
            self.grid.note("not_read", names=", ".join(others))
