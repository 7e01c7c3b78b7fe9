import csv
import math
import signal

import georinex
import numpy as np
import pyrtklib as rtk
import pytest
from scipy.integrate import solve_ivp

from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import inertial_to_ecef
from sc1_replay.common.timescales import WEEK_S, parse_time
from sc1_replay.sources.simulated import PAPER_START_GPS_S, SimulatedFormation, SimulatedSky
from sc1_replay.sources.simulated.export import write_simulation
from sc1_service.orbits import positions_ecef_m
from support.replaying import finish, replay_process, wait_until

SPIN_RADPS = np.array([0, 0, 7.2921151467e-5])
# Across the end of a GPS week, where the node's reference meridian jumps.
TIMES_GPS_S = [parse_time("2022-12-31T23:00:00") + 600 * step for step in range(13)]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    formation = SimulatedFormation("paper", TIMES_GPS_S[0])
    return write_simulation(tmp_path_factory.mktemp("simulated"), formation, TIMES_GPS_S)


def sky_positions(t_gps_s):
    return positions_ecef_m(SimulatedSky().records_at(t_gps_s), t_gps_s)


def test_rtklib_reads_the_written_sky_to_the_same_positions(files):
    nav = rtk.nav_t()
    assert rtk.readrnx(str(files.nav), 1, "", rtk.obs_t(), nav, rtk.sta_t()) == 1
    assert nav.n == 48 * 3
    names = {rtk.satid2no(sv): sv for sv in sky_positions(TIMES_GPS_S[0])}
    for index in range(nav.n):
        record = nav.eph[index]
        t_gps_s = record.week * WEEK_S + record.toes + 1234
        position, clock, variance = rtk.Arr1Ddouble(6), rtk.Arr1Ddouble(2), rtk.Arr1Ddouble(1)
        rtk.eph2pos(rtk.timeadd(record.toe, 1234), record, position, clock, variance)
        sv = names[record.sat]
        assert record.svh == 0
        assert math.dist([position[i] for i in range(3)], sky_positions(t_gps_s)[sv]) < 0.01


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_georinex_reads_the_written_sky_to_the_same_elements(files):
    read = georinex.load(files.nav)
    assert (read.sizes["sv"], read.sizes["time"]) == (48, 3)
    for record in SimulatedSky().records_at(parse_time("2023-01-01")):
        row = read.sel(sv=record.sv, time="2023-01-01T00:00:00")
        keys = ("sqrtA", "Io", "Omega0", "M0", "DeltaN", "OmegaDot", "Toe", "health")
        ours = (record.sqrt_a_sqrtm, record.i0_rad, record.omega0_rad, record.m0_rad)
        expected = (*ours, record.delta_n_radps, record.omega_dot_radps, 0, 0)
        assert [float(row[key]) for key in keys] == pytest.approx(expected, rel=1e-12, abs=0)


def test_written_orbits_keep_the_states_to_a_micrometre(files):
    formation = SimulatedFormation("paper", TIMES_GPS_S[0])
    for spacecraft, path in enumerate((files.chief, files.deputy)):
        rows = list(csv.reader(path.read_text().splitlines()))[1:]
        assert [parse_time(row[0]) for row in rows] == TIMES_GPS_S
        state = formation.states_at(TIMES_GPS_S[-1])[spacecraft]
        expected = (*state.pos_ecef_m, *state.vel_ecef_mps)
        assert [float(cell) for cell in rows[-1][1:]] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("handover", ["2007-01-01T01:00:00", "2022-12-31T23:00:00"])
def test_satellites_do_not_jump_from_one_record_to_the_next(handover):
    t_gps_s = parse_time(handover)
    old, new = SimulatedSky().records_at(t_gps_s - 1), SimulatedSky().records_at(t_gps_s + 1)
    assert new[0].toe_gps_s - old[0].toe_gps_s == 7200
    before, after = positions_ecef_m(old, t_gps_s), positions_ecef_m(new, t_gps_s)
    assert max(math.dist(before[sv], after[sv]) for sv in after) < 2


def test_published_rates_agree_with_keplers_third_law():
    assert max(abs(record.delta_n_radps) for record in SimulatedSky().records_at(1e9)) < 1e-8


def test_nominal_galileo_slots_are_where_the_real_satellites_fly(real_data):
    from sc1_replay.sources.recorded import load_sky

    t_gps_s = parse_time("2023-01-01T12:00:00")
    real_sky = load_sky([real_data / "multi_2023-01-01/BRDC00IGS_R_20230010000_01D_MN.rnx.gz"])
    real = [at for sv, at in positions_ecef_m(real_sky.records_at(t_gps_s), t_gps_s).items() if sv[0] == "E"]
    slots = [at for sv, at in sky_positions(t_gps_s).items() if sv[0] == "E"]
    misses_deg = [math.degrees(min(math.dist(slot, at) for at in real) / 29.6e6) for slot in slots]
    assert sum(miss < 3 for miss in misses_deg) >= 20


