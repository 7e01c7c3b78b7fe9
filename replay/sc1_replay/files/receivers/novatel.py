"""NovAtel OEM4 to OEM7 logs, binary or ASCII, by the OEM7 manual and through NovAtel's EDIE."""

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from functools import cache, cached_property, partial
from struct import Struct, unpack_from
from typing import Any

from sc1_replay.common.timescales import GPS_MINUS_BDT_S, WEEK_S
from sc1_replay.files import health
from sc1_replay.files.receivers import motion, records
from sc1_replay.files.receivers.decompressor import Decompressor
from sc1_replay.files.receivers.dialect import Dialect, Reader, bands, known, signal
from sc1_replay.files.receivers.edie import Edie
from sc1_replay.files.receivers.events import Clock, Event, Fix, NoFix, Phases, Undated
from sc1_replay.files.receivers.moments import Moment, of_week, whole

_IDS = {
    "RANGE": 43,
    "RANGECMP": 140,
    "RANGECMP2": 1273,
    "RANGECMP4": 2050,
    "RANGECMP5": 2537,
    "RAWEPHEM": 41,
    "RAWGPSSUBFRAME": 25,
    "GPSEPHEM": 7,
    "GLOEPHEMERIS": 723,
    "BDSEPHEMERIS": 1696,
    "QZSSRAWEPHEM": 1331,
    "QZSSRAWSUBFRAME": 1330,
    "QZSSEPHEMERIS": 1336,
    "GALEPHEMERIS": 1122,
    "GALINAVEPHEMERIS": 1309,
    "GALFNAVEPHEMERIS": 1310,
    "BESTXYZ": 241,
    "PSRXYZ": 243,
    "BESTPOS": 42,
    "BESTVEL": 99,
}
_TEXT_IDS = {f"#{name}A".encode(): number for name, number in _IDS.items()}
_HEADER = Struct("<3xBHB6xBHI")
# In a message's type: a response to a command, and the second antenna. OEMV sets the bits between.
_NOT_OURS = 0x81
_UNKNOWN_TIME = 20
# Only these had another layout in early firmware.
_REDESIGNED = {number for name, number in _IDS.items() if name.startswith(("GAL", "BDS"))}
# "Channel Tracking Status": the system, what its numbers count from, and its signal types.
_SYSTEMS = {
    0: ("G", 0, bands(L1=(0, 16), L2=(5, 9, 17), L5=(14,))),
    1: ("R", 37, bands(L1=(0,), L2=(1, 5), L3=(6,))),
    2: ("S", 100, bands(L1=(0,), L5=(6,))),
    3: ("E", 0, bands(L1=(1, 2), L6=(6, 7), L5=(12,), L7=(17,), L8=(20,))),
    4: ("C", 0, bands(L2=(0, 4), L7=(1, 5, 11), L6=(2, 6), L1=(7,), L5=(9,))),
    5: ("J", 192, bands(L1=(0, 16, 24), L5=(14,), L2=(17,), L6=(27, 28))),
    6: ("I", 0, bands(L5=(0,))),
}
# The phase is locked, and its parity known, which resolves the half cycle.
_USABLE_PHASE = 0b11 << 10
_RANGE, _RANGECMP = Struct("<H38xI"), Struct("<I13xB6x")
_GLONASS_WORST_HEALTH = 3
_ELEMENTS = "m0 omega0 i0 omega delta_n omega_dot i_dot {} {} cuc cus cic cis crc crs"
_GLONASS_STATE = [f"{kind}_{axis}" for kind in ("pos", "vel", "ls_acc") for axis in "xyz"]


