"""u-blox UBX, by the interface descriptions of generations 6 to 10 and pyubx2's definitions."""

import math
from collections.abc import Hashable, Iterable, Mapping
from functools import cache
from struct import Struct, unpack_from

from pyubx2 import UBX_MSGIDS, UBX_PAYLOADS_GET

from sc1_replay.common.timescales import from_calendar
from sc1_replay.files.receivers import records
from sc1_replay.files.receivers.dialect import Dialect, Reader, bands, known, signal
from sc1_replay.files.receivers.events import Clock, Event, Fix, Phases, Undated
from sc1_replay.files.receivers.layouts import Layout
from sc1_replay.files.receivers.moments import Moment, of_week, whole
from sc1_replay.files.receivers.subframes import join

_IDS = {name: key for key, name in UBX_MSGIDS.items()}
_SYSTEMS = {0: "G", 1: "S", 2: "E", 3: "C", 5: "J", 6: "R", 7: "I"}
_BANDS = {
    "G": bands(L1=(0,), L2=(3, 4), L5=(6, 7)),
    "S": bands(L1=(0,)),
    "E": bands(L1=(0, 1), L5=(3, 4), L7=(5, 6), L6=(8, 9, 10)),
    "C": bands(L2=(0, 1), L7=(2, 3), L6=(4, 10), L1=(5, 6), L5=(7, 8)),
    "J": bands(L1=(0, 1, 12), L2=(4, 5), L5=(8, 9)),
    "R": bands(L1=(0,), L2=(2,)),
    "I": bands(L5=(0,)),
}
_LNAV_SIGNALS, _INAV_SIGNALS, _FNAV_SIGNAL, _D1_D2_SIGNALS = (0, 12), (0, 1, 5), 3, (0, 1, 2, 3, 4, 10)
_CNAV_PREAMBLE = 0x8B
# trkStat: the phase is valid, and its half cycle is resolved.
_USABLE_PHASE = 0b110
_NO_PHASE_DEVIATION = 15
_FIXES_3D = (3, 4)
_FAULTS = {
    0: "it has too few satellites",
    1: "it only reckons ahead",
    2: "its fix is 2D",
    5: "it fixes time only",
}
# NAV-POSECEF has no flag, but without a fix its accuracy is thousands of kilometres.
_WORST_ACCURACY_M = 1e3


def _layout(message: str, names: str) -> Layout:
    return Layout(UBX_PAYLOADS_GET[message], names)


_RAWX = _layout("RXM-RAWX", "rcvTow week numMeas")
_RAWX_SIGNAL = Struct("<20x3B5xBxBx")
_RAW = _layout("RXM-RAW", "iTOW week numSV")
_RAW_SIGNAL = Struct("<d12xBbxB")
_PVT = _layout("NAV-PVT", "iTOW valid nano fixType flags lat lon height velN velE velD year month day hour")
_SOL = _layout("NAV-SOL", "iTOW fTOW week gpsFix flags ecefX ecefY ecefZ ecefVX ecefVY ecefVZ")
_POSECEF = _layout("NAV-POSECEF", "iTOW pAcc ecefX ecefY ecefZ")
_HPPOSECEF = _layout("NAV-HPPOSECEF", "iTOW flags pAcc ecefX ecefY ecefZ _HPecefX _HPecefY _HPecefZ")
_POSLLH = _layout("NAV-POSLLH", "iTOW hAcc lat lon height")
_VELECEF = _layout("NAV-VELECEF", "iTOW ecefVX ecefVY ecefVZ")
_VELNED = _layout("NAV-VELNED", "iTOW velN velE velD")
_STATUS = _layout("NAV-STATUS", "iTOW gpsFix flags")
_TIMEGPS = _layout("NAV-TIMEGPS", "iTOW fTOW week valid")


