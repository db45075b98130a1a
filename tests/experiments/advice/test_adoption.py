"""From the meeting to each year's TAC."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import experiments
from experiments.commands import main
from mse.errors import InputError
from procedures.rules.precautionary import Precautionary
from tests.experiments.advice.conftest import EXPERIMENT, Trial

METRICS = """
[metrics.safe]
kind = "probability"
when = "ssb > LRP"
at_least = 0.6

[procedures.greedy]
kind = "constant_catch"
tac = 30
"""


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    trial = Trial(tmp_path_factory.mktemp("ran"))
    trial.file("experiment.toml", EXPERIMENT + METRICS)
    trial.run = experiments.run(trial.path, trial.folder / "results", report=False)
    return trial


@pytest.fixture
def adopted(ran, tmp_path):
    return experiments.adopt(ran.path, "limited", tmp_path / "adopted")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def said(advice):
    return "\n".join(json.loads(advice.to_json())["warnings"])


def replay(folder, procedure, simulation, index, years=7):
    """One year at a time, from files that hold only the newest values."""
    first, tacs = int(simulation["year"][0]), []
    for year in range(first, first + years):
        (file := folder.parent / "index.csv").write_text(
            f"year,{index}\n{year},{simulation[f'index_{index}'].sel(year=year).item()!r}\n"
        )
        (catch := folder.parent / "catch.csv").write_text(
            f"year,catch\n{year},{simulation['catch'].sel(year=year).item()!r}\n"
        )
        tacs.append(experiments.advise(folder, procedure, file, fishery=catch if procedure == "own" else None).tac)
    np.testing.assert_allclose(tacs, simulation["tac"][1 : years + 1], rtol=1e-9)


@pytest.mark.parametrize("procedure", ["biennial", "limited", "own"])
@pytest.mark.slow
def test_a_moved_folder_gives_a_simulations_tacs_without_its_experiment(ran, tmp_path, procedure):
    copy = shutil.copytree(ran.folder, tmp_path / "study")
    experiments.adopt(copy, procedure, tmp_path / "first", anyway="whatever its verdict")
    shutil.rmtree(copy)
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    replay(moved, procedure, ran.run.results.sel(operating_model="high_M", procedure=procedure, simulation=7), "survey")
    assert sorted(path.name for path in (moved / "advice").iterdir()) == [str(year) for year in range(2026, 2033)]


@pytest.mark.slow
def test_the_haddock_rule_gives_a_simulations_tacs(tmp_path):
    run = experiments.run("haddock", tmp_path / "results", report=False)
    experiments.adopt("haddock", "PA_1_8.6", tmp_path / "adopted", results=tmp_path / "results")
    shutil.rmtree(tmp_path / "results")
    simulation = run.results.sel(procedure="PA_1_8.6", simulation=3).isel(operating_model=0)
    replay(tmp_path / "adopted", "PA_1_8.6", simulation, str(run.results["index"][0].item()))


def test_the_json_is_that_of_the_experiment(ran, adopted):
    index = ran.index([14, 9, 8], 2025)
    ours, theirs = (
        json.loads(experiments.advise(one, "limited", index, last_tac=4).to_json()) for one in (adopted, ran.path)
    )
    assert ours == theirs


def test_a_failed_or_untested_rule_needs_a_reason_which_is_kept(ran, tmp_path):
    edited = tmp_path / "study"
    shutil.copytree(ran.folder, edited)
    (edited / "experiment.toml").write_text((EXPERIMENT + METRICS).replace("tac = 8.6", "tac = 8.7"))
    for place, procedure, cause in ((ran.path, "greedy", "failed the standard of safe"), (edited, "rule", "8.6 → 8.7")):
        with pytest.raises(InputError, match=f"{cause}.*--anyway"):
            experiments.adopt(place, procedure, tmp_path / procedure)
        assert not (tmp_path / procedure).exists()
        folder = experiments.adopt(place, procedure, tmp_path / procedure, anyway="The <minister> chose it")
        assert "The <minister> chose it" in said(experiments.advise(folder, procedure, ran.index([15], 2025)))
        assert "The &lt;minister&gt; chose it" in (folder / "adoption-fr.html").read_text("utf-8")


def test_other_inputs_for_a_year_are_kept_beside_the_first(ran, adopted):
    first = experiments.advise(adopted, "limited", ran.index([20], 2025))
    kept = contents(adopted / "advice")
    assert experiments.advise(adopted, "limited", ran.index([20], 2025)).page == first.page
    experiments.advise(adopted, "limited", ran.index([12], 2025), record=False)
    assert contents(adopted / "advice") == kept
    second = experiments.advise(adopted, "limited", ran.index([10], 2025))
    assert "index.survey.2025 (20 → 10)" in said(second)
    assert second.page.parent == adopted / "advice" / "2026" / "2"
    assert kept.items() <= contents(adopted / "advice").items()
    assert "index.csv" in second.page.read_text("utf-8")


def test_the_tac_that_was_advised_stands_when_the_index_is_revised(ran, adopted):
    given = experiments.advise(adopted, "limited", ran.index([30], 2025)).tac
    advice = experiments.advise(adopted, "limited", ran.index([9, 9], 2025))
    assert advice.working["last_tac"].iloc[-1] == given
    assert "Revised since the advice for 2026" in said(advice)


def test_a_correction_and_a_stated_tac_are_remembered(ran, adopted):
    for year, value in ((2025, 14), (2026, 18), (2025, 22)):
        experiments.advise(adopted, "limited", ran.index([value], year))
    stated = experiments.advise(adopted, "limited", ran.index([15], 2027), last_tac=3)
    assert stated.values["survey"].tolist() == [22, 18, 15]
    assert experiments.advise(adopted, "limited", ran.index([15], 2027), language="fr").tac == stated.tac
    missed = experiments.advise(adopted, "limited", ran.index([None], 2028))
    assert (missed.basis, missed.tac) == ("rolled_over", stated.tac)
    shutil.rmtree(adopted / "advice" / "2029")
    with pytest.raises(InputError, match="is missing"):
        experiments.advise(adopted, "limited", ran.index([15], 2028))


READER = """
from pathlib import Path
from procedures import Rule


