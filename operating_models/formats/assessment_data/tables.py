"""Assessment data as plain tables: a folder of files, or a workbook with a sheet for each."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mse.errors import InputError, located, suggestion
from mse.tables.cells import folded
from mse.tables.names import is_near_miss
from mse.tables.read_as import ReadAs
from mse.tables.source import Home
from mse.tables.usage import watching
from operating_models.formats.assessment_data.aligning import NEAR_TOTAL, Aligner, model_ages, proportions
from operating_models.formats.assessment_data.data import AssessmentData, Fleet, Index, Units
from operating_models.formats.assessment_data.gap_filling import CATCH_SAMPLE_SIZE, INDEX_SAMPLE_SIZE
from operating_models.formats.assessment_data.gathering import Parts, gather
from operating_models.formats.assessment_data.table_layout import EVERY_YEAR, Rows
from operating_models.formats.assessment_data.table_names import UNNAMED, recognise
from operating_models.formats.columns.behaviour import has_constant_sum
from operating_models.formats.reading import not_read, unused

_USUALLY_CAUGHT, _LEAST_SHARE = 0.9, 0.005
_MOST_BLANK = 0.25
"""Blank ages that usually hold more of the catch than this are unknown, and not zero. So is that year's total."""
_LATE_REPORTS = 2
"""A fleet that lacks only so many of the last years may not yet have reported them."""
_WEIGHTS = {
    "stock_weight": ("stock_weight", "index_weight", "spawning_weight", "catch_weight"),
    "catch_weight": ("catch_weight", "stock_weight", "index_weight", "spawning_weight"),
}


def read_tables(home: Home, read_as: ReadAs, plus_group: int | None, last_year: int | None) -> AssessmentData:
    with watching() as usage:
        found = recognise(home, read_as)
        parts = gather(found)
    data = _Tables(home, parts, read_as, plus_group, last_year).assemble()
    others = not_read(source.label for source in found.others)
    return replace(data, notes=(*found.notes, *data.notes, *unused(usage), *others))


