"""The segments of a CCSDS ephemeris of orbit or attitude, in text form (502.0-B-3 and 504.0-B-2)."""

from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sc1_messages.text import excerpt
from sc1_replay.common.timescales import DRIFTING_SCALES, format_time
from sc1_replay.files.origin import Origin
from sc1_replay.files.states import BadRows, read_time
from sc1_replay.files.text import Line, lacks_digits

SCALES = ("UTC", "GPS", "TAI", "TT", *DRIFTING_SCALES)
_MOST_KEYS = 100


@dataclass
class Block:
    """A segment as it stands in the file. Each row is the line, the time and `width` − 2 numbers."""

    origin: Origin
    line: int
    width: int
    metadata: dict[str, Line] = field(default_factory=dict)
    rows: "array[float]" = field(default_factory=lambda: array("d"))

    def value(self, key: str) -> str:
        return self.metadata.get(key, (0, ""))[1].upper()

    def require(self, key: str, is_known: Callable[[str], object], known: Sequence[str]) -> str:
        if not (value := self.value(key)):
            raise self.origin.error(f"the segment has no {key}", self.line)
        if not is_known(value):
            raise self.origin.error(
                f"{key} is {excerpt(value)}; export it with {' or '.join(known)}", self.metadata[key][0]
            )
        return value

    def time(self, key: str) -> float | None:
        try:
            return read_time(self.value(key), self.value("TIME_SYSTEM")) if self.value(key) else None
        except ValueError as error:
            raise self.origin.error(str(error), self.metadata[key][0]) from None

    def times_gps_s(self) -> tuple[float, float]:
        """Of the first and the last row."""
        times_gps_s = self.rows[1 :: self.width]
        return min(times_gps_s), max(times_gps_s)

    def usable_gps_s(self) -> tuple[float, float]:
        """Warns, too, if the rows end early."""
        t_gps_s, stop_gps_s = np.array(self.rows[1 :: self.width]), self.time("STOP_TIME")
        if stop_gps_s is not None and stop_gps_s - t_gps_s.max() > np.diff(t_gps_s).max(initial=1.0) / 2:
            self.origin.warn(
                f"the states end at {format_time(t_gps_s.max())} GPS time, before STOP_TIME, "
                "so it may be cut short",
                int(self.rows[-self.width]),
            )
        start_gps_s, end_gps_s = self.time("USEABLE_START_TIME"), self.time("USEABLE_STOP_TIME")
        return -np.inf if start_gps_s is None else start_gps_s, np.inf if end_gps_s is None else end_gps_s


# From the words after a row's time to its numbers. Raises ValueError with the cause.
RowReader = Callable[[list[str]], list[float]]


class Craft(NamedTuple):
    name: str
    aliases: tuple[str, ...]
    blocks: list[Block]


def read_segments(
    lines: Iterator[Line],
    origin: Origin,
    first_key: str,
    numbers: int,
    reader_of: Callable[[Block], RowReader],
) -> list[Craft]:
    """The segments that hold states, by spacecraft. `reader_of` checks a segment's metadata."""
    blocks: list[Block] = []
    bad = BadRows(origin)
    rows: _Rows | None = None
    section, section_line = "header", 0
    for number, text in lines:
        key, has_value, value = (part.strip() for part in text.partition("="))
        key = key.upper()
        if not key or key.startswith("COMMENT") or key in ("DATA_START", "DATA_STOP"):
            continue
        if key.endswith(first_key):
            # The file before may have lacked its last line end.
            if rows and section == "data" and key[0].isdigit():
                rows.add(number, key.removesuffix(first_key))
            origin.version = origin.version or value[:10]
            section = "header"
        elif key == "META_START":
            blocks.append(Block(origin, number, numbers + 2))
            section, section_line, rows = "metadata", number, None
        elif key == "COVARIANCE_START":
            origin.skip("covariance blocks, which are not used", number)
            section, section_line = "covariance", number
        elif section == "covariance":
            section = "data" if key == "COVARIANCE_STOP" else section
        elif section == "metadata" and key == "META_STOP":
            section, rows = "data", _Rows(blocks[-1], reader_of(blocks[-1]), bad)
        elif section == "metadata" and has_value:
            if len(blocks[-1].metadata) < _MOST_KEYS:
                blocks[-1].metadata[key] = number, value
        elif rows and section == "data":
            if has_value and key in blocks[-1].metadata:
                # Its states would pass for those of the segment before.
                raise origin.error(f"{key} stands outside META_START and META_STOP", number)
            rows.add(number, text)
        elif not has_value and key[0].isdigit() and text.endswith("\n"):
            raise origin.error("a state comes before META_START and META_STOP", number)
    if section in ("metadata", "covariance"):
        origin.warn(f"the file is cut short in this {section} block", section_line)
    bad.check(sum(len(block.rows) // block.width for block in blocks))
    if not (blocks := [block for block in blocks if block.rows]):
        raise origin.error("it holds no states")
    return _by_spacecraft(blocks)


class _Rows:
    def __init__(self, block: Block, read: RowReader, bad: BadRows) -> None:
        self._scale = block.require("TIME_SYSTEM", SCALES.__contains__, SCALES)
        self._block, self._read, self._bad = block, read, bad
        self._above: list[str] = []

    def add(self, number: int, text: str) -> None:
        epoch, *words = text.split()
        is_whole = text.endswith("\n")
        try:
            values = self._read(words)
            models = [*words[-3:-1], *self._above[-3:]]
            if not is_whole and len(words) == len(values) and lacks_digits(words[-1], models):
                raise ValueError("its last number lacks digits")
            self._block.rows.extend((number, read_time(epoch, self._scale), *values))
            self._above = words
        except ValueError as error:
            self._bad.add(error, number, is_whole)


def _by_spacecraft(blocks: list[Block]) -> list[Craft]:
    """Segments of one name and ID are one spacecraft. So are those that share one, and follow in time.

    An ID without a digit is a placeholder: GMAT gives every spacecraft `SatId`.
    """
    groups: dict[tuple[str, str], list[Block]] = {}
    for block in blocks:
        groups.setdefault((block.value("OBJECT_NAME"), block.value("OBJECT_ID")), []).append(block)
    crafts: list[Craft] = []
    latest: dict[tuple[int, str], Craft] = {}
    for (name, identity), group in groups.items():
        marks = [(0, name), *([(1, identity)] if any(map(str.isdigit, identity)) else [])]
        known = (latest[mark] for mark in marks if mark in latest)
        craft = next((one for one in known if not _overlap(one.blocks, group)), None)
        if craft is None:
            given = [group[0].metadata.get(key, (0, ""))[1] for key in ("OBJECT_NAME", "OBJECT_ID")]
            crafts.append(craft := Craft(given[0] or given[1], (given[1],), []))
        craft.blocks.extend(group)
        craft.blocks.sort(key=lambda block: block.line)
        latest |= dict.fromkeys(marks, craft)
    return crafts


def _overlap(one: list[Block], other: list[Block]) -> bool:
    times = [[t for block in blocks for t in block.times_gps_s()] for blocks in (one, other)]
    return max(map(min, times)) < min(map(max, times))
