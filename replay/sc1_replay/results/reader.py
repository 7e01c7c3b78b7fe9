"""Reads result files, also those that a crash cut short."""

import csv
from collections.abc import Callable, Iterable
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import msgspec

from sc1_messages.text import printable
from sc1_replay.common.errors import InputError
from sc1_replay.results.cells import from_cells
from sc1_replay.results.result import Result

_MAX_LINE_CHARS = 1 << 20


class Results(NamedTuple):
    rows: tuple[Result, ...]
    warnings: tuple[str, ...]


def read_results(path: Path) -> Results:
    """Every whole line of a JSONL or CSV file, told apart by content."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            lines = enumerate(iter(lambda: file.readline(_MAX_LINE_CHARS), ""), start=1)
            results = _read_lines(path, ((number, line) for number, line in lines if line.strip()))
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror}): give a file that --out wrote.") from error
    if not results.rows:
        raise InputError(f"{path} holds no whole result: give a file that --out wrote.")
    return results


def _read_lines(path: Path, numbered: Iterable[tuple[int, str]]) -> Results:
    lines = iter(numbered)
    if (first := next(lines, None)) is None:
        return Results((), ())
    parse: Callable[[str], Result]
    if first[1].lstrip().startswith("{"):
        parse, lines = msgspec.json.Decoder(Result).decode, chain([first], lines)
    else:
        parse = _csv_parser(path, first[1])
    rows = []
    for number, line in lines:
        try:
            rows.append(parse(line))
        except (ValueError, RecursionError, csv.Error, msgspec.DecodeError) as error:
            if not line.endswith("\n") and next(lines, None) is None:
                return Results(tuple(rows), (f"{path} is cut short in line {number}, which is left out.",))
            raise InputError(
                f"{path}, line {number}, is not a result ({printable(str(error))}): mend or remove that line."
            ) from error
    return Results(tuple(rows), ())


def _csv_parser(path: Path, header: str) -> Callable[[str], Result]:
    columns = [name.strip('"') for name in header.strip().split(",")]
    if not {"status", "t_gps_s"} <= set(columns):
        raise InputError(f"{path} is not a result file: give a JSONL or CSV file that --out wrote.")

    def parse(line: str) -> Result:
        cells = next(csv.reader([line]))
        # Without its line end, a row may have lost digits of its last cell.
        if len(cells) != len(columns) or not line.endswith("\n"):
            raise ValueError(f"it has {len(cells)} cells under {len(columns)} columns")
        return from_cells(dict(zip(columns, cells, strict=True)))

    return parse
