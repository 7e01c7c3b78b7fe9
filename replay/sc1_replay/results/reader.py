"""Reads result files: also cut short by a crash, or saved again by a spreadsheet or an editor."""

import json
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError
from sc1_replay.common.spreadsheet import Line, Row, Sheet, numbered_lines
from sc1_replay.common.timescales import parse_time
from sc1_replay.results.cells import KEYS, VECTORS, from_cells
from sc1_replay.results.result import Result

_UNREADABLE = (ValueError, TypeError, RecursionError, OverflowError, msgspec.DecodeError)
_MAX_WARNINGS = 5
_LINES_TO_TELL_BY = 20
_UNKNOWN = {"status": "unknown"}
_JSON_KEY = re.compile(r'"status"\s*:')
_JSON_GAP = re.compile(r"[\s,\[\]]*")
_FIELDS = {key: VECTORS.get(key, (key,)) for key in KEYS}
# Spreadsheets write these in their user's language.
_BOOLEANS = {
    **dict.fromkeys(("wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "sant", "истина"), "true"),
    **dict.fromkeys(("falsch", "faux", "falso", "onwaar", "falskt", "ложь"), "false"),
}


def _columns_of(*kinds: object) -> set[str]:
    keys = (field.name for field in msgspec.structs.fields(Result) if field.type in kinds)
    return {column for key in keys for column in _FIELDS[key]}


_NUMBER_COLUMNS = _columns_of(int, int | None, float, float | None, tuple[float, float, float] | None)
_FLAG_COLUMNS = _columns_of(bool)


class Results(NamedTuple):
    rows: tuple[Result, ...]
    warnings: tuple[str, ...]


class _Faults:
    def __init__(self, path: Path) -> None:
        self._path, self._count = path, 0
        self._sentences: list[str] = []

    def value(self, number: int, name: str, value: object) -> None:
        self._add(
            f"{self._path}, line {number}: {name} cannot be {excerpt(value)}, so that value is left out."
        )

    def line(self, number: int, is_ended: bool) -> None:
        cause = (
            f", line {number}, is not a result, and" if is_ended else f" is cut short in line {number}, which"
        )
        self._add(f"{self._path}{cause} is left out.")

    def _add(self, sentence: str) -> None:
        self._count += 1
        if self._count <= _MAX_WARNINGS:
            self._sentences.append(sentence)

    def warnings(self) -> tuple[str, ...]:
        more = self._count - len(self._sentences)
        return (*self._sentences, *[f"{self._path} has {more:,} more such faults."] * (more > 0))


def read_results(path: Path | str) -> Results:
    """The results in a JSONL or CSV file, told apart by content. A bad value costs only that value."""
    faults = _Faults(path := Path(path))
    try:
        lines = numbered_lines(path)
        head = list(islice(lines, _LINES_TO_TELL_BY))
        is_json = any(line.lstrip().startswith("{") or _JSON_KEY.search(line) for _, line in head)
        rows = tuple(
            _from_json(head, lines, faults) if is_json else _from_csv(path, chain(head, lines), faults)
        )
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror}): give a file that --out wrote.") from error
    if not rows:
        raise InputError(f"{path} holds no whole result: give a file that --out wrote.")
    return Results(rows, faults.warnings())


def _from_json(head: list[Line], rest: Iterable[Line], faults: _Faults) -> Iterator[Result]:
    is_spread = head[0][1].strip() in ("{", "[") or head[0][1].lstrip().startswith("[")
    decode = msgspec.json.Decoder(Result).decode
    for number, text in _objects(chain(head, rest)) if is_spread else chain(head, rest):
        try:
            yield decode(text)
        except _UNREADABLE:
            if result := _mended_json(number, text, faults):
                yield result
            else:
                faults.line(number, text.endswith("\n"))


def _objects(lines: Iterable[Line]) -> Iterator[Line]:
    """One for each object of a file that an editor has spread over many lines, or made into an array."""
    numbers, texts = zip(*lines, strict=True)
    text, decoder = "".join(texts), json.JSONDecoder()
    start = index = 0
    while (gap := _JSON_GAP.match(text, start)) and gap.end() < len(text):
        try:
            end = decoder.raw_decode(text, gap.end())[1]
        except _UNREADABLE:
            end = text.find("{", gap.end() + 1) % (len(text) + 1)
        index += text.count("\n", start, gap.end())
        yield numbers[index], text[gap.end() : end] + "\n" * (end < len(text))
        index += text.count("\n", gap.end(), end)
        start = end


