"""`mse advise`, and what it prints and writes."""

import json
from html import unescape

import pytest
from pytest import approx

import experiments
from experiments.advice.page import advice_page
from experiments.advice.wording import Wording
from experiments.experiment import load
from mse.language import LANGUAGES, Language
from mse.pages.figure import Figure
from mse.pages.page import Warnings
from mse.pages.table import Table


def test_the_command_passes_every_option_on_and_prints_json(trial, command, tmp_path):
    index = trial.file("wide.csv", "year,sets,kg\n2023,9,30\n2024,9,1\n2025,9,50\n2026,9,1")
    options = {
        "--index": index,
        "--column": "survey=kg",
        "--leave-out": 2024,
        "--year": 2026,
        "--first-year": 2026,
        "--last-tac": 4,
        "--low-index": 9,
        "--set": "robustness",
        "--fishery": trial.file("fishery.csv", "year,catch\n2025,3"),
        "--weights": trial.file("weights.csv", "year,2\n2025,0.3"),
        "--regions": trial.file("regions.csv", "year,region,catch,biomass\n2025,</script>,1,4"),
        "--out": tmp_path,
    }
    done = command("advise", trial.path, "limited", *(word for pair in options.items() for word in pair), "--json")
    record = json.loads(done.out)
    assert (done.status, record["year"], record["tac"], record["units"]) == (0, 2026, approx(4.6), "kt")
    assert [row["value"] for row in record["values"]] == [30, None, 50]
    assert [(row["year"], row["limit"]) for row in record["working"]] == [(2026, "max_change")]
    assert record["checks"][0]["limit"] == 9
    assert list(record["indicators"]) == ["landings", "weights", "regions"]
    assert "synthetic" in record["notice"]
    page = (tmp_path / "advice-2026-en.html").read_text("utf-8")
    assert all(text in page for text in ("TAC of 4.6\u00a0kt for 2026", "&lt;/script&gt;", ">other<", "synthetic"))
    assert "</script>" not in page


def test_the_french_page_and_terminal(trial, command, tmp_path):
    done = command(
        "advise", trial.path, "rule", "--index", trial.index([20] * 3), "--out", tmp_path, "--language", "fr"
    )
    for text in (done.out, (tmp_path / "advice-2025-fr.html").read_text("utf-8")):
        assert all(words in text for words in ("3,7046", "entre les points de contrôle", "PRL", "B2"))


def test_no_advice_shows_no_tac_anywhere(trial):
    advice = trial.advise("rule", 20, 20, 20, None, None)
    record, page = json.loads(advice.to_json()), advice_page(advice, Language())
    assert (record["tac"], record["basis"]) == (None, "no_index")
    assert (
        page.sections[0].blocks[0].startswith("No advice can be given for 2027: the index is missing for 2025 and 2026")
    )
    assert "From the data to the advice" not in [table.title for table in page.all(Table)]


def test_a_circumstance_that_fires_is_stated_beside_the_advice(trial):
    (warnings,) = advice_page(trial.advise("rule", 15.19, 14, first=2025), Language()).all(Warnings)
    assert "15.19\u00a0kg/tow in 2025 and 14\u00a0kg/tow in 2026: below 15.2" in warnings.items[0]
    assert warnings.items[0].endswith("Review the stock’s status.")


def test_each_chart_shows_its_own_models_band_and_the_real_index(trial):
    advice = trial.advise("rule", 90, 91, first=2025)
    (figure,) = advice_page(advice, Language()).all(Figure)
    assert [chart.title for chart in figure.charts] == ["base", "high_M"]
    for chart in figure.charts:
        rows = [row for row in chart.spec()["data"]["values"] if row["x"] == 2026]
        bands = [row[end] for row in rows if row["mark"] == "area" for end in ("y", "y2")]
        assert bands == approx(advice.predictions.loc[(chart.title, 2026), [10, 90, 25, 75]].tolist())
        assert [row["y"] for row in rows if row["mark"] == "point"] == [91]


@pytest.mark.parametrize(
    ("procedure", "survey"),
    [
        ("biennial", (20, 20, 20, 20)),
        ("rule", (20, 20, 20, None)),
        ("rule", (20, None, None, None)),
        ("rule", (20, 20, None)),
        ("rule", (20, 20, 20, 90, 90)),
        ("rule", (20, 20, 20, 2, 2)),
        ("constant", (20, 20, 20)),
        ("on_f", (20, 20, 20, 20)),
        ("own", (20, 20, 20, 20)),
    ],
)
def test_every_kind_of_answer_can_be_told_in_both_languages(trial, procedure, survey):
    advice = trial.advise(procedure, *survey)
    pages = [advice_page(advice, Language(code)) for code in LANGUAGES]
    statements = {page.sections[0].blocks[-2] for page in pages}
    assert len(statements) == 2
    assert all(str(advice.year) in statement for statement in statements)
    assert not any("nan" in cell.text for table in pages[0].all(Table) for row in table.cells for cell in row)


def test_columns_for_several_indices_must_each_be_named(trial, command):
    done = command("advise", trial.path, "rule", "--index", trial.index([20]), "--column", "a", "--column", "b")
    assert (done.status, done.out) == (2, "")
    assert "--column INDEX=NAME" in done.err


def test_a_notebook_shows_the_advice_in_the_language_of_the_call(trial):
    index = trial.file("index.csv", "year,survey\n2023,30\n2024,40\n2025,50")
    advice = experiments.advise(trial.path, "limited", index, language="fr")
    statement = json.loads(advice.to_json("fr"))["statement"]
    assert statement in unescape(advice._repr_html_())
    assert advice.figures == ["index"]


def test_the_page_says_which_limit_it_shows_and_what_the_simulated_index_is_there(trial):
    """With a bias of a half, the simulated index at the limit is half what it is without. The history's is the same."""

    def levels(bias):
        path = trial.edited("[observation.survey]", f"[observation.survey]\nbias = {bias}")
        advice = trial.advise("constant", 20, 20, 20, experiment=load(path))
        return advice, advice.adopted.limit_in_units_of("survey"), advice.adopted.simulated_index_at_limit("survey")

    (_, historical, simulated), (advice, same, halved) = levels(1), levels(0.5)
    assert (same, halved) == approx((historical, simulated / 2))
    for code in LANGUAGES:
        words = Wording(advice, Language(code))
        assert words.number(halved, "kg/tow", 3) in words.limit_note()
    assert "It is not read from the simulations" in str(advice_page(advice, Language()).sections)


def test_the_page_says_when_the_simulations_never_come_near_the_limit(trial):
    advice = trial.advise("rule", 20, 20, 20, experiment=load(trial.edited("value = 24", "value = 500")))
    assert "seldom bring the stock near" in Wording(advice, Language()).limit_note()
