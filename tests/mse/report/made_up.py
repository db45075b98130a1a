"""Synthetic results in the stored layout, from a few lines of NumPy: no engine and no compile."""

import numpy as np
import xarray as xr

from mse.results.dataset import DIMENSIONS, attributes
from mse.results.description import Description
from mse.results.evaluation import Evaluation

METRICS = {
    "Above LRP": {"kind": "probability", "when": "ssb > LRP", "at_least": 0.75},
    "Above USR": {"kind": "probability", "when": "ssb > USR", "at_least": 0.5},
    "Low F": {"kind": "years_meeting", "when": "f < Fref", "at_least": 1, "sets": ["reference"]},
    "Growth": {"kind": "growth", "sets": ["reference"]},
    "Catch": {"kind": "median", "of": "catch", "label": {"en": "Median catch", "fr": "Prises médianes"}},
    "Variability": {"kind": "variability", "years": [1, 10]},
}
MODELS = {
    "base": {"weight": 2, "growth": 0.5},
    "poor": {"weight": 1, "growth": 0.32},
    "hard": {"set": "robustness", "growth": 0.42},
}
RATES = {"light": 0.08, "middling": 0.19, "heavy": 0.36}
POINTS = {"LRP": ("ssb", 25.0), "USR": ("ssb", 50.0), "Fref": ("f", 0.25)}
PAST, YEARS = 20, 15


def made_up(
    simulations=60, rates=RATES, models=MODELS, metrics=METRICS, points=POINTS, ages=True, seed=1, **description
):
    """A logistic stock under constant harvest rates of a noisy index."""
    sets = {model.get("set", "reference"): {} for model in models.values()}
    stated = {
        "title": {"en": "A made-up stock", "fr": "Un stock inventé"},
        "units": {"biomass": "kt", "numbers": "millions"},
        "years": YEARS,
        "operating_models": {
            name: {"stock": name, "first_year": 2020, "synthetic": True, "assumptions": {"growth": model["growth"]}}
            | {key: value for key, value in model.items() if key != "growth"}
            for name, model in models.items()
        },
        "sets": sets,
        "procedures": {name: {"index": "survey", "settings": {"rate": rate}} for name, rate in rates.items()},
        "reference_points": {name: {"quantity": quantity} for name, (quantity, _) in points.items()},
        "metrics": metrics,
        "index_units": {"survey": "kg/tow"},
        "source_name": "experiment.toml",
        "source": 'title = "A made-up stock"\n',
    }
    described = Description(**stated | description)
    random = np.random.default_rng(seed)
    growth = np.array([model["growth"] for model in models.values()])
    variables = _history(random, len(models), simulations, ages)
    variables |= _projection(random, growth, np.array([*rates.values()]), variables["history_ssb"][1][..., -1], ages)
    levels = np.array([level for _, level in points.values()])[None, :, None]
    spread = np.exp(0.05 * random.normal(size=(len(models), len(points), simulations)))
    index = np.linspace(0, 60, 30)
    variables |= {
        "reference_point_value": (("operating_model", "reference_point", "simulation"), levels * spread),
        "ssb_to_index": (("operating_model", "simulation", "index"), np.full((len(models), simulations, 1), 0.5)),
        "rule_index": (("procedure", "curve_point"), np.tile(index, (len(rates), 1))),
        "rule_tac": (("procedure", "curve_point"), 2 * np.outer([*rates.values()], index)),
    }
    coordinates = {
        "operating_model": list(models),
        "procedure": list(rates),
        "simulation": np.arange(1, simulations + 1),
        "year": np.arange(2020, 2020 + YEARS),
        "history_year": np.arange(2020 - PAST, 2020),
        "reference_point": list(points),
        "index": ["survey"],
        "grid_f": np.linspace(0, 1, 21),
    }
    curves = _curves(growth, coordinates["grid_f"]) if ages else {}
    return Evaluation(xr.Dataset(variables | curves, coordinates, attributes(described)))


def _history(random, models, simulations, ages):
    shape, dimensions = (models, simulations, PAST), ("operating_model", "simulation", "history_year")
    ssb = (48 + 15 * np.sin(np.arange(PAST) / 3)) * np.exp(0.1 * random.normal(size=(models, simulations, 1)))
    catch = np.broadcast_to(10 + 3 * np.cos(np.arange(PAST) / 2), shape)
    recruits = 2 * np.minimum(ssb, 40) * np.exp(0.4 * random.normal(size=PAST)) if ages else np.full(shape, np.nan)
    series = {
        "ssb": ssb,
        "biomass": ssb * (1.3 if ages else 1),
        "catch": catch,
        "f": catch / ssb,
        "recruitment": recruits,
    }
    observed = np.median(ssb, axis=1) / 2 * np.exp(0.2 * random.normal(size=PAST))
    return {f"history_{name}": (dimensions, values) for name, values in series.items()} | {
        "predicted_survey": (dimensions, ssb / 2),
        "observed_survey": (dimensions[::2], observed),
    }


