"""Other programs' real output, against their own values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from experiments.new_experiment.defaults import _computed
from mse.inputs.validation import validated
from operating_models.dynamics.age_structured.history import OF_FLEETS, array, fleet_catches, fleet_names
from operating_models.stocks.assessment.stock import Assessment

FILES = {
    "ss3/pacific_hake": "Report.sso.gz",
    "ss3/southern_hake": "Report.sso.gz",
    "ss3/indian_swordfish": "Report.sso.gz",
    "ss3/yellowtail_rockfish": "Report.sso.gz",
    "ss3_versions/petrale_sole": "Report.sso.gz",
    "ss3_versions/vermilion_snapper": "Report.sso.gz",
    "sam/western_baltic_herring": "model.RData",
    "sam/north_sea_cod": "fit.rds",
    "sam/mackerel": "fit.expected.Rdata",
    "sam/herring_fleets_unconverged": "nosplit.RData",
    "flr/north_sea_cod": "stk.rds",
    "flr/north_sea_herring": "stk.rds",
    "flr/north_sea_plaice/ple4": "ple4.RData",
    "flr/north_sea_plaice/ple4sex": "ple4sex.RData",
    "flr/north_sea_plaice/ple4_iterations/iter1": "ple4_iterations.rds",
    "wham/yellowtail_flounder": "m13.rds",
    "wham/atlantic_mackerel": "m30.rds",
    "asap3/pollock": "POLLOCK_ASAP.RDAT.gz",
    "asap3/atlantic_mackerel": "RUN9.RDAT.gz",
    "asap3/yellowtail_flounder": "SNEMAYT_ASAP_DROP3.RDAT.gz",
    "iscam/strait_of_georgia_herring": "iscam.rep",
    "iscam/haida_gwaii_herring": "iscam.rep",
    "iscam/pacific_hake": "PHake2011.rep",
    "msetool/haddock_4x5y/sim1": "DFO_4X5Y_Haddock_2015.rda",
    "msetool/eastern_georges_bank_haddock/sim1": "DFO_EGB_Haddock_2019.rda",
    "msetool/gulf_cod/sim1": "DFO_GSL_Atlantic_Cod_2018.rda",
    "msetool/blue_shark/sim1": "Hist_1.rds",
}
UNCONVERGED = ("sam/herring_fleets_unconverged", "wham/atlantic_mackerel")
DIGITS = {"ss3": 1e-5, "ss3_versions": 1e-5, "asap3": 1e-6, "iscam": 5e-5}
"""What a program's printed digits allow. The expected values themselves have ten."""


def path_of(shared, name):
    return shared.joinpath("data/assessment_outputs", *name.split("/")[:2], FILES[name])


@pytest.mark.parametrize("name", FILES)
def test_the_programs_own_series_come_back(name, shared):
    program, _, stock = name.partition("/")
    table = pd.read_csv(shared / "data/assessment_outputs" / program / "expected.csv")
    table = table[table["stock"] == stock]
    history = Assessment(path=path_of(shared, name), use_unconverged=name in UNCONVERGED).history()
    ours = {key: array(history, key)[0] for key in ("ssb", "catch")}
    ours["recruitment"] = array(history, "recruitment")[0]
    if fleet_names(history) and program != "flr":
        arrays = {
            key: array(history, key)[:1] for key in ("numbers", "fishing_mortality", "natural_mortality", *OF_FLEETS)
        }
        ours["landings"] = fleet_catches(arrays)[0, ..., 0].sum(axis=1)
    for quantity, values in ours.items():
        expected = table[table["quantity"] == quantity].groupby("year")["value"].sum()
        if quantity == "landings":  # given only for the fleets that discard
            rows = table[table["quantity"].isin(["catch", "landings"])].sort_values("quantity")
            expected = rows.groupby(["year", "fleet"])["value"].last().groupby("year").sum()[expected.index]
        if quantity == "recruitment" and program == "msetool":  # made-up young ages are dropped
            expected.index += int(history["age"][0])
        expected = expected[(expected > 0) & expected.index.isin(history["year"].values)]
        assert len(expected) >= 30 or quantity in ("catch", "landings")
        found = pd.Series(values, history["year"].values)[expected.index]
        assert_allclose(found, expected, rtol=DIGITS.get(program, 1e-8), err_msg=quantity)


def test_the_reference_points_of_stock_synthesis_follow_from_what_is_imported(shared):
    """Petrale sole has one sex and one season, so nothing is collapsed."""
    stock = Assessment(path=path_of(shared, "ss3_versions/petrale_sole"))
    points = {"SSB_unfished": {"kind": "b_zero"}, "SSB_MSY": {"kind": "b_msy"}, "Dead_Catch_MSY": {"kind": "msy"}}
    found = _computed(points, stock.history(), validated(stock.assumptions, stock.assumptions_by_default()))
    for name in points:
        assert np.median(found.values[name]) == pytest.approx(stock.imported().points[name], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_each_goes_to_a_report_or_is_refused_as_unconverged(name, shared, tmp_path, command):
    made = command("new", tmp_path, "--from", path_of(shared, name))
    if name in UNCONVERGED:
        assert made.status == 2 and "Hessian is not positive definite" in made.err
    else:
        assert command("run", tmp_path, "--simulations", 10).status == 0
        assert "The imported assessment" in (tmp_path / "results/report.html").read_text("utf-8")
