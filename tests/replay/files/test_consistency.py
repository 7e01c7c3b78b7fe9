"""Records that contradict each other, in files and as they come."""

import math
import re

import pytest

from sc1_replay.common.errors import InputError
from sc1_replay.common.timescales import parse_time
from sc1_replay.files import read_file
from sc1_replay.sources.recorded import load_sky
from sc1_replay.sources.recorded.consistency import check
from sc1_replay.sources.recorded.held import MOST_RECORDS, HeldRecords
from support.believed import FAULTS, health, healthy_positions, on_that_day
from support.gnss_files import T0, after, flying, kepler, nav_header, slot

HEADER = nav_header()


def glonass_day(sv, places, **options):
    """One record every half hour, in the slot that each digit names. A dash leaves one out."""
    return "".join(
        flying(sv, after(1800 * index), int(place), **options)
        for index, place in enumerate(places)
        if place != "-"
    )


def gps_day(offsets_m, sv="G01", unhealthy=(), step_s=7200):
    """Each record is so far ahead of the satellite's orbit."""
    ahead = [(after(step_s * index), metres / 26.56e6) for index, metres in enumerate(offsets_m)]
    return "".join(
        kepler(sv, when, ahead_rad=rad, health=i in unhealthy) for i, (when, rad) in enumerate(ahead)
    )


@pytest.fixture
def records(save):
    return lambda text: read_file(save(HEADER + text))[0].broadcasts


def kept(broadcasts, sv):
    """A mark for each of the satellite's records: + if it is believed."""
    lines = {one.line for one in check(broadcasts).kept}
    return "".join("-+"[one.line in lines] for one in broadcasts if one.record.sv == sv)


def test_a_record_of_another_satellite():
    sky = load_sky([FAULTS / "record-of-another-satellite/sky.rnx"])
    found = healthy_positions(sky, on_that_day("03:15:18"))
    assert math.dist(found["R16"], (15074977, 4797909, 20011700)) < 5
    assert math.dist(found["R12"], (-15074977, -4797909, -20011700)) < 5
    (warning,) = sky.warnings
    assert "R16 at the place of R12 on line 12" in warning


@pytest.mark.parametrize(
    ("own", "opposite"),
    [
        ("111555111", ""),
        ("555111111", ""),
        ("111115555", ""),
        ("151515151", ""),
        ("155555551", "555555555"),
        ("555555111", "555555555"),
        ("111111555", "555555---"),
        ("111155511", "555511155"),
        ("111111555", "555555111"),
        ("5", "555"),
    ],
)
def test_runs_of_the_opposite_satellite(records, own, opposite):
    broadcasts = records(glonass_day("R01", own) + glonass_day("R05", opposite))
    assert kept(broadcasts, "R01") == "".join("-+"[place == "1"] for place in own)
    assert kept(broadcasts, "R05") == "".join("-+"[place == "5"] for place in opposite.strip("-"))


def test_the_other_slots_show_which_satellite_is_opposite(records):
    others = "".join(flying(f"R{number:02}") for number in (2, 3, 9, 12, 17, 22))
    assert kept(records(others + glonass_day("R01", "55551")), "R01") == "----+"
    assert kept(records(others + glonass_day("R01", "5")), "R01") == "-"  # without a witness
    assert kept(records(glonass_day("R01", "55551")), "R01") == "++++-"


def test_a_sky_that_is_numbered_otherwise_loses_nothing(records):
    text = "".join(flying(f"R{number:02}", place=9 - number) for number in range(1, 9))
    assert check(records(text)).doubts == []


def test_unhealthy_records_are_witnesses_and_anothers_health_is_not_taken_over(save):
    sick = load_sky([save(HEADER + glonass_day("R01", "11--111", health=1) + glonass_day("R01", "--55"))])
    assert not any(healthy_positions(sick, T0 + t) for t in range(0, 10_800, 600))
    text = (
        glonass_day("R01", "11-111")
        + glonass_day("R01", "--5", health=1)
        + glonass_day("R05", "555", health=1)
    )
    assert health(load_sky([save(HEADER + text)]), T0 + 3600) == {"R01": True, "R05": False}


def test_an_unhealthy_record_counts_even_with_a_wild_orbit(save):
    sky = load_sky([save(HEADER + gps_day([0, 0, 9e6, 0], unhealthy=[2]))])
    assert [health(sky, T0 + t)["G01"] for t in (13_000, 14_400, 21_600)] == [True, False, True]


@pytest.mark.parametrize(
    ("offsets_m", "unhealthy", "expected"),
    [
        ([0, 0, 1e3, 0, 0], (), "++-++"),
        ([1e3, 0, 0], (), "-++"),
        ([0, 0, 0, 1e7], (), "+++-"),
        ([0, 0, 0, 0, 0, 1e7, 1e7], (), "+++++--"),
        ([0, 0, 5e3, 5e3, 0], (), "++--+"),
        ([0, 0, *(1e6 * n for n in range(1, 13)), 0, 0], (), f"++{'-' * 12}++"),
        ([0, 1e7], (), "--"),
        ([0, 1e7, 0, 1e7], (), "----"),
        # Burns, announced or not, and with records that fit neither side.
        ([0, 0, 0, 2e4, 2e4], (), "+++++"),
        ([0, 0, 0, 2e4], (2,), "++++"),
        ([0, 0, 1e4, 3e4, 5e4, 5e4], (2, 3), "++++++"),
    ],
)
def test_the_majority_holds_and_burns_stay(records, offsets_m, unhealthy, expected):
    broadcasts = records(gps_day(offsets_m, unhealthy=unhealthy))
    assert kept(broadcasts, "G01") == expected
    assert check(broadcasts).changes == []


