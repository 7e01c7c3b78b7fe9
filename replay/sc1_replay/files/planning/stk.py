"""Reads an STK ephemeris (.e), as STK, GMAT and FreeFlyer write it."""

import re
from array import array
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sc1_messages.limits import MAX_TIME_GPS_S
from sc1_messages.text import excerpt
from sc1_replay.common.frames import needs_epoch, standard_frame
from sc1_replay.files.contents import Samples, Segment, SpacecraftOrbit
from sc1_replay.files.dates import read_spelled_time
from sc1_replay.files.origin import Origin
from sc1_replay.files.states import NO_VELOCITY, BadRows, earth_fixed
from sc1_replay.files.text import Line, to_number

FIRST_LINE = re.compile(r"\s*stk\.v\.(\d[\d.]{0,9})", re.IGNORECASE)

_TABLE = re.compile(r"ephemeris(ecf|j2000)?timepos(vel)?(acc)?")
_METRES = {"meters": 1.0, "m": 1.0, "kilometers": 1e3, "km": 1e3, "feet": 0.3048, "nauticalmiles": 1852.0}
# Each with its time scale and the number of its words; those of epoch seconds have no scale.
_TIME_FORMATS = {
    "epsec": ("", 1),
    "iso-ymd": ("UTC", 1),
    "iso-yd": ("UTC", 1),
    "utcg": ("UTC", 4),
    "gpsg": ("GPS", 4),
    "taig": ("TAI", 4),
    "tdtg": ("TT", 4),
    "tdbg": ("TDB", 4),
}
_KEYS = (
    "scenarioepoch",
    "centralbody",
    "coordinatesystem",
    "coordinatesystemepoch",
    "distanceunit",
    "timeformat",
)
_SAME_TIME_S = 1e-6


class _Table:
    """One `BEGIN Ephemeris` block, from the keyword that opens its states."""

    def __init__(self, keys: dict[str, Line], opening: Line, origin: Origin) -> None:
        self._keys, self._origin = keys, origin
        self.line, keyword = opening
        if not (kind := _TABLE.fullmatch(keyword.lower())):
            raise origin.error(f"{excerpt(keyword)} is not read; export EphemerisTimePosVel", self.line)
        self._numbers = 3 * (1 + bool(kind[2]) + bool(kind[3]))
        self._choice("CentralBody", "Earth", {"earth"})
        self._to_m = _METRES[self._choice("DistanceUnit", "Meters", set(_METRES))]
        self._scale, self._time_words = _TIME_FORMATS[self._choice("TimeFormat", "EpSec", set(_TIME_FORMATS))]
        self._start_gps_s = 0.0 if self._scale else self._date("ScenarioEpoch")
        line, name = keys.get("coordinatesystem", (self.line, "Fixed"))
        self.frame = (kind[1] or name).upper().replace("INERTIAL", "ICRF")
        if not standard_frame(self.frame):
            raise origin.error(f"CoordinateSystem is {excerpt(name)}; export Fixed, ICRF or J2000", line)
        self._frame_epoch_gps_s = self._date("CoordinateSystemEpoch") if needs_epoch(self.frame) else None
        self.rows = array("d")

    def _choice(self, key: str, default: str, known: set[str]) -> str:
        line, value = self._keys.get(key.lower(), (self.line, default))
        if value.lower() not in known:
            raise self._origin.error(f"{key} is {excerpt(value)}; export it with {default}", line)
        return value.lower()

    def _date(self, key: str) -> float:
        if key.lower() not in self._keys:
            raise self._origin.error(f"it has no {key}; add one like {key} 1 Jan 2026 12:00:00", self.line)
        line, text = self._keys[key.lower()]
        try:
            return read_spelled_time(text, "UTC")
        except ValueError as error:
            raise self._origin.error(f"{key} {excerpt(text)} cannot be used: {error}", line) from None

    def time_gps_s(self, words: list[str]) -> float:
        text = " ".join(words[: self._time_words])
        t_gps_s = read_spelled_time(text, self._scale) if self._scale else self._start_gps_s + to_number(text)
        if not 0 <= t_gps_s <= MAX_TIME_GPS_S:
            raise ValueError(f"the time {excerpt(text)} is outside 1980-01-06 to 2106")
        return t_gps_s

    def add(self, number: int, words: list[str]) -> None:
        if (count := len(words) - self._time_words) != self._numbers:
            raise ValueError(f"a state has a time and {self._numbers} numbers, but this line has {count}")
        state = [self._to_m * to_number(word) for word in words[self._time_words :][:6]]
        self.rows.extend((number, self.time_gps_s(words), *state, *NO_VELOCITY[: 6 - len(state)]))

    def segments(self, boundaries: list[Line]) -> list[Segment]:
        samples = earth_fixed(self.rows, self.frame, self._frame_epoch_gps_s)
        times_gps_s = []
        for line, text in boundaries:
            try:
                times_gps_s.append(self.time_gps_s(text.split()))
            except ValueError as error:
                raise self._origin.error(f"the segment boundary cannot be used: {error}", line) from None
        return [Segment(part, self.frame) for part in _split(samples, times_gps_s)]