def _projection(random, growth, rates, start, ages):
    rates = np.append(rates, 0.0)[:, None]
    ssb, rows = np.repeat(start[:, None], len(rates), axis=1), []
    for process, error in np.exp(random.normal(size=(YEARS, 2, start.shape[1])) * [[0.12], [0.2]]):
        catch = np.minimum(rates * error, 0.9) * ssb
        ssb = np.maximum(ssb + growth[:, None, None] * ssb * (1 - ssb / 100) - catch, 0.1) * process
        rows.append((ssb, catch, np.broadcast_to(rates * error, ssb.shape), ssb * error / 2))
    ssb, catch, f, index = np.moveaxis(np.array(rows), 0, -1)
    series = {"ssb": ssb, "biomass": ssb * (1.3 if ages else 1), "catch": catch, "tac": catch, "f": f}
    series |= {"index_survey": index, "recruitment": 2 * np.minimum(ssb, 40) * (1 if ages else np.nan)}
    series |= dict.fromkeys(("capped", "fallback"), np.zeros(ssb.shape, np.int8))
    return {name: (DIMENSIONS, values[:, :-1].copy()) for name, values in series.items()} | {
        "unfished_ssb": (("operating_model", "simulation", "year"), ssb[:, -1])
    }


def _curves(growth, f):
    ssb, spr = np.tile(np.linspace(0, 100, 30), (len(growth), 1)), np.exp(-np.outer(1.5 / growth, f))
    by_point, by_f = ("operating_model", "curve_point"), ("operating_model", "grid_f")
    return {
        "recruitment_age": ("operating_model", np.ones(len(growth))),
        "curve_ssb": (by_point, ssb),
        "curve_recruitment": (by_point, 2 * np.minimum(ssb, 40)),
        "equilibrium_ssb": (by_f, 100 * spr),
        "equilibrium_catch": (by_f, 100 * spr * f),
        "equilibrium_spr": (by_f, spr),
        "grid_probability": (by_f, 1 / (1 + np.exp((f - growth[:, None]) * 15))),
    }


HOSTILE = ["=1+1", "</script><b>x", "../x", "a'b\"{c}\\ & [red]"]
MANY = {f"rate {rate:.2f}": rate for rate in np.linspace(0.02, 0.6, 30)}
NO_STANDARDS = {name: METRICS[name] | {"at_least": None} for name in ("Above LRP", "Catch")}
ONE_MODEL = {"base": {"growth": 0.5}}
SHAPES = {
    "one procedure": {"rates": {"only": 0.1}, "models": ONE_MODEL},
    "thirty procedures": {"rates": MANY, "models": {name: MODELS[name] for name in ("base", "poor")}},
    "no standards": {"metrics": NO_STANDARDS, "models": ONE_MODEL},
    "no metrics or points": {"metrics": {}, "points": {}, "models": ONE_MODEL, "units": {}, "title": ""},
    "one simulation": {"simulations": 1},
    "two biomass populations": {
        "ages": False,
        "metrics": {name: METRICS[name] for name in ("Above USR", "Catch")},
        "points": POINTS | {"Fref": ("harvest_rate", 0.25)},
        "models": {
            "north": {"set": "north", "population": "North", "growth": 0.7},
            "south": {"set": "south", "population": "South", "growth": 0.25},
        },
    },
    "undefined points": {"points": {name: (quantity, np.nan) for name, (quantity, _) in POINTS.items()}},
    "hostile names": {
        "title": HOSTILE[1],
        "rates": dict(
            zip([*HOSTILE, "A very long name for a procedure, " * 3], (0.05, 0.1, 0.2, 0.3, 0.4), strict=True)
        ),
        "models": {name: {"set": "../x", "growth": 0.3 + at / 10} for at, name in enumerate(HOSTILE[:2])}
        | {"other": {"set": "=1+1", "growth": 0.4}},
        "metrics": dict.fromkeys(HOSTILE, METRICS["Above LRP"]),
    },
}
"""Experiments of every shape, as options of `made_up`."""
