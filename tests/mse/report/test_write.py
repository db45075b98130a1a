"""The files of a report, as a browser and a spreadsheet see them."""

import json
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest
from in_browser import chromium, opened
from made_up import HOSTILE, SHAPES, made_up

from mse.language import Language
from mse.output import Outputs
from mse.pages.chart import Axis, Chart
from mse.pages.figure import Figure
from mse.pages.html import write_page
from mse.pages.page import Page, Section
from mse.pages.table import SYMBOLS
from mse.report.sections.names import Names
from mse.report.write import report_page, write_report
from mse.results.dataset import open_results
from mse.results.evaluation import Evaluation

_CELLS = """title => [...document.querySelectorAll("table")].filter(table => table.ariaLabel == title).flatMap(table =>
  [...table.tBodies[0].rows].flatMap(row => [...row.cells].slice(1).map((cell, at) => [
    row.cells[0].textContent, table.rows[0].cells[at + 1].firstChild.textContent.trim(),
    cell.querySelector(".value").textContent, cell.querySelector(".symbol")?.textContent ?? ""])))"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def haddock(tmp_path_factory):
    import experiments

    folder = tmp_path_factory.mktemp("haddock")
    experiments.run("haddock", out=folder, report=False)
    with open_results(folder) as results:
        return Evaluation(results.load()), pd.read_csv(folder / "performance.csv", keep_default_na=False)


def written(evaluation, folder, code="en", png=False):
    with Outputs(folder) as out:
        write_report(evaluation, out, Language(code), png, all_figures=True)
    return folder


@pytest.mark.parametrize("code", ["en", "fr"])
@pytest.mark.slow
def test_the_haddock_report_in_a_browser(haddock, browser, tmp_path, code):
    (evaluation, performance), language = haddock, Language(code)
    path, names = written(evaluation, tmp_path, code) / "report.html", Names(evaluation, language)
    page, faults = opened(browser, path)
    assert faults == []
    assert path.stat().st_size < 5e6
    figures = report_page(evaluation, language).all(Figure)
    assert page.locator(".charts > svg").count() == sum(len(figure.charts) for figure in figures)
    assert {file.stem.split("-")[0] for file in (tmp_path / "figures").iterdir()} == {
        "trial",
        *("risk_and_yield", "convergence", "kobe", "stock_and_recruitment", "replacement", "constant_f", "rules"),
        *("projections", "yearly_risk", "catch_variability", "stock"),
    }
    for set_name, rows in performance.groupby("set"):
        cells = page.evaluate(_CELLS, names.on_set(language("performance.title"), set_name))
        shown = {(procedure, metric): rest for procedure, metric, *rest in cells}
        assert len(shown) == len(rows)
        for row in rows.itertuples():
            text, symbol = shown[names.procedure(row.procedure), names.metric(row.metric)]
            decimals = len(text.partition("," if code == "fr" else ".")[2])
            assert float(text.replace(",", ".")) == pytest.approx(row.value, abs=0.50001 * 10**-decimals)
            assert symbol == SYMBOLS[row.verdict] + "?" * row.close_call


@pytest.mark.parametrize("shape", SHAPES)
def test_every_chart_of_any_experiment_has_finite_scales_and_values(shape):
    figures = report_page(made_up(**SHAPES[shape]), Language()).all(Figure)
    assert len({figure.name for figure in figures}) == len(figures)
    for chart in (chart for figure in figures for chart in figure.charts):
        assert json.loads(json.dumps(chart.spec(), allow_nan=False))["data"]["values"]


_ALWAYS_OPENED = ("one procedure", "thirty procedures", "no standards", "hostile names")


@pytest.mark.parametrize(
    "shape", [pytest.param(shape, marks=() if shape in _ALWAYS_OPENED else pytest.mark.slow) for shape in SHAPES]
)
def test_an_experiment_of_any_shape_reads_well(browser, tmp_path, shape):
    page, faults = opened(browser, written(made_up(**SHAPES[shape]), tmp_path, "fr") / "report.html")
    assert faults == []
    assert page.locator("figure").count() >= 4
    assert " nan" not in page.inner_text("body").lower()
    if shape == "hostile names":
        check_names_stay_text(page, tmp_path)


def check_names_stay_text(page, folder):
    assert page.inner_text("h1") == HOSTILE[1]
    assert set(HOSTILE) <= set(page.locator("svg text").all_text_contents())
    assert page.locator("script").count() == 0
    assert {path.name for path in folder.iterdir() if path.is_dir()} == {"figures"}
    assert all(ElementTree.parse(path).getroot().tag.endswith("svg") for path in (folder / "figures").iterdir())
    cells = [cell for sheet in openpyxl.load_workbook(folder / "tables.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    assert all(cell.data_type != "f" for cell in cells)


def test_the_check_of_layout_finds_labels_that_overlap(browser, tmp_path):
    chart = Chart(Axis(categories=["a long name", "another long name", "a third long name"]), Axis(), width=150)
    figure = Figure("crowded", "Crowded.", [chart.points([0, 1, 2], [1, 2, 3])])
    write_page(Page("", Language(), [Section("", [figure])]), tmp_path / "page.html")
    assert "overlaps" in opened(browser, tmp_path / "page.html")[1][0]


def test_the_workbook_holds_whole_numbers_and_a_rebuild_leaves_no_old_figure(tmp_path):
    evaluation = made_up(**SHAPES["one procedure"])
    written(evaluation, tmp_path, png=True)
    assert (tmp_path / "figures" / "rules.png").read_bytes().startswith(b"\x89PNG")
    assert "synthetic" in (tmp_path / "figures" / "rules.svg").read_text("utf-8")
    book = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    name, *numbers = (cell.value for cell in book["Performance"][5])
    assert name == "only"
    assert numbers == pytest.approx(evaluation.performance[["value", "standard_error"]].to_numpy().ravel(), rel=1e-14)
    assert "only meets every standard." in [cell.value for cell in book["The answer"]["A"]]

    written(made_up(**SHAPES["no metrics or points"]), tmp_path)
    assert not [*tmp_path.glob("figures/*.png"), *tmp_path.glob("figures/kobe*")]
