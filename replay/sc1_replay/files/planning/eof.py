"""Reads the orbit files of ESA's Earth observation missions, such as Sentinel's POEORB and RESORB."""

from array import array
from itertools import pairwise
from typing import IO

import numpy as np

from sc1_messages.text import excerpt
from sc1_replay.common.frames import standard_frame
from sc1_replay.files.contents import Segment, SpacecraftOrbit
from sc1_replay.files.origin import Origin
from sc1_replay.files.planning.markup import Element, read_elements
from sc1_replay.files.states import BadRows, earth_fixed, read_time
from sc1_replay.files.text import to_number

ROOTS = "Earth_Explorer_File|Earth_Observation_File"

_AXES = ("X", "Y", "Z", "VX", "VY", "VZ")
_TO_METRES = {"m": 1.0, "m/s": 1.0, "km": 1e3, "km/s": 1e3}


def read_eof(stream: IO[bytes], origin: Origin) -> SpacecraftOrbit:
    header: dict[str, Element] = {}
    fields: dict[str, Element] = {}
    rows, bad = array("d"), BadRows(origin)
    qualities = []
    for element in read_elements(stream, origin):
        if element.path[-1:] == ("OSV",):
            if element.name in (*_AXES, "UTC", "TAI", "QUALITY"):
                fields[element.name] = element
        elif element.name == "OSV":
            try:
                rows.extend((element.line, *_state(fields)))
                qualities.append(fields["QUALITY"].text.upper() if "QUALITY" in fields else "")
            except ValueError as error:
                bad.add(error, element.line)
            fields = {}
        elif element.name in ("MISSION", "REF_FRAME"):
            header[element.name] = element
    bad.check(len(qualities))
    if not rows:
        raise origin.error("it holds no states (<OSV>); give an orbit file")
    if "REF_FRAME" not in header:
        raise origin.error("its header has no <Ref_Frame>")
    if not standard_frame(frame := header["REF_FRAME"].text.upper()):
        raise origin.error(
            f"its frame is {excerpt(frame)}; give one in EARTH_FIXED", header["REF_FRAME"].line
        )
    samples = earth_fixed(rows, frame)
    if degraded := [row for row, quality in enumerate(qualities) if quality.startswith("DEGRADED")]:
        first = excerpt(qualities[degraded[0]])
        cause = f"{len(degraded):,} of its states are marked as degraded, first as {first}"
        origin.warn(cause, int(samples.lines[degraded[0]]))
    # The states around a manoeuvre are flagged. They get a segment of their own, up to the first sound ones.
    is_flagged = np.array(["MANOEUVRE" in quality for quality in qualities])
    edges = np.flatnonzero(np.diff(is_flagged[1:] | is_flagged[:-1])) + 1
    segments = [
        Segment(samples[start : end + 1], frame) for start, end in pairwise([0, *edges, len(samples)])
    ]
    return SpacecraftOrbit(origin, segments, header["MISSION"].text if "MISSION" in header else "")


def _state(fields: dict[str, Element]) -> list[float]:
    scale = "TAI" if "TAI" in fields and "UTC" not in fields else "UTC"
    if missing := [key for key in (scale, *_AXES) if key not in fields]:
        raise ValueError(f"it has no <{missing[0]}>")
    state = [read_time(fields[scale].text.upper().removeprefix(f"{scale}="), scale)]
    for axis in _AXES:
        if (unit := fields[axis].attributes.get("unit", "m").lower()) not in _TO_METRES:
            raise ValueError(f"the unit {excerpt(unit)} is not known")
        state.append(_TO_METRES[unit] * to_number(fields[axis].text))
    return state
