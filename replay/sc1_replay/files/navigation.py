"""Reads RINEX 2, 3 and 4 navigation files: finds the records, and accounts for those that are not used."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

from sc1_messages.limits import SYSTEMS
from sc1_replay.common.timescales import LEAP_SECONDS
from sc1_replay.files.broadcast import NEWER_LINES, Fields, NoOrbit, broadcast_from, line_count
from sc1_replay.files.contents import Broadcast, Navigation
from sc1_replay.files.origin import Origin
from sc1_replay.files.rinex import Header, is_trailer, read_date, satellite_name, system_name
from sc1_replay.files.text import Line, to_number

# RINEX 2 has one file type for each system. Those after H are unofficial, but archives hold them.
FILE_TYPES = {"N": "G", "G": "R", "H": "S", "E": "E", "L": "E", "J": "J", "C": "C"}
_NAMED_IN_TYPE = {"GLONASS": "R", "GALILEO": "E", "QZSS": "J", "BEIDOU": "C", "COMPASS": "C", "BDS": "C"}
_TIME_SCALES = {"R": "UTC", "C": "BDT"}
# The RINEX 4 messages that have the layout of RINEX 3.
_USED_MESSAGES = ("LNAV", "INAV", "FNAV", "D1", "D2", "FDMA")
_MAX_RECORD_LINES = 64
_MOST_LEAP_SECONDS = LEAP_SECONDS[-1][1]
_WIDTH = 19
_CELLS = {
    indent: itemgetter(*(slice(start, start + _WIDTH) for start in range(indent, 4 * _WIDTH, _WIDTH)))
    for indent in (3, 4)
}
_BLANKS: Fields = [""] * 4
_LABEL = re.compile(r"> *(?P<type>[A-Z]{3})(?: +[A-Z][ \d]{2} +(?P<message>[A-Z0-9]{2,4}))?")
_SATELLITE = re.compile(r"(?P<system>[A-Za-z])[ \d]\d|[ \d]\d ")
_FIRST_LINE = re.compile(r"\s?([A-Za-z] ?\d{1,3}|\d{1,3})\s+((?:\d+\s+){5}\d\d?(?:\.\d(?:\d*(?=[ -]))?)?)")
_NUMBER = re.compile(r"[-+]?\d*\.\d+e[-+]?\d\d(?:\d(?![\d.]))?")


class _Record(NamedTuple):
    line: int
    label: str  # the line that announces a RINEX 4 record
    rows: list[str]


def read_navigation(parts: Iterator[tuple[Header, Iterator[Line]]], origin: Origin) -> Navigation:
    broadcasts = []
    unread = set()
    for header, body in parts:
        system = _default_system(header)
        for record, is_last in _records(body, origin):
            try:
                if broadcast := _read_record(record, is_last, system, origin):
                    broadcasts.append(broadcast)
                    continue
            except NoOrbit as error:
                origin.drop("a record that is no GNSS orbit", record.line, str(error))
            except ValueError as error:
                is_cut = is_last and not record.rows[-1].endswith("\n")
                reason = "a record that is cut short" if is_cut else "a broken record"
                origin.drop(reason, record.line, str(error))
            if record.rows and (start := _SATELLITE.match(record.rows[0])):
                with suppress(ValueError):
                    unread.add(satellite_name(start[0], system))
    return Navigation(origin, broadcasts, frozenset(unread))


def _default_system(header: Header) -> str:
    """The system of satellites that have a number only."""
    for name, system in _NAMED_IN_TYPE.items():
        if name in header.description:
            return system
    if header.description[0] == "N" and header.system in ("R", "E", "C", "J", "S", "I"):
        return header.system
    return FILE_TYPES[header.description[0]]


def _records(body: Iterator[Line], origin: Origin) -> Iterator[tuple[_Record, bool]]:
    """Each record, and whether it is the last. Indentation tells where one starts, not a count of lines."""
    record = None
    rows: list[str] = []
    for number, text in body:
        if "COMMENT" in text:
            origin.skip("comment lines between records", number)
        elif rows and (text[:2] == "  " or text.isspace()):
            if len(rows) < _MAX_RECORD_LINES:
                rows.append(text)
        elif record and not rows and text[0] != ">":
            rows += [text] if text.strip() else []
        elif is_trailer(text):
            origin.skip("end-of-file lines", number)
        elif text.strip():
            if record:
                yield record, False
            label, rows = (text, []) if text[0] == ">" else ("", [text])
            record = _Record(number, label, rows)
    if record:
        yield record, True


def _read_record(record: _Record, is_last: bool, default_system: str, origin: Origin) -> Broadcast | None:
    if not record.rows:
        origin.drop("a record that is cut short", record.line)
        return None
    if unused := _unused_kind(record.label[:16], record.rows[0][:3], default_system):
        origin.skip(f"{unused} records, which are not used", record.line)
        if is_last and _is_cut(record.rows[-1]):
            origin.warn("the file is cut short in this record", record.line)
        return None
    first = _FIRST_LINE.match(record.rows[0])
    if not first:
        raise ValueError("it does not start with a satellite and a date")
    sv = satellite_name(first[1], default_system)
    rows = [row for row in record.rows if not row.isspace()]
    message = _message(record.label[:16])
    needed = line_count(sv, message)
    if needed == 8 and len(rows) == needed - 1 and not is_last and record.rows[: needed - 1] == rows:
        rows = record.rows[:needed]  # the last line holds nothing that is needed, and may be blank
    if is_last and (len(rows) < needed or _is_cut(rows[-1])):
        origin.drop("a record that is cut short", record.line, sv)
        return None
    if not needed <= len(rows) <= needed + (sv[0] == "R"):
        raise ValueError(f"{sv} has {len(rows)} lines where {needed} belong")
    indent = 4 if first[1][0].isalpha() else 3
    lines = _full_lines(rows[1:-1], indent) or [_fields(row, indent) for row in rows[1:-1]]
    lines.append(_fields(rows[-1], indent))
    frame_utc_s = _frame_time_s(rows[0]) if sv[0] == "R" else ""
    return broadcast_from(sv, epoch_gps_s(sv, first[2]), lines, message, record.line, frame_utc_s)


def _frame_time_s(row: str) -> float | str:
    numbers = _NUMBER.findall(row.lower().replace("d", "e"))
    return float(numbers[2]) if len(numbers) == 3 else ""


@lru_cache(maxsize=1024)
def _message(announcement: str) -> str:
    label = _LABEL.match(announcement)
    return label["message"] or "" if label else ""


@lru_cache(maxsize=1024)
def _unused_kind(announcement: str, satellite: str, default_system: str) -> str | None:
    label = _LABEL.match(announcement)
    if label and label["type"] != "EPH":
        return label["type"]
    if not (start := _SATELLITE.match(satellite)):
        return None
    system = (start["system"] or default_system).upper()
    if system not in SYSTEMS:
        return system_name(system)
    message = _message(announcement)
    if message and message not in _USED_MESSAGES and system + message not in NEWER_LINES:
        return f"{system_name(system)} {message}"
    return None


def epoch_gps_s(sv: str, date: str) -> float:
    """The date of a record, which is in its own system's time."""
    t_gps_s = read_date(date, _TIME_SCALES.get(sv[0], "GPS"))
    if sv[0] != "R":
        return t_gps_s
    # GLONASS states hold for a quarter hour of UTC. Some writers stamp them with the leap seconds added.
    off_s = math.remainder(read_date(date, "GPS"), 900)
    return t_gps_s - off_s if abs(off_s) <= _MOST_LEAP_SECONDS else t_gps_s


