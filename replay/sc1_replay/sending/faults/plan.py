"""Which faults a user asks for."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError
from sc1_replay.common.quantities import parse_duration_s

_OUTAGE = re.compile(
    r"(?P<names>[A-Z][0-9]{2}(?:, ?[A-Z][0-9]{2})*)(?:@(?P<start>.*?)\.\.(?P<end>.*))?",
    re.IGNORECASE | re.ASCII,
)
_LONGEST_DELAY_S = 3600.0
_DATE = re.compile(r"\d{4}-|\d{8}T")


class Moment(NamedTuple):
    """A GPS time, or a time counted from the run's first epoch."""

    seconds: float
    is_relative: bool

    def t_gps_s(self, first_gps_s: float) -> float:
        return self.seconds + first_gps_s if self.is_relative else self.seconds


class Outage(NamedTuple):
    """Satellites that are sent as unhealthy from `start` until just before `end`."""

    satellites: frozenset[str]
    start: Moment
    end: Moment


@dataclass(frozen=True, kw_only=True)
class Faults:
    """`drop`, `delay`, `repeat` and `reorder` are each epoch's chance of that fate."""

    drop: float = 0.0
    delay: float = 0.0
    repeat: float = 0.0
    reorder: float = 0.0
    delay_s: float = 0.05
    outages: tuple[Outage, ...] = ()
    seed: int = 0

    def __post_init__(self) -> None:
        chances = self.chances.values()
        if not (all(chance >= 0 for chance in chances) and sum(chances) <= 1 + 1e-9):
            raise InputError(
                "--drop, --delay, --repeat and --reorder are shares of the epochs: "
                "give each from 0 to 1, like 0.05, and no more than 1 in all."
            )
        if not 0 <= self.delay_s <= _LONGEST_DELAY_S:
            raise InputError("--delay-by must be an hour or less.")

    @property
    def chances(self) -> dict[str, float]:
        return {
            "dropped": self.drop,
            "delayed": self.delay,
            "repeated": self.repeat,
            "reordered": self.reorder,
        }

    @property
    def on_the_wire(self) -> bool:
        return any(self.chances.values())


def parse_outage(text: str) -> Outage:
    """Read `G05,E11@10m..30m`. An end may be an ISO 8601 time, or be left open."""
    match = _OUTAGE.fullmatch(text.strip())
    if not match:
        raise InputError(f"{excerpt(text)} is not an outage: write it like G05,E11@10m..30m, or just G05.")
    start, end = _moment(match["start"], -math.inf), _moment(match["end"], math.inf)
    if start.is_relative == end.is_relative and end.seconds <= start.seconds:
        raise InputError(f"{excerpt(text)} does not end after it starts: give the start, then the end.")
    return Outage(frozenset(name.strip() for name in match["names"].upper().split(",")), start, end)


def _moment(text: str | None, open_end_s: float) -> Moment:
    from sc1_replay.common.timescales import parse_time  # too slow an import for --help

    if not text:
        return Moment(open_end_s, is_relative=False)
    if _DATE.match(text):
        return Moment(parse_time(text), is_relative=False)
    return Moment(parse_duration_s(text), is_relative=True)
