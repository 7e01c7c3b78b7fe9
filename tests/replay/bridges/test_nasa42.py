"""`sc1-replay bridge 42` against a real node, with 42's bytes served on loopback."""

import csv
import gzip
import math
import signal
import socket
import struct

import pytest

from sc1_messages.codec import decode_epoch
from sc1_messages.keys import make_keys
from sc1_messages.recording import Recording
from sc1_replay.common.timescales import parse_time
from sc1_service.child import ChildNode
from support.nasa42 import ACK, bridged, converse, message, saying
from support.replaying import PROVEN, at, finish, free_addresses, lines, replay, replay_process


def free_endpoint():
    return free_addresses()[0].removeprefix("tcp://")


def recorded_epochs(path):
    return [decode_epoch(entry.payload) for entry in Recording(path) if entry.is_epoch]


def test_what_42_really_sent_lands_on_its_own_earth_fixed_orbit(real_data, node, tmp_path):
    stream = gzip.decompress((real_data / "nasa42/two_spacecraft.ipc.gz").read_bytes())
    messages = [text + b"[ENDMSG]\n" for text in stream.split(b"[ENDMSG]\n")[:-1]]
    nav = real_data / "multi_2023-01-01/BRDC00IGS_R_20230010000_01D_MN.rnx.gz"
    out, record = tmp_path / "42.jsonl", tmp_path / "42.sc1rec"
    ended, replies = bridged(saying(*messages), *at(node), "--nav", nav, "--out", out, "--record", record)

    assert ended.code == 0, ended.err
    assert replies == [ACK] * 601
    answers = lines(out)
    assert [answer["status"] for answer in answers] == ["ok"] * 601
    assert {sv[0] for sv in answers[0]["visible"]} >= set("GREC")
    # The lines give the baseline in inertial axes, and no rotation changes its length.
    assert math.hypot(*answers[0]["baseline_m"]) == pytest.approx(320.157, abs=1e-3)
    chiefs = {epoch.t_gps_s: epoch.chief for epoch in recorded_epochs(record)}
    with (real_data / "nasa42/chief_ecef.csv").open() as file:
        truth = {parse_time(f"{time}Z"): [*map(float, xyz)] for time, *xyz in [*csv.reader(file)][1:]}
    errors_m = [math.dist(chiefs[time].pos_ecef_m, truth[time]) for time in truth.keys() & chiefs.keys()]
    assert len(errors_m) == 60
    assert max(errors_m) < 500
    time = min(truth) + 300
    slope_mps = [
        (after - before) / 20 for before, after in zip(truth[time - 10], truth[time + 10], strict=True)
    ]
    assert math.dist(chiefs[time].vel_ecef_mps, slope_mps) < 1


def test_as_a_server_with_a_node_of_its_own_it_answers_before_it_acknowledges(tmp_path):
    out = tmp_path / "42.jsonl"
    with replay_process("bridge", "42", "--listen", "127.0.0.1:0", "--count", 7, "--out", out) as process:
        waiting = next(line for line in process.stderr if line.startswith("Waiting for 42"))
        with socket.create_connection(
            ("127.0.0.1", int(waiting.rpartition(":")[2].strip(".\n"))), 60
        ) as peer:
            for second in range(3):
                assert converse(peer, [message(second)]) == [ACK]
                assert len(lines(out)) == second + 1
        ended = finish(process)
    assert (ended.code, ended.row("Answers")) == (0, "3: 3 ok")
    assert [len(answer["satellites"]) for answer in lines(out)] == [7, 7, 7]


def test_a_signal_while_42_is_paused_keeps_the_answers(node, tmp_path):
    out = tmp_path / "42.jsonl"
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        endpoint = f"localhost:{server.getsockname()[1]}"
        with (
            replay_process("bridge", "42", "--connect", endpoint, *at(node), "--out", out) as process,
            server.accept()[0] as peer,
        ):
            converse(peer, [message(0)])
            process.send_signal(signal.SIGINT)
            ended = finish(process)
    assert (ended.code, len(lines(out))) == (130, 1)
    assert "Traceback" not in ended.err


def test_keys_reach_a_guarded_node_and_the_recording_plays_back(tmp_path):
    make_keys(tmp_path, ["client"])
    record = tmp_path / "42.sc1rec"
    with ChildNode("--keys", str(tmp_path / "node")) as guarded:
        flags = (*at(guarded), "--keys", tmp_path / "client")
        ended, _ = bridged(saying(message(0), message(1)), *flags, *PROVEN, "--record", record)
        assert (ended.code, ended.row("Answers")) == (0, "2: 2 ok")
        assert replay("play", record, "--check", *flags).code == 0


