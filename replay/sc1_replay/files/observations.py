"""Reads from RINEX 2, 3 and 4 observation files which satellites have carrier phase at each epoch."""

import re
from collections.abc import Iterator
from itertools import islice

from sc1_messages.text import excerpt
from sc1_replay.common.timescales import SCALES
from sc1_replay.files.contents import Observations
from sc1_replay.files.origin import Origin
from sc1_replay.files.rinex import LABEL_COLUMN, Header, has_label, read_date, satellite_name
from sc1_replay.files.text import Line, to_number

_FIELD = 16
_VALUE = 14
_FIELDS_PER_LINE_V2 = 5
_ROW_V2 = _FIELD * _FIELDS_PER_LINE_V2
_SATELLITES_PER_LINE_V2 = 12
_ALL_SYSTEMS = ""
_DEFAULT_SCALES = {"R": "GLO", "C": "BDT"}
_CYCLE_SLIPS = 6
_EPOCH_V2 = re.compile(
    r"(?P<date>(?: [ \d]\d){5}[ \d]{3}\.[ \d]{7}| {26})  (?P<flag>\d| (?=..\d))(?P<count>[ \d]{2}\d)?"
)
# The mark sets these lines apart from values, so they may be off their columns.
_EPOCH_V3 = re.compile(
    r">(?P<date> *(?:\d+ +){5}(?:\d*\.\d*|\d+)| {28}|(?= +[2-5] +\d+ *\n))"
    r" +(?P<flag>\d)(?P<count> {0,4}\d{1,3})?"
)


class _CutShort(Exception):
    """The file ends inside an epoch."""


def read_observations(parts: Iterator[tuple[Header, Iterator[Line]]], origin: Origin) -> Observations:
    tracked: dict[float, frozenset[str]] = {}
    shared: dict[frozenset[str], frozenset[str]] = {}  # most epochs repeat a set, and need no copy of it
    marker = ""
    for header, body in parts:
        marker = marker or "".join(text.strip() for _, text in header.find("MARKER NAME"))
        for line, t_gps_s, rows in EpochReader(header, body, origin).epochs():
            satellites = frozenset(sv for sv, _ in rows)
            if t_gps_s in tracked:
                origin.skip("repeated epochs", line)
                satellites &= tracked[t_gps_s]
            tracked[t_gps_s] = shared.setdefault(satellites, satellites)
    return Observations(origin, marker, tracked)


