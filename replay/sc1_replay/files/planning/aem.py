"""Reads the quaternions of a CCSDS Attitude Ephemeris Message (504.0-B-1 and B-2, section 4)."""

import math
from collections.abc import Iterator

import numpy as np

from sc1_replay.common.antenna import ORBIT_FRAMES, orbit_frame_named
from sc1_replay.common.frames import FRAMES, needs_epoch, standard_frame
from sc1_replay.files.ccsds import Block, RowReader, read_segments
from sc1_replay.files.contents import Attitude, AttitudeSegment
from sc1_replay.files.origin import Origin
from sc1_replay.files.text import Line, to_number

FIRST_KEY = "CCSDS_AEM_VERS"

# How many numbers follow the time. Rates are not used.
_TYPES = {"QUATERNION": 4, "QUATERNION/DERIVATIVE": 8, "QUATERNION/RATE": 7, "QUATERNION/ANGVEL": 7}
_NORM_TOLERANCE = 0.002


def read_aem(lines: Iterator[Line], origin: Origin) -> list[Attitude]:
    """One item for each spacecraft."""
    crafts = read_segments(lines, origin, FIRST_KEY, 4, _reader_of)
    for craft in crafts:
        bodies = [block.value(_frame_keys(block)[1]) for block in craft.blocks]
        for block, body in zip(craft.blocks, bodies, strict=True):
            if body != bodies[0]:
                raise origin.error(
                    "this segment turns another body frame than the first; keep one", block.line
                )
    return [
        Attitude(origin, [_segment(block) for block in craft.blocks], craft.name, craft.aliases)
        for craft in crafts
    ]


def _is_reference(frame: str) -> bool:
    return bool(standard_frame(frame) or orbit_frame_named(frame)) and not needs_epoch(frame)


def _frame_keys(block: Block) -> tuple[str, str]:
    """Those of the reference frame and of the body's."""
    is_swapped = _is_reference(block.value("REF_FRAME_B"))
    return ("REF_FRAME_B", "REF_FRAME_A") if is_swapped else ("REF_FRAME_A", "REF_FRAME_B")


def _reader_of(block: Block) -> RowReader:
    reference, body = _frame_keys(block)
    block.require(reference, _is_reference, [*FRAMES, *ORBIT_FRAMES])
    block.require(body, lambda frame: not _is_reference(frame), ["a body frame, such as SC_BODY_1"])
    count = _TYPES[block.require("ATTITUDE_TYPE", _TYPES.__contains__, ["QUATERNION"])]
    # Version 2 has dropped both keys: it turns from A to B, and has the scalar last.
    is_old = block.origin.version.startswith("1")
    for key, values in (("ATTITUDE_DIR", ("A2B", "B2A")), ("QUATERNION_TYPE", ("LAST", "FIRST"))):
        if is_old or block.value(key):
            block.require(key, values.__contains__, values)
    is_from_body = (block.value("ATTITUDE_DIR") == "B2A") == (reference == "REF_FRAME_A")
    is_scalar_first = block.value("QUATERNION_TYPE") == "FIRST"

    def read(words: list[str]) -> list[float]:
        if len(words) not in (4, count):
            raise ValueError(f"a state has a time and {count} numbers, but this line has {len(words)}")
        parts = [to_number(word) for word in words[:4]]
        x, y, z, scalar = [*parts[1:], parts[0]] if is_scalar_first else parts
        if not abs((norm := math.hypot(*parts)) - 1) <= _NORM_TOLERANCE:
            raise ValueError(f"the quaternion's length is {norm:.4g}, not 1")
        return [part / norm for part in (x, y, z, -scalar if is_from_body else scalar)]

    return read


def _segment(block: Block) -> AttitudeSegment:
    rows = np.frombuffer(block.rows).reshape(-1, block.width)
    rows = rows[np.argsort(rows[:, 1], kind="stable")]
    frame = block.value(_frame_keys(block)[0])
    return AttitudeSegment(rows[:, 1], rows[:, 2:], rows[:, 0].astype(np.int64), frame, block.usable_gps_s())
