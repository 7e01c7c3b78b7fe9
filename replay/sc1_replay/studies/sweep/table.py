"""The sweep's CSV file. It is also the record from which an interrupted sweep resumes."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import msgspec

from sc1_messages import Settings
from sc1_messages.settings import SETTINGS
from sc1_replay.common.errors import InputError
from sc1_replay.common.outputs import check_output, unwritable
from sc1_replay.results.cells import text_cell
from sc1_replay.studies.sweep.cases import case_of, values_of
from sc1_replay.studies.sweep.evaluation import Outcome

COLUMNS = (*(row.key for row in SETTINGS), *Outcome.__struct_fields__, "inputs")
_REMEDY = "choose another --out, or replace it with --force"


def check_table_path(path: Path, inputs: Iterable[Path]) -> None:
    check_output(path, inputs)
    if path.suffix.lower() != ".csv":
        raise InputError(f"Cannot write a CSV table to {path}: end its name in .csv.")


class Table:
    """One row for each case. The file is untouched until there is a row to add."""

    def __init__(self, path: Path, fingerprint: str, resume: bool = True) -> None:
        self._path, self._fingerprint = path, fingerprint
        self.outcomes = self._read() if resume and path.exists() else {}
        self._can_append = False

    def is_done(self, case: Settings) -> bool:
        return case in self.outcomes and self.outcomes[case].status == "ok"

    def add(self, case: Settings, outcome: Outcome) -> None:
        is_new = case not in self.outcomes
        self.outcomes[case] = outcome
        if not (is_new and self._can_append):
            self.rewrite()
            return
        try:
            with self._path.open("a", encoding="utf-8", newline="") as file:
                file.write(self._lines([case]))
        except OSError as error:
            raise unwritable(self._path, error) from error

    def rewrite(self, order: Sequence[Settings] = ()) -> None:
        """Write every row again, ending with those of `order`. A crash leaves the old file whole."""
        last = dict.fromkeys(case for case in order if case in self.outcomes)
        cases = [*(case for case in self.outcomes if case not in last), *last]
        target = self._path.resolve()
        draft = target.with_name(f".{target.name}.draft")
        try:
            draft.write_text(",".join(COLUMNS) + "\r\n" + self._lines(cases), encoding="utf-8", newline="")
            draft.replace(target)
        except OSError as error:
            draft.unlink(missing_ok=True)
            raise unwritable(self._path, error) from error
        self._can_append = True

    def _lines(self, cases: Iterable[Settings]) -> str:
        text = io.StringIO()
        for case in cases:
            cells = [
                *values_of(case).values(),
                *msgspec.structs.astuple(self.outcomes[case]),
                self._fingerprint,
            ]
            csv.writer(text).writerow(text_cell(cell) if isinstance(cell, str) else cell for cell in cells)
        return text.getvalue()

    def _read(self) -> dict[Settings, Outcome]:
        lines = self._path.read_text(encoding="utf-8-sig", errors="replace").split("\n")
        header = ",".join(COLUMNS)
        if lines[0].replace('"', "") != header and not (len(lines) == 1 and header.startswith(lines[0])):
            raise InputError(f"{self._path} exists, and is not a sweep's table: {_REMEDY}.")
        if not lines[-1].rstrip('"').endswith(self._fingerprint):
            lines.pop()  # empty, or cut short by a crash
        return dict(self._row(number, line) for number, line in enumerate(lines[1:], 2) if line.strip(", "))

    def _row(self, number: int, line: str) -> tuple[Settings, Outcome]:
        try:
            row = zip(COLUMNS, next(csv.reader([line])), strict=True)
            cells = {column: cell.removeprefix("'") for column, cell in row if cell}
            case = case_of({row.key: row.value_type(cells[row.key]) for row in SETTINGS if row.key in cells})
            outcome = msgspec.convert(cells, Outcome, strict=False)
        except (ValueError, csv.Error, msgspec.ValidationError):
            raise InputError(
                f"{self._path}, line {number}, is not a sweep's row: remove it, {_REMEDY}."
            ) from None
        if cells.get("inputs") != self._fingerprint:
            raise InputError(f"{self._path} holds a sweep over other files or times: {_REMEDY}.")
        return case, outcome
