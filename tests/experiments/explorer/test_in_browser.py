from threading import Event

import pandas as pd
import pytest

from experiments.explorer.workbench import Workbench
from tests import example
from tests.experiments.explorer.meeting import RISK, sections, with_rule
from tests.mse.report.in_browser import chromium

_VALUES = """(cells, name) => cells.filter(cell => cell.parentElement.cells[0].textContent == name)
  .map(cell => [Number(cell.dataset.value), cell.classList.contains("fail"), cell.classList.contains("close")])"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def open_tab(browser, address, minutes):
    """No tab may report an error, or ask for anything from elsewhere."""
    minutes.tabs.clear()
    context, faults = browser.new_context(), []
    context.set_default_timeout(120_000)
    context.on("console", lambda message: faults.append(message.text))
    context.on("weberror", lambda error: faults.append(str(error.error)))
    context.on("request", lambda request: request.url.startswith(address) or faults.append(request.url))

    def opened():
        page = context.new_page()
        page.goto(address)
        return settled(page)

    yield opened
    context.close()
    assert faults == []


def settled(page):
    page.wait_for_selector("body[data-state=ready]")
    return page


def field(page, key):
    return page.locator(f'[data-key="{key}"]')


def enter(page, key, text):
    field(page, key).fill(text)
    field(page, key).press("Enter")
    return settled(page)


def shown(page, name, place="#full_tables"):
    return page.eval_on_selector_all(f"{place} td[data-value]", _VALUES, name)


def run(command, path, name):
    assert command("run", path, "--no-report").status == 0
    rows = pd.read_csv(path.parent / "results" / "performance.csv").query("procedure == @name").itertuples()
    return [[pytest.approx(row.value, rel=1e-9), row.verdict == "fail", row.close_call] for row in rows]


def downloaded(page, link):
    with page.expect_download() as download:
        page.click(link)
    return download.value.path().read_text("utf-8")


@pytest.mark.slow
def test_the_table_and_the_download_equal_a_run_and_another_tab_is_not_disturbed(open_tab, command, tmp_path):
    other, page = open_tab(), open_tab()
    untouched = shown(other, "Trial")
    field(page, "upper.tac").focus()
    for key in ("Shift+Tab", "ArrowRight", "ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
    assert field(page, "upper.tac").input_value() == "6.8"
    enter(enter(page, "window", "5"), "data_lag", "2")
    rule = with_rule(upper={"index": 18, "tac": 6.8}, window=5, data_lag=2)
    expected = run(command, example.write(tmp_path, **sections(procedures=rule)), "precautionary")
    assert shown(page, "Trial") == expected != untouched
    assert shown(page, "Trial", "#headline") == expected[:3]

    name = '<b>Wide</b> "1.5"'
    enter(page, "name", name)
    assert shown(page, name) == expected
    path = example.write(tmp_path, **sections(procedures={"TAC_5": example.PROCEDURES["TAC_5"]}))
    path.write_text(path.read_text("utf-8") + downloaded(page, "#tables"), "utf-8")
    assert run(command, path, name) == expected

    page.click("text=Model weights")
    assert shown(enter(page, "base", "0"), "Trial") != expected
    assert shown(enter(other, "window", "3"), "Trial") == untouched
    assert other.locator("#pinned li").count() == 0
    assert "Wide" not in downloaded(other, "#tables")


@pytest.mark.slow
def test_the_last_change_wins_and_an_impossible_one_keeps_the_last_good_result(open_tab, monkeypatch):
    page, simulated, released, simulate = open_tab(), [], Event(), Workbench.simulate

    def held_up(workbench, name, entry):
        simulated.append(entry.table.get("tac"))
        released.wait(120)
        return simulate(workbench, name, entry)

    page.select_option("#start", "TAC_5")
    settled(page)
    monkeypatch.setattr(Workbench, "simulate", held_up)
    for _ in range(10):
        page.locator("#numbers [type=range]").first.press("ArrowLeft")
    released.set()
    good = shown(settled(page), "Trial", "#headline")
    assert good[-1][0] == pytest.approx(4)
    assert simulated[-1] == 4
    assert len(simulated) < 10

    enter(enter(page, "min_tac", "3"), "max_tac", "2")
    message = page.locator(".control:has([data-key=max_tac]) .fault")
    assert message.inner_text() == "“Lowest TAC” must not be above “Highest TAC”."
    assert page.locator("#state .kept").is_visible()
    assert shown(page, "Trial", "#headline") == good
    page.click("#numbers [type=reset]")
    page.wait_for_selector("body[data-state=ready]:not(.refused)")
    assert message.inner_text() == ""
    assert shown(page, "Trial", "#headline")[-1][0] == pytest.approx(5)


@pytest.mark.slow
def test_a_meeting_by_keyboard_ends_in_a_report_with_its_candidate_and_standard(open_tab):
    page = open_tab()
    enter(enter(page, "upper.tac", "5"), "name", "Agreed")
    page.locator("summary", has_text="Standards").press("Enter")
    enter(page, f"{RISK}.at_least", "0.625")
    assert "≥\u00a00.625" in page.inner_text("#headline")
    report = downloaded(page, "#report")
    assert "[procedures.Agreed]" in report
    assert "≥\u00a00.625" in report
    unnamed = "fields => fields.filter(field => !field.labels.length && !field.ariaLabel).length"
    assert page.eval_on_selector_all("input, select", unnamed) == 0
    for width, height in ((1024, 768), (1366, 768), (1920, 1080)):
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("#bands .charts").bounding_box()["y"] < height / 2
    page.get_by_label("Remove Agreed").press("Enter")
    assert shown(settled(page), "Agreed") == []


@pytest.mark.slow
def test_a_fault_of_the_program_is_shown_and_loses_no_candidate(open_tab, monkeypatch):
    page = enter(open_tab(), "name", "Kept")
    before = shown(page, "Kept")
    with monkeypatch.context() as patched:
        patched.delattr(Workbench, "simulate")
        field(page, "window").fill("4")
        page.wait_for_selector("#state .broken")
    assert shown(enter(page, "window", "5"), "Kept") == before != shown(page, "Trial")
