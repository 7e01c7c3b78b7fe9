"""Result files after a crash, a spreadsheet or an editor."""

import csv
import io
import json
import re

import pytest
from msgspec.structs import replace

from sc1_messages import DEFAULTS
from sc1_replay.results import Result, ResultWriter, read_results

FULL = Result(
    stream="a",
    seq=1234,
    t_gps_s=1_357_700_400.25,
    tag="run 7 ",
    status="ok",
    warnings=('σ is "approximate"; by 2 %, or so.',),
    satellites=("E01", "G02", "G03", "G04"),
    references=("G02",),
    visible=("E01",),
    sigma_h_m=1 / 3,
    sigma_h_full_m=8.25,
    contribution=(1e-30, 0.25, 0.75),
    baseline_m=(-1.5, 2.0, 3.0),
    slant_range_m=601_722.6875,
    optimal=True,
    latency_us=51.625,
    round_trip_us=3212.5,
    sky=((10.5, 20.25, 1.5),),
    settings=DEFAULTS.as_maps(),
)
BARE = Result(status="rejected", detail="Why.", deadline_met=False)
ROWS = (BARE, FULL, replace(FULL, seq=1235, t_gps_s=1_357_700_401.0))
NUMBER = re.compile(r"-?\d+(\.\d+)?(e-?\d+)?")


@pytest.fixture
def written(tmp_path):
    def written(suffix):
        with ResultWriter(tmp_path / f"run.{suffix}") as writer:
            for row in ROWS:
                writer.write(row)
        return (tmp_path / f"run.{suffix}").read_text(encoding="utf-8")

    return written


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "saved").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_results(tmp_path / "saved")

    return read


def table(text):
    return list(csv.reader(text.splitlines()))


def saved(rows, cell=str, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows([cell(each) for each in row] for row in rows)
    return text.getvalue()


def grouped(cell):
    return f"{float(cell):,}".removesuffix(".0").upper() if NUMBER.fullmatch(cell) else cell


def german(cell):
    if NUMBER.fullmatch(cell):
        return grouped(cell).translate(str.maketrans(",.", ".,"))
    return {"true": "WAHR", "false": "FALSCH"}.get(cell, cell)


EDITORS = {
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "carriage returns": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "blank lines": lambda text: "\n \n" + text.replace("\n", "\n\n") + "\x1a",
}
SPREADSHEETS = {
    "semicolons": lambda rows: "sep=;\n" + saved(rows, delimiter=";"),
    "tabs": lambda rows: saved(rows, delimiter="\t"),
    "all quoted": lambda rows: saved(rows, quoting=csv.QUOTE_ALL),
    "empty rows": lambda rows: saved([each for row in rows for each in (row, [""] * len(row))]),
    "a title": lambda rows: saved([["Bench, day 2"], [], *rows]),
    "capitals": lambda rows: saved([[name.upper() for name in rows[0]], *rows[1:]]),
    "moved columns": lambda rows: saved(row[::-1] for row in rows),
    "a column of notes": lambda rows: saved([*row, "my\nnotes"] for row in rows[1:]).join(
        [saved([[*rows[0], "notes"]]), ""]
    ),
    "empty ends dropped": lambda rows: re.sub(",+\r", "\r", saved(rows)),
    "two files joined": lambda rows: saved([*rows[:2], rows[0], *rows[2:]]),
    "thousands": lambda rows: saved(rows, grouped),
    "German": lambda rows: saved(rows, german, delimiter=";"),
    "times as shown": lambda rows: saved(rows, lambda cell: re.sub(r"^13577004.*", "1.36E+09", cell)),
}


@pytest.mark.parametrize("suffix", ["jsonl", "csv"])
@pytest.mark.parametrize("editor", EDITORS)
def test_an_editor_changes_nothing(written, read, suffix, editor):
    assert read(EDITORS[editor](written(suffix))) == (ROWS, ())


@pytest.mark.parametrize("spreadsheet", SPREADSHEETS)
def test_a_spreadsheet_changes_nothing(written, read, spreadsheet):
    assert read(SPREADSHEETS[spreadsheet](table(written("csv")))) == (ROWS, ())


def test_json_that_was_indented_or_made_an_array(written, read):
    values = [json.loads(line) for line in written("jsonl").splitlines()]
    assert read(json.dumps(values)) == read(json.dumps(values, indent=1)) == (ROWS, ())
    assert read("\n".join(json.dumps(value, indent=2) for value in values)) == (ROWS, ())


@pytest.mark.parametrize("bad", ["#DIV/0!", "nan", "1e999", "8.250.000.1"])
def test_a_bad_cell_costs_one_value(written, read, bad):
    rows, (warning,) = read(written("csv").replace("8.25", bad, 1))
    assert rows == (BARE, replace(FULL, sigma_h_full_m=None), ROWS[2])
    assert f"line 3: sigma_h_full_m cannot be '{bad}'" in warning


@pytest.mark.parametrize("bad", ['"fast"', "NaN", "1e999", "[]"])
def test_a_bad_json_value_costs_one_value(written, read, bad):
    rows, (warning,) = read(written("jsonl").replace("8.25", bad, 1))
    assert rows == (BARE, replace(FULL, sigma_h_full_m=None), ROWS[2])
    assert "line 2: sigma_h_full_m cannot be" in warning


@pytest.mark.parametrize(("suffix", "number"), [("jsonl", 2), ("csv", 3)])
@pytest.mark.parametrize("broken", ["8,25", '"8.25'])
def test_a_line_whose_values_slipped_costs_that_line(written, read, suffix, number, broken):
    rows, (warning,) = read(written(suffix).replace("8.25", broken, 1))
    assert rows == (BARE, ROWS[2])
    assert f"line {number}, is not a result" in warning


def test_many_faults_make_few_warnings(written, read):
    rows, warnings = read(written("jsonl").replace("8.25", "true") * 50)
    assert (len(rows), len(warnings)) == (150, 6)
    assert "95 more" in warnings[-1]


@pytest.mark.parametrize("suffix", ["jsonl", "csv"])
def test_a_file_cut_at_any_byte_of_its_last_line_keeps_the_others_and_warns(written, read, suffix):
    whole = written(suffix).encode()
    for end in range(whole.rindex(b"\n", 0, -1) + 2, len(whole.rstrip())):
        rows, warnings = read(whole[:end])
        assert rows == ROWS[:2]
        assert "cut short" in warnings[0]


def test_a_table_of_release_0_1_needs_no_last_newline_but_all_its_digits(written, read):
    rows = table(written("csv"))
    old = saved(row[: rows[0].index("round_trip_us") + 1] for row in rows).rstrip()
    assert [row.round_trip_us for row in read(old).rows] == [None, 3212.5, 3212.5]
    for lost in range(1, len("3212.5")):
        rows, (warning,) = read(old[:-lost])
        assert (len(rows), "cut short" in warning) == (2, True)
