"""Performance metrics, each with its Monte Carlo standard error."""

from typing import Annotated, get_args

from pydantic import Field

from mse.metrics.averages import Mean, Median, Quantile
from mse.metrics.changes import AverageVariation, LargeChanges, Variability
from mse.metrics.growth import Growth
from mse.metrics.metric import Metric, StoredMetric
from mse.metrics.probabilities import Probability, Risk, TimeTo, YearsMeeting

_BuiltIn = (
    Probability
    | Risk
    | YearsMeeting
    | TimeTo
    | Growth
    | Mean
    | Median
    | Quantile
    | Variability
    | AverageVariation
    | LargeChanges
)

KINDS: dict[str, type[Metric]] = {metric.model_fields["kind"].default: metric for metric in get_args(_BuiltIn)}

AnyMetric = Annotated[_BuiltIn | StoredMetric, Field(discriminator="kind")]
