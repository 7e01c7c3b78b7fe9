"""Serves the page and the board's state on loopback."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.util import find_spec
from pathlib import Path
from socketserver import ThreadingTCPServer
from threading import Thread
from typing import Any
from urllib.parse import parse_qsl

import msgspec

from sc1_messages.errors import MissingExtra
from sc1_replay.common.errors import InputError
from sc1_replay.views.watch.board import Board

_HOST = "127.0.0.1"
# Another site can point its own name at loopback. Any port passes, for the sake of SSH tunnels.
_OWN_NAME = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]{1,5})?", re.IGNORECASE)
_HEADERS = {
    # Plotly styles its elements inline, and draws heat maps as data URLs.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_PAGE = Path(__file__).with_name("page")


def page_files() -> dict[str, Path]:
    """All that is served, by its path in a URL. Plotly's Python package is only the carrier of its script."""
    spec = find_spec("plotly")
    plotly = Path(spec.origin).parent / "package_data/plotly.min.js" if spec and spec.origin else None
    if plotly is None or not plotly.is_file():
        raise MissingExtra("The live page", "watch")
    own = {f"/{path.name}": path for path in _PAGE.iterdir() if path.suffix in _TYPES}
    return own | {"/": _PAGE / "index.html", "/plotly.min.js": plotly}


@contextmanager
def serving(board: Board, port: int) -> Iterator[str]:
    """Gives the page's address. Port 0 is any free one."""
    if not 0 <= port <= 65_535:
        raise InputError("--port must be from 1 to 65535, or 0 for any free one.")
    files = page_files()
    try:
        server = _Server(board, files, port)
    except OSError as error:
        raise InputError(
            f"Cannot serve the page on port {port} ({error.strerror}): give another --port, or 0 for any."
        ) from None
    with server:
        Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"http://{_HOST}:{server.server_address[1]}/"
        finally:
            server.shutdown()


class _Server(ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 32

    def __init__(self, board: Board, files: dict[str, Path], port: int) -> None:
        self.board, self.files = board, files
        super().__init__((_HOST, port), _Handler)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a closed tab is no news
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    protocol_version = "HTTP/1.1"
    timeout = 30
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not _OWN_NAME.fullmatch(",".join(self.headers.get_all("Host", ()))):
            self._reply(
                HTTPStatus.FORBIDDEN, "text/plain", f"Open this page as {_HOST} or localhost.".encode()
            )
        elif path == "/state":
            asked = dict(parse_qsl(query))
            state = self.server.board.snapshot(asked.get("stream"), asked.get("span", "all"))
            self._reply(HTTPStatus.OK, "application/json", msgspec.json.encode(state))
        elif file := self.server.files.get(path):
            self._reply(HTTPStatus.OK, _TYPES[file.suffix], file.read_bytes())
        else:
            self._reply(HTTPStatus.NOT_FOUND, "text/plain", b"There is no such page.")

    def _reply(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Several requests a second would drown the terminal."""
