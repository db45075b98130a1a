import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mse.errors import InputError
from operating_models.formats.assessment_data import read_assessment
from tests.operating_models.formats.assessment_data.made_up import by_age, notes, simulate, tables_of, write_tables

STOCK = simulate()
TABLES = tables_of(STOCK)


@pytest.fixture
def read(tmp_path):
    return lambda stock=STOCK, **changes: read_assessment(write_tables(tmp_path / "data", stock, **changes))


def test_complete_tables_need_no_note(read):
    assert read().notes == ()


def test_totals_in_another_unit_than_the_catch_at_age_are_pointed_out(read):
    (note,) = read(catch=TABLES["catch"].assign(catch=STOCK.landings / 1000)).notes
    assert (note.key, note.values["ratio"]) == ("assessment_data.unlike_totals", pytest.approx(1000, rel=0.2))
    shares = by_age(STOCK, STOCK.catch / STOCK.catch.sum(axis=1, keepdims=True), sample_size=80)
    assert read(catch_at_age=shares).notes == ()


def test_the_fewest_tables(read):
    plain = {"index_at_age": by_age(STOCK, STOCK.survey), "maturity": by_age(STOCK, STOCK.maturity)}
    data = read(catch=None, indices=None, catch_weight=None, **plain)
    assert_allclose(data.catch, (STOCK.catch * STOCK.weight).sum(axis=1))
    assert_allclose(data.indices[0].total, STOCK.survey.sum(axis=1))
    assert {"stands_in", "total_from_ages", "no_cv", "no_timing", "no_spawning_time"} <= set(notes(data))


def test_names_as_people_give_them(tmp_path):
    renamed = {"Landings (t)": TABLES["catch"].assign(tac=9), "Survey Index": TABLES["index_at_age"]}
    renamed |= {"M": TABLES["natural_mortality"], "Lengths": TABLES["stock_weight"]}
    gone = dict.fromkeys(["catch", "index_at_age", "natural_mortality"])
    data = read_assessment(write_tables(tmp_path / "book.xlsx", STOCK, **renamed, **gone))
    assert_allclose(data.catch, STOCK.landings)
    assert data.indices[0].has_composition
    assert notes(data)["not_read"] == {"names": "Lengths"}
    assert notes(data)["unused_columns"] == {"name": "Landings (t)", "columns": "tac"}


def test_one_message_names_every_missing_table(read):
    with pytest.raises(InputError, match=r"(?s)maturity\.csv: .*natural_mortality\.csv: .*Not recognised.*ogive\.csv"):
        read(maturity=None, natural_mortality=None, ogive=TABLES["maturity"])


@pytest.mark.parametrize("wide", [False, True])
def test_two_fleets_of_which_one_starts_late(read, wide):
    lines = by_age(STOCK, STOCK.catch[:, ::-1], fleet="Line")[2:]
    totals = pd.DataFrame({"year": STOCK.years, "trawl": STOCK.landings, "line": [0, 0, 5, 6, 7, 8]})
    weights = [by_age(STOCK, STOCK.weight, fleet="trawl"), by_age(STOCK, 2 * STOCK.weight, fleet="line")]
    trawl, line = read(
        catch=totals if wide else totals.melt("year", var_name="fleet", value_name="catch").query("catch > 0"),
        catch_at_age=pd.concat([by_age(STOCK, STOCK.catch, fleet="trawl"), lines]),
        catch_weight=pd.concat(weights),
    ).fleets
    assert list(line.total) == [0, 0, 5, 6, 7, 8]
    assert_allclose(line.composition[2:], trawl.composition[2:, ::-1])
    assert_allclose(line.weight, 2 * trawl.weight)


def test_rows_join_by_year_and_later_indices_are_kept(read):
    later = pd.concat([TABLES["indices"], TABLES["indices"][:1].assign(year=2008, value=7)])
    early = pd.concat([pd.DataFrame({"year": [2000], "catch": [1]}), TABLES["catch"]])
    data = read(indices=later[::-1], catch=early, stock_weight=TABLES["stock_weight"][::-1])
    assert list(data.years) == list(STOCK.years)
    assert_allclose(data.stock_weight, STOCK.weight)
    assert_allclose(data.observed_indices().values[:, 0], [*STOCK.survey.sum(axis=1), np.nan, 7])
    assert {note.values["years"] for note in data.notes} == {"2000", "2008"}


