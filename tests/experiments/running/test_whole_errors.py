"""Standard errors hold the error of having few draws, and that of simulated reference points."""

import numpy as np
import pandas as pd
import pytest

import experiments
from benchmarks import standard_errors
from experiments import Experiment
from experiments.tuning.wording import Wording
from mse import Metric
from mse.language import Language
from mse.report.sections.answer import verdict_sentences
from tests import example

DRAWS = 20
SIMULATED = {"LRP": {"kind": "b_loss"}, "Fref": {"kind": "f_pa"}, "USR": {"kind": "long_term_ssb"}}
BASE = {"base": example.tables()["operating_models"]["base"]}


class Large(Metric):
    def per_simulation(self, outcome):
        return (outcome["ssb"] > outcome["USR"]).mean(axis=-1)


@pytest.fixture(scope="module")
def few_draws(tmp_path_factory):
    """The example's stock with 20 draws of very different sizes, so that they hold nearly all the error."""
    folder = tmp_path_factory.mktemp("stock")
    for file in (example.FILE.parent / "synthetic_stock").iterdir():
        (folder / file.name).write_bytes(file.read_bytes())
    numbers = pd.read_csv(folder / "numbers.csv", index_col="year")
    sizes = dict(enumerate(np.geomspace(0.6, 1.6, DRAWS), 1))
    pd.concat({at: size * numbers for at, size in sizes.items()}, names=["simulation"]).to_csv(folder / "numbers.csv")
    tables = example.tables() | {"operating_models": BASE, "procedures": {"rule": {"kind": "constant_catch", "tac": 5}}}
    tables["stocks"]["example"]["path"] = folder
    return Experiment(**tables | {"metrics": {"size": {"kind": "mean", "of": "ssb"}}})


@pytest.fixture(scope="module")
def sized(few_draws):
    return experiments.run(few_draws)


def test_a_run_is_clustered_by_draw_unless_the_former_errors_are_asked_for(few_draws, sized):
    each = sized.results["ssb"].values[0, 0].mean(axis=1)
    by_draw = each.reshape(-1, DRAWS).mean(axis=0)
    for table in (sized.performance, sized.by_model, sized.revised(weights={"base": 5}).performance):
        assert table["standard_error"].item() == pytest.approx(by_draw.std(ddof=1) / np.sqrt(DRAWS))
    former = experiments.run(few_draws.varied(defaults="first_release"))
    assert former.performance["standard_error"].item() == pytest.approx(each.std(ddof=1) / 10)
    assert "warnings.former_defaults" in [warning.key for warning in former.warnings]


def test_the_status_is_no_surer_than_its_draws_allow(few_draws, sized):
    limit = {"kind": "fixed", "value": float(np.median(sized.history("base")[:, -1]))}
    status = experiments.run(few_draws.varied(reference_points={"LRP": limit})).status
    assert status["above_limit_error"].item() == pytest.approx(0.5 / np.sqrt(DRAWS - 1))


def test_auto_stops_and_says_so_when_only_more_draws_would_settle_a_call(few_draws, sized, caplog):
    value, error = sized.performance[["value", "standard_error"]].iloc[0]
    close = experiments.run(few_draws.varied(metrics={"size": {"at_least": value - error}}), simulations="auto")
    assert close.results.sizes["simulation"] == 100
    assert "only more draws" in caplog.text
    assert "only more draws" in str(verdict_sentences(close, Language(), ""))


def test_the_tuner_confirms_with_the_whole_error_and_says_when_it_needs_draws(few_draws, sized):
    value, error = sized.performance[["value", "standard_error"]].iloc[0]
    metrics = {"size": {"at_least": value - error}, "catch": {"kind": "mean", "of": "catch"}}
    keys = {"maximize": "catch", "candidates": 4, "confirm": 400}
    tuning = experiments.tune(few_draws.varied(metrics=metrics), "rule", {"tac": (4.9, 5)}, **keys)
    assert tuning.outcome == "close_call"
    assert "only more draws" in Wording(tuning, Language()).answer()[0]


@pytest.fixture(scope="module")
def with_simulated_points():
    metrics = {"large": {"kind": "probability", "when": "ssb > USR"}, "own": Large()}
    metrics |= {"point": {"kind": "mean", "of": "USR"}, "middle": {"kind": "median", "of": "ssb / USR"}}
    metrics["below"] = {"kind": "years_meeting", "when": "f < Fref", "at_least": 1}
    procedures = {"rule": {"kind": "constant_f", "f": 0.3}}
    changes = {"operating_models": BASE, "reference_points": SIMULATED, "metrics": metrics, "procedures": procedures}
    experiment = Experiment(**example.tables() | changes)
    f_ref = experiments.run(experiment).points("base")["Fref"][0]
    return experiment.varied(procedures={"rule": {"f": f_ref - 1e-4}})


def test_the_error_of_simulated_points_is_in_every_metric_and_is_stored(with_simulated_points, tmp_path):
    found = experiments.run(with_simulated_points, tmp_path, report=False).performance.set_index("metric")
    former = experiments.run(with_simulated_points.varied(standard_errors="simulations")).performance.set_index(
        "metric"
    )
    assert former.loc["below", ["value", "standard_error", "close_call"]].tolist() == [1, 0, False]
    assert found.loc["below", ["value", "close_call"]].tolist() == [1, True]
    assert (found["standard_error"] > former["standard_error"]).all()
    assert found.loc["own", "standard_error"] == pytest.approx(found.loc["large", "standard_error"])
    pd.testing.assert_frame_equal(experiments.open_results(tmp_path).performance.set_index("metric"), found)


@pytest.mark.slow
@pytest.mark.parametrize("draws", [1, 40])
def test_stated_errors_are_within_a_quarter_of_the_spread_over_new_draws_and_seeds(draws):
    table = standard_errors.compared(80, draws, 200)
    np.testing.assert_allclose(table["whole"], table["spread"], rtol=0.25)
    assert (table["simulations"] < table["whole"]).any()
