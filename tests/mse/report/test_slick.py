import numpy as np
import pytest
from numpy.testing import assert_allclose

import experiments
from operating_models.formats.r.saved import read_saved
from operating_models.formats.unpacking import unpacked
from tests import example


def opened(path):
    return read_saved(unpacked(path))[""]


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slick")
    experiments.run(example.write(folder, notice="<b>Draft</b> é"), folder, simulations=7, report=False)
    return experiments.report(folder, slick=True), opened(folder / "results.slick")


def test_the_arrays_hold_the_results(exported):
    run, slick = exported
    models, procedures, metrics = (
        slick["OMs"]["Design"]["Model"].texts(),
        *(slick[one]["Code"].texts() for one in ("MPs", "Quilt")),
    )
    quilt = slick["Quilt"]["Value"].array()
    for row in run.by_model.itertuples():
        assert (
            quilt[models.index(row.operating_model), procedures.index(row.procedure), metrics.index(row.metric)]
            == row.value
        )
    series, later = slick["Timeseries"], slick["Timeseries"]["Time"].array() > slick["Timeseries"]["TimeNow"].number()
    assert_allclose(series["Value"].array()[:, :, :, 0, later], run.results["ssb"].transpose("simulation", ...))
    assert_allclose(
        series["Value"].array()[:, :, 0, 0, ~later], run.results["history_ssb"].transpose("simulation", ...)
    )
    share = slick["Spider"]["Code"].texts()[0]
    by_simulation = slick["Boxplot"]["Value"].array()[..., slick["Boxplot"]["Code"].texts().index(share)]
    assert_allclose(np.mean(by_simulation, axis=0), quilt[..., metrics.index(share)])
    assert "<b>" not in (introduction := slick["Introduction"].texts()[0]) and "é" in introduction


def test_it_has_the_slots_of_a_file_that_slick_accepted(exported, shared):
    def outline(one):
        return {name: (slot.classes, set(slot.attributes)) for name, slot in one.attributes.items()}

    assert outline(exported[1]) == outline(opened(shared / "data/assessment_outputs/slick/minimal/minimal.slick"))
