"""The bridge over real sockets and ptys, in a thread of this process."""

import math
import random
import socket
import subprocess
import sys
import threading
import uuid
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import pytest

from sc1_messages import Select, Settings
from sc1_messages.packets import Framing, PacketCodec, Splitter
from sc1_replay.bridges.ccsds import streams
from sc1_replay.bridges.ccsds.addresses import parse_route
from sc1_replay.bridges.ccsds.answering import answerer_for
from sc1_replay.bridges.ccsds.bridge import Bridge
from sc1_replay.bridges.ccsds.calling import to_lab_commands
from sc1_replay.bridges.ccsds.opening import open_port
from sc1_replay.bridges.ccsds.remarks import BURST, REFILL_S, Limited
from sc1_replay.bridges.ccsds.sky import PacketSky
from sc1_replay.sending.connection import Connection
from sc1_replay.sending.player import Player
from sc1_service import Selector
from support.packets import (
    PATIENCE_S,
    SKY_M,
    T_GPS_S,
    ephemeris_body,
    epoch_body,
    packet,
    pty,
    read_answer,
    read_exactly,
    record,
    sky_body,
    udp_socket,
    url_of,
    write_all,
)
from support.replaying import wait_until

PROVEN = Settings(select=Select(budget_ms=1000.0))
FIVE = ["G01", "G02", "G03", "G04", "G05"]
HELD, WARNED = 2, 8
ANSWER_BYTES = 190


@contextmanager
def serving(
    listen=None, connect=None, answer_to=None, *, framing=None, to_lab=None, node=None, settings=PROVEN
):
    framing = framing or Framing()
    seen = SimpleNamespace(log=[], results=[])
    connection = Connection(inline=True)
    if node:
        connection = Connection(send=node.send, receive=node.receive, stream=uuid.uuid4().hex)
    player, stop = Player(connection), threading.Event()
    route = parse_route(listen, connect, answer_to, insecure=False)
    seen.port, call = open_port(route, framing, to_lab, seen.log.append)
    with seen.port, player.connected() as link:
        parts = PacketCodec(framing, settings), PacketSky(None), answerer_for(link, player)
        bridge = Bridge(seen.port, *parts, seen.results.append, seen.log.append, call)
        seen.rows = lambda: dict(bridge.rows())
        if "://" in seen.port.name:
            seen.address = "127.0.0.1", int(seen.port.name.rpartition(":")[2])
        thread = threading.Thread(target=bridge.serve, args=[stop.is_set])
        thread.start()
        try:
            yield seen
            assert thread.is_alive()
        finally:
            stop.set()
            thread.join()


@contextmanager
def over_udp(**options):
    with serving("udp://127.0.0.1:0", **options) as seen, udp_socket() as end:
        end.connect(seen.address)

        def ask(*arguments, **fields):
            end.send(packet(epoch_body(*arguments, **fields)))
            return read_answer(end.recv(999))

        seen.send, seen.ask = end.send, ask
        yield seen


@pytest.fixture(params=["inline", "through a node"])
def bridge(request):
    with over_udp(node=None if request.param == "inline" else request.getfixturevalue("node")) as seen:
        yield seen


def told(seen, words):
    wait_until(lambda: any(words in line for line in seen.log))


def test_the_sky_is_simulated_until_the_first_ephemeris_packet_and_outlasts_a_reset(bridge):
    first = bridge.ask()
    assert (first["status"], first["ephemeris_count"], first["flags"] & WARNED) == ("ok", 48, WARNED)
    bridge.send(packet(sky_body(">"), command=True))
    assert bridge.ask(1, chief=(0,) * 6)["status"] == "rejected"
    for seq, flags in ((2, 0), (3, 1), (4, 0)):
        answer = bridge.ask(seq, flags=flags)
        assert (answer["visible"], answer["ephemeris_count"], answer["flags"] & WARNED) == (FIVE, 5, 0)
    sick = record("G02", 3, SKY_M[1], valid_s=60, unhealthy=1)
    bridge.send(packet(ephemeris_body([sick, record("G65", 3, SKY_M[1]), record("S20", 3, SKY_M[1])])))
    assert bridge.ask(5, count=3)["status"] == "rejected"
    answer = bridge.ask(6, order=">")
    assert (answer["order"], answer["satellites"]) == (">", ["G01", "G03", "G04", "G05"])
    assert (answer["ephemeris_count"], answer["seq"]) == (5, 6)
    assert bridge.rows()["Left out"].startswith("G65, S20")


