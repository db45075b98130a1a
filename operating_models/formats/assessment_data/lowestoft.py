"""Folders in the Lowestoft format, as ICES and SAM keep them: one quantity a file."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mse.errors import InputError, located
from mse.language import Message
from mse.tables import Source
from mse.tables.cells import spans
from mse.tables.read_as import ReadAs
from operating_models.formats.assessment_data.aligning import NEAR_TOTAL, Aligner, model_ages, proportions
from operating_models.formats.assessment_data.data import AssessmentData, Fleet, Index, flat_selectivity
from operating_models.formats.assessment_data.gap_filling import CATCH_SAMPLE_SIZE, distinct_names, joined_catch
from operating_models.formats.assessment_data.lowestoft_files import lowestoft_files
from operating_models.formats.assessment_data.lowestoft_layout import LowestoftFile, Survey
from operating_models.formats.columns.behaviour import has_constant_sum
from operating_models.formats.columns.catch import added_up
from operating_models.formats.columns.questions import question
from operating_models.formats.reading import not_read

_NEEDED = {
    "catch_at_age": "cn.dat (catch in numbers)",
    "catch_weight": "cw.dat (catch weights)",
    "stock_weight": "sw.dat (stock weights)",
    "maturity": "mo.dat (maturity)",
    "natural_mortality": "nm.dat (natural mortality)",
    "index": "survey.dat (surveys)",
}
_BEFORE_SPAWNING = ("f_before_spawning", "m_before_spawning")
_MOST = {"maturity": 1.0, "natural_mortality": 20.0, **dict.fromkeys(_BEFORE_SPAWNING, 1.0)}
_OTHER_UNIT = 3.0


def read_lowestoft(folder: Path, read_as: ReadAs, plus_group: int | None, last_year: int | None) -> AssessmentData:
    paths, others = lowestoft_files(folder, read_as)
    present = {quantity.replace("landings", "catch") for quantity in paths}
    if missing := [quantity for quantity in _NEEDED if quantity not in present]:
        lacks = f"{folder} is a Lowestoft folder, but has no {', '.join(_NEEDED[quantity] for quantity in missing)}."
        how = (
            f" If a file has another name, say what it is, as in {read_as.how_to_say(others[0].name, missing[0])}."
            if others
            else ""
        )
        raise InputError(lacks + how)
    files = _Folder(folder, paths, read_as, plus_group, last_year)
    data = files.assemble()
    unread = [path.name for quantity, path in paths.items() if quantity not in files.read]
    split = [Message("assessment_data.landed_share", {"names": ", ".join(unread)}, "note")] * bool(unread)
    return replace(data, notes=(*data.notes, *split, *not_read(path.name for path in others)))


class _Folder:
    def __init__(
        self, folder: Path, paths: dict[str, Path], read_as: ReadAs, plus_group: int | None, last_year: int | None
    ) -> None:
        self.folder, self.paths, self.read_as, self.kept = folder, paths, read_as, slice(last_year)
        self.read: dict[str, LowestoftFile] = {}
        self.notes: list[Message] = []
        self.part = "catch" if "catch_at_age" in paths else "landings"
        """What the files call the numbers that are fitted, or else the part to which any discards are added."""
        self.catch, self.catch_weight = self._values(f"{self.part}_at_age"), None
        self.aged_years = self.catch.index
        if (
            self.part == "landings"
            and "discards_at_age" in paths
            and (discarded := self._values("discards_at_age")).any(axis=None)
        ):
            weights = [self._values(one) if one in paths else None for one in ("landings_weight", "discards_weight")]
            self.catch, self.catch_weight = joined_catch(self.catch, discarded, weights, "catch", self.notes)
        self.tonnage = self._tonnage()
        last = max([self.aged_years[-1], *([] if self.tonnage is None else self.tonnage.index[self.tonnage > 0])])
        with located(str(paths[f"{self.part}_at_age"])):
            ages = model_ages(self.catch.columns[0], self.catch.columns[-1], plus_group)
        self.grid = Aligner(np.arange(self.aged_years[0], last + 1), ages)

    def _file(self, quantity: str) -> LowestoftFile:
        self.read[quantity] = LowestoftFile(self.paths[quantity])
        return self.read[quantity]

    def _values(self, quantity: str) -> pd.DataFrame:
        return self._file(quantity).quantity()[0].loc[self.kept]

    def _tonnage(self) -> pd.Series | None:
        """That of the catch; or else that of the landings, unless the numbers are known to hold discards too."""
        totals = {
            one: self._file(one).tonnage().loc[self.kept].dropna()
            for one in (["catch"] if "catch" in self.paths else ["landings", "discards"])
            if one in self.paths
        }
        totals = {one: values for one, values in totals.items() if values.any()}
        if self.catch_weight is not None and totals.keys() == {"landings"}:
            del self.read["landings"]
            return None
        if totals.keys() == {"landings", "discards"}:
            return added_up(totals, ["discards"], self.notes)
        return totals.get("catch", totals.get("landings"))

    def assemble(self) -> AssessmentData:
        stock_weight, maturity = self._biology("stock_weight", above_zero=True), self._biology("maturity")
        natural_mortality = self._biology("natural_mortality", above_zero=True)
        given = [quantity for quantity in _BEFORE_SPAWNING if quantity in self.paths]
        if len(given) == 1:
            self.grid.note(
                "stands_in", missing="pm" if given[0].startswith("f") else "pf", name=self.paths[given[0]].name
            )
        spawning_time = self.grid.spawning_time(list(map(self._biology, given)), stock_weight * maturity)
        fleet, surveys = self._fleet(), self._file("index").surveys()
        names = distinct_names([fleet.name, *(survey.name for survey in surveys)])[1:]
        indices = [
            self._index(replace(survey, name=name, values=survey.values.loc[self.kept]), stock_weight, maturity)
            for survey, name in zip(surveys, names, strict=True)
        ]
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
            notes=(*self.notes, *self.grid.notes, *(note for file in self.read.values() for note in file.notes)),
            places=self._places(names),
            next_biology=self.grid.next_biology,
        )

    def _places(self, surveys: list[str]) -> dict[str, str]:
        def joined(ending: str) -> str:
            quantities = (f"{part}{ending}" for part in ("catch", "landings", "discards"))
            return " + ".join(self.paths[one].name for one in quantities if one in self.read)

        places = {quantity: self.paths[quantity].name for quantity in self.read}
        places |= {f"{part} {name}": places["index"] for name in surveys for part in ("total", "ages")}
        return places | {
            "total catch": joined("") or joined("_at_age"),
            "ages catch": joined("_at_age"),
            "catch_weight": joined("_weight"),
        }

    def _biology(self, quantity: str, above_zero: bool = False) -> np.ndarray:
        file, grid = self._file(quantity), self.grid
        values, constant = file.quantity(_MOST.get(quantity, np.inf))
        values = pd.DataFrame([values.iloc[0]] * len(grid.years), grid.years) if constant else values.loc[self.kept]
        for section, needed, given in (("years", self.aged_years, values.index), ("ages", grid.ages, values.columns)):
            if len(absent := np.setdiff1d(needed, given)):
                line = file.line_of[section]
                raise InputError(f"{file.path}, {section}, line {line}: it lacks {spans(absent)}, which the catch has.")
        with located(str(self.folder)):
            return grid.biology(values.where(values > 0) if above_zero else values, file.path.name, self.catch)

    def _fleet(self) -> Fleet:
        grid, name, unstated = self.grid, "catch", self.grid.by_year(None)
        if self.catch_weight is None:
            weight = self._biology(min(self.paths.keys() & {"catch_weight", "landings_weight"}), above_zero=True)
        else:
            weight = grid.biology(self.catch_weight, self.paths["landings_weight"].name, self.catch)
        at_age = grid.pooled(self.catch, name).reindex(grid.years).to_numpy(float)
        covered, total = grid.coverage(at_age, name), self._total(at_age, weight)
        with located(str(self.paths[f"{self.part}_at_age"])):
            return Fleet(
                name=name,
                weight=weight,
                **grid.catch(total, unstated, name),
                **grid.composition(at_age, covered, unstated, CATCH_SAMPLE_SIZE, name),
            )

    def _total(self, at_age: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The stated tonnage, and the sums of products in any year that has none."""
        products = np.where(np.isnan(at_age).all(axis=1), np.nan, np.nansum(at_age * weight, axis=1))
        if self.tonnage is None:
            if has_constant_sum(self.catch):
                raise proportions(
                    str(self.paths[f"{self.part}_at_age"]), "catch", "caton", self.read_as.how_to_say("…", "catch")
                )
            return products
        tonnage, path = self.grid.by_year(self.tonnage), self.paths.get("catch") or self.paths["landings"]
        self.grid.note_other_years(self.tonnage, path.name)
        ratio = self.grid.products_over(np.where(tonnage == 0, np.nan, tonnage), at_age, weight, "catch")
        if ratio and not 1 / _OTHER_UNIT < ratio < _OTHER_UNIT and not self.read_as.of(path.name, path.stem):
            why = Message("reading.why.products", {"ratio": ratio})
            raise question(Source(path, None, self.read_as), path.name, why, ("catch", "unused"))
        if ratio and not 1 / NEAR_TOTAL < ratio < NEAR_TOTAL:
            self.grid.note("unlike_totals", "warning", name=path.name, ratio=ratio)
        unstated = ~(tonnage > 0) & (products > 0)
        return np.where(unstated, products / (ratio or np.nan), np.where(np.isnan(tonnage), np.nan, tonnage))

    def _index(self, survey: Survey, stock_weight: np.ndarray, maturity: np.ndarray) -> Index | None:
        grid, name = self.grid, survey.name
        if self.read_as.of(name) == "unused":
            grid.notes += not_read([name])
            return None
        if survey.values.columns[0] >= 0:
            if has_constant_sum(survey.values):
                raise InputError(
                    f'{self.paths["index"]}: the rows of "{name}" add up to the same number, so they are '
                    f"proportions, and say nothing of abundance. "
                    f"Leave it out with {self.read_as.how_to_say(name, 'unused')}."
                )
            return grid.summed_index(survey.values, name, timing=survey.timing, weight=stock_weight)
        if not (grid.by_year(survey.values[-1]) > 0).any():
            grid.note("empty_series", name=name)
            return None
        grid.note("biomass_survey", name=name)
        return Index(
            name=name,
            timing=survey.timing,
            weight=stock_weight * maturity,
            selectivity=flat_selectivity(*maturity.shape),
            measure="spawning_biomass",
            **grid.index_totals(survey.values[-1], None, name),
            **grid.no_composition(),
        )
