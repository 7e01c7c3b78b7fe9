"""Where an antenna points, from its axis in the spacecraft's body and the body's attitude."""

import numpy as np
from numpy.typing import ArrayLike

from sc1_messages.epoch import Vector
from sc1_replay.common.frames import Floats, ecef_from, spin_velocity_mps

# Frames that follow the orbit, as CCSDS defines them. LVLH has z toward the Earth, where STK's has x away.
ORBIT_FRAMES = ("LVLH", "RTN", "TNW", "VNC", "NTW")
_SYNONYMS = {"VVLH": "LVLH", "RSW": "RTN", "QSW": "RTN", "RIC": "RTN"}


def turned(quaternion: ArrayLike, vector: ArrayLike) -> Floats:
    """A body vector in the reference frame, by the scalar-last quaternion from that frame to the body."""
    # In plain floats, since the bridges call it at every step, and np.cross alone takes 20 µs.
    a, b, c, w = np.asarray(quaternion, dtype=float).tolist()
    x, y, z = np.asarray(vector, dtype=float).tolist()
    scale = 2 / (a * a + b * b + c * c + w * w or np.nan)
    p, q, r = scale * (b * z - c * y), scale * (c * x - a * z), scale * (a * y - b * x)
    return np.array([x + w * p + b * r - c * q, y + w * q + c * p - a * r, z + w * r + a * q - b * p])


def boresight_ecef(t_gps_s: float, axis: ArrayLike, frame: str = "J2000") -> Vector:
    """The Earth-fixed unit vector along an axis that is given in an Earth-centred frame."""
    direction = ecef_from(frame, t_gps_s) @ np.asarray(axis, dtype=float)
    x, y, z = (direction / np.linalg.norm(direction)).tolist()
    return x, y, z


def orbit_frame_named(name: str) -> str | None:
    """The one of ORBIT_FRAMES that a name means. Whether it is said to rotate changes only rates."""
    plain = name.upper().removesuffix("_ROTATING").removesuffix("_INERTIAL")
    plain = _SYNONYMS.get(plain, plain)
    return plain if plain in ORBIT_FRAMES else None


def orbit_axes_ecef(frame: str, pos_ecef_m: Vector, vel_ecef_mps: Vector) -> Floats:
    """The x, y and z of one of ORBIT_FRAMES, as rows."""
    pos_m = np.array(pos_ecef_m)
    vel_mps = vel_ecef_mps + spin_velocity_mps(pos_m)
    up, ahead, normal = (one / np.linalg.norm(one) for one in (pos_m, vel_mps, np.cross(pos_m, vel_mps)))
    x, y = {
        "LVLH": (np.cross(normal, up), -normal),
        "RTN": (up, np.cross(normal, up)),
        "TNW": (ahead, np.cross(normal, ahead)),
        "VNC": (ahead, normal),
        "NTW": (np.cross(ahead, normal), ahead),
    }[frame]
    return np.array([x, y, np.cross(x, y)])
