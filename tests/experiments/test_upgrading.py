"""What a release ran and stored goes on working as the product grows. Release 0.1.0 wrote `stored/1/fitted`."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import get_args

import h5py
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pydantic import create_model

import experiments
from experiments.experiment import load
from experiments.fits import format_1
from experiments.reading import cross_checks, entries, kinds
from mse import InputError, Metric, language
from mse.language import Language
from mse.parts import Part
from procedures import Rule
from tests import example

ROOT = Path(__file__).parents[2]


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(Path(__file__).parent / "running/stored/1/fitted", tmp_path / "fitted")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_releases_fits_are_reused_whole_and_give_its_numbers(released, command):
    results = released / "results"
    fits, before = contents(results / "fits"), experiments.open_results(results)
    notice = (results / "NOTICE.txt").read_text("utf-8")
    file = released / "experiment.toml"
    file.write_text(f'defaults = "first_release"\n{file.read_text()}')
    done = command("run", released, "--no-report")
    assert done.err.count("is reused") == 4 and "Fitting" not in done.err
    assert contents(results / "fits") == fits
    assert_allclose(experiments.open_results(results).results["ssb"], before.results["ssb"], rtol=1e-7)
    pd.testing.assert_frame_equal(experiments.open_results(results).performance, before.performance, rtol=1e-7)
    assert {*notice.splitlines()} <= {*(results / "NOTICE.txt").read_text("utf-8").splitlines()}


def test_a_fit_of_the_release_goes_on_as_it_was_fitted_without_a_refit(released, command):
    assert "Fitting" not in command("run", released, "--no-report").err
    models = experiments.open_results(released / "results").description.operating_models.values()
    assert [model.assumptions["recruitment"]["kind"] for model in models if model.stock == "ages"] == ["as_fitted"]


def test_the_releases_biomass_fits_gain_their_caveats_without_a_refit(released, command):
    assert "Fitting" not in command("run", released, "--no-report").err
    caveats = [one for one in experiments.open_results(released / "results").warnings if one.seriousness == "caveat"]
    said = {one.values["stock"]: Language().say(one) for one in caveats if "stock" in one.values}
    assert "do not identify the size" in said["biomass"] and "follows from the prior" in said["catches"]


def test_the_one_setting_restores_a_delay_difference_models_defaults(released):
    file = released / "experiment.toml"
    today = load(file).operating_models["weights"].assumptions
    file.write_text(f'defaults = "first_release"\n{file.read_text()}')
    former = load(file).operating_models["weights"].assumptions
    found = [(one.recruitment.kind, one.equilibrium) for one in (today, former)]
    assert found == [("as_fitted", "mean"), ("lognormal", "deterministic")]


def test_a_changed_key_supersedes_a_fit_of_the_release_and_keeps_its_page(released, command):
    file = released / "experiment.toml"
    file.write_text(file.read_text().replace("draws = 4", "draws = 5"))
    assert "Fitting ages" in command("fit", released, "--stock", "ages", "--quick").err
    kept = {path.name for path in (released / "results/superseded_fits/ages/1").iterdir()}
    assert {"fit.nc", "peels.csv", "diagnostics.html"} <= kept


@pytest.mark.parametrize("stock", ["ages", "weights", "catches"])
def test_a_method_of_version_1_still_gives_the_releases_estimates(released, stock):
    """If this fails because a method was changed on purpose, raise its `method_version`."""
    now = experiments.fit(released, stocks=stock, quick=True)["estimate"]
    assert_allclose(now, pd.read_csv(released / f"results/fits/{stock}/estimates.csv")["estimate"], rtol=1e-3)


def test_every_class_and_key_in_the_releases_fingerprints_still_exists():
    found = {}

    def visit(annotation):
        if isinstance(annotation, type) and issubclass(annotation, Part):
            found[annotation.__name__] = set(annotation.model_fields)
            for field in annotation.model_fields.values():
                visit(field.annotation)
        for inner in get_args(annotation):
            visit(inner)

    for kind in format_1.released()["code"]:
        visit(kinds.class_of(kind, kinds.STOCKS))
    lost = [name for name, keys in format_1.released()["keys"].items() if set(keys.split()) - found.get(name, set())]
    assert lost == []


@pytest.mark.parametrize("rewritten", [False, True], ids=["format 1", "today's format"])
def test_stored_warnings_are_shown_after_their_keys_have_gone(released, monkeypatch, rewritten):
    results = released / "results"
    if rewritten:
        experiments.run(released, results, report=False)
    today = {code: language.catalogue(code) for code in language.LANGUAGES}
    gone = ("fits.", "bayesian.", "assessment_data.", "catch_only.", "warnings.units", "reference_points.")
    later = {code: {key: text for key, text in today[code].items() if not key.startswith(gone)} for code in today}
    monkeypatch.setattr(language, "catalogue", later.__getitem__)
    evaluation = experiments.report(results, released / "again", language="fr")
    shown, expected = ((released / name).read_text("utf-8").split() for name in ("again/NOTICE.txt", "NOTICE_fr.txt"))
    if rewritten:
        scale = Language("fr")("scale.wide_msy", low=160.0, high=1100.0)
        at = expected.index("weights")
        expected[at:at] = f"biomass : {scale}".split()
        expected += Language("fr")("hindcast.none").split()
    assert shown == expected
    assert [warning.seriousness for warning in evaluation.warnings[:3]] == ["note", "grave", "warning"]


def test_a_message_that_no_catalogue_knows_is_shown_by_its_key_and_values(released):
    with h5py.File(released / "results/results.nc", "r+") as file:
        stated = json.loads(file.attrs["experiment"])
        stated["warnings"] = [{"key": "warnings.lost", "values": {"stock": "cod"}}]
        file.attrs["experiment"] = json.dumps(stated)
    assert (
        Language("fr").say(experiments.open_results(released / "results").warnings[0]) == "warnings.lost; stock = cod"
    )


RULE = """
from procedures import Rule

