from experiments import Experiment
from experiments.experiment import load
from experiments.reading import former_defaults
from experiments.reading.former_defaults import FormerDefault


def test_former_defaults_fill_in_only_what_a_table_leaves_out():
    metrics = {"left": {"kind": "growth"}, "given": {"kind": "growth", "unfished_share": 0.5}}
    experiment = Experiment.read("example").varied(metrics=metrics | {"copy": {"like": "given"}})
    for defaults, expected in {"current": [0.8, 0.5, 0.5], "first_release": [0, 0.5, 0.5]}.items():
        found = load(experiment.varied(defaults=defaults)).metrics
        assert [found[name].unfished_share for name in ("left", "given", "copy")] == expected


def test_an_operating_model_takes_the_former_defaults_of_its_kind_of_stock(monkeypatch):
    former = (
        FormerDefault("operating_models", ("tables",), {"natural_mortality": {"kind": "recent_mean", "last": 2}}),
        FormerDefault("operating_models", ("state_space",), {"weight": 7}),
    )
    monkeypatch.setattr(former_defaults, "FORMER_DEFAULTS", former)
    example = Experiment.read("example")
    stock = next(iter(example.tables["stocks"]))
    models = {
        "left": {"stock": stock},
        "same": {"stock": stock, "natural_mortality": {"kind": "recent_mean"}},
        "other": {"stock": stock, "natural_mortality": {"kind": "fixed", "value": 0.3}},
    }
    found = load(example.varied(defaults="first_release", operating_models=models)).operating_models
    assert [getattr(found[name].assumptions.natural_mortality, "last", None) for name in models] == [2, 2, None]
    assert found["left"].keys.weight == 1
