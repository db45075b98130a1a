"""A synthetic stock, simulated in plain NumPy and written out in each format."""

from types import SimpleNamespace

import numpy as np
import pandas as pd


def simulate(years=6, ages=4, seed=1, error=0.1):
    random, age = np.random.default_rng(seed), np.arange(1, ages + 1)

    def noisy(values, sd):
        return values * np.exp(random.normal(0, sd, np.shape(values)))

    weight = noisy(np.tile(3 * (1 - np.exp(-0.35 * age)) ** 3, (years, 1)), 0.03).round(4)
    mortality, maturity = np.full((years, ages), 0.2), np.tile(1 / (1 + np.exp(2 * (2.5 - age))), (years, 1)).round(3)
    f = np.outer(0.35 + 0.2 * np.sin(np.arange(years) / 3), 1 / (1 + np.exp((2.5 - age) / 0.5)))
    z, numbers = mortality + f, np.zeros((years, ages))
    numbers[0], numbers[:, 0] = 10_000 * np.exp(-0.4 * (age - 1)), noisy(np.full(years, 10_000), 0.5)
    for year in range(1, years):
        alive = numbers[year - 1] * np.exp(-z[year - 1])
        numbers[year, 1:] = noisy(np.append(alive[:-2], alive[-2:].sum()), error)
    catch = noisy(numbers * f / z * (1 - np.exp(-z)), error).round(2)
    survey = noisy(0.01 * numbers * np.exp(-z / 2) / (1 + np.exp((1.5 - age) / 0.5)), 2 * error).round(3)
    return SimpleNamespace(
        years=2001 + np.arange(years),
        ages=age,
        mortality=mortality,
        maturity=maturity,
        weight=weight,
        catch_weight=(1.25 * weight).round(4),
        catch=catch,
        landings=(catch * (1.25 * weight).round(4)).sum(axis=1),
        survey=survey,
        ssb=(numbers * np.exp(-0.25 * z) * weight * maturity).sum(axis=1),
    )


def text_of(values):
    return "".join(" ".join(f"{value:.12g}" for value in row) + "\n" for row in np.atleast_2d(values))


def index_rows(stock, scale=1):
    years, survey = len(stock.years), scale * stock.survey
    return np.column_stack([stock.years, survey.sum(axis=1), np.full(years, 0.2), survey, np.full(years, 40)])


