"""An antenna's boresight over time, from the attitude of its spacecraft."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from sc1_messages import Chief, Deputy
from sc1_messages.epoch import Vector
from sc1_replay.common.antenna import boresight_ecef, orbit_axes_ecef, orbit_frame_named, turned
from sc1_replay.common.frames import Floats
from sc1_replay.common.quantities import counted
from sc1_replay.files.contents import Attitude, AttitudeSegment
from sc1_replay.sources import Formation, Span
from sc1_replay.sources.outlook import common_span, whole_span

# A body that points at the Earth turns by 40° in this time. In a longer step it could turn unseen.
_LONGEST_STEP_S = 600.0
_LARGEST_TURN_RAD = math.radians(120)
_HELD_RAD = math.radians(0.01)
_SAME_TIME_S = 1e-6
_PROBES = 25

Craft = TypeVar("Craft", Chief, Deputy)


class _Arc:
    """One segment. Between two states the body turns evenly about one axis."""

    def __init__(self, segment: AttitudeSegment) -> None:
        self.frame, self._quaternions = segment.frame, segment.quaternions
        self._times_gps_s: list[float] = segment.t_gps_s.tolist()
        self.span = common_span(
            Span(self._times_gps_s[0], self._times_gps_s[-1]), Span(*segment.usable_gps_s)
        )
        self._cosines = (segment.quaternions[1:] * segment.quaternions[:-1]).sum(axis=1)
        turns_rad = 2 * np.arccos(np.minimum(np.abs(self._cosines), 1))
        steps_s = np.diff(segment.t_gps_s)
        self.is_gap = (turns_rad > _LARGEST_TURN_RAD) | (
            (steps_s > _LONGEST_STEP_S) & (turns_rad > _HELD_RAD)
        )

    def quaternion_at(self, t_gps_s: float) -> Floats | None:
        if not self.span.start_gps_s - _SAME_TIME_S <= t_gps_s <= self.span.end_gps_s + _SAME_TIME_S:
            return None
        row = max(bisect_right(self._times_gps_s, t_gps_s + _SAME_TIME_S) - 1, 0)
        if t_gps_s - self._times_gps_s[row] <= _SAME_TIME_S or row == len(self.is_gap):
            return np.asarray(self._quaternions[row])
        if self.is_gap[row]:
            return None
        share = (t_gps_s - self._times_gps_s[row]) / (self._times_gps_s[row + 1] - self._times_gps_s[row])
        # q and −q are one attitude, and the shorter way is meant.
        cosine = float(self._cosines[row])
        angle_rad = max(math.acos(min(abs(cosine), 1.0)), 1e-9)
        weights = math.sin((1 - share) * angle_rad), math.copysign(math.sin(share * angle_rad), cosine)
        return np.asarray(weights @ self._quaternions[row : row + 2] / math.sin(angle_rad))


class Pointing:
    def __init__(self, attitude: Attitude, axis: Vector) -> None:
        self.origin, self._axis = attitude.origin, axis
        self._arcs = [_Arc(segment) for segment in attitude.segments]
        spans = [arc.span for arc in self._arcs if arc.span.start_gps_s <= arc.span.end_gps_s]
        if not spans:
            raise self.origin.error(
                "none of its states lies between USEABLE_START_TIME and USEABLE_STOP_TIME"
            )
        self.span = whole_span(*spans)
        gaps = np.concatenate(
            [one.lines[1:][arc.is_gap] for one, arc in zip(attitude.segments, self._arcs, strict=True)]
        )
        if len(gaps):
            cause = f"epochs are left out in {counted(len(gaps), 'step')} too long or too wide to interpolate"
            self.origin.warn(cause, int(gaps[0]))
        self.warnings = self.origin.warnings

    def boresight_at(self, t_gps_s: float, craft: Chief | Deputy) -> Vector | None:
        """None in a gap. Of overlapping segments, the later holds."""
        for arc in reversed(self._arcs):
            if (quaternion := arc.quaternion_at(t_gps_s)) is None:
                continue
            axis = turned(quaternion, self._axis)
            if not (local := orbit_frame_named(arc.frame)):
                return boresight_ecef(t_gps_s, axis, arc.frame)
            assert craft.vel_ecef_mps is not None
            return boresight_ecef(
                t_gps_s, axis @ orbit_axes_ecef(local, craft.pos_ecef_m, craft.vel_ecef_mps), "ITRF"
            )
        return None


class PointedFormation:
    """A formation with the boresights of the chief, the deputy or both."""

    def __init__(self, formation: Formation, pointings: Sequence[Pointing | None], run: Span) -> None:
        self._formation, (self._chief, self._deputy) = formation, pointings
        self.span = formation.span
        probes = (self.states_at(t_gps_s) for t_gps_s in np.linspace(*run, _PROBES).tolist())
        pairs = [states for states in probes if states]
        self.warnings = (*formation.warnings, *_facing_earth(pairs, pointings))

    def states_at(self, t_gps_s: float) -> tuple[Chief, Deputy] | None:
        if (states := self._formation.states_at(t_gps_s)) is None:
            return None
        chief, deputy = _pointed(states[0], self._chief, t_gps_s), _pointed(states[1], self._deputy, t_gps_s)
        return None if chief is None or deputy is None else (chief, deputy)


def _pointed(craft: Craft, pointing: Pointing | None, t_gps_s: float) -> Craft | None:
    if pointing is None:
        return craft
    boresight = pointing.boresight_at(t_gps_s, craft)
    return None if boresight is None else replace(craft, boresight_ecef=boresight)


def _facing_earth(pairs: list[tuple[Chief, Deputy]], pointings: Sequence[Pointing | None]) -> Iterator[str]:
    """An antenna that never faces up most likely has its axis, or its quaternions, the wrong way round."""
    for crafts, pointing in zip(zip(*pairs, strict=True), pointings, strict=False):
        if pointing and all(np.dot(craft.boresight_ecef, craft.pos_ecef_m) < 0 for craft in crafts):
            yield pointing.origin.sentence(
                "the antenna points below the horizon all through the run; check the sign of --antenna-axis"
            )
