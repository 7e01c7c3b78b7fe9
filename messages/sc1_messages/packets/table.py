"""The packets' bodies, defined once. The codec and the C, XTCE and OpenC3 definitions all read this table.

Every field is naturally aligned, so that a body is a plain C struct. Zero is the default wherever it can be.
"""

import struct
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, Literal

from sc1_messages.answers import STATUSES
from sc1_messages.epoch import KINDS
from sc1_messages.limits import SYSTEMS
from sc1_messages.settings import CRITERIA

ByteOrder = Literal["little", "big"]
ORDERS: tuple[ByteOrder, ...] = ("little", "big")
SIGNS: Mapping[ByteOrder, str] = {"little": "<", "big": ">"}
MASK_BITS = 64
U8, U16, U32, U64, F32, F64 = "BHIQfd"


@dataclass(frozen=True)
class Field:
    """One number, or an array with a name for each of its `parts`. `code` is the struct module's."""

    name: str
    code: str
    meaning: str
    parts: tuple[str, ...] = ()
    unit: str = ""
    choices: Mapping[str, int] = field(default_factory=dict)
    bits: Mapping[str, int] = field(default_factory=dict)
    fixed: int | None = None

    @property
    def width(self) -> int:
        """The bytes of one element."""
        return struct.calcsize(f"<{self.code}")

    @property
    def count(self) -> int:
        return len(self.parts) or 1

    @property
    def flat_names(self) -> list[str]:
        return [f"{self.name}_{part}" for part in self.parts] or [self.name]

    @property
    def labels(self) -> dict[int, str]:
        return {number: name for name, number in self.choices.items()}

    def listed(self) -> str:
        return " or ".join(f"{number} ({name})" for name, number in self.choices.items())


class Body:
    """Fields in a row. `structs[order]` packs their elements, and `group` gathers unpacked ones by field."""

    def __init__(self, name: str, meaning: str, *fields: Field) -> None:
        self.name, self.meaning, self.fields = name, meaning, fields
        codes = "".join(f"{one.count}{one.code}" for one in fields)
        self.structs = {order: struct.Struct(sign + codes) for order, sign in SIGNS.items()}
        self.size = self.structs["big"].size
        self.magic = fields[0].fixed or 0
        places: list[int | slice] = []
        first = 0
        for one in fields:
            places.append(slice(first, first + one.count) if one.parts else first)
            first += one.count
        self.group: Callable[[tuple[Any, ...]], tuple[Any, ...]] = itemgetter(*places)

    def __getitem__(self, name: str) -> Field:
        return {one.name: one for one in self.fields}[name]

    def split_at(self, name: str) -> tuple["Body", "Body"]:
        """The fields before that one, and the rest."""
        place = self.fields.index(self[name])
        return Body(self.name, "", *self.fields[:place]), Body(self.name, "", *self.fields[place:])

    def struct_with_raw_masks(self, order: ByteOrder) -> struct.Struct:
        """As in `structs`, but each mask is one element, of bytes."""
        codes = [
            f"{one.count * one.width}s" if one.code == U64 else one.code * one.count for one in self.fields
        ]
        return struct.Struct(SIGNS[order] + "".join(codes))

    def offsets(self) -> Iterator[tuple[int, Field]]:
        offset = 0
        for one in self.fields:
            yield offset, one
            offset += one.width * one.count


def _magic(letters: bytes) -> Field:
    return Field("magic", U32, "Names the body and shows its byte order", fixed=int.from_bytes(letters))


def _vector(name: str, code: str, meaning: str, unit: str = "") -> Field:
    return Field(name, code, meaning, ("x", "y", "z"), unit)


def _mask(name: str, meaning: str) -> Field:
    return Field(name, U64, f"{meaning}; bit n - 1 is satellite n", tuple(SYSTEMS))


def _numbered(names: tuple[str, ...], first: int = 0) -> dict[str, int]:
    return {name: number for number, name in enumerate(names, first)}


def _bits(*names: str) -> dict[str, int]:
    return {name: 1 << bit for bit, name in enumerate(names)}


def _counted(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(count)))


_CHIEF_BORESIGHT, _DEPUTY_BORESIGHT = (
    _vector(f"{whose}_boresight_ecef", F32, f"The axis of the {whose}'s antenna; zeros for none")
    for whose in ("chief", "deputy")
)

