import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse.errors import InputError
from operating_models.formats.assessment_data import read_assessment
from tests.operating_models.formats.assessment_data.made_up import asap3_sections, notes, simulate, write_asap3

STOCK = simulate()


@pytest.fixture
def read(tmp_path):
    return lambda changes=None, **options: read_assessment(write_asap3(tmp_path / "a.dat", STOCK, changes, **options))


def changed(section, at, value):
    values = np.array(asap3_sections(STOCK)[section], dtype=float)
    values[at] = value
    return {section: values}


def test_settings_and_guesses(read):
    data = read()
    (fleet,), (index,) = data.fleets, data.indices
    assert (fleet.name, index.name, fleet.f_guess, index.q_guess) == ("trawl", "summer", 0.3, 0.01)
    assert data.mean_f_ages == (2, 3)
    assert data.numbers_guess[0] == 10_000
    (early, late), of_year = fleet.blocks
    assert (early.kind, list(early.start), late.kind) == ("logistic", [2, 0.5], "age_specific")
    assert list(late.fixed) == [False, False, False, True]
    assert list(of_year) == [0, 0, 0, 1, 1, 1]
    assert notes(data) == {"index_off": {"name": "spring"}, "asap_settings": {}}


def test_a_second_index_with_its_own_units_curve_and_ages(read):
    data = read({"use": [1, 1], "units": [2, 1], "index pointers": [2, 3], "start ages": [1, 2], "end ages": [4, 3]})
    index = data.indices[1]
    assert (index.units, index.timing, index.selectivity[0].kind) == ("biomass", 0.25, "double_logistic")
    assert list(index.selectivity[0].start) == [1.5, 0.4, 3.5, 0.9]
    assert_allclose(index.weight, STOCK.weight / 2)
    assert list(index.usual_ages) == [False, True, True, False]
    assert_allclose(index.composition[:, 1], STOCK.survey[:, 1] / STOCK.survey[:, 1:3].sum(axis=1))
    assert notes(data)["outside_ages"] == {"name": "spring", "ages": "1, 4"}


def test_the_first_age_is_the_users(tmp_path):
    data = read_assessment(write_asap3(tmp_path / "a.dat", STOCK), first_age=0)
    assert (list(data.ages), data.mean_f_ages) == ([0, 1, 2, 3], (1, 2))


def test_an_index_linked_to_a_fleet_shares_its_blocks(read):
    data = read({"links": [1, -1]})
    assert data.indices[0].selectivity == data.fleets[0].selectivity


def test_an_unused_index_may_hold_anything(read):
    junk = {"units": [2, 0], "months": [7, -999], "start ages": [1, 0], "index types": [2, 0], "links": [-1, 9]}
    assert len(read(junk | {"index 2": np.full((6, 8), -999)}).indices) == 1


@pytest.mark.parametrize(("month", "timing", "note"), [(0, 0, "month_zero"), (-1, 0.5, "month_average")])
def test_odd_months(read, month, timing, note):
    data = read({"months": [month, 4]})
    assert data.indices[0].timing == timing
    assert note in notes(data)


@pytest.mark.parametrize("code", [0, -1, -999])
def test_a_missed_survey(read, code):
    index = read(changed("index 1", np.s_[2, 1:], code)).indices[0]
    assert list(np.isnan(index.total)) == [False, False, True, False, False, False]
    assert np.isnan(index.composition[2]).all()
    assert (index.sample_size[2], index.cv[2]) == (0, 0.2)


@pytest.mark.parametrize("code", [0, -999])
def test_a_missing_catch_is_a_loose_guess(read, code):
    data = read(changed("catch", (2, -1), code))
    assert_allclose(data.catch[2], STOCK.landings[[1, 3]].mean())
    assert list(data.fleets[0].cv) == [0.05, 0.05, 1, 0.05, 0.05, 0.05]
    assert notes(data)["catch_unknown"]["years"] == "2003"


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        (changed("catch", 2, 0), "catch_zero_between"),
        (changed("catch", (2, 0), -999), "taken_as_zero"),
        (changed("catch", np.s_[2, :3], 0), "one_age"),
        (changed("catch sample", 2, 0), "no_sample"),
        (changed("catch CV", 2, 0), "cv_filled"),
        (changed("released", 2, 0.3), "discards_without_total"),
        (changed("weight", (2, 0), 0), "weightless_recruits"),
    ],
)
def test_nothing_is_set_aside_without_a_word(read, changes, note):
    assert notes(read(changes))[note].get("years", "2003") == "2003"


def test_switches_and_emphasis_are_reported(read):
    data = read({"use composition": [0, 0], "lambdas": [0.5, 1, 1, 0], "fecundity": 1})
    assert not data.indices[0].has_composition
    assert (data.spawning_weight == 1).all()
    assert {"composition_off", "emphasis", "fecundity"} <= set(notes(data))


