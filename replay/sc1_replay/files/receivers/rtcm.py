"""RTCM 10403.3: ephemerides, observations, and the station's place and time."""

from collections.abc import Collection, Hashable, Mapping
from functools import cache, lru_cache
from typing import Any, NamedTuple

from pyrtcm import RTCM_DATA_FIELDS, RTCM_PAYLOADS_GET

from sc1_replay.common.timescales import DAY_S
from sc1_replay.files import health
from sc1_replay.files.receivers import records, rtcm_phases
from sc1_replay.files.receivers.dialect import Dialect, Reader
from sc1_replay.files.receivers.events import Clock, Event, Phases, Station, Undated
from sc1_replay.files.receivers.layouts import DataFields
from sc1_replay.files.receivers.moments import Moment, of_moscow_day, of_week

_GPS_EPOCH_MJD = 44_244
# Stations repeat each message until it changes. The whole sky takes about 150.
_REMEMBERED = 256


class _Kepler(NamedTuple):
    """The numbers of the data fields."""

    system: str
    number_week_toe: tuple[int, int, int]
    elements: tuple[int, ...]  # in the order of records.ELEMENTS
    flags: tuple[int, ...]


_GALILEO = (299, 306, 308, 310, 298, 311, 292, 303, 301, 300, 302, 305, 307, 309, 297)
_KEPLER = {
    1019: _Kepler(
        "G", (9, 76, 93), (88, 95, 97, 99, 87, 100, 79, 92, 90, 89, 91, 94, 96, 98, 86), (102, 77, 137, 85)
    ),
    1042: _Kepler(
        "C",
        (488, 489, 505),
        (500, 507, 509, 511, 499, 512, 491, 504, 502, 501, 503, 506, 508, 510, 498),
        (515, 490),
    ),
    1044: _Kepler(
        "J",
        (429, 452, 442),
        (437, 444, 446, 448, 436, 449, 450, 441, 439, 438, 440, 443, 445, 447, 435),
        (454, 453, 457, 456),
    ),
    1045: _Kepler("E", (252, 289, 304), _GALILEO, (291, 314, 315)),
    1046: _Kepler("E", (252, 289, 304), _GALILEO, (286, 316, 317, 287, 288)),
}
# Some stations still send 1042 under the number of its draft.
_BEIDOU_DRAFT = 63
_GLONASS_STATE = (112, 115, 118, 111, 114, 117, 113, 116, 119)


class Rtcm(Dialect):
    def __init__(self, wanted: Collection[type]) -> None:
        super().__init__(wanted)
        self._unfinished: Moment | None = None
        self._has_beidou_in_gps_time = False

    def readers(self) -> Mapping[Hashable, Reader]:
        return {
            **dict.fromkeys(_KEPLER, (Undated, _kepler)),
            _BEIDOU_DRAFT: (Undated, lambda payload: _kepler(_renumbered(payload, 1042))),
            1020: (Undated, _glonass),
            **dict.fromkeys(rtcm_phases.LEGACY, (Phases, lambda payload: (rtcm_phases.legacy(payload),))),
            **dict.fromkeys(rtcm_phases.MSM, (Phases, self._msm)),
            **dict.fromkeys((1005, 1006), (Station, _station)),
            1013: (Clock, _clock),
        }

    def identify(self, frame: bytes) -> tuple[Hashable, bytes]:
        return int.from_bytes(frame[3:-3][:2]) >> 4, frame[3:-3]

    def _msm(self, payload: bytes) -> tuple[Event, ...]:
        """Some receivers stamp BeiDou in GPS time, which shows as one number for two systems of an epoch."""
        phases = rtcm_phases.msm(payload)
        time, before = phases.time, self._unfinished
        if time.system != "R":
            if before and (before.system == "C") != (time.system == "C"):
                self._has_beidou_in_gps_time = before.seconds == time.seconds
            self._unfinished = time
        if phases.is_last:
            self._unfinished = None
        if time.system == "C" and self._has_beidou_in_gps_time:
            return (phases._replace(time=of_week(time.seconds)),)
        return (phases,)


def _renumbered(payload: bytes, kind: int) -> bytes:
    return (kind << 4 | payload[1] & 15).to_bytes(2) + payload[2:]


@cache
def _definition(kind: int, numbers: tuple[int, ...]) -> DataFields:
    return DataFields(RTCM_PAYLOADS_GET[str(kind)], RTCM_DATA_FIELDS, numbers)


def _fields(payload: bytes, *numbers: int) -> list[Any]:
    return _definition(int.from_bytes(payload[:2]) >> 4, numbers).read(payload)


@lru_cache(_REMEMBERED)
def _kepler(payload: bytes) -> tuple[Event, ...]:
    """Sections 3.5.7, 3.5.17 to 3.5.19."""
    kind = int.from_bytes(payload[:2]) >> 4
    system, identity, elements, flag_numbers = _KEPLER[kind]
    number, week, toe_s, *values = _fields(payload, *identity, *elements, *flag_numbers)
    flags = values[len(elements) :]
    # In 1019, the numbers from 40 on are SBAS's.
    if not (sv := records.satellite(system, number)) or (system == "G" and number >= 40):
        return ()
    rules: tuple[str, float]
    if system == "E":
        message = "FNAV" if kind == 1045 else "INAV"
        rules = health.galileo(any(flags[1:]), flags[0]), health.KEPLER_VALID_S
    elif system == "C":
        message, rules = records.beidou_message(sv), (health.beidou(*flags), health.KEPLER_VALID_S)
    else:
        message, rules = "LNAV", records.lnav_rules(sv, *flags)
    toe = of_week(toe_s, system, week)
    return (records.kepler(sv, message, toe, records.in_radians(values[: len(elements)]), *rules),)


@lru_cache(_REMEMBERED)
def _glonass(payload: bytes) -> tuple[Event, ...]:
    """Section 3.5.8. The state is in kilometres."""
    slot, tb, day, bn, is_modernised, ln, cn, has_cn, *state_km = _fields(
        payload, 38, 110, 129, 108, 130, 123, 104, 105, *_GLONASS_STATE
    )
    if not (sv := records.satellite("R", slot)):
        return ()
    unfit = health.glonass(bn, ln and is_modernised, cn or not has_cn)
    return (records.glonass(sv, of_moscow_day(900 * tb, day), state_km, 1e3, unfit),)


@lru_cache(4)
def _station(payload: bytes) -> tuple[Event, ...]:
    x, y, z = _fields(payload, 25, 26, 27)
    return (Station((x, y, z)),) if x or y or z else ()


def _clock(payload: bytes) -> tuple[Event, ...]:
    """Message 1013. It is in UTC, which is near enough to date the others."""
    mjd, second_of_day = _fields(payload, 51, 52)
    return (
        (Clock(Moment(float((mjd - _GPS_EPOCH_MJD) * DAY_S + second_of_day))),)
        if mjd > _GPS_EPOCH_MJD
        else ()
    )