def test_every_field_of_an_epoch_reaches_the_selector(bridge):
    bridge.send(packet(sky_body()))
    axes = (1, 0.125, 0, 1, 0, 0.25)
    tracked = [name for name in FIVE if name != "G02"]
    for flags, more in ((4, {}), (6, {"tracked": tracked})):
        found = bridge.ask(
            flags=flags, tracked=tracked, angles=(40, -90), count=5, criterion=3, boresights=axes
        )
        expected = Selector(PROVEN).step(
            {
                "v": 1,
                "seq": 0,
                "t_gps_s": T_GPS_S,
                **more,
                "chief": {
                    "pos_ecef_m": (6.9e6, 0, 0),
                    "vel_ecef_mps": (0, 7100, 0),
                    "boresight_ecef": axes[:3],
                },
                "deputy": {"pos_ecef_m": (6.9e6, 100, 250), "boresight_ecef": axes[3:]},
                "radar": {"look_deg": 40, "dihedral_deg": -90},
                "select": {"count": 5, "criterion": "full"},
                "ephemerides": [
                    {"sv": sv, "kind": "position", "toe_gps_s": T_GPS_S, "pos_ecef_m": pos}
                    for sv, pos in zip(FIVE, SKY_M, strict=True)
                ],
            }
        )
        assert (found["status"], found["satellites"]) == ("ok", list(expected.satellites))
        for key in ("sigma_h_m", "sigma_h_full_m", "rdop", "perp_baseline_m"):
            assert found[key] == pytest.approx(getattr(expected, key), rel=1e-12)


def test_missed_counts_across_the_wrap_and_not_across_a_restart(bridge):
    top = 2**32 - 1
    steps = {
        top - 4: 0,
        top - 2: 1,
        top: 1,
        0: 0,
        100_001: 65535,
        5: 0,
        top - 1: 65535,
        2: 3,
        3_000_000_000: 65535,
        1: 0,
    }
    assert {seq: bridge.ask(seq)["missed"] for seq in steps} == steps
    wait_until(lambda: len(bridge.results) == len(steps))
    assert [result.seq for result in bridge.results] == list(steps)
    assert bridge.results[4].missed == 100_000


def test_a_bad_value_is_rejected_and_logged(bridge):
    cases = {
        "t_gps_s": {"t_gps_s": math.nan},
        "kilometres": {"chief": (6900, 0, 0, 0, 7100, 0)},
        "select.count": {"count": 65},
        "criterion is 9": {"criterion": 9, "t_gps_s": math.inf},
        "flags is 0x80": {"flags": 128},
        "radar.look_deg": {"flags": 4, "angles": (95, 90)},
        "deputy.boresight_ecef": {"boresights": (0, 0, 0, math.inf, 0, 0)},
    }
    for seq, (words, fields) in enumerate(cases.items()):
        answer = bridge.ask(seq, **fields)
        assert (answer["status"], answer["seq"], answer["missed"]) == ("rejected", seq, 0)
        assert (answer["satellites"], answer["sigma_h_m"], answer["t_gps_s"] in (0, T_GPS_S)) == ([], 0, True)
        told(bridge, words)
    assert bridge.ask(len(cases))["status"] == "ok"


