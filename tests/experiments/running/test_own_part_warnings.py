"""Users' parts that run, but are probably not what was meant."""

import numpy as np
import pytest

import experiments
import mse
import operating_models as om
from experiments.running.model_warnings import model_warnings
from mse.language import LANGUAGES, Language
from procedures import Rule
from tests.experiments.test_own_parts import derived, experiment, point, study, with_model


def said(**tables):
    """The warnings that name the class, or its reference point, by their keys."""
    found = [one for one in model_warnings(study(**tables)) if {"part", "value"} & one.values.keys()]
    assert all(Language(code).say(one) for one in found for code in LANGUAGES)
    return {one.key.removeprefix("models."): one for one in found}


def own(base, **methods):
    return derived(base, **{name: lambda self, given, f=f: f(given) for name, f in methods.items()})()


def recruitment(scale=1, **methods):
    members = {name: lambda self, given, f=f: f(given) for name, f in methods.items()}
    members["fit"] = lambda self, context: {"level": scale * np.median(context.history["recruitment"])}
    return with_model(recruitment=derived(om.Recruitment, recruits=lambda self, ssb, level: level, **members)())


def mortality(**methods):
    return with_model(natural_mortality=own(om.NaturalMortality, **methods))


def growth(times):
    return with_model(growth=own(om.Growth, at_age=lambda c: {"stock_weight": times * c.history["stock_weight"][-1]}))


def observation(multipliers):
    return {"observation": {"survey": {"error": own(mse.ObservationError, multipliers=multipliers)}}}


def implementation(low, high):
    return {"implementation": own(mse.ImplementationError, multipliers=lambda c: c.random.uniform(low, high))}


def limit(level):
    return {"reference_points": {"LRP": point(level, level_of="ssb")}}


def die_offs(context):
    return np.where(context.random.uniform(columns=1) < 0.1, 0.6, 0.2)


CASES = {
    "recruitment_multipliers": (
        recruitment(multipliers=lambda c: c.random.choice(c.history["recruitment"])),
        recruitment(multipliers=lambda c: np.exp(c.random.normal(-0.5, 1))),
    ),
    "implementation_multipliers": (implementation(0, 0.2), implementation(1, 1.2)),
    "observation_multipliers": (observation(lambda c: 0.2), observation(lambda c: np.exp(c.random.normal(0, 1)))),
    "far_from_history": (growth(1000), growth(0.8)),
    "far_from_history M": (mortality(at_age=lambda c: 0.2 / 12), mortality(at_age=lambda c: 0.4)),
    "far_curve": (recruitment(0.001), recruitment(0.5)),
    "far_curve above": (recruitment(1000), recruitment(2)),
    "untypical": (
        mortality(at_age=lambda c: 0.2, typical=lambda c: 0.4),
        mortality(at_age=die_offs, typical=lambda c: 0.24),
    ),
    "untypical_mean": (
        recruitment(multipliers=lambda c: c.random.uniform(0.8, 1.2), typical=lambda c: 0.85),
        recruitment(multipliers=lambda c: c.random.uniform(0.8, 1.2), typical=lambda c: 1),
    ),
    "far_point": (
        limit(lambda c: c.history["ssb"].min() / 20),
        limit(lambda c: 0.1 * c.equilibrium(0).ssb),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_slip_gets_a_caveat_and_a_plausible_scenario_none(case):
    slip, plausible = CASES[case]
    assert {key: one.seriousness for key, one in said(**slip).items()} == {case.split()[0]: "caveat"}
    assert not said(**plausible)


def test_a_mean_multiplier_that_cannot_be_estimated_well_is_questioned():
    wild = recruitment(multipliers=lambda c: np.exp(4 * c.random.autoregressive(0.95)))
    assert "uncertain_mean" in said(**wild)


def test_check_states_the_mean(caplog):
    experiments.check(experiment(**observation(lambda context: 0.2)))
    assert "a mean of 0.2 and" in caplog.text


def test_a_rule_with_a_misspelt_method_is_only_warned_of_unless_it_calls_it():
    forgotten = derived(Rule, tac=lambda self, data: 1.0, advice=lambda self, state, data: 2.0)
    assert said(procedures={"mine": forgotten()})["misspelt_method"].values["meant"] == "advise"
    calling = derived(Rule, tac=lambda self, data: self.advice(), advice=lambda self: 2.0)
    assert not said(procedures={"mine": calling()})
