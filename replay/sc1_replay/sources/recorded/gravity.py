"""The path that gravity alone gives a low spacecraft between its samples."""

import numpy as np
from numpy.polynomial import polynomial

from sc1_replay.common.frames import EARTH_GM_M3PS2, EARTH_RATE_RADPS, Floats, spin_velocity_mps

J2_M2 = 1.08263e-3 * 6_378_137.0**2
# One Runge-Kutta step of this length errs by millimetres.
_LONGEST_STEP_S = 30.0
_CLOSED_M = 0.001
_MODEL_PROBES = 50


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


def coast(pos_m: Floats, vel_mps: Floats, for_s: Floats, j2_m2: float) -> tuple[Floats, Floats]:
    """Earth-fixed states (n, 3), each carried on by its own time (n), which may be negative."""

    def rates(state: Floats) -> Floats:
        pos, vel = state
        return np.array(
            [vel, _gravity_mps2(pos, j2_m2) - spin_velocity_mps(2 * vel + spin_velocity_mps(pos))]
        )

    states = np.array([pos_m, vel_mps])
    counts = np.ceil(np.abs(for_s) / _LONGEST_STEP_S).astype(int)
    for done in range(counts.max(initial=0)):
        rows = counts > done
        state, step_s = states[:, rows], (for_s[rows] / counts[rows])[:, None]
        first = rates(state)
        second = rates(state + step_s / 2 * first)
        third = rates(state + step_s / 2 * second)
        states[:, rows] = state + step_s / 6 * (first + 2 * (second + third) + rates(state + step_s * third))
    return states[0], states[1]


def joining_velocities_mps(from_m: Floats, to_m: Floats, in_s: Floats, j2_m2: float) -> tuple[Floats, Floats]:
    """For pairs of positions, the velocities at both ends of the free path from one to the other."""
    steps_s = in_s[:, None]
    leaving_mps = (to_m - from_m) / steps_s - _gravity_mps2(from_m, j2_m2) * steps_s / 2
    arriving_mps = np.empty_like(leaving_mps)
    rows = np.arange(len(in_s))
    for _ in range(8):  # each pass gains more than a digit
        pos_m, vel_mps = coast(from_m[rows], leaving_mps[rows], in_s[rows], j2_m2)
        miss_m = to_m[rows] - pos_m
        leaving_mps[rows] += miss_m / steps_s[rows]
        arriving_mps[rows] = vel_mps + miss_m / steps_s[rows]
        # The correction itself errs by the angle that the frame turns in the step.
        rows = rows[np.abs(miss_m).max(axis=1) * np.minimum(in_s[rows] / 1000, 1) > _CLOSED_M]
    return leaving_mps, arriving_mps


def oblateness_m2(pos_m: Floats, steps_s: Floats) -> float:
    """J2, or none for an orbit that a simulator made with a point mass."""
    if len(steps_s) < 2:
        return J2_M2
    rows = np.unique(np.linspace(0, len(steps_s) - 2, _MODEL_PROBES).astype(int))
    both = np.concatenate([rows, rows + 1])

    def usual_mps(j2_m2: float) -> float:
        leaving, arriving = joining_velocities_mps(pos_m[both], pos_m[both + 1], steps_s[both], j2_m2)
        return float(np.median(np.linalg.norm(leaving[len(rows) :] - arriving[: len(rows)], axis=1)))

    return min((J2_M2, 0.0), key=usual_mps)


def _turned(vectors: Floats, angles_rad: Floats) -> Floats:
    xy = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(1j * angles_rad)
    return np.column_stack([xy.real, xy.imag, vectors[:, 2]])


def _gravity_mps2(pos_m: Floats, j2_m2: float = J2_M2) -> Floats:
    radii_m = np.linalg.norm(pos_m, axis=1, keepdims=True)
    oblateness = 1.5 * j2_m2 / radii_m**2 * (np.array([1, 1, 3]) - 5 * (pos_m[:, 2:] / radii_m) ** 2)
    return np.asarray(-EARTH_GM_M3PS2 * pos_m / radii_m**3 * (1 + oblateness))
