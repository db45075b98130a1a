import pandas as pd
import pytest
from pytest import approx

from experiments import advise
from mse import InputError


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("year,value\n2023,40\n2024,40\n2022,40", None),
        ("year,index,value,cv\n2022,survey,40,0.2\n2023,survey,40,\n2024,survey,40,\n2024,cpue,1,", None),
        ("Année;kg/trait;Note\n2022;39,5;a\n2023;40,5;b\n2024;40;c", None),
        ("year,sets,kg\n2022,0,40\n2023,9,40\n2024,9,40", "kg"),
        ("year,survey,kg\n2022,9,40\n2023,9,40\n2024,9,40", {"survey": "kg"}),
    ],
)
def test_the_index_is_found_in_any_layout(trial, text, column):
    assert advise(trial.experiment, "rule", trial.file("any.csv", text), column=column).tac == approx(40 * 8.6 / 25.9)


def test_one_workbook_holds_every_table(trial):
    with pd.ExcelWriter(book := trial.folder / "update.xlsx", engine="xlsxwriter") as sheets:
        pd.DataFrame({"year": [2023, 2024, 2025], "survey": 40}).to_excel(sheets, sheet_name="Indices", index=False)
        pd.DataFrame({"year": [2025], "tac": [2]}).to_excel(sheets, sheet_name="Fishery", index=False)
    assert advise(trial.experiment, "limited", book, fishery=book).tac == approx(2.3)


def test_years_before_the_file_are_the_stocks_own_and_a_revised_year_is_pointed_out(trial):
    own = pd.read_csv(trial.folder / "stock" / "indices.csv", index_col="year")["value"]
    advice = trial.advise("rule", own[2024], 30, first=2024)
    assert (advice.values["survey"].tolist(), advice.warnings) == (approx([own[2023], own[2024], 30]), [])
    (warning,) = trial.advise("rule", own[2024] * 1.2, 30, first=2024).warnings
    assert warning.values == {"index": "survey", "count": 1, "total": 1, "ratio": approx(1.2)}


def test_very_small_values_are_pointed_out(trial):
    advice = trial.advise("rule", 0.5, first=2025, last_tac=0.005)
    assert [warning.key for warning in advice.notes] == ["advice.notes.unlikely_index", "advice.notes.unlikely_tac"]
    with pytest.raises(InputError, match="limit on change would hold the advice near it"):
        trial.advise("limited", 20, first=2025, last_tac=0.005)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("year,sets,kg\n2024,9,40", {}, 'no index "survey". It has: sets, kg. Say which to use with --column NAME'),
        ("year,kg\n2024,40", {"column": "kilos"}, 'has no index "kilos"'),
        ("year,kg\n2024,40", {"column": {"cpue": "kg"}}, 'uses no index "cpue"'),
        ("year,survey\n2024,n.d", {}, r"line 2 \(2024\)"),
        ("year,survey\n2024,-99", {}, "must be above 0"),
        ("year,survey\n2024,0.02", {}, "Check the column and its units"),
        ("year,survey\n2025,20000", {}, "Check the column and its units"),
        ("year,survey\n2020,20", {}, "ends in 2020, which gives advice for 2021"),
        ("year,survey\n2024,20", {"year": 2024}, "--year must be a whole number from 2025"),
        ("year,survey\n2024,20", {"first_year": 2020}, "--first-year must be"),
        ("year,survey\n2024,20", {"leave_out": [2042]}, "no year 2042 to leave out"),
        ("year,survey\n2024,20", {"last_tac": 6198}, "TAC given for 2024 is 6198.*Check its units"),
        ("year,survey\n2024,20", {"last_tac": float("nan")}, "--last-tac must be a number"),
        ("year,survey\n2024,20", {"set_name": "referense"}, 'Did you mean "reference"'),
    ],
)
def test_faulty_input_is_refused_and_nothing_is_written(trial, tmp_path, text, options, cause):
    with pytest.raises(InputError, match=cause):
        advise(trial.experiment, "rule", trial.file("faulty.csv", text), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_fishery_file_needs_a_known_column(trial):
    with pytest.raises(InputError, match='no column "tac" or "catch"'):
        trial.advise("rule", 20, 20, 20, fishery=trial.file("fishery.csv", "year,quota\n2024,5"))


def test_one_population_is_never_taken_for_another(trial):
    north = '[stocks.north]\nlike = "stock"\npopulation = "north"\n[operating_models]\n'
    experiment = trial.edited("[operating_models]\n", north + 'north = { like = "base", stock = "north", set = "n" }\n')
    with pytest.raises(InputError, match="Choose one with --set"):
        trial.advise("rule", 20, 20, 20, experiment=experiment)
