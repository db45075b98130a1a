"""The further data of real advice: samples and biology, under the names and lags with which they were tested."""

from collections.abc import Mapping
from typing import Self

import numpy as np
import pandas as pd

from experiments.reading.entries import ProcedureEntry
from mse.contracts import ShortcutErrors
from mse.engine.lengths import LENGTH_DATA
from mse.engine.records import Further
from mse.engine.scenario import Scenario
from mse.engine.streams import Streams
from mse.errors import InputError
from mse.history import calendar_years
from mse.parts import Part
from mse.tables.source import Home
from operating_models.formats.assessment_data import read_assessment
from operating_models.formats.assessment_data.by_age import by_age

RealFurther = Mapping[str, pd.DataFrame]
"""By name, each with a row for a year and a column for a class."""
_SURVEY = "index_at_age_"


class FurtherAsTested(Part):
    classes: tuple[float, ...]
    sampled: tuple[float, ...]
    time: float
    lag: int
    past: dict[int, list[float | None]]
    """Real values alone, by year."""
    usual_length: float | None = None
    """If it is of lengths, whose real classes may be any."""

    @classmethod
    def of(cls, name: str, one: Further, years: np.ndarray) -> Self:
        rows = pd.DataFrame(one.past, years) if one.past.ndim == 2 else pd.DataFrame()
        past = {year: [None if np.isnan(value) else value for value in row] for year, *row in rows.itertuples()}
        usual = None
        if name in LENGTH_DATA and len(seen := one.past[~np.isnan(one.past).any(axis=-1)]):
            usual = float(seen.mean() if name == "mean_length" else np.average(one.classes, weights=seen.sum(axis=0)))
        return cls(classes=one.classes, sampled=one.sampled, time=one.time, lag=one.lag, past=past, usual_length=usual)

    def with_real(self, real: pd.DataFrame | None, years: range, start: int) -> Further:
        """A table takes the place of the history from its own first year on, since real series are revised."""
        classes = self.classes if real is None else tuple(map(float, real.columns))
        table = pd.DataFrame.from_dict(self.past, "index", float, list(classes))
        if real is not None:
            table = pd.concat([table[table.index < real.index.min()], real.set_axis(list(classes), axis=1)])
        past, future = np.split(table.reindex(years).to_numpy(float), [start - years[0]])
        return Further(past, classes, self.time, self.lag, future, self.sampled)


def further_as_tested(entry: ProcedureEntry, scenario: Scenario) -> dict[str, FurtherAsTested]:
    if not (needs := entry.procedure().needs):
        return {}
    if any(isinstance(need, ShortcutErrors) for need in needs):
        raise InputError(
            "A shortcut stands in for an assessment, and cannot advise. Use the procedure with the real one."
        )
    further = scenario.lay_out(Streams(1, range(1), 1), needs).further_for(needs)
    return {
        name: FurtherAsTested.of(name, one, calendar_years(scenario.model.history)) for name, one in further.items()
    }


def read_at_age(home: Home, tested: Mapping[str, FurtherAsTested]) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """An assessment's data, with each survey's totals beside them."""
    if not (aged := [one for name, one in tested.items() if name == "catch_at_age" or name.startswith(_SURVEY)]):
        raise InputError("--at-age: this procedure reads no numbers at age.")
    ages, data = aged[0].classes, read_assessment(home)
    data = read_assessment(home, plus_group=int(ages[-1])) if data.ages[-1] > ages[-1] else data
    if tuple(data.ages) != ages:
        raise InputError(
            f"{home} has the ages {data.ages[0]} to {data.ages[-1]}, and the procedure {ages[0]:g} to {ages[-1]:g}."
        )
    found = by_age(data)
    arrays = {"catch_at_age": found.catch} | {_SURVEY + name: one for name, one in found.surveys.items()}
    for name in tested:
        if name.startswith(_SURVEY) and name not in arrays:
            raise InputError(
                f'{home} has no survey "{name.removeprefix(_SURVEY)}" by age. It has: {", ".join(found.surveys)}.'
            )
    arrays |= {name: one for name, one in found.biology.items() if name != "spawning_time"}
    real = {name: pd.DataFrame(one, found.years, list(ages)) for name, one in arrays.items() if name in tested}
    totals = data.observed_indices().to_pandas().rename_axis("year").rename_axis(columns=None)
    for name, table in real.items():
        if name.startswith(_SURVEY):
            totals[name.removeprefix(_SURVEY)] = table[list(tested[name].sampled)].sum(axis=1, skipna=False)
    return real, totals.reset_index()


def latest_year(table: pd.DataFrame) -> int:
    return int(table.dropna(how="all").index.max())
