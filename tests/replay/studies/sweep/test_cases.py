import csv

import pytest

from sc1_messages import Chief, Deputy, Epoch, Radar, Select, StateRecord
from sc1_replay.common.errors import InputError
from sc1_replay.studies.sweep.cases import make_cases, values_of, varied
from sc1_replay.studies.sweep.evaluation import Outcome, Workload, failure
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
        ("bias_groups", ["GEJ,C", "G,E"], ["GEJ,C", "G,E"]),
        ("horizon_noise", ["1,8"], [1, 8]),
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


RELEASED = (
    "look_deg,dihedral_deg,terrain_height_m,slant_range_m,count,criterion,sigma_dd_m,mask_deg,systems,max_rdop,"
    "switch_gain,budget_ms,status,epochs,solved,optimal,sigma_h_median_m,sigma_h_p95_m,sigma_h_geomean_m,"
    "sigma_h_full_median_m,sigma_h_full_p95_m,sigma_h_full_geomean_m,rdop_median,visible_mean,chosen_mean,"
    "entries,reference_changes,detail,warning,inputs\r\n"
    "30.0,90.0,0.0,,6,sc1,0.01,0.0,GRECJ,100.0,0.0,1000.0,ok,11,11,11,1.5,2.5,3.5,4.5,5.5,6.5,1.25,18.5,6.0,"
    "49,9,,,in-1\r\n"
)


@pytest.mark.parametrize(
    "saved",
    [
        RELEASED.encode(),
        RELEASED.rstrip().encode("utf-16"),
        RELEASED.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
    ],
)
def test_a_table_of_release_0_1_resumes_and_its_columns_keep_their_places(tmp_path, saved):
    (path := tmp_path / "sweep.csv").write_bytes(saved)
    old, new = make_cases({"count": ["6"], "receiver": ["ideal,mixed"]})
    table = Table(path, "in-1")
    assert (table.is_done(old), table.is_done(new)) == (True, False)
    table.add(new, Outcome(status="ok"))
    header, row, _ = path.read_text().splitlines()
    assert RELEASED.split() == [header[: header.index(",horizon")], row[: row.index(",1.0,10.0,GRECJ")]]
    assert row.endswith(",ideal,,0.1")
    assert Table(path, "in-1").outcomes == table.outcomes


@pytest.mark.parametrize(
    ("validity", "is_same"), [({}, True), ({"valid_s": float("1800")}, True), ({"valid_s": 900.0}, False)]
)
def test_the_same_epochs_have_the_fingerprint_that_release_0_1_gave_them(validity, is_same):
    state = {"pos_ecef_m": (26e6, 0.0, 0.0), "vel_ecef_mps": (0.0, 3e3, 0.0)}
    epoch = Epoch(
        v=1,
        seq=0,
        t_gps_s=1e9,
        chief=Chief((7e6, 0.0, 0.0), (0.0, 7e3, 0.0)),
        deputy=Deputy((7e6, 1e2, 0.0)),
        ephemerides=(StateRecord(sv="R01", toe_gps_s=1e9, **state, **validity),),
        radar=Radar(),
        select=Select(),
    )
    assert (Workload((epoch, epoch)).fingerprint() == "in-deb36bd9bfbe") == is_same


def test_an_old_table_of_a_corrected_sky_is_refused_with_that_reason(tmp_path):
    (path := tmp_path / "sweep.csv").write_text(RELEASED)
    with pytest.raises(InputError, match=r"from release 0\.1, .* a sky that is now corrected"):
        Table(path, "in-2", reads_files=True)
    with pytest.raises(InputError, match="holds a sweep over other files or times: choose"):
        Table(path, "in-2")


def test_a_column_of_the_users_own_is_not_lost(tmp_path):
    (path := tmp_path / "sweep.csv").write_text(RELEASED.replace("\r\n", ",notes\n"))
    with pytest.raises(InputError, match="has a column 'notes'"):
        Table(path, "in-1")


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
