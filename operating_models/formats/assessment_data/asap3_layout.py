"""The sections of an ASAP3 data file in their order, each checked as it is read. `asap3` gives them meaning."""

from types import SimpleNamespace

import numpy as np

from mse import limits
from mse.tables.table import ROUNDING
from operating_models.formats.assessment_data.data import SelectivityBlock, SelectivityKind
from operating_models.formats.assessment_data.gap_filling import distinct_names
from operating_models.formats.assessment_data.number_stream import NumberStream

END_MARK = -23456
_MOST_SERIES = 500


class Asap3File:
    """A file's values as written. Pointers and ages count from 1."""

    block_of_year: list[np.ndarray]

    def __init__(self, stream: NumberStream) -> None:
        self._stream = stream
        self._read_sizes()
        self._read_biology()
        self._read_fleet_selectivity()
        self._read_catch()
        self._read_indices()
        self._read_errors()
        self._read_guesses()
        self._read_ending()

    def end_at(self, last_year: int) -> None:
        """Forget every value of a later year."""
        kept = self.years <= last_year
        for name in ("years", "natural_mortality", "maturity"):
            setattr(self, name, getattr(self, name)[kept])
        for name in ("weights", "catch", "discards", "released", "catch_cv", "discard_cv", "catch_sample_size"):
            setattr(self, name, getattr(self, name)[:, kept])
        self.block_of_year = [blocks[kept] for blocks in self.block_of_year]
        self.index.rows = [rows[kept] for rows in self.index.rows]

    def _count(self, section: str, least: int, most: int) -> int:
        return int(self._stream.whole(section, least=least, most=most))

    def _each(self, section: str, count: int, *shape: int) -> np.ndarray:
        return np.array([self._stream.take(f"{section} {number + 1}", *shape) for number in range(count)])

    def _read_sizes(self) -> None:
        length = self._count("number of years", 2, limits.HISTORY_YEARS)
        self.years = self._count("first year", 0, 9999) + np.arange(length)
        self.ages = self._count("number of ages", 2, limits.AGES)
        self.fleets = self._count("number of fleets", 1, _MOST_SERIES)
        self._blocks = self._count("number of selectivity blocks", 1, _MOST_SERIES * length)
        self.indices = self._count("number of indices", 1, _MOST_SERIES)

    def _read_biology(self) -> None:
        stream, grid = self._stream, (len(self.years), self.ages)
        self.natural_mortality = stream.take("natural mortality", *grid, least=0, most=20)
        stream.require(self.natural_mortality > 0, "must be above zero")
        self.maturity_is_fecundity = bool(self._count("fecundity option", 0, 1))
        self.spawning_time = float(stream.take("spawning time", least=0, most=1))
        self.maturity = stream.take("maturity", *grid, least=0, most=np.inf if self.maturity_is_fecundity else ROUNDING)
        self.maturity = self.maturity if self.maturity_is_fecundity else np.minimum(self.maturity, 1)
        self.weights = self._each("weight matrix", self._count("number of weight matrices", 1, _MOST_SERIES), *grid)
        self.weight_pointers = stream.whole("weight pointers", 2 * self.fleets + 4, least=1, most=len(self.weights))

    def _read_block(self, section: str, code: int, used: bool) -> SelectivityBlock:
        rows = self._stream.take(section, self.ages + 6, 4)
        kinds: dict[int, tuple[SelectivityKind, slice]] = {
            1: ("age_specific", slice(self.ages)),
            2: ("logistic", slice(self.ages, self.ages + 2)),
            3: ("double_logistic", slice(self.ages + 2, None)),
        }
        kind, own = kinds.get(code, kinds[1])
        needed = np.zeros(rows.shape, dtype=bool)
        needed[own, :2] = used
        self._stream.require(~(needed & np.isnan(rows)), "must be a start value or a phase")
        return SelectivityBlock(kind, rows[own, 0], rows[own, 1] < 0)

    def _read_age_range(self, section: str, count: int, used: np.ndarray | bool = True) -> np.ndarray:
        first = self._setting(f"{section} start ages", count, used, 1, self.ages)
        last = self._setting(f"{section} end ages", count, used, 1, self.ages)
        self._stream.require((last >= first) | ~np.asarray(used), "is below the start age")
        return np.stack([first, last], axis=1)

    def _setting(self, section: str, count: int, used: np.ndarray | bool, least: int, most: int) -> np.ndarray:
        values = self._stream.whole(section, count)
        sound = (values >= least) & (values <= most)
        self._stream.require(sound | ~np.asarray(used), f"must be from {least} to {most}")
        return values

    def _read_fleet_selectivity(self) -> None:
        stream = self._stream
        self.block_of_year = [
            stream.whole(f"selectivity blocks of fleet {fleet + 1}", len(self.years), least=1, most=self._blocks)
            for fleet in range(self.fleets)
        ]
        codes = stream.whole("selectivity types", self._blocks, least=1, most=3)
        self.blocks = [self._read_block(f"selectivity block {at + 1}", code, True) for at, code in enumerate(codes)]
        self.fleet_ages = self._read_age_range("fleet", self.fleets)
        self.mean_f_ages = stream.whole("age range of mean F", 2)
        stream.take("reporting options", 2)
        stream.take("release mortality", self.fleets)

    def _read_catch(self) -> None:
        length = len(self.years)
        self.catch = self._each("catch of fleet", self.fleets, length, self.ages + 1)
        self.discards = self._each("discards of fleet", self.fleets, length, self.ages + 1)
        self.released = self._each("proportion released by fleet", self.fleets, length, self.ages)

    def _read_indices(self) -> None:
        stream, count = self._stream, self.indices
        used = stream.peek(9 * count, count) == 1  # an unused index keeps its space, and may hold anything there
        self.index = index = SimpleNamespace()
        index.units = self._setting("index units", count, used, 1, 2)
        has_ages = used & (stream.peek(7 * count, count) == 1)
        index.composition_units = self._setting("index composition units", count, has_ages, 1, 2)
        in_biomass = (used & (index.units == 1)) | (has_ages & (index.composition_units == 1))
        index.weight_pointer = self._setting("index weight pointers", count, in_biomass, 1, len(self.weights))
        index.month = month = stream.take("index months", count)
        stream.require((month == -1) | ((month >= 0) & (month <= 13)) | ~used, "is not a month, or -1 for the year")
        index.fleet = stream.whole("index links to fleets", count)
        stream.require((index.fleet <= self.fleets) | ~used, "is not one of the fleets")
        codes = self._setting("index selectivity types", count, used, 1, 3)
        index.ages = self._read_age_range("index", count, used)
        index.use_composition = stream.whole("use of index compositions", count, least=0, most=1)
        index.use = stream.whole("use of indices", count, least=0, most=1)
        index.blocks = [self._read_block(f"selectivity of index {at + 1}", codes[at], used[at]) for at in range(count)]
        index.rows = [self._read_index_rows(at + 1, used[at]) for at in range(count)]

    def _read_index_rows(self, number: int, used: bool) -> np.ndarray:
        rows = self._stream.take(f"data of index {number}", len(self.years), self.ages + 4)
        sound = np.ones(rows.shape, dtype=bool)
        sound[:, 0] = (rows[:, 0] == self.years) | ~(rows[:, 1] > 0) | (not used)
        self._stream.require(sound, f"is out of place: the rows must run from {self.years[0]} to {self.years[-1]}")
        return rows

    def _read_errors(self) -> None:
        stream, by_fleet = self._stream, (len(self.years), self.fleets)
        stream.take("phases", 8)
        stream.take("recruitment CVs", len(self.years), 1)
        self.index.emphasis = stream.take("lambdas of the indices", self.indices)
        self.catch_emphasis = stream.take("lambdas of the catch", self.fleets)
        stream.take("lambdas of the discards", self.fleets)
        self.catch_cv = stream.take("catch CVs", *by_fleet).T
        self.discard_cv = stream.take("discard CVs", *by_fleet).T
        self.catch_sample_size = stream.take("catch sample sizes", *by_fleet).T
        stream.take("discard sample sizes", *by_fleet)
        stream.take("lambdas and CVs of F", 4 * self.fleets)
        stream.take("lambdas and CVs of numbers", 3)
        stream.take("lambdas and CVs of catchability", 4 * self.indices)
        stream.take("lambdas and CVs of the stock-recruit curve", 4)
        stream.take("flag for first-year numbers", 1)

    def _read_guesses(self) -> None:
        self.numbers_guess = self._stream.take("guesses of first-year numbers", self.ages)
        self.f_guess = self._stream.take("guesses of F", self.fleets)
        self.index.q_guess = self._stream.take("guesses of catchability", self.indices)
        self._stream.take("stock-recruit guesses and maximum F", 5)

    def _read_ending(self) -> None:
        stream = self._stream
        stream.take("projection flags", 1 + self.fleets)
        final = self._count("final year of projections", -9999, int(self.years[-1]) + limits.PROJECTION_YEARS)
        stream.take("projection years", max(0, final - int(self.years[-1])), 5)
        stream.take("MCMC settings", 5)
        stream.take("export settings", 4)
        stream.require(
            stream.take("check value") == END_MARK, f"should be {END_MARK}: a section above is the wrong size"
        )
        names = _names(stream.lines[stream.line :])
        self.names_fit = len(names) in (0, self.fleets + self.indices)
        if len(names) != self.fleets + self.indices:
            names = [""] * (self.fleets + self.indices)
        self.fleet_names = distinct_names([name or f"fleet{at}" for at, name in enumerate(names[: self.fleets], 1)])
        self.index.names = distinct_names([name or f"index{at}" for at, name in enumerate(names[self.fleets :], 1)])


def _names(lines: list[str]) -> list[str]:
    stripped = [line.strip() for line in lines]
    marked = [line[2:].strip() for line in stripped if line.startswith("#$")]
    return marked or [line for line in stripped if line and not line.startswith("#")]
