import csv
import json
import signal

import pytest

from sc1_messages import Client
from sc1_replay.sources.scenario import Inputs, open_scenario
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
)

HOSTILE = "=1+1\x1b[2J\n[red]\x9b\u202e"


def listening(node, stream, *flags):
    return replay_process("listen", "--receive", node.receive, "--stream", stream, *flags)


def test_it_prints_its_streams_answers_until_ctrl_c(node, tmp_path):
    with listening(node, "heard", "--out", tmp_path / "heard.jsonl") as process:
        assert process.stderr.readline().startswith("Listening")
        replay("run", *PAPER, "--duration", "1m", *at(node))
        replay("run", *PAPER, "--duration", "2m", *at(node, "heard"), "--out", tmp_path / "run.jsonl")
        printed = [process.stdout.readline() for _ in range(3)]
        process.send_signal(signal.SIGINT)
        ended = finish(process)
    results = lines(tmp_path / "run.jsonl")
    assert (ended.code, ended.out, "3: 3 ok" in ended.err) == (0, "", True)
    assert_same_answers(lines(tmp_path / "heard.jsonl"), results)
    assert printed[2].startswith("2007-01-01T00:02:00  heard #2  ok  ")
    assert f"{results[2]['references'][0]}*" in printed[2]
    assert f"sigma_h_m {results[2]['sigma_h_m']:.4g}" in printed[2]


def test_text_from_a_message_stays_text(node, tmp_path):
    epoch = next(open_scenario(Inputs(formation="paper")).epochs())
    with (
        listening(node, "hostile", "--limit", 2, "--out", tmp_path / "heard.csv") as plain,
        listening(node, "hostile", "--limit", 2, "--json") as as_json,
        Client(node.send, node.receive, stream="hostile", timeout_s=240) as client,
    ):
        assert all(process.stderr.readline().startswith("Listening") for process in (plain, as_json))
        for radar in (None, {HOSTILE: 1}):
            client.step(epoch.t_gps_s, epoch.chief, epoch.deputy, epoch.ephemerides, tag=HOSTILE, radar=radar)
        plain, as_json = finish(plain), finish(as_json)
    for ended in (plain, as_json):
        assert (ended.code, ended.out.count("\n")) == (0, 2)
        assert (ended.out + ended.err).replace("\n", "").isprintable()
    assert "[red]" in plain.out
    assert json.loads(as_json.out.splitlines()[0])["tag"] == HOSTILE
    rows = csv.DictReader((tmp_path / "heard.csv").read_text().splitlines())
    assert [row["tag"] for row in rows] == [r"'=1+1\x1b[2J\n[red]\x9b\u202e"] * 2


@pytest.mark.slow
def test_it_tells_of_a_node_that_is_gone_and_hears_its_successor():
    send, receive = free_addresses()
    addresses = ("--epochs", send, "--publish", receive)
    with ChildNode(*addresses) as first, listening(first, "again", "--limit", 1) as process:
        assert process.stderr.readline().startswith("Listening")
        first.kill()
        assert "gone quiet" in process.stderr.readline()
        with ChildNode(*addresses) as second:
            assert process.stderr.readline() == "The node is back.\n"
            replay("run", *PAPER, "--duration", 0, *at(second, "again"))
            ended = finish(process)
    assert (ended.code, "again #0  ok" in ended.out) == (0, True)


def test_it_ends_quietly_when_its_reader_leaves(node):
    with listening(node, "unread") as process:
        assert process.stderr.readline().startswith("Listening")
        process.stdout.close()
        replay("run", *PAPER, "--duration", "1m", *at(node, "unread"))
        process.wait(120)
        assert process.stderr.read() == ""


@pytest.mark.slow
def test_it_hears_an_inline_run():
    flags = ("--inline", "--publish", "tcp://127.0.0.1:*", "--stamp", "--step", "1s", "--speed", 10)
    with replay_process("run", *PAPER, *flags) as process:
        address = process.stderr.readline().removeprefix("Publishing at ").removesuffix(".\n")
        ended = replay("listen", "--receive", address, "--limit", 2, "--wait", "2m")
    assert (ended.code, ended.out.count("  ok  ")) == (0, 2)
    assert all(" sigma_h_all_m " in line and " waited " in line for line in ended.out.splitlines())
