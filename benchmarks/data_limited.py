"""Fischer and others' (2021) evaluation of the rfb rule, and the cost of lengths: `python -m benchmarks.data_limited`.

The first needs the study's tables in `../shared/data/rfb_mse`.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measuring import best_of
from experiments.experiment import load
from experiments.reading.entries import ProcedureEntry
from experiments.study import Study
from mse.arrays import Numbers, namespace
from mse.contracts import Advice, Data
from mse.engine.batches import pack
from mse.engine.blocks import simulate_block
from mse.engine.compilation_cache import use_compilation_cache
from mse.engine.implementation import ReportedCatch
from mse.engine.observation import Observation, observer
from mse.engine.scenario import Scenario
from mse.engine.streams import Streams
from mse.equations.at_age import catch_at_age, numbers_per_recruit, spawning_biomass, survivors
from mse.equations.stock_recruit import CURVES, beverton_holt
from mse.history import History
from mse.language import Language
from operating_models.dynamics.age_structured.assumptions import AgeAssumptions
from operating_models.dynamics.age_structured.history import Index, age_history, array, with_fbar
from procedures import Rfb
from procedures.chain import chain
from procedures.modifiers import Modifiers
from procedures.rules.worked import Terms
from procedures.series import known_or, ratio

STUDY = Path(__file__).parents[2] / "shared/data/rfb_mse"
SIMULATIONS, PAST, FUTURE, RECRUITMENT_SD = 500, 100, 50, 0.6
_CAPS = {"none": "never", "always": "always", "b_is_1": "above_trigger"}


class StudysRfb(Rfb):
    """The study takes lengths from ages, and knows the catch of the year of its first advice."""

    length_at_age: tuple[float, ...]

    @property
    def further_data(self) -> tuple[str, ...]:
        return ("catch_at_age",)

    def _lengths(self, data: Data) -> Terms:
        return {"lc": self.lc, "reference_length": 0.75 * vars(self)["lc"] + 0.25 * vars(self)["linf"]}

    def _latest_length(self, settled: Terms, data: Data) -> Numbers:
        length = namespace(data.catch).asarray(self.length_at_age)
        counted = data.further["catch_at_age"].values[-1] * (length > settled["lc"])
        return ratio(counted @ length, counted.sum()) * ratio(data.index["noisy"][-1], data.index["exact"][-1])

    def working(self, settled: Terms, data: Data) -> tuple[Terms, Advice]:
        index, last = {name: one[:-1] for name, one in data.index.items()}, known_or(data.last_tac, data.catch[-1])
        return super().working(settled, data._replace(index=index, catch=data.catch[:-1], last_tac=last))


def history_of(stock: pd.Series, at_age: pd.DataFrame, kind: str) -> History:
    random, years = np.random.default_rng(1), np.arange(1, PAST + 1)
    if kind == "one-way":
        f = np.exp(np.interp(years, [75, PAST], np.log([0.5 * stock.fmsy, 0.8 * stock.fcrash])))[None]
    else:
        f = np.array([np.interp(years, [1, 50, PAST], [0, *one]) for one in random.uniform(0, stock.fcrash, (500, 2))])
    m, weight, maturity = (at_age[name].to_numpy() for name in ("natural_mortality", "stock_weight", "maturity"))
    fishing, time = f[..., None] * at_age["selectivity"].to_numpy(), at_age["m_before_spawning"].iloc[0]
    numbers, curve = np.empty((SIMULATIONS, PAST, len(m))), (stock.bh_a / stock.bh_b, 1 / stock.bh_b)
    numbers[:, 0] = stock.r0 * numbers_per_recruit(m)
    for year in range(PAST - 1):
        ssb = spawning_biomass(numbers[:, year], z := m + fishing[:, year], time, weight, maturity)
        numbers[:, year + 1, 0] = beverton_holt(ssb, *curve) * random.lognormal(0, RECRUITMENT_SD, SIMULATIONS)
        numbers[:, year + 1, 1:] = survivors(numbers[:, year], z)
    ages = at_age["age"].to_numpy()
    index = Index("survey", {}, 1 / (1 + np.exp(ages[-1] / 10 - ages)), 0.0, weight, np.where(years >= 50, 1.0, np.nan))
    history = age_history(
        years,
        ages,
        [index],
        numbers=numbers,
        fishing_mortality=fishing,
        natural_mortality=m,
        stock_weight=weight,
        catch_weight=at_age["catch_weight"].to_numpy(),
        maturity=maturity,
        spawning_time=time,
        recruitment_scale=curve[0],
        recruitment_bend=curve[1],
        recruitment_sd=RECRUITMENT_SD,
        recruitment_correlation=0.0,
    ).assign(recruitment_curve=list(CURVES).index("beverton_holt"))
    return with_fbar(history, (stock.fbar_first, stock.fbar_last)).assign_attrs(assumed="all")


def evaluated(stock: pd.Series, at_age: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    history, noise = history_of(stock, at_age, published["fhist"].iloc[0]), {"kind": "lognormal", "sd": 0.2}
    length, f = (at_age["catch_weight"].to_numpy() / stock.a) ** (1 / stock.b), array(history, "fishing_mortality")
    caught = catch_at_age(array(history, "numbers"), f, f + array(history, "natural_mortality"))[:, 74:]
    lc = np.floor(10 * length[int(np.median((caught >= caught.max(-1, keepdims=True) / 2).argmax(-1)))]) / 10
    tables: dict[str, Any] = {"survey": {"error": noise}, "noisy": {"error": noise, "of": "biomass"}}
    tables["exact"] = {"error": {"kind": "none"}, "of": "biomass"}
    scenario = Scenario(
        stock.name,
        AgeAssumptions.model_validate({"recruitment": {"kind": "as_fitted"}}).build(history, 5.0),
        tuple(observer(name, Observation(**keys), history, {}) for name, keys in tables.items()),
        reported_catch=ReportedCatch.model_validate({"at_age": {"error": {"kind": "lognormal", "sd": 0}}}),
    )
    keys = {"index": "survey", "linf": stock.linf, "lc": lc, "applied_to": "catch", "length_at_age": tuple(length)}
    rules = {
        row.rule: chain(StudysRfb(cap=_CAPS[row.cap], multiplier=row.multiplier, **keys), Modifiers(interval=2))
        for row in published.itertuples()
    }
    batches = [*pack(rules)]
    found = simulate_block(scenario, batches, Streams(1, range(SIMULATIONS), FUTURE))
    alive = np.minimum.accumulate(found["ssb"] >= 1, axis=-1)
    ssb, catch = found["ssb"] * alive, found["catch"] * alive
    ours = {"risk_Blim": (ssb < stock.blim).mean(axis=(1, 2)), "SSB_rel": np.median(ssb, axis=(1, 2)) / stock.bmsy}
    ours["Catch_rel"] = np.median(catch, axis=(1, 2)) / stock.msy
    table = pd.DataFrame(ours, [name for one in batches for name in one.names])
    return (table - published.set_index("rule")[list(ours)]).abs()


def replicate() -> None:
    stocks, at_age = pd.read_csv(STUDY / "stocks.csv", index_col=0), pd.read_csv(STUDY / "at_age.csv")
    gaps = pd.concat(
        {
            key: evaluated(stocks.loc[key[0]], at_age[at_age["stock"] == key[0]], rows[rows["rule"] != "no_catch"])
            for key, rows in pd.read_csv(STUDY / "published_results.csv").groupby(["stock", "fhist"])
        }
    )
    print(f"Gaps from {len(gaps)} published rows; the targets for the median are 0.015, 0.08 and 0.02")
    print(gaps.agg(["median", "max"]).round(3), gaps.idxmax(), sep="\n")


def costs() -> None:
    experiment = load("life_history")
    study, stock = Study.of(experiment, None, Language()), experiment.stocks["fish"]
    streams = Streams(1, range(100), experiment.settings.years)

    def seconds(*entries: ProcedureEntry) -> float:
        batches = [*pack({str(at): one.procedure() for at, one in enumerate(entries)})]
        blocks = [replace(streams, simulations=range(at, at + 100)) for at in range(0, 1000, 100)]
        return best_of(lambda: [simulate_block(study.scenarios["base"], batches, one) for one in blocks], 3).cpu_seconds

    rules = experiment.procedures
    on_index = seconds(rules["index_target"])
    for name, target in (("length_target", 3), ("rfb", 10)):
        print(f"{name}: {seconds(rules[name]) / on_index:.2f} times a rule on an index (target {target})")
    ten = seconds(*(rules["index_target"].changed({"share": share}) for share in np.linspace(0.5, 1, 10).tolist()))
    building = best_of(lambda: vars(type(stock))["_build"](stock, {}), 3).cpu_seconds
    print(f"Building 1,000 histories: {building / ten:.2f} of projecting them under ten rules (target 1)")


if __name__ == "__main__":
    use_compilation_cache()
    costs()
    replicate()
