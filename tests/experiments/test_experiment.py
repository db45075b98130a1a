"""Experiments that are written in Python, varied and saved."""

import pydoc
import re
import shutil
import subprocess
import sys
import sysconfig
from importlib.resources import files
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import experiments
import mse
import operating_models
import procedures
from experiments import Experiment, check, run
from experiments.experiment import load
from experiments.reading import kinds
from mse import InputError, Probability
from operating_models import BLoss, FixedMortality, Tables, reference_points
from procedures import ConstantCatch, Precautionary, Rule
from tests import example

STOCK = example.FILE.parent / "synthetic_stock"
SMALL = {
    "years": 6,
    "stocks": {"cod": {"kind": "tables", "path": STOCK}},
    "operating_models": {"base": {"stock": "cod"}},
    "procedures": {"steady": ConstantCatch(tac=3)},
    "metrics": {"Catch": {"kind": "mean", "of": "catch"}},
}
SCRIPT = """
import numpy as np
from procedures import Rule

SHARES = np.array([0.5, 0.25])
TAC = 4.0

def first(values):
    return values[0]

class Base(Rule):
    def tac(self, data):
        return self.times * TAC * first(SHARES)

class Mine(Base):
    times: float = 1.0

def made(extra):
    class Inner(Rule):
        def tac(self, data):
            return TAC + extra
    return Inner
"""


class HarvestRate(Rule):
    rate: float
    cap: float | None = 5.0

    def tac(self, data):
        return self.rate * data.recent_mean("survey", 3)


def small(**tables):
    return Experiment(**SMALL | tables)


def first_tacs(experiment, **options):
    return run(experiment, **options).results["tac"].values[0, :, 0, 0].tolist()


def test_python_and_the_file_give_the_same_numbers():
    xr.testing.assert_equal(run(Experiment(**example.tables())).results, run("example").results)


def test_instances_dicts_and_numpy_values_say_the_same():
    points = {"lower": {"index": 8, "tac": 1}, "upper": {"index": 16, "tac": 6}}
    plain = small(
        operating_models={"base": {"stock": "cod", "natural_mortality": {"kind": "fixed", "value": 0.25}}},
        reference_points={"LRP": {"kind": "b_loss", "times": 2}},
        procedures={"a": {"kind": "precautionary", "index": "survey", "interval": 2, **points}, "b": {"like": "a"}},
        metrics={"Safe": {"kind": "probability", "when": "ssb > LRP", "years": [1, 5]}},
    )
    built = small(
        years=np.int64(6),
        stocks={"cod": Tables(path=STOCK)},
        operating_models={"base": {"stock": "cod", "natural_mortality": FixedMortality(value=np.float64(0.25))}},
        reference_points={"LRP": BLoss(times=2)},
        procedures={"a": {"kind": Precautionary(index="survey", **points), "interval": 2}, "b": {"like": "a"}},
        metrics={"Safe": {"kind": Probability, "when": "ssb > LRP", "years": np.array([1, 5])}},
    )
    assert built.tables == plain.tables
    assert load(built).procedures == load(plain).procedures


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"simulation": 5}, 'simulation: "simulation" is not a known key. Did you mean "simulations"?'),
        ({"years": 0}, "years: 0 must be greater"),
        ({"procedures": {"mine": {"kind": HarvestRate, "rate": "high"}}}, 'procedures["mine"].rate: "high" is not a n'),
        ({"procedures": {"mine": {"kind": HarvestRate, "rat": 1}}}, 'procedures["mine"].rat: "rat" is not a known key'),
        ({"procedures": {"mine": HarvestRate}}, 'procedures["mine"]: this is a class. Call it'),
        ({"procedures": {"mine": lambda data: 3}}, 'procedures["mine"]: this must be a table'),
        ({"procedures": [ConstantCatch(tac=3)]}, "procedures: this must hold named tables. Write procedures={"),
        ({"procedures": {"mine": {"kind": dict}}}, 'procedures["mine"]: "dict" must be a class that derives from Rule'),
        ({"metrics": {"mine": HarvestRate(rate=1)}}, 'metrics["mine"]: "HarvestRate" must be a class that derives'),
        ({"operating_models": {0.2: {"stock": "cod"}}}, "operating_models: 0.2 cannot be a name"),
        (
            {"operating_models": {"M = 0": {"stock": "cod", "natural_mortality": {"kind": "fixed", "value": [1, 0]}}}},
            'operating_models["M = 0"].natural_mortality.value[1]: 0 must be greater than 0',
        ),
    ],
)
def test_a_fault_is_named_by_its_path_at_once(tables, said):
    with pytest.raises(InputError, match=f"^{re.escape(said)}"):
        small(**tables)


def test_a_part_names_its_own_fault():
    with pytest.raises(InputError, match=r"^Precautionary\.lower\.tac: -1 must be greater"):
        Precautionary(index="survey", lower={"index": 1, "tac": -1}, upper={"index": 2, "tac": 1})


