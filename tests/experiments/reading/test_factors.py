import pandas as pd
import pytest

from experiments import Experiment, check
from experiments.experiment import load
from mse import InputError
from tests import example

HALVED = {"of": "recruitment", "kind": "step", "from_year": 2030, "times": 0.5}
LIGHTER = {"of": "weight", "kind": "trend", "per_year": -0.01}
FACTORS = {
    "M": {"recent": {"weight": 2}, "high": {"natural_mortality": {"kind": "fixed", "value": 0.3}}},
    "recruitment": {"past": {"weight": 3}, "halved": {"changes": [HALVED]}},
}


def tables(stock=None, others=None, **keys):
    found = example.tables() | {"operating_models": {"base": {"stock": "example", **keys}, **(others or {})}}
    found["stocks"]["example"] |= stock or {}
    return found


def models(**keys):
    return load(Experiment(**tables(**keys))).operating_models


def test_each_combination_is_a_model_whose_weights_multiply_and_whose_changes_all_apply():
    found = models(factors=FACTORS, weight=5, changes=[LIGHTER])
    assert {name: (one.keys.weight, len(one.departures.changes)) for name, one in found.items()} == {
        "base (M=recent, recruitment=past)": (30, 1),
        "base (M=recent, recruitment=halved)": (10, 2),
        "base (M=high, recruitment=past)": (15, 1),
        "base (M=high, recruitment=halved)": (5, 2),
    }
    assert [one.assumptions.natural_mortality.kind for one in found.values()] == ["recent_mean"] * 2 + ["fixed"] * 2


def test_combinations_are_left_out_by_some_or_all_of_their_levels():
    assert len(models(factors=FACTORS, leave_out=[{"M": "high", "recruitment": "halved"}])) == 3
    assert len(models(factors=FACTORS, leave_out=[{"M": "high"}])) == 2


def test_a_model_takes_the_factors_of_its_stock():
    spawning = {"spawning": {"early": {"spawning_time": 0.1, "weight": 4}, "late": {"spawning_time": 0.6}}}
    loaded = load(
        Experiment(
            **tables({"factors": spawning}, factors={"M": FACTORS["M"]}, leave_out=[{"spawning": "late", "M": "high"}])
        )
    )
    assert {
        name: (loaded.stocks[one.keys.stock].spawning_time, one.keys.weight)
        for name, one in loaded.operating_models.items()
    } == {
        "base (spawning=early, M=recent)": (0.1, 8),
        "base (spawning=late, M=recent)": (0.6, 2),
        "base (spawning=early, M=high)": (0.1, 4),
    }


def test_like_copies_a_grid_or_one_model_of_it():
    others = {"again": {"like": "base"}, "one": {"like": "base (M=high, recruitment=halved)", "set": "robustness"}}
    found = models(factors=FACTORS, others=others)
    assert len(found) == 9
    assert found["one"].assumptions == found["again (M=high, recruitment=halved)"].assumptions
    assert found["one"].departures.changes[0].times == 0.5


def test_a_trial_of_one_model_keeps_the_changes_of_its_levels():
    others = {"trial": {"like": "base (M=high, recruitment=halved)", "changes": [LIGHTER]}}
    found = models(factors=FACTORS, changes=[LIGHTER | {"of": "maturity"}], others=others)["trial"]
    assert [change.of for change in found.departures.changes] == ["recruitment", "weight"]


def test_a_key_that_a_copied_factor_would_replace_is_refused():
    trial = {"like": "base", "natural_mortality": {"kind": "fixed", "value": 0.9}}
    with pytest.raises(InputError, match='natural_mortality: the copied factor "M" would replace this'):
        models(factors=FACTORS, others={"trial": trial})
    found = models(factors=FACTORS, others={"trial": trial | {"like": "base (M=high, recruitment=past)"}})
    assert found["trial"].assumptions.natural_mortality.value == 0.9


def test_reference_points_come_from_the_model_with_the_same_levels():
    others = {"trial": {"like": "base", "reference_points_from": "base"}}
    found = models(factors={"M": FACTORS["M"]}, others=others)
    assert found["trial (M=high)"].keys.reference_points_from == "base (M=high)"
    with pytest.raises(InputError, match=r'Name one model, such as "base \(M=recent\)"'):
        models(factors={"M": FACTORS["M"]}, others={"trial": {"stock": "example", "reference_points_from": "base"}})


