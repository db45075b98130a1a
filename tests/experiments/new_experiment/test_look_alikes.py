"""Columns and tables that look like catches or indices, and are something else. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mse.errors import InputError
from tests.experiments.new_experiment.reading import read

YEARS = pd.RangeIndex(1990, 2015, name="year")
RANDOM = np.random.default_rng(3)


def noise(sd, *ages):
    return np.exp(RANDOM.normal(0, sd, (len(YEARS), *ages)))


CATCH, LINE, INDEX = (pd.Series(level * noise(0.5), YEARS).round() for level in (7000, 2500, 50000))
NUMBERS = pd.DataFrame(1000 * noise(0.5, 5) * noise(0.5, 1) * [1, 0.8, 0.5, 0.3, 0.1], YEARS, range(1, 6))
SURVEY, ONES = NUMBERS * noise(0.3, 5) / 7, NUMBERS * 0 + 1
SHARES = NUMBERS.div(NUMBERS.sum(axis=1), axis=0)
AGED = {"catage": NUMBERS, "wstock": 2 * ONES, "maturity": ONES, "natmort": 0.2 * ONES, "survey": SURVEY}


def written(folder, tables):
    for name, table in tables.items():
        if table is not None:
            pd.DataFrame(table).to_csv(folder / f"{name}.csv")
    return folder


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"Landings": CATCH, "Value": CATCH * 1.7 * noise(0.2)}, "Value"),
        ({"Landings": CATCH, "Total": CATCH.cumsum()}, "Total"),
        ({"trawl": CATCH, "longline": LINE, "all_fleets": (CATCH + LINE) * 1.03}, "all_fleets"),
        ({"landings": CATCH, "discard_rate": 0.4 * noise(0.2)}, "discard_rate"),
        ({"landings": CATCH, "discards": LINE, "dead_discards": LINE * 0.3 * noise(0.1)}, "dead_discards"),
        ({"catch": CATCH, "recreational_catch": LINE}, "recreational_catch"),
        ({"catch": INDEX / 1000, "landings": CATCH}, "landings"),
    ],
)
def test_what_may_not_be_catch_is_asked_about(tmp_path, columns, named):
    with pytest.raises(InputError, match=f'--read-as "{named}='):
        read(written(tmp_path, {"catch": columns, "survey": {"survey": INDEX}}))


@pytest.mark.parametrize("name", ["survey_ET", "biomass_MOE", "log_index", "recruitment_index"])
def test_what_may_not_be_an_index_is_asked_about(tmp_path, name):
    with pytest.raises(InputError, match=f'--read-as "{name}='):
        read(written(tmp_path, {"data": {"catch": CATCH, "survey_biomass": INDEX, name: INDEX * 0.2 * noise(0.3)}}))


def test_parts_in_different_units_and_fleets_in_rows_add_up(tmp_path):
    in_rows = pd.concat([CATCH.to_frame("catch").assign(fleet="trawl"), LINE.to_frame("catch").assign(fleet="line")])
    for catch in ({"Trawl (t)": CATCH, "Longline (kt)": LINE / 1000}, in_rows):
        assert_allclose(read(written(tmp_path, {"catch": catch, "survey": {"survey": INDEX}})).catch, CATCH + LINE)


def test_errors_in_per_cent_or_on_the_left_go_to_their_index(tmp_path):
    columns = {"catch": CATCH, "CV1 (%)": 10.0, "survey1": INDEX, "CV2 (%)": 80.0, "survey2": INDEX * noise(0.6)}
    errors = read(written(tmp_path, {"data": columns})).errors
    assert_allclose([errors["survey1"][0], errors["survey2"][0]], np.sqrt(np.log1p([0.01, 0.64])))


def test_a_year_with_quarters_missing_is_not_a_small_catch(tmp_path):
    times = np.setdiff1d(np.arange(1990, 2014.4, 0.25), [2005.25, 2005.5, 2005.75])
    catch = pd.DataFrame({"timeC": times, "obsC": CATCH[times.astype(int)].to_numpy() / 4})
    index = pd.DataFrame({"timeI": YEARS + 0.5, "obsI": INDEX.to_numpy()})
    pd.concat([catch, index], axis=1).to_csv(tmp_path / "data.csv", index=False)
    found = read(tmp_path)
    assert found.catch[15] == (CATCH[2004] + CATCH[2006]) / 2
    assert "missing in 2005" in found.said and "2014 covers only a part" in found.said


def test_a_stray_value_and_a_last_catch_of_zero_are_named(tmp_path):
    columns = {"catch": CATCH.where(YEARS < 2014, 0), "survey": INDEX.where(YEARS != 2010, INDEX * 1000)}
    said = read(written(tmp_path, {"data": columns})).said
    assert "in 2010, far beyond" in said and "last year, 2014, is zero" in said


def fleets(**tables):
    return pd.concat([table.assign(fleet=name) for name, table in tables.items()])


@pytest.mark.parametrize(
    ("changes", "refusal"),
    [
        ({"survey": SHARES.iloc[:, :4]}, "proportions"),
        ({"survey": (200 * SHARES).round()}, "proportions"),
        ({"catage": SHARES.iloc[:, 1:]}, "proportions"),
        ({"catage": fleets(trawl=NUMBERS * 0.99, Combined=NUMBERS)}, "Combined=unused"),
        ({"catage": None, "Catch at age (t)": NUMBERS}, "numbers of fish"),
        ({"survey": None, "survey_q1": SURVEY, "survey_q1_ET": SURVEY * 0.2 * noise(0.3, 5)}, "ET.csv=unused"),
    ],
)
def test_tables_at_age_that_are_no_abundance_are_refused(tmp_path, changes, refusal):
    with pytest.raises(InputError, match=refusal):
        read(written(tmp_path, AGED | changes))


PARTS = {"latage": NUMBERS * 0.6, "datage": NUMBERS * 0.4}


@pytest.mark.parametrize(
    "changes",
    [
        PARTS | {"wlandings": 3 * ONES, "wdiscards": 0.5 * ONES},
        PARTS | {"catage": None, "catch": {"Landings": 1.2 * NUMBERS.sum(axis=1)}},
    ],
)
def test_landings_do_not_stand_for_the_catch_where_discards_are_known(tmp_path, changes):
    assert_allclose(read(written(tmp_path, AGED | changes)).catch, 2 * NUMBERS.sum(axis=1))


def test_a_year_with_its_main_ages_blank_has_an_unknown_catch(tmp_path):
    blank = NUMBERS.copy()
    blank.loc[2014, 2:] = np.nan
    assert "catch is missing in 2014" in read(written(tmp_path, AGED | {"catage": blank})).said
