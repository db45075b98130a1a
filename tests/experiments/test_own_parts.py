"""Users' own parts in whole experiments: errors, reference points, files, workers and the other commands."""

import shutil

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import experiments
import mse
import operating_models as om
from experiments.experiment import load
from experiments.explorer.workbench import Workbench
from experiments.study import Study
from mse.engine.streams import Streams
from mse.language import Language
from mse.report.sections.assumptions import own_parts_table
from mse.report.sections.status import point_meanings
from tests import example

MODEL = {"stock": "example"}


def experiment(**tables):
    small = {"simulations": 10, "years": 6, "operating_models": {"base": MODEL}}
    small |= {"procedures": {"rule": example.PRECAUTIONARY}, "metrics": {"Catch": {"kind": "mean", "of": "catch"}}}
    return experiments.Experiment(**example.tables() | small | tables)


def study(**tables):
    return Study.of(load(experiment(**tables)), None, Language())


def layout(**tables):
    return study(**tables).scenarios["base"].lay_out(Streams(3, range(95, 105), 6))


class BevertonHolt(om.Recruitment):
    """Beverton and Holt's curve."""

    r0: float = 20.0

    def recruits(self, ssb):
        return self.r0 * ssb / np.add(5, ssb)

    def multipliers(self, context):
        return np.exp(context.random.normal(-0.08, 0.4))


class Lognormal(mse.ObservationError):
    stock: float = 0.3

    def multipliers(self, context):
        return np.exp(self.stock * context.random.autoregressive(0.5))


class Residuals(mse.ObservationError):
    def multipliers(self, context):
        ratios = context.history["observed_index"] / context.history["predicted_index"]
        return context.random.choice(ratios[~np.isnan(ratios)])


class Overrun(mse.ImplementationError):
    def multipliers(self, context):
        return 1.1 * np.exp(context.random.normal(-0.02, 0.2))


class Lowest(om.ReferencePoint):
    """The lowest SSB on record."""

    level_of = "ssb"

    def level(self, context):
        return context.history["ssb"].min()


def derived(base, **members):
    return type("Mine", (base,), {"__module__": __name__, **members})


@pytest.mark.parametrize(
    ("own", "built_in"),
    [
        (Lognormal(), mse.LognormalError(sd=0.3, autocorrelation=0.5)),
        (Residuals(), mse.ResampledError()),
        (derived(mse.LognormalError)(), mse.LognormalError()),
        (derived(mse.ResampledError)(), mse.ResampledError()),
    ],
)
def test_own_errors_that_restate_the_built_in_ones_give_their_draws(own, built_in):
    ours, theirs = (
        layout(observation={"survey": mse.Observation(error=error, bias=1.2)}, implementation=implementation).draws
        for error, implementation in [(own, Overrun()), (built_in, {"bias": 1.1, "sd": 0.2})]
    )
    assert_allclose(ours.indices["survey"], theirs.indices["survey"], rtol=1e-12)
    assert_allclose(ours.implementation, theirs.implementation, rtol=1e-12)


def test_a_shortcut_assessment_has_own_error_in_the_past_too_and_each_index_has_its_own_draws():
    white = derived(mse.ObservationError, multipliers=lambda self, context: np.exp(context.random.normal(0, 0.3)))()
    ours, theirs = (
        layout(observation={"survey": {"error": error}, "estimate": {"of": "ssb", "error": error, "bias": 2}})
        for error in (white, mse.LognormalError(sd=0.3))
    )
    assert_allclose(ours.past_index["estimate"], theirs.past_index["estimate"], rtol=1e-12)
    assert_allclose(ours.draws.indices["estimate"], theirs.draws.indices["estimate"], rtol=1e-12)
    assert_allclose(ours.draws.indices["survey"], theirs.draws.indices["survey"], rtol=1e-12)


def point(level, **members):
    return derived(om.ReferencePoint, level=lambda self, context: level(context), **members)()


def test_own_points_read_the_history_equilibria_and_other_points():
    points = {
        "at Fref": point(lambda context: context.equilibrium(context.point("Fref")).ssb),
        "Fref": om.Fixed(value=0.2),
        "exact": om.EquilibriumSsb(),
        "wrapped": point(om.EquilibriumSsb(f=0.2).level),
        "twice": Lowest(times=2),
        "loss": om.BLoss(),
        "none": point(lambda context: None),
        "on none": point(lambda context: 2 * context.point("none")),
    }
    found = study(reference_points=points).points(4)["base"]
    assert_allclose([found.values["at Fref"], found.values["wrapped"]], [found.values["exact"]] * 2, equal_nan=False)
    assert_allclose(found.values["twice"], 2 * found.values["loss"])
    reasons = {name: reason.key.partition(".")[2] for name, reason in found.undefined.items()}
    assert reasons == {"none": "no_value", "on none": "built_on"}


def with_point(level, **members):
    return {"reference_points": {"X": point(level, **members)}}


def with_model(**keys):
    return {"operating_models": {"base": MODEL | keys}}


