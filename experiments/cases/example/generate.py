"""Writes the example's synthetic stock tables: `python -m experiments.cases.example.generate`."""

from pathlib import Path

import numpy as np
import pandas as pd

from mse.equations import at_age
from mse.output import write_csv

YEARS, AGES = np.arange(1995, 2025), np.arange(1, 9)
M, SPAWNING_TIME, SURVEY_TIME, Q = 0.2, 0.25, 0.5, 0.4


def tables() -> dict[str, pd.DataFrame]:
    """A stock that was overfished in the 2000s and has partly recovered."""
    random = np.random.default_rng(4)
    weight = 3 * (1 - np.exp(-0.3 * AGES)) ** 3
    maturity = at_age.logistic_selectivity(AGES, 3.0, 0.5)
    apical = np.interp(YEARS, [1995, 2007, 2016, 2024], [0.2, 0.75, 0.35, 0.3])
    f = np.outer(apical, at_age.logistic_selectivity(AGES, 3.0, 0.6))
    z, recruits = f + M, 20 * np.exp(0.5 * random.standard_normal(len(YEARS)))
    rows = [20 * at_age.numbers_per_recruit(z[0])]
    for year in range(1, len(YEARS)):
        rows.append(np.append(recruits[year], at_age.survivors(rows[-1], z[year - 1])))
    numbers = np.array(rows)
    survey = Q * at_age.numbers_at(SURVEY_TIME, numbers, z) @ weight * random.lognormal(0, 0.25, len(YEARS))
    ages = [*map(str, AGES[:-1]), f"{AGES[-1]}+"]
    yearly = {"numbers": numbers, "fishing_mortality": f}
    constant = {
        "natural_mortality": M + 0 * weight,
        "maturity": maturity,
        "stock_weight": weight,
        "catch_weight": weight,
    }
    return {
        **{name: pd.DataFrame(rows, pd.Index(YEARS, name="year"), ages).reset_index() for name, rows in yearly.items()},
        **{name: pd.DataFrame([row], columns=ages) for name, row in constant.items()},
        "indices": pd.DataFrame({"year": YEARS, "index": "survey", "value": survey}),
    }


if __name__ == "__main__":
    for name, table in tables().items():
        write_csv(table.round(4), Path(__file__).with_name("synthetic_stock") / f"{name}.csv")
