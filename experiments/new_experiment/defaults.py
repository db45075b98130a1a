"""The numbers of a first experiment, each read from the stock's own history."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from experiments.reading import kinds
from experiments.reading.entries import Settings
from mse.engine.observation import log_residuals
from mse.equations.production import harvest_rate_at_msy
from mse.history import History, index_names, take
from mse.inputs.validation import validated
from operating_models import reference_points
from operating_models.contracts import Assumptions
from operating_models.reference_points.historical import has_recovered

SHORTCUT = "assessed_ssb"
WINDOW = 3
"""The years over which a rule averages its index, and over which the recent catch is taken."""
LEAST_SD = 0.2
"""Of the index that the rules read. A fit can follow a survey more closely than a real one follows the stock."""
_FEWEST_VALUES, _BEST_YEARS, _DRAWS_TRIED = 5, 10, 1000
_HARDLY_FISHED = 0.01
"""Below this harvest rate, a stock's best years stand for its unfished state and not for Bmsy."""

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
    "recovered": {"LRP": {"kind": "b_loss"}, "USR": {"kind": "b_loss", "times": 1.5}},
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


def control_points(history: History, limit: float = np.inf) -> ControlPoints:
    """A stock that has always been well above its `limit` of SSB is not closed at an index that it has often had."""
    index, catch = _best_index(history), _median(history, "catch")
    means = index.rolling(WINDOW, min_periods=1).mean().dropna()
    upper = rounded(means.median())
    at_limit = limit * (index / _median(history, "ssb")).median()
    lower = rounded(min(means.quantile(0.1), 0.8 * upper, at_limit if at_limit > 0 else np.inf))
    rate = (catch.where(catch > 0) / index).median()
    tac = rate * upper if rate > 0 else catch.mean()
    return ControlPoints(str(index.name), lower, upper, rounded(tac), rounded(catch.tail(WINDOW).mean()))


def is_too_precise(history: History, index: str) -> bool:
    """By the error that a projection would give it: the fit's estimate, or else its residuals."""
    if index not in index_names(history):
        return False
    fitted = float(history["index_sd"].sel(index=index).median()) if "index_sd" in history else np.nan
    return bool((np.median(log_residuals(history, index).std(axis=1)) if np.isnan(fitted) else fitted) < LEAST_SD)


def _best_years(ssb: pd.Series) -> list[int]:
    length = max(1, min(_BEST_YEARS, len(ssb) // 2))
    last = int(ssb.rolling(length).mean().idxmax())
    return [last - length + 1, last]


def proxies(stocks: Sequence[tuple[History, Assumptions]]) -> tuple[str, dict[str, dict[str, Any]]]:
    """The name of the method, and the points' tables. They must suit every stock's base model.

    A limit is not put below the lowest SSB seen if the stock has recovered from that. Nor is it put at that SSB if the
    stock has not, since a stock can never be found below its own lowest.
    """
    history = stocks[0][0]
    name = "spr" if "age" in history.dims else "capacity"
    found = [_computed(_PROXIES[name], *stock) for stock in stocks]
    tables = {point: keys for point, keys in _PROXIES[name].items() if not any(point in one.undefined for one in found)}
    ssb, limit = _median(history, "ssb"), np.median(found[0].values["LRP"]) if "LRP" in tables else 0.0
    if name == "capacity":
        return name, _PROXIES[name] | ({} if "Fref" in tables else {"Fref": _median_f_msy(stocks)})
    if limit >= ssb.min():
        return name, tables
    if all(has_recovered(_median(one, "ssb").to_numpy()) for one, _ in stocks):
        return "recovered", tables | _PROXIES["recovered"]
    years = _best_years(ssb)
    harvest_rate = (_median(history, "catch") / _median(history, "biomass")).loc[years[0] : years[1]].mean()
    method, times = ("unfished", 0.2) if harvest_rate < _HARDLY_FISHED else ("productive", 0.4)
    if limit >= times * ssb.loc[years[0] : years[1]].mean():
        return name, tables
    best = {"kind": "b_average", "years": years}
    return method, tables | {"LRP": best | {"times": times}, "USR": best | {"times": 2 * times}}


def _median_f_msy(stocks: Sequence[tuple[History, Assumptions]]) -> dict[str, Any]:
    """One draw whose Fmsy lies above the cap on F would otherwise leave the experiment with no standard on F."""
    lowest = min(float(harvest_rate_at_msy(one["r"], one["shape"]).median()) for one, _ in stocks)
    return {"kind": "fixed", "value": rounded(lowest), "of": "f"}


def limits(tables: dict[str, Any], stocks: Sequence[tuple[History, Assumptions]]) -> list[np.ndarray]:
    """The LRP of each stock's base model, by draw."""
    return [_computed(tables, *stock).values["LRP"] for stock in stocks]


def is_below_limit(histories: Sequence[History], by_stock: Sequence[np.ndarray]) -> bool:
    """Whether the last SSB is below those limits in most draws."""
    pairs = zip(histories, by_stock, strict=True)
    return bool(np.mean([np.mean(take(one, "ssb", range(len(lrp)), "year")[:, -1] < lrp) for one, lrp in pairs]) > 0.5)


def _computed(tables: dict[str, Any], history: History, assumptions: Assumptions) -> reference_points.Computed:
    settings = validated(Settings, {})
    points = {
        name: validated(kinds.class_of(keys["kind"], reference_points.KINDS), keys) for name, keys in tables.items()
    }
    model, draws = assumptions.build(history, settings.max_f), min(history.sizes["simulation"], _DRAWS_TRIED)
    return reference_points.compute(points, model, settings.reference_point_seed, draws)
