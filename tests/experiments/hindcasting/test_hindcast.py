import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import experiments
from experiments import Experiment, hindcast
from experiments.explorer.comparison import joined
from mse import InputError
from mse.language import Language
from mse.report.sections.answer import verdict_sentences
from mse.sealing import seal
from tests import example
from tests.experiments.hindcasting.known_model import INDICES, KnownStock
from tests.experiments.hindcasting.test_nothing_leaks import TOTALS, biomass_stock
from tests.mse.report.in_browser import chromium, opened

KNOWN = KnownStock(3, years=15)
RUN = {"simulations": 10, "years": 5, "procedures": {"steady": {"kind": "constant_catch", "tac": 1000}}}


def known(times=1.0, **sections):
    """The real indices of the dropped years are so many times what they were."""
    stock = KNOWN.as_tables()
    stock["data"]["indices"].loc[10:, INDICES] *= times
    poor = {"stock": "cod", "recruitment": {"kind": "lognormal", "r0": 8000, "breakpoint": 1, "sd": 0.5}}
    models = {"base": {"stock": "cod", "weight": 3}, "poor": poor}
    return Experiment(**{"stocks": {"cod": stock}, "operating_models": models} | RUN | sections)


def keys(result):
    return [one.key.removeprefix("hindcast.") for one in result.warnings if one.key.startswith("hindcast.")]


def test_the_table_and_scores_are_those_of_the_weighted_simulations():
    made = hindcast(known(observation={"truth": {"of": "ssb", "error": {"kind": "none"}}}), simulations=150)
    x = np.log(np.concatenate([one["simulated"].values for one in made.predictions.values()])).transpose(2, 1, 0)
    real, w = np.log([KNOWN.indices[name] for name in INDICES]), np.repeat([0.75, 0.25], 150) / 150
    y, table = real[:, 10:, None], made.table.query("operating_model == ''")
    ranks, medians = ((x < y) @ w).ravel(), np.log(table["median"].to_numpy()).reshape(2, 5)
    assert_allclose(table["rank"], ranks)
    assert max(((x < medians[..., None] - 1e-9) @ w).max(), ((x > medians[..., None] + 1e-9) @ w).max()) < 0.5 + 1e-9
    scores = made.scores.set_index(["operating_model", "index"])
    crps = abs(x - y) @ w - abs(x[..., None] - x[..., None, :]) @ w @ w / 2
    errors, no_change = abs(medians - real[:, 10:]), abs(real[:, 9:10] - real[:, 10:])
    assert scores.loc[("", ""), ["values", "score", "scaled_error", "below"]].tolist() == approx(
        [10, crps.mean(), errors.mean() / no_change.mean(), (ranks < 0.05).mean()]
    )
    assert scores.loc[("", "autumn"), "scaled_error"] == approx(errors[1].mean() / no_change[1].mean())


def test_the_true_model_without_chance_gives_the_true_indices():
    """Recruitment is the only chance in it, and the dropped years' recruits are copied into those that are replayed."""
    stock = KNOWN.as_tables()
    stock["data"]["numbers"].loc[1:5, 1] = KNOWN.numbers[10:, 0]
    replay = {"kind": "replay", "years": [2007, 2011], "curve": "none"}
    exact = {name: {"error": {"kind": "none"}, "missed_probability": 0.5} for name in INDICES}
    models = {"base": {"stock": "cod", "recruitment": replay}}
    made = hindcast(known(stocks={"cod": stock}, operating_models=models, observation=exact), simulations=5)
    assert_allclose(made.table["median"], np.tile(KNOWN.seen.sum(axis=1)[10:], 4), rtol=1e-6)


@pytest.mark.parametrize(
    ("times", "missed"),
    [(1, []), (0.2, ["missed.below"]), (5, ["missed.above"]), ([0.2, 5], ["missed.outside"])],
)
def test_a_miss_stands_beside_the_verdict_with_its_direction(times, missed):
    evaluation = experiments.run(known(times), hindcast=True)
    assert keys(evaluation) == [*missed, "partial.not_refitted"]
    assert ("too hopeful" in repr(verdict_sentences(evaluation, Language(), ""))) == (times == 0.2)
    assert keys(joined([evaluation], ["steady"])) == keys(evaluation)


