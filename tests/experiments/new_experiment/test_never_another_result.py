"""Clean data are spoilt under unknown names. The result is the clean one, or a message names the thing."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse.errors import InputError
from tests.experiments.new_experiment.reading import read
from tests.operating_models.formats.assessment_data.made_up import by_age, simulate, tables_of, write_tables

STOCK = simulate(years=15, ages=5)
NAMES = st.from_regex(r"[BDGKZ][aou][bgkz][aou][bgkz]{1,2}", fullmatch=True)
SEEDS = st.integers(0, 10_000)
CATCH, INDEX = STOCK.landings.round(), (STOCK.ssb / 70).round(2)
NO_INDEX = st.sampled_from(["log_sd", "se", "upper", "tows", "effort", "timing", "discards", "temperature", "walk"])


def no_index(kind, seed):
    random, years = np.random.default_rng(seed), len(INDEX)
    cv = random.uniform(0.15, 0.35, years)
    values = {
        "log_sd": cv,
        "se": cv * INDEX,
        "upper": INDEX * np.exp(2 * cv),
        "tows": random.integers(40, 90, years),
        "effort": CATCH / INDEX * random.lognormal(0, 0.05, years),
        "timing": np.full(years, 0.55),
        "discards": CATCH * random.uniform(0.1, 0.3, years),
        "temperature": random.normal(7, 1, years),
        "walk": 500 * np.exp(random.normal(0, 0.2, years).cumsum()),
    }
    return values[kind].round(3)


def write(folder, tables):
    for name, columns in tables.items():
        pd.DataFrame({"Year": STOCK.years, **columns}).to_csv(folder / f"{name}.csv", index=False)
    return folder


def assert_clean_or_named(clean, home, *names):
    """A thing that is passed over must be named as well."""
    try:
        found = read(home)
    except InputError as error:
        assert any(name.lower() in str(error).lower() for name in names), error
        return
    assert any(name.lower() in found.said.lower() for name in names), found.said
    np.testing.assert_allclose(found.catch, clean.catch, rtol=1e-3)
    assert len(found.indices) == len(clean.indices)
    for ours, theirs in zip(found.indices.values(), clean.indices.values(), strict=True):
        np.testing.assert_allclose(ours, theirs)


@settings(max_examples=50)
@given(
    NAMES,
    NO_INDEX,
    SEEDS,
    st.sampled_from(["Index", "Longline", "Gazuk9"]),
    st.sampled_from(["survey", "catch", "one"]),
    st.booleans(),
)
def test_a_column_that_is_no_index(tmp_path_factory, name, kind, seed, heading, place, first):
    tables = {"catch": {"Catch": CATCH}, "survey": {heading: INDEX}}
    tables = {"one": {"Catch": CATCH, "Index": INDEX}} if place == "one" else tables
    clean = read(write(tmp_path_factory.mktemp("clean"), tables))
    added = {name: no_index(kind, seed)}
    tables[place] = added | tables[place] if first else tables[place] | added
    assert_clean_or_named(clean, write(tmp_path_factory.mktemp("spoilt"), tables), name)


@pytest.mark.slow
@given(NAMES, NO_INDEX, SEEDS)
def test_a_column_that_is_no_index_beside_data_with_ages(tmp_path_factory, name, kind, seed):
    wide = pd.DataFrame({"year": STOCK.years, "summer": INDEX})
    clean = read(write_tables(tmp_path_factory.mktemp("clean"), STOCK, indices=wide))
    spoilt = write_tables(tmp_path_factory.mktemp("spoilt"), STOCK, indices=wide.assign(**{name: no_index(kind, seed)}))
    assert_clean_or_named(clean, spoilt, name)


@pytest.mark.slow
@given(NAMES, SEEDS, st.integers(2, 4), st.sampled_from(["wide", "long", "at_age"]))
def test_a_total(tmp_path_factory, name, seed, fleets, layout):
    shares = np.random.default_rng(seed).dirichlet(np.full(fleets, 5), len(CATCH))
    shares = dict(zip(("Trawl", "Line", "Nets", "Traps"), shares.T, strict=False))

    def written(shares):
        folder = tmp_path_factory.mktemp("data")
        totals = {fleet: (share * CATCH).round() for fleet, share in shares.items()}
        if layout == "wide":
            return write(folder, {"catch": totals, "cpue": {"Index": INDEX}})
        aged = [by_age(STOCK, (share[:, None] * STOCK.catch).round(1), fleet=fleet) for fleet, share in shares.items()]
        long = pd.DataFrame({"year": STOCK.years, **totals}).melt("year", var_name="fleet", value_name="catch")
        return write_tables(folder, STOCK, catch=long if layout == "long" else None, catch_at_age=pd.concat(aged))

    assert_clean_or_named(read(written(shares)), written(shares | {name: np.ones(len(CATCH))}), name)


@given(st.sampled_from(["catch_at_age", "index_at_age"]), st.sampled_from([1, 100]), st.integers(2, 5), st.booleans())
@pytest.mark.slow
def test_a_rescaling_to_proportions(tmp_path_factory, table, whole, decimals, with_totals):
    without = {} if with_totals else {"catch": None, "indices": None}
    clean = read(write_tables(tmp_path_factory.mktemp("clean"), STOCK, **without))
    counts = STOCK.catch if table == "catch_at_age" else STOCK.survey
    shares = by_age(STOCK, (whole * counts / counts.sum(axis=1, keepdims=True)).round(decimals))
    assert_clean_or_named(
        clean, write_tables(tmp_path_factory.mktemp("spoilt"), STOCK, **without, **{table: shares}), table
    )


@given(NAMES, st.integers(0, 14), st.integers(0, 4), st.sampled_from(["", ".", "x", " ", "1"]), st.booleans())
def test_a_mistyped_name(tmp_path_factory, name, row, at, letter, with_ages):
    typed = name[:at] + letter + name[at + 1 :]
    long = pd.DataFrame({"year": STOCK.years, "index": name, "value": INDEX})

    def written(indices):
        folder = write(tmp_path_factory.mktemp("data"), {"catch": {"Catch": CATCH}})
        if with_ages:
            return write_tables(folder, STOCK, indices=indices, index_at_age=None)
        indices.to_csv(folder / "indices.csv", index=False)
        return folder

    assert_clean_or_named(
        read(written(long)), written(long.assign(index=long["index"].mask(long.index == row, typed))), typed.strip()
    )


@given(NAMES, st.sampled_from(["{}", "survey_{}", "{}_catch", "index_{}", "catch_{}"]), NO_INDEX, SEEDS, st.booleans())
def test_a_stray_file(tmp_path_factory, name, pattern, kind, seed, with_ages):
    folder, file = tmp_path_factory.mktemp("data"), pattern.format(name)
    write_tables(folder, STOCK) if with_ages else write(folder, {"catch": {"Catch": CATCH}, "survey": {"Index": INDEX}})
    clean = read(folder)
    if with_ages and seed % 2:
        tables_of(STOCK)["stock_weight"].to_csv(folder / f"{file}.csv", index=False)
    else:
        write(folder, {file: {name: no_index(kind, seed)}})
    assert_clean_or_named(clean, folder, file)
