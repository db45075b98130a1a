"""Observation and implementation error, real data after the history, and agreed TACs."""

import shutil

import numpy as np
import pytest

from experiments.running.run import evaluate
from mse import InputError
from mse.engine.observation import log_residuals
from mse.engine.streams import Streams
from tests import example

MANY = Streams(1, range(4000), 25)


def errors(folder, model="base", **keys):
    study = example.study(folder, observation={"survey": keys})
    return np.log(study.scenarios[model].observers[0].lay_out(MANY)[1].factor)


def test_lognormal_error_has_its_bias_spread_and_autocorrelation_from_the_first_year(tmp_path):
    error = errors(tmp_path, error={"kind": "lognormal", "sd": 0.4, "autocorrelation": 0.7}, bias=1.2)
    assert error.mean() == pytest.approx(np.log(1.2), abs=0.01)
    np.testing.assert_allclose(error.std(axis=0), 0.4, rtol=0.04)
    assert np.corrcoef(error[:, 1:].ravel(), error[:, :-1].ravel())[0, 1] == pytest.approx(0.7, abs=0.01)


def test_resampled_error_draws_every_residual_evenly_and_the_same_in_each_model(tmp_path):
    error = errors(tmp_path, error={"kind": "resample"})
    residuals = log_residuals(example.study(tmp_path).scenarios["base"].model.history, "survey")[0]
    drawn, counts = np.unique(error.round(10), return_counts=True)
    np.testing.assert_allclose(drawn, np.sort(residuals), atol=1e-9)
    np.testing.assert_allclose(counts, error.size / 30, rtol=0.07)
    np.testing.assert_array_equal(error, errors(tmp_path, "high_M", error={"kind": "resample"}))


def test_years_are_missed_as_stated(tmp_path):
    missed = np.isnan(errors(tmp_path, error={"kind": "none"}, missed_years=[2027], missed_probability=0.2))
    assert missed[:, 2].all()
    assert np.delete(missed, 2, axis=1).mean() == pytest.approx(0.2, abs=0.005)
    with pytest.raises(InputError, match=r"missed_years: 2020 is not one of the years .* 2025 to 2049"):
        errors(tmp_path, missed_years=[2020])


def test_a_rule_with_no_data_falls_back_and_is_counted(tmp_path):
    study = example.study(tmp_path, observation={"survey": {"missed_years": [2030, 2031, 2032]}})
    evaluation = evaluate(study)
    results = evaluation.results.sel(procedure="precautionary")
    assert results["fallback"].sel(year=2033).all()
    assert not results["fallback"].drop_sel(year=2033).any()
    counted = [warning.values for warning in evaluation.warnings if warning.key == "warnings.fallback"]
    assert (counted[0]["count"], counted[0]["total"]) == (300, 7500)


def test_the_catch_is_the_tac_with_implementation_error(tmp_path):
    study = example.study(tmp_path, implementation={"bias": 1.1, "sd": 0.2})
    results = evaluate(study, simulations=400).results.sel(operating_model="base", procedure="precautionary")
    ratio = (results["catch"] / results["tac"]).values
    assert ratio.mean() == pytest.approx(1.1, abs=0.007)
    assert np.log(ratio).std() == pytest.approx(0.2, abs=0.005)


def test_the_cap_on_f_is_the_users_and_shortfalls_are_reported(tmp_path):
    evaluation = evaluate(example.study(tmp_path, max_f=0.4))
    results = evaluation.results.sel(procedure="TAC_8")
    assert results["f"].max() == 0.4
    np.testing.assert_array_equal(results["capped"], results["catch"] < results["tac"])
    counts = {one.values["procedure"]: one.values["count"] for one in evaluation.warnings if "capped" in one.key}
    assert counts["TAC_8"] == (results["catch"] < 8).sum() > 0


def test_real_observations_and_agreed_tacs_are_used(tmp_path):
    stock = shutil.copytree(example.FILE.parent / "synthetic_stock", tmp_path / "stock")
    with (stock / "indices.csv").open("a") as file:
        file.write("2025,survey,30\n2027,survey,36\n")
    study = example.study(tmp_path, stock={"path": "stock", "agreed_tac": {"2025": 2.0, "2026": 3.0}})
    results = evaluate(study).results
    index = results["index_survey"].values
    np.testing.assert_array_equal(index[..., :3], np.broadcast_to([30, np.nan, 36], index[..., :3].shape))
    assert (results["tac"].sel(year=2025) == 2).all()
    assert (results["catch"].sel(year=2026) == 3).all()
    np.testing.assert_allclose(results["tac"].sel(year=2028, procedure="precautionary"), 33 * 6.5 / 18)
    np.testing.assert_allclose(results["tac"].sel(year=2027, procedure="precautionary_15"), 3 * 1.15)


def test_agreed_tacs_must_begin_with_the_projection(tmp_path):
    with pytest.raises(InputError, match=r"agreed_tac: the years must follow one another from 2025"):
        example.study(tmp_path, stock={"agreed_tac": {"2026": 3.0}})


def test_a_shortcut_assessment_is_the_truth_with_bias(tmp_path):
    observation = {"assessed": {"of": "ssb", "bias": 1.25, "error": {"kind": "none"}}}
    procedures = {"rate": {"kind": "constant_harvest_rate", "index": "assessed", "rate": 0.1, "window": 1}}
    results = evaluate(example.study(tmp_path, observation=observation, procedures=procedures)).results
    np.testing.assert_allclose(results["index_assessed"], 1.25 * results["ssb"])
    np.testing.assert_allclose(results["tac"][..., 1:], 0.125 * results["ssb"][..., :-1])
    np.testing.assert_allclose(results["tac"][:, 0, :, 0], 0.125 * results["history_ssb"][..., -1])
