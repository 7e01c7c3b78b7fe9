import signal
from contextlib import contextmanager

import numpy as np
import pytest

from sc1_messages import Settings
from sc1_replay.bridges.receivers.bridge import Bridge
from sc1_replay.sources.live.address import parse_address
from sc1_replay.sources.live.sky import LiveSky
from sc1_replay.sources.simulated import SimulatedSky
from support import receiver_streams as streams
from support.receiver_servers import Port, Pty, in_background, pieces
from support.receiver_streams import START_GPS_S, epoch_bytes, flight, rtcm_sky
from support.replaying import PROVEN, at, finish, lines, replay, replay_process, wait_for_lines

ALL = [record.sv for record in SimulatedSky().records_at(START_GPS_S)]
FEW = ["G01", "G02", "G03"]
GROUND = np.array([4.3e6, 4.5e5, 4.6611e6]), np.zeros(3)


def log(make, role, seconds, satellites=FEW):
    return b"".join(epoch_bytes(make, role, START_GPS_S + second, satellites) for second in seconds)


@pytest.fixture
def from_logs(tmp_path):
    """The epochs of two logs, and what is said of them."""

    def run(*logs):
        paths, told = [tmp_path / "chief", tmp_path / "deputy"], []
        for path, data in zip(paths, logs, strict=True):
            path.write_bytes(data)
        bridge = Bridge(*paths, LiveSky(), Settings(), told.append)
        with bridge.opened(1 << 30):
            return list(bridge.epochs()), "\n".join(told)

    return run


def seconds_of(epochs):
    return [round(epoch.t_gps_s - START_GPS_S, 3) for epoch in epochs]


def assert_as_run(tmp_path, found, duration_s, step_s):
    times = ("--start", "2024-02-07T02:00", "--duration", f"{duration_s}s", "--step", f"{step_s}s")
    replay(
        "run",
        "--formation",
        "helix",
        *times,
        "--count",
        6,
        "--inline",
        *PROVEN,
        "--out",
        tmp_path / "run.jsonl",
    )
    for one, other in zip(found, lines(tmp_path / "run.jsonl"), strict=True):
        assert one["status"] == "ok"
        for key in ("t_gps_s", "satellites", "visible", "optimal"):
            assert one[key] == other[key]
        assert one["perp_baseline_m"] == pytest.approx(other["perp_baseline_m"], abs=0.03)
        assert one["sigma_h_m"] == pytest.approx(other["sigma_h_m"], rel=1e-3)


@pytest.mark.parametrize(
    ("chief_make", "deputy_make"),
    [
        ("UBX PVT", "NovAtel XYZ"),
        pytest.param("SBF Cartesian", "UBX ECEF", marks=pytest.mark.slow),
        pytest.param("NovAtel geodetic", "SBF geodetic", marks=pytest.mark.slow),
    ],
)
def test_two_live_receivers_get_the_answers_of_run(tmp_path, chief_make, deputy_make):
    chief_log = rtcm_sky() + log(chief_make, "chief", range(0, 121, 30), ALL)
    deputy_log = log(deputy_make, "deputy", range(0, 121, 30), ALL)

    def send():
        for port, data in ((chief, chief_log), (deputy, deputy_log)):
            for piece in pieces(data, 300):
                port.send(piece)

    with Port() as chief, Port() as deputy, in_background(send):
        flags = ("--limit", 5, "--count", 6, "--inline", *PROVEN, "--out", tmp_path / "out.jsonl")
        ended = replay("bridge", "receivers", "--chief", chief.address, "--deputy", deputy.address, *flags)
    assert ended.code == 0, ended.err
    assert_as_run(tmp_path, lines(tmp_path / "out.jsonl"), 120, 30)


