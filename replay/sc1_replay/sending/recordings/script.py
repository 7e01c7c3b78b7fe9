"""Reads a recording as a script: each epoch with its answer, and with the sky that the node then held."""

from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from sc1_messages import Ephemeris, Epoch, InvalidMessage, Selection, Settings, Status
from sc1_messages.codec import (
    decode_epoch,
    decode_selection,
    decode_status,
    read_echo,
    read_sender,
    to_settings,
)
from sc1_messages.errors import RecordingError
from sc1_messages.recording import Recording
from sc1_messages.resending import StateWatch
from sc1_messages.settings import SETTINGS
from sc1_messages.topics import stream_of
from sc1_replay.common.quantities import counted
from sc1_replay.sending.connection import as_flags

# Far more epochs than ZeroMQ's queues can hold between a sender and its answers.
_MOST_PENDING = 50_000


class Line(NamedTuple):
    """One epoch of a recording."""

    elapsed_s: float
    payload: bytes
    seq: int | None
    recorded: Selection | None = None
    # The payload as an epoch, and that epoch with the whole sky. Both are None if the node refused it.
    sent: Epoch | None = None
    whole: Epoch | None = None
    sender: str | None = None


class Script:
    """Opening it reads the recording once, to count it. Each pass over `lines` reads it again."""

    def __init__(self, path: Path) -> None:
        self._recording = Recording(path)
        self.status: Status | None = None
        # The keys that the recorded node's answers had.
        self.fields: frozenset[str] = frozenset()
        self.epochs = self.answers = self.never_arrived = 0
        streams: set[str | None] = set()
        for entry in self._recording:
            if entry.is_epoch:
                self.epochs += 1
                streams.add(stream_of(entry.topic))
            elif entry.is_selection:
                self.answers += 1
                self.fields = self.fields or self._fields(entry.payload)
            elif entry.is_status and self.status is None:
                self.status = self._status(entry.payload)
        if not self.epochs:
            raise RecordingError(
                f"{path} holds no whole epoch: record a run that gets as far as sending one."
            )
        if len(streams) > 1 or (stream := streams.pop()) is None:
            raise RecordingError(f"{path} is not of one well-named stream: record each stream on its own.")
        self.stream = stream
        self.unread_bytes = self._recording.unread_bytes

    @property
    def warnings(self) -> tuple[str, ...]:
        if not self.unread_bytes:
            return ()
        return (
            f"{self._recording.path} is cut short or damaged after {counted(self.epochs, 'epoch')}; "
            f"the {counted(self.unread_bytes, 'byte')} from there on cannot be played.",
        )

    @property
    def defaults(self) -> Settings:
        """The recorded node's defaults. A setting that it did not know is None."""
        groups: dict[str, dict[str, object]] = {row.group: {} for row in SETTINGS}
        recorded = defaults_of(self.status)
        for row in SETTINGS:
            groups[row.group][row.key] = recorded.get(row.flag)
        try:
            return to_settings(groups)
        except InvalidMessage:
            raise self._foreign("status") from None

    def node_flags(self) -> list[str]:
        """The flags that give a node the recorded node's defaults."""
        return as_flags(self.defaults)

    def lines(self) -> Iterator[Line]:
        """The epochs in order, less those that the recording shows never to have reached the node."""
        sky: dict[str, Ephemeris] = {}
        records: tuple[Ephemeris, ...] = ()
        state = StateWatch()
        for line in self._arrived():
            answer = line.recorded
            if (sent := _accepted(line)) is None:
                yield line
                continue
            # A reset stands for the state that the recorded node lost.
            was_lost = answer is not None and state.is_lost(answer)
            if reset := sent.reset or was_lost:
                sky.clear()
            if reset or sent.ephemerides:
                sky.update((record.sv, record) for record in sent.ephemerides)
                records = tuple(sky.values())
            yield line._replace(sent=sent, whole=replace(sent, ephemerides=records, reset=reset))

    def _arrived(self) -> Iterator[Line]:
        self.never_arrived = 0
        pending: deque[Line] = deque()
        sender, is_disturbed = None, False
        for entry in self._recording:
            if entry.is_epoch:
                seq, sender = read_echo(entry.payload).seq, read_sender(entry.payload)
                pending.append(Line(entry.elapsed_ns / 1e9, entry.payload, seq, sender=sender))
                if len(pending) > _MOST_PENDING:
                    yield pending.popleft()
            elif entry.is_selection:
                answer = self._selection(entry.payload)
                # The link also recorded the answers to other senders on its stream.
                if answer.sender != sender and not any(line.sender == answer.sender for line in pending):
                    is_disturbed = True
                    continue
                if not any(line.seq == answer.seq for line in pending):
                    continue
                # A node answers in order, so whatever is older will get no answer now.
                while (line := pending.popleft()).seq != answer.seq:
                    if answer.missed:
                        self.never_arrived += 1
                    else:
                        yield line
                # Until its next reset, a sender that met another was answered from an unknown sky.
                is_disturbed = is_disturbed and not ((sent := _accepted(line)) and sent.reset)
                yield line if is_disturbed else line._replace(recorded=answer)
        yield from pending

    def _status(self, payload: bytes) -> Status:
        try:
            return decode_status(payload)
        except InvalidMessage:
            raise self._foreign("status") from None

    def _selection(self, payload: bytes) -> Selection:
        try:
            return decode_selection(payload)
        except InvalidMessage:
            raise self._foreign("answer") from None

    def _fields(self, payload: bytes) -> frozenset[str]:
        try:
            return frozenset(msgspec.msgpack.decode(payload, type=dict[str, msgspec.Raw]))
        except (msgspec.DecodeError, ValueError, RecursionError):
            raise self._foreign("answer") from None

    def _foreign(self, what: str) -> RecordingError:
        return RecordingError(
            f"{self._recording.path} holds a node's {what} that this release cannot read: "
            "play it with the release that recorded it."
        )


def defaults_of(status: Status | None) -> dict[str, int | float | str | None]:
    """A node's defaults, by flag, less the settings that are newer than it."""
    known = status.defaults if status else {}
    return {row.flag: known[row.group][row.key] for row in SETTINGS if row.key in known.get(row.group, ())}


def _accepted(line: Line) -> Epoch | None:
    if line.recorded is not None and line.recorded.status == "rejected":
        return None
    try:
        return decode_epoch(line.payload)
    except InvalidMessage:
        return None
