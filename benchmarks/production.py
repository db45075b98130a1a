"""The shrimp fits and the model-based procedure, from a cold start: `python -m benchmarks.production [fits|refits]`."""

import sys
import time
from typing import cast

import jax

from experiments.experiment import load
from experiments.reading.entries import ProcedureEntry
from experiments.study import Study
from mse.engine.batches import pack
from mse.engine.blocks import simulate_block
from mse.engine.streams import Streams
from mse.language import Language
from operating_models.contracts import FittedStock
from procedures.rules.production_model import ProductionModel


def fits() -> None:
    """The effective sample size of each fit's worst quantity, over all the CPU time that the fits take."""
    start, effective = time.process_time(), 0.0
    for name, stock in load("shrimp").used_stocks().items():
        before = time.process_time()
        found = cast(FittedStock, stock).fit(thorough=False).diagnostics
        effective += float(found["min_bulk_ess"])
        print(
            f"{name}: {time.process_time() - before:.1f} CPU s, bulk ESS {found['min_bulk_ess']:.0f}, "
            f"R-hat {found['max_r_hat']:.4f}, {found['divergences']} of {found['draws']} divergent",
            flush=True,
        )
    print(f"{effective / (time.process_time() - start):.0f} effective samples a CPU second, compilation included")


def refits() -> None:
    """100 simulations of 25 yearly refits against the first haddock model."""
    scenario = Study.of(load("haddock"), None, Language()).scenarios["OM1"]
    entry = ProcedureEntry.of(ProductionModel, {"kind": "production_model", "index": "survey"})
    batches = list(pack({"model": entry.procedure()}))
    for when in ("with compilation", "compiled"):
        start = time.process_time()
        failed = simulate_block(scenario, batches, Streams(1, range(100), 25))["fallback"]
        print(f"{failed.size} refits, {when}: {time.process_time() - start:.1f} CPU s, {failed.sum()} failed")


if __name__ == "__main__":
    jax.config.update("jax_enable_compilation_cache", False)
    for part in sys.argv[1:] or ("fits", "refits"):
        {"fits": fits, "refits": refits}[part]()
