"""A thread that reads one receiver, and calls it again whenever the connection is lost."""

import errno
import os
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Self

from sc1_messages.errors import AccessError
from sc1_replay.common.addresses import SerialPort
from sc1_replay.sources.live import channels
from sc1_replay.sources.live.address import Address, Ntrip
from sc1_replay.sources.live.channels import Read, Refused
from sc1_replay.sources.live.telling import Condition, Notify

# The first and the longest pause between tries. Casters ban those who call too often.
_RETRY_S, _CASTER_RETRY_S = (0.05, 1.0), (0.5, 30.0)
# A cable that is pulled closes no socket.
_DEAD_S = 60.0
FIRST_TRY_S = 2.0


class Feed:
    """`take` is called in the thread with each piece, and with an empty one when a connection ends."""

    def __init__(self, address: Address, take: Callable[[bytes], None], notify: Notify) -> None:
        self.address = address
        self.connections = 0
        self.is_connected = False
        self.stopping = threading.Event()
        self._take, self._condition = take, Condition(notify)
        self._has_tried = threading.Event()
        self._refusal = ""
        self._thread = threading.Thread(target=self._run, name=f"feed {address}", daemon=True)

    def __enter__(self) -> Self:
        """Raises AccessError where the first try shows a wrong login or the like."""
        self._thread.start()
        self._has_tried.wait(FIRST_TRY_S)
        self._has_tried.set()
        if self._refusal:
            self.stopping.set()
            raise AccessError(f"Cannot read {self.address}: {self._refusal}.")
        return self

    def __exit__(self, *_: object) -> None:
        self.stopping.set()
        # One that is still calling ends by itself.
        self._thread.join(5 * channels.PATIENCE_S)

    def _run(self) -> None:
        first_s, longest_s = _CASTER_RETRY_S if isinstance(self.address, Ntrip) else _RETRY_S
        pause_s = first_s
        while not self.stopping.is_set():
            try:
                with self._open() as read:
                    self.connections += 1
                    self.is_connected = True
                    for piece in iter(lambda: self._next(read), b""):
                        pause_s = first_s
                        self._take(piece)
            except OSError as error:
                if not self._has_tried.is_set() and _is_lasting(error):
                    self._refusal = _cause(error)
                    self._has_tried.set()
                    return
                self._lose(_cause(error))
            self.stopping.wait(pause_s)
            pause_s = min(2 * pause_s, longest_s)

    def _open(self) -> AbstractContextManager[Read]:
        if isinstance(self.address, SerialPort):
            return channels.serial_port(self.address)
        if isinstance(self.address, Ntrip):
            from sc1_replay.sources.live import ntrip

            return ntrip.stream(self.address)
        return channels.tcp(self.address.endpoint)

    def _next(self, read: Read) -> bytes:
        """Empty only when it is time to stop."""
        since_s = time.monotonic()
        while not self.stopping.is_set():
            self._condition.set("connected", lambda: f"Connected to {self.address}.")
            self._has_tried.set()
            if piece := read():
                return piece
            if time.monotonic() - since_s > _DEAD_S and not isinstance(self.address, SerialPort):
                raise ConnectionError(f"nothing came for {_DEAD_S:g} s")
        return b""

    def _lose(self, cause: str) -> None:
        was_connected, self.is_connected = self.is_connected, False
        if was_connected:
            self._take(b"")
        if not self.stopping.is_set():
            what = "Lost" if was_connected else "Cannot reach"
            self._condition.set("lost", lambda: f"Warning: {what} {self.address} ({cause}); trying again.")
        self._has_tried.set()


def _is_lasting(error: OSError) -> bool:
    return isinstance(error, Refused) or error.errno == errno.EACCES


def _cause(error: OSError) -> str:
    # pyserial puts its own long sentence where the system's would be.
    is_system = isinstance(error.errno, int) and error.errno > 0 and "ssl" not in type(error).__module__
    return os.strerror(error.errno or 0) if is_system else str(error.strerror or error)
