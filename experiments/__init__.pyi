from .advice import adopt, advise
from .experiment import Experiment
from .explorer import explore
from .fits import fit
from .hindcasting.hindcast import hindcast
from .inspecting.assumptions import assumptions
from .inspecting.indices import index
from .inspecting.profiles import profile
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
    "assumptions",
    "check",
    "compare",
    "explore",
    "fit",
    "hindcast",
    "index",
    "new",
    "open_results",
    "profile",
    "report",
    "run",
    "tune",
]
