"""Users' own rules and metrics, compiled or in plain Python, and advice that cannot be right."""

import numpy as np
import pytest

import experiments
from mse import InputError, SimulationError
from tests import example

CODE = '''
import random

import jax.numpy as jnp
import numpy as np

from mse import Advice, Metric
from procedures import Rule


class Compiled(Rule):
    rate: float = 0.3

    def tac(self, data):
        mean = data.recent_mean("survey", 2)
        return jnp.where(mean > 14, self.rate * mean, 1.0)


class Plain(Rule):
    rate: float = 0.3

    def tac(self, data):
        mean = np.nanmean(data.index["survey"][-2:])
        return self.rate * mean if mean > 14 else 1.0


class Counting(Rule):
    def init(self, data):
        return []

    def advise(self, seen, data):
        return Advice(len(seen) / 10), [*seen, data.year]


class Bad(Rule):
    how: str

    def tac(self, data):
        return jnp.where(data.year == 2030, float(self.how), 1.0)


class Raises(Rule):
    def tac(self, data):
        return {2025: 1.0, 2026: 2.0}[int(data.year)]


class Random(Rule):
    def tac(self, data):
        return random.random()


class Lowest(Metric):
    """The lowest SSB over the limit."""

    def per_simulation(self, outcome):
        return (outcome["ssb"] / outcome["LRP"]).min(axis=-1)


class Unreduced(Metric):
    def per_simulation(self, outcome):
        return outcome["ssb"]


class ByCalendarYear(Rule):
    def tac(self, data):
        return data.catch[2015]


class OnF(Rule):
    advises_f = True

    def tac(self, data):
        return 0.2


class Undeclared(Rule):
    def advise(self, state, data):
        return Advice(0.2, is_f=True), state


class Shadowing(Rule):
    tacs: list[float] = [1.0]


class Silent(Rule):
    def tac(self, data):
        pass


class Several(Rule):
    def tac(self, data):
        return data.catch[-3:]


class Bare(Rule):
    def advise(self, state, data):
        return 5.0, state
'''


@pytest.fixture
def run(tmp_path):
    (tmp_path / "mine.py").write_text(CODE)

    def with_rules(out=None, metrics=None, **rules):
        procedures = {name: {"kind": f"mine.py:{name}", **keys} for name, keys in rules.items()}
        changes = {"procedures": procedures or example.PROCEDURES} | ({"metrics": metrics} if metrics else {})
        return experiments.run(example.write(tmp_path, **changes), out, simulations=6, report=False)

    return with_rules


def test_a_plain_rule_gives_what_its_compiled_twin_does_and_the_run_says_that_it_is_slow(run):
    modifiers = {"interval": 2, "max_change": 0.3, "data_lag": 2}
    evaluation = run(Compiled=modifiers, Plain=modifiers)
    for name in ("tac", "ssb", "index_survey"):
        compiled, plain = evaluation.results[name].transpose("procedure", ...).values
        np.testing.assert_allclose(plain, compiled, rtol=1e-10)
    slow = [warning.values["procedure"] for warning in evaluation.warnings if warning.key == "warnings.plain_python"]
    assert slow == ["Plain"]


def test_each_simulation_of_a_plain_rule_has_its_own_memory(run):
    tac = run(Counting={}).results["tac"].values
    np.testing.assert_allclose(tac, np.broadcast_to(np.arange(25) / 10, tac.shape))


@pytest.mark.parametrize("how", ["nan", "inf", "-1"])
def test_impossible_advice_stops_the_run_and_says_where(run, tmp_path, how):
    with pytest.raises(SimulationError, match=f'"Bad", operating model "base", simulation 1, year 2030.* is {how}'):
        run(tmp_path / "out", Bad={"how": how, "min_tac": 0.5, "max_tac": 5})
    assert not (tmp_path / "out").exists()


def test_an_exception_in_a_rule_names_its_line(run):
    with pytest.raises(SimulationError, match=r"year 2027: the rule failed with KeyError: 2027 \(mine.py, line 44\)"):
        run(Raises={})


def test_a_rule_that_draws_its_own_random_numbers_is_refused(run):
    with pytest.raises(InputError, match=r"procedures\.Random: .*could not be repeated"):
        run(Random={})


def test_an_own_metric_is_weighted_and_is_reported_again_without_its_code(run, tmp_path):
    evaluation = run(tmp_path / "out", {"Lowest": {"kind": "mine.py:Lowest", "years": [3, 9], "sets": ["reference"]}})
    results = evaluation.results
    limit = results["reference_point_value"].sel(reference_point="LRP")
    by_model = (results["ssb"].isel(year=slice(2, 9)) / limit).min("year").mean("simulation").values
    np.testing.assert_allclose(evaluation.performance["value"], (2 * by_model[0] + by_model[1]) / 3)
    (tmp_path / "mine.py").unlink()
    again = experiments.open_results(tmp_path / "out").revised(weights={"base": 0})
    np.testing.assert_allclose(again.performance["value"], by_model[1])


def test_an_own_metric_of_the_wrong_shape_is_refused(run):
    with pytest.raises(InputError, match=r"metrics\.Wrong: .*one number for each of the 6 simulations"):
        run(metrics={"Wrong": {"kind": "mine.py:Unreduced"}})


def test_a_place_beyond_the_end_of_a_series_is_a_fault_though_jax_would_allow_it(run):
    with pytest.raises(InputError, match="IndexError: index 2015 is out of bounds"):
        run(ByCalendarYear={})


def test_a_rule_that_says_it_advises_an_f_does(run):
    np.testing.assert_allclose(run(OnF={}).results["f"], 0.2)


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ("Undeclared", "cannot limit"),
        ("Shadowing", '"tacs" already has a meaning'),
        ("Silent", "without returning a number"),
        ("Several", "one number, and has 3"),
        ("Bare", "must return Advice"),
    ],
)
def test_slips_in_a_rule_are_found_before_any_work(run, rule, said):
    with pytest.raises(InputError, match=said):
        run(**{rule: {"max_tac": 6}})