def test_the_same_tuple_comes_back_while_the_records_hold():
    sky = SimulatedSky()
    assert sky.records_at(PAPER_START_GPS_S) is sky.records_at(PAPER_START_GPS_S + 3599)


def test_paper_formation_is_the_worked_examples_but_for_the_earths_turn(example):
    epoch = example["epoch"]
    chief, deputy = SimulatedFormation("paper", epoch["t_gps_s"] - 1500).states_at(epoch["t_gps_s"])
    ours = np.array([chief.pos_ecef_m, deputy.pos_ecef_m, chief.vel_ecef_mps])
    theirs = np.array(
        [epoch["chief"]["pos_ecef_m"], epoch["deputy"]["pos_ecef_m"], epoch["chief"]["vel_ecef_mps"]]
    )
    ours_xy, theirs_xy = ours[:, 0] + 1j * ours[:, 1], theirs[:, 0] + 1j * theirs[:, 1]
    turn = np.exp(1j * np.angle(theirs_xy[0] / ours_xy[0]))
    assert np.abs(ours_xy * turn - theirs_xy).max() < 0.01
    assert ours[:, 2] == pytest.approx(theirs[:, 2], abs=0.01)


def test_paper_formation_starts_at_the_equinox():
    start_gps_s = parse_time("2000-03-01T05:00:00")
    equinox_m, _ = inertial_to_ecef(start_gps_s, np.array([6678e3, 0, 0]), np.zeros(3))
    chief, _ = SimulatedFormation("paper", start_gps_s).states_at(start_gps_s)
    assert math.degrees(math.dist(chief.pos_ecef_m, equinox_m) / 6678e3) < 0.1


@pytest.mark.parametrize("name", ["paper", "helix"])
def test_formations_follow_newtons_law_in_the_turning_frame(name):
    def motion(_, state):
        pos, vel = state[:3], state[3:]
        gravity = -3.986004418e14 * pos / np.linalg.norm(pos) ** 3
        return [*vel, *(gravity - np.cross(SPIN_RADPS, 2 * vel + np.cross(SPIN_RADPS, pos)))]

    formation = SimulatedFormation(name, 1e9)
    for first, last in zip(formation.states_at(1e9), formation.states_at(1e9 + 4000), strict=True):
        start = [*first.pos_ecef_m, *first.vel_ecef_mps]
        end = solve_ivp(motion, (0, 4000), start, method="DOP853", rtol=1e-12, atol=1e-9).y[:3, -1]
        assert math.dist(end, last.pos_ecef_m) < 0.001


def test_helix_is_like_tandem_x_and_its_orbits_never_cross():
    states = [SimulatedFormation("helix", 1e9).states_at(1e9 + t) for t in range(0, 5700, 30)]
    pos, vel = np.array([c.pos_ecef_m for c, _ in states]), np.array([c.vel_ecef_mps for c, _ in states])
    baseline = np.array([d.pos_ecef_m for _, d in states]) - pos
    radius = np.linalg.norm(pos, axis=1)
    normal = np.cross(pos, vel + np.cross(SPIN_RADPS, pos))
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    assert radius.mean() - 6_378_137 == pytest.approx(514e3, abs=100)
    assert np.degrees(np.arccos(normal[:, 2])) == pytest.approx(97.4)
    assert np.hypot((baseline * normal).sum(axis=1), (baseline * pos).sum(axis=1) / radius).min() > 240
    assert np.linalg.norm(baseline, axis=1).max() < 700


def test_simulating_into_a_folder_with_orbits_replaces_nothing_unless_told(tmp_path):
    (tmp_path / "deputy.csv").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        write_simulation(tmp_path, SimulatedFormation("paper"), [PAPER_START_GPS_S])
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"deputy.csv": "mine"}
    write_simulation(tmp_path, SimulatedFormation("paper"), [PAPER_START_GPS_S], replace=True)
    assert (tmp_path / "deputy.csv").read_text().startswith("time_gps,")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_simulate_leaves_the_folder_as_it_was(tmp_path, number):
    (tmp_path / "chief.csv").write_text("older")
    with replay_process(
        "simulate", "--out", tmp_path, "--duration", "1d", "--step", "1ms", "--force"
    ) as process:
        wait_until(lambda: list(tmp_path.glob(".*chief.csv")))
        process.send_signal(number)
        ended = finish(process)
    assert (ended.code, ended.err) == (128 + number, "Stopped; no partial file is left.\n")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("chief.csv", "older")]
