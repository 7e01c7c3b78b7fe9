"""A stream's past in a fixed number of slices, each of which keeps its extremes."""

import math
import re
from collections import deque
from functools import lru_cache
from typing import Any, Self

from sc1_messages import Selection
from sc1_messages.epoch import SATELLITE_PATTERN
from sc1_messages.limits import MAX_SATELLITES

SLICES = 300
_SATELLITE = re.compile(SATELLITE_PATTERN)
_NUMBERS = 100  # of satellites in a system


@lru_cache(maxsize=256)
def _bits(names: tuple[str, ...]) -> int:
    """A set of satellites as one integer, which is quick to join and small to keep."""
    known = {name for name in names if _SATELLITE.match(name)}
    return sum(1 << (ord(name[0]) - ord("A")) * _NUMBERS + int(name[1:]) for name in known)


def _name(bit: int) -> str:
    return f"{chr(ord('A') + bit // _NUMBERS)}{bit % _NUMBERS:02}"


class Slice:
    """Consecutive answers. `lows` and `highs` are over FIGURES, and infinite where no answer had one."""

    FIGURES = ("sigma_h_full_m", "sigma_h_all_m", "latency_us", "budget_us")
    __slots__ = ("count", "highs", "lows", "roles", "t_gps_s")

    def __init__(
        self, count: int, t_gps_s: float | None, lows: list[float], highs: list[float], roles: tuple[int, ...]
    ) -> None:
        self.count, self.t_gps_s, self.lows, self.highs, self.roles = count, t_gps_s, lows, highs, roles

    @classmethod
    def of(cls, answer: Selection, budget_ms: float | None) -> Self:
        figures = (answer.sigma_h_full_m, answer.sigma_h_all_m, answer.latency_us, 1e3 * (budget_ms or 0))
        return cls(
            1,
            None if answer.status == "rejected" else answer.t_gps_s,
            [value if value and value > 0 else math.inf for value in figures],
            [value if value and value > 0 else -math.inf for value in figures],
            (_bits(answer.visible), _bits(answer.satellites), _bits(answer.references)),
        )

    def joined(self, later: "Slice") -> "Slice":
        return Slice(
            self.count + later.count,
            later.t_gps_s if self.t_gps_s is None else self.t_gps_s,
            list(map(min, self.lows, later.lows)),
            list(map(max, self.highs, later.highs)),
            tuple(map(int.__or__, self.roles, later.roles)),
        )


class History:
    """The last SLICES slices of `size` answers. Without a size it holds all, in slices that double."""

    def __init__(self, size: int | None = None) -> None:
        self._is_whole, self.size = size is None, size or 1
        self.slices: deque[Slice] = deque(maxlen=SLICES)

    def add(self, answer: Slice) -> None:
        slices = self.slices
        if slices and slices[-1].count < self.size:
            slices[-1] = slices[-1].joined(answer)
            return
        if self._is_whole and len(slices) == SLICES:
            pairs = iter(slices)
            self.slices = deque(map(Slice.joined, pairs, pairs), maxlen=SLICES)
            self.size *= 2
        self.slices.append(answer)


def as_columns(slices: list[Slice]) -> dict[str, Any]:
    """For the page. Each satellite has a digit a slice: 0 unseen, 1 visible, 2 chosen, 3 a reference."""
    columns: dict[str, Any] = {"t_gps_s": [part.t_gps_s for part in slices]}
    for index, figure in enumerate(Slice.FIGURES):
        columns[figure] = {
            "low": [_rounded(part.lows[index]) for part in slices],
            "high": [_rounded(part.highs[index]) for part in slices],
        }
    ever_chosen = 0
    for part in slices:
        ever_chosen |= part.roles[1]
    bits = [bit for bit in range(ever_chosen.bit_length()) if ever_chosen >> bit & 1][:MAX_SATELLITES]
    columns["roles"] = {_name(bit): _digits(1 << bit, slices) for bit in bits}
    return columns


def _digits(mask: int, slices: list[Slice]) -> str:
    return "".join(
        "3" if references & mask else "2" if chosen & mask else "1" if visible & mask else "0"
        for visible, chosen, references in (part.roles for part in slices)
    )


def _rounded(value: float) -> float | None:
    return float(f"{value:.5g}") if math.isfinite(value) else None
