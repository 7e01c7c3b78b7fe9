"""Packets over byte streams: TCP in either role, and serial ports. Peers may come and go."""

import os
import select
import socket
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from sc1_messages.errors import AccessError
from sc1_messages.packets import Framing, Splitter
from sc1_replay.bridges.ccsds.port import WAIT_S, Port
from sc1_replay.bridges.tcp import cause_of
from sc1_replay.common.addresses import Endpoint, SerialPort, open_serial_port

Notify = Callable[[str], None]

MOST_PEERS = 8
MOST_UNREAD_BYTES = 1 << 20
_PIECE_BYTES = 1 << 14
_CONNECT_S = 1.0


class _Channel(Protocol):
    def fileno(self) -> int: ...
    def close(self) -> None: ...


class _Peer:
    def __init__(self, channel: _Channel, name: str, framing: Framing) -> None:
        self.channel, self.name, self.descriptor = channel, name, channel.fileno()
        os.set_blocking(self.descriptor, False)
        self.splitter = Splitter(framing)
        self.outbox = bytearray()
        self.heard_s = time.monotonic()
        self.has_finished = False


class _StreamPort(Port):
    def __init__(self, name: str, framing: Framing, notify: Notify) -> None:
        self.name, self._framing, self._notify = name, framing, notify
        self._peers: dict[int, _Peer] = {}
        self._poller = select.poll()
        self._inbox: deque[tuple[_Peer, bytes]] = deque()
        self._asker: _Peer | None = None

    def receive(self) -> bytes | None:
        if not self._inbox:
            self._wait()
            if not self._inbox:
                return None
        self._asker, packet = self._inbox.popleft()
        return packet

    def send(self, packet: bytes) -> None:
        peer = self._asker
        # Dropped whole, so that a peer that reads again is still in step.
        if (
            peer is None
            or self._peers.get(peer.descriptor) is not peer
            or len(peer.outbox) > MOST_UNREAD_BYTES
        ):
            self.unsent += 1
        else:
            peer.outbox += packet
            self._write(peer)

    def _wait(self) -> None:
        for descriptor, events in self._poller.poll(WAIT_S * 1e3):
            if (peer := self._peers.get(descriptor)) is None:
                self._on_other(descriptor)
            elif events == select.POLLOUT or peer.has_finished:
                self._write(peer)
            else:
                self._read(peer)

    def _on_other(self, descriptor: int) -> None:
        """Something is ready that is no peer."""

    def _read(self, peer: _Peer) -> None:
        try:
            piece = os.read(peer.descriptor, _PIECE_BYTES)
        except BlockingIOError:
            return
        except OSError:
            self._drop(peer)
            return
        if not piece:  # it may still be reading
            peer.has_finished = True
            self._write(peer)
            return
        noise_before = peer.splitter.noise_bytes
        self._inbox += [(peer, packet) for packet in peer.splitter.feed(piece)]
        self.noise_bytes += peer.splitter.noise_bytes - noise_before
        peer.heard_s = time.monotonic()

    def _write(self, peer: _Peer) -> None:
        try:
            del peer.outbox[: os.write(peer.descriptor, peer.outbox) if peer.outbox else 0]
        except BlockingIOError:
            pass
        except OSError:
            self._drop(peer)
            return
        if peer.has_finished and not peer.outbox:
            self._drop(peer)
        else:
            reading, writing = select.POLLIN * (not peer.has_finished), select.POLLOUT * bool(peer.outbox)
            self._poller.modify(peer.descriptor, reading | writing)

    def _add(self, channel: _Channel, name: str) -> None:
        peer = _Peer(channel, name, self._framing)
        self._peers[peer.descriptor] = peer
        self._poller.register(peer.descriptor, select.POLLIN)

    def _drop(self, peer: _Peer) -> None:
        self._forget(peer)
        self._notify(f"The connection with {peer.name} has ended; the bridge goes on.")

    def _forget(self, peer: _Peer) -> None:
        self._poller.unregister(peer.descriptor)
        del self._peers[peer.descriptor]
        peer.channel.close()
        self.noise_bytes += peer.splitter.waiting_bytes

    def close(self) -> None:
        for peer in list(self._peers.values()):
            self._forget(peer)