def _split(samples: Samples, boundaries_gps_s: list[float]) -> Iterator[Samples]:
    """A boundary has two states, one for each side. If it has one, that serves both."""
    samples = samples[np.argsort(samples.t_gps_s, kind="stable")]
    firsts = np.searchsorted(samples.t_gps_s, np.array(boundaries_gps_s) - _SAME_TIME_S)
    ends = np.searchsorted(samples.t_gps_s, np.array(boundaries_gps_s) + _SAME_TIME_S)
    cuts = sorted(
        {(min(first + 1, end), max(end - 1, first)) for first, end in zip(firsts, ends, strict=True)}
    )
    parts = [samples[start:end] for (_, start), (end, _) in pairwise([(0, 0), *cuts, (len(samples), 0)])]
    return iter([part for part in parts if len(part) > 1] or [samples])


def read_stk(lines: Iterator[Line], origin: Origin) -> SpacecraftOrbit:
    blocks: list[tuple[_Table, list[Line]]] = []
    keys: dict[str, Line] = {}
    boundaries: list[Line] = []
    bad = BadRows(origin)
    section, number = "", 0
    for number, text in lines:
        if not (words := text.partition("#")[0].split()):
            continue
        key, value = words[0].lower(), " ".join(words[1:])
        if section == "states" and (key[0] in "+-.0123456789" or len(words) > 3):
            try:
                if not text.endswith("\n"):
                    raise ValueError("END Ephemeris does not follow it")
                blocks[-1][0].add(number, words)
            except ValueError as error:
                bad.add(error, number, text.endswith("\n"))
        elif version := FIRST_LINE.match(text):
            origin.version = origin.version or version[1]
        elif key == "begin":
            section = value.lower()
            if section == "ephemeris":
                keys, boundaries = {}, []
            elif section == "attitude":
                raise origin.error("this is an STK attitude; export it as a CCSDS AEM", number)
        elif key == "end":
            section = "" if value.lower().startswith("ephemeris") else "ephemeris"
        elif section == "segmentboundarytimes":
            boundaries.append((number, text))
        elif key.startswith("ephemeris") and "timepos" in key:
            blocks.append((_Table(keys, (number, words[0]), origin), boundaries))
            section = "states"
        elif key.startswith(("covariancetime", "stateerrortransition")):
            origin.skip("covariance blocks, which are not used", number)
            section = "covariance"
        elif key in _KEYS:
            keys[key] = number, value
        elif section == "states":
            bad.add(f"{excerpt(text.strip())} is not a state", number, text.endswith("\n"))
    count = sum(len(table.rows) // 8 for table, _ in blocks)
    bad.check(count)
    if not count:
        raise origin.error("it holds no states")
    if section:
        origin.warn("END Ephemeris is missing, so it may be cut short", number)
    return SpacecraftOrbit(
        origin, [one for table, cuts in blocks if table.rows for one in table.segments(cuts)]
    )
