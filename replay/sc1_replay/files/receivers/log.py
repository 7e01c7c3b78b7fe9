"""A receiver's log as navigation data, observations and an orbit."""

from collections.abc import Iterator
from typing import IO

import numpy as np

from sc1_replay.common.quantities import counted
from sc1_replay.files.contents import (
    Broadcast,
    Contents,
    Navigation,
    Observations,
    Samples,
    Segment,
    SpacecraftOrbit,
)
from sc1_replay.files.formats import Request
from sc1_replay.files.observations import observations_of
from sc1_replay.files.origin import Origin, Skipped
from sc1_replay.files.receivers import motion
from sc1_replay.files.receivers.calendar import with_times
from sc1_replay.files.receivers.decoder import Decoder, Heard
from sc1_replay.files.receivers.events import Clock, Fix, NoFix, Phases, Station, Undated
from sc1_replay.files.receivers.frames import NMEA, RTCM

_PIECE_BYTES = 1 << 18
_FIX_NOISE_M = 10.0
_SAME_FIX_S = 1e-3
_LACKS: dict[type, tuple[type, str]] = {
    Navigation: (Undated, "whole ephemeris"),
    Observations: (Phases, "carrier phase"),
    SpacecraftOrbit: (Fix, "position with a time"),
}


def read_log(stream: IO[bytes], request: Request) -> list[Contents]:
    origin = request.origin
    origin.unit = "byte"
    kinds = [kind for kind in _LACKS if kind in request.wanted]
    # RTCM's observations and ephemerides date each other.
    decoder = Decoder(origin, {Undated, Phases, *((Fix, Station) if SpacecraftOrbit in kinds else ())})
    heard = list(_without_repeats(stream, decoder))
    _describe(decoder, origin)
    log = _Log(origin)
    for (event, protocol, offset), t_gps_s, now_gps_s in with_times(heard, origin, request.find_date):
        if log.first_gps_s is None:
            log.first_gps_s = now_gps_s
        if isinstance(event, Undated):
            log.broadcasts.append(event.dated(t_gps_s, now_gps_s, offset))
        elif isinstance(event, Phases):
            log.add_phases(t_gps_s, event.signals, protocol)
        elif isinstance(event, Fix):
            log.add_fix(t_gps_s, event, offset)
    for event, _, offset in heard:
        if isinstance(event, NoFix):
            log.no_fix = event.cause
            origin.skip("epochs without a fix", offset)
        elif isinstance(event, Station):
            log.station = event
    found = [contents for contents in log.contents(kinds) if isinstance(contents, tuple(kinds))]
    if not found:
        lacking = " or ".join(_LACKS[kind][1] for kind in kinds)
        remedy = decoder.what_to_enable(_LACKS[kinds[0]][0])
        raise origin.error(f"this {origin.format} log holds no {lacking}; {remedy}")
    return found


def _without_repeats(stream: IO[bytes], decoder: Decoder) -> Iterator[Heard]:
    """A day at 10 Hz must fit in memory, so equal sets are shared, and repeated ephemerides left out."""
    shared: dict[frozenset[str], frozenset[str]] = {}
    last: dict[tuple[str, str], object] = {}
    clock_s = 0.0
    while True:
        piece = stream.read(_PIECE_BYTES)
        for item in decoder.feed(piece, is_last=not piece):
            event = item.event
            if isinstance(event, Phases):
                signals = shared.setdefault(event.signals, event.signals)
                item = Heard(Phases(event.time, signals), item.protocol, item.offset)
            elif isinstance(event, Undated):
                key = event.broadcast.record.sv, event.broadcast.message
                previous, last[key] = last.get(key), (event.time, event.broadcast.record)
                if previous == last[key]:
                    continue
            elif isinstance(event, Clock):
                if abs(event.time.seconds - clock_s) < 1:
                    continue
                clock_s = event.time.seconds
            yield item
        if not piece:
            return