class Novatel(Dialect):
    def __init__(self, wanted: Collection[type]) -> None:
        super().__init__(wanted)
        self._best_rank = 0

    def readers(self) -> Mapping[Hashable, Reader]:
        def parsed(kind: type, size: int, read: Callable[..., Iterable[Event]], *more: object) -> Reader:
            return kind, partial(self._parsed, size, partial(read, *more))

        def measured(read: Callable[[bytes], Iterable[Event]]) -> Reader:
            return (Phases, read) if Phases in self.wanted else (Clock, _clock)

        readers = {
            "RANGE": measured(_range),
            "RANGECMP": measured(_rangecmp),
            **dict.fromkeys(("RANGECMP2", "RANGECMP4", "RANGECMP5"), measured(self._packed_range)),
            "RAWEPHEM": parsed(Undated, 102, self._subframes, "G"),
            "QZSSRAWEPHEM": parsed(Undated, 102, self._subframes, "J"),
            "RAWGPSSUBFRAME": parsed(Undated, 48, self._subframe, "G"),
            "QZSSRAWSUBFRAME": parsed(Undated, 44, self._subframe, "J"),
            "GPSEPHEM": parsed(Undated, 224, _lnav, "G"),
            "QZSSEPHEMERIS": parsed(Undated, 228, _lnav, "J"),
            "GLOEPHEMERIS": parsed(Undated, 144, _glonass),
            "BDSEPHEMERIS": parsed(Undated, 196, _beidou),
            "GALEPHEMERIS": parsed(Undated, 220, _galileo),
            "GALINAVEPHEMERIS": parsed(Undated, 184, _inav),
            "GALFNAVEPHEMERIS": parsed(Undated, 172, _fnav),
            "BESTXYZ": parsed(Fix, 112, self._cartesian, 2),
            "PSRXYZ": parsed(Fix, 112, self._cartesian, 1),
            "BESTPOS": parsed(Fix, 72, self._position),
            "BESTVEL": parsed(Fix, 44, self._velocity),
        }
        return {_IDS[name]: reader for name, reader in readers.items()}

    def identify(self, frame: bytes) -> tuple[Hashable, bytes]:
        if frame.startswith(b"#") and frame.partition(b",")[0] in _TEXT_IDS:
            frame = self._edie.to_binary(frame)
        if not frame.startswith(b"\xaaD\x12"):
            return None, frame
        _, number, kind, *_ = _HEADER.unpack_from(frame)
        return None if kind & _NOT_OURS else number, frame

    @cached_property
    def _edie(self) -> Edie:
        return Edie()

    @cached_property
    def _decompressor(self) -> Decompressor:
        return Decompressor()

    def _parsed(
        self, size: int, read: Callable[[Any, Moment | None], Iterable[Event]], frame: bytes
    ) -> Iterable[Event]:
        number = _HEADER.unpack_from(frame)[1]
        if len(frame) < frame[3] + size + 4:
            raise ValueError(f"log {number} is too short")
        if number not in _REDESIGNED:
            # EDIE names the fields by the version in the header, and without one as the latest has them.
            frame = frame[:24] + bytes(2) + frame[26:]
        try:
            return read(self._edie.decode(frame), _time(frame))
        except AttributeError:
            raise ValueError(f"log {number} is of a version that is not known") from None

    def _packed_range(self, frame: bytes) -> Iterable[Event]:
        return _range(self._decompressor.to_range(frame))

    def _subframes(self, system: str, log: Any, _: Moment | None) -> Iterable[Event]:
        sv, parts = _satellite(system, log.satellite_id), (log.subframe1, log.subframe2, log.subframe3)
        return [event for part in parts for event in self.subframes.lnav(sv, int.from_bytes(bytes(part)))]

    def _subframe(self, system: str, log: Any, _: Moment | None) -> Iterable[Event]:
        subframe = int.from_bytes(bytes(log.raw_sub_frame_data))
        return self.subframes.lnav(_satellite(system, log.satellite_id), subframe)

    def _cartesian(self, rank: int, log: Any, time: Moment | None) -> Iterable[Event]:
        """Of several kinds of solution, only the best that the receiver logs is used."""
        self._best_rank = max(self._best_rank, rank)
        if rank < self._best_rank:
            return ()
        if (fault := _fault(log.solution_status, log.position_type)) or not time:
            return (NoFix(fault or "it does not know the time"),)
        pos_m, vel_mps = (log.x, log.y, log.z), (log.x_1, log.y_1, log.z_1)
        has_velocity = not int(log.status if rank == 2 else log.velocity_status)
        vel_now_mps = motion.caught_up(pos_m, vel_mps, log.latency) if has_velocity else None
        return (motion.checked_fix(time, pos_m, vel_now_mps),)

    def _position(self, log: Any, time: Moment | None) -> Iterable[Event]:
        if self._best_rank:
            return ()
        if not time:
            return (NoFix("it does not know the time"),)
        place = (
            math.radians(log.latitude),
            math.radians(log.longitude),
            log.orthometric_height + log.undulation,
        )
        return self.solutions.add(time, fault=_fault(log.solution_status, log.position_type), geodetic=place)

    def _velocity(self, log: Any, time: Moment | None) -> Iterable[Event]:
        if self._best_rank or not time or int(log.status):
            return ()
        track_rad, speed_mps = math.radians(log.ground_track), log.horizontal_speed
        local_mps = speed_mps * math.cos(track_rad), speed_mps * math.sin(track_rad), log.z
        return self.solutions.add(time, local_mps=local_mps, lag_s=log.latency)


def _time(frame: bytes) -> Moment | None:
    *_, status, week, ms_of_week = _HEADER.unpack_from(frame)
    return None if status == _UNKNOWN_TIME or not week else whole(week, ms_of_week / 1e3)


def _clock(frame: bytes) -> Iterable[Event]:
    return (Clock(time),) if (time := _time(frame)) else ()


def _fault(status: Any, kind: Any) -> str:
    if int(status):
        return f"its solution's status is {getattr(status, 'name', status)}"
    return "" if int(kind) else "it has no solution"