class Ubx(Dialect):
    def readers(self) -> Mapping[Hashable, Reader]:
        readers: dict[str, Reader] = {
            "RXM-RAWX": (Clock, self._rawx),
            "RXM-RAW": (Clock, self._raw),
            "RXM-SFRBX": (Undated, self._sfrbx),
            "RXM-SFRB": (Undated, self._sfrb),
            "RXM-EPH": (Undated, self._eph),
            "AID-EPH": (Undated, self._eph),
            "NAV-PVT": (Clock, self._pvt),
            "NAV-SOL": (Clock, self._sol),
            "NAV-TIMEGPS": (Clock, self._timegps),
            "NAV-POSECEF": (Fix, self._posecef),
            "NAV-HPPOSECEF": (Fix, self._hpposecef),
            "NAV-POSLLH": (Fix, self._posllh),
            "NAV-VELECEF": (Fix, self._velecef),
            "NAV-VELNED": (Fix, self._velned),
            "NAV-STATUS": (Fix, self._status),
            "NAV-EOE": (Fix, lambda _: self.solutions.settle(needs_velocity=False)),
        }
        return {_IDS[name]: reader for name, reader in readers.items()}

    def identify(self, frame: bytes) -> tuple[Hashable, bytes]:
        # A poll has no payload, and logs of both directions hold some.
        return frame[2:4] if len(frame) > 9 else None, frame[6:-2]

    def _rawx(self, payload: bytes) -> Iterable[Event]:
        second_of_week, week, count = _RAWX.read(payload)
        usable = (
            _signal(gnss, number, kind)
            for gnss, number, kind, deviation, status in _rows(_RAWX_SIGNAL, payload[16:], count)
            if status & _USABLE_PHASE == _USABLE_PHASE and deviation & 15 != _NO_PHASE_DEVIATION
        )
        return self._epoch(week, second_of_week, usable)

    def _raw(self, payload: bytes) -> Iterable[Event]:
        ms_of_week, week, count = _RAW.read(payload)
        # From a quality of 5 the carrier is locked. Bit 1 of the loss-of-lock indicator is RINEX's.
        usable = (
            _signal(number >= 120, number, 0)
            for cycles, number, quality, loss in _rows(_RAW_SIGNAL, payload[8:], count)
            if cycles and quality >= 5 and not loss & 2
        )
        return self._epoch(week, ms_of_week / 1e3, usable)

    def _epoch(self, week: int, second_of_week: float, usable: Iterable[str]) -> Iterable[Event]:
        if week <= 0:
            return ()
        time = whole(week, second_of_week)
        self.subframes.second_of_week = second_of_week
        return (Phases(time, known(usable)) if Phases in self.wanted else Clock(time),)

    def _sfrbx(self, payload: bytes) -> Iterable[Event]:
        """The words are laid out in the integration manuals, under "Broadcast navigation data"."""
        gnss, number, kind, frequency, count = unpack_from("5B", payload)
        words, system = unpack_from(f"<{count}I", payload, 8), _SYSTEMS.get(gnss, "")
        sv = records.satellite(system, number)
        if system == "R" and count >= 4:
            channel = f"{sv or 'R00'} {frequency % 32}"
            return self.subframes.glonass(channel, join(words[:3], 32) >> 11, words[3])
        if not sv:
            return ()
        # Older firmware has 0 for every signal.
        if system in "GJ" and kind in _LNAV_SIGNALS and count == 10 and words[0] >> 24 != _CNAV_PREAMBLE:
            return self.subframes.lnav(sv, join(words, 24, 6))
        if system == "E" and kind in _INAV_SIGNALS and count >= 8:
            return self.subframes.inav(sv, join(words[:4], 32) >> 14, join(words[4:8], 32) >> 14)
        if system == "E" and kind == _FNAV_SIGNAL and count >= 8:
            return self.subframes.fnav(sv, join(words[:8], 32) >> 18)
        if system == "C" and kind in _D1_D2_SIGNALS and count == 10:
            return self.subframes.beidou(sv, join(words, 30))
        return ()

    def _sfrb(self, payload: bytes) -> Iterable[Event]:
        number, *words = unpack_from("<xB10I", payload)
        sv = records.satellite("G", number)
        return self.subframes.lnav(sv, join(words, 24)) if sv else ()

    def _eph(self, payload: bytes) -> Iterable[Event]:
        """Words 3 to 10 of three subframes, with one handover word, which is 0 if there are none."""
        number, handover = unpack_from("<2I", payload)
        if not handover or not (sv := records.satellite("G", number)):
            return ()
        events: list[Event] = []
        for index in range(3):
            start = (_CNAV_PREAMBLE << 16, handover & 0xFF_FFE0 | index + 1 << 2)
            events += self.subframes.lnav(
                sv, join((*start, *unpack_from("<8I", payload, 8 + 32 * index)), 24)
            )
        return events

    def _pvt(self, payload: bytes) -> Iterable[Event]:
        ms, valid, ns, kind, flags, lat, lon, height_mm, north, east, down, *date = _PVT.read(payload)
        # The date is only to tell the week by.
        clock = [Clock(Moment(_time(ms).near(_hour_gps_s(*date))))] if valid & 3 == 3 else []
        return clock + self._add(
            ms,
            fault=_fault(kind, flags),
            fraction_s=_fraction_s(ns * 1e-9 - ms % 1000 / 1e3),
            geodetic=_geodetic(lat, lon, height_mm),
            local_mps=(north / 1e3, east / 1e3, -down / 1e3),
        )

    def _sol(self, payload: bytes) -> Iterable[Event]:
        ms, ns, week, kind, flags, *state_cm = _SOL.read(payload)
        return _clock(week, ms, flags >> 2) + self._add(
            ms,
            fault=_fault(kind, flags),
            fraction_s=_fraction_s(ns * 1e-9),
            pos_ecef_m=_from_cm(state_cm[:3]),
            vel_ecef_mps=_from_cm(state_cm[3:]),
        )

    def _timegps(self, payload: bytes) -> Iterable[Event]:
        ms, ns, week, valid = _TIMEGPS.read(payload)
        return _clock(week, ms, valid) + self._add(ms, fraction_s=_fraction_s(ns * 1e-9))

    def _posecef(self, payload: bytes) -> Iterable[Event]:
        ms, accuracy_cm, *pos_cm = _POSECEF.read(payload)
        return self._add(ms, pos_ecef_m=_from_cm(pos_cm), **_doubt(accuracy_cm / 100))

    def _hpposecef(self, payload: bytes) -> Iterable[Event]:
        ms, flags, accuracy, *pos = _HPPOSECEF.read(payload)
        pos_m = _from_cm([cm + rest / 100 for cm, rest in zip(pos[:3], pos[3:], strict=True)])
        return self._add(ms, pos_ecef_m=pos_m, **_doubt(math.inf if flags & 1 else accuracy / 1e4))

    def _posllh(self, payload: bytes) -> Iterable[Event]:
        ms, accuracy_mm, *place = _POSLLH.read(payload)
        return self._add(ms, geodetic=_geodetic(*place), **_doubt(accuracy_mm / 1e3))

    def _velecef(self, payload: bytes) -> Iterable[Event]:
        ms, *vel_cmps = _VELECEF.read(payload)
        return self._add(ms, vel_ecef_mps=_from_cm(vel_cmps))

    def _velned(self, payload: bytes) -> Iterable[Event]:
        ms, north, east, down = _VELNED.read(payload)
        return self._add(ms, local_mps=_from_cm([north, east, -down]))

    def _status(self, payload: bytes) -> Iterable[Event]:
        ms, kind, flags = _STATUS.read(payload)
        return self._add(ms, fault=_fault(kind, flags))

    def _add(self, ms_of_week: int, **parts: object) -> list[Event]:
        return self.solutions.add(_time(ms_of_week), **parts) if Fix in self.wanted else []


