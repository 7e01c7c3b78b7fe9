"""A sender's or listener's sockets to one node. It moves bytes; the client gives them meaning."""

import math
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Self

import zmq

from sc1_messages.answers import Selection, Status
from sc1_messages.codec import decode_selection, decode_status
from sc1_messages.errors import AccessError, InvalidMessage, NodeUnreachable
from sc1_messages.keys import secure_client
from sc1_messages.limits import (
    DEFAULT_EPOCHS_ADDRESS,
    DEFAULT_PUBLISH_ADDRESS,
    DEFAULT_STREAM,
    MAX_FRAME_BYTES,
)
from sc1_messages.recording import Recorder
from sc1_messages.sockets import SNDMORE, SUBSCRIBE, attach, check_exposure, new_socket
from sc1_messages.text import printable
from sc1_messages.topics import EPOCH_PREFIX, SELECTION_PREFIX, STATUS_TOPIC, epoch_topic, selection_topic

DEFAULT_TIMEOUT_S = 10.0
_LONGEST_WAIT_MS = 3_600_000
WATCH_EVERY_S = 0.2

Reply = Callable[[Selection], object]


class Link:
    """An open path to a node: the constructor returns once nothing that is sent can be lost to a slow start.

    `send=None` makes a listener, and `stream=None` hears every stream. `bind` suits a node that runs
    with --connect. `keys` is a client's key folder. `record` names a file for all that crosses the link.
    """

    # Called now and then during a wait. Whoever knows that the node has ended raises from it.
    watchdog: Callable[[], None] | None = None
    _recorder: Recorder | None = None

    def __init__(
        self,
        send: str | None = DEFAULT_EPOCHS_ADDRESS,
        receive: str = DEFAULT_PUBLISH_ADDRESS,
        *,
        stream: str | None = DEFAULT_STREAM,
        keys: Path | str | None = None,
        bind: bool = False,
        insecure: bool = False,
        record: Path | str | None = None,
        timeout_s: float = DEFAULT_TIMEOUT_S,
    ) -> None:
        self._begin(stream, timeout_s)
        self._addresses = send, receive
        self._keys = None if keys is None else Path(keys)
        self._subscriptions: set[bytes] = set()
        self._status_payload = b""
        self._features: tuple[str, ...] | None = None
        self._heard = False
        self._wait_ms = -1
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        try:
            self._out = None if send is None else self._open_out(send, bind, insecure)
            self._in = self._open_in(receive)
            self.wait_open(timeout_s)
            if record is not None:
                self._recorder = Recorder(record, self._status_payload)
        except BaseException:
            self.close()
            raise

    def _begin(self, stream: str | None, timeout_s: float) -> None:
        """The state that a link has with or without sockets."""
        self.stream = stream
        self.timeout_s = check_timeout(timeout_s)
        self._topic = EPOCH_PREFIX + b"/" if stream is None else epoch_topic(stream)
        self._is_closed = False
        self._pid = os.getpid()

    def _socket(self, kind: int) -> zmq.Socket[bytes]:
        socket = new_socket(self._context, kind)
        if self._keys is not None:
            secure_client(socket, self._keys)
        return socket

    def _open_out(self, address: str, bind: bool, insecure: bool) -> zmq.Socket[bytes]:
        if bind:
            check_exposure(address, has_keys=self._keys is not None, insecure=insecure)
        socket = self._socket(zmq.XPUB)
        # A lost connection then shows as an unsubscription, and no stale epoch waits for the next node.
        socket.immediate = 1
        attach(socket, address, bind=bind)
        return socket

    def _open_in(self, address: str) -> zmq.Socket[bytes]:
        socket = self._socket(zmq.SUB)
        attach(socket, address, bind=False)
        # The status comes second, so that receiving one proves that the answers are subscribed too.
        socket.subscribe(SELECTION_PREFIX if self.stream is None else selection_topic(self.stream))
        socket.subscribe(STATUS_TOPIC)
        return socket

    @property
    def status(self) -> Status:
        """The newest status that `receive` or `wait_open` came across."""
        return decode_status(self._status_payload)

    @property
    def features(self) -> tuple[str, ...]:
        """That status's `features`, cheaply enough to ask for every epoch."""
        if self._features is None:
            self._features = self.status.features
        return self._features

    def wait_open(self, timeout_s: float, spent_s: float = 0.0) -> None:
        """Return once the node listens and is heard, which is at once unless the connection was lost.

        `spent_s` is the part of the timeout that the caller has already waited.
        """
        self.check_open()
        deadline_s = time.monotonic() + timeout_s - spent_s
        poller = zmq.Poller()
        for socket in filter(None, (self._out, self._in)):
            poller.register(socket, zmq.POLLIN)
        while not (self._is_subscribed() and self._heard):
            if self._heard:
                self._check_stream_is_served()
            left_s = deadline_s - time.monotonic()
            if left_s <= 0:
                raise NodeUnreachable(self._why_closed(timeout_s))
            if self._in in dict(poller.poll(self._to_ms(left_s))):
                self._next_answer(0)
            elif self.watchdog:
                self.watchdog()

    def send(self, payload: bytes, topic: bytes | None = None) -> None:
        """Send an epoch's bytes on the link's stream, or under another topic."""
        topic = topic or self._topic
        self.check_open()
        if self._out is None:
            raise AccessError("This link only listens: give it the address to send to.")
        check_size(payload)
        self._out.send(topic, SNDMORE)
        self._out.send(payload)
        if self._recorder:
            self._recorder.write(topic, payload)

    def receive(self, timeout_s: float) -> bytes | None:
        """The next answer's bytes, or None if none comes in time."""
        self.check_open()
        deadline_s = time.monotonic() + check_timeout(timeout_s)
        while (payload := self._next_answer(self._to_ms(timeout_s))) is None:
            if self.watchdog and timeout_s > 0:
                self.watchdog()
            timeout_s = deadline_s - time.monotonic()
            if timeout_s <= 0 and not self._in.poll(0):
                return None
        return payload

    def receive_answer(self, timeout_s: float) -> Selection | None:
        """`receive`, decoded."""
        payload = self.receive(timeout_s)
        return None if payload is None else decode_selection(payload)

    def check_open(self) -> None:
        """Raise if the link was closed, or belongs to another process."""
        if self._is_closed:
            raise AccessError("This connection to the node was closed: open a new one.")
        if self._is_inherited():
            raise AccessError(
                "This connection to the node was opened before fork(), and works only in the parent: "
                "open a new one in each process, on a stream of its own."
            )

    def _is_inherited(self) -> bool:
        # ZeroMQ's threads do not survive fork(), and its calls then spin for ever.
        return self._pid != os.getpid()

    def _to_ms(self, seconds: float) -> int:
        # ZeroMQ truncates to whole milliseconds, and a wait of 0 would spin.
        longest_ms = WATCH_EVERY_S * 1e3 if self.watchdog else _LONGEST_WAIT_MS
        return math.ceil(min(max(seconds * 1e3, 0), longest_ms))

    def _next_answer(self, wait_ms: int) -> bytes | None:
        """Take one message. A status is kept rather than returned."""
        if wait_ms != self._wait_ms:
            self._in.rcvtimeo = self._wait_ms = wait_ms
        try:
            topic, *frames = self._in.recv_multipart()
        except zmq.Again:
            return None
        if len(frames) != 1:
            return None
        if topic == STATUS_TOPIC:
            self._status_payload, self._features, self._heard = frames[0], None, True
            return None
        if self._recorder:
            self._recorder.write(topic, frames[0])
        return frames[0]

    def _is_subscribed(self) -> bool:
        if self._out is None:
            return True
        while self._out.poll(0):
            notice = self._out.recv()
            if not self._topic.startswith(notice[1:]):
                continue
            if notice.startswith(SUBSCRIBE):
                self._subscriptions.add(notice[1:])
            else:
                self._subscriptions.discard(notice[1:])
                self._heard = False
        return bool(self._subscriptions)

    def _check_stream_is_served(self) -> None:
        serves = self.status.serves
        if serves is not None and self.stream is not None and self.stream not in serves:
            raise NodeUnreachable(
                f"The node at {self._addresses[1]} serves only {printable(', '.join(serves))}, "
                f"not {self.stream}: use one of those as the stream."
            )

    def _why_closed(self, timeout_s: float) -> str:
        send, receive = self._addresses
        if self._heard:
            return (
                f"The node at {receive} is not listening at {send}: send to its --epochs address, "
                "and bind that address if the node runs with --connect."
            )
        if self._subscriptions:
            return f"A node listens at {send}, but none publishes at {receive}: use its --publish address."
        where = receive if send is None else f"{send} and {receive}"
        keys = "that it allows these keys" if self._keys else "whether it needs --keys"
        return (
            f"No node answered at {where} within {timeout_s:.3g} s: "
            f"start sc1-node there, or check the addresses, their order, and {keys}."
        )

    def close(self) -> None:
        self._is_closed = True
        if not self._is_inherited():
            self._hang_up()
        if self._recorder:
            self._recorder.close()

    def _hang_up(self) -> None:
        self._context.destroy(linger=0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class DirectLink(Link, ABC):
    """A link that makes each answer within the call, so that nothing is lost and nobody else sends."""

    @abstractmethod
    def exchange(self, payload: bytes, reply: Reply | None = None) -> Selection:
        """The answer to an epoch's bytes. `reply` gets it before it is recorded, published or counted."""


def check_size(payload: bytes) -> None:
    if len(payload) > MAX_FRAME_BYTES:
        raise InvalidMessage(f"The message has {len(payload):,} bytes, which would drop the connection.")


def check_timeout(timeout_s: float) -> float:
    if timeout_s is None or math.isnan(timeout_s):
        raise InvalidMessage(f"timeout_s is {timeout_s}: give seconds, or math.inf to wait for ever.")
    return timeout_s
