import numpy as np
import pytest

from mse.language import Language
from operating_models.inference.bayesian.convergence import convergence
from operating_models.inference.bayesian.draws import as_groups, as_simulations, estimates_table
from operating_models.inference.bayesian.sampler import Sampler, sample

TRACES = []


def normal(position, centre):
    TRACES.append(1)
    return -0.5 * (((position - centre) / np.array([1.0, 5.0])) ** 2).sum()


def run(centre=(0.0, 0.0), **keys):
    return sample(normal, np.array(centre), np.zeros((4, 2)), Sampler(**keys))


def groups(values, divergences=0):
    diverging = (np.arange(values[..., 0].size) < divergences).reshape(values.shape[:2])
    variables = {"x": (("year",), values), "q": (("index",), values[..., :1])}
    return as_groups(variables, {"year": [2001, 2002], "index": ["survey"]}, {"diverging": diverging})


def test_draws_match_a_known_posterior():
    table = estimates_table(groups(run((3.0, -10.0)).positions)["posterior"])
    assert list(table.quantity) == ["x", "x", "q_survey"]
    assert table.year.tolist()[:2] == [2001, 2002]
    assert table.iloc[0, 2:].tolist() == pytest.approx([3, 1.04, 4.96], abs=0.2)
    assert table.iloc[1, 2:].tolist() == pytest.approx([-10, -19.8, -0.2], abs=1)


def test_new_data_seed_or_target_change_the_draws_and_compile_nothing():
    first, traced = run(), len(TRACES)
    assert np.array_equal(run().positions, first.positions)
    for changed in (run((1.0, 1.0)), run(seed=2), run(target_acceptance=0.7)):
        assert not np.array_equal(changed.positions, first.positions)
    assert len(TRACES) == traced
    assert not np.array_equal(first.positions[0], first.positions[1])


NOISE = np.random.default_rng(1).normal(size=(4, 500, 2))


@pytest.mark.parametrize(
    ("values", "divergences", "converged", "keys"),
    [
        (NOISE, 0, True, []),
        (NOISE, 5, True, ["some_divergences"]),
        (NOISE, 50, False, ["many_divergences"]),
        (NOISE + np.arange(4)[:, None, None], 0, False, ["r_hat", "ess"]),
        (NOISE * 0, 0, False, ["r_hat", "ess"]),
    ],
)
def test_each_failure_is_named(values, divergences, converged, keys):
    diagnostics, warnings = convergence(**groups(values, divergences))
    assert (diagnostics["converged"], diagnostics["divergences"]) == (converged, divergences)
    assert [warning.key.removeprefix("bayesian.") for warning in warnings] == keys
    assert all(Language("fr").say(warning) != Language("en").say(warning) for warning in warnings)


def test_simulations_are_whole_draws_from_every_chain():
    shuffled = as_simulations(groups(NOISE + 100 * np.arange(4)[:, None, None])["posterior"])
    assert set(np.round(shuffled.x.values[:40, 0] / 100)) == {0, 1, 2, 3}
    assert np.array_equal(shuffled.x.values[:, 0], shuffled.q.values[:, 0])
    assert len(np.unique(shuffled.q)) == 2000
