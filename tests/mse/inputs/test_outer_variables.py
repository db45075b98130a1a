"""A class whose outer variables have changed is refused, and one whose variables have not is left alone."""

import importlib
import sys
from pathlib import Path
from textwrap import dedent

import cloudpickle
import pytest

from mse import InputError
from mse.inputs.own_code import own_class, pickled
from procedures import Rule

START = """
import functools, heapq, types, typing
import numpy as np, pandas as pd
from procedures import Rule
"""


def script(before, body):
    """The variables of a script that defines the class `Mine`, whose `tac` has this body."""
    names = {"__name__": "__main__"}
    exec(f"{START}{dedent(before)}\nclass Mine(Rule):\n    def tac(self, data):\n        {body}", names)
    return names


def use(kind):
    return own_class(kind, Path(), Rule)


@pytest.mark.parametrize(
    ("before", "body", "change"),
    [
        ("v = 30", "return v", "v = 5"),
        ("v = 30", "return sum(v for _ in range(2))", "v = 5"),
        ("v = 30", "out = np.full(2, v); out[0] = 0; return out", "v = 5"),
        ("v = 30\n@functools.cache\ndef f(): return v", "return f()", "v = 5"),
        ("v = 30\nclass Tool:\n    def f(self): return v\ntool = Tool()", "return tool.f()", "v = 5"),
        ("v = np.array([30.0])", "return v[0]", "v[0] = 5"),
        ("v = {'tac': [30]}", "out = [0]\n        out[0] = v['tac']", "v['tac'][0] = 5"),
        ("v = pd.Series({'tac': 30})", "return v.tac", "v = pd.Series({'tac': 5})"),
        ("v = types.SimpleNamespace(tac=30)", "return v.tac", "v.tac = 5"),
        ("v = np.mean", "return v(data)", "v = np.median"),
        ("class Shared:\n    v = 30", "return Shared.v", "Shared.v = 5"),
        ("", "return v", "v = 30; Mine(); v = 5"),
    ],
)
def test_a_changed_variable_is_named(before, body, change):
    names = script(before, body)
    use(names["Mine"])
    exec(change, names)
    with pytest.raises(InputError, match='class "Mine" reads the variable "v", which has changed'):
        use(names["Mine"])


def test_classes_made_in_a_loop_are_refused_and_those_of_a_factory_are_not():
    def made(tacs):
        for tac in tacs:

            class Steady(Rule):
                def tac(self, data):
                    return tac  # noqa: B023

            yield Steady

    first, last = made([30, 5])
    with pytest.raises(InputError, match='"Steady" reads the variable "tac"'):
        use(first)
    assert [use(kind)().tac(None) for kind in (*made([30]), last)] == [30, 5]


@pytest.mark.parametrize(
    ("before", "body", "after"),
    [
        ("log = [0]", "log.append(1)", "log = []"),
        ("cache = {0: {}}", "cache[0][1] = 2", ""),
        ("calls = 0", "global calls; calls += 1", ""),
        ("calls = np.zeros(1)", "calls[0] += 1", ""),
        ("log = [0]", "mine = log\n        mine.append(1)", ""),
        ("log = [0]\ndef note(where): where.append(1)", "note(log)", ""),
        ("log = []", "heapq.heappush(log, 1)", ""),
        ("class Tool:\n    def note(self): self.noted = True\ntool = Tool()", "tool.note()", ""),
        ("def f(): return 1", "f()", "def f(): return 2"),
        ("v = [np.nan, 5]", "v[0]", "v = [float('nan'), 5.0]"),
        ("v, other = 1, 1", "v + 1", "other = 2"),
    ],
)
def test_caches_logs_new_functions_and_equal_values_are_left_alone(before, body, after):
    names = script(before, body)
    use(names["Mine"])().tac(None)
    use(names["Mine"])
    exec(after, names)
    assert use(names["Mine"]) is names["Mine"]


def test_a_variable_of_ones_own_module_counts_until_the_module_is_reloaded(tmp_path, monkeypatch):
    (tmp_path / "quotas.py").write_text("TAC = 30")
    monkeypatch.syspath_prepend(tmp_path)
    kind = script("import quotas", "return quotas.TAC")["Mine"]
    module = sys.modules["quotas"]
    module.TAC = 5
    with pytest.raises(InputError, match='the variable "TAC"'):
        use(kind)
    (tmp_path / "quotas.py").write_text("TAC = 7.5")
    importlib.reload(module)
    del sys.modules["quotas"]
    assert use(kind)().tac(None) == 7.5


def test_a_class_of_a_file_runs_with_the_last_value(tmp_path):
    (tmp_path / "mine.py").write_text(f"{START}v = 1\nclass Mine(Rule):\n    def tac(self, data): return v\nv = 2")
    assert use(own_class("mine.py:Mine", tmp_path, Rule))().tac(None) == 2


def test_a_class_that_has_been_sent_to_a_worker_is_still_taken():
    rule = use(script("v = [30]", "return v[0]")["Mine"])()
    assert use(type(cloudpickle.loads(pickled(rule))))().tac(None) == 30
