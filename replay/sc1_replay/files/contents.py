"""What the readers make of a file. Times are GPS seconds, and states are Earth-fixed."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from sc1_messages import KeplerRecord, StateRecord
from sc1_replay.common.frames import Floats
from sc1_replay.files.origin import Origin


class Broadcast(Struct, frozen=True, gc=False):
    """One record. `record.healthy` and `record.valid_s` follow the rules in `health`."""

    record: KeplerRecord | StateRecord
    sent_s: float  # when it was sent, counted from its toe; minus infinity where the file does not say
    line: int = 0  # or a message's place in a binary log
    message: str = ""  # as RINEX 4 names it (LNAV, INAV, CNV1, ...), where that is known
    unfit: str = ""  # why it is not healthy: a health flag, or its accuracy
    # Only the newer messages have these. The record holds the values at its toe.
    a_dot_mps: float = 0.0
    n_dot_radps2: float = 0.0


@dataclass(frozen=True)
class Navigation:
    origin: Origin
    broadcasts: list[Broadcast]
    # Satellites with records that gave no broadcast: broken ones, and those of other messages or systems.
    unread: frozenset[str] = frozenset()
    logged_gps_s: float | None = None  # when a receiver's log began, if it has a clock


@dataclass(frozen=True)
class Samples:
    """One object's states in the order of the file, each with its line."""

    t_gps_s: Floats
    pos_ecef_m: Floats
    vel_ecef_mps: Floats | None
    lines: NDArray[np.int64]
    # The times of samples that the file flags: a manoeuvre lies between the sample before and this one.
    manoeuvres_gps_s: tuple[float, ...] = ()

    @classmethod
    def from_rows(cls, rows: Floats) -> "Samples":
        """Each row is the line, the time, a position and perhaps a velocity."""
        lines, t_gps_s, pos, vel = np.split(rows, [1, 2, 5], axis=1)
        has_velocity = vel.size > 0 and not np.isnan(vel).any()
        return cls(t_gps_s.ravel(), pos, vel if has_velocity else None, lines.ravel().astype(np.int64))

    def __getitem__(self, rows: slice | NDArray[np.intp] | NDArray[np.bool_]) -> "Samples":
        vel_ecef_mps = None if self.vel_ecef_mps is None else self.vel_ecef_mps[rows]
        return Samples(
            self.t_gps_s[rows], self.pos_ecef_m[rows], vel_ecef_mps, self.lines[rows], self.manoeuvres_gps_s
        )

    def __len__(self) -> int:
        return len(self.t_gps_s)


@dataclass(frozen=True)
class PreciseOrbits:
    """An SP3 file: GNSS satellites or low orbiters, by name."""

    origin: Origin
    step_s: float
    orbits: dict[str, Samples]
    unread: frozenset[str] = frozenset()  # satellites of which every position is missing or broken


class Segment(NamedTuple):
    """States that may be interpolated together, and the part of their time that may be used."""

    samples: Samples
    frame: str = "ITRF"
    usable_gps_s: tuple[float, float] = (-np.inf, np.inf)
    noise_m: float = 0.0  # above zero for a receiver's fixes, which scatter about the orbit


@dataclass(frozen=True)
class SpacecraftOrbit:
    """One spacecraft of an orbit file."""

    origin: Origin
    segments: list[Segment]
    name: str = ""
    aliases: tuple[str, ...] = ()  # other identifiers that pick it


@dataclass(frozen=True)
class Observations:
    """For each epoch, the satellites with usable carrier phase, and the bands that they have it on."""

    origin: Origin
    marker: str
    tracked: dict[float, frozenset[str]]
    # Satellite and RINEX band digit, as in G011 and G012. An epoch that is not here matches every band.
    signals: dict[float, frozenset[str]] = field(default_factory=dict)


@lru_cache(maxsize=256)
def satellites_of(signals: frozenset[str]) -> tuple[str, ...]:
    return tuple(sorted({signal[:3] for signal in signals}))


@dataclass(frozen=True)
class Almanac:
    origin: Origin
    records: list[KeplerRecord]


class ElementSet(NamedTuple):
    """A TLE or an OMM."""

    name: str
    number: str  # in the satellite catalogue
    launch: str  # the international designator
    epoch_gps_s: float
    model: Any  # sgp4's Satrec
    line: int


@dataclass(frozen=True)
class ElementSets:
    origin: Origin
    sets: list[ElementSet]


class AttitudeSegment(NamedTuple):
    """In order of time. The quaternions lead from `frame` to the body, and have their scalar last."""

    t_gps_s: Floats
    quaternions: Floats
    lines: NDArray[np.int64]
    frame: str
    usable_gps_s: tuple[float, float]


@dataclass(frozen=True)
class Attitude:
    """One spacecraft of an attitude file."""

    origin: Origin
    segments: list[AttitudeSegment]
    name: str = ""
    aliases: tuple[str, ...] = ()


Contents = Navigation | PreciseOrbits | SpacecraftOrbit | Observations | Almanac | ElementSets | Attitude
