"""The round trip of CCSDS packets through `bridge ccsds`, beside bare echoes over UDP and ZeroMQ."""

import re
import socket
import struct
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from time import perf_counter_ns

from msgspec.structs import replace

from sc1_messages import Epoch, NodeUnreachable, Sc1Error, Settings
from sc1_messages.packets import PacketCodec
from sc1_replay.sending.connection import as_flags
from sc1_replay.studies.bench import network
from sc1_replay.studies.bench.udp_echo import LARGEST_PACKET, LOOPBACK, start_udp_echo
from sc1_replay.studies.bench.workload import Spread, payloads_of
from sc1_service import InlineLink
from sc1_service.child import inherited_flags, start_ordinary

_WAIT_S = 15
# The command itself, as users run it, but for ending with this process.
_BRIDGE = "import sc1_service.child as c, sc1_replay.cli as r; c.follow_parent(); r.main()"
_READY = re.compile(r"Ready: packets at udp://[\d.]+:(\d+)")


@dataclass(frozen=True)
class PacketTrip:
    """`ratio` and `udp_echo_ratio` are over the ZeroMQ echo."""

    epochs: int
    bridge_us: Spread
    udp_echo_us: Spread
    zeromq_echo_us: Spread
    ratio: Spread
    udp_echo_ratio: Spread
    latency_us: Spread
    share_proven: float
    answers: dict[str, int]


def measure(epochs: Sequence[Epoch], settings: Settings, nav: Sequence[Path] = ()) -> PacketTrip:
    """Lockstep, in turns. `nav` are the files of the epochs' sky, or none if that is simulated."""
    codec, payloads = PacketCodec(), payloads_of(epochs)
    packets = [codec.encode_epoch(replace(epoch, radar=None, select=None)) for epoch in epochs]
    with ExitStack() as stack:
        # The ZeroMQ echo carries what a node would: its epochs, and its first answer.
        zeromq = stack.enter_context(network.echo_beside(stack.enter_context(InlineLink()), payloads[0]))
        bridge = stack.enter_context(_connected(stack.enter_context(_bridge(settings, nav))))
        echo_port = int(stack.enter_context(start_udp_echo(_ask(bridge, packets[0]))).send)
        ways = [
            (partial(_ask, bridge), packets),
            (partial(_ask, stack.enter_context(_connected(echo_port))), packets),
            (partial(network.ask, zeromq), payloads),
        ]
        spent_us, received = _in_turns(ways)
    answers = [found.selection for found in map(codec.decode_answer, received) if found]
    bridge_us, udp_echo_us, zeromq_echo_us = map(Spread.of, spent_us)
    ratio, udp_echo_ratio = (
        Spread(*(part / floor for part, floor in zip(spread, zeromq_echo_us, strict=True)))
        for spread in (bridge_us, udp_echo_us)
    )
    return PacketTrip(
        epochs=len(answers),
        bridge_us=bridge_us,
        udp_echo_us=udp_echo_us,
        zeromq_echo_us=zeromq_echo_us,
        ratio=ratio,
        udp_echo_ratio=udp_echo_ratio,
        latency_us=Spread.of(answer.latency_us for answer in answers),
        share_proven=sum(answer.optimal for answer in answers) / len(answers),
        answers=dict(Counter(answer.status for answer in answers)),
    )


def _in_turns(
    ways: Sequence[tuple[Callable[[bytes], bytes], list[bytes]]],
) -> tuple[list[list[float]], list[bytes]]:
    """Each way's times, and the first way's answers."""
    spent_us: list[list[float]] = [[] for _ in ways]
    received: list[list[bytes]] = [[] for _ in ways]
    for first in range(0, len(ways[0][1]), network.TURN):
        for (ask, messages), times_us, answers in zip(ways, spent_us, received, strict=True):
            for message in messages[first : first + network.TURN]:
                started_ns = perf_counter_ns()
                answer = ask(message)
                times_us.append((perf_counter_ns() - started_ns) / 1e3)
                answers.append(answer)
    return spent_us, received[0]


def _ask(peer: socket.socket, packet: bytes) -> bytes:
    try:
        peer.send(packet)
        return peer.recv(LARGEST_PACKET)
    except (BlockingIOError, ConnectionError):
        raise NodeUnreachable("The bridge or its echo gave no answer: check that nothing ended it.") from None


def _connected(port: int) -> socket.socket:
    peer = socket.socket(type=socket.SOCK_DGRAM)
    peer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", _WAIT_S, 0))
    peer.connect((LOOPBACK, port))
    return peer


@contextmanager
def _bridge(settings: Settings, nav: Sequence[Path]) -> Iterator[int]:
    """The port of a bridge that is ready."""
    flags = [f"--listen=udp://{LOOPBACK}:0", *as_flags(settings), *(f"--nav={path}" for path in nav)]
    with subprocess.Popen(
        [sys.executable, "-P", "-c", _BRIDGE, "bridge", "ccsds", *flags, *inherited_flags()],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            start_ordinary(process.pid)
            line = ""
            for line in process.stderr or ():
                if ready := _READY.match(line):
                    yield int(ready[1])
                    return
            raise Sc1Error(f"The bridge ended as it started. {line.strip()}")
        finally:
            process.kill()
