"""The data as the model takes them, and what follows from its parameters and states."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mse.arrays import Numbers
from mse.errors import InputError
from mse.history import History
from mse.language import Message
from mse.sam.keys import SamKeys, SamSurvey, design
from mse.sam.model import Observations, total_weights
from operating_models.dynamics.age_structured.history import Index, age_history, derived, with_real_ages
from operating_models.formats.assessment_data import AssessmentData
from operating_models.formats.assessment_data.by_age import by_age


class Problem:
    def __init__(self, keys: SamKeys, data: AssessmentData) -> None:
        used = [one for one in data.indices if one.name in (keys.surveys or [one.name])]
        stated = {one.name: keys.surveys.get(one.name, SamSurvey()) for one in used}
        self.data, self.aged = replace(data, indices=tuple(used)), by_age(replace(data, indices=tuple(used)))
        surveyed: dict[str, list[int]] = {
            one.name: data.ages[one.usual_ages].tolist() if one.has_composition else [] for one in used
        }
        self.design, self.years = design(keys, data.ages.tolist(), surveyed), self.aged.years
        self.times = {one.name: one.timing if (time := stated[one.name].time) is None else time for one in used}
        self.timed = {name for name, one in stated.items() if one.time is not None}
        self.biology = {name: pd.DataFrame(values).ffill().to_numpy() for name, values in self.aged.biology.items()}
        usual = {one.name: one.measure or ("numbers" if one.units == "numbers" else "total_biomass") for one in used}
        self.measures = [stated[name].measure or usual[name] for name in self.design.totals]
        if "fishable_biomass" in self.measures:
            name = self.design.totals[self.measures.index("fishable_biomass")]
            raise InputError(f"surveys.{name}: this model has no index of fishable biomass. Give another measure.")
        self.observed = self.data.observed_indices().reindex(observation_year=self.years)

    @property
    def at_age(self) -> np.ndarray:
        """The numbers that are fitted, shaped (year, series, age). A zero counts as missing."""
        surveys = [np.where(used, self.aged.surveys[name], np.nan) for name, used in self.design.at_age.items()]
        values = np.stack([self.aged.catch, *surveys], axis=1)
        return np.where(values > 0, values, np.nan)

    def observations(self, peel: int = 0) -> Observations:
        """A peel takes so many years off the end of every series."""
        at_age, totals = np.log(self.at_age), np.log(self.observed.sel(index=list(self.design.totals)).values)
        last = len(self.data.years)
        for series in (*at_age.swapaxes(0, 1), *totals.T):
            series[last - peel + np.isfinite(series[last:]).any() :] = np.nan
        times = [0.0, *(self.times[name] for name in (*self.design.at_age, *self.design.totals))]
        weights = total_weights(self.measures, self.biology)
        arrays = at_age, totals, weights, times, self.biology["natural_mortality"], np.ones(len(self.years))
        return Observations._make(np.array(one)[..., None] for one in arrays)

    def arrays(self, states: Numbers) -> dict[str, np.ndarray]:
        """Those of an age history, from states shaped (draw, year, state)."""
        structure, values = self.design.structure, np.exp(states)
        found = {name: one[None] for name, one in self.biology.items()} | {"numbers": values[..., : structure.ages]}
        found["fishing_mortality"] = values[..., structure.ages + np.array(structure.f_state)]
        return found | {"spawning_time": self.biology["spawning_time"][:, 0]}

    def yearly(self, states: Numbers) -> dict[str, np.ndarray]:
        totals = derived(self.arrays(states))
        return {name: totals[name] for name in ("ssb", "f", "recruitment")}

    def history(self, parameters: np.ndarray, states: np.ndarray) -> History:
        """It ends with the last catch. The numbers of any later year open the projection."""
        structure, data, last, whole = self.design.structure, self.data, len(self.data.years), self.arrays(states)
        values = np.column_stack([np.exp(parameters), np.zeros(len(parameters))])
        arrays = {name: one[:, :last] if one.ndim > 1 else one[:last] for name, one in whole.items()}
        if len(self.years) > last:
            arrays["next_numbers"] = whole["numbers"][:, last]
            arrays |= {
                f"next_{name}": whole[name][0, last] for name in ("maturity", "stock_weight", "natural_mortality")
            }
        seen, indices, sd = data.observed_indices().to_pandas(), [], []
        for (name, used), q, own in zip(self.design.at_age.items(), structure.q[1:], structure.sd[1:], strict=True):
            highest = values[:, q].max(axis=1, keepdims=True)
            summed = dict(zip(self.years.tolist(), self.aged.surveys[name][:, used].sum(axis=1), strict=True))
            indices.append(Index(name, summed, (values[:, q] / highest)[:, None], self.times[name], None, highest))
            sd.append(values[:, own])
        weights = np.asarray(total_weights(self.measures, self.biology))[:last].swapaxes(0, 1)
        for name, measure, weight, place in zip(
            self.design.totals, self.measures, weights, structure.total_q, strict=True
        ):
            weight = None if measure == "numbers" else weight
            observed = dict(zip(seen.index.tolist(), seen[name].to_numpy(), strict=True))
            indices.append(Index(name, observed, 1.0, self.times[name], weight, values[:, [place]]))
            sd.append(0 * values[:, structure.sd[0]])
        arrays |= {"catch_at_age_sd": values[:, structure.sd[0]], "index_at_age_sd": np.stack(sd, axis=1)}
        arrays |= {f"process_error_{one}_correlation": np.zeros(1) for one in ("year", "age")}
        arrays["process_error_sd"] = values[:, structure.n_sd[1]]
        arrays["catch"] = np.where(np.isnan(data.catch), derived(whole)["catch"][:, :last], data.catch)
        history = age_history(data.years, data.ages, indices, **arrays)  # type: ignore[arg-type]
        catch, *surveys = self.at_age.swapaxes(0, 1)
        return with_real_ages(history, catch, dict(zip(self.design.at_age, surveys, strict=True)))


def applies(note: Message, problem: Problem) -> bool:
    """Not what a reader says of CVs and sample sizes, which this model does not use, or of a year that it does."""
    key, values = note.key.rpartition(".")[2], note.values
    return not (
        key in ("no_cv", "no_sample_size", "total_from_ages")
        or (key == "no_timing" and {*values["name"].split(", ")} <= problem.timed)
        or (key == "other_years" and str(values["years"]) == str(problem.years[-1]))
    )
