"""Reads a spacecraft's orbit from CSV, as programs and spreadsheets write it."""

import csv
import re
from array import array
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sc1_messages.limits import MAX_TIME_GPS_S
from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import Floats
from sc1_replay.common.timescales import DAY_S, format_time
from sc1_replay.files.contents import Samples, Segment, SpacecraftOrbit
from sc1_replay.files.dates import AmbiguousDate, Order, read_spelled_time
from sc1_replay.files.origin import Origin
from sc1_replay.files.states import BadRows
from sc1_replay.files.text import Line, lacks_digits, to_number

HEADER_HINT = "time_gps (or time_utc),x_m,y_m,z_m and optionally vx_mps,vy_mps,vz_mps"

_DELIMITERS = ",;\t| "
_AXES = ("x", "y", "z", "vx", "vy", "vz")
# Of several time columns, the one that comes first here is used.
_TIME_COLUMNS = {"timegps": "GPS", "tgpss": "GPS", "timeutc": "UTC", "timeutcg": "UTC"} | {
    key: scale.upper()
    for scale in ("gps", "utc")
    for word in ("time", "epoch", "datetime", "timestamp")
    for key in (word + scale, scale + word)
}
_STATE_COLUMN = re.compile(
    r"(?P<axis>[xyz])(?:ecef)?(?P<kilo>k?)m|(?P<rate>v[xyz])(?:ecef)?(?P<kilos>k?)mp?s"
)
_ABSENT = ("", "nan", "na", "null", "none")
# A row of units may hold "m s-1" or "ISO 8601".
_DIGIT_OF_A_VALUE = re.compile(r"\d[-:.,/]\d|\d{5}")
# Smaller numbers are seconds of a week, spreadsheet days, Julian dates or years.
_LEAST_GPS_S = 1e8
_SECONDS = re.compile(r"\d{9,10}([.,]\d*)?|\d[.,]\d+[eE]\+?0?[89]")
# Other starts that seconds are counted from, each in GPS seconds and with the counts that it makes likely.
_OTHER_STARTS = (
    ("2000-01-01T12:00:00, as GRACE's do", 630_763_200, (_LEAST_GPS_S, 1e9)),
    ("1970 in UTC, as Unix time does", None, (1.55e9, MAX_TIME_GPS_S)),
)
# Spreadsheets drop trailing zeros, so it takes many rows to show that the count of decimals is fixed.
_MODEL_ROWS = 100


class _Layout(NamedTuple):
    delimiter: str
    names: list[str]
    time_column: int
    scale: str
    columns: list[tuple[int, float]]  # x, y, z and perhaps the velocity, each with its factor to metres


def looks_like_header(text: str) -> bool:
    return _delimiter(text) is not None


