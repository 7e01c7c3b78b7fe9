"""TLEs and OMMs, as a sky and as spacecraft."""

import math
import re
from importlib.resources import files

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sgp4.api import Satrec
from sgp4.propagation import gstime

from sc1_replay import InputError, Inputs, load_formation, load_sky, open_scenario, parse_time
from sc1_replay.sources import Span
from sc1_replay.sources.recorded import load_trajectory
from sc1_service.orbits import positions_ecef_m
from support.gnss_files import SPIN, T0, glonass, kepler, nav_header
from support.planning_files import elements, navstar, omm_csv, omm_json, omm_text, omm_xml, tle

DAY_S, EPOCH_GPS_S = 86_400, T0 + 18
ROE_M = (0, 0, 0, 250, 0, 400)


def earth_fixed(model, minutes, state_km=None):
    """By the sgp4 package's own sidereal time."""
    pos_km, vel_kmps = np.reshape(state_km or model.sgp4_tsince(minutes)[1:], (2, 3))
    turn = Rotation.from_euler("z", -gstime(model.jdsatepoch + model.jdsatepochF + minutes / 1440))
    pos_m = 1e3 * turn.apply(pos_km)
    return pos_m, 1e3 * turn.apply(vel_kmps) - np.cross([0, 0, SPIN], pos_m)


def model_of(one):
    return Satrec.twoline2rv(*tle(one).splitlines()[-2:])


def positions(sky, t_gps_s=T0):
    return positions_ecef_m(sky.records_at(t_gps_s), t_gps_s)


@pytest.mark.parametrize(("number", "day"), [("06251", "2006-06-25"), ("28057", "2006-06-26")])
def test_the_published_cases_of_sgp4(save, number, day):
    lines = re.findall(rf"(?m)^[12] {number}.{{62}}", (files("sgp4") / "SGP4-VER.TLE").read_text())
    table = (
        (files("sgp4") / "tcppver.out").read_text().partition(f"\n{int(number)} xx\n")[2].partition("xx")[0]
    )
    rows = [[float(word) for word in line.split()[:7]] for line in table.splitlines()[:-1]]
    model, orbit = Satrec.twoline2rv(*lines), load_trajectory(save("\n".join(lines)))
    epoch_gps_s = parse_time(f"{day}Z") + model.epochdays % 1 * DAY_S
    assert len(rows) > 20
    for minutes, *state_km in rows:
        (pos_m, vel_mps), expected = (
            orbit.state_at(epoch_gps_s + 60 * minutes),
            earth_fixed(model, minutes, state_km),
        )
        assert math.dist(pos_m, expected[0]) < 0.05
        assert math.dist(vel_mps, expected[1]) < 0.001


def from_a_spreadsheet(*sets):
    return re.sub(r"(?<![:\d])(\d+)\.", r"\1,", omm_csv(*sets).replace(",", "\t")).replace("_", " ").title()


@pytest.mark.parametrize("write", [tle, omm_text, omm_xml, omm_json, omm_csv, from_a_spreadsheet])
def test_every_form_gives_the_same_sky_and_spacecraft(save, write):
    low, high = elements("LOW ONE"), navstar("GPS BIIR-2  (PRN 13)", 1)
    path = save(write(low, high))
    for minutes in (0, 0.49, -3000.3):
        t_gps_s = EPOCH_GPS_S + 60 * minutes
        assert (
            math.dist(load_trajectory(path).state_at(t_gps_s)[0], earth_fixed(model_of(low), minutes)[0])
            < 0.1
        )
        assert (
            math.dist(positions(load_sky([path]), t_gps_s)["G13"], earth_fixed(model_of(high), minutes)[0])
            < 10
        )


GLONASS, GALILEO = {"revolutions": 2.131, "inclination": 64.8}, {"revolutions": 1.7047, "inclination": 56}
GEO = {"revolutions": 1.0027, "inclination": 1}
NAMES = {
    "G02": navstar("NAVSTAR 43 (USA 132)", 1),
    "G01": navstar("GPS BIIF-2  (PRN 01)", 2),
    "G03": navstar("", 3),
    "E11": navstar("GSAT0101 (PRN E11)", 4, **GALILEO),
    "E01": navstar("GSAT0203 (GALILEO 7)", 5, **GALILEO),
    "R01": navstar("COSMOS 2433 (720)", 6, **GLONASS),
    "C59": navstar("BEIDOU-3 G1 (C59)", 7, **GEO),
    "J07": navstar("QZS-3 (QZSS/PRN 199)", 8, **GEO),
    "G20": navstar("PLANNED (PRN 20)", 12, revolutions=2.0),
}
NOT_USED = (
    navstar("ASTRA 5B (EGNOS/PRN 123)", 9, **GEO),
    navstar("IRNSS-1B", 10, **GEO),
    navstar("NAVSTAR 30 R/B", 11),
)


