"""An evaluation in a notebook and at Python's prompt, and its figures by name."""

import re
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pytest
from made_up import HOSTILE, ONE_MODEL, SHAPES, made_up

import mse
from mse.language import Language, Message
from mse.pages.figure import Figure
from mse.report.write import report_page


def public(evaluation, language="en"):
    return mse.Evaluation(evaluation.results, evaluation.description, language)


def values(markup):
    return re.findall(r'data-value="([^"]+)"', markup)


def test_it_shows_the_numbers_of_the_table_with_the_notice_and_warnings(monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")  # as a notebook's kernel does
    warning = Message("warnings.unchecked_fits", {"stocks": "cod"})
    evaluation = public(made_up(warnings=[warning], notice="Not for advice"))
    shown, printed = evaluation._repr_html_(), repr(evaluation)
    assert {str(value) for value in evaluation.performance["value"]} <= set(values(shown))
    for text in (unescape(shown), " ".join(printed.split())):
        assert all(said in text for said in ("Not for advice", "synthetic", Language().say(warning), "middling"))
    assert "<img" in shown
    assert "\x1b" not in printed


def test_a_revised_evaluation_keeps_its_class_and_language(evaluation):
    revised = public(evaluation, "fr").revised(standards={"Above LRP": 0.123}).first(30)
    assert isinstance(revised, mse.Evaluation)
    assert all(text in revised._repr_html_() for text in ("Un stock inventé", "≥\u00a00,123", "30 simulations"))


def test_users_text_stays_text_and_no_style_reaches_the_notebook():
    shown = public(made_up(**SHAPES["hostile names"]))._repr_html_()
    assert HOSTILE[1] not in shown
    assert HOSTILE[1] in unescape(shown)
    styles = re.sub(r"(?s)/\*.*?\*/|:is\(.*?\)|@media[^{]*\{", "", re.search(r"(?s)<style>(.*)</style>", shown)[1])
    selectors = [one.strip() for rule in re.findall(r"([^{}]+)\{", styles) for one in rule.split(",")]
    assert len(selectors) > 40
    assert [one for one in selectors if not one.startswith(".mse-notebook")] == []


@pytest.mark.parametrize("shape", ["no metrics or points", "two biomass populations", "one simulation"])
def test_each_population_has_a_figure_whatever_the_metrics(shape):
    shown = public(made_up(**SHAPES[shape]))._repr_html_()
    assert shown.count("<figure>") == 1 + ("two" in shape)


def test_a_very_long_table_is_cut_and_says_so():
    rates = {f"rule {at}": rate for at, rate in enumerate(np.linspace(0.02, 0.6, 120))}
    evaluation = public(made_up(10, rates, ONE_MODEL))
    for text in (evaluation._repr_html_(), repr(evaluation)):
        assert "Only the first 100 of 120 rows" in text
    assert ">rule 119</th>" not in evaluation._repr_html_()


def test_every_figure_of_the_report_is_there_by_name_and_none_is_drawn_unasked(evaluation, monkeypatch):
    monkeypatch.setattr("mse.pages.figure.draw", None)
    figures, shown = report_page(evaluation, Language()).all(Figure), public(evaluation)
    assert [(name, shown.figure(name).caption) for name in shown.figures] == [(f.name, f.caption) for f in figures]


def test_a_figure_is_shown_and_saved_with_its_notice(evaluation, tmp_path):
    figure = public(evaluation, "fr").figure("risk_and_yield-reference")
    words = " ".join(ElementTree.parse(figure.save(tmp_path / "new" / "risk.svg")).getroot().itertext())
    assert all(text in words for text in ("Prises médianes", "middling", "synthétique"))
    assert figure.save(tmp_path / "risk.PNG").read_bytes().startswith(b"\x89PNG")
    assert all(text in unescape(figure._repr_html_()) for text in (figure.caption, "synthétique", "<img"))
    with pytest.raises(mse.InputError, match=r"must end in \.svg or \.png"):
        figure.save(tmp_path / "risk.pdf")


@pytest.mark.parametrize(
    ("name", "hint"), [("kobe_reference", 'Did you mean "kobe-reference"'), ("projections", "projections-robustness")]
)
def test_a_wrong_name_gets_the_nearest(evaluation, name, hint):
    with pytest.raises(mse.InputError, match=hint):
        public(evaluation).figure(name)
