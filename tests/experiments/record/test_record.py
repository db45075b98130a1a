"""What a run keeps, and what `compare` makes of it."""

import json
import logging
import shutil
import tempfile
from hashlib import sha256
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import experiments
from experiments.commands import main
from experiments.record import keeping
from mse.errors import InputError
from operating_models.formats.cells import cells_of
from tests.experiments.advice.conftest import EXPERIMENT, Trial
from tests.operating_models.formats.assessment_data.made_up import simulate, write_asap3, write_lowestoft

SMALL = (
    EXPERIMENT.replace("simulations = 40", "simulations = 5")
    + """
[metrics]
catch = { kind = "mean", of = "catch", at_least = 3.5 }
"""
)


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    trial = Trial(tmp_path_factory.mktemp("record"))
    trial.file("experiment.toml", SMALL)
    experiments.run(trial.path, trial.folder / "results", report=False)
    return trial.folder


@pytest.fixture
def study(ran, tmp_path):
    return shutil.copytree(ran, tmp_path / "study")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def inputs_that_differ(ran, change):
    with tempfile.TemporaryDirectory() as scratch:
        change(copy := shutil.copytree(ran, Path(scratch, "study")))
        experiments.run(copy, copy / "new", report=False)
        changes = experiments.compare(ran / "results", copy / "new").changes
    return changes[changes["kind"].isin(["data", "setting"])]


def test_a_run_is_repeated_from_its_inputs_alone(study, tmp_path):
    experiments.run(study, tmp_path / "first", seed=9, simulations=3, report=False)
    shutil.rmtree(study)
    assert main(["run", str(tmp_path / "first" / "inputs"), "--out", str(tmp_path / "again"), "--no-report"]) == 0
    assert main(["compare", str(tmp_path / "first"), str(tmp_path / "again"), "--out", str(tmp_path / "changes")]) == 0
    assert (tmp_path / "changes" / "changes.csv").read_text() == "kind,name,old,new\n"
    record = json.loads((tmp_path / "first" / "inputs" / "record.json").read_text("utf-8"))
    assert record["checksums"]["own.py"] == sha256((tmp_path / "again" / "inputs" / "own.py").read_bytes()).hexdigest()
    assert record["date"] and "jax" in record["versions"]


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.data())
def test_one_changed_cell_is_named_and_no_other_input(ran, data):
    file = data.draw(
        st.sampled_from([path for path in sorted((ran / "stock").glob("*.csv")) if "year" in path.read_text()])
    )
    table = pd.read_csv(file, comment="#", float_precision="round_trip")
    columns = [name for name in table.select_dtypes(float) if table[name].max() > 0]
    column = data.draw(st.sampled_from(columns))
    row = data.draw(st.sampled_from(list(table.index[table[column] > 0])))
    old = table.loc[row, column]
    table.loc[row, column] *= 0.99
    (change,) = inputs_that_differ(ran, lambda copy: table.to_csv(copy / "stock" / file.name, index=False)).itertuples()
    assert (change.kind, change.old, change.new) == ("data", pytest.approx(old), pytest.approx(0.99 * old))
    assert all(str(part) in change.name for part in (file.name, table.loc[row, "year"], column))


KEYS = {
    "procedures.rule.upper.tac": ("tac = ", 8.6),
    "observation.survey.error.sd": ("sd = ", 0.25),
    "operating_models.high_M.natural_mortality.value": ("value = ", 0.3),
    "stocks.stock.indices.survey.time": ("time = ", 0.5),
    "metrics.catch.at_least": ("at_least = ", 3.5),
}


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.sampled_from(list(KEYS)), st.floats(1.01, 1.5))
def test_one_changed_key_is_named_and_no_other_input(ran, key, factor):
    start, old = KEYS[key]
    found = inputs_that_differ(
        ran, lambda copy: edit(copy / "experiment.toml", f"{start}{old}", f"{start}{old * factor}")
    )
    assert found[["kind", "name", "old", "new"]].values.tolist() == [["setting", key, old, old * factor]]


