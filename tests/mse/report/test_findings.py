"""The report's own numbers, against plain NumPy or a full evaluation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import MANY, METRICS, MODELS, made_up

from mse.metrics import Variability
from mse.report.findings import points, series
from mse.report.findings.convergence import least_settled, running_estimate
from mse.report.findings.scores import featured, scores_in
from mse.report.findings.settling import simulations_to_settle
from mse.report.findings.weights import drivers, reversible, reweighting, verdicts_under
from mse.results.verdicts import overall_verdicts

RATES = {f"{rate:.2f}": rate for rate in np.linspace(0.1, 0.3, 11)}


@given(st.integers(0, 99), st.integers(1, 3), st.integers(1, 3), st.integers(1, 40))
def test_a_weighted_pool_is_one_with_its_models_repeated(seed, first, second, count):
    one, other = np.random.default_rng(seed).normal(size=(2, count, 3))
    found = series.pooled_levels([one, other], [first / (first + second), second / (first + second)])
    pool = np.concatenate([one] * first + [other] * second)
    ranks = np.array(series.LEVELS)[:, None] + [-1e-9, 1e-9]
    assert found == pytest.approx(np.quantile(pool, ranks, axis=0, method="inverted_cdf").mean(axis=1))


def test_yearly_risk_averages_to_the_value_in_the_table(evaluation):
    yearly = series.yearly_probability(evaluation, "reference", "ssb > USR", ["light", "middling", "heavy"])
    table = evaluation.performance.query("set == 'reference' and metric == 'Above USR'")
    assert yearly.mean(axis=1) == pytest.approx(table["value"].to_numpy())


def test_bands_and_paths_are_of_the_set_and_procedure_asked_for(evaluation):
    ssb = evaluation.results["ssb"].sel(operating_model="hard", procedure="heavy").values
    bands = series.future_bands(evaluation, "robustness", "ssb", ["heavy", "light"])
    assert bands.levels[2, 0] == pytest.approx(np.median(ssb, axis=0))
    assert np.array(series.example_paths(evaluation, "robustness", "ssb", ["heavy"]))[:, 0] == pytest.approx(ssb[:3])


def test_the_median_change_of_one_model_is_the_value_in_the_table(evaluation):
    spread = series.change_levels(evaluation, "robustness", Variability(years=(1, 10)), ["light", "middling", "heavy"])
    table = evaluation.performance.query("set == 'robustness' and metric == 'Variability'")
    assert spread[2] == pytest.approx(table["value"].to_numpy())


@pytest.mark.parametrize(
    "metric",
    [
        METRICS["Above USR"],
        {"kind": "years_meeting", "when": "ssb > USR", "at_least": 0.6},
        {"kind": "growth"},
        {"kind": "median", "of": "catch", "at_least": 8, "at_most": 10},
        {"kind": "median", "of": "catch", "at_least": 8, "at_most": 10, "combine": "pooled"},
    ],
)
def test_verdicts_under_other_weights_are_those_of_a_full_evaluation(metric):
    evaluation, shares = made_up(rates=RATES, metrics={"only": metric}), (0, 0.15, 0.45, 0.8, 1)
    quick = verdicts_under(evaluation, "reference", np.array([[share, 1 - share] for share in shares]))
    full = [evaluation.revised({"base": share, "poor": 1 - share}).score("reference")["verdict"] for share in shares]
    assert quick.tolist() == [list(verdicts) for verdicts in full]
    assert len({tuple(row) for row in quick}) > 1


def test_the_named_weight_reverses_the_verdict_and_a_smaller_move_does_not():
    evaluation = made_up(rates=RATES)
    found = reweighting(evaluation, "reference")

    def verdict(procedure, model, weight):
        weights = dict.fromkeys(("base", "poor"), 1 - weight) | {model: weight}
        return overall_verdicts(evaluation.score("reference", weights)).set_index("procedure")["verdict"][procedure]

    assert found.reversals
    for procedure, (model, weight, new_weight) in found.reversals.items():
        assert verdict(procedure, model, new_weight) != found.given[procedure]
        nearer = new_weight + np.clip(weight - new_weight, -0.05, 0.05)
        assert verdict(procedure, model, nearer) == found.given[procedure]


def test_a_failure_on_a_set_of_one_model_is_beyond_any_weights():
    alone = made_up(rates=RATES, models={name: MODELS[name] for name in ("base", "poor")})
    with_a_harsh_set = made_up(rates=RATES, models=MODELS | {"hard": {"set": "robustness", "growth": 0.05}})
    assert reversible(alone, "")
    assert reversible(with_a_harsh_set, "") == []


def test_the_unproductive_model_drives_a_narrow_failure():
    (driver,) = drivers(made_up(rates={"only": 0.23}, metrics={"USR": METRICS["Above USR"]}), "reference")
    assert (driver.own.operating_model, driver.failing, driver.models) == ("poor", 1, 2)


def test_simulations_to_settle_follow_the_square_root_law(evaluation):
    score = next(score for score in scores_in(evaluation, ["robustness"]) if score.close_call)
    half_an_error_away = score._replace(value=0.51, standard_error=0.02)
    assert simulations_to_settle(evaluation, [half_an_error_away]) == 1000  # 60 × 16, rounded up
    assert simulations_to_settle(evaluation, [score._replace(value=0.5)]) == np.inf


def test_convergence_shows_a_close_call_first_and_ends_at_the_table(evaluation):
    score = least_settled(evaluation, 3)[0]
    counts, found = running_estimate(evaluation, score)
    assert score.close_call
    assert (counts[-1], found.value[-1], found.high[-1]) == pytest.approx((60, score.value, score.high))


def test_of_many_procedures_the_passing_ones_with_most_catch_are_drawn():
    evaluation = made_up(rates=MANY)
    passing = list(evaluation.verdicts.query("verdict == 'pass'")["procedure"])
    assert len(passing) > 6
    assert featured(evaluation, "reference") == passing[-6:]


def test_recruits_are_paired_with_the_spawners_of_the_year_before(evaluation):
    ssb, recruits = points.stock_and_recruits(evaluation, "base")
    medians = evaluation.results.sel(operating_model="base")[["history_ssb", "history_recruitment"]].median(
        "simulation"
    )
    assert (ssb[0], recruits[0]) == (medians["history_ssb"][0], medians["history_recruitment"][1])


def test_a_replacement_line_meets_the_curve_at_the_equilibrium(evaluation):
    equilibrium = evaluation.results["equilibrium_ssb"].sel(operating_model="base", grid_f=0.2).item()
    assert equilibrium / points.ssb_per_recruit(evaluation, "base", 0.2) == pytest.approx(80)  # the plateau


def test_a_point_is_dated_only_if_it_is_the_biomass_of_a_year():
    evaluation = made_up()
    evaluation.results["reference_point_value"][:, 0] = evaluation.results["history_ssb"].min("history_year")
    assert points.year_of(evaluation, "base", "LRP") == 2014  # where the sine of the history is lowest
    assert points.year_of(evaluation, "base", "USR") is None
