"""The pollock case beside DFO Res. Doc. 2021/004: `python -m benchmarks.pollock [modes|fits|composites] [FOLDER]`.

Fits are kept in FOLDER, if one is given, and reused.
"""

import sys
import time
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

import experiments
from experiments.experiment import load
from experiments.fits import fitted
from experiments.reading.finding import bundled
from mse.language import Language
from mse.results.evaluation import Evaluation
from operating_models.contracts import Fit
from operating_models.stocks.delay_difference.stock import DelayDifference

SIMULATIONS = 2000


def published(name: str) -> pd.DataFrame:
    return pd.read_csv(bundled()["pollock"].with_name(f"published_{name}.csv"), comment="#")


def _headline(fit: Fit) -> str:
    estimates = fit.estimates.set_index("quantity")["estimate"]
    biomass = estimates["biomass"].to_numpy()
    return f"R0 {estimates['R0']:.0f}, B2017 {biomass[-1]:.0f}, mean biomass {biomass[:-1].mean():.0f}"


def modes(_: Path | None) -> None:
    table = published("likelihoods")
    for name, stock in load("pollock").stocks.items():
        fit = cast(DelayDifference, stock).model_copy(update={"method": "mode"}).fit(thorough=False)
        rows = table[table["stock"] == name]
        pairs = [f"{key[4:]} {fit.diagnostics[key]:.2f} ({value:.2f})" for key, value in rows[["name", "value"]].values]
        miss = (rows["name"].map(fit.diagnostics) - rows["value"]).abs().max()
        print(f"{name}: {_headline(fit)}; largest difference {miss:.2f}; {', '.join(pairs)}", flush=True)


def fits(out: Path | None) -> None:
    """The first fit's time includes compilation."""
    for name, stock in load("pollock").used_stocks().items():
        start = time.process_time()
        fit = fitted({name: cast(DelayDifference, stock)}, out, language=Language())[name]
        found = fit.diagnostics
        print(
            f"{name}: {_headline(fit)}; {time.process_time() - start:.0f} CPU s, bulk ESS {found['min_bulk_ess']:.0f}, "
            f"R-hat {found['max_r_hat']:.4f}, {found['divergences']} of {found['draws']} divergent",
            flush=True,
        )


def _pooled_points(evaluation: Evaluation, set_name: str) -> pd.DataFrame:
    return pd.concat([pd.DataFrame(evaluation.points(model)) for model in evaluation.description.weights(set_name)])


def _chances(evaluation: Evaluation, set_name: str, tac: int, ahead: int) -> dict[str, float]:
    """A row of a decision table: biomass after so many years of a constant catch, and the last year's harvest rate."""
    models, procedure = evaluation.description.weights(set_name), [f"{set_name}_catch (tac={tac})"]
    outcomes = [evaluation.outcome(model, procedure) for model in models]
    events = {point: (f"ssb > {point}", ahead) for point in ("B2017", "LRP", "USR", "Bavg")}
    events["uavg"] = ("harvest_rate > uavg", ahead - 1)
    return {
        point: float(np.mean([outcome.evaluate(when)[..., year] for outcome in outcomes]))
        for point, (when, year) in events.items()
    }


def composites(out: Path | None) -> None:
    """Ours, with the published figure in brackets."""
    evaluation = experiments.run("pollock", out, simulations=SIMULATIONS, workers=1, report=False)
    for set_name, quantity, *theirs in published("composites").to_numpy():
        ours = np.percentile(_pooled_points(evaluation, set_name).eval(quantity), [5, 50, 95])
        cells = [
            f"{Language().number(one)} ({Language().number(other)})" for one, other in zip(ours, theirs, strict=True)
        ]
        print(f"| {set_name} | {quantity} | {' | '.join(cells)} |")
    for _, row in published("decisions").iterrows():
        chances = _chances(evaluation, row["set"], row["tac"], row["years_ahead"])
        cells = [f"{chance:.2f} ({row[point]:.2f})" for point, chance in chances.items()]
        print(f"| {row['set']} | {2017 + row['years_ahead']} | {row['tac']:,} | {' | '.join(cells)} |")


if __name__ == "__main__":
    parts = {"modes": modes, "fits": fits, "composites": composites}
    for part in sys.argv[1:2] or parts:
        parts[part](Path(sys.argv[2]) if len(sys.argv) > 2 else None)
