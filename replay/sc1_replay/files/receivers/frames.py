"""Cuts bytes, in pieces of any size, into frames with sound checksums."""

import re
from binascii import crc_hqx
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import xor
from typing import IO, NamedTuple

from sc1_replay.files.receivers.checksums import fletcher, novatel_crc, passes_crc24q

RTCM, SBF, UBX, NOVATEL, NMEA = "RTCM 3", "SBF", "UBX", "NovAtel", "NMEA"

# Above each format's longest message of measurements.
_MAX_BINARY_BYTES = 20_000
_HEAD_BYTES, _GLANCE_BYTES = 1 << 18, 512
_SYNC = re.compile(rb"\xd3[\0-\3]|\xb5b|\$[@A-Z]|\xaaD[\x12\x13]|#[A-Z]|%[A-Z]")
_CUT_SYNC = re.compile(rb"(?:[\xd3\xb5$\xaa#%]|\xaaD)\Z")
_NMEA = re.compile(rb"\$([ -#%-)+-~]{0,400})(?:\*([0-9A-Fa-f]{0,2}))?")
_NOVATEL_TEXT = re.compile(rb"[#%]([A-Z0-9_]{1,40}(?:,[ -)+-~]{0,60000})?)(?:\*([0-9A-Fa-f]{0,8}))?")
_SOUND_TEXT = re.compile(rb"\*[0-9A-Fa-f]{2}")
_TEXT_BYTES = bytes(range(0x20, 0x7F)) + b"\t"

# What a measure gives in place of a frame's end.
_NO_FRAME, _UNFINISHED, _DAMAGED = 0, -1, -2


class Frame(NamedTuple):
    protocol: str
    offset: int
    data: bytes


@dataclass
class Losses:
    """What was skipped. Offsets count from the start of the stream."""

    damaged_frames: int = 0  # cut, or with a bad checksum
    first_damaged: int = 0
    stray_bytes: int = 0  # outside every sound frame, but for line ends
    first_stray: int = 0
    has_noise: bool = False  # some stray bytes are not text, as prompts and comments are


class Framer:
    def __init__(self) -> None:
        self.counts = Counter[str]()
        self.losses = Losses()
        self._rest = b""
        self.offset = 0  # of the first byte that is still undecided
        self._searched = 0

    def feed(self, piece: bytes, *, is_last: bool = False) -> list[Frame]:
        """The frames that end in this piece. After a last piece, the next may start anywhere."""
        data, frames = self._rest + piece, []
        taken = at = 0
        while sync := _SYNC.search(data, at):
            at = sync.start()
            protocol, measure = _kind(data, at)
            end = measure(data, at)
            if end > 0:
                if at > taken:
                    self._count_stray(data, taken, at)
                frames.append(Frame(protocol, self.offset + at, data[at:end]))
                self.counts[protocol] += 1
                taken = at = end
                continue
            if end == _UNFINISHED and not is_last and not self._is_overtaken(data, at, protocol):
                break
            if end != _NO_FRAME:
                self._count_damaged(at)
            at += 1
        else:
            cut = None if is_last else _CUT_SYNC.search(data, max(len(data) - 2, taken))
            at = cut.start() if cut else len(data)
        self._count_stray(data, taken, at)
        self._rest, self.offset = data[at:], self.offset + at
        return frames

    def _is_overtaken(self, data: bytes, start: int, protocol: str) -> bool:
        """Whether a sound frame lies within an unfinished one, whose length is then noise or was cut.

        Waiting for that length would hold up a live stream for seconds.
        """
        # These two pass other formats on within their own frames.
        may_wrap = protocol in (SBF, NOVATEL) and self.counts[protocol] > 0
        resume = len(data) - 2
        for sync in _SYNC.finditer(data, max(start + 1, self._searched - self.offset)):
            inner, measure = _kind(data, sync.start())
            if inner == protocol or not may_wrap:
                end = measure(data, sync.start())
                if end > 0:
                    return True
                if end == _UNFINISHED:
                    resume = min(resume, sync.start())
        self._searched = self.offset + resume
        return False

    def _count_damaged(self, at: int) -> None:
        if not self.losses.damaged_frames:
            self.losses.first_damaged = self.offset + at
        self.losses.damaged_frames += 1

    def _count_stray(self, data: bytes, start: int, end: int) -> None:
        if stray := data[start:end].translate(None, b"\r\n"):
            if not self.losses.stray_bytes:
                self.losses.first_stray = self.offset + start
            self.losses.stray_bytes += len(stray)
            self.losses.has_noise |= bool(stray.translate(None, _TEXT_BYTES))


