"""Sends epochs to a node, on time and with any faults asked for, and hands over the answers."""

import gc
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from sc1_messages import Client, Link, NodeUnreachable, Selection, Settings
from sc1_messages.codec import read_echo
from sc1_messages.errors import NodeEnded
from sc1_messages.link import DirectLink
from sc1_messages.lockstep import MAX_REPEATS, Lockstep
from sc1_messages.resending import StateWatch
from sc1_replay.common.errors import StreamInUse
from sc1_replay.common.quantities import counted
from sc1_replay.results import Result, to_result
from sc1_replay.results.summary import Row
from sc1_replay.sending.connection import Connection, open_link
from sc1_replay.sending.faults.outages import Outages
from sc1_replay.sending.faults.plan import Faults
from sc1_replay.sending.faults.wire import Delivery, HoldingLink, Wire
from sc1_replay.sending.pacing import Pacer

Cue = TypeVar("Cue")
Sent = TypeVar("Sent", contravariant=True)

# A sender tries four times in this, and each try outlasts the longest budget, which is one second.
_ROUND_S = 5.0


class Sender(Protocol[Sent]):
    """A Client, or what stands in for one."""

    repeats: int

    def step_epoch(self, epoch: Sent, timeout_s: float) -> Selection: ...
    def send(self, epoch: Sent) -> object: ...
    def receive(self, timeout_s: float) -> Selection | None: ...


class Answered(NamedTuple, Generic[Cue]):
    cue: Cue
    result: Result
    # Faults on the wire may have left the node with another sky than the sender's.
    in_doubt: bool = False


class _Packed(NamedTuple, Generic[Cue]):
    cue: Cue
    payload: bytes


