"""One spacecraft's state at any time that its samples support."""

from bisect import bisect_right
from dataclasses import replace
from functools import cached_property

import numpy as np

from sc1_replay.common.frames import Floats
from sc1_replay.common.timescales import format_time
from sc1_replay.files.contents import Samples, Segment, SpacecraftOrbit
from sc1_replay.files.formats import SP3
from sc1_replay.files.origin import Origin
from sc1_replay.sources import Span
from sc1_replay.sources.outlook import Outlook
from sc1_replay.sources.recorded.coasting import FreePaths
from sc1_replay.sources.recorded.gravity import velocities_mps
from sc1_replay.sources.recorded.plausibility import velocity_fault
from sc1_replay.sources.recorded.polynomial import POINTS, Polynomial, interval_at, remainder_m, window
from sc1_replay.sources.recorded.stretches import NEVER_BRIDGED_S, SAME_TIME_S, stretches

_DENSE_STEP_S = 20.0
_DENSE_POINTS = 6
_LOW_ORBIT = (7e6, 1.1e-3)  # radius in m, mean motion in rad/s
_MAX_REMAINDER_M = 2.0
_FINE_REMAINDER_M = 0.01
# Velocities are derived over at least this step, or rounded positions at a high rate would spoil them.
_RATE_STEP_S = 2.0


class Arc:
    """Samples without a gap."""

    def __init__(self, samples: Samples, usable_gps_s: tuple[float, float]) -> None:
        self.samples = samples
        start_gps_s, end_gps_s = usable_gps_s
        self.span = Span(
            max(float(samples.t_gps_s[0]), start_gps_s), min(float(samples.t_gps_s[-1]), end_gps_s)
        )
        self._fitted: tuple[int, Polynomial, Polynomial] | None = None

    def state_at(self, t_gps_s: float) -> tuple[Floats, Floats]:
        interval = interval_at(self.samples.t_gps_s, t_gps_s)
        fitted = self._fitted
        if fitted is None or fitted[0] != interval:
            fitted = self._fitted = (interval, *self._checked_fit(interval))
        _, position, motion = fitted
        is_derived = self.samples.vel_ecef_mps is None or motion is position
        return position.value(t_gps_s), motion.derivative(t_gps_s) if is_derived else motion.value(t_gps_s)

    @cached_property
    def _free_paths(self) -> FreePaths:
        return FreePaths(self.samples)

    def _checked_fit(self, interval: int) -> tuple[Polynomial, Polynomial]:
        position, motion = self._fit(interval)
        if self._is_dense(interval) or not (path := self._free_paths.better_than(position, interval)):
            return position, motion
        return path, path

    def _is_dense(self, interval: int) -> bool:
        return bool(np.ptp(self.samples.t_gps_s[interval : interval + 2]) <= _DENSE_STEP_S)

    def _fit(self, interval: int) -> tuple[Polynomial, Polynomial]:
        """One polynomial for the position, and one that is the velocity or has it as its slope."""
        t_gps_s, pos_m, vel_mps = self.samples.t_gps_s, self.samples.pos_ecef_m, self.samples.vel_ecef_mps
        # Dense samples need fewer points, and more would only magnify their rounding near the ends.
        points = _DENSE_POINTS if self._is_dense(interval) else POINTS
        rows = window(t_gps_s, interval, points=points)
        if vel_mps is not None and len(rows) < points - 2:
            rows = window(t_gps_s, interval, points=4)
            both = Polynomial(t_gps_s[rows], pos_m[rows], vel_mps[rows])
            return both, both
        position = Polynomial(t_gps_s[rows], pos_m[rows])
        if vel_mps is not None:
            return position, Polynomial(t_gps_s[rows], vel_mps[rows])
        if t_gps_s[interval + 1] - t_gps_s[interval] < _RATE_STEP_S:
            spread = window(t_gps_s, interval, _RATE_STEP_S, points)
            if len(spread) > 3:
                return position, Polynomial(t_gps_s[spread], pos_m[spread])
        return position, position


