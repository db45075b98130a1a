"""What `fit` gives, for stored fits of every family: a plain table, a display, figures and draws."""

import pickle
import shutil
from html import unescape
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from experiments import fit
from mse import InputError
from mse.language import Language

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:arviz")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    stored = Path(__file__).parents[1] / "running" / "stored" / "1" / "fitted"
    return shutil.copytree(stored, tmp_path_factory.mktemp("fits") / "fitted")


@pytest.fixture(scope="module")
def stored(folder):
    def opened(*stocks, **options):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("experiments.fits.pages.write_pages", lambda *_: None)
            return fit(folder, folder / "results", stocks=stocks, quick=True, **options)

    return opened


def test_it_behaves_as_a_dataframe(stored):
    estimates = stored("biomass")
    for table in (estimates.query("quantity == 'K'"), estimates.copy(), pickle.loads(pickle.dumps(estimates))):
        assert type(table) is pd.DataFrame
        assert table.attrs["diagnostics"]["biomass"]["draws"] == 40
    pd.testing.assert_frame_equal(estimates, pickle.loads(pickle.dumps(estimates)))
    assert repr(estimates) == repr(pd.DataFrame(estimates))
    assert type(estimates)({"a": [1]})._repr_html_() == pd.DataFrame({"a": [1]})._repr_html_()


@pytest.mark.parametrize("stocks", [["biomass"], []])
def test_a_notebook_shows_the_warnings_and_estimates(stored, stocks):
    estimates = stored(*stocks, language="fr")
    shown, french = unescape(estimates._repr_html_()), Language("fr")
    k = estimates.query("stock == 'biomass' and quantity == 'K'")["estimate"].item()
    assert french("fits.not_converged", stock="biomass") in shown
    assert french("fit_pages.synthetic") in shown
    assert '<ul class="warnings"><li>' in shown
    assert f'data-value="{k}"' in shown
    assert "<img" in shown


def test_figures_carry_their_stock_s_name_if_there_are_several(stored):
    one, every = stored("biomass"), stored()
    assert {"estimates", "kobe", "priors"} <= set(one.figures)
    assert {"comparison", "kobe-catches", *(f"{name}-biomass" for name in one.figures)} <= set(every.figures)
    assert "NOT CONVERGED" in every.figure("kobe-biomass")._repr_svg_()


def test_arviz_opens_the_draws_from_python_and_from_the_file(stored, folder):
    import arviz
    import matplotlib.pyplot as plt

    estimates = stored()
    k = estimates.query("stock == 'biomass' and quantity == 'K'")["estimate"].item()
    with xr.open_datatree(folder / "results/fits/biomass/fit.nc", group="arrays") as tree:
        for draws in (estimates.draws(), arviz.from_datatree(tree)):
            summary = arviz.summary(draws, stat_focus="median", round_to="none")
            assert summary.loc["K", "median"] == pytest.approx(k)
            assert arviz.plot_trace(draws, var_names=["r", "K"]).shape == (2, 2)
    plt.close("all")


@pytest.mark.parametrize(("stock", "cause"), [("ages", "only a fit that was sampled"), ("biomas", "Did you mean")])
def test_draws_that_do_not_exist_are_refused(stored, stock, cause):
    with pytest.raises(InputError, match=cause):
        stored().draws(stock)
