"""The node's targets, each beside its figure.

python benchmarks/node.py NAV_FILE START [PART ...]

The parts are latency, load, stalls, turns, flood, proven, overrun, holding and memory; by default all.
Each takes under a minute on an idle machine. `load` and `stalls` need the right to real-time scheduling.
"""

import gc
import os
import resource
import sys
import threading
import time
from collections import defaultdict
from contextlib import contextmanager, nullcontext
from pathlib import Path

import zmq
from msgspec import structs

from sc1_messages import PRESETS, Link, Select, Settings
from sc1_messages.codec import decode_epoch, decode_selection, encode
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
from sc1_service.realtime import RealtimeError, real_time


def show(what, figure, target=""):
    print(f"{what:<70}{figure:>18}   {target}".rstrip(), flush=True)


def judge(what, value, form, most=None, least=None):
    """`form` writes the value and its target alike."""
    is_met = value <= most if least is None else value >= least
    target = f"at most {form.format(most)}" if least is None else f"at least {form.format(least)}"
    show(what, form.format(value), f"target: {target}, {'met' if is_met else 'MISSED'}")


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
        judge("Round trip / echo, p50 (the later aim is 1.25)", trips.ratio.p50, "{:.2f}", 1.35)
        judge("Round trip / echo, p99", trips.ratio.p99, "{:.2f}", 1.75)
        show("Inside the node, p50", f"{trips.latency_us.p50:.0f} µs")
        judge("Inside the node, p99.9", trips.latency_us.p999, "{:.0f} µs", 250)
        for criterion, most_us in (("sc1", 60), ("sc2", 90)):
            inside_us = Spread.of(each.latency_us for each in answers_to(link, epochs, criterion=criterion))
            judge(f"Inside the node, {criterion}, count 4, p50", inside_us.p50, "{:.0f} µs", most_us)
    payloads = packed(epochs, count=13, criterion="full")
    for preset, most in (("ideal", 0.4), ("matched", 0.5), ("mixed", 1.0)):
        share = stage_times_us(payloads, PRESETS[preset])["search"].p50 / trips.echo_us.p50
        judge(f"Warm search / echo, full, count 13, {preset}", share, "{:.2f}", most)


def load(epochs):
    """The three cases take turns, so that all meet the same noise."""
    payloads = packed(epochs[:3000], count=13)
    late_us, lost = defaultdict(list), 0

    def run(case, node):
        nonlocal lost
        with Link(node.send, node.receive) as link:
            rest_if_realtime()
            loop = open_loop(link, payloads, 1000)
        late_us[case] += loop.from_due_us.samples
        lost += loop.lost

    with ChildNode() as ordinary, ChildNode("--realtime") as favoured:
        for _ in range(3):
            run("idle", ordinary)
            with busy_processes(4):
                run("beside four busy processes", ordinary)
                with real_time():
                    run("beside them, with --realtime", favoured)
    idle, _, loaded = spreads = [Spread.of(samples) for samples in late_us.values()]
    for case, spread in zip(late_us, spreads, strict=True):
        show(
            f"Open loop at 1 kHz, {case}: p50, p99, max",
            "{:.0f}, {:.0f}, {max:.0f} µs".format(*spread[:2], max=spread.max),
        )
    judge("p99 with --realtime under load / idle p99", loaded.p99 / idle.p99, "{:.2f}", 1.5)
    judge("Epochs lost", lost, "{}", 0)


def longest_flat_out_ms(payloads, *flags):
    with linked(*flags) as link:
        trips_s, end_s = [], time.perf_counter() + 4
        while (started_s := time.perf_counter()) < end_s:
            ask(link, payloads[len(trips_s) % len(payloads)])
            trips_s.append(time.perf_counter() - started_s)
    return max(trips_s) * 1e3


def stalls(epochs):
    """Lockstep with no pause, beside four busy processes. Linux's stall would take 50 ms or more."""
    quick, endless = packed(epochs, count=13), [endless_epoch(epochs[0], 5)]
    with busy_processes(4):
        for label, cpu, payloads, flags in (
            ("", None, quick, ()),
            (", one CPU", max(os.sched_getaffinity(0)), quick, ()),
            (", --busy-poll", None, quick, ["--busy-poll"]),
            (", searches of 5 ms", None, endless, ()),
        ):
            with real_time(cpu):
                longest_ms = longest_flat_out_ms(payloads, *flags)
            judge(f"Longest round trip, flat out and real-time{label}", longest_ms, "{:.1f} ms", 45)


