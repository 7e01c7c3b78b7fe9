"""The node's loop: one answer for each message, and a status between them."""

import gc
import logging
from collections.abc import Callable
from time import perf_counter_ns

from sc1_messages import Status
from sc1_messages.answers import FEATURES
from sc1_messages.codec import decode_epoch, encode
from sc1_messages.epoch import KINDS
from sc1_messages.limits import HIGH_WATER_MARK, MAX_FRAME_BYTES, MAX_STREAMS, VERSION
from sc1_messages.settings import CRITERIA
from sc1_messages.text import excerpt
from sc1_messages.topics import MALFORMED_TOPIC, NAME_RULE, STATUS_TOPIC, selection_topic, stream_of
from sc1_service.commands import software_version
from sc1_service.selector import Selector
from sc1_service.sentences import OWN_FAULT
from sc1_service.tally import Tally
from sc1_service.transport import WAIT_MS, Message, Transport

log = logging.getLogger("sc1_service")

STATUS_EVERY_NS = 1_000_000_000
CHORES_EVERY_NS = WAIT_MS * 1_000_000
COMPLAINT_EVERY_NS = 60_000_000_000
_GARBAGE_LIMIT = 1000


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
        self._serves = serves or None
        self._shed = shed
        self._wait = not busy_poll
        self._software = software_version()
        self._routes: dict[bytes, tuple[str | None, bytes]] = {}
        self._started_ns = self._status_due_ns = self._complaint_due_ns = perf_counter_ns()

    def serve(self, should_stop: Callable[[], bool]) -> None:
        chores_due_ns = 0
        while True:
            if message := self._transport.receive(self._wait):
                if self._shed:
                    self._answer_newest(message)
                else:
                    self._answer(message, False)
            if (now_ns := perf_counter_ns()) >= chores_due_ns:
                if should_stop():
                    return
                self._do_chores(now_ns)
                chores_due_ns = now_ns + CHORES_EVERY_NS

    def _answer(self, message: Message, skip: bool) -> None:
        started_ns = perf_counter_ns()
        topic, payload, frames = message
        stream, answer_topic = self._routes.get(topic) or self._route(topic)
        if stream is None:
            detail = f"The topic {excerpt(topic)} is malformed: write epoch/NAME/, where NAME is {NAME_RULE}."
            answer = self._selector.refuse(payload, None, detail, started_ns)
        elif frames != 2:
            detail = f"The message has {frames} frame(s): send two, the topic and then the MessagePack map."
            answer = self._selector.refuse(payload, stream, detail, started_ns)
        else:
            try:
                answer = self._selector.answer(payload, stream, started_ns, skip)
            except Exception:
                # A fault of ours must not end the other streams.
                if self._may_complain(started_ns):
                    log.exception("An epoch of stream %s met a fault in the node:", stream)
                answer = self._selector.refuse(payload, stream, OWN_FAULT, started_ns)
        self._transport.publish(answer_topic, encode(answer))
        self.tally.add(answer)
        if answer.status == "rejected" and self._may_complain(started_ns):
            log.info("Rejected an epoch of stream %s (logged once a minute): %s", stream, answer.detail)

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
        while len(batch) < HIGH_WATER_MARK and size < MAX_FRAME_BYTES:
            if (message := self._transport.receive(False)) is None:
                break
            batch.append(message)
            size += len(message[0]) + len(message[1])
        newest: dict[bytes, int] = {}
        for place in range(len(batch) - 1, 0, -1):
            if batch[place][0] not in newest and _is_readable(batch[place]):
                newest[batch[place][0]] = place
        for place, message in enumerate(batch):
            self._answer(message, place < newest.get(message[0], 0))

    def _do_chores(self, now_ns: int) -> None:
        if self._transport.has_new_subscriber() or now_ns >= self._status_due_ns:
            self._transport.publish(STATUS_TOPIC, encode(self._status(now_ns)))
            if now_ns >= self._status_due_ns:
                self._status_due_ns = now_ns + STATUS_EVERY_NS - (now_ns - self._started_ns) % STATUS_EVERY_NS
        self._transport.revive()
        # The command turns the collector off, so that it never runs in the middle of an epoch.
        if gc.get_count()[0] > _GARBAGE_LIMIT:
            gc.collect(0)

    def _status(self, now_ns: int) -> Status:
        return Status(
            versions=(VERSION,),
            software=self._software,
            node_id=self._selector.node_id,
            uptime_s=(now_ns - self._started_ns) / 1e9,
            criteria=CRITERIA,
            kinds=KINDS,
            defaults=self._selector.settings.as_maps(),
            serves=self._serves,
            streams=len(self._selector.streams),
            answers=self.tally.answers,
            deadline_misses=self.tally.deadline_misses,
            missed=self.tally.missed,
            latency_us=self.tally.latency(),
            features=FEATURES,
            max_budget_ms=self._selector.max_budget_ms,
        )


def _is_readable(message: Message) -> bool:
    try:
        decode_epoch(message[1])
    except Exception:  # noqa: BLE001 - answering it will tell why
        return False
    return message[2] == 2
