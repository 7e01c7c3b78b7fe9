"""From the numbers of an ephemeris message to a record."""

import math
from collections.abc import Sequence

from sc1_messages import KeplerRecord, StateRecord
from sc1_replay.common.timescales import WEEK_S
from sc1_replay.files import health
from sc1_replay.files.broadcast import checked
from sc1_replay.files.contents import Broadcast
from sc1_replay.files.receivers.events import Undated
from sc1_replay.files.receivers.moments import Moment

# The order in which every decoder gives the elements. The first seven may be in semicircles.
ELEMENTS = (
    *("m0_rad", "omega0_rad", "i0_rad", "omega_rad", "delta_n_radps", "omega_dot_radps", "idot_radps"),
    *("sqrt_a_sqrtm", "e", "cuc_rad", "cus_rad", "cic_rad", "cis_rad", "crc_m", "crs_m"),
)
_ANGLES = 7
_MOST_SATELLITES = {"G": 63, "R": 63, "E": 63, "C": 63, "J": 10, "S": 58, "I": 14}


def satellite(system: str, number: int) -> str | None:
    return f"{system}{number:02d}" if 0 < number <= _MOST_SATELLITES.get(system, 0) else None


def in_radians(elements: Sequence[float]) -> list[float]:
    return [value * math.pi for value in elements[:_ANGLES]] + list(elements[_ANGLES:])


def beidou_message(sv: str) -> str:
    """The geostationary satellites send D2 (BDS-SIS-ICD-B1I, 4.3 and 5.1.1)."""
    return "D1" if 5 < int(sv[1:]) < 59 else "D2"


def lnav_rules(sv: str, health_bits: int, ura: int, fit_flag: int, iodc: int) -> tuple[str, float]:
    """Why a GPS or QZSS record is unfit, and how long it is valid."""
    if sv[0] == "J":
        return health.qzss(health_bits, ura), health.qzss_valid_s(fit_flag)
    return health.gps(health_bits, ura), health.gps_valid_s(health.gps_fit_h(fit_flag, iodc))


def kepler(
    sv: str,
    message: str,
    toe: Moment,
    elements: Sequence[float],
    unfit: str,
    valid_s: float = health.KEPLER_VALID_S,
    sent_s: float | None = None,
) -> Undated:
    """`elements` are in radians. `sent_s` is a second of the week. Raises ValueError."""
    _check_finite(sv, elements)
    named = dict(zip(ELEMENTS, map(float, elements), strict=True))
    record = KeplerRecord(sv=sv, toe_gps_s=0.0, healthy=not unfit, valid_s=valid_s, **named)
    since_toe_s = -math.inf if sent_s is None else math.remainder(sent_s - toe.seconds, WEEK_S)
    return Undated(toe, Broadcast(checked(record), since_toe_s, message=message, unfit=unfit))


def glonass(sv: str, toe: Moment, state: Sequence[float], unit_m: float, unfit: str) -> Undated:
    """`state` is position, velocity and acceleration. Raises ValueError."""
    _check_finite(sv, state)
    x, y, z, vx, vy, vz, ax, ay, az = (unit_m * value for value in state)
    record = StateRecord(
        sv=sv,
        toe_gps_s=0.0,
        healthy=not unfit,
        valid_s=health.GLONASS_VALID_S,
        pos_ecef_m=(x, y, z),
        vel_ecef_mps=(vx, vy, vz),
        acc_ecef_mps2=(ax, ay, az),
    )
    return Undated(toe, Broadcast(checked(record), -math.inf, message="FDMA", unfit=unfit))


def _check_finite(sv: str, values: Sequence[float]) -> None:
    if not all(map(math.isfinite, values)):
        raise ValueError(f"{sv} has a value that is not a number")