def _rows(row: Struct, data: bytes, count: int) -> Iterable[tuple[int, ...]]:
    if len(data) < count * row.size:
        raise ValueError("it has fewer measurements than it announces")
    return row.iter_unpack(data[: count * row.size])


def _signal(gnss: int, number: int, kind: int) -> str:
    return _known_signal(gnss, number, kind) if gnss in _SYSTEMS and kind < 16 else ""


@cache
def _known_signal(gnss: int, number: int, kind: int) -> str:
    system = _SYSTEMS[gnss]
    return signal(system, number - 100 * (system == "S"), _BANDS[system].get(kind))


def _time(ms_of_week: int) -> Moment:
    return of_week(ms_of_week / 1e3)


def _hour_gps_s(year: int, month: int, day: int, hour: int) -> float:
    return from_calendar(year, month, day, hour, scale="UTC")


def _clock(week: int, ms_of_week: int, valid: int) -> list[Event]:
    return [Clock(whole(week, ms_of_week / 1e3))] if valid & 3 == 3 and week > 0 else []


def _fraction_s(offset_s: float) -> float:
    """What iTOW lost by rounding, which is up to 3.8 m of orbit."""
    offset_s = math.remainder(offset_s, 1.0)
    return offset_s if abs(offset_s) < 1e-3 else math.remainder(offset_s, 1e-3)


def _fault(kind: int, flags: int) -> str:
    if kind in _FIXES_3D:
        return "" if flags & 1 else "its fix is outside its own limits"
    return _FAULTS.get(kind, f"its fix is of type {kind}")


def _doubt(accuracy_m: float) -> dict[str, str]:
    return {"fault": "it knows its position to no better than 1 km"} if accuracy_m > _WORST_ACCURACY_M else {}


def _geodetic(lat: int, lon: int, height_mm: int) -> tuple[float, float, float]:
    return math.radians(lat / 1e7), math.radians(lon / 1e7), height_mm / 1e3


def _from_cm(vector: Iterable[float]) -> tuple[float, ...]:
    return tuple(part / 100 for part in vector)
