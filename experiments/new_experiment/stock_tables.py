"""An assessment's output, which needs no fit."""

from typing import Any

from experiments.new_experiment.proposal import Proposal
from mse.errors import InputError
from mse.tables import find_table, read_indices
from mse.tables.source import Home
from operating_models.formats.assessment_data.gap_filling import storable_names


def holds_stock_tables(home: Home) -> bool:
    return all(find_table(home, name, required=False) for name in ("numbers", "fishing_mortality"))


def propose(home: Home) -> Proposal:
    keys: dict[str, Any] = {"kind": "tables", "path": home, "spawning_time": 0.0}
    notes = ["The tables give no spawning time, so SSB is taken on 1 January."]
    if source := find_table(home, "indices", required=False):
        names = list(map(str, read_indices(source)["index"].values))
        for name, storable in zip(names, storable_names(names), strict=True):
            if name != storable:
                raise InputError(f'{source}: results cannot store an index named "{name}". Rename it "{storable}".')
        keys["indices"] = {name: {"measure": "biomass", "time": 0.5} for name in names}
        notes.append(f"Read as biomass at mid-year, of all ages unless a table gives selectivity: {', '.join(names)}.")
    comments = {"indices": 'measure is "biomass" or "numbers". You may add selectivity = [one value for each age].'}
    return Proposal("These are an assessment's estimates, which are used as they are.", keys, notes, comments=comments)
