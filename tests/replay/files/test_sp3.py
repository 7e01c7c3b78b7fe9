import math

import pytest

from sc1_replay.common.errors import InputError
from sc1_replay.files import read_file
from sc1_replay.sources.recorded import load_sky, load_trajectory
from sc1_service.orbits import positions_ecef_m
from support.gnss_files import T0, after, circle, gnss, kepler, nav_header, sp3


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
