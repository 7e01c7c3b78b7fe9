"""Messages read by the definitions of pyrtcm, pyubx2 and pysbf2, but only as far as they are needed.

Those libraries' own parsers take a millisecond for a fix, and ten for an epoch's measurements.
"""

from collections.abc import Iterable, Mapping
from itertools import takewhile
from struct import Struct
from typing import Any

_CODES = {"U": "BHIQ", "X": "BHIQ", "E": "BHIQ", "I": "bhiq", "F": "  fd", "R": "  fd"}


class Layout:
    """The named fields of a definition, unscaled and in the order named. A bit field is one number."""

    def __init__(self, definition: Mapping[str, Any], names: str) -> None:
        wanted, found, codes = names.split(), [], "<"
        for key, kind in definition.items():
            name, kind = key.removesuffix("_bit"), kind if isinstance(kind, str) else kind[0]
            size = int(kind[1:4])
            codes += _CODES[kind[0]][size.bit_length() - 1] if name in wanted else f"{size}x"
            found += [name] * (name in wanted)
            # Older firmware leaves out the fields that came later.
            if len(found) == len(wanted):
                break
        self._struct, self._order = Struct(codes), [found.index(name) for name in wanted]

    def read(self, data: bytes, offset: int = 0) -> list[Any]:
        """Raises struct.error where the data is too short."""
        values = self._struct.unpack_from(data, offset)
        return [values[index] for index in self._order]


class DataFields:
    """Some fields of an RTCM message, by their numbers, scaled as the standard gives them."""

    def __init__(
        self,
        definition: Mapping[str, Any],
        kinds: Mapping[str, tuple[str, int, float, str]],
        numbers: Iterable[int],
    ) -> None:
        places = {}
        self._bits = 0
        for name in takewhile(kinds.__contains__, definition):
            kind, bits, scale, _ = kinds[name]
            self._bits += bits
            sign = 1 << bits - 1 if kind in ("INT", "SNT") else 0
            places[int(name[2:5])] = self._bits, (1 << bits) - 1, sign, kind == "INT", scale or 1
        self._places = [places[number] for number in numbers]

    def read(self, payload: bytes) -> list[Any]:
        """Raises ValueError."""
        size, message = 8 * len(payload), int.from_bytes(payload)
        if size < self._bits:
            raise ValueError(f"message {message >> size - 12} is too short")
        values = []
        for end, mask, sign, is_complement, scale in self._places:
            value = message >> size - end & mask
            if value & sign:  # two's complement, or sign and size
                value = value - 2 * sign if is_complement else sign - value
            values.append(value * scale)
        return values