EPOCH = Body(
    "epoch",
    "One instant of the formation",
    _magic(b"SC1E"),
    Field("seq", U32, "One higher each time; may wrap"),
    Field("t_gps_s", F64, "GPS time since 1980-01-06", unit="s"),
    _vector("chief_pos_ecef_m", F64, "The chief's Earth-fixed position", "m"),
    _vector("chief_vel_ecef_mps", F64, "The chief's Earth-fixed velocity", "m/s"),
    _vector("deputy_pos_ecef_m", F64, "The deputy's Earth-fixed position", "m"),
    _mask("tracked", "What both receivers track, if its flag is set"),
    Field("look_deg", F32, "Look angle from nadir, if the flag for angles is set", unit="deg"),
    Field("dihedral_deg", F32, "Dihedral angle, if the flag for angles is set", unit="deg"),
    _CHIEF_BORESIGHT,
    _DEPUTY_BORESIGHT,
    Field("flags", U8, "What applies", bits=_bits("reset", "tracked", "angles")),
    Field("count", U8, "Satellites to choose; 0 for the default"),
    Field("criterion", U8, "What to minimise", choices=_numbered(("default", *CRITERIA))),
    Field("spare", U8, "Zeros", _counted(5), fixed=0),
)

ANSWER = Body(
    "answer",
    "The choice for one epoch",
    _magic(b"SC1A"),
    Field("seq", U32, "The epoch's"),
    Field("t_gps_s", F64, "The epoch's", unit="s"),
    _mask("satellites", "The choice"),
    _mask("references", "The references among them"),
    _mask("visible", "The candidates"),
    Field("sigma_h_m", F64, "The paper's height error; 0 for none", unit="m"),
    Field("sigma_h_full_m", F64, "The physical height error; 0 for none", unit="m"),
    Field("rdop", F64, "Relative dilution of precision; 0 for none"),
    Field("perp_baseline_m", F64, "The baseline across the look; 0 for none", unit="m"),
    Field("gap", F32, "The figure over a proven lower bound, minus 1"),
    Field("latency_us", F32, "Time spent on the epoch", unit="us"),
    Field("status", U8, "The outcome", choices=_numbered(STATUSES)),
    Field("flags", U8, "What holds", bits=_bits("optimal", "held", "deadline_met", "warnings")),
    Field("missed", U16, "How many numbers seq jumped over; saturates"),
    Field("ephemeris_count", U16, "Records that are valid now"),
    Field("spare", U16, "Zero", fixed=0),
)

EPHEMERIS = Body(
    "ephemeris",
    "News of the sky, which gets no answer",
    _magic(b"SC1K"),
    Field("count", U32, "How many records follow"),
)

_POSITION = _vector("pos_ecef_m", F64, "Earth-fixed position", "m")
# What a record's `values` hold, by its kind. The names are the protocol's keys.
VALUES: Mapping[str, tuple[Field, ...]] = {
    "kepler": (
        Field("sqrt_a_sqrtm", F64, "Square root of the semi-major axis", unit="m^0.5"),
        Field("e", F64, "Eccentricity"),
        Field("i0_rad", F64, "Inclination", unit="rad"),
        Field("omega0_rad", F64, "Longitude of the node, as broadcast", unit="rad"),
        Field("omega_rad", F64, "Argument of perigee", unit="rad"),
        Field("m0_rad", F64, "Mean anomaly", unit="rad"),
        Field("delta_n_radps", F64, "Correction to the mean motion", unit="rad/s"),
        Field("idot_radps", F64, "Rate of the inclination", unit="rad/s"),
        Field("omega_dot_radps", F64, "Rate of the node", unit="rad/s"),
        Field("cuc_rad", F64, "Cosine correction to the argument of latitude", unit="rad"),
        Field("cus_rad", F64, "Sine correction to the argument of latitude", unit="rad"),
        Field("cic_rad", F64, "Cosine correction to the inclination", unit="rad"),
        Field("cis_rad", F64, "Sine correction to the inclination", unit="rad"),
        Field("crc_m", F64, "Cosine correction to the radius", unit="m"),
        Field("crs_m", F64, "Sine correction to the radius", unit="m"),
    ),
    "state": (
        _POSITION,
        _vector("vel_ecef_mps", F64, "Earth-fixed velocity", "m/s"),
        _vector("acc_ecef_mps2", F64, "Lunisolar acceleration", "m/s^2"),
    ),
    "position": (_POSITION,),
}

RECORD = Body(
    "record",
    "One satellite's orbit",
    Field("system", U8, "The system's letter", choices={letter: ord(letter) for letter in SYSTEMS}),
    Field("number", U8, "The satellite's number, as in RINEX"),
    Field("kind", U8, "What the values are", choices=_numbered(KINDS, 1)),
    Field("unhealthy", U8, "Not 0 if the satellite must not be used"),
    Field("valid_s", F32, "How long before and after toe it may be used; 0 for the default", unit="s"),
    Field("toe_gps_s", F64, "GPS time of the values", unit="s"),
    Field("values", F64, "The kind's values, then zeros", _counted(len(VALUES["kepler"]))),
)


def record_of(kind: str) -> Body:
    """RECORD with the values of one kind under their own names."""
    spare = RECORD["values"].count - sum(one.count for one in VALUES[kind])
    zeros = [Field("spare", F64, "Zeros", _counted(spare), fixed=0)] if spare else []
    return Body(kind, f"A record of the kind {kind}", *RECORD.fields[:-1], *VALUES[kind], *zeros)