def test_any_other_bytes_get_no_answer_and_change_nothing():
    rng = random.Random(1)
    holding = Settings(select=Select(budget_ms=1000.0, switch_gain=10.0))
    half_bad = [record("G01", 3, SKY_M[0], unhealthy=1), record("G02", 3, (math.nan, 0, 0))]
    too_many = [record(f"{letter}{n:02}", 3, SKY_M[0]) for letter in "RECJ" for n in range(1, 65)]
    junk = [
        b"",
        packet(ephemeris_body(half_bad)),
        packet(ephemeris_body(too_many)),
        packet(epoch_body(9), apid=7),
    ]
    junk += [packet(epoch_body(9))[:size] for size in range(1, 174, 9)]
    junk += [packet(rng.randbytes(168)) for _ in range(40)] + [
        rng.randbytes(size) for size in (1, 7, 174, 60_000)
    ]
    with over_udp(settings=holding) as bridge:
        bridge.send(packet(sky_body()))
        bridge.ask(0, flags=2, tracked=FIVE[:1] + FIVE[2:])
        before = bridge.ask(1)
        assert before["flags"] & HELD
        for seq, sent in enumerate(junk, 2):
            bridge.send(sent)
            assert bridge.ask(seq) | {"latency_us": 0} == before | {"seq": seq, "latency_us": 0}
        assert not bridge.ask(flags=1)["flags"] & HELD
    rows = bridge.rows()
    assert int(rows["Dropped as bad"].split()[0]) + int(rows["Other APIDs"].split()[0]) == len(junk)
    assert any("record 1 is bad" in line for line in bridge.log)
    assert any("261 satellites" in line for line in bridge.log)
    assert len(bridge.log) < len(junk) / 2


