"""What a sender sends. Positions and velocities are Earth-fixed; times are GPS seconds since 1980-01-06."""

import sys
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from sc1_messages.limits import (
    MAX_SATELLITES,
    MAX_SENDER_CHARS,
    MAX_TAG_BYTES,
    MAX_TIME_GPS_S,
    MAX_TRACKED,
    NOISE_FACTOR,
)
from sc1_messages.settings import Radar, Receiver, Select

# Bounds at the largest float keep NaN and infinity out.
Finite = Annotated[float, Meta(ge=-sys.float_info.max, le=sys.float_info.max)]
Vector = tuple[Finite, Finite, Finite]
GpsTime = Annotated[float, Meta(ge=0, le=MAX_TIME_GPS_S)]
# In Python "$" also matches before a final newline; the lookahead rules that out.
SATELLITE_PATTERN = r"^[A-Z][0-9]{2}$(?!\n)"
SatelliteName = Annotated[str, Meta(pattern=SATELLITE_PATTERN)]
Tag = int | Annotated[str, Meta(max_length=MAX_TAG_BYTES)]
NoiseFactor = Annotated[float, Meta(ge=NOISE_FACTOR[0], le=NOISE_FACTOR[1])]


class Chief(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """The spacecraft whose radar transmits."""

    pos_ecef_m: Vector
    vel_ecef_mps: Vector
    boresight_ecef: Vector | None = None


class Deputy(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """The second spacecraft. Its velocity is allowed but not used."""

    pos_ecef_m: Vector
    vel_ecef_mps: Vector | None = None
    boresight_ecef: Vector | None = None


class _Record(
    Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True, tag_field="kind"
):
    sv: SatelliteName
    toe_gps_s: GpsTime
    healthy: bool = True


class KeplerRecord(_Record, frozen=True, kw_only=True, tag="kepler"):
    """A GPS, Galileo, BeiDou or QZSS broadcast orbit, in radians, with its toe in GPS time."""

    sqrt_a_sqrtm: Finite
    e: Finite
    i0_rad: Finite
    omega0_rad: Finite
    omega_rad: Finite
    m0_rad: Finite
    delta_n_radps: Finite
    idot_radps: Finite
    omega_dot_radps: Finite
    cuc_rad: Finite
    cus_rad: Finite
    cic_rad: Finite
    cis_rad: Finite
    crc_m: Finite
    crs_m: Finite
    valid_s: Annotated[float, Meta(gt=0, le=604_800)] = 7200.0


class StateRecord(_Record, frozen=True, kw_only=True, tag="state"):
    """A state vector that the node integrates: GLONASS, precise orbits, simulators."""

    pos_ecef_m: Vector
    vel_ecef_mps: Vector
    acc_ecef_mps2: Vector = (0.0, 0.0, 0.0)
    valid_s: Annotated[float, Meta(gt=0, le=7200)] = 1800.0


class PositionRecord(_Record, frozen=True, kw_only=True, tag="position"):
    """A position that is used as it is, for simulators that model the constellation themselves."""

    pos_ecef_m: Vector
    valid_s: Annotated[float, Meta(gt=0, le=60)] = 1.0


Ephemeris = KeplerRecord | StateRecord | PositionRecord
KINDS = ("kepler", "state", "position")


class Epoch(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """One instant of one formation."""

    v: Literal[1]
    seq: Annotated[int, Meta(ge=0)]
    t_gps_s: GpsTime
    chief: Chief
    deputy: Deputy
    ephemerides: Annotated[tuple[Ephemeris, ...], Meta(max_length=MAX_SATELLITES)] = ()
    tracked: Annotated[tuple[SatelliteName, ...], Meta(max_length=MAX_TRACKED)] | None = None
    radar: Radar | None = None
    select: Select | None = None
    reset: bool = False
    tag: Tag | None = None
    ext: dict[Any, Any] | None = None
    receiver: Receiver | None = None
    noise_factors: Annotated[dict[str, NoiseFactor], Meta(max_length=MAX_TRACKED)] | None = None
    explain: bool = False
    sent_unix_s: Annotated[float, Meta(ge=0, le=1e11)] | None = None
    sender: Annotated[str, Meta(max_length=MAX_SENDER_CHARS)] | None = None
