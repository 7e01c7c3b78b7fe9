"""Unpacks gzip, compress, bzip2 and zip, told by their content, within a limit on the unpacked size."""

import bz2
import io
import lzma
import re
import struct
import tempfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

import ncompress

from sc1_replay.common.addresses import parse_serial_port
from sc1_replay.common.errors import InputError
from sc1_replay.files import hatanaka
from sc1_replay.files.origin import Origin

Write = Callable[[bytes], object]
# Writes what a stream unpacks to. Raises EOFError where that ends early, after writing all it could.
Unpacker = Callable[[IO[bytes], Write], None]

CHUNK_BYTES = 1 << 20
# Deflate expands about a thousandfold at most.
_PACKED_CHUNK_BYTES = CHUNK_BYTES >> 10
_IN_MEMORY_BYTES = 32 << 20
_MAX_DEPTH = 5
_ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_LOCAL_HEADER = struct.Struct("<4s2xHH8xI4xHH")
_DESCRIPTOR_BYTES = 24
_DAMAGE = (OSError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


class Unpacked(NamedTuple):
    origin: Origin
    stream: IO[bytes]
    is_cut: bool = False


class _Allowance:
    """Counts one file's unpacked bytes, for each depth of nesting apart."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._spent = Counter[int]()

    def check(self, origin: Origin, size: int) -> None:
        if self._spent[len(origin.containers)] + size > self._max_bytes:
            raise InputError(
                f"{origin.name} unpacks to more than the limit of {_size_text(self._max_bytes)}: "
                "if it really is that large, raise --max-unpacked."
            )

    def spend(self, origin: Origin, size: int) -> None:
        self.check(origin, size)
        self._spent[len(origin.containers)] += size


def unpack(path: Path, max_bytes: int) -> Generator[Unpacked, None, None]:
    """The plain file inside, or each of a zip archive's. A stream lasts until the next is asked for."""
    if re.match(r"(?i)(tcp|ntrips?|serial):/", str(path)) or parse_serial_port(str(path)):
        # The address is not repeated, since it may hold a password.
        raise InputError(
            "A live address is for the bridges, and this takes files: save the stream to a file first."
        )
    origin, allowance = Origin(str(path)), _Allowance(max_bytes)
    try:
        with path.open("rb") as file, _seekable(file, origin, allowance) as stream:
            yield from _peel(Unpacked(origin, stream), allowance)
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror or error}): check the path.") from error


@contextmanager
def _seekable(file: IO[bytes], origin: Origin, allowance: _Allowance) -> Iterator[IO[bytes]]:
    if file.seekable():
        allowance.spend(origin, file.seek(0, io.SEEK_END))
        yield file
        return
    with tempfile.TemporaryFile() as copy:
        while chunk := file.read(CHUNK_BYTES):
            allowance.spend(origin, copy.write(chunk))
        yield copy


def _peel(packed: Unpacked, allowance: _Allowance) -> Iterator[Unpacked]:
    packed.stream.seek(0)
    head = packed.stream.read(512)
    packed.stream.seek(0)
    if head.startswith(_ZIP_MAGIC):
        yield from _members(packed, allowance)
    elif head.startswith(b"\x1f\x8b"):
        yield from _layer(packed, "gzip", _gunzip, allowance)
    elif head.startswith(b"\x1f\x9d"):
        yield from _layer(packed, "compress", _uncompress, allowance)
    elif head.startswith(b"BZh") and head[3:4].isdigit():
        yield from _layer(packed, "bzip2", lambda stream, write: _copy(bz2.BZ2File(stream), write), allowance)
    elif hatanaka.is_compact(head):
        yield from _layer(packed, "Hatanaka", hatanaka.expand, allowance)
    else:
        yield packed


def _layer(packed: Unpacked, container: str, unpacker: Unpacker, allowance: _Allowance) -> Iterator[Unpacked]:
    """What is large is measured before it is kept, so that a bomb fills neither memory nor disk."""
    origin = replace(packed.origin, containers=(*packed.origin.containers, container), remarks=[], skipped={})
    if len(origin.containers) > _MAX_DEPTH:
        raise origin.error(f"it is packed more than {_MAX_DEPTH} times over; unpack it first")
    size = 0
    small = io.BytesIO()

    def measure(chunk: bytes) -> None:
        nonlocal size
        size += len(chunk)
        allowance.spend(origin, len(chunk))
        if size <= _IN_MEMORY_BYTES:
            small.write(chunk)

    is_cut = _run(unpacker, packed.stream, measure, origin) or packed.is_cut
    if size <= _IN_MEMORY_BYTES:
        yield from _peel(Unpacked(origin, small, is_cut), allowance)
        return
    small.close()
    with tempfile.TemporaryFile() as large:
        _run(unpacker, packed.stream, large.write, origin)
        yield from _peel(Unpacked(origin, large, is_cut), allowance)


def _run(unpacker: Unpacker, stream: IO[bytes], write: Write, origin: Origin) -> bool:
    """Whether the stream was cut short."""
    stream.seek(0)
    try:
        unpacker(stream, write)
    except EOFError:
        return True
    except InputError:
        raise
    except _DAMAGE as error:
        raise origin.error(
            f"its {origin.containers[-1]} data cannot be unpacked ({error}); fetch the file again"
        ) from error
    return False


def _copy(source: io.BufferedIOBase, write: Write) -> None:
    # read() would lose what it had gathered when it meets a cut.
    with source:
        while chunk := source.read1(CHUNK_BYTES):
            write(chunk)


