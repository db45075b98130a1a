"""The shrimp case against Smith and Bourdages, DFO Research Document 2023/086."""

import numpy as np
import pandas as pd
import pytest

import experiments
from experiments.experiment import load
from experiments.reading.finding import bundled

STOCKS = ["esquiman", "anticosti", "sept_iles", "estuary"]
NAMES = {"K": "K", "r": "r", "MSY": "MSY", "b_over_bmsy": "B2022_Bmsy", "f_over_fmsy": "F2022_Fmsy"}
TABLE_4 = {"esquiman": (29.4, 0.90), "anticosti": (31.3, 0.93), "sept_iles": (23.1, 0.90), "estuary": (70.4, 0.97)}


@pytest.fixture(scope="module")
def case():
    return load("shrimp")


def test_a_run_needs_only_the_base_models_and_judges_each_alone(case):
    assert list(case.used_stocks()) == STOCKS == list(case.sets)
    assert all(model.keys.stock == model.keys.set for model in case.operating_models.values())
    assert "not DFO’s advice" in case.settings.notice.en


@pytest.mark.parametrize("name", STOCKS)
def test_each_sensitivity_changes_one_thing(case, name):
    base = case.stocks[name].model_dump()
    changed = [
        {key for key, value in case.stocks[f"{name}_s{run}"].model_dump().items() if value != base[key]} - {"label"}
        for run in range(1, 14)
    ]
    assert changed[:10] == [{"r"}] * 4 + [{"K"}] * 3 + [{"shape"}] + [{"initial_depletion"}] * 2
    assert all(keys - {"indices"} == {"years"} for keys in changed[10:])


@pytest.mark.parametrize("name", STOCKS)
def test_the_prior_on_k_is_2_to_12_largest_catches_over_r(case, name):
    stock = case.stocks[name]
    largest = pd.read_csv(stock.catch.path, index_col="year").loc[stock.years[0] :, name].max()
    implied = [end * 0.58 / times for end, times in zip(stock.K.range, (2, 12), strict=True)]
    assert implied == pytest.approx([largest, largest], abs=0.6)  # the landings are printed to the tonne


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shrimp")
    experiments.run("shrimp", out=folder, simulations=50)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("name", STOCKS)
def test_the_published_posteriors_are_reproduced(out, name):
    published = pd.read_csv(bundled()["shrimp"].with_name("published_posteriors.csv"), index_col=[0, 1])["median"]
    ours = pd.read_csv(out / "fits" / name / "estimates.csv").groupby("quantity")["estimate"].last()
    assert ours[list(NAMES)].tolist() == pytest.approx(published[name][list(NAMES.values())].tolist(), rel=0.1)
    checks = pd.read_csv(out / "fits" / name / "diagnostics.csv", index_col="name")["value"]
    assert float(checks["max_r_hat"]) <= 1.01
    assert float(checks["min_bulk_ess"]) >= 1000
    assert float(checks["divergences"]) < 0.005 * float(checks["draws"])
    assert (float(checks["rmse"]), float(checks["sdnr"])) == pytest.approx(TABLE_4[name], rel=0.03)


@pytest.mark.slow
def test_less_fishing_is_safer_in_every_stock(out):
    table = pd.read_csv(out / "performance.csv").query("metric == 'above_upper'")
    safe = table.pivot(index="set", columns="procedure", values="value")
    assert sorted(safe.index) == sorted(STOCKS)
    assert (safe["no_fishing"] >= safe["model_half"]).all() and (safe["model_half"] > safe["model"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "years", "published"),
    [("esquiman", 33, 441.5), ("anticosti", 33, 445.6), ("sept_iles", 33, 478.2), ("estuary", 15, 166.7)],
)
def test_the_dic_is_the_published_one_less_jabbas_dummy_observations(out, name, years, published):
    checks = pd.read_csv(out / "fits" / name / "diagnostics.csv", index_col="name")["value"]
    dummies = (years + 3) * np.log(2 * np.pi / 1000) + years * np.log(2 * np.pi * 0.1**2)
    effective = float(checks["effective_parameters"])
    error = np.sqrt(2 * (effective + effective**2) / 200)  # of a mean and half a variance, from 200 effective draws
    assert float(checks["dic"]) + dummies == pytest.approx(published, abs=3 * error)
