"""Velocities for a few positions, from the gravity that bends the path between them."""

import numpy as np
from numpy.polynomial import polynomial

from sc1_replay.common.frames import EARTH_GM_M3PS2, EARTH_RATE_RADPS, Floats, spin_velocity_mps

_J2_M2 = 1.08263e-3 * 6_378_137.0**2


def velocities_mps(t_gps_s: Floats, pos_ecef_m: Floats) -> Floats:
    """Earth-fixed velocities at two or more samples. A polynomial is fitted only to what gravity leaves."""
    span_s = t_gps_s[-1] - t_gps_s[0]
    nodes, degree = (t_gps_s - t_gps_s[0]) / span_s, len(t_gps_s) - 1
    angles_rad = EARTH_RATE_RADPS * span_s * nodes
    pos_m = _turned(pos_ecef_m, angles_rad)
    path = polynomial.polyint(polynomial.polyfit(nodes, _gravity_mps2(pos_m), degree), 2, scl=span_s)
    path[: degree + 1] += polynomial.polyfit(nodes, pos_m - polynomial.polyval(nodes, path).T, degree)
    vel_mps = polynomial.polyval(nodes, polynomial.polyder(path)).T / span_s
    return _turned(vel_mps, -angles_rad) - spin_velocity_mps(pos_ecef_m)


def _turned(vectors: Floats, angles_rad: Floats) -> Floats:
    xy = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(1j * angles_rad)
    return np.column_stack([xy.real, xy.imag, vectors[:, 2]])


def _gravity_mps2(pos_m: Floats) -> Floats:
    radii_m = np.linalg.norm(pos_m, axis=1, keepdims=True)
    oblateness = 1.5 * _J2_M2 / radii_m**2 * (np.array([1, 1, 3]) - 5 * (pos_m[:, 2:] / radii_m) ** 2)
    return np.asarray(-EARTH_GM_M3PS2 * pos_m / radii_m**3 * (1 + oblateness))
