"""Receivers that are read for their ephemerides alone."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from sc1_messages.errors import MissingExtra
from sc1_replay.common.quantities import counted
from sc1_replay.files.origin import Origin
from sc1_replay.files.receivers.decoder import Decoder
from sc1_replay.files.receivers.events import Clock, Undated
from sc1_replay.sources import Sky
from sc1_replay.sources.live.address import Address
from sc1_replay.sources.live.feed import FIRST_TRY_S, Feed
from sc1_replay.sources.live.sky import LiveSky
from sc1_replay.sources.live.telling import Condition, Notify

# Between slices the thread lets go of the interpreter, which an answer may be waiting for.
_SLICE_BYTES = 512
_QUIET_S = 0.2
# Every system sends its ephemerides in 30 to 50 s, and casters repeat theirs as often.
_PATIENCE_S = 90.0
NOT_A_RECEIVER = "sends bytes that are not RTCM 3, SBF, UBX, NovAtel or NMEA: check its port and baud rate"


class Listener:
    def __init__(self, address: Address, sky: LiveSky, notify: Notify) -> None:
        self.decoder = Decoder(Origin(str(address)), (Undated,))
        self.feed = Feed(address, self._take, notify)
        self._sky, self._condition = sky, Condition(notify)
        self._started_s = time.monotonic()
        self._has_ephemerides = False
        self._quiet_since_s: float | None = None

    @property
    def is_settled(self) -> bool:
        """Whether what the receiver had in store has come, or nothing is to be expected now."""
        is_quiet = self._quiet_since_s is not None and time.monotonic() - self._quiet_since_s > _QUIET_S
        return is_quiet or not (self.feed.is_connected or self.feed.connections)

    def _take(self, piece: bytes) -> None:
        self._quiet_since_s = None
        for start in range(0, len(piece) or 1, _SLICE_BYTES):
            try:
                heard = self.decoder.feed(piece[start : start + _SLICE_BYTES], is_last=not piece)
            except MissingExtra as error:
                self._condition.set("unreadable", f"Warning: {self.feed.address}: {error}".strip)
                continue
            for event, protocol, _ in heard:
                if isinstance(event, Undated):
                    self._has_ephemerides = True
                    self._sky.take(event, protocol)
                elif isinstance(event, Clock) and not event.time.cycle_s:
                    self._sky.hear_time(event.time.seconds)
            time.sleep(0)
        while self._sky.work():
            time.sleep(0)
        self._quiet_since_s = time.monotonic()
        if not self._has_ephemerides and self._condition.name != "unreadable":
            self._complain()

    def _complain(self) -> None:
        name, decoder = self.feed.address, self.decoder
        if decoder.is_noise:
            self._condition.set("noise", lambda: f"Warning: {name} {NOT_A_RECEIVER}.")
        elif time.monotonic() - self._started_s > _PATIENCE_S:
            remedy = decoder.what_to_enable(Undated)
            self._condition.set("no sky", lambda: f"Warning: {name} has sent no ephemeris: {remedy}.")


class ListeningSky(LiveSky):
    listeners: Sequence[Listener] = ()

    def rows(self) -> Iterator[tuple[str, str]]:
        yield "Live sky", f"ephemerides of {counted(self.satellites_heard, 'satellite')}"
        for listener in self.listeners:
            yield str(listener.feed.address), describe(listener.decoder, listener.feed)


def describe(decoder: Decoder, feed: Feed | None) -> str:
    again = (
        f"; connected again {counted(feed.connections - 1, 'time')}" if feed and feed.connections > 1 else ""
    )
    return decoder.tally() + again


@contextmanager
def listening(addresses: Sequence[Address], files: Sky | None, notify: Notify) -> Iterator[ListeningSky]:
    """Waits a moment for the ephemerides that many receivers send on connection."""
    sky = ListeningSky(files, notify)
    sky.listeners = [Listener(address, sky, notify) for address in addresses]
    with ExitStack() as stack:
        for listener in sky.listeners:
            stack.enter_context(listener.feed)
        deadline_s = time.monotonic() + FIRST_TRY_S
        while time.monotonic() < deadline_s and not all(listener.is_settled for listener in sky.listeners):
            time.sleep(_QUIET_S / 10)
        yield sky
