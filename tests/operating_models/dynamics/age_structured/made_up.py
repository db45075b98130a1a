"""A synthetic stock, made with plain loops that share no code with the model, and ways to project and to save it."""

import jax
import numpy as np
import pandas as pd

from mse.contracts import Advice
from mse.engine.streams import Streams
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions
from operating_models.dynamics.age_structured.history import AT_AGE, Index, age_history

YEARS, AGES, DRAWS, HORIZON = np.arange(1991, 2021), np.arange(1, 7), 3, 200
SPAWNING_TIME, SURVEY_TIME, SURVEY_SELECTIVITY = 0.3, 0.6, np.array([0.4, 0.8, 1, 1, 1, 1])
STEADY = {"kind": "lognormal", "curve": "beverton_holt", "r0": 100, "steepness": 0.7, "sd": 0}


def arrays():
    """M follows log M = log 0.2 + 0.002 · last year's survey numbers, and survival has deviations."""
    random, shape = np.random.default_rng(7), (DRAWS, len(YEARS), len(AGES))
    survey_numbers = random.uniform(100, 400, len(YEARS))
    m = np.broadcast_to(0.2 * np.exp(0.002 * np.append(200, survey_numbers[:-1]))[:, None], shape)
    numbers, error = np.empty(shape), random.normal(0, 0.1, shape)
    numbers[:, 0], error[:, 0], error[..., 0] = 100 * np.exp(-0.5 * (AGES - 1)), 0, 0
    numbers[..., 0] = 100 * random.lognormal(0, 0.5, shape[:2])
    a50, k = 5 - 0.5 * np.log(numbers[..., 0]), 0.1 + 0.1 * np.log(numbers[..., 0])
    f = random.uniform(0.1, 0.4, (*shape[:2], 1)) * logistic(a50[..., None], k[..., None])
    for year in range(1, len(YEARS)):
        alive = numbers[:, year - 1] * np.exp(-m[:, year - 1] - f[:, year - 1])
        numbers[:, year, 1:] = alive[:, :-1]
        numbers[:, year, -1] += alive[:, -1]
        numbers[:, year] *= np.exp(error[:, year])
    weight = 1e-5 * lengths() ** 3 * random.lognormal(0, 0.05, shape[1:])
    return {
        "numbers": numbers,
        "fishing_mortality": f,
        "natural_mortality": m[0],
        "stock_weight": weight,
        "catch_weight": weight * np.linspace(1.5, 1.1, len(AGES)),
        "maturity": np.array([0, 0.3, 0.8, 1, 1, 1]),
        "process_error": error,
        "selectivity_a50": a50,
        "selectivity_k": k,
        "observed_survey_numbers": dict(zip(YEARS.tolist(), survey_numbers, strict=True)),
    }


def logistic(a50, k):
    return (1 + np.exp(-(AGES[-1] - a50) / k)) / (1 + np.exp(-(AGES - a50) / k))


def lengths(asymptote=50.0, k=0.4, ages=AGES):
    return np.tile(asymptote * (1 - np.exp(-k * ages)), (len(YEARS), 1))


def observed_index():
    return dict(zip(YEARS.tolist(), np.random.default_rng(8).lognormal(3, 0.3, len(YEARS)), strict=True))


def history(ages=AGES, **changes):
    """A change to None leaves the variable out."""
    variables = {name: values for name, values in (arrays() | changes).items() if values is not None}
    survey = Index("survey", observed_index(), SURVEY_SELECTIVITY, SURVEY_TIME, variables["stock_weight"])
    return age_history(YEARS, ages, [survey], **{"spawning_time": SPAWNING_TIME} | variables)


def model(past=None, **assumptions):
    return AgeAssumptions(**assumptions).build(history() if past is None else past, 3.0)


def laid_out(built, simulations=DRAWS, years=12):
    return built.lay_out(Streams(1, range(simulations), years))[1]


def one_simulation(dynamics, draws, amount, is_f):
    return jax.lax.scan(lambda state, year: dynamics.step(state, Advice(amount, is_f), year), dynamics.init(), draws)[1]


compiled = jax.jit(jax.vmap(one_simulation, (0, 0, None, None)))


def projected(built, *, f=None, tac=None):
    """The truth, shaped (simulation, year)."""
    dynamics, draws = built.lay_out(Streams(1, range(DRAWS), HORIZON))
    return jax.device_get(compiled(dynamics, draws, float(tac if f is None else f), f is not None))


def frame(values, years=YEARS, ages=AGES):
    values = np.asarray(values)
    keys = {"simulation": np.arange(1, len(values) + 1), "year": years}
    names = list(keys)[3 - values.ndim :]
    table = pd.DataFrame(values.reshape(-1, len(ages)), columns=[str(age) for age in ages])
    if names:
        table = table.set_index(pd.MultiIndex.from_product([keys[name] for name in names], names=names)).reset_index()
    return table


def tables():
    variables, index = arrays(), observed_index()
    indices = pd.DataFrame({"year": list(index), "index": "survey", "value": list(index.values())})
    return {name: frame(variables[name]) for name in AT_AGE} | {"indices": indices}


def save(folder, frames):
    folder.mkdir(exist_ok=True)
    for name, table in frames.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder
