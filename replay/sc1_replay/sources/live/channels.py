"""One connection to a receiver, as its pieces of bytes. An empty piece is a moment without any."""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from sc1_replay.common.addresses import Endpoint, SerialPort, open_serial_port

PATIENCE_S = 0.2
CONNECT_S = 10.0
_PIECE_BYTES = 1 << 14

# Raises OSError once the connection is gone.
Read = Callable[[], bytes]


class Refused(OSError):
    """Trying again will not help until the user changes something."""


@contextmanager
def serial_port(address: SerialPort) -> Iterator[Read]:
    with open_serial_port(address, PATIENCE_S) as port:
        yield lambda: bytes(port.read(port.in_waiting or 1))


@contextmanager
def tcp(endpoint: Endpoint) -> Iterator[Read]:
    with connected(endpoint) as peer:
        peer.settimeout(PATIENCE_S)
        yield partial(receive, peer)


def connected(endpoint: Endpoint) -> socket.socket:
    try:
        peer = socket.create_connection(endpoint, CONNECT_S)
    except UnicodeError:
        raise Refused("that is no host's name") from None
    # A call to a free port of this machine can happen to be made from that very port.
    if peer.getsockname() == peer.getpeername():
        peer.close()
        raise ConnectionRefusedError("Connection refused")
    return peer


def receive(peer: socket.socket) -> bytes:
    try:
        piece = peer.recv(_PIECE_BYTES)
    except TimeoutError:
        return b""
    if not piece:
        raise ConnectionError("it closed the connection")
    return piece
