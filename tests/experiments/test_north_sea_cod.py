"""SAM's fit, its forecast and ICES's evaluation of North Sea cod. The full replication is a benchmark."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from numpy.testing import assert_allclose

import experiments
from mse.errors import InputError

CASE = Path(__file__).parents[1] / "cases/north_sea_cod/experiment.toml"
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def source(shared):
    return shared / "data/north_sea_cod_mse"


@pytest.fixture(scope="module")
def case(source, tmp_path_factory):
    tables = tomllib.loads(CASE.read_text("utf-8")) | {"simulations": 20}
    tables["stocks"]["cod"]["data"] = source.as_posix()
    rule = tables["procedures"]["A"] | {"f_target": 0.31, "trigger": 100_000}
    tables["procedures"] = {"F0": tables["procedures"]["F0"], "A": rule}
    tables["procedures"]["plain"] = rule | {"forecast": rule["forecast"] | {"draws": 0}}
    (path := tmp_path_factory.mktemp("cod") / "experiment.toml").write_text(tomli_w.dumps(tables), "utf-8")
    return path


def test_the_fit_is_sams(case, source):
    fit, theirs = experiments.fit(case, case.parent / "results"), pd.read_csv(source / "sam_parameters.csv")
    ours, ssb = fit[fit["year"].isna()], fit[fit["quantity"] == "ssb"]
    values = np.append(np.log(ours["estimate"][:-1]), np.arctanh(ours["estimate"].iloc[-1]))
    assert_allclose(values, theirs["estimate"], atol=1e-3)
    assert_allclose(np.log(ours["upper"] / ours["lower"])[:-1] / (2 * 1.96), theirs["se"][:-1], rtol=0.01)
    assert fit.attrs["diagnostics"]["cod"]["nll"] == pytest.approx(169.785264, abs=1e-3)
    assert_allclose(ssb["estimate"], pd.read_csv(source / "sam_summary.csv")["ssb"], rtol=1e-3)


def test_no_fishing_gives_the_published_figures(case):
    tables = tomllib.loads(case.read_text("utf-8"))
    (path := case.with_name("closed.toml")).write_text(
        tomli_w.dumps(tables | {"procedures": {"F0": tables["procedures"]["F0"]}})
    )
    found = experiments.run(path, case.parent / "results", simulations=1000, report=False).performance.set_index(
        "metric"
    )["value"]
    assert found["Long-term SSB"] == pytest.approx(701_275, rel=0.03)
    assert found["Short-term SSB"] == pytest.approx(245_098, rel=0.04)
    assert found["Short-term risk 3"] == pytest.approx(0.185, abs=3 * np.sqrt(2 * 0.185 * 0.815 / 1000))


def test_advice_from_the_real_data_is_sams_forecast_and_the_loops_own(case, source, tmp_path):
    run = experiments.run(case, case.parent / "results")
    folder = experiments.adopt(case, "plain", tmp_path / "adopted", anyway="a test")
    advice = experiments.advise(folder, "plain", at_age=source)
    assert advice.year == 2019 and advice.tac == pytest.approx(34_898, rel=1e-3)
    assert advice.working["indicator"].iloc[-1] == pytest.approx(113_628, rel=1e-3)
    assert "from the assessment and its forecast" in advice.page.read_text("utf-8")
    with pytest.raises(InputError, match="allows advice only up to 2019"):
        experiments.advise(folder, "plain", at_age=source, year=2020)
    assert run.results["tac"].sel(procedure="A", year=2019).median() == pytest.approx(35_447, rel=0.03)
