"""This year's index from its tows, by the recipe of the experiment."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from experiments.advice.adopted import Adopted
from experiments.reading.resolved import ResolvedExperiment
from experiments.reading.surveyed import as_table, series_of, survey_named
from mse.errors import InputError, located
from mse.language import Message
from mse.parts import files_in
from mse.tables import Source, read_table
from mse.tables.cells import spans
from operating_models.formats.catch_and_indices import TableFile
from operating_models.surveys.survey import Series, Survey, odd_years


@dataclass(frozen=True)
class FromTows:
    table: pd.DataFrame
    """`year, index, value, cv`."""
    notes: list[Message]

    @classmethod
    def of(cls, experiment: ResolvedExperiment, adopted: Adopted, new: Mapping[str, Source]) -> Self | None:
        """`new` has this year's `tows`, and their `catches`. None unless a recipe makes each index that is needed."""
        needed = dict.fromkeys([*adopted.tested.reads, *filter(None, [adopted.description.protocol.index])])
        recipes = {name: _recipe(experiment, adopted, name) for name in needed}
        if not recipes or None in recipes.values():
            if new:
                lacking = next((name for name, one in recipes.items() if one is None), "NAME")
                raise InputError(
                    f"--tows: the procedure reads no index that is made from tows. Add [surveys.{lacking}]."
                )
            return None
        if (
            new
            and len({repr(files_in(getattr(experiment.surveys[str(one)], "tows", None))) for one in recipes.values()})
            > 1
        ):
            raise InputError("--tows: the indices come from different tables of tows. Use mse index, and then --index.")
        series, notes = {}, []
        for name, recipe in recipes.items():
            survey = experiment.surveys[str(recipe)]
            with located(f"surveys.{recipe}"):
                series[name] = _with_new(survey, new) if new else series_of(survey)
            files = [one.label for one in new.values()] or [one.name for one in files_in(survey)]
            notes.append(
                Message("surveys.from_tows", {"index": name, "survey": recipe, "files": ", ".join(files)}, "note")
            )
            notes += [
                Message("surveys.of_survey", {"survey": recipe, "warning": one}, one.seriousness)
                for one in series[name].notes
            ]
            tested, own = pd.Series(adopted.tested.indices[name].past), series_of(survey).by_year["value"]
            if tested.empty or not np.allclose(own.reindex(tested.index), tested, rtol=1e-3):
                notes.append(Message("surveys.other_scale", {"index": name}, "grave"))
        return cls(as_table(series).drop(columns=["lower", "upper"]), notes)


def _recipe(experiment: ResolvedExperiment, adopted: Adopted, index: str) -> str | None:
    """The survey that the stock names for this index, or else the one of the same name."""
    stock = experiment.operating_models[next(iter(adopted.weights))].keys.stock
    written: Any = experiment.document.tables["stocks"].get(stock, {}).get("indices")
    named = written.get(index) if isinstance(written, dict) else None
    own = survey_named(named.get("values"), experiment.surveys) if isinstance(named, dict) else None
    return own or (index if index in experiment.surveys else None)


def _with_new(survey: Survey, new: Mapping[str, Source]) -> Series:
    if {key for key in ("tows", "catches") if getattr(survey, key, None)} != new.keys():
        raise InputError("give --tows, and --tow-catches if and only if the recipe keeps its catches in a table apart.")
    tables = {key: TableFile(path=one.path, sheet=one.sheet) for key, one in new.items()}
    for key, source in new.items():
        was, now = read_table(getattr(survey, key).source), read_table(source)
        for column in (*survey.only, *survey.without):
            if was.find(column) is not None and now.find(column) is None:
                raise InputError(f'{source} has no column "{column}", by which the recipe chooses its rows.')
    earlier, found = series_of(survey), series_of(survey.model_copy(update=tables))
    if len(lacking := earlier.by_year.index.difference(found.by_year.index)) and not survey.years_stand_alone:
        raise InputError(f"a standardised index is fitted to all years at once, and these tows lack {spans(lacking)}.")
    by_year, shared = found.by_year.copy(), earlier.by_year.index.intersection(found.by_year.index)
    notes = [one for one in found.notes if one.key not in ("surveys.odd_years", "surveys.matches_nothing")]
    notes = [replace(one, seriousness="grave") if one.key == "surveys.years_lost" else one for one in notes]
    if "effort" in by_year:
        odd = odd_years(by_year["effort"], earlier.by_year["effort"].median(), survey.odd_effort)
        notes += [replace(one, seriousness="grave") for one in odd]
    if not survey.years_stand_alone:  # its mean is 1, which would lift every year as the stock falls
        by_year[["value", "lower", "upper"]] *= np.exp(np.log(earlier.by_year["value"] / by_year["value"]).mean())
    elif len(fewer := shared[by_year["tows"][shared] < earlier.by_year["tows"][shared]]):
        notes.append(Message("surveys.replaced", {"years": spans(fewer)}, "grave"))
    return replace(found, by_year=pd.concat([earlier.by_year.loc[lacking], by_year]).sort_index(), notes=notes)
