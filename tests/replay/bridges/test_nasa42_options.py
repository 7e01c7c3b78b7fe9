"""What `bridge 42` can be asked for: antennas, inline, listeners, live skies and further runs."""

import gzip
import os
import signal
import socket
from pathlib import Path

import erfa
import numpy as np
import pytest

from sc1_messages import Link
from sc1_messages.codec import decode_epoch
from sc1_messages.recording import Recording
from sc1_replay.common.frames import ecef_from
from support.nasa42 import ACK, attitude, bridged, converse, flight, saying
from support.replaying import (
    PROVEN,
    assert_same_answers,
    at,
    finish,
    free_addresses,
    lines,
    replay,
    replay_process,
)

INLINE = ("--inline", *PROVEN)


def epochs_of(path):
    return [decode_epoch(entry.payload) for entry in Recording(path) if entry.is_epoch]


def degrees_between(one, other):
    return np.degrees(erfa.sepp(np.array(one), np.array(other)))


def test_each_boresight_follows_its_own_attitude(tmp_path):
    record, axis = tmp_path / "42.sc1rec", np.array([1, -2, 2]) / 3
    flags = ("--antenna-axis", "1,-2,2", "--record", record)
    ended, _ = bridged(saying(*flight(range(3), 60)), *INLINE, *flags)
    assert (ended.code, "Warning" in ended.err) == (0, False)
    for step, epoch in zip(range(3), epochs_of(record), strict=True):
        for number, spacecraft in enumerate((epoch.chief, epoch.deputy)):
            expected = ecef_from("J2000", epoch.t_gps_s) @ attitude(60 * step, number).apply(axis)
            assert spacecraft.boresight_ecef == pytest.approx(expected, abs=1e-9)


def test_an_antenna_along_42s_own_sun_vector_points_at_the_sun(real_data, tmp_path):
    stream = gzip.decompress((real_data / "nasa42/june_2025/two_spacecraft.ipc.gz").read_bytes())
    messages = [text + b"[ENDMSG]\n" for text in stream.split(b"[ENDMSG]\n")[:-1]]
    for step in (0, 179):
        # 42 derives svb after it has sent a step, so it comes with the next.
        svb = messages[step + 1].partition(b"SC[0].svb = [")[2].partition(b"]")[0].decode()
        record = tmp_path / f"{step}.sc1rec"
        flags = (f"--antenna-axis={svb.replace(' ', ',')}", "--record", record)
        assert bridged(saying(messages[step]), *INLINE, *flags)[0].code == 0
        (epoch,) = epochs_of(record)
        # 42's Sun is off by the precession since 2000, 0.32°, as if its elements were of the date.
        tt = 2_444_244.5, (epoch.t_gps_s + 51.184) / 86_400
        sun_ecef = ecef_from("GCRF", epoch.t_gps_s) @ erfa.pmat06(*tt) @ -erfa.epv00(*tt)[0]["p"]
        assert degrees_between(epoch.chief.boresight_ecef, sun_ecef) < 0.02
        assert degrees_between(epoch.deputy.boresight_ecef, sun_ecef) < 0.02


def test_a_quaternion_that_is_none_is_named():
    text = flight([0])[0].replace(b"[ENDMSG]", b"SC[1].qn = [0 0 0 0]\n[ENDMSG]")
    ended, _ = bridged(saying(text), *INLINE, "--antenna-axis", "z")
    assert ended.code == 1
    assert "SC[1].qn of length 0" in ended.err


def test_inline_gives_the_answers_of_a_node_and_publishes_them(node, tmp_path):
    messages, address = flight(range(5), 10), free_addresses()[0]
    flags = (*PROVEN, "--receiver", "matched", "--explain", "--out")

    def talk(peer):
        with Link(None, address, timeout_s=60) as listener:
            converse(peer, messages)
            return [listener.receive_answer(60) for _ in messages]

    _, heard = bridged(talk, "--inline", "--publish", address, *flags, tmp_path / "inline.jsonl")
    bridged(saying(*messages), *at(node), *flags, tmp_path / "node.jsonl")
    inline = lines(tmp_path / "inline.jsonl")
    assert_same_answers(inline, lines(tmp_path / "node.jsonl"))
    assert [list(answer.satellites) for answer in heard] == [line["satellites"] for line in inline]
    assert all(len(line["sky"]) == len(line["visible"]) > 0 for line in inline)


