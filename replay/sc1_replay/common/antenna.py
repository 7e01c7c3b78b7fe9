"""Where an antenna points, from its axis in the spacecraft's body and the body's attitude."""

import numpy as np
from numpy.typing import ArrayLike

from sc1_messages.epoch import Vector
from sc1_replay.common.frames import Floats, ecef_from


def turned(quaternion: ArrayLike, vector: ArrayLike) -> Floats:
    """A body vector in the reference frame, by the scalar-last quaternion from that frame to the body."""
    parts = np.asarray(quaternion, dtype=float)
    parts = parts / np.linalg.norm(parts)
    twice = 2 * np.cross(parts[:3], np.asarray(vector, dtype=float))
    return np.asarray(vector + parts[3] * twice + np.cross(parts[:3], twice))


def boresight_ecef(t_gps_s: float, axis: ArrayLike, frame: str = "J2000") -> Vector:
    """The Earth-fixed unit vector along an axis that is given in an Earth-centred frame."""
    direction = ecef_from(frame, t_gps_s) @ np.asarray(axis, dtype=float)
    x, y, z = (direction / np.linalg.norm(direction)).tolist()
    return x, y, z
