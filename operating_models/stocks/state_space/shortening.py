"""The keys of a model, brought within data that `last_year` has cut short."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from mse.history import FEWEST_INDEX_VALUES
from mse.language import Message
from mse.parts import Part
from operating_models.formats.assessment_data import AssessmentData, Index
from operating_models.stocks.state_space.natural_mortality import FixedMortality
from operating_models.stocks.state_space.series import IndexModel
from operating_models.stocks.state_space.structure import Structure

FEWEST_YEARS = 5
_BLOCK_KEYS = ("blocks", "q_blocks", "year_blocks")

Keys = TypeVar("Keys", bound=Structure)


def shortened(structure: Keys, whole: AssessmentData, data: AssessmentData) -> tuple[Keys, AssessmentData]:
    """The keys without what concerns only later years, and the data without indices that have too few values left.

    The data gain a note of each change. A name or a year that the whole data lack stays, so that it is still refused.
    """
    indices = tuple(index for index in data.indices if (index.total > 0).sum() >= FEWEST_INDEX_VALUES)
    lost_indices = {one.name for one in whole.indices} - {one.name for one in indices}
    lost_fleets = {one.name for one in whole.fleets} - {one.name for one in data.fleets}
    notes = [Message("hindcast.cut.index", {"index": name}, "note") for name in sorted(lost_indices)]
    notes += [Message("hindcast.cut.fleet", {"fleet": name}, "note") for name in sorted(lost_fleets)]
    later = range(data.years[-1] + 1, whole.years[-1] + 1)
    named = {name: keys for name, keys in structure.indices.items() if name not in lost_indices}
    for index in indices:
        own = named.get(index.name, IndexModel())
        named |= _seen_q_blocks(index, own, own.over(structure.every_index).q_blocks or [], data.years, notes)
    changes: dict[str, Any] = {
        "fleets": {name: keys for name, keys in structure.fleets.items() if name not in lost_fleets},
        "indices": named,
    }
    if getattr(mortality := structure.natural_mortality, "from_year", None) in later:
        shared = {key: getattr(mortality, key) for key in FixedMortality.model_fields if key != "kind"}
        changes["natural_mortality"] = FixedMortality.model_construct(**shared)
        notes.append(Message("hindcast.cut.fixed_m", {}, "note"))
    structure = _without_blocks(structure.model_copy(update=changes), later, (), notes)
    return structure, replace(data, indices=indices, notes=(*data.notes, *notes))


def _seen_q_blocks(
    index: Index, keys: IndexModel, starts: Sequence[int], years: np.ndarray, notes: list[Message]
) -> dict[str, IndexModel]:
    """The index's keys without any block of q that starts after its last remaining value; nothing if there is none."""
    unseen = [year for year in starts if years[index.total > 0][-1] < year <= years[-1]]
    notes += [_block_note(("indices", index.name, "q_blocks"), year) for year in unseen]
    seen = [year for year in starts if year not in unseen]
    return {index.name: keys.model_copy(update={"q_blocks": seen})} if unseen else {}


def _without_blocks(value: Any, years: range, place: tuple[str, ...], notes: list[Message]) -> Any:
    """A key's value without any block that starts in `years`, however deep it lies."""
    if isinstance(value, list) and place[-1] in _BLOCK_KEYS:
        notes += [_block_note(place, year) for year in value if year in years]
        return [year for year in value if year not in years]
    if not isinstance(value, Part | dict):
        return value
    items = vars(value) if isinstance(value, Part) else value
    found = {key: _without_blocks(item, years, (*place, key), notes) for key, item in items.items()}
    return value.model_copy(update=found) if isinstance(value, Part) else found


def _block_note(place: tuple[str, ...], year: int) -> Message:
    return Message("hindcast.cut.block", {"key": ".".join(place), "year": year}, "note")
