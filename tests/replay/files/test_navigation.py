import math
import random
import re
from datetime import datetime

import pytest

from sc1_messages import KeplerRecord, StateRecord
from sc1_replay.common.errors import InputError
from sc1_replay.files import read_file
from sc1_replay.sources.recorded import load_sky
from sc1_replay.sources.scenario import Inputs, open_scenario
from sc1_service.orbits import positions_ecef_m
from support import rtklib
from support.gnss_files import NOON, T0, after, flying, glonass, gps_s, kepler, label, nav_header

HEADER = nav_header()
G01 = KeplerRecord(
    sv="G01", toe_gps_s=T0, sqrt_a_sqrtm=5153.5, e=0.0125, i0_rad=0.96, omega0_rad=-2.25, omega_rad=-1.625,
    m0_rad=0.75, delta_n_radps=4.5e-9, idot_radps=-2e-10, omega_dot_radps=-8e-9, cuc_rad=-2.5e-6,
    cus_rad=4.25e-6, cic_rad=1.5e-7, cis_rad=-9e-8, crc_m=310.25, crs_m=-52.5,
)  # fmt: skip
SBAS = glonass("S23")


def fortran(value, zero=""):
    mantissa, exponent = f"{abs(value):.11E}".split("E")
    return f"{'-' * (value < 0)}{zero}.{mantissa.replace('.', '')}D{int(exponent) + 1:+03}".rjust(19)


@pytest.fixture
def held(save):
    """The records at a time, of a file that gives no warning."""

    def records(text, t_gps_s=T0):
        sky = load_sky([save(text)])
        assert sky.warnings == ()
        return sky.records_at(t_gps_s)

    return records


