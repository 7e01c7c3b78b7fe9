"""One receiver's fixes, each joined to what it tracked at that time."""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

from sc1_replay.files.receivers.events import Phases, Vector
from sc1_replay.files.receivers.frames import RTCM

# One receiver may run ahead of the other by this many fixes.
_MOST_AHEAD = 4096
_RECENT = 8
_SAME_FIX_S = 1e-3
# Measurements are stamped by the receiver's own clock, which u-blox leaves some milliseconds off.
_SAME_EPOCH_S = 0.03
_STALE_STEPS = 1.5
_LONGEST_STEP_S = 60.0


class State(NamedTuple):
    t_gps_s: float
    pos_ecef_m: Vector
    vel_ecef_mps: Vector
    signals: frozenset[str] | None  # None where the receiver does not say


class _Measured(NamedTuple):
    t_gps_s: float
    signals: frozenset[str]
    is_whole: bool


class States:
    """A fix is `ready` once its measurements have come too, or are not to be expected."""

    def __init__(self) -> None:
        self.ready: deque[State] = deque(maxlen=_MOST_AHEAD)
        self.count = 0
        self.restarts = 0
        self.step_s = math.inf
        self._times_gps_s: deque[float] = deque(maxlen=_RECENT)
        self._waiting: deque[State] = deque()
        self._measured: deque[_Measured] = deque(maxlen=_RECENT)
        self._has_own_format = False

    @property
    def latest_gps_s(self) -> float:
        return self._times_gps_s[-1]

    def add_fix(self, t_gps_s: float, pos_ecef_m: Vector, vel_ecef_mps: Vector) -> None:
        if self._times_gps_s and t_gps_s < self.latest_gps_s + _SAME_FIX_S:
            if t_gps_s > self.latest_gps_s - _SAME_FIX_S:  # one fix in two forms
                return
            self.restarts += 1
            for earlier in (self.ready, self._times_gps_s, self._waiting):
                earlier.clear()
        self.count += 1
        self._times_gps_s.append(t_gps_s)
        self.step_s = _least_step_s(list(self._times_gps_s))
        self._waiting.append(State(t_gps_s, pos_ecef_m, vel_ecef_mps, None))
        self.release()

    def add_phases(self, t_gps_s: float, phases: Phases, protocol: str) -> None:
        # RTCM beside a receiver's own format is often a base station's.
        if protocol == RTCM and self._has_own_format:
            return
        if protocol != RTCM and not self._has_own_format:
            self._has_own_format = True
            self._measured.clear()
        signals = phases.signals
        if self._measured and abs(t_gps_s - self._measured[-1].t_gps_s) < _SAME_FIX_S:
            signals |= self._measured.pop().signals
        elif self._measured and t_gps_s < self._measured[-1].t_gps_s:
            self._measured.clear()
        self._measured.append(_Measured(t_gps_s, signals, phases.is_last))
        self.release()

    def release(self, *, is_idle: bool = False) -> None:
        while self._waiting:
            t_gps_s, near_s = self._waiting[0].t_gps_s, min(_SAME_EPOCH_S, self.step_s / 2)
            step_s = _least_step_s([one.t_gps_s for one in self._measured])
            step_s = 1.0 if math.isinf(step_s) else min(step_s, _LONGEST_STEP_S)
            last = next((one for one in reversed(self._measured) if one.t_gps_s <= t_gps_s + near_s), None)
            age_s = t_gps_s - last.t_gps_s if last else math.inf
            if last is None:
                may_come = self.count == 1
            elif age_s <= near_s:
                may_come = not last.is_whole
            else:
                may_come = age_s >= step_s - near_s or len(self._measured) == 1
            is_passed = bool(self._measured) and self._measured[-1] is not last
            if may_come and not (is_idle or is_passed or len(self._waiting) > 1):
                return
            signals = last.signals if last and age_s <= _STALE_STEPS * step_s else None
            self.ready.append(self._waiting.popleft()._replace(signals=signals))


def _least_step_s(times_s: list[float]) -> float:
    return min((after - before for before, after in pairwise(times_s)), default=math.inf)
