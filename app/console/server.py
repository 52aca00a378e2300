"""The console's web server. It shows a person's EEG and words, so it answers only its own page."""

import asyncio
import contextlib
import logging
import os
import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from tornado import httpserver, netutil, web

from app.console.snapshot import Snapshot
from app.console.view import view_of

_PAGE = Path(__file__).with_name("page")
_FILES = {
    "": ("index.html", "text/html"),
    "console.js": ("console.js", "text/javascript"),
    "console.css": ("console.css", "text/css"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass
class _Site:
    host: str
    ask: Callable[[str], None]
    token: str = field(default_factory=lambda: secrets.token_urlsafe(24))
    latest: Snapshot = field(default_factory=Snapshot)


class _Handler(web.RequestHandler):
    def initialize(self, site: _Site) -> None:
        self._site = site

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        site, headers = self._site, self.request.headers
        ours = f"http://{site.host}"
        # Another Host is a web site whose name was made to lead here.
        is_ours = headers.get("Host") == site.host and headers.get("Origin", ours) == ours
        if not (
            is_ours and secrets.compare_digest(self.path_args[0].encode(), site.token.encode())
        ):
            raise web.HTTPError(403, reason="Open the address that ssvep printed")

    def get(self, _: str, name: str) -> None:
        if name == "state":
            self.write(view_of(self._site.latest))
        elif name in _FILES:
            file, kind = _FILES[name]
            self.set_header("Content-Type", f"{kind}; charset=utf-8")
            self.write((_PAGE / file).read_bytes())
        else:
            raise web.HTTPError(404)

    def post(self, _: str, name: str) -> None:
        if name not in ("pause", "resume", "stop"):
            raise web.HTTPError(404)
        self._site.ask(name)


def serve(engine: Connection) -> None:
    """Send the engine the address, and serve its latest snapshot until it closes the pipe."""
    logging.getLogger("tornado.access").disabled = True
    if hasattr(os, "nice"):
        os.nice(10)  # the frame loop and the decoder come first
    asyncio.run(_serve(engine))


async def _serve(engine: Connection) -> None:
    sockets = netutil.bind_sockets(0, "127.0.0.1")
    site = _Site(f"127.0.0.1:{sockets[0].getsockname()[1]}", engine.send)
    routes: list[Any] = [(r"/([^/]*)/?(.*)", _Handler, {"site": site})]
    httpserver.HTTPServer(web.Application(routes), max_body_size=1024).add_sockets(sockets)
    loop, ended = asyncio.get_running_loop(), asyncio.Event()

    def listen() -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                site.latest = engine.recv()
        loop.call_soon_threadsafe(ended.set)

    threading.Thread(target=listen, daemon=True).start()
    engine.send(f"http://{site.host}/{site.token}/")
    await ended.wait()
