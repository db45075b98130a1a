"""A stock given as tables of its numbers, rates and weights at age."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.errors import InputError, located
from mse.history import FEWEST_INDEX_VALUES, History, until
from mse.inputs.paths import InputTable, InputTables
from mse.language import Message, Text
from mse.parts import NonNegative, Part, Positive, Share
from mse.tables import Source
from mse.tables.read_as import ReadAs
from mse.tables.usage import watching
from operating_models.contracts import GivenStock
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions
from operating_models.dynamics.age_structured.history import AT_AGE, Index, age_history, selectivity_of
from operating_models.formats.assessment_data.data import Measure
from operating_models.formats.columns.indices import read_chosen
from operating_models.formats.lengths import LengthWeight
from operating_models.formats.reading import ReadAsKey, catch_read, index_read, not_read, table_read, unused
from operating_models.stocks.tables import optional_tables
from operating_models.stocks.tables.stock_folder import HIGHEST_MORTALITY, StockFolder
from operating_models.stocks.tables.table_checks import check_history


class TableIndex(Part):
    """How one index in the table `indices` sees the stock: q · Σ N · exp(−time · Z) · selectivity · weight."""

    measure: Literal["biomass"] | Measure = Field(
        default="biomass",
        description="`biomass` is `total_biomass`, and an index in numbers has no weight. Spawning biomass counts the "
        "mature fish, and fishable biomass has the fishery's selectivity and weights.",
    )
    values: InputTable | None = Field(
        default=None, description='A table of this index alone, or "surveys.NAME". Default: its column of `indices`.'
    )
    units: Text = Field(default="", description="A label, such as kg/tow.")
    time: Share = Field(default=0.0, description="The share of the year gone when the index is taken.")
    selectivity: list[NonNegative] | None = Field(
        default=None, description="At each age. By default the table `index_selectivity_NAME`, or else 1."
    )
    q: Positive | None = Field(
        default=None,
        description="Catchability. By default each simulation's geometric mean of observed over predicted.",
    )


class Tables(GivenStock):
    """An age-structured history from an assessment's output: a folder of tables, or a workbook of them."""

    assumptions = AgeAssumptions

    kind: Literal["tables"] = "tables"
    path: InputTables | None = Field(default=None, description="The folder or workbook.")
    data: InputTables | None = Field(
        default=None, description="In place of `path`, from Python: a dict of the tables by name, or a Dataset."
    )
    read_as: ReadAsKey = Field(default={})
    spawning_time: Share = Field(
        default=0.0, description="The share of the year's mortality that comes before spawning."
    )
    indices: dict[str, TableIndex] = Field(
        default={},
        description="The indices used, by their names in the table `indices`. By default all, with default keys.",
    )
    lengths: dict[str, LengthWeight] = Field(
        default={}, description="The length-weight relation of each region that has a table of lengths at age."
    )
    length_time: Share = Field(default=0.0, description="The share of the year gone when lengths are measured.")

    @model_validator(mode="after")
    def _path_or_data(self) -> Self:
        if self.path is None and self.data is None:
            raise ValueError('"path" is missing. From Python, you may give the tables themselves as "data".')
        if self.path is not None and self.data is not None:
            raise ValueError('give "path" or "data", not both.')
        return self

    def history(self) -> History:
        return self._history(None)

    def history_until(self, last_year: int) -> History:
        """A q that is not given comes from the years that are kept."""
        return until(self._history(last_year), last_year)

    def reading(self) -> list[Message]:
        with watching() as tables:
            history = self._history(None, folder := self._folder())
        years, ages = folder.years, folder.ages
        read = [table_read(name, folder.source(name).label, history[name].values, years, ages) for name in AT_AGE]
        catch = history["catch"].median("simulation").to_series()
        read.append(catch_read("catch", folder.source("fishing_mortality").label, catch))
        for name, values in history["observed_index"].to_pandas().items():
            measure = self.indices.get(name, TableIndex()).measure
            said = Message(f"reading.measure.{'total_biomass' if measure == 'biomass' else measure}")
            own = self.indices.get(name, TableIndex()).values
            read.append(index_read(name, (Source(own) if own else folder.source("indices")).label, values, said))
        said_by_runs = self.data_warnings()
        return [*read, *(note for note in unused(tables) if note not in said_by_runs), *not_read(folder.unread())]

    def data_warnings(self) -> list[Message]:
        with watching() as tables:
            self._observed(self._folder(), notes := list[Message]())
        return [*notes, *(note for note in unused(tables) if note.key == "reading.unused_names")]

    def _folder(self) -> StockFolder:
        home = self.path or self.data
        assert home is not None
        return StockFolder(home, ReadAs(self.read_as))

    def _history(self, last_seen: int | None, folder: StockFolder | None = None) -> History:
        folder = folder or self._folder()
        observed = self._observed(folder, [])
        variables = _required(folder) | self._optional(folder, list(observed))
        if folder.has("landed_fraction"):
            variables |= optional_tables.read_landings(folder, variables["catch_weight"])
        observed = observed if last_seen is None else _seen_in(observed, range(folder.years[0], last_seen + 1))
        indices = [self._index(name, values, folder, variables) for name, values in observed.items()]
        variables = {name: values for name, values in variables.items() if not name.startswith("q_")}
        folder.refuse_misspelt()
        folder.read_as.refuse_unmatched()
        with located(str(folder.path)), np.errstate(over="ignore", invalid="ignore"):
            history = age_history(folder.years, folder.ages, indices, spawning_time=self.spawning_time, **variables)
        check_history(history, folder)
        return history

    def _optional(self, folder: StockFolder, indices: list[str]) -> dict[str, Any]:
        variables: dict[str, Any] = {}
        if folder.has("process_error"):
            variables["process_error"] = optional_tables.read_process_error(folder)
        if folder.has("survey_numbers"):
            variables["observed_survey_numbers"] = optional_tables.read_survey_numbers(folder)
        if folder.has("selectivity_parameters"):
            variables |= optional_tables.read_selectivity_parameters(folder)
        if folder.has("parameters"):
            variables |= optional_tables.read_parameters(folder, indices)
        if "m_intercept" in variables:
            variables["m_intercept"] = variables["m_intercept"][:, None]
        if self.lengths:
            variables |= optional_tables.read_lengths(folder, self.lengths) | {"length_time": self.length_time}
        return variables

    def _observed(self, folder: StockFolder, notes: list[Message]) -> dict[str, dict[int, float]]:
        own, found = {name: one.values for name, one in self.indices.items() if one.values}, {}
        if self.indices.keys() - own.keys() or (not self.indices and folder.has("indices")):
            values = read_chosen(folder.source("indices"), [one for one in self.indices if one not in own], notes)
            found = {str(name): one.to_dict() for name, one in values["value"].to_pandas().items()}
        for name, table in own.items():
            if (values := read_chosen(Source(table), [], notes)).sizes["index"] > 1:
                raise InputError(f"indices.{name}.values: {table} has several indices, and must have one.")
            found[name] = values["value"].isel(index=0).to_series().to_dict()
        return {name: found[name] for name in self.indices or found}

    def _index(self, name: str, observed: dict[int, float], folder: StockFolder, variables: dict[str, Any]) -> Index:
        index, weight = self.indices.get(name, TableIndex()), None
        if index.measure != "numbers":
            table = _table_for("index_weight", name, folder)
            usual = variables["catch_weight" if index.measure == "fishable_biomass" else "stock_weight"]
            weight = usual if table is None else folder.at_age(table)
            weight = weight * variables["maturity"] if index.measure == "spawning_biomass" else weight
        if (q := variables.get(f"q_{name}")) is not None and index.q is not None:
            raise InputError(f"indices.{name}.q: {folder.source('parameters')} gives it too. Keep one.")
        selectivity, q = _selectivity(name, index.selectivity, folder), index.q if q is None else q[:, None]
        if index.measure == "fishable_biomass":
            if index.selectivity or folder.has(f"index_selectivity_{name}"):
                raise InputError(
                    f"indices.{name}: an index of fishable biomass has the fishery's selectivity, and no other."
                )
            selectivity = selectivity_of(variables["fishing_mortality"])
        return Index(name, observed, selectivity, index.time, weight, q, index.units)