def endless_epoch(epoch, budget_ms):
    """Copies of four satellites tie in so many ways that a search uses its whole budget."""
    visible = Selector().step(epoch).visible
    four = [record for record in epoch.ephemerides if record.sv[0] == "G" and record.sv in visible][:4]
    names = [f"{system}{number:02}" for system in "GE" for number in range(1, 61)]
    sky = tuple(structs.replace(four[place % 4], sv=name) for place, name in enumerate(names))
    select = Select(count=30, budget_ms=budget_ms)
    return encode(structs.replace(epoch, ephemerides=sky, reset=True, select=select))


@contextmanager
def busy_stream(node, endless):
    """Keeps two epochs under way. Gives the list of its answers."""
    stop, answers = threading.Event(), []

    def keep_two_under_way():
        link.send(endless)
        while not stop.is_set():
            answers.append(decode_selection(ask(link, endless)))

    with Link(node.send, node.receive, stream="busy", timeout_s=30) as link:
        (sender := threading.Thread(target=keep_two_under_way)).start()
        try:
            yield answers
        finally:
            stop.set()
            sender.join()


def turns(epochs, budget_ms=10):
    """The quiet stream stamps its epochs, and sends them at all phases of the busy one's searches."""
    quiet = [decode_epoch(payload) for payload in packed(epochs[:100], count=13, budget_ms=budget_ms)]
    for label, asked_ms, flags in (
        ("", budget_ms, ()),
        (", --shed", budget_ms, ("--shed",)),
        (", which asks for 1 s of a capped node", 1000, ("--max-budget-ms", budget_ms)),
    ):
        trips, answers = [], []
        with (
            ChildNode(*flags) as node,
            Link(node.send, node.receive, stream="quiet") as link,
            busy_stream(node, endless_epoch(epochs[0], asked_ms)) as busy,
        ):
            for place, epoch in enumerate(quiet):
                time.sleep((1 + place % 20 / 10) * budget_ms / 1e3)
                sent_unix_s = time.time()
                answer = ask(link, encode(structs.replace(epoch, sent_unix_s=sent_unix_s)))
                trips.append((time.time() - sent_unix_s) * 1e3 / budget_ms)
                answers.append(decode_selection(answer))
        used = Spread.of(each.latency_us for each in busy if each.status == "ok").p50 / 1e3 / budget_ms
        show(f"A busy stream's median search{label}", f"{used:.2f} budgets")
        judge("  longest round trip of a stream beside it", max(trips), "{:.2f} budgets", 2.5)
        late = [answer for answer in answers if answer.waited_us > budget_ms * 1e3]
        untrue = sum(answer.deadline_met for answer in late)
        judge(f"  of its {len(late)} epochs that waited too long, said deadline_met", untrue, "{}", 0)


def flood(epochs):
    """The cap leaves 250 MB above what the node has mapped."""
    frame = zmq.Frame(encode(structs.replace(epochs[0], ext={"x": bytes(MAX_FRAME_BYTES - 100_000)})))
    for label, flags, is_capped, search_ms in (
        ("", (), False, 0),
        (", under a cap", (), True, 0),
        (", during searches of 1 s", (), False, 1000),
        (", --shed", ("--shed",), False, 0),
        (", over ipc", ("--epochs", f"ipc://@sc1-flood-{os.getpid()}"), False, 0),
    ):
        with ChildNode(*flags) as node, Link(node.send, node.receive, timeout_s=30) as link:
            if is_capped:
                mapped = int(Path(f"/proc/{node.pid}/statm").read_text().split()[0]) * resource.getpagesize()
                resource.prlimit(node.pid, resource.RLIMIT_AS, (mapped + 250 * 10**6,) * 2)
            with (
                busy_stream(node, endless_epoch(epochs[0], search_ms)) if search_ms else nullcontext(),
                zmq.Context() as context,
                context.socket(zmq.PUB) as flooder,
            ):
                flooder.linger = 0
                flooder.connect(node.send)
                end_s = time.perf_counter() + 5
                while time.perf_counter() < end_s:
                    flooder.send_multipart([b"epoch/flood/", frame], copy=False)
                    time.sleep(0.001)
            status = decode_selection(ask(link, encode(epochs[0]))).status
            what = f"Peak in a 5 s flood of 8 MiB frames{label}; then {status}"
            judge(what, resident_mb(node.pid, peak=True), "{:.0f} MB", 400)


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
            what = f"Proven, worst of counts 4 to 20, {criterion}, {name} (longest {longest_us / 1e3:.1f} ms)"
            judge(what, min(shares.values()), "{:.2%}", least=0.999)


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
    judge("Epochs a second over 100 streams, the least of four runs", min(rates), "{:,.0f}", least=5000)
    show("Memory after 100,000 epochs", f"{sizes_mb[0]:.1f} MB")
    judge("Memory after 400,000", sizes_mb[-1], "{:.1f} MB", 250)


PARTS = {
    "latency": latency,
    "load": load,
    "stalls": stalls,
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
