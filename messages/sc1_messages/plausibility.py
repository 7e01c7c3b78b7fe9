"""The checks of an epoch that span several fields, and so cannot be part of a field's type."""

from math import cos, dist, hypot, radians

from sc1_messages.epoch import Chief, Epoch
from sc1_messages.errors import InvalidMessage
from sc1_messages.limits import (
    CHIEF_RADIUS_M,
    CHIEF_SPEED_MPS,
    MAX_SEPARATION_M,
    MAX_TAG_BYTES,
    MIN_OFF_RADIAL_DEG,
)

_MAX_RADIAL_COSINE = cos(radians(MIN_OFF_RADIAL_DEG))
_ZERO = (0.0, 0.0, 0.0)


def check_epoch(epoch: Epoch) -> None:
    chief = epoch.chief
    x, y, z = chief.pos_ecef_m
    vx, vy, vz = chief.vel_ecef_mps
    radius_m = hypot(x, y, z)
    speed_mps = hypot(vx, vy, vz)
    if not CHIEF_RADIUS_M[0] <= radius_m <= CHIEF_RADIUS_M[1]:
        raise _out_of_range("chief.pos_ecef_m", "radius", radius_m, CHIEF_RADIUS_M, "")
    if not CHIEF_SPEED_MPS[0] <= speed_mps <= CHIEF_SPEED_MPS[1]:
        raise _out_of_range("chief.vel_ecef_mps", "speed", speed_mps, CHIEF_SPEED_MPS, "/s")
    if abs(x * vx + y * vy + z * vz) > _MAX_RADIAL_COSINE * radius_m * speed_mps:
        raise InvalidMessage(
            f"chief.vel_ecef_mps is within {MIN_OFF_RADIAL_DEG:g}° of the radial, which leaves the orbit "
            "frame undefined: send the velocity of an orbit."
        )
    if dist(chief.pos_ecef_m, epoch.deputy.pos_ecef_m) > MAX_SEPARATION_M:
        raise _too_far(chief, epoch.deputy.pos_ecef_m)
    if chief.boresight_ecef == _ZERO or epoch.deputy.boresight_ecef == _ZERO:
        whose = "chief" if chief.boresight_ecef == _ZERO else "deputy"
        raise InvalidMessage(f"{whose}.boresight_ecef is zero: send the antenna's axis, or leave it out.")
    if epoch.ephemerides and len({record.sv for record in epoch.ephemerides}) < len(epoch.ephemerides):
        raise _two_records(epoch)
    if epoch.tag is not None and not fits_tag(epoch.tag):
        raise InvalidMessage(f"tag is longer than {MAX_TAG_BYTES} bytes in UTF-8: shorten it.")


def fits_tag(tag: int | str) -> bool:
    return not isinstance(tag, str) or len(tag.encode()) <= MAX_TAG_BYTES


def _out_of_range(field: str, what: str, value: float, span: tuple[float, float], per: str) -> InvalidMessage:
    low, high = span
    in_km = low <= value * 1e3 <= high
    remedy = (
        f"it looks like kilometres{per}, so send metres{per}" if in_km else "send the state of a low orbit"
    )
    return InvalidMessage(
        f"{field} has a {what} of {value:.7g} m{per}, "
        f"outside {low / 1e3:,g} to {high / 1e3:,g} km{per}: {remedy}."
    )


def _too_far(chief: Chief, deputy_ecef_m: tuple[float, float, float]) -> InvalidMessage:
    in_km = dist(chief.pos_ecef_m, [1e3 * part for part in deputy_ecef_m]) <= MAX_SEPARATION_M
    remedy = (
        "it looks like kilometres, so send metres"
        if in_km
        else "send the deputy's own Earth-fixed position at the chief's time"
    )
    return InvalidMessage(
        f"deputy.pos_ecef_m is {dist(chief.pos_ecef_m, deputy_ecef_m) / 1e3:.6g} km from the chief, "
        f"more than {MAX_SEPARATION_M / 1e3:,g} km: {remedy}."
    )


def _two_records(epoch: Epoch) -> InvalidMessage:
    names = [record.sv for record in epoch.ephemerides]
    again = next(name for place, name in enumerate(names) if name in names[:place])
    return InvalidMessage(f"ephemerides holds two records for {again}: send only the newer one.")
