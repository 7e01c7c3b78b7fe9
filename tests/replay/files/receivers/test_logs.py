import gzip
import json
import math
import sys

import numpy as np
import pytest
from msgspec.structs import replace
from pynmeagps import calc_checksum

from sc1_messages.errors import MissingExtra
from sc1_replay.common.errors import InputError
from sc1_replay.common.timescales import from_calendar
from sc1_replay.files.dating import DateHint
from sc1_replay.files.receivers.checksums import novatel_crc
from sc1_replay.sources.recorded import load_sky, load_tracking, load_trajectory
from sc1_replay.sources.scenario import Inputs, open_scenario
from sc1_replay.sources.simulated import SimulatedSky
from sc1_service.orbits import positions_ecef_m
from support import receiver_streams as streams
from support.receiver_streams import (
    MAKES,
    START_GPS_S,
    WEEK_S,
    epoch_bytes,
    flight,
    rtcm,
    rtcm_ephemeris,
    rtcm_msm4,
)
from support.replaying import PROVEN, lines, replay

SEEN = ["C20", "E11", "G05", "J02", "R07"]
SKY = SimulatedSky().records_at(START_GPS_S)
GPS = [record for record in SKY if record.sv[0] == "G"]
START_MS = round(START_GPS_S % WEEK_S * 1000)
GROUND = np.array([4.3e6, 4.5e5, 4.6611e6]), np.zeros(3)


def toes(contents):
    return [one.record.toe_gps_s for one in contents["Navigation"].broadcasts]


def hint(t_gps_s):
    return {"find_date": lambda: DateHint(t_gps_s, "--start")}


@pytest.mark.parametrize("make", MAKES)
def test_each_make_gives_its_states_and_what_it_tracks(read_log, make):
    times_gps_s = START_GPS_S + np.arange(4.0)
    contents = read_log(*(epoch_bytes(make, "chief", t, SEEN) for t in times_gps_s.tolist()))
    samples = contents["SpacecraftOrbit"].segments[0].samples
    assert samples.t_gps_s.tolist() == times_gps_s.tolist()
    pos_m, vel_mps = np.swapaxes([flight("chief", t) for t in times_gps_s], 0, 1)
    assert samples.pos_ecef_m == pytest.approx(pos_m, abs=0.02)
    assert samples.vel_ecef_mps == pytest.approx(vel_mps, abs=0.01)
    assert contents["Observations"].tracked == dict.fromkeys(times_gps_s, frozenset(SEEN))
    assert contents["Observations"].signals[START_GPS_S] == {"C202", "E111", "G051", "J021", "R071"}
    assert contents["Observations"].origin.warnings == ()


@pytest.mark.parametrize("make", ["UBX PVT", "UBX ECEF", "SBF Cartesian", "SBF geodetic"])
def test_a_fix_has_its_time_to_below_the_millisecond_of_its_stamp(read_log, make):
    times_gps_s = [START_GPS_S + second - 0.0004 for second in range(3)]
    orbit = read_log(*(epoch_bytes(make, "chief", t, SEEN) for t in times_gps_s))["SpacecraftOrbit"]
    assert orbit.segments[0].samples.t_gps_s == pytest.approx(times_gps_s, rel=0, abs=1e-6)


def test_a_velocity_that_lags_is_brought_up_to_its_position(read_log):
    (pos_m, vel_mps), (_, earlier_mps) = flight("chief", START_GPS_S), flight("chief", START_GPS_S - 0.25)
    orbit = read_log(streams.novatel_xyz(START_GPS_S, pos_m, earlier_mps, lag_s=0.25))["SpacecraftOrbit"]
    assert orbit.segments[0].samples.vel_ecef_mps[0] == pytest.approx(vel_mps, abs=2e-3)


def test_a_lagging_fix_that_is_far_out_of_range_costs_only_itself(read_log):
    pos_m, vel_mps = flight("chief", START_GPS_S)
    far, good = (streams.novatel_xyz(START_GPS_S, one, vel_mps, lag_s=0.25) for one in (pos_m * 1e200, pos_m))
    orbit = read_log(far, good)["SpacecraftOrbit"]
    assert orbit.segments[0].samples.pos_ecef_m == pytest.approx(pos_m[None])
    assert "far out of range" in orbit.origin.warnings[0]


