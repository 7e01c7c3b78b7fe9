"""Sends a script's lines, as their recorded bytes where that will do."""

import math
import time
from typing import Any

from msgspec import Raw, msgpack
from msgspec.structs import replace

from sc1_messages import Epoch, Link, Selection
from sc1_messages.client import check_features
from sc1_messages.codec import encode
from sc1_messages.lockstep import Lockstep
from sc1_messages.resending import Resender
from sc1_replay.sending.recordings.script import Line

_MOST_UNANSWERED = 1000


class LineSender(Lockstep[Line]):
    """A line goes out as its recorded bytes whenever those leave the node with the line's whole sky.

    Otherwise it is packed anew, with that sky: at the start, after a loss, and at an outage's ends.
    Unlike a Client it keeps the recorded numbers, which may jump, repeat or fall. `explain` and `stamp` are
    Client's. A recorded stamp is renewed, since the budget would count from the day of the recording.
    """

    def __init__(self, link: Link, *, explain: bool = False, stamp: bool = False) -> None:
        check_features(link, explain=explain, stamp=stamp)
        # The recording has its own sender's occasional whole skies.
        self._attach(link, Resender(whole_sky_every=math.inf))
        self._explain, self._stamp = explain, stamp
        # By `seq`, the number of its first try without an answer, which is the one to doubt.
        self._unanswered: dict[int | None, int] = {}
        self._sender: str | None = None

    def step_epoch(self, epoch: Line, timeout_s: float) -> Selection:
        self._take(epoch)
        return self._exchange(epoch, timeout_s)

    def send(self, epoch: Line) -> None:
        self._take(epoch)
        self._send(epoch)

    def receive(self, timeout_s: float) -> Selection | None:
        answer = self.link.receive_answer(timeout_s)
        if answer is None or self._is_foreign(answer):
            return None
        self._observe(answer, answer.missed)
        return answer

    def _await(self, epoch: Line, first_try: int, wait_s: float) -> Selection | None:
        deadline_s = time.monotonic() + wait_s
        foreign_before = self.foreign
        while answer := self.link.receive_answer(max(deadline_s - time.monotonic(), 0.0)):
            if self._is_foreign(answer) or answer.seq not in self._unanswered:
                continue
            # A jump that the recorded node saw too is no loss.
            is_recorded = epoch.recorded is not None and answer.missed == epoch.recorded.missed
            missed = 0 if is_recorded else answer.missed
            if epoch.whole is None and answer.seq == epoch.seq and not missed:
                del self._unanswered[answer.seq]  # refused again, as recorded, so the sky is as it was
                return answer
            is_whole = self._observe(answer, missed) and self.foreign == foreign_before
            if answer.seq == epoch.seq:
                return answer if is_whole or epoch.whole is None else None
        return None

    def _is_foreign(self, answer: Selection) -> bool:
        if is_foreign := answer.sender != self._sender:
            self._meet_foreign()
        return is_foreign

    def _observe(self, answer: Selection, missed: int) -> bool:
        """The resender goes by the numbers of our tries, which only rise."""
        number = self._unanswered.pop(answer.seq, None)
        return number is None or self._resender.observe(replace(answer, seq=number, missed=missed))

    def _take(self, line: Line) -> None:
        if line.whole is not None:
            if line.whole.reset:
                self._resender.forget(self._tries)
            self._resender.offer(line.whole.ephemerides)

    def _send(self, epoch: Line) -> int:
        number = self._tries
        self._tries += 1
        if len(self._unanswered) >= _MOST_UNANSWERED:
            del self._unanswered[next(iter(self._unanswered))]
        self._unanswered.setdefault(epoch.seq, number)
        self._sender = epoch.sender if "sender" in self.link.features else None
        sent, whole = epoch.sent, epoch.whole
        if sent is None or whole is None:
            self.link.send(epoch.payload)
        else:
            changes = self._other_sky(sent, whole, number) | self._other_keys(sent)
            self.link.send(_amended(epoch.payload, changes) if changes else epoch.payload)
        return number

    def _other_sky(self, sent: Epoch, whole: Epoch, number: int) -> dict[str, Any]:
        reset, needed = self._resender.needs_reset, self._resender.outgoing(number)
        is_enough = all(record in sent.ephemerides for record in needed)
        if (
            sent.reset == reset
            and is_enough
            and all(record in whole.ephemerides for record in sent.ephemerides)
        ):
            return {}
        return {"ephemerides": whole.ephemerides, "reset": reset}

    def _other_keys(self, sent: Epoch) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        if sent.sender != self._sender:
            changes["sender"] = self._sender
        if self._explain and not sent.explain:
            changes["explain"] = True
        if self._stamp or sent.sent_unix_s is not None:
            changes["sent_unix_s"] = time.time() if "sent_unix_s" in self.link.features else None
        return changes


def _amended(payload: bytes, changes: dict[str, Any]) -> bytes:
    """The other values keep their bytes, since a node warns of how some were packed."""
    values = msgpack.decode(payload, type=dict[str, Raw]) | changes
    return encode({key: value for key, value in values.items() if value is not None})
