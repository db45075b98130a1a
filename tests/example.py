"""The bundled synthetic example, with some of its tables changed."""

import tomllib
from pathlib import Path

import tomli_w

from experiments.experiment import load
from experiments.reading.finding import bundled
from experiments.study import Study
from mse.language import Language

FILE = bundled()["example"]


def tables():
    found = tomllib.loads(FILE.read_text("utf-8"))
    found["stocks"]["example"]["path"] = (FILE.parent / "synthetic_stock").as_posix()
    return found


def write(folder, stock=None, **sections):
    """`stock` adds keys to the stock's table. Any other argument replaces a top-level key or section whole."""
    found = tables() | sections
    found["stocks"]["example"] |= stock or {}
    path = Path(folder) / "experiment.toml"
    path.write_text(tomli_w.dumps(found), "utf-8")
    return path


def study(folder, **changes):
    return Study.of(load(write(folder, **changes)), None, Language())


PROCEDURES = tables()["procedures"]
PRECAUTIONARY = PROCEDURES["precautionary"]
