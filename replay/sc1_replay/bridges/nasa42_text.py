"""The text that NASA's 42 writes to a TX socket (its Source/AutoCode/TxRxIPC.c, March 2025)."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from sc1_messages.text import excerpt
from sc1_replay.bridges.inertial import InertialState
from sc1_replay.common.errors import InputError
from sc1_replay.common.timescales import from_iso

# 42's own buffer has 16 KiB, which those who simulate many bodies enlarge.
MAX_MESSAGE_BYTES = 1 << 20

_END = b"[ENDMSG]"
_OLD_END = b"\n[EOF]\n"
_TIME = re.compile(r"TIME\s+(\d{4}-\d{3})-(\d\d:\d\d:\d\d(?:\.\d*)?)", re.ASCII)
_ORBIT = re.compile(r"Orb\[(\d{1,9})\]\.PosN", re.ASCII)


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
        lines = (line.partition("=") for line in text.decode("latin-1").split("\n"))
        self._values = {label.strip(): value for label, _, value in lines}

    @property
    def t_gps_s(self) -> float:
        line = next((label for label in reversed(self._values) if label.startswith("TIME")), None)
        if line is None:
            raise InputError("A message has no TIME line: check that the peer is 42, with IPC Mode TX.")
        try:
            if not (found := _TIME.fullmatch(line)):
                raise ValueError("it is not YYYY-DDD-HH:MM:SS")
            return from_iso("T".join(found.groups()), "UTC")
        except ValueError as error:
            raise InputError(
                f"42's line {excerpt(line)} cannot be used, because {error}: check the date in Inp_Sim.txt."
            ) from None

    @property
    def orbits(self) -> list[int]:
        return [int(found[1]) for label in self._values if (found := _ORBIT.fullmatch(label))]

    def states(self, chief: Spacecraft, deputy: Spacecraft) -> tuple[InertialState, InertialState]:
        needed = dict.fromkeys((*chief.labels, *deputy.labels))
        if missing := [label for label in needed if label not in self._values]:
            prefixes = dict.fromkeys(f'"{label.partition(".")[0]}"' for label in missing)
            raise InputError(
                f"42 sent no {', '.join(missing)}: add the prefix {' and '.join(prefixes)} to Inp_IPC.txt, "
                "or check the numbers in --chief-sc, --deputy-sc, --chief-orbit and --deputy-orbit."
            )
        return self._state(chief), self._state(deputy)

    def _state(self, spacecraft: Spacecraft) -> InertialState:
        orbit_m, offset_m, orbit_mps, offset_mps = map(self._vector, spacecraft.labels)
        return InertialState(
            [base + offset for base, offset in zip(orbit_m, offset_m, strict=True)],
            [base + offset for base, offset in zip(orbit_mps, offset_mps, strict=True)],
        )

    def _vector(self, label: str) -> list[float]:
        text = self._values[label].strip()
        try:
            vector = [float(part) for part in text.strip("[]").split()]
        except ValueError:
            vector = []
        if len(vector) != 3 or not all(map(math.isfinite, vector)):
            raise InputError(
                f"42 sent {label} = {excerpt(text)}, which is not three finite numbers: "
                "check whether its simulation has diverged."
            )
        return vector
