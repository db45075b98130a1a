"""Several fleets, from an experiment file."""

import numpy as np
import pandas as pd
import pytest
import tomli_w
from numpy.testing import assert_allclose
from scipy.stats import norm

import experiments
from mse.errors import InputError
from tests import example
from tests.operating_models.dynamics.age_structured.made_up import frame, save

BASE = next(iter(example.tables()["operating_models"].values()))
AGES = len(pd.read_csv(example.FILE.parent / "synthetic_stock/maturity.csv", comment="#").columns)
RISING = np.linspace(0.2, 1, AGES).tolist()
LENGTHS = np.linspace(20, 70, AGES)
FLEETS = {
    "trawl": {"selectivity": [1.0] * AGES, "retention": RISING, "discard_mortality": 0.6, "f": 0.1},
    "line": {"selectivity": RISING, "f": 0.05},
}
SHARED = {"kind": "constant_catch", "tac": 3, "allocation": {"trawl": 0.75, "line": 0.25}}
PLAIN = """
from mse import Advice
from procedures import Rule


class Echo(Rule):
    def advise(self, state, data):
        return Advice(float(data.catch[-1]) if int(data.year) > 2025 else 3.0), state
"""


def written(folder, procedures, fleets=FLEETS, models=None, **sections):
    models = models or {"base": BASE | {"fleets": fleets, "length_at_age": LENGTHS.tolist()}}
    sections = {"metrics": {"landed": {"kind": "mean", "of": "catch"}}, "years": 6, "simulations": 4} | sections
    return example.write(folder, procedures=procedures, operating_models=models, implementation={}, **sections)


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleets")
    (folder / "own.py").write_text(PLAIN)
    changes = {
        "landings": {"quota_on": "landings"},
        "catch": {"quota_on": "catch"},
        "effort": {"allocation": {"trawl": 1}, "effort": {"line": 2}},
        "limit": {"size_limit": {"trawl": 40}},
        "as_limit": {"retention": {"trawl": norm.sf(40, LENGTHS, 0.1 * LENGTHS).tolist()}},
        "mesh": {"selectivity": {"trawl": [0.0] * 3 + [1.0] * (AGES - 3)}},
    }
    procedures = {"removals": SHARED} | {name: SHARED | keys for name, keys in changes.items()}
    procedures["plain"] = {"kind": "own.py:Echo", "allocation": SHARED["allocation"], "quota_on": "landings"}
    metrics = {"trawl": {"kind": "mean", "of": "landings_trawl"}, "waste": {"kind": "mean", "of": "dead_discards"}}
    return experiments.run(written(folder, procedures, metrics=metrics), folder / "out"), folder / "out"


def test_a_quota_counts_what_it_is_told_to(ran):
    results = ran[0].results.isel(operating_model=0)
    landed, dead, live = (results[name] for name in ("landings", "dead_discards", "live_discards"))
    for name, counted in {"removals": landed + dead, "landings": landed, "catch": landed + dead + live}.items():
        assert_allclose(counted.sel(procedure=name), 3, rtol=1e-9)
    assert_allclose(results["catch"], landed + dead)
    assert_allclose(live / dead, 0.4 / 0.6)
    assert_allclose(results["fleet_landings"].sel(procedure="landings") / [2.25, 0.75], 1, rtol=1e-9)
    assert ran[0].performance.set_index(["procedure", "metric"])["value"]["landings", "trawl"] == pytest.approx(2.25)


def test_effort_gear_and_plain_python(ran):
    results = ran[0].results.isel(operating_model=0)
    assert_allclose(results["fleet_f"].sel(procedure="effort", fleet="line"), 0.1)
    assert_allclose(
        (results["fleet_landings"] + results["fleet_dead_discards"]).sel(procedure="effort", fleet="trawl"), 3
    )
    for one, other in (("limit", "as_limit"), ("plain", "landings")):
        assert_allclose(results["ssb"].sel(procedure=one), results["ssb"].sel(procedure=other), rtol=1e-9)
    waste = results["dead_discards"].mean(("simulation", "year"))
    assert waste.sel(procedure="mesh") < waste.sel(procedure="removals")


def test_the_report_has_each_fleets_landings_in_both_languages(ran):
    assert "Mean yearly landings and dead discards" in (ran[1] / "report.html").read_text("utf-8")
    experiments.report(ran[1], ran[1] / "fr", language="fr")
    assert "débarquements de trawl" in (ran[1] / "fr/report.html").read_text("utf-8")


