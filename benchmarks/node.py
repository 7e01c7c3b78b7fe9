"""The node's targets, each beside its figure.

python benchmarks/node.py NAV_FILE START [PART ...]

The parts are latency, load, turns, flood, proven, overrun, holding and memory; by default all.
Each takes under a minute. `load` needs the right to real-time scheduling.
"""

import gc
import os
import resource
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import zmq
from msgspec import structs

from sc1_messages import PRESETS, Link, Select, Settings
from sc1_messages.codec import decode_selection, encode
from sc1_messages.limits import MAX_FRAME_BYTES
from sc1_messages.settings import CRITERIA
from sc1_replay.common.timescales import parse_time
from sc1_replay.results.series import count_entries
from sc1_replay.sources.scenario import Inputs, open_scenario
from sc1_replay.studies.bench.load import busy_processes
from sc1_replay.studies.bench.machine import describe_machine, resident_mb
from sc1_replay.studies.bench.network import ask, echo_beside, open_loop, round_trip, throughput
from sc1_replay.studies.bench.stages import stage_times_us
from sc1_replay.studies.bench.suite import rest_if_realtime
from sc1_replay.studies.bench.workload import Spread, payloads_of
from sc1_service import Selector
from sc1_service.child import ChildNode
from sc1_service.realtime import RealtimeError, realtime


def show(what, figure, target=""):
    print(f"{what:<66}{figure:>16}   {target and 'target: ' + target}".rstrip(), flush=True)


@contextmanager
def linked(*flags):
    with ChildNode(*flags) as node, Link(node.send, node.receive) as link:
        yield link


def packed(epochs, **select):
    return payloads_of(structs.replace(epoch, select=Select(**select)) for epoch in epochs)


def answers_to(link, epochs, **select):
    return [decode_selection(ask(link, payload)) for payload in packed(epochs, **select)]


def latency(epochs):
    payloads = packed(epochs, count=13)
    with linked() as link:
        with echo_beside(link, payloads[0]) as echo:
            trips = round_trip(link, echo, payloads)
        show("Round trip, count 13, p50: node, echo", f"{trips.node_us.p50:.0f}, {trips.echo_us.p50:.0f} µs")
        show("Round trip / echo, p50", f"{trips.ratio.p50:.2f}", "1.35, then 1.25")
        show("Round trip / echo, p99", f"{trips.ratio.p99:.2f}", "1.75")
        show("Inside the node, p50", f"{trips.latency_us.p50:.0f} µs")
        show("Inside the node, p99.9", f"{trips.latency_us.p999:.0f} µs", "250 µs")
        for criterion, target in (("sc1", "60 µs"), ("sc2", "90 µs")):
            inside_us = Spread.of(each.latency_us for each in answers_to(link, epochs, criterion=criterion))
            show(f"Inside the node, {criterion}, count 4, p50", f"{inside_us.p50:.0f} µs", target)
    payloads = packed(epochs, count=13, criterion="full")
    for preset, target in (("ideal", ""), ("matched", "under 0.5"), ("mixed", "under 1.0")):
        share = stage_times_us(payloads, PRESETS[preset])["search"].p50 / trips.echo_us.p50
        show(f"Warm search / echo, full, count 13, {preset}", f"{share:.2f}", target)


def open_loop_p99_us(payloads):
    with linked() as link:
        rest_if_realtime()
        return open_loop(link, payloads, 1000).from_due_us.p99


def longest_flat_out_ms(payloads, *flags):
    trips_s, end_s = [], time.perf_counter() + 3
    with linked(*flags) as link:
        while (started_s := time.perf_counter()) < end_s:
            ask(link, payloads[len(trips_s) % len(payloads)])
            trips_s.append(time.perf_counter() - started_s)
    return max(trips_s) * 1e3


def load(epochs):
    payloads = packed(epochs[:4000], count=13)
    idle_us = open_loop_p99_us(payloads)
    show("Open loop at 1 kHz, idle, p99", f"{idle_us:.0f} µs")
    with busy_processes(4):
        show("  beside four busy processes", f"{open_loop_p99_us(payloads):.0f} µs")
        with realtime():
            loaded_us = open_loop_p99_us(payloads)
        show("  and with --realtime", f"{loaded_us:.0f} µs")
        show("  which is, over the idle p99", f"{loaded_us / idle_us:.2f}", "1.5 at most")
        one_cpu = max(os.sched_getaffinity(0))
        for label, cpu, flags in (
            ("", None, ()),
            (", one CPU", one_cpu, ()),
            (", --busy-poll", None, ["--busy-poll"]),
        ):
            with realtime(cpu):
                longest_ms = longest_flat_out_ms(payloads, *flags)
            show(f"Longest trip, flat out and real-time{label}", f"{longest_ms:.1f} ms", "no stall of 50 ms")


