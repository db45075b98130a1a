"""Made-up stocks whose reference points can be worked out by hand."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from operating_models.contracts import Equilibrium, StockModel
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions
from operating_models.dynamics.age_structured.history import Index, age_history
from operating_models.reference_points import KINDS, compute

AGES, YEARS = np.arange(1, 7), np.arange(2001, 2021)
WEIGHT = np.array([0.1, 0.3, 0.6, 0.9, 1.1, 1.3])
MATURITY = np.array([0.0, 0.3, 0.8, 1.0, 1.0, 1.0])
SELECTIVITY = np.array([0.1, 0.5, 0.9, 1.0, 1.0, 0.8])
M, SPAWNING_TIME = 0.2, 0.4


def history(draws=1, **changes):
    """Its draws differ in size and in M, and the first draws are the same however many there are."""
    random = np.random.default_rng(5)
    strength = np.exp(0.5 * random.normal(size=(len(YEARS), 1)))
    size, m = np.exp(0.1 * random.normal(size=(draws, 2)) * (draws > 1)).T[..., None, None]
    variables = {
        "numbers": 100 * size * strength * np.exp(-0.5 * (AGES - 1)),
        "fishing_mortality": 0.3 * SELECTIVITY,
        "natural_mortality": M * m + 0 * AGES,
        "stock_weight": WEIGHT,
        "catch_weight": 1.2 * WEIGHT,
        "maturity": MATURITY,
        "spawning_time": SPAWNING_TIME,
    }
    return age_history(YEARS, AGES, [Index("survey", {2001: 1.0}, q=1.0)], **variables | changes)


def age_model(past=None, max_f=3.0, **assumptions):
    return AgeAssumptions(**assumptions).build(history() if past is None else past, max_f)


def steady(curve, max_f=3.0, **keys):
    """With no chance in its recruitment."""
    return age_model(max_f=max_f, recruitment={"kind": "lognormal", "curve": curve, "r0": 100, "sd": 0, **keys})


def per_recruit(f, m=M):
    """SSB and yield, by following a cohort for 400 years."""
    alive, ssb, catch = 1.0, 0.0, 0.0
    for year in range(400):
        age = min(year, len(AGES) - 1)
        z = m + f * SELECTIVITY[age]
        ssb += alive * np.exp(-SPAWNING_TIME * z) * WEIGHT[age] * MATURITY[age]
        catch += alive * (z - m) / z * (1 - np.exp(-z)) * 1.2 * WEIGHT[age]
        alive *= np.exp(-z)
    return ssb, catch


@dataclass
class Schaefer(StockModel):
    """Has an equilibrium, and neither ages nor recruits."""

    r: float = 0.4
    k: float = 1000.0
    max_f: float = 0.9
    history = xr.Dataset({"ssb": (("simulation", "year"), [[500.0, 200.0, 300.0]])}, {"year": [2001, 2002, 2003]})

    def lay_out(self, streams):
        raise AssertionError("an equilibrium needs no projection")

    def equilibrium(self, simulations, f):
        biomass = self.k * np.maximum(1 - f / self.r, 0)
        return Equilibrium(biomass, f * biomass, np.nan * f, np.nan * f)


def parts(tables):
    """Each table may be just a kind."""
    tables = {name: {"kind": table} if isinstance(table, str) else table for name, table in tables.items()}
    return {name: KINDS[table["kind"]](**table) for name, table in tables.items()}


def worked_out(model, simulations=1, seed=1, projections=None, **tables):
    return compute(parts(tables), model, seed, simulations, projections, tables)


def values(model, **tables):
    """In the first simulation."""
    return {name: found[0] for name, found in worked_out(model, **tables).values.items()}


def reasons(model, **tables):
    found = worked_out(model, **tables)
    assert set(found.undefined) == {name for name, value in found.values.items() if np.isnan(value).any()}
    return {name: reason.key.removeprefix("reference_points.") for name, reason in found.undefined.items()}
