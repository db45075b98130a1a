"""pandas and xarray objects, wherever an experiment or a command takes the path of some data."""

import pickle
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from experiments import Experiment, check, new, run
from experiments.experiment import load
from experiments.fits import fitted
from experiments.fits.inputs import Inputs
from mse import InputError
from mse.language import Language
from mse.tables import read_at_age
from operating_models import Tables
from tests import example
from tests.operating_models.stocks.state_space import made_up as at_age
from tests.operating_models.stocks.surplus_production import made_up as production

STOCK = example.FILE.parent / "synthetic_stock"
POLLOCK = example.FILE.parents[1] / "pollock"
CATCH = pd.Series(production.simulated()[1], production.YEARS)
SURVEY = pd.Series(production.simulated()[0][:-1] / 50, production.YEARS, name="survey")


def shuffled(file):
    return pd.read_csv(file).sample(frac=1, random_state=1)


def frames(folder):
    return {file.stem: shuffled(file) for file in folder.glob("*.csv")}


def with_stock(stock):
    return Experiment(
        years=3,
        simulations=4,
        stocks={"cod": stock},
        operating_models={"base": {"stock": "cod"}},
        procedures={"steady": {"kind": "constant_catch", "tac": 3}},
        metrics={"SSB": {"kind": "mean", "of": "ssb"}},
    )


def stock_of(experiment):
    return load(experiment).stocks["cod"]


def catch_only(catch=CATCH, **keys):
    return with_stock({"kind": "catch_only", "catch": catch, "resilience": "medium", "pairs": 500} | keys)


def test_the_real_haddock_gives_the_same_numbers_from_its_file_and_from_shuffled_frames(shared):
    file = shared / "cases/first_run/experiment.toml"
    tables = tomllib.loads(file.read_text("utf-8"))
    tables["stocks"]["vpa"]["data"] = frames(file.parent / tables["stocks"]["vpa"].pop("path"))
    pd.testing.assert_frame_equal(run(Experiment(**tables)).performance, run(file).performance, rtol=1e-9, atol=0)


def test_frames_a_dataset_and_an_instance_give_the_history_of_the_files():
    tables, expected = frames(STOCK), Tables(path=STOCK).history()
    arrays = {name: read_at_age(STOCK / f"{name}.csv", missing=True) for name in tables if name != "indices"}
    dataset = xr.Dataset(arrays | {"indices": tables["indices"].set_index(["year", "index"])["value"].to_xarray()})
    for stock in ({"kind": "tables", "data": tables}, {"kind": "tables", "data": dataset}, Tables(data=tables)):
        experiment = with_stock(stock)
        xr.testing.assert_identical(stock_of(Experiment(**experiment.tables)).history(), expected)
        varied = experiment.varied(stocks={"cod": {"data": {"maturity": tables["maturity"] / 2}}})
        np.testing.assert_allclose(stock_of(varied).history()["ssb"], expected["ssb"] / 2, rtol=1e-12)


