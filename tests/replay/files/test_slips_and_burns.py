"""Mistyped positions and burns, on orbits that SciPy integrates and on real ones."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sc1_replay.common.errors import InputError
from sc1_replay.files import read_file
from sc1_replay.files.contents import Samples, Segment, SpacecraftOrbit
from sc1_replay.files.origin import Origin
from sc1_replay.sources.recorded import load_trajectory
from sc1_replay.sources.recorded.trajectory import Trajectory
from support.gnss_files import GM, SPIN, T0, circle, oem, oem_segment, sp3


def flight(until_s, burn_s=math.inf, burn_mps=0.0, lasting_s=0.0, drag_mps2=2e-5):
    """Earth-fixed states as a function of time, with J2, drag and one burn along the path."""

    def rates(_, state, thrust_mps2):
        pos, vel = state[:3], state[3:]
        radius = math.hypot(*pos)
        flattening = 1.5 * 1.08263e-3 * (6_378_137 / radius) ** 2
        gravity = (
            -GM * pos / radius**3 * (1 + flattening * (np.array([1, 1, 3]) - 5 * (pos[2] / radius) ** 2))
        )
        return [*vel, *(gravity + (thrust_mps2 - drag_mps2) * vel / math.hypot(*vel))]

    state, legs = np.ravel(circle(0, spin=0)), []
    edges_s = [0, min(burn_s, until_s), min(burn_s + lasting_s, until_s), until_s]
    for leg, times_s in enumerate(pairwise(edges_s)):
        if leg == 1 and not lasting_s:
            state[3:] *= 1 + burn_mps / math.hypot(*state[3:])
        elif times_s[1] > times_s[0]:
            thrust_mps2 = burn_mps / lasting_s if leg == 1 else 0.0
            path = solve_ivp(
                rates, times_s, state, "DOP853", None, True, args=[thrust_mps2], rtol=1e-12, atol=1e-7
            )
            state = path.y[:, -1].copy()
            legs.append((times_s[1], path.sol))

    def at(since_s, is_after=False):
        pos, vel = next(sol for end_s, sol in legs if since_s + 1e-9 * is_after <= end_s)(since_s).reshape(
            2, 3
        )
        cos, sin = math.cos(SPIN * since_s), math.sin(SPIN * since_s)
        turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        return turn @ pos, turn @ (vel - np.cross([0, 0, SPIN], pos))

    return at


def sampled(orbit, times_s, velocities=True, digits=3):
    pos, vel = np.array([orbit(since_s) for since_s in times_s]).swapaxes(0, 1)
    lines = np.arange(len(times_s)) + 1
    return Samples(T0 + np.array(times_s, float), pos.round(digits), vel if velocities else None, lines)


def checked(samples, **segment):
    return Trajectory(SpacecraftOrbit(Origin("orbit"), [Segment(samples, **segment)]))


def slipped(samples, rows, by_m):
    pos = samples.pos_ecef_m.copy()
    pos[rows] += by_m
    return replace(samples, pos_ecef_m=pos)


def errors_m(trajectory, orbit, times_s):
    states = ((trajectory.state_at(T0 + since_s), since_s) for since_s in times_s)
    return [math.dist(state[0], orbit(since_s)[0]) for state, since_s in states if state]


@pytest.fixture(scope="module")
def coasting():
    return flight(6000)


@pytest.mark.parametrize("velocities", [True, False])
@pytest.mark.parametrize(("step_s", "slip_m"), [(1, 100), (10, 100), (60, 1000), (240, 10_000)])
@pytest.mark.parametrize("count", [5, 21])
def test_a_slip_is_refused_with_its_line(coasting, step_s, slip_m, velocities, count):
    samples = sampled(coasting, range(0, count * step_s, step_s), velocities)
    for row in {0, 1, 2, count // 2, count - 2, count - 1}:
        wrong = slipped(samples, row, np.eye(3)[row % 3] * slip_m)
        if velocities or 0 < row < count - 1:
            with pytest.raises(InputError, match=f"line {row + 1}: the position is about (9|1)"):
                checked(wrong)
        elif count > 5:  # positions alone cannot tell it from a burn in the first or last step
            trajectory = checked(wrong)
            assert trajectory.state_at(T0 + row * step_s) is None
            assert "a burn or ends at a wrong position" in " ".join(trajectory.origin.warnings)


def test_a_small_slip_costs_its_state(coasting):
    trajectory = checked(slipped(sampled(coasting, range(0, 300, 10)), 7, [0, 10, 0]))
    assert max(errors_m(trajectory, coasting, range(290))) < 0.005
    assert "line 8: skipped a position off the orbit" in trajectory.origin.warnings[0]


@pytest.mark.parametrize("pattern", [[1, 1], [1, -1], [1, 0, 1], [1, 1, 1], [1, 2, 1]])
def test_slips_side_by_side_are_no_burn(coasting, pattern):
    rows = slice(10, 10 + len(pattern))
    with pytest.raises(InputError, match="off the orbit"):
        checked(slipped(sampled(coasting, range(0, 300, 10)), rows, np.outer(pattern, [100, 0, 0])))


def test_arcs_that_do_not_meet_are_kept_apart(coasting):
    trajectory = checked(slipped(sampled(coasting, range(0, 300, 10)), slice(15, None), [0, 0, 60]))
    assert max(errors_m(trajectory, coasting, range(145))) < 0.005
    assert trajectory.state_at(T0 + 145) is None
    assert (
        "line 16: skipped the step before this state, in which the orbit jumps"
        in trajectory.origin.warnings[1]
    )


@pytest.mark.parametrize("velocities", [True, False])
@pytest.mark.parametrize(
    ("step_s", "at_steps", "burn_mps", "lasting_steps"),
    [
        (10, 12.5, 1, 0),
        (10, 12.3, 150, 0),
        (60, 12, 0.5, 0),
        (60, 12.02, -2, 0),
        (60, 12.7, 3, 0.6),
        (60, 8.5, 30, 9),
        (240, 12.4, 1, 0),
    ],
)
def test_no_burn_is_interpolated_across(step_s, at_steps, burn_mps, lasting_steps, velocities):
    orbit = flight(26 * step_s, at_steps * step_s, burn_mps, lasting_steps * step_s)
    trajectory = checked(sampled(orbit, range(0, 26 * step_s, step_s), velocities))
    errors = errors_m(trajectory, orbit, np.arange(0.25, 25, 0.5) * step_s)
    assert len(errors) >= 46
    assert max(errors) < (0.05 if step_s < 240 else 2)
    assert "holds a burn" in " ".join(trajectory.origin.warnings)


@pytest.mark.parametrize("velocities", [True, False])
@pytest.mark.parametrize(("step_s", "burn_mps", "lasting_s"), [(120, 3, 180), (240, 1, 600)])
def test_a_burn_that_is_sampled_densely_spoils_no_step_beside_it(step_s, burn_mps, lasting_s, velocities):
    """As in the space station's files. No kick is large there."""
    burn_s = 12.4 * step_s
    orbit = flight(26 * step_s, burn_s, burn_mps, lasting_s)
    times_s = np.unique(
        [*range(0, 26 * step_s, step_s), *np.arange(burn_s, burn_s + lasting_s + 1, 4)]
    ).round()
    errors = errors_m(checked(sampled(orbit, times_s, velocities)), orbit, (times_s[1:] + times_s[:-1]) / 2)
    assert len(errors) == len(times_s) - 1
    assert max(errors) < (0.3 if velocities else 1)


