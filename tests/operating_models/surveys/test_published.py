"""Indices from real tows, against published tables and other programs."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import experiments
from operating_models import CatchRate, DeltaLognormal, Stratified
from operating_models.surveys.catch_rates import combined

CASE = Path(__file__).parents[2] / "cases/haddock_tows/experiment.toml"


@pytest.fixture
def data(shared):
    return shared / "data/tows"


def haddock(data):
    keys = tomllib.loads(CASE.read_text("utf-8"))["surveys"]["survey"]
    keys |= {name: data / f"maritimes_haddock/{name}.csv" for name in ("tows", "strata")}
    return {key: value for key, value in keys.items() if key != "kind"}


def test_haddock_biomass(data):
    tonnes = 1 / 1000 / (1.75 * 41 / 6080.2)
    series = Stratified(**haddock(data) | {"gives": "total", "times": tonnes, "bootstrap": 100}).series()
    theirs = pd.read_csv(data / "maritimes_haddock/expected.csv", index_col="year")["combined_t"]
    gaps = (series.by_year["value"] - theirs).dropna().abs()
    assert len(gaps) == 47 and {*gaps.index[gaps > 1]} <= {1980, 2006, 2011} and gaps.max() < 900
    said = {note.key: note.values.get("years") for note in series.notes}
    assert said["surveys.poor_coverage"] == "2021" and said["surveys.empty_strata.total"] == "1984"
    assert series.by_year["tows"].sum() == 3569


def test_haddock_delta_lognormal(data):
    ours = DeltaLognormal(**haddock(data) | {"min_coverage": 0}).series().by_year
    theirs = pd.read_csv(data / "maritimes_haddock/reference_delta_lognormal.csv", index_col="year")
    assert_allclose(ours["value"][theirs.index], theirs["kg_per_tow"], rtol=1e-7)
    assert_allclose((ours["value"] * ours["cv"])[theirs.index], theirs["se"], rtol=1e-7)


def test_pollock_surveys(data):
    files = {name: data / f"bc_pollock/{name}.csv" for name in ("tows", "strata")}
    theirs, ours = pd.read_csv(data / "bc_pollock/expected.csv", index_col=[0, 1]), {}
    for survey, rows in theirs.groupby("survey"):
        spread = rows["mean_door_spread_m"].droplevel(0).dropna().to_dict()
        fill = {"distance_m": ["speed_m_per_min", "duration_min"], "door_spread_m": spread}
        keys = {"catch": "catch_kg", "area": "area_km2", "effort": list(fill), "fill": fill, "times": 1000}
        only = {"survey": survey, "use": 1, "year": rows.index.get_level_values(1).tolist()}
        ours[survey] = Stratified(**files, **keys, only=only, bootstrap=20_000).series().by_year
    ours = pd.concat(ours).loc[theirs.index]
    gaps = (ours["value"] / theirs["biomass_t"] - 1).abs()
    cv = (ours["cv"] - theirs["cv_analytic"]).abs().sort_values()
    limits = np.abs(ours[["lower", "upper"]].to_numpy() / theirs[["lower_t", "upper_t"]].to_numpy() - 1)
    boot = (ours["bootstrap_cv"] - theirs["cv_bootstrap"]).abs().max()
    print(gaps.median(), gaps.max(), cv.iloc[-2:].tolist(), np.median(limits), limits.max(), boot)
    assert gaps.median() < 0.0105 and gaps.max() < 0.045 and cv.iloc[-2] < 0.0075 and cv.iloc[-1] < 0.0155
    assert boot < 0.055 and np.median(limits) < 0.025 and limits.max() < 0.145
    same = ours["tows"] == theirs["tows"]
    assert (
        same.sum() == 6
        and ((ours["value"] - theirs["biomass_t"]).abs() < np.maximum(1e-3 * ours["value"], 0.5))[same].all()
    )


def test_the_combination_of_the_pollock_report(data):
    for _, rows in pd.read_csv(data / "bc_pollock/expected_cpue_combination.csv").groupby("stock"):
        ours = combined(rows["lognormal"], rows["binomial"], rows["proportion_zero"].iloc[0])
        assert_allclose(ours, rows["combined"], rtol=0.0022)


def test_selection_canonical_index_and_influence(data):
    keys = {"factors": ["month", "vessel", "zone", "day_night"], "bands": {"depth_m": 25}, "cubics": "hours"}
    series = CatchRate(tows=data / "trawl_cpue/tows.csv", catch="catch_kg", effort="hours", **keys).series()
    theirs = {
        one: pd.read_csv(data / f"trawl_cpue/reference_{one}.csv") for one in ("selection", "canonical", "influence")
    }
    terms, taken = series.tables["lognormal_terms"], theirs["selection"].query("accepted == 1")
    assert_allclose(terms[["explained", "aic"]], taken[["r2", "aic"]], rtol=1e-7)
    assert_allclose(terms[["influence", "trend"]][1:], theirs["influence"][["overall", "trend"]], rtol=1e-6)
    ours = series.by_year[["geometric", "value", "lognormal_se"]].join(series.tables["lognormal_influence"])
    assert_allclose(ours, theirs["canonical"].iloc[:, 1:], rtol=1e-7)


def test_the_stored_teaching_set(data):
    keys = {"factors": ["zone", "vessel", "month", "day_night"], "bands": {"depth_m": 25}, "select": False}
    ours = CatchRate(tows=data / "trawl_cpue/tows.csv", catch="catch_kg", effort="hours", **keys).series().by_year
    theirs = pd.read_csv(data / "trawl_cpue/expected.csv", index_col="year")
    theirs_scaled = ours["value"] * np.exp(theirs["se_full"] ** 2 / 2)
    assert_allclose(theirs_scaled / theirs_scaled.mean(), theirs["index_full"], atol=1e-7)


def test_both_models_against_rs_glm(data):
    tows = pd.read_csv(data / "bc_pollock/tows.csv").query("survey == 'QCS'").dropna(subset="depth_m")
    keys = {"catch": "catch_kg", "factors": "stratum", "cubics": "depth_m", "select": False, "bootstrap": 20}
    theirs = pd.read_csv(data / "bc_pollock/reference_glm_qcs.csv", index_col="year").iloc[:, 2:]
    assert_allclose(CatchRate(tows=tows, **keys).series().by_year[theirs.columns], theirs, rtol=1e-5)


def test_the_shared_case_and_its_pages(shared, tmp_path, command):
    assert command("index", shared / "cases/tows/experiment.toml", "--out", tmp_path, "--language", "fr").status == 0
    table = pd.read_csv(tmp_path / "indices.csv", index_col=["index", "year"])
    assert table["value"]["hecate_strait", 2013] == pytest.approx(1_828_000, rel=0.01)
    assert "Les traits qui pèsent le plus" in (tmp_path / "indices.html").read_text("utf-8")


def test_from_the_real_tows_to_the_advice(data, tmp_path):
    advice = experiments.advise(CASE, "PA_1_8.6", out=tmp_path, first_year=2024)
    theirs = pd.read_csv(data / "maritimes_haddock/reference_delta_lognormal.csv", index_col="year")["kg_per_tow"]
    assert advice.year == 2024
    assert advice.working["indicator"].iloc[-1] == pytest.approx(theirs[[2022, 2023]].mean())
    assert "may be on another scale" in advice.page.read_text("utf-8")
