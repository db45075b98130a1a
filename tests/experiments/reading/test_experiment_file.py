"""Experiment files as people write them, with slips and without."""

import copy
import re
import shutil
from contextlib import suppress

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import experiments
from experiments.experiment import load
from mse import InputError
from tests import example

TEXT = example.FILE.read_text("utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reading")
    shutil.copytree(example.FILE.parent / "synthetic_stock", folder / "synthetic_stock")
    shutil.copytree(folder / "synthetic_stock", folder / "données" / "new")
    return folder


def written(folder, text, encoding="utf-8"):
    (folder / "experiment.toml").write_bytes(text.encode(encoding))
    return folder / "experiment.toml"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("simulations = 100", "simulation = 100", 'Did you mean "simulations"'),
        ("simulations = 100", "simulations = 2000000", "1000000"),
        ("years = 25", "years = true", "true or false"),
        ("format_version = 1", "format_version = 2", "newer"),
        ("spawning_time = 0.25", "spawning_time = 0,25", "decimals with a point"),
        ("spawning_time = 0.25", "spawning_time = nan", "spawning_time"),
        ('path = "synthetic_stock"', 'path = "elsewhere"', "no file or folder"),
        ('stock = "example"', 'stock = "exemple"', 'Did you mean "example"'),
        ("weight = 2", "weight = -2", "weight"),
        ('{ kind = "resample" }', '{ kind = "resampled" }', 'Did you mean "resample"'),
        ('like = "precautionary"', 'like = "precautionary_15"', "like"),
        ("window = 3", "windw = 3", 'Did you mean "window"'),
        ("tac = 8", 'tac = "eight"', "a number"),
        ("tac = 8", "tac = -8", "tac"),
        ('LRP = { kind = "b_loss" }', 'LRP = { kind = "f_lim" }', "is a level of f"),
        ("[procedures.TAC_8]", "[procedures.TAC_8.6]", 'needs quotes: [procedures."TAC_8.6"]'),
        ('when = "ssb > LRP"', 'when = "ssb > LPR"', 'Did you mean "LRP"'),
        ('when = "ssb > LRP"', "when = \"open('x') > 1\"", "not allowed"),
        ("at_least = 0.9", "at_least = 90", "0.75 for 75 %"),
        ("years = [11, 25]", "years = [2035, 2049]", "outside the projection"),
        ("years = [11, 25]", "years = [25, 11]", "backwards"),
        ('sets = ["reference"]', 'sets = ["referance"]', 'Did you mean "reference"'),
        ("[observation.survey]", "[observation.surveys]", 'Did you mean "survey"'),
        ('index = "survey"', 'index = "cpue"', 'no index "cpue"'),
        ("index = 9,", "index = 19,", "must be below upper.index"),
    ],
)
def test_a_slip_is_refused_with_its_line_and_cause(folder, command, old, new, said):
    done = command("check", written(folder, TEXT.replace(old, new, 1)))
    line = TEXT[: TEXT.index(old)].count("\n") + 1
    assert done.status == 2
    assert said in done.err
    assert line - 5 <= int(re.search(r"experiment\.toml, line (\d+)", done.err)[1]) <= line


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(folder, encoding):
    text = TEXT.replace("\n", "\r\n").replace('"synthetic_stock"', r'"données\new"')
    loaded = load(written(folder, text, encoding))
    assert loaded.stocks["example"].path == folder / "données" / "new"
    assert loaded.settings == load("example").settings


def test_a_key_beside_like_replaces_the_copied_one_whole(tmp_path):
    models = {
        "one": {"stock": "example", "weight": 3, "recruitment": {"kind": "resample", "exclude_cohorts": [2000]}},
        "three": {"like": "two", "weight": 1},
        "two": {"like": "one", "recruitment": {"kind": "resample"}},
    }
    loaded = load(example.write(tmp_path, operating_models=models)).operating_models
    assert [model.assumptions.recruitment.exclude_cohorts for model in loaded.values()] == [[2000], [], []]
    assert [model.keys.weight for model in loaded.values()] == [3, 1, 3]


def test_a_grid_makes_a_named_family(tmp_path):
    rule = example.PRECAUTIONARY | {"grid": {"upper.tac": [5, 6.5], "interval": [1, 2]}}
    family = load(example.write(tmp_path, procedures={"rule": rule})).procedures
    found = [(entry.rule.upper.tac, entry.rule.upper.index, entry.modifiers.interval) for entry in family.values()]
    assert found == [(5, 18, 1), (5, 18, 2), (6.5, 18, 1), (6.5, 18, 2)]
    assert all(name.startswith("rule") and f"{entry.rule.upper.tac:g}" in name for name, entry in family.items())


def test_different_populations_are_never_averaged(tmp_path):
    stock = example.tables()["stocks"]["example"]
    stocks = {"example": stock | {"population": "north"}, "other": stock | {"population": "south"}}
    models = {"one": {"stock": "example"}, "two": {"stock": "other"}}
    with pytest.raises(InputError, match='would average the populations "north" and "south"'):
        load(example.write(tmp_path, stocks=stocks, operating_models=models))


def places(table, keys=()):
    for key, value in table.items():
        yield (*keys, key)
        if isinstance(value, dict):
            yield from places(value, (*keys, key))


ODD = [0, -1, 1, 2, 0.5, 1e300, 10**18, float("nan"), float("inf"), True, "", "x", "base", "../x", "a.py:B", "\0"]
ODD += [[], [1], [2, 1], [1, 2, 3], ["x"], [[1]], {}, {"kind": "x"}, {"like": "base"}, {"kind": []}, None]


@settings(max_examples=400)
@given(
    st.lists(st.tuples(st.sampled_from(list(places(example.tables()))), st.sampled_from(ODD)), min_size=1, max_size=2)
)
def test_any_value_anywhere_ends_in_a_plan_or_a_clear_error(folder, changes):
    tables = example.tables()
    for (*parents, key), value in changes:
        with suppress(KeyError, TypeError, AttributeError):
            table = tables
            for parent in parents:
                table = table[parent]
            table.__delitem__(key) if value is None else table.__setitem__(key, copy.deepcopy(value))
    assert_plan_or_error(written(folder, tomli_w.dumps(tables)))


@settings(max_examples=150)
@given(st.integers(0, len(TEXT)), st.integers(0, 40), st.sampled_from(["", "\n", '"', "[", "=", "\\", "9", ".", "é"]))
def test_damaged_text_ends_in_a_plan_or_a_clear_error(folder, at, cut, inserted):
    assert_plan_or_error(written(folder, TEXT[:at] + inserted + TEXT[at + cut :]))


def assert_plan_or_error(path):
    try:
        plan = experiments.check(path)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert plan.groupby("set")["weight"].sum().tolist() == pytest.approx([1] * plan["set"].nunique())
