"""The numbers of a RINEX navigation record, as a record of the protocol (RINEX 3.05 and 4.02, appendix A)."""

import math
from typing import TypeVar, cast

from sc1_messages import KeplerRecord, StateRecord
from sc1_messages.limits import MAX_TIME_GPS_S, SATELLITE_RADIUS_M
from sc1_messages.text import excerpt
from sc1_replay.common.timescales import DAY_S, GPS_MINUS_BDT_S, WEEK_S
from sc1_replay.files import health
from sc1_replay.files.contents import Broadcast

# One line of a record. A field that is blank or unreadable is its text.
Fields = list[float | str]
Record = TypeVar("Record", KeplerRecord, StateRecord)

# RINEX 4's messages that have a layout of their own, and their lines.
NEWER_LINES = {"GCNAV": 9, "GCNV2": 10, "JCNAV": 9, "JCNV2": 10, "CCNV1": 10, "CCNV2": 10, "CCNV3": 9}
_FNAV_SOURCE_BIT = 0b10
_MAX_SPEED_MPS = 1e4
_MAX_LUNISOLAR_MPS2 = 1e-3
# Simulators may count an angle on for years. Beyond this, its digits no longer place a satellite.
_MAX_ANGLE_RAD = 1e6
_MAX_RATE_RADPS = 1e-5
_MAX_HARMONIC_RAD = 1e-2
_MAX_HARMONIC_M = 1e5
_MAX_A_DOT_MPS = 8.0
_MAX_N_DOT_RADPS2 = 1e-10


class NoOrbit(ValueError):
    """The numbers can be read, but no navigation satellite flies so."""


def line_count(sv: str, message: str = "") -> int:
    return NEWER_LINES.get(sv[0] + message, 4 if sv[0] == "R" else 8)


def broadcast_from(
    sv: str,
    toc_gps_s: float,
    orbit_lines: list[Fields],
    message: str = "",
    line: int = 0,
    frame_utc_s: float | str = "",
) -> Broadcast:
    """`orbit_lines` are those after the first, which ends in GLONASS's `frame_utc_s`. Raises ValueError."""
    if sv[0] == "R":
        return _glonass(sv, toc_gps_s, orbit_lines, line, frame_utc_s)
    return _kepler(sv, toc_gps_s, orbit_lines, message, line)


def checked(record: Record) -> Record:
    """The record, if a navigation satellite could fly so. Raises NoOrbit."""
    if isinstance(record, StateRecord):
        radius_m = math.hypot(*record.pos_ecef_m)
        _check_radius(record.sv, radius_m, radius_m)
        if not (
            0 < math.hypot(*record.vel_ecef_mps) < _MAX_SPEED_MPS
            and math.hypot(*record.acc_ecef_mps2) <= _MAX_LUNISOLAR_MPS2
        ):
            raise NoOrbit(f"{record.sv} has a velocity or an acceleration far out of range")
        return record
    a_m = record.sqrt_a_sqrtm * record.sqrt_a_sqrtm
    _check_radius(record.sv, a_m * (1 - record.e), a_m * (1 + record.e))
    if not (
        min(record.e, record.sqrt_a_sqrtm) >= 0
        and abs(record.m0_rad) + abs(record.omega0_rad) + abs(record.omega_rad) <= _MAX_ANGLE_RAD
        and abs(record.delta_n_radps) + abs(record.omega_dot_radps) + abs(record.idot_radps)
        <= _MAX_RATE_RADPS
        and math.hypot(record.cuc_rad, record.cus_rad, record.cic_rad, record.cis_rad) <= _MAX_HARMONIC_RAD
        and math.hypot(record.crc_m, record.crs_m) <= _MAX_HARMONIC_M
    ):
        raise NoOrbit(f"{record.sv} has an element far out of range")
    if not abs(record.i0_rad) <= math.pi:
        raise NoOrbit(
            f"{record.sv} has an inclination of {record.i0_rad:.4g} rad; are its angles in degrees?"
        )
    return record


def _kepler(sv: str, toc_gps_s: float, lines: list[Fields], message: str, line: int) -> Broadcast:
    (crs, delta_n, m0, cuc, e, cus, sqrt_a, toe_s, cic, omega0, cis, i0, crc, omega, omega_dot, idot) = (
        _needed(sv, [*lines[0][1:], *lines[1], *lines[2], *lines[3], lines[4][0]])
    )
    a_dot = n_dot = 0.0
    if sv[0] + message in NEWER_LINES:
        a_dot, n_dot = _needed(sv, [lines[0][0], lines[4][1]])
        if abs(a_dot) > _MAX_A_DOT_MPS or abs(n_dot) > _MAX_N_DOT_RADPS2:
            raise NoOrbit(f"{sv} has a rate far out of range")
        if sv[0] != "C":
            toe_s = toc_gps_s % WEEK_S  # the field holds the time of prediction, and toe equals toc
        unfit, valid_s = _newer_fitness(sv, message, lines), health.NEWER_VALID_S[sv[0]]
    else:
        unfit, valid_s = _fitness(sv, lines)
        if sv[0] == "E" and not message:
            message = "FNAV" if int(_optional(lines[4][1])) & _FNAV_SOURCE_BIT else "INAV"
        message = message or ("D1D2" if sv[0] == "C" else "LNAV")
    # The week is taken from the date: writers give it modulo 1024, or that of the transmission.
    week_start_s = GPS_MINUS_BDT_S if sv[0] == "C" else 0.0
    toe_gps_s = toc_gps_s + math.remainder(toe_s + week_start_s - toc_gps_s % WEEK_S, WEEK_S)
    record = KeplerRecord(
        sv=sv,
        toe_gps_s=toe_gps_s,
        healthy=not unfit,
        sqrt_a_sqrtm=sqrt_a,
        e=e,
        i0_rad=i0,
        omega0_rad=_wrapped_rad(omega0),
        omega_rad=_wrapped_rad(omega),
        m0_rad=_wrapped_rad(m0),
        delta_n_radps=delta_n,
        idot_radps=idot,
        omega_dot_radps=omega_dot,
        cuc_rad=cuc,
        cus_rad=cus,
        cic_rad=cic,
        cis_rad=cis,
        crc_m=crc,
        crs_m=crs,
        valid_s=valid_s,
    )
    checked(record)
    if not (abs(toe_s) <= 2 * WEEK_S and 0 <= toe_gps_s <= MAX_TIME_GPS_S):
        raise NoOrbit(f"{sv} has a toe of {toe_s:g} s")
    return Broadcast(record, _sent_s(lines[-1][0], toe_s, WEEK_S), line, message, unfit, a_dot, n_dot)


