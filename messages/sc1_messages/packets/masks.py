"""Sets of satellites as bits."""

import struct
from collections.abc import Iterable
from functools import lru_cache
from itertools import repeat

from sc1_messages.limits import SYSTEMS
from sc1_messages.packets.table import MASK_BITS, SIGNS, U64, ByteOrder

# A mask's words are read as one little-endian number, so that no loop in Python gathers its bits.
_BITS = {
    f"{letter}{bit + 1:02}": 1 << word * MASK_BITS + bit
    for word, letter in enumerate(SYSTEMS)
    for bit in range(MASK_BITS)
}
_WORDS = {order: struct.Struct(f"{sign}{len(SYSTEMS)}{U64}") for order, sign in SIGNS.items()}
_LITTLE = _WORDS["little"]


def has_bit(sv: str) -> bool:
    """Whether a mask can name this satellite."""
    return sv in _BITS


def to_mask(names: Iterable[str]) -> tuple[int, ...]:
    return _LITTLE.unpack(sum(map(_BITS.get, set(names), repeat(0))).to_bytes(_LITTLE.size, "little"))


def packed_mask(names: Iterable[str], order: ByteOrder) -> bytes:
    return _WORDS[order].pack(*to_mask(names))


@lru_cache(64)
def from_mask(words: tuple[int, ...]) -> tuple[str, ...]:
    bits = int.from_bytes(_LITTLE.pack(*words), "little")
    return tuple(sorted(name for name, bit in _BITS.items() if bits & bit))