NEGATIVE = {"multipliers": lambda self, context: -1}
FAULTS = [
    (with_point(lambda context: np.nan), "X: Mine.level gave nan in simulation 1"),
    (with_point(lambda context: context.history["ssb"]), "must give one number"),
    (with_point(lambda context: context.point("X")), "built on itself"),
    (with_point(lambda context: context.point("Y")), 'Mine.level failed: there is no reference point "Y"'),
    (with_point(lambda context: 1, level_of="SSB"), 'Did you mean "ssb"'),
    ({"implementation": derived(mse.ImplementationError, **NEGATIVE)()}, "^implementation: Mine.multipliers gave -1"),
    ({"observation": {"survey": {"error": derived(mse.ObservationError, **NEGATIVE)()}}}, r'survey"\].error: Mine'),
    (
        with_model(recruitment=Overrun()),
        r'base"\].recruitment: "Overrun" must be a class that derives from Recruitment',
    ),
    (with_model(recruitment=BevertonHolt), "Call it"),
    (with_model(recruitment=derived(BevertonHolt, multiplier=lambda self, context: 2)()), 'Did you mean "multipliers"'),
    (with_model(recruitment={"kind": BevertonHolt, "r0": "many"}), r'recruitment.r0: "many" is not a number'),
    (with_model(growth={"kind": derived(om.Growth)}), 'needs a method "at_age"'),
    (with_model(process_error=Overrun()), "process_error: this cannot be a class of your own"),
]


@pytest.mark.parametrize(("tables", "message"), FAULTS, ids=[message[-25:] for _, message in FAULTS])
def test_check_names_a_fault(tables, message):
    with pytest.raises(mse.InputError, match=message):
        experiments.check(experiment(**tables))


def test_a_stock_without_ages_refuses_own_biology(tmp_path):
    (tmp_path / "data.csv").write_text("year,catch\n2000,1\n")
    stocks = {"example": {"kind": "catch_only", "resilience": "low", "catch": tmp_path / "data.csv"}}
    with pytest.raises(mse.InputError, match='recruitment: the stock "example" has no ages'):
        experiment(stocks=stocks, **with_model(recruitment=BevertonHolt()))


def test_a_fault_that_only_simulation_reaches_is_named():
    class Bounded(om.Recruitment):
        def recruits(self, ssb):
            return jnp.where(ssb < 1000, 1e4, jnp.nan)

    with pytest.raises(
        mse.SimulationError, match=r'"base": Bounded.recruits led to nan recruits in simulation 1, year'
    ):
        experiments.run(experiment(**with_model(recruitment=Bounded())))
    rare = derived(mse.ImplementationError, multipliers=lambda self, context: context.random.uniform() - 0.02)
    with pytest.raises(mse.SimulationError, match=r'"base": Mine.multipliers gave -0.* in simulation'):
        experiments.run(experiment(implementation=rare(), simulations=1), simulations=50)


@pytest.fixture(scope="module")
def whole():
    points = {"LRP": Lowest(), "Fref": om.FMsy()}
    parts = with_model(recruitment=BevertonHolt(r0=25))
    return experiment(
        observation={"survey": {"error": Lognormal()}}, implementation=Overrun(), reference_points=points, **parts
    )


def test_a_saved_copy_repeats_the_run_and_its_results_open_without_the_code(whole, tmp_path):
    file = whole.save(tmp_path / "saved")
    experiments.run(file, tmp_path / "out", report=False)
    shutil.rmtree(file.parent)
    stored = experiments.open_results(tmp_path / "out")
    xr.testing.assert_equal(stored.results, experiments.run(whole).results)
    assumed = stored.description.operating_models["base"].assumptions["recruitment"]
    assert assumed == {"kind": "BevertonHolt.py:BevertonHolt", "r0": 25}
    for language in map(Language, ("en", "fr")):
        assert [assumed["kind"], "Beverton and Holt's curve."] in own_parts_table(stored, language).rows
        assert point_meanings(stored, language).rows[0][1].startswith("The lowest SSB on record (kind")


@pytest.mark.slow
def test_workers_give_the_same_numbers(whole, tmp_path):
    here = experiments.run(whole).results
    for one in (whole, whole.save(tmp_path)):
        xr.testing.assert_equal(experiments.run(one, workers=1).results, here)


@pytest.mark.slow
def test_tuning_the_explorer_and_advice_use_own_parts(whole, tmp_path):
    steady = whole.varied(procedures={"steady": {"kind": "constant_catch", "tac": 1}})
    explored = Workbench(Study.of(load(steady), None, Language()), Language())
    catch = explored.simulate("again", load(steady).procedure("steady")).results["catch"]
    assert float(catch.mean()) == pytest.approx(1.1, abs=0.06)
    tuned = experiments.tune(steady, "steady", {"tac": (1, 3)}, target=("Catch", 2.2), simulations=100, confirm=100)
    assert tuned.winner["tac"] == pytest.approx(2, abs=0.1)
    year = int(catch["year"][0])
    pd.DataFrame({"year": [year], "survey": [12.0]}).to_csv(tmp_path / "index.csv", index=False)
    assert experiments.advise(steady, "steady", tmp_path / "index.csv").tac == 1