@pytest.mark.slow
def test_each_pair_is_answered_before_the_next_through_a_port_a_drop_and_a_signal(tmp_path, node):
    out, nav = tmp_path / "out.jsonl", tmp_path / "nav"
    nav.write_bytes(rtcm_sky())
    with Pty() as chief, Port() as deputy:
        flags = (
            "--chief",
            chief.address,
            "--deputy",
            deputy.address,
            "--nav",
            nav,
            "--count",
            6,
            "--out",
            out,
        )
        with replay_process("bridge", "receivers", *flags, *PROVEN, *at(node)) as process:
            next(line for line in process.stderr if line.startswith(f"Connected to {chief.address}"))
            for second in range(4):
                chief.send(b"\xb5b\2\x15\0\x30" + log("UBX PVT", "chief", [second], ALL))
                deputy.send(log("SBF Cartesian", "deputy", [second], ALL))
                wait_for_lines(out, second + 1)
                if second == 1:
                    deputy.hang_up()
            process.send_signal(signal.SIGINT)
            ended = finish(process)
    assert ended.code == 0
    assert ended.row("Chief").startswith("8 UBX messages, 4 frames cut or with a bad checksum")
    assert ended.row("Deputy") == "8 SBF messages; connected again 1 time"
    assert_as_run(tmp_path, lines(out), 3, 1)


@pytest.mark.parametrize("late_s", [0.0004, -0.001, 0.3])
def test_both_states_are_brought_to_the_chiefs_instant(from_logs, late_s):
    deputy = log("SBF Cartesian", "deputy", [second + late_s for second in range(3)])
    epochs, _ = from_logs(log("SBF Cartesian", "chief", range(3)), deputy)
    assert seconds_of(epochs) == [0, 1, 2]
    for epoch in epochs:
        assert epoch.deputy.pos_ecef_m == pytest.approx(flight("deputy", epoch.t_gps_s)[0], rel=0, abs=0.004)


def test_fixes_pair_by_their_tags_whatever_the_rates_and_losses(from_logs):
    fast, slow = [tenth / 10 for tenth in range(3, 42) if tenth != 20], range(6)
    for chief, deputy in ((fast, slow), (slow, fast)):
        epochs, _ = from_logs(
            log("SBF Cartesian", "chief", chief, []), log("SBF Cartesian", "deputy", deputy, [])
        )
        assert seconds_of(epochs) == [1, 3, 4]


def test_a_scenario_may_start_again():
    seconds = [10, 11, 12, 0, 1, 2]
    with live() as (bridge, chief, deputy, _):
        epochs, found = bridge.epochs(120), []
        for second in seconds:
            chief.send(log("SBF Cartesian", "chief", [second]))
            deputy.send(log("SBF Cartesian", "deputy", [second]))
            found.append(next(epochs))
    assert seconds_of(found) == seconds


def test_an_epoch_has_what_both_track_on_one_band_at_that_time(from_logs):
    chief = [
        streams.ubx_rawx(START_GPS_S + second - 0.004, FEW[second:]) + streams.ubx_pvt(t, *flight("chief", t))
        for second, t in enumerate(START_GPS_S + np.arange(3.0))
    ]
    deputy = [
        streams.sbf_cartesian(t, *flight("deputy", t))
        + streams.sbf_measurements(t, [*FEW, "E01"], G03={"SigIdxLo": 3})
        for t in (START_GPS_S + np.arange(3.0)).tolist()
    ]
    epochs, _ = from_logs(b"".join(chief), b"".join(deputy))
    assert [epoch.tracked for epoch in epochs] == [("G01", "G02"), ("G02",), ()]


def test_measurements_serve_faster_fixes_until_they_are_stale(from_logs):
    def receiver(role):
        for t in (START_GPS_S + half / 2 for half in range(8)):
            yield streams.sbf_cartesian(t, *flight(role, t))
            if t - START_GPS_S in (0, 1):
                yield streams.sbf_measurements(t, FEW[round(t - START_GPS_S) :])

    epochs, told = from_logs(b"".join(receiver("chief")), b"".join(receiver("deputy")))
    assert [epoch.tracked and len(epoch.tracked) for epoch in epochs] == [3, 3, 2, 2, 2, 2, None, None]
    assert "does not say what it tracks, so it is taken to track all in view: enable MeasEpoch" in told
    assert "There is no ephemeris yet: enable GPSNav" in told


