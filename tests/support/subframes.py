"""Broadcast bits with random orbits, in the wrapping of UBX and SBF. RTKLIB says what they mean."""

import random
import struct

from pyrtcm import calc_crc24q

from sc1_replay.files.receivers import subframes
from support.receiver_streams import START_GPS_S, WEEK_S, sbf, ubx

WEEK, TOE_S = (int(part) for part in divmod(START_GPS_S, WEEK_S))


def _parts(message, seed, **values):
    chance = random.Random(seed)
    fields = {name: chance.getrandbits(bits) for name, bits in message.widths.items()}
    fields |= {"sqrt_a": (5300 * 2**19), "e": chance.getrandbits(26), "health": 0, "ura": 0} | values
    parts, left = dict.fromkeys(message.numbers, 0), dict(message.widths)
    for name, number, shift, bits in message.places:
        left[name] -= bits
        parts[number] |= (fields[name] >> left[name] & (1 << bits) - 1) << shift
    return sorted(parts.items())


def _words(bits, count, size):
    return [bits >> size * index & (1 << size) - 1 for index in reversed(range(count))]


def _with_crc(bits):
    return bits << 24 | calc_crc24q(bits.to_bytes(32))


def lnav(seed, issue=7, **values):
    """Each subframe as ten words of 30 bits."""
    times = {f"tow{number}": TOE_S // 6 + number for number in (1, 2, 3)}
    usual = {"iodc": issue, "iode2": issue, "iode3": issue, "week": WEEK % 1024, "toe": TOE_S // 16, "fit": 0}
    parts = _parts(subframes.LNAV, seed, **times | usual | values)
    return [
        [word << 6 for word in _words(bits | 0x8B << 232 | number << 194, 10, 24)] for number, bits in parts
    ]


def _galileo(message, number, seed, values):
    usual = {"number": number, "week": WEEK - 1024, "tow": TOE_S + 700, "toe": TOE_S // 60, "sisa": 107}
    return _parts(message, seed, **{f"iod{index}": 9 for index in range(1, 5)} | usual | values)


def inav(number, seed, **values):
    """Each page as its even and its odd part."""
    words = (bits | kind << 122 for kind, bits in _galileo(subframes.INAV, number, seed, values))
    return list(map(_inav_page, words))


def _inav_page(word):
    return divmod(_with_crc(word >> 16 << 82 | 1 << 81 | (word & 0xFFFF) << 64) << 8, 1 << 114)


def _with_utc(pages):
    """RTKLIB waits for word 6 too."""
    return [_inav_page(6 << 122), *pages]


def fnav(number, seed, **values):
    """Each page as eight words."""
    pages = _galileo(subframes.FNAV, number, seed, values)
    return [_words(_with_crc(bits | kind << 208) << 18, 8, 32) for kind, bits in pages]


def beidou(number, seed, **values):
    """Each subframe, or page, as ten words of 30 bits."""
    is_geostationary = number <= 5
    message, step_s = (subframes.D2, 3) if is_geostationary else (subframes.D1, 6)
    times = {f"sow{part}": TOE_S + step_s * (part - 1) for part in range(1, 11)}
    usual = {"week": WEEK - 1356, "toe": TOE_S // 8, "toc": TOE_S // 8}
    if is_geostationary:
        usual |= {"sqrt_a": 6493 * 2**19, "i0": 2**26}
    parts = dict(_parts(message, seed, **times | usual | values))
    if is_geostationary:  # with the pages that hold no orbit
        parts = {page: parts.get(page, times[f"sow{page}"] << 186) | page << 182 for page in range(1, 11)}
    marked = (bits | 0x712 << 213 | (1 if is_geostationary else part) << 206 for part, bits in parts.items())
    return [[bits >> 198 << 4, *(word << 8 for word in _words(bits, 9, 22))] for bits in marked]


def sfrbx(gnss, number, signal, words):
    return ubx(
        "RXM-SFRBX",
        payload=struct.pack(f"<8B{len(words)}I", gnss, number, signal, 0, len(words), 0, 2, 0, *words),
    )


def ubx_inav(number, even, odd):
    return sfrbx(2, number, 1, [*_words(even << 14, 4, 32), *_words(odd << 14, 4, 32), 0])


def sbf_raw(name, svid, signal, words):
    bits = struct.pack(f"<{len(words)}I", *words)
    return sbf(name, START_GPS_S, SVID=svid, CRCPassed=1, SigIdx=signal, NavBits=bits)


def in_ubx(seed):
    """G05, J02, E11 by I/NAV, E12 by F/NAV, C20 and C03."""
    return [
        *(sfrbx(0, 5, 0, words) for words in lnav(seed)),
        *(sfrbx(5, 2, 0, words) for words in lnav(seed + 1)),
        *(ubx_inav(11, *page) for page in _with_utc(inav(11, seed + 2))),
        *(sfrbx(2, 12, 3, words) for words in fnav(12, seed + 3)),
        *(sfrbx(3, 20, 0, words) for words in beidou(20, seed + 4)),
        *(sfrbx(3, 3, 1, words) for words in beidou(3, seed + 5)),
    ]


def in_sbf(seed):
    """The same."""

    def packed(words):
        return _words(subframes.join(words, 30) << 20, 10, 32)

    return [
        *(sbf_raw("GPSRawCA", 5, 0, words) for words in lnav(seed)),
        *(sbf_raw("QZSRawL1CA", 182, 6, words) for words in lnav(seed + 1)),
        *(
            sbf_raw("GALRawINAV", 81, 17, _words(even << 142 | odd << 28, 8, 32))
            for even, odd in _with_utc(inav(11, seed + 2))
        ),
        *(sbf_raw("GALRawFNAV", 82, 20, words) for words in fnav(12, seed + 3)),
        *(sbf_raw("BDSRaw", 160, 28, packed(words)) for words in beidou(20, seed + 4)),
        *(sbf_raw("BDSRaw", 143, 28, packed(words)) for words in beidou(3, seed + 5)),
    ]
