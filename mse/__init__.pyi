from .contracts import Advice, Data
from .engine.context import Context, Random
from .engine.implementation import ImplementationError
from .engine.observation import LognormalError, NoError, Observation, ObservationError, ResampledError
from .errors import InputError, SimulationError
from .metrics import (
    AverageVariation,
    Growth,
    LargeChanges,
    Mean,
    Median,
    Metric,
    Probability,
    Quantile,
    Risk,
    TimeTo,
    Variability,
    YearsMeeting,
)
from .report.evaluation import Evaluation

__all__ = [
    "Advice",
    "AverageVariation",
    "Context",
    "Data",
    "Evaluation",
    "Growth",
    "ImplementationError",
    "InputError",
    "LargeChanges",
    "LognormalError",
    "Mean",
    "Median",
    "Metric",
    "NoError",
    "Observation",
    "ObservationError",
    "Probability",
    "Quantile",
    "Random",
    "ResampledError",
    "Risk",
    "SimulationError",
    "TimeTo",
    "Variability",
    "YearsMeeting",
]
