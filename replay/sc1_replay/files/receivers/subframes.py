"""Ephemerides from the bits that satellites broadcast. Bits are numbers, with the first sent on top."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from sc1_replay.common.timescales import WEEK_S
from sc1_replay.files import health
from sc1_replay.files.receivers import records
from sc1_replay.files.receivers.checksums import passes_crc24q, passes_hamming
from sc1_replay.files.receivers.events import Undated
from sc1_replay.files.receivers.moments import of_moscow_day, of_week

Fields = Mapping[str, int]

_LNAV_PREAMBLE, _BEIDOU_PREAMBLE = 0x8B, 0x712
# In the order of records.ELEMENTS.
_ELEMENTS = "m0 omega0 i0 omega dn omega_dot idot sqrt_a e cuc cus cic cis crc crs".split()  # noqa: SIM905
_GPS_POWERS = (-31, -31, -31, -31, -43, -43, -43, -19, -33, -29, -29, -29, -29, -5, -5)
_BEIDOU_POWERS = (*_GPS_POWERS[:9], -31, -31, -31, -31, -6, -6)
_GLONASS_STATE = [
    (kind + axis, power) for kind, power in (("", -11), ("v", -20), ("a", -30)) for axis in "xyz"
]
# An issue of data comes again only after hours. GLONASS's strings have none, and repeat in 30 s.
_SAME_ISSUE_S, _SAME_FRAME_S = 600.0, 29.0
_GLONASS_RADIUS_KM = (25_200.0, 25_800.0)
_GLONASS_MAX_RADIAL_KMPS = 0.06


class Message:
    """The parts that hold an ephemeris, each as `name:bits` in order. A name that comes again goes on."""

    def __init__(self, part_bits: int, parts: dict[int, str]) -> None:
        self.numbers = frozenset(parts)
        self.widths: dict[str, int] = {}
        self.places = []
        for number, layout in parts.items():
            shift = part_bits
            for name, _, bits in (field.partition(":") for field in layout.split()):
                shift -= int(bits)
                if name != "_":
                    self.places.append((name, number, shift, int(bits)))
                    self.widths[name] = self.widths.get(name, 0) + int(bits)

    def fields(self, parts: Mapping[int, int]) -> Fields:
        found = dict.fromkeys(self.widths, 0)
        for name, number, shift, bits in self.places:
            found[name] = found[name] << bits | parts[number] >> shift & (1 << bits) - 1
        return found

    def elements(self, fields: Fields, powers: Iterable[int]) -> list[float]:
        """In radians. All but the two of the orbit's shape are in two's complement."""
        values = []
        for name, power in zip(_ELEMENTS, powers, strict=True):
            value, bits = fields[name], self.widths[name]
            is_negative = value >> bits - 1 and name not in ("sqrt_a", "e")
            values.append(math.ldexp(value - (is_negative << bits), power))
        return records.in_radians(values)


# IS-GPS-200, figure 20-1, and IS-QZSS-PNT, 4.1.2, without parity.
LNAV = Message(
    240,
    {
        1: "_:24 tow1:17 _:7 week:10 _:2 ura:4 health:6 iodc:2 _:96 iodc:8",
        2: "_:24 tow2:17 _:7 iode2:8 crs:16 dn:16 m0:32 cuc:16 e:32 cus:16 sqrt_a:32 toe:16 fit:1",
        3: "_:24 tow3:17 _:7 cic:16 omega0:32 cis:16 i0:32 crc:16 omega:32 omega_dot:24 iode3:8 idot:14",
    },
)
# Galileo OS SIS ICD, 4.3.5 and 4.2.4.
INAV = Message(
    128,
    {
        1: "_:6 iod1:10 toe:14 m0:32 e:32 sqrt_a:32",
        2: "_:6 iod2:10 omega0:32 i0:32 omega:32 idot:14",
        3: "_:6 iod3:10 omega_dot:24 dn:16 cuc:16 cus:16 crc:16 crs:16 sisa:8",
        4: "_:6 iod4:10 number:6 cic:16 cis:16",
        5: "_:67 health:6 week:12 tow:20",
    },
)
FNAV = Message(
    214,
    {
        1: "_:6 number:6 iod1:10 _:72 sisa:8 _:51 health:2 week:12 tow:20 health:1",
        2: "_:6 iod2:10 m0:32 omega_dot:24 e:32 sqrt_a:32 omega0:32 idot:14",
        3: "_:6 iod3:10 i0:32 omega:32 dn:16 cuc:16 cus:16 crc:16 crs:16 toe:14",
        4: "_:6 iod4:10 cic:16 cis:16",
    },
)
# BDS-SIS-ICD-B1I, 5.2.3 and 5.3.2, without parity. D2's parts are the pages of subframe 1.
D1 = Message(
    224,
    {
        1: "_:18 sow1:20 health:1 _:5 ura:4 week:13 toc:17",
        2: "_:18 sow2:20 dn:16 cuc:18 m0:32 e:32 cus:18 crc:18 crs:18 sqrt_a:32 toe:2",
        3: "_:18 sow3:20 toe:15 i0:32 cic:18 omega_dot:24 cis:18 idot:14 omega0:32 omega:32",
    },
)
D2 = Message(
    224,
    {
        1: "_:18 sow1:20 _:4 health:1 _:5 ura:4 week:13 toc:17",
        4: "_:18 sow4:20 _:38 dn:16 cuc:14",
        5: "_:18 sow5:20 _:4 cuc:4 m0:32 cus:18 e:10",
        6: "_:18 sow6:20 _:4 e:22 sqrt_a:32 cic:10",
        7: "_:18 sow7:20 _:4 cic:8 cis:18 toe:17 i0:21",
        8: "_:18 sow8:20 _:4 i0:11 crc:18 crs:18 omega_dot:19",
        9: "_:18 sow9:20 _:4 omega_dot:5 omega0:32 omega:27",
        10: "_:18 sow10:20 _:4 omega:5 idot:14",
    },
)
# GLONASS ICD 5.1, table 4.6.
STRINGS = Message(
    85,
    {
        1: "_:21 vx:24 ax:5 x:27",
        2: "_:5 bn:1 _:3 tb:7 _:5 vy:24 ay:5 y:27",
        3: "_:20 ln:1 vz:24 az:5 z:27",
        4: "_:59 day:11 slot:5",
    },
)


class _Part(NamedTuple):
    bits: int
    second_of_week: float | None


class Subframes:
    """Gathers one receiver's subframes until they make an ephemeris. Its methods raise ValueError."""

    def __init__(self) -> None:
        self.second_of_week: float | None = None  # the stream's time, by which parts grow old
        self._parts: dict[tuple[str, Message], dict[int, _Part]] = {}
        self._frames: dict[str, object] = {}

    def lnav(self, sv: str, subframe: int) -> list[Undated]:
        """Ten words of 24 bits."""
        if subframe >> 232 != _LNAV_PREAMBLE:
            raise ValueError(f"a subframe of {sv} lacks its preamble")
        return self._add(sv, LNAV, subframe >> 194 & 7, subframe, _lnav)

    def inav(self, sv: str, even: int, odd: int) -> list[Undated]:
        """The two parts of a page, each of 114 bits, without their tails (OS SIS ICD, 4.3.2.3)."""
        is_nominal = (even >> 112, odd >> 112) == (0b00, 0b10)
        if not is_nominal or (number := even >> 106) not in INAV.numbers:
            return []
        if not passes_crc24q((even << 114 | odd) >> 8):
            raise ValueError(f"a page of {sv} fails its CRC")
        return self._add(sv, INAV, number, even << 16 | odd >> 96 & 0xFFFF, _galileo)

    def fnav(self, sv: str, page: int) -> list[Undated]:
        """238 bits, without the tail."""
        if not passes_crc24q(page):
            raise ValueError(f"a page of {sv} fails its CRC")
        return self._add(sv, FNAV, page >> 232, page >> 24, _galileo)

    def beidou(self, sv: str, subframe: int) -> list[Undated]:
        """Ten words of 30 bits, each with its parity at the end."""
        if subframe >> 289 != _BEIDOU_PREAMBLE:
            raise ValueError(f"a subframe of {sv} lacks its preamble")
        bits = subframe >> 274
        for shift in range(248, 0, -30):
            bits = bits << 22 | subframe >> shift & 0x3F_FFFF
        number = bits >> 206 & 7
        if records.beidou_message(sv) == "D1":
            return self._add(sv, D1, number, bits, _beidou)
        return self._add(sv, D2, bits >> 182 & 15, bits, _beidou) if number == 1 else []

    def glonass(self, channel: str, string: int, frame: object) -> list[Undated]:
        """85 bits. `channel` starts with the satellite's name or R00, and `frame` tells frames apart."""
        if (number := string >> 80 & 15) not in STRINGS.numbers:
            return []
        if not passes_hamming(string):
            raise ValueError(f"a string of {channel[:3]} fails its Hamming code")
        held = self._parts.get((channel, STRINGS), {})
        if self._frames.get(channel) != frame or number < max(held, default=0):
            held.clear()
        self._frames[channel] = frame
        return self._add(channel, STRINGS, number, string, _glonass, _SAME_FRAME_S)

    def _add(
        self,
        sv: str,
        message: Message,
        number: int,
        bits: int,
        decode: Callable[[str, Message, Fields], Undated | None],
        max_age_s: float = _SAME_ISSUE_S,
    ) -> list[Undated]:
        if number not in message.numbers:
            return []
        parts, now_s = self._parts.setdefault((sv, message), {}), self.second_of_week
        parts[number] = _Part(bits, now_s)
        if len(parts) < len(message.numbers):
            return []
        times_s = [part.second_of_week for part in parts.values() if part.second_of_week is not None]
        if not _are_within(times_s, max_age_s):
            return []
        ephemeris = decode(sv, message, message.fields({key: part.bits for key, part in parts.items()}))
        if ephemeris is None:
            return []
        parts.clear()
        return [ephemeris]


