"""A synthetic stock, simulated age by age in plain NumPy, so that it shares no code with the model."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import xarray as xr

from operating_models.stocks.delay_difference.stock import DelayDifference

M, ALPHA, RHO, RECRUIT_WEIGHT, AGE, R0, STEEPNESS = 0.25, 0.3, 0.85, 0.4, 3, 1000.0, 0.7
YEARS = np.arange(1971, 2021)
Q = {"survey": 0.5, "cpue": 0.002}
WEIGHT = ALPHA / (1 - RHO) + (RECRUIT_WEIGHT - ALPHA / (1 - RHO)) * RHO ** np.arange(200)
UNFISHED = R0 * np.exp(-M * np.arange(200))
B0 = UNFISHED @ WEIGHT
F = np.r_[0.02, 0, np.linspace(0.02, 0.6, 28), np.linspace(0.5, 0.08, 20)]


def curve(biomass, r0=R0, steepness=STEEPNESS):
    depletion = biomass / (B0 * r0 / R0)
    return 4 * steepness * r0 * depletion / (1 - steepness + (5 * steepness - 1) * depletion)


def simulate(f=F, factors=1.0):
    """`factors` multiply each year's recruitment. Series but the catch run one year past `f`."""
    factors, at_age = np.broadcast_to(factors, len(f)), [UNFISHED]
    for year, fishing in enumerate(f):
        recruits = curve(at_age[max(year + 1 - AGE, 0)] @ WEIGHT) * factors[year]
        at_age.append(np.r_[recruits, at_age[-1][:-1] * np.exp(-M - fishing)])
    numbers = np.array(at_age)
    biomass = numbers @ WEIGHT
    catch = biomass[:-1] * f / (f + M) * (1 - np.exp(-M - f))
    return SimpleNamespace(biomass=biomass, numbers=numbers.sum(1), recruitment=numbers[:, 0], catch=catch, f=f)


def observe(folder, seed=0, unit=1.0, noise=1.0):
    """Write a fishery's files. Gives the truth, and the keys of a stock that reads them."""
    random, size = np.random.default_rng(seed), len(YEARS)
    truth = simulate(factors=np.exp(random.normal(-(0.4**2) / 2, 0.4, size)))
    biomass = truth.biomass[:-1]

    def noisy(values, sd):
        return values * np.exp(random.normal(0, noise * sd, size))

    table = pd.DataFrame(
        {
            "catch": noisy(truth.catch, 0.05) / unit,
            "weight": np.where(YEARS % 5, noisy(biomass / truth.numbers[:-1], 0.05), np.nan),
            "survey": np.where(YEARS % 3, noisy(Q["survey"] * biomass, 0.1), np.nan) / unit,
            "survey_cv": 0.1,
            "cpue": np.where(YEARS > 1990, noisy(Q["cpue"] * biomass, 0.2), np.nan),
            "cpue_cv": 0.2,
        },
        pd.Index(YEARS, name="year"),
    )
    table.to_csv(path := folder / f"synthetic-{seed}-{unit}-{noise}.csv")
    return truth, {
        "catch": {"path": path, "column": "catch"},
        "indices": {"path": path, "columns": list(Q)},
        "mean_weight": {"path": path, "column": "weight"},
        "growth": {"kind": "ford_walford", "alpha": ALPHA, "rho": RHO, "recruit_weight": RECRUIT_WEIGHT},
        "natural_mortality": M,
        "recruitment_age": AGE,
        "mean_weight_sd": 0.05,
        "recruitment_sd": 0.4,
        "method": "mode",
    }


def true_history(folder, truth, **changes):
    """The history of a fit that found exactly `truth`."""
    from operating_models.stocks.delay_difference.density import Trajectory
    from operating_models.stocks.delay_difference.quantities import quantities

    stock = DelayDifference(**observe(folder, noise=0.0)[1] | changes)
    found = (STEEPNESS, truth.recruitment[:-1], truth.f, truth.biomass[:-1], truth.numbers[:-1])
    trajectory = Trajectory(*(np.asarray(values)[None, None] for values in found))
    deviate = np.full((1, 1), stock.recruitment_sd / 2)  # puts the next recruits on the curve
    groups = {"mode": quantities(trajectory, stock.data(), stock, deviate), "observed_data": stock.data()}
    return stock.history(SimpleNamespace(arrays=xr.DataTree.from_dict(groups)))


def estimate(fit, quantity, column="estimate"):
    return fit.estimates.loc[fit.estimates["quantity"] == quantity, column].to_numpy().squeeze()