@pytest.mark.parametrize(
    "message",
    [
        streams.ubx_rawx(START_GPS_S, SEEN, C20={"halfCyc": 0}, E11={"cpValid": 0}, J02={"cpStd": 15}),
        streams.sbf_measurements(
            START_GPS_S,
            SEEN,
            C20={"HalfCycleAmbiguity": 1},
            E11={"CarrierMSB": -8388.608},
            J02={"AntennaID": 1},
        ),
        streams.novatel_range(START_GPS_S, SEEN, C20=0x1404, E11=0x1804, J02=0),
        streams.novatel_range(START_GPS_S, SEEN, binary=False, C20=0x1404, E11=0x1804, J02=0),
    ],
    ids=["UBX", "SBF", "NovAtel", "NovAtel ASCII"],
)
def test_phase_that_is_invalid_or_half_a_cycle_in_doubt_does_not_count(read_log, message):
    assert read_log(message)["Observations"].tracked == {START_GPS_S: {"G05", "R07"}}


def of_firmware(frame, kind=0, version=0):
    body = frame[:6] + bytes([kind]) + frame[7:24] + version.to_bytes(2, "little") + frame[26:-4]
    return body + novatel_crc(body).to_bytes(4, "little")


def test_novatels_older_firmware_is_read_but_not_its_second_antenna(read_log):
    """OEMV sets a spare bit of the message's type, and its versions of the logs have other names in EDIE."""
    pos_m, vel_mps = flight("chief", START_GPS_S)
    contents = read_log(
        of_firmware(streams.novatel_xyz(START_GPS_S, pos_m, vel_mps), 2, 0xBDE7),
        of_firmware(streams.novatel_range(START_GPS_S, SEEN), 2),
        of_firmware(streams.novatel_range(START_GPS_S, ["G09"]), 1),
    )
    assert contents["SpacecraftOrbit"].segments[0].samples.vel_ecef_mps[0] == pytest.approx(vel_mps)
    assert contents["Observations"].tracked == {START_GPS_S: set(SEEN)}


def test_novatels_code_solution_serves_only_where_there_is_no_better(read_log):
    def of_code(t_gps_s):
        """PSRXYZ, log 243, is laid out as BESTXYZ."""
        return of_firmware(
            b"\xaaD\x12\x1c\xf3" + streams.novatel_xyz(t_gps_s, *flight("deputy", t_gps_s))[5:]
        )

    best = streams.novatel_xyz(START_GPS_S, *flight("chief", START_GPS_S))
    for log, role in ((of_code(START_GPS_S), "deputy"), (best + of_code(START_GPS_S + 1), "chief")):
        samples = read_log(log)["SpacecraftOrbit"].segments[0].samples
        assert samples.vel_ecef_mps == pytest.approx(flight(role, START_GPS_S)[1][None])


def rangecmp2(t_gps_s, *satellites):
    """Each is a system, a number, and for one signal its type and whether its phase is locked."""
    blocks = b"".join(
        (number << 8 | system << 20 | 1 << 76).to_bytes(10, "little")
        + (kind | is_locked << 5 | 0b11 << 6).to_bytes(12, "little")
        for system, number, kind, is_locked in satellites
    )
    return streams.novatel("RANGECMP2", t_gps_s, [len(blocks), blocks.hex()])


@pytest.mark.slow
def test_a_compressed_log_that_crashes_edie_costs_only_itself(read_log):
    good = [rangecmp2(START_GPS_S + second, (0, 5, 1, 1), (0, 6, 1, 0), (5, 11, 1, 1)) for second in (0, 2)]
    bad = bytearray(good[0][:-4])
    bad[28:32] = (2**31).to_bytes(4, "little")  # its count of bytes
    found = read_log(good[0], bad, novatel_crc(bad).to_bytes(4, "little"), good[1])["Observations"]
    assert found.tracked == {START_GPS_S + second: {"G05", "E11"} for second in (0, 2)}
    assert "EDIE cannot expand it" in found.origin.warnings[0]


