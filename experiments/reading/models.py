"""Turns the `[operating_models]` tables into checked entries, one for each combination of levels."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from math import prod
from typing import Any

from experiments.reading import like_and_grid
from experiments.reading.document import Document, refuse_split_name
from experiments.reading.entries import Departures, ModelEntry, ModelKeys, split
from experiments.reading.factors import Families, Member, is_open
from experiments.reading.former_defaults import with_former_defaults
from mse.errors import suggestion
from mse.inputs.own_code import names_own
from mse.inputs.part_kinds import kinds_of
from mse.inputs.validation import TableError, validated
from operating_models.contracts import Assumptions, Stock


def operating_models(document: Document, stocks: Mapping[str, Stock]) -> dict[str, ModelEntry]:
    families, models = like_and_grid.families(document, "operating_models"), {}
    for member in chain(*families.values()):
        with member.placing(document):
            refuse_split_name("operating_models", member.entry, member.table)
            models[member.name] = _model(document, member, stocks)
    for name, entry in models.items():
        with entry.member.placing(document):
            source = _source_of_points(entry, families, models)
        models[name] = replace(entry, keys=entry.keys.model_copy(update={"reference_points_from": source}))
    return models


def _model(document: Document, member: Member, stocks: Mapping[str, Stock]) -> ModelEntry:
    name = member.table.get("stock")
    if not isinstance(name, str) or name not in stocks:
        cause = '"stock" is missing.' if name is None else f'there is no stock "{name}".'
        raise TableError(("stock",), f"{cause} {suggestion(str(name or ''), stocks)}")
    stock, family = stocks[name], stocks[name].assumptions
    table = with_former_defaults(document, "operating_models", member.table, vars(stock)["kind"])
    for key, value in table.items():
        if isinstance(value, dict) and names_own(value.get("kind")) and key not in Departures.model_fields:
            _refuse_own_part(key, family, name)
    table, also = stock.assumptions_by_default() | table, ("like", "factors", "leave_out")
    own, departures, assumptions = split(table, ModelKeys, Departures, family, also=also)
    keys = validated(ModelKeys, own)
    weight = keys.weight * prod(level.weight for level in member.levels.values())
    entry = ModelEntry(
        keys.model_copy(update={"weight": weight, "label": member.label(keys.label)}),
        validated(family, assumptions, document.folder),
        validated(Departures, _filled_in(document, departures), document.folder),
        member,
        keys.weight,
    )
    _refuse_impossible_changes(entry, vars(stock)["kind"])
    return entry


def _refuse_own_part(key: str, family: type[Assumptions], stock: str) -> None:
    open_keys = [name for name, field in family.model_fields.items() if kinds_of(field)]
    if not open_keys:
        raise TableError((key,), f'the stock "{stock}" has no ages, so its model cannot take a class of your own.')
    if key in family.model_fields and key not in open_keys:
        raise TableError((key,), f"this cannot be a class of your own, as {', '.join(open_keys)} can.")


def _filled_in(document: Document, departures: dict[str, Any]) -> dict[str, Any]:
    """A model's own tables, with the keys that they leave to the experiment's."""

    def over(shared: Any, own: Any) -> Any:
        return shared | own if isinstance(shared, dict) and (is_open(own) or own == {}) else own

    filled = {key: over(document.tables.get(key), own) for key, own in departures.items() if key != "observation"}
    if isinstance(own := departures.get("observation"), dict):
        shared = like_and_grid.section(document, "observation")
        filled["observation"] = {index: over(shared.get(index), keys) for index, keys in own.items()}
    return departures | filled


def _refuse_impossible_changes(entry: ModelEntry, kind: str) -> None:
    possible = (*entry.assumptions.changeable, "q")
    for at, change in enumerate(entry.departures.changes):
        if change.of not in possible:
            cause = f"a model of a {kind} stock cannot change its {change.of}. It can change {', '.join(possible)}."
            raise TableError(("changes", at, "of"), cause)


def _source_of_points(entry: ModelEntry, families: Families, models: Mapping[str, ModelEntry]) -> str | None:
    """An entry with factors stands for the one member that has this model's stock and levels."""
    named = entry.keys.reference_points_from
    if named is None or named in models or named not in families:
        return named
    own = entry.member.levels
    alike = [
        one.name
        for one in families[named]
        if all(level.name == own.get(factor, level).name for factor, level in one.levels.items())
        and models[one.name].keys.stock == entry.keys.stock
    ]
    if len(alike) != 1:
        example = (alike or [one.name for one in families[named]])[0]
        raise TableError(("reference_points_from",), f'"{named}" has factors. Name one model, such as "{example}".')
    return alike[0]
