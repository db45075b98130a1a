import json
import re
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mse.errors import InputError
from operating_models.formats.assessment_data import read_assessment
from tests.operating_models.formats.assessment_data.made_up import (
    notes,
    simulate,
    write_asap3,
    write_lowestoft,
    write_tables,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

WRITERS = {"stock.dat": write_asap3, "lowestoft": write_lowestoft, "tables": write_tables, "book.xlsx": write_tables}


def assert_sound(data):
    """All that `AssessmentData` promises."""
    grid = (len(data.years), len(data.ages))
    for values in (data.natural_mortality, data.maturity, data.stock_weight, data.spawning_weight):
        assert values.shape == grid and np.isfinite(values).all() and (values >= 0).all()
    assert (data.natural_mortality > 0).all() and 0 <= data.spawning_time <= 1
    assert np.isfinite(data.catch).all() and (data.catch >= 0).all()
    for series in data.fleets + data.indices:
        assert (series.total > 0).any() and (series.cv > 0).all() and np.isfinite(series.weight).all()
        assert series.covered.shape == grid and series.covered.any(axis=1).all()
        used = series.sample_size > 0
        assert_allclose((series.composition * series.covered)[used].sum(axis=1), 1)
        assert np.isnan(series.composition[~used]).all()
    assert all(0 <= index.timing <= 1 and not (index.total <= 0).any() for index in data.indices)
    assert data.observed_indices().sizes["index"] == len({index.name for index in data.indices})
    json.dumps(notes(data), allow_nan=False)


@pytest.mark.parametrize("name", WRITERS)
@given(years=st.integers(3, 9), ages=st.integers(3, 7), seed=st.integers(0, 99))
@settings(max_examples=4)
def test_every_format_gives_back_what_was_written(tmp_path_factory, name, years, ages, seed):
    stock = simulate(years, ages, seed)
    data = read_assessment(WRITERS[name](tmp_path_factory.mktemp("stock") / name, stock))
    (fleet,), (index,) = data.fleets, data.indices
    assert_sound(data)
    assert (data.spawning_time, index.timing, index.units, index.name) == (0.25, 0.5, "numbers", "summer")
    for read, written in [
        (data.years, stock.years),
        (data.ages, stock.ages),
        (data.natural_mortality, stock.mortality),
        (data.maturity, stock.maturity),
        (data.spawning_weight, stock.weight),
        (fleet.weight, stock.catch_weight),
        (fleet.total, stock.landings),
        (fleet.composition * stock.catch.sum(axis=1, keepdims=True), stock.catch),
        (index.composition * index.total[:, None], stock.survey),
    ]:
        assert_allclose(read, written, rtol=1e-9)


WORDS = [
    "",
    "0",
    "-1",
    "-999",
    "NA",
    "1",
    "2",
    "3",
    "0.5",
    "1e99",
    "1e999",
    "1e-320",
    "9999",
    "x",
    "#",
    "1 1",
    "\n",
    "é",
]
EDITS = st.tuples(
    st.sampled_from(["word", "word", "drop", "repeat", "cut", "blank"]), st.randoms(), st.sampled_from(WORDS)
)


def mutate(text, how, random, word):
    if how == "cut":
        return text[: random.randint(0, len(text))]
    pieces = re.split(r"([ ,\n])", text) if how == "word" else text.splitlines(keepends=True) or [""]
    at = random.randrange(0, len(pieces), 2 if how == "word" else 1)
    blanked = re.sub(r"(?<=[ ,])[\d.]+", word, pieces[at])
    pieces[at] = {"word": word, "drop": "", "repeat": 2 * pieces[at], "blank": blanked}[how]
    return "".join(pieces)


def read_mutant(folder, name, edits):
    path = WRITERS[name](folder / name, simulate())
    for how, random, word in edits:
        file = random.choice(sorted(path.iterdir())) if path.is_dir() else path
        file.write_text(mutate(file.read_text("utf-8"), how, random, word), "utf-8")
    try:
        assert_sound(read_assessment(path))
    except InputError as error:
        assert str(path) in str(error)


@pytest.mark.parametrize("name", list(WRITERS)[:3])
@given(edits=st.lists(EDITS, min_size=1, max_size=3))
@settings(max_examples=60)
def test_a_damaged_file_gives_sound_data_or_a_clear_error(tmp_path_factory, name, edits):
    read_mutant(tmp_path_factory.mktemp("mutant"), name, edits)


@pytest.mark.parametrize(
    "name",
    [
        *(f"asap3/{name}.dat" for name in ("black_sea_bass_north", "bluefish", "gulf_of_maine_cod", "north_sea_cod")),
        "asap3/georges_bank_haddock.DAT",
        *(f"wham_examples/ex{number}_SNEMAYT.dat" for number in (1, 2)),
        *(f"lowestoft/{name}_haddock" for name in ("arctic", "georges_bank")),
        *(f"lowestoft/{name}" for name in ("blue_whiting", "north_sea_cod", "western_baltic_herring")),
    ],
)
def test_real_files(shared, name):
    assert_sound(read_assessment(shared / "data" / name))


def test_real_tables_agree_with_the_asap3_file_that_others_made_from_them(shared, tmp_path):
    source = shared / "data/haddock_4x5y"
    for table in source.glob("*.csv"):
        shutil.copyfile(table, tmp_path / table.name)
    (tmp_path / "maturity.csv").write_text("1,2,3\n0,0.5,1\n")
    (tmp_path / "natural_mortality.csv").write_text("1,2\n0.2,0.2\n")
    ours, theirs = read_assessment(tmp_path), read_assessment(source / "wham/haddock_4x5y_1970_2015.dat")
    assert list(ours.ages) == list(theirs.ages)
    assert_allclose(ours.catch[:-1], theirs.catch)
    # In 1979 and 1980 the oldest fish were weighed but none was counted. We keep those weights, and they interpolated.
    assert np.argwhere(abs(ours.stock_weight[:-1] - theirs.stock_weight) > 1e-4).tolist() == [[9, 11], [10, 11]]
    assert_allclose(ours.fleets[0].weight[:-1], theirs.fleets[0].weight, atol=1e-4)
    for mine, other in zip(ours.fleets + ours.indices, theirs.fleets + theirs.indices, strict=True):
        assert_allclose(mine.composition[:-1], other.composition, atol=1e-9)
