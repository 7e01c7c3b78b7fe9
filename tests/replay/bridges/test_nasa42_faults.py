"""A 42 that runs ahead, falls silent, dies, or sends what is well formed and wrong."""

import gzip
import re
import socket
import sys
import threading
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise

import pytest

from sc1_messages import Settings
from sc1_replay.bridges.inertial import EpochMaker
from sc1_replay.bridges.nasa42 import epochs_from_42
from sc1_replay.bridges.nasa42_text import Spacecraft
from sc1_replay.sources.simulated import SimulatedSky
from support.nasa42 import ACK, bridged, converse, flight, message, saying
from support.replaying import PROVEN, assert_same_answers, lines, wait_until

INLINE = ("--inline", *PROVEN)


def at_once(*messages):
    def talk(peer):
        peer.sendall(b"".join(messages))
        peer.shutdown(socket.SHUT_WR)
        return peer.makefile("rb").read()

    return talk


def warnings_of(messages):
    """Without a node, which has no say in them."""
    told, (ours, theirs) = [], socket.socketpair()
    with ours, theirs:
        maker = EpochMaker(SimulatedSky(), Settings())
        epochs = epochs_from_42(ours, maker, Spacecraft(0, 0), Spacecraft(1, 0), told.append)
        # One message is on its way only once the last is acknowledged.
        feeder = threading.Thread(
            target=lambda: (converse(theirs, messages), theirs.shutdown(socket.SHUT_WR))
        )
        feeder.start()
        assert sum(1 for _ in epochs) == len(messages)
        feeder.join()
    return told


@pytest.mark.parametrize(
    ("steps", "step_s", "lost"),
    [
        ((0, 1, 2, 5, 6, 8), 1, 3),
        ((0, 3, 4, 5), 0.1, 2),
        ((0, 2, 4, 6, 7, 9), 1 / 3, 4),
        ((0, 1, 2, 3000, 3001), 1, 2997),
    ],
)
def test_steps_that_a_42_in_haste_lost_are_counted_and_fail_the_run(steps, step_s, lost, tmp_path):
    ended, _ = bridged(at_once(*flight(steps, step_s)), *INLINE, "--out", tmp_path / "42.jsonl")
    assert (ended.code, ended.row("Lost steps")) == (1, f"{lost:,}")
    assert re.search(f"Error: 42 lost {lost:,} steps .* set Allow Blocking to TRUE", ended.err)
    assert len(lines(tmp_path / "42.jsonl")) == len(steps)


def test_a_42_that_waits_and_skips_steps_has_them_counted():
    ended, _ = bridged(saying(*flight((0, 1, 2, 7))), *INLINE)
    assert (ended.code, ended.row("Lost steps")) == (0, "4")
    assert "jumps by +5 s" in ended.err
    assert "Allow Blocking" in ended.err


def test_haste_that_loses_nothing_is_only_a_warning():
    ended, replies = bridged(at_once(*flight(range(5))), *INLINE)
    assert (ended.code, replies, "Lost" in ended.out) == (0, ACK * 5, False)
    assert ended.err.count("Allow Blocking") == 1


def test_a_peer_that_sends_two_and_then_waits_gets_both_acknowledgements():
    def talk(peer):
        peer.sendall(b"".join(flight(range(2))))
        return peer.makefile("rb").read(8)

    assert bridged(talk, *INLINE)[1] == ACK * 2


@pytest.mark.parametrize("kept_bytes", [3, 20, 34, 150, -120, -4])
def test_a_message_that_a_full_socket_cut_is_not_mixed_with_the_next(kept_bytes, tmp_path):
    messages, cut, whole = flight(range(5)), tmp_path / "cut.jsonl", tmp_path / "whole.jsonl"
    ended, _ = bridged(at_once(*messages[:2], messages[2][:kept_bytes], *messages[3:]), *INLINE, "--out", cut)
    bridged(saying(*messages[:2], *messages[3:]), *INLINE, "--out", whole)
    assert (ended.code, ended.row("Lost steps")) == (1, "1")
    assert_same_answers(lines(cut), lines(whole))


def test_a_42_that_dies_of_its_full_socket_fails_the_run():
    ended, _ = bridged(at_once(*map(message, range(100)), message(100)[:99]), *INLINE)
    assert (ended.code, ended.row("Answers"), ended.row("Lost steps")) == (1, "100: 100 ok", "1")
    assert re.search("broke off at 2023-01-01T00:01:57 .* Sim Duration .* Allow Blocking", ended.err)


@pytest.mark.slow
def test_a_42_that_never_blocks_loses_nothing_unless_the_bridge_fails():
    messages = [message(second) for second in range(20_000)]

    def talk(peer):
        """As 42's WriteToSocket does on a socket that does not block."""
        peer.setblocking(False)
        with suppress(BlockingIOError):
            for text in messages:
                peer.send(text)
                with suppress(BlockingIOError):
                    peer.recv(4)

    ended, _ = bridged(talk, *INLINE)
    assert ended.row("Answers").startswith("20,000:") == (ended.code == 0)
    assert "Allow Blocking" in ended.err


