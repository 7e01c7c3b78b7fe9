"""Floods, slow readers, oversized messages and restarts."""

import os
import resource
import signal
from contextlib import contextmanager
from pathlib import Path

import msgpack
import pytest
import zmq

from sc1_replay.studies.bench.machine import resident_mb
from sc1_service import Selector
from sc1_service.child import FREE_PORT, ChildNode
from sc1_service.transport import HEAD_BYTES, Endpoints, Transport
from support.nodes import ANYWHERE, Stalled, serving
from support.replaying import free_addresses, wait_until
from support.skies import NAMES, epoch, record, sky
from support.wire import Peer, pack, peer_of


@contextmanager
def paused(node):
    os.kill(node.pid, signal.SIGSTOP)
    os.waitid(os.P_PID, node.pid, os.WSTOPPED)
    try:
        yield
    finally:
        os.kill(node.pid, signal.SIGCONT)


def cap_memory(node, room_bytes):
    cap = int(Path(f"/proc/{node.pid}/statm").read_text().split()[0]) * resource.getpagesize() + room_bytes
    resource.prlimit(node.pid, resource.RLIMIT_AS, (cap, cap))


def test_shedding_skips_stale_epochs_and_loses_no_ephemeris():
    los = sky(40)
    with serving(Stalled(43), shed=True) as addresses, Peer(*addresses).open() as peer:
        peer.send(epoch(ephemerides=[record("R01", [0, 0, 1])]))
        for seq in range(40):
            peer.send(epoch(seq=seq, reset=seq == 0, ephemerides=[record(NAMES[seq], los[seq])]))
        peer.send(epoch(seq=40, oops=1))
        peer.send(epoch(sky(5)), "other")
        _, *answers, refused, other = [peer.answer() for _ in range(43)]
    assert [answer["seq"] for answer in answers] == list(range(40))
    assert [answer["status"] for answer in answers] == ["skipped"] * 39 + ["ok"]
    assert (refused["status"], other["status"]) == ("rejected", "ok")
    assert (answers[-1]["ephemeris_count"], answers[-1]["sigma_h_m"]) == (
        40,
        Selector().step(epoch(los)).sigma_h_m,
    )


@pytest.mark.parametrize("over", ["tcp", "ipc"])
@pytest.mark.parametrize(("queued", "shed", "most"), [(2, False, 1), (45, False, 2), (45, True, 1)])
def test_a_quiet_stream_waits_for_at_most_two_epochs_of_a_busy_one(over, queued, shed, most, tmp_path):
    address = FREE_PORT if over == "tcp" else f"ipc://{tmp_path}/in"
    transport, order = Transport(Endpoints(epochs=address, publish=FREE_PORT)), []
    goodbyes = transport._in.get_monitor_socket(zmq.EVENT_DISCONNECTED)

    def deliver(peer, stream, count):
        """The node learns that a peer has left only after it has queued all that the peer sent."""
        for seq in range(count):
            peer.send(epoch(sky(9), seq=seq, select={"budget_ms": 1e-6}), stream)
        peer.out.close(linger=-1)
        assert goodbyes.poll(60_000)
        goodbyes.recv_multipart()

    class Noting(Selector):
        def answer(self, payload, name, started_ns, skip=False):
            order.extend([name] * (not skip))
            if name == "first":
                deliver(busy, "busy", queued)
            elif order == ["first", "busy"] and not skip:
                deliver(quiet, "quiet", 1)
            return super().answer(payload, name, started_ns, skip)

    with (
        serving(transport, Noting(), shed=shed) as addresses,
        Peer(*addresses).open() as busy,
        Peer(*addresses).open() as quiet,
        Peer(*addresses).open() as listener,
    ):
        listener.send(epoch(), "first")
        answers = [listener.answer() for _ in range(queued + 2)]
    assert [answer["seq"] for answer in answers if answer["stream"] == "busy"] == list(range(queued))
    assert order[: order.index("quiet")].count("busy") <= most