def test_what_is_not_an_experiment_is_refused():
    with pytest.raises(InputError, match="not a dict"):
        run(SMALL)


def test_float32_is_refused():
    experiment = small()
    with jax.enable_x64(False), pytest.raises(InputError, match="float32"):
        run(experiment)


def test_a_variation_leaves_the_original_and_needs_no_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    original = Experiment.read(experiments.new("study"))
    before = original.tables
    monkeypatch.chdir(tmp_path.parent)
    varied = original.varied(
        simulations=7,
        operating_models={"high_M": {"natural_mortality": {"kind": "resample"}}},
        procedures={"precautionary": {"upper": {"tac": 9}}, "new": ConstantCatch(tac=2)},
        notice=None,
    )
    original.tables["procedures"].clear()
    assert original.tables == before
    assert varied.tables["operating_models"]["high_M"]["natural_mortality"] == {"kind": "resample"}
    assert load(varied).procedures["precautionary"].rule.upper.model_dump() == example.PRECAUTIONARY["upper"] | {
        "tac": 9
    }
    assert check(varied)["procedures"].max() == check(original)["procedures"].max() + 1
    assert "new" not in varied.varied(procedures={"new": None}).tables["procedures"]
    with pytest.raises(InputError, match=r'procedures\["nwe"\]: there is none to remove. Did you mean "new"'):
        varied.varied(procedures={"nwe": None})


def test_changing_a_dict_afterwards_changes_no_experiment():
    table = {"kind": "constant_catch", "tac": 3}
    experiment = small(procedures={"steady": table})
    table["tac"] = 9
    assert first_tacs(experiment) == [3]


def test_a_class_that_is_defined_again_gives_the_new_advice():
    names = {"__name__": "__main__"}
    scripts = {2: SCRIPT, 1.5: SCRIPT.replace("4.0", "3.0"), 1: SCRIPT.replace("values[0]", "values[1]")}
    for tac, script in scripts.items():
        exec(script, names)
        evaluation = run(small(procedures={"mine": names["Mine"]()}))
        assert (evaluation.results["tac"] == tac).all()
        assert not [warning for warning in evaluation.warnings if warning.key == "warnings.plain_python"]


def test_an_experiment_is_neither_run_nor_saved_once_a_variable_of_its_class_has_changed(tmp_path):
    names = {"__name__": "__main__"}
    exec(SCRIPT, names)
    experiment = small(procedures={"mine": names["Mine"]()})
    names["TAC"] = 3.0
    for use in (run, check, lambda one: one.save(tmp_path)):
        with pytest.raises(InputError, match=r'procedures\["mine"\]: the class "Mine" reads the variable "TAC"'):
            use(experiment)


def test_an_inner_table_that_comes_from_like_is_varied_key_by_key():
    recruitment = {"kind": "lognormal", "sd": 0.5, "correlation": 0.1}
    models = {"a": {"stock": "cod", "recruitment": recruitment}, "b": {"like": "a"}, "c": {"like": "b"}}
    original = small(operating_models=models)
    varied = original.varied(operating_models={"c": {"recruitment": {"sd": 0.3}}, "a": {"recruitment": {"r0": 9}}})
    found = {name: model.assumptions.recruitment for name, model in load(varied).operating_models.items()}
    assert [(one.sd, one.correlation, one.r0) for one in found.values()] == [(0.5, 0.1, 9)] * 2 + [(0.3, 0.1, 9)]
    with pytest.raises(InputError, match=r'"b"\].recruitment: this comes from "like"'):
        original.varied(operating_models={"b": {"recruitment": None}})


def test_a_key_refuses_a_series_whose_labels_are_out_of_order():
    m = pd.Series(np.linspace(0.1, 0.4, 11), index=pd.Index([*map(str, range(1, 11)), "11+"], name="age"))
    assert FixedMortality(value=m).value == m.tolist()
    with pytest.raises(InputError, match=r'FixedMortality.value: the label "2" comes after "11\+"'):
        FixedMortality(value=m.groupby("age").mean())
    growth = {"kind": "fixed", "maturity": m[::-1].to_xarray()}
    with pytest.raises(InputError, match=r'growth.maturity: the label "10" comes after "11\+"'):
        small(operating_models={"base": {"stock": "cod", "growth": growth}})


def test_an_attribute_without_a_type_is_refused_in_plain_words():
    with pytest.raises(InputError, match=r'^Mine.K needs a type. Write "K: float = '):
        type("Mine", (Rule,), {"__module__": __name__, "K": 5.0})
    with pytest.raises(InputError, match=r"^Mine.rate needs a type"):
        type("Mine", (HarvestRate,), {"__module__": __name__, "rate": 0.1})


