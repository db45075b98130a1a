"""The scientist's pages: assumptions, profiles, and a catch-only fit's cross-check."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import experiments
from experiments.inspecting.profiles import conclusions
from mse.errors import InputError
from tests.life_history import NOISY, experiment


def subjects(found):
    return {name.partition("-")[0] for name in found.figures}


def test_each_kind_of_model_gets_the_figures_that_apply(tmp_path):
    haddock = experiments.assumptions("haddock", models=["OM1"], language="fr")
    assert subjects(haddock) == {"draws", "indices", "selectivity", "mortality", "lengths", "weights"}
    assert "Effectifs du relevé" in haddock.figure("mortality-OM1")._repr_svg_()
    made_up = experiments.assumptions(experiment(NOISY, {"kind": "average_catch"}), tmp_path)
    assert "lengths" in subjects(made_up) and "synthetic" in (tmp_path / "assumptions.html").read_text("utf-8")
    with pytest.raises(InputError, match='no operating model "OM9"'):
        experiments.assumptions("haddock", models=["OM9"])


@pytest.mark.parametrize(
    ("nll", "key"),
    [([9, 0, 9], "minimum"), ([9, 0, 1], "open_ended"), ([9, 4, 0], "no_minimum"), ([1, 0, 1], "flat")],
)
def test_a_profile_says_when_it_has_no_minimum(nll, key):
    table = pd.DataFrame({"value": [1, 2, 3], "converged": True, "nll": nll})
    assert [one.key for one in conclusions(table, "M")] == [f"profiles.{key}"]
    assert conclusions(table.assign(converged=[True, True, False]), "M")[0].key == "profiles.too_few"


@pytest.mark.slow
def test_a_state_space_profile_passes_through_the_fits_that_hold_m(shared, tmp_path):
    def made(mortality):
        data = shared / "data/wham_examples/ex1_SNEMAYT.dat"
        return experiments.Experiment(
            stocks={"s": {"kind": "state_space", "data": data, "natural_mortality": mortality}}
        )

    values = [0.2, 0.3, 0.4]
    held = experiments.profile(made({"kind": "estimated", "value": 0.3}), "s", values=values, out=tmp_path).table
    given = experiments.profile(made({"kind": "fixed", "value": 0.25}), "s", values=values).table
    fit = experiments.fit(made({"kind": "fixed", "value": 0.4}), quick=True)
    assert held["nll"].tolist() == approx(given["nll"].tolist(), abs=1e-3)
    assert held["nll"].iloc[-1] == approx(fit.attrs["diagnostics"]["s"]["nll"], abs=1e-3)
    assert held.filter(like="nll_").sum(axis=1).tolist() == approx(held["nll"].tolist())
    assert "Likelihood profile" in next(tmp_path.glob("profile-*.html")).read_text("utf-8")


@pytest.mark.slow
def test_a_delay_difference_profile():
    name = next(iter(experiments.Experiment.read("pollock").tables["stocks"]))
    table = experiments.profile("pollock", name, values=[0.25, 0.3, 0.35]).table
    assert table["converged"].all() and np.ptp(table["nll"]) > 0
    assert table.filter(like="nll_").sum(axis=1).diff()[1:].tolist() == approx(table["nll"].diff()[1:].tolist())


@pytest.mark.slow
def test_a_catch_only_fit_beside_the_schaefer_fit(tmp_path):
    shrimp = experiments.Experiment.read("shrimp").tables["stocks"]["esquiman"]
    stock = {key: shrimp[key] for key in ("catch", "indices", "years")} | {"kind": "catch_only", "resilience": "medium"}
    made = experiments.Experiment(stocks={"s": stock}, operating_models={"m": {"stock": "s"}})
    found = experiments.fit(made, tmp_path, cross_check=True, quick=True)
    msy = found[found["quantity"] == "MSY"].set_index("stock")
    assert msy["lower"]["s_schaefer"] < msy["estimate"]["s"] < msy["upper"]["s_schaefer"]
    assert "each fit’s MSY" in (tmp_path / "fits/comparison.html").read_text("utf-8")
    assert subjects(experiments.assumptions(made, tmp_path)) == {"draws", "indices"}
