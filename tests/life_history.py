"""A made-up stock with no assessment."""

from experiments import Experiment

KEYS = {
    "max_age": 15,
    "natural_mortality": 0.25,
    "growth": {"linf": 80, "k": 0.2, "t0": -0.5},
    "maturity": {"l50": 42, "l95": 50},
    "recruitment": {"r0": 1000, "steepness": 0.75, "sd": 0},
    "selectivity": {"l5": 25, "full": 45},
    "length_bins": {"width": 2, "last": 110},
    "effort": {1991: 0.05, 2010: 1, 2020: 1},
    "depletion": 0.35,
}
NOISY = KEYS | {"natural_mortality": {"range": [0.2, 0.3]}, "depletion": {"range": [0.2, 0.4]}, "draws": 300}
NOISY["recruitment"] = {"steepness": 0.75, "sd": 0.3}


def experiment(stock, rule, model=None, **tables):
    usual = {"simulations": 20, "years": 8, "reference_points": {"LRP": {"kind": "b_msy", "times": 0.4}}}
    return Experiment(
        stocks={"fish": {"kind": "life_history", "synthetic": True} | stock},
        operating_models={"base": {"stock": "fish"} | (model or {})},
        procedures={"rule": rule},
        metrics={"safe": {"kind": "probability", "when": "ssb > LRP", "at_least": 0.5}},
        **usual | tables,
    )
