import re
from pathlib import Path
from string import Formatter

import pytest

import mse
from mse.language import LANGUAGES, catalogue


def fields(code):
    return {key: {name for _, name, _, _ in Formatter().parse(text) if name} for key, text in catalogue(code).items()}


@pytest.mark.parametrize("code", LANGUAGES[1:])
def test_no_language_lacks_a_key_or_a_field(code):
    assert fields(code) == fields("en")


def test_every_key_written_in_the_code_is_in_the_catalogue():
    root = Path(mse.__file__).parents[1]
    sources = [
        path
        for package in ("mse", "operating_models", "procedures", "experiments")
        for path in (root / package).rglob("*.py")
    ]
    used = {
        key
        for path in sources
        for key in re.findall(r'(?:language|say|Message)\(\s*"(\w+\.[\w.]+)"', path.read_text("utf-8"))
    }
    assert len(used) > 100
    assert used - set(catalogue("en")) == set()
