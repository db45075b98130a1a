import errno
import json
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.errors import InputError, SimulationError
from mse.output import MANIFEST, Outputs, safe_name, write_csv

NAMES = ("a.csv", "figures/b.svg", "tables.xlsx")


def write(folder, text, names=NAMES, retire=(), then=None):
    with Outputs(folder) as out:
        out.retire(*retire)
        for name in names:
            out.path(name).write_text(text)
        if then:
            raise then


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_text() for path in folder.rglob("*")}


def test_commands_share_a_folder_and_only_our_stale_files_go(tmp_path):
    write(tmp_path, "first")
    (tmp_path / "figures" / "mine.svg").write_text("mine")
    write(tmp_path, "fit", ["fits/x.csv"])
    write(tmp_path, "second", ["a.csv", "figures/c.svg"], retire=["figures", "fit"])
    found = {name: text for name, text in contents(tmp_path).items() if text and name != MANIFEST}
    assert found == {
        "a.csv": "second",
        "figures/c.svg": "second",
        "figures/mine.svg": "mine",
        "fits/x.csv": "fit",
        "tables.xlsx": "first",
    }


@pytest.mark.parametrize(
    ("failure", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), SimulationError)]
)
def test_a_failure_while_writing_changes_nothing(tmp_path, failure, raised):
    write(tmp_path, "first")
    before = contents(tmp_path)
    for folder in (tmp_path, tmp_path / "new" / "folder"):
        with pytest.raises(raised):
            write(folder, "second", then=failure)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("move", range(8))
def test_an_interruption_after_any_move_is_undone(tmp_path, monkeypatch, move):
    write(tmp_path, "first")
    before, moves, replace = contents(tmp_path), iter(range(99)), Path.replace

    def interrupted(origin, destination):
        replace(origin, destination)
        if next(moves) == move:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, "second")
    assert contents(tmp_path) == before


def test_a_workbook_left_open(tmp_path, monkeypatch):
    write(tmp_path, "first")
    before, replace = contents(tmp_path), Path.replace

    def locked(origin, destination):
        if tmp_path / "tables.xlsx" in (origin, destination):
            raise PermissionError(errno.EACCES, "in use", str(origin), None, str(destination))
        replace(origin, destination)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(SimulationError, match=r"tables\.xlsx could not be written.*open in Excel"):
        write(tmp_path, "second")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("foreign", ["a.csv", "figures"])
def test_a_foreign_file_is_never_replaced(tmp_path, foreign):
    (tmp_path / foreign).write_text("mine")
    with pytest.raises(InputError, match="did not write it"):
        Outputs(tmp_path).check(*NAMES)
    with pytest.raises(InputError, match="did not write it"):
        write(tmp_path, "ours")
    assert contents(tmp_path) == {foreign: "mine"}


def test_a_manifest_cannot_reach_outside_its_folder(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    (tmp_path / "out" / "figures").mkdir(parents=True)
    manifest = tmp_path / "out" / MANIFEST
    manifest.write_text(json.dumps({"format_version": 1, "files": ["figures/../../mine.txt"]}))
    write(tmp_path / "out", "ours", retire=["figures"])
    assert (tmp_path / "mine.txt").read_text() == "mine"
    manifest.write_text(json.dumps({"format_version": 2, "files": []}))
    with pytest.raises(InputError, match="newer version"):
        write(tmp_path / "out", "ours")


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    frame = pd.DataFrame({"name": ["=1+1", "-10%", "PG é", None], "@value": [-1.5, 0.1 + 0.2, 3, None]})
    write_csv(frame, tmp_path / "a.csv")
    expected = "name,'@value\n'=1+1,-1.5\n'-10%,0.30000000000000004\nPG é,3.0\n,\n"
    assert (tmp_path / "a.csv").read_bytes() == expected.encode()


@given(st.lists(st.text() | st.sampled_from(["../x", "con", "NUL.txt", "a", "A", "a b", "a_b", "."]), unique=True))
def test_safe_names_are_plain_and_distinct(names):
    safe = [safe_name(name) for name in names]
    assert len({name.casefold() for name in safe}) == len(names)
    assert all(name.replace("_", "a").replace("-", "a").isalnum() and name != "con" for name in safe)
    assert safe_name("north_sea-2") == "north_sea-2"


def test_a_folder_that_denies_writing_is_refused_though_the_system_calls_it_writable(tmp_path, monkeypatch):
    def denied(*_, **__):
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "mkdir", denied)
    with pytest.raises(InputError, match="read-only"):
        Outputs(tmp_path / "out").check("a.csv")


def test_a_drive_that_is_not_there(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(InputError, match="drive that cannot be found"):
        patch.setattr(Path, "exists", lambda _: False)
        Outputs("Z:/results").check()
