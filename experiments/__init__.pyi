from .advice import advise
from .experiment import Experiment
from .explorer import explore
from .fits import fit
from .hindcasting.hindcast import hindcast
from .new_experiment.new import new
from .running.check import check
from .running.report import open_results, report
from .running.run import run
from .tuning import tune

__all__ = [
    "Experiment",
    "advise",
    "check",
    "explore",
    "fit",
    "hindcast",
    "new",
    "open_results",
    "report",
    "run",
    "tune",
]