def _is_cut(row: str) -> bool:
    """Whether a line that has no end stops inside a number."""
    return not row.endswith("\n") and not re.search(r"[DdEe][-+]?\d\d+ *$", row[-_WIDTH * 4 :])


def _full_lines(rows: list[str], indent: int) -> list[Fields] | None:
    """At one stroke, where each line has four numbers on their columns, as nearly all have."""
    text = "".join(rows)
    if not (found := _full_pattern(len(rows), indent).fullmatch(text.replace("D", "e"))) or "_" in text:
        return None
    try:
        numbers: Fields = [*map(float, found.groups())]
    except ValueError:
        return None
    return [numbers[start : start + 4] for start in range(0, len(numbers), 4)]


@lru_cache
def _full_pattern(count: int, indent: int) -> re.Pattern[str]:
    return re.compile((" " * indent + rf"(.{{{_WIDTH - 1}}}\d)" * 4 + " *\n") * count)


def _fields(row: str, indent: int) -> Fields:
    """A line's four numbers. What cannot be read stays text, and is a fault only if it is needed."""
    text = row.rstrip().lower().replace("d", "e")
    count, excess = divmod(len(text) - indent, _WIDTH)
    if not excess and text[:indent].isspace() and "_" not in text:
        try:
            return [*map(float, _CELLS[indent](text)[:count]), *_BLANKS[count:]]
        except ValueError:
            pass
    # Some writers are off the columns. That is safe to follow where no field is blank.
    numbers = _NUMBER.findall(text)
    if not _NUMBER.sub("", text).strip() and (
        len(numbers) == 4 or len(text.strip()) <= len(numbers) * _WIDTH
    ):
        blanks = (len(text) - len(text.lstrip())) // _WIDTH
        fields = _BLANKS.copy()
        fields[blanks:blanks] = map(float, numbers)
        return fields[:4]
    return [_number_or_text(cell) for cell in _CELLS[indent](row)]


def _number_or_text(cell: str) -> float | str:
    try:
        # A number ends at its field's last column; one that ends earlier has lost digits.
        return to_number(cell) if len(cell.rstrip()) == _WIDTH else cell.strip()
    except ValueError:
        return cell.strip()
