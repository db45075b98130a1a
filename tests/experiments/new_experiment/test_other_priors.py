"""The stocks and operating models of a first experiment without ages."""

from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr

import experiments
from experiments.new_experiment import proposal as proposals
from experiments.new_experiment.defaults import proxies
from experiments.new_experiment.models import models
from experiments.new_experiment.recognising import propose
from experiments.new_experiment.writing import write_experiment
from mse.language import Language, Message
from mse.pages.page import Warnings
from mse.report.sections import answer
from operating_models.contracts import Fit
from tests.operating_models.dynamics.test_biomass import model_of
from tests.operating_models.stocks.surplus_production.made_up import simulated, write

ESTIMATES = pd.DataFrame({"quantity": ["MSY", "b_over_bmsy"], "estimate": 1.0, "lower": 0.5, "upper": 2.0})


@pytest.fixture
def chosen(monkeypatch, tmp_path):
    def choose(identified=True, rho=0.0, other_converges=True):
        def stock_of(keys):
            warnings = [] if identified else [Message("scale.prior_on_k", {}, "caveat")]
            fit = Fit(ESTIMATES, {"converged": other_converges or "flat_q" not in keys}, xr.DataTree(), warnings)
            history = xr.Dataset({"mohns_rho": rho, "process_error": ("year", [0.0] * 30)}, {"year": range(1991, 2021)})
            return SimpleNamespace(
                fit=lambda thorough: fit,
                fit_with_peels=lambda: fit,
                may_use=lambda _: fit.converged,
                history=lambda _: history,
            )

        monkeypatch.setattr(proposals, "stock_of", stock_of)
        proposal = propose(write(tmp_path, *simulated()))
        return proposal.compare(proposal)

    return choose


def deciding(choice):
    return {model.name: model.keys for model in models(choice, "survey") if "set" not in model.keys}


def test_the_recent_past_decides_beside_the_long_run(chosen):
    found = deciding(chosen())
    assert list(found) == ["base", "recent"]
    assert (found["recent"]["process_mean_of_last"], found["recent"]["reference_points_from"]) == (10, "base")


def test_a_low_start_is_a_robustness_trial(chosen):
    choice = chosen()
    assert [one.keys["initial_depletion"]["median"] for one in choice.trials] == [0.25]
    trial = models(choice, "survey")[-1].keys
    assert (trial["stock"], trial["set"]) == ("low_start", "robustness")


def test_both_priors_decide_if_the_scale_is_not_identified(chosen):
    choice = chosen(identified=False)
    assert [one.keys.get("flat_q") for one in choice.stocks] == [None, "linear"]
    assert list(deciding(choice)) == ["base", "recent", "base_other_prior", "recent_other_prior"]
    assert "do not identify" in choice.reasons[0]


def test_a_second_fit_that_does_not_converge_is_left_out_and_that_is_said(chosen):
    choice = chosen(identified=False, other_converges=False)
    assert len(choice.stocks) == 1 and "did not converge" in choice.reasons[1]


@pytest.mark.parametrize(("rho", "adjusted"), [(0.1, []), (0.4, ["base"]), (-0.3, ["recent"]), (43.0, [])])
def test_a_retrospective_pattern_is_allowed_for(chosen, rho, adjusted):
    assert [name for name, keys in deciding(chosen(rho=rho)).items() if "retrospective_adjustment" in keys] == adjusted


def test_the_standard_on_f_is_kept_when_a_draws_fmsy_is_above_the_cap():
    def fref(*rates):
        models = [model_of(parameters={"r": r}) for r in rates]
        history = xr.concat([model.history for model in models], "simulation", data_vars="all")
        return proxies([(history, models[0].assumptions)])[1]["Fref"]

    assert fref(0.4, 0.6, 0.8) == {"kind": "f_msy"}
    assert fref(0.4, 0.6, 2.0) == {"kind": "fixed", "value": 0.3, "of": "f"}


@pytest.mark.slow
def test_the_swordfish_is_run_under_both_priors_and_the_answer_says_why(shared, tmp_path):
    """The peels are left out, since they would cost eight more fits."""
    source = shared / "data/swordfish"
    file = write_experiment(source, tmp_path, replace(propose(source), peeled=False))
    evaluation = experiments.run(file, tmp_path / "results", simulations=100, workers=1, report=False)
    stocks = [
        evaluation.description.operating_models[name].stock for name in evaluation.description.weights("reference")
    ]
    assert stocks == ["stock", "stock", "other_prior", "other_prior"]
    other = pd.read_csv(tmp_path / "results/fits/other_prior/estimates.csv", index_col="quantity")["estimate"]
    assert other["MSY"] == pytest.approx(14_400, rel=0.1)
    assert "P(F < Fref)" in evaluation.description.metrics
    beside = [block for block in answer.section(evaluation, Language()).blocks if isinstance(block, Warnings)]
    assert "do not identify the size of the stock" in repr(beside)