def _describe(decoder: Decoder, origin: Origin) -> None:
    counts, losses = decoder.framer.counts, decoder.framer.losses
    origin.format = " and ".join(sorted(counts, key=lambda protocol: (protocol == NMEA, protocol)))
    origin.notes.append(", ".join(counted(count, f"{name} message") for name, count in counts.most_common()))
    stray = f"a byte of {'noise' if losses.has_noise else 'text'} between messages"
    for entry in (
        Skipped(
            "a frame that is cut or has a bad checksum", losses.first_damaged, True, "", losses.damaged_frames
        ),
        Skipped(stray, losses.first_stray, losses.has_noise, "", losses.stray_bytes),
    ):
        if entry.count:
            origin.skipped[entry.reason] = entry


class _Log:
    def __init__(self, origin: Origin) -> None:
        self.origin = origin
        self.broadcasts: list[Broadcast] = []
        self.first_gps_s: float | None = None
        self.no_fix = ""
        self.station: Station | None = None
        self._signals: dict[str, dict[float, frozenset[str]]] = {}
        self._shared: dict[frozenset[str], frozenset[str]] = {}
        self._fixes: list[tuple[int, float, Fix]] = []

    def add_phases(self, t_gps_s: float, signals: frozenset[str], protocol: str) -> None:
        """RTCM has a message for each system."""
        epochs, t_gps_s = self._signals.setdefault(protocol, {}), round(t_gps_s, 4)
        epochs[t_gps_s] = signals | epochs[t_gps_s] if t_gps_s in epochs else signals
        epochs[t_gps_s] = self._shared.setdefault(epochs[t_gps_s], epochs[t_gps_s])

    def add_fix(self, t_gps_s: float, fix: Fix, offset: int) -> None:
        """A receiver may give one fix in two forms."""
        if not self._fixes or abs(t_gps_s - self._fixes[-1][1]) >= _SAME_FIX_S:
            self._fixes.append((offset, t_gps_s, fix))

    def contents(self, kinds: list[type]) -> Iterator[Contents]:
        if self.broadcasts:
            yield Navigation(self.origin, self.broadcasts, logged_gps_s=self.first_gps_s)
        # RTCM beside a receiver's own format is often a base station's.
        protocols = [name for name, epochs in self._signals.items() if any(epochs.values())]
        if protocols:
            yield observations_of(self.origin, "", self._signals[min(protocols, key=RTCM.__eq__)])
        if SpacecraftOrbit in kinds:
            yield from self._orbit(is_needed=len(kinds) == 1)

    def _orbit(self, is_needed: bool) -> Iterator[SpacecraftOrbit]:
        """A signal simulator's receiver may be on the ground before its scenario starts."""
        flown = [row for row in self._fixes if motion.is_in_orbit(*row[2][1:])]
        fixes = flown or self._fixes
        if fixes:
            where = f"the receiver is {motion.whereabouts(*fixes[-1][2][1:])}"
        elif self.no_fix:
            where = f"the receiver never has a fix ({self.no_fix})"
        elif self.station:
            where = f"it is of a station {motion.whereabouts(self.station.pos_ecef_m, None)}"
        else:
            return
        if is_needed and not flown:
            raise self.origin.error(
                f"{where}; give the log of a receiver in orbit, or behind a signal simulator"
            )
        self.origin.notes.append(where)
        if flown and len(flown) < len(self._fixes):
            self.origin.warn(
                f"the receiver is not in orbit for {counted(len(self._fixes) - len(flown), 'epoch')}"
            )
        moving = [row for row in fixes if row[2].vel_ecef_mps]
        fixes = moving if 2 * len(moving) > len(fixes) else fixes
        if len(fixes) > 1 or moving:
            rows = [(at, t, *fix.pos_ecef_m, *(fix.vel_ecef_mps or [np.nan] * 3)) for at, t, fix in fixes]
            yield SpacecraftOrbit(
                self.origin, [Segment(Samples.from_rows(np.array(rows)), noise_m=_FIX_NOISE_M)]
            )
