"""Spells the XML form of OEM and AEM (CCSDS 505.0-B-3) as their text form, so that one reader serves both."""

from collections.abc import Iterator
from typing import IO

from sc1_messages.text import excerpt
from sc1_replay.files.origin import Origin
from sc1_replay.files.planning.markup import Element, read_elements
from sc1_replay.files.text import Line

_STATE = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_QUATERNION = ("EPOCH", "Q1", "Q2", "Q3", "QC")
_UNITS = dict.fromkeys(_STATE[1:4], "km") | dict.fromkeys(_STATE[4:], "km/s")


def as_text(stream: IO[bytes], origin: Origin, message: str) -> Iterator[Line]:
    """The lines of each `message`, OEM or AEM, numbered as in the XML."""
    metadata: list[Line] = []
    values: dict[str, str] = {}
    for element in read_elements(stream, origin):
        line, name, text, attributes, path = element
        if name == message:
            origin.version = origin.version or attributes.get("version", "")[:10]
        elif message not in path:
            continue
        elif path[-1] == "METADATA":
            # The elements name a quaternion's parts, so their order does not matter.
            if name not in ("COMMENT", "QUATERNION_TYPE"):
                metadata.append((line, f"{name} = {text}\n"))
        elif name == "METADATA":
            yield from [(line, "META_START\n"), (line, "QUATERNION_TYPE = LAST\n"), *metadata]
            yield line, "META_STOP\n"
            metadata = []
        elif name in ("STATEVECTOR", "ATTITUDESTATE"):
            keys = _STATE if message == "OEM" else _QUATERNION
            yield line, " ".join(values.get(key, "").replace(" ", "_") or f"no_{key}" for key in keys) + "\n"
            values = {}
        elif name == "COVARIANCEMATRIX":
            origin.skip("covariance blocks, which are not used", line)
        elif name in (*_STATE, *_QUATERNION) and "COVARIANCEMATRIX" not in path:
            _check_unit(element, origin)
            values[name] = text


def _check_unit(element: Element, origin: Origin) -> None:
    unit, standard = element.attributes.get("units"), _UNITS.get(element.name)
    if unit and standard and unit.lower() != standard:
        raise origin.error(f"{element.name} is in {excerpt(unit)}, but an OEM has {standard}", element.line)
