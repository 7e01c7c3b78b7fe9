"""Tells a file's format by its content, and hands it to its reader."""

import re
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from sc1_messages.text import excerpt
from sc1_replay.common.errors import InputError
from sc1_replay.common.limits import DEFAULT_MAX_UNPACKED_BYTES
from sc1_replay.files import navigation, oem, rinex, sp3, table
from sc1_replay.files.containers import Unpacked, unpack
from sc1_replay.files.contents import Contents
from sc1_replay.files.observations import read_observations
from sc1_replay.files.origin import Origin
from sc1_replay.files.text import Line, LineTooLong, read_lines

NAVIGATION, OBSERVATIONS, SP3, OEM, CSV = "RINEX navigation", "RINEX observation", "SP3", "CCSDS OEM", "CSV"

_HEAD_LINES = 200
_FOREIGN = {
    r"<!doctype html|<html|<head|<body": "it is an HTML page, such as a login or error page saved in place "
    "of the data; log in to the archive and fetch the file again",
    r"<\?xml|<oem|<ndm": "it is XML; export an OEM in its text (KVN) form",
    r"^version https://git-lfs": "it is a Git LFS pointer; fetch the data with git lfs pull",
    r"^.7zxz\0|^7z..'|^rar!|^\(./.|^.{257}ustar": "this kind of archive is not read; unpack it first",
}


class OtherFormat(InputError):
    """A file is not of a format that is wanted. In a zip archive, the other members are still read."""


class Purpose(NamedTuple):
    """The option that a file was given to, and the formats that it takes."""

    option: str
    formats: tuple[str, ...]


def read_file(
    path: Path | str, *, max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES, purpose: Purpose | None = None
) -> list[Contents]:
    """What a file holds: one item, or one for each member of a zip archive. Raises InputError."""
    found: list[Contents] = []
    others: list[OtherFormat] = []
    with closing(unpack(Path(path), max_bytes)) as members:
        for member in members:
            try:
                found.append(_read(member, purpose))
            except OtherFormat as error:
                others.append(error)
    if not found:
        raise others[0]
    found[0].origin.remarks.extend(f"Skipped {error}" for error in others)
    return found


def _read(member: Unpacked, purpose: Purpose | None) -> Contents:
    origin = member.origin
    lines = _numbered(member)
    head = list(islice(lines, _HEAD_LINES))
    origin.format, line = _identify(head, member)
    if purpose and origin.format not in purpose.formats:
        wanted = " or ".join(purpose.formats)
        cause = f"this is {origin.format} data, but {purpose.option} takes {wanted} files"
        raise OtherFormat(origin.sentence(cause, line))
    if member.is_cut:
        origin.warn("the packed data is cut short; the whole records before the cut are used")
    lines = chain(head, lines)
    if origin.format == NAVIGATION:
        return navigation.read_navigation(_parts_of_one_kind(lines, origin), origin)
    if origin.format == OBSERVATIONS:
        return read_observations(_parts_of_one_kind(lines, origin), origin)
    if origin.format == SP3:
        return sp3.read_sp3(lines, origin)
    return oem.read_oem(lines, origin) if origin.format == OEM else table.read_table(lines, origin)


def _numbered(member: Unpacked) -> Iterator[Line]:
    """Where the container is known to be cut, so is a last line that has no end."""
    lines = enumerate(read_lines(member.stream), 1)
    try:
        yield from (line for line in lines if line[1].endswith("\n")) if member.is_cut else lines
    except LineTooLong as error:
        raise OtherFormat(member.origin.sentence(str(error))) from None


def _identify(head: list[Line], member: Unpacked) -> tuple[str, int]:
    for number, text in head:
        if rinex.FIRST_LABEL in text:
            return _rinex_format("".join(text.upper().split()[1:]), member.origin, number), number
        if sp3.FIRST_LINE.match(text):
            return SP3, number
        if text.lstrip().upper().startswith(oem.FIRST_KEY):
            return OEM, number
        if table.looks_like_header(text):
            return CSV, number
    raise OtherFormat(member.origin.sentence(*_why_unknown(head, member.is_cut)))


def _why_unknown(head: list[Line], is_cut: bool) -> tuple[str, int | None]:
    filled = [(number, text) for number, text in head if text.strip()]
    if not filled:
        return "it is cut short before its first line; fetch it again" if is_cut else "it is empty", None
    number, first = filled[0]
    start = "".join(text for _, text in filled)[:2000].lower()
    for pattern, cause in _FOREIGN.items():
        if re.search(pattern, start, re.DOTALL):
            return cause, number
    return (
        f"it starts with {excerpt(first.strip(), 40)}, which is not RINEX, SP3, OEM, "
        f"or CSV with the header {table.HEADER_HINT}"
    ), number


def _rinex_format(description: str, origin: Origin, line: int) -> str:
    file_type = description[:1]
    if file_type == "O":
        return OBSERVATIONS
    if file_type in navigation.FILE_TYPES and (file_type != "C" or "NAV" in description):
        return NAVIGATION
    kind = {"M": "meteorological data", "C": "clock data"}.get(file_type, f"of type {excerpt(file_type)}")
    raise OtherFormat(origin.sentence(f"this RINEX file is {kind}, not navigation or observations", line))


def _parts_of_one_kind(
    lines: Iterator[Line], origin: Origin
) -> Iterator[tuple[rinex.Header, Iterator[Line]]]:
    for header, body in rinex.parts(lines, origin):
        kind = _rinex_format(header.description, origin, header.line)
        if kind != origin.format:
            raise origin.error(f"{kind} data is joined to {origin.format} data; keep them apart", header.line)
        yield header, body
