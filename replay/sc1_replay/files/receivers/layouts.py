"""Messages read by the definitions of pyrtcm, pyubx2 and pysbf2, but only as far as they are needed.

Those libraries' own parsers take a millisecond for a fix, and ten for an epoch's measurements.
"""

from collections.abc import Callable, Mapping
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
    """The fields of an RTCM message up to its first repeated group, scaled as the standard gives them."""

    def __init__(
        self, definition: Mapping[str, Any], kinds: Mapping[str, tuple[str, int, float, str]]
    ) -> None:
        self._places: dict[int, tuple[int, int, str, float]] = {}
        self._bits = 0
        for name in takewhile(kinds.__contains__, definition):
            kind, bits, scale, _ = kinds[name]
            self._bits += bits
            self._places[int(name[2:5])] = self._bits, bits, kind, scale or 1

    def of(self, payload: bytes) -> Callable[..., list[Any]]:
        """Gives fields by their numbers. Raises ValueError."""
        size, message = 8 * len(payload), int.from_bytes(payload)
        if size < self._bits:
            raise ValueError(f"message {message >> size - 12} is too short")

        def field(number: int) -> float:
            end, bits, kind, scale = self._places[number]
            value, sign = message >> size - end & (1 << bits) - 1, 1 << bits - 1
            if value & sign and kind in ("INT", "SNT"):  # two's complement, or sign and size
                value = value - 2 * sign if kind == "INT" else sign - value
            return value * scale

        return lambda *numbers: [field(number) for number in numbers]
