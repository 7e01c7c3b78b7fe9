"""Inertial states to Earth-fixed ones, without Earth-orientation data.

UT1 is taken to be UTC and the pole to be at rest. That turns an orbit as a whole, by at most 14 arcseconds.
"""

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError
from sc1_replay.common.timescales import DAY_S, LEAP_SECONDS, TT_MINUS_GPS_S

Floats = NDArray[np.float64]

EARTH_RATE_RADPS = 7.2921151467e-5
EARTH_GM_M3PS2 = 3.986004418e14
_GPS_EPOCH_JD = 2_444_244.5

# The frame bias takes GCRF to the mean equator and equinox of J2000, so its transpose leads back.
_GCRF_FROM_J2000 = erfa.bp06(erfa.DJ00, 0.0)[0].T
_GCRF_FROM = {"GCRF": np.eye(3), "ICRF": np.eye(3), "EME2000": _GCRF_FROM_J2000, "J2000": _GCRF_FROM_J2000}
INERTIAL_FRAMES = tuple(_GCRF_FROM)

# The Earth does not jump at a leap second, so each one is spread over the day around it.
_RAMP_GPS_S = np.array([t + side * DAY_S / 2 for t, _ in LEAP_SECONDS[1:] for side in (-1, 1)])
_RAMP_OFFSET_S = np.array([offset_s - before for _, offset_s in LEAP_SECONDS[1:] for before in (1, 0)])


def inertial_to_ecef(
    t_gps_s: ArrayLike, pos_m: ArrayLike, vel_mps: ArrayLike, frame: str = "GCRF"
) -> tuple[Floats, Floats]:
    """Earth-fixed position and velocity of one inertial state (3), or of many (n, 3)."""
    rotation = ecef_from(frame, t_gps_s)
    pos_ecef_m = erfa.rxp(rotation, np.asarray(pos_m, dtype=float))
    vel_ecef_mps = erfa.rxp(rotation, np.asarray(vel_mps, dtype=float)) - spin_velocity_mps(pos_ecef_m)
    return pos_ecef_m, vel_ecef_mps


def ecef_from(frame: str, t_gps_s: ArrayLike) -> Floats:
    """The rotation from a frame's axes to Earth-fixed ones, at one time (3, 3) or at many (n, 3, 3)."""
    if frame not in _GCRF_FROM:
        raise InputError(f"The frame {excerpt(frame)} is not known; use one of {', '.join(INERTIAL_FRAMES)}.")
    return np.asarray(_ecef_from_gcrf(np.asarray(t_gps_s, dtype=float)) @ _GCRF_FROM[frame])


def spin_velocity_mps(pos_ecef_m: Floats) -> Floats:
    """ω × r: what the Earth's rotation adds to an Earth-fixed velocity."""
    velocity_mps: Floats = pos_ecef_m[..., (1, 0, 2)] * np.array([-EARTH_RATE_RADPS, EARTH_RATE_RADPS, 0.0])
    return velocity_mps


def _ecef_from_gcrf(t_gps_s: Floats) -> Floats:
    # Whole days and their fraction go in apart, or the rotation angle would be good to a millimetre only.
    days, second_of_day = np.divmod(t_gps_s, DAY_S)
    midnight_jd = _GPS_EPOCH_JD + days
    tt_days = (second_of_day + TT_MINUS_GPS_S) / DAY_S
    ut1_days = (second_of_day - np.interp(t_gps_s, _RAMP_GPS_S, _RAMP_OFFSET_S)) / DAY_S
    # IAU 2000B is within a milliarcsecond of the full model, and many times faster.
    return np.asarray(erfa.c2t00b(midnight_jd, tt_days, midnight_jd, ut1_days, 0.0, 0.0))
