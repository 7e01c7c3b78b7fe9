"""A result as CSV cells, and back."""

import json
import re
from collections.abc import Mapping
from functools import lru_cache
from operator import attrgetter
from typing import Any

import msgspec

from sc1_messages.text import printable
from sc1_replay.common.timescales import format_time
from sc1_replay.results.result import Result

VECTORS = {
    "contribution": ("contribution_x", "contribution_y", "contribution_z"),
    "baseline_m": ("baseline_x_m", "baseline_y_m", "baseline_z_m"),
}
_SEPARATORS = {"satellites": " ", "references": " ", "visible": " ", "warnings": " | "}
_INTEGER = re.compile(r"-?[0-9]{1,20}")
_NESTED = ("sky", "settings")

_ALL = Result.__struct_fields__
# Spreadsheets and scripts count columns, so those that came after 0.1 follow all of its own.
_NEWER = _ALL[_ALL.index("deadline_met") + 1 : -1]
KEYS = (*(key for key in _ALL if key not in _NEWER), *(key for key in _NEWER if key != "sender"))
COLUMNS = ("time_gps", *(name for key in KEYS for name in VECTORS.get(key, (key,))))


def text_cell(text: str) -> str:
    """Text that a spreadsheet will not run as a formula: an apostrophe goes before any that might be one."""
    text = printable(text)
    return "'" + text if text.startswith(("=", "+", "-", "@", " ", "'")) or _INTEGER.fullmatch(text) else text


# From one answer to the next, most text stays the same.
_known_cell = lru_cache(64)(text_cell)
_values_of = attrgetter(*KEYS)


def to_cells(result: Result) -> list[object]:
    """The cells under COLUMNS. None is an empty cell."""
    cells: list[object] = [None if result.t_gps_s is None else format_time(result.t_gps_s)]
    for key, value in zip(KEYS, _values_of(result), strict=True):
        if key in VECTORS:
            cells.extend(value or (None, None, None))
        elif value is None or type(value) is float:
            cells.append(value)
        elif key in _SEPARATORS:
            cells.append(_known_cell(_SEPARATORS[key].join(value)))
        elif key in _NESTED:
            cells.append(json.dumps(value, separators=(",", ":")) if value else None)
        elif type(value) is bool:
            cells.append("true" if value else "false")
        else:
            cells.append(_known_cell(value) if isinstance(value, str) else value)
    return cells


def from_cells(row: Mapping[str, str]) -> Result:
    """Raises ValueError or msgspec.ValidationError where a cell does not fit its column."""
    values: dict[str, Any] = {column: cell.removeprefix("'") for column, cell in row.items() if cell}
    for key, columns in VECTORS.items():
        if columns[0] in values:
            values[key] = [values.get(column) for column in columns]
    for key, separator in _SEPARATORS.items():
        if key in values:
            values[key] = values[key].split(separator)
    for key in _NESTED:
        if key in values:
            values[key] = json.loads(values[key])
    if _INTEGER.fullmatch(row.get("tag", "")):
        values["tag"] = int(row["tag"])
    return msgspec.convert(values, Result, strict=False)