def join(words: Iterable[int], bits: int, shift: int = 0) -> int:
    """Of each word, `bits` above the lowest `shift`."""
    joined, mask = 0, (1 << bits) - 1
    for word in words:
        joined = joined << bits | word >> shift & mask
    return joined


def _are_within(seconds_of_week: list[float], span_s: float) -> bool:
    return all(abs(math.remainder(t_s - seconds_of_week[0], WEEK_S)) <= span_s for t_s in seconds_of_week)


def _lnav(sv: str, message: Message, fields: Fields) -> Undated | None:
    if not fields["iodc"] & 0xFF == fields["iode2"] == fields["iode3"]:
        return None
    # A receiver may keep the subframes of one issue from different hours, but not from different passes.
    times_s = [6.0 * fields[f"tow{number}"] for number in message.numbers]
    if not _are_within(times_s, 4 * 3600):
        return None
    rules = records.lnav_rules(sv, fields["health"], fields["ura"], fields["fit"], fields["iodc"])
    toe = of_week(16 * fields["toe"], sv[0], fields["week"])
    return records.kepler(
        sv, "LNAV", toe, message.elements(fields, _GPS_POWERS), *rules, 6 * fields["tow1"] - 6
    )


def _galileo(sv: str, message: Message, fields: Fields) -> Undated | None:
    if not fields["iod1"] == fields["iod2"] == fields["iod3"] == fields["iod4"]:
        return None
    if fields["number"] != int(sv[1:]):
        raise ValueError(f"the pages of {sv} are those of E{fields['number']:02d}")
    return records.kepler(
        sv,
        "INAV" if message is INAV else "FNAV",
        of_week(60 * fields["toe"], "E", fields["week"]),
        message.elements(fields, _GPS_POWERS),
        health.galileo(fields["health"], fields["sisa"]),
        sent_s=fields["tow"],
    )


