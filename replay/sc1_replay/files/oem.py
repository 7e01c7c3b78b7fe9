"""Reads a CCSDS Orbit Ephemeris Message in its text form (CCSDS 502.0-B-3, section 5)."""

from collections.abc import Iterator

from sc1_replay.common.frames import FRAMES, is_of_date, needs_epoch, standard_frame
from sc1_replay.files.ccsds import Block, RowReader, read_segments
from sc1_replay.files.contents import Segment, SpacecraftOrbit
from sc1_replay.files.origin import Origin
from sc1_replay.files.states import earth_fixed
from sc1_replay.files.text import Line, to_number

FIRST_KEY = "CCSDS_OEM_VERS"

_M_PER_KM = 1e3


def read_oem(lines: Iterator[Line], origin: Origin) -> list[SpacecraftOrbit]:
    """One item for each spacecraft."""
    crafts = read_segments(lines, origin, FIRST_KEY, 6, _reader_of)
    if any(block.value("TIME_SYSTEM") == "UT1" for craft in crafts for block in craft.blocks):
        origin.warn(
            "UT1 is taken to be UTC, which can put the spacecraft 0.9 s, or 7 km, along its path; "
            "give both spacecraft in the same time system"
        )
    return [
        SpacecraftOrbit(origin, [_segment(block) for block in craft.blocks], craft.name, craft.aliases)
        for craft in crafts
    ]


def _reader_of(block: Block) -> RowReader:
    if block.value("CENTER_NAME"):
        block.require("CENTER_NAME", "EARTH".__eq__, ["EARTH"])
    if needs_epoch(block.require("REF_FRAME", standard_frame, FRAMES)):
        block.require("REF_FRAME_EPOCH", bool, [])
    return _state


def _state(words: list[str]) -> list[float]:
    if len(words) not in (6, 9):
        raise ValueError(f"a state has a time and 6 or 9 numbers, but this line has {len(words)}")
    return [_M_PER_KM * to_number(word) for word in words[:6]]


def _segment(block: Block) -> Segment:
    frame = block.value("REF_FRAME")
    epoch_gps_s = block.time("REF_FRAME_EPOCH") if is_of_date(frame) else None
    return Segment(earth_fixed(block.rows, frame, epoch_gps_s), frame, block.usable_gps_s())