def test_rare_old_ages_are_pooled_and_blank_or_zero_weights_skipped(read):
    caught = TABLES["catch_at_age"].copy()
    weights = TABLES["catch_weight"].copy()
    caught[5], weights[5] = [100, 50, 0, 0, 0, 0], [9, 0, np.nan, np.nan, np.nan, np.nan]
    data = read(catch_at_age=caught, catch_weight=weights)
    (fleet,), old = data.fleets, STOCK.catch[0, 3]
    assert notes(data)["plus_group"] == {"age": 4}
    assert_allclose(fleet.composition[0, 3], (old + 100) / (STOCK.catch[0].sum() + 100))
    assert_allclose(fleet.weight[0, 3], (old * STOCK.catch_weight[0, 3] + 900) / (old + 100))
    assert_allclose(fleet.weight[1:], STOCK.catch_weight[1:])


def test_the_plus_group_is_the_users_or_a_surveys(read, tmp_path):
    survey = TABLES["index_at_age"].drop(columns=4).rename(columns={3: "3+"})
    assert list(read(index_at_age=survey).ages) == [1, 2, 3]
    assert list(read_assessment(tmp_path / "data", plus_group=2).ages) == [1, 2]
    with pytest.raises(InputError, match="younger plus group"):
        read_assessment(tmp_path / "data", plus_group=4)


def test_a_sum_of_indices_is_not_counted_beside_its_parts(read):
    wide = pd.DataFrame({"year": STOCK.years, "east": STOCK.ssb, "both": STOCK.ssb + 500, "west": 500})
    data = read(indices=wide, index_at_age=by_age(STOCK, STOCK.survey))
    assert [(index.name, index.units, index.has_composition) for index in data.indices] == [("both", "biomass", True)]
    assert notes(data)["parts_of_sum"]["parts"] == "east, west"


def test_unstated_units_are_numbers_if_the_ages_add_up(read):
    assert read(indices=TABLES["indices"].drop(columns="units")).indices[0].units == "numbers"


def test_weights_for_an_index_and_for_spawning(read):
    data = read(index_weight=by_age(STOCK, 2 * STOCK.weight), spawning_weight=by_age(STOCK, 3 * STOCK.weight))
    assert_allclose(data.indices[0].weight, 2 * data.stock_weight)
    assert_allclose(data.spawning_weight, 3 * data.stock_weight)


def test_grams_beside_kilograms_are_pointed_out(read):
    assert "unlike_weights" in notes(read(catch_weight=by_age(STOCK, 1000 * STOCK.weight)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"maturity": by_age(STOCK, 100 * STOCK.maturity)}, r"maturity\.csv, line 2 \(2001\), age 1: .*percentage"),
        ({"catch": TABLES["catch"].assign(catch="n.d")}, r"catch\.csv, line 2 \(2001\).*not a number"),
        ({"catch": TABLES["catch"].assign(year=2001)}, "repeated"),
        ({"catch": pd.DataFrame({"year": STOCK.years, "a": 1, "b": 2})}, 'not clear what "a" is'),
        ({"indices": TABLES["indices"].assign(units="kg")}, '"biomass" or "numbers"'),
        ({"indices": TABLES["indices"].assign(timing=np.linspace(0, 1, 6))}, "same in all rows"),
        ({"catch_at_age": TABLES["catch_at_age"].drop(columns=2)}, "one column for each age"),
        ({"stock_weight": TABLES["stock_weight"].assign(year=STOCK.years - 50)}, "no usable value in 2001–2006"),
        ({"landings": TABLES["catch"]}, "could be the table"),
        (
            {
                "indices": pd.DataFrame({"year": STOCK.years, "spring": STOCK.ssb, "fall": STOCK.landings}),
                "index_at_age": by_age(STOCK, STOCK.survey),
            },
            "does not say which index",
        ),
    ],
)
def test_faults(read, changes, message):
    with pytest.raises(InputError, match=message):
        read(**changes)


def test_a_mangled_age_is_refused_and_not_left_out(read):
    with pytest.raises(InputError, match=r'line 1: "4 et plus vieux" is not an age'):
        read(catch_at_age=TABLES["catch_at_age"].rename(columns={4: "4 et plus vieux"}))


def test_a_slip_in_one_rows_name_is_refused(read):
    indices = pd.DataFrame({"year": [2001, 2002, 2003], "index": ["summer", "sumer", "summer"], "value": [3, 2, 1]})
    with pytest.raises(InputError, match=r'line 3 \(2002\): the index "sumer" looks like a slip for "summer"'):
        read(indices=indices)


def test_a_survey_under_two_names_is_pointed_out(read):
    data = read(index_at_age=TABLES["index_at_age"].assign(index="summer RV"))
    assert notes(data)["unpaired"] == {"totals": "summer", "ages": "summer RV"}
