"""Which model some data get, and which of their columns it reads. Nothing is fitted here."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.new_experiment.recognising import propose
from mse.errors import InputError
from mse.language import Language
from tests.experiments.new_experiment import reading
from tests.operating_models.formats.assessment_data.made_up import simulate, write_asap3, write_tables
from tests.operating_models.formats.assessment_data.test_formats import EDITS, WRITERS, mutate

YEARS = np.arange(2001, 2009)
CATCH, SURVEY = np.array([1.0, 2, 4, 9, 20, 12, 7, 5]), np.array([50.0, 48, 44, 39, 30, 22, 21, 24])


def write(home, **tables):
    frames = {name: pd.DataFrame({"Year": YEARS, **columns}) for name, columns in tables.items()}
    if home.suffix == ".xlsx":
        with pd.ExcelWriter(home, engine="xlsxwriter") as book:
            for name, frame in frames.items():
                frame.to_excel(book, sheet_name=name, index=False)
    elif home.suffix:
        next(iter(frames.values())).to_csv(home, index=False, sep="\t" if home.suffix == ".txt" else ",")
    else:
        home.mkdir()
        for name, frame in frames.items():
            frame.to_csv(home / f"{name}.csv", index=False)
    return home


def read(home):
    """The data as the proposed stock reads them, and the notes."""
    found = reading.read(home)
    return found.stock._data(), found.said


@pytest.mark.parametrize("name", [*WRITERS, "asap.txt"])
def test_data_with_ages_get_the_catch_at_age_model(tmp_path, name):
    proposal = propose(WRITERS.get(name, write_asap3)(tmp_path / name, simulate()))
    assert proposal.keys["kind"] == "state_space"
    assert "2001–2006, ages 1–4+" in Language().say(proposal.about)


def test_data_with_ages_never_fall_back_on_a_model_without(tmp_path):
    with pytest.raises(InputError, match=r"maturity\.csv"):
        propose(write_tables(tmp_path / "tables", simulate(), maturity=None))


@pytest.mark.parametrize("name", ["all.csv", "all.txt", "all.xlsx", "folder"])
def test_one_table(tmp_path, name):
    columns = {"TAC": 2 * CATCH, "Survey (kg/tow)": SURVEY, "Landings (t)": CATCH, "temperature": SURVEY / 9}
    data, notes = read(write(tmp_path / name, Sheet1=columns))
    assert data["catch"].values.tolist() == CATCH.tolist()
    assert data["observed_index"].to_pandas().to_dict("list") == {"Survey (kg-tow)": SURVEY.tolist()}
    assert "not used: TAC, temperature." in notes


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_parts_of_a_total_are_not_taken_for_it_or_counted_beside_it(tmp_path, name):
    catch = {"Landings4R": CATCH / 4, "Landings4T": 3 * CATCH / 4, "Landings.total": CATCH}
    survey = {"east": SURVEY - 10, "both": SURVEY, "west": np.full(8, 10), "both_cv": 0.3}
    data, notes = read(write(tmp_path / name, landings_t=catch, survey_biomass=survey, lengths={"mean": SURVEY}))
    assert data["catch"].values.tolist() == CATCH.tolist()
    assert data["index"].values.tolist() == ["both"]
    assert np.allclose(data["standard_error"], np.sqrt(np.log(1.09)))
    assert all(unused in notes for unused in ("Landings4R, Landings4T", "east, west", "lengths"))


def test_the_three_files_of_jabba(tmp_path):
    tables = {"CatchSWO": {"Catch": CATCH}, "cpueSWO": {"A": SURVEY, "B": CATCH}, "seSWO": {"A": 0.1, "B": 0.25}}
    data, _ = read(write(tmp_path / "jabba", **tables))
    assert data["standard_error"].isel(observation_year=0).to_series().to_dict() == {"A": 0.1, "B": 0.25}


def test_long_indices(tmp_path):
    data, _ = read(write(tmp_path / "long", catch={"tonnes": CATCH}, indices={"index": "RV", "value": SURVEY}))
    assert data["observed_index"].sel(index="RV").values.tolist() == SURVEY.tolist()


def test_the_unit_of_the_catch_is_taken_from_its_heading(tmp_path):
    def unit(heading):
        return propose(write(tmp_path / "all.csv", all={heading: CATCH, "index": SURVEY})).unit

    assert (unit("Catch (kt)"), unit("Catch")) == ("kt", "")


def test_a_stock_that_was_fished_from_the_start_is_not_taken_as_unfished(tmp_path):
    def start(catch):
        return propose(write(tmp_path / "all.csv", all={"catch": catch, "index": SURVEY})).keys["initial_depletion"]

    assert (start(CATCH)["median"], start(CATCH[::-1])["median"]) == (0.9, 0.6)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"catch": {"north": CATCH, "south": SURVEY}, "index": {"rv": SURVEY}}, 'what "north,south" is'),
        ({"catch": {"catch": CATCH}, "survey": {"mean": SURVEY, "var": 4, "t": 2}}, 'what "mean,t" is'),
        ({"catch": {"catch": CATCH, "effort": SURVEY}}, "catch_only"),
        ({"catch": {"catch": CATCH}, "survey": {"a": SURVEY}, "cpue": {"b": SURVEY}}, 'what "a" is|what "b" is'),
        ({"a": {"catch": CATCH}, "b": {"index": SURVEY}}, "no table of catch. Its tables are: a.csv, b.csv"),
        ({"caught": {"1": CATCH, "2": CATCH}}, "only one of the tables"),
        ({}, "Its tables are: none"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        propose(write(tmp_path / "data", **tables))


def test_what_is_not_data_is_refused(tmp_path):
    (tmp_path / "experiment.toml").write_text("")
    for name, message in (("experiment.toml", "an experiment already"), ("absent.csv", "no such file")):
        with pytest.raises(InputError, match=message):
            propose(tmp_path / name)


@given(edits=st.lists(EDITS, min_size=1, max_size=3))
def test_a_damaged_table_gives_data_or_a_clear_error(tmp_path_factory, edits):
    path = write(tmp_path_factory.mktemp("mutant") / "all.csv", all={"catch": CATCH, "index": SURVEY})
    for edit in edits:
        path.write_text(mutate(path.read_text("utf-8"), *edit), "utf-8")
    try:
        data, _ = read(path)
    except InputError as error:
        assert len(str(error)) > 20
    else:
        assert (data["catch"] >= 0).all() and not (data["observed_index"] <= 0).any()