def test_two_sparse_states_are_joined_by_gravity(coasting):
    assert max(errors_m(checked(sampled(coasting, [0, 300])), coasting, range(0, 301, 30))) < 0.01


def test_coarse_velocities_do_not_spoil_good_positions(coasting):
    samples = sampled(coasting, range(0, 3000, 60))
    trajectory = checked(replace(samples, vel_ecef_mps=samples.vel_ecef_mps.round()))
    assert max(errors_m(trajectory, coasting, range(30, 2940, 60))) < 0.01


def test_two_velocities_at_one_time_are_a_burn_without_a_gap(save):
    orbit = flight(5000, 2400, 1.0)
    after = oem_segment(range(2400, 4801, 240), orbit=lambda t: orbit(t, True)).partition("META_STOP\n")[2]
    trajectory = load_trajectory(save(oem(oem_segment(range(0, 2401, 240), orbit=orbit), after)))
    errors = errors_m(trajectory, orbit, range(2000, 2800, 33))
    assert (len(errors), trajectory.origin.warnings) == (25, ())
    assert max(errors) < 0.3


def test_a_flagged_manoeuvre_is_a_gap_however_small(save):
    lines = sp3(["L01"], range(0, 1260, 60), orbit=lambda _, t: circle(t)).splitlines()
    row = [index for index, line in enumerate(lines) if line.startswith("PL01")][11]
    lines[row] = lines[row].ljust(78) + "M"
    trajectory = load_trajectory(save("\n".join([*lines, ""])))
    assert trajectory.state_at(T0 + 630) is None
    assert max(errors_m(trajectory, circle, (590, 600, 660, 670))) < 0.01
    assert f"line {row + 1}: skipped the step before" in trajectory.origin.warnings[1]


