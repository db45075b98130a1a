import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from mse import InputError
from operating_models.dynamics.age_structured.history import array
from operating_models.stocks.tables.stock import Tables
from tests.operating_models.dynamics.age_structured import made_up
from tests.operating_models.dynamics.age_structured.made_up import AGES, YEARS, frame, laid_out, model, save

KNOWN, TABLES = made_up.arrays(), made_up.tables()
Z = KNOWN["fishing_mortality"] + KNOWN["natural_mortality"]
SURVEY = {"survey": {"time": 0.6, "selectivity": list(made_up.SURVEY_SELECTIVITY)}}


@pytest.fixture
def read(tmp_path):
    """The history of the made-up tables with some replaced, added or (by None) removed."""

    def history(tables=None, **keys):
        frames = {name: table for name, table in (TABLES | (tables or {})).items() if table is not None}
        return Tables(
            path=save(tmp_path / "stock", frames), **{"spawning_time": 0.3, "indices": SURVEY} | keys
        ).history()

    return history


def with_cell(name, row, column, value):
    table = TABLES[name].astype({column: object})
    table.loc[row, column] = value
    return {name: table}


def test_the_history_follows_from_the_tables(read):
    past, numbers, weight = read(), KNOWN["numbers"], KNOWN["stock_weight"]
    assert_allclose(past["ssb"], (numbers * np.exp(-0.3 * Z) * weight * KNOWN["maturity"]).sum(axis=2))
    caught = numbers * KNOWN["fishing_mortality"] / Z * (1 - np.exp(-Z))
    assert_allclose(past["catch"], (caught * KNOWN["catch_weight"]).sum(axis=2))
    available = (numbers * np.exp(-0.6 * Z) * weight) @ made_up.SURVEY_SELECTIVITY
    q = np.exp(np.log(TABLES["indices"]["value"].to_numpy() / available).mean(axis=1, keepdims=True))
    assert_allclose(past["predicted_index"][..., 0], q * available)


def test_a_workbook_and_shuffled_rows_give_the_same_history(read, tmp_path):
    with pd.ExcelWriter(tmp_path / "stock.xlsx") as book:
        for name, table in TABLES.items():
            shuffled = table.sample(frac=1, random_state=1).rename(columns={"6": "6+"})
            shuffled.to_excel(book, sheet_name=name.replace("_", " ").title(), index=False)
    xr.testing.assert_allclose(
        Tables(path=tmp_path / "stock.xlsx", spawning_time=0.3, indices=SURVEY).history(), read()
    )


@pytest.mark.parametrize(
    ("tables", "keys", "weight"),
    [
        ({}, {"measure": "numbers"}, 1.0),
        ({"index_weight": frame(AGES)}, {}, AGES),
        ({"index_weight": frame(AGES), "index_weight_survey": frame(2 * AGES)}, {}, 2 * AGES),
        ({"index_selectivity_survey": frame(AGES / 6)}, {}, KNOWN["stock_weight"] * AGES / 6),
        ({"index_selectivity": frame(AGES / 6)}, {"measure": "numbers"}, AGES / 6),
    ],
)
def test_an_index_sees_the_stock_through_its_keys_and_tables(read, tables, keys, weight):
    past = read(tables, indices={"survey": {"q": 0.5, **keys}})
    assert_allclose(past["predicted_index"][..., 0], 0.5 * (KNOWN["numbers"] * weight).sum(axis=2))


def test_with_no_index_named_all_in_the_table_are_used(read):
    assert list(read(indices={})["index"].values) == ["survey"]


def test_a_stock_needs_no_index(read):
    assert laid_out(model(read({"indices": None}, indices={}))).index_weight.shape == (3, 12, 0, 6)


def test_an_unused_index_may_have_a_name_like_that_of_one_in_use(read):
    indices = pd.concat([TABLES["indices"], TABLES["indices"].assign(index="survey2")])
    assert list(read({"indices": indices, "index_weight_survey2": frame(AGES)})["index"].values) == ["survey"]


def test_observations_and_numbers_may_go_past_the_history(read):
    later = pd.DataFrame({"year": [2022], "index": "survey", "value": 9.0})
    numbers = np.concatenate([KNOWN["numbers"], np.tile([np.nan, 5, 4, 3, 2, 1], (3, 1, 1))], axis=1)
    past = read({"indices": pd.concat([TABLES["indices"], later]), "numbers": frame(numbers, np.arange(1991, 2022))})
    assert past["year"][-1] == 2020
    assert_allclose(past["observed_index"][-2:, 0], [np.nan, 9])
    assert_allclose(past["next_numbers"], numbers[:, -1])


