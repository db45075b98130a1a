"""The data-limited rules against DLMtool's TACs, ICES's worked advice, and arithmetic."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import experiments
from mse.contracts import Samples
from mse.errors import InputError
from procedures import Chr, IndexSlope, LengthSteps, Rb, Rfb
from tests.life_history import KEYS, NOISY, experiment
from tests.procedures.observed import advice_of, amounts, observed, padded
from tests.procedures.test_contract import SURVEY, entry_of

DLMTOOL = {
    "AvC": ("average_catch", {"share": 1}),
    "CC1": ("average_catch", {"catch_years": 5}),
    "Islope1": ("index_slope", SURVEY | {"start": {"advice": 2}}),
    "Itarget1": ("relative_index_target", SURVEY),
    "Iratio": ("two_over_three", SURVEY | {"applied_to": "catch", "capped": False}),
    "GB_slope": ("index_slope", SURVEY | {"applied_to": "catch", "gain": 1, "cap": 0.2}),
    "Ltarget1": ("length_target", None),
    "LstepCC1": ("length_steps", {"step": 0.05}),
}
IN_MILLIMETRES = {
    "growth": {"linf": 585, "k": 0.11},
    "maturity": {"l50": 250},
    "selectivity": {"l5": 200, "full": 290},
    "length_bins": None,
    "effort": {1991: 0.2, 2022: 1},
}


@pytest.mark.parametrize("name", DLMTOOL)
def test_dlmtools_tacs(name, shared):
    rows = pd.read_csv(shared / "data/life_history/rules.csv").query("rule == @name").set_index("year")
    kind, keys = DLMTOOL[name]
    procedure, tac = entry_of(kind, keys or {"share": 1}).procedure(), np.nan
    for year in range(2021, 2036):
        seen = rows.loc[: year - 1].reindex(range(year - 50, year))
        lengths = {"mean_length": Samples(seen.index.to_numpy(), seen[["observed_mean_length"]].to_numpy(), (0.0,))}
        series = {"index": {"survey": seen["observed_index"].to_numpy()}, "catch": seen["observed_catch"].to_numpy()}
        data = observed([1], tac, year=year)._replace(further=lengths, **series)
        state = procedure.init(data) if year == 2021 else state  # noqa: F821
        advice, state = procedure.advise(state, data)
        tac = float(advice.amount)
        assert tac == approx(rows["tac"][year], rel=1e-8)


def test_the_first_cut_comes_first_unless_told_otherwise():
    assert amounts(IndexSlope(index="survey", start={}), [1, 1, 1]) == approx([4, 4, 4])


@pytest.mark.parametrize(("level", "times"), [(0.95, 0.9), (0.97, 0.95), (1.0, 1.0), (1.06, 1.05)])
def test_each_step(level, times):
    rule, data = LengthSteps(), observed([1], last_tac=10)
    later = data._replace(further={"mean_length": Samples(data.years, padded([41 * level] * 5)[:, None], (0.0,))})
    assert rule.advise(rule.init(data), later)[0].amount == approx(10 * times)


def test_the_cap_holds_only_above_the_trigger():
    assert advice_of(Rb(index="survey"), 1, 9, 9, 9, 9, 9, last_tac=10).amount == approx(7)
    assert advice_of(Rb(index="survey"), 9, 9, 9, 9, 9, last_tac=10).amount == approx(10 * 0.5 / 1.4)
    assert advice_of(Rb(index="survey", cap="always"), 9, 9, 9, 9, 9, last_tac=10).amount == approx(7)


def test_a_rule_is_told_its_growth_and_mortality():
    def advised(**keys):
        return advice_of(Rfb(index="survey", k=0.1, cap="never", **keys), 1, 9, 9, 9, 9, 9, last_tac=10).amount

    mean = (20 * 30 + 30 * 40 + 20 * 50 + 5 * 60) / 75
    assert advised(linf=80) == approx(9.5 * mean / (0.75 * 30 + 0.25 * 80))
    assert advised(linf=80, natural_mortality=0.3) == approx(9.5 * mean / ((80 + 6 * 30) / 7))
    with pytest.raises(InputError, match="linf: 800 is far from the longest fish"):
        experiments.check(experiment(KEYS, {"kind": "rfb", "index": "survey", "linf": 800, "k": 0.1}))


@pytest.mark.parametrize(
    ("keys", "terms"),
    [
        ({"kind": "rfb", "k": 0.11, "reference_length": 344.25}, {"uncapped": 1133.54, "f_ratio": 0.927225, "lc": 260}),
        ({"kind": "rb"}, {"uncapped": 643.42, "r": 0.738718, "trigger": 0.392472}),
        ({"kind": "chr", "reference_length": 330}, {"uncapped": 1137.58, "harvest_rate": 2212.270}),
    ],
)
def test_the_plaice_advice(keys, terms, shared, tmp_path):
    files = {name: shared / f"data/ices_category3/{name}.csv" for name in ("index", "catch", "lengths")}
    lengths = None if keys["kind"] == "rb" else files["lengths"]
    made = experiment(KEYS | IN_MILLIMETRES, SURVEY | keys)
    advice = experiments.advise(made, "rule", files["index"], tmp_path, fishery=files["catch"], lengths=lengths)
    assert (advice.year, advice.tac) == (2023, approx(1219.4))
    assert_allclose(advice.working.loc[2023, list(terms)].astype(float), list(terms.values()), rtol=1e-5)
    assert "a fall, held at the cap" in advice.page.read_text("utf-8")


def test_the_tuned_chr_of_2024(shared):
    rows = pd.read_csv(shared / "data/ices_category3/benchmark_2024.csv", index_col="year").loc[1994:2023]
    dead = (rows["landings"] + 0.5 * rows["discards"]).to_numpy()
    data = observed(rows["index"], year=2024)._replace(catch=dead)
    keys = {"index": "survey", "window": 2, "trigger_times": 3.7, "cap": "never"}
    on_dead = Chr(harvest_years=[2003, 2023], multiplier=0.66, **keys)
    on_all = Chr(harvest_rate=1395.323, multiplier=1, surviving_share=0.5 * 0.264317, **keys)
    assert [one.advise(one.init(data), data)[0].amount for one in (on_dead, on_all)] == approx([690.475, 795.623], 1e-5)


def test_advice_on_an_assumed_stock_takes_nothing_made_up_for_real(tmp_path):
    index, catch = (pd.Series(values, pd.RangeIndex(2011, 2021, name="year")) for values in (30.0, 7e4))
    fishery, made = catch.rename("catch"), experiment(NOISY, {"kind": "relative_index_target", "index": "survey"})
    assert experiments.advise(made, "rule", index.rename("survey")).basis == "no_catch"
    advice = experiments.advise(made, "rule", index.rename("survey"), fishery=fishery)
    assert advice.tac == approx(7e4 / 2 * (1 + 0.2 / 0.7)) and 15 < advice.predictions[50].iloc[0] < 60
    assert "grave" not in [one.seriousness for one in advice.notes]
    absolute = {"kind": "chr", "index": "survey", "harvest_rate": 200}
    with pytest.raises(InputError, match=r"indices\.survey\.mean"):
        experiments.check(experiment(NOISY, absolute))
    scaled = experiment(NOISY | {"indices": {"survey": {"mean": 3}}}, absolute)
    notes = experiments.advise(scaled, "rule", index.rename("survey"), last_tac=1e9).notes
    assert "advice.notes.assumed_units" in [one.key for one in notes]
    with pytest.raises(InputError, match="in the nearest years"):
        experiments.advise(made, "rule", index.mask(index.index == 2020, 3e4).rename("survey"), fishery=fishery)
    with pytest.raises(InputError, match="nothing to hindcast"):
        experiments.hindcast(made)


def test_an_adopted_rule_on_lengths_needs_no_index(tmp_path):
    experiments.run(made := experiment(NOISY, {"kind": "length_target"}), tmp_path / "run", report=False)
    folder = experiments.adopt(made, "rule", tmp_path / "adopted", results=tmp_path / "run", anyway="a test")
    years = pd.RangeIndex(2011, 2021, name="year")
    counts, catch = pd.DataFrame({"40": 1.0, "50": 2.0, "60": 1.0}, years), pd.DataFrame({"catch": 60.0}, years)
    advice = experiments.advise(folder, "rule", lengths=counts, fishery=catch, language="fr")
    assert (advice.year, advice.tac) == (2021, approx(30 * (1 + 0.1 / 0.15)))
    assert "Longueur moyenne récente" in advice.page.read_text("utf-8")
    moved = experiments.advise(folder, "rule", lengths=counts, fishery=catch * 1.5)
    assert "advice.notes.moved_level" in [one.key for one in moved.notes]
    with pytest.raises(InputError, match="another unit"):
        experiments.advise(folder, "rule", lengths=counts.add_suffix("0"), fishery=catch)
    with pytest.raises(InputError, match="--lengths"):
        experiments.advise(folder, "rule", fishery=catch)