def test_rounding_scatter_and_heavy_drag_are_no_faults(coasting):
    rng = np.random.default_rng(1)
    dense, late = sampled(coasting, range(600), False), rng.uniform(-5e-4, 5e-4, 100)
    for samples in (
        sampled(coasting, range(0, 3000, 10), digits=0),
        sampled(coasting, range(0, 50, 10), digits=0),
        slipped(dense, slice(None), rng.normal(0, 5, (600, 3))),
        slipped(dense, slice(200, 300), rng.normal(0, 2, (100, 3))),
        replace(sampled(coasting, np.arange(1, 101) * 50 + late), t_gps_s=T0 + np.arange(1.0, 101) * 50),
        sampled(flight(3000, drag_mps2=5e-4), range(0, 3000, 120)),
    ):
        assert checked(samples).origin.warnings == ()


def test_a_receiver_s_fixes_need_not_follow_gravity(coasting):
    assert checked(slipped(sampled(coasting, range(30)), 9, [80, 0, 0]), noise_m=10.0).origin.warnings == ()


REAL = (
    "tsx_tdx_2019-01-01/terrasar_x.oem",
    "tsx_tdx_2019-01-01/tandem_x.oem",
    "tsx_tdx_2019-01-01/ssas3a20.b18358.e19003.DG_.sp3.gz",
    "grace_a_2007-03-21/GRAA_07_080.sp3.gz",
    "grace_ab_2010-07-27/grace_a.csv.gz",
    "files/sp3/GFZOP_RSO_L65_G_20240219_100000_20240220_000000_v03.sp3",
    "files/oem/LEO_10s.oem",
    "frames/grace_c_gcrf.oem",
    "planning/gmat_leo.oem.gz",
    "planning/s1a_resorb.EOF.gz",
)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["grace_ab_2010-07-27/grace_a.csv.gz", "planning/s1a_resorb.EOF.gz"])
def test_real_orbits_are_recovered_from_every_fourth_minute(real_data, name):
    whole = read_file(real_data / name)[0].segments[0].samples
    errors = []
    for start in range(0, 800, 20):
        trajectory, withheld = checked(whole[start : start + 289 : 24]), whole[start + 12 : start + 289 : 24]
        errors += map(math.dist, (trajectory.state_at(t)[0] for t in withheld.t_gps_s), withheld.pos_ecef_m)
    assert np.median(errors) < 0.2
    assert max(errors) < 3


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL)
def test_real_orbits_pass_at_any_step_and_show_a_slip(real_data, name):
    (contents,) = read_file(real_data / name)
    whole = (
        contents.segments[0].samples
        if isinstance(contents, SpacecraftOrbit)
        else next(iter(contents.orbits.values()))
    )
    own_step_s = round(float(np.median(np.diff(whole.t_gps_s))))
    for step_s, slip_m in ((10, 100), (30, 300), (60, 1000), (120, 3000), (240, 10_000)):
        if step_s % own_step_s == 0:
            samples = whole[:: step_s // own_step_s]
            for start in range(0, len(samples) - 12, max(len(samples) // 15, 1)):
                assert checked(samples[start : start + 12]).origin.warnings == ()
            assert checked(samples).origin.warnings == ()
            with pytest.raises(InputError, match=f"line {samples.lines[9]}: the position"):
                checked(slipped(samples, 9, [0, slip_m, 0]))


@pytest.mark.parametrize("velocities", [True, False])
@pytest.mark.parametrize(
    ("rows", "step_s", "slip_m", "size"),
    [
        (slice(0, 2), 60, 1200, "1.21 km"),
        (slice(13, 18), 10, 100, "100 m"),
        (slice(28, 30), 10, 100, "100 m"),
    ],
)
def test_a_slip_of_several_lines_is_no_orbit_of_its_own(coasting, rows, step_s, slip_m, size, velocities):
    samples = sampled(coasting, range(0, 30 * step_s, step_s), velocities)
    trajectory = checked(slipped(samples, rows, [slip_m, 0, 0]))
    errors = errors_m(trajectory, coasting, np.arange(0, 29, 0.5) * step_s)
    assert len(errors) > 40
    assert max(errors) < 0.1
    warnings = " ".join(trajectory.origin.warnings)
    assert f"jumps (about {size})" in warnings
    assert f"line {rows.start + 1}: skipped a state of a short run" in warnings
