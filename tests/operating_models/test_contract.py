"""What the loop relies on, for every family of operating models."""

import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from experiments.experiment import load
from experiments.reading import kinds
from mse.contracts import Advice, Procedure
from mse.engine.loop import project
from mse.engine.scenario import Scenario
from mse.engine.streams import Streams
from mse.engine.year import whole_truth
from mse.history import QUANTITIES, index_names, take
from operating_models.dynamics.delay_difference import DelayDifferenceAssumptions
from tests.operating_models.dynamics.test_biomass import model_of
from tests.operating_models.stocks.delay_difference import made_up as delay_difference

STREAMS = Streams(1, range(6), 8)


def bundled(case, name):
    experiment = load(case)
    entry = experiment.operating_models[name]
    return entry.assumptions, experiment.stocks[entry.keys.stock].history()


def biomass(_):
    model = model_of(parameters={"process_sd": 0.1})
    return model.assumptions, model.history


EXAMPLES = {
    "ages": lambda _: bundled("example", "poor_recruitment"),
    "ages, with rates that respond": lambda _: bundled("haddock", "OM1"),
    "biomass": biomass,
    "delay-difference": lambda folder: (
        DelayDifferenceAssumptions(),
        delay_difference.true_history(folder, delay_difference.simulate()),
    ),
}


@pytest.fixture(scope="module", params=EXAMPLES)
def model(request, tmp_path_factory):
    assumptions, history = EXAMPLES[request.param](tmp_path_factory.mktemp("model"))
    return assumptions.build(history, 0.8)


class Scripted(Procedure):
    """Advises the given amount for each year, whatever it sees."""

    amounts: np.ndarray
    is_f: np.ndarray
    data_lag = 1

    def init(self, data):
        return 0

    def advise(self, at, data):
        return Advice(self.amounts[at], self.is_f), at + 1


def under(model, amounts, is_f=False, streams=STREAMS):
    script = Scripted(np.broadcast_to(np.asarray(amounts, float), (1, streams.years)), np.array([is_f]))
    truth = project(Scenario("", model).lay_out(streams), (script,), whole_truth)
    return jax.tree.map(lambda values: np.asarray(values)[0], truth)


def test_every_family_has_an_example(tmp_path):
    families = {kinds.class_of(kind, kinds.STOCKS).assumptions for kind in kinds.STOCKS}
    assert {type(example(tmp_path)[0]) for example in EXAMPLES.values()} == families


def test_the_history_has_what_every_history_has(model):
    for name in QUANTITIES:
        assert take(model.history, name, range(3), "year").shape == (3, model.history.sizes["year"])
    assert (take(model.history, "ssb", range(3), "year") > 0).all()
    assert len(under(model, 0.0).indices) == len(index_names(model.history))


def test_a_simulations_inputs_depend_on_its_number_and_the_seed_alone(model):
    whole, part = (model.lay_out(Streams(1, simulations, 8)) for simulations in (range(120), range(95, 110)))
    jax.tree.map(lambda one, other: assert_array_equal(one[95:110], other), whole, part)
    jax.tree.map(assert_array_equal, pickle.loads(pickle.dumps(model)).lay_out(Streams(1, range(120), 8)), whole)
    assert (under(model, 0.0).ssb[:, -1] != under(model, 0.0, streams=Streams(2, range(6), 8)).ssb[:, -1]).any()


def test_no_catch_is_no_fishing(model):
    closed = under(model, 0.0)
    assert not (closed.catch.any() or closed.f.any() or closed.capped.any())
    assert_array_equal(closed.ssb, under(model, 0.0, is_f=True).ssb)


def test_the_catch_of_an_f_given_as_a_tac_is_that_f(model):
    by_f = under(model, 0.25, is_f=True)
    by_tac = under(model, by_f.catch[0])
    assert_allclose(by_tac.f[0], 0.25, rtol=1e-9)
    assert_allclose(by_tac.ssb[0], by_f.ssb[0], rtol=1e-9)
    assert_array_equal(by_tac.catch[0], by_f.catch[0])


def test_a_tac_that_cannot_be_taken_is_capped_and_says_so(model):
    greedy = under(model, 1e12)
    assert greedy.capped.all()
    assert_allclose(greedy.f, 0.8)
    assert_allclose(greedy.catch, under(model, 0.8, is_f=True).catch)
    assert (greedy.ssb[:, -1] < under(model, 0.0).ssb[:, -1]).all()
    assert (greedy.ssb > 0).all()


def test_advice_changes_nothing_in_earlier_years(model):
    steady, changed = under(model, 0.1, is_f=True), under(model, [0.1] * 4 + [0.5] * 4, is_f=True)
    jax.tree.map(lambda one, other: assert_array_equal(one[:, :4], other[:, :4]), steady, changed)
    assert (changed.biomass[:, 5] < steady.biomass[:, 5]).all()
