"""Reads SGP4's mean elements: TLE, and OMM as text, XML, JSON or CSV (CCSDS 502.0-B-3, section 4)."""

import csv
import json
import re
from collections.abc import Iterable, Iterator
from typing import IO, Any

from sc1_messages.text import excerpt
from sc1_replay.common.timescales import DAY_S, GPS_EPOCH_JD, from_datetime, gps_minus_ut1_s, to_datetime
from sc1_replay.files.ccsds import SCALES
from sc1_replay.files.contents import ElementSet, ElementSets
from sc1_replay.files.origin import Origin
from sc1_replay.files.planning.markup import read_elements
from sc1_replay.files.states import read_time
from sc1_replay.files.text import MAX_LINE_CHARS, Line, read_chunks, read_head, to_number

OMM_FIRST_KEY = "CCSDS_OMM_VERS"
TLE_LINE = re.compile(r"\s*1\s+[0-9A-Z]{1,5}[A-Z ]?\s.{0,9}\s?\d\d[\d ]{3}\.\d{4,8}\s", re.ASCII)

_TLE_COLUMNS = 68
_POWER = r"[-+ ][\d ]{5}[-+ ]\d"
_ANGLE = r"[\d ]{3}\.\d{4}"
_TLE_LINES = (
    re.compile(
        rf"1 [\w ]{{5}}[A-Z ] [ -~]{{8}} \d\d[\d ]{{3}}\.\d{{8}} "
        rf"[-+ 0]\.\d{{8}} {_POWER} {_POWER} [\d ]{{6}}",
        re.ASCII,
    ),
    re.compile(
        rf"2 [\w ]{{5}} {_ANGLE} {_ANGLE} [\d ]{{7}} {_ANGLE} {_ANGLE} [\d ]\d\.\d{{8}}[\d ]{{5}}", re.ASCII
    ),
)
_NUMBERS = {
    "MEAN_MOTION": (0.01, 20),
    "ECCENTRICITY": (0, 0.9999),
    "INCLINATION": (0, 180),
    "RA_OF_ASC_NODE": (-360, 360),
    "ARG_OF_PERICENTER": (-360, 360),
    "MEAN_ANOMALY": (-360, 360),
    "BSTAR": (-100, 100),
}
_SETTLED = {"CENTER_NAME": ("EARTH",), "REF_FRAME": ("TEME",), "TIME_SYSTEM": SCALES}
_THEORIES = ("SGP4", "SGP/SGP4", "SGP", "SDP4", "TLE")
_NAMES = ("OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID")
_KEYS = {*_NUMBERS, *_SETTLED, *_NAMES, "EPOCH", "MEAN_ELEMENT_THEORY", "EPHEMERIS_TYPE"}
# These do not enter SGP4's result.
_UNUSED = dict.fromkeys(
    (
        "EPHEMERIS_TYPE",
        "ELEMENT_SET_NO",
        "REV_AT_EPOCH",
        "NORAD_CAT_ID",
        "MEAN_MOTION_DOT",
        "MEAN_MOTION_DDOT",
    ),
    0,
) | {"CLASSIFICATION_TYPE": "U", "OBJECT_ID": ""}
_XP_TYPE = 4
_DELIMITERS = ",;\t"
_UNREAD = "an element set that cannot be used"

# A message's line, where it has one, and its values.
Message = tuple[int, dict[str, str]]


def read_tle(lines: Iterator[Line], origin: Origin) -> ElementSets:
    sets = []
    name, first = "", None
    for number, raw in lines:
        text = raw.strip()
        if first and text:
            try:
                sets.append(_tle(name, first, text))
            except ValueError as error:
                origin.drop(_UNREAD, first[0], str(error))
            name, first = "", None
            if text.startswith("2 "):
                continue
        if re.match(r"1\s.{50}", text):
            first = number, text
        elif re.match(r"2\s.{50}", text):
            origin.drop(_UNREAD, number, "its line 1 is missing or damaged")
            name = ""
        elif text and not text.startswith("#"):
            name = " ".join(text.removeprefix("0 ").split())[:80]
    if first:
        origin.drop(_UNREAD, first[0], "its line 2 is missing")
    return _element_sets(sets, origin)


