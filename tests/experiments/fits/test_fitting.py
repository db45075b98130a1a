import logging
import pickle
import shutil
from concurrent.futures import Executor, Future

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from experiments.fits import fitted
from mse.errors import InputError
from mse.language import Language
from mse.output import Outputs
from operating_models.contracts import offer_interim
from tests.experiments.fits.mean_stock import FITS, MeanStock

ENGLISH = Language()


@pytest.fixture
def data(tmp_path):
    FITS.clear()
    (tmp_path / "data").mkdir()
    (tmp_path / "data/series.csv").write_text("year,value\n2001,1\n2002,2\n2003,6\n")
    return tmp_path / "data/series.csv"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def logged(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("mse"), "handlers", [caplog.handler])
    caplog.set_level(logging.INFO, "mse")
    return caplog


def one(stock, out, **options):
    return fitted({"cod": stock}, out, language=ENGLISH, **options)["cod"]


def mean(fit):
    return fit.estimates.estimate[0]


def test_a_stored_fit_comes_back_as_it_was(data, out):
    first, second = one(MeanStock(data=data), out), one(MeanStock(data=data), out)
    assert len(FITS) == 1
    pd.testing.assert_frame_equal(first.estimates, second.estimates, check_exact=True)
    xr.testing.assert_identical(first.arrays, second.arrays)
    assert (first.diagnostics, first.warnings) == (second.diagnostics, second.warnings)


def test_the_tables_beside_it(data, out):
    one(MeanStock(data=data), out)
    estimates = (out / "fits/cod/estimates.csv").read_text().splitlines()
    assert estimates[:3] == ["quantity,year,estimate,lower,upper", "mean,,3.0,1.5,6.0", "ssb,2001,1.0,0.5,2.0"]
    assert (out / "fits/cod/diagnostics.csv").read_text().splitlines()[:2] == ["name,value", "converged,True"]
    (out / "fits/cod/estimates.csv").unlink()
    one(MeanStock(data=data), out)
    assert (out / "fits/cod/estimates.csv").read_text().splitlines() == estimates
    assert len(FITS) == 1


def test_a_changed_key_or_byte_refits(data, out):
    assert mean(one(MeanStock(data=data), out)) == 3
    assert mean(one(MeanStock(data=data, scale=2), out)) == 6
    data.write_text(data.read_text().replace(",6", ",9"))
    assert mean(one(MeanStock(data=data, scale=2), out)) == 8


def test_files_in_folders_and_nested_keys_count(data, out, tmp_path):
    (tmp_path / "offset").write_text("1")
    stock = MeanStock(data=data.parent, offsets=[{"file": tmp_path / "offset"}])
    assert mean(one(stock, out)) == 4
    (tmp_path / "offset").write_text("2")
    assert mean(one(stock, out)) == 5
    data.write_text(data.read_text().replace(",6", ",9"))
    assert mean(one(stock, out)) == 6


def test_labels_lock_files_and_a_move_do_not_refit(data, out, tmp_path):
    one(MeanStock(data=data.parent), out)
    moved = shutil.copytree(data.parent, tmp_path / "elsewhere/data")
    (moved / "~$series.xlsx").write_text("open in Excel")
    one(MeanStock(data=moved, label="Cod", agreed_tac={2004: 5}, use_unconverged=True), out)
    assert len(FITS) == 1


def test_a_new_version_of_the_method_refits(data, out, monkeypatch):
    one(MeanStock(data=data), out)
    monkeypatch.setattr(MeanStock, "method_version", 2)
    one(MeanStock(data=data), out)
    assert len(FITS) == 2


def test_a_key_that_is_added_later_refits_only_if_it_is_used(data, out):
    class Later(MeanStock):
        trim: float = 0.0

    one(MeanStock(data=data), out)
    one(Later(data=data), out)
    one(Later(data=data, trim=0), out)
    assert len(FITS) == 1
    one(Later(data=data, trim=0.1), out)
    assert len(FITS) == 2


def test_a_changed_default_refits(data, out):
    class Later(MeanStock):
        scale: float = 2.0

    one(MeanStock(data=data), out)
    assert mean(one(Later(data=data), out)) == 6


def test_a_superseded_fit_is_kept_with_its_pages_and_serves_again(data, out, logged):
    one(MeanStock(data=data), out, thorough=True)
    with Outputs(out) as outputs:
        outputs.path("fits/cod/figures/peels.svg").write_text("peels")
    (out / "fits/cod/my notes.txt").write_text("mine")

    assert mean(one(MeanStock(data=data, scale=2), out)) == 6
    assert (out / "superseded_fits/cod/1/figures/peels.svg").read_text() == "peels"
    assert "superseded_fits" in logged.text and not (out / "fits/cod/figures").exists()

    assert one(MeanStock(data=data), out).diagnostics["peels"] == 7
    assert (out / "fits/cod/figures/peels.svg").read_text() == "peels"
    assert mean(one(MeanStock(data=data, scale=2), out)) == 6
    assert FITS == [True, False]
    assert len(list(out.glob("superseded_fits/cod/*/fit.nc"))) == 1
    assert (out / "fits/cod/my notes.txt").read_text() == "mine"


def test_a_refit_that_fails_leaves_the_stored_fit_in_its_place(data, out):
    one(MeanStock(data=data), out)
    with pytest.raises(InputError):
        one(MeanStock(data=data, scale=0), out)
    assert (out / "fits/cod/fit.nc").exists() and not (out / "superseded_fits").exists()


def test_a_thorough_fit_serves_a_plain_request_but_not_the_reverse(data, out):
    for thorough in (False, True, False, True):
        one(MeanStock(data=data), out, thorough=thorough)
    assert FITS == [False, True]


