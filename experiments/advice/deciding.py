"""From the real data to a year's decision: the replay, the checks and the warnings."""

from collections.abc import Iterator
from dataclasses import replace
from math import isclose, isnan, nan

import pandas as pd

from experiments.advice import indicators
from experiments.advice.replay import Replay, Step
from experiments.advice.slips import at_age_slips, fishery_slips
from experiments.advice.tested import Predictions, predictions_of
from experiments.advice.yearly_advice import YearlyAdvice
from experiments.hindcasting.hindcast import through_real_catches
from experiments.running.monitoring import low_level
from mse.contracts import FleetControls
from mse.engine.implementation import Implementation
from mse.errors import InputError, SimulationError
from mse.language import Message
from mse.tables import Source
from procedures.exceptional_circumstances import Evidence, checks, fishery_checks

_ROUNDING = 1e-9


def decide(replay: Replay, low_index: float | None, weights: Source | None, regions: Source | None) -> YearlyAdvice:
    """The checks go up to the index's newest value, even one that the data lag keeps from the rule."""
    adopted, fishery, year = replay.adopted, replay.fishery, replay.year
    tested, protocol, lag = adopted.tested, adopted.description.protocol, adopted.entry.modifiers.data_lag
    notes = [note for index in replay.indices.values() for note in index.notes]
    notes += fishery_slips(
        fishery.tac, fishery.catch, tested.real_catch, bool(adopted.entry.modifiers.limits_on_change)
    )
    for name, real in replay.further.items():
        if (known := tested.further[name]).past:
            notes += at_age_slips(name, real, pd.DataFrame.from_dict(known.past, "index", float), bool(known.sampled))
    tables = {"regions": indicators.harvest_rate_by_region(regions, year)} if regions else {}
    steps = replay.steps()
    if weights:
        tables = {"weights": indicators.weights_against_assumed(weights, adopted, year)} | tables
    tacs = {step.year: step.amount for step in steps if not (step.is_f or isnan(step.amount))} | fishery.tac
    if len(landings := indicators.landings_against_tac(fishery.catch, tacs, year)):
        tables = {"landings": landings} | tables
    notes += [*_notes(replay, steps[-1]), *_terms(replay), *tested.warnings]

    last = {year - 1: steps[-1].last_tac, **tested.agreed_tac}
    tacs = last | tacs | {year: nan if steps[-1].is_f else steps[-1].amount}
    if not replay.indices:
        outcomes = [("", check) for check in fishery_checks(protocol, tacs, fishery.catch, year)]
        notes.append(Message("advice.notes.no_index_given"))
        return YearlyAdvice(adopted, {}, steps, outcomes, adopted.as_table({}), None, tables, notes, [])

    name = protocol.index or next(iter(replay.indices))
    seen = [past for past, value in replay.indices[name].values.items() if past < year and not isnan(value)]
    latest, expected = max([year - lag, *seen]), tested.indices[name].predictions
    given_catch = _through_real_catches(replay, name, latest, notes)
    evidence = Evidence(
        indices={other: index.values for other, index in replay.indices.items()},
        checked=name,
        data_lag=lag,
        low_index=low_level(protocol, adopted.entry, name) if low_index is None else float(low_index),
        status_index=adopted.limit_in_units_of(name),
        bands=adopted.as_bands(expected),
        planned_misses={other: index.planned_misses for other, index in tested.indices.items()},
        tac=tacs,
        catch=fishery.catch,
        cv=replay.indices[name].cv,
        bands_given_catch=None if given_catch is None else adopted.as_bands(given_catch),
    )
    outcomes = list(checks(protocol, evidence, year, latest))
    bands = adopted.as_table(expected), None if given_catch is None else adopted.as_table(given_catch)
    return YearlyAdvice(adopted, dict(replay.indices), steps, outcomes, *bands, tables, notes, [])


def _through_real_catches(replay: Replay, index: str, latest: int, notes: list[Message]) -> Predictions | None:
    """None if no catch since the history is given, and empty if one is lacking."""
    adopted, years = replay.adopted, range(replay.adopted.tested.start, latest + 1)
    if adopted.tested.assumed:
        return None
    if not (catch := {year: replay.fishery.catch[year] for year in years if year in replay.fishery.catch}):
        return None
    if catch.keys() == set(years[:-1]):  # the advice is often given before that year's fishing has ended
        catch[latest] = catch[latest - 1]
        notes.append(Message("advice.notes.last_catch", {"year": latest, "before": latest - 1}, "note"))
    if len(catch) < len(years):
        return {}
    try:
        known = adopted.study.scenarios
    except (InputError, SimulationError) as error:
        notes.append(Message("advice.notes.no_models", {"cause": str(error)}))
        return {}
    scenarios = [
        replace(known[name], agreed_tac=catch, implementation=Implementation(), fleet_implementation={})
        for name in adopted.weights
    ]
    if any(one.first_year != years[0] or index not in [seen.name for seen in one.observers] for one in scenarios):
        return {}
    controls = adopted.entry.modifiers.controls
    projected = through_real_catches(scenarios, len(years), adopted.description.seed, controls=controls)
    values = {name: found[f"index_{index}"] for name, found in zip(adopted.weights, projected, strict=True)}
    return predictions_of(values, years, adopted.tested.percentiles)


def _notes(replay: Replay, step: Step) -> Iterator[Message]:
    tested, before = replay.adopted.tested, replay.year - 1
    low, high = tested.advised[min(replay.year - tested.start, len(tested.advised) - 1)]
    if tested.assumed and step.basis == "rule" and replay.rests_on_assumed_units(step):
        yield Message("advice.notes.assumed_units", seriousness="grave")
    for name, index in replay.indices.items() if "trigger" in step.terms or "historical_index" in step.terms else ():
        begins, first = min(tested.indices[name].assumed_past, default=None), min(index.values)
        if begins is not None and first > begins + 2 and not vars(replay.adopted.entry.rule).get("trigger"):
            yield Message("advice.notes.short_index", {"index": name, "year": first, "tested": begins})
    if step.basis == "fallback" and step.terms:
        yield Message("advice.notes.terms_lacking", seriousness="grave")
    if tested.real_catch and (step.amount < low * (1 - _ROUNDING) or step.amount > high * (1 + _ROUNDING)):
        yield Message("advice.notes.outside_range", {"low": low, "high": high}, "grave")
    stated = {*replay.fishery.tac, *tested.agreed_tac, tested.start - 1}
    if before not in stated and not isnan(step.last_tac + step.amount) and replay.moves_with_last_tac(step):
        yield Message("advice.notes.assumed_tac", {"year": before})
    for year, agreed in tested.agreed_tac.items():
        if not isclose(given := replay.fishery.tac.get(year, agreed), agreed, rel_tol=_ROUNDING):
            yield Message("advice.notes.other_tac", {"year": year, "given": given, "agreed": agreed})
    if replay.year > (last := tested.start + tested.description.years - 1):
        yield Message("advice.notes.untested", {"year": last})


def _terms(replay: Replay) -> Iterator[Message]:
    """Where there are fleets, what the TAC counts, and what else the tests took to go with it."""
    modifiers, description = replay.adopted.entry.modifiers, replay.adopted.description
    if not any(description.operating_models[name].fleets for name in replay.adopted.weights):
        return
    yield Message(f"fleets.counts.{modifiers.quota_on or 'removals'}")
    for key in FleetControls._fields[1:]:
        if by_fleet := getattr(modifiers, key):
            listed = "; ".join(f"{name} = {value}" for name, value in by_fleet.items())
            yield Message("fleets.terms", {"what": Message(f"explorer.keys.{key}"), "values": listed})
