"""From data to a converged fit and a performance table, without an edit."""

import numpy as np
import pandas as pd
import pytest

from experiments.experiment import load
from experiments.new_experiment.recognising import propose
from experiments.reading import kinds
from mse.inputs.validation import validated
from tests.operating_models.formats.assessment_data.made_up import (
    lowestoft_survey,
    simulate,
    write_asap3,
    write_lowestoft,
)

STOCK = simulate(years=20, ages=5, seed=5)


@pytest.fixture
def whole_way(tmp_path, command):
    """The estimates of SSB or biomass."""

    def run(source):
        made = command("new", tmp_path / "new", "--from", source)
        assert made.status == 0, made.err
        done = command("run", tmp_path / "new", "--simulations", 20, "--no-report")
        assert done.status == 0 and "is reused" in done.err, done.err
        scores = pd.read_csv(tmp_path / "new/results/performance.csv")
        assert np.isfinite(scores["value"]).all()
        safety = scores[scores["metric"].str.contains("LRP") & (scores["set"] == "reference")]
        assert safety.set_index("procedure")["value"].idxmax() == "no_fishing"
        estimates = pd.read_csv(tmp_path / "new/results/fits/stock/estimates.csv")
        return estimates.query("quantity in ('ssb', 'biomass')").set_index("year")

    return run


def write_awkward_lowestoft(folder):
    surveys = [
        lowestoft_survey("Q1/Q3 (été)", 2001, 1, STOCK.survey),
        lowestoft_survey("short", 2016, 1, STOCK.survey[-5:, :1] * [[1.1], [0.8], [1], [1.3], [0.9]]),
        "larvae\n2001 2020\n1 1 0.2 0.3\n-1 -1\n"
        + "".join(f"1 {value:.0f}\n" for value in STOCK.ssb * STOCK.survey[:, 0] ** 0.2),
    ]
    (write_lowestoft(folder, STOCK) / "survey.dat").write_text("Synthetic\n103\n" + "".join(surveys), "utf-8")
    return folder


def write_catch_and_index(path):
    random, biomass, rows = np.random.default_rng(1), 1000.0, []
    for year, rate in enumerate(np.interp(np.arange(30), [0, 14, 18, 29], [0.02, 0.4, 0.08, 0.1]), 1991):
        rows.append((year, rate * biomass, 0.01 * biomass * np.exp(random.normal(0, 0.1)), biomass))
        biomass += 0.4 * biomass * (1 - biomass / 1000) - rate * biomass
    table = pd.DataFrame(rows, columns=["year", "catch", "cpue", "truth"])
    table.drop(columns="truth").to_csv(path, index=False)
    return table["truth"].to_numpy()


@pytest.mark.slow
def test_synthetic_data_with_ages_and_awkward_surveys(tmp_path, whole_way):
    ssb = whole_way(write_awkward_lowestoft(tmp_path / "stock"))
    assert np.median(ssb["estimate"] / STOCK.ssb) == pytest.approx(1, abs=0.2)
    own = load(tmp_path / "new").stocks["stock"].indices
    assert own["short"].estimate_sd is False and own["larvae"].measure == "spawning_biomass"


@pytest.mark.parametrize(
    "write", [write_awkward_lowestoft, lambda path: write_asap3(path, STOCK), write_catch_and_index]
)
def test_every_step_gives_a_model_that_the_data_allow(tmp_path, write):
    write(path := tmp_path / ("all.csv" if write is write_catch_and_index else "stock"))
    proposal = propose(path)
    models = [keys for keys, _ in proposal.models()]
    assert len(models) == 1 + len(proposal.steps)
    for keys in models:
        assert validated(kinds.class_of(keys["kind"], kinds.STOCKS), keys).observations().count() >= 20


@pytest.mark.slow
def test_synthetic_catch_and_index(tmp_path, whole_way):
    truth = write_catch_and_index(tmp_path / "all.csv")
    biomass = whole_way(tmp_path / "all.csv").loc[:2020]
    assert ((biomass["lower"] < truth) & (truth < biomass["upper"])).all()
