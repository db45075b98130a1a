"""Samples of lengths in the loop."""

from typing import ClassVar

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import experiments
from mse.errors import InputError
from procedures import Rule
from tests import example
from tests.life_history import KEYS, experiment


class Echo(Rule):
    """Its TAC is a hundredth of a statistic of the latest lengths."""

    which: int = 0
    further_data: ClassVar = ("lengths", "mean_length")

    def tac(self, data):
        counts, classes = data.further["lengths"].values[-1], np.array(data.further["lengths"].classes)
        short = counts @ (classes < 50) / counts.sum()
        return [counts @ classes / counts.sum(), data.further["mean_length"].values[-1, 0], short][self.which] / 100


def echoed(which, size, model=None, simulations=2, **keys):
    tables = {"reported_catch": {"lengths": {"sample_size": size}}, "simulations": simulations, "years": 3}
    run = experiments.run(experiment(KEYS, {"kind": Echo, "which": which} | keys, model, **tables), report=False)
    return 100 * run.results["tac"].values[0, 0]


def test_a_mean_length_has_the_centre_and_spread_of_a_compositions():
    whole, mean = (echoed(which, 50, simulations=1000) for which in (0, 1))
    assert_allclose(whole.mean(axis=0), mean.mean(axis=0), atol=4 * mean.std() * np.sqrt(2 / 1000))
    assert_allclose(whole.std(axis=0), mean.std(axis=0), rtol=4 / np.sqrt(1000))
    assert (np.diff(mean.mean(axis=0))[1:] > 0).all()  # with next to no fishing, the fish grow larger


def test_a_size_limit_takes_the_short_fish_out_of_the_samples():
    limited = {"model": {"fleets": True}, "size_limit": {"fishery": 50}}
    short = echoed(2, 1e8, min_tac=1e-9, **limited)[0]
    assert short[0] == approx(echoed(2, 1e8)[0, 0]) and short[0] > 0.3 and short[1] < 1e-6
    assert_allclose(echoed(0, 1e8, **limited), echoed(1, 1e8, **limited), rtol=1e-3)
    with pytest.raises(InputError, match="Set fleets = true"):
        echoed(0, 100, size_limit={"fishery": 50})


def test_any_model_with_ages_serves_once_it_knows_its_growth(tmp_path):
    rules = {"procedures": {"target": {"kind": "length_target"}}, "simulations": 4}
    with pytest.raises(InputError, match=r"procedures.target.*growth is not known"):
        experiments.check(example.write(tmp_path, **rules))
    ages = example.study(tmp_path).scenarios["base"].model.history["age"].values
    model = {"stock": "example", "length_at_age": (60 * (1 - np.exp(-0.3 * (ages + 1)))).tolist()}
    run = experiments.run(example.write(tmp_path, operating_models={"m": model}, sets={}, **rules), report=False)
    assert not run.results["fallback"].any() and run.results["tac"].std() > 0