SPELLINGS = {
    "clean": HEADER + kepler(),
    **{f"exponent {e}": HEADER + kepler().replace("E", e) for e in "Dde"},
    "no leading digit": HEADER + kepler(number=fortran),
    "leading zero": HEADER + kepler(number=lambda value: fortran(value, "0")),
    "numbers that touch": HEADER + kepler(number=lambda value: f"{value:.{12 + (value >= 0)}E}"),
    "three-digit exponents": HEADER + kepler(number=lambda x: re.sub("E(.)", r"E\g<1>0", f"{x:18.11E}")),
    "fields too wide": HEADER + kepler(number="{:21.13E}".format),
    "indented by three": HEADER + kepler().replace("\n    ", "\n   "),
    "blank spares": HEADER + kepler(spare=None),
    "absent spares": HEADER + re.sub(" +\n", "\n", kepler(spare=None)),
    "filled spares": HEADER + kepler(spare=0.999999999999e9),
    "text in spares": HEADER + kepler(spare=math.nan),
    "short last line": HEADER + kepler()[: -3 * 19 - 1],
    "blank last line": HEADER + kepler()[:-81] + "\n" + SBAS,
    "G 1": HEADER + kepler("G 1"),
    "seconds of 60": HEADER + kepler().replace("12 00 00", "11 59 60"),
    "minute of 60": HEADER + kepler().replace("12 00 00", "11 60 00"),
    "comments between records": HEADER + kepler() + label("  spliced", "COMMENT") + SBAS,
    "version 2": nav_header(2.1, "N: GPS NAV DATA", "") + kepler(" 1", version=2),
    "version 2, touching": nav_header(2, "NAVIGATION DATA", "")
    + kepler("01", version=2, number=lambda value: f"{value:.{12 + (value >= 0)}E}"),
    "version 4": nav_header(4.02) + "> EPH G01 LNAV\n" + kepler(),
    "week modulo 1024": HEADER + kepler(week=2253 % 1024),
    "repeats": HEADER + kepler() * 3,
    "blank lines": "\n" + HEADER + "\n" + kepler().replace("\n", "\n  \n") + "\n",
    "odd SBAS record": HEADER + SBAS[:200] + "*** ?\n" + kepler() + "I02 nonsense\n    x\n",
    "a last line": HEADER + kepler() + "END OF FILE\n",
    "joined": HEADER + SBAS + nav_header(2.11, "N: GPS NAV DATA", "") + kepler(" 1", version=2),
    "joined without a line end": HEADER + kepler().rstrip() + HEADER + SBAS,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_record(held, spelling):
    assert held(SPELLINGS[spelling]) == (G01,)


@pytest.mark.parametrize(
    ("kind", "system", "written", "sv"),
    [
        ("E: Galileo NAV DATA", "", " 5", "E05"),
        ("N", "J", "J 1", "J01"),
        ("J: QZSS NAV DATA", "", "93", "J01"),
    ],
)
def test_version_2_takes_the_system_from_the_header(held, kind, system, written, sv):
    assert [record.sv for record in held(nav_header(2.12, kind, system) + kepler(written, version=2))] == [sv]


@pytest.mark.parametrize("year", [1980, 1999, 2000, 2079])
def test_two_digit_years(held, year):
    when = datetime(year, 6, 1)
    (record,) = held(nav_header(2.11) + kepler(" 1", when, version=2), gps_s(when))
    assert record.toe_gps_s == gps_s(when)


@pytest.mark.parametrize(
    "text",
    [
        HEADER + glonass(),
        nav_header(3.05) + glonass(fifth_line=True) + glonass(),
        nav_header(2.11, "G: GLONASS NAV DATA", "") + glonass(" 1", version=2),
        HEADER + glonass(when=after(18)),
    ],
    ids=["four lines", "five lines", "version 2", "leap seconds added"],
)
def test_glonass_is_in_utc_and_kilometres(held, text):
    pos, vel, acc = (12_000_500, -9_000_250, 20_625_000), (-1500, 1750, 1625), (1e3 * 1e-9, 1e3 * -2e-9, 0)
    expected = StateRecord(sv="R01", toe_gps_s=T0 + 18, pos_ecef_m=pos, vel_ecef_mps=vel, acc_ecef_mps2=acc)
    assert held(text) == (expected,)


def test_glonass_across_a_leap_second(held):
    before, since = datetime(2016, 12, 31, 23, 45), datetime(2017, 1, 1, 0, 15)
    text = HEADER + flying(when=before) + flying(when=since, late_s=1)
    toes = [held(text, gps_s(when))[0].toe_gps_s - gps_s(when) for when in (before, since)]
    assert toes == [17, 18]


@pytest.mark.parametrize("sv", ["G01", "C21"])
@pytest.mark.parametrize(
    ("date_s", "toe", "since_s"), [(0, 0, 0), (-16, 0, 0), (0, 604_784, -16), (-16, 604_800, 0)]
)
def test_toe_at_the_end_of_a_week(held, sv, date_s, toe, since_s):
    sunday = datetime(2023, 3, 19)
    (record,) = held(HEADER + kepler(sv, after(date_s, sunday), toe=toe), gps_s(sunday))
    assert record.toe_gps_s == gps_s(sunday) + since_s + (14 if sv[0] == "C" else 0)


@pytest.mark.parametrize(
    "midnight",
    [datetime(2023, 3, 16), datetime(2023, 3, 19), datetime(2017, 1, 1)],
    ids=["day", "week", "leap second"],
)
def test_a_run_across_a_midnight_follows_rtklib(save, midnight):
    leap = midnight.year == 2017
    before, since = (
        HEADER + kepler(when=after(t, midnight)) + flying(when=after(t / 8, midnight), late_s=leap * (t > 0))
        for t in (-7200, 7200)
    )
    inputs = Inputs(
        nav=(save(before), save(since)), formation="paper", start_gps_s=gps_s(midnight) - 60, duration_s=120
    )
    first, _, last = open_scenario(inputs).epochs()
    for epoch, path in zip((first, last), inputs.nav, strict=True):
        nav = rtklib.read_navigation(path)
        found = positions_ecef_m(epoch.ephemerides, epoch.t_gps_s)
        assert list(found) == ["G01", "R01"]
        for record in epoch.ephemerides:
            ((sv, toe_gps_s, pos_m),) = rtklib.broadcast_positions(
                nav, [record.sv], epoch.t_gps_s - record.toe_gps_s
            )
            assert toe_gps_s == record.toe_gps_s
            assert math.dist(found[sv], pos_m) < 0.01


def test_the_nearest_record_is_held_even_if_unhealthy(save):
    sky = load_sky([save(HEADER + kepler() + kepler(when=after(7200), health=63, sent=None))])
    times_s = (-7201, -7200, 3599, 3600, 14_400, 14_401, 0)
    assert [[record.healthy for record in sky.records_at(T0 + t)] for t in times_s] == [
        [], [True], [True], [False], [False], [], [True]
    ]  # fmt: skip
    assert sky.records_at(T0) is sky.records_at(T0 + 100)


def test_order_of_records_and_files_does_not_matter(save):
    records = [kepler(sv, after(t)) for sv in ("G01", "E02") for t in (0, 600, 1200)]
    records.append(kepler(m0=0.7500001, sent=T0 % 604_800 - 60))
    skies = []
    for seed in range(4):
        random.Random(seed).shuffle(records)
        sky = load_sky([save(HEADER + "".join(part)) for part in (records[:3], records[3:])])
        skies.append([sky.records_at(T0 + t) for t in (0, 500, 1000)])
    assert all(sky == skies[0] for sky in skies)
    assert skies[0][0][1].m0_rad == 0.7500001


@pytest.mark.parametrize(("inav", "fnav"), [(0, 0), (384, 0), (0, 48)])
def test_galileo_is_unhealthy_if_either_message_says_so(held, inav, fnav):
    (record,) = held(HEADER + kepler("E05", source=517, health=inav) + kepler("E05", source=258, health=fnav))
    assert record.healthy == (inav == fnav)


@pytest.mark.parametrize(("health", "healthy"), [(0, True), (1, True), (16, True), (2, False), (33, False)])
def test_qzss_ignores_the_two_signals_that_exclude_each_other(held, health, healthy):
    text = HEADER + kepler(health=health) + kepler("J02", health=health) + glonass(health=health)
    assert [record.healthy for record in held(text)] == [health == 0, healthy, health == 0]


@pytest.mark.parametrize(
    ("sv", "as_rtklib_knows_it", "orbit"),
    [
        ("C23", "C01", {"sqrt_a": 6493.4, "e": 4e-4, "i0": 0.08, "m0": 0.75}),
        ("C02", "C23", {"sqrt_a": 5282.6, "m0": 0.75}),
        ("E14", "E14", {"sqrt_a": 5289.4, "e": 0.166}),
        ("E18", "E18", {"sqrt_a": 5289.4, "e": 0.162, "m0": -3.1}),
    ],
)
def test_geo_under_a_new_number_and_eccentric_orbits(save, held, sv, as_rtklib_knows_it, orbit):
    week = {"week": 2253 - 1356} if sv[0] == "C" else {"source": 517}
    nav = rtklib.read_navigation(save(HEADER + kepler(as_rtklib_knows_it, **orbit, **week)))
    ((_, toe_gps_s, expected_m),) = rtklib.broadcast_positions(nav, [as_rtklib_knows_it], 1500)
    records = held(HEADER + kepler(sv, **orbit))
    assert math.dist(positions_ecef_m(records, toe_gps_s + 1500)[sv], expected_m) < 0.01


def test_angles_of_many_turns(held):
    (record,) = held(HEADER + kepler(m0=0.75 + 7000 * math.tau))
    assert math.dist(*(positions_ecef_m([one], T0)["G01"] for one in (record, G01))) < 0.2


def test_unused_records_are_counted(save):
    unused = "> STO G01 LNAV\n    2023 03 15 12 00 00 GPUT\n     1.0E+00\n> ION J02 LNAV WIDE\n    2023\n"
    unused += "> EOP G01 CNVX\n    2023\n> EPH G01 XNAV\n" + kepler(m0=1) + "     1.0E+00\n"
    unused += ("> EPH S23 SBAS\n" + SBAS) * 2 + "> EPH I02 LNAV\n" + kepler("I02")
    unused += "> EPH R26 L3OC\n" + kepler("R26")
    (contents,) = read_file(save(nav_header(4.02) + unused + "> EPH G01 LNAV\n" + kepler()))
    counts = {
        reason.partition(" records")[0]: entry.count for reason, entry in contents.origin.skipped.items()
    }
    assert counts == {"STO": 1, "ION": 1, "EOP": 1, "GPS XNAV": 1, "SBAS": 2, "NavIC": 1, "GLONASS L3OC": 1}
    assert [broadcast.record for broadcast in contents.broadcasts] == [G01]
    assert contents.origin.warnings == ()


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (kepler("G02", number=lambda value: f"{0:19.12E}"), "G02 has zeros for its orbit"),
        (re.sub(r"[ -]\d\.\d{12}", " 0.000000000000", glonass()), "R01 has zeros for its orbit"),
        (kepler("G02", sqrt_a=2000), "G02 would be 3950 to 4050 km"),
        (kepler("G02", m0=1e30), "G02 has an element far out of range"),
        (kepler("G02", i0=55), "are its angles in degrees?"),
        (kepler("G02", toe=1e30), "G02 has a toe of"),
        (kepler("G02").replace("5.1535", "5.1x35"), "G02 has '5.1x35"),
        (kepler("G02", e=None), "G02 has a blank where a number belongs"),
        (kepler("G02", e=math.inf), "G02 has inf where a number belongs"),
        (kepler("G02")[:-162], "G02 has 6 lines where 8 belong"),
        (kepler("G02").replace("03 15", "02 30"), "is not a date"),
        ("Connection reset\n", "does not start with a satellite"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_record_is_named_and_costs_no_other(save, record, cause):
    path = save(HEADER + record + kepler())
    sky = load_sky([path])
    assert sky.records_at(T0) == (G01,)
    (warning,) = sky.warnings
    assert warning.startswith(f"{path}, line 3: ")
    assert cause in warning


@pytest.mark.parametrize("last", [kepler("G02"), glonass()], ids=["GPS", "GLONASS"])
def test_a_cut_anywhere_keeps_the_whole_records_and_invents_none(save, last):
    whole = load_sky([save(HEADER + kepler() + last)]).records_at(T0)
    for length in range(1, len(last), 3):
        sky = load_sky([save(HEADER + kepler() + last[:length])])
        if sky.records_at(T0) != whole:
            assert sky.records_at(T0) == (G01,)
            assert "line 11: skipped a record that is cut short" in sky.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER, "no usable orbit"),
        (HEADER + SBAS, "only SBAS records"),
        (HEADER[:81] + kepler(), "line 1: the header has no END OF HEADER"),
        (nav_header(5.0), "line 1: RINEX 5 is not read"),
        (nav_header(3.04, "METEOROLOGICAL DATA"), "meteorological data"),
        (nav_header(3.04, "CLOCK DATA"), "clock data"),
        (HEADER + nav_header(3.04, "OBSERVATION DATA"), "line 3: RINEX observation data is joined"),
    ],
    ids=lambda value: value[-24:],
)
def test_files_without_orbits_are_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        load_sky([save(text)])


def test_a_daily_file_spans_its_day_despite_stale_and_neighbouring_records(save):
    midnight = NOON.replace(hour=0)
    times_s = (-16, *range(7200, 86_400, 7200))
    day = "".join(kepler(f"G0{n}", after(t, midnight)) for n in range(1, 5) for t in times_s)
    comment = label("RINEX VERSION / TYPE and END OF HEADER", "COMMENT")
    sky = load_sky([save(HEADER[:81] + comment + HEADER[81:] + kepler("G09", datetime(2022, 7, 1)) + day)])
    assert sky.span == (gps_s(midnight), gps_s(midnight) + 86_399)
    assert load_sky([save(HEADER + kepler())]).span == (T0 - 7200, T0 + 7200)
