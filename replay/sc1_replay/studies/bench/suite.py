"""Runs the measurements in order."""

import gc
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from msgspec import structs

from sc1_messages import DEFAULTS, Epoch, Link, Settings
from sc1_messages.limits import FEWEST_SATELLITES
from sc1_replay.sending.connection import Connection, open_link
from sc1_replay.sources.scenario import Scenario
from sc1_replay.studies.bench import network, packets
from sc1_replay.studies.bench.load import busy_processes
from sc1_replay.studies.bench.machine import describe_machine, resident_mb
from sc1_replay.studies.bench.packets import PacketTrip
from sc1_replay.studies.bench.peers import Peer, compare
from sc1_replay.studies.bench.stages import stage_times_us
from sc1_replay.studies.bench.workload import Spread, payloads_of
from sc1_service.child import ChildNode
from sc1_service.realtime import LOOK_BACK_S, Scheduling, is_realtime

MOST_EPOCHS = 200_000
OPEN_LOOP_S = 5.0
THROUGHPUT_EPOCHS = 30_000


@dataclass(frozen=True, kw_only=True)
class Options:
    """A rate, a number or a time of zero leaves that measurement out."""

    rate_hz: float
    streams: int
    skies: int
    scip_s: float
    node_flags: tuple[str, ...] = ()
    load: int = 0
    scheduling: Scheduling = field(default_factory=Scheduling)
    packets: bool = False
    nav: tuple[Path, ...] = ()


@dataclass(kw_only=True)
class Figures:
    machine: str
    settings: Settings
    load: int = 0
    scheduling: Scheduling = field(default_factory=Scheduling)
    round_trip: network.RoundTrip
    open_loop: network.OpenLoop | None = None
    throughput: network.Throughput | None = None
    packets: PacketTrip | None = None
    start_to_first_answer_s: float | None = None
    resident_mb: float | None = None
    stages_us: dict[str, Spread] = field(default_factory=dict)
    search_to_echo: float | None = None
    peers: list[Peer] = field(default_factory=list)


@contextmanager
def _without_collector() -> Iterator[None]:
    # Its pauses in this process would be booked to the node.
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def measure(
    scenario: Scenario, given: Settings, connection: Connection, options: Options, tell: Callable[[str], None]
) -> Figures:
    options.scheduling.check()
    # Every setting is sent, so that a running node and the Selector here solve the same problem.
    settings = DEFAULTS.overridden_by(given)
    tell("Preparing the epochs")
    epochs = list(islice(scenario.epochs(settings), MOST_EPOCHS))
    with busy_processes(options.load), options.scheduling.applied(), _without_collector():
        figures, payloads = _through_sockets(epochs, settings, connection, options, tell)
        if options.packets:
            tell("Packets")
            figures.packets = packets.measure(epochs, settings, options.nav)
    tell("Stages")
    with _without_collector():
        figures.stages_us = stage_times_us(payloads, settings)
    figures.search_to_echo = figures.stages_us["search"].p50 / figures.round_trip.echo_us.p50
    if options.skies:
        tell("Other searches")
        count = settings.select.count or FEWEST_SATELLITES
        figures.peers = compare(epochs, settings, count, options.skies, options.scip_s)
        if count != FEWEST_SATELLITES:
            figures.peers += compare(epochs, settings, FEWEST_SATELLITES, options.skies, 0.0)
    return figures


def _without_receiver(epochs: Sequence[Epoch]) -> list[bytes]:
    return payloads_of(structs.replace(epoch, receiver=None) for epoch in epochs)


def _through_sockets(
    epochs: Sequence[Epoch],
    settings: Settings,
    connection: Connection,
    options: Options,
    tell: Callable[[str], None],
) -> tuple[Figures, list[bytes]]:
    """The figures, and the payloads that were sent."""
    with ExitStack() as stack:
        child, started_s = None, time.perf_counter()
        if connection.receive is None:
            child = stack.enter_context(ChildNode(*options.node_flags))
            connection = replace(connection, send=child.send, receive=child.receive)
        with open_link(connection, Link) as link:
            # A receiver that the node has anyway is left out, since a node of 0.1 would refuse the key.
            own_receiver = link.status.defaults.get("receiver", DEFAULTS.as_maps()["receiver"])
            pack = _without_receiver if own_receiver == settings.as_maps()["receiver"] else payloads_of
            network.ask(link, pack(epochs[:1])[0])
            start_s = time.perf_counter() - started_s
            payloads = pack(epochs)
            tell("Round trips")
            with network.echo_beside(link, payloads[0]) as echo:
                rest_if_realtime()
                trips = network.round_trip(link, echo, payloads)
            figures = Figures(
                machine=describe_machine(),
                settings=settings,
                load=options.load,
                scheduling=options.scheduling,
                round_trip=trips,
            )
            if options.rate_hz:
                tell("Open loop")
                rest_if_realtime()
                due = payloads[: max(round(options.rate_hz * OPEN_LOOP_S), 1)]
                figures.open_loop = network.open_loop(link, due, options.rate_hz)
            serves_all = link.status.serves is None
        if options.streams and not serves_all:
            tell("No throughput, since the node serves only its --stream names")
        elif options.streams:
            tell("Throughput")
            streams = [f"{connection.stream}"[:58] + f"-{number}" for number in range(options.streams)]
            with open_link(replace(connection, stream=None), Link) as link:
                figures.throughput = network.throughput(
                    link, payloads[: THROUGHPUT_EPOCHS // len(streams)], streams
                )
        if child:
            figures.start_to_first_answer_s, figures.resident_mb = start_s, resident_mb(child.pid)
    return figures, payloads


def rest_if_realtime() -> None:
    """Until the processes that ran flat out are real-time again."""
    time.sleep(LOOK_BACK_S * is_realtime())
