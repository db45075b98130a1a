"""A synthetic stock that is fished down and then let recover, in plain NumPy."""

import numpy as np
import pandas as pd

from mse.inputs.validation import validated
from operating_models.stocks.surplus_production.stock import SurplusProduction

R, K, Q = 0.5, 1000.0, (0.02, 3.0)
YEARS = np.arange(1991, 2021)
HARVEST = np.interp(np.arange(30), [0, 13, 17, 20, 29], [0.1, 1.8, 1.8, 0.4, 0.6])
"""Over Fmsy."""


def simulated(shape=2.0, process_sd=0.0, seed=1):
    """Biomass, to one year past the catch, and the catch."""
    biomass, catch = [0.9 * K], []
    for rate, error in zip(HARVEST * R / shape, np.random.default_rng(seed).normal(0, process_sd, 30), strict=True):
        now = biomass[-1]
        growth = -R * np.log(now / K) if shape == 1 else R / (shape - 1) * (1 - (now / K) ** (shape - 1))
        catch.append(rate * now)
        biomass.append((now + now * growth - catch[-1]) * np.exp(error))
    return np.array(biomass), np.array(catch)


def write(folder, biomass, catch, unit=1.0):
    """Two indices with gaps, of which the second starts late."""
    indices = biomass[:-1, None] * Q * np.exp(np.random.default_rng(2).normal(0, 0.08, (30, 2)))
    indices[[4, 11], 0] = indices[:8, 1] = np.nan
    folder.mkdir(exist_ok=True)
    pd.DataFrame({"year": YEARS, "catch": catch / unit}).to_csv(folder / "catch.csv", index=False)
    table = pd.DataFrame({"year": YEARS, "survey": indices[:, 0], "cpue": indices[:, 1] / unit})
    table.to_csv(folder / "indices.csv", index=False)
    return folder


def stock_in(folder, **keys):
    table = {"catch": "catch.csv", "indices": "indices.csv", "r": {"median": 0.35, "cv": 0.6}, "min_index_sd": 0.05}
    sampler = {"warmup": 150, "draws": 350, "target_acceptance": 0.9} | keys.pop("sampler", {})
    return validated(SurplusProduction, table | keys | {"sampler": sampler}, folder)
