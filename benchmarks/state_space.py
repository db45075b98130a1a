"""The cost of fitting the three haddock models, against WHAM's: `python -m benchmarks.state_space`.

Each model is fitted in a new process, so nothing is left over from the one before. The data must be in ../shared.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from threadpoolctl import threadpool_limits

from experiments.experiment import load
from operating_models.formats.assessment_data import read_assessment
from operating_models.inference.laplace.estimate import estimate
from operating_models.inference.laplace.restarts import restart
from operating_models.stocks.state_space.retrospective import peel
from operating_models.stocks.state_space.stock import StateSpace
from operating_models.stocks.state_space.summary import estimates

CASE = Path(__file__).parents[1] / "tests" / "cases" / "haddock_2015.toml"
WHAM = {"model1": 71, "model2": 142, "model3": 46}
"""CPU seconds of WHAM 2.1's optimiser and standard errors, on the two-core AMD EPYC machine named in the docs."""
PEELS = 7


def costs(name: str) -> tuple[float, float]:
    """CPU seconds from the data file to standard errors, tracing included, and then for the peels."""
    stock = load(CASE).stocks[name]
    assert isinstance(stock, StateSpace)
    with threadpool_limits(1):
        start = time.process_time()
        assessment = stock.assessment(read_assessment(stock.data))
        optimum = restart(assessment.model, assessment.parameters, 0)
        assert optimum is not None
        found = estimate(assessment.model, assessment.parameters, optimum)
        estimates(assessment, found)
        fitted = time.process_time()
        peels = peel(assessment, found, PEELS)
    if not (found.converged and peels["converged"].all()):
        raise RuntimeError(f"{name} or one of its peels did not converge, so its time means nothing.")
    return fitted - start, time.process_time() - fitted


def main() -> None:
    print(f"model   fit, CPU s  over WHAM's (target 0.5)  {PEELS} peels, CPU s  over the fit (target 1)")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as processes:
        for name, (fit, peels) in zip(WHAM, processes.map(costs, WHAM), strict=True):
            print(f"{name} {fit:11.1f} {fit / WHAM[name]:25.2f} {peels:15.1f} {peels / fit:24.2f}", flush=True)


if __name__ == "__main__":
    main()
