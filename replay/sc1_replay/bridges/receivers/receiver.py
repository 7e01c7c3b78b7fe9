"""One receiver of the pair: what it sends, and a sentence whenever that is of no use."""

import time
from collections.abc import Callable, Iterable

from sc1_replay.bridges.receivers.states import States
from sc1_replay.common.timescales import format_time
from sc1_replay.files.origin import Origin
from sc1_replay.files.receivers import motion
from sc1_replay.files.receivers.decoder import Decoder, Heard
from sc1_replay.files.receivers.events import Clock, Fix, NoFix, Phases, Station, Undated
from sc1_replay.sources.live.listener import NOT_A_RECEIVER
from sc1_replay.sources.live.sky import LiveSky
from sc1_replay.sources.live.telling import Condition, Notify

FLYING = "flying"
# After this pause, no more of an epoch's messages are waited for.
_IDLE_S = 0.25
_SILENT_S, _SILENT_STEPS = 3.0, 3


class Receiver:
    """`rough_time` gives a time within days, if one is known, for a receiver that does not name its week."""

    def __init__(
        self, role: str, source: str, sky: LiveSky, rough_time: Callable[[], float | None], notify: Notify
    ) -> None:
        self.role = role
        self.name = f"The {role}'s receiver ({source})"
        self.decoder = Decoder(Origin(source))
        self.states = States()
        self.condition = Condition(notify)
        self.now_gps_s: float | None = None
        self._sky, self._rough_time = sky, rough_time
        self._undated: Heard | None = None
        self._station: Station | None = None
        self._bytes_s = self._solution_s = time.monotonic()
        self._has_bytes = self._has_solutions = False

    def take(self, piece: bytes) -> None:
        """An empty piece ends a connection or a file."""
        if piece:
            now_s = time.monotonic()
            if now_s - self._bytes_s > self._silence_s or not self._has_bytes:
                self._solution_s = now_s
            self._bytes_s, self._has_bytes = now_s, True
        self._hear(self.decoder.feed(piece, is_last=not piece))
        if not piece:
            self.states.release(is_idle=True)

    def watch(self, *, has_backlog: bool) -> None:
        """What the passing of time tells. With a backlog, the receiver may be less silent than it seems."""
        now_s = time.monotonic()
        quiet_s = 0.0 if has_backlog else now_s - self._bytes_s
        if quiet_s > _IDLE_S:
            self._hear(self.decoder.settle())
            self.states.release(is_idle=True)
        if quiet_s > self._silence_s:
            self._warn(
                "silent", "has gone silent" if self._has_bytes else "is silent: nothing has come from it"
            )
        elif self._bytes_s - self._solution_s > self._silence_s or self.decoder.is_noise:
            self._lacks_solutions()

    def end(self) -> None:
        if self._has_bytes and not self._has_solutions:
            self._lacks_solutions()

    @property
    def _silence_s(self) -> float:
        return max(_SILENT_S, _SILENT_STEPS * self.states.step_s) if self.states.step_s < 3600 else _SILENT_S

    def _hear(self, heard: Iterable[Heard]) -> None:
        for item in heard:
            event = item.event
            if isinstance(event, Undated):
                self._sky.take(event, item.protocol)
            elif isinstance(event, Station):
                self._station = event
            elif isinstance(event, NoFix):
                self._solution_s, self._has_solutions = self._bytes_s, True
                self._warn("no fix", f"has no fix: {event.cause}")
            else:
                self._hear_timed(item, event)

    def _hear_timed(self, item: Heard, event: Clock | Fix | Phases) -> None:
        if isinstance(event, Fix):
            self._solution_s, self._has_solutions = self._bytes_s, True
            if not self._is_usable(event):
                return
        near_gps_s = (self.now_gps_s or self._rough_time()) if event.time.cycle_s else 0.0
        if near_gps_s is None:
            if isinstance(event, Fix):
                if self._undated:
                    self._warn("no week", f"does not name its week: {self.decoder.what_to_enable(Fix)}")
                self._undated = item
            return
        self.now_gps_s = t_gps_s = event.time.near(near_gps_s)
        self._sky.hear_time(t_gps_s)
        if self._undated:
            earlier, self._undated = self._undated, None
            self._hear([earlier])
        if isinstance(event, Phases):
            self.states.add_phases(t_gps_s, event, item.protocol)
        elif isinstance(event, Fix) and event.vel_ecef_mps:
            self.condition.set(
                FLYING, lambda: f"{self.name} is in orbit at {format_time(round(t_gps_s, 3))}."
            )
            self.states.add_fix(t_gps_s, event.pos_ecef_m, event.vel_ecef_mps)

    def _is_usable(self, fix: Fix) -> bool:
        if not motion.is_in_orbit(fix.pos_ecef_m, fix.vel_ecef_mps):
            self.condition.set(
                "on the ground",
                lambda: (
                    f"Warning: {self.name} is {motion.whereabouts(fix.pos_ecef_m, fix.vel_ecef_mps)}, "
                    "so it makes no epochs: feed it an orbit from a signal simulator."
                ),
            )
            return False
        if fix.vel_ecef_mps is None:
            self._warn("no velocity", f"gives no velocity: {self.decoder.what_to_enable(Fix)}")
        return fix.vel_ecef_mps is not None

    def _lacks_solutions(self) -> None:
        remedy = self.decoder.what_to_enable(Fix)
        if not self.decoder.framer.counts:
            self._warn("noise", NOT_A_RECEIVER)
        elif self._station and not self._has_solutions:
            place = motion.whereabouts(self._station.pos_ecef_m, None)
            self._warn("a station", f"gives only the fixed position of a station {place}: {remedy}")
        else:
            self._warn("no position", f"gives no position and velocity: {remedy}")

    def _warn(self, condition: str, predicate: str) -> None:
        self.condition.set(condition, lambda: f"Warning: {self.name} {predicate}.")