def _tle(name: str, first: Line, second: str) -> ElementSet:
    from sgp4.api import Satrec
    from sgp4.io import compute_checksum

    texts = first[1], second
    for index, (text, pattern) in enumerate(zip(texts, _TLE_LINES, strict=True), 1):
        if not pattern.fullmatch(text[:_TLE_COLUMNS].ljust(_TLE_COLUMNS)):
            raise ValueError(f"its line {index} is missing, or does not keep the columns of a TLE")
        given, right = text[_TLE_COLUMNS:][:1].strip(), compute_checksum(text[:_TLE_COLUMNS])
        if given and given != str(right):
            raise ValueError(
                f"its line {index} has the checksum {excerpt(given)}, but its digits give {right}"
            )
    if texts[0][2:7] != second[2:7]:
        raise ValueError("its two lines are of different satellites")
    model = Satrec.twoline2rv(*(text[:_TLE_COLUMNS].ljust(_TLE_COLUMNS) + "0" for text in texts))
    if not 1 <= model.epochdays < 367 or model.jdsatepoch < GPS_EPOCH_JD:
        raise ValueError("its epoch is no day from 1980 on")
    _check_type(texts[0][62:63])
    civil = to_datetime((model.jdsatepoch - GPS_EPOCH_JD) * DAY_S + model.jdsatepochF * DAY_S)
    number, launch = second[2:7].strip().lstrip("0"), texts[0][9:17].strip()
    return _checked(ElementSet(name, number, launch, from_datetime(civil, "UTC"), model, first[0]))


def _check_type(ephemeris_type: str) -> None:
    if ephemeris_type == str(_XP_TYPE):
        raise ValueError("it is for SGP4-XP, not SGP4")


def _checked(elements: ElementSet) -> ElementSet:
    from sgp4.api import SGP4_ERRORS

    code, (x_km, _, _), _ = elements.model.sgp4_tsince(0.0)
    if code or not abs(x_km) < 1e9:
        raise ValueError(f"SGP4 refuses it: {SGP4_ERRORS.get(code, 'it is no orbit')}")
    return elements


def _element_sets(sets: list[ElementSet], origin: Origin) -> ElementSets:
    if not sets:
        first = origin.skipped.get(_UNREAD)
        cause = f"it holds no usable element set{f' ({first.detail})' if first else ''}"
        raise origin.error(cause, first.first_line if first else None)
    return ElementSets(origin, sets)


def read_omm(messages: Iterable[Message], origin: Origin) -> ElementSets:
    sets = []
    for line, values in messages:
        try:
            sets.append(_omm(line, values))
        except ValueError as error:
            origin.drop(_UNREAD, line, str(error))
    return _element_sets(sets, origin)


def _omm(line: int, values: dict[str, str]) -> ElementSet:
    from sgp4 import omm
    from sgp4.api import Satrec

    for key, known in (_SETTLED | {"MEAN_ELEMENT_THEORY": _THEORIES}).items():
        if values.get(key) and values[key].upper() not in known:
            raise ValueError(f"its {key} is {excerpt(values[key])}, not {known[0]}")
    _check_type(values.get("EPHEMERIS_TYPE", ""))
    if missing := [key for key in ("EPOCH", *_NUMBERS) if not values.get(key)]:
        raise ValueError(f"it has no {missing[0]}")
    numbers = {}
    for key, (least, most) in _NUMBERS.items():
        try:
            numbers[key] = to_number(values[key].partition("[")[0].replace(",", "."))
        except ValueError as error:
            raise ValueError(f"in its {key}, {error}") from None
        if not least <= numbers[key] <= most:
            raise ValueError(f"its {key} is {numbers[key]:g}")
    epoch_gps_s = read_time(values["EPOCH"], values.get("TIME_SYSTEM", "").upper() or "UTC")
    civil = to_datetime(epoch_gps_s - float(gps_minus_ut1_s(epoch_gps_s)))
    model = Satrec()
    omm.initialize(model, _UNUSED | numbers | {"EPOCH": civil.isoformat(timespec="microseconds")})
    name, launch, number = (" ".join(values.get(key, "").split())[:80] for key in _NAMES)
    return _checked(ElementSet(name, number.lstrip("0"), launch, epoch_gps_s, model, line))


