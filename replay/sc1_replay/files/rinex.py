"""What RINEX navigation and observation files share: headers, satellite names and dates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from operator import itemgetter

from sc1_messages.text import excerpt
from sc1_replay.common.timescales import SCALES, from_calendar
from sc1_replay.files.origin import Origin
from sc1_replay.files.text import Line, to_number

FIRST_LABEL = "RINEX VERSION / TYPE"
LABEL_COLUMN = 60
SYSTEM_NAMES = {
    "G": "GPS",
    "R": "GLONASS",
    "E": "Galileo",
    "C": "BeiDou",
    "J": "QZSS",
    "S": "SBAS",
    "I": "NavIC",
    "L": "low orbiter",
}
# Some writers number QZSS by its PRN, 193 and up, cut to two digits.
_QZSS_PRN_OFFSET = 92
_OTHER_SCALE_NAMES = {"BDS": "BDT", "GST": "GAL", "CCC": "GPS", "": "GPS"}


@dataclass(frozen=True)
class Header:
    line: int
    version: float
    description: str  # the type and the system, as the first line spells them
    system: str
    lines: list[Line]

    def find(self, label: str) -> list[Line]:
        return [(number, text[:LABEL_COLUMN]) for number, text in self.lines if has_label(text, label)]


def has_label(text: str, label: str) -> bool:
    """Labels are found a little off their column too, where text outside ASCII or an editor moved them."""
    return text.rstrip().upper().endswith(label) or text[LABEL_COLUMN:].startswith(label)


def is_trailer(text: str) -> bool:
    """No version of RINEX has a last line, but some writers and editors add one."""
    return text.strip("\x1a \t\n").upper() in ("END OF FILE", "END OF RINEX", "EOF") or text.strip() == "\x1a"


def parts(lines: Iterator[Line], origin: Origin) -> Iterator[tuple[Header, Iterator[Line]]]:
    """The header and the body of each of the files that were joined end to end."""
    for index, part in groupby(_by_part(lines), key=itemgetter(0)):
        body = map(itemgetter(1), part)
        if index == 0:
            for number, text in body:
                if text.strip():
                    origin.drop("a line before the header", number)
        elif header := _read_header(body, origin, is_first=index == 1):
            yield header, body


def _by_part(lines: Iterator[Line]) -> Iterator[tuple[int, Line]]:
    index = 0
    for number, text in lines:
        if FIRST_LABEL in text and (text.rstrip().endswith(FIRST_LABEL) or not has_label(text, "COMMENT")):
            # The file before may have lacked its last line end.
            start = max(text.index(FIRST_LABEL) - LABEL_COLUMN, 0)
            if index and text[:start].strip():
                yield index, (number, text[:start])
                text = text[start:]
            index += 1
        yield index, (number, text)


def _read_header(lines: Iterator[Line], origin: Origin, is_first: bool) -> Header | None:
    first_line, first = next(lines)
    version_text, _, description = first.partition(FIRST_LABEL)[0].strip().partition(" ")
    description = description.strip().upper()
    try:
        version = to_number(version_text)
    except ValueError as error:
        raise origin.error(f"the RINEX version cannot be read: {error}", first_line) from None
    if not 2 <= version < 5:
        raise origin.error(f"RINEX {version:g} is not read; convert it to version 2, 3 or 4", first_line)
    origin.version = origin.version or f"{version:.2f}"
    header = Header(first_line, version, description, description[20:21].strip(), [])
    for number, text in lines:
        if "END OF HEADER" in text.upper() and not has_label(text, "COMMENT"):
            return header
        if text[:LABEL_COLUMN].strip() and not has_label(text, "COMMENT") and len(header.lines) < 10_000:
            header.lines.append((number, text))
    if is_first:
        raise origin.error("the header has no END OF HEADER line; fetch the file again", first_line)
    origin.drop("a header that is cut short", first_line)
    return None


@lru_cache(maxsize=512)
def satellite_name(text: str, default_system: str = "G") -> str:
    """G01 for `G01`, `G 1` or `1`. Raises ValueError for what is no satellite."""
    text = text.strip()
    system, digits = (text[0].upper(), text[1:].strip()) if text[:1].isalpha() else (default_system, text)
    if not ("A" <= system <= "Z" and digits.isascii() and digits.isdigit() and len(digits) <= 3):
        raise ValueError(f"{excerpt(text)} is not a satellite")
    number = int(digits)
    if system == "J" and number % 100 > _QZSS_PRN_OFFSET:
        number = number % 100 - _QZSS_PRN_OFFSET
    if not 0 < number < 100:
        raise ValueError(f"{excerpt(text)} is not a satellite")
    return f"{system}{number:02d}"


def system_name(sv: str) -> str:
    return SYSTEM_NAMES.get(sv[0], f"system {sv[0]}")


def scale_named(text: str) -> str:
    """The time scale that a header names. Raises ValueError."""
    name = text.strip().upper()
    scale = _OTHER_SCALE_NAMES.get(name, name)
    if scale not in SCALES:
        raise ValueError(f"the time system {excerpt(name)} is not one of {', '.join(SCALES)}")
    return scale


@lru_cache(maxsize=512)
def read_date(text: str, scale: str) -> float:
    """GPS seconds of `year month day hour minute second`. Two-digit years are 1980 to 2079."""
    try:
        *whole, second = text.split()
        year, month, day, hour, minute = map(int, whole)
        if year < 100:
            year += 1900 if year >= 80 else 2000
        # Some writers round up to minute 60 rather than carry.
        carry = minute == 60
        return from_calendar(year, month, day, hour + carry, minute - 60 * carry, float(second), scale)
    except ValueError:
        raise ValueError(f"{excerpt(text.strip())} is not a date") from None