def test_the_streams_of_one_connection_keep_their_order():
    sent = [(stream, seq) for seq, stream in enumerate("aaabaabbcab")]
    with serving(Transport(ANYWHERE)) as addresses, Peer(*addresses).open() as peer:
        for stream, seq in sent:
            peer.send(epoch(sky(9), seq=seq, select={"budget_ms": 1e-6}), stream)
        answers = [peer.answer() for _ in sent]
    assert [(answer["stream"], answer["seq"]) for answer in answers] == sent


@pytest.mark.slow
def test_a_node_under_a_memory_cap_outlives_a_flood_of_the_largest_frames():
    frame = zmq.Frame(pack(epoch(seq=7, ext={"x": bytes((8 << 20) - 1000)})))
    with ChildNode() as node, peer_of(node) as peer:
        peer.ask(epoch(sky(6)))
        cap_memory(node, 250 << 20)
        for _ in range(100):
            peer.out.send_multipart([b"epoch/a/", frame], copy=False)
        answers = [peer.answer() for _ in range(100)]
        assert {(a["seq"], "over the limit" in a["detail"]) for a in answers} == {(7, True)}
        assert peer.ask(epoch(seq=8))["status"] == "ok"


def test_a_huge_topic_is_not_copied():
    with Transport(ANYWHERE) as transport, Peer(transport.epochs_address, transport.publish_address) as peer:
        while not peer.out.poll(0):
            transport.receive(True)
        peer.send(epoch(), "x" * 8_000_000)
        wait_until(transport.is_waiting)
        assert transport.receive(False) == (b"epoch/".ljust(HEAD_BYTES, b"x"), pack(epoch()), 2)


def test_an_epoch_that_finds_no_memory_is_refused_and_the_node_goes_on():
    class Short(Selector):
        def refuse(self, payload, *rest):
            if len(payload) > 100_000:
                raise MemoryError
            return super().refuse(payload, *rest)

    with serving(Transport(ANYWHERE), Short()) as addresses, Peer(*addresses).open() as peer:
        answer = peer.ask(epoch(seq=7, oops=bytes(200_000)))
        assert (answer["status"], answer["seq"], "no memory" in answer["detail"]) == ("rejected", 7, True)
        assert peer.ask(epoch(sky(6)))["status"] == "ok"


def test_a_sender_that_leaves_at_once_loses_nothing_to_the_short_queue(tmp_path):
    for address in (FREE_PORT, f"ipc://{tmp_path}/in"):
        with Transport(Endpoints(epochs=address, publish=FREE_PORT), short_queue=True) as transport:
            with Peer(transport.epochs_address, transport.publish_address) as peer:
                while not peer.out.poll(0):
                    transport.receive(True)
                peer.await_subscription()
                for seq in range(100):
                    peer.send(bytes([seq]) * 100)
                peer.out.close(linger=-1)
            for seq in range(100):
                wait_until(transport.is_waiting)
                assert transport.receive(False)[1][0] == seq


def test_a_flood_is_dropped_outside_the_node_and_missed_accounts_for_it():
    total, padding = 12_000, {"padding": bytes(8000)}
    with ChildNode() as node, Peer(node.send, node.receive) as peer:
        peer.out.sndhwm = 1000
        peer.open()
        answers = [peer.ask(epoch(sky(6)))]
        before_mb = resident_mb(node.pid)
        with paused(node):
            for seq in range(1, total):
                peer.send(epoch(seq=seq, ext=padding))
        # The end is sent until it gets through, since it may be dropped as well.
        while answers[-1]["seq"] != total:
            answers.append(peer.ask(epoch(seq=total)))
        assert resident_mb(node.pid) - before_mb < 30
    missed = sum(answer["missed"] for answer in answers)
    assert missed > 0
    assert len(answers) + missed == total + 1