def test_saving_says_that_a_module_of_ones_own_is_not_copied(tmp_path):
    class Borrowing(Rule):
        def tac(self, data):
            return len(example.PRECAUTIONARY)

    with pytest.raises(InputError, match=r'your own module "tests.example".*"from tests.example import'):
        small(procedures={"mine": Borrowing()}).save(tmp_path)


def test_a_saved_folder_repeats_the_run_anywhere(tmp_path, command):
    (tmp_path / "script.py").write_text(SCRIPT)
    names = {"__name__": "a_script"}
    exec(compile(SCRIPT, str(tmp_path / "script.py"), "exec"), names)
    data = shutil.copytree(STOCK, tmp_path / "cod")
    experiment = small(
        stocks={"cod": {"kind": "tables", "path": data, "label": "cod", "agreed_tac": {}}},
        procedures={
            "mine": names["Mine"](times=1.5),
            "one more": names["made"](1)(),
            "two more": names["made"](2)(),
            "from a file": {"kind": f"{tmp_path / 'script.py'}:Mine", "max_change": 0.1, "min_tac": None},
        },
    )
    evaluation = run(experiment)
    assert evaluation.results["tac"].values[0, :, 0, 0].tolist() == [3, 5, 6, 2]
    assert str(tmp_path) not in evaluation.results.attrs["experiment"]
    assert experiment.save(tmp_path / "saved") == experiment.save(tmp_path / "saved")
    shutil.rmtree(data)
    (tmp_path / "script.py").unlink()
    moved = shutil.move(tmp_path / "saved", tmp_path / "moved")
    assert command("run", moved, "--no-report").status == 0
    xr.testing.assert_equal(experiments.open_results(moved / "results").results, evaluation.results)


def test_saving_replaces_nothing_and_never_saves_another_experiment(tmp_path):
    small().save(tmp_path / "saved")
    with pytest.raises(InputError, match=r"experiment\.toml exists, and holds something else"):
        small(years=7).save(tmp_path / "saved")
    assert load(tmp_path / "saved").settings.years == 6
    with pytest.raises(InputError, match=r'procedures\["mine"\]: a saved file would not give this the same "cap"'):
        small(procedures={"mine": HarvestRate(rate=0.2, cap=None)}).save(tmp_path / "other")
    table = pd.Series([1.0])

    class FromTable(Rule):
        def tac(self, data):
            return table[0]

    with pytest.raises(InputError, match='"FromTable" cannot be saved: it uses "table", a Series'):
        small(procedures={"mine": FromTable()}).save(tmp_path / "other")
    assert not (tmp_path / "other").exists()


def test_a_class_whose_file_was_edited_after_it_ran_is_not_saved(tmp_path):
    names = {"__name__": "a_script"}
    exec(compile(SCRIPT, str(tmp_path / "script.py"), "exec"), names)
    (tmp_path / "script.py").write_text(SCRIPT.replace("TAC + extra", "TAC - extra"))
    with pytest.raises(InputError, match="has changed since it was run"):
        small(procedures={"mine": names["made"](1)()}).save(tmp_path / "saved")


def test_every_kind_can_be_imported_and_help_explains_its_keys():
    homes = {procedures: kinds.RULES, mse: mse.metrics.KINDS, operating_models: kinds.STOCKS | reference_points.KINDS}
    for package, known in homes.items():
        assert (files(package) / "py.typed").is_file()
        for part in (kinds.class_of(kind, known) for kind in known if kind != "haddock_reconstruction"):
            assert getattr(package, part.__name__) is part
    assert "lower: The lower control point." in pydoc.render_doc(Precautionary)
    assert "max_simulations" in pydoc.render_doc(Experiment)


@pytest.mark.slow
def test_classes_of_a_script_run_on_workers_as_they_were_last_defined(tmp_path):
    (tmp_path / "other.py").write_text(SCRIPT.replace("4.0", "6.0"))
    main = """
if __name__ == "__main__":
    import other
    from experiments import Experiment, run
    experiment = Experiment.read("example").varied(procedures={"here": Mine(), "there": other.Mine()})
    print(run(experiment, workers=1).results["tac"].values[0, -2:, 0, -1].tolist())
"""
    (tmp_path / "script.py").write_text(SCRIPT + SCRIPT.replace("4.0", "2.0") + main)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.strip() == "[1.0, 3.0]", done.stderr


@pytest.mark.parametrize("as_module", [False, True])
def test_a_users_file_may_be_named_like_one_of_the_packages(tmp_path, as_module):
    example.write(tmp_path, procedures={"mine": {"kind": "procedures.py:Mine"}})
    for name in ("procedures", "operating_models", *([] if as_module else ["experiments"])):
        (tmp_path / f"{name}.py").write_text(SCRIPT)
    program = [sys.executable, "-m", "experiments"] if as_module else [Path(sysconfig.get_path("scripts"), "mse")]
    done = subprocess.run([*program, "check", "."], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
