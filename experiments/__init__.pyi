from .advice import adopt, advise
from .experiment import Experiment
from .explorer import explore
from .fits import fit
from .hindcasting.hindcast import hindcast
from .new_experiment.new import new
from .record.comparing import compare
from .running.check import check
from .running.report import open_results, report
from .running.run import run
from .tuning import tune

__all__ = [
    "Experiment",
    "adopt",
    "advise",
    "check",
    "compare",
    "explore",
    "fit",
    "hindcast",
    "new",
    "open_results",
    "report",
    "run",
    "tune",
]
