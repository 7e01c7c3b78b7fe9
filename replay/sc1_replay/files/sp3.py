"""Reads SP3 orbit files, versions a to d."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError
from sc1_replay.files.contents import PreciseOrbits, Samples
from sc1_replay.files.epochs import MISDATED, misdated
from sc1_replay.files.origin import Origin
from sc1_replay.files.rinex import is_trailer, read_date, satellite_name, scale_named
from sc1_replay.files.text import Line, to_number

FIRST_LINE = re.compile(r"#([a-dA-D ])[PV ]\d{4} [ \d]\d ")

_FIELD = 14
_STATE_END = 46
_MANOEUVRE_COLUMN = 78
MISSING = 999_999.0
_M_PER_KM = 1e3
_MPS_PER_DMPS = 0.1
_ROW = 8
# A spacecraft that has no official number goes by whatever the header calls it.
_UNNUMBERED = "L00"
_NO_VELOCITY = (np.nan,) * 3
_INERTIAL_NAME = re.compile(r"J2K|[JB]?(2000|1950)|EME|[GIB]?CR[FS]|ECI|INERT|TEME|[TM]O[DE]|M50|CIRS")


def read_sp3(lines: Iterator[Line], origin: Origin) -> PreciseOrbits:
    reader = _Reader(origin)
    for number, text in lines:
        try:
            reader.read(number, text)
        except ValueError as error:
            if not text.endswith("\n"):
                origin.drop("a record that is cut short", number)
            elif text.startswith(("P", "V", "*", "##")):
                origin.drop("a broken record", number, str(error))
            else:
                raise origin.error(str(error), number) from None
    return reader.finish()


def check_frame(name: str) -> None:
    if _INERTIAL_NAME.match(frame := name.strip().upper()):
        raise ValueError(f"its frame {frame} is inertial, but SP3 orbits must be Earth-fixed; convert it")


class _Reader:
    """Records go by the name on their own line, not by their place in the header's list."""

    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._rows: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        self._manoeuvres_gps_s: defaultdict[str, list[float]] = defaultdict(list)
        self._epochs_gps_s: dict[float, int] = {}  # with their lines
        self._scale: str | None = None
        self._t_gps_s: float | None = None
        self._last_sv: str | None = None
        self._promised = self._seen = self._line = 0
        self._stated_step_s = 0.0
        self._is_open = False
        self._records = (0, 0)  # in the last epoch but one, and in the last
        self._listed = ""

    def read(self, number: int, text: str) -> None:
        self._line = number
        if text[0] == "P" and self._is_open:
            self._position(text)
        elif text[0] == "V" and self._is_open:
            self._velocity(text)
        elif text.startswith("/*"):
            return
        elif first := FIRST_LINE.search(text):
            self._is_open &= not text.startswith("EOF")
            self._start_file(first[1], text[first.start() :])
        elif text.startswith("EOF") or is_trailer(text):
            self._is_open = False
        elif text[0] == "*":
            self._t_gps_s = self._last_sv = None
            self._seen += 1
            self._records = (self._records[1], 0)
            self._is_open = True
            self._t_gps_s = read_date(text[1:31], self._scale or "GPS")
            self._epochs_gps_s[self._t_gps_s] = number
        elif text.startswith("##"):
            self._stated_step_s = max([self._stated_step_s, *map(to_number, text[2:].split()[2:3])])
        elif text.startswith("+ "):
            self._listed = self._listed or text[9:12]
        elif text.startswith("%c"):
            self._scale = self._scale or scale_named(text[9:12])
        elif text.startswith(("EP", "EV")):
            self._origin.skip("correlation records, which are not used", number)
        elif not (text.startswith(("+", "%")) or text.isspace()):
            self._origin.drop("a line that is no SP3 record", number, excerpt(text.strip(), 30))

    def finish(self) -> PreciseOrbits:
        self._end_file()
        if not self._epochs_gps_s:
            sentence = self._origin.sentence(
                "it ends before its first epoch; fetch the file again", self._line
            )
            raise InputError(" ".join([sentence, *self._origin.warnings[:1]]))
        strays_gps_s = misdated(list(self._epochs_gps_s))
        for t_gps_s in strays_gps_s:
            self._origin.drop(MISDATED, self._epochs_gps_s.pop(t_gps_s))
        steps_s = np.diff(sorted(self._epochs_gps_s))
        step_s = max(float(np.median(steps_s)) if len(steps_s) > 2 else 0.0, self._stated_step_s)
        orbits = {}
        for sv, values in sorted(self._rows.items()):
            rows = np.frombuffer(values).reshape(-1, _ROW)
            if len(rows := rows[~np.isin(rows[:, 1], strays_gps_s)]):
                flagged_gps_s = tuple(self._manoeuvres_gps_s[sv])
                orbits[sv] = replace(Samples.from_rows(rows), manoeuvres_gps_s=flagged_gps_s)
        return PreciseOrbits(self._origin, step_s, orbits, frozenset(self._rows.keys() - orbits.keys()))

    def _start_file(self, version: str, text: str) -> None:
        self._end_file()
        self._origin.version = self._origin.version or version.lower().strip() or "a"
        check_frame(text[46:51])
        promised = text[32:39].strip()
        self._promised = int(promised) if promised.isdecimal() else 0
        self._scale, self._t_gps_s, self._seen, self._is_open = None, None, 0, True

    def _end_file(self) -> None:
        if self._is_open and (self._seen < self._promised or self._records[-1] < self._records[-2]):
            self._origin.warn(
                f"it ends without EOF after {self._seen} of {self._promised} epochs, so it may be cut short",
                self._line,
            )

    def _name(self, text: str) -> str:
        self._records = (self._records[0], self._records[1] + 1)
        try:
            return satellite_name(text[1:4])
        except ValueError:
            if text[1:4] != self._listed:
                raise
            return _UNNUMBERED

    def _position(self, text: str) -> None:
        self._last_sv = None
        sv = self._name(text)
        if self._t_gps_s is None:
            raise ValueError("the position has no epoch")
        rows = self._rows[sv]
        if "M" in text[_MANOEUVRE_COLUMN - 1 :]:  # longer numbers push the flag to the right
            self._manoeuvres_gps_s[sv].append(self._t_gps_s)
        x, y, z = _vector(text)
        if x == y == z == 0 or max(abs(x), abs(y), abs(z)) >= MISSING:
            self._origin.skip("positions marked as missing, which are gaps", self._line)
            return
        position_m = (x * _M_PER_KM, y * _M_PER_KM, z * _M_PER_KM)
        rows.extend((self._line, self._t_gps_s, *position_m, *_NO_VELOCITY))
        self._last_sv = sv

    def _velocity(self, text: str) -> None:
        velocity = _vector(text)
        if self._name(text) == self._last_sv and 0 < max(map(abs, velocity)) < MISSING:
            self._rows[self._last_sv][-3:] = array("d", [_MPS_PER_DMPS * part for part in velocity])


def _vector(text: str) -> tuple[float, float, float]:
    if not text[4:_STATE_END].strip() and text.endswith("\n"):
        return 0.0, 0.0, 0.0
    # Fields may touch. Whatever their width and decimals, their points are then evenly spaced.
    point = text.find(".", 4)
    width = text.find(".", point + 1) - point
    end = 4 + 3 * width
    if width >= _FIELD and text.startswith(".", point + 2 * width) and text[end - 1 : end].isdigit():
        try:
            x, y, z = text[4 : 4 + width], text[4 + width : end - width], text[end - width : end]
            return to_number(x), to_number(y), to_number(z)
        except ValueError:
            pass
    # Off the columns, as where a writer gives more decimals.
    words = text[4:].replace("-", " -").split()
    if len(words) < 3 or (
        len(words) == 3 and len(words[2].partition(".")[2]) < len(words[1].partition(".")[2])
    ):
        raise ValueError("the record has fewer than three whole coordinates")
    return to_number(words[0]), to_number(words[1]), to_number(words[2])