def read_table(lines: Iterator[Line], origin: Origin) -> SpacecraftOrbit:
    layout = None
    fault = None
    values, bad = array("d"), BadRows(origin, "a row")
    is_counted = False
    ambiguous: list[tuple[int, str, str]] = []
    above: deque[str] = deque(maxlen=_MODEL_ROWS)
    for number, text in lines:
        if not text.strip(' \t\n,;|"'):
            continue
        is_comment = text.lstrip(' "').startswith("#")
        if ("x" in text or "X" in text) and (delimiter := _delimiter(text)):
            try:
                layout = _layout(text, delimiter, origin, number)
            except InputError as error:
                if layout and not is_comment:
                    raise
                fault = error  # unless it was a title that speaks of columns, and the header is yet to come
                origin.skip("title and comment rows", number)
        elif layout is None or is_comment or not (values or _DIGIT_OF_A_VALUE.search(text)):
            origin.skip("title and comment rows", number)
        else:
            try:
                cells = _cells(text, layout.delimiter)
                if not text.endswith("\n") and _is_cut(cells, layout, above):
                    origin.drop("a row that is cut short", number)
                elif not any(char.isdigit() for index, _ in layout.columns for char in _cell(cells, index)):
                    origin.drop("a row without a position", number)
                else:
                    state = _state(cells, layout)
                    values.extend((number, _time(cells, layout, ambiguous, len(values) // 8), *state))
                    if not is_counted and _SECONDS.fullmatch(_cell(cells, layout.time_column)):
                        is_counted = True
                        _doubt_count(values[-7], number, origin)
            except (ValueError, csv.Error) as error:
                bad.add(error, number, text.endswith("\n") or not above or len(text) >= len(above[-1]) - 2)
            above.append(text)
    if fault and not layout:
        raise fault
    bad.check(len(values) // 8)
    if not values:
        raise origin.error("it has a header but no rows")
    rows = np.frombuffer(values).reshape(-1, 8)
    lacking = rows[np.isnan(rows[:, 5]), 0]
    if 0 < len(lacking) < len(rows):
        origin.warn("the row has no velocity, so all are derived from the positions", int(lacking[0]))
    if ambiguous:
        _settle_dates(rows, ambiguous, origin)
    return SpacecraftOrbit(origin, [Segment(Samples.from_rows(rows))])


def _cells(text: str, delimiter: str) -> list[str]:
    text = text.strip() if delimiter == " " else text.rstrip("\n")
    return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _key(name: str) -> str:
    """`X (km)`, `x-km` and `x_km` are one name."""
    return re.sub(r"[^a-z0-9]", "", name.lower())


def _delimiter(text: str) -> str | None:
    """The delimiter under which this line names the columns of an orbit, if any does."""
    for delimiter in _DELIMITERS:
        try:
            keys = [_key(cell) for cell in _cells(text.lstrip("# "), delimiter)]
        except csv.Error:
            continue
        states = sum(bool(_STATE_COLUMN.fullmatch(key)) for key in keys)
        if states + any(key in _TIME_COLUMNS for key in keys) >= (4 if delimiter == " " else 2):
            return delimiter
    return None


def _layout(text: str, delimiter: str, origin: Origin, line: int) -> _Layout:
    names = _cells(text.lstrip("# "), delimiter)
    times: dict[str, int] = {}
    states: dict[str, tuple[int, float]] = {}
    for index, key in enumerate(map(_key, names)):
        if key in _TIME_COLUMNS:
            times.setdefault(key, index)
        elif found := _STATE_COLUMN.fullmatch(key):
            axis = found["axis"] or found["rate"]
            if axis in states:
                raise origin.error(f"two columns give {axis}; remove one", line)
            states[axis] = index, 1e3 if found["kilo"] or found["kilos"] else 1.0
    axes = _AXES if states.keys() & _AXES[3:] else _AXES[:3]
    missing = [f"{axis}_mps" if axis[0] == "v" else f"{axis}_m" for axis in axes if axis not in states]
    if not times:
        missing.insert(0, "time_gps or time_utc")
    if missing:
        raise origin.error(f"the header lacks {', '.join(missing)}; it must name {HEADER_HINT}", line)
    time = next(key for key in _TIME_COLUMNS if key in times)
    return _Layout(delimiter, names, times[time], _TIME_COLUMNS[time], [states[axis] for axis in axes])


def _is_cut(cells: list[str], layout: _Layout, above: Sequence[str]) -> bool:
    """Whether a last row that has no end stops before the end of its state."""
    last = max(layout.columns)[0]
    models = [_cell(_cells(text, layout.delimiter), last) for text in above]
    if layout.time_column > last and len(cells) <= layout.time_column + 1:
        # A time that has lost its end may still be a time.
        lengths = {len(_cell(_cells(text, layout.delimiter), layout.time_column)) for text in above}
        return len(above) > 1 and len(lengths) == 1 and len(_cell(cells, layout.time_column)) < min(lengths)
    if len(models) < 2 or len(cells) > last + 1:
        return False
    return all(models) and (not _cell(cells, last) or lacks_digits(cells[last], models))


def _state(cells: list[str], layout: _Layout) -> list[float]:
    if any(cells[len(layout.names) :]):
        raise ValueError(
            f"the row has {len(cells)} cells under a header of {len(layout.names)}; "
            "with decimal commas or spaces in a cell, separate the cells by semicolons"
        )
    state = [np.nan] * len(_AXES)
    has_velocity = any(_key(_cell(cells, index)) not in _ABSENT for index, _ in layout.columns[3:])
    for axis, (index, factor) in enumerate(layout.columns[: 6 if has_velocity else 3]):
        try:
            state[axis] = factor * _number(_cell(cells, index))
        except ValueError as error:
            raise ValueError(f"in the column {excerpt(layout.names[index])}, {error}") from None
    return state


def _number(cell: str) -> float:
    """Of a comma and a point, the last is the decimal mark; a mark that repeats groups thousands."""
    try:
        return to_number(cell)
    except ValueError:
        plain = re.sub("[ '\u2019\u202f]", "", cell).replace("−", "-")
        for group, decimal in (".,", ",."):
            if re.fullmatch(rf"[-+]?\d{{1,3}}([{group}]\d{{3}})+([{decimal}]\d*)?", plain) and (
                decimal in plain or plain.count(group) > 1
            ):
                plain = plain.replace(group, "")
        if re.fullmatch(r"[-+]?\d*[.,]?\d+(?:[eE][-+]?\d\d?)?", plain):
            return to_number(plain.replace(",", "."))
        raise


def _time(cells: list[str], layout: _Layout, ambiguous: list[tuple[int, str, str]], row: int) -> float:
    cell = _cell(cells, layout.time_column)
    try:
        if layout.scale == "GPS" and _SECONDS.fullmatch(cell):
            t_gps_s = _number(cell)
            if _LEAST_GPS_S <= t_gps_s <= MAX_TIME_GPS_S:
                return t_gps_s
        return read_spelled_time(cell, layout.scale)
    except AmbiguousDate:
        ambiguous.append((row, cell, layout.scale))
        return np.nan
    except ValueError as error:
        cause = str(error)
        if re.fullmatch(r"[\d.,]+", cell):
            cause = "a bare number could count days or seconds from any start; format the column as dates"
        raise ValueError(f"the time {excerpt(cell)} cannot be used: {cause}") from None


def _doubt_count(t_gps_s: float, line: int, origin: Origin) -> None:
    for start, start_gps_s, (least_s, most_s) in _OTHER_STARTS:
        if least_s <= t_gps_s <= most_s:
            remedy = f"add {start_gps_s}" if start_gps_s else "write dates under time_utc"
            origin.warn(
                f"the seconds are taken to count from 1980-01-06, the GPS epoch, which gives "
                f"{format_time(t_gps_s)}; if they count from {start}, {remedy}",
                line,
            )


def _settle_dates(rows: Floats, ambiguous: list[tuple[int, str, str]], origin: Origin) -> None:
    """Day and month are told apart where only one reading makes the rows follow on, day after day."""
    orders: tuple[Order, ...] = ("day first", "month first")
    indices = [index for index, _, _ in ambiguous]
    first_line, first_cell = int(rows[indices[0], 0]), excerpt(ambiguous[0][1])
    readings = []
    for order in orders:
        t_gps_s = rows[:, 1].copy()
        try:
            t_gps_s[indices] = [read_spelled_time(cell, scale, order) for _, cell, scale in ambiguous]
        except ValueError as error:
            raise origin.error(f"a time from {first_cell} on cannot be used: {error}", first_line) from None
        if np.diff(np.sort(t_gps_s)).max(initial=0) < 20 * DAY_S:
            readings.append(t_gps_s)
    if len(readings) != 1:
        raise origin.error(
            f"in {first_cell}, day and month could be either way round; write dates like 2023-01-31",
            first_line,
        )
    rows[:, 1] = readings[0]
