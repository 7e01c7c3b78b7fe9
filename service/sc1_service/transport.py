"""The node's two sockets."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import zmq
from zmq.utils.monitor import recv_monitor_message

from sc1_messages.errors import AccessError
from sc1_messages.keys import allowed_keys, secure_node
from sc1_messages.limits import DEFAULT_EPOCHS_ADDRESS, DEFAULT_PUBLISH_ADDRESS, MAX_MESSAGE_BYTES
from sc1_messages.sockets import NOBLOCK, attach, check_exposure, new_socket
from sc1_messages.topics import EPOCH_PREFIX, check_stream, epoch_topic
from sc1_service.publisher import Publisher, has_input

# One blocking read answers sooner than a poll and a read. This is how long it keeps the chores waiting.
WAIT_MS = 20
# ZeroMQ bounds a peer's queue by messages, not bytes. This many of the largest frames are 170 MB.
# A shorter queue costs time, since each half of it that is read wakes ZeroMQ's thread twice.
SHORT_QUEUE = 20
# So much of a frame is enough to tell its sender what is wrong.
HEAD_BYTES = 4096
_SOURCE = int(zmq.SRCFD)

# A topic, its payload, and how many frames there were. A payload that is too large to copy is a view.
Message = tuple[bytes, bytes | memoryview, int]


@dataclass(frozen=True, kw_only=True)
class Endpoints:
    """Where a node listens and publishes, and for whom. No streams means all."""

    epochs: str = DEFAULT_EPOCHS_ADDRESS
    publish: str = DEFAULT_PUBLISH_ADDRESS
    connect: bool = False
    streams: tuple[str, ...] = ()
    keys: Path | None = None
    insecure: bool = False

    def __post_init__(self) -> None:
        for address in (self.epochs, self.publish):
            check_exposure(address, has_keys=self.keys is not None, insecure=self.insecure)
        if self.epochs == self.publish and not self.epochs.endswith((":*", ":0")):
            raise AccessError("--epochs and --publish are the same address: give each its own.")
        for stream in self.streams:
            check_stream(stream)
        if self.keys is not None:
            allowed_keys(self.keys)


class Transport:
    """With `short_queue`, all but a few waiting epochs stay in TCP's buffers and with their sender.

    It does nothing over ipc, where ZeroMQ would drop what it has not yet read from a peer that closes.
    """

    def __init__(self, endpoints: Endpoints, *, short_queue: bool = False) -> None:
        self._publisher = Publisher(endpoints.publish, endpoints.keys)
        self.publish_address = self._publisher.address
        self._monitor: zmq.Socket[bytes] | None = None
        self._last_event: int | None = None
        # A message's first frame tells its connection.
        self._served: zmq.Frame | None = None
        self._taken: list[tuple[zmq.Frame, Message]] = []
        try:
            self._open(endpoints, short_queue)
        except BaseException:
            self.close()
            raise

    def _open(self, endpoints: Endpoints, short_queue: bool) -> None:
        self._in = new_socket(self._publisher.context, zmq.SUB)
        if endpoints.keys is not None:
            secure_node(self._in, endpoints.keys)
        self._in.rcvtimeo = WAIT_MS
        if short_queue and endpoints.epochs.startswith("tcp:"):
            self._in.rcvhwm = SHORT_QUEUE
        for topic in {*map(epoch_topic, endpoints.streams)} or {EPOCH_PREFIX}:
            self._in.subscribe(topic)
        if endpoints.connect:
            self._monitor = self._in.get_monitor_socket(zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED)
        self.epochs_address = attach(self._in, endpoints.epochs, bind=not endpoints.connect)

    def receive(self, wait: bool) -> Message | None:
        try:
            self._served, message = self._taken.pop(0) if self._taken else self._read(0 if wait else NOBLOCK)
        except zmq.Again:
            return None
        return message

    def _read(self, flags: int) -> tuple[zmq.Frame, Message]:
        # A frame knows whether more follow, which is cheaper than asking the socket.
        first = last = self._in.recv(flags, False)
        payload: bytes | memoryview = b""
        frames = 1
        while last.more:
            last = self._in.recv(0, False)
            frames += 1
            if frames == 2:
                try:
                    payload = last.bytes if len(last) <= MAX_MESSAGE_BYTES else last.buffer
                except MemoryError:
                    payload = last.buffer
        topic = first.bytes if len(first) <= HEAD_BYTES else bytes(first.buffer[:HEAD_BYTES])
        return first, (topic, payload, frames)

    def is_waiting(self) -> bool:
        return has_input(self._in) or bool(self._taken)

    def pass_turn(self) -> None:
        """Let another connection go before the one that was served last. Each keeps its own order.

        While messages keep coming, ZeroMQ notices a peer that was idle only once in 100 frames, unless it is
        asked for input. Even then it puts that peer behind the busy one, so two messages are taken.
        """
        while len(self._taken) < 2 and has_input(self._in):
            self._taken.append(self._read(NOBLOCK))
        if len(self._taken) == 2 and self._served is not None:
            served = _connection_of(self._served)
            self._taken.sort(key=lambda taken: _connection_of(taken[0]) == served)

    def publish(self, topic: bytes, payload: bytes) -> None:
        self._publisher.publish(topic, payload)

    def has_new_subscriber(self) -> bool:
        return self._publisher.has_new_subscriber()

    def revive(self) -> None:
        """Connect anew where ZeroMQ has given up, as it does after an oversized frame or a refused key.

        After any other loss it retries by itself. Cutting into that handshake could abort the process.
        """
        if self._monitor is None:
            return
        if has_input(self._monitor):
            while has_input(self._monitor):
                self._last_event = recv_monitor_message(self._monitor)["event"]
        # Disconnecting discards the queue, so the epochs that did arrive are answered first.
        elif self._last_event == zmq.EVENT_DISCONNECTED and not self.is_waiting():
            self._last_event = None
            with suppress(zmq.ZMQError):
                self._in.disconnect(self.epochs_address)
            attach(self._in, self.epochs_address, bind=False)

    def close(self) -> None:
        self._publisher.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _connection_of(frame: zmq.Frame) -> object:
    # ZeroMQ does not tell it for a peer whose address it could not learn.
    with suppress(zmq.ZMQError):
        return frame.get(_SOURCE)
    return None
