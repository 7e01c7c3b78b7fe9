"""The checks of frames and of navigation messages, without a Python loop over their bytes."""

import zlib
from functools import cache
from itertools import accumulate

_CRC24Q = 0x1864CFB
_LONGEST_RTCM_BITS = 8 * 1029
_GLONASS_STRING_BITS = 85


def passes_crc24q(bits: int) -> bool:
    """Whether a message and its CRC, as one number, leave no remainder (RTCM 10403.3, 4.2)."""
    return _has_even_parities(bits, _crc24q_masks())


def passes_hamming(string: int) -> bool:
    """Whether the 85 bits of a GLONASS string are sound (GLONASS ICD 5.1, 4.7)."""
    return _has_even_parities(string, _hamming_masks())


def fletcher(data: bytes) -> bytes:
    """UBX's two check bytes (u-blox interface description, "UBX checksum")."""
    return bytes((sum(data) & 0xFF, sum(accumulate(data)) & 0xFF))


def novatel_crc(data: bytes) -> int:
    """CRC-32 without zlib's two inversions (OEM7 manual, "32-Bit CRC")."""
    return zlib.crc32(data, 0xFFFF_FFFF) ^ 0xFFFF_FFFF


def _has_even_parities(bits: int, masks: tuple[int, ...]) -> bool:
    for mask in masks:  # noqa: SIM110  a generator takes twice as long
        if (bits & mask).bit_count() & 1:
            return False
    return True


@cache
def _crc24q_masks() -> tuple[int, ...]:
    """A CRC is linear: each bit of the remainder is the parity of some of the message's bits."""
    remainders, remainder = [], 1
    for _ in range(_LONGEST_RTCM_BITS):
        remainders.append(f"{remainder:024b}")
        remainder <<= 1
        remainder ^= _CRC24Q * (remainder >> 24)
    table = "".join(reversed(remainders))
    return tuple(int(table[column::24], 2) for column in range(24))


@cache
def _hamming_masks() -> tuple[int, ...]:
    """Bits 9 to 85 take the places of a Hamming code that are no powers of two. Bit 8 is over all."""
    places = [place for place in range(_GLONASS_STRING_BITS) if place.bit_count() > 1]
    checks = (
        1 << check | sum((place >> check & 1) << bit for bit, place in enumerate(places, 8))
        for check in range(7)
    )
    return (*checks, (1 << _GLONASS_STRING_BITS) - 1)
