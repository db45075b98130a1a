from .contracts import Advice, Data
from .engine.observation import LognormalError, NoError, Observation, ResampledError
from .errors import InputError, SimulationError
from .metrics import Growth, LargeChanges, Mean, Median, Metric, Probability, Variability, YearsMeeting
from .report.evaluation import Evaluation

__all__ = [
    "Advice",
    "Data",
    "Evaluation",
    "Growth",
    "InputError",
    "LargeChanges",
    "LognormalError",
    "Mean",
    "Median",
    "Metric",
    "NoError",
    "Observation",
    "Probability",
    "ResampledError",
    "SimulationError",
    "Variability",
    "YearsMeeting",
]
