"""A receiver's state: from geodetic terms, and from one instant to the next."""

import math

import erfa

from sc1_messages.limits import CHIEF_RADIUS_M, CHIEF_SPEED_MPS
from sc1_replay.common.frames import EARTH_GM_M3PS2, EARTH_RATE_RADPS
from sc1_replay.files.receivers.events import Fix, Vector
from sc1_replay.files.receivers.moments import Moment

_MAX_RADIUS_M = 1e9
_MIN_RADIUS_M = 6e6
_MAX_SPEED_MPS = 1e5


def checked_fix(time: Moment, pos_ecef_m: Vector, vel_ecef_mps: Vector | None) -> Fix:
    """Raises ValueError."""
    speed_mps = math.hypot(*vel_ecef_mps or ())
    if not (_MIN_RADIUS_M < math.hypot(*pos_ecef_m) < _MAX_RADIUS_M and speed_mps < _MAX_SPEED_MPS):
        raise ValueError("its position or velocity is far out of range")
    return Fix(time, pos_ecef_m, vel_ecef_mps)


def from_geodetic(lat_rad: float, lon_rad: float, height_m: float) -> Vector:
    """Raises ValueError."""
    if not (abs(lat_rad) <= math.pi / 2 + 1e-6 and abs(lon_rad) < 7 and abs(height_m) < _MAX_RADIUS_M):
        raise ValueError("its latitude, longitude or height is out of range")
    x, y, z = erfa.ufunc.gd2gc(erfa.WGS84, lon_rad, lat_rad, height_m)[0].tolist()
    return x, y, z


def from_local(lat_rad: float, lon_rad: float, north: float, east: float, up: float) -> Vector:
    outward = up * math.cos(lat_rad) - north * math.sin(lat_rad)
    return (
        outward * math.cos(lon_rad) - east * math.sin(lon_rad),
        outward * math.sin(lon_rad) + east * math.cos(lon_rad),
        up * math.sin(lat_rad) + north * math.cos(lat_rad),
    )


def is_in_orbit(pos_ecef_m: Vector, vel_ecef_mps: Vector | None) -> bool:
    is_fast = vel_ecef_mps is None or math.hypot(*vel_ecef_mps) >= CHIEF_SPEED_MPS[0]
    return is_fast and math.hypot(*pos_ecef_m) >= CHIEF_RADIUS_M[0]


def whereabouts(pos_ecef_m: Vector, vel_ecef_mps: Vector | None) -> str:
    """As in "the receiver is ..."."""
    lon_rad, lat_rad, height_m = erfa.ufunc.gc2gd(erfa.WGS84, pos_ecef_m)[:3]
    place = "in orbit" if is_in_orbit(pos_ecef_m, vel_ecef_mps) else "not in orbit"
    speed = "" if vel_ecef_mps is None else f", at {math.hypot(*vel_ecef_mps):,.1f} m/s"
    return (
        f"{'on the ground' if height_m < 9e3 else place} (latitude {math.degrees(lat_rad):.4f}°, "
        f"longitude {math.degrees(lon_rad):.4f}°, height {height_m:,.0f} m{speed})"
    )


def coasted(pos_ecef_m: Vector, vel_ecef_mps: Vector, by_s: float) -> tuple[Vector, Vector]:
    """An orbit's state a moment later. Over half a second, what is left out comes to 3 mm."""
    (x, y, z), (vx, vy, vz), spin = pos_ecef_m, vel_ecef_mps, EARTH_RATE_RADPS
    pull = -EARTH_GM_M3PS2 / math.hypot(x, y, z) ** 3
    ax, ay, az = (pull + spin**2) * x + 2 * spin * vy, (pull + spin**2) * y - 2 * spin * vx, pull * z
    half_s = by_s / 2
    return (
        (x + (vx + ax * half_s) * by_s, y + (vy + ay * half_s) * by_s, z + (vz + az * half_s) * by_s),
        (vx + ax * by_s, vy + ay * by_s, vz + az * by_s),
    )


def caught_up(pos_ecef_m: Vector, vel_ecef_mps: Vector, lag_s: float) -> Vector:
    """The velocity at the time of the position, from one that is `lag_s` older."""
    is_in_range = math.hypot(*pos_ecef_m) < _MAX_RADIUS_M
    if 0 < abs(lag_s) <= 2 and is_in_range and is_in_orbit(pos_ecef_m, vel_ecef_mps):
        return coasted(pos_ecef_m, vel_ecef_mps, lag_s)[1]
    return vel_ecef_mps