def asap3_sections(stock):
    """One fleet in two blocks, and two indices, of which the second is switched off."""
    years, ages = stock.catch.shape
    block = np.tile([0.5, 1, 0, 1], (ages + 6, 1))
    block[ages - 1, :2], block[ages:, 0] = (1, -1), (2, 0.5, 1.5, 0.4, 3.5, 0.9)
    column = np.ones((years, 1))
    return {
        "sizes": [years, stock.years[0], ages, 1, 2, 2],
        "M": stock.mortality,
        "fecundity": 0,
        "spawning": 0.25,
        "maturity": stock.maturity,
        "matrices": 3,
        "catch weight": stock.catch_weight,
        "weight": stock.weight,
        "discard weight": stock.weight / 2,
        "pointers": [1, 3, 1, 3, 2, 2],
        "blocks": 1 + (np.arange(years) >= years // 2)[:, None],
        "types": [2, 1],
        "block 1": block,
        "block 2": block,
        "fleet ages": [1, ages],
        "mean F": [2, 3, 1, 0, 0.5],
        "catch": np.column_stack([stock.catch, stock.landings]),
        "discards": np.zeros((years, ages + 1)),
        "released": np.zeros((years, ages)),
        "units": [2, 2],
        "composition units": [2, 2],
        "index pointers": [2, 2],
        "months": [7, 4],
        "links": [-1, -1],
        "index types": [2, 3],
        "start ages": [1, 1],
        "end ages": [ages, ages],
        "use composition": [1, 1],
        "use": [1, 0],
        "index block 1": block,
        "index block 2": block,
        "index 1": index_rows(stock),
        "index 2": index_rows(stock, 3),
        "phases": [1] * 8,
        "recruitment CV": 0.5 * column,
        "lambdas": [1, 1, 1, 0],
        "catch CV": 0.05 * column,
        "discard CV": 0.4 * column,
        "catch sample": 80 * column,
        "discard sample": 0 * column,
        "penalties": [0] * (4 + 3 + 8 + 4 + 1),
        "numbers": 10_000 * np.exp(-0.4 * np.arange(ages)),
        "guesses": [0.3, 0.01, 0.03, 1, 1e5, 1, 5, 0],
        "projection": [0, 1, stock.years[-1] + 1],
        "projection years": [stock.years[-1] + 1, -1, 3, -99, 1],
        "MCMC and export": [0] * 9,
        "check": -23456,
    }


def write_asap3(path, stock, changes=None, names="#$trawl\n#$summer\n#$spring\n"):
    sections = asap3_sections(stock) | (changes or {})
    path.write_text("".join(f"# {name}\n{text_of(values)}" for name, values in sections.items()) + names, "utf-8")
    return path


def lowestoft_quantity(stock, values, layout=1):
    return f"Synthetic\n1 2\n{text_of([stock.years[[0, -1]], stock.ages[[0, -1]]])}{layout}\n{text_of(values)}"


def lowestoft_survey(name, first_year, first_age, values, effort=2):
    years, ages = np.shape(values)
    rows = np.column_stack([np.full(years, effort), effort * np.asarray(values)])
    last_age = first_age + ages - 1
    return f"{name}\n{first_year} {first_year + years - 1}\n1 1 0.4 0.6\n{first_age} {last_age}\n{text_of(rows)}"


def write_lowestoft(folder, stock, prefix=""):
    folder.mkdir(exist_ok=True)
    values = {"cn": stock.catch, "cw": stock.catch_weight, "sw": stock.weight, "mo": stock.maturity}
    files = {name: lowestoft_quantity(stock, matrix) for name, matrix in values.items()} | {
        "nm": lowestoft_quantity(stock, stock.mortality[0], 2),
        "pf": lowestoft_quantity(stock, 0.25, 3),
        "pm": lowestoft_quantity(stock, np.full((len(stock.years), 1), 0.25), 5),
        "survey": "Synthetic\n101\n" + lowestoft_survey("summer", stock.years[0], stock.ages[0], stock.survey),
    }
    for name, text in files.items():
        (folder / f"{prefix}{name}.dat").write_text(text)
    return folder


def by_age(stock, values, **columns):
    return pd.DataFrame({"year": stock.years, **columns, **dict(zip(stock.ages, values.T, strict=True))})


def tables_of(stock):
    index = {"index": "summer", "value": stock.survey.sum(axis=1), "cv": 0.2, "timing": 0.5, "units": "numbers"}
    return {
        "catch": pd.DataFrame({"year": stock.years, "catch": stock.landings, "cv": 0.05}),
        "catch_at_age": by_age(stock, stock.catch, sample_size=80),
        "indices": pd.DataFrame({"year": stock.years, **index}),
        "index_at_age": by_age(stock, stock.survey, index="summer", sample_size=40),
        "catch_weight": by_age(stock, stock.catch_weight),
        "stock_weight": by_age(stock, stock.weight),
        "maturity": by_age(stock, stock.maturity, spawning_time=0.25),
        "natural_mortality": by_age(stock, stock.mortality).drop(columns="year")[:1],
    }


def write_tables(home, stock, **changes):
    """A change of None leaves a table out."""
    tables = {name: table for name, table in (tables_of(stock) | changes).items() if table is not None}
    if home.suffix == ".xlsx":
        with pd.ExcelWriter(home, engine="xlsxwriter") as book:
            for name, table in tables.items():
                table.to_excel(book, sheet_name=name, index=False)
    else:
        home.mkdir(exist_ok=True)
        for name, table in tables.items():
            table.to_csv(home / f"{name}.csv", index=False)
    return home


def notes(data):
    """Each kind of note's values, having checked that it can be said in both languages."""
    from mse.language import LANGUAGES, Language

    assert all(Language(code).say(note) for code in LANGUAGES for note in data.notes)
    return {note.key.removeprefix("assessment_data."): note.values for note in data.notes}