def test_another_deputy_on_an_orbit_of_its_own_is_the_same_formation(node, tmp_path):
    usual, other = tmp_path / "usual.jsonl", tmp_path / "other.jsonl"
    bridged(saying(message(5)), *at(node), "--out", usual)
    apart = saying(message(5, deputy=12, deputy_orbit=3))
    ended, _ = bridged(apart, *at(node), "--out", other, "--deputy-sc", 12, "--deputy-orbit", 3)
    assert "Warning" not in ended.err
    assert lines(other)[0]["baseline_m"] == pytest.approx(lines(usual)[0]["baseline_m"], abs=1e-5)

    forgotten, _ = bridged(apart, *at(node), "--deputy-sc", 12)
    assert "--deputy-orbit" in forgotten.err


def test_messages_in_one_piece_and_a_last_one_cut_short(node):
    def talk(peer):
        peer.sendall(message(0) + message(1) + message(2)[:100])
        peer.shutdown(socket.SHUT_WR)
        return peer.makefile("rb").read()

    ended, replies = bridged(talk, *at(node))
    assert (ended.code, ended.row("Answers"), replies) == (0, "2: 2 ok", ACK * 2)
    assert "in the middle of a message" in ended.err


def test_a_reset_is_a_normal_end(node):
    def talk(peer):
        converse(peer, [message(0)])
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    ended, _ = bridged(talk, *at(node))
    assert (ended.code, ended.row("Answers")) == (0, "1: 1 ok")


def without(prefix):
    return b"".join(line for line in message(0).splitlines(keepends=True) if not line.startswith(prefix))


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (without(b"Orb"), (), 'add the prefix "Orb[0]" to Inp_IPC.txt'),
        (without(b"SC[1].VelR"), (), 'no SC[1].VelR: add the prefix "SC[1]" to Inp_IPC.txt'),
        (without(b"TIME"), (), "no TIME line"),
        (b"x" * (2 << 20), (), "limit of 1 MiB"),
        (message(0), ("--look", 85), "--look"),
        (message(0), ("--antenna-axis", "z"), 'no SC[1].qn: add the prefix "SC[1]"'),
    ],
    ids=["no orbit", "no velocity", "no time", "endless", "look past the Earth", "no attitude"],
)
def test_a_first_message_that_cannot_be_used_ends_it_and_spares_older_results(
    node, tmp_path, text, flags, words
):
    out = tmp_path / "older.jsonl"
    out.write_text("older")
    ended, replies = bridged(saying(text), *at(node), "--out", out, *flags)
    assert (ended.code, out.read_text()) == (1, "older")
    assert words in ended.err
    assert not replies


def test_files_of_another_day_are_named_as_the_cause(node, tmp_path):
    replay("simulate", "--out", tmp_path, "--duration", "1m")
    ended, _ = bridged(saying(message(0)), *at(node), "--nav", tmp_path / "sky.rnx")
    assert ended.code == 1
    assert "starts at 2023-01-01T00:00:18" in ended.err


def test_a_42_that_never_comes_spares_an_older_recording(node, tmp_path):
    record = tmp_path / "older.sc1rec"
    record.write_text("older")
    ended = replay(
        "bridge", "42", "--connect", free_endpoint(), *at(node), "--wait", "1s", "--record", record
    )
    assert (ended.code, record.read_bytes()) == (1, b"older")
    assert "Nothing accepted a connection" in ended.err


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ended = replay("bridge", "42", "--listen", f"127.0.0.1:{taken.getsockname()[1]}")
    assert ended.code == 1
    assert "already in use" in ended.err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "either --connect"),
        (("--connect", "127.0.0.1:0", "--listen", "127.0.0.1:0"), "either --connect"),
        (("--listen", "10001"), "write HOST:PORT"),
        (("--listen", "127.0.0.1:99999"), "write HOST:PORT"),
        (("--listen", "127.0.0.1:0", "--deputy-sc", "0"), "must differ"),
        (("--listen", "127.0.0.1:0", "--nav", "missing.rnx"), "missing.rnx"),
        (("--listen", "127.0.0.1:0", "--runs", "0"), "--runs: '0' is no number of runs"),
        (("--listen", "127.0.0.1:0", "--antenna-axis", "0,0,0"), "--antenna-axis: An axis needs a length"),
        (
            ("--listen", "127.0.0.1:0", "--antenna-axis", "z", "--antenna-roll", "5"),
            "leave out --antenna-roll",
        ),
        (("--listen", "127.0.0.1:0", "--publish", "tcp://127.0.0.1:*"), "--publish is for --inline"),
        (("--listen", "127.0.0.1:0", "--cpu", "9999"), "--cpu names CPU 9999"),
        # The wrong --out stops these two before any port is opened.
        (("--listen", "0.0.0.0:0", "--out", "a.txt"), "give --insecure"),
        (("--listen", "0.0.0.0:0", "--out", "a.txt", "--insecure"), "a.txt"),
    ],
)
def test_a_wrong_option_is_one_sentence(flags, words):
    ended = replay("bridge", "42", *flags)
    assert (ended.code, ended.out, len(ended.err.splitlines())) == (1, "", 1)
    assert words in ended.err
