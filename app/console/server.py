"""The console's web server, which `ConsoleOperator` runs in a process of its own.

It serves the page's files and the session's latest state, and passes the page's commands back to
the session. The page shows a subject's EEG and words, so the server listens on loopback only, and
every address starts with a random token:

    GET  /TOKEN/              the page, with console.js and console.css beside it
    GET  /TOKEN/state         the latest state, as JSON
    POST /TOKEN/pause         also resume and stop
"""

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
from typing import Any, get_args

from tornado import httpserver, netutil, web

from app.console.signal_view import page_state
from app.console.snapshot import Command, Snapshot

_PAGE_FOLDER = Path(__file__).with_name("page")
_STATIC_FILES = {  # Each name in an address has a file and a media type.
    "": ("index.html", "text/html"),
    "console.js": ("console.js", "text/javascript"),
    "console.css": ("console.css", "text/css"),
}
_SECURITY_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass
class _Site:
    """What all requests share.

    Attributes
    ----------
    host
        The server's own "127.0.0.1:PORT".
    send_command
        Sends a `Command` to the session.
    token
        The secret first part of every address's path.
    snapshot
        The latest snapshot from the session.
    """

    host: str
    send_command: Callable[[str], None]
    token: str = field(default_factory=lambda: secrets.token_urlsafe(24))
    snapshot: Snapshot = field(default_factory=Snapshot)


class _Handler(web.RequestHandler):
    """Answers every request. Tornado splits the path into the token and the `name` after it."""

    def initialize(self, site: _Site) -> None:
        """Keep the shared state. Tornado calls this for each request."""
        self._site = site

    def set_default_headers(self) -> None:
        """Put the security headers on every response, errors included."""
        for name, value in _SECURITY_HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        """Refuse a request that has the wrong token, Host or Origin.

        Another Host means a web site whose name was made to resolve to loopback (DNS rebinding).
        """
        site, headers = self._site, self.request.headers
        origin = f"http://{site.host}"
        is_own_page = headers.get("Host") == site.host and headers.get("Origin", origin) == origin
        has_token = secrets.compare_digest(self.path_args[0].encode(), site.token.encode())
        if not (is_own_page and has_token):
            raise web.HTTPError(403, reason="Open the address that ssvep printed")

    def get(self, _token: str, name: str) -> None:
        """Send the session's state, or one of the page's files."""
        if name == "state":
            self.write(page_state(self._site.snapshot))
        elif name in _STATIC_FILES:
            file_name, media_type = _STATIC_FILES[name]
            self.set_header("Content-Type", f"{media_type}; charset=utf-8")
            self.write((_PAGE_FOLDER / file_name).read_bytes())
        else:
            raise web.HTTPError(404)

    def post(self, _token: str, name: str) -> None:
        """Pass a command on to the session."""
        if name not in get_args(Command):
            raise web.HTTPError(404)
        self._site.send_command(name)


def serve(session_pipe: Connection) -> None:
    """Run the server until the session closes the pipe. This is the process's entry point.

    The first message sent on `session_pipe` is the page's address, and later ones are commands.
    The messages received are snapshots.
    """
    logging.getLogger("tornado.access").disabled = True
    if hasattr(os, "nice"):
        os.nice(10)  # The frame loop and the decoder must get the processor first.
    asyncio.run(_serve(session_pipe))


async def _serve(session_pipe: Connection) -> None:
    (listener,) = netutil.bind_sockets(0, "127.0.0.1")
    site = _Site(f"127.0.0.1:{listener.getsockname()[1]}", session_pipe.send)
    routes: list[Any] = [(r"/([^/]*)/?(.*)", _Handler, {"site": site})]
    httpserver.HTTPServer(web.Application(routes), max_body_size=1024).add_socket(listener)
    loop, pipe_closed = asyncio.get_running_loop(), asyncio.Event()

    def receive_snapshots() -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                site.snapshot = session_pipe.recv()
        loop.call_soon_threadsafe(pipe_closed.set)

    threading.Thread(target=receive_snapshots, daemon=True).start()
    session_pipe.send(f"http://{site.host}/{site.token}/")
    await pipe_closed.wait()
