"""What the protocol for exceptional circumstances takes from an experiment, for real and for simulated data alike."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from experiments.reading.entries import ProcedureEntry
from mse.engine.records import Records
from mse.engine.scenario import Scenario
from mse.history import take
from mse.inputs.own_code import is_own
from mse.results.evaluation import Evaluation
from mse.results.protocol import Protocol


class _Watched(dict[str, np.ndarray]):
    """Indices that note which of them were read."""

    def __init__(self, series: dict[str, np.ndarray]) -> None:
        super().__init__(series)
        self.read: dict[str, None] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        self.read[name] = None
        return super().__getitem__(name)


def indices_read(entry: ProcedureEntry, scenario: Scenario) -> tuple[str, ...]:
    """The indices that a rule needs. A user's rule may not name them all, so it is watched on the history."""
    if not is_own(entry.rule):
        return entry.indices()
    past = {one.name: one.past[0] for one in scenario.observers}
    records = Records.begin(past, take(scenario.model.history, "catch", range(1), "year")[0], 1, 1)
    data = records.data(0, 1, 1, np.int64(scenario.first_year), np.float64(np.nan))
    data = data._replace(index=(watched := _Watched(data.index)))
    with suppress(Exception):  # a fault of the rule's is reported when it is run in earnest
        entry.rule.advise(entry.rule.init(data), data)
    return tuple(dict.fromkeys([*entry.indices(), *(name for name in watched.read if name in watched)]))


def low_level(protocol: Protocol, entry: ProcedureEntry, index: str) -> float:
    """A rule's control points are in the units of its own first index."""
    if protocol.low_index is not None:
        return protocol.low_index
    is_its_own = index == next(iter(entry.rule.indices()), index)
    return float(min(entry.rule.control_points(), default=np.nan)) if is_its_own else np.nan


def status_level(evaluation: Evaluation, set_name: str, index: str) -> float:
    """By default the weighted limit reference point, at the history's ratio of index to SSB; NaN if there is none."""
    description = evaluation.description
    if description.protocol.status_index is not None:
        return description.protocol.status_index
    if description.status.limit not in description.reference_points:
        return np.nan
    return float(evaluation.weighted_point(set_name, description.status.limit, index))


def percentiles_of(index: np.ndarray, percentiles: Sequence[float]) -> np.ndarray:
    """Of simulations shaped (..., simulation, year), without missed surveys; shaped (percentile, ..., year).

    They are NaN in a year that was already observed, since every simulation then has the real value.
    """
    ordered = np.sort(index, axis=-2)
    last = np.maximum((~np.isnan(index)).sum(axis=-2, keepdims=True) - 1, 0)

    def at(percentile: float) -> np.ndarray:
        place = percentile / 100 * last
        below, above = (np.take_along_axis(ordered, side(place).astype(int), -2) for side in (np.floor, np.ceil))
        return (below + (above - below) * (place % 1))[..., 0, :]

    return np.where(at(0) < at(100), np.array([at(one) for one in percentiles]), np.nan)
