"""From a simulator's inertial states to epochs."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import erfa

from sc1_messages import Chief, Deputy, Epoch, Link, Settings
from sc1_messages.epoch import Vector
from sc1_messages.limits import VERSION
from sc1_messages.text import printable
from sc1_replay.common.antenna import turned
from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import EARTH_RATE_RADPS, ecef_from
from sc1_replay.common.timescales import format_time
from sc1_replay.sources import Sky

# Precession and nutation are straight over this, to 1e-12 rad.
_KNOTS_APART_S = 300.0

# The chief's and the deputy's quaternion from J2000 to its body, with the scalar last.
Attitudes = tuple[Sequence[float], Sequence[float]]


class InertialState(NamedTuple):
    """Centred on the Earth, in the axes of J2000."""

    pos_j2000_m: Sequence[float]
    vel_j2000_mps: Sequence[float]


class EarthRotation:
    """`inertial_to_ecef` for one instant after another, in plain floats and at a tenth of the cost."""

    def __init__(self) -> None:
        self._knot_gps_s = math.nan
        self._at_knot: list[float] = []
        self._slopes_ps: list[float] = []
        self._matrix: tuple[float, ...] = ()

    def move_to(self, t_gps_s: float) -> None:
        since_s = t_gps_s % _KNOTS_APART_S
        if (knot_gps_s := t_gps_s - since_s) != self._knot_gps_s:
            first, last = ecef_from("J2000", [knot_gps_s, knot_gps_s + _KNOTS_APART_S])
            unspun = erfa.rz(-EARTH_RATE_RADPS * _KNOTS_APART_S, last)
            self._at_knot = first.ravel().tolist()
            self._slopes_ps = ((unspun - first) / _KNOTS_APART_S).ravel().tolist()
            self._knot_gps_s = knot_gps_s
        a, b, c, d, e, f, g, h, i = [
            value + since_s * slope for value, slope in zip(self._at_knot, self._slopes_ps, strict=True)
        ]
        cos, sin = math.cos(EARTH_RATE_RADPS * since_s), math.sin(EARTH_RATE_RADPS * since_s)
        self._matrix = (
            *(cos * a + sin * d, cos * b + sin * e, cos * c + sin * f),
            *(cos * d - sin * a, cos * e - sin * b, cos * f - sin * c),
            *(g, h, i),
        )

    def vector_ecef(self, vector_j2000: Iterable[float]) -> Vector:
        a, b, c, d, e, f, g, h, i = self._matrix
        x, y, z = map(float, vector_j2000)
        return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z

    def state_ecef(self, state: InertialState) -> tuple[Vector, Vector]:
        pos_m, (vx, vy, vz) = self.vector_ecef(state.pos_j2000_m), self.vector_ecef(state.vel_j2000_mps)
        return pos_m, (vx + EARTH_RATE_RADPS * pos_m[1], vy - EARTH_RATE_RADPS * pos_m[0], vz)


class EpochMaker:
    """One run's epochs: turns states Earth-fixed, and adds the sky, the settings and `tag`.

    `antenna_axis` is in body axes. With attitudes, it gives each spacecraft's boresight.
    """

    def __init__(
        self, sky: Sky, settings: Settings, antenna_axis: Vector | None = None, tag: int | None = None
    ) -> None:
        self._sky, self._settings, self._tag = sky, settings.for_epoch(), tag
        self._earth = EarthRotation()
        self.antenna_axis = antenna_axis
        self.count = 0

    def make(
        self, t_gps_s: float, chief: InertialState, deputy: InertialState, attitudes: Attitudes | None = None
    ) -> Epoch:
        """Files that are empty from the start are a mistake. The node reports any other empty sky."""
        records = self._sky.records_at(t_gps_s)
        if not (records or self.count) and (span := self._sky.span):
            raise InputError(
                f"The simulator starts at {format_time(t_gps_s)} GPS time, when the navigation files hold no "
                f"satellite (they span {' to '.join(map(format_time, span))}): "
                "change its date, give files of that day, or give none for a simulated sky."
            )
        earth = self._earth
        earth.move_to(t_gps_s)
        chief_ecef = deputy_ecef = None
        if attitudes and self.antenna_axis:
            chief_ecef, deputy_ecef = [earth.vector_ecef(turned(q, self.antenna_axis)) for q in attitudes]
        self.count += 1
        return Epoch(
            v=VERSION,
            seq=self.count - 1,
            t_gps_s=t_gps_s,
            chief=Chief(*earth.state_ecef(chief), chief_ecef),
            deputy=Deputy(*earth.state_ecef(deputy), deputy_ecef),
            ephemerides=records,
            tag=self._tag,
            **self._settings,
        )


def check_takes_boresights(link: Link) -> None:
    if "boresight_ecef" not in link.features:
        raise InputError(
            f"The node runs sc1-node {printable(link.status.software)}, which takes no antenna axis: "
            "upgrade it, or do without one."
        )
