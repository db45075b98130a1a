"""Traced loops that are kept between commands."""

import jax
import numpy as np
import pytest

from mse.engine import programs
from mse.engine.batches import pack
from mse.engine.loop import project
from mse.engine.streams import Streams
from mse.engine.year import series
from procedures import ConstantCatch, ConstantHarvestRate, Rule
from procedures.chain import chain
from tests import example


class Mine(Rule):
    def tac(self, data):
        return 1.0


def batch_of(rule):
    return next(pack({"rule": chain(rule)})).procedures


@pytest.fixture
def layout(tmp_path):
    return example.study(tmp_path).scenarios["base"].lay_out(Streams(1, range(3), 4))


def test_a_program_is_known_by_structure_shapes_and_code_but_not_by_numbers(layout, monkeypatch):
    def name(rule, given=layout):
        return programs._name(series, (given, batch_of(rule)))

    rate = {"index": "survey", "rate": 0.2}
    first = name(ConstantHarvestRate(**rate))
    assert first == name(ConstantHarvestRate(**rate | {"rate": 0.3})) and name(Mine()) is None
    narrower = jax.tree.map(lambda values: values[:2] if np.ndim(values) else values, layout)
    others = [
        name(ConstantHarvestRate(**rate, window=2)),
        name(ConstantCatch(tac=1)),
        name(ConstantHarvestRate(**rate), narrower),
    ]
    monkeypatch.setattr(programs, "_maker", lambda: b"other code")
    assert len({first, *others, name(ConstantHarvestRate(**rate))} - {None}) == 5


def test_a_kept_or_damaged_program_gives_the_same_numbers(layout, tmp_path, monkeypatch):
    batch = batch_of(ConstantHarvestRate(index="survey", rate=0.2))
    expected = project(layout, batch)
    monkeypatch.setenv(programs.SWITCH, "1")
    monkeypatch.setattr(programs, "_folder", lambda: str(tmp_path))
    for is_damaged in (False, True, False):
        monkeypatch.setattr(programs, "_loaded", {})
        np.testing.assert_allclose(project(layout, batch)["ssb"], expected["ssb"], rtol=1e-12)
        (file,) = tmp_path.glob("*.program")
        if is_damaged:
            file.write_bytes(file.read_bytes()[:500])
