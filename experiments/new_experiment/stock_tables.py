"""An assessment's output, which needs no fit."""

from typing import Any

from experiments.new_experiment.proposal import Proposal
from mse.errors import InputError
from mse.language import Message
from mse.tables import find_table, read_at_age, read_table
from mse.tables.read_as import ReadAs
from mse.tables.source import Home
from operating_models.formats.assessment_data.gap_filling import storable_names
from operating_models.formats.columns.indices import index_columns, no_index


def holds_stock_tables(home: Home) -> bool:
    return all(find_table(home, name, required=False) for name in ("numbers", "fishing_mortality"))


def propose(home: Home, read_as: ReadAs) -> Proposal:
    shares = [find_table(home, f"{rate}_before_spawning", False, read_as) for rate in ("f", "m")]
    means = [float(read_at_age(source, maximum=1, missing=True).mean()) for source in shares if source]
    time = round(sum(means) / len(means), 4) if means else 0.0
    keys: dict[str, Any] = {"kind": "tables", "path": home, "spawning_time": time}
    notes = [Message("new.spawning_from_shares" if means else "assessment_data.no_spawning_time", {"time": time})]
    if source := find_table(home, "indices", False, read_as):
        found = index_columns(table := read_table(source))
        if not found.names:
            raise InputError(no_index(table))
        for name, storable in zip(found.names, storable_names(found.names), strict=True):
            if name != storable:
                raise InputError(f'{source}: results cannot store an index named "{name}". Rename it "{storable}".')
        keys["indices"] = {name: {"measure": "biomass", "time": 0.5} for name in found.names}
        notes += [*found.notes, Message("new.mid_year", {"names": found.names})]
    keys |= {"read_as": dict(read_as.meanings)} if read_as.meanings else {}
    return Proposal(Message("new.about.tables"), keys, notes)