def _beidou(sv: str, message: Message, fields: Fields) -> Undated | None:
    # There is no issue of data, so the parts must be of one frame.
    step_s = 6 if message is D1 else 3
    starts_s = [float(fields[f"sow{number}"] - step_s * number) for number in message.numbers]
    if not _are_within(starts_s, 0) or fields["toe"] != fields["toc"]:
        return None
    return records.kepler(
        sv,
        records.beidou_message(sv),
        of_week(8 * fields["toe"], "C", fields["week"]),
        message.elements(fields, _BEIDOU_POWERS),
        health.beidou(fields["health"], fields["ura"]),
        sent_s=fields["sow1"],
    )


def _glonass(channel: str, message: Message, fields: Fields) -> Undated | None:
    # Opposite satellites share a frequency, so the slot that is broadcast counts before the receiver's.
    if not (sv := records.satellite("R", fields["slot"] or int(channel[1:3]))):
        return None
    state_km = []
    for name, power in _GLONASS_STATE:
        sign, size = divmod(fields[name], 1 << message.widths[name] - 1)
        state_km.append(math.ldexp(-size if sign else size, power))
    radius_km = math.hypot(*state_km[:3])
    radial_km2ps = sum(x * v for x, v in zip(state_km[:3], state_km[3:6], strict=True))
    if not (
        _GLONASS_RADIUS_KM[0] < radius_km < _GLONASS_RADIUS_KM[1]
        and abs(radial_km2ps) < _GLONASS_MAX_RADIAL_KMPS * radius_km
    ):
        raise ValueError(f"the strings of {sv} are not of one orbit")
    toe = of_moscow_day(900 * fields["tb"], fields["day"])
    return records.glonass(sv, toe, state_km, 1e3, health.glonass(fields["bn"], fields["ln"]))
