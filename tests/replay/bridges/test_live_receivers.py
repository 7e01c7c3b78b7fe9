"""Live receivers together with the rest: other bridges, listeners and recordings."""

import base64
import signal

import pytest

from sc1_messages import Link
from sc1_replay.sources.scenario import Inputs, open_scenario
from sc1_replay.sources.simulated import SimulatedSky
from support.packets import body_of, bridge_process, packet, read_answer, udp_socket
from support.receiver_servers import Caster, Port
from support.receiver_streams import START_GPS_S, epoch_bytes, rtcm_sky
from support.replaying import PROVEN, finish, lines, replay, replay_process, wait_until

pytestmark = pytest.mark.slow

ALL = [record.sv for record in SimulatedSky().records_at(START_GPS_S)]


@pytest.fixture(autouse=True)
def _login(monkeypatch):
    monkeypatch.setenv("SC1_NTRIP_USER", "bench")
    monkeypatch.setenv("SC1_NTRIP_PASSWORD", "s3cret")


def test_flight_software_gets_a_casters_sky_and_keeps_it_when_the_caster_is_gone(tmp_path):
    (nav := tmp_path / "nav").write_bytes(rtcm_sky())
    times = ("--start", "2024-02-07T02:00", "--duration", "1s", "--step", "1s")
    replay(
        "run",
        "--nav",
        nav,
        "--formation",
        "helix",
        *times,
        "--inline",
        *PROVEN,
        "--out",
        tmp_path / "a.jsonl",
    )
    inputs = Inputs(formation="helix", start_gps_s=START_GPS_S, duration_s=1, step_s=1)
    epochs, expected = list(open_scenario(inputs).epochs()), lines(tmp_path / "a.jsonl")
    with (
        Caster() as caster,
        bridge_process("--listen", "udp://127.0.0.1:0", "--nav", caster.address) as bridge,
        udp_socket() as end,
    ):

        def answer(epoch):
            end.sendto(packet(body_of(epoch)), bridge.address)
            return read_answer(end.recv(4096))

        caster.send(nav.read_bytes())
        wait_until(lambda: answer(epochs[0])["ephemeris_count"] == len(ALL))
        caster.hang_up()
        found = answer(epochs[1])
        ended = bridge.stop()
    assert found["satellites"] == expected[1]["satellites"]
    assert found["sigma_h_m"] == pytest.approx(expected[1]["sigma_h_m"], rel=1e-9)
    assert ended.row("Live sky") == f"ephemerides of {len(ALL)} satellites"


def test_a_pairs_answers_are_published_and_recorded_without_the_password(tmp_path):
    out, recording, publish = tmp_path / "out.jsonl", tmp_path / "out.sc1rec", f"ipc://{tmp_path}/p"
    with Caster(Caster.V1) as chief, Port() as deputy:
        flags = ("--chief", chief.address, "--deputy", deputy.address, "--inline", "--publish", publish)
        with (
            replay_process(
                "bridge", "receivers", *flags, *PROVEN, "--out", out, "--record", recording
            ) as process,
            Link(None, publish, timeout_s=120) as listener,
        ):
            chief.send(rtcm_sky())
            heard = []
            for second in range(3):
                chief.send(epoch_bytes("UBX PVT", "chief", START_GPS_S + second, ALL))
                deputy.send(epoch_bytes("SBF geodetic", "deputy", START_GPS_S + second, ALL))
                heard.append(list(listener.receive_answer(120).satellites))
            process.send_signal(signal.SIGTERM)
            ended = finish(process)
    assert (ended.code, ended.row("Answers")) == (0, "3: 3 ok")
    assert heard == [line["satellites"] for line in lines(out)]
    assert replay("play", recording, "--inline", "--check").code == 0
    login = base64.b64encode(b"bench:s3cret")
    assert login in chief.requests[0]
    everything = out.read_bytes() + recording.read_bytes() + (ended.out + ended.err).encode()
    assert login not in everything
    assert b"s3cret" not in everything