def test_rtcms_systems_join_into_one_epoch_though_each_has_its_own_time(read_log):
    moscow_ms = (START_MS + (3 * 3600 - 18) * 1000) % 86_400_000
    contents = read_log(
        rtcm_msm4(1074, START_MS, {5: (100, 0), 6: (-(2**21), 0), 7: (100, 1)}, is_last=False),
        rtcm_msm4(1084, 3 << 27 | moscow_ms, {7: (1, 0)}, is_last=False),
        rtcm_msm4(1124, START_MS - 14_000, {60: (1, 0)}),
        **hint(START_GPS_S + 86_400),
    )
    assert contents["Observations"].signals == {START_GPS_S: {"G051", "R071", "C602"}}


def test_the_older_rtcm_observations_are_read(read_log):
    def satellite(number, l1, l2):
        return [(number, 6), (0, 25), (l1, 20), (0, 39), (l2, 20), (0, 15)]

    head = [(1004, 12), (0, 12), (START_MS, 30), (0, 1), (3, 5), (0, 4)]
    frame = streams.rtcm_frame(
        [*head, *satellite(5, 1, 1), *satellite(6, 1, 2**19), *satellite(7, 2**19, 2**19)]
    )
    assert read_log(frame, **hint(START_GPS_S))["Observations"].signals == {
        START_GPS_S: {"G051", "G052", "G061"}
    }


def test_a_base_stations_rtcm_is_not_taken_for_the_receivers_own_tracking(read_log):
    contents = read_log(rtcm_msm4(1074, START_MS, {9: (1, 0)}), streams.ubx_rawx(START_GPS_S, SEEN))
    assert contents["Observations"].tracked == {START_GPS_S: set(SEEN)}


def test_rtcm_gives_the_sky_that_was_encoded(tmp_path):
    (path := tmp_path / "sky.gz").write_bytes(gzip.compress(streams.rtcm_sky() * 2))
    sky = load_sky([path])
    found, expected = (
        positions_ecef_m(records, START_GPS_S) for records in (sky.records_at(START_GPS_S), SKY)
    )
    assert found.keys() == expected.keys()
    assert max(math.dist(found[sv], expected[sv]) for sv in found) < 1
    assert sky.warnings == ()


def test_without_a_hint_rtcm_is_of_the_latest_rollover_that_is_not_in_the_future(read_log, monkeypatch):
    log = rtcm_ephemeris(GPS[0])
    for years, rollovers in ((1, 0), (-1, -1), (21, 1)):
        monkeypatch.setattr("time.time", lambda years=years: 315_964_800 + START_GPS_S + years * 365 * 86_400)
        contents = read_log(log)
        assert toes(contents) == [GPS[0].toe_gps_s + rollovers * 1024 * WEEK_S]
        assert "the latest that is not in the future" in contents["Navigation"].origin.warnings[0]


def test_a_hint_picks_the_rollover_but_does_not_move_a_log_to_its_own_week(read_log):
    for weeks, moved in ((1, 0), (-300, 0), (-1000, -1024)):
        contents = read_log(rtcm_ephemeris(GPS[0]), **hint(START_GPS_S + weeks * WEEK_S))
        assert toes(contents) == [GPS[0].toe_gps_s + moved * WEEK_S]
        assert "from its week numbers and --start" in contents["Navigation"].origin.warnings[0]


def test_a_hint_that_is_years_off_does_not_put_a_log_in_the_future(read_log, monkeypatch):
    monkeypatch.setattr("time.time", lambda: 315_964_800 + START_GPS_S + 700 * WEEK_S)
    for weeks, moved in ((600, 0), (1020, 1024)):
        contents = read_log(rtcm_ephemeris(GPS[0]), **hint(START_GPS_S + weeks * WEEK_S))
        assert toes(contents) == [GPS[0].toe_gps_s + moved * WEEK_S]