def _gunzip(stream: IO[bytes], write: Write) -> None:
    """Member after member. The gzip module would refuse a line end that a transfer added after the last."""
    while _skip_padding(stream):
        _inflate(stream, write, zlib.MAX_WBITS | 16)


def _skip_padding(stream: IO[bytes]) -> bool:
    """Whether anything follows."""
    while chunk := stream.read(_PACKED_CHUNK_BYTES):
        if rest := chunk.lstrip(b"\0\r\n\x1a "):
            stream.seek(-len(rest), io.SEEK_CUR)
            return True
    return False


def _inflate(stream: IO[bytes], write: Write, window_bits: int) -> None:
    """Leaves the stream just after the deflated data."""
    inflater = zlib.decompressobj(window_bits)
    while not inflater.eof:
        if not (chunk := stream.read(_PACKED_CHUNK_BYTES)):
            raise EOFError
        write(inflater.decompress(chunk))
    stream.seek(-len(inflater.unused_data), io.SEEK_CUR)


class _Sink(io.RawIOBase):
    """Holds back an error of `write` and ends the input instead, since ncompress cannot pass one on."""

    def __init__(self, source: IO[bytes], write: Write) -> None:
        self._source, self._write = source, write
        self.error: Exception | None = None

    def write(self, chunk: bytes) -> int:  # type: ignore[override]
        if self.error is None:
            try:
                self._write(chunk)
            except (InputError, OSError) as error:
                self.error = error
                self._source.seek(0, io.SEEK_END)
        return len(chunk)


def _uncompress(stream: IO[bytes], write: Write) -> None:
    sink = _Sink(stream, write)
    try:
        ncompress.decompress(stream, sink)
    finally:
        if sink.error:
            raise sink.error


def _members(packed: Unpacked, allowance: _Allowance) -> Iterator[Unpacked]:
    try:
        archive = zipfile.ZipFile(packed.stream)
    except _DAMAGE:
        yield from _salvaged(packed, allowance)
        return
    with archive:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise packed.origin.error("it is a spreadsheet or an office document; save it as CSV")
        if min((member.header_offset for member in archive.infolist()), default=0) > 0:
            # zipfile would read the last archive and pass over the others.
            raise packed.origin.error("it is zip archives joined end to end; give them one by one")
        members = [member for member in archive.infolist() if not _is_clutter(member.filename)]
        if not members:
            raise packed.origin.error("the zip archive holds no file")
        for member in members:
            name = f"{packed.origin.name} ({member.filename})" if len(members) > 1 else packed.origin.name
            inside = packed._replace(origin=replace(packed.origin, name=name))
            _check_method(inside.origin, member.flag_bits, member.compress_type)
            allowance.check(
                replace(inside.origin, containers=(*inside.origin.containers, "zip")), member.file_size
            )
            yield from _layer(inside, "zip", partial(_extract, archive, member), allowance)


def _is_clutter(name: str) -> bool:
    """Folders, and what macOS adds to an archive."""
    return name.endswith("/") or PurePosixPath(name).name.startswith(("._", ".DS_Store"))


def _extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo, _: IO[bytes], write: Write) -> None:
    with archive.open(member) as source:
        while chunk := source.read(CHUNK_BYTES):
            write(chunk)


def _check_method(origin: Origin, flags: int, method: int) -> None:
    if flags & 1:
        raise origin.error("the zip archive needs a password; unpack it first")
    if method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # zipfile expands the other methods without any bound on memory.
        raise origin.error("only stored and deflated zip members are read; unpack it first")


def _salvaged(packed: Unpacked, allowance: _Allowance) -> Iterator[Unpacked]:
    """An archive that was cut short has lost its index, but each member has a header (APPNOTE 4.3.7)."""
    stream, is_empty = packed.stream, True
    stream.seek(0)
    while len(header := stream.read(_LOCAL_HEADER.size)) == _LOCAL_HEADER.size:
        magic, flags, method, size, name_bytes, extra_bytes = _LOCAL_HEADER.unpack(header)
        if magic != _ZIP_MAGIC[0]:
            break
        name = stream.read(name_bytes).decode("utf-8", "replace")
        origin = replace(packed.origin, name=f"{packed.origin.name} ({name})")
        _check_method(origin, flags, method)
        extract = partial(_extract_at, stream.tell() + extra_bytes, None if method else size)
        for member in _layer(Unpacked(origin, stream), "zip", extract, allowance):
            if not _is_clutter(name):
                is_empty = False
                if not member.is_cut:
                    member.origin.warn("the zip archive is cut short, and may have lost files after this one")
                yield member
        # The member's sizes may follow it.
        start = stream.tell()
        stream.seek(start + max(stream.read(_DESCRIPTOR_BYTES + 4).find(_ZIP_MAGIC[0]), 0))
    if is_empty:
        raise packed.origin.error("the zip archive is cut short before its first file; fetch it again")


def _extract_at(start: int, stored_bytes: int | None, stream: IO[bytes], write: Write) -> None:
    stream.seek(start)
    if stored_bytes is None:
        _inflate(stream, write, -zlib.MAX_WBITS)
    while stored_bytes:
        if not (chunk := stream.read(min(stored_bytes, CHUNK_BYTES))):
            raise EOFError
        write(chunk)
        stored_bytes -= len(chunk)


def _size_text(size: int) -> str:
    units = ((30, "GiB"), (20, "MiB"), (10, "KiB"))
    return next((f"{size / (1 << bits):.4g} {unit}" for bits, unit in units if size >> bits), f"{size} bytes")
