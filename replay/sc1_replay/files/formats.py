"""The table of formats: how each is told by its content, what it can give, and who reads it."""

from collections.abc import Callable, Iterator, Sequence
from typing import IO, NamedTuple

from sc1_replay.common.datasets import Dataset
from sc1_replay.files import georinex, navigation, oem, receivers, rinex, sp3, table
from sc1_replay.files.contents import Contents, Navigation, Observations, PreciseOrbits, SpacecraftOrbit
from sc1_replay.files.dating import FindDate
from sc1_replay.files.observations import read_observations
from sc1_replay.files.origin import Origin
from sc1_replay.files.phase import CarrierPhase, read_phase
from sc1_replay.files.text import Line

NAVIGATION, OBSERVATIONS, SP3, OEM, CSV = "RINEX navigation", "RINEX observation", "SP3", "CCSDS OEM", "CSV"

Kinds = tuple[type, ...]


class Request(NamedTuple):
    """What a reader is given beside the data."""

    origin: Origin
    wanted: Kinds  # contents of other kinds would be thrown away, so they need not be decoded
    find_date: FindDate
    max_bytes: int
    phase_bands: tuple[str, ...] = ()  # those whose values are wanted, like G1


class TextFormat(NamedTuple):
    """Told by any one of its first lines, and read as numbered lines."""

    name: str
    gives: Kinds
    matches: Callable[[str], object]
    read: Callable[[Iterator[Line], Request], Sequence[Contents]]


class BinaryFormat(NamedTuple):
    """Told and read from the unpacked bytes. The stream can seek, and comes at its start each time."""

    name: str
    gives: Kinds
    matches: Callable[[IO[bytes]], bool]
    read: Callable[[IO[bytes], Request], Sequence[Contents]]


class MemoryFormat(NamedTuple):
    """An object that a program gives in place of a file."""

    name: str
    gives: Kinds
    matches: Callable[[Dataset], bool]
    read: Callable[[Dataset, Request], Sequence[Contents]]


Format = TextFormat | BinaryFormat | MemoryFormat


def rinex_format(first_line: str) -> str | None:
    """NAVIGATION or OBSERVATIONS, if this line opens such a file."""
    return _rinex_format(rinex_description(first_line)) if rinex.FIRST_LABEL in first_line else None


def rinex_description(first_line: str) -> str:
    return "".join(first_line.upper().split()[1:])


def _rinex_format(description: str) -> str | None:
    file_type = description[:1]
    if file_type in navigation.FILE_TYPES and (file_type != "C" or "NAV" in description):
        return NAVIGATION
    return OBSERVATIONS if file_type == "O" else None


def _rinex_parts(lines: Iterator[Line], origin: Origin) -> Iterator[tuple[rinex.Header, Iterator[Line]]]:
    for header, body in rinex.parts(lines, origin):
        if (kind := _rinex_format(header.description) or "other RINEX") != origin.format:
            raise origin.error(f"{kind} data is joined to {origin.format} data; keep them apart", header.line)
        yield header, body


def _read_observations(lines: Iterator[Line], to: Request) -> list[Observations]:
    parts = _rinex_parts(lines, to.origin)
    return [
        read_phase(parts, to.origin, to.phase_bands)
        if to.phase_bands
        else read_observations(parts, to.origin)
    ]


TEXT_FORMATS: tuple[TextFormat, ...] = (
    TextFormat(
        NAVIGATION,
        (Navigation,),
        lambda text: rinex_format(text) == NAVIGATION,
        lambda lines, to: [navigation.read_navigation(_rinex_parts(lines, to.origin), to.origin)],
    ),
    TextFormat(
        OBSERVATIONS,
        (Observations, CarrierPhase),
        lambda text: rinex_format(text) == OBSERVATIONS,
        _read_observations,
    ),
    TextFormat(
        SP3, (PreciseOrbits,), sp3.FIRST_LINE.match, lambda lines, to: [sp3.read_sp3(lines, to.origin)]
    ),
    TextFormat(
        OEM,
        (SpacecraftOrbit,),
        lambda text: text.lstrip().upper().startswith(oem.FIRST_KEY),
        lambda lines, to: [oem.read_oem(lines, to.origin)],
    ),
    TextFormat(
        CSV,
        (SpacecraftOrbit,),
        table.looks_like_header,
        lambda lines, to: [table.read_table(lines, to.origin)],
    ),
)

# These are asked first, of every file, so their tests must be quick and import little.
BINARY_FORMATS: tuple[BinaryFormat, ...] = (
    BinaryFormat(
        georinex.NETCDF,
        (Navigation, Observations, PreciseOrbits),
        georinex.is_netcdf,
        lambda stream, to: georinex.read_netcdf(stream, to.origin, to.max_bytes),
    ),
    BinaryFormat(
        "receiver log", (Navigation, Observations, SpacecraftOrbit), receivers.is_log, receivers.read
    ),
)

MEMORY_FORMATS: tuple[MemoryFormat, ...] = (
    MemoryFormat(
        georinex.DATASET,
        (Navigation, Observations, PreciseOrbits),
        georinex.is_dataset,
        lambda dataset, to: georinex.read_dataset(dataset, to.origin),
    ),
)
