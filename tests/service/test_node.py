"""The node as a process, over real sockets."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import zmq

from sc1_service.child import FREE_PORT, ChildNode
from sc1_service.heartbeat import Heartbeat
from sc1_service.transport import Transport
from support.nodes import ANYWHERE, serving
from support.replaying import wait_until
from support.skies import epoch, sky
from support.wire import Peer, pack, peer_of

SC1_NODE = Path(sys.executable).with_name("sc1-node")
SELECTION_KEYS = """v stream seq t_gps_s tag status detail warnings state_id missed ephemeris_count criterion
satellites references visible sigma_h_m sigma_h_full_m sigma_h_isotropic_m rdop contribution baseline_m
perp_baseline_m slant_range_m optimal gap held latency_us deadline_met sigma_h_all_m sky settings waited_us
sender"""


def run_node(*flags):
    return subprocess.run([SC1_NODE, *flags], capture_output=True, text=True, timeout=120, check=False)


def test_the_worked_example_crosses_the_wire_and_every_key_is_always_there(node, example):
    with peer_of(node, "example") as peer:
        answer = peer.ask(example["epoch"] | {"select": {"budget_ms": 1000}}, "example")
        assert peer.topic == b"selection/example/"
        assert answer["sigma_h_m"] == pytest.approx(
            example["expected_by_criterion"]["sc1"]["sigma_h_m"], rel=1e-6
        )
        for other in (answer, peer.ask(b"\xc1", "example"), peer.ask(epoch(reset=True), "example")):
            assert set(other) == set(SELECTION_KEYS.split())


@pytest.mark.parametrize(
    "topic", [b"epoch", b"epoch/a", b"epoch//", b"epoch/a b/", b"epoch/" + b"a" * 65 + b"/", b"epoch/a/\n"]
)
def test_a_malformed_topic_is_answered_on_the_underscore(node, topic):
    with peer_of(node, "_") as peer:
        peer.out.send_multipart([topic, pack(epoch(seq=7))])
        answer = peer.answer()
    assert (answer["status"], answer["stream"], answer["seq"]) == ("rejected", None, 7)
    assert "topic" in answer["detail"]


def test_a_wrong_number_of_frames_gets_one_answer_each(node):
    with peer_of(node, "frames") as peer:
        peer.out.send(b"epoch/frames/")
        peer.out.send_multipart([b"epoch/frames/", pack(epoch(seq=1)), b"epoch/frames/", pack(epoch(seq=2))])
        peer.send(epoch(seq=3), "frames")
        answers = [peer.answer() for _ in range(3)]
    assert [(a["status"], a["seq"]) for a in answers] == [
        ("rejected", None),
        ("rejected", 1),
        ("no_ephemeris", 3),
    ]


def test_the_status_tells_the_defaults_the_streams_and_the_counts():
    flags = ("--stream", "a", "--stream", "b", "--count", 6, "--look", 35, "--busy-poll")
    with ChildNode(*flags) as node, peer_of(node) as peer:
        peer.await_subscription()
        peer.send(epoch(sky(9)), "ab")
        answers = [
            peer.ask(epoch(sky(9))),
            peer.ask(epoch(seq=4, select={"budget_ms": 1e-6})),
            peer.ask(b"", "b"),
        ]
        assert [(a["stream"], len(a["satellites"])) for a in answers] == [("a", 6), ("a", 6), ("b", 0)]
        status = peer.status()
    assert (status["serves"], status["streams"], status["missed"]) == (["a", "b"], 1, 3)
    assert {key: count for key, count in status["answers"].items() if count} == {"ok": 2, "rejected": 1}
    assert status["deadline_misses"] == sum(not answer["deadline_met"] for answer in answers) > 0
    assert (status["defaults"]["radar"]["look_deg"], status["defaults"]["select"]["count"]) == (35, 6)
    _, middle_us, longest_us = sorted(answer["latency_us"] for answer in answers)
    assert status["latency_us"]["p50"] == pytest.approx(middle_us, rel=0.02)
    assert status["latency_us"]["max"] == longest_us


def test_each_new_subscriber_gets_a_status_of_its_own(monkeypatch):
    monkeypatch.setattr(Heartbeat, "is_due", lambda *_: False)
    with (
        serving(Transport(ANYWHERE)) as addresses,
        Peer(*addresses).open() as first,
        Peer(*addresses) as later,
    ):
        assert later.status() == first.status()


def test_the_node_can_cap_budgets_and_explain():
    with ChildNode("--max-budget-ms", 1e-6, "--explain") as node, peer_of(node) as peer:
        answer, status = peer.ask(epoch(sky(40))), peer.status()
    assert (status["max_budget_ms"], "sent_unix_s" in status["features"]) == (1e-6, True)
    assert (answer["status"], answer["optimal"], len(answer["sky"])) == ("ok", False, 40)


@pytest.mark.parametrize(
    ("command", "code"),
    [
        (f"sc1-node --epochs {FREE_PORT} --publish {FREE_PORT}", 0),
        ("sc1-node --compile", 130),
        ("sc1-replay run --formation paper --speed 1", 130),
    ],
    ids=["node", "compile", "run"],
)
@pytest.mark.parametrize(
    "module", ["msgspec", pytest.param("numpy._core.multiarray", marks=pytest.mark.slow)]
)
def test_ctrl_c_during_an_import_prints_no_traceback(command, code, module):
    """As a script of pip's starts it. msgspec is among the first imports, and NumPy rewords any error."""
    script = f"""
import os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, on: event == "import" and on[0] == {module!r} and os.kill(os.getpid(), 2))
from {"sc1_service" if command.startswith("sc1-node") else "sc1_replay"}.cli import main
main()
"""
    flags = command.split()[1:]
    ended = subprocess.run(
        [sys.executable, "-c", script, *flags], capture_output=True, text=True, timeout=120
    )
    assert (ended.returncode, ended.stderr.removeprefix("Interrupted after 0 answers.\n")) == (code, "")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_node_cleanly_after_a_few_harmless_log_lines(number):
    command = [SC1_NODE, "--epochs", FREE_PORT, "--publish", FREE_PORT]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            ready = next(line for line in process.stderr if "Ready" in line)
            with Peer(*re.findall(r"tcp://[\d.]+:\d+", ready)).open() as peer:
                for seq in range(50):
                    peer.ask(epoch(seq=seq, **{"\x1b[2J\nforged": 1} if seq % 2 else {}))
            process.send_signal(number)
            rejection, farewell = process.stderr.read().splitlines()
            assert process.wait(60) == 0
        finally:
            process.kill()
    assert "forged" in rejection
    assert rejection.isprintable()
    assert farewell.endswith("25 no_ephemeris, 25 rejected.")


