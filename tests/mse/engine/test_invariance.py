"""The same numbers, however the work is arranged."""

from dataclasses import replace

import jax
import numpy as np
import pytest
import xarray as xr

from experiments.running.run import evaluate
from mse.engine import compiler
from mse.engine.batches import pack
from mse.engine.blocks import simulate_block
from mse.engine.loop import closed_loop, project
from mse.engine.streams import Streams
from tests import example

SERIES = ["ssb", "catch", "tac", "f", "recruitment", "index_survey", "capped"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    observation = {"survey": {"error": {"kind": "lognormal", "sd": 0.3}, "missed_probability": 0.1}}
    return example.study(tmp_path_factory.mktemp("loop"), observation=observation, implementation={"sd": 0.1})


@pytest.fixture(scope="module")
def results(study):
    return evaluate(study).results


def assert_same(one, other):
    xr.testing.assert_allclose(one[SERIES], other[SERIES], rtol=1e-11, atol=0)


def test_the_block_size_changes_nothing(study, results):
    assert_same(evaluate(study, block=37).results, results)
    assert_same(evaluate(study, simulations=2000).first(100).results, results)


def test_the_order_and_number_of_procedures_change_nothing(study, results):
    procedures = study.experiment.procedures
    fewer = {name: procedures[name] for name in ("TAC_8", "precautionary_15")}
    assert_same(evaluate(study, fewer).results, results.sel(procedure=list(fewer)))
    family = {f"rule {at}": procedures["precautionary"].changed({"upper.tac": 3 + at / 10}) for at in range(70)}
    more = evaluate(study, family | dict(reversed(procedures.items()))).results
    assert_same(more.sel(procedure=list(procedures)), results)
    same_rule = more.sel(procedure="rule 35", drop=True), results.sel(procedure="precautionary", drop=True)
    assert_same(*same_rule)


def test_the_order_and_number_of_models_change_nothing(study, results):
    fewer = replace(study, scenarios={name: study.scenarios[name] for name in ("poor_recruitment", "base")}, _points={})
    assert_same(evaluate(fewer).results, results.sel(operating_model=list(fewer.scenarios)))


def test_the_first_hundred_of_a_thousand_are_the_run_of_a_hundred(study, results):
    longer = evaluate(study, simulations=1000).results
    xr.testing.assert_equal(longer.isel(simulation=slice(100)), results)
    assert len(np.unique(longer["ssb"].sel(operating_model="base", procedure="TAC_5")[:, -1])) == 1000


def test_a_shorter_projection_is_the_start_of_a_longer_one():
    short, long = Streams(1, range(50, 250), 5), Streams(1, range(300), 25)
    np.testing.assert_array_equal(short.normal("recruitment", 3), long.normal("recruitment", 3)[50:250, :5])


def test_the_seed_reaches_every_draw(study):
    first, second = (study.scenarios["base"].lay_out(Streams(seed, range(100), 25)).draws for seed in (1, 2))
    for part in (lambda draws: draws.model.recruitment, lambda draws: draws.implementation):
        assert (part(first) != part(second)).mean() > 0.9
    errors = first.indices["survey"].factor, second.indices["survey"].factor
    assert not (errors[0] == errors[1]).any()
    assert (np.isnan(errors[0]) != np.isnan(errors[1])).any()


def test_streams_are_standard_normal_and_independent():
    streams = Streams(3, range(2000), 25)
    one, other = streams.normal("one"), streams.normal("other")
    assert abs(one.mean()) < 0.015
    assert one.std() == pytest.approx(1, abs=0.015)
    for pair in ((one, other), (one[:, 1:], one[:, :-1]), (one[100:], one[:-100])):
        assert abs(np.corrcoef(pair[0].ravel(), pair[1].ravel())[0, 1]) < 0.015


@pytest.mark.parametrize("lag", [1, 3])
def test_an_observation_changes_no_advice_before_its_lag_has_passed(study, lag):
    entry = study.experiment.procedures["precautionary"].changed({"data_lag": lag})
    (batch,) = pack({"rule": entry.procedure()})
    layout = study.scenarios["base"].lay_out(Streams(1, range(100), 25))
    before = np.asarray(project(layout, batch.procedures)["tac"])[0]
    layout.draws.indices["survey"].factor[:, 10] = 5.0
    after = np.asarray(project(layout, batch.procedures)["tac"])[0]
    np.testing.assert_array_equal(after[:, : 10 + lag], before[:, : 10 + lag])
    assert (after[:, 10 + lag] > before[:, 10 + lag]).all()


def test_changing_only_numbers_compiles_nothing(study, results, tmp_path, compilations):
    procedures = example.PROCEDURES | {
        "precautionary": example.PRECAUTIONARY | {"upper": {"index": 20, "tac": 5}, "interval": 2, "max_tac": 9},
        "TAC_5": {"kind": "constant_catch", "tac": 1.5},
    }
    models = example.tables()["operating_models"]
    models["high_M"] |= {"weight": 5, "natural_mortality": {"kind": "fixed", "value": 0.4}}
    changed = example.study(tmp_path, procedures=procedures, operating_models=models, seed=9, max_f=2)
    with compilations() as compiled:
        other = evaluate(changed, simulations=250).results
    assert compiled == []
    assert float(other["tac"].sel(procedure="TAC_5").max()) == 1.5
    with compilations() as compiled:
        evaluate(study, block=3, simulations=3)
    assert compiled


def test_the_loop_is_differentiable_and_has_no_host_callback(study):
    layout = jax.device_put(study.scenarios["base"].lay_out(Streams(1, range(4), 10)))
    entry = study.experiment.procedures["TAC_5"]

    @jax.jit
    def last_ssb(batch):
        return closed_loop(layout, batch)["ssb"][..., -1].mean()

    def packed(tac):
        return next(pack({"rule": entry.changed({"tac": tac}).procedure()})).procedures

    slope = jax.grad(last_ssb, allow_int=True)(packed(5.0))[0].rule.amount[0]
    np.testing.assert_allclose(slope, (last_ssb(packed(5.001)) - last_ssb(packed(4.999))) / 0.002, rtol=1e-5)
    assert "callback" not in str(jax.make_jaxpr(last_ssb)(packed(5.0)))


def test_no_catch_is_the_unfished_stock(study, results):
    closed = pack({"closed": study.experiment.procedures["TAC_5"].changed({"tac": 0}).procedure()})
    found = simulate_block(study.scenarios["base"], list(closed), Streams(1, range(100), 25))
    np.testing.assert_allclose(found["ssb"][0], results["unfished_ssb"].sel(operating_model="base"), rtol=1e-12)


def test_compiler_options_that_jax_does_not_know_are_done_without(monkeypatch):
    monkeypatch.setattr(compiler, "_OPTIONS", {"xla_no_such_option": True})
    assert compiler.compiler_options.__wrapped__() == {}