def test_tables_carry_what_every_projection_part_needs(read):
    survey_numbers = KNOWN["observed_survey_numbers"]
    curves = {name: KNOWN[f"selectivity_{name}"].ravel() for name in ("a50", "k")}
    parameters = {"m_slope": [0.001, 0.002, 0.003], "m_intercept": -1.6, "process_error_year_correlation": 0.5}
    tables = {
        "process_error": frame(KNOWN["process_error"][:, 1:, 1:], YEARS[1:], AGES[1:]),
        "survey_numbers": pd.DataFrame({"year": list(survey_numbers), "value": list(survey_numbers.values())}),
        "selectivity_parameters": TABLES["numbers"][["simulation", "year"]].assign(**curves),
        "parameters": pd.DataFrame({"simulation": [1, 2, 3], **parameters, "Q survey": [0.1, 0.2, 0.3], "notes": "ok"}),
        "length_bay": frame(made_up.lengths(55)[10:], YEARS[10:]),
        "length_shelf": frame(made_up.lengths(45)),
        "survey_numbers_bay": frame(np.ones((30, 6))),
        "survey_numbers_shelf": frame(np.full((30, 6), 3)),
    }
    past = read(tables, lengths={region: {"a": 1e-5, "b": 3} for region in ("bay", "shelf")})
    kinds = {"natural_mortality": "survey_numbers", "selectivity": "recruitment_regression", "process_error": "decay"}
    built = model(past, growth={"kind": "von_bertalanffy"}, **{part: {"kind": kind} for part, kind in kinds.items()})
    year = laid_out(built)
    assert_allclose(built.responses.mortality.slope, parameters["m_slope"])
    assert_allclose(built.responses.selectivity.slope, [[-0.5, 0.1]] * 3)
    assert_allclose(year.natural_mortality, np.exp(-1.6))
    assert_allclose(np.log(year.survival[:, 0]), 0.5 * KNOWN["process_error"][:, -1, 1:])
    assert_allclose(array(past, "q")[:, -1, 0], [0.1, 0.2, 0.3])
    weight = 1e-5 * (0.25 * made_up.lengths(55) ** 3 + 0.75 * made_up.lengths(45) ** 3)
    assert_allclose(year.stock_weight[0], weight[:12], rtol=1e-5)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"maturity": None}, "has no maturity.csv"),
        (with_cell("numbers", 31, "2", -1), r"numbers.csv, line 33 \(simulation 2, 1992\), age 2: -1 cannot be right"),
        (with_cell("numbers", 31, "2", ""), "numbers.csv, simulation 2, year 1992, age 2: the value is missing"),
        (with_cell("catch_weight", 6, "3", "n.d"), r"catch_weight.csv, line 8 \(1997\), age 3"),
        (with_cell("natural_mortality", 0, "1", 0), "natural_mortality.csv, line 2 .* above 0"),
        (with_cell("fishing_mortality", 0, "1", 350), "fishing_mortality.csv, line 2 .* at most 20"),
        (with_cell("maturity", 0, "3", 80), "maturity.csv, .* not a percentage"),
        (with_cell("stock_weight", 4, "5", 0), "stock_weight.csv, year 1995, age 5: the weight is 0"),
        (
            {"stock_weight": TABLES["stock_weight"].iloc[[*range(30), 3]]},
            "stock_weight.csv, line 32: year 1994.* is repeated",
        ),
        (with_cell("indices", 29, "year", 2200), "indices.csv: .* 2200, long after the history"),
        ({"stock_weight": TABLES["stock_weight"].drop(index=4)}, "stock_weight.csv: there is no row for 1995"),
        ({"stock_weight": TABLES["stock_weight"][:-1]}, "stock_weight.csv: the years are 1991 to 2019, but in"),
        ({"maturity": frame(np.ones(5), ages=AGES[:-1])}, "maturity.csv: the ages are 1 to 5, but in .*numbers.csv"),
        ({"fishing_mortality": TABLES["fishing_mortality"][:60]}, "has 2 simulations and .* has 3"),
        ({"maturity": frame(np.zeros(6))}, "maturity.csv, simulation 1, year 1991: the SSB would be 0"),
        ({"catch_weight": frame(1000 * KNOWN["catch_weight"])}, "catch_weight.csv: .* Give both in one unit"),
        ({"index_weigth": frame(AGES)}, 'Name it "index_weight"'),
        ({"proces_error": frame(KNOWN["process_error"])}, '"proces_error" would not be read. Name it "process_error"'),
        ({"index_weight_survy": frame(AGES)}, 'Name it "index_weight_survey"'),
        ({"index_selectivity_survey": frame(AGES / 6)}, "indices.survey.selectivity: .* gives it too"),
        ({"parameters": pd.DataFrame({"m_slop": [1]})}, 'parameters.csv, line 1: .* Did you mean "m_slope"'),
        ({"parameters": pd.DataFrame({"selectivity_year_correlation": [1.2]})}, "parameters.csv, line 2.* at most"),
        ({"indices": TABLES["indices"].assign(year=YEARS - 100)}, "no value within the years of the history"),
    ],
)
def test_a_fault_is_refused_with_its_place(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(tables)


def test_the_youngest_fish_may_weigh_nothing(read):
    assert read({"stock_weight": frame(KNOWN["stock_weight"] * (AGES > 1))})["stock_weight"][0, 0] == 0
