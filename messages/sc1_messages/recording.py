"""Recordings: the exact bytes that crossed a link, with their timing.

All integers are little-endian.

header   8 bytes "SC1REC\\r\\n", u16 format version, u64 start in nanoseconds of Unix time
record   u64 nanoseconds since the start, u16 topic length, u32 payload length,
         topic, payload, u32 CRC-32 of all the record's bytes before it

The topic tells an epoch from a selection or a status.
"""

import struct
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from sc1_messages.errors import RecordingError
from sc1_messages.limits import MAX_FRAME_BYTES
from sc1_messages.text import printable
from sc1_messages.topics import EPOCH_PREFIX, SELECTION_PREFIX, STATUS_TOPIC

FORMAT_VERSION = 1
_MAGIC = b"SC1REC\r\n"
_GZIP_MAGIC = b"\x1f\x8b"
_HEADER = struct.Struct("<8sHQ")
_RECORD = struct.Struct("<QHI")
_CHECKSUM = struct.Struct("<I")


class Entry(NamedTuple):
    """One recorded message."""

    elapsed_ns: int
    topic: bytes
    payload: bytes

    @property
    def is_epoch(self) -> bool:
        return self.topic.startswith(EPOCH_PREFIX)

    @property
    def is_selection(self) -> bool:
        return self.topic.startswith(SELECTION_PREFIX)

    @property
    def is_status(self) -> bool:
        return self.topic == STATUS_TOPIC


class Recorder:
    """Appends messages to a new recording. Each goes straight to the system, so a crash costs at most one.

    An older file is replaced only by the first message. The node's `status` is written before that.
    """

    def __init__(self, path: Path | str, status: bytes | None = None) -> None:
        self._path = Path(path)
        self._start_ns = time.monotonic_ns()
        try:
            self._file = self._path.open("ab")
        except OSError as error:
            raise self._unwritable(error) from None
        self._opening = _HEADER.pack(_MAGIC, FORMAT_VERSION, time.time_ns())
        if status is not None:
            self._opening += self._record(STATUS_TOPIC, status)
        if not self._path.stat().st_size:
            self._append(b"")

    def write(self, topic: bytes, payload: bytes, ago_ns: int = 0) -> None:
        """`ago_ns` is how long ago the message crossed the link."""
        self._append(self._record(topic, payload, ago_ns))

    def _record(self, topic: bytes, payload: bytes, ago_ns: int = 0) -> bytes:
        elapsed_ns = max(time.monotonic_ns() - ago_ns - self._start_ns, 0)
        body = _RECORD.pack(elapsed_ns, len(topic), len(payload)) + topic + payload
        return body + _CHECKSUM.pack(zlib.crc32(body))

    def close(self) -> None:
        try:
            self._file.close()
        except OSError as error:
            raise self._unwritable(error) from None

    def _append(self, data: bytes) -> None:
        try:
            if self._opening and self._path.is_file():
                self._file.truncate(0)
            self._file.write(self._opening + data)
            self._opening = b""
            self._file.flush()
        except OSError as error:
            raise self._unwritable(error) from None

    def _unwritable(self, error: OSError) -> RecordingError:
        return RecordingError(
            f"The recording {printable(str(self._path))} cannot be written ({error.strerror}): "
            "choose another path."
        )


class Recording:
    """A recording on disk. Iterating reads its whole records in order, in constant memory.

    After a pass, `unread_bytes` says how much followed the last whole record: a crash or damage leaves some.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self.unread_bytes = 0
        with self._open() as file:
            header = file.read(_HEADER.size)
        name = printable(str(self.path))
        if header.startswith(_GZIP_MAGIC):
            raise RecordingError(f"{name} is packed with gzip: unpack it first.")
        if len(header) < _HEADER.size or not header.startswith(_MAGIC):
            raise RecordingError(f"{name} is not a recording: give a file that --record wrote.")
        _, version, self.started_unix_ns = _HEADER.unpack(header)
        if version != FORMAT_VERSION:
            raise RecordingError(
                f"{name} has recording format {version}, and this release reads format {FORMAT_VERSION}: "
                "upgrade sc1-node."
            )

    def __iter__(self) -> Iterator[Entry]:
        with self._open() as file:
            whole_bytes = file.seek(_HEADER.size)
            while entry := _read_entry(file):
                whole_bytes = file.tell()
                yield entry
            self.unread_bytes = file.seek(0, 2) - whole_bytes

    def _open(self) -> BinaryIO:
        try:
            return self.path.open("rb")
        except OSError as error:
            raise RecordingError(
                f"The recording {printable(str(self.path))} cannot be read ({error.strerror}): "
                "check the path."
            ) from None


def _read_entry(file: BinaryIO) -> Entry | None:
    head = file.read(_RECORD.size)
    if len(head) < _RECORD.size:
        return None
    elapsed_ns, topic_bytes, payload_bytes = _RECORD.unpack(head)
    if payload_bytes > MAX_FRAME_BYTES:
        return None
    topic, payload = file.read(topic_bytes), file.read(payload_bytes)
    if file.read(_CHECKSUM.size) != _CHECKSUM.pack(zlib.crc32(head + topic + payload)):
        return None
    return Entry(elapsed_ns, topic, payload)
