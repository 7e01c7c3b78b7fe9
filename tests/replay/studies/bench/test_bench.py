"""What bench reports, never how fast."""

import itertools
import json
import os
import re
import time

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sc1_messages import DEFAULTS, Link, decode_epoch
from sc1_replay.studies.bench import baselines, histogram, load, network, peers, scip
from sc1_service import Selector
from support import oracle, real_receivers
from support.nodes import Stalled, serving
from support.replaying import PROVEN, at, replay, wait_until
from support.skies import CHIEF, criteria, epoch, radars, record, seeds, sky
from support.wire import pack

SMALL = ("bench", "--duration", "60s", "--count", 5, "--streams", 3, "--skies", 4, "--scip", "0s", *PROVEN)


@pytest.mark.slow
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


@pytest.mark.parametrize("shed", [False, True])
def test_the_open_loop_shows_a_stall_and_counts_what_is_lost_or_skipped(shed):
    class LosingLink(Link):
        def send(self, payload, topic=None):
            if payload is not payloads[7]:
                super().send(payload, topic)

        def receive(self, timeout_s):
            """Waits as long as it takes for the answers that are due, and not at all for the lost one."""
            return super().receive(60 if next(asked) < 19 else 0)

    payloads, asked = [pack(epoch(sky(5), seq=seq)) for seq in range(20)], itertools.count()
    with (
        serving(Stalled(19, stall_s=0.1), shed=shed) as addresses,
        LosingLink(*addresses, timeout_s=60) as link,
    ):
        loop = network.open_loop(link, payloads, 1000)
    assert (loop.lost, loop.skipped) == (1, 18 * shed)
    assert loop.from_due_us.p50 > 100_000


def test_the_load_spins_within_its_block_and_is_gone_after_it():
    with load.busy_processes(1) as (busy,):
        clock = ~busy.pid << 3 | 2  # the process's CPU time, as clock_getcpuclockid(3) names it
        since_s = time.clock_gettime(clock)
        wait_until(lambda: time.clock_gettime(clock) > since_s + 0.05)
    assert busy.exit_code is not None


def test_the_histogram_counts_every_sample_and_its_tail_ends_at_the_latest():
    counts, tail = histogram.draw_histogram({"a": [100.0] * 999 + [50_000.0], "b": [0.0]}, "").axes
    assert [patch.get_data().values.sum() for patch in counts.patches] == [1000, 1]
    assert tail.lines[0].get_xydata()[-1].tolist() == [50_000, 0.1]


@pytest.mark.slow
def test_a_receiver_load_packets_and_a_histogram_in_one_run(tmp_path):
    flags = ("--receiver", "mixed", "--criterion", "full", "--load", 1, "--packets")
    ended = replay(*SMALL, *flags, "--cpu", min(os.sched_getaffinity(0)), "--histogram", tmp_path / "h.svg")
    for words in ("groups G,E,C,J", "beside 1 busy process\n", "Packets: 61 ok; 100.00 % proven"):
        assert words in ended.out
    assert len(re.findall(r"exhaustive .* 0.00 % +0.00 % +100 %", ended.out)) == 2
    assert "Packets, bridge" in (tmp_path / "h.svg").read_text()
    assert "end its name in" in replay("bench", "--histogram", tmp_path / "h.txt").err


def real_case(size, seed, criterion, count, tilt=None, max_rdop=100.0):
    """An epoch with unequal noise, three groups and a tilted antenna; its answer; and the posed problem."""
    rng = np.random.default_rng(seed)
    names = [f"{system}{number:02}" for number, system in enumerate(rng.choice(list("GGGGEEEC"), size), 1)]
    given = epoch(
        ephemerides=list(map(record, names, sky(size, seed))),
        select={"count": count, "criterion": criterion, "max_rdop": max_rdop},
        receiver={"horizon_noise": 8, "bias_groups": "G,E", "antenna_roll_deg": 15},
        noise_factors=dict(zip(names, rng.uniform(0.5, 2, size).tolist(), strict=True)),
        chief=CHIEF | {"boresight_ecef": tilt},
    )
    selector, decoded = Selector(explain=True), decode_epoch(pack(given))
    answer, whole = selector.step(given), DEFAULTS.overridden(None, decoded.select, decoded.receiver)
    return given, answer, peers.problem_of(decoded, answer, selector.trace().los_orbit, whole)


@settings(max_examples=60)
@given(
    seeds, criteria, st.integers(4, 7), st.sampled_from([None, [3, 1, -0.5]]), st.sampled_from([3, 5, 100])
)
def test_the_baselines_pose_the_weighted_and_grouped_problem(seed, criterion, count, tilt, max_rdop):
    given, answer, problem = real_case(13, seed, criterion, count, tilt, max_rdop)
    assume(answer.satellites)
    best = real_receivers.exhaustive(real_receivers.sky_of(given), count, criterion, max_rdop)
    found = baselines.exhaustive(problem)
    value = baselines.objective(problem, found)
    assert value == pytest.approx(best.value**2 * (2 if criterion == "full" else 1), rel=1e-6)
    greedy = baselines.greedy_removal(problem)
    assert baselines.objective(problem, greedy) >= value * (1 - 1e-9)
    assert criterion == "full" or len({answer.visible[member][0] for member in greedy}) == 1


@pytest.mark.parametrize("criterion", ["sc1", "full"])
def test_scip_finds_the_nodes_set_for_real_receivers(criterion):
    _, answer, problem = real_case(14, 1, criterion, 6)
    members, finished = scip.solve(problem, 300)
    assert (finished, tuple(np.array(answer.visible)[members])) == (True, answer.satellites)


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