class Player:
    """One replay. It waits for each answer before the next epoch, so that none is lost in a queue."""

    def __init__(
        self,
        connection: Connection,
        speed: float = math.inf,
        faults: Faults | None = None,
        notify: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.connection = connection
        self._faults = faults or Faults()
        self._notify = notify
        self._wire: Wire[_Packed[Any]] = Wire(self._faults)
        self.state = StateWatch()
        self._sender: Sender[Any] | None = None
        self._disturbed = self._unanswered = self._in_doubt = 0
        self._silent_s = 0.0
        self.pacer = Pacer(speed)
        self.outages = Outages(self._faults.outages)
        # Nothing waits and nobody else sees the answers, so it does not matter when each is handed over.
        self.is_flat_out = (
            connection.inline
            and speed == math.inf
            and not (connection.record or connection.publish or self._faults.on_the_wire)
        )

    @contextmanager
    def connected(self, node_flags: Sequence[str] = (), defaults: Settings | None = None) -> Iterator[Link]:
        """The link for `play` and its sender. The arguments are `open_link`'s."""
        kind = HoldingLink if self._faults.on_the_wire else Link
        with open_link(self.connection, kind, node_flags, defaults) as link:
            # A full collection over the imports and the files' records would stall an epoch for tens of ms.
            gc.freeze()
            try:
                yield link
            finally:
                gc.unfreeze()

    def client(self, link: Link) -> Client:
        """A sender for `play`, as the connection asks for it."""
        return self.connection.client(link)

    def play(
        self, link: Link, sender: Sender[Cue], cues: Iterable[tuple[float, Cue]]
    ) -> Iterator[Answered[Cue]]:
        """Send each cue at its time of the replay, in seconds."""
        self._sender = sender
        due = self._when_due(cues, link.watchdog)
        if isinstance(link, HoldingLink):
            answers: Iterable[Answered[Cue]] = self._through_faults(link, sender, due)
        else:
            answers = map(
                partial(self._at_once if isinstance(link, DirectLink) else self._in_lockstep, sender), due
            )
        for answered in answers:
            self._silent_s = 0.0
            self._in_doubt += answered.in_doubt
            self.outages.watch(answered.result, answered.in_doubt)
            yield answered

    def rows(self) -> Iterator[Row]:
        """The replay's own part of a summary."""
        yield from self.pacer.rows()
        yield from self._wire.rows()
        if self._faults.on_the_wire:
            yield "Sky in doubt", counted(self._in_doubt, "answer")
        yield from self.outages.rows()
        if self.state.losses:
            yield "Node lost its state", counted(self.state.losses, "time")
        if foreign := _foreign(self._sender):
            yield "Of another sender", f"{counted(foreign, 'answer')}, passed over"
        if self._sender and self._sender.repeats:
            yield "Sent again", counted(self._sender.repeats, "epoch")
        if self._unanswered:
            yield "Unanswered", counted(self._unanswered, "epoch")

    def _when_due(
        self, cues: Iterable[tuple[float, Cue]], watchdog: Callable[[], None] | None
    ) -> Iterator[Cue]:
        for replay_time_s, cue in cues:
            self.pacer.wait_for(replay_time_s, watchdog)
            yield cue

    def _at_once(self, sender: Sender[Cue], cue: Cue) -> Answered[Cue]:
        sent_s = time.perf_counter()
        answer = sender.step_epoch(cue, _ROUND_S)
        return Answered(cue, to_result(answer, (time.perf_counter() - sent_s) * 1e6))

    def _in_lockstep(self, sender: Sender[Cue], cue: Cue) -> Answered[Cue]:
        sent_s, foreign = time.perf_counter(), _foreign(sender)
        while True:
            round_s, started_s = self._round_s(), time.monotonic()
            try:
                answer = sender.step_epoch(cue, round_s)
            except NodeEnded:
                raise
            except NodeUnreachable:
                if time.monotonic() - started_s < round_s / (MAX_REPEATS + 1):
                    # No try timed out, so the node answers, and each answer was spoilt by other epochs.
                    raise StreamInUse(self.connection.stream) from None
                self._endure(round_s)
            else:
                result = to_result(answer, (time.perf_counter() - sent_s) * 1e6)
                self.state.is_lost(answer)
                # The answers are still right, but each of the other's epochs costs a reset and the held set.
                self._disturbed = 0 if _foreign(sender) == foreign else self._disturbed + 1
                if self._disturbed > MAX_REPEATS:
                    raise StreamInUse(self.connection.stream)
                return Answered(cue, result)

    def _through_faults(
        self, link: HoldingLink, sender: Sender[Cue], cues: Iterable[Cue]
    ) -> Iterator[Answered[Cue]]:
        """No epoch is repeated to hide a fault: every answer is handed over, as a listener would see it."""
        for cue in cues:
            sender.send(cue)
            yield from self._deliver(link, sender, self._wire.carry(_Packed(cue, link.held)))
        yield from self._deliver(link, sender, self._wire.rest())

    def _deliver(
        self, link: HoldingLink, sender: Sender[Cue], deliveries: list[Delivery[_Packed[Cue]]]
    ) -> Iterator[Answered[Cue]]:
        in_doubt = False
        for (cue, payload), delay_s, is_overtaken in deliveries:
            seq = read_echo(payload).seq
            sent_s = time.perf_counter()
            if delay_s:
                time.sleep(delay_s)
            link.release(payload)
            if (answer := self._await(sender, seq)) is None:
                self._unanswered += 1
                continue
            result = to_result(answer, (time.perf_counter() - sent_s) * 1e6)
            in_doubt = self.state.is_lost(answer) or in_doubt or is_overtaken or answer.missed > 0
            yield Answered(cue, result, in_doubt)

    def _await(self, sender: Sender[Cue], seq: int | None) -> Selection | None:
        round_s = self._round_s()
        deadline_s = time.monotonic() + round_s
        while (left_s := deadline_s - time.monotonic()) > 0:
            if (answer := sender.receive(left_s)) is not None and answer.seq == seq:
                return answer
        self._endure(round_s)
        return None

    def _round_s(self) -> float:
        return min(_ROUND_S, self.connection.wait_s - self._silent_s)

    def _endure(self, round_s: float) -> None:
        """Count a round without an answer, and give up once --wait is spent."""
        wait_s, receive = self.connection.wait_s, self.connection.receive
        is_first, self._silent_s = not self._silent_s, self._silent_s + round_s
        if self._silent_s < wait_s - 1e-6:
            if is_first:
                self._notify(f"The node has gone quiet; waiting up to {wait_s:g} s for it.")
        elif receive is None:
            raise NodeUnreachable(
                f"The node that this command started gave no answer for {wait_s:g} s: "
                "check that nothing killed it and that memory is not short, and run again."
            )
        else:
            raise NodeUnreachable(
                f"The node at {receive} gave no usable answer for {wait_s:g} s: check that it still runs and "
                f"that no other sender uses the stream {self.connection.stream}, or raise --wait."
            )


def _foreign(sender: object) -> int:
    return sender.foreign if isinstance(sender, Lockstep) else 0