def test_complaints_are_limited_and_say_how_many_were_withheld():
    lines, now_s = [], [0.0]
    tell = Limited(lines.append, lambda: now_s[0])
    for number in range(100):
        tell(str(number // 2))
    assert len(lines) == BURST
    now_s[0] = REFILL_S
    tell("later")
    tell("too soon")
    assert lines[BURST:] == [f"later ({100 - 2 * BURST + 1} more were not shown.)"]


def test_it_says_what_it_saw_when_nothing_is_ours():
    with over_udp() as bridge:
        bridge.send(packet(b"housekeeping", "cfs", apid=8))
        bridge.send(packet(epoch_body(), "cfs", apid=0xF2))
        bridge.send(packet(epoch_body(), "cfs"))
        told(bridge, "give --apid 0x0f2; its body starts at byte 16, as with --header cfs.")
        told(bridge, "puts the magic: its body starts at byte 16, as with --header cfs.")
        told(
            bridge,
            "no epoch with --apid 0x0f0 and --header none: check those. Other APIDs: 2 packets: 1 of 0x008",
        )


def test_a_peer_that_returns_with_another_apid_is_told_of_once():
    with over_udp() as bridge:
        for seq, apid in enumerate((0xF2, 0xF3, 0xF2)):
            bridge.ask(seq)
            bridge.send(packet(epoch_body(), apid=apid))
        bridge.ask(3)
    assert [line.split()[4] for line in bridge.log] == ["0x0f2", "0x0f3"]


def test_udp_answers_follow_a_peer_that_restarts_or_go_where_they_are_told():
    with serving("udp://127.0.0.1:0") as bridge:
        for count in range(3):
            with udp_socket() as end:
                end.sendto(packet(epoch_body()), bridge.address)
                assert end.recv(999)[:4] == bytes([0x10, 0xF0, 0xC0, count])
    with udp_socket() as reader, serving(connect=url_of(end := udp_socket()), answer_to=url_of(reader)), end:
        idle, address = end.recvfrom(999)
        assert idle == packet(b"\0", apid=0x7FF)
        end.sendto(packet(epoch_body(5)), address)
        assert read_answer(reader.recv(999))["seq"] == 5


def _converse(end):
    """Noise, two epochs at once, and half a third."""
    write_all(end, b"boot\r\n\x00\x08\xc0\x00\xff\xff" + packet(epoch_body(1)) + packet(epoch_body(2)))
    assert [read_answer(read_exactly(end, ANSWER_BYTES))["seq"] for _ in range(2)] == [1, 2]
    write_all(end, packet(epoch_body(3))[:100])


def test_a_tcp_server_outlives_its_peers_and_those_that_only_hold_a_connection():
    with serving("tcp://127.0.0.1:0") as bridge, ExitStack() as stack:
        for _ in range(streams.MOST_PEERS + 2):
            _converse(stack.enter_context(socket.create_connection(bridge.address)))
        with socket.create_connection(bridge.address) as end:
            end.sendall(packet(epoch_body(8)))
            end.shutdown(socket.SHUT_WR)
            assert read_answer(read_exactly(end, ANSWER_BYTES))["seq"] == 8
    assert bridge.port.noise_bytes >= (streams.MOST_PEERS + 2) * 12


def test_a_tcp_client_waits_for_its_server_and_calls_again():
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(PATIENCE_S)
        with serving(connect=url_of(server, "tcp")) as bridge:
            told(bridge, "trying until it is there")
            server.listen()
            for _ in range(2):
                with server.accept()[0] as end:
                    _converse(end)


def test_a_serial_port_is_opened_again_when_it_returns(tmp_path):
    link = tmp_path / "port"
    with pty() as (second, second_name), ExitStack() as first_life:
        first, name = first_life.enter_context(pty())
        link.symlink_to(name)
        with serving(f"{link}:921600") as bridge:
            _converse(first)
            link.unlink()
            first_life.close()
            told(bridge, "trying until it is there")
            link.symlink_to(second_name)
            told(bridge, "Connected to")
            _converse(second)


def test_a_pty_that_has_become_a_terminal_is_left_alone():
    with pty() as (end, name):
        assert not streams._is_someones_terminal(name)
        shell = [sys.executable, "-Sc", f"t = open({name!r}, 'rb+', 0); t.write(b'!'); t.read(1)"]
        with subprocess.Popen(shell, start_new_session=True) as process:
            try:
                read_exactly(end, 1)
                assert streams._is_someones_terminal(name)
            finally:
                process.kill()


def test_a_peer_that_does_not_read_costs_bounded_memory_and_stays_in_step(monkeypatch):
    monkeypatch.setattr(streams, "MOST_UNREAD_BYTES", 1000)
    with pty() as (end, name), serving(name) as bridge:
        write_all(end, b"".join(packet(epoch_body(seq)) for seq in range(800)))
        wait_until(lambda: len(bridge.results) == 800)
        assert 0 < bridge.port.unsent < 800
        kept = [read_answer(read_exactly(end, ANSWER_BYTES))["seq"] for _ in range(800 - bridge.port.unsent)]
        assert kept == sorted(set(kept))
        write_all(end, packet(epoch_body(800)))
        assert read_answer(read_exactly(end, ANSWER_BYTES))["seq"] == 800


CAPTURES = {"draco": ("v7.0.0", "cfs"), "caelum": ("caelum-rc4", "cfs"), "aquila": ("v6.7.0a", "cfs-6.7")}


def _captured(real_data, release):
    rows = (real_data / "cfs" / f"{CAPTURES[release][0]}.tsv").read_text().splitlines()[1:]
    return [bytes.fromhex(row.split("\t")[4]) for row in rows]


@pytest.mark.parametrize("release", CAPTURES)
def test_headers_checksums_and_commands_equal_those_of_real_cfs_builds(real_data, release):
    captured, framing = _captured(real_data, release), Framing(CAPTURES[release][1])
    assert (
        to_lab_commands(release, "127.0.0.1", 0xF0) == [one for one in captured if one[:2] == b"\x18\x80"][:2]
    )
    commands = [one for one in captured if one[:2] == b"\x18\xf0"]
    assert [framing.wrap(one[8:], 0xF0, True) for one in commands] == commands != []
    (upward,) = [one for one in captured if one[:2] == b"\x08\xf2"]
    assert framing.wrap(upward[-16:], 0xF2, False) == upward
    telemetry = [one for one in captured if one[:2] == b"\x08\xf0"]
    assert {one[framing.unwrap(one, 0xF0) :][:4] for one in telemetry} == {b"\x011CS"}
    splitter = Splitter(framing)
    assert (splitter.feed(b"".join(captured)), splitter.noise_bytes) == (captured, 0)


def test_to_lab_is_told_again_while_nothing_of_ours_arrives():
    with (
        udp_socket() as ci_lab,
        udp_socket() as to_lab,
        serving("udp://127.0.0.1:0", None, url_of(ci_lab), framing=Framing("cfs"), to_lab="draco") as bridge,
    ):
        for _ in range(2):
            assert [ci_lab.recv(999) for _ in range(2)] == to_lab_commands("draco", "127.0.0.1", 0xF0)
            to_lab.sendto(packet(b"housekeeping", "cfs", apid=8), bridge.address)
        to_lab.sendto(packet(epoch_body(4), "cfs"), bridge.address)
        while (answer := ci_lab.recv(999))[1] != 0xF0:
            pass
        assert answer == packet(answer[8:], "cfs", command=True)