def test_a_number_that_goes_to_another_satellite(save):
    sky = load_sky([save(HEADER + gps_day([0] * 6 + [1e7] * 3))])
    assert sky.records_at(T0)[0].toe_gps_s == T0
    assert sky.records_at(T0 + 43_200)[0].toe_gps_s == T0 + 43_200
    (warning,) = sky.warnings
    assert re.search(r"line 51: G01 moves to another orbit, [\d,]+ km away", warning)


def test_a_satellite_that_takes_another_number_is_never_there_twice(save):
    later = "".join(kepler(when=after(t)).replace("G01", "G09") for t in (14_400, 21_600))
    sky = load_sky([save(HEADER + gps_day([0, 0]) + later)])
    assert [list(health(sky, T0 + t)) for t in (0, 10_700, 10_900, 21_600)] == [["G01"]] * 2 + [["G09"]] * 2
    assert sky.warnings == ()


def test_two_satellites_with_equal_claims_to_a_place_both_go(save):
    sky = load_sky([save(HEADER + kepler() + kepler().replace("G01", "G09") + kepler("G02"))])
    assert list(health(sky, T0)) == ["G02"]
    assert "two satellites in one place: G01 at the place of G09 on line 3" in sky.warnings[0]


def test_files_witness_for_each_other_and_each_is_blamed_for_its_own(save):
    good, bad = save(HEADER + glonass_day("R01", "11-1")), save(HEADER + glonass_day("R01", "--5"))
    (warning,) = load_sky([good, bad]).warnings
    assert warning.startswith(f"{bad}, line 3: left out records that contradict")


def test_angles_in_semicircles(save):
    path = FAULTS / "angles-in-semicircles/sky.rnx"
    alone = save("".join(path.read_text().splitlines(True)[:11]))
    for source in (path, alone):
        with pytest.raises(InputError, match=r"look like semicircles.*C21 on lines? 4"):
            load_sky([source])


def feed(broadcasts):
    held = HeldRecords()
    return held, [held.add(one) for one in broadcasts]


def test_live_records_are_doubted_as_they_come(records):
    held, said = feed(records(glonass_day("R01", "1115")))
    assert said[:3] == [[]] * 3
    assert "contradict" in said[3][0]
    assert math.dist(healthy_positions(held, T0 + 5000)["R01"], slot(1, 5000 - 18)[0]) < 100
    assert held.records_at(T0 + 5000) is held.records_at(T0 + 5001)


def test_a_wrong_first_record_is_unseated_by_its_owner_or_by_its_successors(records):
    held, _ = feed(records(glonass_day("R01", "5") + glonass_day("R05", "55")))
    assert list(health(held, T0)) == ["R05"]
    wrong, first, second = records(glonass_day("R01", "511"))
    held, _ = feed([wrong, first])
    assert held.records_at(T0 + 1800) == ()
    held.add(second)
    assert held.records_at(T0 + 1800) == (first.record,)


def test_live_memory_is_bounded_and_a_lasting_change_gets_through(records):
    broadcasts = records(gps_day([0] * 12 + [1e7] * 20, step_s=3600))
    held, said = feed([one for one in broadcasts for _ in range(3)])
    assert len(held) <= 2 * MOST_RECORDS
    assert sum("moves to another orbit" in text for texts in said for text in texts) == 1
    assert held.records_at(T0 + 31 * 3600) == (broadcasts[-1].record,)


def test_live_health_follows_the_order_of_arrival_where_nothing_is_dated(records):
    well, sick = records(kepler(sent=None) + kepler(sent=None, health=1))
    held = HeldRecords()
    for broadcast in (well, sick, well, sick):
        held.add(broadcast)
        assert health(held, T0) == {"G01": broadcast.record.healthy}


def test_a_converter_that_repeats_a_coordinate(real_data):
    sky, other = (load_sky([real_data / "files/nav" / name]) for name in ("046r_rnx.nav", "sept046r.nav"))
    compared = set()
    for time in ("17:10", "17:25", "17:40", "18:00"):
        t_gps_s = parse_time(f"2025-02-15T{time}:00")
        found, expected = healthy_positions(sky, t_gps_s), healthy_positions(other, t_gps_s)
        for sv in found.keys() & expected.keys():
            assert math.dist(found[sv], expected[sv]) < 10, (sv, time)
            compared.add(sv)
    assert [sum(sv[0] == system for sv in compared) for system in "RC"] == [10, 8]
    beidou = {
        sv: healthy for sv, healthy in health(sky, parse_time("2025-02-15T17:40:00")).items() if sv[0] == "C"
    }
    assert (len(beidou), [sv for sv in beidou if not beidou[sv]]) == (13, ["C48"])
    assert "repeat a coordinate" in sky.warnings[1]


@pytest.mark.slow
def test_a_real_hour_fed_live_loses_nothing(real_data):
    path = real_data / "files/nav/KMS300DNK_R_20221591000_01H_MN.rnx.gz"
    held, said = feed(
        sorted(read_file(path)[0].broadcasts, key=lambda one: one.record.toe_gps_s + one.sent_s)
    )
    t_gps_s = parse_time("2022-06-08T10:55:00")
    assert not any(said)
    assert held.records_at(t_gps_s) == load_sky([path]).records_at(t_gps_s)
