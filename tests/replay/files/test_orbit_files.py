"""CSV and OEM files, and the interpolation of a spacecraft's orbit."""

import math
import re
from datetime import datetime
from functools import partial

import numpy as np
import pytest

from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import inertial_to_ecef
from sc1_replay.sources.recorded import load_formation, load_trajectory
from support.gnss_files import GM, NOON, SPIN, T0, after, circle, gps_s, oem, oem_segment, sp3, table

CLEAN = table()
HEADER, *ROWS = CLEAN.splitlines()
inertial = partial(circle, spin=0)


def cells(change, delimiter=","):
    return "".join(delimiter.join(change(line.split(","))) + "\n" for line in CLEAN.splitlines())


def dated(spell, text=CLEAN):
    return re.sub(r"(?m)^2[^,]+", lambda found: spell(datetime.fromisoformat(found[0])), text)


def numbers(spell):
    return re.sub(r"-?\d+\.\d+", lambda found: spell(float(found[0])), CLEAN.replace(",", ";"))


def assert_on_orbit(trajectory, times_s=(0, 123.4, 290), tolerance_m=0.002, start_gps_s=T0):
    for since_s in times_s:
        pos, vel = trajectory.state_at(start_gps_s + since_s)
        true_pos, true_vel = circle(start_gps_s + since_s - start_gps_s)
        assert math.dist(pos, true_pos) < tolerance_m
        assert math.dist(vel, true_vel) < tolerance_m


IN_KM = numbers(lambda value: f"{value / 1e3:.9f}").replace("_m", "_km")
DATE_SPELLINGS = (
    "%Y-%m-%d %H:%M:%S.%f", "%Y/%m/%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%d/%m/%Y %H:%M:%S",
    "%m/%d/%y %I:%M:%S %p",
    "%d %b %Y %H:%M:%S.000", "%d-%b-%Y %H:%M:%S", '"%B %d, %Y %H:%M:%S"', "%Y-%jT%H:%M:%S", "%Y%m%dT%H%M%S",
    "%Y-%m-%d %H:%M:%S GPST", "%Y-%-m-%-d %-H:%-M:%-S", "%Y %m %d %H %M %S.0", "%d/%m/%Y %H.%M.%S",
    "%Y-%m-%d_%H-%M-%S", "%Y:%j:%H:%M:%S", "%Y%m%d%H%M%S", "%d%b%Y %H:%M:%S", "%a %b %d %H:%M:%S %Y",
    '"%A, %d %B %Y %H:%M:%S"', "GPS=%Y-%m-%dT%H:%M:%S", "'%Y-%m-%d %H:%M:%S",
)  # fmt: skip
TABLES = {
    "clean": CLEAN,
    "no velocities": table(velocities=False),
    "empty velocity columns": cells(lambda row: row if row[1] == "x_m" else [*row[:4], "", "", ""]),
    "kilometres": IN_KM,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": cells(lambda row: [f'"{cell.replace(".", ",")}"' for cell in row]),
    "thousands": numbers("{:,.6f}".format),
    "thousands, continental": numbers(lambda value: f"{value:,.6f}".translate({44: ".", 46: ","})),
    "exponents": numbers("{:.12E}".format),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "upper case": CLEAN.upper(),
    "units in brackets": re.sub(r"_(m|mps|gps)\b", r" (\1)", CLEAN).replace("mps", "m/s"),
    "column order": cells(lambda row: row[::-1]),
    "extra columns": cells(lambda row: ["name", *row, '"x, y"', ""]),
    "title rows": "sep=,\nOrbit of A, 2023\n\n# Earth-fixed: x_m, y_m, z_m\n" + CLEAN,
    "row of units": CLEAN.replace("\n", "\n,m,m,m,m/s,m/s,m/s\n", 1),
    "units with digits": CLEAN.replace("\n", "\nISO 8601,m,m,m,m s-1,m s-1,m s-1\n", 1),
    "NaN for velocities": cells(lambda row: row if row[1] == "x_m" else [*row[:4], "NaN", "nan", "#N/A"]),
    "GPS time": CLEAN.replace("time_gps", "GPS time"),
    "a second time column": cells(lambda row: ["epoch_gps" if row[1] == "x_m" else "7", *row]),
    "UTCG": dated("{:%d %b %Y %H:%M:%S.000 UTCG}".format, table(start=after(-18), scale="utcg")),
    "header as a comment": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,\n"),
    "no last line end": CLEAN.rstrip(),
    "rows in any order, repeated": "\n".join([HEADER, *ROWS[::-1], *ROWS[:3], ""]),
    "joined": table(range(0, 160, 10)) + table(range(150, 300, 10)),
    "UTC": table(start=after(-18), scale="utc"),
    "UTC with Z": dated("{:%Y-%m-%dT%H:%M:%SZ}".format, table(start=after(-18), scale="utc")),
    "UTC with offset": dated("{:%Y-%m-%d %H:%M:%S+02:00}".format, table(start=after(7182), scale="utc")),
    "GPS seconds": dated(lambda when: str(gps_s(when))),
    **{spelling: dated(f"{{:{spelling}}}".format) for spelling in DATE_SPELLINGS},
}
COVARIANCE = "COVARIANCE_START\nEPOCH = 2023-03-15T12:00:00\n1.0\n1.0 2.0\n1 2 3 4 5 6\nCOVARIANCE_STOP\n"
OEMS = {
    "clean": oem(oem_segment()),
    **{
        scale: oem(oem_segment(ahead_s=ahead_s, TIME_SYSTEM=scale))
        for scale, ahead_s in (("UTC", -18), ("TAI", 19), ("TT", 51.184))
    },
    "day of year and Z": re.sub(r"2023-03-15(T[\d:]+)", r"2023-074\1Z", oem(oem_segment())),
    "accelerations": re.sub(r"(?m)^(2023.*)", r"\1 1e-3 0 0", oem(oem_segment())),
    "comments and case": oem(oem_segment(REF_FRAME="itrf-97").replace("\n2", "\nCOMMENT a = b\n\n  2")),
    "segments and covariance": oem(
        oem_segment(range(0, 130, 10)), COVARIANCE, oem_segment(range(120, 300, 10))
    ),
    "joined without a line end": oem(oem_segment(range(0, 130, 10))).rstrip()
    + oem(oem_segment(range(120, 300, 10))),
    "joined": oem(oem_segment(range(0, 130, 10))) + oem(oem_segment(range(120, 300, 10))),
}


