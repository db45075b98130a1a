import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments.explorer.adjustable import AdjustableEntry, has_adjustable_window
from experiments.reading import kinds
from mse.engine.records import Records
from tests.experiments.explorer.every_rule import entry_of

YEARS = 6


def advice_of(procedure, seed):
    """Year by year in NumPy, on a series with missed years."""
    index, catch = np.random.default_rng(seed).lognormal(2.3, 0.6, (2, 8 + YEARS))
    index[index > 17] = np.nan
    records = Records.begin({"survey": index[:8]}, catch[:8], YEARS, procedure.data_lag)
    state, amounts = None, []
    for at in range(YEARS):
        data = records.data(at, YEARS, procedure.data_lag, np.int64(2000), np.float64(np.nan))
        advice, state = procedure.advise(state or procedure.init(data), data)
        amounts.append(advice.amount)
        records = records.written(at, YEARS, {"survey": index[8 + at]}, catch[8 + at])
    return np.array(amounts)


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(kind, marks=[pytest.mark.slow] * (kind == "production_model"))
        for kind in kinds.RULES
        if not entry_of(kind).procedure().needs  # those keep the ordinary chain
    ],
)
@settings(max_examples=12)
@given(window=st.sampled_from([2, 3, 7, 13, 100]), lag=st.integers(1, 20), seed=st.integers(0, 99))
def test_the_advice_is_that_of_the_ordinary_procedure_and_the_structure_never_changes(kind, window, lag, seed):
    first = entry_of(kind)
    entry = first.changed({"data_lag": lag} | ({"window": window} if has_adjustable_window(first) else {}))
    adjustable = AdjustableEntry(**vars(entry)).procedure()
    np.testing.assert_allclose(advice_of(adjustable, seed), advice_of(entry.procedure(), seed), rtol=1e-12)
    assert jax.tree.structure(adjustable) == jax.tree.structure(AdjustableEntry(**vars(first)).procedure())
