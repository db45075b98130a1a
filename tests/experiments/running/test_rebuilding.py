import numpy as np
import pytest

from experiments import Experiment, run
from mse import InputError, Metric
from operating_models.dynamics.delay_difference import DelayDifferenceAssumptions
from tests import example
from tests.operating_models.dynamics.age_structured import made_up
from tests.operating_models.stocks.delay_difference import made_up as delay


class Years(Metric):
    def per_simulation(self, outcome):
        return np.full(len(outcome["ssb"]), outcome["ssb"].shape[-1])


def depleted(times=3.5, years=("2 Tmin", "end"), **keys):
    sections = {
        "simulations": 200,
        "reference_points": {"LRP": {"kind": "b_loss", "times": times}},
        "procedures": {"none": {"kind": "constant_catch", "tac": 0}},
        "metrics": {
            "rebuilt": {"kind": "probability", "when": "ssb > LRP", "years": years},
            "time": {"kind": "time_to", "when": "ssb > LRP", "probability": 0.75},
            "own": {"kind": Years, "years": [1, "1.5 generations"]},
        },
    }
    return Experiment(**example.tables() | sections | keys)


def test_the_generation_time_is_the_mean_age_of_spawners_with_the_plus_group_unfolded():
    built = made_up.model(natural_mortality={"kind": "fixed", "value": 0.15})
    biology, ages = built.biology(range(1)), np.arange(1, 400)
    spawned = np.exp(-0.15 * ages) * (biology.stock_weight * biology.maturity)[0, ages.clip(max=6) - 1]
    assert built.generation_time(range(1)) == pytest.approx(np.average(ages, weights=spawned))


def test_the_generation_time_of_a_delay_difference_stock(tmp_path):
    history = delay.true_history(tmp_path, delay.simulate())
    m, alpha, rho, first = (float(history[name]) for name in ("natural_mortality", "alpha", "rho", "recruit_weight"))
    years, oldest = np.arange(500), alpha / (1 - rho)
    mean = np.average(years, weights=np.exp(-m * years) * (oldest + (first - oldest) * rho**years))
    found = DelayDifferenceAssumptions().build(history, 3.0).generation_time(range(1))
    assert found == pytest.approx(int(history["recruitment_lag"]) + mean)


def test_t_min_is_the_time_to_the_target_with_no_catch_and_sets_the_metrics_years():
    found = run(depleted())
    scales, values = found.description.time_scales["reference"], found.performance.set_index(["set", "metric"])["value"]
    assert 1 < scales.t_min == values["reference", "time"]
    assert found.description.metrics["rebuilt"].years == (2 * scales.t_min, 25)
    assert values["robustness", "own"] == round(1.5 * scales.generation_time)
    assert f"in projection year {scales.t_min}. This is Tmin" in " ".join(repr(found).split())
    assert run(depleted(), simulations=10, seed=5).description.time_scales == found.description.time_scales


def test_t_min_is_given_unasked_only_for_a_stock_below_its_limit():
    assert run(depleted(years=(1, 5))).description.time_scales["reference"].t_min
    assert not run(depleted(times=1, years=(1, 5))).description.time_scales["reference"].rebuilding


@pytest.mark.parametrize(
    ("keys", "caveat"), [({"times": 50}, "never"), ({"years": ("9 generations", "end")}, "clipped")]
)
def test_years_beyond_the_projection_are_cut_and_said_beside_the_verdict(keys, caveat):
    found = run(depleted(**keys))
    assert found.description.metrics["rebuilt"].years == (25, 25)
    assert [one.seriousness for one in found.warnings if one.key == f"rebuilding.{caveat}"] == ["caveat"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"years": (1, "2 lifetimes")}, '"2 lifetimes" is not a year'),
        ({"years": (1, "0 Tmin")}, "is not a year"),
        ({"years": ("9 generations", "5 generations")}, "runs backwards"),
        ({"metrics": {"time": {"kind": "time_to", "when": "ssb > LRP", "at_most": 2030}}}, "counts projection years"),
        ({"years": ("Tmin", 30)}, "outside the projection"),
        ({"years": ("2 Tmin", 2)}, "these come to"),
        ({"rebuilding": {"target": "Bmsy"}}, 'no reference point "Bmsy" to rebuild to'),
    ],
)
def test_years_that_cannot_be_worked_out_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        run(depleted(**keys))