class Mine(Rule):
    {name}: float = 1.0

    def tac(self, data):
        return 2 * self.{name}
"""


def with_parameter(folder, name):
    (folder / "mine.py").write_text(RULE.format(name=name))
    return example.write(folder, simulations=2, procedures={"mine": {"kind": "mine.py:Mine", name: 1.5}})


def test_a_rules_parameter_wins_over_a_later_key_of_every_procedure(tmp_path, monkeypatch):
    monkeypatch.setattr(entries, "Modifiers", create_model("Later", __base__=entries.Modifiers, later=(float, 9.0)))
    entry = load(with_parameter(tmp_path, "later")).procedures["mine"]
    assert (entry.rule.later, entry.modifiers.later, entry.table["later"]) == (1.5, 9, 1.5)
    assert entry.changed({"later": 2}).rule.later == 2
    assert load(with_parameter(tmp_path, "effort")).procedures["mine"].rule.effort == 1.5


def test_a_rules_parameter_wins_over_a_later_method_of_every_rule(tmp_path, monkeypatch):
    monkeypatch.setattr(Rule, "needs", lambda self: (), raising=False)
    assert (experiments.run(with_parameter(tmp_path, "needs")).results["tac"] == 3).all()


@pytest.mark.parametrize("name", ["max_change", "label", "curve", "copy"])
def test_the_names_that_the_release_reserved_stay_reserved(tmp_path, name):
    with pytest.raises(InputError, match=f'"{name}".*another name'):
        load(with_parameter(tmp_path, name))


def test_a_reference_point_wins_over_a_later_series(tmp_path, monkeypatch):
    monkeypatch.setattr(cross_checks, "SERIES", (*cross_checks.SERIES, "landings"))
    points = example.tables()["reference_points"] | {"landings": {"kind": "fixed", "value": 7}}
    metrics = {"mine": {"kind": "mean", "of": "landings"}}
    file = example.write(tmp_path, simulations=2, reference_points=points, metrics=metrics)
    assert_allclose(experiments.run(file).performance["value"], 7)


def test_rules_and_metrics_have_gained_no_member():
    """A user's class may already have a parameter or a method of any other name, so a new hook cannot be a member."""

    def members(base):
        return " ".join(name for name in dir(base) if name[0] != "_" and name not in dir(Part.__base__))

    assert members(Rule) == "advise advises_f branches control_points curve files indices init tac tacs"
    assert members(Metric) == "estimate files names per_simulation"


@pytest.mark.parametrize(("code", "told"), [("jax.numpy.ones(1); import mse", True), ("import mse", False)])
def test_a_user_who_ran_jax_first_is_told_what_it_costs(code, told):
    done = subprocess.run([sys.executable, "-c", f"import jax; {code}"], capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0
    assert ("import mse first" in done.stderr) == told
