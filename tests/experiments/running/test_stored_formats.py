"""What each format version stored opens whole. `stored/N` was written by the first release with that version."""

import shutil
from pathlib import Path

import h5py
import pandas as pd
import pytest

import experiments
from experiments.reading import entries
from mse import InputError
from mse.results import dataset

STORED = Path(__file__).with_name("stored")


@pytest.fixture(params=range(1, max(dataset.FORMAT_VERSION, entries.FORMAT_VERSION) + 1))
def stored(request, tmp_path):
    return shutil.copytree(STORED / str(request.param), tmp_path / "stored")


def assert_same_tables(folder, other):
    for name in ("performance.csv", "reference_points.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(folder / name), pd.read_csv(other / name), rtol=1e-7)


def test_stored_results_give_the_tables_that_they_gave_then(stored, tmp_path):
    experiments.report(stored / "results", tmp_path / "again", language="fr")
    assert_same_tables(tmp_path / "again", stored / "results")


def test_a_stored_experiment_gives_the_tables_that_it_gave_then_and_replaces_its_outputs(stored, tmp_path):
    before = shutil.copytree(stored / "results", tmp_path / "before")
    file = stored / "experiment.toml"
    file.write_text('defaults = "first_release"\n' + file.read_text("utf-8"), "utf-8")
    experiments.run(file, stored / "results", report=False)
    assert_same_tables(stored / "results", before)


def test_newer_and_damaged_results_are_refused(stored):
    file = stored / "results" / "results.nc"
    with h5py.File(file, "r+") as opened:
        opened.attrs["format_version"] = dataset.FORMAT_VERSION + 1
    with pytest.raises(InputError, match="newer fisheries-mse"):
        experiments.open_results(file)
    file.write_bytes(file.read_bytes()[:3000])
    with pytest.raises(InputError, match="damaged"):
        experiments.open_results(file)
