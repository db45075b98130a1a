"""Whether a fit's scale is identified, judged on made-up posteriors."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mse.language import Message
from operating_models.contracts import Fit
from operating_models.stocks.delay_difference.stock import DelayDifference
from tests.operating_models.stocks.delay_difference.made_up import observe
from tests.operating_models.stocks.surplus_production.made_up import simulated, stock_in, write

DEVIATES = xr.DataArray(np.random.default_rng(1).normal(size=(2, 2000)), dims=("chain", "draw"))


def fit_of(log_sd, indices=1, prior_sd=1.0, warnings=()):
    size = 1000 * np.exp(log_sd * DEVIATES)
    q = (1 / size).expand_dims(index=[f"index {at}" for at in range(indices)])
    groups = {
        "posterior": xr.Dataset({"K": size, "B0": size, "MSY": size / 10, "q": q}),
        "prior": xr.Dataset({"K": np.exp(prior_sd * DEVIATES)}),
    }
    return Fit(pd.DataFrame(), {"converged": True}, xr.DataTree.from_dict(groups), list(warnings))


@pytest.mark.parametrize(
    ("posterior", "keys", "caveats"),
    [
        ({"log_sd": 0.3}, {}, []),
        ({"log_sd": 0.5}, {}, ["scale.wide_msy"]),
        ({"log_sd": 0.3, "indices": 8}, {}, ["scale.prior_on_q"]),
        ({"log_sd": 0.3, "indices": 8}, {"q": {f"index {at}": {"median": 1, "cv": 1} for at in range(8)}}, []),
        ({"log_sd": 0.1, "prior_sd": 0.1}, {}, ["scale.prior_on_k"]),
    ],
)
def test_each_sign_of_an_unidentified_production_model_is_said_once(tmp_path, posterior, keys, caveats):
    stock = stock_in(write(tmp_path, *simulated()), **keys)
    reviewed = stock.reviewed(stock.reviewed(fit_of(**posterior)))
    assert [(one.key, one.seriousness) for one in reviewed.warnings] == [(key, "caveat") for key in caveats]


def test_a_delay_difference_caveat_replaces_the_warning_of_a_stored_fit(tmp_path):
    stock = DelayDifference(**observe(tmp_path)[1] | {"method": "nuts"})
    stored = fit_of(1.5, warnings=[Message("delay_difference.warnings.vague_scale", {"times": 19})])
    assert [(one.key, one.seriousness) for one in stock.reviewed(stored).warnings] == [("scale.wide_b0", "caveat")]
    assert stock.reviewed(fit_of(0.3)).warnings == []
