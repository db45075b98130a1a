"""The closed loop in plain NumPy, vectorised over simulations, for one age-structured model recruiting at age 1."""

from typing import Any

import numpy as np

from experiments.reading.entries import ProcedureEntry
from mse.engine.scenario import Layout


def _advice(entry: ProcedureEntry, at: int, index: list[np.ndarray], last: np.ndarray) -> np.ndarray:
    rule: Any = entry.rule
    if entry.kind == "constant_catch":
        return np.full(len(last), rule.amount)
    if at % entry.modifiers.interval:
        return last
    mean, points = np.nanmean(index[-rule.window :], axis=0), (rule.lower, rule.upper)
    rate = np.interp(mean, [point.index for point in points], [point.tac / point.index for point in points])
    tac = np.where(mean < rule.lower.index, rule.lower.tac, rate * mean)
    share = entry.modifiers.max_change
    return tac if share is None or not at else np.clip(tac, last * (1 - share), last * (1 + share))


def _solve(tac: np.ndarray, biomass: np.ndarray, selectivity: np.ndarray, m: np.ndarray, cap: float) -> np.ndarray:
    """Newton's method on Baranov's equation."""
    selected = biomass * selectivity
    f = np.minimum(tac / selected.sum(axis=1), cap)
    while True:
        fished = f[:, None] * selectivity
        z = m + fished
        survival = np.exp(-z)
        alive = (1 - survival) / z
        slope = (selected * (alive + fished * (survival - alive) / z)).sum(axis=1)
        f, before = np.minimum(f + (tac - f * (selected * alive).sum(axis=1)) / slope, cap), f
        if np.abs(f - before).max() < 1e-5:
            return f


def project(layout: Layout, entry: ProcedureEntry) -> dict[str, np.ndarray]:
    """Shaped (simulation, year)."""
    stock: Any = layout.dynamics
    draws, error = layout.draws.model, layout.draws.indices["survey"].factor
    survivors, ssb, index = stock.start.survivors, stock.start.parents[:, 0], list(layout.past_index["survey"])
    tac, kept = np.full(len(ssb), np.nan), []
    for at in range(len(layout.agreed_tac)):
        recruits = stock.curve.scale * np.minimum(1, ssb / stock.curve.bend) * draws.recruitment[:, at]
        numbers = np.column_stack([recruits, survivors * draws.survival[:, at]])
        selectivity, m = draws.selectivity[:, at], draws.natural_mortality[:, at]
        tac, biomass = _advice(entry, at, index, tac), numbers * draws.catch_weight[:, at]
        f = _solve(tac, biomass, selectivity, m, stock.max_f[0])
        z = m + f[:, None] * selectivity
        survival = np.exp(-z)
        catch = f * (biomass * selectivity / z * (1 - survival)).sum(axis=1)
        ssb = (numbers * np.exp(-stock.spawning_time[0] * z) * draws.mature_weight[:, at]).sum(axis=1)
        surveyed = numbers * np.exp(-stock.index_time[0, 0] * z) * draws.index_weight[:, at, 0]
        index.append(surveyed.sum(axis=1) * error[:, at])
        alive = numbers * survival
        survivors = alive[:, :-1].copy()
        survivors[:, -1] += alive[:, -1]
        kept.append((ssb, catch, tac, f, recruits, (numbers * draws.stock_weight[:, at]).sum(axis=1), index[-1]))
    names = ("ssb", "catch", "tac", "f", "recruitment", "biomass", "index_survey")
    return {name: np.column_stack(series) for name, series in zip(names, zip(*kept, strict=True), strict=True)}
