"""AEM quaternions and an antenna's axis, against SciPy's rotations."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sc1_messages import Chief
from sc1_replay import InputError, Inputs, open_scenario
from sc1_replay.common.frames import inertial_to_ecef
from sc1_replay.sources.recorded import load_pointing
from support.gnss_files import SPIN, T0, circle, table
from support.planning_files import aem, aem_xml

AXIS = (0.6, 0.0, -0.8)
CHIEF = Chief(*map(tuple, circle(25)))


def body(since_s):
    """Turns evenly. It takes a vector from the body's axes to the reference frame's."""
    return Rotation.from_rotvec(np.multiply([0.01, -0.02, 0.005], since_s)) * Rotation.from_rotvec(
        [1, 2, 0.5]
    )


def states(spell=lambda turn: turn.as_quat(), times_s=range(0, 60, 10)):
    return [(since_s, spell(body(since_s))) for since_s in times_s]


def boresight(path, since_s=25):
    return load_pointing(path, AXIS).boresight_at(T0 + since_s, CHIEF)


OLD = {"version": "1.0", "ATTITUDE_DIR": "A2B", "QUATERNION_TYPE": "LAST"}
SWAPPED = {"REF_FRAME_A": "SC_BODY_1", "REF_FRAME_B": "ITRF"}
FORMS = {
    "version 2": aem(states()),
    "version 1": aem(states(), **OLD),
    "XML": aem_xml(states()),
    "scalar first": aem(
        states(lambda turn: np.roll(turn.as_quat(), 1)), **OLD | {"QUATERNION_TYPE": "FIRST"}
    ),
    "B to A": aem(states(lambda turn: turn.inv().as_quat()), **OLD | {"ATTITUDE_DIR": "B2A"}),
    "body first": aem(states(lambda turn: turn.inv().as_quat()), **SWAPPED),
    "body first, B to A": aem(states(), **OLD | SWAPPED | {"ATTITUDE_DIR": "B2A"}),
    "signs that flip": aem([(t, row * (-1) ** (t // 10)) for t, row in states()]),
    "with rates": aem(states(lambda turn: [*turn.as_quat(), 1, 2, 3]), ATTITUDE_TYPE="QUATERNION/ANGVEL"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_boresight(save, form):
    for since_s in (0, 23, 50):
        assert math.dist(boresight(save(FORMS[form]), since_s), body(since_s).apply(AXIS)) < 1e-9


def test_a_quarter_turn_about_z_takes_the_body_s_x_to_the_frame_s_y(save):
    path = save(aem([(t, (0, 0, 0.5**0.5, 0.5**0.5)) for t in (0, 60)]))
    assert math.dist(load_pointing(path, (1, 0, 0)).boresight_at(T0, CHIEF), (0, 1, 0)) < 1e-9


def test_an_inertial_attitude_turns_with_the_earth(save):
    expected, _ = inertial_to_ecef(T0 + 25, body(25).apply(AXIS), (0, 0, 0), "EME2000")
    assert math.dist(boresight(save(aem(states(), REF_FRAME_A="EME2000"))), expected) < 1e-9


@pytest.mark.parametrize(
    ("frame", "axes"), [("LVLH", "t -n -r"), ("RTN", "r t n"), ("TNW", "t -r n"), ("VNC", "t n r")]
)
def test_frames_that_follow_the_orbit(save, frame, axes):
    pos, vel = Rotation.from_euler("z", -SPIN * 25).apply(np.array(circle(25, spin=0)))
    known = {"r": pos, "t": vel, "n": np.cross(pos, vel)}
    rows = [
        known[name[-1]] / np.linalg.norm(known[name[-1]]) * (-1) ** (len(name) - 1) for name in axes.split()
    ]
    assert math.dist(boresight(save(aem(states(), REF_FRAME_A=frame))), body(25).apply(AXIS) @ rows) < 1e-9


def test_a_bad_quaternion_costs_one_state(save):
    pointing = load_pointing(save(aem([(t, row * (1 + (t == 20))) for t, row in states()])), AXIS)
    assert math.dist(pointing.boresight_at(T0 + 20, CHIEF), body(20).apply(AXIS)) < 1e-9
    assert (
        "line 12: skipped a state that cannot be read (the quaternion's length is 2" in pointing.warnings[0]
    )


def test_a_long_step_is_a_gap(save):
    path = save(aem(states(times_s=(0, 10, 800, 810))))
    assert boresight(path, 400) is None
    assert "line 12: epochs are left out in 1 step" in load_pointing(path, AXIS).warnings[0]


REFUSALS = {
    "no QUATERNION_TYPE": aem(states(), "1.0", ATTITUDE_DIR="A2B"),
    "ATTITUDE_TYPE is 'EULER_ANGLE'; export it with QUATERNION": aem(states(), ATTITUDE_TYPE="EULER_ANGLE"),
    "REF_FRAME_A is 'MCI'": aem(states(), REF_FRAME_A="MCI"),
    "another body frame": aem(states()) + aem(states(times_s=(60, 70)), REF_FRAME_B="STARTRACKER_1"),
    "2 spacecraft: pick one of 'A', 'B'": aem(states()) + aem(states(), OBJECT_NAME="B"),
    "this is CSV data": table(),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals_name_the_cause(save, message):
    with pytest.raises(InputError, match=message):
        load_pointing(save(REFUSALS[message]), AXIS)


def test_an_attitude_and_an_axis_need_each_other(save):
    path = save(aem([(t, (0, 0, 0, 1)) for t in (0, 600)], REF_FRAME_A="LVLH"))
    with pytest.raises(InputError, match="needs --antenna-axis"):
        open_scenario(Inputs(formation="helix", chief_attitude=path))
    with pytest.raises(InputError, match="use --antenna-roll"):
        open_scenario(Inputs(formation="helix", antenna_axis=AXIS))
    scenario = open_scenario(Inputs(formation="helix", deputy_attitude=path, antenna_axis=(0, 0, 1)))
    assert "check the sign of --antenna-axis" in scenario.warnings[0]
    assert [epoch.chief.boresight_ecef for epoch in scenario.epochs()] == [None] * 11
