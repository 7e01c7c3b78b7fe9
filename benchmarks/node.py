"""The node's targets that `sc1-replay bench` does not show: each count, a tight budget, holding, and memory.

python benchmarks/node.py NAV_FILE START
"""

import sys
from pathlib import Path

from msgspec import structs

from sc1_messages import Link, Select, Settings
from sc1_messages.codec import decode_selection
from sc1_replay.common.timescales import parse_time
from sc1_replay.results.series import count_entries
from sc1_replay.sources.scenario import Inputs, open_scenario
from sc1_replay.studies.bench.machine import describe_machine, resident_mb
from sc1_replay.studies.bench.network import ask, throughput
from sc1_replay.studies.bench.workload import Spread, payloads_of
from sc1_service.child import ChildNode


def answers_to(link, epochs, **select):
    payloads = payloads_of(structs.replace(epoch, select=Select(**select)) for epoch in epochs)
    return [decode_selection(ask(link, payload)) for payload in payloads]


def share_proven(link, epochs):
    for criterion in ("sc1", "sc2", "full"):
        runs = {}
        for count in range(4, 21):
            answers = answers_to(link, epochs, count=count, criterion=criterion)
            proven = sum(answer.optimal for answer in answers) / len(answers)
            runs[count] = proven, Spread.of(answer.latency_us for answer in answers).p50
        medians = ", ".join(f"{count}: {runs[count][1]:.0f}" for count in (4, 8, 13, 20))
        print(f"{criterion}: least share proven {min(runs.values())[0]:.2%}; median µs by count {medians}")


def overrun(link, epochs):
    """The second case makes the budget bind: it jumps through the orbit, with the hardest settings."""
    jumping = [epochs[step * 1009 % len(epochs)] for step in range(len(epochs))]
    sky = epochs[len(epochs) // 2].ephemerides
    jumping = [structs.replace(epoch, ephemerides=sky) for epoch in jumping]
    for label, run, select in (
        ("count 13", epochs, {"count": 13}),
        ("jumping", jumping, {"criterion": "sc2"}),
    ):
        answers = answers_to(link, run, budget_ms=0.3, **select)
        over_us = Spread.of(answer.latency_us - 300 for answer in answers)
        cut = sum(not answer.optimal for answer in answers) / len(answers)
        print(f"0.3 ms budget, {label}: {cut:.1%} cut short; latency minus budget p99 {over_us.p99:+.0f} µs")


def holding(link, epochs):
    for gain in (0, 0.01, 0.05, 0.1):
        answers = answers_to(link, epochs[::10], count=8, switch_gain=gain)
        entries = count_entries(answer.satellites for answer in answers)
        gaps = [answer.gap for answer in answers]
        mean = sum(gaps) / len(gaps)
        print(f"switch_gain {gain}: {entries} entries; excess σ_h mean {mean:.2%}, most {max(gaps):.2%}")


def memory(node, epochs):
    payloads = payloads_of(structs.replace(epoch, select=Select(count=13)) for epoch in epochs[:1000])
    streams = [f"s{number}" for number in range(100)]
    with Link(node.send, node.receive, stream=None) as link:
        sizes_mb = [throughput(link, payloads, streams) and resident_mb(node.pid) for _ in range(10)]
    print("MB after each 100,000 epochs over 100 streams:", *(f"{size_mb:.1f}" for size_mb in sizes_mb))


def main(nav, start):
    inputs = Inputs(
        nav=(Path(nav),), formation="paper", start_gps_s=parse_time(start), duration_s=6000, step_s=1
    )
    epochs = list(open_scenario(inputs).epochs(Settings()))
    print(describe_machine())
    with ChildNode() as node:
        with Link(node.send, node.receive) as link:
            for measure in (share_proven, overrun, holding):
                measure(link, epochs)
        memory(node, epochs)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