def test_one_fleet_that_keeps_all_is_the_model_without_fleets_and_halves_change_nothing(tmp_path):
    whole, half = ({"selectivity": RISING, "f": f} for f in (0.2, 0.1))
    models = {"none": BASE | {"selectivity": {"kind": "fixed", "value": RISING}}}
    models |= {"one": BASE | {"fleets": {"all": whole}}, "halves": BASE | {"fleets": {"a": half, "b": half}}}
    procedures = {"tac": {"kind": "constant_catch", "tac": 3}, "f": {"kind": "constant_f", "f": 0.3}}
    points = {"F40": {"kind": "f_spr", "spr": 0.4}, "MSY": {"kind": "msy"}}
    results = experiments.run(written(tmp_path, procedures, models=models, reference_points=points)).results
    for name in ("ssb", "catch", "f", "index_survey", "reference_point_value"):
        assert_allclose(results[name][1:], results[name][[0, 0]], rtol=1e-8, err_msg=name)


def test_fishing_at_a_reference_point_reaches_its_equilibrium_in_the_stated_mix(tmp_path):
    steady = {"kind": "lognormal", "curve": "beverton_holt", "r0": 20, "steepness": 0.8, "sd": 0}
    models = {"base": BASE | {"fleets": FLEETS, "recruitment": steady, "growth": {"kind": "recent_mean", "last": 1}}}
    points = {"F": {"kind": "fixed", "value": 0.2, "of": "f"}, "B": {"kind": "equilibrium_ssb", "f": "F"}}
    path = written(tmp_path, {"f": {"kind": "constant_f", "f": 0.2}}, models=models, reference_points=points, years=200)
    last = experiments.run(path).results.isel(operating_model=0, procedure=0, year=-1)
    assert_allclose(last["ssb"], last["reference_point_value"].sel(reference_point="B"), rtol=1e-6)
    assert_allclose(last["fleet_f"].sel(fleet="trawl"), 2 * last["fleet_f"].sel(fleet="line"))


def test_no_fleet_stops_unasked(tmp_path):
    """One that only discards is not held by a quota on landings, and an agreed TAC is taken whatever the effort."""
    fleets = FLEETS | {"shrimp": {"selectivity": RISING[::-1], "retention": 0, "f": 0.03}}
    idle = {"kind": "constant_catch", "tac": 0, "effort": dict.fromkeys(fleets, 0.1)}
    scaled = idle | {"selectivity": {"line": [100 * one for one in RISING]}}
    procedures = {"landed": SHARED | {"quota_on": "landings"}, "omits": SHARED, "idle": idle, "scaled": scaled}
    run = experiments.run(written(tmp_path, procedures, fleets, stock={"agreed_tac": {"2025": 4}}))
    results = run.results.isel(operating_model=0)
    assert_allclose(results["fleet_f"].sel(procedure="landed", fleet="shrimp"), 0.03)
    assert_allclose(results["catch"].sel(procedure="idle", year=2025), 4)
    assert_allclose(results["ssb"].sel(procedure="scaled"), results["ssb"].sel(procedure="idle"))
    assert {"fleets.escapes", "fleets.closed"} <= {one.key for one in run.warnings}


def test_advice_states_the_terms_of_its_tac(tmp_path):
    (index := tmp_path / "index.csv").write_text("year,survey\n2025,15\n")
    advice = experiments.advise(written(tmp_path, {"rule": SHARED | {"quota_on": "landings"}}), "rule", index)
    assert "counts landings alone" in advice.to_json() and "share of the TAC: trawl = 0.75" in advice.to_json()


def test_a_fleet_has_its_own_implementation_error(tmp_path):
    fleets = FLEETS | {"line": FLEETS["line"] | {"implementation": {"bias": 2}}}
    results = experiments.run(written(tmp_path, {"rule": SHARED | {"quota_on": "landings"}}, fleets)).results
    assert_allclose(results["fleet_landings"] / [2.25, 1.5], 1, rtol=1e-9)


@pytest.mark.parametrize(
    ("keys", "fleets", "fault"),
    [
        ({"allocation": {"trawl": 0.7, "line": 0.2}}, FLEETS, "sum to 0.9"),
        ({"allocation": {"trawl": 0.7, "lines": 0.3}}, FLEETS, 'no fleet "lines". Did you mean "line"'),
        ({"retention": {"trawl": [1, 1]}}, FLEETS, "retention.trawl: there are 2 values"),
        ({"size_limit": {"trawl": 400}}, FLEETS, "Check its unit"),
        ({"effort": {"line": 1}}, FLEETS, "out of the quota"),
        ({}, False, "it has no fleets"),
        ({}, FLEETS | {"line": {"selectivity": RISING}}, "give f for every fleet"),
    ],
)
def test_bad_input(keys, fleets, fault, tmp_path, command):
    checked = command("check", written(tmp_path, {"rule": SHARED | keys}, fleets))
    assert checked.status == 2 and fault in checked.err and "experiment.toml" in checked.err


