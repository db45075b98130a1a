"""What the report adds to a run: `python -m benchmarks.report [EXPERIMENT [SIMULATIONS]]`, by default haddock."""

import sys
import tempfile
import time
from pathlib import Path

import experiments
from mse.language import Language
from mse.output import Outputs


def main(experiment: str = "haddock", simulations: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        evaluation = experiments.run(
            experiment, folder, simulations=int(simulations) if simulations else None, report=False
        )
        print(f"The run, with no report: {time.process_time() - start:.1f} CPU s")
        for which, code in (("The report, with its libraries still to load", "en"), ("A second report", "fr")):
            wall, cpu = time.perf_counter(), time.process_time()
            from mse.report.write import write_report

            with Outputs(folder) as out:
                write_report(evaluation.revised() if code == "fr" else evaluation, out, Language(code))
            size = Path(folder, "report.html").stat().st_size / 1e6
            print(f"{which}: {time.perf_counter() - wall:.1f} s, {time.process_time() - cpu:.1f} CPU s, {size:.1f} MB")
        evaluation.results.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
