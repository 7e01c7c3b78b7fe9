"""The node's loop: one answer for each message, and a status between them."""

import gc
import logging
from collections.abc import Callable
from time import perf_counter_ns
from typing import cast

from sc1_messages import InvalidMessage, Selection
from sc1_messages.codec import decode_epoch, encode
from sc1_messages.limits import HIGH_WATER_MARK, MAX_FRAME_BYTES, MAX_STREAMS
from sc1_messages.text import excerpt
from sc1_messages.topics import MALFORMED_TOPIC, NAME_RULE, STATUS_TOPIC, selection_topic, stream_of
from sc1_service.heartbeat import Heartbeat
from sc1_service.selector import Selector
from sc1_service.sentences import OWN_FAULT
from sc1_service.tally import Tally
from sc1_service.transport import HEAD_BYTES, WAIT_MS, Message, Transport

log = logging.getLogger("sc1_service")

CHORES_EVERY_NS = WAIT_MS * 1_000_000
COMPLAINT_EVERY_NS = 60_000_000_000
# Looking for other peers costs a node that has slept 10 µs, so quick answers share one look.
LOOK_AFTER_US = 1000
_GARBAGE_LIMIT = 1000
_NO_MEMORY = "The node has no memory left for this message: send smaller ones, or raise its limit."


class Node:
    def __init__(
        self,
        selector: Selector,
        transport: Transport,
        *,
        serves: tuple[str, ...] = (),
        shed: bool = False,
        busy_poll: bool = False,
    ) -> None:
        self.tally = Tally()
        self._selector = selector
        self._transport = transport
        self._heartbeat = Heartbeat(selector, self.tally, serves or None)
        self._shed = shed
        self._wait = not busy_poll
        self._routes: dict[bytes, tuple[str | None, bytes]] = {}
        self._complaint_due_ns = perf_counter_ns()

    def serve(self, should_stop: Callable[[], bool]) -> None:
        chores_due_ns, worked_us = 0, 0.0
        while True:
            if message := self._transport.receive(self._wait):
                if self._shed:
                    self._answer_newest(message)
                    self._transport.pass_turn()
                else:
                    answer = self._answer(message, False)
                    worked_us += answer.latency_us
                    # An unproven answer may have used a whole budget, however short that is.
                    if worked_us > LOOK_AFTER_US or not answer.optimal:
                        worked_us = 0.0
                        self._transport.pass_turn()
            if (now_ns := perf_counter_ns()) >= chores_due_ns:
                if should_stop():
                    return
                self._do_chores(now_ns)
                chores_due_ns = now_ns + CHORES_EVERY_NS

    def _answer(self, message: Message, skip: bool) -> Selection:
        started_ns = perf_counter_ns()
        topic, payload, frames = message
        stream, answer_topic = self._routes.get(topic) or self._route(topic)
        try:
            if stream is not None and frames == 2 and isinstance(payload, bytes):
                answer = self._selector.answer(payload, stream, started_ns, skip)
            else:
                detail = _why_unfit(message, stream)
                answer = self._selector.refuse(self._to_echo(payload), stream, detail, started_ns)
        except MemoryError:
            answer = self._selector.refuse(bytes(payload[:HEAD_BYTES]), stream, _NO_MEMORY, started_ns)
        except Exception:
            # A fault of ours must not end the other streams.
            if self._may_complain(started_ns):
                log.exception("An epoch of stream %s met a fault in the node:", stream)
            readable = payload if isinstance(payload, bytes) else b""
            answer = self._selector.refuse(readable, stream, OWN_FAULT, started_ns)
        self._transport.publish(answer_topic, encode(answer))
        self.tally.add(answer)
        if answer.status == "rejected" and self._may_complain(started_ns):
            log.info("Rejected an epoch of stream %s (logged once a minute): %s", stream, answer.detail)
        return answer

    def _to_echo(self, payload: bytes | memoryview) -> bytes:
        """In a flood, only the head of an oversized message is searched for its seq, so no queue can grow."""
        is_flood = isinstance(payload, memoryview) and self._transport.is_waiting()
        return bytes(payload[:HEAD_BYTES] if is_flood else payload)

    def _may_complain(self, now_ns: int) -> bool:
        if is_due := now_ns >= self._complaint_due_ns:
            self._complaint_due_ns = now_ns + COMPLAINT_EVERY_NS
        return is_due

    def _route(self, topic: bytes) -> tuple[str | None, bytes]:
        if (stream := stream_of(topic)) is None:
            return None, MALFORMED_TOPIC
        if len(self._routes) >= 2 * MAX_STREAMS:
            self._routes.clear()
        route = self._routes[topic] = stream, selection_topic(stream)
        return route

    def _answer_newest(self, first: Message) -> None:
        """Answer all that waits, in order, but search only for each stream's newest readable epoch."""
        batch, size = [first], 0
        while len(batch) < HIGH_WATER_MARK and size < MAX_FRAME_BYTES and self._transport.is_waiting():
            if (message := self._transport.receive(False)) is None:
                break
            batch.append(message)
            size += len(message[0]) + len(message[1])
        newest: dict[bytes, int] = {}
        for place in range(len(batch) - 1, 0, -1):
            topic, payload, frames = batch[place]
            if topic not in newest and frames == 2 and not _why_unreadable(payload):
                newest[topic] = place
        for place, message in enumerate(batch):
            self._answer(message, place < newest.get(message[0], 0))

    def _do_chores(self, now_ns: int) -> None:
        is_due = self._heartbeat.is_due(now_ns)
        if self._transport.has_new_subscriber() or is_due:
            self._transport.publish(STATUS_TOPIC, encode(self._heartbeat.status(now_ns)))
        self._transport.revive()
        # The command turns the collector off, so that it never runs in the middle of an epoch.
        if gc.get_count()[0] > _GARBAGE_LIMIT:
            gc.collect(0)


def _why_unfit(message: Message, stream: str | None) -> str:
    topic, payload, frames = message
    if stream is None:
        return f"The topic {excerpt(topic)} is malformed: write epoch/NAME/, where NAME is {NAME_RULE}."
    if frames != 2:
        return f"The message has {frames} frame(s): send two, the topic and then the MessagePack map."
    return _why_unreadable(payload) or _NO_MEMORY


def _why_unreadable(payload: bytes | memoryview) -> str:
    """Empty if it is readable."""
    try:
        decode_epoch(cast(bytes, payload))
    except InvalidMessage as error:
        return str(error)
    except Exception:  # noqa: BLE001 - answering it will tell why
        return OWN_FAULT
    return ""
