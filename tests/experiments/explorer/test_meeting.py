"""What a meeting has tried is kept, and can be run again."""

import re
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from io import BytesIO
from zipfile import ZipFile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import experiments
from experiments.explorer import downloads
from experiments.explorer.minutes import Minutes
from experiments.explorer.tab import Tab
from experiments.explorer.workbench import Workbench
from mse.language import Language
from mse.pages.labels import LINE_HEIGHT, in_the_margin
from tests import example
from tests.experiments.explorer import meeting
from tests.experiments.explorer.meeting import RISK, choose, put
from tests.experiments.explorer.test_in_browser import enter, field, run, settled, shown
from tests.mse.report.in_browser import chromium

METRICS = {
    RISK: {"kind": "probability", "when": "ssb > LRP", "at_least": 0.75},
    "early": {"like": RISK, "years": [1, 5]},
    "catch": {"kind": "median", "of": "catch"},
    "early catch": {"like": "catch", "years": [1, 5]},
}


def sections():
    base = example.tables()["operating_models"]["base"]
    base = {key: value for key, value in base.items() if key != "weight"}
    levels = {"low": {}, "high": {"natural_mortality": {"kind": "fixed", "value": 0.3}}}
    models = {
        "child": {"like": "base", "natural_mortality": {"kind": "fixed", "value": 0.3}},
        "base": base,
        "grid": {"like": "base", "set": "robustness", "factors": {"M": levels}},
    }
    return meeting.sections(operating_models=models, metrics=METRICS, years=8)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return Workbench(example.study(tmp_path_factory.mktemp("meeting"), **sections()), Language())


def busy(tab):
    put(tab, "weights", {"base": "3", "M=high": "0.25"})
    put(tab, "standards", {f"{RISK}.at_least": "", "catch.at_least": "4.5"})
    put(tab, "numbers", {"upper.tac": "6"})
    choose(tab, "pin", "low")
    put(tab, "numbers", {"upper.tac": "7"})
    return tab


def on_screen(tab):
    return tab.comparison([*tab.pinned, *tab.workbench.procedures]).performance


def test_the_whole_experiment_gives_the_screens_values(bench, tmp_path):
    tab = busy(Tab(bench))
    ZipFile(BytesIO(downloads.experiment(tab))).extractall(tmp_path)
    assert_frame_equal(experiments.run(tmp_path).performance, on_screen(tab), rtol=1e-9)


def test_the_listed_edits_give_the_screens_values(bench):
    tab = busy(Tab(bench))
    text, tables = downloads.tables(tab), experiments.Experiment.read(bench.study.experiment.document.path).tables
    for heading, edit in re.findall(r"(?m)^#   \[(.+?)\]  (.+)$", text):
        ((section, (name,)),) = tomllib.loads(f"[{heading}]").items()
        if edit.startswith("remove "):
            del tables[section][name][edit.removeprefix("remove ")]
        else:
            merge(tables[section][name], tomllib.loads(edit))
    tables["procedures"] = tomllib.loads(text)["procedures"] | tables["procedures"]
    assert_frame_equal(experiments.run(experiments.Experiment(**tables)).performance, on_screen(tab), rtol=1e-9)


def merge(table, keys):
    for key, value in keys.items():
        if isinstance(value, dict) and key in table:
            merge(table[key], value)
        else:
            table[key] = value


def test_what_no_longer_fits_the_experiment_is_named_and_not_lost(bench, workbench, tmp_path):
    Minutes(tmp_path).keep("tab", busy(Tab(bench)))
    minutes = Minutes(tmp_path)
    minutes.tabs["tab"]["pinned"][0]["ancestor"] = "gone"
    key, tab = minutes.open(workbench, "")
    assert {"low", "M=high", "catch.at_least"} <= {one["name"] for one in tab.unusable}
    minutes.keep(key, tab)
    assert [one["name"] for one in Minutes(tmp_path).tabs["tab"]["pinned"]] == ["low"]


