"""From a change in Chromium to the updated page: `python -m benchmarks.explorer [EXPERIMENT]`, by default haddock.

Every slider of the first procedure is moved a step at a time, and then a weight. It needs the `test` extra.
"""

import shutil
import sys
import time
from typing import Any

import jax
import numpy as np
from playwright.sync_api import sync_playwright

from experiments.experiment import load
from experiments.explorer.serving import listen, serving
from experiments.explorer.tab import Change, Tab
from experiments.explorer.tables import headline
from experiments.explorer.workbench import Workbench
from experiments.study import Study
from mse.engine.compilation_cache import use_compilation_cache
from mse.language import Language
from mse.pages.html import fragment

STEPS = 3
_MOVE = """async slider => {
  const reached = state => new Promise(resolve => new MutationObserver((_, watcher) => {
    if (document.body.dataset.state == state) { watcher.disconnect(); resolve(); }
  }).observe(document.body, {attributes: true}));
  const painted = () => new Promise(resolve => requestAnimationFrame(() => setTimeout(resolve)));
  const start = performance.now();
  const times = ["drawing", "ready"].map(state => reached(state).then(painted).then(() => performance.now() - start));
  slider.stepUp();
  slider.dispatchEvent(new Event("input", {bubbles: true}));
  return Promise.all(times);
}"""


def in_browser(address: str) -> dict[str, np.ndarray]:
    """Milliseconds until the table is painted, and until all is."""
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page, times = browser.new_page(viewport={"width": 1920, "height": 1080}), {}
        page.goto(address)
        page.wait_for_selector("body[data-state=ready]", timeout=120_000)
        for form in ("numbers", "weights"):
            moves = []
            for slider in page.locator(f"#{form} [type=range]").all():
                moves += [slider.evaluate(_MOVE) for _ in range(STEPS)]
                if page.locator("body.refused").count():
                    raise SystemExit("A setting was refused, so its time would mean nothing.")
                page.evaluate(f"document.querySelector('#{form} form').reset()")
                slider.evaluate(_MOVE)
            times[form] = np.reshape(moves, (-1, 2))
        browser.close()
    return times


def cpu_milliseconds(workbench: Workbench) -> float:
    """Of the server, from a change to the table's markup."""
    tab, costs = Tab(workbench), []
    for interval in range(2, 12):
        start = time.process_time()
        tab.apply(Change(kind="numbers", texts={"interval": str(interval)}, edition=tab.edition))
        fragment(headline(tab), tab.language)
        costs.append(1000 * (time.process_time() - start))
    return float(np.median(costs))


def main(experiment: str = "haddock") -> None:
    compiled = []

    def note(event: str, seconds: float, **details: Any) -> None:
        compiled.append(event.endswith("backend_compile_duration"))

    use_compilation_cache()
    start, loaded = time.perf_counter(), load(experiment)
    workbench = Workbench(Study.of(loaded, loaded.default_out, Language()), Language())
    with listen(0) as listener, serving(workbench, listener) as server:
        print(f"{workbench.names.subtitle}. Ready in {time.perf_counter() - start:.1f} s.")
        jax.monitoring.register_event_duration_secs_listener(note)
        for form, times in in_browser(server.address).items():
            if len(times):
                (table, page), slowest = np.median(times, axis=0), times[:, 0].max()
                print(
                    f"{len(times)} changes of {form}: the table in {table:.0f} ms (median; slowest {slowest:.0f} ms), "
                    f"the whole page in {page:.0f} ms"
                )
    print(f"The server's work for the table: {cpu_milliseconds(workbench):.0f} CPU ms")
    print(f"Compilations during all changes: {sum(compiled)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