def test_cpu_pins_the_bridge_while_it_answers():
    before = os.sched_getaffinity(0)

    def talk(peer):
        converse(peer, flight([0]))
        return os.sched_getaffinity(os.getpid())

    assert bridged(talk, *INLINE, "--cpu", min(before))[1] == {min(before)}
    assert os.sched_getaffinity(0) == before


@pytest.mark.slow
def test_realtime_holds_while_it_answers_or_says_what_to_grant():
    with replay_process("bridge", "42", "--listen", "127.0.0.1:0", *INLINE, "--realtime") as process:
        line = next(line for line in process.stderr if line.startswith(("Waiting for 42", "Error")))
        if line.startswith("Error"):
            assert "rtprio" in line
            return
        policies = [
            os.sched_getscheduler(int(path.name)) for path in Path(f"/proc/{process.pid}/task").iterdir()
        ]
        assert os.SCHED_FIFO in policies
        with socket.create_connection(("127.0.0.1", port_in(line)), 60) as peer:
            assert converse(peer, flight([0])) == [ACK]
        assert finish(process).code == 0


def port_in(line):
    return int(line.rpartition(":")[2].strip(".\n"))


def test_a_live_sky_that_is_still_empty_is_no_error(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as receiver:
        nav = f"tcp://127.0.0.1:{receiver.getsockname()[1]}"
        ended, replies = bridged(saying(*flight(range(2))), *INLINE, "--nav", nav)
    assert (ended.code, ended.row("Answers"), replies) == (0, "2: 2 no_ephemeris", [ACK] * 2)


def test_each_run_starts_afresh_and_is_tagged(node, tmp_path):
    first, second = flight(range(3), 60), flight(range(3, 6), 60)
    flags = (*PROVEN, "--count", 6, "--switch-gain", 5, "--out")
    runs = [saying(*first), saying(*second), saying(*first)]
    ended, _ = bridged(runs, *at(node), "--runs", 3, *flags, tmp_path / "runs.jsonl")
    bridged(saying(*second), "--inline", *flags, tmp_path / "alone.jsonl")
    bridged(saying(*first, *second), "--inline", *flags, tmp_path / "joined.jsonl")
    answers = lines(tmp_path / "runs.jsonl")
    assert (ended.code, ended.row("Runs"), "Warning" in ended.err) == (0, "3", False)
    assert "lost" not in ended.out
    assert [answer["tag"] for answer in answers] == [1, 1, 1, 2, 2, 2, 3, 3, 3]
    assert_same_answers(answers[3:6], lines(tmp_path / "alone.jsonl"))
    assert_same_answers(answers[6:], answers[:3])
    assert lines(tmp_path / "joined.jsonl")[3]["held"]


def test_a_run_that_fails_does_not_end_those_after_it():
    diverged = flight([1])[0].replace(b"[ENDMSG]", b"SC[1].PosR = [nan nan nan]\n[ENDMSG]")
    runs = [saying(), saying(*flight([0]), diverged), saying(*flight(range(2)))]
    ended, replies = bridged(runs, *INLINE, "--runs", 3)
    assert (ended.code, ended.row("Answers"), replies) == (1, "3: 3 ok", [ACK] * 2)
    assert ended.row("Runs") == "3, of which 2 failed"
    assert "Error in run 1: 42 closed the connection before" in ended.err
    assert "Error in run 2: 42 sent SC[1].PosR" in ended.err


def test_it_listens_for_ever_and_a_signal_is_the_normal_end(node):
    flags = (*at(node), "--runs", "forever")
    with replay_process("bridge", "42", "--listen", "127.0.0.1:0", *flags) as process:
        waits = (line for line in process.stderr if line.startswith("Waiting for 42"))
        for _ in range(2):
            with socket.create_connection(("127.0.0.1", port_in(next(waits))), 60) as peer:
                assert converse(peer, flight([0])) == [ACK]
        assert "for run 3" in next(waits)
        process.send_signal(signal.SIGTERM)
        ended = finish(process)
    assert (ended.code, ended.row("Runs"), ended.row("Answers")) == (0, "2", "2: 2 ok")


def test_the_help_names_every_bridge():
    text = replay("bridge", "--help").out
    assert all(word in text for word in ("bridge ccsds", "bridge receivers", "--chief-orbit", "--runs"))
