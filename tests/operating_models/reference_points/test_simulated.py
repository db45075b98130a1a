import jax
import numpy as np
import pytest

from mse.engine.blocks import at_constant_f
from mse.engine.streams import Streams
from operating_models.reference_points import long_run
from operating_models.reference_points.long_run import futures
from tests.operating_models.reference_points.made_up import (
    AGES,
    YEARS,
    age_model,
    history,
    per_recruit,
    reasons,
    values,
    worked_out,
)

LOGNORMAL = {"kind": "lognormal", "r0": 100, "breakpoint": 1, "sd": 0.6, "correlation": 0}
POINTS = {"LRP": "b_loss", "Fref": "f_pa", "USR": "long_term_ssb", "F40": "f_spr", "Flim": "f_lim", "B0": "b_zero"}


def fresh(model, f, simulations=1000):
    """Other futures than those from which the points were read."""
    return at_constant_f(model, np.array([f]), Streams(77, range(simulations), 50))


def limit(value):
    return {"kind": "fixed", "value": value}


@pytest.fixture(scope="module")
def model():
    return age_model(recruitment=LOGNORMAL)


@pytest.fixture(scope="module")
def crowded():
    """M = 0.2 · exp(0.002 · the numbers seen last year)."""
    numbers = history()["numbers"].values[0].sum(axis=1)
    m = 0.2 * np.exp(0.002 * np.roll(numbers, 1))[:, None] + 0 * AGES
    seen = dict(zip(YEARS.tolist(), numbers, strict=True))
    past = history(natural_mortality=m, observed_survey_numbers=seen)
    return age_model(past, recruitment=LOGNORMAL, natural_mortality={"kind": "survey_numbers"})


@pytest.mark.parametrize(("lrp", "lowest", "highest"), [(60, 0.1, 1), (230, 0, 0.05), (8, 1, 3)])
def test_a_fresh_run_at_f_pa_gives_95_percent_and_the_long_term_ssb(model, lrp, lowest, highest):
    found = values(model, LRP=limit(lrp), Fref="f_pa", USR="long_term_ssb")
    ssb = fresh(model, found["Fref"]).ssb[0, :, 25:]
    assert lowest < found["Fref"] < highest
    assert (ssb > lrp).mean() == pytest.approx(0.95, abs=0.015)
    assert ssb.mean() == pytest.approx(found["USR"], rel=0.03)


def test_f_pa_takes_another_probability_and_each_draws_own_limit():
    model = age_model(history(7), recruitment=LOGNORMAL)
    found = worked_out(model, 1000, low="b_loss", Fref={"kind": "f_pa", "limit": "low", "probability": 0.6}).values
    ssb = fresh(model, found["Fref"][0]).ssb[0, :, 25:]
    assert np.ptp(found["Fref"]) == 0
    assert (ssb > found["low"][:, None]).mean() == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize(("equilibrium", "ratio"), [("mean", 1.0), ("deterministic", np.exp(0.6**2 / 2))])
def test_long_term_ssb_is_the_mean_equilibrium_and_not_the_deterministic_one(equilibrium, ratio):
    model = age_model(recruitment=LOGNORMAL | {"bias_correction": False}, equilibrium=equilibrium)
    found = values(model, **{kind: {"kind": kind, "f": 0.3} for kind in ("long_term_ssb", "equilibrium_ssb")})
    assert found["long_term_ssb"] / found["equilibrium_ssb"] == pytest.approx(ratio, rel=0.02)


def test_f_pa_says_why_it_is_undefined(model):
    assert reasons(model, LRP=limit(1e4), Fref="f_pa", USR="long_term_ssb") == {
        "Fref": "unsafe_unfished",
        "USR": "built_on",
    }
    assert reasons(model, LRP=limit(0), Fref="f_pa") == {"Fref": "safe_at_cap"}
    assert reasons(age_model(max_f=0.05), LRP=limit(0), Fref="f_pa") == {"Fref": "safe_at_cap"}
    assert reasons(model, LRP={"kind": "equilibrium_ssb", "f": 9.0}, Fref="f_pa")["Fref"] == "built_on"


@pytest.mark.parametrize("draws", [3, 250])
def test_with_so_many_projections_no_point_depends_on_the_number_of_simulations(draws):
    model = age_model(history(draws))
    few, many = (worked_out(model, simulations, projections=200, **POINTS) for simulations in (5, 320))
    assert not many.undefined
    assert few.curves.identical(many.curves)
    for name in POINTS:
        np.testing.assert_array_equal(few.values[name], many.values[name][:5])
    assert len(set(many.values["USR"])) == draws