def text_messages(lines: Iterator[Line], origin: Origin) -> Iterator[Message]:
    line, values = 0, dict[str, str]()
    for number, text in lines:
        key, _, value = (part.strip() for part in text.partition("="))
        if key.upper().endswith(OMM_FIRST_KEY):
            origin.version = origin.version or value[:10]
            if values:
                yield line, values
            line, values = number, {}
        # A last value without its line end may have lost digits.
        elif key.upper() in _KEYS and (text.endswith("\n") or key.upper() not in _NUMBERS):
            values[key.upper()] = value
    if values:
        yield line, values


def xml_messages(stream: IO[bytes], origin: Origin) -> Iterator[Message]:
    values: dict[str, str] = {}
    for element in read_elements(stream, origin):
        if element.name == "OMM":
            origin.version = origin.version or element.attributes.get("version", "")[:10]
        elif element.name == "SEGMENT" and "OMM" in element.path:
            yield element.line, values
            values = {}
        elif element.name in _KEYS and "OMM" in element.path:
            values[element.name] = element.text


def is_omm_json(stream: IO[bytes]) -> bool:
    head = read_head(stream)
    return head.startswith(("[", "{")) and '"MEAN_MOTION"' in head.upper()


def json_messages(stream: IO[bytes], origin: Origin) -> Iterator[Message]:
    """Object by object, so that lists may be joined or cut, and a large one is never held whole."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    text, line = "", 1
    for chunk in read_chunks(stream):
        text, done = text + chunk, 0
        while (start := text.find("{", done)) >= 0:
            line, done = line + text.count("\n", done, start), start
            try:
                found, end = decoder.raw_decode(text, start)
            except (ValueError, RecursionError):
                if not (following := re.compile(r"\}\s*,\s*\{").search(text, start)):
                    break
                origin.drop(_UNREAD, line, "its JSON is damaged")
                end = following.end() - 1
            else:
                yield line, _texts(found)
            line, done = line + text.count("\n", start, end), end
        text = text[done:]
        if len(text) > MAX_LINE_CHARS:
            raise origin.error("its JSON is no list of element sets", line)
    if "{" in text:
        origin.drop("an element set that is damaged or cut short", line)


def _texts(values: dict[Any, Any]) -> dict[str, str]:
    return {_key(str(key)): value.strip() for key, value in values.items() if isinstance(value, str)}


def _key(name: str) -> str:
    return name.strip().upper().replace(" ", "_")


def is_omm_header(text: str) -> bool:
    has_cells = sum(map(text.count, _DELIMITERS)) > len(_NUMBERS)
    return has_cells and "RA_OF_ASC_NODE" in _key(text) and ":" not in text


def csv_messages(lines: Iterator[Line], origin: Origin) -> Iterator[Message]:
    names: list[str] = []
    delimiter = ","
    for number, text in lines:
        if is_header := is_omm_header(text):
            delimiter = max(_DELIMITERS, key=text.count)
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = [text]
        if is_header:
            names = cells
        elif names and any(cell.strip() for cell in cells):
            if len(cells) == len(names):
                yield number, _texts(dict(zip(names, cells, strict=True)))
            else:
                origin.drop(_UNREAD, number, f"it has {len(cells)} cells under a header of {len(names)}")
