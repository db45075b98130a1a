"""A stock simulated in plain NumPy from a known model, as a history or as data to fit.

The last five catches are fixed beforehand, so that they say nothing of the stock, as a hindcast assumes.
"""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

AGES = np.arange(1, 6)
WEIGHT, MATURITY = 3 * (1 - np.exp(-0.35 * AGES)) ** 3, 1 / (1 + np.exp(2 * (2.5 - AGES)))
FISHERY, SURVEY = 1 / (1 + np.exp((2.5 - AGES) / 0.5)), 1 / (1 + np.exp((1.5 - AGES) / 0.6))
M, Q, RECRUITS, RECRUITMENT_SD, INDEX_SD, TAC = 0.2, 0.01, 10_000, 0.5, 0.2, 2000
INDICES = ("spring", "autumn")


class KnownStock:
    def __init__(self, seed, years=30, survival_sd=0.0):
        self.random, self.years = np.random.default_rng(seed), np.arange(2021 - years, 2021)
        self.numbers, self.f = np.zeros((2, years, len(AGES)))
        self.numbers[0] = RECRUITS * np.exp(-0.4 * (AGES - 1))
        self.numbers[:, 0] = self.noisy(np.full(years, RECRUITS), RECRUITMENT_SD)
        for at, numbers in enumerate(self.numbers):
            self.f[at] = FISHERY * (0.3 + 0.15 * np.sin(at / 3) if at < years - 5 else f_for(TAC, numbers))
            alive = numbers * np.exp(-M - self.f[at])
            self.numbers[at + 1 : at + 2, 1:] = self.noisy(np.append(alive[:-2], alive[-2:].sum()), survival_sd)
        self.seen = Q * SURVEY * self.numbers * np.exp(-(M + self.f) / 2)
        self.indices = {name: self.noisy(self.seen.sum(axis=1), INDEX_SD) for name in INDICES}

    def noisy(self, values, sd):
        return values * np.exp(self.random.normal(0, sd, np.shape(values)))

    def by_age(self, values, **columns):
        by_age = dict(zip(AGES, np.broadcast_to(values, self.f.shape).T, strict=True))
        return pd.DataFrame({"year": self.years, **columns, **by_age})

    def biology(self):
        tables = {"stock_weight": WEIGHT, "catch_weight": WEIGHT, "maturity": MATURITY, "natural_mortality": M}
        return {name: self.by_age(values) for name, values in tables.items()}

    def as_tables(self, q=Q):
        """The `[stocks]` table of the true history."""
        data = self.biology() | {"numbers": self.by_age(self.numbers), "fishing_mortality": self.by_age(self.f)}
        index = {"measure": "numbers", "time": 0.5, "selectivity": SURVEY.tolist(), "q": q}
        data["indices"] = pd.DataFrame({"year": self.years, **self.indices})
        return {"kind": "tables", "data": data, "indices": dict.fromkeys(INDICES, index)}

    def as_data(self):
        """The `[stocks]` table of a state-space fit to what was observed."""

        def sampled(at_age):
            return np.array([self.random.dirichlet(150 * row / row.sum()) for row in at_age])

        catch = caught(self.numbers, self.f)
        total = self.noisy(catch @ WEIGHT, 0.03)
        about = {"year": self.years, "cv": INDEX_SD, "timing": 0.5, "units": "numbers"}
        data = self.biology() | {
            "catch": pd.DataFrame({"year": self.years, "catch": total, "cv": 0.03}),
            "catch_at_age": self.by_age(sampled(catch)),
            "indices": pd.concat(pd.DataFrame({**about, "index": k, "value": v}) for k, v in self.indices.items()),
            "index_at_age": pd.concat(self.by_age(sampled(self.seen), index=name) for name in INDICES),
        }
        return {"kind": "state_space", "data": data, "draws": 200}


def caught(numbers, f):
    return numbers * f / (M + f) * (1 - np.exp(-M - f))


def f_for(tac, numbers):
    return brentq(lambda f: caught(numbers, f * FISHERY) @ WEIGHT - tac, 0, 50)
