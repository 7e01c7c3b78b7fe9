import math
import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sc1_replay.common.errors import InputError
from sc1_replay.files import read_file
from sc1_replay.sources.recorded import load_sky, load_trajectory
from sc1_service.orbits import positions_ecef_m
from support.believed import FAULTS, on_that_day
from support.gnss_files import SPIN, T0, after, circle, gnss, kepler, nav_header, sp3


def names_at(sky, since_s):
    return [record.sv for record in sky.records_at(T0 + since_s)]


def worst_error_m(sky, since_s, ahead_s=0):
    records = sky.records_at(T0 + since_s)
    return max(math.dist(one.pos_ecef_m, gnss(one.sv, one.toe_gps_s - T0 + ahead_s)[0]) for one in records)


@pytest.mark.parametrize("velocities", [False, True])
@pytest.mark.parametrize("version", "abcd")
def test_every_version_gives_states_on_the_orbit(save, version, velocities):
    sky = load_sky([save(sp3(version=version, velocities=velocities))])
    assert (sky.span, sky.warnings) == ((T0, T0 + 13_500), ())
    for since_s in (0, 400, 7000, 13_500):
        positions = positions_ecef_m(sky.records_at(T0 + since_s), T0 + since_s)
        assert list(positions) == ["G01", "G02"]
        assert all(math.dist(pos, gnss(sv, since_s)[0]) < 0.02 for sv, pos in positions.items())
    assert sky.records_at(T0 + 1) is sky.records_at(T0 + 29)


@pytest.mark.parametrize(
    ("scale", "ahead_s"), [("UTC", -18), ("GLO", -18), ("TAI", 19), ("BDT", -14), ("GAL", 0), ("QZS", 0)]
)
def test_times_are_in_the_files_own_system(save, scale, ahead_s):
    sky = load_sky([save(sp3(scale=scale))])
    assert sky.span.start_gps_s == T0 - ahead_s
    assert worst_error_m(sky, 5000, ahead_s) < 0.005


def test_over_99_satellites_with_high_numbers(save):
    names = [f"{system}{number:02}" for system in "CEG" for number in range(60, 100)]
    sky = load_sky([save(sp3(names, range(0, 2400, 300), "d"))])
    assert names_at(sky, 1000) == names
    assert worst_error_m(sky, 1000) < 0.005


@pytest.mark.parametrize("how", ["absent", "zero"])
def test_a_missing_position_is_a_gap_for_that_satellite_alone(save, how):
    sky = load_sky([save(sp3(times_s=range(0, 22_500, 900), **{how: {("G01", 10_800)}}))])
    counts = [len(names_at(sky, t)) for t in (-0.01, 9900, 9901, 10_800, 11_699, 11_700, 21_600.01)]
    assert counts == [0, 2, 1, 1, 1, 2, 0]
    assert max(worst_error_m(sky, t) for t in (9800, 10_800, 11_800)) < 0.02
    # The node keeps the last record, which must not reach into the gap either.
    assert list(positions_ecef_m(sky.records_at(T0 + 9900), T0 + 9900.01)) == ["G02"]


def test_too_few_positions_serve_at_their_own_times_only(save):
    sky = load_sky([save(sp3(times_s=(0, 900, 1800)))])
    assert [len(names_at(sky, t)) for t in (0, 450, 900)] == [2, 0, 2]
    assert math.dist(positions_ecef_m(sky.records_at(T0), T0)["G01"], gnss("G01", 0)[0]) < 0.001
    assert "too few to interpolate" in sky.warnings[0]


@pytest.mark.parametrize("second_start_s", [3600, 6300, 7200])
def test_files_that_overlap_or_follow_on_are_one_orbit(save, second_start_s):
    first, second = sp3(times_s=range(0, 7200, 900)), sp3(times_s=range(second_start_s, 14_400, 300))
    for paths in ([save(second), save(first)], [save(first + second)], [save(first.rstrip() + second)]):
        sky = load_sky(paths)
        assert max(worst_error_m(sky, t) for t in range(0, 14_000, 450)) < 0.05
        assert sky.warnings == ()


def test_comments_correlations_and_other_systems_are_skipped(save):
    text = sp3(("G01", "S23", "L09")).replace("\n*  ", "\n/* note\n\n*  ").replace("\nPS", "\nEP    55\nPS")
    (contents,) = read_file(save(text))
    assert contents.origin.skipped["correlation records, which are not used"].count == 16
    sky = load_sky([save(text)])
    assert (names_at(sky, 100), sky.warnings) == (["G01"], ())


