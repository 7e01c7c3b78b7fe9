"""The conversation with NASA's 42, which should wait after each message until it is acknowledged."""

import select
import socket
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress

from sc1_messages.link import WATCH_EVERY_S
from sc1_replay.bridges.nasa42_text import Splitter
from sc1_replay.bridges.tcp import Watchdog
from sc1_replay.common.quantities import counted

PATIENCE_S = 5.0
MAX_BACKLOG_BYTES = 128 << 20

_ACK = b"Ack\0"
_PIECE_BYTES = 1 << 16
# No socket is full with less than this unread.
_FULL_BYTES = 1 << 15
_WHY_QUIET = (
    "If its IPC Mode is RX, it waits for a message that the bridge never sends: set that to TX. "
    "It also sends nothing until every other socket of Inp_IPC.txt has its peer.",
    "If its IPC Mode is TXRX, it waits for a message that the bridge never sends: set that to TX.",
    "It may be paused; the bridge waits.",
)


class Conversation:
    """The messages of one run. Asking for the next one lets 42 take its next step.

    A 42 whose Allow Blocking is FALSE `is_ahead`. It fails when its socket is full, so its messages are taken
    in as fast as they come. Its exit would discard those still unsent if an acknowledgement lay unread, so
    these are held back for as long as it is ahead.
    """

    def __init__(
        self,
        peer: socket.socket,
        notify: Callable[[str], None],
        patience_s: float = PATIENCE_S,
        watchdog: Watchdog = None,
    ) -> None:
        self.count = 0
        self.is_ahead = False
        self._peer, self._notify, self._watchdog = peer, notify, watchdog
        self._least_patience_s = self._patience_s = patience_s
        self._poll = select.poll()
        self._poll.register(peer, select.POLLIN)
        self._splitter = Splitter()
        self._backlog: deque[bytes] = deque()
        self._backlog_bytes = self._bytes_since_level = self._owed = 0
        self._has_ended = self._was_reset = False

    @property
    def is_within_a_message(self) -> bool:
        return self._splitter.is_within_a_message

    @property
    def has_lost_its_end(self) -> bool:
        """Whether 42 broke off while so far ahead that more may have been on its way."""
        is_far_ahead = self.is_ahead and self._bytes_since_level >= _FULL_BYTES
        return self._has_ended and is_far_ahead and (self._was_reset or self.is_within_a_message)

    def __iter__(self) -> Iterator[bytes]:
        while self._backlog or self._await_piece():
            piece = self._backlog.popleft()
            self._backlog_bytes -= len(piece)
            for text in self._splitter.feed(piece):
                self.count += 1
                yield text
                self._follow_answer()
        self._pay()

    def _follow_answer(self) -> None:
        while not self._has_ended and self._backlog_bytes < MAX_BACKLOG_BYTES and self._poll.poll(0):
            self._receive()
        if self.is_within_a_message or any(map(bytes.strip, self._backlog)):
            self._owed += 1
            self.is_ahead = True
        else:
            self._acknowledge(1)
            if not self._has_ended:
                self._bytes_since_level = 0

    def _await_piece(self) -> bool:
        if not self._has_ended:
            if not self._poll.poll(WATCH_EVERY_S * 1e3):
                self._pay()
                self._endure_silence(time.monotonic() - WATCH_EVERY_S)
            self._receive()
        return bool(self._backlog)

    def _endure_silence(self, since_s: float) -> None:
        has_told = False
        while not self._poll.poll(WATCH_EVERY_S * 1e3):
            if self._watchdog:
                self._watchdog()
            if not has_told and time.monotonic() - since_s >= self._patience_s:
                has_told = True
                when = f"after {counted(self.count, 'step')}" if self.count else "since it connected"
                why = _WHY_QUIET[min(self.count, len(_WHY_QUIET) - 1)]
                self._notify(f"42 has been quiet for {self._patience_s:.3g} s {when}. {why}")
        quiet_s = time.monotonic() - since_s
        # In real time, every step of a run may take this long.
        self._patience_s = min(max(self._least_patience_s, 2 * quiet_s), 4 * self._patience_s)
        if has_told:
            self._notify(f"42's silence ended after {quiet_s:.0f} s.")

    def _receive(self) -> None:
        try:
            piece = self._peer.recv(_PIECE_BYTES)
        except ConnectionError:  # as when 42 exits without reading its last acknowledgement
            piece, self._was_reset = b"", True
        if piece:
            self._backlog.append(piece)
            self._backlog_bytes += len(piece)
            self._bytes_since_level += len(piece)
        else:
            self._has_ended = True

    def _pay(self) -> None:
        """A peer that sent several messages at once may be waiting after all."""
        owed, self._owed = self._owed, 0
        if owed:
            self._acknowledge(owed)

    def _acknowledge(self, count: int) -> None:
        # 42 may have left, or may never read; what it has sent still counts.
        with suppress(ConnectionError, BlockingIOError):
            self._peer.send(_ACK * count, socket.MSG_DONTWAIT)