def test_a_saved_folder_repeats_the_run_and_the_results_say_that_the_data_were_in_memory(tmp_path):
    tables = frames(STOCK)
    tables["stock_weight"] = (tables["stock_weight"].iloc[0] * np.pi / 3).rename_axis("age")
    experiment = with_stock({"kind": "tables", "data": tables})
    tables["numbers"].iloc[:, 1] = -1
    ours, theirs = run(experiment), run(experiment.save(tmp_path / "saved"))
    pd.testing.assert_frame_equal(ours.performance, theirs.performance, check_exact=True)
    assert ours.description.settings["stocks"]["cod"]["data"] == "(data in memory)"
    assert tomllib.loads(ours.description.source)["stocks"]["cod"]["data"] == "(data in memory)"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, 'stocks["cod"]: "path" is missing'),
        ({"path": STOCK, "data": frames(STOCK)}, "not both"),
        ({"data": CATCH}, 'stocks["cod"].data: this is one table'),
        ({"data": {"maturity": pd.Series([0, 1])}}, 'stocks["cod"].data: the table "maturity": the index has no name'),
        ({"data": {"maturity": CATCH}}, 'stocks["cod"]: data has no table "numbers". Its tables are: maturity.'),
        ({"data": frames(STOCK) | {"proces_error": CATCH}}, 'data: the table "proces_error" would not be read'),
        (
            {"data": frames(STOCK) | {"numbers": frames(STOCK)["numbers"].replace({"1": {20.0: -1}})}},
            'stocks["cod"]: data["numbers"], row 0 (1995), age 1: -1 cannot be right',
        ),
    ],
)
def test_faults_name_the_argument(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        check(with_stock({"kind": "tables"} | keys))


def test_a_fault_in_one_of_several_tables_of_indices_says_which():
    with pytest.raises(InputError, match=re.escape('the table indices[1] (1991), index "cpue": -18 cannot be right')):
        stock_of(catch_only(indices=[SURVEY, {"path": -SURVEY.rename("cpue")}])).observations()


@pytest.mark.parametrize(
    "indices", [SURVEY, [SURVEY], {"path": SURVEY, "units": "kg", "standard_errors": SURVEY * 0 + 0.2}]
)
def test_catch_and_indices_are_saved_in_each_of_their_forms(indices, tmp_path):
    experiment = catch_only(indices=indices)
    (ours,), (theirs,) = stock_of(experiment).indices, stock_of(experiment.save(tmp_path)).indices
    xr.testing.assert_identical(ours.read(), theirs.read())
    assert ours.units == theirs.units
    assert theirs.read()["observed_index"].values.ravel().tolist() == SURVEY.tolist()


def test_a_delay_difference_stock_reads_frames_as_it_does_files():
    keys = tomllib.loads((POLLOCK / "experiment.toml").read_text("utf-8"))["stocks"]["north_S00"]

    def inputs(given):
        tables = {key: keys[key] | {"path": given(POLLOCK / keys[key]["path"])} for key in ("catch", "mean_weight")}
        return stock_of(with_stock(keys | tables | {"indices": given(POLLOCK / keys["indices"])})).observations()

    from_files = inputs(str)
    xr.testing.assert_identical(inputs(shuffled).sel(index=from_files["index"]), from_files)


def test_a_state_space_stock_reads_frames_as_it_does_files(tmp_path):
    truth = at_age.simulate().data
    (folder := tmp_path / "tables").mkdir()
    at_age.write_tables(folder, truth)
    at_age.write_covariate(covariate := tmp_path / "x.csv", truth.years)
    (lengths := tmp_path / "lengths.csv").write_text(f"year,1,2\n{truth.years[0]},20,30\n{truth.years[1]},21,\n")

    def read(data, given):
        region = {"file": given(lengths), "numbers": given(lengths), "a": 1e-5, "b": 3}
        mortality = {"kind": "estimated", "covariate": {"file": given(covariate), "column": "value"}}
        keys = {"data": data, "lengths": {"north": region, "south": region}, "natural_mortality": mortality}
        stock = stock_of(with_stock({"kind": "state_space"} | keys))
        assessment, measured = stock._read()
        acting = stock.natural_mortality.covariate._read(truth.years, None)
        data = assessment.data
        return data.observed_indices().sortby("index").values, data.stock_weight, measured, acting

    np.testing.assert_equal(read(frames(folder), shuffled), read(folder, str))


def test_a_fit_is_reused_or_made_again_by_the_content_of_its_tables(tmp_path, caplog):
    caplog.set_level("INFO", "mse")

    def is_reused(experiment):
        caplog.clear()
        fitted({"cod": stock_of(experiment)}, tmp_path, language=Language())
        return "Fitting" not in caplog.text

    assert not is_reused(catch_only())
    assert is_reused(catch_only(CATCH.rename_axis("year").reset_index(name="value")))
    assert not is_reused(catch_only(CATCH.where(CATCH.index != 2000, np.nextafter(CATCH[2000], 0))))


def test_a_fit_takes_its_tables_to_a_worker():
    stock = stock_of(catch_only())
    sent = pickle.loads(pickle.dumps(Inputs.of(stock)))
    pd.testing.assert_frame_equal(sent.fit(lambda one: one.fit(False)).estimates, stock.fit(False).estimates)


def test_each_table_of_a_dict_counts_towards_a_fit_and_their_order_does_not():
    def inputs(**tables):
        return Inputs.of(stock_of(with_stock({"kind": "state_space", "data": tables})))

    record = inputs(catch=CATCH, indices=SURVEY).record()
    assert inputs(indices=SURVEY, catch=CATCH).made(record)
    assert not inputs(catch=CATCH, indices=SURVEY * 2).made(record)
    assert not inputs(catch=SURVEY, indices=CATCH).made(record)


def test_new_writes_the_tables_beside_the_experiment(tmp_path):
    file = new(tmp_path / "cod", data=frames(STOCK))
    stock = load(file).stocks["stock"]
    assert stock.path == tmp_path / "cod/data"
    xr.testing.assert_identical(stock.history(), stock.model_copy(update={"path": STOCK}).history())
    with pytest.raises(InputError, match="data has no table of catch"):
        new(tmp_path / "other", data={"effort": CATCH, "survey": SURVEY})
    assert not (tmp_path / "other").exists()
