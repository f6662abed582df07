"""A service's read-only HTTP routes."""

import errno
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import parse_qsl

from streams.common.errors import UsageError

FIRST_PORT = 9470


@dataclass(frozen=True)
class Response:
    """The answer to a request."""

    body: bytes
    status: int = 200
    content_type: str = "text/plain; charset=utf-8"


Routes = Mapping[str, Callable[[Mapping[str, str]], Response]]
"""The functions that answer requests, by path. Each gets the query."""

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:"
)


@contextmanager
def serving(address: tuple[str, int] | None, routes: Routes) -> Iterator[str]:
    """Serve the routes in the background, and yield the URL.

    With no address, the first free port on loopback from 9470 on is taken.
    """
    with _listen(address, routes) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            host, port = server.socket.getsockname()[:2]
            yield f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        finally:
            server.shutdown()


def _listen(address: tuple[str, int] | None, routes: Routes) -> "_Server":
    choices = [address] if address else [("127.0.0.1", FIRST_PORT + n) for n in range(200)]
    for host, port in choices:
        try:
            return _Server(host, port, routes)
        except OSError as error:
            cause = (error.strerror or str(error)).lower()
            if error.errno != errno.EADDRINUSE:
                break
    raise UsageError(f"cannot listen on {host}:{port}: {cause}; give another --http")


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self, host: str, port: int, routes: Routes) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.routes = routes
        super().__init__((host, port), _Handler)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def handle(self) -> None:
        with suppress(ConnectionError):  # a scraper that gave up
            super().handle()

    def do_GET(self) -> None:
        routes = self.server.routes
        path, _, query = self.path.partition("?")
        route = routes.get(path)
        response = (
            route(dict(parse_qsl(query)))
            if route
            else Response(f"try {', '.join(routes)}\n".encode(), 404)
        )
        self.send_response(response.status)
        self.send_header("Content-Type", response.content_type)
        self.send_header("Content-Length", str(len(response.body)))
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("Cache-Control", "no-cache")
        self.end_headers()
        self.wfile.write(response.body)

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing, as scrapes and probes would drown the log."""