def test_reset_goes_to_the_procedure_that_the_page_names(bench):
    tab = busy(Tab(bench))
    choose(tab, "start", "low")
    choose(tab, "unpin", "low")
    assert (tab.origin, tab.fields()["numbers"]["upper.tac"]) == ("precautionary", "6")
    put(tab, "numbers", {"window": "3"})
    assert tab.trial.entry.rule == bench.procedures["precautionary"].rule


def test_a_negative_standard_for_a_catch_is_refused(bench):
    put(tab := Tab(bench), "standards", {"catch.at_most": "-5"})
    assert tab.faults == {"standards": {"catch.at_most": "This must be at least 0."}}


def test_the_report_names_every_candidate_first(bench):
    tab = Tab(bench)
    for number in range(12):
        put(tab, "numbers", {"upper.tac": str(4 + number)})
        choose(tab, "pin", f"c{number}x")
    page = downloads.report(tab)
    chart = page[page.index("Risk against yield</h2>") :].partition("</figure>")[0]
    assert all(f">c{number}x<" in chart for number in range(12))
    assert page.index("c0x") < page.index("TAC_5")


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.integers(2, 21), st.integers(0, 1000))
def test_no_two_lines_to_names_cross(count, seed):
    size = (245, LINE_HEIGHT * count)
    points = np.random.default_rng(seed).random((count, 2)) ** 3 * size
    ends = in_the_margin(points, size)

    def side(others):
        along, towards = (ends - points)[:, None], others - points[:, None]
        return np.sign(along[..., 0] * towards[..., 1] - along[..., 1] * towards[..., 0])

    parts = side(points) * side(ends) < 0
    assert not (parts & parts.T).any()
    assert np.diff(np.sort(ends[:, 1])).min() >= LINE_HEIGHT - 1e-9


@contextmanager
def server(path):
    arguments = [sys.executable, "-m", "experiments", "explore", path, "--no-browser"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"http\S+", process.stdout.readline())[0]
        finally:
            process.kill()


@pytest.mark.slow
def test_a_meeting_outlives_a_reload_and_a_killed_server(bench, command, tmp_path):
    pytest.importorskip("shiny")
    path, names = bench.study.experiment.document.path, ("low", "high", "precautionary", "TAC_5")
    with chromium() as browser:
        page = browser.new_page()
        page.set_default_timeout(120_000)
        with server(path) as address:
            page.goto(address)
            for summary in settled(page).locator("aside summary").all():
                summary.click()
            for key, text in {"base": "3", f"{RISK}.at_least": "0.99", "catch.at_least": "4.5"}.items():
                enter(page, key, text)
            for name, tac in (("spare", "5"), ("low", "6"), ("high", "16")):
                enter(page, "upper.tac", tac).fill("#candidate", name)
                page.dblclick("button.primary")
                settled(page)
            page.dblclick("[data-unpin=spare]", delay=300)
            assert settled(page).locator("#pinned li span").all_inner_texts() == ["low", "high"]
            screen = {name: shown(enter(page, "upper.tac", "7"), name) for name in (*names, "Trial")}
            page.reload()
            assert {name: shown(settled(page), name) for name in screen} == screen
        with server(path) as address:
            page.goto(address)
            assert {name: shown(settled(page), name) for name in screen} == screen
            assert [field(page, key).input_value() for key in ("base", "upper.tac")] == ["3", "7"]
            assert re.search(r"tac\s= 16", page.inner_text("#pinned")) and RISK in page.inner_text("#headline tbody")
            with page.expect_download() as download:
                page.click("#experiment")
            ZipFile(download.value.path()).extractall(tmp_path)
            page.click("[data-action=undo]")
            assert settled(page).locator("#pinned li span").all_inner_texts() == ["low", "high", "spare"]
    for name in names:
        assert screen[name] == run(command, tmp_path / "experiment.toml", name)
