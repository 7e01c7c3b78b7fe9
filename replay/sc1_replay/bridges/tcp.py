"""One TCP connection to a simulator, which may be the server or the client."""

import re
import socket
import time
from typing import NamedTuple

from sc1_messages.errors import AccessError
from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError

_ENDPOINT = re.compile(
    r"(?:tcp://)?(?:\[(?P<v6>[0-9A-Fa-f:.]+)\]|(?P<host>[\w.-]+)):(?P<port>\d{1,5})", re.ASCII
)
_RETRY_S = 0.05


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_endpoint(text: str) -> Endpoint:
    found = _ENDPOINT.fullmatch(text)
    if not found or int(found["port"]) > 65535:
        raise InputError(f"{excerpt(text)} is not an address: write HOST:PORT, as in 127.0.0.1:10001.")
    return Endpoint(found["v6"] or found["host"], int(found["port"]))


def listen(endpoint: Endpoint) -> socket.socket:
    family = socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET
    try:
        return socket.create_server(endpoint, family=family, backlog=1)
    except (OSError, UnicodeError) as error:
        raise AccessError(f"Cannot listen at {endpoint} ({_cause(error)}): choose another address.") from None


def accept(server: socket.socket) -> socket.socket:
    """The first peer. The server is closed, so that a second is refused rather than left waiting."""
    with server:
        return _tuned(server.accept()[0])


def connect(endpoint: Endpoint, wait_s: float) -> socket.socket:
    """Tries until `wait_s` has passed, since the simulator may be started second."""
    deadline_s = time.monotonic() + wait_s
    while True:
        try:
            return _tuned(socket.create_connection(endpoint, max(deadline_s - time.monotonic(), _RETRY_S)))
        except (ConnectionRefusedError, TimeoutError):
            if time.monotonic() >= deadline_s:
                raise AccessError(
                    f"Nothing accepted a connection at {endpoint} within {wait_s:.3g} s: "
                    "start the simulator as the server there, or allow more time with --wait."
                ) from None
            time.sleep(_RETRY_S)
        except (OSError, UnicodeError) as error:
            raise AccessError(f"Cannot connect to {endpoint} ({_cause(error)}): check the address.") from None


def _tuned(peer: socket.socket) -> socket.socket:
    # A simulator may pause for as long as it likes; only a host that is gone ends the wait.
    peer.settimeout(None)
    peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return peer


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).partition(" (while")[0]
