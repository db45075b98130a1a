from .contracts import Advice, Data
from .engine.context import Context, Random
from .engine.implementation import ImplementationError
from .engine.observation import LognormalError, NoError, Observation, ObservationError, ResampledError
from .errors import InputError, SimulationError
from .metrics import Growth, LargeChanges, Mean, Median, Metric, Probability, Variability, YearsMeeting
from .report.evaluation import Evaluation

__all__ = [
    "Advice",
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
    "Random",
    "ResampledError",
    "SimulationError",
    "Variability",
    "YearsMeeting",
]
