import shutil
from pathlib import Path

import pytest

import experiments.cases
from experiments import advise
from experiments.experiment import load

EXPERIMENT = """
title = "Trial"
years = 8
simulations = 40
units = { biomass = "kt" }

[stocks.stock]
kind = "tables"
path = "stock"
synthetic = true
indices.survey = { measure = "biomass", units = "kg/tow", time = 0.5, q = 0.5 }

[operating_models]
base = { stock = "stock", weight = 3, recruitment = { kind = "resample" }, growth = { kind = "recent_mean", last = 1 } }
high_M = { like = "base", weight = 1, natural_mortality = { kind = "fixed", value = 0.3 } }
other = { like = "base", set = "robustness" }

[observation.survey]
error = { kind = "lognormal", sd = 0.25 }

[reference_points]
LRP = { kind = "fixed", value = 24 }

[procedures.rule]
kind = "precautionary"
index = "survey"
lower = { index = 15.2, tac = 1 }
upper = { index = 25.9, tac = 8.6 }

[procedures]
biennial = { like = "rule", interval = 2 }
limited = { like = "rule", max_change = 0.15, previous_tac = 5 }
lagged = { like = "rule", data_lag = 2 }
constant = { kind = "constant_catch", tac = 4 }
on_f = { kind = "ices_hockey_stick", index = "survey", f_target = 0.3, trigger = 20 }
own = { kind = "own.py:Smoother" }
"""

OWN = '''
from mse import Advice
from procedures import Rule


class Smoother(Rule):
    """Plain Python, with a memory, on the catch and an index that it does not declare."""

    def init(self, data):
        return data.recent_mean("survey", 5)

    def advise(self, level, data):
        latest = float(data.index["survey"][-1])
        if latest > 1000:
            raise ValueError("too many fish")
        level = (level + latest) / 2
        return Advice(-1.0 if latest == 13 else 0.1 * level + 0.5 * data.catch[-1]), level
'''


class Trial:
    """The synthetic stock of the example, whose history ends in 2024, and files of made-up data for it."""

    def __init__(self, folder):
        self.folder = folder
        shutil.copytree(Path(experiments.cases.__file__).parent / "example" / "synthetic_stock", folder / "stock")
        self.file("own.py", OWN)
        self.path = self.file("experiment.toml", EXPERIMENT)
        self.experiment = load(self.path)

    def file(self, name, text):
        (self.folder / name).write_text(text, "utf-8")
        return self.folder / name

    def index(self, values, first=2022):
        """None is a blank."""
        rows = [f"{year},{'' if value is None else repr(float(value))}" for year, value in enumerate(values, first)]
        return self.file("index.csv", "\n".join(["year,survey", *rows]))

    def edited(self, old, new):
        assert old in EXPERIMENT
        return self.file("edited.toml", EXPERIMENT.replace(old, new))

    def advise(self, procedure, *values, first=2022, experiment=None, **options):
        return advise(experiment or self.experiment, procedure, self.index(values, first), **options)


@pytest.fixture(scope="session")
def trial(tmp_path_factory):
    return Trial(tmp_path_factory.mktemp("advice"))
