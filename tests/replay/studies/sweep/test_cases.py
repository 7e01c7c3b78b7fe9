import csv

import pytest

from sc1_replay.studies.sweep.cases import make_cases, values_of, varied
from sc1_replay.studies.sweep.evaluation import Outcome, failure
from sc1_replay.studies.sweep.plot import sweep_chart
from sc1_replay.studies.sweep.table import Table


@pytest.mark.parametrize(
    ("key", "texts", "expected"),
    [
        ("count", ["4,6", "8", "6"], [4, 6, 8]),
        ("count", ["4:9:2"], [4, 6, 8]),
        ("switch_gain", ["0.1:0.3:0.1"], [0.1, 0.2, 0.3]),
        ("mask_deg", ["5:-5:-5, 20"], [5, 0, -5, 20]),
        ("systems", ["G,GE,EG"], ["G", "GE"]),
    ],
)
def test_lists_and_ranges(key, texts, expected):
    assert varied(make_cases({key: texts})) == {key: expected}


def test_a_detail_is_no_formula_and_reads_back(tmp_path):
    (case,) = make_cases({"mask_deg": ["-5"]})
    path, outcome = tmp_path / "sweep.csv", failure('=1+1, "so"')
    Table(path, "in-1").add(case, outcome)
    (row,) = csv.DictReader(path.read_text().splitlines())
    assert (row["detail"], row["mask_deg"]) == ('\'=1+1, "so"', "-5.0")
    assert Table(path, "in-1").outcomes == {case: outcome}


def test_the_plot_has_each_case_at_its_place():
    lists = {"count": ["8,4,6,5,7"], "criterion": ["sc1,full"], "systems": ["G,E"], "mask_deg": ["0,5"]}
    outcomes = {
        case: Outcome(status="ok", sigma_h_full_geomean_m=number + 1.0)
        for number, case in enumerate(make_cases(lists))
    }
    drawn = {
        sigma_m: (count, f"{axes.get_title()} {axes.get_title('left')} {line.get_label()}")
        for axes in sweep_chart(outcomes).axes[::3]
        for line in axes.lines
        for count, sigma_m in line.get_xydata()
    }
    for case, outcome in outcomes.items():
        count, words = drawn[outcome.sigma_h_full_geomean_m]
        assert count == case.select.count
        for pattern in ("criterion {criterion}", "systems {systems}", "mask {mask_deg:g}°"):
            assert pattern.format(**values_of(case)) in words
