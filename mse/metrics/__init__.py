"""Performance metrics, each with its Monte Carlo standard error."""

from typing import Annotated

from pydantic import Field

from mse.metrics.averages import Mean, Median
from mse.metrics.changes import LargeChanges, Variability
from mse.metrics.growth import Growth
from mse.metrics.metric import Metric, StoredMetric
from mse.metrics.probabilities import Probability, YearsMeeting

KINDS: dict[str, type[Metric]] = {
    metric.model_fields["kind"].default: metric
    for metric in (Probability, YearsMeeting, Growth, Mean, Median, Variability, LargeChanges)
}

AnyMetric = Annotated[
    Probability | YearsMeeting | Growth | Mean | Median | Variability | LargeChanges | StoredMetric,
    Field(discriminator="kind"),
]
