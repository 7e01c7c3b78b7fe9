"""Checks that a spacecraft's samples move as an orbit does in the Earth-fixed frame."""

import numpy as np
from numpy.typing import NDArray

from sc1_messages.limits import CHIEF_RADIUS_M, MAX_SEPARATION_M
from sc1_replay.common.frames import EARTH_GM_M3PS2, Floats, is_inertial, spin_velocity_mps
from sc1_replay.files.contents import Samples
from sc1_replay.files.origin import Origin
from sc1_replay.sources.recorded.polynomial import Polynomial, window

RADIUS_M = (6_350e3, CHIEF_RADIUS_M[1] + MAX_SEPARATION_M)
_PROBES = 15
_PROBE_STEP_S = 5.0
# The Coriolis acceleration of a low orbit is about 1 m/s². Oblateness, which is left out here, is 0.02.
_FRAME_MISFIT_MPS2 = 0.1
_VELOCITY_MISFIT_MPS = 20.0
_LEAST_VELOCITIES = 4


def check_radius(samples: Samples, origin: Origin) -> None:
    with np.errstate(all="ignore"):
        radii_m = np.linalg.norm(samples.pos_ecef_m, axis=1)
    outside = np.flatnonzero(~((radii_m >= RADIUS_M[0]) & (radii_m <= RADIUS_M[1])))
    if len(outside):
        radius_m = float(radii_m[outside[0]])
        remedy = "give the orbit of a low spacecraft"
        if RADIUS_M[0] <= radius_m * 1e3 <= RADIUS_M[1]:
            remedy = "these look like kilometres given as metres, so name the columns x_km, y_km, z_km"
        elif RADIUS_M[0] <= radius_m / 1e3 <= RADIUS_M[1]:
            remedy = "these look like metres given as kilometres"
        raise origin.error(
            f"the position is {radius_m / 1e3:.6g} km from the Earth's centre; {remedy}",
            int(samples.lines[outside[0]]),
        )
    if samples.vel_ecef_mps is not None:
        absurd = np.flatnonzero(~(np.abs(samples.vel_ecef_mps).max(axis=1) < 1e9))
        if len(absurd):
            raise origin.error("the velocity is far beyond any orbit's", int(samples.lines[absurd[0]]))


def check_frame(samples: Samples, frame: str, origin: Origin) -> None:
    is_converted = is_inertial(frame)
    if _fits_other_spin(samples, 2.0 if is_converted else 0.0):
        cause = (
            f"the orbit moves as an Earth-fixed one does, but is declared as {frame}; correct REF_FRAME"
            if is_converted
            else "the orbit moves as an inertial one does, but is declared Earth-fixed; "
            "convert it, or give it as an OEM file with its REF_FRAME"
        )
        raise origin.error(cause, int(samples.lines[0]))


def lone_wrong_velocities(samples: Samples) -> list[int]:
    """The rows whose velocity is wrong, if they are few. Wrong units or frames spoil all."""
    if samples.vel_ecef_mps is None or len(samples) < _LEAST_VELOCITIES:
        return []
    is_wrong = _velocity_steps(samples)[2]
    rows = np.pad(is_wrong, 1, constant_values=True)
    is_lone = rows[:-1] & rows[1:]
    is_lone[[0, -1]] &= ~is_wrong[[1, -2]]
    lone: list[int] = np.flatnonzero(is_lone).tolist()
    return lone if len(lone) <= max(1, len(samples) // 10) else []


def _velocity_steps(samples: Samples) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """For each step: the mean of its two velocities, that of its chord, and whether they disagree."""
    assert samples.vel_ecef_mps is not None
    steps_s = np.diff(samples.t_gps_s)
    chords_mps = np.diff(samples.pos_ecef_m, axis=0) / steps_s[:, None]
    means_mps = (samples.vel_ecef_mps[1:] + samples.vel_ecef_mps[:-1]) / 2
    # The trapezoid rule errs by jerk × step² / 12, and positions may be rounded to a metre.
    allowed_mps = _VELOCITY_MISFIT_MPS + 0.0015 * steps_s**2 + 2 / steps_s
    return means_mps, chords_mps, np.linalg.norm(means_mps - chords_mps, axis=1) > allowed_mps


def velocity_fault(samples: Samples) -> tuple[int, str] | None:
    """The line and the cause, if the velocities are not those of the positions."""
    if samples.vel_ecef_mps is None or len(samples) < 2:
        return None
    means_mps, chords_mps, is_wrong = _velocity_steps(samples)
    if not is_wrong.any():
        return None
    row = int(is_wrong.argmax())
    misfit_mps = float(np.linalg.norm(means_mps[row] - chords_mps[row]))
    spin_mps = spin_velocity_mps(samples.pos_ecef_m[row : row + 2].mean(axis=0))
    mean_mps, chord_mps = means_mps[row], chords_mps[row]
    guesses = {
        "the velocities look inertial, while the positions are Earth-fixed": mean_mps - spin_mps,
        "the velocities look like kilometres per second given as metres per second": mean_mps * 1e3,
        "the velocities look like metres per second given as kilometres per second": mean_mps / 1e3,
    }
    for cause, guess_mps in guesses.items():
        if np.linalg.norm(guess_mps - chord_mps) < 0.2 * min(misfit_mps, float(np.linalg.norm(chord_mps))):
            return int(samples.lines[row]), cause
    line = int(samples.lines[row + (row > 0)])
    return line, f"the velocity differs by {misfit_mps:.4g} m/s from the motion of the positions"


def _fits_other_spin(samples: Samples, spin: float) -> bool:
    """Whether gravity explains the path only in a frame that turns `spin` times as fast as the Earth."""
    states = []
    for interval in np.unique(np.linspace(0, max(len(samples) - 2, 0), _PROBES).astype(int)):
        rows = window(samples.t_gps_s, int(interval), _PROBE_STEP_S, points=7)
        if len(rows) >= 3:
            path = Polynomial(samples.t_gps_s[rows], samples.pos_ecef_m[rows])
            t_gps_s = float(samples.t_gps_s[rows[len(rows) // 2]])
            states.append((path.value(t_gps_s), path.derivative(t_gps_s), path.derivative(t_gps_s, 2)))
    if not states:
        return False
    pos_m, vel_mps, acc_mps2 = np.swapaxes(states, 0, 1)
    declared, other = (np.median(_misfit_mps2(pos_m, vel_mps, acc_mps2, rate)) for rate in (1.0, spin))
    return bool(declared > max(_FRAME_MISFIT_MPS2, 3 * other))


def _misfit_mps2(pos_m: Floats, vel_mps: Floats, acc_mps2: Floats, spin: float) -> Floats:
    gravity_mps2 = -EARTH_GM_M3PS2 * pos_m / np.linalg.norm(pos_m, axis=1, keepdims=True) ** 3
    apparent_mps2 = -spin * spin_velocity_mps(2 * vel_mps + spin * spin_velocity_mps(pos_m))
    return np.asarray(np.linalg.norm(acc_mps2 - gravity_mps2 - apparent_mps2, axis=1))
