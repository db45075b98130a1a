"""EqSim's reference points: identities on the synthetic example, and the R package's own values."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tomli_w
from numpy.testing import assert_allclose

import experiments
from mse.equations.stock_recruit import CURVES
from operating_models import EqSim, Tables
from operating_models.dynamics.age_structured.curve_fitting import bootstrap
from operating_models.dynamics.age_structured.history import array, with_fbar
from operating_models.dynamics.age_structured.schedules import Cycle, Resampled
from operating_models.reference_points.eqsim import loess, settled
from tests import example

STOCKS = {
    "north_sea_saithe": ([3, 6], [2004, 2013], {"f_cv": 0.24, "f_phi": 0.42, "highest_f": 1.2}, 106_000, 200_000),
    "north_sea_cod": ([2, 4], [2008, 2012], {"f_cv": 0.212, "f_phi": 0.423, "highest_f": 1.17}, 70_000, 150_000),
}


def test_loess_gives_a_quadratic_back():
    x, at = np.linspace(0, 1, 40), np.linspace(0, 1, 17)
    assert_allclose(loess(x, x * (0.7 - x), at), at * (0.7 - at), atol=1e-12)


def test_the_bootstrap_finds_the_curve_that_made_the_pairs():
    random, ssb = np.random.default_rng(1), np.linspace(5, 100, 200)
    recruits = CURVES["ricker"].recruits(ssb, 3.0, 0.03) * random.lognormal(0, 0.2, 200)
    curve, sd, _ = bootstrap(list(CURVES)[:3], np.tile(ssb, (50, 1)), np.tile(recruits, (50, 1)))
    assert (curve.position == list(CURVES).index("ricker")).all()
    for found, true in ((curve.bend, 0.03), (sd, 0.2)):
        assert abs(found.mean() - true) < 4 * found.std()


def test_with_no_chance_fmsy_is_the_equilibriums(tmp_path):
    (tmp_path / "draws.csv").write_text("model,a,b,sigma,rho\nBevholt,4,0.15,0,0\n")
    recruitment, last = {"kind": "bootstrap", "table": "draws.csv", "draws": 1}, {"kind": "recent_mean", "last": 1}
    model = {
        "stock": "example",
        "recruitment": recruitment,
        "growth": last,
        "selectivity": last,
        "natural_mortality": last,
    }
    eqsim = {"kind": "eqsim", "recruitment": recruitment, "years": [2024, 2024], "f_cv": 0}
    points = {"LRP": {"kind": "b_loss"}, "Fmsy": {"kind": "f_msy"}, "simulated": eqsim | {"point": "f_msy"}}
    metrics = {"catch": {"kind": "mean", "of": "catch"}}
    path = example.write(
        tmp_path,
        {"fbar_ages": [2, 5]},
        operating_models={"m": model},
        reference_points=points,
        metrics=metrics,
        simulations=2,
    )
    found = experiments.run(path, tmp_path).reference_points.set_index("reference_point")["median"]
    assert found["simulated"] == pytest.approx(found["Fmsy"], abs=1.2 / 39 / 2)
    assert "behind EqSim’s reference points" in (tmp_path / "report.html").read_text("utf-8")


def tables_of(source, folder):
    folder.mkdir()
    for name in (
        "numbers",
        "fishing_mortality",
        "natural_mortality",
        "maturity",
        "stock_weight",
        "catch_weight",
        "landings_weight",
    ):
        shutil.copy(source / f"{name}.csv", folder)
    landed, caught = (pd.read_csv(source / f"{name}_numbers.csv", index_col=0) for name in ("landings", "catch"))
    (landed / caught).fillna(1).clip(upper=1).to_csv(folder / "landed_fraction.csv")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("name", STOCKS)
def test_the_points_of_the_r_package_on_its_own_draws(name, shared, tmp_path):
    source, (ages, years, keys, limit, trigger) = shared / "data/eqsim" / name, STOCKS[name]
    eqsim = {"kind": "eqsim", "years": years, "recruitment": {"table": str(source / "stock_recruit_draws.csv")}} | keys
    points = {one: {"kind": "fixed", "value": value} for one, value in (("LRP", limit), ("Bpa", trigger))}
    points |= {one: eqsim | {"point": one} for one in ("f_msy", "f_msy_lower", "f_msy_upper", "f_p05", "f_lim")}
    points["with_trigger"] = points["f_p05"] | {"trigger": "Bpa"}
    tables = {"stocks": {"s": {"kind": "tables", "path": str(tables_of(source, tmp_path / "s")), "fbar_ages": ages}}}
    tables |= {"operating_models": {"m": {"stock": "s"}}, "procedures": {"none": {"kind": "constant_catch", "tac": 0}}}
    (tmp_path / "experiment.toml").write_text(tomli_w.dumps(tables | {"reference_points": points, "simulations": 2}))
    run, theirs = experiments.run(tmp_path), pd.read_csv(source / "reference_points.csv", index_col=0)
    ours = run.reference_points.set_index("reference_point")["median"]
    print(ours.round(3).to_dict())
    assert ours["f_msy"] == pytest.approx(theirs["fmsy"]["error"], abs=0.03)
    expected = [
        *theirs.loc["error", ["fmsy_lower", "fmsy_upper", "f05"]],
        theirs["f50"]["no_error"],
        theirs["f05"]["trigger"],
    ]
    assert_allclose(ours.iloc[3:], expected, atol=0.015)
    ssb = pd.read_csv(source / "quantiles_by_f.csv").query("run == 'error' and quantity == 'ssb'")
    safe = ssb["f"].to_numpy() < ours["f_p05"]
    assert_allclose(run.results["eqsim_ssb"][0, 1][safe], ssb["p50"][safe], rtol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("name", STOCKS)
def test_the_deterministic_run_of_the_r_package(name, shared, tmp_path):
    source, (ages, years, keys, _, trigger) = shared / "data/eqsim" / name, STOCKS[name]
    pd.read_csv(source / "stock_recruit_draws.csv").head(25).assign(sigma=0).to_csv(table := tmp_path / "draws.csv")
    history = with_fbar(Tables(path=tables_of(source, tmp_path / "s")).history(), ages)
    point = EqSim(point="f_lim", years=years, recruitment={"table": table, "draws": 25})
    simulated = point.simulated(history, trigger)
    model, recent = simulated.model, slice(years[0] - years[1] - 1, None)
    selectivity = (array(history, "fishing_mortality") / array(history, "f")[..., None])[:, recent].mean(
        axis=1, keepdims=True
    )
    sizes = model.sizes._make(Cycle(one.typical[:, None]) for one in model.sizes)
    model = replace(
        model,
        sizes=sizes,
        selectivity=Cycle(selectivity),
        natural_mortality=Cycle(model.natural_mortality.typical[:, None]),
    )
    landed, caught, weight = (
        pd.read_csv(source / f"{one}.csv", index_col=0).loc[years[0] :].mean().to_numpy()[None, None]
        for one in ("landings_numbers", "catch_numbers", "landings_weight")
    )
    simulated = replace(simulated, model=model, landed=(Resampled(landed / caught, "a"), Resampled(weight, "b")))
    ours = np.array(
        [np.median(one, axis=1) for one in settled(simulated, np.linspace(0, keys["highest_f"], 40), 1, 25)]
    )
    theirs = pd.read_csv(source / "quantiles_by_f.csv").query("run == 'deterministic'")
    for at, quantity in enumerate(("ssb", "landings")):
        assert_allclose(ours[:, at], theirs[theirs["quantity"] == quantity]["p50"], rtol=1e-6)  # the table's digits