def test_levels_add_to_a_models_own_tables_which_add_to_the_experiments():
    factors = {
        "bias": {"high": {"observation": {"survey": {"bias": 1.3}}, "implementation": {"bias": 1.2}}},
        "power": {"low": {"observation": {"survey": {"hyperstability": 0.5}}}},
    }
    (entry,) = load(Experiment(**tables(factors=factors) | {"implementation": {"sd": 0.1}})).operating_models.values()
    survey, implementation = entry.departures.observation["survey"], entry.departures.implementation
    assert (survey.bias, survey.hyperstability, survey.error.sd) == (1.3, 0.5, 0.25)
    assert (implementation.bias, implementation.sd) == (1.2, 0.1)


def test_labels_of_levels_name_the_model_in_both_languages():
    factors = {"M": {"high": {"label": {"en": "High M", "fr": "M élevée"}}}, "q": {"same": {}}}
    (entry,) = models(factors=factors).values()
    assert (entry.keys.label.en, entry.keys.label.fr) == ("base (High M, q=same)", "base (M élevée, q=same)")


def test_a_saved_grid_of_stocks_keeps_each_levels_own_data(tmp_path):
    folder = example.FILE.parent / "synthetic_stock"
    frames = {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}
    doubled = frames | {"numbers": frames["numbers"].set_index("year").mul(2).reset_index()}
    given = tables()
    given["stocks"]["example"] = {
        "kind": "tables",
        "factors": {"size": {"one": {"path": folder}, "two": {"data": doubled}}},
    }
    stocks = load(Experiment(**given).save(tmp_path / "saved")).stocks
    one, two = (float(stock.history()["ssb"].sum()) for stock in stocks.values())
    assert two == pytest.approx(2 * one)
    assert all(path.is_relative_to(tmp_path) for stock in stocks.values() for path in stock.files())


def change(**keys):
    return {"changes": [HALVED | keys]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"factors": {"a": {"x": {"depensation": 0.1}}, "b": {"y": {"depensation": 0.2}}}},
            'b.y.depensation: the factor "a" sets',
        ),
        (
            {"factors": {f"f{at}": {"a": {}, "b": {}} for at in range(40)}},
            "1,099,511,627,776 combinations, and the limit is 2,000",
        ),
        ({"factors": {"M": {}}}, "a factor needs named levels"),
        ({"factors": {"M": {"high": 0.3}}}, "a level is a table"),
        ({"factors": {"M": {"high": {"weight": -1}}}}, "factors.M.high.weight: -1 must be"),
        (
            {"factors": {"M": {"high": {"natural_mortalty": {}}}}},
            'factors.M.high.natural_mortalty: .*"natural_mortality"',
        ),
        ({"factors": FACTORS, "leave_out": [{"M": "low"}]}, '"low" is not one of its levels'),
        ({"factors": FACTORS, "leave_out": [{"M": "high"}, {"M": "recent"}]}, "leaves out every combination"),
        ({"leave_out": [{"M": "high"}]}, 'there is no factor "M"'),
        (change(from_year=2024), "from_year: 2024 lies outside the projection, which runs from 2025 to 2049"),
        (change(from_year=2050), "2050 lies outside"),
        (change(to_year=2029), "2029 is before from_year"),
        (change(of="weight", ages=[2, 40]), r"ages: \[2, 40\] is not within the stock's ages"),
        (change(ages=[1, 2]), "recruitment has no ages"),
        (change(of="q"), 'needs "index"'),
        (change(of="q", index="surveys"), 'no index "surveys".*"survey"'),
        (change(index="survey"), "only a change in q"),
        (change(of="productivity"), "cannot change its productivity"),
        (change(of="selectivity", times=0), "no age would be left"),
        (change(times=-0.5), "times: -0.5 must be"),
        (change(of="natural_mortality", times=0), "cannot be multiplied by zero"),
        (
            {"changes": [LIGHTER], "factors": {"R": {"low": change(from_year=1990)}}},
            r"factors.R.low.changes\[1\].from_year",
        ),
        ({"observation": {"trawl": {"bias": 2}}}, 'no index "trawl"'),
        ({"observation": {"survey": {"missed_years": [1990]}}}, "base.observation.survey.missed_years: 1990"),
    ],
)
def test_bad_input_is_refused_with_its_place_before_any_work(tmp_path, keys, message):
    path = example.write(tmp_path, operating_models={"base": {"stock": "example", **keys}})
    with pytest.raises(InputError, match=message) as refusal:
        check(path)
    assert "experiment.toml, line " in str(refusal.value)
