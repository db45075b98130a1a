"""The web server. It listens on loopback, and answers only pages that it served itself."""

import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Thread

import uvicorn
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from experiments.explorer import charts
from experiments.explorer.minutes import Minutes
from experiments.explorer.session import application, markup
from experiments.explorer.tab import Tab
from experiments.explorer.workbench import Workbench
from mse.errors import InputError, SimulationError

LOOPBACK = "127.0.0.1"
_POLICY = "default-src 'self' 'unsafe-inline'; img-src data:; frame-ancestors 'none'"


class OwnPagesOnly:
    """Any site that is open in the browser can send requests to loopback, but only under its own Host or Origin."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app = app
        self._hosts = [name if port == 80 else f"{name}:{port}" for name in (LOOPBACK, "localhost")]

    def _allows(self, scope: Scope) -> bool:
        headers = Headers(scope=scope)
        host = ",".join(headers.getlist("host")).lower()
        own_origin = all(origin == f"http://{host}" for origin in headers.getlist("origin"))
        return host in self._hosts and own_origin and scope.get("method", "GET") in ("GET", "HEAD")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._allows(scope):
            await self._app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await PlainTextResponse("The explorer answers only its own page.", 403)(scope, receive, send)


def listen(port: int) -> socket.socket:
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(f"Port {port} is in use, or not allowed. Choose another, or leave the port out.") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@dataclass(frozen=True)
class Server:
    address: str
    thread: Thread

    def wait(self) -> None:
        """In short sleeps, which Ctrl+C can interrupt on Windows too."""
        while self.thread.is_alive():
            time.sleep(0.2)


@contextmanager
def serving(workbench: Workbench, listener: socket.socket, minutes: Minutes | None = None) -> Iterator[Server]:
    """The server has a thread of its own, so that it also starts from a notebook, which has an event loop already."""
    markup(charts.bands, Tab(workbench))  # the chart library is slow to start
    port = listener.getsockname()[1]
    settings = uvicorn.Config(
        OwnPagesOnly(application(workbench, minutes or Minutes()), port),
        headers=[("Content-Security-Policy", _POLICY)],
        lifespan="off",
        log_config=None,
        proxy_headers=False,
        timeout_graceful_shutdown=2,
        ws_max_size=2**20,
        ws_per_message_deflate=False,
        ws_ping_interval=None,  # a laptop that sleeps over lunch keeps its candidates
    )
    server = uvicorn.Server(settings)
    thread = Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        while not server.started:
            if not thread.is_alive():
                raise SimulationError("The explorer's web server could not start.")
            time.sleep(0.01)
        yield Server(f"http://{LOOPBACK}:{port}/", thread)
    finally:
        server.should_exit = True
        thread.join()
