"""From Vega-Lite to SVG. The library stops Python while it draws, so a run gives that work to a process of its own.

That process runs this file, which therefore imports nothing of the product.
"""

import atexit
import json
import subprocess
import sys
from contextlib import suppress
from threading import Lock
from typing import Any

_processes: list[subprocess.Popen[bytes]] = []
_lock = Lock()


def _here(spec: dict[str, Any]) -> str:
    import vl_convert

    locale = spec["config"]["locale"]["number"]
    return vl_convert.vegalite_to_svg(spec, format_locale=locale, allowed_base_urls=[])


def start_process() -> None:
    """It ends when this process does, however that happens, since its input is then closed."""
    with _lock, suppress(OSError):
        if not _processes:
            line, pipe = [sys.executable, "-P", __file__], subprocess.PIPE
            _processes.append(subprocess.Popen(line, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL))


@atexit.register
def _stop_process() -> None:
    while _processes:
        with suppress(OSError), _processes.pop() as process:
            process.kill()


def as_svg(spec: dict[str, Any]) -> str:
    """If the other process is absent or fails, the chart is drawn here, where any fault in it is raised."""
    with _lock:
        for process in _processes:
            assert process.stdin and process.stdout
            try:
                process.stdin.write(json.dumps(spec).encode() + b"\n")
                process.stdin.flush()
                return str(json.loads(process.stdout.readline()))
            except (OSError, TypeError, ValueError):
                _stop_process()
            except BaseException:  # an answer that is left unread would be taken for the next chart's
                _stop_process()
                raise
    return _here(spec)


if __name__ == "__main__":
    for request in sys.stdin.buffer:
        print(json.dumps(_here(json.loads(request))), flush=True)
