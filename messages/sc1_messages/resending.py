"""The protocol's rules for which ephemerides a sender sends. No sockets here."""

from collections.abc import Iterable, Mapping
from typing import Any

from sc1_messages.answers import Selection
from sc1_messages.codec import to_ephemeris
from sc1_messages.epoch import Ephemeris
from sc1_messages.errors import InvalidMessage
from sc1_messages.limits import MAX_SATELLITES

RecordLike = Ephemeris | Mapping[str, Any]
WHOLE_SKY_EVERY = 500


class StateWatch:
    """Tells from a stream's answers when the node has lost its state, as it does in a restart."""

    def __init__(self) -> None:
        self.losses = 0
        self._state_id: str | None = None

    def is_lost(self, answer: Selection) -> bool:
        """Whether this answer is the first from a new state. Give it each answer once, in order."""
        if answer.state_id == self._state_id or answer.state_id is None:
            return False
        was_known, self._state_id = self._state_id is not None, answer.state_id
        self.losses += was_known
        return was_known


class Resender:
    """Keeps the sky that the node should hold, and decides when all of it must go out again."""

    def __init__(self, whole_sky_every: float = WHOLE_SKY_EVERY) -> None:
        self.needs_reset = True
        self._whole_sky_every = whole_sky_every
        self._held: dict[str, Ephemeris] = {}
        self._last_offer: tuple[RecordLike, ...] | None = None
        self._changed: dict[str, Ephemeris] = {}
        self._surplus: list[RecordLike] = []
        self._spoilt: tuple[RecordLike, ...] = ()
        self._state = StateWatch()
        self._in_doubt = True
        self._whole_seq = -1
        self._reset_from_seq = 0

    def forget(self, next_seq: int) -> None:
        """Start again from an empty sky."""
        self._held, self._changed = {}, {}
        self._last_offer = None
        self.start_over(next_seq)

    def start_over(self, next_seq: int) -> None:
        """The node may hold records that are not ours, so the sky goes out again with a reset."""
        self.needs_reset = True
        self._reset_from_seq = next_seq

    def offer(self, records: Iterable[RecordLike]) -> None:
        """Take the caller's records, be they the whole sky or only its changes."""
        self._surplus, self._spoilt = [], ()
        if records is self._last_offer:
            return
        offered = tuple(records)
        seen: set[str] = set()
        immutable = offered is records
        for record in offered:
            valid = self._validated(record)
            immutable = immutable and valid is record
            # What the node will refuse goes out once. Kept, it would spoil every later epoch.
            if valid is None or valid.sv in seen:
                self._spoilt = offered
            elif valid.sv not in self._held and len(self._held) >= MAX_SATELLITES:
                self._surplus.append(record)
            else:
                seen.add(valid.sv)
                known = self._held.get(valid.sv)
                if valid is not known and valid != known:
                    self._changed[valid.sv] = valid
                self._held[valid.sv] = valid
        self._last_offer = offered if immutable and not (self._surplus or self._spoilt) else None

    def _validated(self, record: RecordLike) -> Ephemeris | None:
        """The record itself if it is valid and cannot change under us, else a valid copy, else None."""
        sv = getattr(record, "sv", None)
        if type(sv) is str and self._held.get(sv) is record:
            return self._held[sv]
        try:
            copy = to_ephemeris(record)
        except InvalidMessage:
            return None
        try:
            return record if hash(record) == hash(copy) and isinstance(record, Ephemeris) else copy
        except TypeError:
            return copy

    def outgoing(self, seq: int) -> tuple[RecordLike, ...]:
        """The records for the epoch with this number."""
        if self._spoilt:
            return self._spoilt  # as they were given, so that the refusal names the caller's own index
        if self._in_doubt or self.needs_reset or seq - self._whole_seq >= self._whole_sky_every:
            self._in_doubt, self._whole_seq = False, seq
            self._changed = dict(self._held)
        elif not (self._changed or self._surplus):
            return ()
        records = (*self._changed.values(), *self._surplus)
        self._changed.clear()
        return records

    def doubt(self) -> None:
        """An answer did not come, so the node may have missed anything."""
        self._in_doubt = True

    def observe(self, answer: Selection) -> bool:
        """Learn from an answer. False if the node may have lacked a record when it made it."""
        if answer.status == "rejected" or answer.seq is None:
            self._in_doubt = True
            return True
        if answer.seq >= self._reset_from_seq:
            self.needs_reset = False
        if not (self._state.is_lost(answer) or answer.missed) or answer.seq == self._whole_seq:
            return True
        # A whole sky that went out after this epoch mends the loss, or its own loss will show.
        self._in_doubt |= answer.seq > self._whole_seq
        return False