@pytest.mark.parametrize(
    "text", [*TABLES.values(), *OEMS.values()], ids=[*TABLES, *(f"OEM {name}" for name in OEMS)]
)
def test_every_spelling_gives_the_same_orbit(save, text):
    trajectory = load_trajectory(save(text))
    assert (trajectory.span, trajectory.origin.warnings) == ((T0, T0 + 290), ())
    assert_on_orbit(trajectory)


@pytest.mark.parametrize("frame", ["GCRF", "ICRF", "EME2000"])
def test_inertial_frames_are_converted(save, frame):
    trajectory = load_trajectory(save(oem(oem_segment(orbit=inertial, REF_FRAME=frame))))
    expected = inertial_to_ecef(T0 + 125, *inertial(125), frame)
    np.testing.assert_allclose(trajectory.state_at(T0 + 125), expected, rtol=0, atol=1e-3)


def test_segments_are_not_interpolated_across_and_only_where_usable(save):
    def moved(since_s):
        return circle(since_s, phase_rad=1e-5)

    second = oem_segment(range(100, 300, 10), orbit=moved, USEABLE_START_TIME=after(150).isoformat())
    trajectory = load_trajectory(save(oem(oem_segment(range(0, 130, 10)), second)))
    assert_on_orbit(trajectory, [115])
    assert trajectory.state_at(T0 + 140) is None
    assert math.dist(trajectory.state_at(T0 + 155)[0], moved(155)[0]) < 0.001


@pytest.mark.parametrize("velocities", [False, True])
def test_different_sampling_gives_millimetres_of_baseline(save, velocities):
    chief = table(range(0, 1000, 10), velocities)
    deputy = table(np.arange(3.7, 1000, 10), velocities, phase_rad=5e-5)
    formation = load_formation(save(chief), save(deputy))
    assert formation.span == (T0 + 3.7, T0 + 990)
    for since_s in np.arange(4, 990, 1.75):
        first, second = formation.states_at(T0 + since_s)
        baseline_m = np.subtract(second.pos_ecef_m, first.pos_ecef_m)
        assert math.dist(baseline_m, circle(since_s, phase_rad=5e-5)[0] - circle(since_s)[0]) < 0.003
    assert formation.states_at(T0 + 3.6) is formation.states_at(T0 + 990.01) is None