class EpochReader:
    """Gives each epoch's line and time, and each satellite that has phase with its fields of 16 columns."""

    def __init__(self, header: Header, body: Iterator[Line], origin: Origin) -> None:
        self._body, self._origin = body, origin
        self._is_v2 = header.version < 3
        self._system = header.system if header.system in ("R", "E", "C", "J", "S") else "G"
        self._scale = _time_scale(header, origin)
        self._line = header.line
        self._types: dict[str, list[str]] = {}
        self._phase_fields: dict[str, list[int]] = {}
        self._read_types(header.lines)
        if not self._types:
            raise origin.error("the header lists no observation types", header.line)

    def types_of(self, sv: str) -> list[str]:
        """The types of its fields. It is another list once an event has changed them."""
        return self._types[_ALL_SYSTEMS if self._is_v2 else sv[0]]

    def epochs(self) -> Iterator[tuple[int, float, list[tuple[str, str]]]]:
        for number, text in self._body:
            if text.isspace():
                continue
            self._line = number
            try:
                if epoch := self._read_epoch(text):
                    yield number, *epoch
            except _CutShort:
                self._origin.drop("an epoch that is cut short", number)
            except ValueError as error:
                raise self._origin.error(str(error), self._line) from None

    def _read_types(self, lines: list[Line]) -> None:
        """From the header, or from an event that changes them."""
        system = _ALL_SYSTEMS
        label = "# / TYPES OF OBSERV" if self._is_v2 else "SYS / # / OBS TYPES"
        for _, text in lines:
            if has_label(text, label) and (names := text[6:LABEL_COLUMN].split()):
                if text[:6].strip():
                    system = _ALL_SYSTEMS if self._is_v2 else text[0]
                    self._types[system] = []
                self._types.setdefault(system, []).extend(names)
        self._phase_fields = {
            system: [index for index, name in enumerate(names) if name[0] == "L"]
            for system, names in self._types.items()
        }

    def _read_epoch(self, text: str) -> tuple[float, list[tuple[str, str]]] | None:
        found = (_EPOCH_V2 if self._is_v2 else _EPOCH_V3).match(text)
        if not found:
            if not text.endswith("\n"):
                raise _CutShort
            if has_label(text, "COMMENT"):
                self._origin.skip("event and comment records", self._line)
                return None
            raise ValueError(f"an epoch should start here, but the line reads {excerpt(text.strip(), 40)}")
        if not found["count"] and not text.endswith("\n"):
            raise _CutShort
        line, flag, count = self._line, int(found["flag"].strip() or 0), int(found["count"] or 0)
        if flag > _CYCLE_SLIPS:
            raise ValueError(f"the epoch flag {flag} is not known")
        if 1 < flag < _CYCLE_SLIPS:
            self._read_types(list(islice(self._body, count)))
            self._origin.skip("event and comment records", line)
            return None
        t_gps_s = read_date(found["date"], self._scale)
        satellites = list(self._satellites_v2(text, count) if self._is_v2 else self._satellites_v3(count))
        if flag == _CYCLE_SLIPS:
            self._origin.skip("cycle-slip records", line)
            return None
        return t_gps_s, satellites

    def _satellites_v2(self, text: str, count: int) -> Iterator[tuple[str, str]]:
        names = []
        for index in range(count):
            if index and index % _SATELLITES_PER_LINE_V2 == 0:
                text = self._next_line()
            start = 32 + 3 * (index % _SATELLITES_PER_LINE_V2)
            if len(text) < start + 3 and not text.endswith("\n"):
                raise _CutShort
            names.append(text[start : start + 3])
        line_count = (len(self._types[_ALL_SYSTEMS]) - 1) // _FIELDS_PER_LINE_V2 + 1
        places = [divmod(field, _FIELDS_PER_LINE_V2) for field in self._phase_fields[_ALL_SYSTEMS]]
        for name in names:
            rows = [self._next_values(0) for _ in range(line_count)]
            if not any(_has_value(rows[row], field) for row, field in places):
                _check_end(rows[-1])
            elif sv := self._name(name):
                yield sv, "".join(row[:_ROW_V2].ljust(_ROW_V2) for row in rows)

    def _satellites_v3(self, count: int) -> Iterator[tuple[str, str]]:
        for _ in range(count):
            while (text := self._next_values(3)).isspace():
                pass
            if text[0] == ">":
                raise ValueError(f"the epoch before has fewer than the {count} satellites that it announces")
            if sv := self._name(text[:3]):
                if sv[0] not in self._phase_fields:
                    self._origin.drop("a satellite whose system has no observation types", self._line, sv)
                elif any(_has_value(text[3:], field) for field in self._phase_fields[sv[0]]):
                    yield sv, text[3:]
                else:
                    _check_end(text)

    def _name(self, text: str) -> str | None:
        try:
            return satellite_name(text, self._system)
        except ValueError as error:
            self._origin.drop("observations of no known satellite", self._line, str(error))
            return None

    def _next_line(self) -> str:
        self._line, text = next(self._body, (self._line, ""))
        if not text:
            raise _CutShort
        return text

    def _next_values(self, indent: int) -> str:
        """The next line, unless it has no end and stops inside a value."""
        text = self._next_line()
        if not text.endswith("\n") and (len(text) < indent or 0 < (len(text) - indent) % _FIELD < _VALUE):
            raise _CutShort
        return text


def _check_end(text: str) -> None:
    """A line without carrier phase and without an end may have lost both."""
    if not text.endswith("\n"):
        raise _CutShort


def _has_value(text: str, field: int) -> bool:
    """Both blanks and zero stand for a missing observation."""
    value = text[field * _FIELD : field * _FIELD + _VALUE].strip()
    return bool(value) and to_number(value) != 0


def _time_scale(header: Header, origin: Origin) -> str:
    for line, text in header.find("TIME OF FIRST OBS"):
        if name := "".join(filter(str.isalpha, text[43:])).upper():
            scale = "BDT" if name == "BDS" else name
            if scale not in SCALES:
                raise origin.error(f"the time system {excerpt(name)} is not one of {', '.join(SCALES)}", line)
            return scale
    return _DEFAULT_SCALES.get(header.system, "GPS")
