"""On data from a known model, the 90 % bands hold 85 to 95 % of the real values."""

import pytest

from experiments import Experiment, hindcast
from tests.experiments.hindcasting.known_model import INDEX_SD, INDICES, RECRUITMENT_SD, RECRUITS, KnownStock


def hindcast_of(stocks, assumptions, **sections):
    """Each stock is a set of its own."""
    named = {f"stock{at}": stock for at, stock in enumerate(stocks)}
    models = {name: {"stock": name, "set": name, **assumptions} for name in named}
    return hindcast(Experiment(stocks=named, operating_models=models, **sections), simulations=200)


def inside(made):
    return made.table.query("operating_model == ''")["rank"].between(0.05, 0.95).mean()


def missed(made):
    return sum(bool(made.misses(name)) for name in made.description.sets)


def of_true_histories(count, recruits=RECRUITS):
    recruitment = {"kind": "lognormal", "r0": recruits, "breakpoint": 1, "sd": RECRUITMENT_SD, "correlation": 0}
    return hindcast_of(
        (KnownStock(seed, years=10).as_tables() for seed in range(count)),
        {"recruitment": recruitment | {"bias_correction": False}},
        observation={name: {"error": {"kind": "lognormal", "sd": INDEX_SD}} for name in INDICES},
    )


@pytest.mark.slow
def test_the_true_model_covers_and_seldom_misses():
    """Each of the three reasons for a miss arises by chance in at most 5 % of stocks."""
    made = of_true_histories(150)
    assert 0.85 <= inside(made) <= 0.95
    assert missed(made) <= 0.15 * 150


@pytest.mark.slow
def test_a_refitted_state_space_model_covers():
    made = hindcast_of(
        (KnownStock(seed, survival_sd=0.15).as_data() for seed in range(50)),
        {"recruitment": {"curve": "none", "kind": "resample"}, "process_error": {"kind": "decay", "innovations": True}},
    )
    assert 0.85 <= inside(made) <= 0.95
