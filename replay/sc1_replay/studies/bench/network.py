"""Measurements through sockets."""

import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter_ns

from sc1_messages import Link, NodeUnreachable
from sc1_messages.codec import decode_selection, encode
from sc1_messages.topics import epoch_topic, selection_topic
from sc1_replay.common.errors import InputError
from sc1_replay.studies.bench.echo import start_echo
from sc1_replay.studies.bench.workload import Spread

# Node and echo take turns this often, so that both meet the same noise.
TURN = 20


@dataclass(frozen=True)
class RoundTrip:
    epochs: int
    node_us: Spread
    echo_us: Spread
    ratio: Spread
    latency_us: Spread
    deadline_misses: int
    share_proven: float
    answers: dict[str, int]


@dataclass(frozen=True)
class OpenLoop:
    rate_hz: float
    epochs: int
    lost: int
    skipped: int
    from_due_us: Spread | None


@dataclass(frozen=True)
class Throughput:
    streams: int
    epochs: int
    epochs_per_s: float


def _next_answer(link: Link) -> bytes:
    if (answer := link.receive(link.timeout_s)) is None:
        raise NodeUnreachable(f"The node gave no answer for {link.timeout_s:g} s: check that it still runs.")
    return answer


def ask(link: Link, payload: bytes) -> bytes:
    link.send(payload)
    return _next_answer(link)


@contextmanager
def echo_beside(node: Link, payload: bytes) -> Iterator[Link]:
    """A link to an echo whose answer is the node's own to this epoch."""
    answer = ask(node, payload)
    if (first := decode_selection(answer)).status == "rejected":
        raise InputError(f"The node rejects these epochs: {first.detail}")
    with (
        start_echo(selection_topic(node.stream or ""), answer, encode(node.status)) as echo,
        Link(echo.send, echo.receive, stream=node.stream) as link,
    ):
        yield link


def round_trip(node: Link, echo: Link, payloads: Sequence[bytes]) -> RoundTrip:
    """Lockstep, timed from before the send to after the receive."""
    spent_us: dict[Link, list[float]] = {node: [], echo: []}
    received: dict[Link, list[bytes]] = {node: [], echo: []}
    for first in range(0, len(payloads), TURN):
        for link in (node, echo):
            for payload in payloads[first : first + TURN]:
                started_ns = perf_counter_ns()
                answer = ask(link, payload)
                spent_us[link].append((perf_counter_ns() - started_ns) / 1e3)
                received[link].append(answer)
    answers = list(map(decode_selection, received[node]))
    node_us, echo_us = Spread.of(spent_us[node]), Spread.of(spent_us[echo])
    return RoundTrip(
        epochs=len(answers),
        node_us=node_us,
        echo_us=echo_us,
        ratio=Spread(*(ours / floor for ours, floor in zip(node_us, echo_us, strict=True))),
        latency_us=Spread.of(answer.latency_us for answer in answers),
        deadline_misses=sum(not answer.deadline_met for answer in answers),
        share_proven=sum(answer.optimal for answer in answers) / len(answers),
        answers=dict(Counter(answer.status for answer in answers)),
    )


def open_loop(link: Link, payloads: Sequence[bytes], rate_hz: float) -> OpenLoop:
    """Send on a schedule whatever the node does, and time each answer from when its epoch was due."""
    start_s = time.perf_counter() + 0.01
    stop = threading.Event()

    def send_all() -> None:
        for seq, payload in enumerate(payloads):
            if stop.wait(start_s + seq / rate_hz - time.perf_counter()):
                return
            link.send(payload)

    sender = threading.Thread(target=send_all)
    sender.start()
    arrivals: list[tuple[float, bytes]] = []
    try:
        while len(arrivals) < len(payloads):
            was_sending = sender.is_alive()
            if (answer := link.receive(link.timeout_s)) is not None:
                arrivals.append((time.perf_counter(), answer))
            elif not was_sending:
                break
    finally:
        stop.set()
        sender.join()
    answers = [(arrived_s, decode_selection(answer)) for arrived_s, answer in arrivals]
    late_us = [
        (arrived_s - start_s - (answer.seq or 0) / rate_hz) * 1e6
        for arrived_s, answer in answers
        if answer.status != "skipped"
    ]
    lost, skipped = len(payloads) - len(answers), len(answers) - len(late_us)
    return OpenLoop(rate_hz, len(payloads), lost, skipped, Spread.of(late_us) if late_us else None)


def throughput(link: Link, payloads: Sequence[bytes], streams: Sequence[str]) -> Throughput:
    """Each stream runs through the payloads, with one epoch for each stream under way. The link hears all."""
    topics = [epoch_topic(stream) for stream in streams]
    own = set(streams)

    def await_own_answer() -> None:
        while decode_selection(_next_answer(link)).stream not in own:
            pass

    for topic in topics:
        link.send(payloads[0], topic)
    started_s = time.perf_counter()
    for payload in payloads[1:]:
        for topic in topics:
            await_own_answer()
            link.send(payload, topic)
    for _ in topics:
        await_own_answer()
    epochs = len(payloads) * len(topics)
    return Throughput(len(topics), epochs, epochs / (time.perf_counter() - started_s))