def _fitness(sv: str, lines: list[Fields]) -> tuple[str, float]:
    """Why the record is not healthy, and how long it is valid."""
    flags, accuracy_m, fit = _flags(sv, lines[5][1]), _optional(lines[5][0]), lines[6][1]
    if sv[0] == "E":
        return health.galileo(flags, health.sisa_index(accuracy_m)), health.KEPLER_VALID_S
    ura = health.ura_index(accuracy_m)
    if sv[0] == "C":
        return health.beidou(flags, ura), health.KEPLER_VALID_S
    if sv[0] == "G":
        return health.gps(flags, ura), health.gps_valid_s(_optional(fit))
    # RINEX 3 has QZSS's flag here. Earlier writers give its two hours.
    return health.qzss(flags, ura), health.qzss_valid_s(fit not in (0, 2))


def _newer_fitness(sv: str, message: str, lines: list[Fields]) -> str:
    if sv[0] == "C":
        return health.beidou_cnav(_flags(sv, lines[-2][1]), int(_optional(lines[-2][2])))
    rule = health.gps_cnav if sv[0] + message == "GCNAV" else health.cnav
    return rule(_flags(sv, lines[5][1]), int(_optional(lines[5][0])))


def _wrapped_rad(angle_rad: float) -> float:
    return math.fmod(angle_rad, math.tau) if abs(angle_rad) <= _MAX_ANGLE_RAD else angle_rad


def _glonass(
    sv: str, toc_gps_s: float, lines: list[Fields], line: int, frame_utc_s: float | str
) -> Broadcast:
    state_km = _needed(sv, [*lines[0][:3], *lines[1][:3], *lines[2][:3]])
    x, vx, ax, y, vy, ay, z, vz, az = (1e3 * value for value in state_km)
    # Since RINEX 3.05: ln, whether the almanac's Cn is given, and Cn.
    flags = int(_optional(lines[3][3], most=7)) if len(lines) > 3 else 0
    unfit = health.glonass(_flags(sv, lines[0][3]), flags & 0b100, flags & 0b11 != 0b10)
    record = StateRecord(
        sv=sv,
        toe_gps_s=toc_gps_s,
        healthy=not unfit,
        pos_ecef_m=(x, y, z),
        vel_ecef_mps=(vx, vy, vz),
        acc_ecef_mps2=(ax, ay, az),
    )
    # The frame's time counts UTC from the start of the week or of the day, and toe is a quarter hour of UTC.
    sent_s = _sent_s(frame_utc_s, toc_gps_s - math.remainder(toc_gps_s, 900), DAY_S)
    return Broadcast(checked(record), sent_s, line, "FDMA", unfit)


def _sent_s(field: float | str, toe_s: float, period_s: float) -> float:
    if isinstance(field, float) and abs(field) <= 2 * WEEK_S:
        return math.remainder(field - toe_s, period_s)
    return -math.inf


def _flags(sv: str, field: float | str) -> int:
    """A health word. Whatever is not zero stays so."""
    if not (isinstance(field, float) and math.isfinite(field)):
        _needed(sv, [field])
    return math.ceil(abs(float(field)))


def _optional(field: float | str, most: float = 1e8) -> float:
    """Zero for a blank, and for the 0.999999999999e9 that stands for "not known"."""
    return field if isinstance(field, float) and abs(field) <= most else 0.0


def _needed(sv: str, fields: Fields) -> list[float]:
    numbers = cast("list[float]", fields)
    try:
        if math.isfinite(sum(numbers)):
            return numbers
    except TypeError:
        pass
    numbers = [field for field in fields if isinstance(field, float) and math.isfinite(field)]
    if len(numbers) < len(fields):
        bad = next(field for field in fields if field not in numbers)
        raise ValueError(f"{sv} has {excerpt(bad) if bad else 'a blank'} where a number belongs")
    return numbers


def _check_radius(sv: str, least_m: float, most_m: float) -> None:
    if most_m == 0:
        raise NoOrbit(f"{sv} has zeros for its orbit")
    if not SATELLITE_RADIUS_M[0] <= least_m <= most_m <= SATELLITE_RADIUS_M[1]:
        raise NoOrbit(f"{sv} would be {least_m / 1e3:.6g} to {most_m / 1e3:.6g} km from the Earth's centre")