def test_beidous_ephemeris_is_read_under_its_drafts_number_too(read_log):
    fields = {"DF488": 20, "DF489": 2300 - 1356, "DF505": 266_400, "DF504": 5282.6, "DF509": 0.3}
    final, draft = (read_log(rtcm(1042, DF002=number, **fields)) for number in (1042, 63))
    assert toes(draft) == [START_GPS_S + 14]
    assert draft["Navigation"].broadcasts == final["Navigation"].broadcasts


def test_week_985_with_a_toe_of_0_means_986(read_log):
    midnight_gps_s = (1024 + 986) * WEEK_S
    new, newer = (rtcm_ephemeris(replace(GPS[0], toe_gps_s=0.0), week) for week in (985, 986))
    old = rtcm_ephemeris(replace(GPS[1], toe_gps_s=midnight_gps_s - 7200.0))
    assert toes(read_log(new)) == [midnight_gps_s]
    assert toes(read_log(new, old)) == toes(read_log(newer, old)) == [midnight_gps_s, midnight_gps_s - 7200]
    assert toes(read_log(rtcm_msm4(1074, 604_000_000, {5: (1, 0)}), new)) == [midnight_gps_s]
    assert toes(read_log(rtcm_msm4(1074, 5000, {5: (1, 0)}), newer)) == [midnight_gps_s]


def test_a_record_that_is_weeks_old_keeps_its_week(read_log):
    stale = rtcm_ephemeris(replace(GPS[0], toe_gps_s=GPS[0].toe_gps_s - WEEK_S))
    found = toes(read_log(stale, *map(rtcm_ephemeris, GPS[1:4])))
    assert [toe - GPS[0].toe_gps_s for toe in found] == [-WEEK_S, 0, 0, 0]


def glonass(tb, day=0):
    return rtcm(1020, DF038=7, DF110=tb, DF129=day, DF112=-25_500, DF114=-3.5)


def test_glonass_is_put_in_the_nearest_day_unless_it_names_another(read_log):
    expected_gps_s = from_calendar(2024, 2, 6, 20, 45, scale="UTC")  # 23:45 in Moscow
    contents = read_log(streams.ubx_rawx(START_GPS_S, []), glonass(95), glonass(95, 37), glonass(95, 30))
    assert toes(contents) == [expected_gps_s, expected_gps_s, expected_gps_s - 7 * 86_400]
    record = contents["Navigation"].broadcasts[0].record
    assert (record.pos_ecef_m, record.vel_ecef_mps) == ((-25.5e6, 0, 0), (0, -3500, 0))


def test_days_of_ephemerides_alone_carry_glonass_along(read_log):
    days = [
        [rtcm_ephemeris(replace(one, toe_gps_s=START_GPS_S + day * 86_400)) for one in GPS[:16]]
        for day in range(6)
    ]
    found = toes(
        read_log(*(frame for day, frames in enumerate(days) for frame in (*frames, glonass(20 + day))))
    )
    assert found[16::17] == [START_GPS_S + 18 + day * (86_400 + 900) for day in range(6)]


def test_nmea_dates_the_rtcm_beside_it(read_log):
    text = "GNRMC,015942.00,A,4807.038,N,01131.000,E,0.0,,070224,,,A"
    contents = read_log(rtcm_msm4(1074, START_MS, {5: (1, 0)}), f"${text}*{calc_checksum(text)}\r\n".encode())
    assert contents["Observations"].tracked == {START_GPS_S: {"G05"}}
    assert contents["Observations"].origin.warnings == ()