def test_a_metric_of_an_unknown_fleet_is_refused(tmp_path):
    with pytest.raises(InputError, match='Did you mean "landings_trawl"'):
        experiments.run(written(tmp_path, {"rule": SHARED}, metrics={"m": {"kind": "mean", "of": "landings_trawls"}}))


def test_the_case_of_two_made_up_fleets_runs(shared):
    results = experiments.run(shared / "cases/fleets/experiment.toml", simulations=5).results
    assert_allclose(results["fleet_landings"].sel(procedure="landed", fleet="trawl").isel(year=0), 4)


def test_msetools_four_scenarios_and_a_quota_on_landings_backwards(shared, tmp_path):
    source = shared / "data/fleets"
    stock, gear = pd.read_csv(source / "stock.csv"), pd.read_csv(source / "fleets_at_age.csv")
    columns = {"fishing_mortality": 0.1 + 0 * stock["age"], "natural_mortality": stock["natural_mortality"]}
    columns |= {"maturity": stock["mature_weight"] / stock["weight"]}
    columns |= dict.fromkeys(("stock_weight", "catch_weight"), stock["weight"])
    tables = {name: frame([values], [2020], stock["age"]) for name, values in columns.items()}
    save(tmp_path / "stock", tables | {"numbers": frame([stock["numbers_2021"]] * 2, [2020, 2021], stock["age"])})
    fleets = {}
    for (name, own), effort in zip(gear.groupby("fleet", sort=False), (0.15, 0.1, 0.1), strict=True):
        v, r, d = (own[key] for key in ("selectivity", "retention", "discard_mortality"))
        fleets[name] = {one.name: one.tolist() for one in (v, r, d)} | {"f": effort * (v * (r + (1 - r) * d)).max()}
    bins = np.arange(1, 110, 2)
    key = norm.pdf(bins, *(stock["length"].to_numpy()[:, None] * share for share in (1, 0.1)))
    kept = key @ np.where(bins < 50, 0.05 ** (((bins - 50) / 4) ** 2), 1) / key.sum(axis=1)
    shares, closed = dict(zip(fleets, (0.5, 0.3, 0.2), strict=True)), {"kind": "constant_catch", "tac": 0}
    by_fleet, by_year = (pd.read_csv(source / f"{name}_by_year.csv") for name in ("fleet", "stock"))
    landed = by_fleet.query("scenario == 'effort' and year == 2021").set_index("fleet")["landings"]
    procedures = {
        "shares": closed | {"tac": 200, "allocation": shares},
        "capped": closed | {"tac": 300, "allocation": shares},
        "effort": closed | {"effort": dict(zip(fleets, (1, 0.5, 1.5), strict=True))},
        "size_limit": closed | {"effort": dict.fromkeys(fleets, 1)},
        "backwards": closed | {"tac": landed.sum(), "allocation": dict(landed / landed.sum()), "quota_on": "landings"},
    }
    procedures["size_limit"]["retention"] = {"trawl": kept.tolist(), "recreational": (0.9 * kept).tolist()}
    recruitment = {"kind": "lognormal", "curve": "beverton_holt", "r0": 1000, "steepness": 0.75, "sd": 0}
    file = {"simulations": 1, "years": 20, "max_f": 1, "procedures": procedures}
    file |= {"stocks": {"s": {"kind": "tables", "path": "stock", "spawning_time": 0}}}
    file |= {"operating_models": {"m": {"stock": "s", "fleets": fleets, "recruitment": recruitment}}}
    (tmp_path / "experiment.toml").write_text(tomli_w.dumps(file | {"metrics": {"c": {"kind": "mean", "of": "catch"}}}))
    results = experiments.run(tmp_path / "experiment.toml").results.isel(operating_model=0, simulation=0)
    for name in list(procedures)[:4]:
        found, expected = results.sel(procedure=name), by_fleet[by_fleet["scenario"] == name]
        assert_allclose(found["ssb"], by_year[by_year["scenario"] == name]["ssb"], rtol=1e-8, err_msg=name)
        ours = {"apical_dead_f": found["fleet_f"], "landings": found["fleet_landings"]}
        for column, values in (ours | {"removals": found["fleet_landings"] + found["fleet_dead_discards"]}).items():
            assert_allclose(values, expected.pivot(index="year", columns="fleet", values=column)[[*fleets]], rtol=1e-8)
    first = results["fleet_f"].isel(year=0)
    assert_allclose(first.sel(procedure="backwards"), first.sel(procedure="effort"), rtol=1e-8)