def test_the_seed_reaches_f_pa_and_every_grid_shares_one_compilation(model, caplog):
    first = values(model, LRP=limit(60), Fref="f_pa")["Fref"]
    assert 0 < abs(values(model, seed=2, LRP=limit(60), Fref="f_pa")["Fref"] - first) < 0.02
    with jax.log_compiles():
        for lrp in (230, 8):
            worked_out(age_model(history(7), recruitment=LOGNORMAL), 37, LRP=limit(lrp), Fref="f_pa")
        assert "Compiling" not in caplog.text
        jax.jit(lambda value: value + 1)(1.0)
        assert "Compiling" in caplog.text


@pytest.mark.parametrize("f", [0.0, 0.43, 2.0])
def test_where_m_responds_the_equilibrium_takes_the_mean_m_of_a_run_at_that_f(crowded, f):
    m = at_constant_f(crowded, np.array([f]), futures(1, range(200))).natural_mortality[0, :, 25:].mean()
    found = values(crowded, B={"kind": "equilibrium_ssb", "f": f})["B"]
    assert found == pytest.approx(100 * per_recruit(f, m)[0], rel=1e-3)


def test_the_curves_pass_through_the_points(model):
    found = worked_out(model, **POINTS | {"LRP": limit(60)})
    curves, point = found.curves, {name: value[0] for name, value in found.values.items()}
    assert np.interp(point["Fref"], curves["grid_f"], curves["grid_probability"]) == pytest.approx(0.95)
    assert np.interp(point["F40"], curves["grid_f"], curves["equilibrium_spr"]) == pytest.approx(0.4, abs=1e-3)
    assert curves["equilibrium_ssb"][0] == pytest.approx(point["B0"])
    assert curves["equilibrium_catch"][30] == pytest.approx(100 * per_recruit(0.3)[1])
    assert curves["recruitment_age"] == 1
    np.testing.assert_allclose(curves["curve_recruitment"], 100 * np.minimum(curves["curve_ssb"], 1))


def test_no_projection_is_run_for_a_curve_alone(crowded):
    assert "equilibrium_ssb" not in worked_out(crowded, LRP="b_loss").curves
    assert "equilibrium_ssb" in worked_out(crowded, B0="b_zero").curves


@pytest.mark.parametrize("draws", [1, 40])
def test_a_long_run_finds_f_pa_from_all_its_projections(draws):
    model = age_model(history(draws), recruitment=LOGNORMAL)
    found = worked_out(model, 600, LRP=limit(60), Fref="f_pa").values["Fref"][0]
    f = np.linspace(0, 1, 21)
    chances = (at_constant_f(model, f, futures(1, range(600))).ssb[..., 25:] > 60).mean(axis=(1, 2))
    assert found == pytest.approx(np.interp(-0.95, -chances, f))


def test_the_error_of_f_pa_falls_as_the_run_grows(model):
    few, many = (worked_out(model, count, LRP=limit(60), Fref="f_pa").replicates["Fref"] for count in (200, 1800))
    assert 2 < few.std() / many.std() < 4.5  # 3, within a factor that a variance from 31 groups may miss by


def test_only_points_whose_error_all_simulations_share_have_replicates(model, crowded):
    tables = POINTS | {"B40": {"kind": "equilibrium_ssb", "f": "F40"}, "B": {"kind": "long_term_ssb", "f": 0.3}}
    assert set(worked_out(model, **tables).replicates) == {"Fref", "USR", "B"}
    assert set(worked_out(age_model(history(7)), **tables).replicates) == {"Fref", "USR", "F40", "B40"}
    responding = worked_out(crowded, LRP="b_loss", Flim="f_lim", B0="b_zero").replicates
    assert set(responding) == {"Flim", "B0"}
    assert all(np.ptp(values) > 0 for values in responding.values())


def test_long_term_ssb_averages_eight_projections_of_each_draw_in_use_and_only_at_the_f_that_it_needs(monkeypatch):
    model, asked = age_model(history(1000), recruitment=LOGNORMAL), []

    def watched(model, f, streams):
        asked.append(f)
        return at_constant_f(model, f, streams)

    monkeypatch.setattr(long_run, "at_constant_f", watched)
    found = worked_out(model, 200, B={"kind": "long_term_ssb", "f": 0.3}).values["B"]
    assert np.shape(asked) == (16, long_run.FEW)
    rounds = (futures(1, range(start, start + 200)) for start in range(0, 8000, 1000))
    each = [at_constant_f(model, np.full(long_run.FEW, 0.3), streams).ssb[0, :, 25:] for streams in rounds]
    np.testing.assert_allclose(found, np.mean(each, axis=(0, 2)))
