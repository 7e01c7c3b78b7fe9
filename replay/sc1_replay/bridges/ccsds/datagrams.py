"""Packets over UDP, one in each datagram."""

import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from sc1_messages.errors import AccessError
from sc1_replay.bridges.ccsds.port import WAIT_S, Port
from sc1_replay.bridges.tcp import cause_of
from sc1_replay.common.addresses import Endpoint

_LARGEST_DATAGRAM = 1 << 16
# Room for a burst from TO_LAB. The system grants what its limit allows.
_QUEUE_BYTES = 4 << 20
_NO_WAIT = int(socket.MSG_DONTWAIT)


class DatagramPort(Port):
    """It binds `place` if it `listens`. Otherwise that is its `peer`, and it binds any free port.

    The socket is never connected, so a peer that is away raises no error, and may return on another port.
    """

    def __init__(
        self, place: Endpoint, listens: bool, answer_to: Endpoint | None, complain: Callable[[str], None]
    ) -> None:
        self._complain = complain
        family, address = _resolved(place)
        self.peer = None if listens else address
        self.answer_to = answer_to and _resolved(answer_to, family)[1]
        self._sender: Any = None
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self._socket.bind(address if listens else (_host_toward(address, family), 0))
        except OSError as error:
            self._socket.close()
            action = "listen at" if listens else "reach"
            raise AccessError(
                f"Cannot {action} udp://{place} ({cause_of(error)}): choose another address."
            ) from None
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _QUEUE_BYTES)
        # The system's own timeout, since Python's costs a poll before each call.
        self._socket.setsockopt(
            socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", 0, round(WAIT_S * 1e6))
        )
        self.name = f"udp://{Endpoint(*self._socket.getsockname()[:2])}"

    def receive(self) -> bytes | None:
        try:
            packet, self._sender = self._socket.recvfrom(_LARGEST_DATAGRAM)
        except (BlockingIOError, ConnectionError):
            return None
        return packet

    def send(self, packet: bytes) -> None:
        self.unsent += not self.send_to(packet, self.answer_to or self._sender)

    def send_to(self, packet: bytes, address: Any) -> bool:
        try:
            self._socket.sendto(packet, _NO_WAIT, address)
        except OSError as error:
            self._complain(
                f"Cannot send from {self.name} to {Endpoint(*address[:2])} ({cause_of(error)}): "
                "listen at an address of that network."
            )
            return False
        return True

    def host_toward(self, address: Any) -> str:
        """Our address, as one that `address` can send to."""
        host: str = self._socket.getsockname()[0]
        return _host_toward(address, self._socket.family) if host in ("0.0.0.0", "::") else host

    def close(self) -> None:
        self._socket.close()


def _resolved(endpoint: Endpoint, family: int | None = None) -> tuple[int, Any]:
    family = family or (socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET)
    try:
        return family, socket.getaddrinfo(*endpoint, family, socket.SOCK_DGRAM)[0][4]
    except (OSError, UnicodeError) as error:
        raise AccessError(
            f"Cannot use udp://{endpoint} ({cause_of(error)}): check it, and do not mix IPv4 and IPv6."
        ) from None


def _host_toward(address: Any, family: int) -> str:
    with socket.socket(family, socket.SOCK_DGRAM) as probe:
        probe.connect(address)  # picks a route, and sends nothing
        host: str = probe.getsockname()[0]
        return host
