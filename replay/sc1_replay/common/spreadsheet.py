"""Our own tables, as a spreadsheet or an editor may have saved them again."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from sc1_replay.common.encoding import encoding_of

Line = tuple[int, str]

_MAX_LINE_CHARS = 1 << 20
_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 20
_SAMPLE_ROWS = 100
_MAX_ROW_LINES = 20
# Marks of byte order, of DOS's end of file, and of a download that stopped.
_PADDING = "\ufeff\x1a\0"
# Only a decimal mark has other than three digits after it, or a lone zero before it.
_DECIMAL = re.compile(r"-?(?:[0-9., ']*[0-9]([.,])(?:[0-9]{1,2}|[0-9]{4,})|0([.,])[0-9]{3})(?:[Ee].*)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:([., '])[0-9]{3})(?:\1[0-9]{3})*(?![0-9])")
_SIGNS = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "’": "'"})  # noqa: RUF001


def numbered_lines(path: Path) -> Iterator[Line]:
    """The lines that are not blank. Each ends in a line feed, but for a last one that had no end."""
    with path.open("rb") as raw, io.TextIOWrapper(raw, encoding_of(raw.peek(64)), "replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(_MAX_LINE_CHARS), ""), start=1):
            if (text := line.strip(_PADDING)).strip():
                yield number, text


class Row(NamedTuple):
    number: int
    cells: dict[str, str]
    spare_cells: int  # more than the header has, or fewer if negative
    is_ended: bool


class Sheet:
    """The rows under the first line that names the `required` columns. Without one, `columns` is empty.

    Spaces around a cell are dropped, but for those that end a `verbatim` column's text.
    """

    def __init__(
        self, lines: Iterable[Line], required: Collection[str], verbatim: Collection[str] = ()
    ) -> None:
        self._lines, self._verbatim = iter(lines), verbatim
        self.columns: list[str] = []
        self._delimiter = ","
        for _, line in islice(self._lines, _HEADER_WITHIN_LINES):
            self._delimiter = max(_DELIMITERS, key=line.count)
            if set(required) <= set(names := _names(self._split(line))):
                self.columns = names
                break
        rows = self._read_rows() if self.columns else iter(())
        sample = list(islice(rows, _SAMPLE_ROWS))
        self.rows = chain(sample, rows)
        found = (_DECIMAL.fullmatch(cell) for row in sample for cell in row.cells.values())
        marks = Counter(match[1] or match[2] for match in found if match)
        self.has_decimal_commas = marks[","] > marks["."]

    def plain_number(self, cell: str) -> str:
        """A number in Python's spelling. Raises ValueError if it contradicts the sheet's decimal mark."""
        text = cell.translate(_SIGNS).removeprefix("'")
        mark, other = ",." if self.has_decimal_commas else ".,"
        if (grouped := _GROUPED.match(text)) and grouped[1] != mark:
            text = grouped[0].replace(grouped[1], "") + text[grouped.end() :]
        elif other in text and not _DECIMAL.fullmatch(text):
            raise ValueError(cell)
        return repr(float(text.replace(",", "."))).removesuffix(".0")

    def _split(self, line: str) -> list[str]:
        try:
            return next(csv.reader([line], delimiter=self._delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]

    def _read_rows(self) -> Iterator[Row]:
        for number, line in _with_whole_cells(self._lines):
            raw = self._split(line)
            cells = [cell.strip() for cell in raw]
            # Joined files repeat their header.
            if any(cells) and not (cells[0].lower() == self.columns[0] and _names(cells) == self.columns):
                named = dict(zip(self.columns, cells, strict=False))
                named |= {name: raw[self.columns.index(name)] for name in self._verbatim if named.get(name)}
                yield Row(number, named, len(cells) - len(self.columns), line.endswith("\n"))


def _names(cells: list[str]) -> list[str]:
    return [cell.strip().lower().replace(" ", "_") for cell in cells]


def _with_whole_cells(lines: Iterator[Line]) -> Iterator[Line]:
    """A quoted cell may hold line breaks. A quote that nothing closes costs only its own line."""
    held: list[Line] = []
    for number, line in lines:
        is_odd = line.count('"') % 2
        if held and is_odd:
            yield held[0][0], "".join([*(text for _, text in held), line])
            held = []
        elif is_odd or 0 < len(held) < _MAX_ROW_LINES:
            held.append((number, line))
        else:
            yield from (*held, (number, line))
            held = []
    yield from held
