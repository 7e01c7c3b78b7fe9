"""Reads the values of carrier phase and pseudorange from RINEX 2, 3 and 4 observation files."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from string import digits
from typing import NamedTuple

import numpy as np

from sc1_replay.common.frames import Floats
from sc1_replay.files.contents import Observations
from sc1_replay.files.observations import HALF_CYCLE_FLAGS, EpochReader, band_of
from sc1_replay.files.origin import Origin
from sc1_replay.files.rinex import Header
from sc1_replay.files.text import Line, to_number

_FIELD, _VALUE = 16, 14
_GLONASS_SLOT = re.compile(r"R([ \d]\d) +(-?\d+)")


class Signal(NamedTuple):
    """One phase type of one system, with a row for each observation."""

    t_gps_s: Floats
    number: Floats  # the satellite's, within its system
    phase_cycles: Floats
    range_m: Floats  # the pseudorange of that band; NaN where there is none
    half_cycle_doubt: Floats


@dataclass(frozen=True, kw_only=True)
class CarrierPhase(Observations):
    """Observations with their values, by system and phase type, like ("G", "L1C")."""

    signals_by_type: dict[tuple[str, str], Signal]
    position_ecef_m: Floats | None = None  # as the header has it, so perhaps far off
    receiver: str = ""
    glonass_channels: dict[str, int] = field(default_factory=dict)


class _Column(NamedTuple):
    rows: "array[float]"
    start: int
    scale: float
    ranges: list[tuple[int, float]]  # the start and the scale of each pseudorange that may serve, best first


def read_phase(
    parts: Iterator[tuple[Header, Iterator[Line]]], origin: Origin, bands: Collection[str]
) -> CarrierPhase:
    """`bands` are a system's letter and a RINEX band digit each, like G1."""
    rows: defaultdict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))
    headers = []
    for header, body in parts:
        headers.append(header)
        reader = EpochReader(header, body, origin)
        layouts: dict[str, tuple[list[str], list[_Column]]] = {}
        for line, t_gps_s, satellites in reader.epochs():
            for sv, text in satellites:
                types, layout = reader.types_of(sv), layouts.get(sv[0])
                if layout is None or layout[0] is not types:
                    layout = layouts[sv[0]] = types, list(_columns(sv[0], types, bands, header, rows))
                try:
                    _add(layout[1], t_gps_s, int(sv[1:]), text)
                except ValueError as error:
                    origin.drop("an observation that cannot be read", line, f"{sv}: {error}")
    width = len(Signal._fields)
    return CarrierPhase(
        origin,
        _first_text(headers, "MARKER NAME").strip(),
        {},
        signals_by_type={
            key: Signal(*np.frombuffer(values).reshape(-1, width).T) for key, values in rows.items() if values
        },
        position_ecef_m=_position_ecef_m(headers),
        receiver=_first_text(headers, "REC # / TYPE / VERS")[20:40].strip(),
        glonass_channels={
            f"R{int(slot):02d}": int(channel)
            for header in headers
            for _, text in header.find("GLONASS SLOT / FRQ #")
            for slot, channel in _GLONASS_SLOT.findall(text)
        },
    )


def _columns(
    system: str,
    types: list[str],
    bands: Collection[str],
    header: Header,
    rows: "defaultdict[tuple[str, str], array[float]]",
) -> Iterator[_Column]:
    band = {name: band_of(system, name, header.version) for name in types}
    for index, name in enumerate(types):
        if name[0] == "L" and system + band[name] in bands:
            ranges = [other for other in types if other[0] in "CP" and band[other] == band[name]]
            ranges.sort(key=lambda other: other[1:] != name[1:])
            yield _Column(
                rows[system, f"L{band[name]}{name[1:].lstrip(digits)}"],
                index * _FIELD,
                _scale(header, system, name),
                [(types.index(other) * _FIELD, _scale(header, system, other)) for other in ranges],
            )


def _add(columns: list[_Column], t_gps_s: float, number: int, text: str) -> None:
    for rows, start, scale, ranges in columns:
        if phase_cycles := _value(text, start):
            range_m = math.nan
            for range_start, range_scale in ranges:
                if value := _value(text, range_start):
                    range_m = value / range_scale
                    break
            in_doubt = text[start + _VALUE : start + _VALUE + 1] in HALF_CYCLE_FLAGS
            rows.extend((t_gps_s, number, phase_cycles / scale, range_m, in_doubt))


def _value(text: str, start: int) -> float:
    """Zero where it is missing."""
    value = text[start : start + _VALUE].strip()
    return to_number(value) if value else 0.0


def _scale(header: Header, system: str, name: str) -> float:
    """What the stored values were multiplied by. A record that names no type holds for all."""
    factor, applies = "1", False
    for _, text in header.find("SYS / SCALE FACTOR"):
        if text[:1].strip():
            factor, applies = text[1:6].strip(), text[0] == system
        names = text[10:].split()
        if applies and (name in names or not names) and factor in ("10", "100", "1000"):
            return float(factor)
    return 1.0


def _first_text(headers: list[Header], label: str) -> str:
    return next((text for header in headers for _, text in header.find(label)), "")


def _position_ecef_m(headers: list[Header]) -> Floats | None:
    text = _first_text(headers, "APPROX POSITION XYZ")
    with suppress(ValueError):
        marker_ecef_m = np.array([to_number(text[start : start + 14]) for start in (0, 14, 28)])
        if 6e6 < math.hypot(*marker_ecef_m) < 7e6:
            return marker_ecef_m
    return None