def _seen_in(observed: dict[str, dict[int, float]], years: range) -> dict[str, dict[int, float]]:
    """The indices' values in some years, without any index that has too few."""
    seen = {name: {year: one[year] for year in years if one.get(year, 0) > 0} for name, one in observed.items()}
    return {name: values for name, values in seen.items() if len(values) >= FEWEST_INDEX_VALUES}


def _table_for(quantity: str, index: str, folder: StockFolder) -> str | None:
    """An index's own table, or else the one for all indices."""
    present = [table for table in (f"{quantity}_{index}", quantity) if folder.has(table)]
    return present[0] if present else None


def _selectivity(name: str, given: list[float] | None, folder: StockFolder) -> np.ndarray:
    table, key = _table_for("index_selectivity", name, folder), f"indices.{name}.selectivity"
    if given is None:
        return np.ones(1) if table is None else folder.at_age(table)
    if table == f"index_selectivity_{name}":
        raise InputError(f"{key}: {folder.source(table)} gives it too. Keep one.")
    if len(given) != len(ages := folder.ages):
        raise InputError(f"{key}: there are {len(given)} values for the {len(ages)} ages {ages[0]} to {ages[-1]}.")
    if not any(given):
        raise InputError(f"{key}: no age is selected.")
    return np.array(given)


def _required(folder: StockFolder) -> dict[str, Any]:
    numbers, next_numbers = folder.numbers_and_next()
    return {
        "numbers": numbers,
        "fishing_mortality": folder.fishing(),
        "natural_mortality": folder.at_age("natural_mortality", positive=True, maximum=HIGHEST_MORTALITY),
        "stock_weight": folder.at_age("stock_weight"),
        "catch_weight": folder.at_age("catch_weight"),
        "maturity": folder.at_age("maturity", maximum=1),
        **({} if next_numbers is None else {"next_numbers": next_numbers}),
    }
