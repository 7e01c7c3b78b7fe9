"""The figures as tables, and as JSON."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import msgspec
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sc1_messages import DEFAULTS
from sc1_messages.text import printable
from sc1_replay.studies.bench.peers import Peer
from sc1_replay.studies.bench.suite import Figures
from sc1_replay.studies.bench.workload import Spread

_PERCENTILES = ("p50", "p99", "p99.9", "max")


def _plain(value: Any) -> Any:
    if isinstance(value, Spread):
        return value._asdict()
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return list(map(_plain, value)) if isinstance(value, list) else msgspec.to_builtins(value)


def as_json(figures: Figures) -> str:
    return json.dumps(_plain(figures), indent=2)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    table = Table(box=None, pad_edge=False)
    for place, title in enumerate(headings):
        table.add_column(Text(title), justify="right" if place and title else "left")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console(width=1000, color_system=None)
    with console.capture() as captured:
        console.print(table)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())


def _row(label: str, spread: Spread, digits: int = 0) -> list[str]:
    return [label, *(f"{value:,.{digits}f}" for value in spread)]


def _percent(share: float | None, digits: int) -> str:
    return "" if share is None else f"{round(share * 100, digits) + 0.0:.{digits}f} %"


def _peer_row(peer: Peer) -> list[str]:
    return [
        peer.name,
        str(peer.count),
        str(peer.skies or ""),
        "" if peer.median_us is None else f"{peer.median_us:,.0f}",
        _percent(peer.mean_excess, 2),
        _percent(peer.max_excess, 2),
        _percent(peer.share_optimal, 0),
        peer.note,
    ]


def _outcome(answers: dict[str, int], share_proven: float) -> str:
    counts = ", ".join(f"{count:,} {printable(status)}" for status, count in answers.items())
    return f"{counts}; {_percent(share_proven, 2)} proven"


def _sentences(figures: Figures) -> Iterable[str]:
    trips = figures.round_trip
    yield f"Lockstep: {_outcome(trips.answers, trips.share_proven)}; {trips.deadline_misses} over budget."
    if packets := figures.packets:
        yield f"Packets: {_outcome(packets.answers, packets.share_proven)}."
    if figures.search_to_echo is not None:
        yield f"Warm search: {figures.search_to_echo:.2f} of the echo's round trip, by their medians."
    if loop := figures.open_loop:
        shed = f", {loop.skipped:,} skipped and not timed" if loop.skipped else ""
        yield f"Open loop: {loop.epochs:,} epochs at {loop.rate_hz:,g} Hz, {loop.lost:,} lost{shed}."
    if flood := figures.throughput:
        yield f"Throughput: {flood.epochs_per_s:,.0f} epochs a second over {flood.streams} streams."
    if figures.start_to_first_answer_s is not None:
        yield f"Start to first answer: {figures.start_to_first_answer_s:.2f} s."
    if figures.resident_mb is not None:
        yield f"Node's memory: {figures.resident_mb:.0f} MB."


def heading(figures: Figures) -> str:
    select, receiver, scheduling = figures.settings.select, figures.settings.receiver, figures.scheduling
    parts = [f"{select.criterion}, count {select.count}, budget {select.budget_ms:g} ms"]
    if receiver != DEFAULTS.receiver:
        parts.append(
            f"horizon noise {receiver.horizon_noise:g} over {receiver.noise_decay_deg:g}°, "
            f"groups {receiver.bias_groups}, roll {receiver.antenna_roll_deg:g}°"
        )
    if scheduling.realtime:
        parts.append("real-time")
    if scheduling.cpus:
        parts.append(f"on CPU {','.join(map(str, scheduling.cpus))}")
    if figures.load:
        parts.append(f"beside {figures.load} busy process{'es' * (figures.load > 1)}")
    return f"{figures.machine}\n{'; '.join(parts)}"


def timings(figures: Figures) -> Iterable[tuple[str, Spread]]:
    trips = figures.round_trip
    yield "Round trip, node", trips.node_us
    yield "Round trip, bare echo", trips.echo_us
    yield "Inside the node", trips.latency_us
    if figures.open_loop and figures.open_loop.from_due_us:
        yield "Open loop, from when due", figures.open_loop.from_due_us
    if packets := figures.packets:
        yield "Packets, bridge", packets.bridge_us
        yield "Packets, bare UDP echo", packets.udp_echo_us


def as_text(figures: Figures) -> str:
    select = figures.settings.select
    rows = [_row(*timing) for timing in timings(figures)]
    rows.insert(2, _row("Node / echo (a ratio)", figures.round_trip.ratio, 2))
    if packets := figures.packets:
        rows += [
            _row("ZeroMQ echo beside them", packets.zeromq_echo_us),
            _row("Bridge / that echo (a ratio)", packets.ratio, 2),
            _row("UDP echo / that echo (a ratio)", packets.udp_echo_ratio, 2),
            _row("Inside the bridge", packets.latency_us),
        ]
    parts = [
        heading(figures),
        _table(("Latency, µs", *_PERCENTILES), rows),
        "\n".join(_sentences(figures)),
        _table(("Stage, µs", *_PERCENTILES), (_row(*stage, 1) for stage in figures.stages_us.items())),
    ]
    if figures.peers:
        figure = "RDOP" if select.criterion == "sc2" else "σ_h"
        headings = (
            "Search",
            "count",
            "skies",
            "median µs",
            f"mean excess {figure}",
            "largest",
            "optimal",
            "",
        )
        parts.append(_table(headings, map(_peer_row, figures.peers)))
    return "\n\n".join(parts)
