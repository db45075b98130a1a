import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.errors import InputError
from operating_models.formats.assessment_data import read_assessment
from tests.operating_models.formats.assessment_data.made_up import (
    lowestoft_quantity,
    lowestoft_survey,
    notes,
    simulate,
    write_lowestoft,
)

STOCK = simulate()


@pytest.fixture
def folder(tmp_path):
    return write_lowestoft(tmp_path / "stock", STOCK)


def with_surveys(folder, *surveys):
    (folder / "survey.dat").write_text("Synthetic\n666\n" + "\n".join(surveys))
    return read_assessment(folder)


@pytest.mark.parametrize("prefix", ["COD_", "cod4", "cod.27."])
def test_prefixes(tmp_path, prefix):
    assert_allclose(read_assessment(write_lowestoft(tmp_path, STOCK, prefix)).catch, STOCK.landings)


def test_unstated_errors_and_unused_files_are_reported(folder):
    for name in ("lf.dat", "readme.md"):
        (folder / name).write_text("anything")
    data = read_assessment(folder)
    assert not any(series.cv_stated or series.sample_size_stated for series in data.fleets + data.indices)
    assert notes(data)["landed_share"] == {"names": "lf.dat"}
    assert notes(data)["not_read"] == {"names": "readme.md"}


def test_surveys_join_by_year_and_age(folder):
    values = np.arange(1.0, 21).reshape(4, 5)
    data = with_surveys(folder, lowestoft_survey("late", 2004, 2, values), lowestoft_survey("fry", 2001, 0, [[5], [6]]))
    (index,) = data.indices
    assert_allclose(index.total, [np.nan] * 3 + [15, 40, 65])
    assert_allclose(index.composition[3], np.array([0, 1, 2, 3 + 4 + 5]) / 15)
    assert data.observed_indices().sel(observation_year=2007).item() == 90
    assert notes(data)["pooled"] == {"name": "late", "ages": "4–6"}
    assert notes(data)["empty_series"] == {"name": "fry"}


def test_a_missed_age_is_left_out_and_not_taken_as_zero(folder):
    values = STOCK.survey.copy()
    values[1, 2], values[3], values[4, 0] = -1, np.nan, 0
    data = with_surveys(folder, lowestoft_survey("summer", 2001, 1, values).replace("nan", "NA"))
    (index,) = data.indices
    assert list(index.covered[1]) == [True, True, False, True]
    assert index.covered[[0, 3, 4]].all()
    assert_allclose(index.total[1], STOCK.survey[1, [0, 1, 3]].sum())
    assert list(np.isnan(data.observed_indices().values[:, 0])) == [False, True, False, True, False, False]


def test_surveys_of_one_age_of_biomass_and_of_one_name(folder):
    one = lowestoft_survey("twin", 2001, 1, STOCK.survey[:, :1])
    recruits, spawners = with_surveys(folder, one, lowestoft_survey("twin", 2001, -1, STOCK.ssb[:, None])).indices
    assert (recruits.has_composition, list(recruits.usual_ages)) == (False, [True, False, False, False])
    assert (spawners.name, spawners.units) == ("twin 2", "biomass")
    assert_allclose(spawners.weight, STOCK.weight * STOCK.maturity)
    assert_allclose(spawners.total, STOCK.ssb)


def test_a_younger_plus_group_keeps_the_catch_in_weight(folder):
    data = read_assessment(folder, plus_group=3)
    assert list(data.ages) == [1, 2, 3]
    assert_allclose(data.catch, STOCK.landings)


def test_unequal_shares_before_spawning(folder):
    (folder / "pf.dat").write_text(lowestoft_quantity(STOCK, 0.05, 3))
    data = read_assessment(folder)
    assert data.spawning_time == pytest.approx(0.15)
    assert "spawning_varies" in notes(data)


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.replace(" ", ", "),
        lambda text: text.replace(" ", "\t").replace("\n", "\t\t\r\n\r\n"),
        lambda text: text.replace("Synthetic", ""),
        lambda text: text.replace("Synthetic\n1 2", "Cod 1963 2014\nsecond title\n9 9"),
        lambda text: text.replace("2001 2006", "2001 2006  first and last year") + "Source: made up\n",
    ],
)
def test_layouts_that_people_write(folder, rewrite):
    (folder / "cn.dat").write_bytes(rewrite((folder / "cn.dat").read_text()).encode())
    assert_allclose(read_assessment(folder).catch, STOCK.landings)


def test_extra_columns_and_a_wrong_survey_count_are_reported(folder):
    (folder / "cn.dat").write_text(lowestoft_quantity(STOCK, np.column_stack([STOCK.catch, STOCK.landings])))
    (folder / "survey.dat").write_text((folder / "survey.dat").read_text().replace("101\n", "102\n", 1))
    data = read_assessment(folder)
    assert_allclose(data.catch, STOCK.landings)
    assert {"extra_columns", "survey_count"} <= set(notes(data))


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("cn", lambda lines: lines[:-1], "values of 2006, line 10: the file ends"),
        ("cn", lambda lines: [*lines, lines[-1]], "values, line 12: there are more rows than the 6 stated"),
        ("cn", lambda lines: [*lines[:6], "1 2 3", *lines[7:]], "values of 2002, line 7: there are 3 values"),
        ("cn", lambda lines: [*lines[:6], "1 200 2 3 4", *lines[7:]], "values of 2002, line 7: there are 5 values"),
        ("cw", lambda lines: [line.replace(".", ",") for line in lines], "values of 2001, line 6: .* not a number"),
        ("sw", lambda lines: [*lines[:2], "2002 2006", *lines[3:-1]], "years, line 3: it lacks 2001"),
        ("sw", lambda lines: [*lines[:4], "4", *lines[5:]], "layout, line 5"),
        ("mo", lambda lines: [*lines[:-1], "0 50 90 100"], "values of 2006, line 11: 100 cannot be right"),
        ("survey", lambda lines: lines[:-2], 'survey "summer", 2005, line 10: the file ends'),
        ("survey", lambda lines: [*lines[:4], "1 1 4 6", *lines[5:]], 'survey "summer", timing, line 5'),
    ],
)
def test_a_fault_is_named_by_its_section_and_line(folder, name, edit, message):
    path = folder / f"{name}.dat"
    path.write_text("\n".join(edit(path.read_text().splitlines())))
    with pytest.raises(InputError, match=rf"{name}\.dat, {message}"):
        read_assessment(folder)


def test_a_missing_file_and_a_single_file(folder):
    with pytest.raises(InputError, match="Name the folder"):
        read_assessment(folder / "cn.dat")
    (folder / "mo.dat").unlink()
    with pytest.raises(InputError, match=r"has no mo\.dat \(maturity\)"):
        read_assessment(folder)
