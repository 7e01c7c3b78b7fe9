"""Reads both receivers, and gives epochs as soon as their last bytes have come."""

import math
import queue
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from threading import Event

from sc1_messages import Epoch, Settings
from sc1_replay.bridges.receivers.pairing import epoch_of, pairs
from sc1_replay.bridges.receivers.receiver import FLYING, Receiver
from sc1_replay.bridges.receivers.states import State
from sc1_replay.common.errors import InputError
from sc1_replay.common.quantities import counted
from sc1_replay.common.timescales import WEEK_S
from sc1_replay.files.containers import unpack
from sc1_replay.files.receivers.decoder import load_dialects
from sc1_replay.files.receivers.events import Phases, Undated
from sc1_replay.files.receivers.frames import is_log
from sc1_replay.sources.live.address import Address
from sc1_replay.sources.live.feed import Feed
from sc1_replay.sources.live.listener import describe
from sc1_replay.sources.live.sky import LiveSky
from sc1_replay.sources.live.telling import Condition, Notify

Source = Address | Path

_WATCH_S = 0.05
_MOST_PIECES = 256
_LOG_PIECE_BYTES = 1024
_UNPAIRED_S = 5.0


class Bridge:
    """Threads only wait for bytes. Decoding happens in the caller's, so nothing competes with an answer."""

    def __init__(
        self, chief: Source, deputy: Source, sky: LiveSky, settings: Settings, notify: Notify
    ) -> None:
        self.count = 0
        self._sky, self._settings, self._notify = sky, settings, notify
        self._chief = Receiver("chief", str(chief), sky, self._rough_time, notify)
        self._deputy = Receiver("deputy", str(deputy), sky, self._rough_time, notify)
        self._sources = {self._chief: chief, self._deputy: deputy}
        self._feeds: dict[Receiver, Feed] = {}
        self._logs: dict[Receiver, Iterator[bytes]] = {}
        self._ended: set[Receiver] = set()
        self._pieces: queue.Queue[tuple[Receiver, bytes]] = queue.Queue(_MOST_PIECES)
        self._closing = Event()
        self._tracking = {receiver: Condition(notify) for receiver in self._sources}
        self._sky_condition, self._pairing = Condition(notify), Condition(notify)
        self._paired_s = time.monotonic()
        self._restarts = 0
        load_dialects()

    @contextmanager
    def opened(self, max_bytes: int) -> Iterator[None]:
        with ExitStack() as stack:
            for receiver, source in self._sources.items():
                if isinstance(source, Path):
                    self._logs[receiver] = stack.enter_context(closing(_pieces_of(source, max_bytes)))
                else:
                    self._feeds[receiver] = stack.enter_context(
                        Feed(source, partial(self._put, receiver), self._notify)
                    )
            stack.callback(self._closing.set)
            yield

    def epochs(
        self,
        duration_s: float = math.inf,
        watchdog: Callable[[], None] | None = None,
        should_stop: Callable[[], bool] = bool,
    ) -> Iterator[Epoch]:
        """Until the time is up, a log has ended, or `should_stop`."""
        end_s = time.monotonic() + duration_s
        watch_s = 0.0
        while (now_s := time.monotonic()) < end_s and not should_stop():
            if now_s >= watch_s:
                watch_s = now_s + _WATCH_S
                self._watch()
                if watchdog:
                    watchdog()
            for chief, deputy in pairs(self._chief.states, self._deputy.states):
                yield self._epoch(chief, deputy)
                # Just after an answer, the next pair is furthest off.
                self._check_records()
            if self._is_over():
                break
            self._read()
        for receiver in self._sources:
            receiver.end()

    def rows(self) -> Iterator[tuple[str, str]]:
        for receiver in self._sources:
            role, left = receiver.role.capitalize(), receiver.states.count - self.count
            yield role, describe(receiver.decoder, self._feeds.get(receiver))
            if receiver.condition.name not in (FLYING, ""):
                yield f"{role} at the end", receiver.condition.name
            if left:
                yield f"{role} alone", f"{counted(left, 'epoch')} without a partner"

    def _put(self, receiver: Receiver, piece: bytes) -> None:
        """A sender that is faster than the answers is made to wait."""
        while not self._closing.is_set():
            with suppress(queue.Full):
                return self._pieces.put((receiver, piece), timeout=_WATCH_S)
        return None

    def _read(self) -> None:
        hungry = [one for one in self._logs if one not in self._ended and len(one.states.ready) < 2]
        for receiver in hungry:
            receiver.take(piece := next(self._logs[receiver], b""))
            if not piece:
                self._ended.add(receiver)
        if self._feeds:
            with suppress(queue.Empty):
                receiver, piece = self._pieces.get(not hungry, _WATCH_S)
                receiver.take(piece)
        # After a simulator's restart, what the other has in store is of the scenario before.
        if (restarts := self._chief.states.restarts + self._deputy.states.restarts) > self._restarts:
            self._restarts = restarts
            self._drop_the_future()

    def _check_records(self) -> None:
        while self._pieces.empty() and self._sky.work():
            pass

    def _drop_the_future(self) -> None:
        both = [receiver.states for receiver in self._sources if receiver.states.count]
        now_gps_s = min(states.latest_gps_s for states in both)
        for states in both:
            if states.restarts < max(other.restarts for other in both) and states.latest_gps_s > now_gps_s:
                states.ready.clear()

    def _is_over(self) -> bool:
        is_drained = any(not receiver.states.ready for receiver in self._ended)
        # The other log is read on until it has had its say.
        has_spoken = all(one in self._ended or one.condition.name for one in self._logs)
        return len(self._ended) == len(self._sources) or (is_drained and has_spoken)

    def _watch(self) -> None:
        for receiver in self._feeds:
            receiver.watch(has_backlog=not self._pieces.empty())
        if not all(receiver.condition.name == FLYING for receiver in self._sources):
            self._paired_s = time.monotonic()
            self._check_records()
        elif time.monotonic() - self._paired_s > _UNPAIRED_S:
            ahead_s = self._chief.states.latest_gps_s - self._deputy.states.latest_gps_s
            if abs(ahead_s) > 2 * max(receiver.states.step_s for receiver in self._sources):
                side = "after" if ahead_s > 0 else "before"
                self._pairing.set(
                    "apart",
                    lambda: (
                        f"Warning: The chief's time is {abs(ahead_s):,.1f} s {side} the deputy's, "
                        "so no fixes pair: give both receivers one scenario, started together."
                    ),
                )

    def _epoch(self, chief: State, deputy: State) -> Epoch:
        epoch = epoch_of(self.count, chief, deputy, self._sky, self._settings)
        self.count += 1
        self._paired_s = time.monotonic()
        for receiver, state in ((self._chief, chief), (self._deputy, deputy)):
            if state.signals is None:
                self._tracking[receiver].set("unknown", partial(_why_untracked, receiver))
        if not epoch.ephemerides:
            remedy = self._chief.decoder.what_to_enable(Undated)
            self._sky_condition.set(
                "empty", lambda: f"Warning: There is no ephemeris yet: {remedy}, or give --nav."
            )
        return epoch

    def _rough_time(self) -> float | None:
        span = self._sky.files.span if self._sky.files else None
        of_files = sum(span) / 2 if span and span.end_gps_s - span.start_gps_s < WEEK_S else None
        return self._chief.now_gps_s or self._deputy.now_gps_s or of_files


def _why_untracked(receiver: Receiver) -> str:
    return (
        f"Warning: {receiver.name} does not say what it tracks, so it is taken to track all in view: "
        f"{receiver.decoder.what_to_enable(Phases)}."
    )


def _pieces_of(path: Path, max_bytes: int) -> Generator[bytes, None, None]:
    with closing(unpack(path, max_bytes)) as members:
        for origin, stream, _ in members:
            if not is_log(stream):
                raise InputError(
                    f"{origin.name} is not a receiver's log: give orbit files to `sc1-replay run`."
                )
            stream.seek(0)
            yield from iter(partial(stream.read, _LOG_PIECE_BYTES), b"")
