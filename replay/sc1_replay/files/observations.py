"""Reads from RINEX 2, 3 and 4 observation files which satellites have usable phase, and on which bands."""

import re
from collections.abc import Iterator
from itertools import islice

from sc1_messages.text import excerpt
from sc1_replay.files.contents import Observations, satellites_of
from sc1_replay.files.epochs import MISDATED, misdated
from sc1_replay.files.origin import Origin
from sc1_replay.files.rinex import (
    LABEL_COLUMN,
    Header,
    has_label,
    is_trailer,
    read_date,
    satellite_name,
    scale_named,
)
from sc1_replay.files.text import Line, to_number

_FIELD = 16
_VALUE = 14
_FIELDS_PER_LINE_V2 = 5
_COLUMNS_V2 = _FIELD * _FIELDS_PER_LINE_V2
_SATELLITES_PER_LINE_V2 = 12
# Bit 1 of the loss-of-lock indicator: half cycles in RINEX 3, and the other wavelength factor in RINEX 2.
HALF_CYCLE_FLAGS = ("2", "3", "6", "7")
# RINEX 2.12 and 2.20 name the civil signals of L1 and L2 by letters.
_LETTER_BANDS = {"A": "1", "B": "1", "C": "2", "D": "2"}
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
    signals: dict[float, frozenset[str]] = {}
    shared: dict[frozenset[str], frozenset[str]] = {}  # most epochs repeat a set, and need no copy of it
    lines: dict[float, int] = {}
    marker = ""
    for header, body in parts:
        marker = marker or "".join(text.strip() for _, text in header.find("MARKER NAME"))
        reader = EpochReader(header, body, origin)
        for line, t_gps_s, satellites in reader.epochs():
            found = frozenset(reader.usable_signals(satellites))
            if t_gps_s in signals:
                origin.skip("repeated epochs", line)
                found &= signals[t_gps_s]
            signals[t_gps_s] = shared.setdefault(found, found)
            lines[t_gps_s] = line
    for t_gps_s in misdated(list(signals)):
        origin.drop(MISDATED, lines[t_gps_s])
        del signals[t_gps_s]
    return observations_of(origin, marker, signals)


def observations_of(origin: Origin, marker: str, signals: dict[float, frozenset[str]]) -> Observations:
    satellites = {some: frozenset(satellites_of(some)) for some in set(signals.values())}
    return Observations(origin, marker, {t: satellites[some] for t, some in signals.items()}, signals)


def band_of(system: str, phase_type: str, version: float) -> str:
    """The band's digit, as RINEX 3.03 and later have it."""
    band = _LETTER_BANDS.get(phase_type[1:2], phase_type[1:2])
    is_b1i = system == "C" and band == "1" and (version < 3.03 or phase_type[2:] in ("I", "Q"))
    return "2" if is_b1i else band


