"""Changes and a model's own errors, against plain loops that share no code with the engine."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

from experiments.reading.entries import Departures
from mse.engine.batches import pack
from mse.engine.blocks import FixedF, at_constant_f, simulate_block
from mse.engine.changes import Episodes, Step, Trend, multipliers
from mse.engine.implementation import Implementation, ReportedCatch
from mse.engine.loop import project
from mse.engine.observation import Observation, observer
from mse.engine.plain import Plain
from mse.engine.scenario import Scenario
from mse.engine.streams import Streams
from mse.engine.year import whole_truth
from operating_models.dynamics.delay_difference import DelayDifferenceAssumptions
from procedures import Rule
from procedures.chain import chain
from tests.operating_models.dynamics import test_biomass
from tests.operating_models.dynamics.age_structured import made_up
from tests.operating_models.stocks.delay_difference import made_up as delay

STREAMS, FIRST, DRAW = Streams(1, range(3), 15), 2021, 1
REPLAY = {"kind": "replay", "years": (2001, 2020)}
REPLAYED = dict.fromkeys(("recruitment", "natural_mortality", "selectivity", "growth", "process_error"), REPLAY)
CHANGES = {
    "recruitment": {"of": "recruitment", "kind": "step", "from_year": 2021, "to_year": 2027, "times": 0.4},
    "M": {"of": "natural_mortality", "kind": "trend", "from_year": 2023, "to_year": 2030, "per_year": 0.04},
    "die-offs": {"of": "natural_mortality", "kind": "episodes", "probability": 0.3, "times": 2, "ages": [3, 6]},
    "weight": {"of": "weight", "kind": "trend", "per_year": -0.02, "ages": [2, 4]},
    "maturity": {"of": "maturity", "kind": "step", "from_year": 2025, "times": 1.5},
    "selectivity": {"of": "selectivity", "kind": "step", "from_year": 2024, "times": 3, "ages": [1, 3]},
    "q": {"of": "q", "index": "survey", "kind": "trend", "from_year": 2022, "per_year": 0.03},
}
ERRORS = {"hyperstability": 0.6, "overrun": 1.2, "reported": 0.7}
ALONE = [*({"changes": [one]} for one in CHANGES.values()), *({key: value} for key, value in ERRORS.items())]


class Reads(Rule):
    """Both the index and the reported catch reach the TAC."""

    rate: float = 0.4

    def tac(self, data):
        return self.rate * data.index["survey"][-1] + 0.3 * data.catch[-1]


def scenario(model, changes=(), hyperstability=1.0, overrun=1.0, reported=1.0):
    history, settings = model.history, Observation(error={"kind": "none"}, hyperstability=hyperstability)
    observers = tuple(observer(str(name), settings, history, {}) for name in history["index"].values)
    errors = {"changes": Departures(changes=changes).changes, "reported_catch": ReportedCatch(bias=reported)}
    return Scenario("", model, observers, Implementation(bias=overrun), **errors)


def simulated(one, procedure):
    return {name: values[0] for name, values in simulate_block(one, list(pack({"": procedure})), STREAMS).items()}


def times(changes, of, year, age=None):
    """Straight from the manual."""
    found = 1.0
    for change in changes:
        start, end = change.get("from_year", FIRST), change.get("to_year", 9999)
        youngest, oldest = change.get("ages", (0, 99))
        if change["of"] != of or year < start or (age and not youngest <= age <= oldest):
            continue
        if change["kind"] == "trend":
            found *= (1 + change["per_year"]) ** (min(year, end) - start + 1)
        elif change["kind"] == "step":
            found *= change["times"] if year <= end else 1
        elif STREAMS.uniform(f"episodes/{of}/1")[DRAW, year - FIRST] < change["probability"]:
            found *= change["times"]
    return found


def plain_loop(changes=(), hyperstability=1.0, overrun=1.0, reported=1.0, depensation_ssb=0.0):
    past, known = made_up.history(), made_up.arrays()
    numbers, f, ssb = known["numbers"][DRAW, -1], known["fishing_mortality"][DRAW], past["ssb"].values[DRAW]
    z, spawners, q = known["natural_mortality"][-1] + f[-1], ssb[-1], past["q"].values[DRAW, 0]
    seen, landed = made_up.observed_index()[2020], past["catch"].values[DRAW, -1]
    last_index, rows = past["predicted_index"].sel(index="survey").values[DRAW, -1], []
    for at, year in enumerate(range(FIRST, FIRST + STREAMS.years), 10):
        m_times, weight_times, maturity_times, selectivity_times = (
            np.array([times(changes, of, year, age) for age in made_up.AGES])
            for of in ("natural_mortality", "weight", "maturity", "selectivity")
        )
        recruits = known["numbers"][DRAW, at, 0] * min(1, spawners / ssb.min()) * times(changes, "recruitment", year)
        recruits *= spawners / max(spawners, depensation_ssb)
        alive = numbers * np.exp(-z)
        numbers = np.array([recruits, *alive[:-2], alive[-2:].sum()]) * np.exp(known["process_error"][DRAW, at])
        v, m = f[at] * selectivity_times, known["natural_mortality"][at] * m_times
        v, weight, tac = v / v.max(), known["stock_weight"][at] * weight_times, 0.4 * seen + 0.3 * landed

        def catch(f, biomass=numbers * known["catch_weight"][at] * weight_times, v=v, m=m):
            return (biomass * f * v / (m + f * v) * (1 - np.exp(-m - f * v))).sum()

        wanted = overrun * tac
        apical = 3.0 if catch(3.0) < wanted else brentq(lambda f, w=wanted: catch(f) - w, 0, 3, xtol=1e-14)
        z = m + apical * v
        spawners = (numbers * np.exp(-0.3 * z) * weight * np.minimum(known["maturity"] * maturity_times, 1)).sum()
        index = q * (numbers * np.exp(-0.6 * z) * weight) @ made_up.SURVEY_SELECTIVITY
        seen = last_index * (index / last_index) ** hyperstability * times(changes, "q", year)
        landed = reported * catch(apical)
        rows.append((tac, catch(apical), apical, spawners, numbers @ weight, recruits, seen))
    return dict(
        zip(("tac", "catch", "f", "ssb", "biomass", "recruitment", "index_survey"), np.array(rows).T, strict=True)
    )


@pytest.fixture(scope="module")
def model():
    return made_up.model(**REPLAYED)


@pytest.mark.parametrize("keys", [*ALONE, {"changes": [*CHANGES.values()], **ERRORS}], ids=[*CHANGES, *ERRORS, "all"])
def test_an_age_structured_loop_is_that_of_plain_numpy(model, keys):
    found, expected = simulated(scenario(model, **keys), chain(Reads())), plain_loop(**keys)
    for name, values in expected.items():
        assert_allclose(found[name][DRAW], values, rtol=1e-8, err_msg=name)
    assert not np.allclose(expected["ssb"], plain_loop()["ssb"], rtol=1e-3)


def test_a_rule_in_plain_python_sees_the_same_errors(model):
    found = simulated(scenario(model, **ERRORS), Plain(chain(Reads())))
    assert_allclose(found["tac"][DRAW], plain_loop(**ERRORS)["tac"], rtol=1e-8)


def test_depensation_is_that_of_plain_numpy(model):
    unfished = model.equilibrium(range(3), np.zeros((3, 1))).ssb[DRAW, 0]
    found = simulated(scenario(made_up.model(**REPLAYED, depensation=0.8)), chain(Reads()))
    assert_allclose(found["ssb"][DRAW], plain_loop(depensation_ssb=0.8 * unfished)["ssb"], rtol=1e-8)
    assert found["ssb"][DRAW, -1] < 0.9 * plain_loop()["ssb"][-1]


@pytest.mark.parametrize(("f", "lasts"), [(0.05, True), (1.0, False)])
def test_with_depensation_a_long_run_ends_at_the_equilibrium(f, lasts):
    built = made_up.model(recruitment=made_up.STEADY, depensation=0.3)
    settled = built.equilibrium(range(3), np.full((3, 1), f)).ssb[:, 0]
    assert_allclose(made_up.projected(built, f=f).ssb[:, -1], settled, rtol=1e-6, atol=1e-6)
    assert settled.any() == lasts
    assert made_up.model(recruitment=made_up.STEADY).equilibrium(range(3), np.full((3, 1), f)).ssb.all()


def test_a_multiplier_of_one_changes_nothing_and_compiles_nothing(model, compilations):
    unchanged = simulated(scenario(model), chain(Reads()))
    ones = [one | ({"per_year": 0} if "per_year" in one else {"times": 1}) for one in CHANGES.values()]
    with compilations() as compiled:
        found = simulated(scenario(model, ones), chain(Reads()))
        simulated(scenario(model, [*CHANGES.values()], **ERRORS), chain(Reads()))
    assert compiled == []
    for name, values in unchanged.items():
        assert_array_equal(found[name], values)


def test_a_change_acts_on_the_m_that_the_stock_has_brought_about():
    built = made_up.model(natural_mortality={"kind": "survey_numbers"})
    change = {"of": "natural_mortality", "kind": "step", "times": 4}
    batch = (FixedF(np.array([0.1])),)
    plain, changed = (
        jax.device_get(project(scenario(built, some).lay_out(STREAMS), batch, whole_truth)) for some in ([], [change])
    )
    assert_allclose(changed.natural_mortality[:, :, 0], 4 * plain.natural_mortality[:, :, 0])


def test_recruits_that_are_known_change_too():
    built = made_up.model(made_up.history(next_numbers=np.full(6, 50.0)))
    found = simulated(scenario(built, [{"of": "recruitment", "kind": "step", "times": 0.1}]), FixedF(0.0))
    assert_allclose(found["recruitment"][:, 0], 5)


@pytest.mark.parametrize("depensation", [0.0, 0.6])
def test_a_biomass_loop_is_that_of_plain_numpy(depensation):
    changes = [
        {"of": "productivity", "kind": "episodes", "probability": 0.4, "times": 0.2},
        {"of": "carrying_capacity", "kind": "trend", "from_year": 2024, "per_year": -0.05},
    ]
    found = simulated(scenario(test_biomass.model_of(depensation=depensation), changes), FixedF(0.1))
    biomass = [400.0]
    for year in range(FIRST, FIRST + STREAMS.years - 1):
        r, k, b = (
            0.5 * times(changes, "productivity", year),
            1000 * times(changes, "carrying_capacity", year),
            biomass[-1],
        )
        biomass.append(b + r * b * (1 - b / k) * b / max(b, depensation * k) - 0.1 * b)
    assert_allclose(found["ssb"][DRAW], biomass, rtol=1e-8)


@pytest.fixture(scope="module")
def delay_history(tmp_path_factory):
    return delay.true_history(tmp_path_factory.mktemp("history"), delay.simulate())


@pytest.mark.parametrize("depensation", [0.0, 0.9])
def test_a_delay_difference_loop_is_that_of_plain_numpy(delay_history, depensation):
    keys = {"recruitment": {"kind": "lognormal", "sd": 0}, "depensation": depensation}
    built, known = DelayDifferenceAssumptions(**keys).build(delay_history, 3.0), delay_history.squeeze("simulation")
    first = int(known["year"][-1]) + 1
    changes = [
        {"of": "recruitment", "kind": "step", "from_year": first, "to_year": first + 5, "times": 0.3},
        {"of": "natural_mortality", "kind": "trend", "from_year": first + 2, "per_year": 0.05},
    ]
    found = simulated(scenario(built, changes), FixedF(0.1))
    m, alpha, rho, young, r0, h = (
        float(known[name]) for name in ("natural_mortality", "alpha", "rho", "recruit_weight", "R0", "steepness")
    )
    lost = 0.7 * float(known["next_recruitment"])
    series, numbers = (
        [*known["ssb"].values, float(known["next_biomass"]) - young * lost],
        float(known["next_numbers"]) - lost,
    )
    for year in range(first, first + STREAMS.years - 1):
        survival, parents = (
            np.exp(-0.1 - m * times(changes, "natural_mortality", year)),
            series[-int(known["recruitment_lag"])],
        )
        recruits = 4 * h * r0 * parents / (delay.B0 * (1 - h) + parents * (5 * h - 1))
        recruits *= times(changes, "recruitment", year + 1) * parents / max(parents, depensation * delay.B0)
        series.append(survival * (alpha * numbers + rho * series[-1]) + young * recruits)
        numbers = survival * numbers + recruits
    assert_allclose(found["ssb"][DRAW], series[-STREAMS.years :], rtol=1e-8)


def test_reference_points_never_see_a_change(model):
    before = at_constant_f(model, np.array([0.2]), STREAMS).ssb
    simulated(scenario(model, [*CHANGES.values()]), FixedF(0.2))
    assert_array_equal(at_constant_f(model, np.array([0.2]), STREAMS).ssb, before)


def test_episodes_come_at_their_rate_and_those_of_two_changes_are_independent():
    streams = Streams(1, range(2000), 10)
    changes = [
        Episodes(of=of, probability=0.2, times=times)
        for of, times in (("recruitment", 2), ("recruitment", 3), ("weight", 5))
    ]
    found = multipliers(changes, FIRST, None, streams)
    product, error = found["recruitment"] * found["weight"], 4 * np.sqrt(0.25 / 20_000)
    for value, chance in {1: 0.8**3, 2: 0.2 * 0.8**2, 6: 0.2**2 * 0.8, 10: 0.2**2 * 0.8, 30: 0.2**3}.items():
        assert np.mean(product == value) == pytest.approx(chance, abs=error)


@given(st.integers(0, 14), st.integers(0, 20), st.floats(-0.5, 0.5))
def test_a_trend_is_the_product_of_yearly_steps(start, length, rate):
    years = range(FIRST + start, FIRST + start + length + 1)
    trend = Trend(of="weight", from_year=years[0], to_year=years[-1], per_year=rate)
    steps = [Step(of="weight", from_year=year, times=1 + rate) for year in years]
    assert_allclose(*(multipliers(some, FIRST, None, STREAMS)["weight"] for some in ([trend], steps)))
