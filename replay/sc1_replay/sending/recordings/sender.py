"""Sends a script's lines under the protocol's rules for resending."""

import time

from msgspec.structs import replace

from sc1_messages import Ephemeris, Link, NodeUnreachable, Selection
from sc1_messages.client import MAX_REPEATS
from sc1_messages.codec import decode_selection, encode
from sc1_replay.sending.recordings.script import Line


class LineSender:
    """A line goes out as its recorded bytes whenever those leave the node with the line's whole sky.

    Otherwise it is packed anew, with that sky: at the start, after a loss, and at an outage's ends.
    Unlike a Client it keeps the recorded numbers, which may jump, repeat or fall.
    """

    def __init__(self, link: Link) -> None:
        self.repeats = 0
        self._link = link
        self._state_id: str | None = None
        self._needs_reset = True
        # What the node is believed to hold; None when that is in doubt.
        self._held: dict[str, Ephemeris] | None = None
        self._held_for: tuple[Ephemeris, ...] = ()
        self._carried_sky = False
        self._reset_seqs: set[int] = set()

    def step_epoch(self, epoch: Line, timeout_s: float) -> Selection:
        deadline_s = time.monotonic() + timeout_s
        has_timed_out = False
        for tries_left in range(MAX_REPEATS + 1, 0, -1):
            if tries_left <= MAX_REPEATS:
                self._link.wait_open(deadline_s - time.monotonic())
                self.repeats += 1
            self.send(epoch)
            answer = self._await(epoch, (deadline_s - time.monotonic()) / tries_left)
            # The tries share a number, so after a timeout an answer may be to one that lacked the sky.
            has_timed_out = has_timed_out or answer is None
            is_whole = self._held is not None or (self._carried_sky and not has_timed_out)
            if answer is not None and (is_whole or epoch.whole is None):
                return answer
            self._held = None
        raise NodeUnreachable("The node gave no usable answer: check that it runs.")

    def _await(self, line: Line, wait_s: float) -> Selection | None:
        deadline_s = time.monotonic() + wait_s
        # A jump that the recorded node saw too is no loss.
        jump = line.recorded.missed if line.recorded else 0
        while (answer := self._receive(max(deadline_s - time.monotonic(), 0.0), jump)) is not None:
            if answer.seq == line.seq:
                return answer
        return None

    def send(self, epoch: Line) -> None:
        self._link.send(self._payload(epoch))

    def receive(self, timeout_s: float) -> Selection | None:
        return self._receive(timeout_s, 0)

    def _receive(self, timeout_s: float, expected_jump: int) -> Selection | None:
        if (payload := self._link.receive(timeout_s)) is None:
            return None
        answer = decode_selection(payload)
        if answer.missed not in (0, expected_jump):
            self._held = None
        if answer.state_id is not None:
            if self._state_id not in (None, answer.state_id):
                self._held = None
            self._state_id = answer.state_id
        if answer.status != "rejected" and answer.seq in self._reset_seqs:
            self._needs_reset = False
            self._reset_seqs.clear()
        return answer

    def _payload(self, line: Line) -> bytes:
        sent, whole = line.sent, line.whole
        if sent is None or whole is None:
            return line.payload
        if whole.reset:
            self._needs_reset = True
            self._reset_seqs.clear()
        if self._needs_reset:
            self._reset_seqs.add(whole.seq)
            self._held = None
        elif self._held is not None and not sent.ephemerides and whole.ephemerides is self._held_for:
            self._carried_sky = False
            return line.payload
        wanted = {record.sv: record for record in whole.ephemerides}
        recorded = {record.sv: record for record in sent.ephemerides}
        is_enough = sent.reset == self._needs_reset and (self._held or {}) | recorded == wanted
        self._carried_sky = not is_enough or recorded == wanted
        self._held, self._held_for = wanted, whole.ephemerides
        return line.payload if is_enough else encode(replace(whole, reset=self._needs_reset))