def _mended_json(number: int, text: str, faults: _Faults) -> Result | None:
    try:
        values = json.loads(text.rstrip().removesuffix(","))
    except _UNREADABLE:
        return None
    if not isinstance(values, dict) or not values.keys() & {"status", "t_gps_s"}:
        return None
    kept: dict[str, Any] = dict(_UNKNOWN)
    for key in Result.__struct_fields__:
        if key in values or key in _UNKNOWN:
            with suppress(*_UNREADABLE):
                if _is_finite(msgspec.convert(_UNKNOWN | {key: values.get(key)}, Result, strict=False)):
                    kept[key] = values[key]
                    continue
            faults.value(number, key, values.get(key))
    return msgspec.convert(kept, Result, strict=False)


def _from_csv(path: Path, lines: Iterable[Line], faults: _Faults) -> Iterator[Result]:
    sheet = Sheet(lines, ("status", "t_gps_s"), verbatim=("tag",))
    if not sheet.columns:
        raise InputError(f"{path} is not a result file: give a JSONL or CSV file that --out wrote.")
    for row in sheet.rows:
        if result := _from_row(sheet, row, faults):
            yield _with_exact_time(result, row)
        else:
            faults.line(row.number, row.is_ended)


def _from_row(sheet: Sheet, row: Row, faults: _Faults) -> Result | None:
    if not row.is_ended and (row.spare_cells < 0 or _lacks_digits(sheet, row)):
        return None
    if not row.spare_cells and not sheet.has_decimal_commas and (result := _parsed(row.cells)):
        return result
    kept, bad = dict(_UNKNOWN), {}
    for name, columns in _FIELDS.items():
        cells = {column: row.cells.get(column, "") for column in columns}
        if (mended := _mended_cells(sheet, cells)) is None:
            bad[name] = " ".join(cells.values())
        else:
            kept |= mended
    # With a cell too many or too few, the others may stand under the wrong columns.
    if row.spare_cells and (bad or "deadline_met" not in row.cells):
        return None
    if "status" in bad and not (kept.get("t_gps_s") and kept.get("satellites")):
        return None  # a remark or a sum below the table
    for name, cell in bad.items():
        faults.value(row.number, name, cell)
    return _parsed(kept)


def _lacks_digits(sheet: Sheet, row: Row) -> bool:
    """The writer gives microseconds a decimal. A spreadsheet drops a zero there, but from the time too."""
    if not sheet.columns[-1].endswith("_us") or not row.cells["t_gps_s"].partition(".")[2]:
        return False
    return re.fullmatch(r"[0-9]+\.?", row.cells[sheet.columns[-1]]) is not None


def _mended_cells(sheet: Sheet, cells: dict[str, str]) -> dict[str, str] | None:
    """The cells of one value as the writer would spell them, or None if they make none."""
    if not any(cells.values()):
        return None if "status" in cells else cells
    if cells.keys() & _FLAG_COLUMNS:
        cells = {column: _BOOLEANS.get(cell.lower(), cell) for column, cell in cells.items()}
    elif cells.keys() & _NUMBER_COLUMNS:
        try:
            cells = {column: sheet.plain_number(cell) for column, cell in cells.items()}
        except ValueError:
            return None
    return cells if _parsed(_UNKNOWN | cells) else None


def _parsed(cells: dict[str, str]) -> Result | None:
    try:
        result = from_cells(cells)
    except _UNREADABLE:
        return None
    return result if _is_finite(result) else None


def _is_finite(result: Result) -> bool:
    figures = (value for value in msgspec.structs.astuple(result) if isinstance(value, float))
    return all(map(math.isfinite, chain(figures, result.contribution or (), result.baseline_m or ())))


def _with_exact_time(result: Result, row: Row) -> Result:
    """A spreadsheet saves `t_gps_s` as it shows it, like 1.36E+09. It leaves the text of `time_gps` alone."""
    cell, text = row.cells.get("t_gps_s", ""), row.cells.get("time_gps", "")
    if "T" in text and not (result.t_gps_s is not None and cell == repr(result.t_gps_s)):
        with suppress(InputError):
            return msgspec.structs.replace(result, t_gps_s=parse_time(text))
    return result