@pytest.mark.parametrize(("text", "words"), [(b"", "before"), (b"TIME 2023", "in the middle of")])
def test_a_42_that_dies_at_its_start_is_an_error_that_blames_no_setting(text, words, tmp_path):
    out = tmp_path / "older.jsonl"
    out.write_text("older")
    ended, _ = bridged(lambda peer: peer.sendall(text), *INLINE, "--out", out)
    assert (ended.code, out.read_text()) == (1, "older")
    assert f"{words} its first message, so it ended as it started" in ended.err
    assert "Mode" not in ended.err


@pytest.mark.parametrize(("before", "words"), [(0, "is RX"), (1, "is TXRX"), (2, "may be paused")])
def test_silence_is_told_of_with_its_likely_cause_and_the_run_goes_on(before, words):
    messages = flight(range(3))

    def talk(peer):
        replies = converse(peer, messages[:before])
        wait_until(lambda: words in getattr(sys.stderr, "getvalue", str)())
        return replies + converse(peer, messages[before:])

    ended, replies = bridged(talk, *INLINE, "--wait", "0.3s")
    assert (ended.code, replies) == (0, [ACK] * 3)
    assert "silence ended" in ended.err


@pytest.mark.parametrize("year", [2023, 2024])
def test_a_midnight_that_is_a_day_early_is_warned_of_and_answered_for_the_right_day(year, tmp_path):
    messages = flight(range(4), 0.5, start=datetime(year - 1, 12, 31, 23, 59, 59))
    wrong = [
        text.replace(b"%d-001-00:00:00.0" % year, b"%d-365-00:00:00.0" % (year - 1)) for text in messages
    ]
    ended, _ = bridged(saying(*wrong), *INLINE, "--out", tmp_path / "wrong.jsonl")
    bridged(saying(*messages), *INLINE, "--out", tmp_path / "right.jsonl")
    assert (ended.code, ended.row("Jumps in time"), ended.err.count("Warning")) == (0, "1", 1)
    assert "jumps by -86,399.5 s" in ended.err
    assert "The node warns" not in ended.out
    answers = lines(tmp_path / "wrong.jsonl")
    assert_same_answers(answers, lines(tmp_path / "right.jsonl"))
    assert [len(answer["warnings"]) for answer in answers] == [0, 0, 1, 0]


@pytest.mark.parametrize(
    ("jump_s", "words"),
    [(-3600, "-3,599 s"), (-1, "+0 s"), (1, "+2 s"), (18, "+19 s"), (86_400, "+86,401 s")],
)
def test_any_other_jump_in_time_is_told_apart_from_lost_steps(jump_s, words):
    start = datetime(2023, 1, 1, 12)
    later = flight(range(3, 6), start=start + timedelta(seconds=jump_s))
    (warning,) = warnings_of(flight(range(3), start=start) + later)
    assert f"42's time jumps by {words}" in warning
    assert "lost" not in warning


@pytest.mark.parametrize("step_s", [0.1, 1, 10, 60])
def test_a_sound_run_has_no_warning(step_s):
    assert warnings_of(flight(range(30), step_s)) == []


@pytest.mark.parametrize("late", [("PosR", "VelR"), ("SC[1].PosR", "SC[1].VelR")])
def test_cowell_mode_is_named_in_the_results_and_the_summary(late, tmp_path):
    messages = flight(range(100, 110), 10, late=late)
    ended, _ = bridged(saying(*messages), *INLINE, "--out", tmp_path / "42.jsonl")
    assert (ended.code, ended.row("States in doubt"), ended.err.count("Warning")) == (0, "7", 1)
    assert "PosR is one step old" in ended.err
    assert "COWELL" in lines(tmp_path / "42.jsonl")[-1]["warnings"][0]


def test_positions_alone_that_are_a_step_old_disagree_with_their_velocity():
    without_sun = [re.sub(rb".*svb.*\n", b"", text) for text in flight(range(1000, 1006), late=["PosR"])]
    (warning,) = warnings_of(without_sun)
    assert "disagrees with its own velocity: the positions are 1 s older" in warning


@pytest.mark.parametrize("name", ["june_2025/two_spacecraft", "two_spacecraft"])
def test_42s_own_bytes_are_sound_until_their_offsets_are_made_late(real_data, name):
    stream = gzip.decompress((real_data / f"nasa42/{name}.ipc.gz").read_bytes())
    messages = [text + b"[ENDMSG]\n" for text in stream.split(b"[ENDMSG]\n")[:-1]]
    offsets = re.compile(rb"SC\[1\]\.PosR.*\n.*\n")
    late = [offsets.sub(offsets.search(before)[0], now) for before, now in pairwise(messages[:30])]
    assert warnings_of(messages) == []
    (warning,) = warnings_of(late)
    assert "COWELL" in warning


def test_an_epoch_that_is_refused_in_mid_run_is_told_of_at_once():
    far = flight([1])[0].replace(b"[ENDMSG]", b"SC[1].PosR = [9e6 0 0]\n[ENDMSG]")
    ended, _ = bridged(saying(*flight([0]), far), *INLINE)
    assert re.search("Warning: The answer for 2023-01-01T00:00:19 .* rejected: .* from the chief", ended.err)
