"""Natural mortality that follows last year's observed survey numbers, and how those numbers are observed."""

from dataclasses import dataclass
from typing import Literal, Self

import equinox as eqx
import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Numbers, namespace
from mse.engine.streams import Streams
from mse.equations.at_age import numbers_at
from mse.errors import InputError, suggestion
from mse.history import History, calendar_years, index_names
from mse.parts import Positive, Share
from operating_models.dynamics.age_structured.estimation import known_or, line
from operating_models.dynamics.age_structured.history import array
from operating_models.dynamics.age_structured.parts import NaturalMortality
from operating_models.dynamics.age_structured.schedules import Cycle, Schedule, Scheduled


class NearestPairs(eqx.Module):
    """Observes a model value as the observation of one of the historical pairs (model, observed) nearest to it.

    The n pairs nearest to a value are consecutive once sorted, and the first of them moves up one place each time the
    value passes the midpoint of two pairs n apart. Those midpoints are the `edges`.
    """

    observed: Numbers
    """In the order of their model values."""
    edges: Numbers
    counts: Numbers
    """The number of neighbours, like `edges` for below the threshold and from it up."""
    threshold: Numbers
    smallest: Numbers
    ratio: Numbers
    """Observed over model, below the smallest model value."""

    def __call__(self, value: Numbers, uniform: Numbers) -> Numbers:
        xp, high = namespace(value, uniform), value >= self.threshold
        first = (xp.where(high, self.edges[1], self.edges[0]) < value).sum()
        drawn = self.observed[first + (uniform * xp.where(high, self.counts[1], self.counts[0])).astype(int)]
        return xp.where(value < self.smallest, self.ratio * value, drawn)


class MortalityResponse(eqx.Module):
    """M = base · exp(slope · observed survey numbers of the year before), kept within limits at each age."""

    slope: Numbers
    lowest: Numbers
    highest: Numbers
    selectivity: Numbers
    time: Numbers
    last_counted: Numbers
    """The model's survey numbers in the last historical year, without q, which the pairs make needless."""
    observe: NearestPairs

    @classmethod
    def absent(cls, ages: int, years: int) -> Self:
        """Changes nothing, and lets a model without this response share the compiled loop of one with it."""
        zero, at_age = np.zeros(1), np.zeros((1, ages))
        pairs = NearestPairs(np.zeros((1, years)), np.full((1, 2, years), np.inf), np.ones((1, 2)), zero, zero, zero)
        return cls(zero, at_age, at_age + np.inf, at_age, zero, zero, pairs)

    def __call__(self, base: Numbers, counted: Numbers, uniform: Numbers, really_observed: Numbers) -> Numbers:
        xp = namespace(counted)
        observed = xp.where(xp.isnan(really_observed), self.observe(counted, uniform), really_observed)
        return xp.clip(base * xp.exp(self.slope * observed), self.lowest, self.highest)


@dataclass(frozen=True)
class _Base(Schedule):
    at_zero: np.ndarray
    historical: np.ndarray

    @property
    def typical(self) -> np.ndarray:
        return self.historical.mean(axis=1)

    def lay_out(self, streams: Streams) -> np.ndarray:
        return Cycle(self.at_zero[:, None]).lay_out(streams)


