import csv
import json

import pytest
from msgspec.structs import replace

from sc1_messages import Selection
from sc1_replay.common.errors import InputError
from sc1_replay.results import Result, ResultWriter, read_results
from sc1_replay.results.summary import Summary

FULL = Result(
    stream="a",
    seq=3,
    t_gps_s=851_644_800.25,
    tag=-7,
    status="ok",
    warnings=("σ is approximate, by 2 %.", 'A "second" one.'),
    state_id="123456",
    satellites=("E01", "G02", "G03", "G04"),
    references=("G02",),
    sigma_h_m=1 / 3,
    contribution=(1e-30, 0.25, 0.75),
    baseline_m=(-1.5, 2.0, 3.0),
    optimal=True,
    gap=0.0,
    latency_us=51.5,
    round_trip_us=212.5,
    sigma_h_all_m=0.1,
    sky=((-1e-7, 1 / 3, 2.5), (359.5, -2.0, 1.0)),
    settings={
        "receiver": {"bias_groups": "GEJ,C", "horizon_noise": 8.0},
        "=\x7f\u2028": {"count": 4, "range": None},
    },
    waited_us=12.5,
)
BARE = Result(status="a_later_status", detail="Why.", tag="12", deadline_met=False)
both_formats = pytest.mark.parametrize("name", ["run.jsonl", "RUN.CSV"])


def written(path, *results):
    with ResultWriter(path) as writer:
        for result in results:
            writer.write(result)
    return path


@both_formats
def test_results_come_back_exactly(tmp_path, name):
    assert read_results(written(tmp_path / name, FULL, BARE)) == ((FULL, BARE), ())


def test_a_jsonl_line_is_a_selection_plus_the_round_trip(tmp_path):
    line = json.loads(written(tmp_path / "run.jsonl", BARE).read_text())
    assert list(line) == [*Selection.__struct_fields__, "round_trip_us"]


@pytest.mark.parametrize("content", [b"", b"time_gps,x_m\n1,2\n", b"\x1f\x8b\x08\xff\x00", b'{"a": 1}\n'])
def test_other_files_are_not_taken_for_results(tmp_path, content):
    (tmp_path / "other").write_bytes(content)
    with pytest.raises(InputError, match="other"):
        read_results(tmp_path / "other")


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "\r=1", "a\n=1", "'quoted"])
def test_text_never_becomes_a_formula_or_a_new_row(tmp_path, text):
    path = written(tmp_path / "run.csv", replace(FULL, tag=text, detail=text, warnings=(text,)))
    (row,) = csv.DictReader(path.read_text().splitlines())
    assert all(row[key][0] not in "=+-@ \t\r" for key in ("tag", "detail", "warnings"))
    assert row["baseline_x_m"] == "-1.5"
    assert read_results(path).rows[0].tag == text.encode("unicode_escape").decode()


def test_an_older_file_stays_until_the_first_result_and_each_result_is_on_disk_at_once(tmp_path):
    path = tmp_path / "run.jsonl"
    path.write_text("older")
    with ResultWriter(path) as writer:
        assert path.read_text() == "older"
        writer.write(FULL)
        assert read_results(path).rows == (FULL,)


def test_summary_leaves_nil_sigmas_out_and_never_rounds_up_to_all_proven():
    summary = Summary()
    for step in range(1, 4002):
        summary.add(replace(FULL, sigma_h_m=step / 100, sigma_h_full_m=step / 50, optimal=step > 1))
    summary.add(BARE)
    rows = dict(summary.rows())
    assert rows["Answers"] == "4,002: 4,001 ok, 1 a_later_status"
    assert rows["sigma_h_m (paper)"] == "median 20.01 m, p95 38.01 m"
    assert rows["sigma_h_full_m (physical)"] == "median 40.02 m, p95 76.02 m"
    assert rows["Proven optimal"] == "99.9 % (4,000 of 4,001)"
    assert rows["Over budget"] == "1 answer"
    assert next(summary.notes()) == "First a_later_status: Why."


def test_new_columns_follow_those_of_0_1(tmp_path):
    header = written(tmp_path / "run.csv", FULL).read_text().splitlines()[0]
    assert header == (
        "time_gps,v,stream,seq,t_gps_s,tag,status,detail,warnings,state_id,missed,ephemeris_count,criterion,"
        "satellites,references,visible,sigma_h_m,sigma_h_full_m,sigma_h_isotropic_m,rdop,contribution_x,"
        "contribution_y,contribution_z,baseline_x_m,baseline_y_m,baseline_z_m,perp_baseline_m,slant_range_m,"
        "optimal,gap,held,latency_us,deadline_met,round_trip_us,sigma_h_all_m,sky,settings,waited_us"
    )
