"""Every request here goes to a server that these tests start."""

import socket
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from experiments.explorer import exploring
from experiments.explorer.tab import Change

serving = pytest.importorskip("experiments.explorer.serving")
session = pytest.importorskip("experiments.explorer.session")

WEBSOCKET = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"}
WEBSOCKET |= {"Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA=="}


def status_of(address, path="/", headers=None, method="GET"):
    place = urlsplit(address)
    with closing(HTTPConnection(place.hostname, place.port, timeout=30)) as connection:
        filled = {name: value.format(port=place.port) for name, value in (headers or {}).items()}
        connection.request(method, path, headers=filled)
        return connection.getresponse().status


@pytest.mark.parametrize(
    ("headers", "allowed"),
    [
        ({"Origin": "http://127.0.0.1:{port}"}, True),
        ({"Host": "localhost:{port}", "Origin": "http://localhost:{port}"}, True),
        ({"Host": "other.example:{port}"}, False),
        ({"Host": "other.example:{port}", "Origin": "http://other.example:{port}"}, False),
        ({"Host": "localhost.other.example:{port}"}, False),
        ({"Origin": "http://other.example"}, False),
        ({"Origin": "http://127.0.0.1:1"}, False),
        ({"Origin": "null"}, False),
    ],
)
def test_other_hosts_and_origins_are_refused(address, headers, allowed):
    statuses = [status_of(address, path, headers) for path in ("/", "/explorer.js")]
    statuses.append(status_of(address, "/websocket/", headers | WEBSOCKET))
    assert statuses == ([200, 200, 101] if allowed else [403] * 3)


def test_nothing_can_be_uploaded(address):
    assert status_of(address, "/session/none/upload/none", method="POST") == 403


def test_only_a_change_that_the_next_overrides_is_skipped():
    kinds = ["numbers", "numbers", "pin", "pin", "numbers", "weights", "weights"]
    changes = [Change(kind=kind, serial=serial) for serial, kind in enumerate(kinds)]
    assert [change.serial for change in session.needed(changes)] == [1, 2, 3, 4, 6]


@pytest.mark.parametrize("flags", [(), ("--no-browser", "--language", "fr")])
def test_the_command_serves_on_loopback_until_interrupted(command, workbench, monkeypatch, flags):
    opened, answered = [], []

    def interrupt(server):
        answered.append((server.address, status_of(server.address)))
        raise KeyboardInterrupt

    with serving.listen(0) as probe:
        host, port = probe.getsockname()
    monkeypatch.setattr(exploring.webbrowser, "open", opened.append)
    monkeypatch.setattr(exploring, "use_compilation_cache", lambda: None)
    monkeypatch.setattr(serving.Server, "wait", interrupt)
    done = command("explore", workbench.study.experiment.document.folder, "--port", port, *flags)
    address = f"http://127.0.0.1:{port}/"
    assert (done.status, host, answered) == (0, "127.0.0.1", [(address, 200)])
    assert opened == ([] if flags else [address])
    assert address in done.out
    assert ("L’explorateur" in done.out) == bool(flags)


def test_a_port_that_cannot_be_used_is_a_fault_of_the_input(command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = command("explore", "example", "--port", taken.getsockname()[1])
    assert (done.status, "is in use" in done.err) == (2, True)
    assert "0 to 65,535" in command("explore", "example", "--port", 70_000).err


@pytest.mark.slow
def test_without_the_extra_the_command_says_how_to_install_it():
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['shiny', 'uvicorn', 'starlette']));"
        "from experiments.commands import main; sys.exit(main(['explore', 'example']))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert 'python -m pip install "shiny>=1.8"' in done.stderr
