"""One TCP connection to a simulator, which may be the server or the client."""

import socket
import time
from collections.abc import Callable
from contextlib import suppress

from sc1_messages.errors import AccessError
from sc1_messages.link import WATCH_EVERY_S
from sc1_replay.common.addresses import Endpoint as Endpoint
from sc1_replay.common.addresses import parse_endpoint as parse_endpoint

# Called now and then during a wait, which it ends by raising.
Watchdog = Callable[[], None] | None

_RETRY_S = 0.05
_LONGEST_TRY_S = 60.0


def listen(endpoint: Endpoint) -> socket.socket:
    family = socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET
    try:
        return socket.create_server(endpoint, family=family)
    except (OSError, UnicodeError) as error:
        raise AccessError(
            f"Cannot listen at {endpoint} ({cause_of(error)}): choose another address."
        ) from None


def accept(server: socket.socket, watchdog: Watchdog = None, *, is_last: bool = True) -> socket.socket:
    """The next peer. After the last the server is closed, so that another is refused, not left waiting."""
    server.settimeout(WATCH_EVERY_S)
    while True:
        with suppress(TimeoutError, ConnectionAbortedError):
            peer = server.accept()[0]
            if is_last:
                server.close()
            return _tuned(peer)
        if watchdog:
            watchdog()


def connect(endpoint: Endpoint, wait_s: float, watchdog: Watchdog = None) -> socket.socket:
    """Tries until `wait_s` has passed, since the simulator may be started second."""
    deadline_s = time.monotonic() + wait_s
    while True:
        try:
            try_s = min(max(deadline_s - time.monotonic(), _RETRY_S), _LONGEST_TRY_S)
            peer = socket.create_connection(endpoint, try_s)
            if not _is_own_peer(peer):
                return _tuned(peer)
            peer.close()
        except (ConnectionError, TimeoutError):
            pass
        except (OSError, UnicodeError) as error:
            raise AccessError(
                f"Cannot connect to {endpoint} ({cause_of(error)}): check the address."
            ) from None
        if time.monotonic() >= deadline_s:
            raise AccessError(
                f"Nothing accepted a connection at {endpoint} within {wait_s:.3g} s: "
                "start the simulator as the server there, or allow more time with --wait."
            )
        if watchdog:
            watchdog()
        time.sleep(_RETRY_S)


def _is_own_peer(peer: socket.socket) -> bool:
    """A caller that tries a free local port often enough is given that very port, and reaches itself."""
    try:
        return bool(peer.getsockname() == peer.getpeername())
    except OSError:
        return False


def _tuned(peer: socket.socket) -> socket.socket:
    # A simulator may pause for as long as it likes; only a host that is gone ends the wait.
    peer.settimeout(None)
    peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return peer


def cause_of(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).partition(" (while")[0]
