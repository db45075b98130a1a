"""Each format, on files that the project writes itself."""

import bz2
import gzip
import lzma
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import experiments
from mse import limits
from mse.errors import InputError
from mse.language import Language
from mse.report.rds import S4
from operating_models.dynamics.age_structured.history import array, fleet_names
from operating_models.stocks.assessment.stock import Assessment
from tests.operating_models.stocks.assessment import made_up
from tests.operating_models.stocks.assessment.made_up import FORMATS, content, workspace, write

STOCK = made_up.stock()


@cache
def whole(name):
    return content(FORMATS[name](STOCK))


def imported(folder, made, **keys):
    return Assessment(path=write(folder, made), **keys)


def said(stock):
    return "\n".join(map(Language().say, stock.data_warnings()))


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_stock_that_was_written(name, tmp_path):
    history = imported(tmp_path, whole(name)).history()
    expected = {"ssb": STOCK.ssb, "catch": STOCK.catch.sum(axis=0), "numbers": STOCK.numbers}
    expected |= {"fishing_mortality": STOCK.f.sum(axis=0), "natural_mortality": STOCK.m}
    for variable, values in expected.items():
        assert_allclose(array(history, variable)[0], values, rtol=1e-8, err_msg=variable)
    assert len(fleet_names(history)) == (1 if name in ("flr", "hist") else 2)
    if name not in ("wham_1", "wham_2", "iscam"):
        assert_allclose(array(history, "dead_discards")[0], (STOCK.catch - STOCK.landings).sum(axis=0), rtol=1e-6)
    if name != "hist":
        assert_allclose(history["observed_index"].values.ravel(), STOCK.observed.sum(axis=1))
        residuals = np.log(array(history, "predicted_index")[0].ravel() / STOCK.predicted)
        assert np.ptp(residuals) < 1e-8 and abs(residuals[0]) < 3 * 0.2 / np.sqrt(20)  # some re-estimate q


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_packed_file_is_known_by_its_content(packer, tmp_path):
    stock = imported(tmp_path, packer.compress(whole("stock_synthesis")))
    assert stock.imported().program == "Stock Synthesis 3.30.20"
    assert stock.imported().points["SSB_MSY"] == 1500 and "collapsed" in said(stock)


def test_msetools_om_is_rebuilt_from_its_parameters(tmp_path):
    """With no fishing and no deviations it stays unfished, and with fishing it has the depletion of a plain loop."""
    weight, maturity, years = np.array([0, 1.0, 2, 3]), np.array([0, 0.5, 1, 1]), 12
    numbers = 100 * np.exp(-0.3 * np.arange(4)) / [1, 1, 1, 1 - np.exp(-0.3)]
    unfished = numbers @ (weight * maturity)
    for _ in range(years - 1):
        alive = numbers * np.exp(-0.3 - 0.2 * maturity)
        numbers = np.array([0, alive[0], alive[1], alive[2] + alive[3]])
        ssb = numbers @ (weight * maturity)
        numbers[0] = 4 * 0.7 * 100 * ssb / (unfished * 0.3 + ssb * 2.5)
    schedules = {"M_ageArray": np.full(4, 0.3), "Wt_age": weight, "Mat_age": maturity, "V": maturity}
    custom = {name: np.tile(one[None, :, None], years) for name, one in schedules.items()}
    custom |= {"Find": np.ones((1, years)), "qs": 0.2, "Perr_y": np.ones((1, years + 3)), "D": ssb / unfished}
    slots = {"nyears": years, "R0": 100.0, "h": 0.7, "maxF": 3.0, "SRrel": 1, "CurrentYr": 2020}
    stock = imported(tmp_path, S4("OM", "MSEtool", slots | {"cpars": custom}))
    assert array(stock.history(), "ssb")[0, -1] == pytest.approx(ssb, rel=1e-10)
    with pytest.raises(InputError, match=r"differs from the program's own by 50\.0% in 2020.*Simulate"):
        imported(tmp_path, S4("OM", "MSEtool", slots | {"cpars": custom | {"D": 2 * ssb / unfished}})).history()


