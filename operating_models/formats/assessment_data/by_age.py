"""Assessment data as numbers at age, with the year after the last catch if a survey already has it."""

from typing import NamedTuple

import numpy as np

from operating_models.formats.assessment_data.data import AssessmentData


class ByAge(NamedTuple):
    """Arrays are by year and age, with NaN for what is not known."""

    years: np.ndarray
    catch: np.ndarray
    surveys: dict[str, np.ndarray]
    biology: dict[str, np.ndarray]
    """By the names of `mse.history.BIOLOGY`."""


def by_age(data: AssessmentData) -> ByAge:
    """Fleets are summed."""
    goes_on = any(index.next_at_age is not None for index in data.indices)
    unknown = np.full(len(data.ages), np.nan)

    def extended(values: np.ndarray, row: np.ndarray | None = None) -> np.ndarray:
        return np.vstack([values, unknown if row is None else row]) if goes_on else values

    caught = np.array([np.where(fleet.total[:, None] == 0, 0.0, fleet.numbers) for fleet in data.fleets])
    shares = np.nan_to_num(caught) + 1e-300
    biology = {
        name: extended(getattr(data, name), data.next_biology.get(data.places.get(name, "")))
        for name in ("natural_mortality", "maturity", "stock_weight")
    }
    biology["catch_weight"] = extended(np.average([fleet.weight for fleet in data.fleets], axis=0, weights=shares))
    biology["spawning_time"] = np.full(biology["maturity"].shape, data.spawning_time)
    return ByAge(
        np.arange(data.years[0], data.years[-1] + 1 + goes_on),
        extended(caught.sum(axis=0)),
        {one.name: extended(one.numbers, one.next_at_age) for one in data.indices if one.has_composition},
        biology,
    )