@pytest.mark.parametrize(
    ("log", "load", "sentence"),
    [
        (streams.ubx_rawx(START_GPS_S, SEEN), load_sky, "holds no whole ephemeris; enable RXM-SFRBX"),
        (
            streams.sbf_cartesian(START_GPS_S, *GROUND),
            load_tracking,
            "holds no carrier phase; enable MeasEpoch",
        ),
        (
            streams.novatel_range(START_GPS_S, SEEN),
            load_trajectory,
            "no position with a time; enable BESTXYZ",
        ),
        (streams.ubx_pvt(START_GPS_S, *GROUND), load_trajectory, r"is on the ground \(latitude 47.3"),
        (rtcm(1005, DF025=6_378_137), load_trajectory, "of a station on the ground"),
        (
            streams.ubx_pvt(START_GPS_S, *GROUND, fix_type=2),
            load_trajectory,
            r"never has a fix \(its fix is 2D",
        ),
        (
            streams.sbf_cartesian(START_GPS_S, [-2e10] * 3, [-2e10] * 3, Type=0, Error=7),
            load_trajectory,
            "export laws",
        ),
        (
            streams.novatel_xyz(START_GPS_S, *GROUND, "V_H_LIMIT"),
            load_trajectory,
            "its solution's status is V_H_LIMIT",
        ),
        (b"$GPGLL,,,,,,V,N*64\r\n", load_sky, "this NMEA log holds no whole ephemeris; enable messages 1019"),
    ],
    ids=range(9),
)
def test_a_log_that_lacks_what_is_wanted_says_why(tmp_path, log, load, sentence):
    (path := tmp_path / "log").write_bytes(log)
    with pytest.raises(InputError, match=sentence):
        load(path if load is load_trajectory else [path])


def test_novatel_without_its_extra_names_the_install_command(read_log, monkeypatch):
    log = streams.novatel_xyz(START_GPS_S, *GROUND)
    monkeypatch.setitem(sys.modules, "novatel_edie", None)
    with pytest.raises(MissingExtra, match=r"pip install '\.\[novatel\]'"):
        read_log(log)


def test_run_takes_logs_for_every_file_and_dates_rtcm_by_the_others(tmp_path):
    tracked = [record.sv for record in GPS[::2]]
    for role, make in (("chief", "UBX PVT"), ("deputy", "SBF Cartesian")):
        log = b"".join(epoch_bytes(make, role, START_GPS_S + second, tracked) for second in range(0, 61, 5))
        (tmp_path / role).write_bytes(log)
    (tmp_path / "sky").write_bytes(streams.rtcm_sky(systems="G"))
    chief, deputy, sky = (tmp_path / name for name in ("chief", "deputy", "sky"))
    flags = ("--step", "20s", "--count", 4, "--inline", *PROVEN, "--out")
    ended = replay(
        "run",
        "--chief",
        chief,
        "--deputy",
        deputy,
        "--obs",
        chief,
        "--nav",
        sky,
        *flags,
        tmp_path / "a.jsonl",
    )
    assert ended.code == 0, ended.err
    assert f"taken to be 2024-02-07 from its week numbers and {chief}" in ended.err
    replay(
        "run",
        "--formation",
        "helix",
        "--start",
        "2024-02-07T02:00",
        "--duration",
        "1m",
        *flags,
        tmp_path / "b.jsonl",
    )
    for found, expected in zip(lines(tmp_path / "a.jsonl"), lines(tmp_path / "b.jsonl"), strict=True):
        assert found["visible"] == [sv for sv in expected["visible"] if sv in tracked] != []
        assert found["perp_baseline_m"] == pytest.approx(expected["perp_baseline_m"], abs=0.03)


def test_a_run_on_a_log_alone_starts_when_that_was_taken(real_data):
    log = real_data / "receivers/ublox_20260413.ubx.gz"
    first = next(open_scenario(Inputs(nav=(log,), formation="helix")).epochs())
    assert first.t_gps_s == pytest.approx(load_tracking([log]).span.start_gps_s, abs=2)
    assert {record.sv for record in first.ephemerides} == load_sky([log]).named


def test_inspect_calls_no_galileo_satellite_unhealthy_for_a_rating_that_fnav_lacks(real_data):
    ended = replay("inspect", real_data / "receivers/oem729_20221213.rtcm3.gz", "--json")
    facts = json.loads(ended.out)["files"][0]
    assert facts["messages"]["FNAV"]
    assert len(set(facts["systems"]["Galileo"]) - set(facts["unhealthy"])) == 9
