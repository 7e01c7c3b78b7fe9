"""The table of formats: how each is told by its content, what it can give, and who reads it."""

from collections.abc import Callable, Iterator, Sequence
from typing import IO, NamedTuple, TypeVar

from sc1_replay.common.datasets import Dataset
from sc1_replay.files import georinex, navigation, oem, receivers, rinex, sp3, table
from sc1_replay.files.contents import (
    Almanac,
    Attitude,
    Contents,
    ElementSets,
    Navigation,
    Observations,
    PreciseOrbits,
    SpacecraftOrbit,
)
from sc1_replay.files.dating import FindDate
from sc1_replay.files.observations import read_observations
from sc1_replay.files.origin import Origin
from sc1_replay.files.phase import CarrierPhase, read_phase
from sc1_replay.files.planning import aem, almanac, elements, eof, ndm, stk
from sc1_replay.files.planning.markup import holds_element
from sc1_replay.files.text import Line

NAVIGATION, OBSERVATIONS, SP3, OEM, CSV = "RINEX navigation", "RINEX observation", "SP3", "CCSDS OEM", "CSV"
OMM, AEM = "CCSDS OMM", "CCSDS AEM"

Kinds = tuple[type, ...]
Data = TypeVar("Data")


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


def _opens_with(key: str) -> Callable[[str], bool]:
    return lambda text: text.lstrip().upper().startswith(key)


def _omm_reader(
    messages: Callable[[Data, Origin], Iterator[elements.Message]],
) -> Callable[[Data, Request], list[ElementSets]]:
    return lambda data, to: [elements.read_omm(messages(data, to.origin), to.origin)]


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
        OEM, (SpacecraftOrbit,), _opens_with(oem.FIRST_KEY), lambda lines, to: oem.read_oem(lines, to.origin)
    ),
    TextFormat(
        AEM, (Attitude,), _opens_with(aem.FIRST_KEY), lambda lines, to: aem.read_aem(lines, to.origin)
    ),
    TextFormat(OMM, (ElementSets,), _opens_with(elements.OMM_FIRST_KEY), _omm_reader(elements.text_messages)),
    TextFormat(OMM, (ElementSets,), elements.is_omm_header, _omm_reader(elements.csv_messages)),
    TextFormat(
        "TLE",
        (ElementSets,),
        elements.TLE_LINE.match,
        lambda lines, to: [elements.read_tle(lines, to.origin)],
    ),
    TextFormat(
        "YUMA almanac",
        (Almanac,),
        almanac.YUMA_LINE.match,
        lambda lines, to: [almanac.read_yuma(lines, to.origin, to.find_date)],
    ),
    TextFormat(
        "SEM almanac",
        (Almanac,),
        almanac.SEM_LINE.match,
        lambda lines, to: [almanac.read_sem(lines, to.origin, to.find_date)],
    ),
    TextFormat(
        "STK ephemeris",
        (SpacecraftOrbit,),
        stk.FIRST_LINE.match,
        lambda lines, to: [stk.read_stk(lines, to.origin)],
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

# XML and JSON may be one long line, so they too are read from the bytes.
MARKUP_FORMATS: tuple[BinaryFormat, ...] = (
    BinaryFormat(
        OEM,
        (SpacecraftOrbit,),
        lambda stream: holds_element(stream, "oem"),
        lambda stream, to: oem.read_oem(ndm.as_text(stream, to.origin, "OEM"), to.origin),
    ),
    BinaryFormat(
        AEM,
        (Attitude,),
        lambda stream: holds_element(stream, "aem"),
        lambda stream, to: aem.read_aem(ndm.as_text(stream, to.origin, "AEM"), to.origin),
    ),
    BinaryFormat(
        OMM, (ElementSets,), lambda stream: holds_element(stream, "omm"), _omm_reader(elements.xml_messages)
    ),
    BinaryFormat(OMM, (ElementSets,), elements.is_omm_json, _omm_reader(elements.json_messages)),
    BinaryFormat(
        "Sentinel EOF",
        (SpacecraftOrbit,),
        lambda stream: holds_element(stream, eof.ROOTS),
        lambda stream, to: [eof.read_eof(stream, to.origin)],
    ),
)