def is_log(stream: IO[bytes]) -> bool:
    """Whether a file starts as a receiver's log does. Comments or noise may come first."""
    head = stream.read(_HEAD_BYTES)
    if head.isascii() and not _SOUND_TEXT.search(head):
        return False
    framer, sentence_bytes = Framer(), 0
    for start in range(0, len(head), _GLANCE_BYTES):
        end = start + _GLANCE_BYTES
        for frame in framer.feed(head[start:end], is_last=end >= len(head)):
            if frame.protocol != NMEA:
                return True
            sentence_bytes += len(frame.data)
    # A sentence or two may be quoted in a file of another kind.
    return 2 * sentence_bytes > len(head)


def _rtcm(data: bytes, at: int) -> int:
    """RTCM 10403.3, 4.1."""
    end = at + 6 + int.from_bytes(data[at + 1 : at + 3])
    if end > len(data):
        return _UNFINISHED
    return end if passes_crc24q(int.from_bytes(data[at:end])) else _DAMAGED


def _ubx(data: bytes, at: int) -> int:
    """u-blox interface description, "UBX frame structure"."""
    end = at + 8 + int.from_bytes(data[at + 4 : at + 6], "little")
    if end - at > _MAX_BINARY_BYTES:
        return _DAMAGED
    if end > len(data):
        return _UNFINISHED
    return end if fletcher(data[at + 2 : end - 2]) == data[end - 2 : end] else _DAMAGED


def _sbf(data: bytes, at: int) -> int:
    """SBF reference guide, "SBF Block Header Format"."""
    if at + 8 > len(data):
        return _UNFINISHED
    size = int.from_bytes(data[at + 6 : at + 8], "little")
    if size % 4 or size < 8:
        return _DAMAGED
    if at + size > len(data):
        return _UNFINISHED
    is_sound = crc_hqx(data[at + 4 : at + size], 0) == int.from_bytes(data[at + 2 : at + 4], "little")
    return at + size if is_sound else _DAMAGED


def _novatel(data: bytes, at: int) -> int:
    """OEM7 manual, "Binary" and "Description of ASCII and Binary Logs with Short Headers"."""
    if at + 12 > len(data):
        return _UNFINISHED
    is_short = data[at + 2] == 0x13
    end = at + data[at + 3] + 4 + (12 if is_short else int.from_bytes(data[at + 8 : at + 10], "little"))
    if end > len(data):
        return _UNFINISHED
    return _DAMAGED if novatel_crc(data[at:end]) else end


def _text(pattern: re.Pattern[bytes], digits: int, check: Callable[[bytes], int]) -> "_Measure":
    def measure(data: bytes, at: int) -> int:
        found = pattern.match(data, at)
        if found and len(found[2] or b"") == digits:
            return found.end() if check(found[1]) == int(found[2], 16) else _DAMAGED
        return _UNFINISHED if found and found.end() == len(data) else _NO_FRAME

    return measure


_Measure = Callable[[bytes, int], int]
_KINDS: dict[int, tuple[str, _Measure]] = {
    0xD3: (RTCM, _rtcm),
    0xB5: (UBX, _ubx),
    0xAA: (NOVATEL, _novatel),
    ord("$"): (NMEA, _text(_NMEA, 2, lambda text: reduce(xor, text, 0))),
    **dict.fromkeys(b"#%", (NOVATEL, _text(_NOVATEL_TEXT, 8, novatel_crc))),
}


def _kind(data: bytes, at: int) -> tuple[str, _Measure]:
    return (SBF, _sbf) if data.startswith(b"$@", at) else _KINDS[data[at]]