def test_numbers_come_from_a_prn_and_otherwise_go_in_order(save):
    sky = load_sky([save(tle(*NAMES.values(), *NOT_USED))])
    found = positions(sky, EPOCH_GPS_S)
    assert found.keys() == NAMES.keys()
    assert all(math.dist(found[sv], earth_fixed(model_of(one), 0)[0]) < 10 for sv, one in NAMES.items())
    assert re.search(r"\(4 of 9\) are numbered in order, like G02 for 'NAVSTAR 43", sky.warnings[0])
    assert "without 3 objects" in sky.warnings[1]


def test_satellites_in_a_graveyard_orbit_are_named(save):
    retired = (
        navstar("NAVSTAR 52", 2, revolutions=1.947),
        navstar("BEIDOU-2 G1", 3, revolutions=0.99, inclination=3),
    )
    sky = load_sky([save(tle(navstar("NAVSTAR 43", 1), *retired))])
    assert "--outage C01,G02" in sky.warnings[1]


def test_invented_numbers_do_not_join_real_ones(save):
    catalogue = save(tle(navstar("NAVSTAR 43", 1), navstar("NAVSTAR 46", 2), NAMES["R01"]))
    assert sorted(positions(load_sky([catalogue, save(nav_header() + kepler("G07"))]))) == ["G07", "R01"]


def test_a_spacecraft_is_picked_by_name_or_number(save):
    sets = elements("ISS (ZARYA)", 25544), elements("TANDEM-X", 36605, place=1), navstar("NAVSTAR 43", 2)
    path = save(tle(*sets))
    for name, one in (("iss", 0), ("25544", 0), ("TanDEM X", 1)):
        found = load_trajectory(f"{path}#{name}").state_at(EPOCH_GPS_S)
        assert math.dist(found[0], earth_fixed(model_of(sets[one]), 0)[0]) < 0.1
    with pytest.raises(InputError, match=r"2 spacecraft: pick one of 'ISS \(ZARYA\)', 'TANDEM-X'"):
        load_trajectory(path)


def test_of_one_spacecraft_s_sets_the_nearest_serves(save):
    first, second = elements(), elements(since_s=2 * DAY_S, place=1)
    orbit = load_trajectory(save(tle(second, first)))
    for days, one, minutes in ((0.75, first, 1080), (1.25, second, -1080)):
        found = orbit.state_at(EPOCH_GPS_S + days * DAY_S)
        assert math.dist(found[0], earth_fixed(model_of(one), minutes)[0]) < 0.1


def test_two_element_sets_point_to_deputy_roe(save):
    path = save(tle(elements("A"), elements("B", 90002, MEAN_ANOMALY=0.003)))
    (warning,) = load_formation(f"{path}#A", f"{path}#B").warnings
    assert re.search(r"cannot give a baseline.*--deputy-roe", warning)


def test_an_old_element_set_gets_a_warning_and_a_very_old_one_is_refused(save):
    def warnings(days):
        return open_scenario(Inputs(chief=chief, deputy_roe_m=ROE_M, start_gps_s=T0 + days * DAY_S)).warnings

    chief = save(tle(elements()))
    assert warnings(6) == ()
    assert "trusted for 7 days" in warnings(8)[0]
    with pytest.raises(InputError, match="180 days"):
        warnings(200)


def test_a_spacecraft_that_has_decayed_gives_no_state(save):
    orbit = load_trajectory(save(omm_json(elements(revolutions=16.2, BSTAR=0.005))))
    assert orbit.state_at(EPOCH_GPS_S) is not None
    assert [days for days in range(10, 180) if orbit.state_at(EPOCH_GPS_S + days * DAY_S)] == []