def test_a_child_node_ends_with_a_parent_that_is_killed():
    script = (
        "from sc1_service.child import ChildNode; node = ChildNode(); print(node.pid, flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as parent:
        watch = os.pidfd_open(int(parent.stdout.readline()))
        parent.kill()
    try:
        assert zmq.select([watch], [], [], 60)[0]
    finally:
        os.close(watch)


def test_mistakes_get_one_sentence(node, tmp_path):
    (tmp_path / "notes").write_text("mine")
    mistakes = {
        "already in use": ["--epochs", node.send, "--publish", FREE_PORT],
        "notes is already in use": ["--epochs", FREE_PORT, "--publish", f"ipc://{tmp_path}/notes"],
        "is not an address": ["--epochs", "5560"],
        "--count is 3": ["--count", "3"],
        "--max-budget-ms is nan": ["--max-budget-ms", "nan"],
        "stream name": ["--stream", "a/b"],
        "same address": ["--epochs", node.send, "--publish", node.send],
        "lists no client": ["--keys", tmp_path],
    }
    for words, flags in mistakes.items():
        ended = run_node(*flags)
        assert (ended.returncode, ended.stderr.count("\n"), words in ended.stderr) == (1, 1, True), (
            ended.stderr
        )
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.slow
def test_the_health_check_follows_a_node_on_ipc(tmp_path):
    publish = f"ipc://{tmp_path}/out"
    with ChildNode("--epochs", f"ipc://{tmp_path}/in", "--publish", publish):
        wait_until(lambda: run_node("--health", "--publish", publish).returncode == 0)
    assert "No node answered" in run_node("--health", "--publish", publish).stderr
