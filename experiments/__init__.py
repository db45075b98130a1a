"""Wiring: the experiment file, runs, tuning, the `mse` command and the bundled cases.

Each function here is what the command of the same name calls. They are imported when first used, so that
`mse --help` answers at once.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "advise": "experiments.advice",
    "check": "experiments.running.check",
    "explore": "experiments.explorer",
    "fit": "experiments.fits",
    "new": "experiments.new_experiment.new",
    "open_results": "experiments.running.report",
    "report": "experiments.running.report",
    "run": "experiments.running.run",
    "tune": "experiments.tuning",
}

__all__ = ["advise", "check", "explore", "fit", "new", "open_results", "report", "run", "tune"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
