"""Hindcasts of the experiment that `mse new` writes, beside the first release's: `python -m benchmarks.hindcasts DIR`.

For each real stock in ../shared and each origin, the experiment is written from the data up to the origin alone, and
is then hindcast five years ahead. The work takes about half an hour. It is kept in DIR, and goes on from there.
"""

import shutil
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

import experiments
from experiments import Experiment
from experiments.fits.fitting import keep
from experiments.hindcasting.store import FOLDER
from experiments.new_experiment import defaults
from experiments.new_experiment.catch_at_age import propose
from experiments.new_experiment.proposal import settle
from experiments.new_experiment.writing import write_experiment
from operating_models.formats.assessment_data import read_assessment

DATA = Path(__file__).parents[2] / "shared" / "data"
STOCKS = (
    *(f"asap3/{name}.dat" for name in ("black_sea_bass_north", "bluefish", "gulf_of_maine_cod", "north_sea_cod")),
    "asap3/georges_bank_haddock.DAT",
    *(f"lowestoft/{name}" for name in ("arctic_haddock", "blue_whiting", "georges_bank_haddock", "north_sea_cod")),
    "lowestoft/western_baltic_herring",
    "haddock_4x5y/wham/haddock_4x5y_1970_2015.dat",
    "haddock_4x5y",
)
DROPPED, AHEAD = (5, 10), 5
"""The years before the end of the data at which the origins lie, and the length of each hindcast."""


def haddock_tables(work: Path) -> Path:
    """The 4X5Y tables lack maturity and M, which are taken from the same stock's ASAP3 file."""
    if not (folder := work / "haddock_tables").exists():
        shutil.copytree(DATA / "haddock_4x5y", folder, ignore=shutil.ignore_patterns("wham"))
        data = read_assessment(DATA / STOCKS[-2])
        pd.DataFrame(data.maturity[-1:], columns=data.ages).to_csv(folder / "maturity.csv", index=False)
        pd.DataFrame(0.2, [0], data.ages).to_csv(folder / "natural_mortality.csv", index=False)
    return folder


def todays(source: Path, origin: int, folder: Path) -> Experiment:
    if not (folder / "experiment.toml").exists():
        write_experiment(source, folder, propose(source, origin))
        shutil.copytree(folder / "results", folder / "results" / FOLDER)  # the same fits, which need not be made again
    return Experiment.read(folder)


def first_releases(source: Path, origin: int, folder: Path) -> Experiment:
    """Its stock is the plainest model that converges, and its one operating model resamples recruitment."""
    if not (folder / "experiment.toml").exists():
        proposal = replace(propose(source, origin), compare=None, peeled=False)
        (settled,) = settle(replace(proposal, keys=proposal.keys | {"use_degenerate": True})).stocks
        history, random = settled.history(), settled.keys["survival"]["kind"] == "random"
        model: dict[str, Any] = {"stock": "stock", "process_error": {"kind": "decay", "innovations": True}}
        index, observation = defaults.control_points(history).index, {}
        if index in history["index"] and history["index_sd"].sel(index=index).median() < defaults.LEAST_SD:
            observation[index] = {"error": {"kind": "lognormal", "sd": defaults.LEAST_SD}}
        Experiment(
            defaults="first_release",
            stocks={"stock": settled.keys},
            operating_models={"base": model if random else {"stock": "stock"}},
            observation=observation,
        ).save(folder)
        keep("stock", settled.stock, settled.fit, folder / "results" / FOLDER)
    return Experiment.read(folder)


def scored(name: str, dropped: int, method: str, work: Path) -> dict[str, Any]:
    """The scores of the deciding set, over all indices."""
    source = haddock_tables(work) if name == "haddock_4x5y" else DATA / name
    folder = work / f"{name.replace('/', '-')}-{dropped}-{method}"
    origin = int(read_assessment(source).years[-1]) - dropped
    if not (folder / "results" / "hindcast_scores.csv").exists():
        written = (todays if method == "today" else first_releases)(source, origin, folder)
        ending = {stock: {"last_year": origin + AHEAD} for stock in written.tables["stocks"]}
        experiments.hindcast(written.varied(stocks=ending), folder / "results", years=AHEAD, report=False)
    scores = pd.read_csv(folder / "results" / "hindcast_scores.csv")
    whole = scores[(scores["set"] == "reference") & scores["operating_model"].isna() & scores["index"].isna()]
    return whole.iloc[0].to_dict() | {"stock": name, "origin": origin, "dropped": dropped, "method": method}


def agreement(folder: Path) -> pd.Series:
    """For each fit's base model, the median `equilibrium_ssb` at F40% over the median `long_term_ssb`."""
    points = {name: {"kind": name, "f": "F40"} for name in ("equilibrium_ssb", "long_term_ssb")}
    tables = Experiment.read(folder).tables | {
        "metrics": {},
        "rebuilding": None,
        "procedures": {"none": {"kind": "constant_catch", "tac": 0}},
    }
    experiment = Experiment(**tables | {"reference_points": points | {"F40": {"kind": "f_spr"}}})
    found = experiments.run(experiment, folder / "results", report=False).reference_points
    medians = found.pivot(index="operating_model", columns="reference_point", values="median").filter(
        like="base", axis=0
    )
    return medians["equilibrium_ssb"] / medians["long_term_ssb"]


def pooled(rows: pd.DataFrame) -> pd.Series:
    """Each real value counts once."""
    means = rows[["inside", "below", "score"]].mul(rows["values"], axis=0).sum() / rows["values"].sum()
    return pd.concat([rows[["values"]].sum(), means])


def main(work: Path) -> None:
    cases = [(name, dropped, method) for dropped in DROPPED for name in STOCKS for method in ("first release", "today")]
    rows = pd.DataFrame([scored(*case, work) for case in cases])
    for by in ("stock", "dropped"):
        print(rows.groupby([by, "method"]).apply(pooled).unstack().round(2).to_string(), end="\n\n")
    folders = sorted(work.glob(f"*-{DROPPED[0]}-today"))
    print("Equilibrium over long-term SSB at F40% (target 0.85 to 1.15)")
    print(pd.DataFrame({folder.name: agreement(folder) for folder in folders}).T.round(2).to_string(), end="\n\n")
    print((whole := rows.groupby("method").apply(pooled)).round(3))
    print("Targets for today: at least 0.80 inside, at most 0.15 below, and at most 0.85 of the first release's score.")
    print(f"Today's score over the first release's: {whole['score']['today'] / whole['score']['first release']:.3f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