class ServerPort(_StreamPort):
    """Several peers at once, since one that restarts may leave its old connection open."""

    def __init__(self, endpoint: Endpoint, framing: Framing, notify: Notify) -> None:
        family = socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET
        try:
            self._server = socket.create_server(endpoint, family=family)
        except (OSError, UnicodeError) as error:
            raise AccessError(
                f"Cannot listen at tcp://{endpoint} ({cause_of(error)}): choose another address."
            ) from None
        super().__init__(f"tcp://{Endpoint(*self._server.getsockname()[:2])}", framing, notify)
        self._server.setblocking(False)
        self._poller.register(self._server, select.POLLIN)

    def _on_other(self, descriptor: int) -> None:
        try:
            channel, address = self._server.accept()
            _tune(channel)
        except OSError:  # it has left already
            return
        if len(self._peers) >= MOST_PEERS:
            self._drop(min(self._peers.values(), key=lambda peer: peer.heard_s))
        self._add(channel, name := str(Endpoint(*address[:2])))
        self._notify(f"{name} has connected.")

    def close(self) -> None:
        super().close()
        self._server.close()


class DialledPort(_StreamPort):
    """One TCP server or serial port, which is opened again for as long as it takes."""

    def __init__(self, place: Endpoint | SerialPort, framing: Framing, notify: Notify) -> None:
        super().__init__(f"tcp://{place}" if isinstance(place, Endpoint) else str(place), framing, notify)
        self._place = place
        self._retry_s, self._is_excused = 0.0, False
        try:
            if isinstance(place, SerialPort):
                self._dial()
            else:
                socket.getaddrinfo(*place)
        except (OSError, UnicodeError) as error:
            raise AccessError(f"Cannot open {self.name} ({cause_of(error)}): check its name.") from None

    def _dial(self) -> None:
        if isinstance(self._place, SerialPort):
            self._add(open_serial_port(self._place), self.name)
            return
        channel = socket.create_connection(self._place, _CONNECT_S)
        if channel.getsockname() == channel.getpeername():  # TCP allows that where nothing listens
            channel.close()
            raise ConnectionRefusedError("Connection refused")
        self._add(_tune(channel), self.name)

    def _wait(self) -> None:
        if not self._peers and time.monotonic() >= self._retry_s:
            self._retry_s = time.monotonic() + WAIT_S
            try:
                if isinstance(self._place, SerialPort) and _is_someones_terminal(self._place.device):
                    raise OSError("it is now someone's terminal")
                self._dial()
            except OSError as error:
                if not self._is_excused:
                    self._notify(f"Cannot reach {self.name} ({cause_of(error)}); trying until it is there.")
                self._is_excused = True
            else:
                self._is_excused = False
                self._notify(f"Connected to {self.name}.")
        super()._wait()


def _is_someones_terminal(device: str) -> bool:
    """The name of a pseudo-terminal that has closed goes to the next one, which may be a shell's."""
    if not (path := Path(device).resolve(strict=True)).is_relative_to("/dev/pts"):
        return False
    number = path.stat().st_rdev
    for status in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            if int(status.read_bytes().rpartition(b")")[2].split()[4]) == number:
                return True
    return False


def _tune(channel: socket.socket) -> socket.socket:
    channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # A host that lost power says nothing. Probes find that out within about 15 s, or at once when it is back.
    channel.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in (("TCP_KEEPIDLE", 5), ("TCP_KEEPINTVL", 2), ("TCP_KEEPCNT", 5)):
        if hasattr(socket, name):
            channel.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
    return channel
