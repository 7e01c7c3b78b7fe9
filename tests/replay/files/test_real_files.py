"""Real files, against RTKLIB, georinex, precise orbits and figures computed independently."""

import math
import re
import statistics
from collections import defaultdict

import georinex
import hatanaka
import numpy as np
import pytest

from sc1_replay.common.timescales import parse_time
from sc1_replay.files import read_file
from sc1_replay.files.containers import unpack
from sc1_replay.sources.recorded import load_formation, load_sky, load_trajectory
from sc1_replay.sources.recorded.inventory import Inventory
from sc1_service.orbits import positions_ecef_m
from support import rtklib
from support.gnss_files import nav_header
from support.replaying import at, lines, replay

MERGED = "multi_2023-01-01/BRDC00IGS_R_20230010000_01D_MN.rnx.gz"
FOLDERS = ("files", "frames", "grace_*", "multi_*", "tsx_*")
# Medians of RTKLIB's own differences from the precise orbits of that day, and the largest allowed.
BROADCAST_ERRORS_M = {"G": (1.5, 5), "E": (0.9, 5), "R": (2.8, 10), "C": (1.4, 30), "J": (1.4, 5)}


@pytest.fixture(scope="module")
def everything(real_data):
    paths = sorted(path for folder in FOLDERS for path in real_data.glob(f"{folder}/**/*") if path.is_file())
    return {path: read_file(path)[0] for path in paths if path.name != "SOURCES.tsv"}


def of_format(everything, name):
    chosen = {path: contents for path, contents in everything.items() if contents.origin.format == name}
    assert chosen
    return chosen.items()


def plain(path):
    return next(member.stream.read() for member in unpack(path, 1 << 30))


def as_rinex_3(text):
    """RTKLIB does not know version 4, but the older messages are laid out there as in version 3."""
    if not text.lstrip().startswith(b"4"):
        return text
    older = re.findall(rb"> EPH [GRECJ].. (?:[LIF]NAV|D1|D2|FDMA).*\n([^>]*)", text)
    return nav_header(3.05).encode() + b"".join(older)


def test_every_file_is_read(everything):
    inventory = Inventory()
    for contents in everything.values():
        inventory.add(contents)
    assert len(inventory.files) > 50
    assert all(facts["records"] and facts["start"] for facts in inventory.files)
    warnings = [warning for facts in inventory.files for warning in facts["warnings"]]
    assert [
        warning for warning in warnings if not re.search("ELKO.*C16|ISS.*gap|046r_rnx.*: R[0-9]", warning)
    ] == []


def test_every_navigation_record_is_used_or_counted(everything):
    for path, contents in of_format(everything, "RINEX navigation"):
        body = plain(path).partition(b"END OF HEADER")[2]
        starts = re.findall(rb"\n>" if contents.origin.version >= "4" else rb"\n ?\w", body)
        skipped = sum(entry.count for entry in contents.origin.skipped.values())
        assert len(contents.broadcasts) + skipped == len(starts), path


def test_broadcast_positions_agree_with_rtklib(everything, tmp_path):
    compared = defaultdict(int)
    for path, contents in of_format(everything, "RINEX navigation"):
        (tmp_path / "plain").write_bytes(as_rinex_3(plain(path)))
        if (nav := rtklib.read_navigation(tmp_path / "plain")) is None:
            continue
        ours = defaultdict(list)
        for record in (broadcast.record for broadcast in contents.broadcasts):
            ours[record.sv, record.toe_gps_s].append(record)
        every = 1 + len(contents.broadcasts) // 600
        for sv, toe_gps_s, expected_m in rtklib.broadcast_positions(nav, {sv for sv, _ in ours}, 850, every):
            found = [positions_ecef_m([record], toe_gps_s + 850)[sv] for record in ours[sv, toe_gps_s]]
            assert found, (path, sv, toe_gps_s)
            assert min(math.dist(pos, expected_m) for pos in found) < (1 if sv[0] == "R" else 0.1), (path, sv)
            compared[sv[0]] += 1
    assert min(compared[system] for system in "GRECJ") > 50


def test_broadcast_orbits_against_precise_orbits(real_data, everything):
    sky = load_sky([real_data / MERGED])
    precise = everything[real_data / "multi_2023-01-01/GFZ0MGXRAP_20230010000_01D_05M_ORB.SP3.gz"]
    truth = defaultdict(dict)
    for sv, samples in precise.orbits.items():
        for t_gps_s, pos_m in zip(samples.t_gps_s, samples.pos_ecef_m, strict=True):
            truth[t_gps_s][sv] = pos_m
    errors_m = defaultdict(list)
    for t_gps_s, positions in truth.items():
        healthy = [record for record in sky.records_at(t_gps_s) if record.healthy and record.sv in positions]
        for sv, pos_m in positions_ecef_m(healthy, t_gps_s).items():
            errors_m[sv[0]].append(math.dist(pos_m, positions[sv]))
    for system, (median_m, largest_m) in BROADCAST_ERRORS_M.items():
        assert statistics.median(errors_m[system]) == pytest.approx(median_m, rel=0.1), system
        assert max(errors_m[system]) < largest_m, system


