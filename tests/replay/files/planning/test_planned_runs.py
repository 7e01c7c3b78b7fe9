"""--deputy-roe, and planners' files through replay, run, sweep and inspect."""

import csv
import json
import math
import statistics

import numpy as np
import pytest

from sc1_replay import InputError, Inputs, load_formation, open_scenario, replay
from support import replaying
from support.gnss_files import GM, SPIN, T0, oem, oem_segment, table
from support.planning_files import WEEK, aem, almanac_entry, elements, tle, yuma


def linear_map(chief):
    """From the six elements to radial, along-track and normal offsets, for a near-circular orbit."""
    pos = np.array(chief.pos_ecef_m)
    normal = np.cross(pos, chief.vel_ecef_mps + np.cross([0, 0, SPIN], pos))
    up, normal, node = (one / np.linalg.norm(one) for one in (pos, normal, np.cross([0, 0, 1], normal)))
    cos, sin = node @ up, np.cross(normal, node) @ up
    offsets = [[1, 0, -cos, -sin, 0, 0], [0, 1, 2 * sin, -2 * cos, 0, 0], [0, 0, 0, 0, sin, -cos]]
    return np.array([up, np.cross(normal, up), normal]).T @ offsets


def baseline_m(chief, deputy):
    return np.subtract(deputy.pos_ecef_m, chief.pos_ecef_m)


@pytest.mark.parametrize("roe_m", [*(100 * np.eye(6)), (-5, 40, 120, -250, 30, 400)])
def test_relative_elements_give_the_textbook_motion(save, roe_m):
    chief = save(table(range(0, 6000, 60)))
    formation = open_scenario(Inputs(chief=chief, deputy_roe_m=tuple(roe_m))).formation
    for since_s in range(1, 5900, 700):
        drift_m = -1.5 * roe_m[0] * math.sqrt(GM / 6.9e6**3) * since_s
        before, states, later = (formation.states_at(T0 + since_s + step_s) for step_s in (-0.5, 0, 0.5))
        assert math.dist(baseline_m(*states), linear_map(states[0]) @ (roe_m + drift_m * np.eye(6)[1])) < 0.15
        rate_mps = np.subtract(states[1].vel_ecef_mps, states[0].vel_ecef_mps)
        assert math.dist(baseline_m(*later) - baseline_m(*before), rate_mps) < 1e-3


def test_an_equatorial_chief_has_no_node_to_shift(save):
    chief = save(table(inclination_rad=0))
    for epoch in open_scenario(Inputs(chief=chief, deputy_roe_m=(0, 100, 0, 0, 0, 0))).epochs():
        assert math.hypot(*baseline_m(epoch.chief, epoch.deputy)) == pytest.approx(100, abs=0.01)
    with pytest.raises(InputError, match="too near the equator"):
        open_scenario(Inputs(chief=chief, deputy_roe_m=(0, 0, 0, 0, 0, 400)))


def test_tandem_x_is_found_again_from_its_elements(real_data):
    chief, deputy = (real_data / f"tsx_tdx_2019-01-01/{name}_x.oem" for name in ("terrasar", "tandem"))
    real = load_formation(chief, deputy)
    pairs = {t_gps_s: real.states_at(t_gps_s) for t_gps_s in np.arange(*real.span, 120).tolist()}
    maps = np.vstack([linear_map(pair[0])[:, 1:] for pair in pairs.values()])
    roe_m = np.linalg.lstsq(maps, np.hstack([baseline_m(*pair) for pair in pairs.values()]), rcond=None)[0]
    planned = open_scenario(Inputs(chief=chief, deputy_roe_m=(0, *roe_m))).formation
    errors_m = [
        math.dist(planned.states_at(t)[1].pos_ecef_m, pair[1].pos_ecef_m) for t, pair in pairs.items()
    ]
    assert max(errors_m) < 1.5


@pytest.fixture
def plan(save):
    """Antennas along −z of bodies that are rolled 30° to the right, which is about LVLH's x."""
    half_rad = math.radians(15)
    rolled = aem([(t, (math.sin(half_rad), 0, 0, math.cos(half_rad))) for t in (0, 1200)], REF_FRAME_A="LVLH")
    attitude = save(rolled + rolled.replace("= A", "= B"))
    return {
        "nav": save(yuma(*(almanac_entry(prn, week=WEEK) for prn in range(1, 33)))),
        "chief": f"{save(tle(elements('A'), elements('B', 90002, place=1)))}#B",
        "deputy_roe": "0,0,0,250,0,400",
        "chief_attitude": f"{attitude}#A",
        "deputy_attitude": f"{attitude}#B",
        "antenna_axis": "-z",
        "step": "2m",
        "budget_ms": 1000,
    }


def test_an_attitude_that_is_a_roll_gives_the_answers_of_that_roll(plan):
    plain = {key: value for key, value in plan.items() if "attitude" not in key and key != "antenna_axis"}
    plain |= {"start": "2023-03-15T12:00:00", "duration": "20m"}
    pointed, right, left = (
        [result.visible for result in replay(**keys)]
        for keys in (plan, plain | {"antenna_roll_deg": 30}, plain | {"antenna_roll_deg": -30})
    )
    assert len(pointed) == 11
    assert pointed == right != left


@pytest.mark.slow
def test_run_and_sweep_answer_as_replay_does(plan, tmp_path):
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in plan.items()]
    expected_m = [result.sigma_h_m for result in replay(**plan)]
    assert replaying.replay("run", "--inline", *flags, "--out", tmp_path / "run.jsonl").code == 0
    assert [answer["sigma_h_m"] for answer in replaying.lines(tmp_path / "run.jsonl")] == expected_m
    sweep = ("sweep", *flags, "--out", tmp_path / "sweep.csv")
    assert replaying.replay(*sweep).code == 0
    (row,) = csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines())
    assert float(row["sigma_h_median_m"]) == pytest.approx(statistics.median(expected_m), rel=1e-5)
    assert replaying.replay(*sweep, "--antenna-axis=0,1,-1").code != 0


@pytest.mark.slow
def test_inspect_lists_and_picks_spacecraft(plan, save):
    pair = save(oem(oem_segment(), oem_segment(OBJECT_NAME="B")))
    files = plan["nav"], plan["chief"], plan["chief_attitude"], pair
    facts = json.loads(replaying.replay("inspect", *files, "--at", "2023-03-15T12:01:00", "--json").out)
    assert [one["format"] for one in facts["files"]] == ["YUMA almanac", "TLE", "CCSDS AEM", "CCSDS OEM"]
    assert list(facts["spacecraft"]) == [plan["chief"], f"{pair}#A", f"{pair}#B"]
    assert len(facts["satellites"]) == 32
