"""A node that comes late, is killed, or is guarded by keys, as the replay commands meet it."""

import os
from contextlib import nullcontext
from dataclasses import replace

import pytest

from sc1_messages import Link, NodeUnreachable
from sc1_messages.keys import make_keys
from sc1_replay.sending.connection import Connection, open_link
from sc1_replay.sending.player import Player
from sc1_service.child import ChildNode
from support.replaying import (
    PAPER,
    assert_same_answers,
    at,
    finish,
    free_addresses,
    lines,
    replay,
    replay_process,
    wait_for_lines,
)
from support.skies import epoch

# It spans two changes of the ephemerides.
RUN = ("run", *PAPER, "--count", 8, "--duration", "200m")
SLOWLY = ("--speed", 60)


@pytest.fixture(scope="module")
def undisturbed(node, tmp_path_factory):
    out = tmp_path_factory.mktemp("undisturbed") / "run.jsonl"
    assert replay(*RUN, *at(node), "--out", out).row("Proven optimal") == "100 % (201 of 201)"
    return lines(out)


def crash_during(command, out, *, connect):
    """Start the command before its node, kill the node after 20 answers, and start it again.

    The results go through a pipe that holds far fewer than all, so the command cannot finish before the kill.
    """
    send, receive = free_addresses()
    os.mkfifo(pipe := out.with_name("pipe.jsonl"))
    node_flags = ["--epochs", send, "--publish", receive, *["--connect"] * connect]
    flags = ["--send", send, "--receive", receive, "--wait", "100s", "--out", pipe, *["--bind"] * connect]
    with replay_process(*command, *flags) as process, ChildNode(*node_flags) as first, pipe.open() as results:
        early = [results.readline() for _ in range(20)]
        first.kill()
        with ChildNode(*node_flags):
            out.write_text("".join([*early, *results]))
            ended = finish(process)
    assert ended.code == 0, ended
    assert ended.row("Node lost its state") == "1 time"
    assert len({result["state_id"] for result in lines(out)}) == 2
    return ended


@pytest.mark.parametrize(
    "connect", [False, pytest.param(True, marks=pytest.mark.slow)], ids=["node binds", "node connects"]
)
def test_a_late_node_and_its_sigkill_change_no_result(node, undisturbed, tmp_path, connect):
    out, recording = tmp_path / "run.jsonl", tmp_path / "run.sc1rec"
    crash_during((*RUN, "--record", recording), out, connect=connect)
    assert_same_answers(lines(out), undisturbed)
    # The recording holds the restart, and the answer that the new node made without a sky.
    checked = replay("play", recording, "--check", *at(node), "--out", out)
    assert (checked.code, checked.row("Check").endswith(" 0 different")) == (0, True), checked


@pytest.mark.slow
def test_a_sigkill_during_play_changes_no_result(node, undisturbed, tmp_path):
    out, recording = tmp_path / "play.jsonl", tmp_path / "run.sc1rec"
    replay(*RUN, *at(node), "--record", recording)
    ended = crash_during(("play", recording, "--check"), out, connect=False)
    assert ended.row("Check") == "201 equal, 0 different"
    assert_same_answers(lines(out), undisturbed)


@pytest.mark.parametrize(
    "connect",
    [False, pytest.param(True, marks=pytest.mark.slow)],
    ids=["node binds", "node connects with keys"],
)
def test_a_run_that_is_killed_and_started_again_inherits_nothing(node, undisturbed, tmp_path, connect):
    make_keys(tmp_path, ["client"])
    send, _ = free_addresses()
    own = ("--connect", "--epochs", send, "--keys", tmp_path / "node")
    with ChildNode(*own) if connect else nullcontext(node) as serving:
        flags = (*at(serving), *(("--bind", "--keys", tmp_path / "client") if connect else ()))
        other_day = ("--start", "2023-01-01", "--outage", "G01,E01", "--out", tmp_path / "killed.jsonl")
        with replay_process(*RUN, *SLOWLY, *flags, *other_day):
            wait_for_lines(tmp_path / "killed.jsonl", 1)
        assert replay(*RUN, *flags, "--out", tmp_path / "run.jsonl").code == 0
    assert_same_answers(lines(tmp_path / "run.jsonl"), undisturbed)


def test_an_address_that_is_not_plainly_loopback_needs_insecure(node, tmp_path):
    # 127.1 is 127.0.0.1 to the resolver, but to the commands it is a host like any other.
    send, receive = (address.replace("127.0.0.1", "127.1") for address in (node.send, node.receive))
    flags = ("--send", send, "--receive", receive, "--stream", "insecure")
    for command in (
        ("run", *PAPER, "--duration", "2m", *flags, "--record", tmp_path / "rec"),
        ("play", tmp_path / "rec", "--check", *flags),
        ("listen", "--receive", receive, "--duration", 0),
    ):
        refused = replay(*command)
        assert (refused.code, "--insecure" in refused.err) == (1, True)
        assert replay(*command, "--insecure").code == 0


def test_keys_admit_every_command_and_a_node_that_stays_away_ends_the_run(node, undisturbed, tmp_path):
    make_keys(tmp_path, ["client"])
    keys = ("--keys", tmp_path / "client")
    out, recording = tmp_path / "run.jsonl", tmp_path / "run.sc1rec"
    with ChildNode("--keys", str(tmp_path / "node")) as guarded:
        assert replay(*RUN, *at(guarded), *keys, "--record", recording, "--out", out).code == 0
        assert_same_answers(lines(out), undisturbed)
        assert replay("play", recording, "--check", *at(guarded), *keys).code == 0
        assert replay("listen", "--receive", guarded.receive, *keys, "--duration", 0).code == 0
        for command in ((*RUN, *at(guarded)), ("listen", "--receive", guarded.receive)):
            refused = replay(*command, "--wait", "200ms")
            assert (refused.code, "--keys" in refused.err) == (1, True)

        connection = Connection(send=guarded.send, receive=guarded.receive, keys=keys[1], wait_s=240)
        with open_link(connection, Link) as link:
            guarded.kill()
            player = Player(replace(connection, wait_s=0.02))
            with pytest.raises(NodeUnreachable, match=r"gave no usable answer for 0\.02 s"):
                next(player.play(link, player.client(link), [(0.0, epoch())]))