def test_a_cut_anywhere_warns_and_gives_no_wrong_position(save):
    text = sp3()
    for length in range(len(text) - 220, len(text) - 20, 3):
        sky = load_sky([save(text[:length])])
        assert "cut short" in sky.warnings[0]
        assert worst_error_m(sky, sky.span.end_gps_s - T0) < 0.01
    assert load_sky([save(text.removesuffix("EOF\n"))]).warnings == ()


def test_health_comes_from_the_broadcast_and_position_from_the_precise_orbit(save):
    broadcast = nav_header() + kepler(when=after(3600), health=1) + kepler("G03")
    sky = load_sky([save(sp3()), save(broadcast)])
    kinds = [(record.sv, type(record).__name__, record.healthy) for record in sky.records_at(T0)]
    assert kinds == [
        ("G01", "StateRecord", False),
        ("G02", "StateRecord", True),
        ("G03", "KeplerRecord", True),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("IGS20", "J2000", "line 1: its frame J2000 is inertial"),
        ("cc GPS", "cc XYZ", "line 4: the time system 'XYZ'"),
        ("IGS20", " ICRS", "line 1: its frame ICRS is inertial"),
        ("*  2023  3", "*  2023 13", "before its first epoch.*line 7: .* is not a date"),
    ],
)
def test_a_broken_line_is_named(save, old, new, message):
    with pytest.raises(InputError, match=message):
        load_sky([save(sp3().replace(old, new))])


def low(sv, since_s):
    return circle(since_s)


@pytest.mark.parametrize("velocities", [False, True])
@pytest.mark.parametrize("name", ["L47", "TSX"])
def test_a_low_orbiter(save, name, velocities):
    path = save(sp3([name], range(0, 900, 30), orbit=low, velocities=velocities))
    pos, vel = load_trajectory(path).state_at(T0 + 444)
    assert math.dist(pos, circle(444)[0]) < 0.002
    assert math.dist(vel, circle(444)[1]) < 1e-4
    with pytest.raises(InputError, match="only low orbiter satellites"):
        load_sky([path])


def test_velocities_in_the_wrong_unit_are_derived_anew(save):
    def slow(sv, since_s):
        return circle(since_s)[0], circle(since_s)[1] / 10

    trajectory = load_trajectory(save(sp3(["L47"], range(0, 900, 30), orbit=slow, velocities=True)))
    assert math.dist(trajectory.state_at(T0 + 444)[1], circle(444)[1]) < 1e-3
    assert "derived them from the positions" in trajectory.origin.warnings[0]


def test_gnss_orbits_are_no_spacecraft(save):
    with pytest.raises(InputError, match=r"2 satellites.*--nav"):
        load_trajectory(save(sp3()))


def errors_m(sky, times_s, orbit=gnss):
    """Of G01, or None in a gap."""
    found = (positions_ecef_m(sky.records_at(T0 + t), T0 + t).get("G01") for t in times_s)
    return [pos and math.dist(pos, orbit("G01", t)[0]) for pos, t in zip(found, times_s, strict=True)]


@pytest.mark.parametrize("name", ["one_zero", "typo"])
def test_a_wrong_coordinate_is_a_gap(name):
    sky = load_sky([FAULTS / f"sp3-gnss-unchecked/{name}.sp3"])
    assert [len(sky.records_at(on_that_day(time))) for time in ("04:15:00", "04:30:00", "04:45:00")] == [
        1,
        0,
        1,
    ]
    assert "off the orbit through their neighbours: G05 on line 44" in sky.warnings[0]


