"""A node's work in the caller's own process, with no socket between an epoch and its answer."""

import logging
import threading
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from time import perf_counter_ns
from typing import Any

from sc1_messages import Client, Selection, Settings, Status
from sc1_messages.answers import FEATURES
from sc1_messages.codec import encode
from sc1_messages.errors import AccessError, InvalidMessage
from sc1_messages.limits import DEFAULT_STREAM, HIGH_WATER_MARK
from sc1_messages.link import DEFAULT_TIMEOUT_S, DirectLink, Reply, check_size, check_timeout
from sc1_messages.recording import Recorder
from sc1_messages.sockets import check_exposure
from sc1_messages.text import excerpt
from sc1_messages.topics import STATUS_TOPIC, selection_topic
from sc1_service.heartbeat import Heartbeat
from sc1_service.publisher import Publisher
from sc1_service.selector import Selector
from sc1_service.sentences import OWN_FAULT
from sc1_service.tally import Tally
from sc1_service.warmup import warm_up

log = logging.getLogger("sc1_service")

# How long a new listener waits for its first status. Each look takes the interpreter from the caller.
_LOOK_EVERY_S = 0.1


class InlineLink(DirectLink):
    """Link's equal, with a Selector of its own in the place of a node. `settings` are that node's defaults.

    With `publish`, it binds that address and publishes answers and status as a node does, also while the
    caller is idle; `publish_address` has a wildcard port filled in. `keys` is then a node's key folder.
    """

    def __init__(
        self,
        settings: Settings | Mapping[str, Any] | None = None,
        *,
        stream: str = DEFAULT_STREAM,
        publish: str | None = None,
        keys: Path | str | None = None,
        insecure: bool = False,
        record: Path | str | None = None,
        timeout_s: float = DEFAULT_TIMEOUT_S,
    ) -> None:
        if isinstance(settings, str):
            raise InvalidMessage(
                f"settings is {excerpt(settings)}: an inline node needs no address, so give a Settings, "
                "one of PRESETS, or nothing."
            )
        self._answer_topic = selection_topic(stream)
        self._begin(stream, timeout_s)
        if publish is not None:
            check_exposure(publish, has_keys=keys is not None, insecure=insecure)
        elif keys is not None:
            raise AccessError("Inline, keys guard only what is published: give an address to publish at too.")
        self._name = stream
        self._selector = Selector(settings)
        warm_up()
        self._tally = Tally()
        self._heartbeat = Heartbeat(self._selector, self._tally, (stream,))
        self._unread: deque[Selection] = deque(maxlen=HIGH_WATER_MARK)
        self._has_failed = False
        self._broadcast = None if publish is None else _Broadcast(publish, keys, self._heartbeat)
        self.publish_address = self._broadcast.address if self._broadcast else None
        try:
            if record is not None:
                self._recorder = Recorder(record, encode(self.status))
        except BaseException:
            self.close()
            raise

    @property
    def status(self) -> Status:
        return self._heartbeat.status(perf_counter_ns())

    @property
    def features(self) -> tuple[str, ...]:
        return FEATURES

    def exchange(self, payload: bytes, reply: Reply | None = None) -> Selection:
        started_ns = perf_counter_ns()
        self.check_open()
        check_size(payload)
        try:
            answer = self._selector.answer(payload, self._name, started_ns)
        except Exception:
            # As in a node, a fault of ours costs one epoch, and not the caller's simulation.
            if not self._has_failed:
                self._has_failed = True
                log.exception("An epoch of stream %s met a fault in the node:", self._name)
            answer = self._selector.refuse(payload, self._name, OWN_FAULT, started_ns)
        try:
            if reply:
                reply(answer)
        finally:
            self._tally.add(answer)
            if self._broadcast or self._recorder:
                self._pass_on(payload, encode(answer), started_ns)
        return answer

    def _pass_on(self, epoch: bytes, answer: bytes, started_ns: int) -> None:
        if self._broadcast:
            self._broadcast.publish(self._answer_topic, answer)
        if self._recorder:
            self._recorder.write(self._topic, epoch, perf_counter_ns() - started_ns)
            self._recorder.write(self._answer_topic, answer)

    def send(self, payload: bytes, topic: bytes | None = None) -> None:
        if topic not in (None, self._topic):
            raise AccessError(f"An inline link serves only the stream {self._name}, not {excerpt(topic)}.")
        self._unread.append(self.exchange(payload))

    def receive(self, timeout_s: float) -> bytes | None:
        """The next answer's bytes. It never waits, since no answer can be on its way."""
        answer = self.receive_answer(check_timeout(timeout_s))
        return None if answer is None else encode(answer)

    def receive_answer(self, timeout_s: float) -> Selection | None:
        self.check_open()
        return self._unread.popleft() if self._unread else None

    def wait_open(self, timeout_s: float, spent_s: float = 0.0) -> None:
        self.check_open()

    def _is_inherited(self) -> bool:
        # With neither a socket nor a file, the copy that fork() makes is a whole node of its own.
        return bool(self._broadcast or self._recorder) and super()._is_inherited()

    def _hang_up(self) -> None:
        if self._broadcast:
            self._broadcast.close()


class InlineClient(Client):
    """Client's equal, which needs no node. `explain` and `stamp` are Client's, the rest InlineLink's."""

    link: InlineLink

    def __init__(
        self,
        settings: Settings | Mapping[str, Any] | None = None,
        *,
        stream: str = DEFAULT_STREAM,
        publish: str | None = None,
        keys: Path | str | None = None,
        insecure: bool = False,
        record: Path | str | None = None,
        timeout_s: float = DEFAULT_TIMEOUT_S,
        explain: bool = False,
        stamp: bool = False,
    ) -> None:
        link = InlineLink(
            settings,
            stream=stream,
            publish=publish,
            keys=keys,
            insecure=insecure,
            record=record,
            timeout_s=timeout_s,
        )
        self._adopt(link, explain, stamp)


class _Broadcast:
    """A publisher that the caller's thread shares with one that sends the status."""

    def __init__(self, address: str, keys: Path | str | None, heartbeat: Heartbeat) -> None:
        self._publisher = Publisher(address, None if keys is None else Path(keys))
        self.address = self._publisher.address
        self._heartbeat = heartbeat
        self._turn = threading.Lock()
        self._is_closing = threading.Event()
        self._thread = threading.Thread(target=self._beat, name="sc1-status", daemon=True)
        self._thread.start()

    def publish(self, topic: bytes, payload: bytes) -> None:
        with self._turn:
            self._publisher.publish(topic, payload)

    def _beat(self) -> None:
        while not self._is_closing.wait(_LOOK_EVERY_S):
            with self._turn:
                is_asked = self._publisher.has_new_subscriber()
            if self._heartbeat.is_due(now_ns := perf_counter_ns()) or is_asked:
                self.publish(STATUS_TOPIC, encode(self._heartbeat.status(now_ns)))

    def close(self) -> None:
        if not self._is_closing.is_set():
            self._is_closing.set()
            self._thread.join()
            self._publisher.close()
