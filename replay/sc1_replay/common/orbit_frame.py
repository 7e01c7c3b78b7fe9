"""The chief's orbit frame in plain NumPy, for code that checks or draws the node's answers."""

import math
from collections.abc import Sequence

import numpy as np

from sc1_messages import Epoch
from sc1_replay.common.frames import Floats, spin_velocity_mps
from sc1_service.orbits import positions_ecef_m


def to_orbit_frame_m(epoch: Epoch, points_ecef_m: Floats) -> Floats:
    """Points as seen from the chief: x along the flight, y to its left, z up."""
    chief_ecef_m = np.array(epoch.chief.pos_ecef_m)
    up = unit(chief_ecef_m)
    left = unit(np.cross(up, epoch.chief.vel_ecef_mps + spin_velocity_mps(chief_ecef_m)))
    points_m: Floats = (points_ecef_m - chief_ecef_m) @ np.column_stack([np.cross(left, up), left, up])
    return points_m


def baseline_orbit_m(epoch: Epoch) -> Floats:
    return to_orbit_frame_m(epoch, np.array(epoch.deputy.pos_ecef_m))


def satellites_orbit_m(epoch: Epoch, names: Sequence[str]) -> Floats:
    """One row for each name. Raises KeyError for a satellite that has no valid record in the epoch."""
    positions = positions_ecef_m(epoch.ephemerides, epoch.t_gps_s)
    return to_orbit_frame_m(epoch, np.array([positions[name] for name in names]))


def look_direction(look_rad: float, dihedral_rad: float) -> Floats:
    level = math.sin(look_rad)
    return np.array([level * math.cos(dihedral_rad), -level * math.sin(dihedral_rad), -math.cos(look_rad)])


def unit(vectors: Floats) -> Floats:
    lengths: Floats = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / lengths