def test_twins_share_a_fit_and_each_has_its_folder(data, out):
    stocks = {"Cod": MeanStock(data=data), "../twin": MeanStock(data=data, label="Twin")}
    assert list(fitted(stocks, out, language=ENGLISH)) == list(stocks)
    assert len(FITS) == 1
    assert (out / "fits/Cod/fit.nc").exists()
    assert len(list(out.glob("fits/*/fit.nc"))) == 2


def test_without_a_folder_nothing_is_stored(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert mean(one(MeanStock(data=data), None)) == 3
    assert [path.name for path in tmp_path.iterdir()] == ["data"]


@pytest.mark.parametrize("damage", ["emptied", "cut short", "one draw changed"])
def test_a_damaged_store_is_refitted(data, out, logged, damage):
    draw = one(MeanStock(data=data), out).arrays["draws/ssb"].values[1, 7].tobytes()
    path = out / "fits/cod/fit.nc"
    content = path.read_bytes()
    changed = content.replace(draw, np.float64(99).tobytes())
    path.write_bytes({"emptied": b"", "cut short": content[:3000], "one draw changed": changed}[damage])
    assert mean(one(MeanStock(data=data), out)) == 3
    assert len(FITS) == 2
    assert "damaged" in logged.text


def test_a_newer_format_is_refused_and_left_alone(data, out):
    one(MeanStock(data=data), out)
    with h5py.File(out / "fits/cod/fit.nc", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="newer version"):
        one(MeanStock(data=data), out)
    assert len(FITS) == 1


def test_a_users_file_in_the_way_stops_the_work_before_it_starts(data, out):
    (out / "fits/cod").mkdir(parents=True)
    (out / "fits/cod/estimates.csv").write_text("mine")
    with pytest.raises(InputError, match="in the way"):
        one(MeanStock(data=data), out)
    assert not FITS


def test_all_data_are_checked_before_any_fit(data, out, tmp_path):
    (tmp_path / "bad.csv").write_text("year,value\n2001,1\n2002,n.d\n")
    with pytest.raises(InputError, match=r"stocks\.bad: .*bad\.csv, line 3"):
        fitted({"cod": MeanStock(data=data), "bad": MeanStock(data=tmp_path / "bad.csv")}, out, language=ENGLISH)
    assert not FITS


def test_warnings_are_given_again_on_reuse_in_the_language_asked(data, out, logged):
    one(MeanStock(data=data, scale=-1), out)
    assert "HAS NOT CONVERGED" in logged.text
    fitted({"cod": MeanStock(data=data, scale=-1)}, out, language=Language("fr"))
    assert "PAS CONVERGÉ" in logged.text
    assert "Désactivés dans le fichier" in logged.text


class Elsewhere(Executor):
    """Runs a pickled task while the user's files are out of reach."""

    def __init__(self, folder):
        self.folder = folder

    def submit(self, *task):
        function, *arguments = pickle.loads(pickle.dumps(task))
        hidden, future = self.folder.rename(self.folder.with_name("hidden")), Future()
        try:
            future.set_result(pickle.loads(pickle.dumps(function(*arguments))))
        except InputError as error:
            future.set_exception(error)
        hidden.rename(self.folder)
        return future


def test_files_travel_to_workers(data, out):
    (data.parent / "offset").write_text("1")
    stocks = {"a": MeanStock(data=data), "b": MeanStock(data=data.parent, offsets=[{"file": data.parent / "offset"}])}
    fits = fitted(stocks, out, language=ENGLISH, executor=Elsewhere(data.parent))
    assert [mean(fit) for fit in fits.values()] == [3, 4]
    fitted(stocks, out, language=ENGLISH)
    assert len(FITS) == 2


def test_a_failure_on_a_worker_names_its_stock_and_loses_no_other_fit(data, out):
    stocks = {"bad": MeanStock(data=data, scale=0), "cod": MeanStock(data=data)}
    with pytest.raises(InputError, match=r"stocks\.bad: scale cannot be zero"):
        fitted(stocks, out, language=ENGLISH, executor=Elsewhere(data.parent))
    assert (out / "fits/cod/fit.nc").exists()


def test_stocks_whose_names_differ_only_in_case_never_share_a_folder(data, out):
    stocks = {"Base": MeanStock(data=data), "base": MeanStock(data=data, scale=2)}
    for _ in range(2):
        assert [mean(fit) for fit in fitted(stocks, out, language=ENGLISH).values()] == [3, 6]
    assert len(FITS) == len({path.name.lower() for path in (out / "fits").iterdir()}) == 2


def test_a_fit_outlives_an_interruption_of_its_peels(data, out, monkeypatch):
    def interrupted(self, thorough, whole=MeanStock.fit):
        offer_interim(lambda: whole(self, False))
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(MeanStock, "fit", interrupted)
        one(MeanStock(data=data), out, thorough=True)
    assert mean(one(MeanStock(data=data), out)) == 3 and FITS == [False]


def test_damage_to_a_name_in_a_fit_is_found(data, out):
    one(MeanStock(data=data), out)
    file = out / "fits/cod/fit.nc"
    file.write_bytes(file.read_bytes().replace(b"mean", bytes(4)))
    assert one(MeanStock(data=data), out).estimates.quantity[0] == "mean" and len(FITS) == 2


def test_a_fit_to_files_that_are_now_read_otherwise_is_made_again(data, out, monkeypatch):
    one(MeanStock(data=data), out)
    monkeypatch.setattr(MeanStock, "is_fitted_to_data", lambda self, fit: False)
    one(MeanStock(data=data), out)
    assert len(FITS) == 2 and (out / "superseded_fits/cod/1/fit.nc").is_file()