def test_weights_of_zero_or_less_come_from_neighbouring_years(read):
    data = read(changed("weight", ([2, 5], [1, 3]), [0, -1]))
    assert_allclose(data.stock_weight[[2, 5], [1, 3]], [STOCK.weight[[1, 3], 1].mean(), STOCK.weight[4, 3]])
    assert notes(data)["filled_from_years"] == {"name": "WAA 2", "count": 2, "ages": "2, 4", "years": "2003, 2006"}


def test_discards_join_the_landings_whatever_the_unit_of_their_ages(read):
    thrown = STOCK.catch * [3, 1, 0.1, 0]
    weight = (thrown * STOCK.weight / 2).sum(axis=1)
    data = read({"discards": np.column_stack([thrown / thrown.sum(axis=1, keepdims=True), weight])})
    (fleet,), both = data.fleets, STOCK.catch + thrown
    assert_allclose(fleet.total, STOCK.landings + weight)
    assert_allclose(fleet.composition, both / both.sum(axis=1, keepdims=True))
    assert_allclose((both * fleet.weight).sum(axis=1), fleet.total)
    assert_allclose(fleet.cv * fleet.total, np.hypot(0.05 * STOCK.landings, 0.4 * weight))
    assert notes(data)["discards_added"]["share"] == pytest.approx(100 * weight.sum() / fleet.total.sum())


def test_discards_without_ages_count_in_the_total(read):
    data = read(changed("discards", np.s_[:, -1], 100))
    assert_allclose(data.catch, STOCK.landings + 100)
    assert_allclose(data.fleets[0].composition, read().fleets[0].composition)
    assert notes(data)["discards_unaged"]["years"] == "2001–2006"


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("", "index1"),
        ("# Fleets\nchalut\n# Surveys\nRelevé d'été \nother\n", "Relevé d'été"),
        ("#$only one\n", "index1"),
    ],
)
def test_names(read, names, expected):
    assert read(names=names).indices[0].name == expected


def test_line_breaks_and_comments_carry_no_meaning(tmp_path):
    path = write_asap3(tmp_path / "a.dat", STOCK)
    words = [word for line in path.read_text().splitlines() for word in line.partition("#")[0].split()]
    for width in (1, 3, 7, len(words)):
        lines = ("\t".join(words[at : at + width]) + " # 12" for at in range(0, len(words), width))
        path.write_bytes("\r\n".join(lines).encode("utf-16"))
        assert_array_equal(read_assessment(path).fleets[0].weight, STOCK.catch_weight)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda lines: lines[:17], "maturity, line 17: the file ends after 12 of this section's 24 values"),
        (lambda lines: [*lines[:4], "0.2 0.2 0.2", *lines[5:]], "natural mortality, line 5: there are 3 values"),
        (lambda lines: [*lines[:4], *lines[5:]], "natural mortality, line 8: the table seems to end after 5 of its 6"),
        (lambda lines: [*lines[:5], *lines[4:]], "natural mortality, line 10: the table seems to run on"),
        (lambda lines: [*lines[:4], "0.2 0.2 0.2", "0.2 " * 5, *lines[6:]], "natural mortality, line 5: there are 3"),
        (lambda lines: [*lines[:4], "0,2 0,2 0,2 0,2", *lines[5:]], 'line 5: "0,2" is not a number. Write decimals'),
        (lambda lines: [*lines[:15], "0 50 90 100", *lines[16:]], "maturity, line 16: 50 must be from 0 to 1"),
        (lambda lines: ["99999999 2001 4 1 2 2"], "number of years, line 1"),
        (lambda lines: [], "number of years, line 1: the file ends"),
    ],
)
def test_a_fault_is_named_by_its_section_and_line(tmp_path, edit, message):
    path = write_asap3(tmp_path / "a.dat", STOCK)
    path.write_text("\n".join(edit(path.read_text().splitlines())))
    with pytest.raises(InputError, match=rf"a\.dat, .*{message}"):
        read_assessment(path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pointers": [1, 3, 1, 3, 4, 2]}, r"weight pointers, line \d+: 4 must be from 1 to 3"),
        (changed("index 1", (3, 0), 2005), r"data of index 1, line \d+: 2005 is out of place"),
        ({"months": [14, 4]}, "index months"),
        ({"start ages": [3, 1], "end ages": [2, 4]}, "index end ages"),
        ({"check": 0}, "check value"),
        ({"use": [0, 0]}, "no index in use"),
    ],
)
def test_an_inconsistent_file_is_refused(read, changes, message):
    with pytest.raises(InputError, match=message):
        read(changes)


def test_every_truncation_is_refused(tmp_path):
    path = write_asap3(tmp_path / "a.dat", STOCK, names="")
    lines = path.read_text().splitlines()
    for end in range(len(lines)):
        path.write_text("\n".join(lines[:end]))
        with pytest.raises(InputError, match=r"line \d+"):
            read_assessment(path)
