"""Synthetic tows and fishing records."""

import numpy as np
import pandas as pd

STRATA = pd.DataFrame({"stratum": ["a", "b", "c"], "area": [100.0, 300.0, 600.0]})
DENSITY = {"a": 30.0, "b": 10.0, "c": 2.0}
TRUE_TOTAL = 0.7 * np.exp(0.32) * (100 * 30 + 300 * 10 + 600 * 2)


def tows(years, each=30, seed=1):
    random = np.random.default_rng(seed)
    table = pd.MultiIndex.from_product([years, DENSITY, range(each)], names=["year", "stratum", "tow"]).to_frame(False)
    swept, caught = random.uniform(0.8, 1.2, len(table)).round(3), random.random(len(table)) < 0.7
    catch = table["stratum"].map(DENSITY) * swept * caught * random.lognormal(0, 0.8, len(table))
    return table.assign(tow=table.index + 1, swept=swept, catch=catch.round(4))


def records(count=3000, zeros=False, seed=1):
    """The stock falls by 8 % a year, while better vessels take over."""
    random = np.random.default_rng(seed)
    year = random.integers(0, 10, count)
    vessel = np.clip(year + random.integers(-3, 4, count), 0, 9)
    hours = random.uniform(1, 5, count).round(2)
    catch = hours * np.exp(3 - 0.08 * year + 0.12 * vessel + random.normal(0, 0.5, count))
    catch = catch * (random.random(count) < 0.8 - 0.03 * year if zeros else 1)
    columns = {"year": 2010 + year, "vessel": vessel, "hours": hours, "month": random.integers(1, 13, count)}
    return pd.DataFrame(columns | {"catch": catch.round(3), "trip": random.integers(0, 20, count)})
