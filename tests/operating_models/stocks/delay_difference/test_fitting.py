import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.errors import InputError
from mse.language import Language
from mse.pages.figure import Figure
from mse.pages.table import Table
from operating_models.diagnostics.page import fit_page
from operating_models.stocks.delay_difference import fitting, mode, page
from operating_models.stocks.delay_difference.stock import DelayDifference
from tests.operating_models.stocks.delay_difference import made_up
from tests.operating_models.stocks.delay_difference.made_up import estimate, observe


@pytest.fixture(scope="module")
def fishery(tmp_path_factory):
    return observe(tmp_path_factory.mktemp("fishery"))


def fit_of(keys, thorough=False, **changes):
    return DelayDifference(**keys | changes).fit(thorough)


@pytest.fixture(scope="module")
def at_mode(fishery):
    return fit_of(fishery[1])


def warned(fit):
    return {warning.key.rpartition(".")[2] for warning in fit.warnings}


def test_the_mode_finds_the_truth_in_clean_data(tmp_path):
    truth, keys = observe(tmp_path, noise=0.0)
    fit = fit_of(keys)
    assert fit.converged and warned(fit) == {"mode_only"}
    assert fit.estimates[["lower", "upper"]].isna().all(axis=None)
    assert_allclose(estimate(fit, "biomass")[:-1], truth.biomass[:-1], rtol=0.12)
    assert_allclose(estimate(fit, "f"), truth.f, rtol=0.12)
    assert_allclose([estimate(fit, "R0"), estimate(fit, "q_survey")], [made_up.R0, 0.5], rtol=0.05)


def test_tonnes_and_kilotonnes_give_the_same_status(at_mode, tmp_path):
    scaled = fit_of(observe(tmp_path, unit=1000.0)[1])
    for quantity, factor in {"biomass": 1000, "MSY": 1000, "R0": 1000, "f": 1, "Fmsy": 1}.items():
        assert_allclose(factor * estimate(scaled, quantity), estimate(at_mode, quantity), rtol=1e-4)


@pytest.mark.parametrize(
    "change",
    [
        {"natural_mortality": 0.3},
        {"recruitment_age": 6},
        {"mean_weight": None},
        {"steepness": {"mean": 0.5, "sd": 0.02}},
        {"catch_sd": 0.3},
        {"mean_weight_sd": 0.2},
        {"extra_index_sd": 0.3},
        {"mean_index_sd": 0.3},
        {"recruitment_sd": 0.8},
        {"stock_recruit_sd": 1.0},
        {"recruitment_lag": 1},
        {"bias_correction": "deviations"},
        {"max_f": 0.3},
    ],
    ids=lambda change: next(iter(change)),
)
def test_each_option_changes_the_estimates(fishery, at_mode, change):
    fit = fit_of(fishery[1], **change)
    assert fit.converged and estimate(fit, "f").max() <= change.get("max_f", 20) + 1e-9
    assert np.abs(estimate(fit, "biomass") / estimate(at_mode, "biomass") - 1).max() > 0.01


def test_index_time_changes_only_q_and_next_recruitment_only_the_next_year(fishery, at_mode):
    fit = fit_of(fishery[1], index_time=0.5, next_recruitment="unfished")
    assert_allclose(estimate(fit, "q_cpue"), estimate(at_mode, "q_cpue") * np.exp(0.5 * made_up.M))
    assert estimate(fit, "recruitment")[-1] == estimate(fit, "R0") > estimate(at_mode, "recruitment")[-1]
    more = estimate(fit, "recruitment") - estimate(at_mode, "recruitment")
    assert_allclose(estimate(fit, "biomass") - estimate(at_mode, "biomass"), made_up.RECRUIT_WEIGHT * more)


def test_a_search_that_stops_short_says_so(fishery, monkeypatch):
    monkeypatch.setitem(mode._SEARCH, "maxiter", 3)
    fit = fit_of(fishery[1])
    assert not fit.converged and "no_mode" in warned(fit)


@pytest.mark.slow
def test_short_chains_are_continued_say_so_and_give_a_history_of_their_draws(fishery, at_mode):
    sampler = {"chains": 2, "warmup": 100, "draws": 30, "max_rounds": 2}
    stock = DelayDifference(**fishery[1] | {"method": "nuts", "sampler": sampler})
    fit = stock.fit(False)
    assert not fit.converged and "ess" in warned(fit)
    assert (estimate(fit, "biomass", "lower") < estimate(at_mode, "biomass")).all()
    assert (estimate(fit, "biomass", "upper") > estimate(at_mode, "biomass")).all()
    history = stock.history(fit)
    assert dict(history["ssb"].sizes) == {"simulation": 120, "year": 50}
    assert len(np.unique(history["R0"])) > 100
    assert_allclose(history["next_biomass"].median(), estimate(fit, "biomass")[-1])
    assert_allclose(np.log(history["next_recruitment"]).std(), 0.4, atol=0.1)
    for code in ("en", "fr"):
        figures = fit_page("made up", stock, fit, Language(code)).all(Figure)
        assert [figure.name for figure in figures] == ["estimates", "fits", "residuals", "stock-recruit", "posterior"]