class Trajectory:
    outlook: Outlook | None = None

    def __init__(self, contents: SpacecraftOrbit) -> None:
        self.origin, self.segments = contents.origin, contents.segments
        self.frames = {segment.frame for segment in self.segments}
        arcs = [arc for segment in self.segments for arc in _arcs(segment, self.origin)]
        if not arcs:
            raise self.origin.error(
                "it has no stretch that can be interpolated; give velocities, or more positions "
                f"at most {NEVER_BRIDGED_S:g} s apart"
            )
        self._arcs = sorted(arcs, key=lambda arc: arc.span.start_gps_s)
        self._starts_gps_s = [arc.span.start_gps_s - SAME_TIME_S for arc in self._arcs]
        self._reach_gps_s = np.maximum.accumulate([arc.span.end_gps_s for arc in self._arcs]).tolist()
        self.span = Span(self._arcs[0].span.start_gps_s, self._reach_gps_s[-1])
        self._warn_of_gaps()

    def state_at(self, t_gps_s: float) -> tuple[Floats, Floats] | None:
        """Earth-fixed position and velocity, or None in a gap. Of overlapping segments, the later holds."""
        index = bisect_right(self._starts_gps_s, t_gps_s) - 1
        if index < 0 or t_gps_s > self._reach_gps_s[index] + SAME_TIME_S:
            return None
        while t_gps_s > self._arcs[index].span.end_gps_s + SAME_TIME_S:
            index -= 1
        return self._arcs[index].state_at(t_gps_s)

    def _warn_of_gaps(self) -> None:
        gaps = [
            (end_gps_s, arc)
            for end_gps_s, arc in zip(self._reach_gps_s, self._arcs[1:], strict=False)
            if arc.span.start_gps_s > end_gps_s + SAME_TIME_S
        ]
        if gaps:
            end_gps_s, arc = gaps[0]
            more = f", and in {len(gaps) - 1:,} more after it" if len(gaps) > 1 else ""
            self.origin.warn(
                f"epochs are left out in the gap from {format_time(end_gps_s)} "
                f"to {format_time(arc.span.start_gps_s)}{more}",
                int(arc.samples.lines[0]),
            )


def _arcs(segment: Segment, origin: Origin) -> list[Arc]:
    arcs = []
    for part in stretches(segment, origin):
        if not segment.noise_m and (fault := velocity_fault(part)):
            if origin.format != SP3:
                raise origin.error(f"{fault[1]}; correct the velocities or leave them out", fault[0])
            # Some SP3 products are known to give velocities in other units than the format's.
            origin.drop("velocities, and derived them from the positions", *fault)
            part = replace(part, vel_ecef_mps=None)
        if part.vel_ecef_mps is None and not segment.noise_m and _needs_gravity(part.t_gps_s):
            part = replace(part, vel_ecef_mps=velocities_mps(part.t_gps_s, part.pos_ecef_m))
        if part.vel_ecef_mps is None and remainder_m(part.t_gps_s, *_LOW_ORBIT) > _MAX_REMAINDER_M:
            origin.drop("a stretch with too few positions to interpolate", int(part.lines[0]))
        elif (arc := Arc(part, segment.usable_gps_s)).span.start_gps_s <= arc.span.end_gps_s:
            arcs.append(arc)
    return arcs


def _needs_gravity(t_gps_s: Floats) -> bool:
    """Whether the positions are too few for a polynomial of their own, but enough with gravity's help."""
    if not 1 < len(t_gps_s) < POINTS - 2:
        return False
    plain_m = remainder_m(t_gps_s, *_LOW_ORBIT)
    # Gravity is worth two more degrees of the polynomial.
    helped_m = plain_m * float(_LOW_ORBIT[1] * np.diff(t_gps_s).max()) ** 2 / 10
    return plain_m > _FINE_REMAINDER_M and helped_m <= _MAX_REMAINDER_M