def test_only_a_deciding_set_speaks_beside_the_verdict():
    shown = known(0.2, sets={"reference": {"decides": False}})
    evaluation = experiments.run(shown, hindcast=True)
    assert keys(evaluation) == keys(experiments.run(shown)) == []
    assert "missed.below" in keys(evaluation.hindcast)


def test_catches_that_cannot_be_taken_are_counted():
    made = hindcast(known(max_f=0.01), simulations=20)
    assert (made.scores["catch_short"] == 1).all() and "missed.catch" in keys(made)


def test_a_stock_with_no_index_is_said_to_be_untested():
    bare = KNOWN.as_tables() | {"indices": {}}
    del bare["data"]["indices"]
    models = {"seen": {"stock": "cod"}, "unseen": {"stock": "bare"}, "apart": {"stock": "bare", "set": "other"}}
    made = hindcast(known(stocks={"cod": KNOWN.as_tables(), "bare": bare}, operating_models=models), simulations=20)
    assert {"partial.untested", "partial.nothing"} <= set(keys(made))
    assert set(made.table["operating_model"]) == {"", "seen"}
    nothing = hindcast(known(stocks={"cod": bare}))
    assert nothing.table.empty and "nothing was tested" in repr(nothing)


@pytest.mark.parametrize(("years", "words"), [(0, "number of years"), (11, "must keep 5 of the stock's 15 years")])
def test_too_few_or_too_many_years_are_refused(years, words):
    with pytest.raises(InputError, match=words):
        hindcast(known(), years=years)


def test_a_shortened_fit_is_kept_apart_and_reused_and_says_if_it_did_not_converge(tmp_path):
    stock = biomass_stock("catch_only", TOTALS, resilience="medium", pairs=2000)
    stock["indices"]["columns"].remove("new")
    experiment = known(stocks={"cod": stock}, operating_models={"base": {"stock": "cod"}})
    experiments.run(experiment, tmp_path, report=False)
    full = (tmp_path / "fits/cod/fit.nc").read_bytes()
    assert "partial.unconverged" not in keys(hindcast(experiment, tmp_path, simulations=20, report=False))
    assert (tmp_path / "fits/cod/fit.nc").read_bytes() == full and not (tmp_path / "superseded_fits").exists()
    with h5py.File(tmp_path / "hindcast/fits/cod/fit.nc", "r+") as file:
        file.attrs["diagnostics"] = '{"converged": false}'
    seal(tmp_path / "hindcast/fits/cod/fit.nc")
    assert "partial.unconverged" in keys(hindcast(experiment, tmp_path, simulations=20, report=False))


@pytest.fixture
def stored(tmp_path):
    """The example with its own copy of the data, and a hindcast in its output folder."""
    shutil.copytree(example.FILE.parent / "synthetic_stock", tmp_path / "stock")
    file = example.write(tmp_path, {"path": "stock"}, **RUN, metrics={})
    hindcast(file, tmp_path / "results", simulations=20, report=False)
    return file


@pytest.mark.parametrize(
    ("name", "old", "new", "holds"),
    [
        ("experiment.toml", "tac = 1000", "tac = 5", True),
        ("experiment.toml", "value = 0.3\n", "value = 0.31\n", False),
        ("experiment.toml", "sd = 0.25", "sd = 0.26", False),
        ("experiment.toml", "spawning_time = 0.25", "spawning_time = 0.3", False),
        ("stock/indices.csv", "\n2024,survey,", "\n2024,survey,1", False),
    ],
)
def test_a_run_shows_a_stored_hindcast_only_while_it_holds(stored, name, old, new, holds, caplog):
    file = stored.parent / name
    file.write_text(file.read_text().replace(old, new))
    out = stored.parent / "results"
    for evaluation in (experiments.run(stored, out, report=False), experiments.open_results(out)):
        assert (evaluation.hindcast is not None, keys(evaluation) != ["none"]) == (holds, holds)
    assert ("was made from other" in caplog.text) != holds