@pytest.mark.parametrize(("step_s", "off_m"), [(300, 20), (900, 150), (900, 1e6)])
@pytest.mark.parametrize("rows", [[0], [1], [12], [12, 13], [24]], ids=str)
def test_strays_anywhere_spoil_no_position(save, step_s, off_m, rows):
    def orbit(sv, since_s):
        pos, vel = gnss(sv, since_s)
        return pos + np.array([off_m, 0, 0]) * (since_s / step_s in rows), vel

    sky = load_sky([save(sp3(["G01"], range(0, 25 * step_s, step_s), orbit=orbit))])
    found = [error for error in errors_m(sky, range(0, 24 * step_s, step_s // 2)) if error is not None]
    assert len(found) >= 42
    assert max(found) < 0.1


def test_a_flagged_manoeuvre_is_a_gap_and_so_is_an_evident_one(save):
    path = FAULTS / "manoeuvres-smoothed/gnss.sp3"
    for source, warnings in ((path, 0), (save(path.read_text().replace(" M\n", "\n")), 1)):
        sky = load_sky([source])
        counts = [len(sky.records_at(on_that_day(time))) for time in ("04:29:00", "04:37:00", "04:46:00")]
        assert (counts, len(sky.warnings)) == ([1, 0, 1], warnings)
    assert "shows a manoeuvre: G05 on line 46" in sky.warnings[0]


@pytest.mark.parametrize("burn_s", [10_800, 10_810, 11_250])
def test_a_burn_between_samples_or_on_one(save, burn_s):
    def orbit(sv, since_s):
        """Turned about its place at the burn, which takes 0.4 m/s."""
        turn = Rotation.from_rotvec(circle(burn_s, 26.56e6, spin=0)[0] / 26.56e6 * 1e-4 * (since_s > burn_s))
        pos = (Rotation.from_euler("z", -SPIN * since_s) * turn).apply(circle(since_s, 26.56e6, spin=0)[0])
        return pos, pos

    sky = load_sky([save(sp3(["G01"], range(0, 22_500, 900), orbit=orbit))])
    found = [error for error in errors_m(sky, range(0, 21_600, 300), orbit) if error is not None]
    assert 66 < len(found) < 72
    assert max(found) < 0.1


@pytest.mark.slow
def test_a_real_manoeuvre_shows_without_its_flag(real_data, save):
    text, flags = re.subn(
        r"(?m)^(PG25.{74})M", r"\1 ", (real_data / "grace_ab_2010-07-27/COD15942.EPH").read_text()
    )
    (warning,) = load_sky([save(text)]).warnings
    assert flags == 1
    assert warning.endswith("shows a manoeuvre: G25 on line 3493.")


def test_inertial_orbits_are_told_by_their_motion(save):
    with pytest.raises(InputError, match="line 8: G01 moves as in an inertial frame"):
        load_sky([save(sp3(["G01"], orbit=lambda _, since_s: circle(since_s, 26.56e6, spin=0)))])
    with pytest.raises(InputError, match="its frame ICRS is inertial"):
        load_sky([FAULTS / "sp3-gnss-unchecked/inertial.sp3"])


@pytest.mark.parametrize("swapped_s", [range(7200, 12_000), range(14_400, 22_500)], ids=["middle", "end"])
def test_a_run_of_another_satellites_positions(save, swapped_s):
    def orbit(sv, since_s):
        return gnss("G02" if since_s in swapped_s else sv, since_s)

    sky = load_sky([save(sp3(times_s=range(0, 22_500, 900), orbit=orbit))])
    assert names_at(sky, swapped_s.start + 1800) == ["G02"]
    assert (names_at(sky, 3000), worst_error_m(sky, 3000) < 0.1) == (["G01", "G02"], True)
    assert any("G01 at the place of G02" in warning for warning in sky.warnings)


@pytest.mark.parametrize(
    ("old", "new", "names"),
    [
        (r"(12 15 .*\nPG01).{14}", r"\1**************", ["G02"]),
        (r"(12 15 .*\nPG0)1", r"\1x", ["G02"]),
        (r"3 15 12 15", "3 35 12 15", []),
    ],
)
def test_one_bad_value_costs_one_position_or_epoch(save, old, new, names):
    sky = load_sky([save(re.sub(old, new, sp3()) + "END OF FILE\n")])
    assert (names_at(sky, 900), names_at(sky, 5000)) == (names, ["G01", "G02"])
    assert re.search("line 1[01]: skipped a broken record", sky.warnings[0])


@pytest.mark.parametrize("number", ["{:14.7f}", "{:15.8f}", "{:16.9f}", " {:.7f}"])
def test_fields_with_more_decimals_that_may_touch(save, number):
    def rewritten(line):
        return line[0][:4] + "".join(map(number.format, [*map(float, line[0].split()[1:4]), 999_999.9999999]))

    expected, found = (read_file(save(text))[0] for text in (sp3(), re.sub("(?m)^PG.*", rewritten, sp3())))
    assert found.origin.warnings == ()
    assert np.array_equal(found.orbits["G02"].pos_ecef_m, expected.orbits["G02"].pos_ecef_m)
    (orbit,) = read_file(FAULTS / "whole-file-refused/seven_decimals.sp3")[0].orbits.values()
    assert orbit.pos_ecef_m[0] == pytest.approx([6476361.5425, -303597.3445, 2337570.0682], abs=1e-6)


@pytest.mark.parametrize(
    ("right", "wrong", "warning"),
    [("*  2023  3 15 14  0", "*  2028  3 15 14  0", "date is far from"), ("900.0000", "9OO.0000", "line 2")],
)
def test_a_mistyped_date_or_step_does_not_cost_the_file(save, right, wrong, warning):
    text = sp3(times_s=range(0, 21_600, 900))
    sky, sound = load_sky([save(text.replace(right, wrong))]), load_sky([save(text)])
    assert (sky.span, sky.records_at(T0 + 20_000)) == (sound.span, sound.records_at(T0 + 20_000))
    assert warning in sky.warnings[0]
