"""Earth-centred frames to the Earth-fixed one, without Earth-orientation data.

UT1 is taken to be UTC and the pole to be at rest. That turns an orbit as a whole, by at most 14 arcseconds.
"""

import re
from functools import lru_cache

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError
from sc1_replay.common.timescales import DAY_S, GPS_EPOCH_JD, TT_MINUS_GPS_S, gps_minus_ut1_s

Floats = NDArray[np.float64]

EARTH_RATE_RADPS = 7.2921151467e-5
EARTH_GM_M3PS2 = 3.986004418e14

# The frame bias takes GCRF to the mean equator and equinox of J2000, so its transpose leads back.
_GCRF_FROM_J2000 = erfa.bp06(erfa.DJ00, 0.0)[0].T
_GCRF_FROM = {"GCRF": np.eye(3), "EME2000": _GCRF_FROM_J2000}
_OF_DATE = ("TEME", "TOD", "MOD", "CIRS")
# The other names are CCSDS's (502.0-B-3, 3.2.3.3, and the SANA registry), STK's and ESA's.
_SPELLINGS = {
    "ITRF": r"(ITRF|ITRS|DTRF|IGS|IGB|WGS84|ECEF).*|(EARTH)?FIXED|ECF",
    "TDR": r"TDR|GRC|EFG|GTOD|PEF|TIRS",  # these turn with the Earth, but about its axis of date
    "GCRF": r"[GI]CR[FS]\d?",
    "EME2000": r"EME2000|J2000|(EARTH)?MJ2000EQ|GEOMEAN2000",
    "TEME": r"TEME(OF(DATE|EPOCH))?",
    "TOD": r"TO[DE](EARTH)?|TRUE(OF)?(DATE|EPOCH)",
    "MOD": r"MO[DE](EARTH)?|MEAN(OF)?(DATE|EPOCH)",
    "CIRS": r"CIR[SF]",
}
FRAMES = tuple(_SPELLINGS)
INERTIAL_FRAMES = ("GCRF", "ICRF", "EME2000", "J2000", *_OF_DATE)


@lru_cache(maxsize=64)
def standard_frame(name: str) -> str | None:
    """The one of FRAMES that a name means."""
    plain = _plain(name)
    return next((frame for frame, pattern in _SPELLINGS.items() if re.fullmatch(pattern, plain)), None)


def is_inertial(name: str) -> bool:
    return standard_frame(name) in INERTIAL_FRAMES


def is_of_date(name: str) -> bool:
    return standard_frame(name) in _OF_DATE


def needs_epoch(name: str) -> bool:
    """Whether a frame's axes are those of one date, which must then be given."""
    return bool(re.search(r"^[TM]OE|EPOCH$", _plain(name)))


def _plain(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.upper())


def inertial_to_ecef(
    t_gps_s: ArrayLike,
    pos_m: ArrayLike,
    vel_mps: ArrayLike,
    frame: str = "GCRF",
    epoch_gps_s: float | None = None,
) -> tuple[Floats, Floats]:
    """Earth-fixed position and velocity of one inertial state (3), or of many (n, 3)."""
    if not is_inertial(frame):
        raise _unknown(frame, INERTIAL_FRAMES)
    rotation = ecef_from(frame, t_gps_s, epoch_gps_s)
    pos_ecef_m = erfa.rxp(rotation, np.asarray(pos_m, dtype=float))
    vel_ecef_mps = erfa.rxp(rotation, np.asarray(vel_mps, dtype=float)) - spin_velocity_mps(pos_ecef_m)
    return pos_ecef_m, vel_ecef_mps


def ecef_from(frame: str, t_gps_s: ArrayLike, epoch_gps_s: float | None = None) -> Floats:
    """The rotation from a frame's axes to Earth-fixed ones, at one time (3, 3) or at many (n, 3, 3).

    An epoch holds a frame of date still, as it was then.
    """
    if (standard := standard_frame(frame)) is None:
        raise _unknown(frame, FRAMES)
    if standard in _OF_DATE and epoch_gps_s is not None:
        gcrf_from_frame = ecef_from("GCRF", epoch_gps_s).T @ ecef_from(standard, epoch_gps_s)
        return ecef_from("GCRF", t_gps_s) @ gcrf_from_frame
    # Whole days and their fraction go in apart, or the rotation angle would be good to a millimetre only.
    days, second_of_day = np.divmod(np.asarray(t_gps_s, dtype=float), DAY_S)
    tt = GPS_EPOCH_JD + days, (second_of_day + TT_MINUS_GPS_S) / DAY_S
    ut1 = GPS_EPOCH_JD + days, (second_of_day - gps_minus_ut1_s(t_gps_s)) / DAY_S
    if standard in _GCRF_FROM:
        # IAU 2000B is within a milliarcsecond of the full model, and many times faster.
        return np.asarray(erfa.c2t00b(*tt, *ut1, 0.0, 0.0) @ _GCRF_FROM[standard])
    # TEME turns by the mean sidereal time of 1982 (Vallado et al., AIAA 2006-6753, appendix C).
    angle = {"TEME": erfa.gmst82, "TOD": erfa.gst00b, "MOD": erfa.gst00b, "CIRS": erfa.era00}.get(standard)
    angle_rad = angle(*ut1) if angle else np.zeros_like(days)
    return np.asarray(erfa.rz(angle_rad, erfa.num00b(*tt) if standard == "MOD" else np.eye(3)))


def spin_velocity_mps(pos_ecef_m: Floats) -> Floats:
    """ω × r: what the Earth's rotation adds to an Earth-fixed velocity."""
    velocity_mps: Floats = pos_ecef_m[..., (1, 0, 2)] * np.array([-EARTH_RATE_RADPS, EARTH_RATE_RADPS, 0.0])
    return velocity_mps


def _unknown(frame: str, known: tuple[str, ...]) -> InputError:
    return InputError(f"The frame {excerpt(frame)} is not known; use one of {', '.join(known)}.")