OWN = """
from mse import ObservationError

class Drift(ObservationError):
    years: tuple[int, int] = (2023, 2024)

    def multipliers(self, context):
        return 1.0 + (context.years >= self.years[0])
"""


def test_a_users_own_part_is_used_as_written_and_its_code_is_watched(tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    file = example.write(tmp_path, **RUN, metrics={}, observation={"survey": {"error": {"kind": "mine.py:Drift"}}})
    made = hindcast(file, tmp_path / "out", simulations=20, report=False)
    assert "observation.survey.error is a class of your own" in repr(made)
    assert experiments.run(file, tmp_path / "out", report=False).hindcast
    (tmp_path / "mine.py").write_text(OWN.replace("1.0 +", "2.0 +"))
    assert experiments.run(file, tmp_path / "out", report=False).hindcast is None


@pytest.mark.parametrize("damage", ["newer", "cut short"])
def test_a_hindcast_that_cannot_be_read_is_not_shown(stored, damage, caplog):
    path = stored.parent / "results/hindcast.nc"
    if damage == "newer":
        with h5py.File(path, "r+") as file:
            file.attrs["format_version"] = 99
    else:
        path.write_bytes(path.read_bytes()[:2000])
    assert keys(experiments.run(stored, path.parent, report=False)) == ["none"]
    assert "is damaged, or" in caplog.text


def test_a_tuning_knows_of_the_hindcast_in_its_folder(tmp_path):
    experiment = known(metrics={"catch": {"kind": "mean", "of": "catch"}})
    search = {"vary": {"tac": (500, 1000)}, "out": tmp_path, "maximize": "catch", "candidates": 2, "confirm": 10}
    assert keys(experiments.tune(experiment, "steady", **search).evaluation) == ["none"]
    hindcast(experiment, tmp_path, simulations=20, report=False)
    assert "none" not in keys(experiments.tune(experiment, "steady", **search).evaluation)
    assert "No hindcast" not in (tmp_path / "tuned.toml").read_text("utf-8")


def test_a_hindcast_made_after_the_run_joins_its_report_with_the_reports_weights(tmp_path, command):
    file, out = example.write(tmp_path, **RUN, metrics={}), tmp_path / "results"
    assert "No hindcast has been made" in command("run", file, "--no-report", "--full").out
    done = command("hindcast", file, "--years", 3, "--simulations", 50)
    assert done.status == 0 and "2022–2024" in done.out and "mse report" in done.err
    table = pd.read_csv(out / "hindcast.csv")
    assert ",".join(table) == "set,operating_model,index,year,observed,lower,median,upper,rank"
    assert (len(table), table["operating_model"].isna().sum()) == (15, 6)
    evaluation = experiments.open_results(out).revised(weights={"base": 0})
    assert_allclose(evaluation.hindcast.table["rank"][:3], table.query("operating_model == 'high_M'")["rank"])
    assert "hindcast-reference" in evaluation.figures and "none" not in keys(evaluation)
    assert "<svg" in evaluation.hindcast._repr_html_()


def test_advice_repeats_a_stored_hindcasts_caveats(tmp_path):
    file, out = example.write(tmp_path, simulations=10), tmp_path / "results"
    hindcast(file, out, simulations=20, report=False)
    index = pd.DataFrame({"year": [2025], "survey": [12.0]})
    assert "partial.not_refitted" in keys(experiments.advise(file, "precautionary", index, out=out))


@pytest.mark.slow
def test_workers_give_the_same_numbers():
    experiment = known(stocks={"cod": KNOWN.as_data()})
    pd.testing.assert_frame_equal(hindcast(experiment, workers=1).table, hindcast(experiment).table)


@pytest.mark.slow
@pytest.mark.parametrize("language", ["en", "fr"])
def test_the_page_fits_a_phone_paper_and_a_desktop(tmp_path, language):
    hindcast(known(0.5), tmp_path, language=language)
    with chromium() as browser:
        assert opened(browser, tmp_path / "hindcast.html")[1] == []