def test_a_changed_line_of_code_is_named(ran):
    (change,) = inputs_that_differ(ran, lambda copy: edit(copy / "own.py", "0.1 * level", "0.2 * level")).itertuples()
    assert change.name.startswith("own.py: line") and "0.2 * level" in change.new


def test_other_formats_are_compared_by_year(tmp_path):
    stock = simulate(years=12, ages=5)
    write_lowestoft(tmp_path / "vpa", stock)
    write_asap3(tmp_path / "asap.dat", stock)
    stock_year = str(stock.years[3])
    pd.DataFrame({"year": stock.years, "catch": 1.5}).to_excel(tmp_path / "book.xlsx", index=False)
    for path in (
        tmp_path / "asap.dat",
        tmp_path / "book.xlsx",
        tmp_path / "vpa" / "cn.dat",
        tmp_path / "vpa" / "survey.dat",
    ):
        assert any(f"{stock_year}, " in name for name in cells_of(path)), path


@pytest.mark.parametrize("language", ["en", "fr"])
def test_simulation_error_is_told_from_a_real_difference(ran, study, language):
    edit(study / "experiment.toml", "tac = 4", "tac = 3")
    experiments.run(study, study / "new", seed=2, report=False)
    changes = experiments.compare(ran / "results", study / "new", study / "out", language=language).changes
    metrics = changes.query("kind == 'metric'").set_index("name")["within_error"]
    assert not metrics["reference, constant, catch"] and metrics["reference, rule, catch"]
    assert ["verdict", "constant", "pass", "fail"] in changes.iloc[:, :4].values.tolist()
    assert f'lang="{language}"' in (study / "out" / "comparison.html").read_text("utf-8")


def test_a_rerun_keeps_the_earlier_run_within_a_bound(study, caplog, monkeypatch):
    out = study / "results"
    monkeypatch.setattr(keeping, "KEPT", 2)
    experiments.run(study, out, report=False)
    assert not (out / "earlier").exists()
    for old, new in ((4, 5), (5, 6), (6, 7)):
        before = (out / "performance.csv").read_bytes()
        edit(study / "experiment.toml", f'catch", tac = {old}', f'catch", tac = {new}')
        with caplog.at_level(logging.INFO, "mse"):
            experiments.run(study, out, report=False)
        assert f"procedures.constant.tac ({old} → {new})" in caplog.text
    assert sorted(path.name for path in (out / "earlier").iterdir()) == ["2", "3"]
    assert (out / "earlier" / "3" / "performance.csv").read_bytes() == before
    assert "(6 → 7)" in repr(experiments.compare(out / "earlier" / "3", out))


def test_pages_of_other_inputs_are_moved_and_the_others_stay(study):
    out, index = study / "results", pd.DataFrame({"year": [2025, 2026], "survey": [15.0, 16.0]})
    experiments.advise(study, "constant", index[:1], out)
    experiments.advise(study, "rule", index, out)
    edit(study / "experiment.toml", "tac = 4", "tac = 5")
    experiments.run(study, out, report=False)
    assert [path.name for path in out.glob("advice-*")] == ["advice-2027-en.html"]
    assert (out / "earlier" / "1" / "advice-2026-en.html").exists() and (out / "advice" / "constant").exists()


def test_a_users_own_folder_of_inputs_is_left_alone(study, caplog):
    (mine := study / "out" / "inputs" / "experiment.toml").parent.mkdir(parents=True)
    mine.write_text("mine")
    experiments.run(study, study / "out", report=False)
    assert mine.read_text() == "mine" and "inputs were not kept" in caplog.text


def test_what_is_no_run_or_another_stock_is_refused(ran, study):
    with pytest.raises(InputError, match="folder that `mse run` wrote"):
        experiments.compare(ran / "stock", ran / "results")
    record = json.loads((path := study / "results" / "inputs" / "record.json").read_text("utf-8"))
    path.write_text(json.dumps(record | {"settings": {"stocks.other.kind": "tables"}, "checksums": {}}))
    with pytest.raises(InputError, match="in common"):
        experiments.compare(ran / "results", study / "results", study / "out")
    assert not (study / "out").exists()
