import shutil
from pathlib import Path

import pandas as pd
import pytest

from experiments.fits import fit, store
from experiments.reading import kinds
from mse.language import Language
from tests.experiments.fits.mean_stock import FITS, MeanStock

EXPERIMENT = """
[stocks.cod]
kind = "mean"
data = "series.csv"
label = "<b>Cod</b>"

[stocks.spare]
like = "cod"
label = "Spare"
scale = -2

[operating_models.base]
stock = "cod"
"""


@pytest.fixture
def experiment(tmp_path, monkeypatch):
    FITS.clear()
    monkeypatch.setitem(kinds.STOCKS, "mean", MeanStock)
    (tmp_path / "series.csv").write_text("year,value\n2001,1\n2002,2\n2003,6\n")
    (tmp_path / "experiment.toml").write_text(EXPERIMENT)
    return tmp_path / "experiment.toml"


def test_the_function_gives_estimates_and_diagnostics_and_writes_nothing_unasked(experiment, capsys):
    estimates = fit(experiment, all_stocks=True)
    assert list(estimates) == ["stock", "quantity", "year", "estimate", "lower", "upper", "converged"]
    means = estimates.query("quantity == 'mean'")[["stock", "estimate", "converged"]]
    assert means.to_numpy().tolist() == [["cod", 3, True], ["spare", -6, False]]
    assert estimates.attrs["diagnostics"]["spare"]["aic"] == -20
    assert len(list(experiment.parent.iterdir())) == 2
    assert not capsys.readouterr().out


@pytest.mark.parametrize(("options", "expected"), [({}, {"cod"}), ({"stocks": "spare"}, {"spare"})])
def test_which_stocks_are_fitted(experiment, options, expected):
    assert set(fit(experiment, **options)["stock"]) == expected


def test_the_command_writes_a_page_and_reuses_the_fit_in_another_language(experiment, command):
    page = experiment.parent / "results/fits/cod/diagnostics.html"
    done = command("fit", experiment)
    assert done.status == 0 and str(page) in done.err and "<b>Cod</b>" in done.out
    assert "Fit of &lt;b&gt;Cod" in page.read_text("utf-8")
    assert (page.parent / "figures/estimates.svg").is_file()
    assert command("fit", experiment, "--language", "fr").status == 0
    assert 'lang="fr' in page.read_text("utf-8")
    assert FITS == [True]


def test_several_fits_are_set_side_by_side_and_a_failed_one_is_marked(experiment, command, tmp_path):
    done = command("fit", experiment, "--all", "--quick", "--out", tmp_path / "out")
    assert FITS == [False, False]
    assert "Spare (NOT CONVERGED)" in done.out and "HAS NOT CONVERGED" in done.err
    assert "Spare HAS NOT CONVERGED" in (tmp_path / "out/fits/comparison.html").read_text("utf-8")
    table = pd.read_csv(tmp_path / "out/fits/comparison.csv")
    assert table[["stock", "converged"]].to_numpy().tolist() == [["cod", True], ["spare", False]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--stock", "code"], 'Did you mean "cod"'),
        (["--stock", "cod", "--all"], "not both"),
        (["--language", "de"], "de"),
    ],
)
def test_faults(experiment, command, options, message):
    done = command("fit", experiment, *options)
    assert (done.status, FITS) == (2, []) and message in done.err


def test_a_page_in_the_way_stops_the_work_before_it_starts(experiment, command):
    page = experiment.parent / "results/fits/cod/diagnostics.html"
    page.parent.mkdir(parents=True)
    page.write_text("mine")
    assert (command("fit", experiment).status, FITS, page.read_text()) == (2, [], "mine")


def test_a_stock_of_tables_has_no_fit(experiment, command):
    given = '[stocks.vpa]\nkind = "tables"\npath = "."\n'
    experiment.write_text(given)
    assert "nothing to fit" in command("fit", experiment).err
    assert "has no fit" in command("fit", experiment, "--stock", "vpa").err
    experiment.write_text(EXPERIMENT.replace('stock = "cod"', 'stock = "vpa"') + given)
    assert "Name one to fit: cod, spare" in command("fit", experiment).err


@pytest.mark.parametrize("version", range(1, store.FORMAT_VERSION + 1))
def test_a_fit_stored_in_each_format_can_still_be_read(tmp_path, version):
    """The fixtures are fits of `MeanStock` to the series 1, 2, 6."""
    (tmp_path / "fits/cod").mkdir(parents=True)
    shutil.copyfile(Path(__file__).with_name(f"fit_format_{version}.nc"), tmp_path / "fits/cod/fit.nc")
    stored = store.read(tmp_path, "fits/cod")
    assert stored.thorough and stored.fit.diagnostics == {"converged": True, "nll": -1 / 3, "aic": 10, "peels": 7}
    assert stored.fit.estimates["estimate"].tolist() == [3, 1, 2, 6]
    assert stored.fit.estimates["year"].tolist() == [pd.NA, 2001, 2002, 2003]
    assert stored.fit.arrays["draws/ssb"].sel(year=2003).max() == 12
    assert stored.fit.arrays["names"]["index"].item() == "Relevé d’été"
    assert "autumn" in Language().say(*stored.fit.warnings)
