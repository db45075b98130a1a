import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import Field

from experiments.explorer.controls import Control, SettingError, read_all, written
from experiments.explorer.rule_controls import refusal, rule_controls
from experiments.reading import kinds
from experiments.reading.entries import ProcedureEntry
from mse.errors import InputError
from mse.language import Language, catalogue
from mse.parts import Part, Share
from procedures import Rule
from tests.experiments.explorer.every_rule import entry_of

ENGLISH, FRENCH = Language("en"), Language("fr")


@pytest.mark.parametrize("kind", kinds.RULES)
def test_every_rule_has_labelled_controls_that_read_back_as_itself(kind):
    entry = entry_of(kind)
    controls = rule_controls(entry, {"tac": 7.0}, FRENCH)
    steps = {step for control in controls for step in control.key.split(".") if not step.isdecimal()}
    assert {f"explorer.keys.{step}" for step in steps} <= catalogue("fr").keys()
    assert entry.changed(read_all(controls, {}, FRENCH)) == entry
    for control in controls:
        if slider := control.slider:
            assert [control.read(repr(end), ENGLISH) for end in slider[:2]] == [slider.low, slider.high]
            assert slider.low <= (slider.low if control.value is None else control.value) <= slider.high
        else:
            assert control.key in ("recent", "earlier", "window", "catch_years", "reference_years")


class Band(Part):
    share: Share = 0.3


class Own(Rule):
    index: str = "survey"
    cautious: bool = True
    limit: float = Field(default=-2.0, gt=-3, description="Where it turns.")
    years: int = 4
    steps: tuple[float, ...] = (1.0, 2.0)
    band: Band = Band()
    cap: float | None = None
    floor: float | None = 1.0


def test_a_users_rule_gets_controls_from_its_declaration():
    entry = ProcedureEntry.of(Own, {"kind": "own.py:Own"})
    controls = {control.key: control for control in rule_controls(entry, {"tac": 7.0}, FRENCH)}
    assert list(controls)[:8] == ["limit", "years", "steps.1", "steps.2", "band.share", "cap", "floor", "data_lag"]
    assert (controls["limit"].label, controls["limit"].hint) == ("Limit", "limit: Where it turns.")
    assert controls["limit"].slider == (-2.9, 4, 0.1)
    assert controls["band.share"].bounds == {"ge": 0, "le": 1}
    assert controls["years"].slider is None
    assert controls["max_tac"].slider == (0, 9, 0.1)
    assert controls["cap"].blank
    assert not controls["floor"].blank, "TOML could not say that it is empty"
    assert entry.changed(read_all([*controls.values()], {"steps.2": "2,5"}, FRENCH)).rule.steps == (1.0, 2.5)


def test_a_rule_that_advises_f_has_no_limits_on_its_tac():
    assert [one.key for one in rule_controls(entry_of("constant_f"), {"tac": 7.0}, ENGLISH)] == [
        "f",
        "data_lag",
        "interval",
    ]


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from([ENGLISH, FRENCH]))
def test_a_field_left_alone_keeps_every_digit(value, language):
    assert Control("x", "", value).read(written(value, language), language) == value


@pytest.mark.parametrize(("text", "value"), [("1,5", 1.5), ("1.5", 1.5), ("1\u00a0500,25", 1500.25), (" −2 ", -2)])
def test_french_numbers_are_read(text, value):
    assert Control("x", "", 0).read(text, FRENCH) == value


@pytest.mark.parametrize("text", ["1,500", "", "nan", "inf", "1e999", "1_0", "1 5", "2 * 3", "rules.py:Rule"])
def test_what_is_not_plainly_a_number_is_refused(text):
    with pytest.raises(InputError, match="Write a number"):
        Control("x", "", 0).read(text, ENGLISH)


def test_each_fault_is_told_beside_its_own_control():
    controls = rule_controls(entry_of("precautionary"), {"tac": 7.0}, ENGLISH)
    with pytest.raises(SettingError) as refused:
        read_all(controls, {"window": "2.5", "lower.index": "0", "data_lag": "21", "interval": "1e30"}, ENGLISH)
    assert refused.value.messages == {
        "window": "This must be a whole number.",
        "lower.index": "This must be above 0.",
        "data_lag": "This must be at most 20.",
        "interval": "This must be at most 1000000000.",
    }


@pytest.mark.parametrize(
    ("kind", "values", "beside", "words"),
    [
        ("precautionary", {"upper.index": 5}, "upper.index", "doit rester sous"),
        ("precautionary", {"upper.index": 5, "window": 2}, "lower.index", "doit rester sous"),
        ("precautionary", {"min_tac": 5, "max_tac": 4}, "max_tac", "ne doit pas dépasser"),
        ("index_target", {"threshold": 10}, "threshold", "doit rester sous"),
        ("ices_hockey_stick", {"limit": 13}, "limit", "ne doit pas dépasser"),
        ("ices_hockey_stick", {"natural_mortality": 0.2}, "natural_mortality", "Laissez M à 0"),
        ("dfo_hockey_stick", {"f_low": 1}, "f_low", "ne doit pas dépasser"),
        ("piecewise_linear", {"points.1.index": 30}, "points.1.index", "doit augmenter"),
        ("production_model", {"initial_depletion.median": 40}, "initial_depletion.median", "s’écrit 0,4"),
    ],
)
def test_the_rules_own_refusals_are_said_in_french(kind, values, beside, words):
    entry = entry_of(kind)
    with pytest.raises(InputError) as refused:
        entry.changed(values)
    messages = refusal(
        str(refused.value), rule_controls(entry, {"tac": 7.0}, FRENCH), list(values)[-1], FRENCH
    ).messages
    assert list(messages) == [beside]
    assert words in messages[beside]
