from collections import Counter
from itertools import count, pairwise

import pytest

from sc1_replay.common.timescales import parse_time
from sc1_replay.sending.faults.plan import Faults, parse_outage
from sc1_replay.sending.faults.wire import Wire
from support.replaying import PAPER, assert_same_answers, at, lines, replay

RUN = ("run", *PAPER, "--count", 6, "--duration", "200m")
START_GPS_S = parse_time("2007-01-01")
EVERY_FAULT = ("--drop", 0.15, "--delay", 0.05, "--delay-by", "1ms", "--repeat", 0.1, "--reorder", 0.15)


@pytest.fixture(scope="module")
def recording(node, tmp_path_factory):
    path = tmp_path_factory.mktemp("faults") / "run.sc1rec"
    replay(*RUN, *at(node), "--record", path, "--out", path.with_suffix(".jsonl"))
    return path


@pytest.fixture(params=["run", "play"])
def command(request, recording):
    return RUN if request.param == "run" else ("play", recording)


@pytest.fixture
def answers(command, node, tmp_path):
    def answers_with(*faults):
        ended = replay(*command, *at(node), *faults, "--out", tmp_path / "out.jsonl")
        assert (ended.code, ended.err) == (0, "")
        return ended, lines(tmp_path / "out.jsonl")

    return answers_with


def arrivals(faults, epochs):
    wire = Wire(faults)
    deliveries = [delivery for seq in range(epochs) for delivery in wire.carry(seq)] + wire.rest()
    return [delivery.item for delivery in deliveries], wire.injected


def test_each_fault_comes_at_its_rate_and_the_seed_decides_where():
    faults = Faults(drop=0.1, delay=0.2, repeat=0.05, reorder=0.02, seed=3)
    seqs, injected = arrivals(faults, 20_000)
    assert injected == pytest.approx(
        {"dropped": 2000, "delayed": 4000, "repeated": 1000, "reordered": 400}, rel=0.12
    )
    assert seqs == arrivals(faults, 20_000)[0]
    assert seqs != arrivals(Faults(drop=0.1, delay=0.2, repeat=0.05, reorder=0.02, seed=4), 20_000)[0]


def test_reordering_everything_loses_nothing():
    assert arrivals(Faults(reorder=1), 5) == ([1, 0, 3, 2, 4], Counter(reordered=2))


def test_the_summary_tells_what_the_answers_show(answers):
    ended, results = answers(*EVERY_FAULT, "--seed", 1)
    seqs = [result["seq"] for result in results]
    told = {part.split()[1]: int(part.split()[0]) for part in ended.row("Injected").split(", ")}
    assert told["dropped"] == 201 - len(set(seqs)) > 0
    assert told["repeated"] == len(seqs) - len(set(seqs)) > 0
    assert told["reordered"] == sum(later < earlier for earlier, later in pairwise(seqs)) > 0
    assert 0 < told["delayed"] <= sum(result["round_trip_us"] >= 1000 for result in results)
    assert ended.row("Reported missed") == f"{sum(result['missed'] for result in results)} epochs"


@pytest.mark.parametrize("seed", range(3))
def test_an_answer_that_no_fault_marks_is_the_undisturbed_one(answers, seed):
    outages = [f"--outage=G{n:02},E{n:02}@{7 * n}m..{7 * n + 20}m" for n in range(1, 25)]
    _, undisturbed = answers(*outages)
    _, results = answers(*outages, *EVERY_FAULT, "--seed", seed)
    in_turn = [now for before, now in pairwise(results) if now["seq"] == before["seq"] + 1]
    assert len(in_turn) > 50
    assert_same_answers(in_turn, [undisturbed[result["seq"]] for result in in_turn])


def test_an_outage_takes_a_satellite_away_for_its_span_alone(answers, recording):
    undisturbed = lines(recording.with_suffix(".jsonl"))
    sv = undisturbed[10]["satellites"][0]
    ended, results = answers("--outage", f"{sv.lower()},J09@10m..2007-01-01T00:13:00")
    assert [sv in result["visible"] for result in results[10:13]] == [False] * 3
    assert_same_answers(results[:10] + results[13:], undisturbed[:10] + undisturbed[13:])
    assert (ended.row("Outage"), ended.row("Used while out")) == (f"{sv} in 3 epochs", "0 answers")
    assert ended.row("Never out").startswith("J09")


def test_a_lost_unhealthy_update_is_mended_once_the_sender_has_seen_missed(answers, recording):
    undisturbed = lines(recording.with_suffix(".jsonl"))
    sv = min(set.intersection(*(set(result["satellites"]) for result in undisturbed[10:13])))
    only_the_update = [seq for seq in range(20) if seq != 10]
    seed = next(seed for seed in count() if arrivals(Faults(drop=0.05, seed=seed), 20)[0] == only_the_update)
    ended, results = answers("--outage", f"{sv}@10m..20m", "--drop", 0.05, "--seed", seed)
    first, *later = [result for result in results if 10 <= result["seq"] < 20]
    assert (first["seq"], first["missed"], sv in first["satellites"]) == (11, 1, True)
    assert [sv in result["visible"] for result in later] == [False] * 8
    assert ended.row("Used while out") == "1 answer, 1 of them with the sky in doubt"


def test_dropping_everything_is_told(command, node):
    ended = replay(*command, *at(node), "--drop", 1)
    assert (ended.row("Answers"), ended.row("Injected")) == ("0", "201 dropped (seed 0)")


@pytest.mark.parametrize(
    ("text", "start_s", "end_s"),
    [("G05", -1e999, 1e999), ("G05@1.5h..", 5400, 1e999), ("G05@..2007-01-01T00:01:00Z", -1e999, 74)],
)
def test_an_outages_ends_may_be_open_relative_or_absolute(text, start_s, end_s):
    outage = parse_outage(text)
    assert [end.t_gps_s(START_GPS_S) - START_GPS_S for end in outage[1:]] == [start_s, end_s]


def test_inline_meets_the_same_faults_with_the_same_answers(answers, command, tmp_path):
    faults = (*EVERY_FAULT, "--outage", "G01,E01@5m..50m", "--seed", 2)
    ended, expected = answers(*faults)
    inline = replay(*command, "--inline", *faults, "--out", tmp_path / "inline.jsonl")
    assert_same_answers(lines(tmp_path / "inline.jsonl"), expected)
    assert all(
        inline.row(label) == ended.row(label) for label in ("Injected", "Reported missed", "Sky in doubt")
    )
