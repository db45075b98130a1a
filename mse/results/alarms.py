"""How often, and how soon, the checks for exceptional circumstances fire in a run's simulations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mse.metrics import estimates
from mse.metrics.sampling import Sampling

ALARM_DIMENSIONS = ("operating_model", "procedure", "check", "simulation")
ALARM_COLUMNS = ["set", "operating_model", "procedure", "check", "probability", "standard_error", "median_year"]
NEVER, NOT_MADE = 0, -1
"""In place of a year."""


def first_of_any(years: np.ndarray) -> np.ndarray:
    """Over the checks, of years shaped (procedure, check, simulation). That axis stays, with a length of one."""
    latest = years.max(axis=1, keepdims=True)
    return np.where(years > NEVER, years, latest).min(axis=1, keepdims=True)


def alarm_rates(
    years: Sequence[np.ndarray], weights: Sequence[float], draws: Sequence[int], labels: pd.MultiIndex
) -> pd.DataFrame:
    """From each model's years of first firing, shaped (procedure, check, simulation), and those rows' labels.

    The median year is over the simulations in which the check fires. A check that could never be made has no rate.
    """
    years = [one.reshape(len(labels), -1) for one in years]
    found = estimates.mean([(one > NEVER).astype(float) for one in years], weights, Sampling(draws))
    made = np.any([(one != NOT_MADE).any(axis=1) for one in years], axis=0)
    calendar = np.unique(np.concatenate([one[one > NEVER] for one in years]))
    median = np.full(len(labels), np.nan)
    for year in calendar[::-1]:
        by_then = estimates.weighted([((one > NEVER) & (one <= year)).mean(axis=1) for one in years], weights)
        median[(by_then > 0) & (by_then >= found.value / 2 - estimates.ROUNDING)] = year
    rates = {"probability": found.value, "standard_error": found.standard_error, "median_year": median}
    table = pd.DataFrame({name: np.where(made, values, np.nan) for name, values in rates.items()}, labels)
    return table.astype({"median_year": "Int64"}).reset_index()
