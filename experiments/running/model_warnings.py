"""Warnings about operating models: what each says of itself, and what a deciding set fails to allow for."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import cast

from experiments.reading.entries import ProcedureEntry
from experiments.running.own_part_warnings import first_streams, own_part_warnings
from experiments.study import Study
from mse.history import calendar_years
from mse.language import Message
from operating_models.contracts import StockModel
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions
from operating_models.dynamics.age_structured.history import fleet_names, stated
from operating_models.dynamics.age_structured.model import AgeModel
from operating_models.dynamics.age_structured.own_warnings import own_warnings
from operating_models.dynamics.retrospective import USUAL_RHO
from operating_models.reference_points.historical import BLoss, has_recovered

_MOST_ALIKE = 3


def model_warnings(study: Study) -> Iterator[Message]:
    said: list[str] = []
    for name in study.scenarios:
        for warning in _of_model(study, name):
            said.append(warning.key)
            if said.count(warning.key) <= _MOST_ALIKE:
                yield replace(warning, values=warning.values | {"model": name})
    yield from own_part_warnings(study)
    for set_name, model_set in study.experiment.sets.items():
        models = study.experiment.operating_models
        members = [name for name in study.scenarios if models[name].keys.set == set_name and models[name].keys.weight]
        if model_set.decides and members:
            yield from _unallowed_patterns(study, set_name, members)
            yield from _limit_by_construction(study, set_name, members)


def _of_model(study: Study, name: str) -> Iterator[Message]:
    model, assumptions = study.scenarios[name].model, study.experiment.operating_models[name].assumptions
    yield from cast(StockModel, model).warnings()
    if isinstance(assumptions, AgeAssumptions):
        every_age = (None, tuple(model.history["age"].values[[0, -1]]))
        if any(one.of == "selectivity" and one.ages in every_age for one in study.scenarios[name].changes):
            yield Message("models.selectivity_at_all_ages", seriousness="caveat")
        fleets = cast(AgeModel, model).by_fleet
        if fleets and not fleets.has_shares and study.experiment.reference_points:
            yield Message("fleets.equal_mix")
        if fleets and (replaced := [one for one in fleet_names(model.history) if one not in fleets.names]):
            yield Message("fleets.replaced", {"names": replaced})
        yield from own_warnings(assumptions, cast(AgeModel, model), first_streams(study))


def fleet_warnings(study: Study, procedures: Mapping[str, ProcedureEntry]) -> Iterator[Message]:
    """Each for the first procedure that it holds for."""
    said: list[Message] = []
    for name, entry in procedures.items():
        for model in study.models_of(entry) if (controls := entry.modifiers.controls) else ():
            fleets = getattr(study.scenarios[model].model, "by_fleet", None)
            for warning in (one for one in (fleets.warnings(controls) if fleets else ()) if one not in said):
                said.append(warning)
                yield replace(warning, values=warning.values | {"procedure": name})


def _unallowed_patterns(study: Study, set_name: str, members: list[str]) -> Iterator[Message]:
    entries = {name: study.experiment.operating_models[name] for name in members}
    adjusted = {
        one.keys.stock for one in entries.values() if getattr(one.assumptions, "retrospective_adjustment", False)
    }
    patterns = {
        one.keys.stock: stated(study.scenarios[name].model.history, "mohns_rho") for name, one in entries.items()
    }
    for stock, rho in patterns.items():
        if rho is not None and (rho < USUAL_RHO[0] or rho > USUAL_RHO[1]) and stock not in adjusted:
            yield Message("models.unallowed_pattern", {"set": set_name, "stock": stock, "rho": rho}, "caveat")


def _limit_by_construction(study: Study, set_name: str, members: list[str]) -> Iterator[Message]:
    name = study.experiment.settings.status.limit
    point = study.experiment.reference_points.get(name)
    if not isinstance(point, BLoss) or point.times > 1:
        return
    for model in (cast(StockModel, study.scenarios[member].model) for member in members):
        ssb = model.history["ssb"].median("simulation").values
        lowest = int(ssb.argmin())
        if point.in_years(model)[lowest] and not has_recovered(ssb):
            values = {"set": set_name, "point": name, "year": int(calendar_years(model.history)[lowest])}
            yield Message("models.limit_by_construction", values, "caveat")
            return