def turns(epochs, budget_ms=10):
    """Copies of four satellites tie in so many ways that a search uses its whole budget."""
    copies = [record for record in epochs[0].ephemerides if record.sv[0] == "G"]
    with ChildNode() as node, Link(node.send, node.receive, stream="busy") as busy:
        visible = decode_selection(ask(busy, encode(epochs[0]))).visible
        four = [record for record in copies if record.sv in visible][:4]
        names = [f"{system}{number:02}" for system in "GE" for number in range(1, 61)]
        sky = tuple(structs.replace(four[place % 4], sv=name) for place, name in enumerate(names))
        select = Select(count=30, budget_ms=budget_ms)
        endless = encode(structs.replace(epochs[0], ephemerides=sky, reset=True, select=select))
        stop, spent_us, waits_s = threading.Event(), [], []

        def keep_two_under_way():
            busy.send(endless)
            while not stop.is_set():
                spent_us.append(decode_selection(ask(busy, endless)).latency_us)

        with Link(node.send, node.receive, stream="quiet") as quiet:
            (sender := threading.Thread(target=keep_two_under_way)).start()
            for place, payload in enumerate(packed(epochs[:100], count=13)):
                time.sleep((1 + place % 20 / 10) * budget_ms / 1e3)
                started_s = time.perf_counter()
                ask(quiet, payload)
                waits_s.append(time.perf_counter() - started_s)
            stop.set()
            sender.join()
    show("A busy stream's median latency", f"{Spread.of(spent_us).p50 / 1e3 / budget_ms:.2f} budgets")
    show("Longest round trip of a stream beside it", f"{max(waits_s) * 1e3 / budget_ms:.2f} budgets", "2.5")


def flood(epochs, cap_mb=250):
    frame = zmq.Frame(encode(structs.replace(epochs[0], ext={"x": bytes(MAX_FRAME_BYTES - 100_000)})))
    ipc = ("--epochs", f"ipc://@sc1-flood-{os.getpid()}")
    for label, flags in (("", ()), (", --shed", ("--shed",)), (", ipc", ipc)):
        with ChildNode(*flags) as node, Link(node.send, node.receive, timeout_s=30) as link:
            mapped = int(Path(f"/proc/{node.pid}/statm").read_text().split()[0]) * resource.getpagesize()
            resource.prlimit(node.pid, resource.RLIMIT_AS, (mapped + cap_mb * 10**6,) * 2)
            with zmq.Context() as context, context.socket(zmq.PUB) as flooder:
                flooder.linger = 0
                flooder.connect(node.send)
                for _ in range(2500):
                    flooder.send_multipart([b"epoch/flood/", frame], copy=False)
                    time.sleep(0.002)
            status = decode_selection(ask(link, encode(epochs[0]))).status
            what = f"Peak in a 5 s flood of 8 MiB frames, under a cap{label}"
            show(what, f"{resident_mb(node.pid, peak=True):.0f} MB, then {status}", "under 400 MB, and alive")


def proven(epochs):
    """In this process, and on every sixth epoch, which leaves a warm start less to go on."""
    payloads = payloads_of(epochs[::6])
    for name, preset in PRESETS.items():
        for criterion in CRITERIA:
            shares, longest_us = {}, 0.0
            for count in range(4, 21):
                selector = Selector(preset.overridden(select=Select(count=count, criterion=criterion)))
                answers = [selector.answer(payload, "a", time.perf_counter_ns()) for payload in payloads]
                shares[count] = sum(answer.optimal for answer in answers) / len(answers)
                longest_us = max(longest_us, *(answer.latency_us for answer in answers))
            what = (
                f"Least share proven, counts 4 to 20, {criterion}, {name} (longest {longest_us / 1e3:.1f} ms)"
            )
            show(what, f"{min(shares.values()):.2%}", "99.9%")


def with_link(measure):
    def part(epochs):
        with linked() as link:
            measure(link, epochs)

    return part


@with_link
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


@with_link
def holding(link, epochs):
    for gain in (0, 0.01, 0.05, 0.1):
        answers = answers_to(link, epochs[::10], count=8, switch_gain=gain)
        entries = count_entries(answer.satellites for answer in answers)
        gaps = [answer.gap for answer in answers]
        mean = sum(gaps) / len(gaps)
        print(f"switch_gain {gain}: {entries} entries; excess σ_h mean {mean:.2%}, most {max(gaps):.2%}")


def memory(epochs):
    payloads, streams = packed(epochs[:1000], count=13), [f"s{number}" for number in range(100)]
    rates, sizes_mb = [], []
    with ChildNode() as node, Link(node.send, node.receive, stream=None) as link:
        for _ in range(4):
            rates.append(throughput(link, payloads, streams).epochs_per_s)
            sizes_mb.append(resident_mb(node.pid))
    show("Epochs a second over 100 streams", f"{min(rates):,.0f}–{max(rates):,.0f}", "5,000")
    show(
        "Memory after 100,000 and 400,000 of them",
        f"{sizes_mb[0]:.1f}, {sizes_mb[-1]:.1f} MB",
        "under 250 MB, flat",
    )


PARTS = {
    "latency": latency,
    "load": load,
    "turns": turns,
    "flood": flood,
    "proven": proven,
    "overrun": overrun,
    "holding": holding,
    "memory": memory,
}


def main(nav, start, *parts):
    inputs = Inputs(
        nav=(Path(nav),), formation="paper", start_gps_s=parse_time(start), duration_s=6000, step_s=1
    )
    epochs = list(open_scenario(inputs).epochs(Settings()))
    print(describe_machine())
    gc.disable()
    for name in parts or PARTS:
        try:
            PARTS[name](epochs)
        except RealtimeError as error:
            print(error)
        gc.collect()


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) >= 3 and set(sys.argv[3:]) <= set(PARTS) else sys.exit(__doc__)