class EpochReader:
    """A broken epoch is left out with a warning, and reading goes on at the next."""

    def __init__(self, header: Header, body: Iterator[Line], origin: Origin) -> None:
        self._body, self._origin = body, origin
        self._version = header.version
        self._is_v2 = header.version < 3
        self._epoch_line = _EPOCH_V2 if self._is_v2 else _EPOCH_V3
        self._system = header.system if header.system in ("R", "E", "C", "J", "S") else "G"
        self._scale = _time_scale(header, origin)
        self._line = header.line
        self._unread: Line | None = None
        self._lines: dict[str, int] = {}  # where each satellite's values start in the current epoch
        self._types: dict[str, list[str]] = {}
        self._squared: dict[str, str] = {}  # RINEX 2: the bands with half wavelengths, by GPS satellite
        self._phases: dict[str, list[tuple[int, str, bool]]] = {}
        self._read_types(header.lines)
        if not self._types:
            raise origin.error("the header lists no observation types", header.line)

    def types_of(self, sv: str) -> list[str]:
        """The same list until an event changes the types."""
        return self._types[_ALL_SYSTEMS if self._is_v2 else sv[0]]

    def epochs(self) -> Iterator[tuple[int, float, list[tuple[str, str]]]]:
        """The line, the time, and each satellite with its fields of 16 columns, joined."""
        is_lost = False
        while line := self._unread or next(self._body, None):
            self._unread = None
            self._line, text = line
            if text.isspace() or (is_lost and not self._epoch_line.match(text)):
                continue
            is_lost = False
            try:
                if epoch := self._read_epoch(text):
                    yield line[0], *epoch
            except _CutShort:
                self._origin.drop("an epoch that is cut short", line[0])
            except ValueError as error:
                self._origin.drop("a broken epoch", self._line, str(error))
                is_lost = True

    def usable_signals(self, satellites: list[tuple[str, str]]) -> Iterator[str]:
        """Satellite and band of each phase of the current epoch that has whole cycles."""
        for sv, text in satellites:
            for start, signal, is_squared in self._phases.get(sv) or self._phases_of(sv):
                value = text[start : start + _VALUE]
                try:
                    # Both blanks and zero stand for a missing observation.
                    if not value or value.isspace() or not to_number(value):
                        continue
                except ValueError:
                    line = self._lines[sv] + self._is_v2 * (start // _COLUMNS_V2)
                    self._origin.drop("a phase that is no number", line, f"{sv} has {excerpt(value.strip())}")
                    continue
                if (text[start + _VALUE : start + _VALUE + 1] in HALF_CYCLE_FLAGS) == is_squared:
                    yield signal

    def _phases_of(self, sv: str) -> list[tuple[int, str, bool]]:
        squared = self._squared.get(sv, self._squared.get("G", "")) if sv[0] == "G" else ""
        self._phases[sv] = [
            (index * _FIELD, sv + band_of(sv[0], name, self._version), name[1:] in tuple(squared))
            for index, name in enumerate(self.types_of(sv))
            if name[0] == "L"
        ]
        return self._phases[sv]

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
            elif self._is_v2 and has_label(text, "WAVELENGTH FACT L1/2"):
                bands = "1" * (text[:6].strip() == "2") + "2" * (text[6:12].strip() == "2")
                numbers = re.findall(r"\d+", text[18:LABEL_COLUMN])
                self._squared |= dict.fromkeys([f"G{int(number):02}" for number in numbers] or ["G"], bands)
        self._phases.clear()

    def _read_epoch(self, text: str) -> tuple[float, list[tuple[str, str]]] | None:
        found = self._epoch_line.match(text)
        if not found:
            if is_trailer(text):
                self._origin.skip("end-of-file lines", self._line)
                return None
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
        for name in names:
            line, values = self._line + 1, ""
            for _ in range(line_count):
                row = self._next_values(0, count)
                values += row.rstrip()[:_COLUMNS_V2].ljust(_COLUMNS_V2)
            if sv := self._name(name):
                self._lines[sv] = line
                self._check_end(sv, values, row)
                yield sv, values

    def _satellites_v3(self, count: int) -> Iterator[tuple[str, str]]:
        for _ in range(count):
            while (text := self._next_values(3, count)).isspace():
                pass
            if sv := self._name(text[:3]):
                if sv[0] not in self._types:
                    self._origin.drop("a satellite whose system has no observation types", self._line, sv)
                    continue
                self._lines[sv] = self._line
                self._check_end(sv, text[3:], text)
                yield sv, text[3:].rstrip()

    def _check_end(self, sv: str, values: str, last_row: str) -> None:
        """A line without carrier phase and without an end may have lost both."""
        if not last_row.endswith("\n") and not any(self.usable_signals([(sv, values)])):
            raise _CutShort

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

    def _next_values(self, indent: int, count: int) -> str:
        """The next line, unless it starts an epoch, or has no end and stops inside a value."""
        text = self._next_line()
        if (text[18:19] == "." and _EPOCH_V2.match(text)) if self._is_v2 else text[0] == ">":
            self._unread = self._line, text
            raise ValueError(f"the epoch before has fewer than the {count} satellites that it announces")
        if not text.endswith("\n") and (len(text) < indent or 0 < (len(text) - indent) % _FIELD < _VALUE):
            raise _CutShort
        return text


def _time_scale(header: Header, origin: Origin) -> str:
    for line, text in header.find("TIME OF FIRST OBS"):
        if name := "".join(filter(str.isalpha, text[43:])).upper():
            try:
                return scale_named(name)
            except ValueError as error:
                raise origin.error(str(error), line) from None
    return _DEFAULT_SCALES.get(header.system, "GPS")
