"""Cuts a byte stream into packets, and finds its place again after noise.

Space packets have no marker, and a length field that is noise could hide 64 KiB. But the start of a packet of
ours is unmistakable: its APID, a length that fits, and the magic number. Such a start outranks any length.
"""

import re

from sc1_messages.packets.codec import MAGICS
from sc1_messages.packets.framing import PRIMARY_BYTES, SECONDARY, Framing
from sc1_messages.packets.table import ANSWER, EPHEMERIS, RECORD

# Version 0 and unsegmented, or what may yet become that.
_HEADER = re.compile(rb"[\x00-\x1f](?:.[\xc0-\xff]|.?\Z)", re.DOTALL)
_MAGIC_BYTES = 4


class Splitter:
    """One direction of one connection. It holds 64 KiB at most, beside the piece that it is fed.

    It looks for epochs and ephemerides, or with `of_answers` for answers. `noise_bytes` were in no packet.
    """

    def __init__(self, framing: Framing, *, of_answers: bool = False) -> None:
        self.noise_bytes = 0
        apid = framing.answer_apid if of_answers else framing.apid
        magics = [magic for magic, (body, _) in MAGICS.items() if (body is ANSWER) == of_answers]
        starts = [
            b"[%s]%s.{%d}"
            % (_first_bytes(framing, apid, is_command), re.escape(bytes([apid & 0xFF])), at - 2)
            for is_command, at in enumerate(framing.body_at)
        ]
        self._search = re.compile(b"(?:%s)(?:%s)" % (b"|".join(starts), b"|".join(magics)), re.DOTALL).search
        self._reach = max(framing.body_at) + _MAGIC_BYTES - 1
        self._data = b""
        # The bytes before `_at` are spent. The last few stay, since one of ours may yet start among them.
        self._at = self._searched = 0
        self._is_in_step = True

    def feed(self, piece: bytes) -> list[bytes]:
        """The packets that are whole now, of any APID."""
        self._data += piece
        packets: list[bytes] = []
        while self._advance(packets):
            pass
        spent = max(self._at - self._reach, 0)
        self._data = self._data[spent:]
        self._at -= spent
        self._searched = max(self._searched - spent, 0)
        return packets

    @property
    def waiting_bytes(self) -> int:
        return len(self._data) - self._at

    def _end_of(self, start: int) -> int:
        return start + PRIMARY_BYTES + 1 + int.from_bytes(self._data[start + 4 : start + PRIMARY_BYTES])

    def _next_own(self, first: int) -> int | None:
        """The first start of a packet of ours from there on."""
        while found := self._search(self._data, first):
            start, body_at = found.start(), found.end() - _MAGIC_BYTES
            body, _ = MAGICS[self._data[body_at : found.end()]]
            extra = self._end_of(start) - body_at - body.size
            if extra == 0 or (body is EPHEMERIS and extra > 0 and extra % RECORD.size == 0):
                return start
            first = start + 1
        return None

    def _advance(self, packets: list[bytes]) -> bool:
        data = self._data
        own = self._next_own(self._searched)
        self._searched = max(self._searched, len(data) - self._reach) if own is None else own
        self._take_others(packets, own)
        if own is None:
            return False
        if own < self._searched:  # it was the cargo of another packet
            return True
        self._skip_to(own)
        end = self._end_of(own)
        following = self._next_own(own + 1)
        if following is not None and following < end:  # it was cut short
            self._searched = following
            self._skip_to(following)
            return True
        if end > len(data):
            return False
        packets.append(data[own:end])
        self._at, self._searched, self._is_in_step = end, max(end - self._reach, own + 1), True
        return end < len(data)

    def _take_others(self, packets: list[bytes], own: int | None) -> None:
        """Follow the length fields up to a packet of ours, or as far as there are bytes."""
        data = self._data
        limit = len(data) if own is None else own
        while self._at < limit:
            start = self._at
            if not (self._is_in_step and data[start] < 0x20 and data[start : start + 4] != bytes(4)):
                found = _HEADER.search(data, start, limit)
                self._skip_to(start := found.start() if found else limit)
            end = self._end_of(start)
            if start >= limit or end > len(data):
                return
            if end > limit:
                # In step, and with a packet's start or nothing behind it, it is real and carries ours.
                is_bounded = end == len(data) or _HEADER.match(data, end)
                if not (
                    self._is_in_step and is_bounded and data[start + 2] >= 0xC0 and self._end_of(limit) <= end
                ):
                    return
                self._searched = end
            packets.append(data[start:end])
            self._at = end

    def _skip_to(self, place: int) -> None:
        if place > self._at:
            self.noise_bytes += place - self._at
            self._is_in_step = False
        self._at = place


def _first_bytes(framing: Framing, apid: int, is_command: int) -> bytes:
    """With the secondary header's flag and without it."""
    identification = framing.identification(apid, bool(is_command))
    return re.escape(bytes([identification >> 8, (identification ^ SECONDARY) >> 8]))