@pytest.mark.parametrize(
    ("times_s", "velocities", "tolerance_m"),
    [
        ([0, 10], True, 0.002),
        ([0, 60, 120], True, 0.005),
        (np.arange(0, 40, 0.125), False, 0.005),
        ([*range(200), *range(255, 450)], False, 0.005),
        ([0, 10, 20, 20.001953125, 30, 40, 50, 60], False, 0.005),
        ([*range(0, 1200, 120), *range(1200, 1220, 2), *range(1220, 2400, 120)], True, 0.03),
    ],
    ids=["two states", "three states", "8 Hz", "short gap", "near twins", "changing step"],
)
def test_odd_sampling(save, times_s, velocities, tolerance_m):
    trajectory = load_trajectory(save(table(times_s, velocities)))
    assert_on_orbit(trajectory, np.linspace(0, times_s[-1], 97), tolerance_m)


@pytest.mark.parametrize("resumes_s", [170, 400, 5000])
def test_a_long_gap_is_left_out_with_a_warning(save, resumes_s):
    trajectory = load_trajectory(save(table([*range(0, 110, 10), *range(resumes_s, resumes_s + 100, 10)])))
    assert trajectory.state_at(T0 + 100.1) is trajectory.state_at(T0 + resumes_s - 0.1) is None
    assert_on_orbit(trajectory, [95, 100, resumes_s, resumes_s + 5])
    assert "line 13: epochs are left out in the gap from 2023-03-15T12:01:40" in trajectory.origin.warnings[0]


def test_utc_rows_across_a_leap_second(save):
    start = datetime(2016, 12, 31, 23, 59)
    lines = table(range(0, 130, 10), start=start, scale="utc").splitlines(keepends=True)
    later = dated(lambda when: after(-1, when).isoformat(), "".join(lines[8:]))
    text = "".join(lines[:7]) + lines[7].replace("2017-01-01T00:00:00", "2016-12-31T23:59:60") + later
    assert_on_orbit(load_trajectory(save(text)), [55, 60, 65], start_gps_s=gps_s(start) + 17)


def test_day_and_month_are_settled_by_a_midnight(save):
    start = datetime(2023, 3, 4, 23, 58)
    for spelling in ("{:%d/%m/%Y %H:%M:%S}", "{:%m/%d/%Y %H:%M:%S}"):
        assert load_trajectory(save(dated(spelling.format, table(start=start)))).span[0] == gps_s(start)


@pytest.mark.parametrize(
    "text", [CLEAN, table(velocities=False), OEMS["clean"]], ids=["CSV", "positions", "OEM"]
)
def test_a_cut_in_the_last_row_drops_that_row(save, text):
    for length in range(text.rindex("\n2") + 2, len(text) - 1):
        trajectory = load_trajectory(save(text[:length]))
        assert trajectory.span.end_gps_s == T0 + 280
        assert any("cut short" in warning for warning in trajectory.origin.warnings)


def test_a_cut_in_a_time_that_ends_the_row_drops_that_row(save):
    text = cells(lambda row: row[::-1])
    for length in range(len(text) - 12, len(text) - 1):
        trajectory = load_trajectory(save(text[:length]))
        assert trajectory.span.end_gps_s == T0 + 280
        assert "line 31: skipped a row that is cut short" in trajectory.origin.warnings[0]
    assert load_trajectory(save(text[:-1])).span.end_gps_s == T0 + 290


