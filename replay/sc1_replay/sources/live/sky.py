"""The sky that live receivers have told of so far."""

import math
import threading
from collections import Counter
from typing import NamedTuple

from sc1_messages import Ephemeris
from sc1_messages.limits import FEWEST_SATELLITES
from sc1_replay.common.timescales import DAY_S, WEEK_S, format_time
from sc1_replay.files.receivers.events import Undated
from sc1_replay.files.receivers.frames import RTCM
from sc1_replay.files.receivers.moments import Moment
from sc1_replay.sources import Sky, Span
from sc1_replay.sources.live.telling import Condition, Notify
from sc1_replay.sources.recorded.held import HeldRecords

_MOST_WAITING = 2048
# A step of time outside these means another scenario.
_STEP_S = (-3600.0, DAY_S / 2)


class _Heard(NamedTuple):
    ephemeris: Undated
    is_rtcm: bool


class LiveSky:
    """Where a satellite is also in `files`, its live record is used. Safe for threads.

    Checking a record against the others takes a while, so that waits for `work`, unless an answer needs it.
    """

    span: Span | None = None

    def __init__(self, files: Sky | None = None, notify: Notify = lambda _: None) -> None:
        self.files = files
        self.warnings = files.warnings if files else ()
        self._notify, self._condition = notify, Condition(notify)
        self._lock = threading.Lock()
        self._held = HeldRecords()
        self._latest: dict[tuple[str, str], _Heard] = {}
        self._waiting: dict[tuple[str, str, Moment], _Heard] = {}
        self._is_overdue = False
        self._now_gps_s: float | None = None
        self._has_epochs = False
        self._slips: dict[str, int] = {}
        self._slip_weeks = self._told_slip_weeks = 0
        self._parts: tuple[tuple[Ephemeris, ...], ...] = ((), ())
        self._records: tuple[Ephemeris, ...] = ()

    @property
    def satellites_heard(self) -> int:
        with self._lock:
            return len({sv for sv, _ in self._latest})

    def take(self, ephemeris: Undated, protocol: str) -> None:
        record = ephemeris.broadcast.record
        key = record.sv, ephemeris.broadcast.message
        with self._lock:
            last = self._latest.get(key)
            if last and (last.ephemeris.time, last.ephemeris.broadcast.record) == (ephemeris.time, record):
                return
            self._latest[key] = self._waiting[*key, ephemeris.time] = _Heard(ephemeris, protocol == RTCM)
            self._is_overdue |= not last or last.ephemeris.broadcast.record.healthy != record.healthy
            if len(self._waiting) > _MOST_WAITING:
                del self._waiting[next(iter(self._waiting))]

    def hear_time(self, t_gps_s: float) -> None:
        """A receiver's own time lets the work begin before the first epoch."""
        with self._lock:
            if not self._has_epochs:
                self._move_to(t_gps_s)

    def work(self) -> bool:
        """Check the waiting records of one system, if there are any."""
        with self._lock:
            return self._work()

    def records_at(self, t_gps_s: float) -> tuple[Ephemeris, ...]:
        with self._lock:
            self._move_to(t_gps_s)
            self._has_epochs = True
            while self._is_overdue and self._work():
                pass
            if self._slip_weeks != self._told_slip_weeks:
                self._tell_of_slip(t_gps_s)
            # A new issue of a known orbit may wait for one epoch.
            self._is_overdue = bool(self._waiting)
            parts = self.files.records_at(t_gps_s) if self.files else (), self._held.records_at(t_gps_s)
            if parts[0] is not self._parts[0] or parts[1] is not self._parts[1]:
                by_name = {record.sv: record for part in parts for record in part}
                self._parts, self._records = parts, tuple(by_name[sv] for sv in sorted(by_name))
            if self._latest and not parts[1]:
                self._condition.set("outdated", lambda: self._why_empty(t_gps_s))
            return self._records

    def _work(self) -> bool:
        if self._now_gps_s is None or not self._waiting:
            self._is_overdue &= bool(self._waiting)
            return False
        system, now_gps_s = next(iter(self._waiting))[0][0], self._now_gps_s
        batch = {key: heard for key, heard in self._waiting.items() if key[0][0] == system}
        if self._finds_other_week([one.ephemeris for one in batch.values() if one.is_rtcm], now_gps_s):
            self._start_afresh()
            return True
        broadcasts = []
        for key, (ephemeris, is_rtcm) in batch.items():
            del self._waiting[key]
            slip_s = self._slip_weeks * WEEK_S * is_rtcm
            broadcasts.append(ephemeris.dated(ephemeris.time.near(now_gps_s - slip_s) + slip_s, None))
        for sentence in self._held.add_all(broadcasts):
            self._notify(f"Warning: {sentence}")
        return True

    def _finds_other_week(self, ephemerides: list[Undated], now_gps_s: float) -> bool:
        """RTCM is put in the epoch's week. Its week numbers then tell the few old records from the rest."""
        for toe, broadcast in ephemerides:
            if toe.cycle_s == WEEK_S:
                slip_s = toe._replace(cycle=None).near(now_gps_s) - toe.near(now_gps_s)
                self._slips[broadcast.record.sv] = round(slip_s / WEEK_S)
        if not self._slips:
            return False
        slip_weeks, count = Counter(self._slips.values()).most_common(1)[0]
        if slip_weeks == self._slip_weeks or count < FEWEST_SATELLITES or 2 * count <= len(self._slips):
            return False
        self._slip_weeks = slip_weeks
        return True

    def _tell_of_slip(self, t_gps_s: float) -> None:
        self._told_slip_weeks = self._slip_weeks
        if self._slip_weeks:
            self._notify(
                f"Warning: The RTCM ephemerides are put in the week of the epoch, {_date(t_gps_s)}, "
                f"but their week numbers say {_date(t_gps_s - self._slip_weeks * WEEK_S)}. "
                "If that is true, the sky is wrong."
            )

    def _move_to(self, t_gps_s: float) -> None:
        before_gps_s, self._now_gps_s = self._now_gps_s, t_gps_s
        if before_gps_s is not None and not _STEP_S[0] <= t_gps_s - before_gps_s <= _STEP_S[1]:
            if self._has_epochs:
                # Those without a date of their own would pass for records of the new day.
                self._latest = {
                    k: one for k, one in self._latest.items() if one.ephemeris.time.cycle is not None
                }
            self._slips, self._slip_weeks = {}, 0
            self._start_afresh()

    def _start_afresh(self) -> None:
        self._held, self._is_overdue = HeldRecords(), True
        self._waiting |= {(*key, heard.ephemeris.time): heard for key, heard in self._latest.items()}

    def _why_empty(self, t_gps_s: float) -> str:
        toes_gps_s = (heard.ephemeris.time.near(t_gps_s) for heard in self._latest.values())
        nearest_gps_s = min(toes_gps_s, key=lambda toe_gps_s: math.fabs(toe_gps_s - t_gps_s))
        return (
            f"Warning: No live ephemeris serves at {format_time(round(t_gps_s))}, the epoch's time. "
            f"The nearest is for {format_time(nearest_gps_s)}."
        )


def _date(t_gps_s: float) -> str:
    return format_time(t_gps_s)[:10]
