"""Metrics of how often something happens."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from mse.metrics import estimates
from mse.metrics.estimates import Estimate
from mse.metrics.expressions import Condition
from mse.metrics.metric import ShareMetric, sampling_of
from mse.metrics.outcome import Outcome
from mse.metrics.sampling import Sampling
from mse.parts import Share


class Probability(ShareMetric):
    """The mean over years of the probability that a condition holds."""

    kind: Literal["probability"] = "probability"
    when: Condition = Field(description='The condition, such as "ssb > LRP".')

    def per_simulation(self, outcome: Outcome) -> np.ndarray:
        return outcome.evaluate(self.when).mean(axis=-1)


class YearsMeeting(ShareMetric):
    """The share of years in which the weighted probability of a condition reaches a level."""

    kind: Literal["years_meeting"] = "years_meeting"
    when: Condition = Field(description='The condition, such as "f < Fref".')
    probability: Share = Field(default=0.5, description="The level that a year must reach.")

    def sampling(self, outcomes: Sequence[Outcome], weights: Sequence[float]) -> Sampling:
        """Of the yearly probabilities."""

        def yearly(some: Sequence[Outcome]) -> np.ndarray:
            return estimates.weighted([outcome.evaluate(self.when).mean(axis=1) for outcome in some], weights)

        return sampling_of(outcomes, weights, self.names(), yearly)

    def estimate(self, outcomes: Sequence[Outcome], weights: Sequence[float]) -> Estimate:
        events = [outcome.evaluate(self.when) for outcome in outcomes]
        return estimates.share_of_years(events, weights, self.probability, self.sampling(outcomes, weights))
