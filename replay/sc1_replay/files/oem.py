"""Reads a CCSDS Orbit Ephemeris Message in its text form (CCSDS 502.0-B-3, section 5)."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from sc1_messages.text import excerpt
from sc1_replay.common.frames import INERTIAL_FRAMES, inertial_to_ecef
from sc1_replay.common.timescales import format_time, from_iso
from sc1_replay.files.contents import Samples, Segment, SpacecraftOrbit
from sc1_replay.files.origin import Origin
from sc1_replay.files.text import Line, lacks_digits, to_number

FIRST_KEY = "CCSDS_OEM_VERS"

_SCALES = ("UTC", "GPS", "TAI", "TT")
_EARTH_FIXED = ("ITRF", "IGS", "IGB", "WGS84", "ECEF")
_KEYS = ("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")
_TIME_KEYS = ("USEABLE_START_TIME", "USEABLE_STOP_TIME", "STOP_TIME")
_M_PER_KM = 1e3


@dataclass
class _Block:
    """A segment as it stands in the file."""

    line: int
    metadata: dict[str, Line] = field(default_factory=dict)
    scale: str = ""
    rows: "array[float]" = field(default_factory=lambda: array("d"))

    def value(self, key: str) -> str:
        return self.metadata.get(key, (0, ""))[1]


def read_oem(lines: Iterator[Line], origin: Origin) -> SpacecraftOrbit:
    blocks = [block for block in _blocks(lines, origin) if block.rows]
    if not blocks:
        raise origin.error("it holds no states")
    for block in blocks:
        if all(block.value(key) != blocks[0].value(key) for key in ("OBJECT_ID", "OBJECT_NAME")):
            names = " and ".join(excerpt(one.value("OBJECT_NAME")) for one in (blocks[0], block))
            raise origin.error(f"it holds both {names}; give each spacecraft its own file", block.line)
    return SpacecraftOrbit(origin, [_segment(block, origin) for block in blocks])


def _blocks(lines: Iterator[Line], origin: Origin) -> list[_Block]:
    blocks: list[_Block] = []
    section, section_line, previous = "header", 0, ""
    for number, text in lines:
        key, has_value, value = (part.strip() for part in text.upper().partition("="))
        if not key or key.startswith("COMMENT"):
            continue
        if key.endswith(FIRST_KEY):
            # The file before may have lacked its last line end.
            if section == "data" and blocks and blocks[-1].scale and key != FIRST_KEY:
                _add_state(blocks[-1], (number, key.removesuffix(FIRST_KEY)), previous, origin)
            origin.version = origin.version or value[:10]
            section = "header"
        elif key == "META_START":
            blocks.append(_Block(number))
            section, section_line = "metadata", number
        elif key == "COVARIANCE_START":
            origin.skip("covariance blocks, which are not used", number)
            section, section_line = "covariance", number
        elif section == "covariance":
            section = "data" if key == "COVARIANCE_STOP" else section
        elif section == "metadata" and key == "META_STOP":
            blocks[-1].scale = _checked_scale(blocks[-1], origin)
            section = "data"
        elif section == "metadata" and key in (*_KEYS, *_TIME_KEYS):
            blocks[-1].metadata[key] = number, value
        elif section == "data" and blocks and blocks[-1].scale:
            _add_state(blocks[-1], (number, text), previous, origin)
            previous = text
        elif not has_value and key[0].isdigit() and text.endswith("\n"):
            raise origin.error("a state comes before META_START and META_STOP", number)
    if section in ("metadata", "covariance"):
        origin.warn(f"the file is cut short in this {section} block", section_line)
    return blocks


def _checked_scale(block: _Block, origin: Origin) -> str:
    for key in ("REF_FRAME", "TIME_SYSTEM"):
        if key not in block.metadata:
            raise origin.error(f"the segment has no {key}", block.line)
    frame = block.value("REF_FRAME")
    checks = (
        ("CENTER_NAME", block.value("CENTER_NAME") in ("EARTH", ""), ("EARTH",)),
        ("REF_FRAME", frame in INERTIAL_FRAMES or frame.startswith(_EARTH_FIXED), ("ITRF", *INERTIAL_FRAMES)),
        ("TIME_SYSTEM", block.value("TIME_SYSTEM") in _SCALES, _SCALES),
    )
    for key, is_known, known in checks:
        if not is_known:
            line, value = block.metadata[key]
            raise origin.error(f"{key} is {excerpt(value)}; export the orbit with {' or '.join(known)}", line)
    return block.value("TIME_SYSTEM")


def _add_state(block: _Block, line: Line, previous: str, origin: Origin) -> None:
    number, text = line
    epoch, *words = text.split()
    try:
        if len(words) not in (6, 9):
            raise ValueError(f"a state has a time and 6 or 9 numbers, but this line has {len(words)}")
        if (
            len(words) == 6
            and not text.endswith("\n")
            and lacks_digits(words[5], [*words[3:5], *previous.split()[4:7]])
        ):
            raise ValueError("its last number lacks digits")
        state = [_M_PER_KM * to_number(word) for word in words[:6]]
        block.rows.extend((number, _time(epoch, block.scale), *state))
    except ValueError as error:
        if text.endswith("\n"):
            raise origin.error(str(error), number) from None
        origin.drop("a state that is cut short", number, str(error))


def _time(text: str, scale: str) -> float:
    try:
        # The Z is only a terminator here: TIME_SYSTEM says what the time is.
        return from_iso(text.rstrip("Zz"), scale)
    except ValueError as error:
        raise ValueError(f"the time {excerpt(text)} cannot be used: {error}") from None


def _segment(block: _Block, origin: Origin) -> Segment:
    samples = Samples.from_rows(np.frombuffer(block.rows).reshape(-1, 8))
    frame = block.value("REF_FRAME")
    if frame in INERTIAL_FRAMES and samples.vel_ecef_mps is not None:
        with np.errstate(all="ignore"):  # absurd numbers are refused later, with their line
            pos, vel = inertial_to_ecef(samples.t_gps_s, samples.pos_ecef_m, samples.vel_ecef_mps, frame)
        samples = replace(samples, pos_ecef_m=pos, vel_ecef_mps=vel)
    times = {}
    for key in block.metadata.keys() & _TIME_KEYS:
        line, text = block.metadata[key]
        try:
            if text:
                times[key] = _time(text, block.scale)
        except ValueError as error:
            raise origin.error(str(error), line) from None
    last_gps_s = float(samples.t_gps_s.max())
    if times.get("STOP_TIME", 0.0) - last_gps_s > np.diff(samples.t_gps_s).max(initial=1.0) / 2:
        origin.warn(
            f"the states end at {format_time(last_gps_s)} GPS time, before STOP_TIME, so it may be cut short",
            int(samples.lines[-1]),
        )
    return Segment(
        samples, frame, (times.get("USEABLE_START_TIME", -np.inf), times.get("USEABLE_STOP_TIME", np.inf))
    )
