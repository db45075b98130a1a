"""A synthetic stock, simulated in plain NumPy from the default model, and ways to set a model's parameters by name."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd

from operating_models.formats.assessment_data import AssessmentData, Fleet, Index
from operating_models.stocks.state_space.structure import Structure

TRUE = {
    "q[summer]": 0.01,
    "a50[trawl]": 2.5,
    "k[trawl]": 0.5,
    "a50[summer]": 1.5,
    "k[summer]": 0.6,
    "recruitment_level": 10_000,
    "sigma[recruitment]": 0.6,
    "sigma[survival]": 0.15,
    "composition_precision[trawl]": 200,
    "composition_precision[summer]": 100,
}


def simulate(years=15, ages=5, seed=1):
    random, age = np.random.default_rng(seed), np.arange(1, ages + 1)

    def noisy(values, sd):
        return values * np.exp(random.normal(0, sd, np.shape(values)))

    def logistic(name):
        curve = 1 / (1 + np.exp((TRUE[f"a50[{name}]"] - age) / TRUE[f"k[{name}]"]))
        return curve / curve[-1]

    def observed(name, at_age, weight, cv):
        shares = at_age / at_age.sum(axis=1, keepdims=True)
        return {
            "name": name,
            "total": noisy((at_age * weight).sum(axis=1), np.sqrt(np.log(1 + cv**2))),
            "cv": np.full(years, cv),
            "composition": np.array([random.dirichlet(TRUE[f"composition_precision[{name}]"] * p) for p in shares]),
            "sample_size": np.full(years, 60.0),
            "covered": np.ones((years, ages), dtype=bool),
        }

    weight = np.tile(3 * (1 - np.exp(-0.35 * age)) ** 3, (years, 1))
    maturity = np.tile(1 / (1 + np.exp(2 * (2.5 - age))), (years, 1))
    f = np.outer(0.4 + 0.25 * np.sin(np.arange(years) / 3), logistic("trawl"))
    z, numbers = 0.2 + f, np.zeros((years, ages))
    numbers[0], numbers[:, 0] = 10_000 * np.exp(-0.4 * (age - 1)), noisy(np.full(years, 10_000), 0.6)
    for year in range(1, years):
        alive = numbers[year - 1] * np.exp(-z[year - 1])
        numbers[year, 1:] = noisy(np.append(alive[:-2], alive[-2:].sum()), TRUE["sigma[survival]"])
    trawl = observed("trawl", numbers * f / z * (1 - np.exp(-z)), 1.25 * weight, 0.05)
    summer = observed("summer", 0.01 * logistic("summer") * numbers * np.exp(-z / 2), 1.0, 0.2)
    data = AssessmentData(
        years=2001 + np.arange(years),
        ages=age,
        natural_mortality=np.full((years, ages), 0.2),
        maturity=maturity,
        stock_weight=weight,
        spawning_weight=weight,
        spawning_time=0.25,
        fleets=(Fleet(**trawl, weight=1.25 * weight),),
        indices=(Index(**summer, weight=weight, units="numbers", timing=0.5),),
    )
    ssb = (numbers * np.exp(-0.25 * z) * weight * maturity).sum(axis=1)
    return SimpleNamespace(data=data, numbers=numbers, f=f, ssb=ssb)


def awkward():
    """Two fleets and two indices, with gaps, zeros, a year without fishing, and an index of only some ages."""
    data, other = simulate(years=8).data, simulate(years=8, seed=2).data
    (trawl,), (summer,), (line,), (autumn,) = data.fleets, data.indices, other.fleets, other.indices
    covered = np.tile([False, True, True, True, False], (8, 1))
    line = replace(line, name="line", total=line.total / 3, weight=1.4 * line.weight)
    autumn = replace(autumn, name="autumn", covered=covered, composition=autumn.composition * covered, timing=0.8)
    autumn = replace(autumn, units="biomass", composition_units="biomass")
    line.total[2], autumn.total[:2] = 0, np.nan
    trawl.composition[1, [0, 2]], summer.composition[3, 3:] = 0, 0
    line.composition[2], line.sample_size[2] = np.nan, 0
    for series in (trawl, summer, autumn):
        series.composition[:] /= series.composition.sum(axis=1, keepdims=True)
    return replace(data, fleets=(trawl, line), indices=(summer, autumn))


def assessment(data, **keys):
    return Structure(**keys).assessment(data)


def with_values(built, values):
    """The start values, with some fixed effects set by name on their natural scales."""
    x, positions = built.parameters.start, {entry.name: at for at, entry in enumerate(built.parameters.entries)}
    for name, value in values.items():
        x[positions[name]] = built.parameters.entries[positions[name]].scale.estimated(value)
    return x


def scattered(built, seed=0):
    """A point at which no parameter is at its start, and the natural value of each by name."""
    entries = built.parameters.entries
    noise = np.random.default_rng(seed).normal(0, 0.3, len(entries))
    x = built.parameters.start + noise * [not entry.held for entry in entries]
    return x, {entry.name: float(entry.scale.natural(value)) for entry, value in zip(entries, x, strict=True)}


def write_covariate(path, years, seed=3):
    values = 2 + np.random.default_rng(seed).normal(0, 0.3, len(years)).cumsum()
    pd.DataFrame({"year": years, "value": values, "error": 0.1 + 0.01 * np.arange(len(years))}).to_csv(
        path, index=False
    )
    return values


def write_tables(home, data):
    """The data of `simulate`, as a folder of plain tables."""

    def by_age(values, **columns):
        return pd.DataFrame({"year": data.years, **columns} | dict(zip(map(str, data.ages), values.T, strict=True)))

    (fleet,), (index,) = data.fleets, data.indices
    caught = fleet.composition * (fleet.total / (fleet.composition * fleet.weight).sum(axis=1))[:, None]
    about = {"index": index.name, "value": index.total, "cv": index.cv, "timing": 0.5, "units": "numbers"}
    tables = {
        "catch": pd.DataFrame({"year": data.years, "fleet": fleet.name, "catch": fleet.total, "cv": fleet.cv}),
        "catch_at_age": by_age(caught, fleet=fleet.name, sample_size=60),
        "indices": pd.DataFrame({"year": data.years, **about}),
        "index_at_age": by_age(index.composition * index.total[:, None], index=index.name, sample_size=60),
        "catch_weight": by_age(fleet.weight),
        "stock_weight": by_age(data.stock_weight),
        "maturity": by_age(data.maturity, spawning_time=data.spawning_time),
        "natural_mortality": by_age(data.natural_mortality),
    }
    home.mkdir(exist_ok=True)
    for name, table in tables.items():
        table.to_csv(home / f"{name}.csv", index=False)
    return home