class Reader(Rule):
    def tac(self, data):
        return float(Path({place}).read_text())
"""


@pytest.mark.slow
def test_a_rules_own_files_and_sets_are_part_of_what_is_tested(ran, tmp_path):
    study, index = shutil.copytree(ran.folder, tmp_path / "study"), ran.index([20], 2025)
    for name, place in (("near", 'Path(__file__).parent, "tac.txt"'), ("far", repr(str(tmp_path / "far.txt")))):
        (study / f"{name}.py").write_text(READER.format(place=place))
    for path in (study / "tac.txt", tmp_path / "far.txt"):
        path.write_text("2" if path.stem == "tac" else "3")
    added = "".join(f'[procedures.{name}]\nkind = "{name}.py:Reader"\n' for name in ("near", "far"))
    added += '[procedures.aside]\nlike = "constant"\nsets = ["robustness"]\n'
    (study / "experiment.toml").write_text(EXPERIMENT + METRICS + added)
    experiments.run(study, study / "results", simulations=3, report=False)
    for procedure, refusal in (("far", r"uses .*far\.txt"), ("aside", "not run on reference")):
        with pytest.raises(InputError, match=refusal):
            experiments.adopt(study, procedure, tmp_path / procedure)
    folder = experiments.adopt(study, "near", tmp_path / "near")
    (study / "tac.txt").write_text("9")
    assert "NOT THE RULE" in said(experiments.advise(study, "near", index))
    assert experiments.advise(folder, "near", index).tac == 2


def test_the_first_year_and_the_last_tac_are_part_of_the_adoption(ran, tmp_path):
    folder = experiments.adopt(ran.path, "limited", tmp_path / "late", first_year=2027, last_tac=2)
    assert experiments.advise(folder, "limited", ran.index([25, 25], 2025)).tac == pytest.approx(2 * 1.15)
    with pytest.raises(InputError, match="The adoption gives 2 for 2026"):
        experiments.advise(folder, "limited", ran.index([25, 25], 2025), last_tac=3)
    with pytest.raises(InputError, match="only from 2027"):
        experiments.advise(folder, "limited", ran.index([25], 2025))


def test_bad_input_changes_no_record(ran, adopted, tmp_path):
    experiments.advise(adopted, "limited", index := ran.index([20], 2025))
    before = contents(adopted)
    for refusal, arguments, options in (
        ("holds the adoption of", ("rule", index), {}),
        ("--year", ("limited", index), {"year": 2020}),
        ("--first-year is part", ("limited", index), {"first_year": 2026}),
        ("--low-index is part", ("limited", index), {"low_index": 1}),
        ("has no index", ("limited", ran.file("other.csv", "year,spring_survey\n2026,20\n")), {}),
        ("Correct one", ("limited", index), {"last_tac": 4, "fishery": ran.file("tac.csv", "year,tac\n2025,5\n")}),
    ):
        with pytest.raises(InputError, match=refusal):
            experiments.advise(adopted, *arguments, **options)
    with pytest.raises(InputError, match="is not empty"):
        experiments.adopt(ran.path, "rule", adopted)
    assert main(["advise", str(tmp_path), "limited", "--index", str(index)]) == 2
    assert contents(adopted) == before


def test_a_change_to_any_file_is_found(ran, adopted):
    for year in (2025, 2026):
        experiments.advise(adopted, "limited", index := ran.index([20], year))
    for path, content in contents(adopted).items():
        if not path.name.startswith("."):
            path.write_bytes(content.replace(b"2", b"3", 1) if b"2" in content else content + b"x")
            with pytest.raises(InputError, match="has been altered"):
                experiments.advise(adopted, "limited", index)
            path.write_bytes(content if path.suffix == ".nc" else content.replace(b"\n", b"\r\n"))
    assert experiments.advise(adopted, "limited", index).year == 2027
    shutil.rmtree(adopted / "advice" / "2026")
    with pytest.raises(InputError, match="is missing"):
        experiments.advise(adopted, "limited", index)


def test_software_that_gives_other_advice_is_found_out(ran, adopted, monkeypatch):
    assert "RULE HAS CHANGED" not in said(experiments.advise(adopted, "limited", ran.index([20], 2025)))
    honest = Precautionary.indicator
    monkeypatch.setattr(Precautionary, "indicator", lambda rule, data: 1.5 * honest(rule, data))
    assert "RULE HAS CHANGED" in said(experiments.advise(adopted, "limited", ran.index([20], 2025)))


def test_an_experiment_warns_when_its_rule_is_not_the_one_that_was_run(ran, tmp_path):
    study = shutil.copytree(ran.folder, tmp_path / "study")
    index = ran.index([20], 2025)
    assert "TESTED" not in said(experiments.advise(study, "rule", index)) + said(
        experiments.advise(study, "own", index)
    )
    for name, old, new in (("experiment.toml", "tac = 8.6", "tac = 18.6"), ("own.py", "0.1 * level", "0.2 * level")):
        (study / name).write_text((study / name).read_text().replace(old, new))
    assert "upper.tac (8.6 → 18.6)" in said(experiments.advise(study, "rule", index))
    assert "Its code, or a file that it reads, differs" in said(experiments.advise(study, "own", index))


def test_advice_by_two_procedures_for_one_year_is_kept_with_its_inputs(ran, tmp_path):
    for procedure in ("rule", "limited"):
        experiments.advise(ran.path, procedure, ran.index([20], 2025), tmp_path)
    for procedure in ("rule", "limited"):
        kept = {path.name for path in (tmp_path / "advice" / procedure / "2026" / "1").iterdir()}
        assert {"index.csv", "advice.json", "advice-2026-en.html"} <= kept


def test_python_has_the_warnings_of_the_page(ran):
    advice = ran.advise("rule", 9, first=2027, experiment=ran.path)
    assert [*map(advice.language.say, advice.warnings)] == json.loads(advice.to_json())["warnings"] != []


def test_advice_beyond_the_simulations_says_so_first(ran, adopted):
    advice = experiments.advise(adopted, "limited", ran.index([20], 2025), last_tac=14)
    page = advice.page.read_text("utf-8")
    assert page.index("outside all that the procedure had") < page.index("gives a TAC of")


def test_an_unfished_quota_shows_what_the_rules_own_catches_would_hide(ran, tmp_path):
    folder = experiments.adopt(ran.path, "greedy", tmp_path / "greedy", anyway="a trial")
    index = ran.index([14, 10, 6, 4, 3], 2025)
    fishery = ran.file("left.csv", "year,catch\n" + "".join(f"{year},2\n" for year in range(2025, 2029)))
    checks = experiments.advise(folder, "greedy", index, fishery=fishery).checks.set_index("check")
    assert checks.loc["prediction", "side"] != "below"
    assert checks.loc["prediction_given_catch", "side"] == "below"


def test_the_first_format_of_an_adopted_folder_still_advises(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("adopted_format_1"), tmp_path / "adopted")
    (index := tmp_path / "index.csv").write_text("year,survey\n2026,30\n")
    (fishery := tmp_path / "fishery.csv").write_text("year,catch\n2025,4\n2026,4\n")
    earlier = json.loads((folder / "advice/2026/1/advice.json").read_text("utf-8"))["advice"]["tac"]
    advice = experiments.advise(folder, "limited", index, fishery=fishery)
    assert advice.tac == pytest.approx(1.15 * earlier)
    assert advice.checks["fired"].notna().all() and "RULE HAS CHANGED" not in said(advice)


def test_advice_from_an_adopted_folder_builds_no_model(ran, adopted):
    script = "import sys, experiments; experiments.advise(*sys.argv[1:]); print(*sys.modules)"
    arguments = [sys.executable, "-c", script, adopted, "limited", ran.index([20], 2025)]
    assert "operating_models.stocks.tables" not in subprocess.check_output(arguments, text=True).split()
