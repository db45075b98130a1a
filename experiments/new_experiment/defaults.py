"""The numbers of a first experiment, each read from the stock's own history."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from experiments.reading import kinds
from experiments.reading.entries import Settings
from mse.history import History
from mse.inputs.validation import validated
from operating_models import reference_points
from operating_models.contracts import Assumptions

SHORTCUT = "assessed_ssb"
WINDOW = 3
"""The years over which a rule averages its index, and over which the recent catch is taken."""
LEAST_SD = 0.2
"""Of the index that the rules read. A fit can follow a survey more closely than a real one follows the stock."""
_FEWEST_VALUES, _POOR_YEARS, _DRAWS_TRIED = 5, 10, 1000

_PROXIES: dict[str, dict[str, Any]] = {
    "capacity": {
        "Fref": {"kind": "f_msy"},
        "LRP": {"kind": "b_zero", "times": 0.2},
        "USR": {"kind": "b_zero", "times": 0.4},
    },
    "spr": {
        "Fref": {"kind": "f_spr", "spr": 0.4},
        "LRP": {"kind": "equilibrium_ssb", "f": "Fref", "times": 0.4},
        "USR": {"kind": "equilibrium_ssb", "f": "Fref", "times": 0.8},
    },
    "lowest": {"LRP": {"kind": "b_loss"}, "USR": {"kind": "b_loss", "times": 1.5}},
}


def rounded(value: float) -> float:
    return float(f"{value:.3g}")


@dataclass(frozen=True)
class ControlPoints:
    """In the units of the index and of the catch."""

    index: str
    lower: float
    upper: float
    tac: float
    """At `upper`, by the median of catch over index."""
    recent_catch: float


def _median(history: History, name: str) -> pd.Series:
    return history[name].median("simulation").to_series()


def _best_index(history: History) -> pd.Series:
    """The index that has followed the exploitable biomass best, of those still running; or else the SSB."""
    observed, biomass = history["observed_index"].to_pandas(), _median(history, "exploitable_biomass")
    running = [name for name in observed if observed[name].loc[biomass.index[-1] - WINDOW + 1 :].notna().any()]
    log_ratios = {name: np.log(observed[name] / biomass.where(biomass > 0)).dropna() for name in running}
    scatter = {name: ratio.std() for name, ratio in log_ratios.items() if len(ratio) >= _FEWEST_VALUES}
    if not scatter:
        return _median(history, "ssb").rename(SHORTCUT)
    return observed[min(scatter, key=scatter.__getitem__)]


def control_points(history: History) -> ControlPoints:
    index, catch = _best_index(history), _median(history, "catch")
    means = index.rolling(WINDOW, min_periods=1).mean().dropna()
    upper = rounded(means.median())
    lower = rounded(min(means.quantile(0.1), 0.8 * upper))
    rate = (catch.where(catch > 0) / index).median()
    tac = rate * upper if rate > 0 else catch.mean()
    return ControlPoints(str(index.name), lower, upper, rounded(tac), rounded(catch.tail(WINDOW).mean()))


def is_too_precise(history: History, index: str) -> bool:
    return (
        "index_sd" in history and index != SHORTCUT and bool(history["index_sd"].sel(index=index).median() < LEAST_SD)
    )


def poorest_years(history: History) -> list[int]:
    """The run of years with the lowest mean recruitment."""
    recruitment = _median(history, "recruitment")
    length = max(1, min(_POOR_YEARS, len(recruitment) // 2))
    last = int(recruitment.rolling(length).mean().idxmin())
    return [last - length + 1, last]


def proxies(history: History, assumptions: Assumptions, by_age: bool) -> tuple[str, dict[str, dict[str, Any]]]:
    """A key of `_PROXIES` and the points' tables. A limit is never below the SSB at which recruitment is impaired."""
    name, settings = "spr" if by_age else "capacity", validated(Settings, {})
    points = {
        point: validated(kinds.class_of(keys["kind"], reference_points.KINDS), keys)
        for point, keys in _PROXIES[name].items()
    }
    model = assumptions.build(history, settings.max_f)
    found = reference_points.compute(
        points, model, settings.reference_point_seed, min(history.sizes["simulation"], _DRAWS_TRIED)
    )
    removal = {} if "Fref" in found.undefined else {"Fref": _PROXIES[name]["Fref"]}
    if by_age and (found.undefined or np.median(found.values["LRP"]) < history["ssb"].min("year").median()):
        name = "lowest"
    return name, removal | {point: _PROXIES[name][point] for point in ("LRP", "USR")}
