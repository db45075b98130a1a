"""Faults that show only when a stock's tables are set side by side."""

import numpy as np

from mse.errors import InputError
from mse.history import History
from operating_models.dynamics.age_structured.history import array
from operating_models.stocks.tables.stock_folder import StockFolder

_OTHER_UNIT = 30.0
"""Two weights of the same fish that differ by this factor are in different units."""
_LONGEST_GAP = 10


def check_history(history: History, folder: StockFolder) -> None:
    _refuse_weightless_fish(history, folder)
    _check_totals(history, folder)
    _check_units(history, folder)
    _check_later_observations(history, folder)


def _refuse_weightless_fish(history: History, folder: StockFolder) -> None:
    """The youngest ages may weigh nothing. At an older age, a zero stands for a weight that was not measured."""
    present = array(history, "numbers") > 0
    for name, counts in (
        ("stock_weight", present),
        ("catch_weight", present & (array(history, "fishing_mortality") > 0)),
    ):
        weight = array(history, name)
        counts = counts if len(weight) > 1 else counts.max(axis=0, keepdims=True)
        if (wrong := (weight == 0) & (np.maximum.accumulate(weight, axis=-1) > 0) & counts).any():
            raise InputError(
                f"{folder.source(name)}, {folder.place(wrong)}: the weight is 0, though there are fish of this age and "
                "younger ones have a weight. Give an estimate, such as the mean of the neighbouring years."
            )


def _check_totals(history: History, folder: StockFolder) -> None:
    totals = ("biomass", "biomass", "stock_weight"), ("catch", "catch", "catch_weight"), ("ssb", "SSB", "maturity")
    for name, noun, table in totals:
        values, unfished = array(history, name), (array(history, "f") == 0) & (name == "catch")
        if (wrong := ~(np.isfinite(values) & ((values > 0) | unfished))).any():
            raise InputError(
                f"{folder.source('numbers')} and {folder.source(table)}, {folder.place(wrong)}: "
                f"the {noun} would be {values[wrong][0]:g}, which cannot be right."
            )


def _check_units(history: History, folder: StockFolder) -> None:
    catch, stock = np.broadcast_arrays(array(history, "catch_weight"), array(history, "stock_weight"))
    both = (catch > 0) & (stock > 0)
    ratio = np.median(catch[both] / stock[both]) if both.any() else 1.0
    if not 1 / _OTHER_UNIT < ratio < _OTHER_UNIT:
        raise InputError(
            f"{folder.source('catch_weight')}: the weights are about {ratio:.3g} times those in "
            f"{folder.source('stock_weight')}. Give both in one unit."
        )


def _check_later_observations(history: History, folder: StockFolder) -> None:
    """The years up to the last real observation are not simulated, so a mistyped year would blind every procedure."""
    seen = ~np.isnan(array(history, "observed_index"))
    for at, name in enumerate(history["index"].values):
        years = history["observation_year"].values[seen[:, at]]
        years = np.append(folder.years[-1], years[years > folder.years[-1]])
        if (late := np.diff(years) > _LONGEST_GAP).any():
            raise InputError(
                f'{folder.source("indices")}: "{name}" has a value in {years[1:][late][0]}, long after the history '
                f"ends in {folder.years[-1]}. Is the year mistyped?"
            )
