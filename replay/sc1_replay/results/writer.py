"""Writes results as they come."""

import csv
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import BinaryIO, Self

import msgspec

from sc1_replay.common.errors import InputError
from sc1_replay.common.outputs import check_output, unwritable
from sc1_replay.results.cells import COLUMNS, to_cells
from sc1_replay.results.result import Result

_to_json = msgspec.json.Encoder().encode


class ResultWriter:
    """A JSONL or CSV file, by its name; no path discards the results.

    The path is checked at once, also against `others`, the files that it must not replace. It is opened
    only for the first result, so a run that fails to start leaves an older file whole. Every line is flushed.
    """

    def __init__(self, path: Path | str | None, others: Iterable[Path | None] = ()) -> None:
        self._path = path = None if path is None else Path(path)
        self._file: BinaryIO | None = None
        # A csv.writer returns what its file's `write` does: here the line's bytes.
        self._to_csv = csv.writer(SimpleNamespace(write=str.encode)).writerow
        self._is_csv = path is not None and path.suffix.lower() == ".csv"
        if path is not None:
            if not self._is_csv and path.suffix.lower() != ".jsonl":
                raise InputError(
                    f"Cannot tell which format to write to {path}: end its name in .jsonl or .csv."
                )
            check_output(path, others)

    def write(self, result: Result) -> None:
        if self._path is None:
            return
        try:
            file = self._file or self._open(self._path)
            file.write(self._to_csv(to_cells(result)) if self._is_csv else _to_json(result) + b"\n")
            file.flush()
        except OSError as error:
            raise unwritable(self._path, error) from error

    def _open(self, path: Path) -> BinaryIO:
        self._file = path.open("wb")
        if self._is_csv:
            self._file.write(self._to_csv(COLUMNS))
        return self._file

    def close(self) -> None:
        if self._file is not None:
            with suppress(OSError):  # only a line that `write` has already reported can be pending
                self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