@pytest.mark.slow
def test_a_subscriber_that_stops_reading_holds_up_nobody(node):
    with peer_of(node, "slow") as peer, peer.context.socket(zmq.SUB) as stalled:
        stalled.rcvhwm, stalled.rcvbuf = 1, 4096
        stalled.connect(node.receive)
        stalled.subscribe(b"selection/slow/")
        stalled.subscribe(b"status/")
        assert stalled.poll(60_000)
        peer.ask(epoch(sky(200)), "slow")
        message = pack(epoch(tag="x" * 256, select={"budget_ms": 1e-3}))
        assert all(peer.ask(message, "slow")["status"] == "ok" for _ in range(6000))
        tags = []
        while "end" not in tags[-1:]:
            if stalled.poll(100):
                tags.append(msgpack.unpackb(stalled.recv_multipart()[1]).get("tag"))
            else:
                peer.ask(epoch(tag="end", select={"budget_ms": 1e-3}), "slow")
    assert 0 < tags.count("x" * 256) < 6000


def test_a_huge_subscription_costs_only_its_connection(node):
    with peer_of(node, "beside") as peer, peer.context.socket(zmq.SUB) as greedy:
        goodbyes = greedy.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        greedy.subscribe(bytes(5000))
        greedy.connect(node.receive)
        assert goodbyes.poll(60_000)
        assert peer.ask(epoch(sky(6)), "beside")["status"] == "ok"


def with_ext(packed_value):
    return pack(epoch(ext={"x": "HERE"})).replace(pack("HERE"), packed_value)


def test_input_past_the_limits_is_refused_under_a_memory_cap():
    refused = {
        "over the limit of 1 MiB": pack(epoch(ext={"x": bytes(7 << 20)})),
        "at most 256": pack(epoch(sky(257))),
        "at most 2600": pack(epoch(tracked=["G01"] * 200_000)),
        "tag": pack(epoch(tag="é" * 129)),
        "nested too deeply": with_ext(b"\x91" * 500_000 + b"\x01"),
        "not readable": with_ext(b"\xdd\xff\xff\xff\xff"),
        "MessagePack": with_ext(b"\xdd\x00\x07\x00\x00" * 100_000),
        "must be a map": msgpack.packb([[]] * 1_000_000),
    }
    with ChildNode() as node, peer_of(node) as peer:
        peer.ask(epoch(sky(6)))
        cap_memory(node, 200 << 20)
        for words, payload in refused.items():
            answer = peer.ask(payload)
            assert (answer["status"], words in answer["detail"]) == ("rejected", True), answer
        largest = pack(epoch(ext={"x": bytes(70_000)}))
        largest = pack(epoch(ext={"x": bytes(70_000 + (1 << 20) - len(largest))}))
        assert (len(largest), peer.ask(largest)["status"]) == (1 << 20, "ok")
        statuses = [peer.ask(epoch(sky(30)), f"s{number}")["status"] for number in range(1024)]
        assert statuses == ["ok"] * 1023 + ["rejected"]


@pytest.mark.parametrize("connect", [False, True], ids=["node binds", "node connects"])
def test_an_oversized_frame_or_a_restarted_simulator_costs_only_the_connection(connect):
    send, _ = free_addresses()
    with ChildNode("--epochs", send, *["--connect"] * connect) as node:
        with Peer(send, node.receive, bind=connect).open() as peer:
            first = peer.ask(epoch(sky(9), seq=50))
            peer.send(bytes((8 << 20) + 1))
            peer.await_subscription()
            assert peer.ask(epoch(seq=51))["sigma_h_m"] == first["sigma_h_m"]
        with Peer(send, node.receive, bind=connect).open() as restarted:
            again = restarted.ask(epoch(sky(9), seq=0, reset=True))
    assert (again["sigma_h_m"], again["state_id"], again["missed"]) == (
        first["sigma_h_m"],
        first["state_id"],
        0,
    )


def test_a_connection_that_zeromq_mends_by_itself_is_left_alone():
    """Disconnecting during a CURVE handshake aborts libzmq."""
    send, _ = free_addresses()
    with Transport(Endpoints(epochs=send, publish=FREE_PORT, connect=True)) as transport:
        for _ in range(2):
            with Peer(send, transport.publish_address, bind=True) as simulator:
                while not simulator.out.poll(0):
                    transport.receive(True)
                simulator.await_subscription()
                for _ in range(3):
                    transport.revive()
                    transport.receive(True)
                assert not simulator.out.poll(0)
