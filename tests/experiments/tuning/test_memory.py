import gc
import weakref

import experiments
from mse.results.stores import MemoryStore
from tests import example


def test_each_chunks_simulations_are_let_go_without_the_garbage_collector(tmp_path, monkeypatch):
    """It runs too seldom: one cycle of references took a search of 10,000 candidates from under 1 GB to over 5."""
    arrays, results = [], MemoryStore.results

    def watched(store):
        found = results(store)
        arrays.append(weakref.ref(found["ssb"].values))
        return found

    monkeypatch.setattr(MemoryStore, "results", watched)
    path = example.write(tmp_path, procedures={"fixed": {"kind": "constant_catch", "tac": 5}})
    gc.disable()
    try:
        tuning = experiments.tune(path, "fixed", {"tac": (3, 10)}, maximize="Median catch", candidates=48, confirm=100)
        alive = sum(array() is not None for array in arrays)
    finally:
        gc.enable()
    assert len(arrays) > 10
    assert alive == len(tuning.judges) + 1
