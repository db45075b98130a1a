"""Real stocks on which hopeful defaults would pass a dangerous rule."""

import shutil

import numpy as np
import pandas as pd
import pytest

import experiments
from experiments import Experiment
from operating_models import StateSpace

pytestmark = pytest.mark.slow
AT_FREF = {name: {"kind": name, "f": "Fref"} for name in ("equilibrium_ssb", "long_term_ssb")}


def evaluated(source, folder):
    """The experiment that `new` writes."""
    experiment = Experiment.read(experiments.new(folder, data=source)).varied(reference_points=AT_FREF)
    evaluation = experiments.run(experiment, folder / "results", report=False)
    assert not (folder / "results/superseded_fits").exists()
    return evaluation


def assert_points_agree_with_dynamics(evaluation):
    """docs/validation/hindcasts.md gives this for every stock, and says why the herring differs."""
    points = evaluation.reference_points.pivot(index="operating_model", columns="reference_point", values="median")
    assert ((points["equilibrium_ssb"] / points["long_term_ssb"] - 1).abs() < 0.15).all()


def verdict(evaluation, procedure):
    return evaluation.verdicts.set_index("procedure")["verdict"][procedure]


def caveats(evaluation):
    return [one.key for one in evaluation.warnings if one.seriousness == "caveat"]


def fits(folder):
    tables = folder.glob("results/fits/*/diagnostics.csv")
    return {path.parent.name: pd.read_csv(path, index_col="name")["value"] for path in tables}


@pytest.mark.parametrize("name", ["north_sea_cod", "gulf_of_maine_cod"])
def test_the_cods_recruitment_does_not_jump_and_keeps_its_autocorrelation(shared, tmp_path, name):
    evaluation = evaluated(shared / f"data/asap3/{name}.dat", tmp_path)
    assert_points_agree_with_dynamics(evaluation)
    for model in evaluation.description.weights("reference"):
        future = np.log(evaluation.results["recruitment"].sel(operating_model=model, procedure="no_fishing").values)
        recent = np.median(evaluation.history(model, "history_recruitment")[:, -3:])
        assert np.exp(np.median(future[:, 0])) < 2 * recent
        if model.startswith("base"):
            assert np.corrcoef(future[:, 10], future[:, 11])[0, 1] > 0.3
    assert name != "north_sea_cod" or verdict(evaluation, "recent_catch") == "fail"


def test_the_herring_is_found_near_its_own_assessment_and_below_its_limit(shared, tmp_path):
    status = evaluated(shared / "data/lowestoft/western_baltic_herring", tmp_path).status.iloc[0]
    assert 109_391 / 1.5 < status["ssb"] < 109_391 * 1.5 and status["zone"] == "critical"


def test_the_plain_fit_of_blue_whiting_is_degenerate_and_is_not_chosen(shared, tmp_path):
    source = shared / "data/lowestoft/blue_whiting"
    assert (
        StateSpace(data=source, every_index={"selectivity": {"kind": "age_specific"}}, draws=1).fit(False).is_degenerate
    )
    evaluated(source, tmp_path)
    assert [one["converged"] for one in fits(tmp_path).values()] in (["True"], ["True"] * 2)


def test_the_haddocks_retrospective_pattern_is_cured_or_allowed_for(shared, tmp_path):
    source = shutil.copytree(shared / "data/haddock_4x5y", tmp_path / "tables", ignore=shutil.ignore_patterns("wham"))
    (source / "maturity.csv").write_text("1,2,3\n0,0.5,1\n")
    (source / "natural_mortality.csv").write_text("1,2\n0.2,0.2\n")
    evaluation = evaluated(source, tmp_path / "new")
    assert_points_agree_with_dynamics(evaluation)
    for model in evaluation.description.operating_models.values():
        rho = float(fits(tmp_path / "new")[model.stock]["mohns_rho_ssb"])
        assert rho <= 0.2 or model.assumptions["retrospective_adjustment"]
    assert "models.unallowed_pattern" not in caveats(evaluation)


def test_a_stock_goes_on_as_it_was_fitted(shared, tmp_path):
    experiment = Experiment.read(shared / "cases/faults/science/fitted_curve.toml")
    by_default = experiments.run(experiment, tmp_path, report=False).performance.set_index(["set", "procedure"])
    formerly = experiments.run(experiment.varied(defaults="first_release"), tmp_path, report=False).performance
    print(by_default, formerly, sep="\n")
    assert by_default.loc["default", "C (tac=2000)"]["verdict"] == "fail"
    assert formerly.set_index(["set", "procedure"]).loc["default", "C (tac=2000)"]["value"] == pytest.approx(
        0.998, abs=5e-4
    )


def test_a_runaway_curve_is_named_beside_the_verdict(shared):
    assert "models.runaway_recruitment" in caveats(experiments.run(shared / "cases/faults/science/runaway_r0.toml"))


def test_a_stock_that_has_only_ever_fallen_is_not_called_safe(shared, tmp_path):
    evaluation = experiments.run(experiments.new(tmp_path, data=shared / "cases/faults/science/lowest_ssb_is_safe"))
    assert evaluation.status["zone"][0] == "critical" and verdict(evaluation, "recent_catch") == "fail"
