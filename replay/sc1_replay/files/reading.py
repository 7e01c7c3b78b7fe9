"""Tells a file's format by its content, and hands it to its reader."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from functools import cache
from itertools import chain, islice
from pathlib import Path
from statistics import median_low
from typing import NamedTuple, get_args

from sc1_messages.text import excerpt
from sc1_replay.common.datasets import Dataset, Readable
from sc1_replay.common.errors import InputError
from sc1_replay.common.limits import DEFAULT_MAX_UNPACKED_BYTES
from sc1_replay.files import formats, rinex, table
from sc1_replay.files.containers import Unpacked, unpack
from sc1_replay.files.contents import (
    Almanac,
    Attitude,
    Contents,
    Navigation,
    Observations,
    PreciseOrbits,
    SpacecraftOrbit,
)
from sc1_replay.files.dating import DateHint, FindDate, no_date
from sc1_replay.files.formats import Format, Kinds, Request, TextFormat
from sc1_replay.files.origin import Origin
from sc1_replay.files.text import Line, LineTooLong, read_lines

_HEAD_LINES = 200
_FOREIGN = {
    r"ccsds_(?!oem|omm|aem)[a-z]{3}_vers": "of CCSDS's messages, only OEM, OMM and AEM are read; export one "
    "of those",
    # Other XML has a body too.
    r"<!doctype html|<html[\s>]|^(?!\s*<(\?xml|ndm)).*<(head|body)[\s>]": "it is an HTML page, such as a "
    "login or error page saved in place of the data; log in to the archive and fetch the file again",
    r"<\?xml|<ndm": "it is XML, but no OEM, OMM, AEM or Sentinel orbit file",
    r"^no gp data found|^invalid query": "it is a catalogue's answer that it has no such element set",
    r"^version https://git-lfs": "it is a Git LFS pointer; fetch the data with git lfs pull",
    r"^.7zxz\0|^7z..'|^rar!|^\(./.|^.{257}ustar": "this kind of archive is not read; unpack it first",
}


class OtherFormat(InputError):
    """A file is not of a format that is wanted. In a zip archive, the other members are still read."""


class Purpose(NamedTuple):
    """The option that a file was given to, and the kinds of contents that it takes."""

    option: str
    kinds: Kinds
    phase_bands: tuple[str, ...] = ()  # for CarrierPhase

    def takes(self, kind: Format) -> bool:
        return not set(self.kinds).isdisjoint(kind.gives)


class _Undated(Exception):
    """A file that was asked for its date needs one itself."""


def read_file(
    path: Readable,
    *,
    max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES,
    purpose: Purpose | None = None,
    find_date: FindDate = no_date,
) -> list[Contents]:
    """What a file holds, or each member of a zip archive. Raises InputError.

    Items of one file, such as a log's sky, tracking and orbit, share their origin.
    """
    purpose = purpose or Purpose("", get_args(Contents))
    if not isinstance(path, Path | str):
        return _read_dataset(path, purpose, Request(Origin("a dataset"), purpose.kinds, find_date, max_bytes))
    found: list[Contents] = []
    others: list[OtherFormat] = []
    with closing(unpack(Path(path), max_bytes)) as members:
        for member in members:
            try:
                request = Request(member.origin, purpose.kinds, find_date, max_bytes, purpose.phase_bands)
                found += _read(member, purpose, request)
            except OtherFormat as error:
                others.append(error)
    if not found:
        raise others[0]
    found[0].origin.remarks.extend(f"Skipped {error}" for error in others)
    return found


def date_finder(
    given: DateHint | None, others: Iterable[Readable], max_bytes: int = DEFAULT_MAX_UNPACKED_BYTES
) -> FindDate:
    """Gives the time that the user named, or else that of the first of these files that knows its date."""
    # A pipe can be read only once.
    paths = [one for one in others if not isinstance(one, Path | str) or os.path.isfile(one)]  # noqa: PTH113

    def refuse() -> DateHint:
        raise _Undated

    @cache
    def find() -> DateHint | None:
        for path in () if given else paths:
            with suppress(_Undated, InputError):  # a bad file is reported when its own turn comes
                for contents in read_file(path, max_bytes=max_bytes, find_date=refuse):
                    if times_gps_s := _times_gps_s(contents):
                        return DateHint(median_low(times_gps_s), contents.origin.name)
        return given

    return find


def _times_gps_s(contents: Contents) -> list[float]:
    if isinstance(contents, Navigation):
        return [broadcast.record.toe_gps_s for broadcast in contents.broadcasts]
    if isinstance(contents, Observations):
        return list(contents.tracked)
    if isinstance(contents, PreciseOrbits):
        return [float(t) for samples in contents.orbits.values() for t in samples.t_gps_s[:1]]
    if isinstance(contents, SpacecraftOrbit):
        return [float(t) for segment in contents.segments for t in segment.samples.t_gps_s[:1]]
    if isinstance(contents, Attitude):
        return [float(segment.t_gps_s[0]) for segment in contents.segments]
    if isinstance(contents, Almanac):
        return [record.toe_gps_s for record in contents.records]
    return [one.epoch_gps_s for one in contents.sets]


def _read_dataset(dataset: object, purpose: Purpose, request: Request) -> list[Contents]:
    for kind in formats.MEMORY_FORMATS:
        if isinstance(dataset, Dataset) and kind.matches(dataset):
            _admit(kind, purpose, request.origin)
            return _wanted(kind.read(dataset, request), purpose, request.origin)
    raise InputError(
        f"A {type(dataset).__name__} cannot be read: give a path, or what georinex.load returns."
    )


def _read(member: Unpacked, purpose: Purpose, request: Request) -> list[Contents]:
    for binary in (*formats.BINARY_FORMATS, *formats.MARKUP_FORMATS):
        is_match = binary.matches(member.stream)
        member.stream.seek(0)
        if is_match:
            _admit(binary, purpose, member.origin, is_cut=member.is_cut)
            return _wanted(binary.read(member.stream, request), purpose, member.origin)
    lines = _numbered(member)
    head = list(islice(lines, _HEAD_LINES))
    text, line = _identify(head, member)
    _admit(text, purpose, member.origin, line, member.is_cut)
    return _wanted(text.read(chain(head, lines), request), purpose, member.origin)


def _admit(
    kind: Format, purpose: Purpose, origin: Origin, line: int | None = None, is_cut: bool = False
) -> None:
    origin.format = kind.name
    if not purpose.takes(kind):
        every: tuple[Format, ...] = (*formats.TEXT_FORMATS, *formats.BINARY_FORMATS, *formats.MARKUP_FORMATS)
        cause = (
            f"this is {kind.name} data, but {purpose.option} takes {_either(filter(purpose.takes, every))}"
        )
        raise OtherFormat(origin.sentence(f"{cause} files", line))
    if is_cut:
        origin.warn("the packed data is cut short; the whole records before the cut are used")


def _either(kinds: Iterable[Format]) -> str:
    *first, last = sorted({kind.name for kind in kinds})
    return f"{', '.join(first)} or {last}" if first else last


def _wanted(found: Sequence[Contents], purpose: Purpose, origin: Origin) -> list[Contents]:
    if wanted := [contents for contents in found if isinstance(contents, purpose.kinds)]:
        return wanted
    use = f"for {purpose.option}" if purpose.option else "of use"
    raise OtherFormat(origin.sentence(f"this {origin.format} data holds nothing {use}"))


def _numbered(member: Unpacked) -> Iterator[Line]:
    """Where the container is known to be cut, so is a last line that has no end."""
    lines = enumerate(read_lines(member.stream), 1)
    try:
        yield from (line for line in lines if line[1].endswith("\n")) if member.is_cut else lines
    except LineTooLong as error:
        raise OtherFormat(member.origin.sentence(str(error))) from None


def _identify(head: list[Line], member: Unpacked) -> tuple[TextFormat, int]:
    for number, text in head:
        for kind in formats.TEXT_FORMATS:
            if kind.matches(text):
                return kind, number
        if rinex.FIRST_LABEL in text:
            letter = formats.rinex_description(text)[:1]
            what = {"M": "meteorological data", "C": "clock data"}.get(letter, f"of type {excerpt(letter)}")
            cause = f"this RINEX file is {what}, not navigation or observations"
            raise OtherFormat(member.origin.sentence(cause, number))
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
        f"it starts with {excerpt(first.strip(), 40)}, which is not RINEX, SP3, OEM, another format that is "
        f"read, or CSV with the header {table.HEADER_HINT}"
    ), number