class _Tables:
    def __init__(
        self, home: Home, parts: Parts, read_as: ReadAs, plus_group: int | None, last_year: int | None
    ) -> None:
        self.home, self.parts, self.read_as, self.last_year = home, parts, read_as, last_year
        if last_year is not None:
            parts |= {table: {name: rows.until(last_year) for name, rows in parts[table].items()} for table in parts}
        self.fleets, self.indices = self._paired("catch", "catch_at_age"), self._paired("indices", "index_at_age")
        if last_year is not None:
            self.fleets, self.indices = _begun(self.fleets), _begun(self.indices)
        self.grid = self._grid(plus_group)

    def _place(self, table: str) -> str:
        return ", ".join(dict.fromkeys(rows.place for rows in self.parts[table].values()))

    def _paired(self, totals: str, ages: str) -> dict[str, tuple[Rows | None, Rows | None]]:
        """Each series' totals and its numbers at age, either of which may be absent."""
        sums, aged = dict(self.parts.get(totals, {})), dict(self.parts.get(ages, {}))
        key, default = ("fleet", "catch") if totals == "catch" else ("index", "survey")
        for unnamed, table, named in ((aged, ages, sums), (sums, totals, aged)):
            if UNNAMED in unnamed and len(named) > 1:
                raise InputError(
                    f"{self._place(table)} does not say which {key} it is of: {', '.join(named)}. "
                    f'Add a column "{key}" with the name, or keep only that one in the other table.'
                )
            if UNNAMED in unnamed and named:
                unnamed[next(iter(named))] = unnamed.pop(UNNAMED)
        spelling = {folded(name): name for name in sums}
        aged = {spelling.get(folded(name), name): rows for name, rows in aged.items()}
        if sums and totals == "catch" and (stray := [name for name in aged if name not in sums]):
            raise InputError(f'{self._place(totals)} has no fleet "{stray[0]}". {suggestion(stray[0], sums)}')
        for name in aged.keys() - sums.keys():
            if other := next((other for other in sums.keys() - aged.keys() if is_near_miss(name, other)), None):
                raise InputError(
                    f'{aged[name].place} has "{name}", and {sums[other].place} has "{other}". Spell them alike.'
                )
        for name, rows in aged.items():
            some_shares = totals == "catch" and len(rows.values) > 5 and 0.5 < rows.values.sum(axis=1).max() < 1.005
            if name not in sums and (some_shares or has_constant_sum(rows.values)):
                how = self.read_as.how_to_say("…", "catch" if totals == "catch" else "index")
                raise proportions(rows.place, name or default, totals, how)
        return {name or default: (sums.get(name), aged.get(name)) for name in {**sums, **aged}}

    def _grid(self, plus_group: int | None) -> Aligner:
        """From the first year with ages to the last with catch."""
        caught = pd.concat(rows.values for rows in self.parts["catch_at_age"].values()).groupby(level=0).sum()
        catch_years = _years_of(self.parts.get("catch", self.parts["catch_at_age"]))
        aged_years = _years_of(self.parts["catch_at_age"]) + _years_of(self.parts.get("index_at_age", {}))
        first = max(min(catch_years, default=9999), min(aged_years, default=9999))
        years = np.arange(first, (self.last_year or max(catch_years, default=0)) + 1)
        if len(years) < 2 or not (caught.reindex(years) > 0).any(axis=None):
            raise InputError(f"{self._place('catch_at_age')} needs values in years that have a catch, and two or more.")
        with located(self._place("catch_at_age")):
            ages = model_ages(caught.columns[0], caught.columns[-1], plus_group)
        grid = Aligner(years, ages if plus_group else ages[ages <= max(ages[1], self._plus_group(caught))])
        if len(grid.ages) < len(ages):
            grid.note("plus_group", age=int(grid.ages[-1]))
        for rows in self.parts.get("index_at_age", {}).values():
            if rows.plus_group and rows.values.columns[-1] < grid.ages[-1]:
                raise InputError(f"{self._place('index_at_age')} has a younger plus group than {grid.ages[-1]}.")
        return grid

    def _plus_group(self, caught: pd.DataFrame) -> int:
        """The last age, unless it is unmarked and often absent: then the oldest that leaves a group worth fitting."""
        counts = [rows for table in ("catch_at_age", "index_at_age") for rows in self.parts.get(table, {}).values()]
        marked = [int(rows.values.columns[-1]) for rows in counts if rows.plus_group]
        older = caught[caught.sum(axis=1) > 0].iloc[:, ::-1].cumsum(axis=1)
        usual = (older > 0).mean() >= _USUALLY_CAUGHT
        sizeable = usual & (older.div(older.iloc[:, -1], axis=0).mean() >= _LEAST_SHARE)
        last = caught.columns[-1] if counts[0].plus_group or usual.iloc[0] else older.columns[sizeable].max()
        return min([*marked, int(last)])

    def assemble(self) -> AssessmentData:
        grid = self.grid
        self._note_reading()
        with located(str(self.home)):
            fleets = [self._fleet(name, *rows) for name, rows in self.fleets.items()]
            indices = [self._index(name, *rows) for name, rows in self.indices.items()]
            stock_weight, maturity = self._weight("stock_weight"), self._biology("maturity")
            return AssessmentData(
                years=grid.years,
                ages=grid.ages,
                natural_mortality=self._biology("natural_mortality"),
                maturity=maturity,
                stock_weight=stock_weight,
                spawning_weight=self._biology("spawning_weight") if "spawning_weight" in self.parts else stock_weight,
                spawning_time=self._spawning_time(stock_weight * maturity),
                fleets=tuple(fleets),
                indices=tuple(index for index in indices if index),
                notes=tuple(grid.notes),
                places=self._places(),
                next_biology=grid.next_biology,
            )

    def _note_reading(self) -> None:
        for table, series in (("catch_weight", self.fleets), ("index_weight", self.indices)):
            for name in (
                name for name in self.parts.get(table, {}) if folded(name) not in {UNNAMED, *map(folded, series)}
            ):
                if other := next((other for other in series if is_near_miss(name, other)), None):
                    raise InputError(
                        f'{self._place(table)} has "{name}", and the other tables "{other}". Spell them alike.'
                    )
                self.grid.notes += not_read([f"{table} ({name})"])
        unaged = [name for name, (_, aged) in self.indices.items() if aged is None]
        if unaged and (unsummed := [name for name, (sums, _) in self.indices.items() if sums is None]):
            self.grid.note("unpaired", "warning", totals=", ".join(unaged), ages=", ".join(unsummed))

    def _places(self) -> dict[str, str]:
        places = {table: self._place(table) for table in ("maturity", "natural_mortality")}
        for wanted, tables in _WEIGHTS.items():
            places[wanted] = self._place(next(table for table in tables if table in self.parts))
        for name, (sums, aged) in (*self.fleets.items(), *self.indices.items()):
            places |= {f"{part} {name}": rows.place for part, rows in (("total", sums or aged), ("ages", aged)) if rows}
        return places

    def _biology(self, table: str, series: str = UNNAMED, counted: Rows | None = None) -> np.ndarray:
        """Older ages are pooled by the series' own numbers, or else by those of the survey or catch with most ages."""
        parts = {folded(name): rows for name, rows in self.parts[table].items()}
        rows = (
            parts.get(folded(series)) or parts.get(UNNAMED) or (next(iter(parts.values())) if len(parts) == 1 else None)
        )
        if rows is None:
            wanted = f'"{series}"' if series else "the stock as a whole: add a table stock_weight"
            raise InputError(f"{self._place(table)} has no rows for {wanted}.")
        values = (
            rows.values if table == "maturity" or table.endswith("spawning") else rows.values.where(rows.values > 0)
        )
        if EVERY_YEAR in values.index:
            values = values.loc[[EVERY_YEAR] * len(self.grid.years)].set_axis(self.grid.years)
        aged = [*self.parts.get("index_at_age", {}).values(), *self.parts["catch_at_age"].values()]
        counted = counted or next((part for part in aged if part.values.columns[-1] > self.grid.ages[-1]), aged[-1])
        return self.grid.biology(values, self._place(table), counted.values)

    def _weight(self, wanted: str, series: str = UNNAMED, counted: Rows | None = None) -> np.ndarray:
        table = next(table for table in _WEIGHTS[wanted] if table in self.parts)
        if table != wanted:
            self.grid.note("stands_in", missing=wanted, name=self._place(table))
        return self._biology(table, series, counted)

    def _spawning_time(self, mature_weight: np.ndarray) -> float:
        if (time := _constant("spawning_time", "maturity", self.parts["maturity"][UNNAMED])) is not None:
            return time
        tables = [table for table in ("f_before_spawning", "m_before_spawning") if table in self.parts]
        return self.grid.spawning_time(list(map(self._biology, tables)), mature_weight)

    def _counts(self, rows: Rows, name: str) -> np.ndarray:
        """Beside a total of its own, an empty cell is a fish not found: the total still includes that age."""
        counts = self.grid.pooled(rows.values, name).reindex(self.grid.years).to_numpy(float)
        self.grid.note_other_years(rows.values, name)
        known = ~np.isnan(counts)
        self.grid.note_years("taken_as_zero", known.any(axis=1) & (known != known.any(axis=0)).any(axis=1), name=name)
        return counts

    def _fleet(self, name: str, sums: Rows | None, aged: Rows | None) -> Fleet:
        grid, weight = self.grid, self._weight("catch_weight", name, aged)
        counts = self._counts(aged, name) if aged else np.full_like(weight, np.nan)
        if sums:
            total = grid.by_year(sums.totals)
            grid.note_other_years(sums.totals, name)
            if (ratio := grid.products_over(total, counts, weight, name)) and not 1 / NEAR_TOTAL < ratio < NEAR_TOTAL:
                grid.note("unlike_totals", "warning", name=name, ratio=ratio)
        else:
            total = np.nansum(by_weight := counts * weight, axis=1)
            usual = (
                pd.DataFrame(by_weight / np.where(total > 0, total, np.nan)[:, None]).fillna(0.0)[total > 0].median()
            )
            unknown = np.isnan(counts).all(axis=1) | (np.isnan(counts) @ usual.to_numpy() > _MOST_BLANK)
            total, counts = np.where(unknown, np.nan, total), np.where(unknown[:, None], np.nan, counts)
            grid.note("total_from_ages", name=name)
        if len(self.fleets) > 1:  # among several fleets, one did not fish before its first row, or long after its last
            listed = [year for rows in (sums, aged) if rows for year in rows.values.index]
            ended = max(listed) < grid.years[-1] - _LATE_REPORTS
            total = np.where((grid.years < min(listed)) | (ended & (grid.years > max(listed))), 0.0, total)
        sizes, every_age = grid.by_year(_setting("sample_size", aged, sums)), np.ones(weight.shape, bool)
        return Fleet(
            name=name,
            weight=weight,
            **grid.catch(total, grid.by_year(_setting("cv", sums)), name),
            **grid.composition(counts, every_age, sizes, CATCH_SAMPLE_SIZE, name),
        )

    def _index(self, name: str, sums: Rows | None, aged: Rows | None) -> Index | None:
        grid, sizes = self.grid, _setting("sample_size", aged, sums)
        own = {UNNAMED, folded(name)} & set(map(folded, self.parts.get("index_weight", {})))
        weight = self._biology("index_weight", name, aged) if own else self._weight("stock_weight")
        if (timing := _constant("timing", name, sums, aged)) is None:
            grid.note("no_timing", name=name)
            timing = 0.5
        if sums is None:
            grid.note("total_from_ages", name=name)
            return grid.summed_index(aged.values, name, sizes, timing=timing, weight=weight) if aged else None
        if not (grid.by_year(sums.totals) > 0).any():
            grid.note("empty_series", name=name)
            return None
        totals = grid.index_totals(sums.totals, _setting("cv", sums), name)
        index = Index(name=name, timing=timing, weight=weight, **totals, **grid.no_composition())
        if aged and ((counts := self._counts(aged, name)) > 0).any():
            covered = np.tile(~np.isnan(counts).all(axis=0), (len(counts), 1))
            index = replace(index, **grid.composition(counts, covered, grid.by_year(sizes), INDEX_SAMPLE_SIZE, name))
        return replace(index, units=sums.units or self._likely_units(name, sums, aged))

    def _likely_units(self, name: str, sums: Rows, aged: Rows | None) -> Units:
        ratio = (sums.totals / aged.values.sum(axis=1)).dropna() if aged else []
        units: Units = "numbers" if len(ratio) and abs(np.median(ratio) - 1) < 0.01 else "biomass"
        self.grid.note(f"read_as_{units}", name=name)
        return units


def _begun(series: dict[str, tuple[Rows | None, Rows | None]]) -> dict[str, tuple[Rows | None, Rows | None]]:
    """Without the fleets or indices that have no value in the years that are kept."""
    return {
        name: pair for name, pair in series.items() if any(rows and (rows.values > 0).any(axis=None) for rows in pair)
    }


def _years_of(parts: dict[str, Rows]) -> list[int]:
    return [int(year) for rows in parts.values() for year in rows.values.dropna(how="all").index]


def _setting(column: str, *parts: Rows | None) -> pd.Series | None:
    return next((rows.settings[column] for rows in parts if rows and column in rows.settings), None)


def _constant(column: str, name: str, *parts: Rows | None) -> float | None:
    stated = sorted({value for rows in parts if rows for value in rows.settings.get(column, pd.Series()).dropna()})
    if len(stated) > 1:
        raise InputError(f"the {column} of {name} must be the same in all rows, not {stated[0]:g} and {stated[-1]:g}.")
    return float(stated[0]) if stated else None
