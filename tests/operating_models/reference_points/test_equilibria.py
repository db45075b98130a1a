import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar

from mse.engine.blocks import at_constant_f
from mse.engine.streams import Streams
from tests.operating_models.reference_points.made_up import Schaefer, per_recruit, reasons, steady, values


def after_600_years(model, *f):
    """SSB and catch at three values of F."""
    truth = at_constant_f(model, np.array(f), Streams(1, range(1), 600))
    return truth.ssb[:, 0, -1], truth.catch[:, 0, -1]


def test_biomass_at_equilibrium_is_recruits_times_spawners_per_recruit():
    at_f = {"kind": "equilibrium_ssb", "f": 0.3}
    found = values(steady("hockey_stick", breakpoint=20), b0="b_zero", at_f=at_f, part=at_f | {"times": 0.4})
    fished = 100 * per_recruit(0.3)[0]
    assert found == pytest.approx({"b0": 100 * per_recruit(0)[0], "at_f": fished, "part": 0.4 * fished}, rel=1e-10)


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
def test_a_long_run_at_constant_f_ends_at_the_equilibrium(curve):
    model = steady(curve, steepness=0.7)
    found = values(model, b0="b_zero", **{str(f): {"kind": "equilibrium_ssb", "f": f} for f in (0.1, 0.3)})
    assert after_600_years(model, 0, 0.1, 0.3)[0] == pytest.approx(list(found.values()), rel=1e-8)


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
def test_fishing_at_f_msy_gives_msy_and_any_other_f_gives_less(curve):
    model = steady(curve, steepness=0.7)
    found = values(model, f="f_msy", b="b_msy", msy="msy")
    ssb, catch = after_600_years(model, *found["f"] * np.array([0.999, 1, 1.001]))
    assert (ssb[1], catch[1]) == pytest.approx((found["b"], found["msy"]), rel=1e-8)
    assert catch[0] < catch[1] > catch[2]


def test_the_stock_persists_just_below_f_lim_and_collapses_just_above():
    model = steady("hockey_stick", breakpoint=60)
    f = values(model, LRP={"kind": "fixed", "value": 60}, f={"kind": "f_lim", "limit": "LRP"})["f"]
    below, above, further = after_600_years(model, 0.98 * f, 1.02 * f, 1.1 * f)[0]
    assert 60 < below < 61.5
    assert above < 60 / 4
    assert further < 60 / 1000


def test_f_lim_takes_the_lowest_ssb_unless_given_a_limit():
    found = values(steady("hockey_stick", breakpoint=1), lowest="b_loss", f="f_lim")
    assert 100 * per_recruit(found["f"])[0] == pytest.approx(found["lowest"], rel=1e-7)


@given(st.floats(0.1, 0.95))
def test_f_spr_leaves_that_share_of_spawners_per_recruit(spr):
    f = values(steady("hockey_stick", breakpoint=1), f={"kind": "f_spr", "spr": spr})["f"]
    assert per_recruit(f)[0] / per_recruit(0)[0] == pytest.approx(spr, rel=1e-7)


def test_f_01_and_f_max_agree_with_a_cohort_followed_by_hand():
    def slope(f):
        return (per_recruit(f + 1e-5)[1] - per_recruit(f - 1e-5)[1]) / 2e-5

    found = values(steady("hockey_stick", breakpoint=1), f01="f_01", fmsy="f_msy")
    peak = minimize_scalar(lambda f: -per_recruit(f)[1], bounds=(0, 3), options={"xatol": 1e-9})
    assert found["f01"] == pytest.approx(brentq(lambda f: slope(f) - 0.1 * slope(0), 0, 3), rel=1e-5)
    assert found["fmsy"] == pytest.approx(peak.x, rel=1e-5)


@given(st.floats(0.02, 1.7), st.floats(1e-3, 1e9))
def test_schaefers_points_hold_at_any_growth_rate_and_in_any_unit(r, k):
    found = values(Schaefer(r, k), f="f_msy", b="b_msy", msy="msy", b0="b_zero", f01="f_01")
    assert found == pytest.approx({"f": r / 2, "b": k / 2, "msy": r * k / 4, "b0": k, "f01": 0.45 * r}, rel=1e-5)


def test_points_beyond_collapse_are_undefined_and_so_is_what_is_built_on_them():
    fragile = steady("hockey_stick", breakpoint=60 * per_recruit(0)[0])
    found = reasons(
        fragile,
        F40="f_spr",
        F70={"kind": "f_spr", "spr": 0.7},
        B40={"kind": "equilibrium_ssb", "f": "F40"},
        at_1={"kind": "equilibrium_ssb", "f": 1.0},
        **{kind: kind for kind in ("f_msy", "b_msy", "msy")},
    )
    no_peak = dict.fromkeys(("f_msy", "b_msy", "msy"), "no_peak")
    assert found == {"F40": "spr_beyond_collapse", "B40": "built_on", "at_1": "collapses", **no_peak}


def test_points_beyond_the_cap_on_f_are_undefined():
    at_1 = {"kind": "equilibrium_ssb", "f": 1.0}
    found = reasons(steady("hockey_stick", 0.05, breakpoint=1), a="f_spr", b="f_01", c="f_msy", d="f_lim", e=at_1)
    assert list(found.values()) == ["spr_beyond_cap", "never_flattens", "no_peak", "limit_not_met", "above_cap"]


def test_a_stock_that_cannot_replace_itself_has_no_b_zero():
    found = reasons(steady("hockey_stick", breakpoint=1e4), b0="b_zero", f="f_lim")
    assert found == {"b0": "collapses_unfished", "f": "limit_not_met"}


def test_a_biomass_model_has_no_points_that_need_ages_or_recruits():
    found = reasons(Schaefer(), spr="f_spr", lim="b_lim", eggs="b_loss_eggs", loss="b_loss", f="f_lim")
    assert found == {"spr": "no_recruits", "lim": "no_recruits", "eggs": "no_ages"}
