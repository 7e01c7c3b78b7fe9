"""Septentrio SBF, by the receivers' reference guides and pysbf2's definitions."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cache, partial
from struct import Struct, unpack_from

from pysbf2 import SBF_BLOCKS, SBF_MSGIDS
from pysbf2.sbftypes_decodes import PVT_ERROR

from sc1_replay.common.timescales import GPS_MINUS_BDT_S
from sc1_replay.files import health
from sc1_replay.files.receivers import motion, records
from sc1_replay.files.receivers.dialect import Dialect, Reader, bands, known
from sc1_replay.files.receivers.events import Clock, Event, Fix, NoFix, Phases, Undated
from sc1_replay.files.receivers.layouts import Layout
from sc1_replay.files.receivers.moments import Moment, of_week, whole
from sc1_replay.files.receivers.subframes import join

_IDS = {name: number for number, (name, *_) in SBF_MSGIDS.items()}
# "Satellite ID and GLONASS Frequency Number": the first and last ID, the system, and the first one's number.
_SATELLITES = {
    svid: f"{system}{number + svid - first:02d}"
    for first, last, system, number in (
        *((1, 37, "G", 1), (38, 61, "R", 1), (63, 68, "R", 25), (71, 106, "E", 1), (120, 140, "S", 20)),
        *((141, 180, "C", 1), (181, 190, "J", 1), (191, 197, "I", 1), (198, 215, "S", 41)),
        *((216, 222, "I", 8), (223, 245, "C", 41)),
    )
    for svid in range(first, last + 1)
}
# "Signal Type"
_BANDS = bands(
    L1=(0, 1, 5, 6, 8, 9, 13, 17, 24, 32, 33, 38),
    L2=(2, 3, 7, 10, 11, 28),
    L3=(12,),
    L5=(4, 14, 15, 20, 25, 26, 39),
    L6=(19, 27, 30),
    L7=(21, 29, 34),
    L8=(22,),
)
_EXTENDED_SIGNAL = 31
_NO_TOW, _NO_WEEK, _NO_VALUE = 0xFFFF_FFFF, 0xFFFF, -2e10
_NO_CARRIER = (-128, 0)
_HALF_CYCLE = 0b100
_FROM_FNAV = 16
_IS_2D = 0x80
# A receiver keeps its clock within half a millisecond, unless it is told to let it run.
_MAX_BIAS_MS = 500.0

_ELEMENTS = "M_0 OMEGA_0 i_0 omega DEL_N OMEGADOT IDOT SQRT_A e C_uc C_us C_ic C_is C_rc C_rs"
_TIME = Struct("<IH")
_LNAV = Layout(SBF_BLOCKS["GPSNav"], f"PRN t_oe WNt_oe health URA FitIntFlg IODC {_ELEMENTS}")
_GALILEO = Layout(
    SBF_BLOCKS["GALNav"], f"SVID t_oe WNt_oe Source Health_OSSOL SISA_L1E5a SISA_L1E5b {_ELEMENTS}"
)
_BEIDOU = Layout(SBF_BLOCKS["BDSNav"], f"PRN t_oe WNt_oe SatH1 URA {_ELEMENTS}")
_GLONASS = Layout(SBF_BLOCKS["GLONav"], "SVID t_oe WN_toe B l X Y Z Dx Dy Dz Ddx Ddy Ddz")
_RAW = Layout(SBF_BLOCKS["GLORawCA"], "TOW SVID CRCPassed FreqNr")
_MEASUREMENTS = Layout(SBF_BLOCKS["MeasEpoch"], "N1 SB1Length SB2Length")
_FIRST_SIGNAL, _FURTHER_SIGNAL = Struct("<xBB9xHb3xBB"), Struct("<B3xbB2xH")
_CARTESIAN = Layout(SBF_BLOCKS["PVTCartesian"], "Mode Error RxClkBias X Y Z Vx Vy Vz")
_GEODETIC = Layout(SBF_BLOCKS["PVTGeodetic"], "Mode Error RxClkBias Latitude Longitude Height Vn Ve Vu")


class Sbf(Dialect):
    def readers(self) -> Mapping[Hashable, Reader]:
        parts = self.subframes
        lnav = partial(self._raw, "GJ", 10, lambda sv, words: parts.lnav(sv, join(words, 24, 6)))
        readers: dict[str, Reader] = {
            "GPSNav": (Undated, _lnav),
            "QZSNav": (Undated, _lnav),
            "GALNav": (Undated, _galileo),
            "BDSNav": (Undated, _beidou),
            "GLONav": (Undated, _glonass),
            "GPSRawCA": (Undated, lnav),
            "QZSRawL1CA": (Undated, lnav),
            "GALRawINAV": (Undated, partial(self._raw, "E", 8, self._inav)),
            "GALRawFNAV": (Undated, partial(self._raw, "E", 8, self._fnav)),
            "BDSRaw": (Undated, partial(self._raw, "C", 10, self._d1_or_d2)),
            "GLORawCA": (Undated, self._string),
            "MeasEpoch": (Phases, _measurements) if Phases in self.wanted else (Clock, _clock),
            "PVTCartesian": (Fix, partial(_solution, _CARTESIAN)),
            "PVTGeodetic": (Fix, partial(_solution, _GEODETIC)),
            "ReceiverTime": (Clock, _clock),
        }
        return {_IDS[name]: reader for name, reader in readers.items()}

    def identify(self, frame: bytes) -> tuple[Hashable, bytes]:
        return int.from_bytes(frame[4:6], "little") & 0x1FFF, frame[8:]

    def _raw(
        self, systems: str, count: int, add: Callable[[str, tuple[int, ...]], list[Undated]], block: bytes
    ) -> Iterable[Event]:
        ms_of_week, svid, has_passed, _ = _RAW.read(block)
        if not has_passed:
            return ()
        self.subframes.second_of_week = None if ms_of_week == _NO_TOW else ms_of_week / 1e3
        return add(_satellite(svid, systems), unpack_from(f"<{count}I", block, 12))

    def _inav(self, sv: str, words: tuple[int, ...]) -> list[Undated]:
        return self.subframes.inav(sv, *divmod(join(words, 32) >> 28, 1 << 114))

    def _fnav(self, sv: str, words: tuple[int, ...]) -> list[Undated]:
        return self.subframes.fnav(sv, join(words, 32) >> 18)

    def _d1_or_d2(self, sv: str, words: tuple[int, ...]) -> list[Undated]:
        return self.subframes.beidou(sv, join(words, 32) >> 20)

    def _string(self, block: bytes) -> Iterable[Event]:
        ms_of_week, svid, has_passed, frequency = _RAW.read(block)
        if not has_passed or ms_of_week == _NO_TOW:
            return ()
        string = join(unpack_from("<3I", block, 12), 32) >> 11
        channel = f"{_satellite(svid, 'R') if svid in _SATELLITES else 'R00'} {frequency % 32}"
        # A string takes 2 s, so this is the same for all of a frame.
        start_s = round(ms_of_week / 1e3 - 2 * (string >> 80 & 15) + 0.2)
        self.subframes.second_of_week = ms_of_week / 1e3
        return self.subframes.glonass(channel, string, start_s)


def _satellite(svid: int, systems: str) -> str:
    sv = _SATELLITES.get(svid, "?")
    if sv[0] not in systems:
        raise ValueError(f"satellite {svid} is not of its block's system")
    return sv


def _time(block: bytes) -> Moment | None:
    ms_of_week, week = _TIME.unpack_from(block)
    if ms_of_week == _NO_TOW:
        return None
    return of_week(ms_of_week / 1e3) if week == _NO_WEEK else whole(week, ms_of_week / 1e3)


def _clock(block: bytes) -> Iterable[Event]:
    return (Clock(time),) if (time := _time(block)) else ()


def _sent_s(block: bytes, behind_s: float = 0.0) -> float | None:
    """A navigation block has the time when its data was received, however much later it is output."""
    ms_of_week, _ = _TIME.unpack_from(block)
    return None if ms_of_week == _NO_TOW else ms_of_week / 1e3 - behind_s


def _lnav(block: bytes) -> Iterable[Event]:
    svid, toe_s, week, health_bits, ura, fit_flag, iodc, *elements = _LNAV.read(block)
    sv = _satellite(svid, "GJ")
    rules = records.lnav_rules(sv, health_bits, ura, fit_flag, iodc)
    toe = of_week(toe_s, "G", week)
    return (records.kepler(sv, "LNAV", toe, records.in_radians(elements), *rules, _sent_s(block)),)


def _galileo(block: bytes) -> Iterable[Event]:
    svid, toe_s, week, source, flags, sisa_e5a, sisa_e5b, *elements = _GALILEO.read(block)
    # Four bits a signal, of which the lowest says whether the other three are known.
    health_bits = any(flags >> shift & 1 and flags >> shift & 0b1110 for shift in (0, 4, 8))
    message, sisa = ("FNAV", sisa_e5a) if source == _FROM_FNAV else ("INAV", sisa_e5b)
    # Unlike BeiDou's, this week is counted as GPS's is.
    toe, unfit = of_week(toe_s, "G", week), health.galileo(health_bits, sisa)
    sv = _satellite(svid, "E")
    return (records.kepler(sv, message, toe, records.in_radians(elements), unfit, sent_s=_sent_s(block)),)


def _beidou(block: bytes) -> Iterable[Event]:
    svid, toe_s, week, health_bit, ura, *elements = _BEIDOU.read(block)
    sv, toe, sent_s = _satellite(svid, "C"), of_week(toe_s, "C", week), _sent_s(block, GPS_MINUS_BDT_S)
    message, unfit = records.beidou_message(sv), health.beidou(health_bit, ura)
    return (records.kepler(sv, message, toe, records.in_radians(elements), unfit, sent_s=sent_s),)


def _glonass(block: bytes) -> Iterable[Event]:
    """Its toe is in GPS time, and its state in kilometres."""
    svid, toe_s, week, bn, ln, *state_km = _GLONASS.read(block)
    if svid not in _SATELLITES:  # the slot is not known yet
        return ()
    unfit = health.glonass(bn >> 2 & 1, ln == 1)
    return (records.glonass(_satellite(svid, "R"), of_week(toe_s, "G", week), state_km, 1e3, unfit),)


def _measurements(block: bytes) -> Iterable[Event]:
    if not (time := _time(block)):
        return ()
    count, first_bytes, further_bytes = _MEASUREMENTS.read(block)
    usable, at = [], 12
    for _ in range(count):
        kind, svid, low, high, info, further = _FIRST_SIGNAL.unpack_from(block, at)
        at += first_bytes
        for index in range(further + 1):
            if index:
                kind, high, info, low = _FURTHER_SIGNAL.unpack_from(block, at)
                at += further_bytes
            # Above the signal's five bits is the antenna, of which 0 is the main one.
            if kind <= _EXTENDED_SIGNAL and not info & _HALF_CYCLE and (high, low) != _NO_CARRIER:
                usable.append(_signal(svid, 32 + (info >> 3) if kind == _EXTENDED_SIGNAL else kind))
        if first_bytes < _FIRST_SIGNAL.size or (further and further_bytes < _FURTHER_SIGNAL.size):
            raise ValueError("its sub-blocks are too short")
    return (Phases(time, known(usable)),)


@cache
def _signal(svid: int, kind: int) -> str:
    return _SATELLITES[svid] + _BANDS[kind] if svid in _SATELLITES and kind in _BANDS else ""


def _solution(layout: Layout, block: bytes) -> Iterable[Event]:
    mode, error, bias_ms, x, y, z, vx, vy, vz = layout.read(block)
    if error or not mode & 15 or _NO_VALUE in (x, y, z) or not (time := _time(block)):
        cause = PVT_ERROR.get(error, f"Error {error}") if error else "It gives no position"
        return (NoFix(cause if cause[1].isupper() else cause[0].lower() + cause[1:]),)
    if mode & _IS_2D:
        return (NoFix("its fix is 2D"),)
    pos_m, vel_mps = (x, y, z), (vx, vy, vz)
    if layout is _GEODETIC:
        pos_m, vel_mps = motion.from_geodetic(x, y, z), motion.from_local(x, y, vx, vy, vz)
    # The time stamp is by the receiver's clock.
    if abs(bias_ms) <= _MAX_BIAS_MS:
        time = time._replace(seconds=time.seconds - bias_ms / 1e3)
    return (motion.checked_fix(time, pos_m, None if _NO_VALUE in (vx, vy, vz) else vel_mps),)