class SurveyNumbersMortality(Scheduled, NaturalMortality):
    """Density-dependent M: log M = b0 + b1 · the survey numbers observed in the year before.

    b0 and b1 are the fit's, or else are regressed from the history. A future observation is drawn from the historical
    pairs (model value, observed value) whose model values are nearest to the simulated one.
    """

    kind: Literal["survey_numbers"] = "survey_numbers"
    index: str | None = Field(
        default=None, description="The index whose selectivity and time apply, if there are several."
    )
    from_age: int = Field(default=1, ge=0, description="The youngest age counted.")
    exclude_years: list[int] = Field(default=[], description="Calendar years left out of the pairs.")
    neighbours: int = Field(default=7, ge=1, description="How many of the nearest pairs are drawn from.")
    upper_neighbours: int = Field(default=3, ge=1, description="The same, at or above `upper_quantile`.")
    upper_quantile: Share = Field(default=0.85, description="A quantile of the pairs' model values.")
    smallest: int = Field(
        default=5,
        ge=1,
        description="Below all pairs, observations lie on a line from zero to the mean of this many smallest.",
    )
    minimum: Positive | None = Field(
        default=None, description="The lowest M. By default exp(b0), or a lower historical M."
    )
    maximum: Positive | None = Field(
        default=None, description="The highest M. By default the historical maximum at each age."
    )

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.minimum and self.maximum and self.minimum > self.maximum:
            raise ValueError("minimum is above maximum.")
        return self

    def schedule(self, history: History) -> Schedule:
        """Of M where the survey finds nothing. Its typical value is the historical mean."""
        return _Base(np.exp(_link(history)[0]), array(history, "natural_mortality"))

    def response(self, history: History) -> MortalityResponse:
        (intercept, slope), m, index = _link(history), array(history, "natural_mortality"), self._index(history)
        selectivity = array(history, "index_selectivity")[:, :, index] * (history["age"].values >= self.from_age)
        time, z = array(history, "index_time")[index], m + array(history, "fishing_mortality")
        counted = (numbers_at(time, array(history, "numbers"), z) * selectivity).sum(axis=-1)
        if not (counted > 0).all():
            raise InputError(f"from_age: the index selects no fish of age {self.from_age} or more.")
        lowest = np.minimum(np.exp(intercept), m.min(axis=1)) if self.minimum is None else 0 * intercept + self.minimum
        highest = np.maximum(m.max(axis=1), lowest) if self.maximum is None else 0 * intercept + self.maximum
        if self.maximum is not None and (lowest > highest).all():
            raise InputError(f"maximum: {self.maximum:g} is below the lowest M, {lowest.min():.3g}. Give minimum too.")
        pairs = self._pairs(history, counted)
        return MortalityResponse(slope, lowest, highest, selectivity[:, -1], time[None], counted[:, -1], pairs)

    def _index(self, history: History) -> int:
        names = index_names(history)
        if self.index is None and len(names) == 1:
            return 0
        if self.index not in names:
            fault = "name the index that counts the fish" if self.index is None else f'there is no "{self.index}"'
            raise InputError(f"index: {fault}. {suggestion(self.index or '', names)}")
        return names.index(self.index)

    def _pairs(self, history: History, counted: np.ndarray) -> NearestPairs:
        """Padded to the length of the history, so that models that exclude different years share a compiled loop."""
        years, counts = calendar_years(history), (self.neighbours, self.upper_neighbours)
        if outside := sorted(set(self.exclude_years) - set(years.tolist())):
            raise InputError(f"exclude_years: {outside[0]} is not in the history, which is {years[0]} to {years[-1]}.")
        observed = array(history, "observed_survey_numbers")[: len(years)]
        used = ~np.isnan(observed) & ~np.isin(years, self.exclude_years)
        if used.sum() < (needed := max(*counts, self.smallest)):
            raise InputError(f"neighbours: {needed} pairs are needed, but only {used.sum()} years have survey numbers.")
        order = counted[:, used].argsort(axis=1)
        model, observed = np.take_along_axis(counted[:, used], order, axis=1), observed[used][order]
        return NearestPairs(
            observed=_padded(observed, len(years), 0.0),
            edges=np.stack([_padded((model[:, :-n] + model[:, n:]) / 2, len(years), np.inf) for n in counts], axis=1),
            counts=np.array([counts], dtype=float),
            threshold=np.quantile(model, self.upper_quantile, axis=1),
            smallest=model[:, 0],
            ratio=observed[:, : self.smallest].mean(axis=1) / model[:, : self.smallest].mean(axis=1),
        )


def _padded(values: np.ndarray, length: int, fill: float) -> np.ndarray:
    return np.pad(values, ((0, 0), (0, length - values.shape[1])), constant_values=fill)


def _link(history: History) -> tuple[np.ndarray, np.ndarray]:
    """b0, shaped (simulation, age), and b1, shaped (simulation)."""
    if "observed_survey_numbers" not in history:
        raise InputError(
            "kind: this needs the observed survey numbers. Fit the stock with them as a covariate of M, "
            'or add the table "survey_numbers".'
        )
    if "m_lag" in history and (lag := float(history["m_lag"])) != 1:
        raise InputError(f"kind: this needs a covariate that acts one year later, but the fit's lag is {lag:g}.")
    before = array(history, "observed_survey_numbers")[: history.sizes["year"] - 1]
    seen = ~np.isnan(before)
    if len(np.unique(before[seen])) < 3:
        raise InputError("kind: this needs at least 3 different survey numbers before the last historical year.")
    log_m = np.log(array(history, "natural_mortality")[:, 1:][:, seen])
    slope = line(before[seen], log_m.mean(axis=2))[1]
    if "m_intercept" in history:
        above = (log_m - array(history, "m_intercept")[:, None]).mean(axis=2)
        slope = above @ before[seen] / np.square(before[seen]).sum()
    slope = known_or(history, "m_slope", slope)
    return known_or(history, "m_intercept", log_m.mean(axis=1) - slope[:, None] * before[seen].mean()), slope