@pytest.mark.parametrize(
    ("step_s", "count", "tolerance_m"),
    [(10, 2, 0.005), (10, 3, 0.005), (60, 2, 2), (60, 3, 0.1), (120, 5, 0.1)],
)
def test_a_few_positions_are_joined_by_gravity(save, step_s, count, tolerance_m):
    def potential(pos):
        radius = np.linalg.norm(pos)
        return (
            GM / radius * (1 - 1.08263e-3 * (6_378_137 / radius) ** 2 * (1.5 * (pos[2] / radius) ** 2 - 0.5))
        )

    def rates(state):
        pos, vel, spin = state[:3], state[3:], np.array([0, 0, SPIN])
        gravity = [(potential(pos + axis) - potential(pos - axis)) / 200 for axis in 100 * np.eye(3)]
        return np.array([*vel, *(gravity - np.cross(spin, 2 * vel + np.cross(spin, pos)))])

    states = [np.ravel(circle(0, phase_rad=0.6))]
    for _ in range(step_s * (count - 1) // 5):  # Runge-Kutta, in steps of 5 s
        slopes = [rates(states[-1])]
        for ahead_s in (2.5, 2.5, 5):
            slopes.append(rates(states[-1] + ahead_s * slopes[-1]))
        states.append(states[-1] + np.array([1, 2, 2, 1]) @ slopes * 5 / 6)
    rows = [f"{T0 + 5 * at},{x:.3f},{y:.3f},{z:.3f}\n" for at, (x, y, z, *_) in enumerate(states)]
    trajectory = load_trajectory(save("time_gps,x_m,y_m,z_m\n" + "".join(rows[:: step_s // 5])))
    for at, state in enumerate(states):
        pos, vel = trajectory.state_at(T0 + 5 * at)
        assert math.dist(pos, state[:3]) < tolerance_m
        assert math.dist(vel, state[3:]) < tolerance_m / 2


def test_a_row_without_a_velocity_is_named(save):
    trajectory = load_trajectory(save(CLEAN.replace(ROWS[3], ROWS[3].rsplit(",", 3)[0])))
    assert_on_orbit(trajectory)
    assert "line 5: the row has no velocity" in trajectory.origin.warnings[0]


def with_row(index, old, new):
    return CLEAN.replace(ROWS[index], ROWS[index].replace(old, new, 1))


REFUSALS = {
    "line 2: the orbit moves as an inertial one": table(spin=0),
    "line 2: the orbit moves as an inertial": table(range(0, 3000, 120), velocities=False, spin=0),
    "line 2: .*kilometres given as metres": IN_KM.replace("_km", "_m"),
    "line 2: .*metres given as kilometres": CLEAN.replace("_m", "_km"),
    "line 2: the velocities look like kilometres per second": IN_KM.replace("_kmps", "_mps"),
    "line 13: the velocities look inertial": oem(
        oem_segment(orbit=lambda t: (circle(t)[0], circle(t)[1] + np.cross([0, 0, 7.292e-5], circle(t)[0])))
    ),
    "line 1: the header lacks time_gps or time_utc": CLEAN.replace("time_gps", "time"),
    "line 1: the header lacks vz_mps": CLEAN.replace("vz_mps", "w"),
    "line 1: two columns give x": CLEAN.replace("vz_mps", "x_km"),
    "header but no rows": HEADER,
    "line 2: in the column 'x_m', .* is not a number": CLEAN.replace(",6", ",x6", 4),
    "line 7: the position is about .* km off": with_row(5, ":50", ":51"),
    "line 7: it has the time of line 6": with_row(5, ":50", ":40"),
    "line 2: the row has 13 cells": CLEAN.replace(".", ","),
    "line 2: .*marked as UTC, but its column is in GPS": dated("{:%Y-%m-%dT%H:%M:%SZ}".format),
    "line 2: .*either way round": dated("{:%d/%m/%Y %H:%M:%S}".format, table(start=NOON.replace(day=4))),
    "line 2: the time '302400.*a bare number": dated(lambda when: str(gps_s(when) % 604_800)),
    "no stretch that can be interpolated": table([0, 120], velocities=False),
    "line 13: the orbit moves as an inertial one": oem(oem_segment(orbit=inertial)),
    "line 13: the orbit moves as an Earth-fixed one": oem(oem_segment(REF_FRAME="GCRF")),
    "line 7: CENTER_NAME is 'MARS'": oem(oem_segment(CENTER_NAME="MARS")),
    "line 8: REF_FRAME is 'MCI'": oem(oem_segment(REF_FRAME="MCI")),
    "line 9: TIME_SYSTEM is 'MET'": oem(oem_segment(TIME_SYSTEM="MET")),
    "line 4: the segment has no REF_FRAME": OEMS["clean"].replace("REF_FRAME", "FRAME"),
    "line 13: a state has a time and 6 or 9": re.sub(r"(?m)^(2023.*) \S+$", r"\1", OEMS["clean"]),
    "2 spacecraft: pick one of 'A', 'B'": oem(oem_segment(), oem_segment(OBJECT_NAME="B", OBJECT_ID="B")),
    "line 4: the segment has no REF_FRAME_EPOCH": oem(oem_segment(REF_FRAME="TOE_EARTH")),
    "line 44: OBJECT_NAME stands outside": oem(oem_segment(), oem_segment().replace("META_START", "META")),
    "holds no states": oem(),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_ambiguous_and_broken_files_name_the_line_and_the_cause(save, message):
    path = save(REFUSALS[message])
    with pytest.raises(InputError, match=message) as refusal:
        load_trajectory(path)
    assert str(refusal.value).startswith(str(path))


BAD_VALUES = {
    "line 7: skipped a row that cannot be read (in the column 'x_m'": with_row(5, ",6", ",x6"),
    "line 7: skipped a row that cannot be read (the time": with_row(5, "03-15", "02-30"),
    "line 32: skipped a row that cannot be read": CLEAN + "Total,1,2,3\n",
    "line 7: skipped a position of zeros": CLEAN.replace(ROWS[5][20:], "0,0,0,0,0,0"),
    "line 7: skipped a state whose velocity": CLEAN.replace(ROWS[5], ROWS[5].replace(",75", ",76")),
    "line 14: skipped a state that cannot be read ('*****'": re.sub(
        r"(12:00:10) \S+", r"\1 *****", OEMS["clean"]
    ),
    "line 14: skipped a state that cannot be read (a state has": re.sub(
        r"(12:00:10) \S+", r"\1", OEMS["clean"]
    ),
    "line 43: skipped a state that cannot be read": OEMS["clean"] + "END OF FILE\n",
}


@pytest.mark.parametrize("warning", BAD_VALUES)
def test_one_bad_value_costs_one_state(save, warning):
    trajectory = load_trajectory(save(BAD_VALUES[warning]))
    assert_on_orbit(trajectory, (0, 10, 50, 290), 0.005)
    assert [warning in text for text in trajectory.origin.warnings] == [True]


@pytest.mark.parametrize(
    ("first_s", "doubt"), [(725_896_800, "GRACE's do, add 630763200"), (1_672_624_800, "Unix")]
)
def test_seconds_that_may_count_from_elsewhere_say_what_was_assumed(save, first_s, doubt):
    trajectory = load_trajectory(save(dated(lambda when: str(gps_s(when) - T0 + first_s))))
    assert trajectory.span.start_gps_s == first_s
    assert re.search(f"line 2: .*from 1980-01-06.*{doubt}", trajectory.origin.warnings[0])
    assert gps_s(datetime(2000, 1, 1, 12)) == 630_763_200


def deputy_orbit(since_s):
    return circle(since_s, phase_rad=5e-5)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (
            oem(
                oem_segment(OBJECT_NAME="Chief", OBJECT_ID="SatId"),
                oem_segment(orbit=deputy_orbit, OBJECT_NAME="Deputy 1", OBJECT_ID="SatId"),
            ),
            ("Chief", "deputy-1"),
        ),
        (
            oem(oem_segment(), oem_segment(orbit=deputy_orbit, OBJECT_ID="2023-001B")),
            ("2023-001A", "2023-001B"),
        ),
        (
            sp3(
                ["L64", "L65"], range(0, 300, 10), orbit=lambda sv, t: (circle, deputy_orbit)[sv == "L65"](t)
            ),
            ("L64", "L65"),
        ),
    ],
    ids=["one ID", "one name", "SP3"],
)
def test_two_spacecraft_in_one_file_are_picked_by_name(save, text, names):
    path = save(text)
    chief, deputy = load_formation(*(f"{path}#{name}" for name in names)).states_at(T0 + 125)
    assert math.dist(chief.pos_ecef_m, circle(125)[0]) < 0.002
    assert math.dist(deputy.pos_ecef_m, deputy_orbit(125)[0]) < 0.002
    for pick, held in (("", "2 spacecraft"), ("#other", "no spacecraft called 'other'")):
        with pytest.raises(InputError, match=f"holds {held}: pick one of '{names[0]}', "):
            load_trajectory(f"{path}{pick}")


def test_one_spacecraft_may_change_its_name_and_a_file_may_have_a_hash_in_its_own(tmp_path):
    path = tmp_path / "run#2.oem"
    path.write_text(
        oem(oem_segment(range(0, 130, 10)), oem_segment(range(120, 300, 10), OBJECT_NAME="A, later"))
    )
    for given in (path, f"{path}#A"):
        assert_on_orbit(load_trajectory(given))


def test_polar_motion_in_one_orbit_only_gets_a_warning(save):
    (warning,) = load_formation(save(CLEAN), save(oem(oem_segment(REF_FRAME="TDR")))).warnings
    assert "one has polar motion and one has not" in warning


def test_one_inertial_and_one_earth_fixed_orbit_get_a_warning(save):
    converted = save(oem(oem_segment(orbit=inertial, REF_FRAME="GCRF")))
    assert load_formation(converted, converted).warnings == ()
    (warning,) = load_formation(save(CLEAN), converted).warnings
    assert "one is inertial and one Earth-fixed" in warning


def test_orbits_of_different_days(save):
    with pytest.raises(InputError, match=r"file1: 2023-03-15.*file2: 2023-03-16.*same day"):
        load_formation(save(CLEAN), save(table(start=after(86_400))))