def _range(frame: bytes) -> Iterable[Event]:
    return _phases(frame, _rows(frame, _RANGE))


def _rangecmp(frame: bytes) -> Iterable[Event]:
    return _phases(frame, ((number, status) for status, number in _rows(frame, _RANGECMP)))


def _rows(frame: bytes, row: Struct) -> Iterable[tuple[int, ...]]:
    start, (count,) = frame[3] + 4, unpack_from("<I", frame, frame[3])
    if start + count * row.size > len(frame) - 4:
        raise ValueError("it has fewer measurements than it announces")
    return row.iter_unpack(frame[start : start + count * row.size])


def _phases(frame: bytes, rows: Iterable[tuple[int, ...]]) -> Iterable[Event]:
    usable = (
        _signal(status >> 16 & 7, number, status >> 21 & 31)
        for number, status in rows
        if status & _USABLE_PHASE == _USABLE_PHASE and number < 256
    )
    return (Phases(time, known(usable)),) if (time := _time(frame)) else ()


@cache
def _signal(system: int, number: int, kind: int) -> str:
    letter, first, kinds = _SYSTEMS.get(system, ("", 0, {}))
    return signal(letter, number - first, kinds.get(kind))


def _satellite(system: str, number: int) -> str:
    if not (sv := records.satellite(system, number - 192 * (system == "J"))):
        raise ValueError(f"satellite {number} is not of its log's system")
    return sv


def _elements(log: Any, size: str = "root_a", shape: str = "ecc") -> list[float]:
    return [getattr(log, name) for name in _ELEMENTS.format(size, shape).split()]


def _lnav(system: str, log: Any, _: Moment | None) -> Iterable[Event]:
    sv, elements = _satellite(system, log.satellite_id), _elements(log, "a")
    if log.iode1 != log.iode2:
        return ()
    elements[records.ELEMENTS.index("sqrt_a_sqrtm")] = math.sqrt(log.a)
    ura, fit_flag = health.ura_index(math.sqrt(log.eph_var)), log.fit_interval if system == "J" else 0
    rules = records.lnav_rules(sv, log.health7 & 0x3F, ura, fit_flag, log.iodc)
    return (records.kepler(sv, "LNAV", of_week(log.toe, system, log.zwn), elements, *rules, log.tow),)


def _glonass(log: Any, _: Moment | None) -> Iterable[Event]:
    if not (sv := records.satellite("R", log.sloto - 37)):  # the slot is not known yet
        return ()
    toe = of_week(round(log.ephem_time / 1e3), "G", log.ephem_week)
    unfit = health.glonass(log.broadcast_health > _GLONASS_WORST_HEALTH)
    return (records.glonass(sv, toe, [getattr(log, name) for name in _GLONASS_STATE], 1.0, unfit),)


def _beidou(log: Any, time: Moment | None) -> Iterable[Event]:
    sv, unfit = _satellite("C", log.satellite_id), health.beidou(log.sat_h1, health.ura_index(log.ura))
    message, elements = records.beidou_message(sv), _elements(log, shape="eccentricity")
    sent_s = time.seconds % WEEK_S - GPS_MINUS_BDT_S if time else None
    return (records.kepler(sv, message, of_week(log.toe, "C", log.wn), elements, unfit, sent_s=sent_s),)


def _galileo(log: Any, time: Moment | None) -> Iterable[Event]:
    flags = (log.e1_b_health, log.e1_bdvs, log.e5b_health, log.e5b_dvs) * log.inav_received
    flags += (log.e5a_health, log.e5a_dvs) * log.fnav_received
    return _of_galileo(log, time, "INAV" if log.inav_received else "FNAV", log.t0e, flags, log.inavsisa)


def _inav(log: Any, time: Moment | None) -> Iterable[Event]:
    return _of_galileo(
        log, time, "INAV", log.toe, (log.e1b_health, log.e1b_dvs, log.e5b_health, log.e5b_dvs), log.sisa
    )


def _fnav(log: Any, time: Moment | None) -> Iterable[Event]:
    return _of_galileo(log, time, "FNAV", log.toe, (log.e5a_health, log.e5a_dvs), log.sisa)


def _of_galileo(
    log: Any, time: Moment | None, message: str, toe_s: int, flags: tuple[int, ...], sisa: int
) -> Iterable[Event]:
    """These logs have no week but their header's, which is the time when the data was received."""
    toe, sent_s = of_week(toe_s), None
    if time:
        toe, sent_s = of_week(toe_s, "G", int(toe.near(time.seconds) // WEEK_S)), time.seconds % WEEK_S
    sv, unfit = _satellite("E", log.sat_id), health.galileo(any(flags), sisa)
    return (records.kepler(sv, message, toe, _elements(log), unfit, sent_s=sent_s),)
