"""Metrics of how often something happens."""

from collections.abc import Sequence
from typing import Literal, TypeGuard

import numpy as np
from pydantic import Field

from mse.metrics import estimates
from mse.metrics.estimates import ROUNDING, Estimate
from mse.metrics.expressions import Condition
from mse.metrics.metric import Metric, ShareMetric, sampling_of, window_of
from mse.metrics.outcome import Outcome
from mse.metrics.sampling import Sampling
from mse.parts import Share


class Probability(ShareMetric):
    """The mean over years of the probability that a condition holds."""

    kind: Literal["probability"] = "probability"
    when: Condition = Field(description='The condition, such as "ssb > LRP".')

    def per_simulation(self, outcome: Outcome) -> np.ndarray:
        return outcome.evaluate(self.when).mean(axis=-1)


class YearlyMetric(Metric):
    """A metric that is read from the weighted probability of a condition in each year."""

    when: Condition = Field(description='The condition, such as "ssb > LRP".')

    def from_yearly(self, probabilities: np.ndarray) -> np.ndarray:
        """The value, from probabilities whose second axis is the years of the window."""
        raise NotImplementedError

    def _yearly(self, outcomes: Sequence[Outcome], weights: Sequence[float]) -> np.ndarray:
        return estimates.weighted([outcome.evaluate(self.when).mean(axis=1) for outcome in outcomes], weights)

    def sampling(self, outcomes: Sequence[Outcome], weights: Sequence[float]) -> Sampling:
        """Of the yearly probabilities."""
        return sampling_of(outcomes, weights, self.names(), lambda some: self._yearly(some, weights))

    def _point_estimate(self, outcomes: Sequence[Outcome], weights: Sequence[float]) -> np.ndarray:
        if not is_read_from_yearly(self):
            return super()._point_estimate(outcomes, weights)
        yearly = self._yearly(outcomes, weights)
        return np.where(np.isnan(yearly).any(axis=1), np.nan, self.from_yearly(yearly))

    def estimate(self, outcomes: Sequence[Outcome], weights: Sequence[float]) -> Estimate:
        events, level = [outcome.evaluate(self.when) for outcome in outcomes], getattr(self, "probability", None)
        return estimates.from_probabilities(events, weights, self.from_yearly, level, self.sampling(outcomes, weights))


class YearsMeeting(YearlyMetric, ShareMetric):
    """The share of years in which the weighted probability of a condition reaches a level."""

    kind: Literal["years_meeting"] = "years_meeting"
    probability: Share = Field(default=0.5, description="The level that a year must reach.")

    def from_yearly(self, probabilities: np.ndarray) -> np.ndarray:
        return (probabilities >= self.probability - ROUNDING).mean(axis=1)


class TimeTo(YearlyMetric):
    """The first projection year, from 1, in which the weighted probability of a condition reaches a level.

    If none does, the value is the year after the last, which meets no `at_most`. Tables show it as "> 25", say.
    """

    kind: Literal["time_to"] = "time_to"
    probability: Share = Field(default=0.5, description="The level to reach.")

    def from_yearly(self, probabilities: np.ndarray) -> np.ndarray:
        waiting = np.logical_and.accumulate(~(probabilities >= self.probability - ROUNDING), axis=1)
        return waiting.sum(axis=1) + float((window_of(self) or (1,))[0])


class Risk(YearlyMetric, ShareMetric):
    """ICES's three risks. Type 1 is the mean of the yearly probabilities, type 2 the probability of at least once, and
    type 3 the highest yearly probability. Type 3 is a maximum of noisy values, and so is too high in small runs."""

    kind: Literal["risk"] = "risk"
    when: Condition = Field(description='The condition to avoid, such as "ssb < LRP".')
    type: Literal[1, 2, 3] = Field(description="Which of the three.")

    def from_yearly(self, probabilities: np.ndarray) -> np.ndarray:
        return probabilities.max(axis=1)

    def per_simulation(self, outcome: Outcome) -> np.ndarray:
        events = outcome.evaluate(self.when)
        return events.mean(axis=-1) if self.type == 1 else events.max(axis=-1)

    def estimate(self, outcomes: Sequence[Outcome], weights: Sequence[float]) -> Estimate:
        return super().estimate(outcomes, weights) if self.type == 3 else Metric.estimate(self, outcomes, weights)


def is_read_from_yearly(metric: Metric) -> TypeGuard[YearlyMetric]:
    """Such a metric of a set is not the weighted mean of its models' own."""
    return isinstance(metric, YearlyMetric) and not (isinstance(metric, Risk) and metric.type < 3)
