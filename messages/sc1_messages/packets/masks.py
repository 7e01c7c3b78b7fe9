"""Sets of satellites as bits."""

import struct
from collections.abc import Iterable
from functools import lru_cache

from sc1_messages.limits import SYSTEMS
from sc1_messages.packets.table import MASK_BITS, SIGNS, U64, ByteOrder

_PLACES = {
    f"{letter}{bit + 1:02}": (word, 1 << bit)
    for word, letter in enumerate(SYSTEMS)
    for bit in range(MASK_BITS)
}


def has_bit(sv: str) -> bool:
    """Whether a mask can name this satellite."""
    return sv in _PLACES


def to_mask(names: Iterable[str]) -> tuple[int, ...]:
    words = [0] * len(SYSTEMS)
    for word, bit in filter(None, map(_PLACES.get, names)):
        words[word] |= bit
    return tuple(words)


# A set seldom changes from one epoch to the next.
@lru_cache(64)
def packed_mask(names: tuple[str, ...], order: ByteOrder) -> bytes:
    return struct.pack(f"{SIGNS[order]}{len(SYSTEMS)}{U64}", *to_mask(names))


@lru_cache(64)
def from_mask(words: tuple[int, ...]) -> tuple[str, ...]:
    return tuple(sorted(name for name, (word, bit) in _PLACES.items() if words[word] & bit))
