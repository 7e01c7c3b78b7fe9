"""What bench reports, never how fast."""

import json
import os
import signal
import threading

import numpy as np
import pytest
from hypothesis import given, settings

from sc1_messages import Link
from sc1_replay.studies.bench import baselines, network, scip
from sc1_service import Selector
from sc1_service.child import ChildNode
from support import oracle
from support.replaying import PROVEN, at, replay
from support.skies import criteria, epoch, radars, seeds, sky
from support.wire import pack

SMALL = ("bench", "--duration", "60s", "--count", 5, "--streams", 3, "--skies", 4, "--scip", "0s", *PROVEN)


def test_the_json_holds_every_measurement_of_its_own_node():
    figures = json.loads(replay(*SMALL, "--json").out)
    trips = figures["round_trip"]
    assert (trips["answers"], trips["share_proven"]) == ({"ok": 61}, 1)
    assert trips["ratio"]["p99"] == trips["node_us"]["p99"] / trips["echo_us"]["p99"]
    assert trips["node_us"]["p50"] > trips["latency_us"]["p50"] > 0
    assert (
        figures["open_loop"]["epochs"],
        figures["open_loop"]["lost"],
        figures["throughput"]["epochs"],
    ) == (61, 0, 183)
    assert list(figures["stages_us"]) == [
        "decode",
        "orbits",
        "geometry",
        "search",
        "encode",
        "other",
        "total",
    ]
    assert min(figures["resident_mb"], figures["start_to_first_answer_s"]) > 0
    assert [peer["count"] for peer in figures["peers"]] == [5] * 4 + [4] * 4
    for peer in figures["peers"]:
        assert peer["mean_excess"] > -1e-9
        assert peer["share_optimal"] == 1 or peer["name"] == "greedy removal"


def test_the_table_for_a_running_node(node):
    ended = replay(*SMALL, *at(node))
    assert (ended.code, len(ended.row("Round trip, bare echo").split())) == (0, 4)
    assert "61 ok; 100.00 % proven" in ended.out
    assert "memory" not in ended.out


def test_epochs_that_the_node_rejects_are_not_timed(node):
    ended = replay(*SMALL, *at(node), "--look", 85)
    assert (ended.code, "misses the Earth" in ended.err) == (1, True)


@pytest.mark.parametrize("flags", [(), ("--shed",)])
def test_the_open_loop_shows_a_stall_and_counts_what_is_lost_or_skipped(flags):
    class LosingLink(Link):
        def send(self, payload, topic=None):
            if payload is not payloads[7]:
                super().send(payload, topic)
            if payload is payloads[-1]:
                threading.Timer(0.1, os.kill, [node.pid, signal.SIGCONT]).start()

    payloads = [pack(epoch(sky(5), seq=seq)) for seq in range(20)]
    with ChildNode(*flags) as node, LosingLink(node.send, node.receive) as link:
        os.kill(node.pid, signal.SIGSTOP)
        loop = network.open_loop(link, payloads, 1000)
    assert (loop.lost, loop.skipped > 0) == (1, bool(flags))
    assert loop.from_due_us.p50 > 100_000


@settings(max_examples=50)
@given(seeds, radars, criteria)
def test_the_compiled_exhaustive_search_equals_the_oracle(seed, radar, criterion):
    los, look = sky(9, seed), oracle.look_direction(**radar)
    problem = baselines.pose(los, 5, look, criterion, 100.0)
    assert tuple(baselines.exhaustive(problem)) == oracle.exhaustive(los, 5, look, criterion).members


@pytest.mark.parametrize("criterion", ["sc1", "full"])
def test_scip_finds_the_nodes_set(criterion):
    los = sky(14)
    answer = Selector().step(epoch(los, select={"count": 6, "criterion": criterion}))
    members, finished = scip.solve(baselines.pose(los, 6, oracle.look_direction(), criterion, 100.0), 300)
    assert (finished, tuple(np.array(answer.visible)[members])) == (True, answer.satellites)
