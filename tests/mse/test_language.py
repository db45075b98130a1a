import re
from pathlib import Path
from string import Formatter

import pytest

from mse.language import Language, Message, catalogue
from mse.results.description import Description

ROOT = Path(__file__).parents[2]


def fields(code):
    return {key: {name for _, name, _, _ in Formatter().parse(text) if name} for key, text in catalogue(code).items()}


def test_neither_language_lacks_a_message_or_a_field():
    assert fields("en") == fields("fr")


def test_every_message_that_the_code_names_exists():
    packages = ("mse", "operating_models", "procedures", "experiments")
    code = "".join(path.read_text("utf-8") for package in packages for path in (ROOT / package).rglob("*.py"))
    named = set(re.findall(r'\b(?:language|Message)\(\s*"(\w+\.[\w.]+)"', code))
    assert len(named) > 100
    assert named - catalogue("en").keys() == set()


@pytest.mark.parametrize(
    ("value", "decimals", "english", "french"),
    [(1234.5678, 1, "1,234.6", "1\u00a0234,6"), (0.012345, None, "0.0123", "0,0123"), (-0.001, 2, "0.00", "0,00")],
)
def test_numbers_are_written_as_each_language_does(value, decimals, english, french):
    assert [Language(code).number(value, decimals) for code in ("en", "fr")] == [english, french]


def test_a_message_within_a_message_survives_storage():
    nested = Message("fits.warning", {"stock": "{cod}", "warning": Message("warnings.capped_more", {"count": 3})})
    stored = Description(years=1, operating_models={}, sets={}, procedures={}, warnings=(nested,)).model_dump_json()
    said = Language().say(Description.model_validate_json(stored).warnings[0])
    assert said == "{cod}: F also reached its cap under 3 more procedures."