def test_the_page_adds_up_the_components_and_counts_undefined_msy(fishery, at_mode):
    shown = fit_page("made up", DelayDifference(**fishery[1]), at_mode, Language())
    *parts, total = shown.all(Table)[-1].rows
    assert [name for name, _ in parts[:3]] == ["survey", "cpue", "Catch"]
    assert_allclose(sum(cell.value for _, cell in parts), total[1].value)
    assert page.files(at_mode)["mode"].equals(at_mode.estimates[["quantity", "year", "estimate"]])
    steep = fit_of(fishery[1], steepness={"mean": 0.99, "sd": 0.002}, natural_mortality=0.5)
    assert steep.diagnostics["undefined_msy"] == 1 and "MSY" not in set(steep.estimates["quantity"])
    assert "In 100 % of draws" in page.sections(steep, Language())[1].blocks[-1]


@pytest.mark.slow
def test_a_peel_is_the_fit_that_ends_a_year_early(fishery, monkeypatch):
    monkeypatch.setattr(fitting, "PEELS", 1)
    fit, shorter = fit_of(fishery[1], thorough=True), fit_of(fishery[1], years=(1971, 2019))
    assert_allclose(fit.arrays["peels"]["f"].sel(peel=1), estimate(shorter, "f"))
    assert_allclose(fit.diagnostics["mohns_rho_f"], estimate(shorter, "f")[-1] / estimate(fit, "f")[-2] - 1)
    assert page.sections(fit, Language())[-1].blocks[-1].name == "retrospective"


@pytest.mark.slow
def test_the_posterior_covers_the_truth_of_simulated_fisheries(tmp_path):
    covered, errors = [], []
    for seed in range(4):
        truth, keys = observe(tmp_path, seed)
        fit = fit_of(keys, method="nuts")
        assert fit.converged
        covered += list(
            (estimate(fit, "biomass", "lower") < truth.biomass) & (truth.biomass < estimate(fit, "biomass", "upper"))
        )
        errors.append([estimate(fit, "R0") / made_up.R0, estimate(fit, "biomass")[-2] / truth.biomass[-2]])
    assert np.mean(covered) > 0.85
    assert_allclose(np.mean(errors, axis=0), 1, atol=0.1)


@pytest.mark.slow
def test_the_swordfish_files_fit_as_they_are(shared):
    """The biology is a rough guess: the point is the files, with eight indices, gaps and no mean weights."""
    folder = shared / "data" / "swordfish"
    fit = DelayDifference(
        catch=folder / "CatchSWO_SA.csv",
        indices={"path": folder / "cpueSWO_SA.csv", "standard_errors": folder / "seSWO_SA.csv"},
        extra_index_sd=0.2,
        natural_mortality=0.2,
        recruitment_age=3,
        growth={"kind": "ford_walford", "alpha": 25, "rho": 0.9, "recruit_weight": 35},
    ).fit(False)
    assert fit.converged
    assert fit.estimates["quantity"].str.startswith("q_").sum() == 8


def test_the_rho_in_the_history_is_that_of_depletion_and_not_of_scale(tmp_path):
    stock = DelayDifference(**made_up.observe(tmp_path)[1])
    fit = stock.fit(thorough=False)
    assert "mohns_rho" not in stock.history(fit)
    whole = fit.arrays["mode"]["biomass"].isel(chain=0, draw=0, year=slice(-1))
    peel = 3 * whole * np.where(whole["year"] == 2019, 1.3, 1)
    fit.arrays["peels"] = peel.to_dataset().assign(converged=1).expand_dims(peel=[1])
    assert float(stock.history(fit)["mohns_rho"]) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("prior", "fault"), [({"kind": "uniform", "range": [1, 9]}, "lognormal"), ({"median": 1, "cv": 0.1}, "same units")]
)
def test_an_unusable_prior_on_b0_is_refused(tmp_path, prior, fault):
    with pytest.raises((ValueError, InputError), match=f"B0.*{fault}"):
        DelayDifference(**made_up.observe(tmp_path)[1], B0=prior).data()