def test_a_file_without_uncertainty_says_so_and_takes_a_cv(tmp_path):
    assert "taken as known" in said(imported(tmp_path, whole("asap3")))
    stock = imported(tmp_path, whole("asap3"), cv=0.3)
    oldest = array(stock.history(), "next_numbers")[:, -1]
    assert "taken as known" not in said(stock)
    assert np.median(oldest) == pytest.approx(STOCK.following[-1], rel=1e-3)
    assert np.log(oldest).std() == pytest.approx(np.sqrt(np.log(1.09)))


def test_a_cholesky_factor_gives_its_covariance_and_is_widened_to_the_programs_own_spread(tmp_path):
    narrow = array(imported(tmp_path, made_up.sam(STOCK, sd=0.001)).history(), "numbers")
    assert np.log(narrow).std(axis=0).mean() == pytest.approx(0.1, rel=4 / np.sqrt(2 * 250 * 120))
    stock = imported(tmp_path, made_up.sam(STOCK, sd=0.2))
    ssb = array(stock.history(), "ssb")
    assert np.log(ssb[:, -1]).std() == pytest.approx(0.2, rel=4 / np.sqrt(2 * 250))
    assert_allclose(np.median(ssb[1:], axis=0), STOCK.ssb, rtol=1e-4)


def test_iterations_are_taken_as_they_are_and_mcmc_draws_are_centred_on_the_estimate(tmp_path):
    history = imported(tmp_path, made_up.flr(STOCK, times=(0.9, 1.0, 1.1))).history()
    assert_allclose(array(history, "ssb"), np.outer([0.9, 1, 1.1], STOCK.ssb))
    draws = np.outer([0.8, 0.9, 1.1, 1.3], STOCK.following)
    np.savetxt(tmp_path / "output_MCMC.BSN", 1.3 * draws)
    found = array(imported(tmp_path, whole("asap3")).history(), "next_numbers")
    assert_allclose(np.sort(found[:, 1:], axis=0), draws[:, 1:])
    np.savetxt(tmp_path / "output_MCMC.BSN", 10 * draws)
    with pytest.raises(InputError, match="may be of another model"):
        imported(tmp_path, whole("asap3")).history()


def with_wrong_ssb():
    wrong = made_up.stock()
    wrong.ssb[4] *= 1.25
    return made_up.asap3(wrong)


@pytest.mark.parametrize(
    ("made", "fault", "keys"),
    [
        (lambda: made_up.sam(STOCK, convergence=1), "did not converge, since opt", {"use_unconverged": True}),
        (lambda: made_up.stock_synthesis(STOCK, gradient=12), "gradient is 12", {"use_unconverged": True}),
        (lambda: made_up.stock_synthesis(STOCK, gradient="-1.#IND"), "gradient is nan", {"use_unconverged": True}),
        (with_wrong_ssb, r"by 20\.0% in 2005", {"largest_gap": 0.3}),
    ],
)
def test_a_doubtful_import_is_refused_and_if_forced_stays_grave(made, fault, keys, tmp_path):
    with pytest.raises(InputError, match=fault):
        imported(tmp_path, made()).history()
    forced = imported(tmp_path, made(), **keys)
    assert forced.history().sizes["year"] == 20
    assert "grave" in {one.seriousness for one in forced.data_warnings()}


def nested(depth):
    return b"X\n\0\0\0\2" + bytes(8) + b"\0\0\0\x13\0\0\0\1" * depth + b"\0\0\0\xfe"


