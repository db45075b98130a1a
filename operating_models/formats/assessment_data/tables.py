"""Assessment data as plain tables: a folder of files, or a workbook with a sheet for each."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mse.errors import InputError, located, suggestion
from mse.tables import Source
from mse.tables.cells import folded
from mse.tables.source import Home
from operating_models.formats.assessment_data import table_layout
from operating_models.formats.assessment_data.aligning import Aligner, model_ages
from operating_models.formats.assessment_data.data import AssessmentData, Fleet, Index, Units
from operating_models.formats.assessment_data.gap_filling import CATCH_SAMPLE_SIZE, INDEX_SAMPLE_SIZE
from operating_models.formats.assessment_data.table_layout import EVERY_YEAR, UNNAMED, Rows
from operating_models.formats.assessment_data.table_names import label_of, parts_of_a_sum, recognise

_USUALLY_CAUGHT, _LEAST_SHARE = 0.9, 0.005
_WEIGHTS = {
    "stock_weight": ("stock_weight", "index_weight", "spawning_weight", "catch_weight"),
    "catch_weight": ("catch_weight", "stock_weight", "index_weight", "spawning_weight"),
}


def read_tables(home: Home, plus_group: int | None = None, last_year: int | None = None) -> AssessmentData:
    sources, others = recognise(home)
    return _Tables(home, sources, plus_group, last_year).assemble(others)


class _Tables:
    def __init__(self, home: Home, sources: dict[str, Source], plus_group: int | None, last_year: int | None) -> None:
        self.home, self.sources, self.last_year = home, sources, last_year
        self.parts = parts = {table: self._read(table) for table in sources if table != "catch"}
        if "catch" in sources:
            parts["catch"] = table_layout.catch_totals(sources["catch"], list(parts["catch_at_age"]))
        if last_year is not None:
            parts |= {table: {name: rows.until(last_year) for name, rows in parts[table].items()} for table in parts}
        self.summed = parts_of_a_sum(
            pd.DataFrame({name: rows.totals for name, rows in parts.get("indices", {}).items()})
        )
        for name in self.summed:
            del parts["indices"][name]
        self.fleets, self.indices = self._paired("catch", "catch_at_age"), self._paired("indices", "index_at_age")
        if last_year is not None:
            self.fleets, self.indices = _begun(self.fleets), _begun(self.indices)
        self.grid = self._grid(plus_group)

    def _read(self, table: str) -> dict[str, Rows]:
        source = self.sources[table]
        if table == "indices":
            return table_layout.index_totals(source)
        key = "index" if table.startswith("index") else "fleet" if table.startswith("catch") else "(none)"
        settings = {
            "catch_at_age": ("sample_size",),
            "index_at_age": ("sample_size", "timing"),
            "maturity": ("spawning_time",),
        }.get(table, ())
        maximum = {"maturity": 1, "natural_mortality": 20}.get(table)
        parts = table_layout.at_age(source, key, *settings, maximum=maximum)
        if table.endswith("_at_age") and any(EVERY_YEAR in rows.values.index for rows in parts.values()):
            raise InputError(f'{source}: there is no column "year".')
        return parts

    def _paired(self, totals: str, ages: str) -> dict[str, tuple[Rows | None, Rows | None]]:
        """Each series' totals and its numbers at age, either of which may be absent."""
        sums, aged = dict(self.parts.get(totals, {})), dict(self.parts.get(ages, {}))
        key, default = ("fleet", "catch") if totals == "catch" else ("index", "survey")
        for unnamed, table, named in ((aged, ages, sums), (sums, totals, aged)):
            if UNNAMED in unnamed and len(named) > 1:
                raise InputError(
                    f"{self.sources[table]} does not say which {key} it is of: {', '.join(named)}. "
                    f'Add a column "{key}" with the name, or keep only that one in the other table.'
                )
            if UNNAMED in unnamed and named:
                unnamed[next(iter(named))] = unnamed.pop(UNNAMED)
        spelling = {folded(name): name for name in sums}
        aged = {spelling.get(folded(name), name): rows for name, rows in aged.items()}
        if sums and totals == "catch" and (stray := [name for name in aged if name not in sums]):
            raise InputError(f'{self.sources[totals]} has no fleet "{stray[0]}". {suggestion(stray[0], sums)}')
        return {name or default: (sums.get(name), aged.get(name)) for name in {**sums, **aged}}

    def _grid(self, plus_group: int | None) -> Aligner:
        """From the first year with ages to the last with catch."""
        caught = pd.concat(rows.values for rows in self.parts["catch_at_age"].values()).groupby(level=0).sum()
        catch_years = _years_of(self.parts.get("catch", self.parts["catch_at_age"]))
        aged_years = _years_of(self.parts["catch_at_age"]) + _years_of(self.parts.get("index_at_age", {}))
        first = max(min(catch_years, default=9999), min(aged_years, default=9999))
        years = np.arange(first, (self.last_year or max(catch_years, default=0)) + 1)
        if len(years) < 2 or not (caught.reindex(years) > 0).any(axis=None):
            raise InputError(
                f"{self.sources['catch_at_age']} needs values in years that have a catch, and two or more."
            )
        with located(str(self.sources["catch_at_age"])):
            ages = model_ages(caught.columns[0], caught.columns[-1], plus_group)
        grid = Aligner(years, ages if plus_group else ages[ages <= max(ages[1], self._plus_group(caught))])
        if len(grid.ages) < len(ages):
            grid.note("plus_group", age=int(grid.ages[-1]))
        for rows in self.parts.get("index_at_age", {}).values():
            if rows.plus_group and rows.values.columns[-1] < grid.ages[-1]:
                raise InputError(f"{self.sources['index_at_age']} has a younger plus group than {grid.ages[-1]}.")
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

    def assemble(self, others: list[str]) -> AssessmentData:
        grid = self.grid
        self._note_reading(others)
        with located(str(self.home)):
            fleets = [self._fleet(name, *rows) for name, rows in self.fleets.items()]
            indices = [self._index(name, *rows) for name, rows in self.indices.items()]
            stock_weight = self._weight("stock_weight")
            return AssessmentData(
                years=grid.years,
                ages=grid.ages,
                natural_mortality=self._biology("natural_mortality"),
                maturity=self._biology("maturity"),
                stock_weight=stock_weight,
                spawning_weight=self._biology("spawning_weight") if "spawning_weight" in self.parts else stock_weight,
                spawning_time=self._spawning_time(),
                fleets=tuple(fleets),
                indices=tuple(index for index in indices if index),
                notes=tuple(grid.notes),
            )

    def _note_reading(self, others: list[str]) -> None:
        for table, source in self.sources.items():
            if label_of(source).removesuffix(source.path.suffix) != table:
                self.grid.note("read_as", name=label_of(source), table=table)
            if unused := dict.fromkeys(heading for rows in self.parts[table].values() for heading in rows.unused):
                self.grid.note("unused_columns", name=label_of(source), columns=", ".join(unused))
        for table, series in (("catch_weight", self.fleets), ("index_weight", self.indices)):
            known = {UNNAMED, *map(folded, series)}
            others += [f"{table} ({name})" for name in self.parts.get(table, {}) if folded(name) not in known]
        unaged = [name for name, (_, aged) in self.indices.items() if aged is None]
        if unaged and (unsummed := [name for name, (sums, _) in self.indices.items() if sums is None]):
            self.grid.note("unpaired", "warning", totals=", ".join(unaged), ages=", ".join(unsummed))
        if self.summed:
            self.grid.note("parts_of_sum", name=next(iter(self.parts["indices"])), parts=", ".join(self.summed))
        if others:
            self.grid.note("not_read", names=", ".join(others))

    def _biology(self, table: str, series: str = UNNAMED, counted: Rows | None = None) -> np.ndarray:
        """Older ages are pooled by the series' own numbers, or else by those of the survey or catch with most ages."""
        parts = {folded(name): rows for name, rows in self.parts[table].items()}
        rows = (
            parts.get(folded(series)) or parts.get(UNNAMED) or (next(iter(parts.values())) if len(parts) == 1 else None)
        )
        if rows is None:
            wanted = f'"{series}"' if series else "the stock as a whole: add a table stock_weight"
            raise InputError(f"{label_of(self.sources[table])} has no rows for {wanted}.")
        values = rows.values if table == "maturity" else rows.values.where(rows.values > 0)
        if EVERY_YEAR in values.index:
            values = values.loc[[EVERY_YEAR] * len(self.grid.years)].set_axis(self.grid.years)
        aged = [*self.parts.get("index_at_age", {}).values(), *self.parts["catch_at_age"].values()]
        counted = counted or next((part for part in aged if part.values.columns[-1] > self.grid.ages[-1]), aged[-1])
        return self.grid.biology(values, label_of(self.sources[table]), counted.values)

    def _weight(self, wanted: str, series: str = UNNAMED, counted: Rows | None = None) -> np.ndarray:
        table = next(table for table in _WEIGHTS[wanted] if table in self.parts)
        if table != wanted:
            self.grid.note("stands_in", missing=wanted, name=label_of(self.sources[table]))
        return self._biology(table, series, counted)

    def _spawning_time(self) -> float:
        time = _constant("spawning_time", "maturity", self.parts["maturity"][UNNAMED])
        if time is None:
            self.grid.note("no_spawning_time")
        return time or 0.0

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
            self._compare_totals(name, total, counts, weight)
        else:
            total = np.where(np.isnan(counts).all(axis=1), np.nan, np.nansum(counts * weight, axis=1))
            grid.note("total_from_ages", name=name)
        if len(self.fleets) > 1:  # among several fleets, one with no row for a year did not fish then
            listed = np.isin(grid.years, [year for rows in (sums, aged) if rows for year in rows.values.index])
            total = np.where(listed, total, 0.0)
        sizes, every_age = grid.by_year(_setting("sample_size", aged, sums)), np.ones(weight.shape, bool)
        return Fleet(
            name=name,
            weight=weight,
            **grid.catch(total, grid.by_year(_setting("cv", sums)), name),
            **grid.composition(counts, every_age, sizes, CATCH_SAMPLE_SIZE, name),
        )

    def _compare_totals(self, name: str, total: np.ndarray, counts: np.ndarray, weight: np.ndarray) -> None:
        """Numbers at age times their weights should be near the total, unless they are proportions or percentages."""
        numbers = np.nansum(counts, axis=1)
        known = (total > 0) & (numbers > 0)
        if known.any() and not any(np.allclose(numbers[known], whole, rtol=0.05) for whole in (1, 100)):
            ratio = float(np.median(np.nansum(counts * weight, axis=1)[known] / total[known]))
            if not 1 / 3 < ratio < 3:
                self.grid.note("unlike_totals", "warning", name=name, ratio=ratio)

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
