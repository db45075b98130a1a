"""The choice among structures, from made-up diagnostics."""

from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr

from experiments.new_experiment import structures
from experiments.new_experiment.proposal import Proposal
from experiments.new_experiment.structures import BY_AGE, CHANGING, CORRELATED, INDEPENDENT
from operating_models.contracts import Fit

PROPOSED = {"every_fleet": {"selectivity": {"kind": "logistic"}}}


def fit_of(aic=0.0, rho=0.0, ssb=100.0, converged=True, precision=100.0):
    estimates = pd.DataFrame({"quantity": ["ssb", "composition_precision[trawl]"], "year": [2020, None]})
    exact = precision > 1e5
    diagnostics = {"converged": converged and not exact, "degenerate": exact, "aic": aic, "mohns_rho_ssb": rho}
    groups = {
        "fleets": xr.Dataset(coords={"series": ["trawl"]}),
        "indices": xr.Dataset({"sd": (("series", "year"), [[0.3]])}, {"series": ["summer"]}),
    }
    return Fit(estimates.assign(estimate=[ssb, precision]), diagnostics, xr.DataTree.from_dict(groups))


@pytest.fixture
def chosen(monkeypatch):
    def choose(*found):
        def stock_of(keys):
            plain = {key: value for key, value in keys.items() if key != "fleets"}
            given = next(
                (given for structure, given in found if structure.keys(PROPOSED) == plain), {"converged": False}
            )
            fit = fit_of(**given | keys.get("fleets", {}).get("trawl", {}))
            history = xr.Dataset({"mohns_rho": fit.diagnostics["mohns_rho_ssb"]})
            return SimpleNamespace(fit_with_peels=lambda: fit, history=lambda _: history)

        monkeypatch.setattr(structures, "stock_of", stock_of)
        return structures.compare(Proposal("", PROPOSED))

    return choose


@pytest.mark.parametrize(
    ("found", "kept"),
    [
        ([(CORRELATED, {}), (CHANGING, {"aic": -100})], [CHANGING, CORRELATED]),
        ([(CORRELATED, {"rho": 0.5}), (BY_AGE, {"aic": 20}), (CHANGING, {"converged": False})], [BY_AGE]),
        ([(CORRELATED, {"rho": 0.5}), (INDEPENDENT, {"rho": 0.6, "aic": 5})], [CORRELATED]),
        ([(CORRELATED, {"rho": 43}), (CHANGING, {})], [CHANGING]),
        ([(CORRELATED, {"ssb": 450}), (BY_AGE, {}), (CHANGING, {"aic": -117})], [CHANGING, BY_AGE]),
        ([(CORRELATED, {"ssb": 20}), (CHANGING, {"aic": -117})], [CHANGING, CORRELATED]),
        ([], []),
    ],
)
def test_the_sound_fits_are_kept_and_every_trial_is_explained(chosen, found, kept):
    choice = chosen(*found)
    assert [one.about for one in choice.stocks] == [structure.about for structure in kept]
    assert sum(line.endswith("; kept.") for line in choice.reasons) == len(kept)
    assert all("kept" in line for line in choice.reasons)


def test_a_series_that_is_followed_exactly_is_given_an_error(chosen):
    choice = chosen((CORRELATED, {"precision": 1e6}), (CHANGING, {"precision": 1e6}))
    assert [one.keys["fleets"] for one in choice.stocks] == [{"trawl": {"precision": 500}}] * 2
    assert "compositions of trawl exactly" in choice.reasons[-1]
