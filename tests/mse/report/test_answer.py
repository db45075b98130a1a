"""The sentences and tables of the report, and the printed table."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import METRICS, SHAPES, made_up

from mse.language import Language, Message
from mse.pages.console import print_blocks
from mse.pages.page import Warnings
from mse.pages.table import Table, estimate
from mse.report.sections import answer, status
from mse.report.sections.names import Names
from mse.report.terminal import print_performance
from mse.results.evaluation import Evaluation

ENGLISH, FRENCH = Language("en"), Language("fr")


def said(evaluation, language=ENGLISH):
    text = io.StringIO()
    print_blocks([answer.section(evaluation, language)], language, text)
    return " ".join(text.getvalue().split())


def test_the_answer_says_what_passes_what_fails_and_what_is_close(evaluation):
    text = said(evaluation)
    value = evaluation.performance.query("procedure == 'heavy'")["value"].iloc[0]
    assert "In 2019 the stock was in the cautious zone" in text
    assert "2 of the 3 procedures meet every standard: light and middling." in text
    assert (
        f"heavy: “Above LRP” (Reference set) is {value:.2f}, short of the standard (≥ 0.75) by {0.75 - value:.2f}"
        in text
    )
    assert "middling passes narrowly: “Above USR” (Robustness set)" in text
    assert "About 200 simulations would settle it." in text
    assert "could reverse the verdict on middling." in text


def test_french_has_its_own_terms_labels_and_decimal_commas(evaluation):
    text = said(evaluation, FRENCH)
    for words in ("zone de prudence", "(BSR)", "(PRL)", "(PRS)", "procédures de gestion", "Prises médianes", "≥ 0,75"):
        assert words in text
    assert "0." not in text


def test_other_standards_change_the_answer(evaluation):
    assert "No procedure meets every standard." in said(evaluation.revised(standards={"Catch": 50}))
    assert "over the standard (≤ 5)" in said(made_up(metrics={"Changes": METRICS["Variability"] | {"at_most": 5}}))


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ("one procedure", "only meets every standard."),
        ("thirty procedures", "10 of the 30 procedures meet every standard"),
        ("no standards", "No standards were set"),
        ("no metrics or points", "its status is not known. No metrics were set"),
        ("one simulation", "With one simulation, the error is not known."),
        ("undefined points", "No verdict can be given for light"),
    ],
)
def test_the_answer_suits_the_experiment(shape, words):
    assert words in said(made_up(**SHAPES[shape]))


def test_populations_are_answered_apart():
    north, south = said(made_up(**SHAPES["two biomass populations"])).split("South In 2019")
    assert "with biomass at" in north
    assert "meet every standard: light and middling" in north
    assert "meets every standard: light." in south


def test_a_caveat_on_a_fit_stands_only_beside_the_verdict_on_its_population():
    caveat = Message("fits.warning", {"stock": "south", "warning": Message("scale.prior_on_k")}, "caveat")
    evaluation = made_up(**SHAPES["two biomass populations"], warnings=[caveat])
    north, south = said(evaluation).split("South In 2019")
    assert "do not identify" in south and "do not identify" not in north


def test_a_fit_that_did_not_converge_is_in_the_notice():
    evaluation = made_up(warnings=[Message("fits.not_converged", {"stock": "base"}, "grave")], notice="A draft")
    notice = Names(evaluation, ENGLISH).notice
    assert notice.startswith("A draft. ")
    assert "HAS NOT CONVERGED" in notice
    assert "synthetic" in notice


def test_a_stored_warning_of_a_fit_is_put_in_words():
    warning = Message("fits.warning", {"stock": "base", "warning": Message("warnings.capped_more", {"count": 2})})
    stored = Evaluation(made_up(warnings=[warning]).results)
    assert (
        answer.warnings_section(stored, ENGLISH).blocks[0].items[0]
        == "base: F also reached its cap under 2 more procedures."
    )


def test_notes_on_reading_the_data_are_folded_away_from_the_warnings():
    note = Message("fits.warning", {"stock": "base", "warning": Message("assessment_data.no_spawning_time")}, "note")
    warnings, notes = answer.warnings_section(made_up(warnings=[note]), ENGLISH).blocks
    assert not any("spawning time" in text for text in warnings.items)
    assert notes.folded
    assert "no spawning time" in notes.blocks[0].items[0]


def test_the_weighted_status_is_the_mean_of_the_models_but_for_ssb_which_is_the_median_of_their_pool(evaluation):
    base, poor, weighted = (
        [cell.value for cell in row[1:]] for row in status.status_table(evaluation, ENGLISH, "reference").cells
    )
    expected = [(2 * one + other) / 3 for one, other in zip(base, poor, strict=True)]
    expected[3] = np.median([evaluation.history(model)[:, -1] for model in ("base", "base", "poor")])
    assert weighted == pytest.approx(expected)
    assert base[0] == evaluation.reference_points["median"][0]


@pytest.mark.parametrize(
    ("value", "error", "share", "shown"),
    [
        (0.5123, 0.031, True, "0.51 ±0.03"),
        (0.9678, 0.004, True, "0.968 ±0.004"),
        (0.7171, 0.0097, True, "0.72 ±0.01"),
        (6.198, 0.0, False, "6.198 "),
        (12345.6, 310.0, False, "12,350 ±310"),
    ],
)
def test_digits_suit_the_standard_error(value, error, share, shown):
    cell = estimate(value, error, ENGLISH, share)
    assert f"{cell.text} {cell.detail}" == shown


@given(st.floats(0.7, 0.8).map(lambda value: round(value, 7)), st.floats(0, 0.1))
def test_rounding_never_carries_a_value_across_its_standard(value, error):
    cell = estimate(value, error, ENGLISH, True, lambda shown: shown >= 0.75)
    assert (float(cell.text) >= 0.75) == (value >= 0.75)


@given(st.integers(0, 40), st.integers(1, 2))
def test_a_wide_table_keeps_every_column_once(count, names):
    parts = Table("", ["x"] * (names + count), [], names=names).parts()
    assert [at for part in parts for at in part[names:]] == list(range(names, names + count))
    assert all(part[:names] == list(range(names)) and len(part) <= names + 9 for part in parts)


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "utf-8"])
def test_the_printed_table_is_whole_on_a_narrow_console_of_any_encoding(evaluation, monkeypatch, encoding):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr("sys.stdout", console)
    monkeypatch.setenv("COLUMNS", "60")
    print_performance(evaluation, FRENCH)
    console.seek(0)
    text = console.read()
    assert max(map(len, text.splitlines())) <= 60
    assert text.count("CHEC") == (evaluation.performance["verdict"] == "fail").sum()
    assert "Variability" in text


def test_the_points_of_status_are_given_in_the_units_of_the_index(evaluation):
    (row,) = status.index_points_table(evaluation, ENGLISH, "reference").rows
    in_biomass = [evaluation.weighted_point("reference", point) for point in ("LRP", "USR")]
    assert [cell.value for cell in row[1:]] == pytest.approx([0.5 * value for value in in_biomass])


def test_a_caveat_stands_beside_the_verdict_and_in_the_workbook():
    evaluation = made_up(warnings=[Message("warnings.capped_more", {"count": 2}, "caveat")])
    section = answer.section(evaluation, ENGLISH)
    assert Warnings(["F also reached its cap under 2 more procedures."]) in section.blocks
    assert "2 more procedures" not in repr(answer.warnings_section(evaluation, ENGLISH))
    assert "2 more procedures" in repr(answer.as_table(section, evaluation, ENGLISH).rows)
