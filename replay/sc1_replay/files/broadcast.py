"""The numbers of a RINEX navigation record, as a record of the protocol (RINEX 3.05, tables A6 to A14)."""

import math

from sc1_messages import KeplerRecord, StateRecord
from sc1_messages.limits import MAX_TIME_GPS_S, SATELLITE_RADIUS_M
from sc1_messages.text import excerpt
from sc1_replay.common.timescales import GPS_MINUS_BDT_S, WEEK_S
from sc1_replay.files.contents import Broadcast

# One line of a record. A field that is blank or unreadable is its text.
Fields = list[float | str]

# QZSS sends L1C/A or L1C/B, never both, and flags the other one as unhealthy.
_QZSS_EXCLUSIVE_BITS = 0b1_0001
_MAX_SPEED_MPS = 1e4
_MAX_LUNISOLAR_MPS2 = 1e-3
# Simulators may count an angle on for years. Beyond this, its digits no longer place a satellite.
_MAX_ANGLE_RAD = 1e6
_MAX_RATE_RADPS = 1e-5
_MAX_HARMONIC_RAD = 1e-2
_MAX_HARMONIC_M = 1e5


class NoOrbit(ValueError):
    """The numbers can be read, but no navigation satellite flies so."""


def line_count(sv: str) -> int:
    return 4 if sv[0] == "R" else 8


def broadcast_from(sv: str, toc_gps_s: float, orbit_lines: list[Fields]) -> Broadcast:
    """`orbit_lines` are those after the first. Raises ValueError with the cause."""
    return (_glonass if sv[0] == "R" else _kepler)(sv, toc_gps_s, orbit_lines)


def _kepler(sv: str, toc_gps_s: float, lines: list[Fields]) -> Broadcast:
    (
        crs,
        delta_n,
        m0,
        cuc,
        e,
        cus,
        sqrt_a,
        toe_s,
        cic,
        omega0,
        cis,
        i0,
        crc,
        omega,
        omega_dot,
        idot,
        health,
    ) = _needed(sv, [*lines[0][1:], *lines[1], *lines[2], *lines[3], lines[4][0], lines[5][1]])
    a_m = sqrt_a * sqrt_a
    _check_radius(sv, a_m * (1 - e), a_m * (1 + e))
    if (
        min(e, sqrt_a) < 0
        or max(abs(m0), abs(omega0), abs(omega), abs(i0)) > _MAX_ANGLE_RAD
        or max(abs(delta_n), abs(omega_dot), abs(idot)) > _MAX_RATE_RADPS
        or max(abs(cuc), abs(cus), abs(cic), abs(cis)) > _MAX_HARMONIC_RAD
        or max(abs(crc), abs(crs)) > _MAX_HARMONIC_M
    ):
        raise NoOrbit(f"{sv} has an element far out of range")
    # The week is taken from the date: writers give it modulo 1024, or that of the transmission.
    week_start_s = GPS_MINUS_BDT_S if sv[0] == "C" else 0.0
    toe_gps_s = toc_gps_s + math.remainder(toe_s + week_start_s - toc_gps_s % WEEK_S, WEEK_S)
    if not (abs(toe_s) <= 2 * WEEK_S and 0 <= toe_gps_s <= MAX_TIME_GPS_S):
        raise NoOrbit(f"{sv} has a toe of {toe_s:g} s")
    if sv[0] == "J":
        health = int(health) & ~_QZSS_EXCLUSIVE_BITS
    record = KeplerRecord(
        sv=sv,
        toe_gps_s=toe_gps_s,
        healthy=health == 0,
        sqrt_a_sqrtm=sqrt_a,
        e=e,
        i0_rad=_wrapped_rad(i0),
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
    )
    sent_s = lines[6][0]
    is_known = isinstance(sent_s, float) and abs(sent_s) <= 2 * WEEK_S
    return Broadcast(record, math.remainder(float(sent_s) - toe_s, WEEK_S) if is_known else -math.inf)


def _wrapped_rad(angle_rad: float) -> float:
    return math.fmod(angle_rad, math.tau)


def _glonass(sv: str, toc_gps_s: float, lines: list[Fields]) -> Broadcast:
    *state_km, health = _needed(sv, [*lines[0][:3], *lines[1][:3], *lines[2][:3], lines[0][3]])
    x, vx, ax, y, vy, ay, z, vz, az = (1e3 * value for value in state_km)
    radius_m = math.hypot(x, y, z)
    _check_radius(sv, radius_m, radius_m)
    if not 0 < math.hypot(vx, vy, vz) < _MAX_SPEED_MPS or math.hypot(ax, ay, az) > _MAX_LUNISOLAR_MPS2:
        raise NoOrbit(f"{sv} has a velocity or an acceleration far out of range")
    record = StateRecord(
        sv=sv,
        toe_gps_s=toc_gps_s,
        healthy=health == 0,
        pos_ecef_m=(x, y, z),
        vel_ecef_mps=(vx, vy, vz),
        acc_ecef_mps2=(ax, ay, az),
    )
    return Broadcast(record, -math.inf)


def _needed(sv: str, fields: Fields) -> list[float]:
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