def test_interpolated_precise_orbits_against_a_denser_product(real_data, everything):
    sky = load_sky([real_data / "tsx_tdx_2019-01-01/igs20342.sp3"])
    dense = everything[real_data / "tsx_tdx_2019-01-01/nga20342.eph.gz"].orbits

    def offsets_m(row):
        t_gps_s = dense["G01"].t_gps_s[row]
        found = positions_ecef_m(sky.records_at(t_gps_s), t_gps_s)
        return np.array([found[sv] - samples.pos_ecef_m[row] for sv, samples in dense.items()])

    # The products differ by decimetres, but smoothly: between the shared samples nothing must be added.
    for row in (0, *range(3, 282, 21), 282):
        expected_m = (2 * offsets_m(row) + offsets_m(row + 3)) / 3
        assert np.abs(expected_m).max() < 0.5
        assert np.abs(offsets_m(row + 1) - expected_m).max() < 0.02


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["ab430140.18o.zip", "ac660270.18o.Z", "arol0090.01d.Z", "KMS3*"])
def test_tracked_satellites_agree_with_georinex(real_data, everything, name):
    (path,) = (real_data / "files/obs").glob(name)
    data = georinex.load(path)
    has_phase = sum(data[kind].fillna(0) != 0 for kind in data if kind[0] == "L").to_numpy() > 0
    expected = {
        parse_time(str(time)): set(data.sv.to_numpy()[row])
        for time, row in zip(data.time.to_numpy(), has_phase, strict=True)
    }
    assert everything[path].tracked == expected


def test_one_orbit_in_two_frames(real_data):
    formation = load_formation(*(real_data / f"frames/grace_c_{frame}.oem" for frame in ("gcrf", "itrf2014")))
    pairs = [formation.states_at(t) for t in np.arange(*formation.span, 45)]
    # That day UT1 − UTC was −0.15 s and the pole 0.47" off: up to 76 m and 16 m at this radius.
    assert max(math.dist(one.pos_ecef_m, other.pos_ecef_m) for one, other in pairs) < 85
    assert max(math.dist(one.vel_ecef_mps, other.vel_ecef_mps) for one, other in pairs) < 0.1
    # What remains must be one rotation, which leaves distances alone.
    converted, true = (np.array([pair[side].pos_ecef_m for pair in pairs]) for side in (0, 1))
    left, _, right = np.linalg.svd(converted.T @ true)
    assert np.abs(converted @ left @ right - true).max() < 0.1


def test_withheld_rows_of_a_real_orbit_are_recovered(real_data, everything, save):
    path = real_data / "grace_ab_2010-07-27/grace_a.csv.gz"
    rows = plain(path).decode().splitlines()
    trajectory = load_trajectory(
        save("".join(row.rsplit(",", 3)[0] + "\n" for row in [rows[0], *rows[1:1200:2]]))
    )
    withheld = everything[path].segments[0].samples[slice(7, 1190, 2)]
    pos_m, vel_mps = np.swapaxes([trajectory.state_at(t) for t in withheld.t_gps_s], 0, 1)
    errors_m = np.linalg.norm(pos_m - withheld.pos_ecef_m, axis=1)
    # The rows themselves scatter by 1.5 mm, as their eighth differences show.
    assert np.median(errors_m) < 0.003
    assert errors_m.max() < 0.006
    assert np.linalg.norm(vel_mps - withheld.vel_ecef_mps, axis=1).max() < 0.001


def test_terrasar_x_and_tandem_x(real_data, node, tmp_path):
    folder = real_data / "tsx_tdx_2019-01-01"
    files = (
        "--nav",
        folder / "brdc0010.19n",
        "--chief",
        folder / "terrasar_x.oem",
        "--deputy",
        folder / "tandem_x.oem",
    )
    settings = ("--step", "120s", "--count", 8, "--look", 35, "--sigma-dd", 0.001, "--budget-ms", 1000)
    assert replay("run", *files, *settings, *at(node), "--out", tmp_path / "run.jsonl").code == 0
    answers = lines(tmp_path / "run.jsonl")
    assert [answer["status"] for answer in answers] == ["ok"] * 47
    assert statistics.median(answer["sigma_h_m"] for answer in answers) == pytest.approx(1.09, abs=0.01)


@pytest.mark.slow
def test_a_day_of_grace_uses_only_tracked_satellites(real_data, tmp_path):
    folder = real_data / "grace_ab_2010-07-27"
    files = ("--nav", folder / "COD15942.EPH", "--obs", folder / "GRCB2080.10D.gz")
    files += ("--chief", folder / "grace_a.csv.gz", "--deputy", folder / "grace_b.csv.gz")
    assert replay("run", *files, "--step", "10s", "--inline", "--out", tmp_path / "run.jsonl").code == 0
    text = hatanaka.decompress(folder / "GRCB2080.10D.gz").decode()
    listed = {
        parse_time(f"2010-07-27T{hour}:{minute}:{second}"): {f"G{int(number):02}" for number in names.split()}
        for hour, minute, second, names in re.findall(r"(?m)^ 10 07 27 (..) (..) (..)\.0+  0...(.*)", text)
    }
    answers = [answer for answer in lines(tmp_path / "run.jsonl") if answer["status"] == "ok"]
    assert len(answers) > 8000
    assert all(set(answer["satellites"]) <= listed[answer["t_gps_s"]] for answer in answers)
