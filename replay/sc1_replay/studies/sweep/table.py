"""The sweep's CSV file. It is also the record from which an interrupted sweep resumes."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import msgspec

from sc1_messages import Settings
from sc1_messages.settings import SETTINGS
from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError
from sc1_replay.common.outputs import check_output, replacing, unwritable
from sc1_replay.common.spreadsheet import Row, Sheet, numbered_lines
from sc1_replay.results.cells import text_cell
from sc1_replay.studies.sweep.cases import case_of, preset_of, values_of
from sc1_replay.studies.sweep.evaluation import Outcome
from sc1_service.commands import PRESET, software_version

# Columns that came after release 0.1 stand last, so that the others keep their places.
_ADDED = (
    *(row.key for row in SETTINGS if row.group == "receiver"),
    PRESET.key,
    "sigma_h_all_geomean_m",
    "release",
)
_FIRST = tuple(
    column
    for column in (*(row.key for row in SETTINGS), *Outcome.__struct_fields__, "inputs")
    if column not in _ADDED
)
COLUMNS = (*_FIRST, *_ADDED)
_TEXTS = {"status", "detail", "warning", *(row.key for row in SETTINGS if row.value_type is str)}
_NUMBERS = {*(row.key for row in SETTINGS), *Outcome.__struct_fields__} - _TEXTS
_REMEDY = "choose another --out, or replace it with --force"


def check_table_path(path: Path, inputs: Iterable[Path]) -> None:
    check_output(path, inputs)
    if path.suffix.lower() != ".csv":
        raise InputError(f"Cannot write a CSV table to {path}: end its name in .csv.")


class Table:
    """One row for each case. The file is untouched until there is a row to add.

    `reads_files` says that the epochs come from files, which an earlier release may have read otherwise.
    """

    def __init__(self, path: Path, fingerprint: str, resume: bool = True, reads_files: bool = False) -> None:
        self._path, self._fingerprint, self._reads_files = path, fingerprint, reads_files
        self._release = software_version()
        self.outcomes: dict[Settings, Outcome] = {}
        self._releases: dict[Settings, str] = {}
        self._can_append = False
        if resume and path.exists():
            self._read()

    def is_done(self, case: Settings) -> bool:
        return case in self.outcomes and self.outcomes[case].status == "ok"

    def add(self, case: Settings, outcome: Outcome) -> None:
        is_new = case not in self.outcomes
        self.outcomes[case], self._releases[case] = outcome, self._release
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
        with replacing(self._path) as draft:
            draft.write_text(",".join(COLUMNS) + "\r\n" + self._lines(cases), encoding="utf-8", newline="")
        self._can_append = True

    def _lines(self, cases: Iterable[Settings]) -> str:
        text = io.StringIO()
        for case in cases:
            values = values_of(case) | msgspec.structs.asdict(self.outcomes[case])
            values |= {
                "inputs": self._fingerprint,
                "release": self._releases[case],
                PRESET.key: preset_of(case),
            }
            cells = (values[column] for column in COLUMNS)
            csv.writer(text).writerow(text_cell(cell) if isinstance(cell, str) else cell for cell in cells)
        return text.getvalue()

    def _read(self) -> None:
        lines = list(numbered_lines(self._path))
        if not lines or (len(lines) == 1 and ",".join(COLUMNS).startswith(lines[0][1])):
            return  # cut short by a crash
        sheet = Sheet(lines, _FIRST)
        if not sheet.columns:
            raise InputError(f"{self._path} exists, and is not a sweep's table: {_REMEDY}.")
        # Writing the table again would lose them.
        if own := [column for column in sheet.columns if column and column not in COLUMNS]:
            raise InputError(
                f"{self._path} has a column {excerpt(own[0])} that no sweep wrote: remove it, {_REMEDY}."
            )
        for row in sheet.rows:
            if row.is_ended or not self._is_cut(row):
                self._take(sheet, row)

    def _is_cut(self, row: Row) -> bool:
        return row.spare_cells < 0 or len(row.cells["inputs"]) < len(self._fingerprint)

    def _take(self, sheet: Sheet, row: Row) -> None:
        try:
            if row.spare_cells:
                raise ValueError
            cells = {
                column: sheet.plain_number(cell) if column in _NUMBERS else cell.removeprefix("'")
                for column, cell in row.cells.items()
                if cell
            }
            case = case_of({row.key: row.value_type(cells[row.key]) for row in SETTINGS if row.key in cells})
            outcome = msgspec.convert(cells, Outcome, strict=False)
        except (ValueError, msgspec.ValidationError):
            raise InputError(
                f"{self._path}, line {row.number}, is not a sweep's row: remove it, {_REMEDY}."
            ) from None
        release = cells.get("release", "0.1")
        if cells.get("inputs") != self._fingerprint:
            raise InputError(f"{self._path} {self._why_foreign(release)}: {_REMEDY}.")
        self.outcomes[case], self._releases[case] = outcome, release

    def _why_foreign(self, release: str) -> str:
        if release == self._release or not self._reads_files:
            return "holds a sweep over other files or times"
        # A fingerprint cannot tell which part of the epochs differs.
        return (
            f"is from release {release}, and holds a sweep over other files or times, or over a sky that is "
            "now corrected (wrong records are left out, and health, validity and tracking are read more "
            "strictly), so its rows cannot stand beside new ones"
        )
