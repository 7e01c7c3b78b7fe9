"""YUMA and SEM almanacs, against the orbit of IS-GPS-200 and against broadcast files."""

import math
import re
import statistics

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from sc1_replay import InputError, Inputs, load_sky, open_scenario, parse_time
from sc1_replay.files.dating import DateHint
from sc1_service.orbits import positions_ecef_m
from support.gnss_files import SPIN, T0, kepler, nav_header, table
from support.planning_files import WEEK, almanac_entry, sem, yuma

DAY_S, ROLLOVER_S = 86_400, 1024 * 604_800
ENTRIES = [almanac_entry(prn) for prn in range(1, 7)]


def by_the_book(one, since_s):
    mean = one["m0"] + math.sqrt(3.986005e14) / one["sqrt_a"] ** 3 * since_s
    anomaly = brentq(lambda angle: angle - one["e"] * math.sin(angle) - mean, mean - 1, mean + 1, xtol=1e-13)
    flat = [math.cos(anomaly) - one["e"], math.sqrt(1 - one["e"] ** 2) * math.sin(anomaly), 0]
    node = one["node"] + (one["node_rate"] - SPIN) * since_s - SPIN * one["toa"]
    return Rotation.from_euler("ZXZ", [node, one["i0"], one["perigee"]]).apply(flat) * one["sqrt_a"] ** 2


def sky_near(*paths, t_gps_s=T0):
    return load_sky(paths, find_date=lambda: DateHint(t_gps_s, "--start"))


def positions(sky, t_gps_s):
    return positions_ecef_m(sky.records_at(t_gps_s), t_gps_s)


@pytest.mark.parametrize("write", [yuma, sem])
@pytest.mark.parametrize("days", [0, 3.6, -20, 170])
def test_the_orbit_is_that_of_the_specification_at_any_age(save, write, days):
    found = positions(sky_near(save(write(*ENTRIES))), T0 + days * DAY_S)
    assert len(found) == 6
    for one in ENTRIES:
        assert math.dist(found[f"G{one['prn']:02}"], by_the_book(one, days * DAY_S)) < 0.1


@pytest.mark.parametrize("write", [yuma, sem])
def test_the_rollover_follows_the_start_or_another_file_and_is_said(save, write):
    nav = (save(write(*ENTRIES)),)
    for rollovers in (-1, 0, 1):
        inputs = Inputs(nav=nav, formation="helix", start_gps_s=T0 + rollovers * ROLLOVER_S + DAY_S)
        (warning,) = open_scenario(inputs).warnings
        assert re.search(f"GPS week {WEEK + 1024 * rollovers} .* nearest to --start", warning)
    chief = save(table(start=np.datetime64("2042-10-30T12").item()))
    (warning,) = open_scenario(Inputs(nav=nav, chief=chief, deputy_roe_m=(0, 0, 0, 250, 0, 400))).warnings
    assert re.search(f"GPS week {WEEK + 1024} .* nearest to {chief}", warning)


def test_without_a_hint_the_rollover_is_the_latest_that_is_not_in_the_future(save, monkeypatch):
    path = save(yuma(*ENTRIES))
    for now_gps_s, week in ((T0 - 3 * DAY_S, WEEK), (T0 - 30 * DAY_S, WEEK - 1024)):
        monkeypatch.setattr("sc1_replay.files.planning.almanac.now_gps_s", lambda now=now_gps_s: now)
        assert f"GPS week {week} " in load_sky([path]).warnings[0]


def test_a_full_week_needs_no_guess(save):
    sky = load_sky([save(yuma(almanac_entry(1, week=WEEK)))])
    assert (sky.warnings, sky.records_at(T0)[0].toe_gps_s) == ((), T0)


def test_an_old_almanac_gets_a_warning_and_a_very_old_one_is_refused(save):
    def warnings(days):
        return open_scenario(Inputs(nav=nav, formation="helix", start_gps_s=T0 + days * DAY_S)).warnings

    nav = (save(yuma(almanac_entry(1, week=WEEK))),)
    assert warnings(29) == warnings(-29) == ()
    assert re.search(r"31\.1 days from the epoch of the almanac.* trusted for 30 days", warnings(31)[0])
    with pytest.raises(InputError, match="180 days"):
        warnings(400)


def test_of_several_almanacs_the_nearest_serves(save):
    later = almanac_entry(1, week=WEEK % 1024 + 2, m0=2.0)
    sky = sky_near(save(yuma(later)), save(sem(ENTRIES[0])))
    assert math.dist(positions(sky, T0 + 6 * DAY_S)["G01"], by_the_book(ENTRIES[0], 6 * DAY_S)) < 0.1
    assert math.dist(positions(sky, T0 + 8 * DAY_S)["G01"], by_the_book(later, -6 * DAY_S)) < 0.1