@pytest.mark.parametrize(
    ("made", "fault"),
    [
        (lambda: made_up.stock_synthesis(STOCK, version="3.40.1"), r"version 3\.40 of Stock Synthesis"),
        (lambda: whole("stock_synthesis")[:9000], "cut short"),
        (lambda: whole("sam")[:5000], r"cut short or damaged, at byte [\d,]+ of 5,000"),
        (lambda: gzip.compress(whole("sam"))[:5000], "packed file is cut short"),
        (lambda: whole("asap3")[:5000], r"line \d+: the file ends here"),
        (lambda: b"structure(list(N.age = system('ls')))", '"system" is a call, and only data are read'),
        (lambda: workspace(model=S4("lm", "stats", {"x": 1})), "holds model of class lm"),
        (lambda: workspace(a=made_up.flr(STOCK), b=made_up.flr(STOCK)), 'several assessments: a, b.*object = "a"'),
        (lambda: made_up.flr(STOCK, **{"stock.n": made_up.quant(np.nan * STOCK.m)}), "no estimates. To fit it here"),
        (lambda: made_up.flr(STOCK, harvest=made_up.quant(STOCK.m, "hr")), 'units "hr"'),
        (lambda: nested(100_000), f"nested more than {limits.NESTING}"),
        (lambda: b"list(" * 100_000, f"nested more than {limits.NESTING}"),
        (lambda: b"year,catch\n2000,1\n", "not the output of an assessment"),
    ],
)
def test_a_bad_file_gets_its_name_and_the_cause(made, fault, tmp_path):
    with pytest.raises(InputError, match=f"output.*{fault}"):
        imported(tmp_path, made()).history()


def test_one_of_several_stocks_is_chosen_by_name(tmp_path):
    other = made_up.stock(seed=4)
    stock = imported(tmp_path, workspace(a=made_up.flr(STOCK), b=made_up.flr(other)), object="b")
    assert_allclose(array(stock.history(), "ssb")[0], other.ssb)


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1_000_000)
    with pytest.raises(InputError, match="more than the limit of 1 MB"):
        imported(tmp_path, gzip.compress(whole("asap3") + b" " * 2_000_000)).history()


@pytest.mark.parametrize("name", FORMATS)
@given(st.floats(0, 1), st.integers(0, 2**32), st.sampled_from(["cut", "bytes", "digits", "gap"]))
def test_a_damaged_file_ends_in_a_result_or_a_sentence(name, tmp_path_factory, place, seed, how):
    damaged, random = bytearray(whole(name)), np.random.default_rng(seed)
    at = int(place * (min(len(damaged), 60_000) - 1))
    if how in ("cut", "gap"):
        del damaged[at : None if how == "cut" else at + random.integers(1, 200)]
    else:
        for position in [at, *random.integers(min(len(damaged), 60_000), size=3)]:
            damaged[position] = random.integers(256) if how == "bytes" else random.choice(list(b"0123456789-e. "))
    with suppress(InputError):
        stock = imported(tmp_path_factory.mktemp("damaged"), bytes(damaged))
        assert (array(stock.history(), "ssb") > 0).all() and said(stock)


@pytest.mark.parametrize("name", ["stock_synthesis", pytest.param("hist", marks=pytest.mark.slow)])
def test_from_the_file_to_a_report_without_an_edit(name, tmp_path, command):
    assert command("new", tmp_path / "study", "--from", write(tmp_path, whole(name))).status == 0
    text = (tmp_path / "study/experiment.toml").read_text("utf-8")
    assert ("[observation.assessed_ssb]" in text) == (name == "hist") and "dead_discards" in text
    run = experiments.run(tmp_path / "study", tmp_path / "out", simulations=10, language="fr")
    assert_allclose(run.results["history_ssb"][0, 0], STOCK.ssb)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "L’évaluation importée" in page and "Rejets morts" in page
    assert experiments.adopt(
        tmp_path / "study", "half_rate", tmp_path / "adopted", results=tmp_path / "out", anyway="a trial"
    )
    assert experiments.Experiment.read(tmp_path / "study").save(tmp_path / "again").is_file()
