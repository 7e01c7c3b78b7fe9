"""The judge of a simulator's steps, on orbits that SciPy integrates, and the quick Earth rotation."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from sc1_replay.bridges.continuity import DISAGREEMENT, JUMP, Continuity
from sc1_replay.bridges.inertial import EarthRotation, InertialState
from sc1_replay.common.frames import inertial_to_ecef

START_GPS_S, GM, J2_M2 = 1.36e9, 3.986004418e14, 1.08263e-3 * 6_378_137.0**2
CHIEF = np.array([6_650e3, 0, 0, 0, 3_900, 6_800])


def flown(state, thrust_mps2=lambda t_s: 0.0):
    """A low, eccentric orbit around a flattened Earth, as a function of time."""

    def rates(t_s, y):
        radius_m = math.hypot(*y[:3])
        flattening = 1.5 * J2_M2 / radius_m**2 * (np.array([1, 1, 3]) - 5 * (y[2] / radius_m) ** 2)
        return [*y[3:], *(-GM * y[:3] / radius_m**3 * (1 + flattening) + thrust_mps2(t_s))]

    return solve_ivp(rates, (0, 6000), state, "DOP853", dense_output=True, rtol=1e-12, max_step=100).sol


@pytest.fixture(scope="module")
def pair():
    return flown(CHIEF), flown(np.add(CHIEF, [100, 300, -200, 0.2, -0.1, 0.1]))


def doubts(chief, deputy, times_s, clock=lambda t_s: t_s):
    judge = Continuity("It")
    found = (
        judge.judge(
            START_GPS_S + clock(t_s),
            *(InertialState(*one(t_s).reshape(2, 3).tolist()) for one in (chief, deputy)),
        )
        for t_s in times_s
    )
    return {t_s: doubt for t_s, doubt in zip(times_s, found, strict=True) if doubt}


@pytest.mark.parametrize("step_s", [0.01, 1, 30, 120, 600, 1500])
def test_true_orbits_raise_no_doubt(pair, step_s):
    times_s = np.arange(0, 6000, step_s)[:200]
    far = flown(np.add(CHIEF, [-20e3, 110e3, 190e3, -250, 0, 0]))
    burning = flown(pair[1](0), lambda t_s: 0.05 * (100.3 < t_s < 125))
    for deputy in (pair[1], far, burning):
        assert doubts(pair[0], deputy, times_s) == {}


def test_the_same_step_twice_raises_none(pair):
    assert doubts(*pair, [0, 10, 10, 10, 20]) == {}


@pytest.mark.parametrize("who", [0, 1])
@pytest.mark.parametrize("offset", [(2, 0, 0, 0, 0, 0), (0, 3_900, 6_800, 0, 0, 0)])
def test_a_spacecraft_that_is_moved_disagrees_with_its_velocity(pair, who, offset):
    moved = list(pair)
    moved[who] = lambda t_s: pair[who](t_s) + np.multiply(offset, t_s >= 5)
    assert {t_s: doubt.kind for t_s, doubt in doubts(*moved, range(10)).items()} == {5: DISAGREEMENT}


def test_earth_fixed_velocities_disagree_with_inertial_positions(pair):
    def mixed(orbit):
        return lambda t_s: orbit(t_s) - [0, 0, 0, *np.cross([0, 0, 7.292e-5], orbit(t_s)[:3])]

    assert {doubt.kind for doubt in doubts(*map(mixed, pair), range(5)).values()} == {DISAGREEMENT}


@pytest.mark.parametrize(("lag_s", "words"), [(2, "2 s older"), (-2, "2 s newer"), (4, "4 s older")])
def test_a_lag_of_the_offset_is_measured(pair, lag_s, words):
    def deputy(t_s):
        offset = pair[1](t_s - lag_s) - pair[0](t_s - lag_s)
        return np.hstack([pair[0](t_s)[:3] + offset[:3], pair[1](t_s)[3:]])

    error_m = math.dist(deputy(108)[:3], pair[1](108)[:3])
    sentence = doubts(pair[0], deputy, range(100, 110, 2))[108].sentence
    assert f"{words}, which puts the baseline {error_m:.2g} m off" in sentence


@pytest.mark.parametrize("jump_s", [-100, -0.5, 0.05, 1, 300])
def test_a_clock_that_jumps_alone_is_a_jump(pair, jump_s):
    found = doubts(*pair, range(6), lambda t_s: t_s + jump_s * (t_s >= 3))
    assert {t_s: doubt.kind for t_s, doubt in found.items()} == {3: JUMP}


@settings(max_examples=60)
@given(st.lists(st.lists(st.floats(), min_size=12, max_size=12), min_size=2, max_size=3), st.floats(-9, 700))
def test_no_state_makes_it_raise(steps, step_s):
    judge = Continuity("It")
    for index, numbers in enumerate(steps):
        states = [InertialState(*one) for one in np.reshape(numbers, (2, 2, 3)).tolist()]
        doubt = judge.judge(START_GPS_S + index * step_s, *states)
        assert doubt is None or doubt.sentence.startswith("It's")


def test_the_quick_rotation_is_the_full_one():
    earth, state = EarthRotation(), InertialState([4e6, -3e6, 4.7e6], [5e3, 5e3, -1e3])
    for t_gps_s in np.random.default_rng(0).uniform(1.2e9, 1.5e9, 100).tolist():
        earth.move_to(t_gps_s)
        expected = np.array(inertial_to_ecef(t_gps_s, *state, "J2000"))
        assert np.array(earth.state_ecef(state)) == pytest.approx(expected, abs=2e-5)
