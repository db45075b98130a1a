"""The self-test: the default model, fitted to stocks that were simulated from it."""

from dataclasses import replace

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


def fits(integrate_f):
    for seed in range(20):
        truth = simulate(years=30, ages=6, seed=seed)
        built = assessment(truth.data)
        entries = built.parameters.entries
        entries[:] = [replace(one, random=integrate_f) if one.name.startswith("f[") else one for one in entries]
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


def test_maximum_likelihood_recovers_the_truth_but_for_too_little_variation_in_survival():
    found = list(fits(integrate_f=False))
    error, _ = errors_and_coverage(found)
    assert (error[YEARLY].abs() < 0.05).all() and (error.drop("sigma[survival]").abs() < 0.15).all()
    assert -0.6 < error["sigma[survival]"] < -0.2
    residuals = np.concatenate([one_step_residuals(built, one)[1, 1:] for _, built, one in found])
    print(residuals.mean(), residuals.std())
    assert stats.kstest(residuals, "norm").pvalue > 0.01


def test_that_bias_comes_from_treating_each_years_f_as_known():
    error, covered = errors_and_coverage(fits(integrate_f=True))
    assert (error.abs() < 0.15).all() and (covered[YEARLY] > 0.9).all()
