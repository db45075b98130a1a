"""The self-test: the model with F as a random walk, fitted to stocks that were simulated from it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from operating_models.inference.laplace.estimate import estimate
from operating_models.inference.laplace.restarts import restart
from operating_models.stocks.state_space.residuals import one_step_residuals
from operating_models.stocks.state_space.summary import estimates
from tests.operating_models.stocks.state_space.made_up import TRUE, assessment, simulate

pytestmark = pytest.mark.slow
YEARLY = ["ssb", "f", "recruitment"]


def fits(f="random_walk"):
    for seed in range(20):
        truth = simulate(years=30, ages=6, seed=seed)
        built = assessment(truth.data, fishing_mortality={"kind": f})
        found = estimate(built.model, built.parameters, restart(built.model, built.parameters, 0))
        assert found.converged
        yield truth, built, found


def errors_and_coverage(fits):
    """The mean of estimate / truth − 1, and how often the 95 % limits hold the truth."""
    rows = []
    for truth, built, found in fits:
        known = {"ssb": truth.ssb, "f": truth.f.max(axis=1), "recruitment": truth.numbers[:, 0]} | TRUE
        table = estimates(built, found)
        rows += [table[table["quantity"] == name].assign(true=true) for name, true in known.items()]
    table = pd.concat(rows).eval("error = estimate / true - 1").eval("covered = lower < true < upper")
    means = table.groupby("quantity")[["error", "covered"]].mean()
    print(means)
    return means["error"], means["covered"]


def test_the_truth_is_recovered_and_its_limits_cover_it():
    found = list(fits())
    error, covered = errors_and_coverage(found)
    assert (error[YEARLY].abs() < 0.05).all() and (error.abs() < 0.15).all()
    assert (covered[YEARLY] > 0.9).all()
    assert (covered >= stats.binom.ppf(0.001, len(found), 0.95) / len(found)).all()


def test_one_step_residuals_are_standard_normal():
    residuals = np.concatenate([one_step_residuals(built, one)[1, 1:] for _, built, one in fits("fixed_effects")])
    print(residuals.mean(), residuals.std())
    assert stats.kstest(residuals, "norm").pvalue > 0.01