def test_health_and_systems(save):
    others = almanac_entry(194, sqrt_a=6493.3, i0=0.7, e=0.075), almanac_entry(11, sqrt_a=5440.6)
    records = sky_near(save(yuma(ENTRIES[0], almanac_entry(2, health=63), *others))).records_at(T0)
    assert {one.sv: one.healthy for one in records} == {"G01": True, "G02": False, "J02": True, "E11": True}
    records = sky_near(
        save(sem(ENTRIES[0], almanac_entry(2, health=63), almanac_entry(3, ura=15)))
    ).records_at(T0)
    assert [one.healthy for one in records] == [True, False, False]


def test_broadcast_records_win_where_they_are_valid(save):
    broadcast = save(nav_header() + kepler("G01"))
    sky = sky_near(save(yuma(*ENTRIES)), broadcast)
    assert len(positions(sky, T0)) == 6
    assert positions(sky, T0)["G01"] == positions(load_sky([broadcast]), T0)["G01"]
    assert math.dist(positions(sky, T0 + DAY_S)["G01"], by_the_book(ENTRIES[0], DAY_S)) < 0.1


DAMAGED = {
    "line 17: skipped an almanac that cannot be read": yuma(*ENTRIES).replace(
        f"{ENTRIES[1]['m0']:.10E}", "***"
    ),
    "its eccentricity is 10": yuma(ENTRIES[0], almanac_entry(2, e=10), *ENTRIES[2:]),
    "perhaps an offset or semicircles": yuma(ENTRIES[0], almanac_entry(2, i0=0.3056), *ENTRIES[2:]),
    "G01 and G02 share one orbit": yuma(ENTRIES[0], ENTRIES[0] | {"prn": 2, "health": 63}, *ENTRIES[2:]),
    "promises 6 satellites, but only 5": sem(*ENTRIES).replace("2\n42\n0\n", "2\n42\n"),
}


@pytest.mark.parametrize("warning", DAMAGED)
def test_a_bad_entry_costs_one_satellite(save, warning):
    sky = sky_near(save(DAMAGED[warning]))
    assert sorted(positions(sky, T0)) == ["G01", "G03", "G04", "G05", "G06"]
    assert warning in " ".join(sky.warnings)


@pytest.mark.parametrize("write", [yuma, sem])
def test_a_cut_never_moves_a_satellite(save, write):
    text = write(*ENTRIES[:2])
    whole = sky_near(save(text)).records_at(T0)
    for length in range(len(text) - 130, len(text)):
        assert sky_near(save(text[:length])).records_at(T0) in (whole[:1], whole)


@pytest.mark.slow
@pytest.mark.parametrize(("write", "systems"), [(yuma, "G"), (sem, "G"), (yuma, "E"), (yuma, "J")])
def test_an_almanac_cut_from_a_broadcast_file_follows_that_file(real_data, save, write, systems):
    broadcast = load_sky([real_data / "multi_2023-01-01/BRDC00IGS_R_20230010000_01D_MN.rnx.gz"])
    noon_gps_s = parse_time("2023-01-01T12:00:00")
    fields = {"e": "e", "i0": "i0_rad", "node_rate": "omega_dot_radps", "sqrt_a": "sqrt_a_sqrtm"}
    fields |= {"node": "omega0_rad", "perigee": "omega_rad", "m0": "m0_rad"}
    entries = [
        almanac_entry(int(one.sv[1:]) + 192 * (systems == "J"), week=2243 % 1024, toa=43_200)
        | {key: getattr(one, field) for key, field in fields.items()}
        for one in broadcast.records_at(noon_gps_s)
        if one.sv[0] in systems and one.toe_gps_s == noon_gps_s and one.healthy
    ]
    sky = sky_near(save(write(*entries)), t_gps_s=noon_gps_s)
    # The cut loses the harmonics, and the correction of the mean motion: 0.5 km an hour.
    for hours, most_m in ((0, 1500), (-2, 3000), (11, 12_000)):
        found, true = (positions(one, noon_gps_s + 3600 * hours) for one in (sky, broadcast))
        assert len(found) == len(entries) > 1
        assert max(math.dist(found[sv], true[sv]) for sv in found.keys() & true.keys()) < most_m


def test_real_almanacs_of_two_formats_agree_over_a_month(real_data):
    t_gps_s = parse_time("2016-04-02T19:50:24")
    old, new = (
        positions(sky_near(real_data / "planning" / name, t_gps_s=t_gps_s), t_gps_s)
        for name in ("gps_sem.al3.gz", "gps_yuma.alm.gz")
    )
    errors_km = sorted(math.dist(old[sv], new[sv]) / 1e3 for sv in new)
    assert len(errors_km) == 31
    assert statistics.median(errors_km) < 60  # 0.2°, seen from a low orbit