def test_a_receiver_without_a_week_takes_the_others(from_logs):
    weekless = [
        streams.ubx_ecef(START_GPS_S + s, *flight("deputy", START_GPS_S + s), timed=False) for s in range(3)
    ]
    epochs, _ = from_logs(log("SBF Cartesian", "chief", range(3)), b"".join(weekless))
    assert seconds_of(epochs) == [0, 1, 2]
    assert "does not name its week: enable NAV-PVT" in from_logs(b"".join(weekless), b"".join(weekless))[1]


@pytest.mark.parametrize(
    ("deputy", "sentence"),
    [
        (streams.ubx_pvt(START_GPS_S, *GROUND), "is on the ground (latitude 47.3"),
        (streams.ubx_pvt(START_GPS_S, *GROUND, fix_type=0), "has no fix: it has too few satellites."),
        (
            streams.sbf_cartesian(START_GPS_S, flight("deputy", START_GPS_S)[0], [-2e10] * 3),
            "gives no velocity",
        ),
        (streams.ubx_rawx(START_GPS_S, FEW), "gives no position and velocity: enable NAV-PVT."),
        (streams.rtcm(1005, DF025=6_378_137), "gives only the fixed position of a station on the ground"),
    ],
    ids=range(5),
)
def test_a_receiver_of_no_use_gets_a_sentence(from_logs, tmp_path, deputy, sentence):
    epochs, told = from_logs(log("SBF Cartesian", "chief", [0]), deputy)
    assert epochs == []
    assert f"Warning: The deputy's receiver ({tmp_path / 'deputy'}) {sentence}" in told


@contextmanager
def live():
    told = []
    with Port() as chief, Port() as deputy:
        bridge = Bridge(
            *map(parse_address, (chief.address, deputy.address)), LiveSky(), Settings(), told.append
        )
        with bridge.opened(0):
            yield bridge, chief, deputy, told


def hear(bridge, told, phrase, meanwhile=lambda: None):
    for _ in range(6000):
        if any(phrase in sentence for sentence in told):
            return
        meanwhile()
        list(bridge.epochs(0.02))
    pytest.fail(f"{phrase!r} is not in {told}")


def test_silence_noise_and_clocks_apart_get_their_sentences(monkeypatch):
    monkeypatch.setattr("sc1_replay.bridges.receivers.receiver._SILENT_S", 0.1)
    with live() as (bridge, chief, deputy, told):
        hear(bridge, told, f"({chief.address}) is silent: nothing has come from it.")
    with live() as (bridge, chief, deputy, told):
        chief.send(log("SBF Cartesian", "chief", [0]))
        hear(bridge, told, f"({chief.address}) has gone silent.")
        hear(bridge, told, "check its port and baud rate", lambda: deputy.send(b"\xfe\x80" * 3000))
    monkeypatch.setattr("sc1_replay.bridges.receivers.receiver._SILENT_S", 120)
    monkeypatch.setattr("sc1_replay.bridges.receivers.bridge._UNPAIRED_S", 0)
    with live() as (bridge, chief, deputy, told):
        chief.send(log("SBF Cartesian", "chief", [18, 19]))
        deputy.send(log("SBF Cartesian", "deputy", [0, 1]))
        hear(bridge, told, "s after the deputy's, so no fixes pair")


@pytest.mark.parametrize(
    ("flags", "sentence"),
    [
        (("--chief", "a.ubx", "--deputy", "a.ubx"), "a baseline takes two receivers"),
        (
            ("--chief", "ntrip://me:s3cret@127.0.0.1:{port}/A", "--deputy", "b"),
            "--chief: An address holds a password",
        ),
        (("--chief", __file__, "--deputy", "b"), "is not a receiver's log"),
    ],
    ids=range(3),
)
def test_mistakes_are_named(flags, sentence):
    with Port() as own:
        ended = replay("bridge", "receivers", "--inline", *(flag.format(port=own.port) for flag in flags))
    assert ended.code != 0
    assert sentence in ended.err
    assert "s3cret" not in ended.err
