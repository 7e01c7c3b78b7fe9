"""The text that NASA's 42 writes to a TX socket (its Source/AutoCode/TxRxIPC.c, March 2025)."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from operator import add
from typing import NamedTuple

from sc1_messages.text import excerpt
from sc1_replay.bridges.inertial import InertialState
from sc1_replay.common.errors import InputError
from sc1_replay.common.timescales import from_iso

# 42's own buffer has 16 KiB, which those who simulate many bodies enlarge.
MAX_MESSAGE_BYTES = 1 << 20

_END = b"[ENDMSG]"
_OLD_END = b"\n[EOF]\n"
_TIME = re.compile(r"TIME\s+(\d{4}-\d{3})-(\d\d:\d\d):((?:[0-5]\d|60)(?:\.\d*)?)", re.ASCII)
_ORBIT = re.compile(r"Orb\[(\d{1,9})\]\.PosN", re.ASCII)
_NUMBERS = {3: "three", 4: "four"}


class Spacecraft(NamedTuple):
    """The i of an SC[i], and the j of the Orb[j] that it moves relative to."""

    number: int
    orbit: int

    @property
    def labels(self) -> tuple[str, str, str, str]:
        body, orbit = f"SC[{self.number}]", f"Orb[{self.orbit}]"
        return f"{orbit}.PosN", f"{body}.PosR", f"{orbit}.VelN", f"{body}.VelR"


class Splitter:
    """Cuts a stream that arrives in any pieces into messages."""

    def __init__(self) -> None:
        self._pending = bytearray()

    @property
    def is_within_a_message(self) -> bool:
        return bool(self._pending.strip())

    def feed(self, piece: bytes) -> Iterator[bytes]:
        # An end may straddle two pieces, but none lies wholly in what was searched before.
        searched = max(len(self._pending) - len(_END), 0)
        self._pending += piece
        while 0 <= (end := self._pending.find(_END, searched)) <= MAX_MESSAGE_BYTES:
            message = bytes(self._pending[:end])
            del self._pending[: end + len(_END)]
            searched = 0
            yield message
        if len(self._pending) > MAX_MESSAGE_BYTES + len(_END):
            raise InputError(
                f"A message has run over the limit of {MAX_MESSAGE_BYTES >> 20} MiB without {_END.decode()}: "
                "check that the peer is 42, and list fewer prefixes in Inp_IPC.txt."
            )
        if self._pending.find(_OLD_END, searched) >= 0:
            raise InputError(
                f"This 42 ends its messages with [EOF], not {_END.decode()}: use one of March 2025 or later."
            )


class Message:
    """One step of 42. Only the lines that are asked for are interpreted."""

    def __init__(self, text: bytes) -> None:
        whole = text.decode("latin-1")
        start = whole.rfind("TIME")
        self._time_line = whole[start:].partition("\n")[0].strip() if start >= 0 else None
        # A 42 that does not block writes a part of a message when its socket is full, and then another.
        self._text = whole[start:] if whole.find("TIME") < start else f"\n{whole}"

    @property
    def t_gps_s(self) -> float:
        if self._time_line is None:
            raise InputError("A message has no TIME line: check that the peer is 42, with IPC Mode TX.")
        try:
            if not (found := _TIME.fullmatch(self._time_line)):
                raise ValueError("it is not YYYY-DDD-HH:MM:SS")
            return _minute_gps_s(found[1], found[2]) + float(found[3])
        except ValueError as error:
            raise InputError(
                f"42's line {excerpt(self._time_line)} cannot be used, because {error}: "
                "check the date in Inp_Sim.txt."
            ) from None

    @property
    def is_at_midnight(self) -> bool:
        return "-00:00:00" in (self._time_line or "")

    @property
    def orbits(self) -> list[int]:
        return list(dict.fromkeys(map(int, _ORBIT.findall(self._text))))

    def states(self, chief: Spacecraft, deputy: Spacecraft) -> tuple[InertialState, InertialState]:
        vectors = self._vectors(_labels(chief, deputy), 3)
        return _state(vectors, chief), _state(vectors, deputy)

    def attitudes(self, chief: Spacecraft, deputy: Spacecraft) -> tuple[Sequence[float], Sequence[float]]:
        """Quaternions from the inertial axes to the body's, with the scalar last."""
        quaternions = self._vectors((f"SC[{chief.number}].qn", f"SC[{deputy.number}].qn"), 4)
        for label, quaternion in quaternions.items():
            if abs((length := math.hypot(*quaternion)) - 1) > 0.01:
                raise InputError(
                    f"42 sent a quaternion {label} of length {length:.3g}: "
                    "check the initial attitude, and whether its simulation has diverged."
                )
        first, second = quaternions.values()
        return first, second

    def vector(self, label: str) -> list[float]:
        return self._vectors((label,), 3)[label]

    def _vectors(self, labels: Sequence[str], size: int) -> dict[str, list[float]]:
        texts = {label: text for label in labels if (text := self._value(label)) is not None}
        if len(texts) < len(labels):
            missing = [label for label in labels if label not in texts]
            prefixes = dict.fromkeys(f'"{label.partition(".")[0]}"' for label in missing)
            raise InputError(
                f"42 sent no {', '.join(missing)}: add the prefix {' and '.join(prefixes)} to Inp_IPC.txt, "
                "or check the numbers in --chief-sc, --deputy-sc, --chief-orbit and --deputy-orbit."
            )
        return {label: _numbers(label, text, size) for label, text in texts.items()}

    def _value(self, label: str) -> str | None:
        # Looking for a label as 42 spaces it is several times faster than a pattern.
        if (start := self._text.rfind(opening := f"\n{label} =")) >= 0:
            end = self._text.find("\n", start + 1)
            return self._text[start + len(opening) : end if end >= 0 else None]
        found = re.findall(rf"^[ \t]*{re.escape(label)}[ \t]*=(.*)", self._text, re.MULTILINE)
        return found[-1] if found else None


@lru_cache(maxsize=2)
def _minute_gps_s(day: str, minute: str) -> float:
    return from_iso(f"{day}T{minute}", "UTC")


@lru_cache(maxsize=2)
def _labels(chief: Spacecraft, deputy: Spacecraft) -> tuple[str, ...]:
    return tuple(dict.fromkeys((*chief.labels, *deputy.labels)))


def _state(vectors: dict[str, list[float]], spacecraft: Spacecraft) -> InertialState:
    orbit_m, offset_m, orbit_mps, offset_mps = map(vectors.__getitem__, spacecraft.labels)
    return InertialState([*map(add, orbit_m, offset_m)], [*map(add, orbit_mps, offset_mps)])


def _numbers(label: str, text: str, size: int) -> list[float]:
    try:
        numbers = [*map(float, text.strip().strip("[]").split())]
    except ValueError:
        numbers = []
    if len(numbers) != size or not all(map(math.isfinite, numbers)):
        raise InputError(
            f"42 sent {label} = {excerpt(text.strip())}, which is not {_NUMBERS[size]} finite numbers: "
            "check whether its simulation has diverged."
        )
    return numbers
