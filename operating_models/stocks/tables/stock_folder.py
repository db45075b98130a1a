"""Reads the tables of one stock, and checks that they agree on their years, ages and simulations."""

from difflib import get_close_matches
from typing import Any

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.tables import Source, find_table, read_at_age, read_table
from mse.tables.cells import loosely
from mse.tables.read_as import ReadAs
from mse.tables.source import Home, tables_in

HIGHEST_MORTALITY = 20.0
"""A yearly rate beyond this is a percentage, or a table of something else."""


class StockFolder:
    """One stock's tables. That of fishing mortality sets the ages, and with the numbers the years."""

    def __init__(self, path: Home, read_as: ReadAs) -> None:
        self.path, self.read_as = path, read_as
        self._sought: dict[str, Source | None] = {}
        self._simulations: tuple[Source, np.ndarray] | None = None
        self._numbers, self._fishing = self.source("numbers"), self.source("fishing_mortality")
        self.numbers = read_at_age(self._numbers, missing=True)
        self.fishing_mortality = read_at_age(self._fishing, maximum=HIGHEST_MORTALITY)
        if "year" not in self.numbers.dims:
            raise InputError(f'{self._numbers} needs a column "year".')
        self._dated = self._fishing if "year" in self.fishing_mortality.dims else self._numbers
        self.years = (self.fishing_mortality if self._dated is self._fishing else self.numbers)["year"].values
        self.ages = self.numbers["age"].values
        if len(self.ages) < 2:
            raise InputError(f"{self._numbers} needs at least two ages, the last of which is the plus group.")

    def source(self, name: str) -> Source:
        source = self._sought[name] = self._sought.get(name) or find_table(self.path, name, read_as=self.read_as)
        assert source is not None
        return source

    def has(self, name: str) -> bool:
        if name not in self._sought:
            self._sought[name] = find_table(self.path, name, False, self.read_as)
        return self._sought[name] is not None

    def unread(self) -> list[str]:
        return [source.label for source in tables_in(self.path) if source not in self._sought.values()]

    def refuse_misspelt(self) -> None:
        """An optional table whose name is nearly right would otherwise be passed over in silence."""
        found = {source.name for source in self._sought.values() if source}
        absent = [loosely(name) for name, source in self._sought.items() if source is None]
        for label in sorted(
            {source.name for source in tables_in(self.path) if not self.read_as.of(source.label, source.name)} - found
        ):
            others = [name for name in absent if not loosely(label).startswith(f"{name}_")]
            if (close := get_close_matches(loosely(label), others, n=1, cutoff=0.9)) and not self._of_an_index(label):
                raise InputError(
                    f'{self.path}: the table "{label}" would not be read. Name it "{close[0]}" if it should be, '
                    "and otherwise something less like that."
                )

    def _of_an_index(self, label: str) -> bool:
        """Whether it is the table of an index, in use or not."""
        if not self.has("indices"):
            return False
        table = read_table(self.source("indices"))
        names = {*table.columns, *(table.texts("index") if table.find("index") is not None else ())}
        return loosely(label) in {
            loosely(f"index_{kind}_{name}") for kind in ("weight", "selectivity") for name in names
        }

    def place(self, wrong: np.ndarray) -> str:
        """The first true cell of an array shaped (simulation, year) or (simulation, year, age)."""
        simulation, year, *age = np.argwhere(wrong)[0]
        labels = [f"year {self.years[year]}", *(f"age {self.ages[at]}" for at in age)]
        if self._simulations and len(wrong) > 1:
            labels.insert(0, f"simulation {self._simulations[1][simulation]}")
        return ", ".join(labels)

    def at_age(self, name: str, **bounds: Any) -> np.ndarray:
        """A table shaped (simulation, year, age), with length 1 along a column that it does not have."""
        source = self.source(name)
        return self.aligned(source, read_at_age(source, **bounds))

    def numbers_and_next(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The numbers of the history, and those of the year after it if the table goes on that far."""
        goes_on = self.numbers["year"].values[-1] == self.years[-1] + 1
        past = self.numbers.isel(year=slice(-1)) if goes_on else self.numbers
        if past.isnull().any():
            cell = past[tuple(np.argwhere(past.isnull().values)[0])]
            place = ", ".join(f"{name} {int(cell[name])}" for name in past.dims)
            raise InputError(f"{self._numbers}, {place}: the value is missing, and one is needed here.")
        return self.aligned(self._numbers, past), self.numbers.values[..., -1, :] if goes_on else None

    def fishing(self) -> np.ndarray:
        return self.aligned(self._fishing, self.fishing_mortality)

    def aligned(self, source: Source, table: xr.DataArray) -> np.ndarray:
        """The values of a table whose labels agree with the others', with an axis for simulations and for years."""
        self.check_simulations(source, table)
        for name, reference, expected in (("age", self._numbers, self.ages), ("year", self._dated, self.years)):
            if name in table.dims and not np.array_equal(found := table[name].values, expected):
                raise InputError(
                    f"{source}: the {name}s are {_span(found)}, but in {reference} they are {_span(expected)}."
                )
        absent = [name for name in ("simulation", "year") if name not in table.dims]
        return table.expand_dims(absent).transpose("simulation", "year", ...).values

    def check_simulations(self, source: Source, table: xr.DataArray) -> None:
        if "simulation" not in table.dims:
            return
        found = table["simulation"].values
        self._simulations = reference, expected = self._simulations or (source, found)
        if len(differing := np.setxor1d(found, expected)):
            raise InputError(
                f"{source} has {len(found)} simulations and {reference} has {len(expected)}, and simulation "
                f"{differing[0]} is in only one of them. Leave the column out if a table holds for all simulations."
            )


def _span(labels: np.ndarray) -> str:
    return f"{labels[0]} to {labels[-1]}" if len(labels) else "none"