PAIR = navstar("GPS (PRN 01)", 1), navstar("GPS (PRN 02)", 2)
DAMAGED = {
    "line 2: .*checksum": tle(*PAIR).replace(" 49.0000", " 48.0000"),
    "line 2: .*line 2 is missing": re.sub(r"2 91001.*\n", "", tle(*PAIR)),
    "line 1: .*INCLINATION, 'x' is not a number": omm_text(PAIR[0] | {"INCLINATION": "x"}, PAIR[1]),
    "line 3: .*MEAN_ELEMENT_THEORY is 'DSST'": omm_xml(PAIR[0] | {"MEAN_ELEMENT_THEORY": "DSST"}, PAIR[1]),
    "line 1: .*SGP4-XP": omm_json(PAIR[0] | {"EPHEMERIS_TYPE": 4}, PAIR[1]),
    "line 1: .*JSON is damaged": omm_json(*PAIR).replace("49.0", "4 9.0"),
    "line 2: .*ECCENTRICITY is 1.2": omm_csv(PAIR[0] | {"ECCENTRICITY": 1.2}, PAIR[1]),
}


@pytest.mark.parametrize("warning", DAMAGED)
def test_a_bad_set_costs_one_satellite(save, warning):
    sky = load_sky([save(DAMAGED[warning])])
    assert list(positions(sky)) == ["G02"]
    assert re.search(warning, sky.warnings[0])


def test_files_given_to_the_wrong_option(save):
    with pytest.raises(InputError, match="go to --chief or --deputy"):
        load_sky([save(tle(elements()))])
    with pytest.raises(InputError, match="GNSS orbits go to --nav"):
        load_trajectory(save(tle(*PAIR)))


def test_real_element_sets_agree_across_forms_and_over_three_months(real_data):
    t_gps_s, folder = parse_time("2026-06-16T05:00:00"), real_data / "planning"
    forms = [
        positions(load_sky([folder / f"gps_24876_omm.{form}.gz"]), t_gps_s) for form in ("kvn", "xml", "json")
    ]
    old = positions(load_sky([folder / "gnss.tle.gz"]), t_gps_s)
    assert forms[0] == forms[1] == forms[2]
    assert len(old) == 157
    assert math.dist(old["G01"], forms[0]["G01"]) < 30e3


def test_a_set_that_was_revised_for_the_same_epoch_is_no_second_object(save):
    for name in ("", "A"):
        history = elements(name), elements(name, MEAN_ANOMALY=0.002), elements(name, since_s=DAY_S)
        found = load_trajectory(save(tle(*history))).state_at(EPOCH_GPS_S)
        assert math.dist(found[0], earth_fixed(model_of(history[1]), 0)[0]) < 0.1
    history = navstar("", 1), navstar("", 1, MEAN_ANOMALY=49.002), navstar("", 1, since_s=DAY_S)
    assert list(positions(load_sky([save(tle(*history))]))) == ["G01"]


def test_designs_that_share_a_catalogue_number_stay_apart(save):
    sky = load_sky([save(tle(*(navstar("", place, NORAD_CAT_ID=1) for place in range(3))))])
    assert len(positions(sky)) == 3
    path = save(tle(elements("A"), elements("B", MEAN_ANOMALY=0.002)))
    chief, deputy = (load_trajectory(f"{path}#{name}").state_at(EPOCH_GPS_S)[0] for name in "AB")
    assert math.dist(chief, deputy) == pytest.approx(240, abs=5)


@pytest.mark.parametrize("since_s", [0, 600])
def test_a_satellite_in_two_catalogues_is_there_once_under_its_prn(save, since_s):
    named = save(tle(navstar("GPS BIIR-2  (PRN 13)", 1)))
    plain = save(omm_json(navstar("NAVSTAR 43", 1, since_s=since_s, MEAN_ANOMALY=49.00004 + since_s / 120)))
    for files_given in ([named, plain], [plain, named]):
        sky = load_sky(files_given)
        assert (list(positions(sky)), sky.warnings) == (["G13"], ())


def test_a_prediction_does_not_clear_a_satellite_that_broadcast_bad_health(save):
    catalogue = save(tle(*PAIR, NAMES["R01"]))
    sky = load_sky([catalogue, save(nav_header() + kepler("G01", health=1) + glonass("R01", health=1))])
    for days, is_healthy in ((1, False), (8, True)):
        healths = {record.sv: record.healthy for record in sky.records_at(T0 + days * DAY_S)}
        assert healths == {"G01": is_healthy, "G02": True, "R01": True}
    assert sky.unusable(Span(T0 + DAY_S, T0 + 2 * DAY_S))["G01"] == "unhealthy throughout"


def test_a_warning_of_several_catalogues_names_them_all(save):
    paths = [save(tle(navstar("NAVSTAR", place))) for place in (1, 2)]
    assert load_sky(paths).warnings[0].startswith(f"{paths[0]}, {paths[1]}: satellites without a PRN")
