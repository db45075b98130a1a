"""`advise`: this year's TAC from the real index."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from math import inf, isclose, isnan, nan
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from experiments.advice import indicators
from experiments.advice.adopted import PERCENTILES, Adopted, reference_set
from experiments.advice.real_data import (
    Fishery,
    RealData,
    RealIndex,
    read_fishery,
    read_real_indices,
    source_of,
)
from experiments.advice.replay import Replay, Step
from experiments.advice.slips import fishery_slips
from experiments.advice.yearly_advice import YearlyAdvice
from experiments.experiment import AnyExperiment, load
from experiments.hindcasting.store import with_hindcast
from experiments.study import Study, require_closed_loop
from mse import limits
from mse.engine.compilation_cache import use_compilation_cache
from mse.errors import InputError
from mse.inputs.validation import whole_number
from mse.language import Language, Message
from mse.output import Outputs
from mse.tables import Source, read_table
from procedures import exceptional_circumstances as circumstances
from procedures.exceptional_circumstances import Check

File: TypeAlias = str | PathLike[str]


def advise(
    experiment: AnyExperiment,
    procedure: str,
    index: RealData,
    out: File | None = None,
    *,
    column: str | Mapping[str, str] | None = None,
    leave_out: Collection[int] = (),
    year: int | None = None,
    first_year: int | None = None,
    last_tac: float | None = None,
    fishery: RealData | None = None,
    weights: RealData | None = None,
    regions: RealData | None = None,
    low_index: float | None = None,
    set_name: str | None = None,
    language: str = "en",
) -> YearlyAdvice:
    """Apply a procedure to the real `index`, and check for exceptional circumstances.

    The page is written, and fits are kept and reused, only if `out` names a folder. The other arguments are the
    options of `mse advise`; `column` is a heading, or headings by index. `index`, `fishery`, `weights` and
    `regions` are each a path, or a pandas or xarray object.
    """
    words, loaded, folder = Language(language), load(experiment), None if out is None else Path(out)
    require_closed_loop(loaded)
    chosen, table = reference_set(loaded, procedure, set_name), read_table(source_of(index, "index", "indices"))
    real = Fishery() if fishery is None else read_fishery(source_of(fishery, "fishery", "fishery"))
    weights_source = None if weights is None else source_of(weights, "weights", "weights")
    regions_source = None if regions is None else source_of(regions, "regions", "regions")
    _refuse_impossible({"--last-tac": last_tac, "--low-index": low_index})
    if folder:
        Outputs(folder).check()
    use_compilation_cache()
    study = with_hindcast(Study.of(loaded, folder, words, set_name=chosen), folder, words)
    adopted = Adopted(study, procedure, chosen)
    indices = read_real_indices(table, adopted, column, leave_out)
    first_year, year = _years(adopted, indices, first_year, year)
    if last_tac is not None and not isclose(real.tac.get(year - 1, last_tac), last_tac, rel_tol=1e-9):
        raise InputError(
            f"--last-tac gives {last_tac:g} for {year - 1}, but the --fishery table gives {real.tac[year - 1]:g}. "
            "Correct one of them."
        )
    real = real if last_tac is None else replace(real, tac=real.tac | {year - 1: float(last_tac)})
    advice = _advice(Replay(adopted, indices, real, first_year, year), low_index, weights_source, regions_source)
    advice = replace(advice, language=words)
    if folder:
        from experiments.advice.page import advice_page, file_name
        from mse.pages.html import write_page

        with Outputs(folder) as files:
            write_page(advice_page(advice, words), files.path(file_name(advice, words)))
    return advice


def _refuse_impossible(numbers: Mapping[str, float | None]) -> None:
    for option, value in numbers.items():
        if value is not None and not 0 <= value < inf:
            raise InputError(f"{option} must be a number of zero or more, not {value}.")


def _years(adopted: Adopted, indices: Mapping[str, RealIndex], first: int | None, year: int | None) -> tuple[int, int]:
    """Of the first advice and of this one."""
    start, lag = adopted.scenario.first_year, adopted.entry.modifiers.data_lag
    end = start + limits.PROJECTION_YEARS - 1
    first = start if first is None else whole_number("--first-year", first, start, end)
    if year is not None:
        return first, whole_number("--year", year, first, end)
    latest = max(max(index.values) for index in indices.values())
    if not first <= latest + lag <= end:
        raise InputError(
            f"The index file ends in {latest}, which gives advice for {latest + lag}, but the procedure can advise "
            f"only from {first} to {end}. Bring the file up to date, leaving a missed year's value empty."
        )
    return first, latest + lag


def _advice(replay: Replay, low_index: float | None, weights: Source | None, regions: Source | None) -> YearlyAdvice:
    adopted, fishery, year = replay.adopted, replay.fishery, replay.year
    notes = [note for index in replay.indices.values() for note in index.notes]
    notes += fishery_slips(
        fishery.tac, fishery.catch, adopted.past_catch, bool(adopted.entry.modifiers.limits_on_change)
    )
    tables = {"regions": indicators.harvest_rate_by_region(regions, year)} if regions else {}
    predictions = adopted.predictions(next(iter(replay.indices)))
    steps = replay.steps()
    if weights:
        tables = {"weights": indicators.weights_against_assumed(weights, adopted, year)} | tables
    tacs = {step.year: step.amount for step in steps if not (step.is_f or isnan(step.amount))} | fishery.tac
    if len(landings := indicators.landings_against_tac(fishery.catch, tacs, year)):
        tables = {"landings": landings} | tables
    notes += [*_notes(replay, steps[-1]), *(one for one in adopted.study.fit_warnings if one.seriousness != "note")]
    notes += adopted.study.hindcast.caveats(adopted.set_name) if adopted.study.hindcast else []
    checks = list(_checks(replay, predictions, low_index))
    return YearlyAdvice(adopted, dict(replay.indices), steps, checks, predictions, tables, notes)


def _checks(replay: Replay, predictions: pd.DataFrame, low_index: float | None) -> Iterator[tuple[str, Check]]:
    """On the first index, up to its newest value, even one that the data lag keeps from the rule."""
    adopted, (name, index) = replay.adopted, next(iter(replay.indices.items()))
    seen = [year for year, value in index.values.items() if year < replay.year and not isnan(value)]
    latest = max([replay.year - adopted.entry.modifiers.data_lag, *seen])
    low = min(adopted.entry.rule.control_points(), default=nan) if low_index is None else low_index
    bands: dict[str, dict[int, tuple[float, float]]] = {model: {} for model in adopted.models}
    for (model, year), *limits_of_band in predictions[[PERCENTILES[0], PERCENTILES[-1]]].itertuples():
        bands[model][year] = (limits_of_band[0], limits_of_band[1])
    yield name, circumstances.low_index(index.values, latest, float(low))
    yield name, circumstances.status_trigger(index.values, latest, adopted.limit_in_units_of(name))
    yield from ((other, replay.missing(other, replay.year)) for other in replay.indices)
    yield name, circumstances.prediction(index.values, latest, list(bands.values()))


def _notes(replay: Replay, step: Step) -> Iterator[Message]:
    adopted, before = replay.adopted, replay.year - 1
    stated = {*replay.fishery.tac, *adopted.scenario.agreed_tac, adopted.scenario.first_year - 1}
    if before not in stated and not isnan(step.last_tac + step.amount) and replay.moves_with_last_tac(step):
        yield Message("advice.notes.assumed_tac", {"year": before})
    for year, agreed in adopted.scenario.agreed_tac.items():
        if not isclose(given := replay.fishery.tac.get(year, agreed), agreed, rel_tol=1e-9):
            yield Message("advice.notes.other_tac", {"year": year, "given": given, "agreed": agreed})
    last = adopted.scenario.first_year + adopted.study.experiment.settings.years - 1
    if replay.year > last:
        yield Message("advice.notes.untested", {"year": last})
